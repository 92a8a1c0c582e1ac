//! What the rules need to know about a league. It is small whatever the league's size.

use std::collections::BTreeMap;

use chrono::{DateTime, Utc};
use serde::Deserialize;

use super::StageKey;
use crate::{EntrantId, Phase, Ranked, Settings, StageKind};

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Contest {
    pub phase: Phase,
    /// Why no matches are handed out, if none are.
    pub paused: Option<String>,
    /// The next stage opens as soon as every check is done.
    pub starting: bool,
    /// The finals follow the qualifier without a resubmission.
    pub unattended: bool,
    /// The games against itself that each remote team is asked for, at each table.
    pub self_play_games: u32,
    /// Only a deadline after this moment starts a stage: the last that did, or the league's creation.
    pub deadline_taken: DateTime<Utc>,
    pub settings: Settings,
    /// The hash of each platform, by its key in a league file.
    pub platform: BTreeMap<String, String>,
    pub seed_sha256: String,
    /// In the order in which they began. Practice rounds that are over, but for the latest, may be left out.
    pub stages: Vec<Stage>,

    // The rest sums up what effects and workers change.
    pub entrants: usize,
    /// Bundles that await their check.
    pub checks: u32,
    /// The entrant and the fault of a check that has failed on every worker.
    pub stuck_check: Option<String>,
    /// Uploads that came in time, and are being unpacked.
    pub uploads: u32,
    /// Matches and checks that have failed on every worker, in any stage.
    pub set_aside: u32,
    /// Practice rounds since the qualifier, or all of them before it.
    pub recent_rounds: u32,
    /// Whether anybody has an agent for a round that recurs. It need be known only while no stage is played.
    pub can_practise: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Stage {
    #[serde(flatten)]
    pub key: StageKey,
    /// For each entrant, or in the finals their length.
    pub min_games: u32,
    pub finished: bool,
    /// Its matches are not yet what its seed, its field and its forfeits call for. None is handed out meanwhile.
    pub dealing: bool,
    /// Whether any match is queued or leased.
    pub has_open_matches: bool,
    pub games: u64,
    pub set_aside: u32,
    pub started_at: DateTime<Utc>,
    /// What it began with, once the league's have changed.
    pub settings: Option<Settings>,
}

/// What the rules need to know about the entrant that an event concerns.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Entrant {
    pub id: EntrantId,
    pub name: String,
    pub is_house: bool,
    /// Disqualified or withdrawn.
    pub is_out: bool,
    pub is_unranked: bool,
    pub is_in_a_stage: bool,
    /// Whether it has sat in a match that was played, in any stage.
    pub has_played: bool,
    /// It is in the finals, or before they are dealt, above the cut of a qualifier that has ended.
    pub is_finalist: bool,
    /// Whether any of its bundles has passed its check.
    pub has_passed: bool,
    pub versions: u32,
    /// Its versions that await a check, and those of them that await their first.
    pub unchecked: u32,
    pub new_unchecked: u32,
    /// The qualifier was dealt without it, for lack of a bundle.
    pub is_kept_out: bool,
    /// It has a forfeit or a flag in the decisive stage.
    pub has_violations: bool,
    /// A remote team that is benched, or has losses for games that it broke off.
    pub has_losses: bool,
}

impl Contest {
    /// A league that has just been made.
    pub fn new(settings: Settings, seed_sha256: String, now: DateTime<Utc>) -> Self {
        Self {
            phase: Phase::Open,
            paused: None,
            starting: false,
            unattended: false,
            self_play_games: 0,
            deadline_taken: now,
            settings,
            platform: BTreeMap::new(),
            seed_sha256,
            stages: Vec::new(),
            entrants: 0,
            checks: 0,
            stuck_check: None,
            uploads: 0,
            set_aside: 0,
            recent_rounds: 0,
            can_practise: false,
        }
    }

    pub fn stage(&self, key: StageKey) -> Option<&Stage> {
        self.stages.iter().find(|stage| stage.key == key)
    }

    /// The stage that has not ended. There is at most one.
    pub fn in_play(&self) -> Option<&Stage> {
        self.stages.iter().find(|stage| !stage.finished)
    }

    /// See [`StageKey::decisive`].
    pub fn decisive(&self) -> Option<&Stage> {
        let keys: Vec<StageKey> = self.stages.iter().map(|stage| stage.key).collect();
        self.stage(StageKey::decisive(&keys)?)
    }

    /// The decisive stage, unless it is a practice round that is over, whose games stay as they are.
    pub fn changeable(&self) -> Option<&Stage> {
        self.decisive().filter(|stage| !stage.finished || !stage.is_practice())
    }

    pub fn practice_in_play(&self) -> Option<&Stage> {
        self.in_play().filter(|stage| stage.is_practice())
    }

    /// Stands for whichever entrant a form will name: all that can be done to any can be done to it.
    pub fn any_entrant(&self) -> Entrant {
        Entrant { is_finalist: true, has_violations: true, unchecked: self.checks, ..Entrant::default() }
    }

    pub fn is_dealing(&self) -> bool {
        self.stages.iter().any(|stage| stage.dealing)
    }

    /// Whether more games could hardly change what the stage decides. `table` is its ranking.
    pub fn is_clear(&self, key: StageKey, table: Vec<Ranked>) -> bool {
        let settings = self.stage(key).map_or(&self.settings, |stage| self.settings_of(stage));
        match settings.finals.filter(|_| key.kind == StageKind::Finals) {
            Some(finals) => crate::top_is_clear(&table, finals.places),
            None => {
                let standings: Vec<_> = table.into_iter().map(|one| one.standing).collect();
                crate::cut_is_clear(&standings, settings.qualifier.advance)
            }
        }
    }

    pub fn settings_of<'a>(&'a self, stage: &'a Stage) -> &'a Settings {
        stage.settings.as_ref().unwrap_or(&self.settings)
    }
}

impl Stage {
    pub fn is_practice(&self) -> bool {
        self.key.kind == StageKind::Practice
    }
}

impl StageKind {
    /// The finals have a fixed length, so a finalist that is back can only catch up by replays: a match that was
    /// played without it does not stand.
    pub fn replays_for_absentees(self) -> bool {
        self == Self::Finals
    }
}

impl Phase {
    /// Whether the qualifier or the finals are still to start, and neither is being played.
    pub fn is_between_stages(self) -> bool {
        matches!(self, Self::Open | Self::Frozen | Self::Resubmission | Self::Seeded)
    }

    /// The stage that matches are of, or that checks are for.
    pub fn stage_in_view(self) -> StageKind {
        match self {
            Self::Resubmission | Self::Seeded | Self::Finals => StageKind::Finals,
            _ => StageKind::Qualifier,
        }
    }

    pub fn has_ended_qualifier(self) -> bool {
        self >= Self::Resubmission
    }

    /// The seed tells every deal, so it is secret until then.
    pub fn publishes_seed(self) -> bool {
        self == Self::Finished
    }
}

impl Settings {
    /// Whether an entrant with this rank goes on from the qualifier.
    pub fn advances(&self, rank: Option<u32>) -> bool {
        rank.is_some_and(|rank| rank <= self.qualifier.advance)
    }

    /// How many ranks are above the cut. In the finals it is the winner's.
    pub fn places(&self, stage: StageKind) -> u32 {
        if stage == StageKind::Finals { 1 } else { self.qualifier.advance }
    }
}
