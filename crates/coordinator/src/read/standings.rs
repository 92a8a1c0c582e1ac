//! A stage's standings, with what has become of each entrant.

use std::collections::HashMap;

use league::StageKind;
use store::{Db, League, Stage};

use super::leagues::find_stage;
use crate::{Coordinator, Result, not_found};

/// An entrant's games so far and its average at that point, in the order of the schedule.
pub type History = Vec<(u64, f64)>;

fn sizes_of(league: &League, stage: &Stage) -> Vec<u32> {
    let settings = &league.as_of(stage).settings;
    let tables = match settings.finals {
        Some(finals) if stage.kind == StageKind::Finals => finals.tables(),
        _ => settings.qualifier.tables.clone(),
    };
    let sizes: std::collections::BTreeSet<u32> = tables.iter().map(|table| table.seats() as u32).collect();
    sizes.into_iter().collect()
}

/// A check or a submission changes this, and no standings, so it is not kept with them.
async fn with_states(db: &Db<'_>, stage: &Stage, ranked: &[rpc::Standing]) -> Result<Vec<rpc::Standing>> {
    let histories: HashMap<_, _> = db.histories(stage).await?.into_iter().collect();
    let mut flags = HashMap::<String, Vec<String>>::new();
    for (name, kind) in db.flags(stage).await? {
        flags.entry(name).or_default().push(kind);
    }
    let mut standings = Vec::new();
    for mut standing in ranked.iter().cloned() {
        standing.flags = flags.remove(&standing.name).unwrap_or_default();
        // One that has been renamed this very moment has only its status.
        if let Some(history) = histories.get(&standing.name) {
            if !history.is_listed(standing.games) {
                continue;
            }
            (standing.state, standing.reason) = (history.state().to_string(), history.explanation());
        }
        standings.push(standing);
    }
    Ok(standings)
}

impl Coordinator {
    /// An empty `stage` is the finals or the qualifier once they have begun, and the latest round before that.
    pub async fn leaderboard(&self, league: &str, stage: &str) -> Result<rpc::Leaderboard> {
        self.leaderboard_at(league, stage, 0).await
    }

    /// The standings by the games at one table size, or with 0 by all.
    pub async fn leaderboard_at(&self, league: &str, stage: &str, seats: u32) -> Result<rpc::Leaderboard> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, league, stage).await?;
        let sizes = sizes_of(&league, &stage);
        let seats = Some(seats).filter(|&seats| seats != 0);
        if let Some(seats) = seats.filter(|seats| !sizes.contains(seats)) {
            return Err(not_found(format!(
                "the {} has no table of {seats}; its sizes are {sizes:?}",
                stage.kind
            )));
        }
        let board = self.standings.get(&db, &league, &stage, seats).await?;
        let standings = with_states(&db, &stage, &board.standings).await?;
        let games = match seats {
            Some(seats) => db.games_at_size(&stage, seats).await?,
            None => stage.games,
        };
        let advance = league.as_of(&stage).settings.places(stage.kind);
        Ok(rpc::Leaderboard {
            stage: stage.kind.to_string(),
            round: stage.round,
            finished: stage.finished && !stage.dealing,
            games,
            sizes,
            seats,
            advance,
            filled: stage.filled,
            shared_jvm: league.as_of(&stage).settings.limits.isolation == league::Isolation::Table,
            standings,
        })
    }

    pub async fn history(&self, league: &str, stage: &str, entrant: &str) -> Result<History> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, league, stage).await?;
        let Some(entrant) = db.entrant_named(&league, entrant).await? else { return Ok(History::new()) };
        Ok(db
            .record_in(&stage, entrant.id)
            .await?
            .map(|record| record.history(stage.method))
            .unwrap_or_default())
    }
}
