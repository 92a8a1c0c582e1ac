//! Uploads whose last byte came in time, and which are being unpacked.

use crate::{Db, League, Result};

impl Db<'_> {
    /// Returns its id. It runs out if its coordinator dies.
    pub async fn add_arrival(&self, league: &League) -> Result<i64> {
        let sql = "INSERT INTO arrivals (league_id, expires_at) VALUES ($1, now() + interval '30 minutes')
            RETURNING id";
        self.value(sql, &[&league.id]).await
    }

    /// Returns whether it was still awaited.
    pub async fn remove_arrival(&self, id: i64) -> Result<bool> {
        Ok(self.execute("DELETE FROM arrivals WHERE id = $1", &[&id]).await? > 0)
    }

    pub async fn has_arrivals(&self, league: &League) -> Result<bool> {
        self.value("SELECT EXISTS (SELECT FROM arrivals WHERE league_id = $1)", &[&league.id]).await
    }

    /// The id and the league of each arrival that has run out.
    pub async fn expired_arrivals(&self) -> Result<Vec<(i64, i32)>> {
        let rows = self.query("SELECT id, league_id FROM arrivals WHERE expires_at < now()", &[]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }
}
