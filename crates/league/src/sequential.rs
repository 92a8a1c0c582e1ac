//! A sequential test of whether one version of an agent wins more often than another.
//!
//! Both play the same blocks of games, and each block gives one difference of win rates. The test stops as soon as the
//! likelihood of the gain that is worth finding stands to that of no gain as 19 to 1, either way.

use game::{Role, spelled};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::Tally;
use crate::stats::Z_95;

/// Before that, the blocks' variance is too rough to test with.
pub const FIRST_TEST_AT: u32 = 20;

/// The logarithm of 19, for errors of about 5% each way.
pub const BOUND: f64 = 2.944;

spelled! {
    Verdict { Better = "better", NotBetter = "not_better", Undecided = "undecided" }
}

/// A version's role in a game, and whether it has won.
pub type Outcome = (Role, bool);

/// Blocks must be added in the order in which they were dealt, since short games finish first.
#[derive(Clone, Debug)]
pub struct SequentialTest {
    gain: f64,
    block_games: u32,
    blocks: u32,
    /// Of the blocks' differences.
    sum: f64,
    squares: f64,
    /// The new version's, and the old one's.
    pub by_role: [[Tally; Role::COUNT]; 2],
}

/// The fewest games in whole sets that can give a version each seat's role once.
pub fn block_games(seats: usize, games_per_set: u32) -> u32 {
    (seats as u32).next_multiple_of(games_per_set)
}

/// The 95% interval of the difference of two rates, by Agresti and Caffo.
pub fn interval_of_difference(new: Tally, old: Tally) -> (f64, f64) {
    let adjusted = |tally: Tally| {
        let (games, rate) =
            (tally.games as f64 + 2.0, (tally.points as f64 + 1.0) / (tally.games as f64 + 2.0));
        (rate, rate * (1.0 - rate) / games)
    };
    let ((new, new_variance), (old, old_variance)) = (adjusted(new), adjusted(old));
    let half = Z_95 * (new_variance + old_variance).sqrt();
    ((new - old - half).max(-1.0), (new - old + half).min(1.0))
}

impl SequentialTest {
    pub fn new(gain: f64, block_games: u32) -> Self {
        Self { gain, block_games, blocks: 0, sum: 0.0, squares: 0.0, by_role: Default::default() }
    }

    pub fn add_block(&mut self, new: &[Outcome], old: &[Outcome]) {
        let mut wins = [0.0; 2];
        for (version, outcomes) in [new, old].into_iter().enumerate() {
            for &(role, has_won) in outcomes {
                let tally = &mut self.by_role[version][role as usize];
                (tally.games, tally.points) = (tally.games + 1, tally.points + u64::from(has_won));
                wins[version] += f64::from(has_won);
            }
        }
        let difference = (wins[0] - wins[1]) / f64::from(self.block_games);
        (self.blocks, self.sum, self.squares) =
            (self.blocks + 1, self.sum + difference, self.squares + difference * difference);
    }

    pub fn blocks(&self) -> u32 {
        self.blocks
    }

    /// Of each version.
    pub fn games(&self) -> u32 {
        self.blocks * self.block_games
    }

    pub fn difference(&self) -> f64 {
        self.sum / f64::from(self.blocks.max(1))
    }

    /// Versions whose blocks have all come out alike are taken to vary as if one game had not.
    fn variance(&self) -> f64 {
        let blocks = f64::from(self.blocks.max(2));
        let measured = (self.squares - self.sum * self.difference()) / (blocks - 1.0);
        measured.max(1.0 / (f64::from(self.block_games).powi(2) * blocks))
    }

    /// At 95%, as if the number of blocks had been fixed.
    pub fn interval(&self) -> (f64, f64) {
        let blocks = f64::from(self.blocks);
        let Ok(student) = StudentsT::new(0.0, 1.0, blocks - 1.0) else { return (-1.0, 1.0) };
        let half = student.inverse_cdf(0.975) * (self.variance() / blocks).sqrt();
        ((self.difference() - half).max(-1.0), (self.difference() + half).min(1.0))
    }

    pub fn log_likelihood_ratio(&self) -> f64 {
        f64::from(self.blocks) * self.gain * (2.0 * self.difference() - self.gain) / (2.0 * self.variance())
    }

    pub fn verdict(&self) -> Verdict {
        match self.log_likelihood_ratio() {
            _ if self.blocks < FIRST_TEST_AT => Verdict::Undecided,
            ratio if ratio >= BOUND => Verdict::Better,
            ratio if ratio <= -BOUND => Verdict::NotBetter,
            _ => Verdict::Undecided,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::Seed;

    fn run(mut block: impl FnMut(usize) -> Vec<Outcome>) -> SequentialTest {
        let mut test = SequentialTest::new(0.05, 15);
        while test.verdict() == Verdict::Undecided {
            test.add_block(&block(0), &block(1));
        }
        test
    }

    #[test]
    fn both_error_rates_are_near_five_percent() {
        let mut rng = Seed::from_number(1).rng();
        for (rates, wrong) in [([0.5, 0.5], Verdict::Better), ([0.55, 0.5], Verdict::NotBetter)] {
            let mut block =
                |version: usize| (0..15).map(|_| (Role::Villager, rng.random_bool(rates[version]))).collect();
            let errors = (0..3000).filter(|_| run(&mut block).verdict() == wrong).count();
            assert!((90..=210).contains(&errors), "{wrong} in {errors} of 3,000 runs");
        }
    }

    #[test]
    fn results_that_never_vary_decide_at_the_first_test() {
        let same = run(|_| vec![(Role::Seer, true); 15]);
        let always_better = run(|version| vec![(Role::Seer, version == 0); 15]);
        assert_eq!((same.verdict(), same.blocks()), (Verdict::NotBetter, FIRST_TEST_AT));
        assert_eq!((always_better.verdict(), always_better.difference()), (Verdict::Better, 1.0));
    }
}
