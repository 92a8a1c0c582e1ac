//! Ends leases that have failed, and finds the entrants whose matches keep faulting. A fault is never held
//! against an entrant, but the organizer should look at its bundle.

use league::contest::{Actor, Event};
use league::stats::chance_of_at_least;
use store::{Db, Failure, FaultTally, League};

use crate::Result;
use crate::contest::locked::LockedLeague;

/// So many faults at an entrant's own seat are no accident.
const SEAT_FAULTS: u64 = 3;

/// The accepted chance of naming anyone in a stage whose faults have nothing to do with its entrants.
const DOUBT: f64 = 0.05;

fn is_fault_prone(tally: &FaultTally) -> bool {
    let by_chance = chance_of_at_least(tally.failed_matches, tally.stage_failures, tally.usual_share);
    let sits_in_too_many = by_chance * (tally.entrants as f64) < DOUBT;
    let fails_often = 2 * tally.failed_matches >= tally.played_matches;
    tally.seat_faults >= SEAT_FAULTS || (sits_in_too_many && fails_often)
}

pub(crate) async fn fault_prone(db: &Db<'_>, league: Option<&League>) -> Result<Vec<rpc::FaultProne>> {
    let tallies = db.fault_tallies(league).await?.into_iter().filter(is_fault_prone);
    let describe = |tally: FaultTally| rpc::FaultProne {
        league: tally.league,
        entrant: tally.entrant,
        faults: tally.failed_attempts,
        fault: tally.last_fault,
    };
    Ok(tallies.map(describe).collect())
}

/// Ends leases without a result.
pub(crate) async fn fail(
    locked: &mut LockedLeague<'_>,
    leases: &[rpc::LeaseId],
    failure: Failure<'_>,
) -> Result<()> {
    let (db, league) = (&locked.db, Some(&locked.league));
    if leases.is_empty() || db.fail(leases, failure).await? == 0 {
        return Ok(());
    }
    let last_fault =
        db.set_aside(league).await?.into_iter().next().map(|last| last.fault).unwrap_or_default();
    let suspects = fault_prone(db, league).await?.into_iter().map(|prone| prone.entrant).collect();
    locked.apply(Actor::Coordinator, &Event::SetAside { last_fault, suspects }).await.map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entrant_is_named_for_its_own_seat_or_for_sitting_in_every_failed_match() {
        let tally = |failed_matches, played_matches, seat_faults| FaultTally {
            failed_matches,
            played_matches,
            seat_faults,
            stage_failures: 20,
            usual_share: 0.5,
            entrants: 30,
            ..Default::default()
        };
        assert!(is_fault_prone(&tally(20, 0, 0)) && is_fault_prone(&tally(1, 900, 3)));
        assert!(!is_fault_prone(&tally(14, 0, 2)) && !is_fault_prone(&tally(20, 900, 0)));
    }
}
