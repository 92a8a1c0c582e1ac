//! Keeps standings until their stage changes. They cost far more to compute than to look up.

use std::collections::VecDeque;
use std::sync::Arc;

use store::{Db, League, Stage};
use tokio::sync::Mutex;

use crate::Result;
use crate::stages::rank;
use crate::views::present_name;

const MAX_KEPT: usize = 32;

struct Board {
    /// The stage, and the one table size that counts, if only one does.
    of: (i32, Option<u32>),
    edition: String,
    standings: Vec<rpc::Standing>,
}

/// Newest first.
#[derive(Clone, Default)]
pub(crate) struct StandingsCache(Arc<Mutex<VecDeque<Board>>>);

/// How the contest's table names an agent's language.
fn kind_of(runtime: &str) -> &'static str {
    match runtime {
        "java" | bundle::COMPILER_RUNTIME => "Java",
        "python" => "Python",
        "mono" | "dotnet" => "C#",
        "native" => "Native",
        rpc::REMOTE_RUNTIME => "Remote",
        _ => "House",
    }
}

async fn compute(
    db: &Db<'_>,
    league: &League,
    stage: &Stage,
    seats: Option<u32>,
) -> Result<Vec<rpc::Standing>> {
    let mut standings: Vec<rpc::Standing> =
        rank(db, league, stage, seats).await?.into_iter().map(Into::into).collect();
    let renamed = db.renamed_in(stage.id).await?;
    for participant in db.participants(stage.id).await? {
        let name = present_name(&renamed, &participant.seat.name);
        if let (Some(row), Some(runtime)) =
            (standings.iter_mut().find(|row| row.name == name), &participant.runtime)
        {
            row.kind = kind_of(if participant.seat.house.is_empty() { runtime } else { "house" }).to_owned();
        }
    }
    let settings = &league.as_of(stage).settings;
    if settings.nlp.is_some() {
        standings.iter_mut().for_each(|standing| crate::remote::add_win_rates(settings, standing));
    }
    Ok(standings)
}

impl StandingsCache {
    pub async fn get(
        &self,
        db: &Db<'_>,
        league: &League,
        stage: &Stage,
        seats: Option<u32>,
    ) -> Result<Vec<rpc::Standing>> {
        // Read first, so that the standings kept under an edition are never older than it.
        let (of, edition) = ((stage.id, seats), db.edition(stage).await?);
        if let Some(board) =
            self.0.lock().await.iter().find(|board| board.of == of && board.edition == edition)
        {
            return Ok(board.standings.clone());
        }
        let standings = compute(db, league, stage, seats).await?;
        let mut boards = self.0.lock().await;
        boards.retain(|board| board.of != of);
        boards.push_front(Board { of, edition, standings: standings.clone() });
        boards.truncate(MAX_KEPT);
        Ok(standings)
    }
}
