//! The agents that ship with the product. They see only a seat's [`View`], and their chance is seeded.

mod random;

use game::{Reply, Request, View};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// One instance plays one seat through a set of games.
pub trait Agent: Send {
    /// Gets every call of its seat. The reply to a notice is ignored.
    fn respond(&mut self, request: Request, view: &View<'_>) -> Reply;
}

/// The agent that fills the empty seats of a short table.
pub const FILLER: &str = "random";

pub const NAMES: &[&str] = &[FILLER];

/// A new instance of the agent with this name.
pub fn create(name: &str, seed: u64) -> Option<Box<dyn Agent>> {
    let rng = ChaCha8Rng::seed_from_u64(seed);
    match name {
        FILLER => Some(Box::new(random::Random(rng))),
        _ => None,
    }
}

/// The error lists the names that there are.
pub fn check_name(name: &str) -> Result<(), String> {
    let known = NAMES.contains(&name);
    known
        .then_some(())
        .ok_or_else(|| format!("there is no house agent {name:?}; there are {}", NAMES.join(", ")))
}
