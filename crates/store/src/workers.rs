use std::time::Duration;

use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, Holder, League, Result, Stage};

#[derive(Clone, Debug, Deserialize)]
pub struct Worker {
    pub id: i64,
    pub name: String,
    pub runtimes: Vec<String>,
    pub voided: Option<String>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Voided {
    /// Counted matches that no longer count.
    pub matches: u64,
    /// Those that stand, in the league's other stages.
    pub kept: u64,
    /// Whether any match, lease or check was taken back.
    pub touched: bool,
}

const COLUMNS: &str = "id, name, runtimes, voided";

/// The checks of league `$1` that worker `$2` holds or has failed.
const DOUBTFUL_CHECKS: &str = "SELECT m.id, m.bundle_id
    FROM matches m
    JOIN bundles b ON b.id = m.bundle_id
    WHERE m.league_id = $1 AND m.worker_id = $2 AND m.state IN ('leased', 'done')
        AND b.report ->> 'verdict' IS DISTINCT FROM 'passed'";

impl Db<'_> {
    pub async fn add_worker(
        &self,
        holder: &Holder,
        key_sha256: &[u8],
        join: &rpc::JoinRequest,
    ) -> Result<()> {
        let sql = "INSERT INTO workers (key_sha256, token_id, name, version, runtimes, slots, memory_mb)
            VALUES ($1, $2, $3, $4, $5, $6, $7)";
        let [slots, memory_mb] =
            [join.slots, join.memory_mb].map(|count| i32::try_from(count).unwrap_or(i32::MAX));
        self.execute(
            sql,
            &[&key_sha256, &holder.id, &join.name, &join.version, &join.runtimes, &slots, &memory_mb],
        )
        .await
        .map(drop)
    }

    pub async fn worker_with_key(&self, holder: &Holder, key_sha256: &[u8]) -> Result<Option<Worker>> {
        self.first(
            &format!("SELECT {COLUMNS} FROM workers WHERE key_sha256 = $1 AND token_id = $2"),
            &[&key_sha256, &holder.id],
        )
        .await
    }

    pub async fn set_software(&self, worker: &Worker, software: &[rpc::Software]) -> Result<()> {
        let sql = "UPDATE workers SET software = $2 WHERE id = $1";
        self.execute(sql, &[&worker.id, &Json(software)]).await.map(drop)
    }

    /// What the workers have that have been seen within `online`. Each runtime comes before its libraries.
    pub async fn software(&self, online: Duration) -> Result<rpc::ListSoftwareResponse> {
        let sql = "WITH described AS (
                SELECT id, software FROM workers
                WHERE software IS NOT NULL AND voided IS NULL AND seen_at > now() - make_interval(secs => $1)
            ), installed AS (
                SELECT one ->> 'runtime' AS runtime, one ->> 'name' AS name, one ->> 'version' AS version,
                    count(DISTINCT id) AS workers
                FROM described, jsonb_array_elements(software) one
                GROUP BY 1, 2, 3
            )
            SELECT json_build_object(
                'workers', (SELECT count(*) FROM described),
                'software', coalesce(
                    json_agg(installed ORDER BY runtime, lower(name) <> runtime, name, version), '[]'
                )
            )
            FROM installed";
        Ok(self.value::<Json<_>>(sql, &[&online.as_secs_f64()]).await?.0)
    }

    /// Notes that it is alive. It does not wait for a transaction that is crediting the worker.
    pub async fn note_seen(&self, worker: &Worker) -> Result<()> {
        let sql = "UPDATE workers SET seen_at = now()
            WHERE id = (SELECT id FROM workers WHERE id = $1 FOR NO KEY UPDATE SKIP LOCKED)";
        self.execute(sql, &[&worker.id]).await.map(drop)
    }

    /// Notes that it is alive, and adds to what it has reported.
    pub async fn credit_worker(&self, worker: &Worker, matches: i64, calls: i64, late: i64) -> Result<()> {
        let sql = "UPDATE workers
            SET seen_at = now(), matches = matches + $2, calls = calls + $3, late = late + $4
            WHERE id = $1";
        self.execute(sql, &[&worker.id, &matches, &calls, &late]).await.map(drop)
    }

    /// Notes that it has left, and queues whatever it still holds again without a strike.
    pub async fn note_gone(&self, worker: &Worker) -> Result<()> {
        let sql = "UPDATE matches SET state = 'queued', due_at = now(), games = 0
            WHERE id IN (
                SELECT id FROM matches WHERE state = 'leased' AND worker_id = $1 FOR UPDATE SKIP LOCKED
            )";
        self.execute(sql, &[&worker.id]).await?;
        self.note_presence(worker, &[]).await?;
        self.execute("UPDATE workers SET seen_at = to_timestamp(0) WHERE id = $1", &[&worker.id])
            .await
            .map(drop)
    }

    pub async fn worker(&self, id: i64) -> Result<Option<Worker>> {
        self.first(&format!("SELECT {COLUMNS} FROM workers WHERE id = $1"), &[&id]).await
    }

    /// Those that have been seen within `online`, or have played.
    pub async fn workers(&self, online: Duration) -> Result<Vec<rpc::Worker>> {
        let sql = "SELECT id, name, version, runtimes, slots, matches, faults, calls, late, voided,
                seen_at > now() - make_interval(secs => $1) AS online, coalesce(held.count, 0) AS leases
            FROM workers w
            LEFT JOIN (
                SELECT worker_id, count(*) FROM matches WHERE state = 'leased' GROUP BY 1
            ) held ON held.worker_id = w.id
            WHERE seen_at > now() - make_interval(secs => $1) OR matches + faults > 0
            ORDER BY online DESC, id DESC
            LIMIT 2000";
        self.all(sql, &[&online.as_secs_f64()]).await
    }

    /// Bars it from further leases. `None` if there is no such worker.
    pub async fn bar_worker(&self, id: i64, reason: &str) -> Result<Option<Worker>> {
        self.first(
            &format!("UPDATE workers SET voided = coalesce(voided, $2) WHERE id = $1 RETURNING {COLUMNS}"),
            &[&id, &reason],
        )
        .await
    }

    /// What voiding its work in `stage` would take back, and with `rechecks` the checks that it holds or failed.
    pub async fn work_of(
        &self,
        league: &League,
        stage: Option<&Stage>,
        worker: i64,
        rechecks: bool,
    ) -> Result<Voided> {
        let sql = format!(
            "SELECT count(*) FILTER (WHERE state = 'done' AND stage_id = $3) AS matches,
                count(*) FILTER (WHERE state = 'done' AND stage_id IS DISTINCT FROM $3) AS kept,
                count(*) FILTER (WHERE stage_id = $3) > 0
                    OR $4 AND EXISTS ({DOUBTFUL_CHECKS})
                    OR EXISTS (SELECT FROM abandonments WHERE stage_id = $3 AND worker_id = $2 AND is_loss) AS touched
            FROM matches
            WHERE league_id = $1 AND worker_id = $2 AND state IN ('leased', 'done') AND stage_id IS NOT NULL"
        );
        self.one(&sql, &[&league.id, &worker, &stage.map(|stage| stage.id), &rechecks]).await
    }

    /// Queues again each check that the worker holds or failed.
    pub async fn doubt_checks_of(&self, league: &League, worker: i64) -> Result<()> {
        let sql = format!(
            "WITH doubted AS ({DOUBTFUL_CHECKS}), reset AS (
                UPDATE bundles SET report = NULL WHERE id IN (SELECT bundle_id FROM doubted)
            )
            UPDATE matches SET state = 'queued', due_at = now() WHERE id IN (SELECT id FROM doubted)"
        );
        self.execute(&sql, &[&league.id, &worker]).await.map(drop)
    }

    /// Takes back the losses of the games that were broken off on this worker.
    pub async fn forgive_losses_on(&self, stage: &Stage, worker: i64) -> Result<()> {
        // A loss and its violation are stored in one transaction, and so have the same time.
        let sql = "WITH lifted AS (
                UPDATE violations SET lifted = true
                WHERE stage_id = $1 AND kind = 'abandoned' AND (match_id, entrant_id, at) IN (
                    SELECT match_id, entrant_id, at FROM abandonments WHERE stage_id = $1 AND worker_id = $2
                )
            )
            UPDATE abandonments SET is_loss = false WHERE stage_id = $1 AND worker_id = $2 AND is_loss";
        if self.execute(sql, &[&stage.id, &worker]).await? > 0 {
            self.rebuild_totals(stage).await?;
        }
        Ok(())
    }
}
