//! How far an average may be from the truth, when the games of a set are not independent.
//!
//! An entrant's own few sets say little about how much sets vary, so the whole field's are asked too.

use std::f64::consts::TAU;

use rand::RngCore;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::standings::{RESAMPLES, sort_key};
use crate::stats::{Z_95, wilson};
use crate::{Seed, Totals};

/// The field's estimate weighs as much as this many of an entrant's own blocks.
const FIELD_WEIGHT: f64 = 30.0;

/// Balanced roles make sets vary somewhat less than independent games do, but never by this much.
const LEAST_FACTOR: f64 = 0.5;

/// How much blocks vary at one table size, beside independent games.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread {
    /// The squared deviations of the blocks, per game, and what independent games would give.
    seen: f64,
    independent: f64,
    /// The degrees of freedom: an entrant's blocks less one, for each entrant.
    freedom: f64,
    has_sets: bool,
}

impl Spread {
    pub fn of<'a>(entrants: impl Iterator<Item = &'a Totals>, games_per_set: u32) -> Self {
        let mut spread = Self { has_sets: games_per_set > 1, ..Self::default() };
        for totals in entrants {
            let share = totals.total().average();
            let blocks = totals.by_block.iter().filter(|block| block.games > 0);
            let freedom = blocks.clone().count().saturating_sub(1) as f64;
            spread.seen +=
                blocks.map(|block| block.games as f64 * (block.average() - share).powi(2)).sum::<f64>();
            spread.independent += freedom * share * (1.0 - share);
            spread.freedom += freedom;
        }
        spread
    }

    /// How many times the variance of independent games the blocks have, if they can tell.
    fn factor(&self) -> Option<f64> {
        (self.has_sets && self.independent > 0.0).then(|| self.seen / self.independent)
    }

    /// That factor for one entrant of this field.
    fn factor_for(&self, own: &Self) -> f64 {
        let Some(field) = self.factor() else { return 1.0 };
        let own_part = own.freedom * own.factor().unwrap_or(field);
        ((own_part + FIELD_WEIGHT * field) / (own.freedom + FIELD_WEIGHT)).max(LEAST_FACTOR)
    }
}

/// The uncertainty of the mean of an entrant's averages at some table sizes.
pub(crate) struct Uncertainty {
    average: f64,
    /// How many independent games would be as uncertain.
    games: f64,
    /// Student's quantile for 95%.
    quantile: f64,
    /// How far each block has moved the average.
    deviations: Vec<f64>,
    /// Its own degrees of freedom.
    freedom: f64,
    /// Whether anything is known of how its games vary.
    is_known: bool,
}

impl Uncertainty {
    pub fn of(sizes: &[(&Totals, Spread)]) -> Self {
        let weight = 1.0 / sizes.len().max(1) as f64;
        let (mut average, mut variance, mut unit_variance) = (0.0, 0.0, 0.0);
        let (mut deviations, mut freedom, mut field_freedom) = (Vec::new(), 0.0, 0.0);
        for (totals, field) in sizes {
            let (total, own) =
                (totals.total(), Spread::of([*totals].into_iter(), 1 + u32::from(field.has_sets)));
            let (share, games) = (total.average(), total.games.max(1) as f64);
            let scale = weight * weight * field.factor_for(&own) / games;
            average += weight * share;
            variance += scale * share * (1.0 - share);
            unit_variance += scale;
            deviations.resize(deviations.len().max(totals.by_block.len()), 0.0);
            for (deviation, block) in deviations.iter_mut().zip(&totals.by_block) {
                *deviation += weight * (block.points as f64 - share * block.games as f64) / games;
            }
            freedom += own.freedom;
            field_freedom += field.freedom;
        }
        let games = match sizes {
            [] => 0.0,
            _ if variance > 0.0 => average * (1.0 - average) / variance,
            _ => 1.0 / unit_variance,
        };
        let is_estimated = sizes.iter().any(|(_, field)| field.factor().is_some());
        let student = StudentsT::new(0.0, 1.0, field_freedom).ok().filter(|_| is_estimated);
        let quantile = student.map_or(Z_95, |student| student.inverse_cdf(0.975));
        Self { average, games, quantile, deviations, freedom, is_known: field_freedom > 0.0 }
    }

    pub fn interval(&self) -> (f64, f64) {
        wilson(self.average.clamp(0.0, 1.0), self.games, self.quantile)
    }

    /// How a resample moves its average: by each block's draw, and by a draw of its own. The blocks carry what
    /// it shares with those at its tables, as far as there are enough of them to tell.
    fn weights(&self) -> (Vec<f64>, f64) {
        let (low, high) = self.interval();
        let spread = if self.games > 0.0 { (high - low) / (2.0 * Z_95) } else { 0.0 };
        let length = self.deviations.iter().map(|deviation| deviation * deviation).sum::<f64>().sqrt();
        if length < 1e-12 {
            return (Vec::new(), spread);
        }
        let shared = self.freedom / (self.freedom + FIELD_WEIGHT);
        let by_block = self.deviations.iter().map(|deviation| spread * shared.sqrt() * deviation / length);
        (by_block.collect(), spread * (1.0 - shared).sqrt())
    }
}

/// A standard normal number, by Box and Muller's method.
fn normal(rng: &mut impl RngCore) -> f64 {
    let mut uniform = || (f64::from(rng.next_u32()) + 0.5) / (f64::from(u32::MAX) + 1.0);
    (-2.0 * uniform().ln()).sqrt() * (TAU * uniform()).cos()
}

/// For each entrant, how many resamples give it each rank. `None` if the field has played only one set.
pub(crate) fn rank_counts(field: &[Uncertainty]) -> Option<Vec<Vec<usize>>> {
    if !field.iter().any(|uncertainty| uncertainty.is_known) {
        return None;
    }
    let (mut rng, weights) =
        (Seed::from_number(0).rng(), field.iter().map(Uncertainty::weights).collect::<Vec<_>>());
    let blocks = weights.iter().map(|(by_block, _)| by_block.len()).max().unwrap_or(0);
    let mut counts = vec![vec![0; field.len()]; field.len()];
    for _ in 0..RESAMPLES {
        let draws: Vec<f64> = (0..blocks).map(|_| normal(&mut rng)).collect();
        let mut order = Vec::with_capacity(field.len());
        for (place, (uncertainty, (by_block, own))) in (0..).zip(field.iter().zip(&weights)) {
            let shared: f64 = by_block.iter().zip(&draws).map(|(weight, draw)| weight * draw).sum();
            let average = uncertainty.average + shared + own * normal(&mut rng);
            order.push(sort_key(average as f32, rng.next_u32() as u16, place));
        }
        order.sort_unstable();
        for (rank, key) in order.into_iter().enumerate() {
            counts[usize::from(key as u16)][rank] += 1;
        }
    }
    Some(counts)
}
