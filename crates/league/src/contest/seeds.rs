//! Every key that is derived from a league's seed. Stored leagues depend on these, so none may change.

use game::spelled;
use rand_chacha::ChaCha12Rng;
use sha2::{Digest, Sha256};

use super::StageKey;
use crate::Seed;

spelled! {
    /// Where a league's seed came from. Leagues of early releases do not say.
    Origin { Random = "random", Organizer = "organizer", Unknown = "unknown" }
}

#[derive(Clone, Copy, Debug)]
pub struct LeagueSeed(pub Seed);

#[derive(Clone, Copy, Debug)]
pub struct StageSeed(pub Seed);

impl LeagueSeed {
    /// As it is published at the end.
    pub fn hexadecimal(self) -> String {
        hex::encode(self.0.0)
    }

    /// As it is published from the start: the SHA-256 of the hexadecimal text, which is easy to check by hand.
    pub fn sha256(self) -> String {
        hex::encode(Sha256::digest(self.hexadecimal()))
    }

    pub fn of_stage(self, stage: StageKey) -> StageSeed {
        StageSeed(self.0.derive(stage.kind.word(), stage.round.into()))
    }

    /// Every bundle is checked with the same games.
    pub fn of_checks(self) -> Seed {
        self.0.derive("check", 0)
    }

    /// Decides ties in the standings.
    pub fn of_lots(self) -> Seed {
        self.0.derive("lots", 0)
    }
}

impl StageSeed {
    /// Draws a match's table and roles. No worker gets this.
    pub(crate) fn dealing(self, number: u64) -> ChaCha12Rng {
        self.0.derive("deal", number).rng()
    }

    /// Draws the order of a round of the finals.
    pub(crate) fn round_robin(self, round: u64) -> ChaCha12Rng {
        self.0.derive("round robin", round).rng()
    }

    /// Draws the roles of many matches at once. A stage's draws count from 0.
    pub fn roles(self, draw: u32) -> ChaCha12Rng {
        self.0.derive("roles", draw.into()).rng()
    }

    /// What a worker gets: the chance within the match's games.
    pub fn of_match(self, number: u64) -> Seed {
        self.0.derive("match", number)
    }
}

/// Draws the characters of a natural-language game, from the seed of its attempt.
pub fn characters(attempt: Seed) -> ChaCha12Rng {
    attempt.derive("characters", 0).rng()
}
