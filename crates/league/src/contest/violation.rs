//! What follows from an agent's breach of a rule, and what has become of an entrant.

use game::spelled;
use serde::Deserialize;

use crate::{Limits, OnViolation, Slips, Status};

/// The kinds of violation that get the rules' default action and are counted, the harmless lock, and a remote
/// agent's lost connection.
pub const KINDS_OF_SLIP: &[&str] = &["late", "exception", "talk", "lock", "replaced"];

/// A match is set aside at this many strikes. A lease that runs out is one strike, and a fault is two.
pub const MAX_STRIKES: u32 = 10;
pub const STRIKES_FOR_A_FAULT: u32 = 2;
pub const MIN_ATTEMPTS_TO_SET_ASIDE: u32 = MAX_STRIKES.div_ceil(STRIKES_FOR_A_FAULT);

const NO_BUNDLE: &str = "it has no checked bundle";

/// What a violation costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Penalty {
    Forfeit,
    /// It is left to the organizer.
    Flag,
}

impl Limits {
    pub fn penalty(&self) -> Penalty {
        match self.on_violation {
            OnViolation::Forfeit => Penalty::Forfeit,
            OnViolation::Flag => Penalty::Flag,
        }
    }

    /// Whether a violation of this kind is put to the organizer. A slip is only counted.
    pub fn flags(&self, kind: &str) -> bool {
        self.penalty() == Penalty::Flag && !KINDS_OF_SLIP.contains(&kind)
    }

    /// What an entrant's slips over a whole stage cost, if anything.
    pub fn judge_slips(&self, slips: Slips) -> Option<Penalty> {
        self.past_tolerance(slips).then(|| self.penalty())
    }
}

/// An entrant's bundles, as a stage opens.
#[derive(Clone, Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Submissions {
    /// It is neither a house agent nor a remote team.
    pub needs_bundle: bool,
    pub has_passed: bool,
    /// Whether its latest version broke a rule in its check, and why that version failed.
    pub last_has_forfeited: bool,
    pub last_reason: Option<String>,
}

impl Submissions {
    /// How it enters a stage: a version that passed counts, or else the last one's verdict.
    pub fn admission(&self) -> (Status, Option<String>) {
        if !self.needs_bundle || self.has_passed {
            return (Status::Active, None);
        }
        let status = if self.last_has_forfeited { Status::Forfeited } else { Status::Rejected };
        (status, Some(self.last_reason.clone().unwrap_or_else(|| NO_BUNDLE.to_owned())))
    }
}

spelled! {
    /// What has become of an entrant in a stage. It tells apart what [`Status`] lumps together.
    State {
        Active = "active",
        /// It plays, but takes no rank and no finalist's place.
        Unranked = "unranked",
        /// It has passed its check since the round was dealt, and plays in the next stage.
        Waiting = "waiting",
        /// It was dealt out, and has a version whose check is not done.
        Checking = "checking",
        NoBundle = "no_bundle",
        Rejected = "rejected",
        Forfeited = "forfeited",
        Disqualified = "disqualified",
        Withdrawn = "withdrawn",
    }
}

/// What has happened to an entrant in one stage, and since.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct History {
    pub status: Status,
    pub reason: Option<String>,
    /// It had a bundle to play with when the stage was dealt, or was let in later.
    pub was_admitted: bool,
    /// The organizer has put it out of this stage.
    pub is_out: bool,
    /// It has left the league, or had left it when it was put out of this stage.
    pub is_withdrawn: bool,
    pub is_unranked: bool,
    /// No later stage has taken its place, so what it submits now bears on what comes next.
    pub is_latest_stage: bool,
    pub has_passed_since: bool,
    pub has_unchecked: bool,
}

impl History {
    /// Of an entrant that entered the stage so, and to which nothing has happened since.
    pub fn new((status, reason): (Status, Option<String>)) -> Self {
        Self {
            status,
            reason,
            was_admitted: status == Status::Active,
            is_out: false,
            is_withdrawn: false,
            is_unranked: false,
            is_latest_stage: true,
            has_passed_since: false,
            has_unchecked: false,
        }
    }

    pub fn state(&self) -> State {
        let may_come_in = !self.was_admitted && self.is_latest_stage;
        match self.status {
            _ if self.is_out && self.is_withdrawn => State::Withdrawn,
            _ if self.is_out => State::Disqualified,
            Status::Active if self.is_unranked => State::Unranked,
            Status::Active => State::Active,
            _ if may_come_in && self.has_passed_since => State::Waiting,
            _ if may_come_in && self.has_unchecked => State::Checking,
            Status::Rejected if self.reason.as_deref() == Some(NO_BUNDLE) => State::NoBundle,
            Status::Rejected => State::Rejected,
            Status::Forfeited => State::Forfeited,
        }
    }

    /// Why it is not playing, if it is not.
    pub fn explanation(&self) -> Option<String> {
        match self.state() {
            State::Waiting => Some("it has passed its check, and plays in the next stage".to_owned()),
            State::Checking => Some("its latest version is being checked".to_owned()),
            _ => self.reason.clone(),
        }
    }

    /// A team that withdrew before it had a game in the stage is not in its table.
    pub fn is_listed(&self, games: u64) -> bool {
        games > 0 || !self.is_withdrawn
    }
}
