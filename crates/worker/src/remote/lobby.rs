//! The teams that are connected to this worker, and how they are let in.

use std::collections::{BTreeMap, HashMap};
use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::future::join_all;
use tokio::sync::{Notify, Semaphore, mpsc};
use tokio::task::JoinSet;
use tokio_tungstenite::tungstenite::http::StatusCode;
use tokio_util::sync::CancellationToken;

use super::door::{Door, Knock};
use super::peer::{Peer, ROLL_CALL_PATIENCE};
use super::table::Teams;
use super::team::Team;
use crate::uplink::Uplink;

const MAX_CONNECTIONS_PER_TEAM: u32 = 100;

/// Of connections whose token is not known yet. So a stranger cannot take the teams' places.
const MAX_STRANGERS_PER_ADDRESS: u32 = 256;

/// Agents connect again after each game, so a good token is not asked about every time.
const TOKEN_GOOD_FOR: Duration = Duration::from_secs(1);
const CHECK_TOKENS_EVERY: Duration = Duration::from_secs(5);
const MAX_LOOKUPS: usize = 4;
const LOOKUP_PATIENCE: Duration = Duration::from_secs(10);

type Refusal = (StatusCode, String);

/// A token that has been let in.
#[derive(Clone)]
struct Pass {
    team: i32,
    name: String,
    checked: Instant,
    revoked: CancellationToken,
}

#[derive(Default)]
struct State {
    teams: BTreeMap<i32, Team>,
    strangers: HashMap<IpAddr, u32>,
    tokens: HashMap<String, Pass>,
}

pub(super) struct Lobby {
    state: Mutex<State>,
    /// Rings when a further match may be able to start.
    pub changed: Notify,
    lookups: Semaphore,
    uplink: Uplink,
    /// The only league whose teams are let in, if this is not empty.
    league: String,
}

impl Lobby {
    pub fn new(uplink: Uplink, league: String) -> Self {
        Self {
            state: Mutex::default(),
            changed: Notify::new(),
            lookups: Semaphore::new(MAX_LOOKUPS),
            uplink,
            league,
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Who is connected. Connections that have dropped are forgotten.
    pub fn presence(&self) -> Vec<rpc::Presence> {
        let State { teams, tokens, .. } = &mut *self.state();
        teams.values_mut().for_each(Team::tidy);
        teams.retain(|_, team| !team.is_absent());
        tokens.retain(|_, pass| teams.contains_key(&pass.team) || pass.checked.elapsed() < TOKEN_GOOD_FOR);
        let presence = |(&entrant_id, team): (&i32, &Team)| rpc::Presence {
            entrant_id,
            waiting: team.free(),
            playing: team.playing,
        };
        teams.iter().map(presence).collect()
    }

    /// Some of the lost connections that the coordinator has yet to be told of, and at most `most`.
    pub fn take_losses(&self, most: usize) -> Vec<rpc::TeamsLostConnection> {
        let mut losses = Vec::new();
        for (&entrant_id, team) in &mut self.state().teams {
            let count = team.lost.len().min(most - losses.len());
            losses
                .extend(team.lost.drain(..count).map(|cause| rpc::TeamsLostConnection { entrant_id, cause }));
        }
        losses
    }

    /// The longest waiting connection for each of these seats' teams, or none if one of them has gone.
    pub fn take(&self, teams: &[i32]) -> Option<Vec<Peer>> {
        let mut state = self.state();
        for id in teams {
            let team = state.teams.get_mut(id)?;
            team.tidy();
            if (team.free() as usize) < teams.iter().filter(|&other| other == id).count() {
                return None;
            }
        }
        teams.iter().map(|id| state.teams.get_mut(id)?.take_free()).collect()
    }

    /// Gives back what was taken if every agent answers. Otherwise those that do wait on, and the others are closed.
    pub async fn call_the_roll(&self, teams: &[i32], peers: Vec<Peer>) -> Option<Vec<Peer>> {
        let answers = join_all(peers.iter().map(|peer| peer.answers_within(ROLL_CALL_PATIENCE))).await;
        if !answers.contains(&false) {
            return Some(peers);
        }
        let mut state = self.state();
        for ((id, peer), has_answered) in teams.iter().zip(peers).zip(answers) {
            if !has_answered {
                peer.give_up("it answered neither a ping nor NAME".to_owned());
            }
            state.teams.entry(*id).or_default().put_back(peer);
        }
        None
    }

    /// Closes the waiting connections of these teams. When they connect again, they are told why.
    pub fn turn_away(&self, teams: &[i32]) {
        let mut state = self.state();
        for id in teams {
            state.teams.entry(*id).and_modify(Team::turn_away);
        }
    }

    /// Notes that a game of these teams has ended.
    pub fn release(&self, teams: &[i32]) {
        let mut state = self.state();
        for id in teams {
            state.teams.entry(*id).and_modify(|team| team.playing -= 1);
        }
    }

    /// A team whose seat waits is let in unasked, so that neither the bench nor a coordinator that is away costs it
    /// that game.
    fn known(&self, token: &str) -> Option<Pass> {
        let state = self.state();
        let pass = state.tokens.get(token)?;
        let is_awaited = state.teams.get(&pass.team).is_some_and(Team::has_a_vacancy);
        (is_awaited || pass.checked.elapsed() < TOKEN_GOOD_FOR).then(|| pass.clone())
    }

    /// If the token has been revoked, this ends its connections.
    async fn ask_about(&self, token: &str) -> Result<rpc::IdentifyResponse, Refusal> {
        let request = rpc::IdentifyRequest { key: self.uplink.key.clone(), token: token.to_owned() };
        let team =
            self.uplink.connection.work().identify(request).await.map_err(|_| unavailable())?.into_inner();
        if team.refusal == rpc::TOKEN_IS_NOT_VALID
            && let Some(pass) = self.state().tokens.remove(token)
        {
            pass.revoked.cancel();
        }
        Ok(team)
    }

    async fn look_up(&self, token: &str) -> Result<Pass, Refusal> {
        let _turn = self.lookups.acquire().await;
        if let Some(pass) = self.known(token) {
            return Ok(pass);
        }
        let team = self.ask_about(token).await?;
        if !team.refusal.is_empty() {
            return Err((StatusCode::FORBIDDEN, team.refusal));
        }
        if !self.league.is_empty() && team.league != self.league {
            return Err((StatusCode::FORBIDDEN, "the token is of another league".to_owned()));
        }
        let mut state = self.state();
        let revoked = state.tokens.get(token).map(|pass| pass.revoked.clone()).unwrap_or_default();
        let pass = Pass { team: team.entrant_id, name: team.name, checked: Instant::now(), revoked };
        state.tokens.insert(token.to_owned(), pass.clone());
        Ok(pass)
    }

    /// Asks again and again whether the tokens in use are still good.
    pub async fn watch_tokens(&self) -> Infallible {
        loop {
            tokio::time::sleep(CHECK_TOKENS_EVERY).await;
            let tokens: Vec<String> = self.state().tokens.keys().cloned().collect();
            for token in tokens {
                // Without an answer, the token stays good until the next round.
                let _ = tokio::time::timeout(LOOKUP_PATIENCE, self.ask_about(&token)).await;
            }
        }
    }

    /// Returns whose token it is, with one more connection of that team arriving.
    async fn make_room(&self, token: Option<String>) -> Result<Pass, Refusal> {
        let token = token
            .ok_or((StatusCode::UNAUTHORIZED, "give the team's token as the client's `token`".to_owned()))?;
        let pass = match self.known(&token) {
            Some(pass) => pass,
            None => tokio::time::timeout(LOOKUP_PATIENCE, self.look_up(&token))
                .await
                .map_err(|_| unavailable())??,
        };
        let mut state = self.state();
        let team = state.teams.entry(pass.team).or_default();
        team.name.clone_from(&pass.name);
        team.tidy();
        if team.connections() >= MAX_CONNECTIONS_PER_TEAM {
            let problem = format!("a team has at most {MAX_CONNECTIONS_PER_TEAM} connections");
            return Err((StatusCode::TOO_MANY_REQUESTS, problem));
        }
        team.arriving += 1;
        Ok(pass)
    }

    async fn identify(&self, knocking: impl Future<Output = Option<Knock>>) -> Option<(Pass, Knock)> {
        let knock = knocking.await?;
        let token = knock.token().map(str::to_owned);
        match self.make_room(token).await {
            Ok(pass) => Some((pass, knock)),
            Err((status, reason)) => {
                knock.refuse(status, &reason).await;
                None
            }
        }
    }

    async fn let_in(self: Arc<Self>, from: IpAddr, knocking: impl Future<Output = Option<Knock>>) {
        let identified = self.identify(knocking).await;
        self.state().strangers.entry(from).and_modify(|count| *count -= 1);
        self.state().strangers.retain(|_, count| *count > 0);
        let Some((pass, knock)) = identified else { return };
        let peer = knock.admit().await;
        let mut state = self.state();
        let team = state.teams.entry(pass.team).or_default();
        team.arriving -= 1;
        match peer {
            Some(peer) => {
                peer.end_with(pass.revoked);
                team.add(peer);
            }
            None => team.note_lost("it ended or stayed silent before it gave its name".to_owned()),
        }
        self.changed.notify_one();
    }

    pub async fn keep_door(self: &Arc<Self>, door: &Door) -> Infallible {
        let mut arrivals = JoinSet::new();
        loop {
            let (from, knocking) = door.accept().await;
            while arrivals.try_join_next().is_some() {}
            let mut state = self.state();
            let strangers = state.strangers.entry(from.ip()).or_default();
            if *strangers < MAX_STRANGERS_PER_ADDRESS {
                *strangers += 1;
                arrivals.spawn(self.clone().let_in(from.ip(), knocking));
            }
        }
    }
}

/// The lobby as one table sees it.
pub(super) struct TeamsAtTable {
    pub lobby: Arc<Lobby>,
    /// The team at each place.
    pub ids: Vec<i32>,
}

impl Teams for TeamsAtTable {
    fn open_vacancy(&self, place: usize, name: &str) -> mpsc::Receiver<Peer> {
        self.lobby.state().teams.entry(self.ids[place]).or_default().open_vacancy(name)
    }

    fn note_lost(&self, place: usize, cause: &str) {
        self.lobby.state().teams.entry(self.ids[place]).or_default().note_lost(cause.to_owned());
    }
}

fn unavailable() -> Refusal {
    (StatusCode::SERVICE_UNAVAILABLE, "the coordinator cannot be reached; try again".to_owned())
}
