//! Tells the coordinator what belongs to no lease: lost connections, and the games of teams against themselves.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::mpsc;
use tonic::{Code, Response, Status};

use super::lobby::Lobby;
use super::table::Outcome;
use crate::uplink::{Uplink, persist};

const TELL_EVERY: Duration = Duration::from_millis(500);
const MAX_LOSSES_PER_CALL: usize = 1000;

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
    mut self_play: mpsc::UnboundedReceiver<rpc::PlayedAgainstItself>,
) -> Result<Infallible, Status> {
    loop {
        let played = tokio::time::timeout(TELL_EVERY, self_play.recv()).await.ok().flatten();
        let request = rpc::ReportOnTeamsRequest {
            key: uplink.key.clone(),
            lost_connections: lobby.take_losses(MAX_LOSSES_PER_CALL),
            self_play: Vec::from_iter(played),
        };
        if request.lost_connections.is_empty() && request.self_play.is_empty() {
            continue;
        }
        let tell = || async {
            match uplink.connection.work().report_on_teams(request.clone()).await {
                // A coordinator of an earlier release keeps neither.
                Err(status) if status.code() == Code::Unimplemented => Ok(Response::new(Default::default())),
                answer => answer,
            }
        };
        persist("report on teams", tell).await?;
    }
}
