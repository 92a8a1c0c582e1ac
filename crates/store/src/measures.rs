//! The totals that measures are made of, and the games that have yet to go into them.

use std::collections::BTreeMap;

use league::EntrantId;
use league::measures::Sums;

use crate::{Db, Result, Stage};

/// The first key of the advisory locks that keep a stage's totals to one writer.
const MEASURING_LOCK: i32 = 0x6d65_6173;

/// A game to be added to the totals, or taken out.
pub struct UnmeasuredGame {
    pub seats: Vec<Option<EntrantId>>,
    /// Compressed with zstd.
    pub log: Vec<u8>,
    pub times: i64,
}

impl Db<'_> {
    /// Takes about so many of the games off the list. It needs a transaction, and waits for another that is at it.
    pub async fn take_unmeasured(&self, stage: &Stage, games: i64) -> Result<Vec<UnmeasuredGame>> {
        self.execute("SELECT pg_advisory_xact_lock($1, $2)", &[&MEASURING_LOCK, &stage.id]).await?;
        let sql = "WITH first AS (
                SELECT id, sum(games) OVER (ORDER BY id) - games AS games_before
                FROM (SELECT id, games FROM unmeasured WHERE stage_id = $1 ORDER BY id LIMIT $2) listed
            ), taken AS (
                DELETE FROM unmeasured
                WHERE stage_id = $1 AND id = ANY (ARRAY(SELECT id FROM first WHERE games_before < $2))
                RETURNING match_ids, times
            )
            SELECT (SELECT seats FROM matches WHERE id = listed_match), g.log, times::bigint
            FROM taken, unnest(match_ids) listed_match, LATERAL (SELECT log FROM games WHERE match_id = listed_match OFFSET 0) g";
        let read = |row: &tokio_postgres::Row| {
            Ok(UnmeasuredGame { seats: row.try_get(0)?, log: row.try_get(1)?, times: row.try_get(2)? })
        };
        self.query(sql, &[&stage.id, &games]).await?.iter().map(read).collect()
    }

    pub async fn has_unmeasured(&self, stage: &Stage) -> Result<bool> {
        self.value("SELECT EXISTS (SELECT FROM unmeasured WHERE stage_id = $1)", &[&stage.id]).await
    }

    /// At least so many games wait. It counts only so far, to stay quick.
    pub async fn count_unmeasured(&self, stage: &Stage) -> Result<u64> {
        let sql = "SELECT coalesce(sum(games), 0) FROM (SELECT games FROM unmeasured WHERE stage_id = $1 LIMIT 10000) some_rows";
        Ok(self.value::<i64>(sql, &[&stage.id]).await? as u64)
    }

    /// Of every entrant, or of one.
    pub async fn measure_totals(
        &self,
        stage: &Stage,
        only: Option<EntrantId>,
    ) -> Result<BTreeMap<EntrantId, Sums>> {
        let sql = "SELECT entrant_id, sums FROM measure_totals WHERE stage_id = $1 AND entrant_id = coalesce($2, entrant_id)";
        let rows = self.query(sql, &[&stage.id, &only]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, Sums(row.try_get(1)?)))).collect()
    }

    pub async fn save_measure_totals(&self, stage: &Stage, totals: &BTreeMap<EntrantId, Sums>) -> Result<()> {
        let rows: Vec<_> = totals
            .iter()
            .map(|(entrant, sums)| serde_json::json!({ "entrant_id": entrant, "sums": sums.0 }))
            .collect();
        let sql = "INSERT INTO measure_totals
            SELECT $1, * FROM json_to_recordset($2) AS (entrant_id integer, sums bigint[])
            ON CONFLICT (stage_id, entrant_id) DO UPDATE SET sums = excluded.sums";
        self.execute(sql, &[&stage.id, &tokio_postgres::types::Json(rows)]).await.map(drop)
    }
}
