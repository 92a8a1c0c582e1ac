//! Tells the coordinator what is no match's result: lost connections, self-play, and what spectators see.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::mpsc;
use tonic::{Code, Response, Status};

use super::lobby::Lobby;
use super::table::{Outcome, Spectator};
use crate::uplink::{Uplink, persist};

const TELL_EVERY: Duration = Duration::from_millis(500);
const MAX_LOSSES_PER_CALL: usize = 1000;

/// The rest wait for the next call.
const MAX_LIVE_GAMES_PER_CALL: usize = 50;

/// The feeds that have yet to be sent, each as it last stood.
#[derive(Clone, Default)]
pub(super) struct UnsentFeeds(Arc<Mutex<HashMap<rpc::LeaseId, rpc::LiveGame>>>);

impl UnsentFeeds {
    pub fn spectator(&self, lease: rpc::LeaseId) -> Spectator {
        let unsent = self.0.clone();
        Box::new(move |game| {
            let players = game.seats().iter().map(|seat| game.name(seat).to_owned()).collect();
            let feed =
                rpc::LiveGame { lease: Some(lease), players, events: super::feed::public_events(game) };
            unsent.lock().unwrap_or_else(PoisonError::into_inner).insert(lease, feed);
        })
    }

    fn take_some(&self) -> Vec<rpc::LiveGame> {
        let mut unsent = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        unsent.extract_if(|_, _| true).take(MAX_LIVE_GAMES_PER_CALL).map(|(_, feed)| feed).collect()
    }
}

/// `None` if it was called off through no fault of the team's.
pub(super) fn of_self_play(entrant_id: i32, outcome: Outcome) -> Option<rpc::PlayedAgainstItself> {
    if outcome.record.is_cut_short() && outcome.lost.is_empty() {
        return None;
    }
    let fault = outcome.lost.into_iter().next().map(|lost| lost.fault).unwrap_or_default();
    let record = wire::log::compress(&outcome.record.to_text()).ok()?;
    Some(rpc::PlayedAgainstItself { entrant_id, record, fault })
}

pub(super) async fn keep_telling(
    uplink: &Uplink,
    lobby: &Lobby,
    feeds: &UnsentFeeds,
    mut self_play: mpsc::UnboundedReceiver<rpc::PlayedAgainstItself>,
) -> Result<Infallible, Status> {
    loop {
        let played = tokio::time::timeout(TELL_EVERY, self_play.recv()).await.ok().flatten();
        let request = rpc::ReportOnTeamsRequest {
            key: uplink.key.clone(),
            lost_connections: lobby.take_losses(MAX_LOSSES_PER_CALL),
            self_play: Vec::from_iter(played),
            live_games: feeds.take_some(),
        };
        if request.lost_connections.is_empty()
            && request.self_play.is_empty()
            && request.live_games.is_empty()
        {
            continue;
        }
        let tell = || async {
            match uplink.connection.work().report_on_teams(request.clone()).await {
                // A coordinator of an earlier release keeps none of it.
                Err(status) if status.code() == Code::Unimplemented => Ok(Response::new(Default::default())),
                answer => answer,
            }
        };
        persist("report on teams", tell).await?;
    }
}
