//! Turns judges' rankings into each team's mean ranks.

use std::collections::{BTreeMap, BTreeSet};

use game::draws::below;

use crate::stats::{Z_95, resample_stretch};
use crate::{EntrantId, Seed};

const RESAMPLES: usize = 1000;

/// One judge's ranks for one game on one criterion.
#[derive(Clone, Debug)]
pub struct Ranking {
    /// Its position among the round's games, and among its criteria.
    pub game: usize,
    pub criterion: usize,
    /// By seat, [with ties](with_ties).
    pub ranks: Vec<u32>,
}

/// A mean rank with its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mean {
    pub mean: f64,
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Debug)]
pub struct TeamScore {
    pub team: EntrantId,
    /// Its games that anyone has ranked.
    pub games: usize,
    /// `None` where nobody has ranked it.
    pub by_criterion: Vec<Option<Mean>>,
    /// The mean of those.
    pub overall: Mean,
    /// `overall` in each resample that has the team.
    resampled: Vec<Option<f64>>,
}

#[derive(Clone, Debug)]
pub struct Tally {
    /// The best first.
    pub teams: Vec<TeamScore>,
    /// For each criterion, and then for all: the mean rank correlation of two judges of one game. `None` without any two.
    pub agreement: Vec<Option<f64>>,
}

/// Ranks in which those who tie share the best of their places, as in 1, 2, 2, 4.
pub fn with_ties(ranks: &[u32]) -> Vec<u32> {
    ranks.iter().map(|&rank| 1 + ranks.iter().filter(|&&other| other < rank).count() as u32).collect()
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// Half the width of a 95% interval from resamples of so many games. One game shows nothing of how games vary.
fn margin(resampled: impl Iterator<Item = f64> + Clone, games: usize) -> f64 {
    let centre = mean(resampled.clone()).unwrap_or(0.0);
    let deviation = mean(resampled.map(|value| (value - centre).powi(2))).unwrap_or(0.0).sqrt();
    if games < 2 { f64::INFINITY } else { Z_95 * resample_stretch(games) * deviation }
}

/// Spearman's, in which those who tie share the mean of their places. `None` if either has everyone tied.
fn correlation(one: &[u32], other: &[u32]) -> Option<f64> {
    let centred = |ranks: &[u32]| -> Vec<f64> {
        let sharing = |rank: u32| ranks.iter().filter(|&&other| other == rank).count() as f64;
        ranks.iter().map(|&rank| f64::from(rank) + (sharing(rank) - ranks.len() as f64) / 2.0 - 1.0).collect()
    };
    let (one, other) = (centred(one), centred(other));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let scale = (dot(&one, &one) * dot(&other, &other)).sqrt();
    (scale > 0.0).then(|| dot(&one, &other) / scale)
}

fn agreement(rankings: &[Ranking], criteria: usize) -> Vec<Option<f64>> {
    let mut alike = BTreeMap::<_, Vec<&[u32]>>::new();
    for one in rankings {
        alike.entry((one.criterion, one.game)).or_default().push(&one.ranks);
    }
    let mut pairs = vec![Vec::new(); criteria];
    for ((criterion, _), ranks) in alike {
        for (position, one) in ranks.iter().enumerate() {
            pairs[criterion].extend(ranks[..position].iter().filter_map(|other| correlation(one, other)));
        }
    }
    let overall = mean(pairs.iter().flatten().copied());
    pairs.into_iter().map(|pairs| mean(pairs.into_iter())).chain([overall]).collect()
}

/// By game, and then by criterion: the sum of one team's ranks, and their number.
type Ranks = BTreeMap<usize, Vec<(f64, f64)>>;

/// Each criterion's mean rank if each game counts as often as `weights` says.
fn means(ranks: &Ranks, criteria: usize, weights: &[u16]) -> Vec<Option<f64>> {
    let mut totals = vec![(0.0, 0.0); criteria];
    for (&game, sums) in ranks.iter().filter(|&(&game, _)| weights[game] > 0) {
        let weight = f64::from(weights[game]);
        for (total, (sum, count)) in totals.iter_mut().zip(sums) {
            *total = (total.0 + weight * sum, total.1 + weight * count);
        }
    }
    totals.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum / count)).collect()
}

fn score(
    team: EntrantId,
    ranks: &Ranks,
    criteria: usize,
    seats: usize,
    resamples: &[Vec<u16>],
) -> Option<TeamScore> {
    let with_interval = |mean: f64, margin: f64| Mean {
        mean,
        low: (mean - margin).max(1.0),
        high: (mean + margin).min(seats as f64),
    };
    let observed = means(ranks, criteria, &vec![1; resamples[0].len()]);
    let resampled: Vec<_> = resamples.iter().map(|weights| means(ranks, criteria, weights)).collect();
    let of_criterion = |criterion: usize| {
        let games = ranks.values().filter(|sums| sums[criterion].1 > 0.0).count();
        Some(with_interval(
            observed[criterion]?,
            margin(resampled.iter().filter_map(|means| means[criterion]), games),
        ))
    };
    let overall = |means: &Vec<Option<f64>>| mean(means.iter().flatten().copied());
    let overall_resampled: Vec<_> = resampled.iter().map(overall).collect();
    Some(TeamScore {
        team,
        games: ranks.len(),
        by_criterion: (0..criteria).map(of_criterion).collect(),
        overall: with_interval(
            overall(&observed)?,
            margin(overall_resampled.iter().flatten().copied(), ranks.len()),
        ),
        resampled: overall_resampled,
    })
}

/// `games` has the team at each seat. The intervals resample the games that have been ranked, by a fixed seed.
pub fn tally(games: &[Vec<Option<EntrantId>>], criteria: usize, rankings: &[Ranking]) -> Tally {
    let mut by_team = BTreeMap::<EntrantId, Ranks>::new();
    for one in rankings {
        for (team, &rank) in games[one.game].iter().zip(&one.ranks) {
            let Some(team) = *team else { continue };
            let sums = by_team
                .entry(team)
                .or_default()
                .entry(one.game)
                .or_insert_with(|| vec![(0.0, 0.0); criteria]);
            sums[one.criterion] = (sums[one.criterion].0 + f64::from(rank), sums[one.criterion].1 + 1.0);
        }
    }
    let ranked = Vec::from_iter(rankings.iter().map(|one| one.game).collect::<BTreeSet<_>>());
    let (mut resamples, mut rng) = (vec![vec![0_u16; games.len()]; RESAMPLES], Seed::from_number(0).rng());
    for weights in &mut resamples {
        (0..ranked.len()).for_each(|_| weights[ranked[below(ranked.len() as u32, &mut rng) as usize]] += 1);
    }
    let seats = games.first().map_or(1, Vec::len);
    let mut teams: Vec<_> =
        by_team.iter().filter_map(|(&team, ranks)| score(team, ranks, criteria, seats, &resamples)).collect();
    teams.sort_by(|one, other| one.overall.mean.total_cmp(&other.overall.mean));
    Tally { teams, agreement: agreement(rankings, criteria) }
}

impl TeamScore {
    /// Whether its overall mean rank is better, beyond the 95% interval of the difference.
    pub fn is_clearly_above(&self, other: &Self) -> bool {
        let gaps =
            self.resampled.iter().zip(&other.resampled).filter_map(|(own, other)| Some((*other)? - (*own)?));
        other.overall.mean - self.overall.mean > margin(gaps, self.games.min(other.games)) + 1e-9
    }
}
