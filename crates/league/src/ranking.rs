//! Ranks a stage whose games may be of several table sizes.

use std::collections::{BTreeMap, BTreeSet};

use game::Role;

use crate::standings::{RESAMPLES, assess};
use crate::uncertainty::{Spread, Uncertainty, rank_counts};
use crate::{Method, Record, Seed, Standing, Status, Tally};

/// What an entrant has done at one table size.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub by_role: [Tally; Role::COUNT],
    /// As in a [`Record`].
    pub by_block: Vec<Tally>,
}

impl Totals {
    pub fn total(&self) -> Tally {
        self.by_role.iter().copied().sum()
    }
}

#[derive(Clone, Debug)]
pub struct SizedRecord {
    pub name: String,
    pub status: Status,
    pub reason: Option<String>,
    /// By the number of seats, for the sizes that it has played at.
    pub sizes: BTreeMap<u32, Totals>,
}

impl SizedRecord {
    fn with(&self, Totals { by_role, by_block }: Totals) -> Record {
        Record {
            name: self.name.clone(),
            status: self.status,
            reason: self.reason.clone(),
            by_role,
            by_block,
        }
    }

    /// All sizes as one.
    pub fn merged(&self) -> Record {
        let mut all = Totals::default();
        for totals in self.sizes.values() {
            all.by_block.resize(all.by_block.len().max(totals.by_block.len()), Tally::default());
            let roles = all.by_role.iter_mut().zip(&totals.by_role);
            for (sum, &tally) in roles.chain(all.by_block.iter_mut().zip(&totals.by_block)) {
                *sum = [*sum, tally].into_iter().sum();
            }
        }
        self.with(all)
    }

    /// Its games and its average after each block in which it played.
    pub fn history(&self, method: Method) -> Vec<(u64, f64)> {
        let blocks = self.sizes.values().map(|totals| totals.by_block.len()).max().unwrap_or(0);
        let (mut so_far, mut history) = (vec![Tally::default(); self.sizes.len()], Vec::new());
        for block in 0..blocks {
            for (sum, totals) in so_far.iter_mut().zip(self.sizes.values()) {
                *sum = totals.by_block.get(block).copied().into_iter().chain([*sum]).sum();
            }
            let games = so_far.iter().map(|tally| tally.games).sum();
            if games > history.last().map_or(0, |&(before, _)| before) {
                history.push((games, average(method, &so_far)));
            }
        }
        history
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    sum / f64::from(count.max(1))
}

fn average(method: Method, sizes: &[Tally]) -> f64 {
    match method {
        Method::Original => sizes.iter().copied().sum::<Tally>().average(),
        Method::BySize => mean(sizes.iter().filter(|size| size.games > 0).map(|size| size.average())),
    }
}

/// An entrant's result at one table size.
#[derive(Clone, Debug)]
pub struct SizeStanding {
    pub seats: u32,
    pub total: Tally,
    pub interval: (f64, f64),
    pub role_adjusted: f64,
    pub by_role: [Tally; Role::COUNT],
}

#[derive(Clone, Debug)]
pub struct Ranked {
    pub standing: Standing,
    /// What it is ranked by.
    pub average: f64,
    pub sizes: Vec<SizeStanding>,
    /// The share of resamples that give it the rank that it has.
    pub rank_chance: Option<f64>,
}

/// The terms on which a stage is ranked.
#[derive(Clone, Copy, Debug)]
pub struct Ranking {
    pub method: Method,
    pub games_per_set: u32,
    /// How many ranks are above the cut.
    pub advance: u32,
    /// Ties on average go to the entrant with more games, and then by lot from this.
    pub lots: Seed,
}

/// The whole field's tally for each role, by table size.
type Field = BTreeMap<u32, [Tally; Role::COUNT]>;

fn field_of(records: &[SizedRecord]) -> Field {
    let mut field = Field::new();
    for (&seats, totals) in records.iter().flat_map(|record| &record.sizes) {
        for (sum, &tally) in field.entry(seats).or_default().iter_mut().zip(&totals.by_role) {
            *sum = [*sum, tally].into_iter().sum();
        }
    }
    field
}

impl Ranking {
    pub fn rank(&self, records: &[SizedRecord]) -> Vec<Ranked> {
        let field = field_of(records);
        match self.method {
            Method::Original => self.rank_all_games_alike(records, &field),
            Method::BySize => self.rank_by_size(records, &field),
        }
    }

    /// As [`rank`](Self::rank), but the entrants with these names take no rank. They come after those that do.
    pub fn rank_without(&self, mut records: Vec<SizedRecord>, unranked: &BTreeSet<String>) -> Vec<Ranked> {
        let mut set_apart = BTreeSet::new();
        for record in &mut records {
            if record.status == Status::Active && unranked.contains(&record.name) {
                record.status = Status::Forfeited;
                set_apart.insert(record.name.clone());
            }
        }
        let mut table = self.rank(&records);
        for one in table.iter_mut().filter(|one| set_apart.contains(&one.standing.record.name)) {
            one.standing.record.status = Status::Active;
        }
        table.sort_by_key(|one| one.standing.record.status);
        table
    }

    fn sizes_of(&self, record: &SizedRecord, field: &Field) -> Vec<SizeStanding> {
        let size = |(&seats, totals): (&u32, &Totals)| {
            let alone = assess(record.with(totals.clone()), &field[&seats], self.games_per_set);
            let Standing { total, interval, role_adjusted, .. } = alone;
            SizeStanding { seats, total, interval, role_adjusted, by_role: totals.by_role }
        };
        record.sizes.iter().map(size).collect()
    }

    fn rank_all_games_alike(&self, records: &[SizedRecord], field: &Field) -> Vec<Ranked> {
        let merged = records.iter().map(SizedRecord::merged).collect();
        let by_name: BTreeMap<&str, &SizedRecord> =
            records.iter().map(|record| (&*record.name, record)).collect();
        let ranked = |standing: Standing| {
            let record = by_name.get(&*standing.record.name);
            let sizes = record.map(|record| self.sizes_of(record, field)).unwrap_or_default();
            Ranked { average: standing.total.average(), standing, sizes, rank_chance: None }
        };
        crate::standings(merged, self.games_per_set, self.advance, self.lots)
            .into_iter()
            .map(ranked)
            .collect()
    }

    fn assess_by_size(
        &self,
        record: &SizedRecord,
        field: &Field,
        spreads: &BTreeMap<u32, Spread>,
    ) -> (Ranked, Uncertainty) {
        let mut sizes = self.sizes_of(record, field);
        let parts: Vec<_> = record.sizes.iter().map(|(seats, totals)| (totals, spreads[seats])).collect();
        for (size, part) in sizes.iter_mut().zip(&parts) {
            size.interval = Uncertainty::of(&[*part]).interval();
        }
        let (uncertainty, tallies) =
            (Uncertainty::of(&parts), sizes.iter().map(|size| size.total).collect::<Vec<_>>());
        let standing = Standing {
            record: record.merged(),
            rank: None,
            total: tallies.iter().copied().sum(),
            interval: uncertainty.interval(),
            role_adjusted: mean(sizes.iter().map(|size| size.role_adjusted)),
            rank_range: None,
            advance_chance: None,
        };
        (Ranked { standing, average: average(self.method, &tallies), sizes, rank_chance: None }, uncertainty)
    }

    fn rank_by_size(&self, records: &[SizedRecord], field: &Field) -> Vec<Ranked> {
        let spread_at = |&seats: &u32| {
            let totals = records.iter().filter_map(|record| record.sizes.get(&seats));
            (seats, Spread::of(totals, self.games_per_set))
        };
        let spreads = field.keys().map(spread_at).collect();
        let mut table: Vec<_> =
            records.iter().map(|record| self.assess_by_size(record, field, &spreads)).collect();
        table.sort_by_cached_key(|(Ranked { standing, average, .. }, _)| {
            // Equal fractions may differ in their last bit once they have been added up.
            let shortfall = ((1.0 - average) * 1e14).round() as u64;
            let lot = self.lots.derive(&standing.record.name, 0).number();
            (standing.record.status, shortfall, std::cmp::Reverse(standing.total.games), lot)
        });
        let (mut table, mut uncertainties): (Vec<Ranked>, Vec<Uncertainty>) = table.into_iter().unzip();
        uncertainties
            .truncate(table.iter().take_while(|one| one.standing.record.status == Status::Active).count());
        let counts = rank_counts(&uncertainties);
        for (place, one) in table.iter_mut().enumerate().take(uncertainties.len()) {
            one.standing.rank = Some(place as u32 + 1);
            if let Some(counts) = &counts {
                one.standing.set_chances(&counts[place], self.advance as usize);
                one.rank_chance = Some(counts[place][place] as f64 / RESAMPLES as f64);
            }
        }
        table
    }
}

/// Whether each of the first `places` entrants has its very rank in at least 95% of resamples.
pub fn top_is_clear(table: &[Ranked], places: u32) -> bool {
    let ranked: Vec<_> = table.iter().filter(|one| one.standing.rank.is_some()).collect();
    ranked.len() < 2 || ranked.iter().take(places as usize).all(|one| one.rank_chance >= Some(0.95))
}
