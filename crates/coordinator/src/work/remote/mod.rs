//! Leagues whose teams run their own agents, and connect them to a worker.

mod reports;

use std::collections::HashMap;

use league::Phase;
pub(crate) use reports::{Findings, record};
use store::{League, Match};

use super::lineup::Lineup;
use crate::{Caller, Code, Coordinator, Error, Result, find_league, invalid};

const MAX_PRESENT: usize = 5000;
const MAX_MATCHES_PER_LEASE: u32 = 200;

fn assign(league: &League, lineup: &Lineup, dealt: &Match) -> Result<rpc::RemoteAssignment> {
    let league = league.as_of(&lineup.stage);
    let audit::report::Assigned { seed, roles, .. } = lineup.assigned(&league, dealt)?;
    let seat = |&entrant: &Option<i32>| {
        let seat = lineup.seat(entrant);
        rpc::RemoteSeat { name: seat.name.clone(), entrant_id: entrant.filter(|_| seat.house.is_empty()) }
    };
    let settings = serde_json::to_string(&league.settings.nlp.as_ref().map(|nlp| &nlp.game));
    Ok(rpc::RemoteAssignment {
        lease: Some(dealt.lease()),
        seed: seed.0.into(),
        settings: settings.map_err(|error| Error::Fault(error.to_string()))?,
        seats: dealt.seats.iter().map(seat).collect(),
        roles: league::encode_roles(&roles),
    })
}

impl Coordinator {
    /// Tells a worker whose token a connection bears, or why it may not play.
    pub(crate) async fn identify(
        &self,
        caller: &Caller,
        request: rpc::IdentifyRequest,
    ) -> Result<rpc::IdentifyResponse> {
        self.worker(caller, &request.key).await?;
        let refuse =
            |refusal: &str| Ok(rpc::IdentifyResponse { refusal: refusal.to_owned(), ..Default::default() });
        let team = match self.authenticate(Some(&request.token)).await {
            Err(Error::Refused(Code::Unauthenticated, _)) => {
                return refuse(rpc::TOKEN_IS_NOT_VALID);
            }
            team => team?,
        };
        let (Some((league, name)), Some(entrant_id)) = (team.entrant(), team.entrant_id()) else {
            return refuse("the token is not an entrant's");
        };
        let session = self.store.session().await?;
        let db = session.db();
        let league = find_league(&db, league).await?;
        if league.settings.nlp.is_none() {
            return refuse("the token's league takes bundles, and no remote agents");
        }
        if league.phase == Phase::Finished {
            return refuse("the league has finished");
        }
        if let Some(notice) = db.bench_notice(entrant_id).await? {
            return refuse(&format!("the team is {notice}"));
        }
        Ok(rpc::IdentifyResponse {
            entrant_id,
            league: league.name,
            name: name.to_owned(),
            refusal: String::new(),
        })
    }

    /// Notes who is connected to a worker, and gives it the matches whose teams are all waiting there.
    pub(crate) async fn lease_remote(
        &self,
        caller: &Caller,
        request: rpc::LeaseRemoteRequest,
    ) -> Result<rpc::LeaseRemoteResponse> {
        let worker = self.worker(caller, &request.key).await?;
        let is_sane = |one: &rpc::Presence| one.waiting.max(one.playing) as usize <= MAX_PRESENT;
        if request.present.len() > MAX_PRESENT || !request.present.iter().all(is_sane) {
            return Err(invalid(format!(
                "a worker has at most {MAX_PRESENT} teams, and as many connections"
            )));
        }
        let session = self.store.session().await?;
        let db = session.db();
        db.note_presence(&worker, &request.present).await?;
        let mut waiting: HashMap<i32, u32> =
            request.present.iter().map(|one| (one.entrant_id, one.waiting)).collect();
        let mut assignments = Vec::new();
        for id in db.leagues_with_work(&rpc::printable_line(&request.league, 100)).await? {
            let league = db.league(id).await?;
            while league.settings.nlp.is_some()
                && assignments.len() < request.matches.min(MAX_MATCHES_PER_LEASE) as usize
            {
                waiting.retain(|_, connections| *connections > 0);
                let teams: Vec<i32> = waiting.keys().copied().collect();
                let Some(dealt) = db.lease_remote(&league, &worker, &teams, self.options.lease).await? else {
                    break;
                };
                for entrant in dealt.seats.iter().flatten() {
                    waiting.entry(*entrant).and_modify(|connections| *connections -= 1);
                }
                let lineups = self.lineups.of(&db, std::slice::from_ref(&dealt)).await?;
                if let Some(lineup) = dealt.stage_id.and_then(|stage| lineups.get(&stage)) {
                    assignments.push(assign(&league, lineup, &dealt)?);
                }
            }
        }
        metrics::counter!("wolfleague_leases_total").increment(assignments.len() as u64);
        let present: Vec<i32> = request.present.iter().map(|one| one.entrant_id).collect();
        Ok(rpc::LeaseRemoteResponse { assignments, benched: db.benched_among(&present).await? })
    }
}
