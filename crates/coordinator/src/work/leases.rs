//! Hands matches to workers.

use std::borrow::Cow;
use std::time::Duration;

use league::StageKind;
use league::contest::division::Division;
use store::{Db, Favour, League, Match, TokenRole, Worker};
use tokio::time::Instant;

use super::lineup::Lineups;
use crate::access::auth::{hash, new_secret};
use crate::{Caller, Code, Coordinator, Error, Result, check_line, invalid, not_found};

/// How long a request for work waits, and how often it looks for what other coordinators queued.
const LEASE_WAIT: Duration = Duration::from_secs(3);
const LEASE_POLL: Duration = Duration::from_millis(500);

const MAX_MATCHES_PER_LEASE: u32 = 1000;
const MAX_GAMES_PER_LEASE: u32 = 100_000;
pub(crate) const MAX_LEASES_PER_CALL: usize = 20_000;

/// A worker may be given any match of the run of this many games that the queue has reached. A longer
/// run would offer a better choice, but a forfeit that is found late voids more.
const GAMES_TO_CHOOSE_FROM: u32 = 256;

/// A row of the queue that is of no stage is a check.
pub(super) fn bundle_of(row: i64, bundle: Option<i32>) -> Result<i32> {
    bundle.ok_or_else(|| Error::Fault(format!("match {row} has neither a stage nor a bundle")))
}

async fn assign(
    db: &Db<'_>,
    league: &League,
    lineups: &Lineups,
    matches: Vec<Match>,
) -> Result<rpc::LeaseResponse> {
    // The league may have moved on since it was read.
    let played = matches.iter().find_map(|one| lineups.get(&one.stage_id?));
    let stage = played.map_or_else(|| league.phase.stage_in_view(), |lineup| lineup.stage.kind);
    let terms_of = played.map_or(Cow::Borrowed(league), |lineup| league.as_of(&lineup.stage));
    let mut assignments = Vec::new();
    for one in matches {
        let lease = Some(one.lease());
        assignments.push(match (one.stage_id.and_then(|id| lineups.get(&id)), one.bundle_id) {
            (Some(lineup), _) => rpc::Assignment {
                lease,
                seed: league.keys().of_stage(lineup.stage.key()).of_match(one.number as u64).0.into(),
                seats: one.seats.iter().map(|&entrant| lineup.seat(entrant).clone()).collect(),
                roles: one.roles,
                check: false,
                keep_output: lineup.stage.kind == StageKind::Practice,
            },
            (None, bundle) => rpc::Assignment {
                lease,
                seed: league.keys().of_checks().0.into(),
                seats: db.bundle_seat(bundle_of(one.id, bundle)?).await?.into_iter().collect(),
                check: true,
                ..Default::default()
            },
        });
    }
    let terms = rpc::Terms::new(&terms_of.settings, terms_of.platform.clone(), stage);
    Ok(rpc::LeaseResponse { terms: Some(rpc::Terms { league: league.name.clone(), ..terms }), assignments })
}

impl Coordinator {
    pub(crate) async fn join(&self, caller: &Caller, request: rpc::JoinRequest) -> Result<rpc::JoinResponse> {
        const MAX_RUNTIMES: usize = 100;
        let holder = caller.require(TokenRole::Worker)?;
        if request.runtimes.len() > MAX_RUNTIMES {
            return Err(invalid(format!("a worker has at most {MAX_RUNTIMES} runtimes")));
        }
        let mut texts = [&request.name, &request.version].into_iter().chain(&request.runtimes);
        texts.try_for_each(|text| check_line("the worker's name, version and runtimes", text))?;
        let key = new_secret();
        self.store.session().await?.db().add_worker(holder, &hash(&key), &request).await?;
        Ok(rpc::JoinResponse { key, heartbeat_ms: (self.options.lease / 6).as_millis().min(2000) as u32 })
    }

    /// Workers may share a token, so each has a key of its own.
    pub(crate) async fn worker(&self, caller: &Caller, key: &str) -> Result<Worker> {
        let holder = caller.require(TokenRole::Worker)?;
        let worker = self.store.session().await?.db().worker_with_key(holder, &hash(key)).await?;
        match worker.ok_or_else(|| not_found("no worker has joined with this key"))? {
            Worker { voided: Some(reason), .. } => {
                Err(Error::Refused(Code::PermissionDenied, format!("its games were voided: {reason}")))
            }
            worker => Ok(worker),
        }
    }

    pub(crate) async fn lease(
        &self,
        caller: &Caller,
        request: rpc::LeaseRequest,
    ) -> Result<rpc::LeaseResponse> {
        let worker = self.worker(caller, &request.key).await?;
        if request.warm.len() > rpc::MAX_WARM || !request.warm.iter().all(|name| rpc::is_sha256(name)) {
            return Err(invalid(format!("`warm` has at most {} bundles, by SHA-256", rpc::MAX_WARM)));
        }
        if request.except_leagues.len() > rpc::MAX_EXCEPTED_LEAGUES {
            return Err(invalid(format!("`except_leagues` has at most {} names", rpc::MAX_EXCEPTED_LEAGUES)));
        }
        let deadline = Instant::now() + LEASE_WAIT;
        while Instant::now() < deadline {
            let queued = self.queued.notified();
            if let Some(leased) = self.try_lease(&worker, &request).await? {
                return Ok(leased);
            }
            // The worker may want those leagues again at any moment.
            if !request.except_leagues.is_empty() {
                break;
            }
            // Either way it is time to look again.
            let _ = tokio::time::timeout(LEASE_POLL, queued).await;
        }
        Ok(rpc::LeaseResponse::default())
    }

    /// `None` if no league has anything for the worker now.
    pub(crate) async fn try_lease(
        &self,
        worker: &Worker,
        request: &rpc::LeaseRequest,
    ) -> Result<Option<rpc::LeaseResponse>> {
        let session = self.store.session().await?;
        let db = session.db();
        let only: Vec<String> =
            request.league.lines().take(100).map(|name| rpc::printable_line(name, 100)).collect();
        for id in db.leagues_with_work(&only.join("\n")).await? {
            let league = db.league(id).await?;
            if !Division::of(&league.settings).takes_bundles()
                || request.except_leagues.contains(&league.name)
            {
                continue;
            }
            let games_per_set = league.settings.games_per_set(league.phase.stage_in_view());
            let count = request.matches.min(MAX_MATCHES_PER_LEASE).min(MAX_GAMES_PER_LEASE / games_per_set);
            let (run, mut matches) = (GAMES_TO_CHOOSE_FROM / games_per_set, Vec::new());
            if run > 1 && !request.warm.is_empty() {
                let favour = Some(Favour { bundles: &request.warm, run });
                matches = db.lease(&league, worker, count, self.options.lease, favour).await?;
            }
            if matches.is_empty() {
                matches = db.lease(&league, worker, count, self.options.lease, None).await?;
            }
            if !matches.is_empty() {
                metrics::counter!("wolfleague_leases_total").increment(matches.len() as u64);
                return assign(&db, &league, &self.lineups.of(&db, &matches).await?, matches).await.map(Some);
            }
        }
        Ok(None)
    }

    pub(crate) async fn heartbeat(
        &self,
        caller: &Caller,
        request: rpc::HeartbeatRequest,
    ) -> Result<rpc::HeartbeatResponse> {
        let worker = self.worker(caller, &request.key).await?;
        if request.leases.len() > MAX_LEASES_PER_CALL {
            return Err(invalid(format!("a call names at most {MAX_LEASES_PER_CALL} leases")));
        }
        let session = self.store.session().await?;
        let db = session.db();
        db.note_seen(&worker).await?;
        let mut lost: Vec<rpc::LeaseId> =
            request.leases.iter().filter_map(|progress| progress.lease).collect();
        if !lost.is_empty() {
            db.renew(&worker, &request.leases, self.options.lease, self.options.stall).await?;
            let held: std::collections::HashSet<_> =
                db.held(&worker, &lost).await?.iter().map(Match::lease).collect();
            lost.retain(|lease| !held.contains(lease));
        }
        Ok(rpc::HeartbeatResponse { lost })
    }

    pub(crate) async fn see_off(&self, caller: &Caller, key: &str) -> Result<()> {
        let worker = self.worker(caller, key).await?;
        self.store.session().await?.db().note_gone(&worker).await?;
        self.queued.notify_waiters();
        Ok(())
    }

    pub(crate) async fn allow_fetch(&self, caller: &Caller, request: &rpc::FetchRequest) -> Result<()> {
        let worker = self.worker(caller, &request.key).await?;
        if rpc::is_sha256(&request.sha256)
            && self.store.session().await?.db().may_fetch(&worker, &request.sha256).await?
        {
            return Ok(());
        }
        Err(Error::Refused(
            Code::PermissionDenied,
            "that archive is in none of this worker's leases".to_owned(),
        ))
    }
}
