//! Leases. A statement here that takes several rows without the league's lock skips locked ones, so
//! it never waits, and so it cannot deadlock.

use std::collections::HashMap;
use std::time::Duration;

use league::EntrantId;
use league::contest::violation::{MAX_STRIKES, STRIKES_FOR_A_FAULT};
use serde::Deserialize;
use tokio_postgres::types::Json;

use crate::{Db, League, Params, Result, Worker};

#[derive(Clone, Debug, Deserialize)]
pub struct Match {
    pub id: i64,
    pub attempt: i32,
    pub league_id: i32,
    pub stage_id: Option<i32>,
    pub bundle_id: Option<i32>,
    pub number: i32,
    pub seats: Vec<Option<EntrantId>>,
    pub roles: String,
}

impl Match {
    pub fn decode_roles(&self) -> Result<Vec<game::Role>> {
        crate::decode_roles(format_args!("of match {}", self.id), &self.roles)
    }

    pub fn lease(&self) -> rpc::LeaseId {
        rpc::LeaseId { match_id: self.id, attempt: self.attempt }
    }
}

pub(crate) const COLUMNS: &str =
    "m.id, m.attempt, m.league_id, m.stage_id, m.bundle_id, m.number, m.seats, m.roles";

/// Why a lease ended without a result.
#[derive(Clone, Copy, Debug)]
pub enum Failure<'a> {
    Returned,
    /// Workers come and go, so this weighs less than a fault.
    Expired,
    Fault(&'a str),
}

/// Of the `run` consecutive matches that the queue has reached, those come first that seat the most `bundles`.
#[derive(Clone, Copy, Debug)]
pub struct Favour<'a> {
    pub bundles: &'a [String],
    pub run: u32,
}

/// While a stage of league `$1` is being dealt, only checks are handed out. Their number is -1.
pub(crate) const LAST_TO_LEASE: &str =
    "(SELECT CASE count(*) WHEN 0 THEN 2147483647 ELSE -1 END FROM stages WHERE league_id = $1 AND dealing)";

const IN_ORDER: &str = "ORDER BY number, id";

/// Checks still go first.
const FAVOURED: &str = "AND number < (
        SELECT (min(number) / $7::bigint + 1) * $7 FROM matches WHERE league_id = $1 AND state = 'queued'
    )
    ORDER BY
        number >= 0,
        (
            SELECT count(*)
            FROM unnest(seats) seat
            WHERE seat = ANY (ARRAY(
                SELECT b.entrant_id
                FROM entrants e
                JOIN bundles b ON b.entrant_id = e.id
                WHERE e.league_id = $1 AND b.sha256 = ANY ($6)
            ))
        ) DESC,
        number,
        id";

/// Whether a match is leased, for statements that find their rows by id. Postgres would otherwise search the
/// index of leased matches, which is full of dead rows while the queue moves fast.
pub(crate) const IS_LEASED: &str = "state || '' = 'leased'";

/// A match's lease, as a key of the object that [`by_lease`] makes.
pub(crate) const LEASE: &str = "(id || '/' || attempt)";

/// The matches' ids, and a value for each lease. Statements look values up in it instead of joining,
/// since a plan for a join that was made while the queue was short takes quadratic time once it is long.
pub(crate) fn by_lease<T>(
    values: impl Iterator<Item = (rpc::LeaseId, T)>,
) -> (Vec<i64>, Json<HashMap<String, T>>) {
    let entry = |(lease, value): (rpc::LeaseId, T)| {
        (lease.match_id, (format!("{}/{}", lease.match_id, lease.attempt), value))
    };
    let (ids, values) = values.map(entry).unzip();
    (ids, Json(values))
}

impl Db<'_> {
    /// The leagues that are not paused and have a match queued, the one with the fewest leases first.
    /// Unless `only` is empty, it names those to consider, one a line.
    pub async fn leagues_with_work(&self, only: &str) -> Result<Vec<i32>> {
        // Looking from the end of the queue skips the dead rows that played matches leave at its start.
        let sql = "WITH waiting AS MATERIALIZED (
                SELECT id
                FROM leagues l
                WHERE paused IS NULL AND phase <> 'finished' AND ($1 = '' OR name = ANY (string_to_array($1, E'\\n'))) AND (
                    SELECT true FROM matches
                    WHERE league_id = l.id AND state = 'queued'
                    ORDER BY number DESC
                    LIMIT 1
                )
            )
            SELECT ARRAY(
                SELECT id
                FROM waiting
                ORDER BY
                    CASE WHEN (SELECT count(*) FROM waiting) > 1 THEN (
                        SELECT count(*) FROM matches WHERE league_id = waiting.id AND state = 'leased'
                    ) END,
                    random()
            )";
        self.value(sql, &[&only]).await
    }

    /// Leases the league's next matches that the worker can play. One that failed on this worker is
    /// left for another, if one that could play it is about.
    pub async fn lease(
        &self,
        league: &League,
        worker: &Worker,
        count: u32,
        term: Duration,
        favour: Option<Favour<'_>>,
    ) -> Result<Vec<Match>> {
        let order = if favour.is_some() { FAVOURED } else { IN_ORDER };
        let sql = format!(
            "UPDATE matches m
            SET state = 'leased', attempt = attempt + 1, worker_id = $2, steps = 0, games = 0,
                stepped_at = now(), due_at = now() + make_interval(secs => $5)
            WHERE id = ANY (ARRAY(
                SELECT id
                FROM matches q
                WHERE league_id = $1 AND state = 'queued' AND due_at <= now() AND runtimes <@ $3
                    AND number <= {LAST_TO_LEASE}
                    AND ($2 <> ALL (failed_on) OR NOT EXISTS (
                        SELECT FROM workers w
                        WHERE w.id <> ALL (q.failed_on) AND w.runtimes @> q.runtimes AND w.voided IS NULL
                            AND w.seen_at > now() - make_interval(secs => $5)
                            AND q.due_at > now() - make_interval(secs => $5)
                    ))
                {order}
                LIMIT $4
                FOR UPDATE SKIP LOCKED
            ))
            RETURNING {COLUMNS}"
        );
        let (count, term) = (i64::from(count), term.as_secs_f64());
        let (bundles, run) = favour.map(|favour| (favour.bundles, i64::from(favour.run))).unwrap_or_default();
        let params: Params<'_> = &[&league.id, &worker.id, &worker.runtimes, &count, &term, &bundles, &run];
        let mut leased: Vec<Match> = self.all(&sql, &params[..if favour.is_some() { 7 } else { 5 }]).await?;
        leased.sort_by_key(|leased| leased.number);
        Ok(leased)
    }

    /// Closes the queued checks of bundles that are the very same as this check's, and returns them.
    pub async fn close_twin_checks(&self, check: &Match) -> Result<Vec<Match>> {
        let sql = format!(
            "UPDATE matches m
            SET state = 'done'
            WHERE id = ANY (ARRAY(
                SELECT q.id
                FROM matches q
                JOIN bundles b ON b.id = q.bundle_id
                WHERE q.league_id = $1 AND q.state = 'queued' AND q.number = -1
                    AND (b.sha256, b.entry) = (SELECT sha256, entry FROM bundles WHERE id = $2)
                FOR UPDATE OF q SKIP LOCKED
            ))
            RETURNING {COLUMNS}"
        );
        self.all(&sql, &[&check.league_id, &check.bundle_id]).await
    }

    /// Renews each lease that has made progress within `stall`.
    pub async fn renew(
        &self,
        worker: &Worker,
        progress: &[rpc::Progress],
        term: Duration,
        stall: Duration,
    ) -> Result<()> {
        let steps = format!("($3::jsonb -> {LEASE} -> 0)::bigint");
        let sql = format!(
            "UPDATE matches
            SET due_at = now() + make_interval(secs => $4),
                steps = {steps},
                games = least(($3 -> {LEASE} -> 1)::bigint, length(roles) / cardinality(seats)),
                stepped_at = CASE WHEN {steps} > steps THEN now() ELSE stepped_at END
            WHERE $3 ? {LEASE}
                AND ({steps} > steps OR stepped_at > now() - make_interval(secs => $5))
                AND id = ANY (ARRAY(
                    SELECT id FROM matches
                    WHERE id = ANY ($2) AND {IS_LEASED} AND worker_id = $1
                    FOR UPDATE SKIP LOCKED
                ))"
        );
        let (ids, values) = by_lease(
            progress.iter().map(|one| (one.lease.unwrap_or_default(), (one.steps as i64, one.games))),
        );
        self.execute(&sql, &[&worker.id, &ids, &values, &term.as_secs_f64(), &stall.as_secs_f64()])
            .await
            .map(drop)
    }

    /// Those of `leases` that the worker holds.
    pub async fn held(&self, worker: &Worker, leases: &[rpc::LeaseId]) -> Result<Vec<Match>> {
        // The rows are found by id alone, for the reason that `IS_LEASED` gives.
        let sql = format!(
            "WITH named AS MATERIALIZED (
                SELECT {COLUMNS}, m.state = 'leased' AND m.worker_id = $1 AS held
                FROM matches m
                WHERE id = ANY ($2)
            )
            SELECT * FROM named WHERE held"
        );
        let ids: Vec<i64> = leases.iter().map(|lease| lease.match_id).collect();
        let found: Vec<Match> = self.all(&sql, &[&worker.id, &ids]).await?;
        let leases: std::collections::HashSet<_> = leases.iter().collect();
        Ok(found.into_iter().filter(|found| leases.contains(&found.lease())).collect())
    }

    /// Whether the archive is a bundle or the platform of a match that the worker holds.
    pub async fn may_fetch(&self, worker: &Worker, sha256: &str) -> Result<bool> {
        let sql = "SELECT EXISTS (
                SELECT FROM matches m
                JOIN leagues l ON l.id = m.league_id
                LEFT JOIN stages s ON s.id = m.stage_id
                WHERE m.state = 'leased' AND m.worker_id = $1 AND (
                    $2 IN (l.platform ->> 'java', l.platform ->> 'python', l.platform ->> 'dotnet')
                    OR $2 IN (s.platform ->> 'java', s.platform ->> 'python', s.platform ->> 'dotnet')
                    OR EXISTS (
                        SELECT FROM bundles b
                        WHERE b.sha256 = $2 AND (b.id = m.bundle_id OR b.id IN (
                            SELECT bundle_id FROM stage_entrants
                            WHERE stage_id = m.stage_id AND entrant_id = ANY (m.seats)
                        ))
                    )
                )
            )";
        self.value(sql, &[&worker.id, &sha256]).await
    }

    /// The leases that have run out, with their leagues.
    pub async fn expired(&self) -> Result<Vec<Match>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM matches m WHERE state = 'leased' AND due_at < now() ORDER BY league_id"
        );
        self.all(&sql, &[]).await
    }

    /// Ends leases without a result, and returns how many matches that set aside.
    pub async fn fail(&self, leases: &[rpc::LeaseId], failure: Failure<'_>) -> Result<i64> {
        let (strikes, fault): (i32, _) = match failure {
            Failure::Returned => (0, None),
            Failure::Expired => (1, Some("the worker stopped reporting progress")),
            Failure::Fault(fault) => (STRIKES_FOR_A_FAULT as i32, Some(fault)),
        };
        // `$3` is the strikes. A lease that has been renewed meanwhile does not expire, and a fault waits
        // a moment before it is tried again.
        let sql = format!(
            "WITH failed AS (
                UPDATE matches
                SET strikes = strikes + $3,
                    fault = coalesce($4, fault),
                    games = 0,
                    state = CASE WHEN strikes + $3 >= $5 THEN 'set_aside' ELSE 'queued' END,
                    failed_on = CASE WHEN $3 > 0 THEN failed_on || worker_id ELSE failed_on END,
                    due_at = now() + make_interval(secs => CASE WHEN $3 > 1 THEN 0.25 * (strikes + 1) ELSE 0 END)
                WHERE id = ANY ($1) AND $2::jsonb ? {LEASE} AND {IS_LEASED} AND ($3 <> 1 OR due_at < now())
                RETURNING state, worker_id, stage_id, seats, strikes = $3 AS is_first
            ), by_stage AS (
                UPDATE stages s
                SET failed_matches = failed_matches + firsts.count
                FROM (SELECT stage_id, count(*) FROM failed WHERE is_first GROUP BY 1) firsts
                WHERE $3 > 0 AND s.id = firsts.stage_id
            ), by_entrant AS (
                UPDATE stage_entrants se
                SET last_fault = $4,
                    failed_matches = failed_matches + seated.firsts,
                    failed_attempts = failed_attempts + seated.attempts
                FROM (
                    SELECT stage_id, entrant_id,
                        count(*) AS attempts, count(*) FILTER (WHERE is_first) AS firsts
                    FROM failed, unnest(seats) entrant_id
                    GROUP BY 1, 2
                ) seated
                WHERE $3 > 0 AND se.stage_id = seated.stage_id AND se.entrant_id = seated.entrant_id
            ), blamed AS (
                UPDATE workers
                SET faults = faults + 1
                WHERE $3 > 0 AND id IN (
                    SELECT id FROM workers
                    WHERE id IN (SELECT worker_id FROM failed)
                    FOR NO KEY UPDATE SKIP LOCKED
                )
            )
            SELECT count(*) FROM failed WHERE state = 'set_aside'"
        );
        let (ids, values) = by_lease(leases.iter().map(|&lease| (lease, ())));
        self.value(&sql, &[&ids, &values, &strikes, &fault, &(MAX_STRIKES as i32)]).await
    }

    /// Gives back at once the leases of every worker with this name, which is known to be gone.
    pub async fn release_leases_of(&self, worker_name: &str) -> Result<()> {
        let sql = "WITH gone AS (
                UPDATE workers SET seen_at = to_timestamp(0) WHERE name = $1 RETURNING id
            )
            UPDATE matches
            SET state = 'queued', due_at = now(), games = 0
            WHERE state = 'leased' AND worker_id IN (SELECT id FROM gone)";
        self.execute(sql, &[&worker_name]).await.map(drop)
    }

    /// Queues the league's set-aside checks again, and the set-aside matches of this stage.
    pub async fn retry_set_aside(&self, league: &League, stage: Option<i32>) -> Result<u64> {
        let sql = "UPDATE matches SET state = 'queued', strikes = 0, failed_on = '{}', due_at = now()
            WHERE league_id = $1 AND state = 'set_aside' AND (stage_id IS NULL OR stage_id = $2)";
        self.execute(sql, &[&league.id, &stage]).await
    }

    pub async fn set_aside(&self, league: Option<&League>) -> Result<Vec<rpc::SetAside>> {
        let sql = "SELECT l.name AS league, m.id AS match_id, m.fault
            FROM matches m
            JOIN leagues l ON l.id = m.league_id
            WHERE m.state = 'set_aside' AND l.id = coalesce($1, l.id)
            ORDER BY m.id DESC
            LIMIT 1000";
        self.all(sql, &[&league.map(|league| league.id)]).await
    }

    /// How many matches are queued in leagues that are not paused, and how many are leased.
    pub async fn queue_depth(&self) -> Result<(u64, u64)> {
        let sql = "SELECT ARRAY[
                (
                    SELECT count(*) FROM matches
                    WHERE state = 'queued' AND league_id IN (SELECT id FROM leagues WHERE paused IS NULL)
                ),
                (SELECT count(*) FROM matches WHERE state = 'leased')
            ]";
        let counts: Vec<i64> = self.value(sql, &[]).await?;
        Ok((counts[0] as u64, counts[1] as u64))
    }
}
