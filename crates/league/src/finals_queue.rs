//! The matches of the finals that have yet to be dealt.

use std::collections::VecDeque;

use game::draws::shuffle;
use rand::Rng;

use crate::contest::seeds::StageSeed;
use crate::finals::{Set, sets};
use crate::{Contender, Deal, Finals, Method, Seed};

pub(crate) struct FinalsQueue {
    method: Method,
    finals: Finals,
    /// How many finalists the games are reckoned for, and how many there are.
    places: u32,
    finalists: usize,
    seed: Seed,
    /// The finals' length, and how much of it has been queued in how many rounds.
    length: u32,
    queued: u32,
    rounds: u64,
    sets: VecDeque<Set>,
}

impl FinalsQueue {
    pub fn new(
        method: Method,
        finals: Finals,
        places: u32,
        length: u32,
        seed: Seed,
        finalists: usize,
    ) -> Self {
        let mut queue = Self {
            method,
            finals,
            places,
            finalists,
            seed,
            length,
            queued: 0,
            rounds: 0,
            sets: VecDeque::new(),
        };
        queue.add_round(finals.games);
        queue
    }

    /// Each round is balanced by itself, so that the finals can end after any.
    fn add_round(&mut self, total: u32) {
        let games_each = self.finals.games_at_each_table(total - self.queued, self.places);
        let mut rng = StageSeed(self.seed).round_robin(self.rounds);
        self.sets.extend(sets(&self.finals, self.finalists, games_each as usize, &mut rng));
        (self.queued, self.rounds) = (total, self.rounds + 1);
    }

    pub fn next(&self, contenders: &[Contender], rng: &mut impl Rng) -> Option<Deal> {
        let set = self.sets.front()?;
        let mut order: Vec<usize> = (0..set.finalists.len()).collect();
        shuffle(&mut order, rng);
        let seated = |&place: &usize| {
            contenders.get(set.finalists[place]).filter(|finalist| !finalist.out).map(|finalist| finalist.id)
        };
        let roles = set.games.iter().flat_map(|roles| order.iter().map(|&place| roles[place])).collect();
        Some(Deal { table: order.iter().map(seated).collect(), roles })
    }

    /// Moves on from the next match, of which so many games count. The others are played at the round's end.
    pub fn count(&mut self, games: u32) {
        let Some(mut set) = self.sets.pop_front() else { return };
        set.games.drain(..set.games.len().min(games as usize));
        if let (Method::Original, Some(last)) = (self.method, self.sets.back_mut()) {
            // That method has one table, and fills every set but the last.
            let room = self.finals.games_per_set as usize - last.games.len();
            last.games.extend(set.games.drain(..room.min(set.games.len())));
        }
        if !set.games.is_empty() {
            self.sets.push_back(set);
        }
        let longer = self.finals.length_after(self.queued, self.places).min(self.length);
        if self.sets.is_empty() && longer > self.queued {
            self.add_round(longer);
        }
    }
}
