//! The basic play of Kanda and Ito, with its variants. `docs/kanda-ito.md` says how the paper is read.

mod grades;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use game::{Judgement, Reply, Request, Seat, Seats, View};
use grades::Grades;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use talk::{Body, Role, Species};

use crate::board::{Board, Reports};
use crate::news::Reader;
use crate::{Agent, highest, pick, say};

/// What the first werewolf does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Theory {
    Hide,
    /// The paper's A: it claims seer.
    Claim,
    /// The paper's B: it also clears a fellow on the first day.
    ClaimAndClear,
}

/// What is forgotten after each game.
#[derive(Default)]
struct Notes {
    reader: Reader,
    board: Board,
    /// Its own divinations, true or false.
    reports: Reports,
    has_claimed: bool,
    to_say: VecDeque<Body>,
}

pub(crate) struct Baseline {
    theory: Theory,
    /// The paper's R: three claimed seers are executed in turn.
    rolls: bool,
    rng: ChaCha8Rng,
    notes: Notes,
}

impl Baseline {
    pub fn new(theory: Theory, rolls: bool, rng: ChaCha8Rng) -> Self {
        Self { theory, rolls, rng, notes: Notes::default() }
    }

    fn claims_seer(&self, view: &View<'_>) -> bool {
        match view.role() {
            Role::Seer | Role::Possessed => true,
            Role::Werewolf => {
                self.theory != Theory::Hide && view.fellows().iter().next() == Some(view.seat())
            }
            _ => false,
        }
    }

    fn announce(&mut self, view: &View<'_>, role: Role, report: Option<Body>) {
        if !std::mem::replace(&mut self.notes.has_claimed, true) {
            self.notes.to_say.push_back(Body::Comingout(view.seat().into(), Some(role)));
        }
        self.notes.to_say.extend(report);
    }

    fn plan_talk(&mut self, view: &View<'_>) {
        if view.day() > 0 && self.claims_seer(view) {
            let result = if view.role() == Role::Seer { view.divine_result() } else { self.invent(view) };
            result.into_iter().for_each(|result| self.notes.reports.add(result));
            let report = result.map(|result| Body::Divined(result.target.into(), Some(result.species)));
            self.announce(view, Role::Seer, report);
        } else if let Some(Judgement { target, species }) = view.medium_result()
            && (self.notes.has_claimed || species == Species::Werewolf)
        {
            self.announce(view, Role::Medium, Some(Body::Identified(target.into(), Some(species))));
        }
    }

    fn divine(&mut self, view: &View<'_>) -> Option<Seat> {
        let others = view.alive().without(view.seat());
        let fresh = others - self.notes.reports.named();
        pick([fresh - self.notes.board.claiming(Role::Seer), fresh], &mut self.rng)
    }

    fn invent(&mut self, view: &View<'_>) -> Option<Judgement> {
        if self.theory == Theory::ClaimAndClear
            && view.day() == 1
            && let Some(target) = pick([view.fellows().without(view.seat())], &mut self.rng)
        {
            return Some(Judgement { target, species: Species::Human });
        }
        let found =
            self.notes.reports.werewolves.len() + Grades::new(&self.notes.board).identified.werewolves.len();
        let left = view.mix().count(Role::Werewolf).saturating_sub(found);
        let accuses = self.rng.random_range(0..view.alive().len()) < left;
        let species = if accuses { Species::Werewolf } else { Species::Human };
        self.divine(view).map(|target| Judgement { target, species })
    }

    fn vote(&mut self, view: &View<'_>) -> Option<Seat> {
        let (board, others) = (&self.notes.board, view.alive().without(view.seat()));
        let (grades, claimants) = (Grades::new(board), board.claiming(Role::Seer));
        let crowded = claimants.filter(|seer| board.claimed_on[seer.index()] <= 1).len() >= 3;
        let rolling = self.rolls && crowded && grades.unmasked().is_empty();
        let darkest = if rolling && !(claimants & others).is_empty() {
            claimants & others
        } else if self.claims_seer(view) {
            highest(others, |seat| self.notes.reports.verdict(seat))
        } else {
            let liars = if self.rolls { grades.unmasked() } else { Seats::NONE };
            let shielded = |seat| liars.iter().any(|liar| board.divined[liar.index()].humans.contains(seat));
            highest(others, |seat| grades.of(seat) + f32::from(shielded(seat)))
        };
        pick([darkest - view.fellows(), darkest], &mut self.rng)
    }

    fn guard(&mut self, view: &View<'_>) -> Option<Seat> {
        let (grades, others) = (Grades::new(&self.notes.board), view.alive().without(view.seat()));
        let whitest = highest(others, |seat| -grades.of(seat));
        let wishes =
            [grades.confirmed_seer, grades.seers | grades.medium, grades.confirmed_humans(), whitest];
        pick(wishes.map(|group| group & others), &mut self.rng)
    }

    fn attack(&mut self, view: &View<'_>) -> Option<Seat> {
        let (grades, humans) = (Grades::new(&self.notes.board), view.alive() - view.fellows());
        let trusted = grades.medium | grades.confirmed_humans();
        let wishes = if grades.confirmed_seer.is_empty() {
            [humans - grades.seers - grades.medium, humans, humans]
        } else if 2 * view.alive().len() > view.seats().len() {
            [trusted - grades.confirmed_seer, humans - grades.confirmed_seer, humans]
        } else {
            [trusted | grades.confirmed_seer, humans, humans]
        };
        pick(wishes.map(|group| group & humans), &mut self.rng)
    }
}

impl Agent for Baseline {
    fn respond(&mut self, request: Request, view: &View<'_>) -> Reply {
        if request == Request::Initialize {
            self.notes = Notes::default();
        }
        let Notes { reader, board, .. } = &mut self.notes;
        reader.catch_up(view, |news| board.note(news));
        let target = match request {
            Request::Talk => return say(self.notes.to_say.pop_front(), view),
            Request::Whisper => return say(None, view),
            Request::Vote => self.vote(view),
            Request::Divine => self.divine(view),
            Request::Guard => self.guard(view),
            Request::Attack => self.attack(view),
            Request::DailyInitialize if view.alive().contains(view.seat()) => {
                self.plan_talk(view);
                None
            }
            _ => None,
        };
        target.map_or(Reply::Nothing, Reply::Target)
    }
}
