//! Writes finished matches, and the totals that follow from them.

use league::{EntrantId, PlayedGame, Slips};
use serde::{Deserialize, Serialize};
use tokio_postgres::types::Json;

use crate::queue::{IS_LEASED, LEASE, by_lease};
use crate::{Db, Result, Stage};

/// A match whose report has been verified.
pub struct PlayedMatch {
    pub lease: rpc::LeaseId,
    pub games: Vec<PlayedGame>,
    pub conduct: Vec<(EntrantId, rpc::Conduct)>,
    pub spoiled_log: String,
}

#[derive(Debug, Serialize)]
pub struct NewViolation<'a> {
    pub match_id: i64,
    pub entrant_id: EntrantId,
    #[serde(flatten)]
    pub violation: &'a rpc::Violation,
    pub flagged: bool,
    pub spoiled_log: &'a str,
}

/// Adds the stored games and conduct of the matches `$2` to the totals of stage `$1`, `$3` times. `OFFSET 0`
/// makes Postgres look up each match's games, where it would otherwise join against all of them.
const ADD_TOTALS: &str = "WITH game AS MATERIALIZED (
        SELECT m.seats, m.number / (SELECT block_size FROM stages WHERE id = $1) AS block, g.roles, g.winner
        FROM matches m, LATERAL (SELECT roles, winner FROM games WHERE match_id = m.id OFFSET 0) g
        WHERE m.id = ANY ($2)
    ), outcome AS (
        SELECT entrant_id, block, size, letter, winner, $3::bigint * count(*) AS games
        FROM (
            SELECT unnest(seats) AS entrant_id, unnest(string_to_array(roles, NULL)) AS letter,
                block, cardinality(seats) AS size, winner
            FROM game
        ) seat
        WHERE entrant_id IS NOT NULL
        GROUP BY 1, 2, 3, 4, 5
    ), tally AS MATERIALIZED (
        SELECT entrant_id, block, size, r.name AS role,
            sum(games) AS games, coalesce(sum(games) FILTER (WHERE r.team = winner), 0) AS points
        FROM outcome
        JOIN roles r USING (letter)
        GROUP BY 1, 2, 3, 4
    ), by_role AS (
        INSERT INTO role_totals AS t
        SELECT $1, entrant_id, role, sum(games), sum(points), size FROM tally GROUP BY 2, 3, 6
        ON CONFLICT (stage_id, entrant_id, role, seats)
        DO UPDATE SET games = t.games + excluded.games, points = t.points + excluded.points
    ), by_block AS (
        INSERT INTO block_totals AS t
        SELECT $1, entrant_id, block, sum(games), sum(points), size FROM tally GROUP BY 2, 3, 6
        ON CONFLICT (stage_id, entrant_id, block, seats)
        DO UPDATE SET games = t.games + excluded.games, points = t.points + excluded.points
    ), behaved AS (
        UPDATE stage_entrants se
        SET calls = se.calls + c.calls, late = se.late + c.late, errors = se.errors + c.errors,
            cpu_us = se.cpu_us + c.cpu_us, asleep_us = se.asleep_us + c.asleep_us,
            worst_us = greatest(se.worst_us, c.worst_us), burst = greatest(se.burst, c.burst),
            has_stale_peaks = has_stale_peaks OR $3 < 0 AND (c.worst_us >= se.worst_us OR c.burst >= greatest(se.burst, 1))
        FROM (
            SELECT entrant_id, $3 * sum(calls) AS calls, $3 * sum(late) AS late, $3 * sum(errors) AS errors,
                $3 * sum(cpu_us) AS cpu_us, $3 * coalesce(sum(asleep_us), 0) AS asleep_us,
                max(worst_us) AS worst_us, max(burst) AS burst
            FROM conduct
            WHERE match_id = ANY ($2)
            GROUP BY 1
        ) c
        WHERE se.stage_id = $1 AND se.entrant_id = c.entrant_id
    )
    UPDATE stages SET games = games + $3 * (SELECT count(*) FROM game) WHERE id = $1";

impl Db<'_> {
    /// Marks as done each match whose lease still stands, and returns those leases. This is what makes
    /// a match count once: a stale attempt matches no row.
    pub async fn close_leases(&self, games: &[(rpc::LeaseId, usize)]) -> Result<Vec<rpc::LeaseId>> {
        let sql = format!(
            "UPDATE matches SET state = 'done', games = ($2::jsonb -> {LEASE})::integer
            WHERE id = ANY ($1) AND $2 ? {LEASE} AND {IS_LEASED} RETURNING id, attempt"
        );
        let (ids, values) = by_lease(games.iter().copied());
        let rows = self.query(&sql, &[&ids, &values]).await?;
        rows.iter()
            .map(|row| Ok(rpc::LeaseId { match_id: row.try_get(0)?, attempt: row.try_get(1)? }))
            .collect()
    }

    /// Marks matches as done that no worker played, and their entrants as active without a bundle.
    pub async fn close_imported(&self, stage: &Stage) -> Result<()> {
        let sql = "WITH admitted AS (
                UPDATE stage_entrants SET status = 'active', reason = NULL WHERE stage_id = $1
            )
            UPDATE matches
            SET state = 'done', attempt = 1, pinned = true, games = length(roles) / cardinality(seats)
            WHERE stage_id = $1 AND state = 'queued'";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Stores the games and conduct of matches that have just been closed, and adds them to the totals.
    pub async fn store_played(&self, stage: &Stage, matches: &[PlayedMatch]) -> Result<()> {
        let games = || {
            matches.iter().flat_map(|one| {
                (0..).zip(&one.games).map(|(position, game)| (one.lease.match_id, position, game))
            })
        };
        let (ids, positions): (Vec<i64>, Vec<i32>) = games().map(|(id, position, _)| (id, position)).unzip();
        let (roles, winners): (Vec<String>, Vec<&str>) = games()
            .map(|(.., game)| (league::encode_roles(&game.roles), league::winner_word(game.winner)))
            .unzip();
        let (days, logs): (Vec<i32>, Vec<&[u8]>) =
            games().map(|(.., game)| (game.days as i32, &game.log[..])).unzip();
        let sql = "INSERT INTO games
            SELECT *
            FROM unnest($1::bigint[], $2::integer[], $3::text[], $4::text[], $5::integer[], $6::bytea[])";
        self.execute(sql, &[&ids, &positions, &roles, &winners, &days, &logs]).await?;

        let seats = matches.iter().flat_map(|one| {
            one.conduct.iter().map(|(entrant, conduct)| (one.lease.match_id, entrant, conduct))
        });
        let conduct: Vec<_> = seats
            .map(|(match_id, entrant_id, c)| {
                serde_json::json!({
                    "match_id": match_id, "entrant_id": entrant_id, "calls": c.calls, "late": c.late,
                    "errors": c.errors, "cpu_us": c.cpu_us, "asleep_us": c.asleep_us, "worst_us": c.worst_us,
                    "burst": c.burst, "output": c.output,
                })
            })
            .collect();
        if !conduct.is_empty() {
            let sql = "WITH stored AS (
                    INSERT INTO conduct SELECT * FROM json_populate_recordset(NULL::conduct, $2)
                )
                UPDATE stage_entrants se
                SET output = c.output
                FROM json_to_recordset($2) c (entrant_id integer, output text)
                WHERE se.stage_id = $1 AND se.entrant_id = c.entrant_id AND c.output <> ''";
            self.execute(sql, &[&stage.id, &Json(conduct)]).await?;
        }
        let ids: Vec<i64> = matches.iter().map(|one| one.lease.match_id).collect();
        self.execute(ADD_TOTALS, &[&stage.id, &ids, &1_i64]).await.map(drop)
    }

    /// Takes matches that have counted out of the totals.
    pub(crate) async fn subtract_from_totals(&self, stage: &Stage, matches: &[i64]) -> Result<()> {
        if matches.is_empty() {
            return Ok(());
        }
        self.execute(ADD_TOTALS, &[&stage.id, &matches, &-1_i64]).await?;
        let sql = "WITH by_role AS (DELETE FROM role_totals WHERE stage_id = $1 AND games = 0)
            DELETE FROM block_totals WHERE stage_id = $1 AND games = 0";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Finds the slowest call and the worst game anew for at most so many of the entrants whose were voided.
    /// Returns whether there were any.
    pub async fn refresh_peaks(&self, stage: &Stage, entrants: u32) -> Result<bool> {
        let sql = "UPDATE stage_entrants se
            SET has_stale_peaks = false, (worst_us, burst) = (
                SELECT coalesce(max(worst_us), 0), coalesce(max(burst), 0)
                FROM conduct c
                WHERE entrant_id = se.entrant_id
                    AND (SELECT stage_id = $1 AND state = 'done' FROM matches WHERE id = c.match_id)
            )
            WHERE stage_id = $1 AND entrant_id = ANY (ARRAY(
                SELECT entrant_id FROM stage_entrants WHERE stage_id = $1 AND has_stale_peaks LIMIT $2
            ))";
        Ok(self.execute(sql, &[&stage.id, &i64::from(entrants)]).await? > 0)
    }

    /// Counts the stage again from its stored games. `<> 'void'` lets Postgres use the schedule's index.
    pub async fn rebuild_totals(&self, stage: &Stage) -> Result<()> {
        let sql = "WITH by_role AS (
                DELETE FROM role_totals WHERE stage_id = $1
            ), by_block AS (
                DELETE FROM block_totals WHERE stage_id = $1
            ), behaved AS (
                UPDATE stage_entrants
                SET (calls, late, errors, cpu_us, asleep_us, worst_us, burst) = (0, 0, 0, 0, 0, 0, 0)
                WHERE stage_id = $1
            ), counted AS (
                UPDATE stages SET games = 0 WHERE id = $1
            )
            SELECT ARRAY(SELECT id FROM matches WHERE stage_id = $1 AND state <> 'void' AND state = 'done')";
        let ids: Vec<i64> = self.value(sql, &[&stage.id]).await?;
        for ids in ids.chunks(10_000) {
            self.execute(ADD_TOTALS, &[&stage.id, &ids, &1_i64]).await?;
        }
        self.add_all_losses(stage).await
    }

    pub async fn add_replaced(&self, stage: &Stage, replaced: &[(EntrantId, rpc::Replaced)]) -> Result<()> {
        let sql = "INSERT INTO replaced_answers AS r
            SELECT se.entrant_id, se.bundle_id, request, why, min(outcome), sum(count),
                (array_agg(day))[1], (array_agg(answer))[1]
            FROM json_array_elements($2) pair
            JOIN stage_entrants se ON se.stage_id = $1 AND se.entrant_id = (pair ->> 0)::integer AND se.bundle_id IS NOT NULL
            CROSS JOIN json_to_record(pair -> 1) AS (request text, why text, outcome text, count bigint, day integer, answer text)
            GROUP BY 1, 2, 3, 4
            ON CONFLICT (entrant_id, bundle_id, request, why) DO UPDATE SET count = r.count + excluded.count";
        if !replaced.is_empty() {
            self.execute(sql, &[&stage.id, &Json(replaced)]).await?;
        }
        Ok(())
    }

    /// Of the latest version that has played. The commonest first.
    pub async fn replaced(&self, entrant: EntrantId) -> Result<Vec<rpc::Replaced>> {
        let sql = "SELECT request, why, outcome, count, day, answer
            FROM replaced_answers
            WHERE entrant_id = $1 AND bundle_id = (SELECT max(bundle_id) FROM stage_entrants WHERE entrant_id = $1 AND calls > 0)
            ORDER BY count DESC, request, why
            LIMIT 100";
        self.all(sql, &[&entrant]).await
    }

    pub async fn add_violations(&self, stage: &Stage, violations: &[NewViolation<'_>]) -> Result<()> {
        let sql = "INSERT INTO violations
                (stage_id, match_id, entrant_id, kind, detail, forfeits, flagged, output, spoiled_log)
            SELECT $1, match_id, entrant_id, kind, detail, forfeits, flagged, output, spoiled_log
            FROM json_populate_recordset(NULL::violations, $2)";
        if !violations.is_empty() {
            self.execute(sql, &[&stage.id, &Json(violations)]).await?;
        }
        Ok(())
    }

    /// An entrant's slips in a stage. `None` if it has forfeited, or if they have been put to the
    /// organizer already.
    pub async fn unjudged_slips(&self, stage: &Stage, entrant: EntrantId) -> Result<Option<Slips>> {
        let sql = "SELECT calls, late, errors, burst
            FROM stage_entrants
            WHERE stage_id = $1 AND entrant_id = $2 AND NOT EXISTS (
                SELECT FROM violations v
                JOIN matches m ON m.id = v.match_id AND m.state = 'done'
                WHERE v.stage_id = $1 AND v.entrant_id = $2 AND (v.forfeits OR v.flagged)
                    AND (v.kind = 'tolerance' OR v.forfeits AND NOT v.lifted)
            )";
        self.first(sql, &[&stage.id, &entrant]).await
    }

    /// The counted match of the entrant that comes last in the schedule.
    pub async fn last_counted_match(&self, stage: &Stage, entrant: EntrantId) -> Result<i64> {
        let sql = "SELECT id
            FROM matches
            WHERE stage_id = $1 AND state <> 'void' AND state = 'done' AND $2 = ANY (seats)
            ORDER BY number DESC
            LIMIT 1";
        self.value(sql, &[&stage.id, &entrant]).await
    }

    /// Deletes the stage's violations of the tolerance, but for those of entrants whose slips `still_past` it.
    pub async fn review_tolerance(&self, stage: &Stage, still_past: impl Fn(Slips) -> bool) -> Result<()> {
        #[derive(Deserialize)]
        struct Row {
            id: i64,
            #[serde(flatten)]
            slips: Slips,
        }
        let sql = "SELECT v.id, calls, late, errors, burst
            FROM standing_violations v
            JOIN stage_entrants USING (stage_id, entrant_id)
            WHERE stage_id = $1 AND kind = 'tolerance'";
        let rows: Vec<Row> = self.all(sql, &[&stage.id]).await?;
        let unfounded: Vec<i64> =
            rows.iter().filter(|row| !still_past(row.slips)).map(|row| row.id).collect();
        self.execute("DELETE FROM violations WHERE id = ANY ($1)", &[&unfounded]).await.map(drop)
    }
}
