//! Adds up a team's games, and gives each measure its interval.
//!
//! Events within a game hang together, as when everyone votes for one player. So the intervals go by how much whole
//! games vary. The sums are whole numbers, so that taking a voided game out leaves no trace of it.

use std::collections::BTreeMap;

use super::{Kind, Measure};
use crate::stats::{Z_95, wilson};

/// The units in which expectations, and products with them, are summed.
const FINE: f64 = 1e9;
const COARSE: f64 = 1e6;

/// A few games cannot show how much games vary, so a cautious guess weighs as much as this many.
const GUESS_WEIGHT: f64 = 5.0;

const TERMS: usize = 6;

/// Each measure's count and expectation in one game.
#[derive(Clone, Debug, Default)]
pub struct Observed([(u32, f64); Measure::COUNT]);

impl Observed {
    pub(super) fn add(&mut self, measure: Measure, count: u32, expected: f64) {
        let sum = &mut self.0[measure as usize];
        *sum = (sum.0 + count, sum.1 + expected);
    }
}

/// For each measure in turn: the games in which it could happen, and over those the sums of the count `c` and the
/// expectation `e`, and of `c * c`, `c * e` and `e * e`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Sums(pub Vec<i64>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub count: u64,
    /// For a share or an error, the chances.
    pub expected: f64,
    pub games: u64,
    /// `None` with nothing to divide by.
    pub value: Option<f64>,
    /// At 95%.
    pub interval: Option<(f64, f64)>,
}

/// The rates of which `count` is within 95% reach, if its variance is `dispersion` times its mean.
fn interval_of_ratio(count: f64, expected: f64, dispersion: f64) -> (f64, f64) {
    let spread = Z_95 * Z_95 * dispersion;
    let half = (spread * (count + spread / 4.0)).sqrt();
    (((count + spread / 2.0 - half) / expected).max(0.0), (count + spread / 2.0 + half) / expected)
}

impl Sums {
    fn add_game(&mut self, game: &Observed, times: i64) {
        self.0.resize(self.0.len().max(TERMS * Measure::COUNT), 0);
        for (sums, &(count, expected)) in
            self.0.chunks_mut(TERMS).zip(&game.0).filter(|(_, game)| game.1 > 0.0)
        {
            let c = f64::from(count);
            let terms = [1.0, c, expected * FINE, c * c, c * expected * COARSE, expected * expected * COARSE];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += times * term.round() as i64);
        }
    }

    /// Adds a game to the sums of those who sat in it, or with -1 for `times` takes it out. A team may have several seats.
    pub fn add_seats<Team: Ord>(
        totals: &mut BTreeMap<Team, Self>,
        seats: impl Iterator<Item = (Team, Observed)>,
        times: i64,
    ) {
        let mut by_team = BTreeMap::<Team, Observed>::new();
        for (team, seat) in seats {
            let observed = by_team.entry(team).or_default();
            Measure::ALL
                .iter()
                .zip(seat.0)
                .for_each(|(&measure, (count, expected))| observed.add(measure, count, expected));
        }
        by_team.into_iter().for_each(|(team, game)| totals.entry(team).or_default().add_game(&game, times));
    }

    pub fn estimate(&self, measure: Measure) -> Estimate {
        let term = |at: usize| self.0.get(TERMS * measure as usize + at).copied().unwrap_or(0) as f64;
        let (games, count, expected) = (term(0), term(1), term(2) / FINE);
        let (count_squared, product, expected_squared) = (term(3), term(4) / COARSE, term(5) / COARSE);
        let value = (expected > 0.0).then(|| count / expected);
        let interval = value.map(|value| {
            let residue = (count_squared - 2.0 * value * product + value * value * expected_squared).max(0.0);
            let variance = residue * games / (games - 1.0).max(1.0);
            // The guess is that all of a game's events come or fail together.
            let with_guess = |measured: f64, guess: f64| {
                (games * measured + GUESS_WEIGHT * guess) / (games + GUESS_WEIGHT)
            };
            if measure.kind() == Kind::Ratio {
                let guess = (count_squared / count.max(1.0)).max(expected / games).max(1.0);
                let measured = if count > 0.0 { variance / count } else { guess };
                return interval_of_ratio(count, expected, with_guess(measured, guess));
            }
            let (guess, if_independent) = (expected_squared / expected, expected * value * (1.0 - value));
            let measured = if if_independent > 0.0 { (variance / if_independent).max(1.0) } else { guess };
            wilson(value, expected / with_guess(measured, guess), Z_95)
        });
        Estimate { count: count as u64, expected, games: games as u64, value, interval }
    }
}
