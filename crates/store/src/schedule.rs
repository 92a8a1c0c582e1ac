//! The matches of a stage, as the planner reads and rewrites them.

use league::{Deal, Dealt, EntrantId};
use serde::{Deserialize, Serialize};
use tokio_postgres::types::Json;

use crate::{Db, League, Result, Stage};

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
            let roles = crate::decode_roles(
                format_args!("of match {} of stage {}", row.number, stage.id),
                &row.roles,
            )?;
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

    /// Queues the matches, and returns their ids in order. Remote teams remember, so a match of theirs that takes a
    /// voided one's number counts on from its attempts, and knows the roles that have been seen.
    pub async fn add_matches(
        &self,
        league: &League,
        stage: &Stage,
        matches: &[NewMatch],
    ) -> Result<Vec<i64>> {
        let sql =
            "INSERT INTO matches (league_id, stage_id, number, seats, runtimes, attempt, seen_roles, drawn_for, roles)
            SELECT $1, $2, new.number, new.seats, new.runtimes,
                CASE WHEN $4 THEN (
                    SELECT coalesce(max(attempt), 0) FROM matches WHERE stage_id = $2 AND number = new.number AND state = 'void'
                ) ELSE 0 END,
                same_table.seen_roles,
                -- Roles that were drawn and never handed out are drawn anew.
                CASE WHEN same_table.drawn_for <= same_table.attempt THEN same_table.drawn_for END,
                CASE WHEN same_table.drawn_for IS NULL THEN new.roles ELSE same_table.roles END
            FROM json_to_recordset($3) AS new (number integer, seats integer[], roles text, runtimes text[])
            LEFT JOIN LATERAL (
                SELECT attempt, drawn_for, roles, seen_roles
                FROM matches
                WHERE $4 AND stage_id = $2 AND number = new.number AND state = 'void' AND seats = new.seats
                ORDER BY id DESC
                LIMIT 1
            ) same_table ON true
            RETURNING id";
        self.query(sql, &[&league.id, &stage.id, &Json(matches), &league.settings.nlp.is_some()])
            .await?
            .iter()
            .map(|row| Ok(row.try_get(0)?))
            .collect()
    }

    /// What the stage's voided matches with these numbers had played.
    pub async fn voided(
        &self,
        stage: &Stage,
        numbers: std::ops::Range<i32>,
    ) -> Result<Vec<rpc::VoidedMatch>> {
        let sql = "SELECT number, games.count AS games, w.voided AS worker_barred
            FROM matches m
            JOIN workers w ON w.id = m.worker_id
            CROSS JOIN LATERAL (SELECT count(*) FROM games WHERE match_id = m.id) games
            WHERE stage_id = $1 AND state = 'void' AND number >= $2 AND number < $3
                AND (games.count > 0 OR EXISTS (SELECT FROM violations WHERE match_id = m.id AND forfeits))
            ORDER BY number, m.id";
        self.all(sql, &[&stage.id, &numbers.start, &numbers.end]).await
    }

    /// The matches with these numbers, as they are published.
    pub async fn published(
        &self,
        stage: &Stage,
        numbers: std::ops::Range<i32>,
    ) -> Result<Vec<rpc::DealtMatch>> {
        let sql = "WITH forfeit AS MATERIALIZED (
                SELECT id, match_id, entrant_id, kind, detail, lifted FROM violations WHERE stage_id = $1 AND forfeits
            )
            SELECT number, array_replace(seats, NULL, 0) AS seats, roles, pinned, attempt,
                CASE state WHEN 'done' THEN games WHEN 'set_aside' THEN 0 END AS counted,
                CASE state WHEN 'set_aside' THEN fault END AS set_aside,
                ARRAY(SELECT entrant_id FROM forfeit WHERE match_id = m.id AND NOT lifted) AS forfeits,
                ARRAY(SELECT to_json(forfeit) FROM forfeit WHERE match_id = m.id ORDER BY id) AS forfeit_records
            FROM matches m
            WHERE stage_id = $1 AND state <> 'void' AND number >= $2 AND number < $3
            ORDER BY number";
        self.all(sql, &[&stage.id, &numbers.start, &numbers.end]).await
    }

    /// The number after that of its last match, voided ones included.
    pub async fn end_of_history(&self, stage: &Stage) -> Result<i32> {
        let sql = "SELECT coalesce(max(number) + 1, 0) FROM matches WHERE stage_id = $1 AND state = 'void'";
        Ok(self.value::<i32>(sql, &[&stage.id]).await?.max(self.end_of_schedule(stage).await?))
    }
}
