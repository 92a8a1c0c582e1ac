//! Ranks a stage, and keeps the result until the stage changes. It costs far more to compute than to look up.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::Arc;

use league::contest::StageKey;
use league::{EntrantId, Ranked, Ranking};
use store::{Db, League, Participant, Stage};
use tokio::sync::Mutex;

use super::remote::add_win_rates;
use crate::{Coordinator, Error, Result};

const MAX_KEPT: usize = 32;

pub(crate) struct Board {
    /// The stage, and the one table size that counts, if only one does.
    of: (i32, Option<u32>),
    edition: String,
    pub standings: Vec<rpc::Standing>,
    /// Who would advance, if this is the qualifier.
    finalists: Vec<EntrantId>,
}

/// Newest first.
#[derive(Clone, Default)]
pub(crate) struct StandingsCache(Arc<Mutex<VecDeque<Arc<Board>>>>);

/// Best first. With `seats`, only the games at that table size count.
pub(crate) async fn rank(
    db: &Db<'_>,
    league: &League,
    stage: &Stage,
    seats: Option<u32>,
) -> Result<Vec<(Participant, Ranked)>> {
    let (mut records, participants) = (db.records_by_size(stage).await?, db.participants(stage.id).await?);
    for record in &mut records {
        record.sizes.retain(|&size, _| seats.is_none_or(|seats| seats == size));
    }
    let settings = &league.as_of(stage).settings;
    let ranking = Ranking {
        method: stage.method,
        games_per_set: settings.games_per_set(stage.kind),
        advance: settings.places(stage.kind),
        lots: league.keys().of_lots(),
    };
    let unranked: BTreeSet<String> =
        participants.iter().filter(|one| one.unranked).map(|one| one.seat.name.clone()).collect();
    let table = tokio::task::spawn_blocking(move || ranking.rank_without(records, &unranked)).await?;
    let mut by_dealt_name: HashMap<_, _> =
        participants.into_iter().map(|one| (one.seat.name.clone(), one)).collect();
    let with_participant = |mut ranked: Ranked| {
        let name = &mut ranked.standing.record.name;
        let lost = || Error::Fault(format!("stage {} has totals for {name:?}, who is not in it", stage.id));
        let participant = by_dealt_name.remove(name).ok_or_else(lost)?;
        name.clone_from(&participant.present_name);
        Ok((participant, ranked))
    };
    table.into_iter().map(with_participant).collect()
}

pub(crate) fn finalists_among(league: &League, qualifier: &[(Participant, Ranked)]) -> Vec<EntrantId> {
    qualifier
        .iter()
        .filter(|(_, ranked)| league.settings.advances(ranked.standing.rank))
        .map(|(one, _)| one.id)
        .collect()
}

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

impl StandingsCache {
    pub async fn get(
        &self,
        db: &Db<'_>,
        league: &League,
        stage: &Stage,
        seats: Option<u32>,
    ) -> Result<Arc<Board>> {
        // Read first, so that the standings kept under an edition are never older than it.
        let (of, edition) = ((stage.id, seats), db.edition(stage).await?);
        if let Some(board) =
            self.0.lock().await.iter().find(|board| board.of == of && board.edition == edition)
        {
            return Ok(board.clone());
        }
        let (table, settings) = (rank(db, league, stage, seats).await?, &league.as_of(stage).settings);
        let mut board =
            Board { of, edition, finalists: finalists_among(league, &table), standings: Vec::new() };
        for (participant, ranked) in table {
            let mut standing = rpc::Standing::from(ranked);
            if let Some(runtime) = &participant.runtime {
                standing.kind =
                    kind_of(if participant.seat.house.is_empty() { runtime } else { "house" }).to_owned();
            }
            if settings.nlp.is_some() {
                add_win_rates(settings, &mut standing);
            }
            board.standings.push(standing);
        }
        let (board, mut boards) = (Arc::new(board), self.0.lock().await);
        boards.retain(|board| board.of != of);
        boards.push_front(board.clone());
        boards.truncate(MAX_KEPT);
        Ok(board)
    }
}

impl Coordinator {
    /// Who goes on from the qualifier, once that has ended.
    pub(crate) async fn finalists(&self, db: &Db<'_>, league: &League) -> Result<Vec<EntrantId>> {
        if !league.phase.has_ended_qualifier() {
            return Ok(Vec::new());
        }
        let qualifier = db.stage_at(league, StageKey::QUALIFIER).await?;
        Ok(self.standings.get(db, league, &qualifier, None).await?.finalists.clone())
    }
}
