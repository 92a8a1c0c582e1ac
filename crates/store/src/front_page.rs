//! What a league shows its visitors beside the results.

use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, League, Result, Worker};

/// Joins each feed to its match `m` and stage `s`, if the league `$1` shows it now.
const SHOWN_LIVE: &str = "live_games g
    JOIN matches m ON m.id = g.match_id AND m.attempt = g.attempt AND m.state = 'leased' AND m.league_id = $1
    JOIN stages s ON s.id = m.stage_id AND s.kind <> 'practice' AND NOT s.replays_held
    JOIN front_pages f ON f.league_id = $1 AND f.shows_live_games";

#[derive(Debug, Deserialize)]
pub struct Announcement {
    pub id: i64,
    pub at: String,
    pub text: String,
}

#[derive(Debug, Deserialize)]
pub struct Download {
    pub id: i64,
    pub file_name: String,
    pub sha256: String,
    pub bytes: u64,
}

#[derive(Debug, Deserialize)]
pub struct FrontPage {
    pub description: String,
    pub shows_live_games: bool,
    /// The newest first.
    pub announcements: Vec<Announcement>,
    pub downloads: Vec<Download>,
    /// The first few matches that can be followed now.
    pub live_matches: Vec<i64>,
}

impl Db<'_> {
    pub async fn front_page(&self, league: &League) -> Result<FrontPage> {
        let sql = format!(
            "SELECT coalesce(description, '') AS description, coalesce(shows_live_games, false) AS shows_live_games,
                ARRAY(
                    SELECT json_build_object('id', id, 'at', date_trunc('second', at), 'text', text)
                    FROM announcements WHERE league_id = $1 ORDER BY id DESC
                ) AS announcements,
                ARRAY(SELECT to_json(d) FROM downloads d WHERE league_id = $1 ORDER BY file_name) AS downloads,
                ARRAY(SELECT g.match_id FROM {SHOWN_LIVE} ORDER BY 1 LIMIT 20) AS live_matches
            FROM leagues LEFT JOIN front_pages ON league_id = id
            WHERE id = $1"
        );
        self.one(&sql, &[&league.id]).await
    }

    pub async fn describe_league(
        &self,
        league: &League,
        description: &str,
        shows_live_games: bool,
    ) -> Result<()> {
        let sql = "INSERT INTO front_pages VALUES ($1, $2, $3)
            ON CONFLICT (league_id) DO UPDATE SET description = $2, shows_live_games = $3";
        self.execute(sql, &[&league.id, &description, &shows_live_games]).await.map(drop)
    }

    pub async fn add_announcement(&self, league: &League, text: &str) -> Result<()> {
        self.execute("INSERT INTO announcements (league_id, text) VALUES ($1, $2)", &[&league.id, &text])
            .await
            .map(drop)
    }

    pub async fn remove_announcement(&self, league: &League, id: i64) -> Result<()> {
        self.execute("DELETE FROM announcements WHERE league_id = $1 AND id = $2", &[&league.id, &id])
            .await
            .map(drop)
    }

    /// It takes the place of an earlier file of that name.
    pub async fn put_download(
        &self,
        league: &League,
        file_name: &str,
        sha256: &str,
        bytes: u64,
    ) -> Result<()> {
        let sql = "INSERT INTO downloads (league_id, file_name, sha256, bytes) VALUES ($1, $2, $3, $4)
            ON CONFLICT (league_id, file_name) DO UPDATE SET sha256 = $3, bytes = $4";
        self.execute(sql, &[&league.id, &file_name, &sha256, &(bytes as i64)]).await.map(drop)
    }

    pub async fn remove_download(&self, league: &League, id: i64) -> Result<()> {
        self.execute("DELETE FROM downloads WHERE league_id = $1 AND id = $2", &[&league.id, &id])
            .await
            .map(drop)
    }

    pub async fn shows_live_games(&self, league: &League) -> Result<bool> {
        let sql = "SELECT EXISTS (SELECT FROM front_pages WHERE league_id = $1 AND shows_live_games)";
        self.value(sql, &[&league.id]).await
    }

    /// Keeps the feed if this worker holds its lease.
    pub async fn put_live_game(&self, worker: &Worker, game: &rpc::LiveGame) -> Result<()> {
        let rpc::LeaseId { match_id, attempt } = game.lease.unwrap_or_default();
        let sql = "INSERT INTO live_games
            SELECT id, attempt, $4 FROM matches WHERE id = $1 AND attempt = $2 AND worker_id = $3 AND state = 'leased'
            ON CONFLICT (match_id) DO UPDATE SET attempt = $2, feed = $4";
        self.execute(sql, &[&match_id, &attempt, &worker.id, &Json(game)]).await.map(drop)
    }

    pub async fn forget_ended_live_games(&self) -> Result<()> {
        let sql = "DELETE FROM live_games WHERE match_id IN (
                SELECT match_id FROM live_games
                WHERE NOT EXISTS (SELECT FROM matches WHERE id = match_id AND state = 'leased')
                FOR UPDATE SKIP LOCKED
            )";
        self.execute(sql, &[]).await.map(drop)
    }

    pub async fn live_game(&self, league: &League, match_id: i64) -> Result<Option<rpc::LiveGame>> {
        let sql = format!("SELECT (SELECT feed FROM {SHOWN_LIVE} WHERE g.match_id = $2)");
        let feed: Option<Json<rpc::LiveGame>> = self.value(&sql, &[&league.id, &match_id]).await?;
        Ok(feed.map(|feed| feed.0))
    }
}
