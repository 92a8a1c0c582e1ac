//! What differs between a league of bundles and one of remote, natural-language agents.

use std::time::Duration;

use game::Role;

use super::seeds::StageSeed;
use crate::{Schedule, Seed, Settings, StageKind, nlp};

/// Whether a stage that opens now has its roles [drawn as a whole](nlp::even_roles). A random schedule has no
/// evenness to hide, and bundles remember nothing.
pub fn draws_roles_as_a_whole(settings: &Settings, stage: StageKind) -> bool {
    settings.nlp.is_some()
        && (stage == StageKind::Finals || settings.qualifier.schedule == Schedule::Balanced)
}

#[derive(Clone, Copy, Debug)]
pub enum Division<'a> {
    /// Entrants submit bundles, which workers run.
    Classic,
    /// Teams run their own agents, and connect them to a worker.
    NaturalLanguage(&'a nlp::Terms),
}

impl<'a> Division<'a> {
    pub fn of(settings: &'a Settings) -> Self {
        settings.nlp.as_ref().map_or(Self::Classic, Self::NaturalLanguage)
    }

    pub fn takes_bundles(self) -> bool {
        matches!(self, Self::Classic)
    }

    /// The seed and the roles with which a match is played, at an attempt that counts from 1. A bundle starts
    /// afresh, so it gets the same again. A remote agent remembers, so it never does.
    pub fn deal(self, stage: StageSeed, number: u64, attempt: u32, scheduled: &[Role]) -> (Seed, Vec<Role>) {
        match self {
            Self::Classic => (stage.of_match(number), scheduled.to_vec()),
            Self::NaturalLanguage(_) => nlp::deal_for_attempt(stage.of_match(number), attempt, scheduled),
        }
    }

    /// A team that breaks off so many games within this time sits out for as long. `None` if none ever does.
    pub fn bench_rule(self) -> Option<(u32, Duration)> {
        match self {
            Self::NaturalLanguage(terms) if terms.bench_after > 0 => {
                Some((terms.bench_after, Duration::from_secs(terms.bench_seconds.into())))
            }
            _ => None,
        }
    }
}
