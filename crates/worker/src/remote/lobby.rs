//! The teams that are connected to this worker, and how they are let in.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::{Notify, Semaphore};
use tokio::task::JoinSet;
use tokio_tungstenite::tungstenite::http::StatusCode;

use super::door::{Door, Knock};
use super::peer::Peer;
use crate::uplink::Uplink;

const MAX_CONNECTIONS_PER_TEAM: u32 = 100;

/// Of connections whose token is not known yet. So a stranger cannot take the teams' places.
const MAX_STRANGERS_PER_ADDRESS: u32 = 256;

/// Agents connect again after each game, so a good token is not asked about every time.
const TOKEN_GOOD_FOR: Duration = Duration::from_secs(1);
const MAX_LOOKUPS: usize = 4;
const LOOKUP_PATIENCE: Duration = Duration::from_secs(10);

type Refusal = (StatusCode, String);

#[derive(Default)]
struct Team {
    waiting: VecDeque<Peer>,
    /// Let in, but yet to give their names.
    arriving: u32,
    playing: u32,
}

#[derive(Default)]
struct State {
    teams: BTreeMap<i32, Team>,
    strangers: HashMap<IpAddr, u32>,
    tokens: HashMap<String, (i32, Instant)>,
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
        let mut state = self.state();
        state.tokens.retain(|_, (_, since)| since.elapsed() < TOKEN_GOOD_FOR);
        state.teams.retain(|_, team| {
            team.waiting.retain(|peer| peer.why_lost().is_none());
            team.waiting.len() as u32 + team.arriving + team.playing > 0
        });
        let presence = |(&entrant_id, team): (&i32, &Team)| rpc::Presence {
            entrant_id,
            waiting: team.waiting.len() as u32,
            playing: team.playing,
        };
        state.teams.iter().map(presence).collect()
    }

    /// The longest waiting connection of each of these teams, or none if one of them has gone.
    pub fn take(&self, teams: &[i32]) -> Option<Vec<Peer>> {
        let mut state = self.state();
        for id in teams {
            let waiting = &mut state.teams.get_mut(id)?.waiting;
            waiting.retain(|peer| peer.why_lost().is_none());
            waiting.front()?;
        }
        let take = |id: &i32| {
            let team = state.teams.get_mut(id)?;
            team.playing += 1;
            team.waiting.pop_front()
        };
        teams.iter().map(take).collect()
    }

    /// Closes the waiting connections of these teams. When they connect again, they are told why.
    pub fn turn_away(&self, teams: &[i32]) {
        let mut state = self.state();
        for id in teams {
            state.teams.entry(*id).and_modify(|team| team.waiting.clear());
        }
    }

    /// Notes that a game of these teams has ended.
    pub fn release(&self, teams: &[i32]) {
        let mut state = self.state();
        for id in teams {
            state.teams.entry(*id).and_modify(|team| team.playing -= 1);
        }
    }

    fn known(&self, token: &str) -> Option<i32> {
        self.state()
            .tokens
            .get(token)
            .filter(|(_, since)| since.elapsed() < TOKEN_GOOD_FOR)
            .map(|&(id, _)| id)
    }

    async fn look_up(&self, token: &str) -> Result<i32, Refusal> {
        let _turn = self.lookups.acquire().await;
        if let Some(id) = self.known(token) {
            return Ok(id);
        }
        let request = rpc::IdentifyRequest { key: self.uplink.key.clone(), token: token.to_owned() };
        let team =
            self.uplink.connection.work().identify(request).await.map_err(|_| unavailable())?.into_inner();
        if !team.refusal.is_empty() {
            return Err((StatusCode::FORBIDDEN, team.refusal));
        }
        if !self.league.is_empty() && team.league != self.league {
            return Err((StatusCode::FORBIDDEN, "the token is of another league".to_owned()));
        }
        self.state().tokens.insert(token.to_owned(), (team.entrant_id, Instant::now()));
        Ok(team.entrant_id)
    }

    /// Returns the team whose token it is, with one more connection arriving.
    async fn make_room(&self, token: Option<String>) -> Result<i32, Refusal> {
        let token = token
            .ok_or((StatusCode::UNAUTHORIZED, "give the team's token as the client's `token`".to_owned()))?;
        let id = match self.known(&token) {
            Some(id) => id,
            None => tokio::time::timeout(LOOKUP_PATIENCE, self.look_up(&token))
                .await
                .map_err(|_| unavailable())??,
        };
        let mut state = self.state();
        let team = state.teams.entry(id).or_default();
        team.waiting.retain(|peer| peer.why_lost().is_none());
        if team.waiting.len() as u32 + team.arriving + team.playing >= MAX_CONNECTIONS_PER_TEAM {
            let problem = format!("a team has at most {MAX_CONNECTIONS_PER_TEAM} connections");
            return Err((StatusCode::TOO_MANY_REQUESTS, problem));
        }
        team.arriving += 1;
        Ok(id)
    }

    async fn identify(&self, knocking: impl Future<Output = Option<Knock>>) -> Option<(i32, Knock)> {
        let knock = knocking.await?;
        let token = knock.token().map(str::to_owned);
        match self.make_room(token).await {
            Ok(id) => Some((id, knock)),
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
        let Some((id, knock)) = identified else { return };
        let peer = knock.admit().await;
        let mut state = self.state();
        let team = state.teams.entry(id).or_default();
        team.arriving -= 1;
        team.waiting.extend(peer);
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

fn unavailable() -> Refusal {
    (StatusCode::SERVICE_UNAVAILABLE, "the coordinator cannot be reached; try again".to_owned())
}
