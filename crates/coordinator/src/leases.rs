//! Hands matches to workers.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Duration;

use league::{EntrantId, StageKind};
use store::{Db, League, Match, Stage, TokenRole, Worker};
use tokio::time::Instant;

use crate::auth::{hash, new_secret};
use crate::stages::stage_seed;
use crate::{Caller, Code, Coordinator, Error, Result, check_line, invalid, not_found};

/// How long a request for work waits, and how often it looks for what other coordinators queued.
const LEASE_WAIT: Duration = Duration::from_secs(3);
const LEASE_POLL: Duration = Duration::from_millis(500);

const MAX_MATCHES_PER_LEASE: u32 = 1000;
const MAX_GAMES_PER_LEASE: u32 = 100_000;
pub(crate) const MAX_LEASES_PER_CALL: usize = 20_000;

/// A stage, and how each of its entrants is seated.
pub(crate) struct Lineup {
    pub stage: Stage,
    seats: HashMap<EntrantId, rpc::Seat>,
    filler: rpc::Seat,
}

impl Lineup {
    /// Those of the stages that these matches belong to.
    pub async fn of(db: &Db<'_>, matches: impl Iterator<Item = &Match>) -> Result<HashMap<i32, Self>> {
        let mut lineups = HashMap::new();
        for id in matches.filter_map(|one| one.stage_id).collect::<Vec<_>>() {
            if let Entry::Vacant(place) = lineups.entry(id) {
                let seats = db
                    .participants(id)
                    .await?
                    .into_iter()
                    .map(|participant| (participant.id, participant.seat))
                    .collect();
                let filler = rpc::Seat {
                    name: format!("house:{}", house::FILLER),
                    house: house::FILLER.to_owned(),
                    ..Default::default()
                };
                place.insert(Self { stage: db.stage(id).await?, seats, filler });
            }
        }
        Ok(lineups)
    }

    pub fn seat(&self, entrant: Option<EntrantId>) -> &rpc::Seat {
        entrant.and_then(|id| self.seats.get(&id)).unwrap_or(&self.filler)
    }
}

async fn assign(db: &Db<'_>, league: &League, matches: Vec<Match>) -> Result<rpc::LeaseResponse> {
    let lineups = Lineup::of(db, matches.iter()).await?;
    let mut assignments = Vec::new();
    for one in matches {
        let lease = Some(one.lease());
        assignments.push(match (one.stage_id.and_then(|id| lineups.get(&id)), one.bundle_id) {
            (Some(lineup), _) => rpc::Assignment {
                lease,
                seed: stage_seed(league, &lineup.stage).derive("match", one.number as u64).0.into(),
                seats: one.seats.iter().map(|&entrant| lineup.seat(entrant).clone()).collect(),
                roles: one.roles,
                check: false,
                keep_output: lineup.stage.kind == StageKind::Practice,
            },
            (None, bundle) => rpc::Assignment {
                lease,
                seed: league.seed().derive("check", 0).0.into(),
                seats: db.bundle_seat(bundle.unwrap_or_default()).await?.into_iter().collect(),
                check: true,
                ..Default::default()
            },
        });
    }
    Ok(rpc::LeaseResponse {
        terms: Some(rpc::Terms::new(&league.settings, league.platform.clone())),
        assignments,
    })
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
        let deadline = Instant::now() + LEASE_WAIT;
        while Instant::now() < deadline {
            let queued = self.queued.notified();
            let session = self.store.session().await?;
            let db = session.db();
            for id in db.leagues_with_work(&rpc::printable_line(&request.league, 100)).await? {
                let league = db.league(id).await?;
                let sets = [StageKind::Qualifier, StageKind::Finals]
                    .map(|stage| league.settings.games_per_set(stage));
                let count = request
                    .matches
                    .min(MAX_MATCHES_PER_LEASE)
                    .min(MAX_GAMES_PER_LEASE / sets[0].max(sets[1]));
                let matches = db.lease(&league, &worker, count, self.options.lease).await?;
                if !matches.is_empty() {
                    metrics::counter!("wolfleague_leases_total").increment(matches.len() as u64);
                    return assign(&db, &league, matches).await;
                }
            }
            drop(db);
            drop(session);
            // Either way it is time to look again.
            let _ = tokio::time::timeout(LEASE_POLL, queued).await;
        }
        Ok(rpc::LeaseResponse::default())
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
        db.credit_worker(&worker, 0, 0, 0).await?;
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

    pub(crate) async fn allow_fetch(&self, caller: &Caller, request: &rpc::FetchRequest) -> Result<()> {
        let worker = self.worker(caller, &request.key).await?;
        let well_formed =
            request.sha256.len() == 64 && request.sha256.bytes().all(|byte| byte.is_ascii_hexdigit());
        if well_formed && self.store.session().await?.db().may_fetch(&worker, &request.sha256).await? {
            return Ok(());
        }
        Err(Error::Refused(
            Code::PermissionDenied,
            "that archive is in none of this worker's leases".to_owned(),
        ))
    }
}
