//! Bundles and platforms, by SHA-256. Write all of one in a transaction.

use league::EntrantId;

use crate::{Db, League, Result};

/// Whoever stores an archive or starts to refer to one shares this advisory lock. The collector has it alone.
const ARCHIVE_LOCK: i64 = 0x776f_6c67;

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

    /// The size of the bundles of each entrant that can submit. An archive counts once for an entrant, however
    /// many versions have it.
    pub async fn stored_bytes(&self, league: &League) -> Result<Vec<(EntrantId, u64)>> {
        let sql = "SELECT e.id, (
                SELECT coalesce(sum(octet_length(data)), 0) FROM archive_chunks
                WHERE sha256 = ANY (ARRAY(SELECT sha256 FROM bundles WHERE entrant_id = e.id))
            )
            FROM entrants e
            WHERE league_id = $1 AND house IS NULL AND NOT deleted";
        let rows = self.query(sql, &[&league.id]).await?;
        rows.iter().map(|row| Ok((row.try_get(0)?, row.try_get::<_, i64>(1)? as u64))).collect()
    }

    /// Keeps every archive from being collected until this transaction ends.
    pub async fn protect_archives(&self) -> Result<()> {
        self.execute("SELECT pg_advisory_xact_lock_shared($1)", &[&ARCHIVE_LOCK]).await.map(drop)
    }

    /// Keeps an archive for an hour, or until [`release_archive`](Self::release_archive).
    pub async fn hold_archive(&self, sha256: &str) -> Result<()> {
        let sql = "INSERT INTO archive_holds (sha256, expires_at) VALUES ($1, now() + interval '1 hour')";
        self.execute(sql, &[&sha256]).await.map(drop)
    }

    /// Ends one hold on an archive. Call it in the transaction that starts to refer to the archive.
    pub async fn release_archive(&self, sha256: &str) -> Result<()> {
        let sql = "DELETE FROM archive_holds
            WHERE id = (SELECT id FROM archive_holds WHERE sha256 = $1 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED)";
        self.execute(sql, &[&sha256]).await.map(drop)
    }

    /// Deletes the archives that nothing refers to, and returns how many there were. Give it a transaction
    /// of its own.
    pub async fn collect_archives(&self) -> Result<i64> {
        self.execute("SELECT pg_advisory_xact_lock($1)", &[&ARCHIVE_LOCK]).await?;
        let sql = "WITH platforms AS (
                SELECT platform FROM leagues UNION SELECT platform FROM stages
            ), unused AS (
                SELECT sha256 FROM archive_chunks WHERE position = 0
                EXCEPT SELECT sha256 FROM bundles
                EXCEPT SELECT sha256 FROM materials
                EXCEPT SELECT sha256 FROM downloads
                EXCEPT SELECT sha256 FROM archive_holds WHERE expires_at > now()
                EXCEPT SELECT value FROM platforms, jsonb_each_text(platform)
            ), expired AS (
                DELETE FROM archive_holds WHERE expires_at <= now()
            ), deleted AS (
                DELETE FROM archive_chunks WHERE sha256 IN (SELECT sha256 FROM unused)
            )
            SELECT count(*) FROM unused";
        self.value(sql, &[]).await
    }
}
