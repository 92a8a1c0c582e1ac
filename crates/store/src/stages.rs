//! Stages, and who takes part in them.

use game::Role;
use league::contest::StageKey;
use league::contest::division::draws_roles_as_a_whole;
use league::contest::violation::Submissions;
use league::{EntrantId, Method, StageKind};
use serde::{Deserialize, Serialize};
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
    /// Its matches are being dealt, or dealt again.
    pub dealing: bool,
    /// Its roles are [drawn as a whole](league::nlp::even_roles).
    pub draws_roles: bool,
    /// Only the organizer can see its games.
    pub replays_held: bool,
    /// These two are set once the league's have been changed: see [`League::as_of`].
    pub(crate) settings: Option<league::Settings>,
    pub(crate) platform: Option<rpc::Platform>,
}

/// An entrant as it plays in one stage.
#[derive(Clone, Debug, Deserialize)]
pub struct Participant {
    pub id: EntrantId,
    /// Its name today. `seat` has the one that it was dealt under.
    pub present_name: String,
    pub requested_role: Option<Role>,
    /// Disqualified, or without a bundle that passed. Forfeits belong to their matches instead.
    pub excluded: bool,
    pub unranked: bool,
    pub withdrawn: bool,
    /// What a worker must have to run it.
    pub runtime: Option<String>,
    #[serde(flatten)]
    pub seat: rpc::Seat,
}

pub(crate) const COLUMNS: &str = "id, kind, round, method, min_games, games, filled, finished_at IS NOT NULL AS finished, dealing, draws_roles, replays_held, settings, platform";

/// How an entrant enters a stage.
#[derive(Debug, Serialize)]
struct Admission {
    entrant_id: EntrantId,
    bundle_id: Option<i32>,
    disqualified: Option<String>,
    status: &'static str,
    reason: Option<String>,
}

impl Stage {
    pub fn key(&self) -> StageKey {
        StageKey { kind: self.kind, round: self.round }
    }
}

impl Db<'_> {
    async fn admissions(&self, entrants: &[EntrantId]) -> Result<Vec<Admission>> {
        #[derive(Deserialize)]
        struct Row {
            entrant_id: EntrantId,
            bundle_id: Option<i32>,
            disqualified: Option<String>,
            #[serde(flatten)]
            submissions: Submissions,
        }
        let sql = "SELECT e.id AS entrant_id, c.bundle_id, e.disqualified,
                e.house IS NULL AND NOT l.settings ? 'nlp' AS needs_bundle,
                c.bundle_id IS NOT NULL AS has_passed,
                coalesce(last.report ->> 'verdict' = 'forfeited', false) AS last_has_forfeited,
                last.report ->> 'reason' AS last_reason
            FROM entrants e
            JOIN leagues l ON l.id = e.league_id
            LEFT JOIN current_bundles c ON c.entrant_id = e.id
            LEFT JOIN LATERAL (
                SELECT report FROM bundles WHERE entrant_id = e.id ORDER BY version DESC LIMIT 1
            ) last ON true
            WHERE e.id = ANY ($1)";
        let admit = |Row { entrant_id, bundle_id, disqualified, submissions }| {
            let (status, reason) = submissions.admission();
            Admission { entrant_id, bundle_id, disqualified, status: status.word(), reason }
        };
        Ok(self.all(sql, &[&entrants]).await?.into_iter().map(admit).collect())
    }

    /// Each entrant keeps the bundle that is current now through the stage.
    pub async fn create_stage(
        &self,
        league: &League,
        kind: StageKind,
        min_games: u32,
        entrants: &[EntrantId],
    ) -> Result<Stage> {
        let sql = "INSERT INTO stages (league_id, kind, round, min_games, method, draws_roles)
            SELECT $1, $2, count(*) + 1, $3, $4, $5 FROM stages WHERE league_id = $1 AND kind = $2
            RETURNING id";
        let (method, draws_roles) = (Method::BySize.word(), draws_roles_as_a_whole(&league.settings, kind));
        let id: i32 =
            self.value(sql, &[&league.id, &kind.word(), &(min_games as i32), &method, &draws_roles]).await?;
        let sql = "INSERT INTO stage_entrants (stage_id, entrant_id, bundle_id, disqualified, status, reason)
            SELECT $1, entrant_id, bundle_id, disqualified, status, reason
            FROM json_populate_recordset(NULL::stage_entrants, $2)";
        self.execute(sql, &[&id, &Json(self.admissions(entrants).await?)]).await?;
        self.stage(id).await
    }

    /// Gives an entrant that was kept out of a stage the outcome of its latest check. Returns whether that
    /// has let it in.
    pub async fn admit(&self, stage: &Stage, entrant: EntrantId) -> Result<bool> {
        let sql = "WITH judged AS (
                UPDATE stage_entrants se
                SET (bundle_id, status, reason) = (a.bundle_id, a.status, a.reason)
                FROM json_populate_recordset(NULL::stage_entrants, $2) a
                WHERE se.stage_id = $1 AND se.entrant_id = a.entrant_id AND se.status <> 'active'
                RETURNING se.status
            ), new_edition AS (
                UPDATE stages SET games = games WHERE id = $1
            )
            SELECT EXISTS (SELECT FROM judged WHERE status = 'active')";
        self.value(sql, &[&stage.id, &Json(self.admissions(&[entrant]).await?)]).await
    }

    /// In the order in which they began.
    pub async fn stage_keys(&self, league: &League) -> Result<Vec<StageKey>> {
        self.all("SELECT kind, round FROM stages WHERE league_id = $1 ORDER BY id", &[&league.id]).await
    }

    pub async fn stage_at(&self, league: &League, key: StageKey) -> Result<Stage> {
        let sql = format!("SELECT {COLUMNS} FROM stages WHERE league_id = $1 AND kind = $2 AND round = $3");
        self.one(&sql, &[&league.id, &key.kind.word(), &(key.round as i32)]).await
    }

    pub async fn stage(&self, id: i32) -> Result<Stage> {
        self.one(&format!("SELECT {COLUMNS} FROM stages WHERE id = $1"), &[&id]).await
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

    /// Stores what can change: the minimum, and whether it has finished.
    pub async fn save_stage(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE stages
            SET min_games = $2, finished_at = CASE WHEN $3 THEN coalesce(finished_at, now()) END
            WHERE id = $1";
        self.execute(sql, &[&stage.id, &(stage.min_games as i32), &stage.finished]).await.map(drop)
    }

    pub async fn progress(&self, league: &League) -> Result<Vec<rpc::Stage>> {
        let sql = "SELECT kind, round, finished_at IS NOT NULL AS finished, dealing, replays_held,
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

    /// Each has the name that it was dealt under. They are in the order of those, so that the schedule does
    /// not depend on the order of registration.
    pub async fn participants(&self, stage: i32) -> Result<Vec<Participant>> {
        let sql = r#"SELECT e.id, coalesce(se.dealt_as, e.name) AS name, e.name AS present_name,
                e.requested_role, e.unranked, coalesce(se.withdrawn, e.withdrawn) AS withdrawn,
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
