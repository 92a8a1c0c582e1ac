//! Stores verified results and verdicts, and tells the rules of them.

use std::collections::HashSet;

use league::contest::violation::Penalty;
use league::contest::{Actor, Event};
use league::{EntrantId, Limits};
use store::{Db, Match, NewViolation, PlayedMatch, Stage};

use super::leases::bundle_of;
use crate::Result;
use crate::contest::locked::LockedLeague;

fn seats(matches: &[PlayedMatch]) -> impl Iterator<Item = (&PlayedMatch, EntrantId, &rpc::Conduct)> {
    matches.iter().flat_map(|one| one.conduct.iter().map(move |(entrant, conduct)| (one, *entrant, conduct)))
}

/// Takes out of the violations what only travels among them.
fn take_replaced(matches: &mut [PlayedMatch]) -> Vec<(EntrantId, rpc::Replaced)> {
    let mut all = Vec::new();
    for (entrant, conduct) in matches.iter_mut().flat_map(|one| &mut one.conduct) {
        conduct.violations.retain(|violation| {
            let Some(replaced) = rpc::Replaced::from_violation(violation) else { return true };
            all.push((*entrant, replaced));
            false
        });
    }
    all
}

/// Returns whether any of them is a forfeit.
async fn record_violations(
    db: &Db<'_>,
    limits: &Limits,
    stage: &Stage,
    matches: &[PlayedMatch],
) -> Result<bool> {
    let mut found = Vec::new();
    for (one, entrant_id, conduct) in seats(matches) {
        found.extend(conduct.violations.iter().map(|violation| NewViolation {
            match_id: one.lease.match_id,
            entrant_id,
            violation,
            flagged: limits.flags(&violation.kind),
            spoiled_log: if violation.forfeits { &one.spoiled_log } else { "" },
        }));
    }
    db.add_violations(stage, &found).await?;
    Ok(found.iter().any(|found| found.violation.forfeits))
}

/// Puts an entrant's slips over the whole stage to the rules. Returns whether it has forfeited by them.
async fn judge_slips(
    db: &Db<'_>,
    limits: &Limits,
    stage: &Stage,
    entrant_id: EntrantId,
    latest: &rpc::Conduct,
) -> Result<bool> {
    let Some(slips) = db.unjudged_slips(stage, entrant_id).await? else { return Ok(false) };
    let Some(penalty) = limits.judge_slips(slips) else { return Ok(false) };
    let example =
        latest.violations.last().map(|slip| format!("{}: {}", slip.kind, slip.detail)).unwrap_or_default();
    let violation = &rpc::Violation {
        kind: "tolerance".to_owned(),
        detail: rpc::past_tolerance(limits, slips, &example),
        forfeits: penalty == Penalty::Forfeit,
        output: String::new(),
    };
    // At any earlier match it would void games that it rests on.
    let match_id = db.last_counted_match(stage, entrant_id).await?;
    let verdict =
        NewViolation { match_id, entrant_id, violation, flagged: penalty == Penalty::Flag, spoiled_log: "" };
    db.add_violations(stage, &[verdict]).await?;
    Ok(violation.forfeits)
}

/// Returns the matches whose leases still stood, and which now count.
pub(super) async fn record_matches(
    locked: &mut LockedLeague<'_>,
    stage: i32,
    mut matches: Vec<PlayedMatch>,
) -> Result<Vec<PlayedMatch>> {
    let db = &locked.db;
    // A worker that had no answer in time may have sent a report twice.
    let mut seen = HashSet::new();
    matches.retain(|one| seen.insert(one.lease));
    let lengths: Vec<_> = matches.iter().map(|one| (one.lease, one.games.len())).collect();
    let closed: HashSet<_> = db.close_leases(&lengths).await?.into_iter().collect();
    matches.retain(|one| closed.contains(&one.lease));

    let stage = db.stage(stage).await?;
    let limits = locked.league.as_of(&stage).settings.limits;
    db.add_replaced(&stage, &take_replaced(&mut matches)).await?;
    db.store_played(&stage, &matches).await?;
    let mut has_forfeit = record_violations(db, &limits, &stage, &matches).await?;
    let slipped: Vec<_> =
        seats(&matches).filter(|(.., conduct)| conduct.late > 0 || conduct.errors > 0).collect();
    for (_, entrant, conduct) in slipped {
        has_forfeit |= judge_slips(db, &limits, &stage, entrant, conduct).await?;
    }
    if has_forfeit {
        locked.apply(Actor::Coordinator, &Event::Forfeited { stage: stage.key() }).await?;
    }
    Ok(matches)
}

/// Returns whether its lease still stood.
pub(super) async fn record_check(
    locked: &mut LockedLeague<'_>,
    check: &Match,
    report: &rpc::CheckReport,
) -> Result<bool> {
    if locked.db.close_leases(&[(check.lease(), 0)]).await?.is_empty() {
        return Ok(false);
    }
    // A failure may be bad luck, so only a pass is shared.
    let twins = if report.has_passed() { locked.db.close_twin_checks(check).await? } else { Vec::new() };
    for check in twins.iter().chain([check]) {
        locked.db.set_report(bundle_of(check.id, check.bundle_id)?, report).await?;
        for &entrant in check.seats.iter().flatten() {
            let entrant = locked.db.entrant_facts(entrant).await?;
            locked.apply(Actor::Coordinator, &Event::Checked { entrant }).await?;
        }
    }
    Ok(true)
}
