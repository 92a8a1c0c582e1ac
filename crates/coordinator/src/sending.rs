//! Files and tars on their way to a client, a piece at a time.

use chrono::Utc;
use tokio::sync::mpsc;

use crate::{Caller, Code, Coordinator, Error, Result, not_now};

/// An error ends them, and means that the file is not whole.
pub type Pieces = mpsc::Receiver<Result<Vec<u8>>>;

const TAR_BLOCK: usize = 512;

/// A download that does not move for this long is dropped.
const STALL_PATIENCE: std::time::Duration = std::time::Duration::from_secs(60);

/// A stranger's text as one harmless part of a path.
pub(crate) fn tamed(text: &str) -> String {
    let tame = |c: char| if c.is_control() || "/\\:*?\"<>|".contains(c) { '_' } else { c };
    text.trim().chars().map(tame).collect()
}

/// As [`tamed`], and short enough for a tar's header.
pub(crate) fn path_part(text: &str) -> String {
    const MAX_BYTES: usize = 80;
    let tamed = tamed(text);
    // The end of a file's name says what it is.
    let start = (tamed.len().saturating_sub(MAX_BYTES)..).find(|&at| tamed.is_char_boundary(at)).unwrap_or(0);
    tamed[start..].to_owned()
}

fn tar_header(path: &str, bytes: u64) -> Result<Vec<u8>> {
    let mut header = tar::Header::new_ustar();
    header.set_path(path)?;
    header.set_size(bytes);
    header.set_mode(0o644);
    header.set_mtime(Utc::now().timestamp() as u64);
    header.set_cksum();
    Ok(header.as_bytes().to_vec())
}

fn tar_padding(bytes: u64) -> Vec<u8> {
    vec![0; (bytes.next_multiple_of(TAR_BLOCK as u64) - bytes) as usize]
}

pub(crate) struct Outlet(mpsc::Sender<Result<Vec<u8>>>);

impl Outlet {
    async fn send(&self, piece: Vec<u8>) -> Result<()> {
        let sent = self.0.send_timeout(Ok(piece), STALL_PATIENCE).await;
        sent.map_err(|_| Error::Refused(Code::DeadlineExceeded, "the download stalled".to_owned()))
    }

    pub async fn send_stored(&self, coordinator: &Coordinator, sha256: &str, bytes: u64) -> Result<()> {
        for position in 0..bytes.div_ceil(rpc::CHUNK_BYTES as u64) {
            let chunk = coordinator.chunk(sha256, position as i32).await?;
            self.send(chunk.ok_or_else(|| not_now("a file has just been replaced; download it again"))?)
                .await?;
        }
        Ok(())
    }

    pub async fn add_text_to_tar(&self, path: &str, text: String) -> Result<()> {
        let bytes = text.len() as u64;
        self.send([tar_header(path, bytes)?, text.into_bytes(), tar_padding(bytes)].concat()).await
    }

    pub async fn add_stored_to_tar(
        &self,
        coordinator: &Coordinator,
        path: &str,
        file: &rpc::Material,
    ) -> Result<()> {
        self.send(tar_header(path, file.bytes)?).await?;
        self.send_stored(coordinator, &file.sha256, file.bytes).await?;
        self.send(tar_padding(file.bytes)).await
    }

    pub async fn end_tar(&self) -> Result<()> {
        self.send(vec![0; 2 * TAR_BLOCK]).await
    }
}

impl Coordinator {
    /// Runs `write` in the background, as one of the caller's transfers.
    pub(crate) fn send_out<F>(&self, caller: &Caller, write: impl FnOnce(Self, Outlet) -> F) -> Result<Pieces>
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let (place, (sender, receiver)) = (self.begin_transfer(caller)?, mpsc::channel(2));
        let writing = write(self.clone(), Outlet(sender.clone()));
        tokio::spawn(async move {
            let written = writing.await;
            drop(place);
            if let Err(error) = written {
                // This fails only if the client has gone.
                let _ = sender.send(Err(error)).await;
            }
        });
        Ok(receiver)
    }
}
