//! The house agent of rule set `nlp`. It reads no talk, but says what it knows in plain sentences.

use game::nlp::{Request, View};
use game::{Judgement, Role, Seat, Seats, Species};
use rand::SeedableRng;
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;

/// One instance plays one game.
pub struct Talker {
    rng: ChaCha8Rng,
    /// What it has found out as a seer or a medium.
    findings: Vec<Judgement>,
    /// Whom it means to vote for today, and to attack tonight.
    suspect: Option<Seat>,
    prey: Option<Seat>,
    /// What it has yet to say today, last first.
    to_say: Vec<String>,
    has_whispered: bool,
}

fn in_language(view: &View<'_>, english: String, japanese: String) -> String {
    if view.settings().japanese { japanese } else { english }
}

fn report(view: &View<'_>, found: Judgement) -> String {
    let name = view.name(found.target);
    let (english, japanese) =
        if found.species == Species::Human { ("human", "人間") } else { ("a werewolf", "人狼") };
    if view.role() == Role::Medium {
        let english = format!("I am the medium. {name} was {english}.");
        return in_language(view, english, format!("私は霊媒師です。{name}さんは{japanese}でした。"));
    }
    let english = format!("I am the seer. {name} is {english}.");
    in_language(view, english, format!("私は占い師です。{name}さんは{japanese}でした。"))
}

impl Talker {
    pub fn new(seed: u64) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(seed);
        Self {
            rng,
            findings: Vec::new(),
            suspect: None,
            prey: None,
            to_say: Vec::new(),
            has_whispered: false,
        }
    }

    fn found(&self, species: Species) -> Seats {
        self.findings.iter().filter(|found| found.species == species).map(|found| found.target).collect()
    }

    /// A living player whose role it does not know, from `preferred` if there is one.
    fn stranger(&mut self, view: &View<'_>, preferred: Seats) -> Option<Seat> {
        let strangers = view.alive().filter(|seat| view.role_of(seat).is_none());
        (strangers & preferred)
            .iter()
            .choose(&mut self.rng)
            .or_else(|| strangers.iter().choose(&mut self.rng))
    }

    fn begin_day(&mut self, view: &View<'_>) {
        let mut finding = view.divine_result().or(view.medium_result());
        if view.role() == Role::Possessed && view.day() == 1 {
            finding = self
                .stranger(view, Seats::NONE)
                .map(|target| Judgement { target, species: Species::Werewolf });
        }
        self.findings.extend(finding);
        let werewolves = self.found(Species::Werewolf) & view.alive();
        let suspects =
            if werewolves.is_empty() { view.alive() - self.found(Species::Human) } else { werewolves };
        (self.suspect, self.has_whispered) = (self.stranger(view, suspects), false);
        let (me, suspect) = (view.name(view.seat()), view.name(self.suspect.unwrap_or(view.seat())));
        self.to_say = vec![if view.day() == 0 {
            in_language(view, format!("Hello. I am {me}."), format!("{me}です。よろしくお願いします。"))
        } else {
            in_language(
                view,
                format!("I will vote for {suspect} today."),
                format!("今日は{suspect}さんに投票します。"),
            )
        }];
        self.to_say.extend(finding.map(|found| report(view, found)));
    }

    fn victim(&mut self, view: &View<'_>) -> Option<Seat> {
        if !self.prey.is_some_and(|prey| view.alive().contains(prey)) {
            self.prey = self.stranger(view, Seats::NONE);
        }
        self.prey
    }

    fn whisper(&mut self, view: &View<'_>) -> Option<String> {
        if std::mem::replace(&mut self.has_whispered, true) {
            return None;
        }
        let name = view.name(self.victim(view)?);
        Some(in_language(view, format!("Let us attack {name}."), format!("{name}さんを襲撃しましょう。")))
    }

    /// Gets every call of its seat. The reply to a notice is ignored.
    pub fn respond(&mut self, request: Request, view: &View<'_>) -> String {
        let name = |seat: Option<Seat>| seat.map(|seat| view.name(seat).to_owned());
        let reply = match request {
            Request::DailyInitialize => {
                self.begin_day(view);
                None
            }
            Request::Talk => self.to_say.pop(),
            Request::Whisper => self.whisper(view),
            Request::Vote => name(self.suspect),
            Request::Attack => name(self.victim(view)),
            Request::Guard => name(self.stranger(view, Seats::NONE)),
            Request::Divine => {
                let unknown = view.alive() - self.found(Species::Human) - self.found(Species::Werewolf);
                name(self.stranger(view, unknown))
            }
            _ => None,
        };
        reply.unwrap_or_else(|| talk::OVER.to_owned())
    }
}
