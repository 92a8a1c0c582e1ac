//! A league's settings, as they are stored. A field that is added later needs a default.

use chrono::{DateTime, FixedOffset};
use game::{Mix, Rules, spelled};
use serde::{Deserialize, Serialize};

use crate::stats::chance_of_at_least;

spelled! {
    /// Where a league stands, in order.
    Phase {
        /// Entrants register, submit and practise.
        Open = "open",
        Frozen = "frozen",
        Qualifier = "qualifier",
        /// Finalists may submit again.
        Resubmission = "resubmission",
        /// Frozen again, before the finals.
        Seeded = "seeded",
        Finals = "finals",
        Finished = "finished",
    }
}

spelled! {
    StageKind { Practice = "practice", Qualifier = "qualifier", Finals = "finals" }
}

spelled! {
    Status { Active = "active", Forfeited = "forfeited", Rejected = "rejected" }
}

spelled! {
    /// How tables and roles are dealt in the qualifier.
    Schedule { Random = "random", Balanced = "balanced" }
}

spelled! {
    /// How a stage is dealt and ranked. It keeps the method that it began with.
    Method {
        /// Table sizes take turns, every game weighs the same, and an entrant's interval is from its own sets.
        Original = "original",
        /// Each table size has its own minimum and weighs the same, and intervals draw on the whole field.
        BySize = "by_size",
    }
}

spelled! {
    OnViolation { Forfeit = "forfeit", Flag = "flag" }
}

spelled! {
    /// Who shares a sandboxed process.
    Isolation {
        /// Nobody: each agent has its own.
        Process = "process",
        /// A table's Java agents share one JVM, so they have to be trusted.
        Table = "table",
    }
}

/// What an agent may use, and what follows when it takes more.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Limits {
    /// CPU time for one call.
    pub time_ms: u32,
    /// CPU time to load and construct an instance.
    pub start_up_ms: u32,
    /// Extra CPU time over the first game in a cold JVM or .NET runtime.
    pub warm_up_ms: u32,
    /// How long a call may run or sleep, not counting the wait for a core.
    pub hang_ms: u32,
    pub memory_mb: u32,
    /// The share of calls that may be late, throw or be invalid talk.
    pub tolerance: f64,
    pub on_violation: OnViolation,
    /// Whether the time that a call spends asleep counts against `time_ms`.
    pub count_sleep: bool,
    pub isolation: Isolation,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            time_ms: 100,
            start_up_ms: 10_000,
            warm_up_ms: 1000,
            hang_ms: 10_000,
            memory_mb: 1024,
            tolerance: 0.005,
            on_violation: OnViolation::Forfeit,
            count_sleep: false,
            isolation: Isolation::Process,
        }
    }
}

/// An agent's calls, and those of them that got the default action.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct Slips {
    pub calls: u64,
    pub late: u64,
    /// Exceptions and invalid talk.
    pub errors: u64,
    /// The most slips in one game.
    pub burst: u64,
}

impl Slips {
    pub fn count(&self) -> u64 {
        self.late + self.errors
    }

    /// One mishap can spoil every call of a game, so the worst game proves nothing and is left out.
    fn telling(&self) -> u64 {
        self.count().saturating_sub(self.burst)
    }
}

impl std::ops::Add for Slips {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            calls: self.calls + other.calls,
            late: self.late + other.late,
            errors: self.errors + other.errors,
            burst: self.burst.max(other.burst),
        }
    }
}

/// The chance of being wrong that is accepted for a forfeit, and for a check, which can be repeated.
const FORFEIT_DOUBT: f64 = 1e-6;
const CHECK_DOUBT: f64 = 0.01;

impl Limits {
    fn shows_higher_rate(&self, slips: Slips, doubt: f64) -> bool {
        const FEWEST_CALLS: u64 = 200;
        if self.tolerance == 0.0 {
            return slips.count() > 0;
        }
        slips.calls >= FEWEST_CALLS
            && chance_of_at_least(slips.telling(), slips.calls, self.tolerance) < doubt
    }

    /// Whether the slips show, beyond doubt, a rate above the tolerance.
    pub fn past_tolerance(&self, slips: Slips) -> bool {
        self.shows_higher_rate(slips, FORFEIT_DOUBT)
    }

    /// Whether more games at this rate would most likely end in a forfeit.
    pub fn likely_past_tolerance(&self, slips: Slips) -> bool {
        self.shows_higher_rate(slips, CHECK_DOUBT)
    }

    /// Whether an agent at the very tolerance would most likely have slipped more often.
    pub fn clearly_within_tolerance(&self, slips: Slips) -> bool {
        chance_of_at_least(slips.count() + 1, slips.calls, self.tolerance) > 1.0 - CHECK_DOUBT
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Deadlines {
    pub registration: Option<DateTime<FixedOffset>>,
    pub submission: Option<DateTime<FixedOffset>>,
    pub resubmission: Option<DateTime<FixedOffset>>,
    /// Whether the qualifier starts by itself at `submission`, and the finals at `resubmission`.
    pub auto_start: bool,
}

/// Practice rounds that recur by themselves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Practice {
    pub every_seconds: u32,
    /// For each entrant.
    pub games: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Qualifier {
    pub min_games: u32,
    /// The stage ends at this many games in all, whatever each entrant has.
    pub max_games: Option<u32>,
    pub games_per_set: u32,
    pub tables: Vec<Mix>,
    pub advance: u32,
    pub schedule: Schedule,
    /// How many more games each entrant may be given while the cut is unclear.
    pub settle_cut: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finals {
    /// At all tables together.
    pub games: u32,
    pub games_per_set: u32,
    pub table: Mix,
    #[serde(default)]
    pub second_table: Option<Mix>,
    /// How many more games may be played while one of the top `places` is unclear.
    #[serde(default)]
    pub settle_top: u32,
    #[serde(default = "Finals::default_places")]
    pub places: u32,
}

impl Finals {
    pub(crate) fn default_places() -> u32 {
        3
    }

    pub fn tables(&self) -> Vec<Mix> {
        [self.table].into_iter().chain(self.second_table).collect()
    }

    /// The fewest games of a finalist at each table that give it every role in proportion.
    fn unit_each(&self) -> u32 {
        let sizes: Vec<u32> = self.tables().iter().map(|table| table.seats() as u32).collect();
        (1..).find(|games| sizes.iter().all(|size| games % size == 0)).unwrap_or(1)
    }

    /// The games of the finals are a multiple of this.
    pub fn unit(&self, finalists: u32) -> u32 {
        let games_at =
            |table: &Mix| self.unit_each() / table.seats() as u32 * finalists.max(table.seats() as u32);
        self.tables().iter().map(games_at).sum()
    }

    /// How many of `games` a finalist plays at each table.
    pub fn games_at_each_table(&self, games: u32, finalists: u32) -> u32 {
        games / self.unit(finalists) * self.unit_each()
    }

    /// The finals' length after one more step of `settle_top`, which is about a tenth of `games`.
    pub fn length_after(&self, length: u32, finalists: u32) -> u32 {
        let unit = self.unit(finalists);
        let step = self.games.div_ceil(10).next_multiple_of(unit);
        (length + step).min(self.games + self.settle_top / unit * unit)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub rules: Rules,
    pub limits: Limits,
    pub deadlines: Deadlines,
    pub qualifier: Qualifier,
    pub finals: Option<Finals>,
    #[serde(default)]
    pub practice: Option<Practice>,
    /// Set under rule set `nlp`. Then `rules` has no meaning, and every entrant is remote or a house agent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nlp: Option<crate::nlp::Terms>,
}

impl Settings {
    pub fn rule_set_name(&self) -> &'static str {
        if self.nlp.is_some() { game::nlp::RULE_SET } else { self.rules.rule_set.word() }
    }

    pub fn games_per_set(&self, stage: StageKind) -> u32 {
        self.finals
            .filter(|_| stage == StageKind::Finals)
            .map_or(self.qualifier.games_per_set, |finals| finals.games_per_set)
    }

    /// How many games a stage gives each entrant at least.
    pub fn games_each(&self, stage: StageKind) -> u32 {
        match self.finals {
            Some(finals) if stage == StageKind::Finals => {
                finals.games_at_each_table(finals.games, self.qualifier.advance)
                    * finals.tables().len() as u32
            }
            _ => self.qualifier.min_games,
        }
    }

    /// Every table that the league plays at.
    pub fn tables(&self) -> Vec<Mix> {
        let finals = self.finals.iter().flat_map(Finals::tables);
        let others = finals.filter(|table| !self.qualifier.tables.contains(table));
        self.qualifier.tables.iter().copied().chain(others).collect()
    }
}
