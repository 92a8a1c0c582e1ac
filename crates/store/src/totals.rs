//! What standings are made of.

use std::collections::BTreeMap;

use game::Role;
use league::{EntrantId, Record, SizedRecord, Tally, Totals};
use tokio_postgres::Row;
use tokio_postgres::types::Json;

use crate::{Db, Params, Result, Stage};

fn read_record(row: &Row) -> Result<SizedRecord> {
    let mut sizes = BTreeMap::<u32, Totals>::new();
    let Json(roles): Json<Vec<(u32, Role, u64, u64)>> = row.try_get(3)?;
    for (seats, role, games, points) in roles {
        sizes.entry(seats).or_default().by_role[role as usize] = Tally { games, points };
    }
    let (seats, blocks): (Vec<i32>, Vec<i32>) = (row.try_get(4)?, row.try_get(5)?);
    let (games, points): (Vec<i64>, Vec<i64>) = (row.try_get(6)?, row.try_get(7)?);
    for (at, &block) in blocks.iter().enumerate() {
        let by_block = &mut sizes.entry(seats[at] as u32).or_default().by_block;
        by_block.resize(by_block.len().max(block as usize + 1), Tally::default());
        by_block[block as usize] = Tally { games: games[at] as u64, points: points[at] as u64 };
    }
    let Json(status) = row.try_get(1)?;
    Ok(SizedRecord { name: row.try_get(0)?, status, reason: row.try_get(2)?, sizes })
}

impl Db<'_> {
    /// A text that changes whenever the stage's [`records`](Self::records) do. Whatever moves the totals or an
    /// entrant's status also writes the stage's row, and so its `xmin`.
    pub async fn edition(&self, stage: &Stage) -> Result<String> {
        self.value("SELECT concat(xmin, ' ', started_at) FROM stages WHERE id = $1", &[&stage.id]).await
    }

    /// Each entrant's totals, under the name that it was dealt. One statement reads it all, so it is of one moment.
    pub async fn records_by_size(&self, stage: &Stage) -> Result<Vec<SizedRecord>> {
        self.records_where("st.stage_id = $1", &[&stage.id]).await
    }

    /// `None` if the entrant has no part in the stage.
    pub async fn record_in(&self, stage: &Stage, entrant: EntrantId) -> Result<Option<SizedRecord>> {
        Ok(self.records_where("st.stage_id = $1 AND st.entrant_id = $2", &[&stage.id, &entrant]).await?.pop())
    }

    /// `$1` is the stage.
    async fn records_where(&self, condition: &str, params: Params<'_>) -> Result<Vec<SizedRecord>> {
        // The blocks are most of it, and cost a fraction as bytes of what they would as JSON.
        let sql = "SELECT coalesce(se.dealt_as, e.name), to_json(st.status), st.reason,
                (
                    SELECT coalesce(json_agg(json_build_array(seats, role, games, points)), '[]')
                    FROM role_totals
                    WHERE stage_id = $1 AND entrant_id = e.id
                ),
                b.*
            FROM stage_statuses st
            JOIN stage_entrants se USING (stage_id, entrant_id)
            JOIN entrants e ON e.id = st.entrant_id
            CROSS JOIN LATERAL (
                SELECT coalesce(array_agg(seats), '{}'),
                    coalesce(array_agg(block), '{}'),
                    coalesce(array_agg(games), '{}'),
                    coalesce(array_agg(points), '{}')
                FROM block_totals
                WHERE stage_id = $1 AND entrant_id = e.id
            ) b";
        self.query(&format!("{sql} WHERE {condition} ORDER BY e.id"), params)
            .await?
            .iter()
            .map(read_record)
            .collect()
    }

    /// As [`records_by_size`](Self::records_by_size), with all sizes as one.
    pub async fn records(&self, stage: &Stage) -> Result<Vec<Record>> {
        Ok(self.records_by_size(stage).await?.iter().map(SizedRecord::merged).collect())
    }

    /// `<> 'void'` lets Postgres use the schedule's index.
    pub async fn games_at_size(&self, stage: &Stage, seats: u32) -> Result<u64> {
        let sql = "SELECT coalesce(sum(games), 0)
            FROM matches
            WHERE stage_id = $1 AND state <> 'void' AND state = 'done' AND cardinality(seats) = $2";
        Ok(self.value::<i64>(sql, &[&stage.id, &(seats as i32)]).await? as u64)
    }

    /// Each entrant's name and a kind of violation that it is flagged for.
    pub async fn flags(&self, stage: &Stage) -> Result<Vec<(String, String)>> {
        let sql = "SELECT DISTINCT e.name, v.kind
            FROM standing_violations v
            JOIN entrants e ON e.id = v.entrant_id
            WHERE v.stage_id = $1 AND v.flagged
            ORDER BY 1, 2";
        self.pairs(sql, &[&stage.id]).await
    }
}
