//! One scenario for each model and each tactic.

mod large;
mod models;
mod small;

use std::sync::Arc;

use game::Request;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{Bayes, Counts};
use crate::scene::Scene;

/// With priors that tell nothing, only facts and rules move its scores.
fn untrained(seed: u64) -> Bayes {
    Bayes::with_priors(Arc::new(Counts::default().priors()), ChaCha8Rng::seed_from_u64(seed))
}

fn trained(seed: u64) -> Bayes {
    Bayes::new(ChaCha8Rng::seed_from_u64(seed))
}

/// It has played `game` once, at this seat.
fn after(game: &Scene, seat: u8, mut agent: Bayes) -> Bayes {
    game.play(&mut agent, seat, |_, _, _| true);
    agent
}

fn choices(scene: &Scene, seat: u8, day: u32, request: Request) -> Vec<u8> {
    scene.choices(|seed| Box::new(untrained(seed)), seat, day, request)
}

fn talk(scene: &Scene, seat: u8) -> Vec<Vec<String>> {
    scene.talk(&mut untrained(0), seat)
}
