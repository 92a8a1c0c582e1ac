//! Ranks by average points, and says how much of the ranking is luck.

use std::cmp::Ordering;

use game::Role;
use game::draws::below;
use rand::RngCore;

use crate::stats::{Z_95, clustered, resample_stretch, wilson};
use crate::{Seed, Status};

pub(crate) const RESAMPLES: usize = 1000;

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

pub(crate) fn assess(record: Record, field: &[Tally; Role::COUNT], games_per_set: u32) -> Standing {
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
    let seen: Vec<f32> = ranked.iter().map(|standing| standing.total.average() as f32).collect();
    // For each entrant, how many resamples gave it each rank.
    let mut counts = vec![vec![0; ranked.len()]; ranked.len()];
    for _ in 0..RESAMPLES {
        let (mut draws, mut sums) = (vec![0.0_f32; rows.len()], vec![[0.0_f32; 2]; ranked.len()]);
        (0..rows.len()).for_each(|_| draws[below(rows.len() as u32, &mut rng) as usize] += 1.0);
        for (row, times) in rows.iter().zip(draws).filter(|&(_, times)| times > 0.0) {
            let values = row.as_flattened();
            sums.as_flattened_mut().iter_mut().zip(values).for_each(|(sum, value)| *sum += times * value);
        }
        let averages = seen.iter().zip(sums).map(|(&seen, [points, games])| {
            if games > 0.0 { seen + stretch * (points / games - seen) } else { seen }
        });
        let mut order: Vec<u64> =
            (0..).zip(averages).map(|(at, average)| sort_key(average, rng.next_u32() as u16, at)).collect();
        order.sort_unstable();
        order.into_iter().enumerate().for_each(|(rank, key)| counts[usize::from(key as u16)][rank] += 1);
    }
    for (standing, counts) in ranked.iter_mut().zip(counts) {
        standing.set_chances(&counts, advance);
    }
}

impl Standing {
    /// `counts` has, for each rank, how many resamples gave the entrant that rank.
    pub(crate) fn set_chances(&mut self, counts: &[usize], advance: usize) {
        let nth_best = |nth: usize| {
            let mut at_or_above = 0;
            let place = counts.iter().position(|&count| {
                at_or_above += count;
                at_or_above > nth
            });
            place.map(|place| place as u32 + 1)
        };
        self.rank_range = nth_best(RESAMPLES / 40).zip(nth_best(RESAMPLES - 1 - RESAMPLES / 40));
        self.advance_chance = Some(counts.iter().take(advance).sum::<usize>() as f64 / RESAMPLES as f64);
    }
}

/// Sorts the best average first, and then by lot. Whole numbers sort several times as fast as tuples.
pub(crate) fn sort_key(average: f32, lot: u16, place: u16) -> u64 {
    const STEPS: f32 = (1 << 25) as f32;
    let shortfall = i32::MAX.abs_diff((average * STEPS) as i32);
    u64::from(shortfall) << 32 | u64::from(lot) << 16 | u64::from(place)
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
