//! Deadlines, and what happens by the clock.

use std::time::Duration;

use chrono::{DateTime, FixedOffset, TimeDelta, Utc};

use super::event::{Ruling, invalid};
use super::{Contest, Step};
use crate::{Deadlines, Phase, StageKind};

/// Rounds stop recurring at this many.
const MAX_ROUNDS: u32 = 1000;

/// A deadline of "now" is a little old by the time that it arrives, more so from a machine with another clock.
pub(super) const JUST_NOW: TimeDelta = TimeDelta::seconds(60);

type Deadline = DateTime<FixedOffset>;

/// With their keys, in the order in which they must come.
fn named(deadlines: &Deadlines) -> [(&'static str, Option<Deadline>); 3] {
    [
        ("deadlines.registration", deadlines.registration),
        ("deadlines.submission", deadlines.submission),
        ("deadlines.resubmission", deadlines.resubmission),
    ]
}

pub(super) fn check_order_of(deadlines: &Deadlines) -> Ruling {
    let given: Vec<_> = named(deadlines).into_iter().filter_map(|(key, at)| Some((key, at?))).collect();
    for pair in given.windows(2) {
        let [(earlier, first), (later, second)] = [pair[0], pair[1]];
        if second < first {
            let (first, second) = (first.to_rfc3339(), second.to_rfc3339());
            return invalid(format!("{later} ({second}) comes before {earlier} ({first}), and must not"));
        }
    }
    Ok(())
}

impl Deadlines {
    /// The keys of those that have passed.
    pub fn passed(&self, now: DateTime<Utc>) -> Vec<&'static str> {
        named(self).into_iter().filter(|(_, at)| at.is_some_and(|at| at < now)).map(|(key, _)| key).collect()
    }
}

/// Deadlines that stay as they are may be in the past, or out of order from an earlier release.
pub(super) fn check_change(before: &Deadlines, after: &Deadlines, now: DateTime<Utc>) -> Ruling {
    if named(before) != named(after) {
        check_order_of(after)?;
    }
    for ((key, old), (_, new)) in named(before).into_iter().zip(named(after)) {
        if let Some(new) = new.filter(|&new| Some(new) != old && new < now - JUST_NOW) {
            return invalid(format!(
                "{key} would be {}, which has passed: it is {} now; to close submissions at once, freeze the league",
                new.to_rfc3339(),
                now.with_timezone(new.offset()).format("%Y-%m-%dT%H:%M:%S%:z")
            ));
        }
    }
    Ok(())
}

impl Contest {
    /// The deadline that starts the next stage, if it had passed by `moment`. Each does so once.
    pub(super) fn deadline_due(&self, moment: DateTime<Utc>) -> Option<Deadline> {
        let deadlines = self.settings.deadlines;
        let deadline = match self.phase {
            _ if self.starting || !deadlines.auto_start => None,
            Phase::Open | Phase::Frozen => deadlines.submission,
            Phase::Resubmission | Phase::Seeded => deadlines.resubmission,
            Phase::Qualifier | Phase::Finals | Phase::Finished => None,
        };
        // The database keeps a moment to the microsecond.
        deadline.filter(|&at| at <= moment && at - TimeDelta::microseconds(1) > self.deadline_taken)
    }

    /// The games of the round that is due: the last has ended and began long enough ago, and somebody can play.
    fn practice_due(&self, now: DateTime<Utc>) -> Option<u32> {
        let practice = self.settings.practice?;
        let last = self.stages.last().filter(|stage| stage.is_practice());
        let is_time = last
            .is_none_or(|last| last.started_at + TimeDelta::seconds(practice.every_seconds.into()) <= now);
        let is_quiet = self.in_play().is_none() && !self.starting;
        let takes_entries = matches!(self.phase, Phase::Open | Phase::Resubmission);
        (takes_entries && is_quiet && is_time && self.can_practise && self.recent_rounds < MAX_ROUNDS)
            .then_some(practice.games)
    }
}

impl Step {
    pub(super) fn follow_calendar(&mut self, grace: Duration, now: DateTime<Utc>) {
        if self.next.paused.is_some() {
            return;
        }
        if let Some(deadline) = self.next.deadline_due(now - grace) {
            self.next.deadline_taken = deadline.to_utc();
            let passed = format!("the deadline {} has passed", deadline.to_rfc3339());
            match self.start() {
                Ok(()) => self.note("start", passed),
                Err(refusal) => self.note("start", format!("{passed}, but {refusal}")),
            }
        } else if let Some(games) = self.next.practice_due(now) {
            self.open(StageKind::Practice, games, now);
        }
    }
}
