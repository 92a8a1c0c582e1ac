//! Ranks by average points, and says how much of the ranking is luck.

use std::cmp::Ordering;

use game::Role;
use rand::Rng;

use crate::stats::{Z_95, clustered, resample_stretch, wilson};
use crate::{Seed, Status};

const RESAMPLES: usize = 1000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    pub games: u64,
    pub points: u64,
}

impl Tally {
    pub fn average(self) -> f64 {
        self.points as f64 / self.games.max(1) as f64
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |sum, one| Self {
            games: sum.games + one.games,
            points: sum.points + one.points,
        })
    }
}

/// What an entrant has done in a stage.
#[derive(Clone, Debug)]
pub struct Record {
    pub name: String,
    pub status: Status,
    pub reason: Option<String>,
    pub by_role: [Tally; Role::COUNT],
    /// A block is a run of whole sets, and the same games for every entrant.
    pub by_block: Vec<Tally>,
}

#[derive(Clone, Debug)]
pub struct Standing {
    pub record: Record,
    /// Only active entrants have a rank, a range of ranks and a chance to advance.
    pub rank: Option<u32>,
    pub total: Tally,
    pub interval: (f64, f64),
    /// The average that it would have with each role in the field's proportion.
    pub role_adjusted: f64,
    /// The best and worst rank in the middle 95% of resamples.
    pub rank_range: Option<(u32, u32)>,
    pub advance_chance: Option<f64>,
}

/// Ties on average go to the entrant with more games, and then by lot from `seed`.
pub fn standings(records: Vec<Record>, games_per_set: u32, advance: u32, seed: Seed) -> Vec<Standing> {
    let field: [Tally; Role::COUNT] =
        std::array::from_fn(|role| records.iter().map(|record| record.by_role[role]).sum());
    let mut table: Vec<Standing> =
        records.into_iter().map(|record| assess(record, &field, games_per_set)).collect();
    let lot = |standing: &Standing| seed.derive(&standing.record.name, 0).number();
    table.sort_by(|a, b| {
        (a.record.status.cmp(&b.record.status))
            .then_with(|| by_average(b.total, a.total))
            .then_with(|| b.total.games.cmp(&a.total.games))
            .then_with(|| lot(a).cmp(&lot(b)))
    });
    let active = table.iter().take_while(|standing| standing.record.status == Status::Active).count();
    (1..).zip(&mut table[..active]).for_each(|(rank, standing)| standing.rank = Some(rank));
    resample(&mut table[..active], advance as usize);
    table
}

fn by_average(a: Tally, b: Tally) -> Ordering {
    (a.points * b.games.max(1)).cmp(&(b.points * a.games.max(1)))
}

fn assess(record: Record, field: &[Tally; Role::COUNT], games_per_set: u32) -> Standing {
    let total: Tally = record.by_role.iter().copied().sum();
    let interval = if games_per_set == 1 {
        wilson(total.average(), total.games as f64, Z_95)
    } else {
        clustered(&record.by_block.iter().copied().filter(|block| block.games > 0).collect::<Vec<_>>())
    };
    // A role that it never had counts at the field's average.
    let weighted = record
        .by_role
        .iter()
        .zip(field)
        .map(|(own, all)| all.games as f64 * if own.games > 0 { own } else { all }.average());
    let field_games = field.iter().copied().sum::<Tally>().games;
    let role_adjusted = if total.games == 0 { 0.0 } else { weighted.sum::<f64>() / field_games as f64 };
    Standing { record, rank: None, total, interval, role_adjusted, rank_range: None, advance_chance: None }
}

/// Draws the blocks again with replacement, the same ones for everyone, and ranks each draw.
fn resample(ranked: &mut [Standing], advance: usize) {
    let blocks = ranked.iter().map(|standing| standing.record.by_block.len()).max().unwrap_or(0);
    let row = |block: usize| -> Vec<[f32; 2]> {
        let tallies =
            ranked.iter().map(|standing| standing.record.by_block.get(block).copied().unwrap_or_default());
        tallies.map(|tally| [tally.points as f32, tally.games as f32]).collect()
    };
    let rows: Vec<_> = (0..blocks).map(row).filter(|row| row.iter().any(|&[_, games]| games > 0.0)).collect();
    if rows.len() < 2 {
        return;
    }
    let (mut rng, stretch) = (Seed::from_number(0).rng(), resample_stretch(rows.len()) as f32);
    let mut ranks = vec![Vec::with_capacity(RESAMPLES); ranked.len()];
    for _ in 0..RESAMPLES {
        let mut sums = vec![[0.0_f32; 2]; ranked.len()];
        for _ in 0..rows.len() {
            let row = rows[rng.random_range(0..rows.len())].as_flattened();
            sums.as_flattened_mut().iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
        }
        let average = |at: usize| {
            let (seen, [points, games]) = (ranked[at].total.average() as f32, sums[at]);
            if games > 0.0 { seen + stretch * (points / games - seen) } else { seen }
        };
        let mut order: Vec<(f32, u32, usize)> =
            (0..ranked.len()).map(|at| (average(at), rng.random(), at)).collect();
        order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        (1_u32..).zip(order).for_each(|(rank, (.., at))| ranks[at].push(rank));
    }
    for (standing, mut ranks) in ranked.iter_mut().zip(ranks) {
        ranks.sort_unstable();
        standing.rank_range = Some((ranks[RESAMPLES / 40], ranks[RESAMPLES - 1 - RESAMPLES / 40]));
        standing.advance_chance =
            Some(ranks.partition_point(|&rank| rank as usize <= advance) as f64 / RESAMPLES as f64);
    }
}

/// Whether every ranked entrant is on its side of the cut in at least 95% of resamples.
pub fn cut_is_clear(table: &[Standing], advance: u32) -> bool {
    let nobody_is_cut = table.iter().all(|standing| standing.rank.is_none_or(|rank| rank <= advance));
    nobody_is_cut
        || table.iter().all(|standing| match (standing.rank, standing.advance_chance) {
            (Some(rank), Some(chance)) => (if rank <= advance { chance } else { 1.0 - chance }) >= 0.95,
            (rank, _) => rank.is_none(),
        })
}
