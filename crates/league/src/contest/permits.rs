//! Who may do what in which phase.

use chrono::{DateTime, FixedOffset, Utc};

use super::division::Division;
use super::event::{Ruling, invalid, not_now, refuse};
use super::{Actor, Contest, Entrant, Event, Refusal, RefusalKind};
use crate::Phase::{self, *};
use crate::{EntrantSpec, Isolation, LeagueFile, MAX_ENTRANTS, StageKind};

pub const MAX_VERSIONS: u32 = 200;
pub const MAX_PENDING_CHECKS: u32 = 3;

const ORGANIZER: &[Actor] = &[Actor::Organizer];
const TEAMS_TOO: &[Actor] = &[Actor::Organizer, Actor::Entrant];
const COORDINATOR: &[Actor] = &[Actor::Coordinator];

const ALWAYS: &[Phase] = Phase::ALL;
const BETWEEN_STAGES: &[Phase] = &[Open, Frozen, Resubmission, Seeded];
const BEFORE_FINALS: &[Phase] = &[Open, Frozen, Qualifier, Resubmission, Seeded];
const UNFINISHED: &[Phase] = &[Open, Frozen, Qualifier, Resubmission, Seeded, Finals];

const ONLY_FINALISTS_HAND_IN: &str =
    "only finalists hand in their source and paper, once the qualifier has ended";

/// The table: who may cause an event, in which phases, and what is said in any other.
#[rustfmt::skip]
fn permit(event: &Event) -> (&'static [Actor], &'static [Phase], &'static str) {
    use Event::*;
    match event {
        Practise { .. } => (ORGANIZER, BETWEEN_STAGES, "practice is only before the qualifier, and between it and the finals"),
        CancelPractice => (ORGANIZER, BETWEEN_STAGES, "no practice round is being played"),
        HostSelfPlay { .. } => (ORGANIZER, super::self_play::PHASES, "self-play is only before the qualifier"),
        Freeze | Start => (ORGANIZER, BETWEEN_STAGES, "there is no stage to come next"),
        Unfreeze => (ORGANIZER, &[Frozen, Seeded], "the league is not frozen"),
        RunToEnd | Pause { .. } | Resume | Amend(_) | VoidWorker { .. } | CheckAgain { .. } | Invite => (ORGANIZER, ALWAYS, ""),

        Register { is_late: false, .. } => (TEAMS_TOO, &[Open], "registration is closed, as the league has been frozen"),
        Register { is_late: true, .. } => (ORGANIZER, &[Open], "registration is closed, as the league has been frozen"),
        Submit { is_late: false, .. } => (TEAMS_TOO, &[Open, Resubmission], "submissions are closed"),
        Submit { is_late: true, .. } => (ORGANIZER, &[Open, Qualifier, Resubmission], "submissions are closed"),
        HandIn { .. } => (TEAMS_TOO, &[Resubmission, Seeded, Finals, Finished], ONLY_FINALISTS_HAND_IN),

        Rename { .. } | Disqualify { .. } | Reinstate { .. } | RefuseChecks { .. } => (ORGANIZER, ALWAYS, ""),
        Withdraw { .. } => (ORGANIZER, UNFINISHED, "the league has finished, so nobody can withdraw from it"),
        Delete { .. } => (ORGANIZER, ALWAYS, ""),
        SetRanked { .. } => (ORGANIZER, BEFORE_FINALS, "who is ranked can change only until the finals begin, or the league ends"),

        Forfeited { .. } | Checked { .. } | SetAside { .. } | Ranked { .. } | Tick { .. } | Advance => (COORDINATOR, ALWAYS, ""),
    }
}

pub(super) fn check(actor: Actor, event: &Event, phase: Phase) -> Ruling {
    let (actors, phases, otherwise) = permit(event);
    if !actors.contains(&actor) {
        return refuse(RefusalKind::Forbidden, "this needs a token of the role organizer");
    }
    if !phases.contains(&phase) {
        return not_now(format!("{otherwise}: the league's phase is {phase}"));
    }
    Ok(())
}

fn check_deadline(what: &str, deadline: Option<DateTime<FixedOffset>>, at: DateTime<Utc>) -> Ruling {
    match deadline.filter(|&deadline| at > deadline) {
        Some(deadline) => not_now(format!(
            "{what} closed at {}; only the organizer can accept it late, with --late",
            deadline.to_rfc3339()
        )),
        None => Ok(()),
    }
}

/// Whether a league may be made of this file.
pub fn check_new_league(file: &LeagueFile) -> Result<(), Refusal> {
    let has_agent = |entrant: &EntrantSpec| entrant.bundle.is_some() || entrant.house.is_some();
    let takes_submissions = file.entrants.is_empty() || !file.entrants.iter().all(has_agent);
    if takes_submissions && file.settings.limits.isolation == Isolation::Table {
        return invalid(
            "limits.isolation = \"table\" lets agents read and change each other, so a league that takes \
             entrants' submissions cannot have it; remove it, or give every entrant its `bundle`",
        );
    }
    super::calendar::check_order_of(&file.settings.deadlines)
}

/// Whether the entrant may have another version.
pub fn check_room(entrant: &Entrant) -> Result<(), Refusal> {
    if entrant.versions >= MAX_VERSIONS || entrant.new_unchecked >= MAX_PENDING_CHECKS {
        let limits = format!(
            "an entrant may submit {MAX_VERSIONS} versions, and have {MAX_PENDING_CHECKS} waiting for their check"
        );
        return refuse(RefusalKind::TooMany, limits);
    }
    Ok(())
}

impl Contest {
    /// Agents that share a JVM have to be trusted, so only the organizer may bring them.
    pub(super) fn check_is_open_to_teams(&self) -> Ruling {
        match self.settings.limits.isolation {
            Isolation::Process => Ok(()),
            Isolation::Table => not_now(
                "with limits.isolation = \"table\" agents can read and change each other, so this league takes \
                 bundles from its organizer only; set it to \"process\" to take entrants' submissions",
            ),
        }
    }

    pub(super) fn check_registration(&self, count: usize, is_late: bool, now: DateTime<Utc>) -> Ruling {
        check_deadline("registration", self.settings.deadlines.registration.filter(|_| !is_late), now)?;
        if self.entrants + count > MAX_ENTRANTS {
            return invalid(format!("a league has at most {MAX_ENTRANTS} entrants"));
        }
        Ok(())
    }

    /// What holds in every phase, and so is said first.
    pub(super) fn check_takes_bundle(&self, actor: Actor, entrant: &Entrant) -> Ruling {
        if actor != Actor::Organizer {
            self.check_is_open_to_teams()?;
        }
        if !Division::of(&self.settings).takes_bundles() {
            return invalid("this league takes no bundles: its teams connect their own agents");
        }
        if entrant.is_house {
            return invalid("a house agent takes no bundle");
        }
        if entrant.is_out {
            return not_now("the entrant is disqualified, or has withdrawn");
        }
        Ok(())
    }

    /// `at` is the moment of the upload's last byte.
    pub(super) fn check_submission(&self, entrant: &Entrant, is_late: bool, at: DateTime<Utc>) -> Ruling {
        let deadlines = self.settings.deadlines;
        match self.phase {
            Open => check_deadline("submission", deadlines.submission.filter(|_| !is_late), at),
            // The remedy for an entrant that was wrongly kept out. It is dealt in once the bundle passes.
            _ if is_late && !entrant.has_passed => Ok(()),
            Resubmission if entrant.is_finalist => {
                check_deadline("resubmission", deadlines.resubmission.filter(|_| !is_late), at)
            }
            Resubmission => {
                not_now(format!("only those who advance from the {} may submit now", StageKind::Qualifier))
            }
            phase => not_now(format!("submissions are closed: the league's phase is {phase}")),
        }?;
        check_room(entrant)
    }

    pub(super) fn check_hand_in(&self, actor: Actor, entrant: &Entrant, at: DateTime<Utc>) -> Ruling {
        if entrant.is_house || !entrant.is_finalist {
            return not_now(ONLY_FINALISTS_HAND_IN);
        }
        check_deadline(
            "resubmission",
            self.settings.deadlines.resubmission.filter(|_| actor != Actor::Organizer),
            at,
        )
    }
}
