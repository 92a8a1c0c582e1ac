//! What can happen to a league, and what the rules make of it.

use std::time::Duration;

use super::{Amendment, Change, Consequence, Contest, Entrant, StageKey};
use crate::EntrantId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Actor {
    Organizer,
    /// A team, with its own token or with the invitation code.
    Entrant,
    Public,
    /// The coordinator, by the clock or on a worker's report.
    Coordinator,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// `games` is for each entrant, and 0 is the default.
    Practise {
        games: u32,
    },
    CancelPractice,
    /// Asks each remote team for so many games against itself at each table. 0 ends that.
    HostSelfPlay {
        games: u32,
    },
    Freeze,
    Unfreeze,
    Start,
    /// As `Start`, and the finals follow without a resubmission.
    RunToEnd,
    Pause {
        reason: String,
    },
    Resume,
    Amend(Box<Amendment>),
    /// `is_named` lets it reopen a league that has finished.
    VoidWorker {
        worker: i64,
        is_named: bool,
    },
    /// Gives entrants that were rejected a new check, and has the qualifier wait for it.
    CheckAgain {
        entrants: Vec<EntrantId>,
    },

    Invite,
    Register {
        count: usize,
        is_late: bool,
    },
    Submit {
        entrant: Entrant,
        is_late: bool,
    },
    HandIn {
        entrant: Entrant,
    },

    /// `look_alike` is the name of an entrant that the new one cannot be told from.
    Rename {
        entrant: Entrant,
        name: String,
        look_alike: Option<String>,
    },
    Withdraw {
        entrant: Entrant,
        reason: String,
    },
    Delete {
        entrant: Entrant,
    },
    Disqualify {
        entrant: Entrant,
        reason: String,
    },
    Reinstate {
        entrant: Entrant,
        reason: String,
    },
    RefuseChecks {
        entrant: Entrant,
        reason: String,
    },
    SetRanked {
        entrant: Entrant,
        is_ranked: bool,
    },

    /// An entrant has forfeited in a match of this stage.
    Forfeited {
        stage: StageKey,
    },
    /// A check of the entrant's has ended, and its verdict is on record.
    Checked {
        entrant: Entrant,
    },
    /// A match or a check has failed on every worker. `suspects` are the entrants whose matches keep faulting.
    SetAside {
        last_fault: String,
        suspects: Vec<String>,
    },
    /// The answer to [`Effect::Rank`].
    Ranked {
        is_clear: bool,
    },
    /// Time has passed. An upload that was just in time may take `grace` to be put on record.
    Tick {
        grace: Duration,
    },
    /// Ends a stage that has nothing left to play, or opens the one that is due.
    Advance,
}

/// Who takes part in a stage, or is checked again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Everyone,
    Finalists,
}

/// What has to be done beside storing the next state, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// A line for the audit trail, in the coordinator's name.
    Note {
        action: &'static str,
        detail: String,
    },
    /// With `benches`, whoever has forfeited in a recent round with its present bundle sits out.
    OpenStage {
        stage: StageKey,
        min_games: u32,
        field: Field,
        benches: bool,
    },
    /// Records that the stage's matches are to be dealt, or dealt again. That is then done in steps. With
    /// `keeps_played`, what has been played stands, whatever the new field would deal.
    Deal {
        stage: StageKey,
        keeps_played: bool,
    },
    /// Ranks the stage, and applies [`Event::Ranked`].
    Rank {
        stage: StageKey,
    },
    /// Queues the checks that were set aside again, and this stage's matches.
    RetrySetAside {
        stage: Option<StageKey>,
    },
    /// Takes back what the worker played or holds in `stage`, and with `rechecks` the checks that it failed.
    VoidWork {
        worker: i64,
        stage: Option<StageKey>,
        rechecks: bool,
    },
    /// Stores the amendment's settings, platform and seed.
    SaveTerms,
    Recheck {
        field: Field,
    },
    RecheckEntrants {
        entrants: Vec<EntrantId>,
    },

    Rename {
        entrant: EntrantId,
        name: String,
    },
    /// Deletes an entrant with its bundles and tokens. One that a stage was dealt with leaves a nameless place there.
    Delete {
        entrant: EntrantId,
        leaves_place: bool,
    },
    /// Puts it out of `stage` and of those to come, or without a reason lets it back in.
    SetOut {
        entrant: EntrantId,
        stage: Option<StageKey>,
        reason: Option<String>,
        is_withdrawn: bool,
    },
    LiftViolations {
        entrant: EntrantId,
        stage: StageKey,
    },
    /// Ends its time on the bench, and takes back its losses.
    Forgive {
        entrant: EntrantId,
        stage: StageKey,
    },
    /// Gives an entrant that the stage was dealt without the outcome of its latest check.
    Admit {
        entrant: EntrantId,
        stage: StageKey,
    },
    RefuseChecks {
        entrant: EntrantId,
        reason: String,
    },
    SetRanked {
        entrant: EntrantId,
        is_ranked: bool,
    },
}

/// What an event does.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Step {
    pub next: Contest,
    pub effects: Vec<Effect>,
    /// What an amendment changes, and what follows from that.
    pub changes: Vec<Change>,
    pub consequences: Vec<Consequence>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefusalKind {
    /// It is not this actor's to do.
    Forbidden,
    NotNow,
    Invalid,
    Taken,
    TooMany,
}

/// Why an event cannot happen, in words for whoever asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
pub struct Refusal {
    pub kind: RefusalKind,
    pub reason: String,
}

pub(super) type Ruling = Result<(), Refusal>;

pub(super) fn refuse(kind: RefusalKind, reason: impl Into<String>) -> Ruling {
    Err(Refusal { kind, reason: reason.into() })
}

pub(super) fn not_now(reason: impl Into<String>) -> Ruling {
    refuse(RefusalKind::NotNow, reason)
}

pub(super) fn invalid(reason: impl Into<String>) -> Ruling {
    refuse(RefusalKind::Invalid, reason)
}
