//! The agents that ship with the product. They see only a seat's [`View`], and their chance is seeded.

mod baseline;
pub mod bayes;
mod board;
mod news;
mod random;
#[cfg(test)]
mod scene;
mod talker;

use baseline::{Baseline, Theory};
use game::{Game, Reply, Request, Seat, Seats, View};
use rand::seq::IteratorRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use talk::{Body, Sentence};
pub use talker::Talker;

/// One instance plays one seat through a set of games.
pub trait Agent: Send {
    /// Gets every call of its seat. The reply to a notice is ignored.
    fn respond(&mut self, request: Request, view: &View<'_>) -> Reply;
}

/// The agent that fills the empty seats of a short table.
pub const FILLER: &str = "baseline";

pub const NAMES: &[&str] = &[
    "random",
    "baseline",
    "baseline-a",
    "baseline-b",
    "baseline-r",
    "baseline-a-r",
    "baseline-b-r",
    "bayes",
];

/// A new instance of the agent with this name.
pub fn create(name: &str, seed: u64) -> Option<Box<dyn Agent>> {
    let rng = ChaCha8Rng::seed_from_u64(seed);
    let (theory, rolls) = match name {
        "random" => return Some(Box::new(random::Random(rng))),
        "bayes" => return Some(Box::new(bayes::Bayes::new(rng))),
        "baseline" => (Theory::Hide, false),
        "baseline-a" => (Theory::Claim, false),
        "baseline-b" => (Theory::ClaimAndClear, false),
        "baseline-r" => (Theory::Hide, true),
        "baseline-a-r" => (Theory::Claim, true),
        "baseline-b-r" => (Theory::ClaimAndClear, true),
        _ => return None,
    };
    Some(Box::new(Baseline::new(theory, rolls, rng)))
}

/// The error lists the names that there are.
pub fn check_name(name: &str) -> Result<(), String> {
    let known = NAMES.contains(&name);
    known
        .then_some(())
        .ok_or_else(|| format!("there is no house agent {name:?}; there are {}", NAMES.join(", ")))
}

/// Plays a game to its end with an agent for each seat.
pub fn play(game: &mut Game, agents: &mut [Box<dyn Agent>], chance: &mut dyn game::Chance) {
    while let Some(call) = game.next(chance) {
        let reply = agents[game.position(call.seat)].respond(call.request, &game.view(call.seat));
        let verdict = game.answer(reply, chance);
        debug_assert_eq!(verdict, Ok(()), "house agents say only what the rules allow");
    }
}

/// Over, where there is nothing to say.
fn say(body: Option<Body>, view: &View<'_>) -> Reply {
    let text = |body| Sentence::from(body).text(view.rules().rule_set.dialect()).into();
    Reply::Say(body.map_or(talk::OVER.into(), text))
}

/// A random seat of the first group that has any.
fn pick(groups: impl IntoIterator<Item = Seats>, rng: &mut impl Rng) -> Option<Seat> {
    groups.into_iter().find(|group| !group.is_empty())?.iter().choose(rng)
}

/// Those of `among` with the highest score.
fn highest(among: Seats, score: impl Fn(Seat) -> f32) -> Seats {
    let (mut top, mut best) = (f32::NEG_INFINITY, Seats::NONE);
    for (seat, score) in among.iter().map(|seat| (seat, score(seat))) {
        if score > top {
            (top, best) = (score, seat.into());
        } else if score == top {
            best.insert(seat);
        }
    }
    best
}
