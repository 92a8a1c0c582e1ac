//! Keeps standings until their stage changes. They cost far more to compute than to look up.

use std::collections::VecDeque;
use std::sync::Arc;

use store::{Db, League, Stage};
use tokio::sync::Mutex;

use crate::Result;
use crate::stages::rank;

const MAX_KEPT: usize = 16;

struct Board {
    stage: i32,
    edition: String,
    standings: Vec<rpc::Standing>,
}

/// Newest first.
#[derive(Clone, Default)]
pub(crate) struct StandingsCache(Arc<Mutex<VecDeque<Board>>>);

impl StandingsCache {
    pub async fn get(&self, db: &Db<'_>, league: &League, stage: &Stage) -> Result<Vec<rpc::Standing>> {
        // Read first, so that the standings kept under an edition are never older than it.
        let edition = db.edition(stage).await?;
        if let Some(board) =
            self.0.lock().await.iter().find(|board| board.stage == stage.id && board.edition == edition)
        {
            return Ok(board.standings.clone());
        }
        let standings: Vec<rpc::Standing> =
            rank(db, league, stage).await?.into_iter().map(Into::into).collect();
        let mut boards = self.0.lock().await;
        boards.retain(|board| board.stage != stage.id);
        boards.push_front(Board { stage: stage.id, edition, standings: standings.clone() });
        boards.truncate(MAX_KEPT);
        Ok(standings)
    }
}
