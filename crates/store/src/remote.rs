//! Remote teams: who is connected, their matches, and the games that they break off.

use std::time::Duration;

use game::Role;
use league::EntrantId;
use tokio_postgres::types::Json;

use crate::queue::{COLUMNS, IS_LEASED, LAST_TO_LEASE};
use crate::{Db, League, Match, Result, Stage, Worker};

/// A game that a team broke off.
#[derive(Debug)]
pub struct Abandonment {
    pub lease: rpc::LeaseId,
    pub entrant: EntrantId,
    pub role: Role,
    pub is_loss: bool,
}

/// Adds the losses of stage `$1` to its totals: those of match `$2`, attempt `$3` and entrant `$4`, or else all.
const ADD_LOSSES: &str = "WITH loss AS (
        SELECT a.entrant_id, a.role, cardinality(m.seats) AS size, m.number / s.block_size AS block
        FROM abandonments a
        JOIN matches m ON m.id = a.match_id
        JOIN stages s ON s.id = a.stage_id
        WHERE a.stage_id = $1 AND a.is_loss
            AND ($2::bigint IS NULL OR (a.match_id, a.attempt, a.entrant_id) = ($2, $3, $4))
    ), by_role AS (
        INSERT INTO role_totals AS t
        SELECT $1, entrant_id, role, count(*), 0, size FROM loss GROUP BY 2, 3, 6
        ON CONFLICT (stage_id, entrant_id, role, seats) DO UPDATE SET games = t.games + excluded.games
    ), by_block AS (
        INSERT INTO block_totals AS t
        SELECT $1, entrant_id, block, count(*), 0, size FROM loss GROUP BY 2, 3, 6
        ON CONFLICT (stage_id, entrant_id, block, seats) DO UPDATE SET games = t.games + excluded.games
    )
    -- Writing the stage's row tells that its standings have changed.
    UPDATE stages SET games = games WHERE id = $1";

const BENCH_NOTICE: &str = "CASE WHEN e.benched_until > now() THEN
        'benched until ' || to_char(e.benched_until AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS') || ' UTC: '
            || e.benched_for
    END";

const LOST_CONNECTIONS_KEPT: i64 = 100;

/// Of a row of `presence`. A worker that has been silent for longer has no connections.
const IS_CURRENT: &str = "seen_at > now() - interval '10 s'";

impl Db<'_> {
    /// Replaces what is on record about the worker's connections.
    pub async fn note_presence(&self, worker: &Worker, present: &[rpc::Presence]) -> Result<()> {
        let sql = "WITH present AS (
                SELECT * FROM json_to_recordset($2) AS (entrant_id integer, waiting integer, playing integer)
            ), gone AS (
                DELETE FROM presence WHERE worker_id = $1 AND entrant_id NOT IN (SELECT entrant_id FROM present)
            )
            INSERT INTO presence AS p (worker_id, entrant_id, waiting, playing)
            SELECT DISTINCT ON (entrant_id) $1, * FROM present
            ON CONFLICT (entrant_id, worker_id)
            DO UPDATE SET (waiting, playing, seen_at) = (excluded.waiting, excluded.playing, now())";
        self.execute(sql, &[&worker.id, &Json(present)]).await.map(drop)
    }

    /// Why the entrant sits out, if it does.
    pub async fn bench_notice(&self, entrant: EntrantId) -> Result<Option<String>> {
        self.value(&format!("SELECT (SELECT {BENCH_NOTICE} FROM entrants e WHERE id = $1)"), &[&entrant])
            .await
    }

    pub async fn benched_among(&self, entrants: &[EntrantId]) -> Result<Vec<EntrantId>> {
        let sql = "SELECT ARRAY(SELECT id FROM entrants WHERE id = ANY ($1) AND benched_until > now())";
        self.value(sql, &[&entrants]).await
    }

    /// Each worker's name with its teams, if a match waits although its teams all do, as no one worker has them all.
    pub async fn teams_apart(&self, league: &League) -> Result<Vec<(String, Vec<String>)>> {
        let sql = format!(
            r#"WITH connected AS (
                SELECT p.worker_id, p.waiting, e.id, e.name
                FROM presence p
                JOIN entrants e ON e.id = p.entrant_id
                WHERE e.league_id = $1 AND p.waiting + p.playing > 0 AND {IS_CURRENT}
            ), house AS (
                SELECT id FROM entrants WHERE league_id = $1 AND house IS NOT NULL
            ), at_worker AS (
                SELECT worker_id, array_agg(id) || ARRAY(TABLE house) AS ids,
                    array_agg(name ORDER BY name COLLATE "C") AS names
                FROM connected
                GROUP BY worker_id
            )
            SELECT w.name, names
            FROM at_worker
            JOIN workers w ON w.id = worker_id
            WHERE CASE WHEN (SELECT count(*) FROM at_worker) > 1 THEN EXISTS (
                SELECT FROM matches
                WHERE league_id = $1 AND state = 'queued'
                    AND array_remove(seats, NULL) <@ ARRAY(SELECT id FROM connected WHERE waiting > 0 UNION TABLE house)
                    AND NOT EXISTS (SELECT FROM at_worker WHERE array_remove(seats, NULL) <@ ids)
            ) END
            ORDER BY w.id"#
        );
        self.query(&sql, &[&league.id])
            .await?
            .iter()
            .map(|row| Ok((row.try_get(0)?, row.try_get(1)?)))
            .collect()
    }

    pub async fn add_lost_connection(&self, entrant: EntrantId, cause: &str) -> Result<()> {
        let sql = "WITH added AS (
                INSERT INTO lost_connections (entrant_id, cause) SELECT id, $2 FROM entrants WHERE id = $1
            )
            DELETE FROM lost_connections
            WHERE id IN (SELECT id FROM lost_connections WHERE entrant_id = $1 ORDER BY id DESC OFFSET $3)";
        self.execute(sql, &[&entrant, &cause, &(LOST_CONNECTIONS_KEPT - 1)]).await.map(drop)
    }

    /// Newest first.
    pub async fn lost_connections(&self, entrant: EntrantId) -> Result<Vec<rpc::LostConnection>> {
        let sql = "SELECT date_trunc('second', at) AS at, cause FROM lost_connections WHERE entrant_id = $1 ORDER BY id DESC";
        self.all(sql, &[&entrant]).await
    }

    pub async fn remote_teams(&self, league: &League) -> Result<Vec<rpc::RemoteTeam>> {
        let sql = format!(
            r#"SELECT e.name, p.waiting, p.playing, p.workers, {BENCH_NOTICE} AS benched,
                (p.waiting + p.playing = 0 OR coalesce(e.benched_until > now(), false)) AND EXISTS (
                    SELECT FROM matches WHERE league_id = $1 AND state = 'queued' AND e.id = ANY (seats)
                ) AS awaited,
                (SELECT count(*) FROM abandonments WHERE entrant_id = e.id) AS abandoned
            FROM entrants e, LATERAL (
                SELECT coalesce(sum(waiting), 0) AS waiting, coalesce(sum(playing), 0) AS playing,
                    count(*) AS workers
                FROM presence
                WHERE entrant_id = e.id AND {IS_CURRENT}
            ) p
            WHERE e.league_id = $1 AND e.house IS NULL AND NOT e.deleted
            ORDER BY e.name COLLATE "C""#
        );
        self.all(&sql, &[&league.id]).await
    }

    /// Leases the league's first match whose remote teams are all `waiting`, and not benched.
    pub async fn lease_remote(
        &self,
        league: &League,
        worker: &Worker,
        waiting: &[EntrantId],
        term: Duration,
    ) -> Result<Option<Match>> {
        let sql = format!(
            "UPDATE matches m
            SET state = 'leased', attempt = attempt + 1, worker_id = $2, steps = 0, games = 0,
                stepped_at = now(), due_at = now() + make_interval(secs => $4)
            WHERE id = (
                SELECT id
                FROM matches
                WHERE league_id = $1 AND state = 'queued' AND due_at <= now() AND number <= {LAST_TO_LEASE}
                    AND array_remove(seats, NULL) <@ ARRAY(
                        SELECT id FROM entrants
                        WHERE league_id = $1
                            AND (house IS NOT NULL OR id = ANY ($3) AND coalesce(benched_until <= now(), true))
                    )
                ORDER BY number, id
                LIMIT 1
                FOR UPDATE SKIP LOCKED
            )
            RETURNING {COLUMNS}"
        );
        self.first(&sql, &[&league.id, &worker.id, &waiting, &term.as_secs_f64()]).await
    }

    /// Stores the record of a game that has just been stored.
    pub async fn add_record(&self, match_id: i64, record: &[u8]) -> Result<()> {
        self.execute("INSERT INTO game_records VALUES ($1, $2)", &[&match_id, &record]).await.map(drop)
    }

    /// Compressed with zstd. A game that was imported has none.
    pub async fn record_of(&self, match_id: i64) -> Result<Option<Vec<u8>>> {
        self.value("SELECT (SELECT record FROM game_records WHERE match_id = $1)", &[&match_id]).await
    }

    /// Returns false if its lease has ended, or if it is on record already.
    pub async fn add_abandonment(&self, stage: &Stage, one: &Abandonment) -> Result<bool> {
        let sql = format!(
            "INSERT INTO abandonments (match_id, attempt, entrant_id, stage_id, worker_id, role, is_loss)
            SELECT id, attempt, $3, stage_id, worker_id, $4, $5
            FROM matches
            WHERE id = $1 AND attempt = $2 AND {IS_LEASED}
            ON CONFLICT DO NOTHING"
        );
        let rpc::LeaseId { match_id, attempt } = one.lease;
        if self.execute(&sql, &[&match_id, &attempt, &one.entrant, &one.role.word(), &one.is_loss]).await?
            == 0
        {
            return Ok(false);
        }
        self.execute(ADD_LOSSES, &[&stage.id, &match_id, &attempt, &one.entrant]).await?;
        Ok(true)
    }

    pub(crate) async fn add_all_losses(&self, stage: &Stage) -> Result<()> {
        self.execute(ADD_LOSSES, &[&stage.id, &None::<i64>, &0_i32, &0_i32]).await.map(drop)
    }

    /// Benches the entrant if it has broken off `games` within `time`, since it last sat out. Returns whether it has.
    pub async fn bench_if_failing(
        &self,
        entrant: EntrantId,
        games: u32,
        time: Duration,
        why: &str,
    ) -> Result<bool> {
        let sql = "UPDATE entrants e
            SET benched_until = now() + make_interval(secs => $3), benched_for = $4
            WHERE id = $1 AND $2 <= (
                SELECT count(*) FROM abandonments
                WHERE entrant_id = $1 AND at > greatest(e.benched_until, now() - make_interval(secs => $3))
            )";
        Ok(self.execute(sql, &[&entrant, &i64::from(games), &time.as_secs_f64(), &why]).await? > 0)
    }

    /// Ends its time on the bench, and takes back its losses in the stage. Returns whether there were any.
    pub async fn forgive(&self, stage: &Stage, entrant: EntrantId) -> Result<bool> {
        let sql = "UPDATE entrants SET benched_until = now() WHERE id = $1 AND benched_until > now()";
        let was_benched = self.execute(sql, &[&entrant]).await? > 0;
        let sql = "WITH lifted AS (
                UPDATE violations SET lifted = true WHERE stage_id = $1 AND entrant_id = $2 AND kind = 'abandoned'
            )
            UPDATE abandonments SET is_loss = false WHERE stage_id = $1 AND entrant_id = $2 AND is_loss";
        let had_losses = self.execute(sql, &[&stage.id, &entrant]).await? > 0;
        if had_losses {
            self.rebuild_totals(stage).await?;
        }
        Ok(was_benched || had_losses)
    }

    pub async fn losses(&self, stage: &Stage) -> Result<Vec<rpc::Loss>> {
        let sql = "SELECT a.entrant_id, a.role, cardinality(m.seats) AS seats
            FROM abandonments a
            JOIN matches m ON m.id = a.match_id
            WHERE a.stage_id = $1 AND a.is_loss
            ORDER BY a.at";
        self.all(sql, &[&stage.id]).await
    }
}
