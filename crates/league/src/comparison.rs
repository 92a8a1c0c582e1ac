//! Tests the arms of an experiment against its control.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::stats::{Z_95, wilson};
use crate::{Arm, Direction, Tally};

/// What counts as a finding, and what the experiment should be able to find.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Design {
    /// The chance of any false finding, over all arms.
    pub level: f64,
    pub power: f64,
    pub difference: f64,
}

impl Design {
    /// The games that each arm needs, where the control wins at `rate` and `tests` arms are compared with it.
    pub fn games_needed(&self, rate: f64, tests: usize) -> u64 {
        // A shift towards one half is the harder to see.
        let other = rate + self.difference.copysign(0.5 - rate);
        let spread = |a: f64, b: f64| (a * (1.0 - a) + b * (1.0 - b)).sqrt();
        let (mean, quantile) = ((rate + other) / 2.0, |chance| Normal::standard().inverse_cdf(chance));
        let strictest = self.level / tests.max(1) as f64;
        let root =
            quantile(1.0 - strictest / 2.0) * spread(mean, mean) + quantile(self.power) * spread(rate, other);
        (root / self.difference).powi(2).ceil() as u64
    }
}

#[derive(Clone, Debug, Serialize)]
pub struct ArmResult {
    pub name: String,
    pub games: u64,
    pub werewolf_wins: u64,
    pub werewolf_win_rate: f64,
    /// The 95% interval of the rate.
    pub low: f64,
    pub high: f64,
    /// Against the control, with Holm's correction. The control has none.
    pub p_value: Option<f64>,
    /// Set where the difference is significant.
    pub finding: Option<Direction>,
    pub expected: Option<Direction>,
}

/// Two-sided, by the pooled normal test of two proportions.
fn p_value(a: Tally, b: Tally) -> f64 {
    let pooled = [a, b].into_iter().sum::<Tally>().average();
    let variance = pooled * (1.0 - pooled) * (1.0 / a.games as f64 + 1.0 / b.games as f64);
    if variance > 0.0 {
        2.0 * Normal::standard().sf((a.average() - b.average()).abs() / variance.sqrt())
    } else {
        1.0
    }
}

/// Holm's step-down correction.
fn corrected(raw: &[f64]) -> Vec<f64> {
    let scaled = |p: f64| p * raw.iter().filter(|&&other| other >= p).count() as f64;
    let step_down =
        |&p: &f64| raw.iter().filter(|&&other| other <= p).map(|&other| scaled(other)).fold(0.0, f64::max);
    raw.iter().map(step_down).map(|p| p.min(1.0)).collect()
}

/// `wins` has each arm's games, with the werewolves' wins as points. The first arm is the control.
pub fn compare(arms: &[Arm], wins: &[Tally], level: f64) -> Vec<ArmResult> {
    let raw: Vec<f64> = wins[1..].iter().map(|&arm| p_value(wins[0], arm)).collect();
    let p_values = [None].into_iter().chain(corrected(&raw).into_iter().map(Some));
    let result = |((arm, tally), p_value): ((&Arm, &Tally), Option<f64>)| {
        let (low, high) = wilson(tally.average(), tally.games as f64, Z_95);
        let direction =
            if tally.average() < wins[0].average() { Direction::Lower } else { Direction::Higher };
        ArmResult {
            name: arm.name.clone(),
            games: tally.games,
            werewolf_wins: tally.points,
            werewolf_win_rate: tally.average(),
            low,
            high,
            p_value,
            finding: p_value.filter(|&p| p < level).map(|_| direction),
            expected: arm.expect,
        }
    };
    arms.iter().zip(wins).zip(p_values).map(result).collect()
}
