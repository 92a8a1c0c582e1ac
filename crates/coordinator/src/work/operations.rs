//! The workers and the queue, as the organizer sees and mends them.

use league::contest::{Effect, Event};
use league::stats::chance_of_at_least;
use store::{League, TokenRole, Worker};

use super::faults::fault_prone;
use crate::{Caller, Coordinator, Result, check_line, find_league, not_found};

/// Whether `own` (hits, trials) is, beyond doubt, more than twice the others' rate and above `floor`.
fn stands_out(own: (u64, u64), all: (u64, u64), floor: f64) -> bool {
    let others = (all.0 - own.0) as f64 / (all.1 - own.1).max(1) as f64;
    all.1 > own.1 && chance_of_at_least(own.0, own.1, (2.0 * others).clamp(floor, 1.0)) < 1e-4
}

fn flag_unusual(workers: &mut [rpc::Worker]) {
    let faults = |worker: &rpc::Worker| (worker.faults, worker.faults + worker.matches);
    let late = |worker: &rpc::Worker| (worker.late, worker.calls.max(worker.late));
    let sum = |rate: fn(&rpc::Worker) -> (u64, u64)| {
        workers.iter().map(rate).fold((0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1))
    };
    let (all_faults, all_late) = (sum(faults), sum(late));
    for worker in workers {
        if stands_out(faults(worker), all_faults, 0.02) {
            worker.flag = Some(format!(
                "{} faults in {} matches, far more than other workers",
                worker.faults,
                faults(worker).1
            ));
        } else if stands_out(late(worker), all_late, 0.0001) {
            worker.flag = Some(format!(
                "{} late answers in {} calls, far more than other workers",
                worker.late, worker.calls
            ));
        }
    }
}

impl Coordinator {
    pub async fn operations(&self, caller: &Caller) -> Result<rpc::Operations> {
        caller.require(TokenRole::Organizer)?;
        let session = self.store.session().await?;
        let db = session.db();
        let (mut workers, (queued, leased)) =
            (db.workers(self.options.lease).await?, db.queue_depth().await?);
        flag_unusual(&mut workers);
        let (set_aside, fault_prone) = (db.set_aside(None).await?, fault_prone(&db, None).await?);
        Ok(rpc::Operations { workers, queued, leased, set_aside, fault_prone })
    }

    /// Bars a worker, and has its matches in each league's latest stage played again. The forfeits in them
    /// go with them. A league that has finished is spared unless the request names it.
    pub async fn void_worker(
        &self,
        caller: &Caller,
        request: rpc::VoidWorkerRequest,
    ) -> Result<rpc::VoidWorkerResponse> {
        caller.require(TokenRole::Organizer)?;
        if !request.dry_run {
            check_line("a reason", &request.reason)?;
        }
        let session = self.store.session().await?;
        for name in &request.leagues {
            find_league(&session.db(), name).await?;
        }
        let worker = if request.dry_run {
            session.db().worker(request.worker_id).await?
        } else {
            session.db().bar_worker(request.worker_id, &request.reason).await?
        };
        let worker = worker.ok_or_else(|| not_found(format!("there is no worker {}", request.worker_id)))?;
        let mut response = rpc::VoidWorkerResponse::default();
        let leagues = session.db().leagues().await?;
        drop(session);
        for league in leagues {
            let voided = self.void_in_league(caller, &request, &worker, league).await?;
            response.matches += voided.matches;
            response.matches_kept += voided.matches_kept;
            if voided.matches + voided.matches_kept > 0 {
                response.leagues.push(voided);
            }
        }
        Ok(response)
    }

    /// The worker's matches are counted without the league's lock. It is barred, so they do not change.
    async fn void_in_league(
        &self,
        caller: &Caller,
        request: &rpc::VoidWorkerRequest,
        worker: &Worker,
        league: League,
    ) -> Result<rpc::VoidedInLeague> {
        let event = Event::VoidWorker { worker: worker.id, is_named: request.leagues.contains(&league.name) };
        let mut session = self.store.session().await?;
        let db = session.db();
        let (contest, now) = db.contest(&league).await?;
        let preview = contest.apply(caller.actor(), &event, now);
        let (stage, rechecks) = match preview.as_ref().ok().and_then(|step| step.effects.first()) {
            Some(&Effect::VoidWork { stage: Some(stage), rechecks, .. }) => {
                (Some(db.stage_at(&league, stage).await?), rechecks)
            }
            Some(&Effect::VoidWork { stage: None, rechecks, .. }) => (None, rechecks),
            _ => (None, false),
        };
        let work = db.work_of(&league, stage.as_ref(), worker.id, rechecks).await?;
        drop(db);
        if work.touched && !request.dry_run {
            let mut locked = self.lock(&mut session, league.id).await?;
            let detail = format!("{} ({} matches): {}", worker.name, work.matches, request.reason);
            locked.audit(&caller.label(), "void worker", &detail).await?;
            // A league that has finished since the preview was being played when the organizer asked.
            locked.apply(caller.actor(), &Event::VoidWorker { worker: worker.id, is_named: true }).await?;
            locked.note_queued_work();
            locked.settle_and_commit().await?;
        }
        Ok(rpc::VoidedInLeague {
            league: league.name,
            matches: work.matches,
            matches_kept: work.kept,
            spared: preview.is_err(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_worker_that_differs_from_the_rest_is_flagged() {
        let worker =
            |faults, late| rpc::Worker { matches: 200, faults, calls: 100_000, late, ..Default::default() };
        let flagged = |mut workers: Vec<rpc::Worker>| {
            flag_unusual(&mut workers);
            workers.iter().map(|worker| worker.flag.is_some()).collect::<Vec<_>>()
        };
        assert_eq!(
            flagged(vec![worker(1, 30), worker(0, 45), worker(40, 35), worker(2, 900)]),
            [false, false, true, true]
        );
        assert_eq!(flagged(vec![worker(40, 900), worker(45, 800)]), [false, false]);
        assert_eq!(flagged(vec![worker(40, 900)]), [false]);
    }
}
