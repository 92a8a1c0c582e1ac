//! Stages, and who takes part in them.

use game::Role;
use league::{EntrantId, Method, StageKind};
use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, League, Result};

#[derive(Clone, Debug, Deserialize)]
pub struct Stage {
    pub id: i32,
    pub kind: StageKind,
    pub round: u32,
    pub method: Method,
    /// For each entrant. In finals of the later method, it is their length.
    pub min_games: u32,
    pub games: u64,
    pub filled: bool,
    pub finished: bool,
    /// These two are set once the league's have been changed: see [`League::as_of`].
    pub(crate) settings: Option<league::Settings>,
    pub(crate) platform: Option<rpc::Platform>,
}

/// An entrant as it plays in one stage.
#[derive(Clone, Debug, Deserialize)]
pub struct Participant {
    pub id: EntrantId,
    pub requested_role: Option<Role>,
    /// Disqualified, or without a bundle that passed. Forfeits belong to their matches instead.
    pub excluded: bool,
    /// What a worker must have to run it.
    pub runtime: Option<String>,
    #[serde(flatten)]
    pub seat: rpc::Seat,
}

const COLUMNS: &str = "id, kind, round, method, min_games, games, filled, finished_at IS NOT NULL AS finished, settings, platform";

/// Each entrant's standing by its bundles: those that passed count, or else the last one's verdict.
const ADMISSION: &str = "SELECT e.id AS entrant_id, c.bundle_id, e.disqualified,
        CASE
            WHEN e.house IS NOT NULL OR c.bundle_id IS NOT NULL OR l.settings ? 'nlp' THEN 'active'
            WHEN last.report ->> 'verdict' = 'forfeited' THEN 'forfeited'
            ELSE 'rejected'
        END AS status,
        CASE
            WHEN e.house IS NULL AND c.bundle_id IS NULL AND NOT l.settings ? 'nlp'
            THEN coalesce(last.report ->> 'reason', 'it has no checked bundle')
        END AS reason
    FROM entrants e
    JOIN leagues l ON l.id = e.league_id
    LEFT JOIN current_bundles c ON c.entrant_id = e.id
    LEFT JOIN LATERAL (
        SELECT report FROM bundles WHERE entrant_id = e.id ORDER BY version DESC LIMIT 1
    ) last ON true";

impl Db<'_> {
    /// Each entrant keeps the bundle that is current now through the stage.
    pub async fn create_stage(
        &self,
        league: &League,
        kind: StageKind,
        min_games: u32,
        entrants: &[EntrantId],
    ) -> Result<Stage> {
        let sql = "INSERT INTO stages (league_id, kind, round, min_games, method)
            SELECT $1, $2, count(*) + 1, $3, $4 FROM stages WHERE league_id = $1 AND kind = $2
            RETURNING id";
        let id: i32 =
            self.value(sql, &[&league.id, &kind.word(), &(min_games as i32), &Method::BySize.word()]).await?;
        let sql = format!(
            "INSERT INTO stage_entrants (stage_id, entrant_id, bundle_id, disqualified, status, reason)
            SELECT $1, * FROM ({ADMISSION} WHERE e.id = ANY ($2)) a"
        );
        self.execute(&sql, &[&id, &entrants]).await?;
        self.stage(id).await
    }

    /// Gives an entrant that was kept out of a stage the outcome of its latest check. Returns whether that
    /// has let it in.
    pub async fn admit(&self, stage: &Stage, entrant: EntrantId) -> Result<bool> {
        let sql = format!(
            "WITH judged AS (
                UPDATE stage_entrants se
                SET (bundle_id, status, reason) = (a.bundle_id, a.status, a.reason)
                FROM ({ADMISSION} WHERE e.id = $2) a
                WHERE se.stage_id = $1 AND se.entrant_id = a.entrant_id AND se.status <> 'active'
                RETURNING se.status
            )
            SELECT EXISTS (SELECT FROM judged WHERE status = 'active')"
        );
        self.value(&sql, &[&stage.id, &entrant]).await
    }

    pub async fn stage(&self, id: i32) -> Result<Stage> {
        let sql = format!("SELECT to_json(s) FROM (SELECT {COLUMNS} FROM stages WHERE id = $1) s");
        Ok(self.value::<Json<Stage>>(&sql, &[&id]).await?.0)
    }

    /// The league's stage that is being played, or else its latest. With `kind`, it is one of that kind.
    pub async fn latest_stage(&self, league: &League, kind: Option<StageKind>) -> Result<Option<Stage>> {
        let sql = format!(
            "SELECT {COLUMNS}
            FROM stages
            WHERE league_id = $1 AND kind = coalesce($2, kind)
            ORDER BY finished_at IS NULL DESC, id DESC
            LIMIT 1"
        );
        self.first(&sql, &[&league.id, &kind.map(StageKind::word)]).await
    }

    /// The stage that the organizer's decisions bear on: the latest that is no practice round, if there is one.
    pub async fn decisive_stage(&self, league: &League) -> Result<Option<Stage>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM stages WHERE league_id = $1 ORDER BY kind = 'practice', id DESC LIMIT 1"
        );
        self.first(&sql, &[&league.id]).await
    }

    /// Stores what can change: the minimum, and whether it has finished.
    pub async fn save_stage(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE stages
            SET min_games = $2, finished_at = CASE WHEN $3 THEN coalesce(finished_at, now()) END
            WHERE id = $1";
        self.execute(sql, &[&stage.id, &(stage.min_games as i32), &stage.finished]).await.map(drop)
    }

    pub async fn progress(&self, league: &League) -> Result<Vec<rpc::Stage>> {
        let sql = "SELECT kind, round, finished_at IS NOT NULL AS finished,
                s.games, planned_games, live.games AS games_in_play,
                (
                    SELECT count(*) FROM matches
                    WHERE league_id = $1 AND state = 'set_aside' AND stage_id = s.id
                ) AS matches_set_aside,
                CASE WHEN finished_at IS NULL THEN
                    extract(epoch FROM now() - started_at)
                        * greatest(planned_games - s.games - live.games, 0) / nullif(s.games + live.games, 0)
                END AS seconds_left
            FROM stages s, LATERAL (
                SELECT coalesce(sum(games), 0) AS games
                FROM matches
                WHERE league_id = $1 AND state = 'leased' AND stage_id = s.id
            ) live
            WHERE league_id = $1
            ORDER BY id";
        self.all(sql, &[&league.id]).await
    }

    /// The name that each renamed entrant was dealt under, and its present one.
    pub async fn renamed_in(&self, stage: i32) -> Result<Vec<(String, String)>> {
        let sql = "SELECT se.dealt_as, e.name
            FROM stage_entrants se
            JOIN entrants e ON e.id = se.entrant_id
            WHERE se.stage_id = $1 AND se.dealt_as <> e.name";
        self.pairs(sql, &[&stage]).await
    }

    /// Each has the name that it was dealt under. They are in the order of those, so that the schedule does
    /// not depend on the order of registration.
    pub async fn participants(&self, stage: i32) -> Result<Vec<Participant>> {
        let sql = r#"SELECT e.id, coalesce(se.dealt_as, e.name) AS name, e.requested_role,
                se.status <> 'active' OR se.disqualified IS NOT NULL AS excluded,
                CASE WHEN l.settings ? 'nlp' THEN 'remote' ELSE coalesce('house:' || e.house, b.runtime) END AS runtime,
                coalesce(e.house, '') AS house,
                coalesce(b.sha256, '') AS sha256,
                coalesce(b.entry, '') AS entry
            FROM stage_entrants se
            JOIN entrants e ON e.id = se.entrant_id
            JOIN leagues l ON l.id = e.league_id
            LEFT JOIN bundles b ON b.id = se.bundle_id
            WHERE se.stage_id = $1
            ORDER BY coalesce(se.dealt_as, e.name) COLLATE "C""#;
        self.all(sql, &[&stage]).await
    }
}
