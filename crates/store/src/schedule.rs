//! The matches of a stage, as the planner reads and rewrites them.

use league::{Deal, Dealt, EntrantId};
use serde::{Deserialize, Serialize};
use tokio_postgres::types::Json;

use crate::{Db, Error, League, Result, Stage};

/// About how many blocks a stage's totals are kept in: enough to resample, few enough to read fast.
const BLOCKS: i32 = 128;

#[derive(Debug, Serialize)]
pub struct NewMatch {
    pub number: i32,
    pub seats: Vec<Option<EntrantId>>,
    pub roles: String,
    pub runtimes: Vec<String>,
}

impl Db<'_> {
    /// The matches with these numbers, by number.
    pub async fn dealt(&self, stage: &Stage, numbers: std::ops::Range<i32>) -> Result<Vec<(i32, Dealt)>> {
        #[derive(Deserialize)]
        struct Row {
            number: i32,
            seats: Vec<Option<EntrantId>>,
            roles: String,
            counted: Option<u32>,
            forfeits: Vec<EntrantId>,
            pinned: bool,
        }
        let sql = "WITH forfeit AS MATERIALIZED (
                SELECT match_id, entrant_id FROM standing_violations WHERE stage_id = $1 AND forfeits
            )
            SELECT number, seats, roles, pinned,
                CASE state WHEN 'done' THEN games WHEN 'set_aside' THEN 0 END AS counted,
                ARRAY(SELECT entrant_id FROM forfeit WHERE match_id = m.id) AS forfeits
            FROM matches m
            WHERE stage_id = $1 AND state <> 'void' AND number >= $2 AND number < $3
            ORDER BY number";
        let dealt = |row: Row| {
            let roles = league::decode_roles(&row.roles)
                .ok_or_else(|| Error::Setup(format!("unknown roles {:?}", row.roles)))?;
            Ok((
                row.number,
                Dealt {
                    deal: Deal { table: row.seats, roles },
                    counted: row.counted,
                    forfeits: row.forfeits,
                    pinned: row.pinned,
                },
            ))
        };
        self.all(sql, &[&stage.id, &numbers.start, &numbers.end]).await?.into_iter().map(dealt).collect()
    }

    /// The number after that of its last match.
    pub async fn end_of_schedule(&self, stage: &Stage) -> Result<i32> {
        let sql = "SELECT coalesce(max(number) + 1, 0) FROM matches WHERE stage_id = $1 AND state <> 'void'";
        self.value(sql, &[&stage.id]).await
    }

    /// Takes out the matches with these numbers, and from `end` on those that are not pinned.
    /// Returns whether any had counted. One that was never tried is deleted, and any other voided.
    pub async fn withdraw(&self, stage: &Stage, numbers: &[i32], end: Option<i32>) -> Result<bool> {
        let sql = "WITH doomed AS (
                SELECT id, state, attempt
                FROM matches
                WHERE id IN (
                    SELECT id FROM matches
                    WHERE stage_id = $1 AND state <> 'void' AND number = ANY ($2)
                    UNION ALL
                    SELECT id FROM matches
                    WHERE stage_id = $1 AND state <> 'void' AND number >= $3 AND NOT pinned
                )
                FOR UPDATE
            ), deleted AS (
                DELETE FROM matches WHERE id IN (SELECT id FROM doomed WHERE attempt = 0)
            ), voided AS (
                UPDATE matches SET state = 'void' WHERE id IN (SELECT id FROM doomed WHERE attempt > 0)
            )
            SELECT coalesce(bool_or(state = 'done'), false) FROM doomed";
        self.value(sql, &[&stage.id, &numbers, &end]).await
    }

    /// Queues the matches, and returns their ids in order.
    pub async fn add_matches(
        &self,
        league: &League,
        stage: &Stage,
        matches: &[NewMatch],
    ) -> Result<Vec<i64>> {
        let sql = "INSERT INTO matches (league_id, stage_id, number, seats, roles, runtimes)
            SELECT $1, $2, *
            FROM json_to_recordset($3) AS (number integer, seats integer[], roles text, runtimes text[])
            RETURNING id";
        self.query(sql, &[&league.id, &stage.id, &Json(matches)])
            .await?
            .iter()
            .map(|row| Ok(row.try_get(0)?))
            .collect()
    }

    /// Brings the stage's figures up to date with its schedule. Blocks are sized before any game counts.
    pub async fn summarize_schedule(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE stages s
            SET (planned_games, filled, block_size) = (
                SELECT
                    coalesce(sum(
                        CASE state
                            WHEN 'done' THEN m.games
                            WHEN 'set_aside' THEN 0
                            ELSE length(roles) / cardinality(seats)
                        END
                    ), 0),
                    coalesce(bool_or(array_position(seats, NULL) IS NOT NULL), false),
                    CASE WHEN s.games = 0 THEN count(*) / $2::integer + 1 ELSE s.block_size END
                FROM matches m
                WHERE stage_id = $1 AND state <> 'void'
            )
            WHERE id = $1";
        self.execute(sql, &[&stage.id, &BLOCKS]).await.map(drop)
    }

    /// Keeps what has been played, whatever change of the field follows.
    pub async fn pin_played(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE matches SET pinned = true
            WHERE stage_id = $1 AND state <> 'void' AND state = 'done' AND NOT pinned";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Frees each match that was played without an entrant that is active now.
    pub async fn unpin_where_a_finalist_is_missing(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE matches SET pinned = false
            WHERE stage_id = $1 AND state <> 'void' AND pinned AND NOT seats @> ARRAY(
                SELECT entrant_id FROM stage_statuses WHERE stage_id = $1 AND status = 'active'
            )";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Whether any match of the stage is queued or leased. `+ 0` keeps Postgres on the small indexes
    /// of those states, and off the one of the whole schedule.
    pub async fn has_open_matches(&self, league: &League, stage: &Stage) -> Result<bool> {
        let sql = "SELECT EXISTS (
                SELECT FROM matches WHERE league_id = $1 AND state = 'leased' AND stage_id + 0 = $2
            ) OR EXISTS (
                SELECT FROM matches WHERE league_id = $1 AND state = 'queued' AND stage_id + 0 = $2
            )";
        self.value(sql, &[&league.id, &stage.id]).await
    }
}
