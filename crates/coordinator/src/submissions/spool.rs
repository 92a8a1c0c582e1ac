//! Holds an upload until it has been judged.

use std::path::PathBuf;
use std::time::Instant;

use chrono::{DateTime, Utc};
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::sync::OwnedSemaphorePermit;

use crate::{Error, Result, invalid};

/// A file keeps a buffer as large as its largest write.
const WRITE_BYTES: usize = 64 << 10;

/// An upload on its way to disk.
pub struct Spool {
    pub(super) folder: TempDir,
    pub(super) file: tokio::fs::File,
    pub(crate) bytes: u64,
    last_byte_at: Instant,
    _place: Option<OwnedSemaphorePermit>,
}

impl Spool {
    pub(crate) async fn new(place: Option<OwnedSemaphorePermit>) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let file = tokio::fs::File::create(folder.path().join("archive")).await?;
        Ok(Self { folder, file, bytes: 0, last_byte_at: Instant::now(), _place: place })
    }

    pub async fn write(&mut self, data: &[u8]) -> Result<()> {
        self.last_byte_at = Instant::now();
        self.bytes += data.len() as u64;
        if self.bytes > bundle::MAX_ARCHIVE_BYTES {
            return Err(invalid(format!(
                "an upload may have at most {} MB",
                bundle::MAX_ARCHIVE_BYTES >> 20
            )));
        }
        for piece in data.chunks(WRITE_BYTES) {
            self.file.write_all(piece).await?;
        }
        Ok(())
    }

    pub(crate) async fn sha256(&mut self) -> Result<String> {
        self.file.flush().await?;
        let archive = self.archive();
        tokio::task::spawn_blocking(move || bundle::sha256(&archive))
            .await?
            .map_err(|error| Error::Fault(error.to_string()))
    }

    /// When its last byte came, by a clock that says `now`. So this machine's own clock never judges a deadline.
    pub(crate) fn last_byte_by(&self, now: DateTime<Utc>) -> DateTime<Utc> {
        now - self.last_byte_at.elapsed()
    }

    pub(super) fn archive(&self) -> PathBuf {
        self.folder.path().join("archive")
    }
}
