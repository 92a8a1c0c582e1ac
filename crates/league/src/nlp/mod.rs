//! Leagues of the natural-language division, whose entrants run their own agents.

mod duration;
pub mod even_roles;
mod profiles;
mod setup;
mod yaml;
mod yaml_limits;

use game::{Mix, Role};
use serde::{Deserialize, Serialize};
pub use setup::Setup;

use crate::{Seed, Tally};

/// What a league under rule set `nlp` has in place of the other rule sets' settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub game: game::nlp::Settings,
    /// Whether a game that a team breaks off counts as its loss.
    pub abandoning_loses: bool,
    /// A team that breaks off this many games within `bench_seconds` sits out for that long. 0 is never.
    pub bench_after: u32,
    pub bench_seconds: u32,
}

impl Terms {
    pub fn new(game: game::nlp::Settings) -> Self {
        Self { game, abandoning_loses: true, bench_after: 3, bench_seconds: 30 * 60 }
    }
}

/// The seed and the roles with which a match is played, at an attempt that counts from 1. Remote agents
/// remember a game that was cut short, so each further attempt has a deal of its own. A stage whose roles are
/// [drawn as a whole](even_roles) takes only the seed from here.
pub fn deal_for_attempt(match_seed: Seed, attempt: u32, scheduled: &[Role]) -> (Seed, Vec<Role>) {
    let (seed, mut roles) = (match_seed.derive("attempt", attempt.into()), scheduled.to_vec());
    if attempt > 1 {
        game::draws::shuffle(&mut roles, &mut seed.derive("deal", 0).rng());
    }
    (seed, roles)
}

/// The division's three win rates, by its own names for them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WinRates {
    /// Wins over games.
    pub macro_rate: f64,
    /// The mean of the rates in the roles that it has had.
    pub micro: f64,
    /// The same, with each role weighted by its share of the seats.
    pub weighted_micro: f64,
}

impl WinRates {
    /// `tables` has each table with the entrant's games at it. Each weighs as much as its games.
    pub fn of(by_role: &[(Role, Tally)], tables: &[(Mix, u64)]) -> Option<Self> {
        let played = || by_role.iter().filter(|(_, tally)| tally.games > 0);
        let mean = |weight: &dyn Fn(Role) -> f64| {
            let total: f64 = played().map(|&(role, _)| weight(role)).sum();
            let sum: f64 = played().map(|&(role, tally)| weight(role) * tally.average()).sum();
            (total > 0.0).then(|| sum / total)
        };
        let share = |role: Role| {
            tables
                .iter()
                .map(|(mix, games)| *games as f64 * mix.count(role) as f64 / mix.seats() as f64)
                .sum()
        };
        Some(Self {
            macro_rate: played().map(|&(_, tally)| tally).sum::<Tally>().average(),
            micro: mean(&|_| 1.0)?,
            weighted_micro: mean(&share)?,
        })
    }
}
