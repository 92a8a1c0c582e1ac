//! What holds of a league's state after every event, in memory and in Postgres alike.

use chrono::{DateTime, TimeDelta, Utc};
use league::contest::Contest;
use league::{Phase, StageKind};

use super::moves::Move;

fn has_ended(contest: &Contest, kind: StageKind) -> Option<bool> {
    contest.stages.iter().find(|stage| stage.key.kind == kind).map(|stage| stage.finished)
}

fn check_phase(contest: &Contest) {
    assert!(
        contest.stages.iter().filter(|stage| !stage.finished).count() <= 1,
        "two stages are being played"
    );
    let stages = (has_ended(contest, StageKind::Qualifier), has_ended(contest, StageKind::Finals));
    let fits = match contest.phase {
        Phase::Open | Phase::Frozen => stages == (None, None),
        Phase::Qualifier => stages == (Some(false), None),
        Phase::Resubmission | Phase::Seeded => {
            stages == (Some(true), None) && contest.settings.finals.is_some()
        }
        Phase::Finals => stages == (Some(true), Some(false)),
        Phase::Finished => {
            stages == (Some(true), contest.settings.finals.map(|_| true)) && contest.in_play().is_none()
        }
    };
    assert!(
        fits,
        "the phase is {}, and whether the qualifier and the finals have ended is {stages:?}",
        contest.phase
    );
    for stage in contest.stages.iter().filter(|_| !contest.is_dealing()) {
        assert!(
            !(stage.finished && stage.has_open_matches),
            "the {} has ended with matches to play",
            stage.key
        );
    }
}

/// Finals that a qualifier was begun for are played, unless the organizer has confirmed that they are not.
fn check_end(before: &Contest, after: &Contest, last: &Move) {
    let lost_finals = before.settings.finals.is_some() && after.settings.finals.is_none();
    if lost_finals && before.phase >= Phase::Qualifier {
        assert!(
            matches!(last, Move::Update { is_confirmed: true, .. }),
            "the finals are gone, and nobody has confirmed that"
        );
    }
    assert_eq!(before.seed_sha256, after.seed_sha256, "the seed's hash has changed");
}

fn check_deadlines(before: &Contest, after: &Contest, now: DateTime<Utc>) {
    let [old, new] = [before, after]
        .map(|contest| [contest.settings.deadlines.submission, contest.settings.deadlines.resubmission]);
    assert!(new.iter().flatten().is_sorted(), "the deadlines are out of order");
    for (old, new) in old.into_iter().zip(new).filter(|(old, new)| old != new) {
        assert!(
            new.is_none_or(|new| new > now - TimeDelta::minutes(10)),
            "a deadline has moved from {old:?} into the past"
        );
    }
}

pub fn check(before: &Contest, after: &Contest, last: &Move, now: DateTime<Utc>) {
    check_phase(after);
    check_end(before, after, last);
    if let Move::Update { .. } = last {
        check_deadlines(before, after, now);
    }
    let has_qualifier = has_ended(after, StageKind::Qualifier).is_some();
    assert!(
        !has_qualifier || after.decisive().is_some_and(|stage| !stage.is_practice()),
        "a round hides the qualifier"
    );
}
