//! Entrants, their bundles, and what is on record about them.

use std::collections::HashMap;

use league::EntrantId;
use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, League, Result, Stage};

#[derive(Clone, Debug, Deserialize)]
pub struct Entrant {
    pub id: EntrantId,
    pub name: String,
    pub house: Option<String>,
    pub requested_role: Option<game::Role>,
    pub disqualified: Option<String>,
    pub withdrawn: bool,
    pub unranked: bool,
}

pub struct NewBundle<'a> {
    pub sha256: &'a str,
    pub entry: &'a str,
    pub runtime: &'a str,
    /// Set if it is refused at once. Otherwise its check is queued.
    pub report: Option<rpc::CheckReport>,
}

/// An entrant whose last bundle has failed its check, and that has no other.
#[derive(Debug, Deserialize)]
pub struct Rejection {
    pub entrant: String,
    pub runtime: String,
    /// What the worker that checked it had. Empty if that is not on record.
    pub software: Vec<rpc::Software>,
}

/// The bundles of league `$1` that have passed or await their check, less those that a later pass outdates.
pub(crate) const MAY_PLAY: &str = "SELECT e.name, b.id, b.runtime, b.report
    FROM entrants e
    JOIN bundles b ON b.entrant_id = e.id
    WHERE e.league_id = $1 AND e.disqualified IS NULL
        AND coalesce(b.report ->> 'verdict', 'passed') = 'passed'
        AND NOT EXISTS (
            SELECT FROM bundles
            WHERE entrant_id = e.id AND version > b.version AND report ->> 'verdict' = 'passed'
        )";

impl Db<'_> {
    /// `None` if the name is taken.
    pub async fn add_entrant(&self, league: &League, entrant: &rpc::NewEntrant) -> Result<Option<Entrant>> {
        let sql = "INSERT INTO entrants (league_id, name, house, requested_role)
            VALUES ($1, $2, nullif($3, ''), nullif($4, ''))
            ON CONFLICT DO NOTHING RETURNING *";
        self.first(sql, &[&league.id, &entrant.name, &entrant.house, &entrant.role]).await
    }

    pub async fn entrants(&self, league: &League) -> Result<Vec<Entrant>> {
        let sql = r#"SELECT * FROM entrants WHERE league_id = $1 AND NOT deleted ORDER BY name COLLATE "C""#;
        self.all(sql, &[&league.id]).await
    }

    pub async fn entrant(&self, id: EntrantId) -> Result<Entrant> {
        self.one("SELECT * FROM entrants WHERE id = $1", &[&id]).await
    }

    pub async fn entrant_named(&self, league: &League, name: &str) -> Result<Option<Entrant>> {
        let sql = "SELECT * FROM entrants WHERE league_id = $1 AND name = $2 AND NOT deleted";
        // Postgres refuses a NUL in text, and no name has one.
        self.first(sql, &[&league.id, &name.replace('\0', "\n")]).await
    }

    pub async fn names_of(&self, entrants: &[EntrantId]) -> Result<HashMap<EntrantId, String>> {
        let rows = self
            .query("SELECT id, name FROM entrants WHERE id = ANY ($1) AND NOT deleted", &[&entrants])
            .await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// It holds for `stage` and those to come. Earlier ones stay as they ended.
    pub async fn set_disqualified(
        &self,
        entrant: EntrantId,
        stage: Option<&Stage>,
        reason: Option<&str>,
    ) -> Result<()> {
        let sql = "WITH in_stage AS (
                UPDATE stage_entrants SET disqualified = $3, withdrawn = NULL WHERE entrant_id = $1 AND stage_id = $2
            ), new_edition AS (
                UPDATE stages SET games = games WHERE id = $2
            )
            UPDATE entrants SET disqualified = $3 WHERE id = $1";
        self.execute(sql, &[&entrant, &stage.map(|stage| stage.id), &reason]).await.map(drop)
    }

    /// Lifts its forfeits and flags in a stage, and returns how many there were.
    pub async fn lift_violations(&self, stage: i32, entrant: EntrantId) -> Result<u64> {
        let sql = "WITH new_edition AS (UPDATE stages SET games = games WHERE id = $1)
            UPDATE violations SET lifted = true
            WHERE stage_id = $1 AND entrant_id = $2 AND (forfeits OR flagged) AND NOT lifted";
        self.execute(sql, &[&stage, &entrant]).await
    }

    pub async fn add_bundle(&self, league: &League, entrant: EntrantId, bundle: NewBundle<'_>) -> Result<()> {
        let sql = "WITH bundle AS (
                INSERT INTO bundles (entrant_id, version, sha256, entry, runtime, report)
                SELECT $2, coalesce(max(version), 0) + 1, $3, $4, $5, $6
                FROM bundles
                WHERE entrant_id = $2
                RETURNING *
            )
            INSERT INTO matches (league_id, bundle_id, number, seats, roles, runtimes)
            SELECT $1, id, -1, ARRAY[entrant_id], '', ARRAY[runtime] FROM bundle WHERE report IS NULL";
        let report = bundle.report.map(Json);
        self.execute(sql, &[&league.id, &entrant, &bundle.sha256, &bundle.entry, &bundle.runtime, &report])
            .await
            .map(drop)
    }

    pub async fn set_report(&self, bundle: i32, report: &rpc::CheckReport) -> Result<()> {
        self.execute("UPDATE bundles SET report = $2 WHERE id = $1", &[&bundle, &Json(report)])
            .await
            .map(drop)
    }

    /// Gives this report to each of its bundles that awaits a check, and returns how many did.
    pub async fn cancel_checks(
        &self,
        league: &League,
        entrant: EntrantId,
        report: &rpc::CheckReport,
    ) -> Result<u64> {
        let sql = "WITH judged AS (
                UPDATE bundles SET report = $3 WHERE entrant_id = $2 AND report IS NULL RETURNING id
            )
            UPDATE matches
            SET state = 'void'
            WHERE league_id = $1 AND bundle_id IN (SELECT id FROM judged)";
        self.execute(sql, &[&league.id, &entrant, &Json(report)]).await
    }

    /// Newest first.
    pub async fn bundles(&self, entrant: EntrantId) -> Result<Vec<rpc::Bundle>> {
        let sql = "SELECT version, sha256, entry, date_trunc('second', submitted_at) AS submitted_at, report,
                id IN (SELECT bundle_id FROM current_bundles WHERE entrant_id = $1) AS current,
                ARRAY(
                    SELECT json_build_object('stage', s.kind, 'games', sum(t.games), 'points', sum(t.points))
                    FROM stage_entrants se
                    JOIN stages s ON s.id = se.stage_id
                    JOIN role_totals t USING (stage_id, entrant_id)
                    WHERE se.bundle_id = b.id
                    GROUP BY s.kind
                    ORDER BY min(s.id)
                ) AS results
            FROM bundles b WHERE entrant_id = $1 ORDER BY version DESC";
        self.all(sql, &[&entrant]).await
    }

    /// The seat that a check plays.
    pub async fn bundle_seat(&self, bundle: i32) -> Result<Option<rpc::Seat>> {
        let sql = "SELECT e.name, b.sha256, b.entry
            FROM bundles b
            JOIN entrants e ON e.id = b.entrant_id
            WHERE b.id = $1";
        self.first(sql, &[&bundle]).await
    }

    /// How many bundles await their check, and the entrant and fault of one whose check was set aside.
    pub async fn pending_checks(&self, league: &League) -> Result<(i64, Option<String>)> {
        let sql = format!(
            "SELECT count(*), min(b.name || ': ' || m.fault)
            FROM ({MAY_PLAY}) b
            LEFT JOIN matches m ON m.league_id = $1 AND m.state = 'set_aside' AND m.bundle_id = b.id
            WHERE b.report IS NULL"
        );
        let rows = self.query(&sql, &[&league.id]).await?;
        Ok((rows[0].try_get(0)?, rows[0].try_get(1)?))
    }

    pub async fn rejections(&self, league: &League) -> Result<Vec<Rejection>> {
        let sql = "SELECT e.name AS entrant, b.runtime, coalesce(w.software, '[]') AS software
            FROM entrants e
            JOIN LATERAL (SELECT * FROM bundles WHERE entrant_id = e.id ORDER BY version DESC LIMIT 1) b ON true
            JOIN matches m ON m.bundle_id = b.id AND m.state = 'done'
            JOIN workers w ON w.id = m.worker_id
            WHERE e.league_id = $1 AND e.disqualified IS NULL AND b.report ->> 'verdict' <> 'passed'
                AND e.id NOT IN (SELECT entrant_id FROM current_bundles)
            ORDER BY e.name";
        self.all(sql, &[&league.id]).await
    }

    /// Each runtime that the league's bundles need, with an entrant that needs it.
    pub async fn runtimes_needed(&self, league: &League) -> Result<Vec<(String, String)>> {
        self.pairs(&format!("SELECT runtime, min(name) FROM ({MAY_PLAY}) b GROUP BY 1"), &[&league.id]).await
    }

    /// Those of them that no worker has that was seen in the last half minute.
    pub async fn missing_runtimes(&self, league: &League) -> Result<Vec<rpc::MissingRuntime>> {
        let sql = format!(
            "SELECT *
            FROM (SELECT runtime, min(name) AS entrant FROM ({MAY_PLAY}) b GROUP BY 1) needed
            WHERE NOT EXISTS (
                SELECT FROM workers
                WHERE runtime = ANY (runtimes) AND voided IS NULL AND seen_at > now() - interval '30 s'
            )
            ORDER BY runtime"
        );
        self.all(&sql, &[&league.id]).await
    }

    pub async fn conduct_by_stage(&self, entrant: EntrantId) -> Result<Vec<rpc::StageConduct>> {
        let sql = "SELECT s.kind AS stage, s.round, calls, late, errors, output,
                cpu_us / 1000.0 / greatest(calls, 1) AS mean_ms,
                worst_us / 1000.0 AS worst_ms,
                asleep_us / 1000.0 / greatest(calls, 1) AS mean_asleep_ms
            FROM stage_entrants
            JOIN stages s ON s.id = stage_id
            WHERE entrant_id = $1 AND calls > 0
            ORDER BY s.id DESC";
        self.all(sql, &[&entrant]).await
    }

    pub async fn incidents(&self, entrant: EntrantId) -> Result<Vec<rpc::Incident>> {
        let sql = "SELECT s.kind AS stage, v.match_id, date_trunc('second', v.at) AS at, v.spoiled_log,
                v.lifted OR m.state = 'void' AND v.kind <> 'abandoned' AS lifted,
                json_build_object(
                    'kind', v.kind, 'detail', v.detail, 'forfeits', v.forfeits, 'output', v.output
                ) AS violation
            FROM violations v
            JOIN matches m ON m.id = v.match_id
            JOIN stages s ON s.id = v.stage_id
            WHERE v.entrant_id = $1
            ORDER BY v.forfeits DESC, v.id DESC
            LIMIT 100";
        self.all(sql, &[&entrant]).await
    }
}
