//! Leagues whose teams run their own agents, and connect them to a worker.

mod reports;
mod roles;
mod self_play;

use std::collections::HashMap;

use audit::report::MAX_REASON_CHARS;
use league::Phase;
pub(crate) use reports::{Findings, record};
use store::{Db, League, Match, Session, Worker};

use super::lineup::Lineup;
use crate::{Caller, Code, Coordinator, Error, Result, find_league, invalid};

const MAX_PRESENT: usize = 5000;
const MAX_MATCHES_PER_LEASE: u32 = 200;
const MAX_NOTES_PER_REPORT: usize = 1000;

/// How many of each team's connections wait for a game.
type Waiting = HashMap<i32, u32>;

fn game_settings(league: &League) -> Result<String> {
    let settings = league.settings.nlp.as_ref().map(|nlp| &nlp.game);
    serde_json::to_string(&settings).map_err(|error| Error::Fault(error.to_string()))
}

/// A worker's feed, made fit to store: the end of a long game, in printable text.
fn tidied(mut game: rpc::LiveGame) -> rpc::LiveGame {
    const MAX_EVENTS: usize = 1000;
    game.players.truncate(game::MAX_SEATS);
    game.events.drain(..game.events.len().saturating_sub(MAX_EVENTS));
    let of_events = game
        .events
        .iter_mut()
        .flat_map(|one| [&mut one.kind, &mut one.actor, &mut one.target, &mut one.text]);
    for text in of_events.chain(&mut game.players) {
        *text = rpc::printable_text(text, game::nlp::MAX_REPLY_CHARS);
    }
    game
}

/// For each worker that has some of a match's teams, and not all.
async fn warning_of_teams_apart(db: &Db<'_>, league: &League, worker: &Worker) -> Result<Option<String>> {
    let groups = db.teams_apart(league).await?;
    if !groups.iter().any(|(name, _)| *name == worker.name) {
        return Ok(None);
    }
    let places: Vec<_> =
        groups.iter().map(|(name, teams)| format!("{name} has {}", teams.join(", "))).collect();
    Ok(Some(format!(
        "matches of {:?} cannot start, because their teams are connected to different workers: {}; give every \
         team the address of one worker",
        league.name,
        places.join("; ")
    )))
}

fn assign(
    league: &League,
    lineup: &Lineup,
    dealt: &Match,
    is_shown_live: bool,
) -> Result<rpc::RemoteAssignment> {
    let league = league.as_of(&lineup.stage);
    let audit::report::Assigned { seed, roles, .. } = lineup.assigned(&league, dealt)?;
    let seat = |&entrant: &Option<i32>| {
        let seat = lineup.seat(entrant);
        rpc::RemoteSeat { name: seat.name.clone(), entrant_id: entrant.filter(|_| seat.house.is_empty()) }
    };
    Ok(rpc::RemoteAssignment {
        lease: Some(dealt.lease()),
        seed: seed.0.into(),
        settings: game_settings(&league)?,
        seats: dealt.seats.iter().map(seat).collect(),
        roles: league::encode_roles(&roles),
        is_shown_live,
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

    /// Leases the league's matches whose teams are all `waiting`, up to `most`, and takes those connections off.
    async fn lease_to_waiting(
        &self,
        session: &mut Session,
        league: &League,
        worker: &Worker,
        waiting: &mut Waiting,
        most: usize,
    ) -> Result<Vec<rpc::RemoteAssignment>> {
        let mut assignments = Vec::new();
        while assignments.len() < most {
            waiting.retain(|_, connections| *connections > 0);
            let teams: Vec<i32> = waiting.keys().copied().collect();
            let leased = session.db().lease_remote(league, worker, &teams, self.options.lease).await?;
            let Some(dealt) = leased else { break };
            for entrant in dealt.seats.iter().flatten() {
                waiting.entry(*entrant).and_modify(|connections| *connections -= 1);
            }
            let lineups = self.lineups.of(&session.db(), std::slice::from_ref(&dealt)).await?;
            if let Some(lineup) = dealt.stage_id.and_then(|stage| lineups.get(&stage))
                && let Some(dealt) = self.with_its_roles(session, &lineup.stage, dealt).await?
            {
                assignments.push(assign(
                    league,
                    lineup,
                    &dealt,
                    session.db().shows_live_games(league).await?,
                )?);
            }
        }
        Ok(assignments)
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
        let mut session = self.store.session().await?;
        session.db().note_presence(&worker, &request.present).await?;
        let mut waiting: Waiting = request.present.iter().map(|one| (one.entrant_id, one.waiting)).collect();
        let (only, mut response) =
            (rpc::printable_line(&request.league, 100), rpc::LeaseRemoteResponse::default());
        let leagues = session.db().leagues_with_work(&only).await?;
        for id in leagues {
            let league = session.db().league(id).await?;
            if league.settings.nlp.is_none() {
                continue;
            }
            let most = request.matches.min(MAX_MATCHES_PER_LEASE) as usize - response.assignments.len();
            response
                .assignments
                .extend(self.lease_to_waiting(&mut session, &league, &worker, &mut waiting, most).await?);
            response.warnings.extend(warning_of_teams_apart(&session.db(), &league, &worker).await?);
        }
        metrics::counter!("wolfleague_leases_total").increment(response.assignments.len() as u64);
        if request.matches > 0 {
            response.self_play = self_play::assign(&session.db(), &only, &waiting).await?;
        }
        let present: Vec<i32> = request.present.iter().map(|one| one.entrant_id).collect();
        response.benched = session.db().benched_among(&present).await?;
        Ok(response)
    }

    pub(crate) async fn report_on_teams(
        &self,
        caller: &Caller,
        request: rpc::ReportOnTeamsRequest,
    ) -> Result<()> {
        let worker = self.worker(caller, &request.key).await?;
        if request.lost_connections.len().max(request.self_play.len()).max(request.live_games.len())
            > MAX_NOTES_PER_REPORT
        {
            return Err(invalid(format!("a report has at most {MAX_NOTES_PER_REPORT} of each kind")));
        }
        let session = self.store.session().await?;
        for rpc::TeamsLostConnection { entrant_id, cause } in &request.lost_connections {
            session
                .db()
                .add_lost_connection(*entrant_id, &rpc::printable_line(cause, MAX_REASON_CHARS))
                .await?;
        }
        for played in &request.self_play {
            self_play::record(&session.db(), &worker, played).await?;
        }
        if !request.live_games.is_empty() {
            session.db().forget_ended_live_games().await?;
        }
        for game in request.live_games {
            session.db().put_live_game(&worker, &tidied(game)).await?;
        }
        Ok(())
    }
}
