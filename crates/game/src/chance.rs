use rand::SeedableRng;
use rand_chacha::ChaCha12Rng;

use crate::{Seat, Seats};

/// What a random seat is needed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Draw {
    /// Who speaks next.
    Speaker,
    /// Who takes the place of an invalid target, or comes out of a tie.
    Target,
}

/// The source of every random choice in a game.
pub trait Chance {
    /// Returns one of `among`, which has two or more. The choice shows in event number `event`.
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat;
}

/// Even chances from a secret seed.
pub struct Seeded(ChaCha12Rng);

impl Seeded {
    /// One seed gives an independent stream for each `stream`.
    pub fn new(seed: [u8; 32], stream: u64) -> Self {
        let mut rng = ChaCha12Rng::from_seed(seed);
        rng.set_stream(stream);
        Self(rng)
    }
}

impl Chance for Seeded {
    fn pick(&mut self, _: Draw, among: Seats, _: usize) -> Seat {
        let index = crate::draws::below(among.len() as u32, &mut self.0);
        among.iter().nth(index as usize).expect("the index is below the set's size")
    }
}
