//! Leases the matches of the teams that are connected, plays them, and reports them.
//!
//! It joins the coordinator as a worker of its own. Its games mostly wait, so they take no slots.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use league::Seed;
use rpc::match_report::Outcome as Report;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::door::Door;
use super::lobby::{Lobby, TeamsAtTable};
use super::notes;
use super::peer::Peer;
use super::table::{Occupant, OnLoss, Outcome, Table};
use crate::uplink::{LAST_WORDS, Uplink, persist, work_as};
use crate::{Error, Joined, Stop};

const MAX_GAMES: usize = 1000;

/// How often the coordinator is asked while nobody new connects, and how long arrivals are gathered.
const ASK_EVERY: Duration = Duration::from_millis(500);
const GATHER: Duration = Duration::from_millis(20);
const MAX_REPORT_BYTES: usize = 512 << 10;

/// How often the coordinator's warnings are logged while they last.
const WARN_EVERY: Duration = Duration::from_secs(60);

pub struct Options {
    pub name: String,
    /// The only league that it plays, if this is not empty.
    pub league: String,
}

struct Session {
    uplink: Uplink,
    lobby: Arc<Lobby>,
    /// The leases that have yet to be reported, with what calls each one's game off.
    held: Mutex<HashMap<rpc::LeaseId, CancellationToken>>,
    call_off: CancellationToken,
    drain: CancellationToken,
    reports: mpsc::UnboundedSender<rpc::MatchReport>,
    self_play: mpsc::UnboundedSender<rpc::PlayedAgainstItself>,
    feeds: notes::UnsentFeeds,
}

fn teams_of(assignment: &rpc::RemoteAssignment) -> Vec<i32> {
    assignment.seats.iter().filter_map(|seat| seat.entrant_id).collect()
}

fn set_table(assignment: &rpc::RemoteAssignment, peers: Vec<Peer>) -> Result<Table, String> {
    let settings =
        serde_json::from_str(&assignment.settings).map_err(|error| format!("its settings: {error}"))?;
    let roles = league::decode_roles(&assignment.roles).ok_or("its roles cannot be read")?;
    let seed = Seed(assignment.seed[..].try_into().map_err(|_| "its seed cannot be read")?);
    let mut peers = peers.into_iter();
    // A connection's own name could be anyone's, so the log has the token's.
    let occupant = |seat: &rpc::RemoteSeat| Occupant {
        team: seat.name.clone(),
        name: seat.name.clone(),
        peer: seat.entrant_id.and_then(|_| peers.next()),
    };
    Table::new(
        Arc::new(settings),
        &roles,
        assignment.seats.iter().map(occupant).collect(),
        seed,
        OnLoss::Abandon,
    )
}

/// `is_draining` means that a team's next connection may have gone to the worker that takes this one's place.
pub(super) fn verdict(
    Outcome { record, game, conduct, lost, dropped }: Outcome,
    is_draining: bool,
) -> Report {
    if !record.is_cut_short() {
        return match wire::log::compress(&record.to_text()) {
            Ok(record) => Report::Remote(rpc::RemotePlayed { record, conduct }),
            Err(error) => Report::Fault(format!("cannot pack the record: {error}")),
        };
    }
    if lost.is_empty() || is_draining {
        return Report::Returned(true);
    }
    // That many teams do not fail at one moment, so it is this worker's network. Dead players may have left.
    let living =
        game.alive().filter(|seat| conduct.iter().any(|one| one.position as usize + 1 == seat.index()));
    if dropped > 1 && 2 * dropped > living.len() {
        return Report::Fault(format!("{dropped} connections dropped at once"));
    }
    Report::Abandoned(rpc::Abandoned { lost, log: record.log(&game) })
}

impl Session {
    fn held(&self) -> MutexGuard<'_, HashMap<rpc::LeaseId, CancellationToken>> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The error is what to report of a game that was not played.
    async fn play(
        &self,
        assignment: &rpc::RemoteAssignment,
        peers: Vec<Peer>,
        call_off: CancellationToken,
    ) -> Result<Outcome, Report> {
        let peers =
            self.lobby.call_the_roll(&teams_of(assignment), peers).await.ok_or(Report::Returned(true))?;
        let mut table = set_table(assignment, peers)
            .map_err(|problem| Report::Fault(format!("cannot set the table: {problem}")))?;
        let ids = assignment.seats.iter().map(rpc::RemoteSeat::entrant_id).collect();
        table.connect_to(TeamsAtTable { lobby: self.lobby.clone(), ids });
        table.call_off = call_off;
        table.spectator =
            assignment.lease.filter(|_| assignment.is_shown_live).map(|lease| self.feeds.spectator(lease));
        tokio::spawn(table.play()).await.map_err(|panic| Report::Fault(panic.to_string()))
    }

    /// Takes the teams' connections at once, so that the next lease does not count them. The future plays the game.
    fn seat(
        self: &Arc<Self>,
        assignment: rpc::RemoteAssignment,
        call_off: CancellationToken,
    ) -> impl Future<Output = Result<Outcome, Report>> + use<> {
        let (session, teams) = (self.clone(), teams_of(&assignment));
        let peers = self.lobby.take(&teams);
        async move {
            let played = session.play(&assignment, peers.ok_or(Report::Returned(true))?, call_off).await;
            session.lobby.release(&teams);
            played
        }
    }

    fn start(self: &Arc<Self>, assignment: rpc::RemoteAssignment) {
        let (lease, call_off, session) = (assignment.lease, self.call_off.child_token(), self.clone());
        self.held().insert(lease.unwrap_or_default(), call_off.clone());
        let game = self.seat(assignment, call_off);
        tokio::spawn(async move {
            let outcome = match game.await {
                Ok(outcome) => verdict(outcome, session.drain.is_cancelled()),
                Err(report) => report,
            };
            // This fails only once the session has ended, and then the lease runs out.
            let _ = session.reports.send(rpc::MatchReport { lease, outcome: Some(outcome) });
        });
    }

    /// A worker that is told to stop calls such a game off, since nothing depends on it.
    fn start_self_play(self: &Arc<Self>, assignment: rpc::RemoteAssignment) {
        let Some(&team) = teams_of(&assignment).first() else { return };
        let (game, reports) = (self.seat(assignment, self.call_off.child_token()), self.self_play.clone());
        tokio::spawn(async move {
            if let Some(played) = game.await.ok().and_then(|outcome| notes::of_self_play(team, outcome)) {
                // This fails only once the session has ended.
                let _ = reports.send(played);
            }
        });
    }

    /// Tells who is connected, and starts games until it is drained. Then it waits for those in play.
    async fn lease(self: &Arc<Self>, league: &str) -> Result<(), Status> {
        let (drain, mut warned_at) = (&self.drain, None);
        while !(drain.is_cancelled() && self.held().is_empty()) {
            let request = || rpc::LeaseRemoteRequest {
                key: self.uplink.key.clone(),
                present: self.lobby.presence(),
                matches: if drain.is_cancelled() {
                    0
                } else {
                    MAX_GAMES.saturating_sub(self.held().len()) as u32
                },
                league: league.to_owned(),
            };
            let leasing =
                persist("lease", || async { self.uplink.connection.work().lease_remote(request()).await });
            // With nothing to hand in, a worker that is told to stop does not wait for a coordinator to come back.
            let is_idle = self.held().is_empty();
            let gives_up = async {
                drain.cancelled().await;
                tokio::time::sleep(LAST_WORDS).await;
            };
            let rpc::LeaseRemoteResponse { assignments, benched, self_play, warnings } = tokio::select! {
                answer = leasing => answer?,
                () = gives_up, if is_idle => break,
            };
            if !warnings.is_empty() && warned_at.is_none_or(|at: Instant| at.elapsed() > WARN_EVERY) {
                warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
                warned_at = Some(Instant::now());
            }
            self.lobby.turn_away(&benched);
            self_play.into_iter().for_each(|assignment| self.start_self_play(assignment));
            if assignments.is_empty() {
                // Either way it is time to ask again.
                let _ = tokio::time::timeout(ASK_EVERY, self.lobby.changed.notified()).await;
            }
            assignments.into_iter().for_each(|assignment| self.start(assignment));
            tokio::time::sleep(GATHER).await;
        }
        Ok(())
    }

    /// Holds each result until a coordinator has acknowledged it.
    async fn report(&self, mut reports: mpsc::UnboundedReceiver<rpc::MatchReport>) -> Result<(), Status> {
        while let Some(first) = reports.recv().await {
            tokio::time::sleep(GATHER).await;
            let mut request = rpc::ReportRequest { key: self.uplink.key.clone(), reports: vec![first] };
            while prost::Message::encoded_len(&request) < MAX_REPORT_BYTES
                && let Ok(next) = reports.try_recv()
            {
                request.reports.push(next);
            }
            persist("report", || async { self.uplink.connection.work().report(request.clone()).await })
                .await?;
            for report in &request.reports {
                self.held().remove(&report.lease.unwrap_or_default());
            }
        }
        Ok(())
    }

    /// Every wait of a game has a deadline, so a game that is held counts as making progress.
    async fn send_heartbeats(&self, interval: Duration) -> Result<Infallible, Status> {
        let mut steps = 0;
        loop {
            tokio::time::sleep(interval).await;
            steps += 1;
            metrics::gauge!("wolfleague_worker_remote_games").set(self.held().len() as f64);
            let request = || rpc::HeartbeatRequest {
                key: self.uplink.key.clone(),
                leases: self
                    .held()
                    .keys()
                    .map(|&lease| rpc::Progress { lease: Some(lease), steps, games: 0 })
                    .collect(),
            };
            let beating = persist("send a heartbeat", || async {
                self.uplink.connection.work().heartbeat(request()).await
            });
            for lease in beating.await?.lost {
                self.held().get(&lease).inspect(|game| game.cancel());
            }
        }
    }
}

async fn session(
    uplink: Uplink,
    door: &Door,
    options: &Options,
    heartbeat: Duration,
    stop: &Stop,
) -> Result<(), Status> {
    let (sender, reports) = mpsc::unbounded_channel();
    let (self_play, played_against_themselves) = mpsc::unbounded_channel();
    let session = Arc::new(Session {
        lobby: Arc::new(Lobby::new(uplink.clone(), options.league.clone())),
        uplink,
        held: Mutex::default(),
        call_off: stop.abort.child_token(),
        drain: stop.drain.clone(),
        reports: sender,
        self_play,
        feeds: Default::default(),
    });
    let aborted = async {
        stop.abort.cancelled().await;
        stop.drain.cancel();
        tokio::time::sleep(LAST_WORDS).await;
    };
    let ended = tokio::select! {
        ended = session.lease(&options.league) => ended,
        Err(status) = session.report(reports) => Err(status),
        Err(status) = session.send_heartbeats(heartbeat) => Err(status),
        Err(status) = notes::keep_telling(&session.uplink, &session.lobby, &session.feeds, played_against_themselves) => Err(status),
        never = session.lobby.keep_door(door) => match never {},
        never = session.lobby.watch_tokens() => match never {},
        () = aborted => Ok(()),
    };
    session.call_off.cancel();
    ended
}

/// Works until it is stopped, or refused for good.
pub async fn serve(
    connection: &rpc::Connection,
    door: Door,
    options: Options,
    stop: Stop,
) -> Result<(), Error> {
    serve_watched(connection, door, options, stop, &Joined::default()).await
}

/// As [`serve`], and keeps `joined` up to date.
pub async fn serve_watched(
    connection: &rpc::Connection,
    door: Door,
    options: Options,
    stop: Stop,
    joined: &Joined,
) -> Result<(), Error> {
    let join = rpc::JoinRequest {
        name: options.name.clone(),
        version: rpc::version().to_owned(),
        runtimes: vec![rpc::REMOTE_RUNTIME.to_owned()],
        slots: MAX_GAMES as u32,
        memory_mb: 0,
    };
    let ended = work_as(connection, join, &stop, joined, |uplink, heartbeat| {
        tracing::info!(url = door.url(), "taking remote agents");
        session(uplink, &door, &options, heartbeat, &stop)
    })
    .await;
    door.close().await;
    ended
}
