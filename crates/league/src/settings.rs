//! A league's settings, as they are stored. A field that is added later needs a default.

use chrono::{DateTime, FixedOffset};
use game::{Mix, Rules, spelled};
use serde::{Deserialize, Serialize};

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
    OnViolation { Forfeit = "forfeit", Flag = "flag" }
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

impl Limits {
    /// Whether the slips show, beyond doubt, a rate above the tolerance. One mishap can spoil every
    /// call of a game, so the worst game proves nothing and is left out.
    pub fn past_tolerance(&self, Slips { calls, late, errors, burst }: Slips) -> bool {
        const DOUBT: f64 = 1e-6;
        const FEWEST_CALLS: u64 = 200;
        if self.tolerance == 0.0 {
            return late + errors > 0;
        }
        let slips = (late + errors).saturating_sub(burst);
        calls >= FEWEST_CALLS && crate::stats::chance_of_at_least(slips, calls, self.tolerance) < DOUBT
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Deadlines {
    pub registration: Option<DateTime<FixedOffset>>,
    pub submission: Option<DateTime<FixedOffset>>,
    pub resubmission: Option<DateTime<FixedOffset>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Qualifier {
    pub min_games: u32,
    /// The stage ends at this many games in all, whatever each entrant has.
    pub max_games: Option<u32>,
    pub games_per_set: u32,
    /// Matches take these in turn.
    pub tables: Vec<Mix>,
    pub advance: u32,
    pub schedule: Schedule,
    /// How many more games each entrant may be given while the cut is unclear.
    pub settle_cut: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Finals {
    pub games: u32,
    pub games_per_set: u32,
    pub table: Mix,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    pub rules: Rules,
    pub limits: Limits,
    pub deadlines: Deadlines,
    pub qualifier: Qualifier,
    pub finals: Option<Finals>,
}

impl Settings {
    pub fn games_per_set(&self, stage: StageKind) -> u32 {
        self.finals
            .filter(|_| stage == StageKind::Finals)
            .map_or(self.qualifier.games_per_set, |finals| finals.games_per_set)
    }

    /// Every table that the league plays at.
    pub fn tables(&self) -> Vec<Mix> {
        let finals =
            self.finals.map(|finals| finals.table).filter(|table| !self.qualifier.tables.contains(table));
        self.qualifier.tables.iter().copied().chain(finals).collect()
    }
}
