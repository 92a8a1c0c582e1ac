use std::borrow::Cow;

use league::contest::seeds::{LeagueSeed, Origin};
use league::{Phase, Seed, Settings};
use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, Result, Stage};

#[derive(Clone, Debug, Deserialize)]
pub struct League {
    pub id: i32,
    pub name: String,
    pub settings: Settings,
    pub platform: rpc::Platform,
    seed: [u8; 32],
    pub seed_origin: Origin,
    pub phase: Phase,
    pub paused: Option<String>,
    pub starting: bool,
    pub unattended: bool,
    /// Whether teams can register themselves with a code.
    pub has_invitation: bool,
    /// The games against itself that each remote team is asked for, at each table.
    pub self_play_games: u32,
}

impl League {
    pub fn seed(&self) -> Seed {
        Seed(self.seed)
    }

    /// The seed, as what every other key is derived from.
    pub fn keys(&self) -> LeagueSeed {
        LeagueSeed(self.seed())
    }

    pub fn set_seed(&mut self, seed: Seed) {
        self.seed = seed.0;
    }

    /// The league with the settings and the platform that one of its stages was begun with.
    pub fn as_of(&self, stage: &Stage) -> Cow<'_, Self> {
        match (&stage.settings, &stage.platform) {
            (Some(settings), Some(platform)) => {
                Cow::Owned(Self { settings: settings.clone(), platform: platform.clone(), ..self.clone() })
            }
            _ => Cow::Borrowed(self),
        }
    }
}

const SELECT: &str = "SELECT id, name, settings, platform, phase, paused, starting, unattended, seed_origin,
    self_play_games, invitation_sha256 IS NOT NULL AS has_invitation,
    ARRAY(SELECT get_byte(seed, at) FROM generate_series(0, 31) at) AS seed FROM leagues";

impl Db<'_> {
    pub async fn league_of(&self, entrant: league::EntrantId) -> Result<Option<League>> {
        self.first(
            &format!("{SELECT} WHERE id = (SELECT league_id FROM entrants WHERE id = $1)"),
            &[&entrant],
        )
        .await
    }

    /// `None` if the name is taken.
    pub async fn create_league(
        &self,
        name: &str,
        settings: &Settings,
        platform: &rpc::Platform,
        seed: Seed,
    ) -> Result<Option<League>> {
        let sql = "INSERT INTO leagues (name, settings, platform, seed) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
        match self.execute(sql, &[&name, &Json(settings), &Json(platform), &&seed.0[..]]).await? {
            0 => Ok(None),
            _ => self.league_named(name).await,
        }
    }

    pub async fn leagues(&self) -> Result<Vec<League>> {
        self.all(&format!("{SELECT} ORDER BY id DESC"), &[]).await
    }

    pub async fn league_named(&self, name: &str) -> Result<Option<League>> {
        // Postgres refuses a NUL in text, and no name has one.
        self.first(&format!("{SELECT} WHERE name = $1"), &[&name.replace('\0', "\n")]).await
    }

    pub async fn league(&self, id: i32) -> Result<League> {
        self.one(&format!("{SELECT} WHERE id = $1"), &[&id]).await
    }

    /// Waits until no other transaction is changing the league, and returns it as it then is.
    pub async fn lock_league(&self, id: i32) -> Result<League> {
        self.one(&format!("{SELECT} WHERE id = $1 FOR NO KEY UPDATE"), &[&id]).await
    }

    /// Stores what can change: the phase and the three switches.
    pub async fn save_league(&self, league: &League) -> Result<()> {
        let sql = "UPDATE leagues SET phase = $2, paused = $3, starting = $4, unattended = $5 WHERE id = $1";
        self.execute(
            sql,
            &[&league.id, &league.phase.word(), &league.paused, &league.starting, &league.unattended],
        )
        .await
        .map(drop)
    }

    pub async fn save_seed_origin(&self, league: &League) -> Result<()> {
        let sql = "UPDATE leagues SET seed_origin = $2 WHERE id = $1";
        self.execute(sql, &[&league.id, &league.seed_origin.word()]).await.map(drop)
    }

    /// `sha256` is of the code. `None` ends self-registration.
    pub async fn set_invitation(&self, league: &League, sha256: Option<&[u8]>) -> Result<()> {
        self.execute("UPDATE leagues SET invitation_sha256 = $2 WHERE id = $1", &[&league.id, &sha256])
            .await
            .map(drop)
    }

    pub async fn is_invited(&self, league: &League, sha256: &[u8]) -> Result<bool> {
        let sql = "SELECT EXISTS (SELECT FROM leagues WHERE id = $1 AND invitation_sha256 = $2)";
        self.value(sql, &[&league.id, &sha256]).await
    }

    pub async fn rename_league(&self, league: &League, name: &str) -> Result<()> {
        self.execute("UPDATE leagues SET name = $2 WHERE id = $1", &[&league.id, &name]).await.map(drop)
    }

    pub async fn audit(&self, league: &League, actor: &str, action: &str, detail: &str) -> Result<()> {
        let sql = "INSERT INTO audit (league_id, actor, action, detail) VALUES ($1, $2, $3, $4)";
        self.execute(sql, &[&league.id, &actor, &action, &detail]).await.map(drop)
    }

    pub async fn audit_trail(&self, league: &League) -> Result<Vec<rpc::AuditEntry>> {
        let sql = "SELECT date_trunc('second', at) AS at, actor, action, detail FROM audit WHERE league_id = $1 ORDER BY id";
        self.all(sql, &[&league.id]).await
    }
}
