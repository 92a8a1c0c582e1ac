//! Uploads whose last byte came in time, and which are being unpacked.

use std::time::Duration;

use crate::{Db, League, Result};

impl Db<'_> {
    /// Returns its id. It runs out after `term`, unless the coordinator that has the upload renews it.
    pub async fn await_arrival(&self, league: &League, term: Duration) -> Result<i64> {
        let sql =
            "INSERT INTO arrivals (league_id, expires_at) VALUES ($1, now() + make_interval(secs => $2))
            RETURNING id";
        self.value(sql, &[&league.id, &term.as_secs_f64()]).await
    }

    pub async fn renew_arrival(&self, id: i64, term: Duration) -> Result<()> {
        let sql = "UPDATE arrivals SET expires_at = now() + make_interval(secs => $2) WHERE id = $1";
        self.execute(sql, &[&id, &term.as_secs_f64()]).await.map(drop)
    }

    /// Returns whether it was still awaited.
    pub async fn remove_arrival(&self, id: i64) -> Result<bool> {
        Ok(self.execute("DELETE FROM arrivals WHERE id = $1", &[&id]).await? > 0)
    }

    /// The id and the league of each arrival that has run out.
    pub async fn expired_arrivals(&self) -> Result<Vec<(i64, i32)>> {
        let rows = self.query("SELECT id, league_id FROM arrivals WHERE expires_at < now()", &[]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }
}
