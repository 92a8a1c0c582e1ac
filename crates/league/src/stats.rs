//! Intervals and tests for shares of games won.

use statrs::distribution::{Binomial, ContinuousCDF, DiscreteCDF, StudentsT};

use crate::Tally;

/// The normal quantile of a two-sided 95% interval.
pub const Z_95: f64 = 1.959_963_984_540_054;

/// The Wilson interval of a share seen in `games` independent games, at quantile `z`.
pub fn wilson(share: f64, games: f64, z: f64) -> (f64, f64) {
    if games <= 0.0 {
        return (0.0, 1.0);
    }
    let spread = z * z / games;
    let centre = (share + spread / 2.0) / (1.0 + spread);
    let half = (spread * (share * (1.0 - share) + spread / 4.0)).sqrt() / (1.0 + spread);
    ((centre - half).clamp(0.0, share), (centre + half).clamp(share, 1.0))
}

/// A 95% interval where only whole `groups` of games are independent: Wilson's, for the number of
/// independent games that would vary as much, with Student's quantile (Korn and Graubard, 1998).
pub(crate) fn clustered(groups: &[Tally]) -> (f64, f64) {
    let total: Tally = groups.iter().copied().sum();
    let (share, games, count) = (total.average(), total.games as f64, groups.len() as f64);
    let Ok(student) = StudentsT::new(0.0, 1.0, count - 1.0) else { return wilson(share, games, Z_95) };
    let squares: f64 =
        groups.iter().map(|group| (group.points as f64 - share * group.games as f64).powi(2)).sum();
    let variance = squares * count / (count - 1.0) / (games * games);
    let independent = if variance > 1e-15 { share * (1.0 - share) / variance } else { games };
    wilson(share, independent, student.inverse_cdf(0.975))
}

/// Resamples of few groups vary less than new groups would. This factor widens them to Student's spread.
pub(crate) fn resample_stretch(groups: usize) -> f64 {
    let count = groups as f64;
    StudentsT::new(0.0, 1.0, count - 1.0)
        .map_or(1.0, |student| (count / (count - 1.0)).sqrt() * student.inverse_cdf(0.975) / Z_95)
}

/// The chance of `hits` or more in `trials`, each with chance `rate`.
pub fn chance_of_at_least(hits: u64, trials: u64, rate: f64) -> f64 {
    match (hits.checked_sub(1), Binomial::new(rate, trials.max(hits))) {
        (Some(fewer), Ok(binomial)) => binomial.sf(fewer),
        _ => 1.0,
    }
}
