//! Bundles and platforms, by SHA-256. Write all of one in a transaction.

use crate::{Db, Result};

impl Db<'_> {
    pub async fn has_archive(&self, sha256: &str) -> Result<bool> {
        self.value("SELECT EXISTS (SELECT FROM archive_chunks WHERE sha256 = $1)", &[&sha256]).await
    }

    pub async fn put_chunk(&self, sha256: &str, position: i32, data: &[u8]) -> Result<()> {
        let sql = "INSERT INTO archive_chunks VALUES ($1, $2, $3) ON CONFLICT DO NOTHING";
        self.execute(sql, &[&sha256, &position, &data]).await.map(drop)
    }

    pub async fn chunk(&self, sha256: &str, position: i32) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT (SELECT data FROM archive_chunks WHERE sha256 = $1 AND position = $2)";
        self.value(sql, &[&sha256, &position]).await
    }
}
