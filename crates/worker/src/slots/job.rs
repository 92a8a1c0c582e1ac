//! One lease, from its terms to its outcome.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use prost::Message;
use rpc::match_report::Outcome;
use rustix::thread::CpuSet;

use crate::cache::Archives;
use crate::check::check;
use crate::court::{Arena, Court};
use crate::error::Error;
use crate::pulse::Pulse;
use crate::referee::{play, seed_of};

pub(super) struct Job {
    pub terms: Arc<rpc::Terms>,
    pub assignment: rpc::Assignment,
    pub pulse: Arc<Pulse>,
    pub since: Instant,
}

impl Job {
    pub fn lease(&self) -> rpc::LeaseId {
        self.assignment.lease.unwrap_or_default()
    }

    fn attempt(&self, court: &Court<'_>) -> Result<Outcome, Error> {
        self.pulse.beat()?;
        if let (true, [seat]) = (self.assignment.check, &self.assignment.seats[..]) {
            return check(court, seat, seed_of(&self.assignment)?, &self.pulse).map(Outcome::Checked);
        }
        let played = play(court, &self.assignment, &self.pulse)?;
        if played.encoded_len() > rpc::MAX_WORK_MESSAGE / 8 * 7 {
            return Err(Error::Fault(
                "the set's logs are too large to report; lower games_per_set".to_owned(),
            ));
        }
        Ok(Outcome::Played(played))
    }

    /// Plays it on `core`, or wherever the kernel likes.
    pub fn perform(&self, arena: &Arena, archives: &dyn Archives, core: Option<CpuSet>) -> Outcome {
        let work = || self.attempt(&Court { core, ..Court::new(arena, archives, &self.terms)? });
        let worked = catch_unwind(AssertUnwindSafe(work));
        metrics::counter!("wolfleague_worker_games_total").increment(self.pulse.games().into());
        let fault = match worked {
            Ok(Ok(outcome)) => return outcome,
            Ok(Err(Error::CalledOff)) => return Outcome::Returned(true),
            Ok(Err(Error::Fault(fault))) => fault,
            Err(_) => "the worker panicked; its log has the place".to_owned(),
        };
        tracing::warn!(match_id = self.lease().match_id, fault, "a match failed, and will be retried");
        metrics::counter!("wolfleague_worker_faults_total").increment(1);
        // A check has one entrant, and a coordinator that does not name the league knows no seat's fault.
        match self.pulse.faulted_at() {
            Some(position) if !self.assignment.check && !self.terms.league.is_empty() => {
                Outcome::SeatFault(rpc::SeatFault { position, fault })
            }
            _ => Outcome::Fault(fault),
        }
    }
}
