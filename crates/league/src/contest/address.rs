//! How a stage is named. Every practice round keeps its address.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use crate::StageKind;

/// One stage of a league.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
pub struct StageKey {
    pub kind: StageKind,
    /// From 1. Only practice has more than one.
    pub round: u32,
}

/// `qualifier`, `finals`, `practice-3`, or `practice` for the latest round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StageAddress {
    pub kind: StageKind,
    pub round: Option<u32>,
}

impl From<StageKey> for StageAddress {
    fn from(StageKey { kind, round }: StageKey) -> Self {
        Self { kind, round: (kind == StageKind::Practice).then_some(round) }
    }
}

impl StageAddress {
    /// The stage that this names among a league's, which are in the order in which they began.
    pub fn find(self, stages: &[StageKey]) -> Option<StageKey> {
        let fits = |stage: &&StageKey| {
            stage.kind == self.kind && self.round.is_none_or(|round| round == stage.round)
        };
        stages.iter().rfind(fits).copied()
    }
}

impl StageKey {
    pub const QUALIFIER: Self = Self { kind: StageKind::Qualifier, round: 1 };

    /// The stage that decisions bear on, and that is shown when none is named. A practice round is that only
    /// until the qualifier begins, so it never hides a result.
    pub fn decisive(stages: &[Self]) -> Option<Self> {
        stages.iter().rfind(|stage| stage.kind != StageKind::Practice).or(stages.last()).copied()
    }
}

impl fmt::Display for StageAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.round {
            Some(round) => write!(f, "{}-{round}", self.kind),
            None => write!(f, "{}", self.kind),
        }
    }
}

impl fmt::Display for StageKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        StageAddress::from(*self).fmt(f)
    }
}

impl FromStr for StageAddress {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let round = text.strip_prefix("practice-").and_then(|round| round.parse().ok());
        match round.filter(|&round| round > 0) {
            Some(round) => Ok(Self { kind: StageKind::Practice, round: Some(round) }),
            None => match text.parse() {
                Ok(kind) => Ok(Self { kind, round: None }),
                Err(problem) => Err(format!("{problem}, or a round such as practice-2")),
            },
        }
    }
}
