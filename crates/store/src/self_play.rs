//! The games that remote teams play against themselves.

use league::EntrantId;
use serde::Deserialize;

use crate::{Db, League, Result};

const FLAWED_GAMES_KEPT: i64 = 20;

/// A remote team, with the table size of each game that it has passed.
#[derive(Debug, Deserialize)]
pub struct SelfPlayer {
    pub id: EntrantId,
    pub name: String,
    pub is_out: bool,
    /// It has just failed a game.
    pub is_paused: bool,
    pub passed: Vec<u32>,
}

#[derive(Debug)]
pub struct SelfPlayed {
    pub game_id: String,
    pub seats: usize,
    pub flaw: Option<String>,
    pub log: String,
}

impl Db<'_> {
    /// The leagues that ask for self-play and are not paused. Unless `only` is empty, it is the one to consider.
    pub async fn leagues_with_self_play(&self, only: &str) -> Result<Vec<i32>> {
        let sql = "SELECT ARRAY(
                SELECT id FROM leagues
                WHERE self_play_games > 0 AND paused IS NULL AND phase <> 'finished' AND $1 IN ('', name)
            )";
        self.value(sql, &[&only]).await
    }

    pub async fn self_players(&self, league: &League) -> Result<Vec<SelfPlayer>> {
        let sql = "SELECT id, name, disqualified IS NOT NULL AS is_out,
                EXISTS (
                    SELECT FROM self_play WHERE entrant_id = e.id AND flaw IS NOT NULL AND at > now() - make_interval(secs => $2)
                ) AS is_paused,
                ARRAY(SELECT seats FROM self_play WHERE entrant_id = e.id AND flaw IS NULL) AS passed
            FROM entrants e
            WHERE league_id = $1 AND house IS NULL AND NOT deleted";
        self.all(sql, &[&league.id, &league::contest::self_play::PAUSE.as_secs_f64()]).await
    }

    /// A game that is on record already changes nothing.
    pub async fn add_self_play(&self, entrant: EntrantId, game: &SelfPlayed) -> Result<()> {
        let sql = "INSERT INTO self_play (entrant_id, game_id, seats, flaw, log)
            SELECT id, $2, $3, $4, $5 FROM entrants WHERE id = $1
            ON CONFLICT DO NOTHING";
        self.execute(sql, &[&entrant, &game.game_id, &(game.seats as i32), &game.flaw, &game.log]).await?;
        let sql = "DELETE FROM self_play WHERE id IN (
                SELECT id FROM self_play WHERE entrant_id = $1 AND flaw IS NOT NULL ORDER BY id DESC OFFSET $2
            )";
        self.execute(sql, &[&entrant, &FLAWED_GAMES_KEPT]).await.map(drop)
    }

    /// Newest first.
    pub async fn self_play_games(&self, entrant: EntrantId) -> Result<Vec<rpc::SelfPlayGame>> {
        let sql = "SELECT id, date_trunc('second', at) AS at, seats, flaw
            FROM self_play
            WHERE entrant_id = $1
            ORDER BY id DESC";
        self.all(sql, &[&entrant]).await
    }

    pub async fn self_play_log(&self, entrant: EntrantId, id: i64) -> Result<Option<String>> {
        self.value("SELECT (SELECT log FROM self_play WHERE entrant_id = $1 AND id = $2)", &[&entrant, &id])
            .await
    }
}
