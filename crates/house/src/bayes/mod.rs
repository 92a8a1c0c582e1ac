//! An agent after the description of cndl, of the third AIWolf contest: news feeds small models, the
//! models give scores, and small tactics read the scores.

mod accuracy;
mod estimate;
mod facts;
mod opponents;
mod priors;
mod roles;
mod scores;
mod signs;
mod tactics;
#[cfg(test)]
mod tests;
mod trust;

use std::sync::Arc;

pub use accuracy::{Accuracy, Examiner, Hits};
use estimate::Evidence;
use facts::Facts;
use game::{Judgement, Reply, Request, Seat, View, Vote};
use opponents::Opponents;
use priors::Size;
pub use priors::{Counts, Priors};
use rand_chacha::ChaCha8Rng;
use scores::Scores;
use signs::{Sign, Spotter};
use tactics::{Situation, Tactic};
use talk::{Act, Body, Role, Species};

use crate::board::{Board, Reports};
use crate::news::{News, Reader};
use crate::{Agent, pick, say};

/// It changes its declared vote only so often in a day, since talkers are attacked.
const MAX_DECLARATIONS: u32 = 3;

/// The models of one game.
#[derive(Default)]
struct Notes {
    reader: Reader,
    board: Board,
    spotter: Spotter,
    signs: Vec<Sign>,
    /// From talk, and from actions.
    evidence: [Evidence; 2],
    votes: Vec<Vote>,
    /// What its own night actions have shown, and what it has told as a seer.
    learned: Reports,
    told: Reports,
    claimed: Option<Role>,
    /// Today's: the turns that it has taken, whether it has reported, and its declarations.
    turns: u32,
    has_reported: bool,
    declared: Option<Seat>,
    declarations: u32,
}

pub(crate) struct Bayes {
    opponents: Opponents,
    notes: Notes,
    rng: ChaCha8Rng,
}

impl Bayes {
    pub fn new(rng: ChaCha8Rng) -> Self {
        Self::with_priors(Priors::shipped(), rng)
    }

    fn with_priors(priors: Arc<Priors>, rng: ChaCha8Rng) -> Self {
        Self { opponents: Opponents::new(priors), notes: Notes::default(), rng }
    }

    /// Feeds the models with all that is new.
    fn observe(&mut self, request: Request, view: &View<'_>) {
        if request == Request::Initialize {
            self.notes = Notes::default();
            self.opponents.start_game();
        }
        let Notes { reader, board, spotter, signs, evidence, votes, .. } = &mut self.notes;
        let (size, day) = (Size::of(view.mix()), board.day);
        reader.catch_up(view, |news| {
            spotter.spot(news, board, view.seats(), |sign| {
                let model = &mut evidence[usize::from(!sign.occasion.is_talk())];
                model.add(sign.seat, self.opponents.likelihood(size, sign));
                signs.push(sign);
            });
            if let News::Votes(cast) = news {
                votes.extend(cast);
            }
            board.note(news);
        });
        if view.day() != day {
            self.notes.wake(view);
        }
        if request == Request::Finish {
            self.opponents.finish_game(view, &self.notes.signs);
        }
    }

    fn scores(&self, view: &View<'_>, as_villager: bool) -> Scores {
        let Notes { board, evidence, learned, .. } = &self.notes;
        let facts =
            if as_villager { Facts::public(view, board) } else { Facts::private(view, board, *learned) };
        Scores::new(view, board, &facts, evidence)
    }

    /// Among equals it keeps to its word, and otherwise draws lots.
    fn decide(&mut self, view: &View<'_>, scores: &Scores, tactics: &[Tactic]) -> Option<Seat> {
        let situation = Situation::new(view, &self.notes, &self.opponents, scores);
        let best = tactics.iter().map(|tactic| tactic(&situation)).find(|best| !best.is_empty())?;
        self.notes
            .declared
            .filter(|&declared| best.contains(declared))
            .or_else(|| pick([best], &mut self.rng))
    }

    /// The role that it wants to be taken for now.
    fn guise(&self, view: &View<'_>, usual: Option<Role>) -> Option<Role> {
        let ally_is_out = !(self.notes.board.claiming(Role::Possessed) & view.alive()).is_empty();
        match view.role() {
            Role::Possessed if view.alive().len() <= 3 => Some(Role::Werewolf),
            Role::Werewolf if view.alive().len() <= 3 && ally_is_out => Some(Role::Werewolf),
            _ => usual,
        }
    }

    fn report(&mut self, view: &View<'_>, scores: &Scores, accuse: &[Tactic]) -> Option<Body> {
        if let Some(Judgement { target, species }) = view.medium_result() {
            return Some(Body::Identified(target.into(), Some(species)));
        }
        let result = view.divine_result();
        let found = result.filter(|result| result.species == Species::Werewolf);
        let invented = || {
            self.decide(view, scores, accuse).map(|target| Judgement { target, species: Species::Werewolf })
        };
        let told = found.or_else(invented).or(result)?;
        self.notes.told.add(told);
        Some(Body::Divined(told.target.into(), Some(told.species)))
    }

    fn talk(&mut self, view: &View<'_>, plan: roles::Plan) -> Option<Body> {
        let guise = self.guise(view, plan.claim);
        if guise != self.notes.claimed {
            self.notes.claimed = guise;
            return guise.map(|role| Body::Comingout(view.seat().into(), Some(role)));
        }
        let scores = self.scores(view, view.role() == Role::Werewolf);
        if matches!(guise, Some(Role::Seer | Role::Medium))
            && !std::mem::replace(&mut self.notes.has_reported, true)
            && let Some(report) = self.report(view, &scores, plan.accuse)
        {
            return Some(report);
        }
        let target = self.decide(view, &scores, plan.declare)?;
        (self.notes.declared != Some(target) && self.notes.declarations < MAX_DECLARATIONS).then(|| {
            (self.notes.declared, self.notes.declarations) = (Some(target), self.notes.declarations + 1);
            Body::Act(Act::Vote, target.into())
        })
    }
}

impl Notes {
    fn wake(&mut self, view: &View<'_>) {
        (self.turns, self.has_reported, self.declared, self.declarations) = (0, false, None, 0);
        view.divine_result()
            .into_iter()
            .chain(view.medium_result())
            .for_each(|result| self.learned.add(result));
        // A night without a death has other causes where attacks can miss.
        let rules = view.rules();
        let attacks_land =
            !rules.enable_no_attack && !rules.rule_set.is_classic() && view.mix().count(Role::Fox) == 0;
        if let Some(target) = view.guarded().filter(|_| attacks_land && view.found_dead().is_empty()) {
            self.learned.add(Judgement { target, species: Species::Human });
        }
    }
}

impl Agent for Bayes {
    fn respond(&mut self, request: Request, view: &View<'_>) -> Reply {
        self.observe(request, view);
        let plan = roles::plan(view.role(), Size::of(view.mix()));
        let (tactics, as_villager) = match request {
            Request::Talk if view.day() > 0 => {
                let body = self.talk(view, plan);
                self.notes.turns += 1;
                return say(body, view);
            }
            Request::Talk | Request::Whisper => return say(None, view),
            Request::Vote => (plan.vote, view.role() == Role::Werewolf),
            _ if request.wants_target() => (plan.night, false),
            _ => return Reply::Nothing,
        };
        let scores = self.scores(view, as_villager);
        let target = self.decide(view, &scores, tactics);
        target
            .or_else(|| pick([view.alive() - view.fellows()], &mut self.rng))
            .map_or(Reply::Nothing, Reply::Target)
    }
}
