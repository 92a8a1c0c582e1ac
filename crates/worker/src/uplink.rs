//! Calls to the coordinator that outlast its restarts and a bad network.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use rand::Rng;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Response, Status};

use crate::cache::Archives;
use crate::error::{Error, fault};
use crate::monitoring::Joined;
use crate::pulse::Pulse;

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A coordinator that takes longer is taken for gone.
const CALL_PATIENCE: Duration = Duration::from_secs(60);

/// How long an aborted worker goes on trying to hand in what it has.
pub(crate) const LAST_WORDS: Duration = Duration::from_secs(5);

/// The two ways to end a worker.
#[derive(Clone, Default)]
pub struct Stop {
    /// Take no more work, but finish and report the matches in play.
    pub drain: CancellationToken,
    /// Give up the matches in play too.
    pub abort: CancellationToken,
}

/// Tries until the call succeeds or is refused for good. Pauses double, and are jittered so that
/// workers do not all come back at once.
pub(crate) async fn persist<T, F>(what: &str, mut call: impl FnMut() -> F) -> Result<T, Status>
where
    F: Future<Output = Result<Response<T>, Status>>,
{
    let mut pause = FIRST_PAUSE;
    loop {
        let status = match tokio::time::timeout(CALL_PATIENCE, call()).await {
            Ok(Ok(response)) => return Ok(response.into_inner()),
            Ok(Err(status)) => status,
            Err(_) => Status::deadline_exceeded("no answer"),
        };
        if matches!(
            status.code(),
            Code::Unauthenticated | Code::PermissionDenied | Code::NotFound | Code::InvalidArgument
        ) {
            return Err(status);
        }
        tracing::warn!(error = rpc::describe(&status), "cannot {what}; trying again");
        tokio::time::sleep(lengthen(&mut pause)).await;
    }
}

/// Joins the coordinator, and runs `session` with the time between heartbeats. It joins again if the
/// coordinator has forgotten it, and ends once it is stopped or refused for good.
pub(crate) async fn work_as<F>(
    connection: &rpc::Connection,
    join: rpc::JoinRequest,
    stop: &Stop,
    joined: &Joined,
    mut session: impl FnMut(Uplink, Duration) -> F,
) -> Result<(), Error>
where
    F: Future<Output = Result<(), Status>>,
{
    let refused =
        |status: Status| Error::Fault(format!("the coordinator refuses this worker: {}", status.message()));
    loop {
        let joining = persist("join", || async { connection.work().join(join.clone()).await });
        let rpc::JoinResponse { key, heartbeat_ms } = tokio::select! {
            answer = joining => answer.map_err(refused)?,
            () = stop.drain.cancelled() => return Ok(()),
            () = stop.abort.cancelled() => return Ok(()),
        };
        let runtime = tokio::runtime::Handle::current();
        let uplink = Uplink { connection: connection.clone(), key: key.clone(), runtime };
        joined.set(true);
        let ended = session(uplink, Duration::from_millis(heartbeat_ms.into())).await;
        joined.set(false);
        match ended {
            Ok(()) => {
                // Otherwise the coordinator finds out when the heartbeats stop.
                let _ = tokio::time::timeout(LAST_WORDS, connection.work().leave(rpc::LeaveRequest { key }))
                    .await;
                return Ok(());
            }
            // The database has been restored from before this worker joined.
            Err(status) if status.code() == Code::NotFound => {
                tracing::warn!("the coordinator no longer knows this worker")
            }
            Err(status) => return Err(refused(status)),
        }
    }
}

/// A worker that has joined.
#[derive(Clone)]
pub(crate) struct Uplink {
    pub connection: rpc::Connection,
    pub key: String,
    pub runtime: tokio::runtime::Handle,
}

impl Uplink {
    async fn download(&self, sha256: &str, file: &Path, pulse: &Pulse) -> Result<Result<(), Error>, Status> {
        let request = rpc::FetchRequest { key: self.key.clone(), sha256: sha256.to_owned() };
        let mut chunks = self.connection.work().fetch(request).await?.into_inner();
        let mut written = File::create(file);
        while let (Ok(output), Ok(())) = (&mut written, pulse.beat()) {
            let Some(chunk) = chunks.message().await? else { break };
            written = output.write_all(&chunk.data).and(written);
        }
        Ok(pulse.beat().and(written.map(drop).map_err(fault("store an archive"))))
    }
}

impl Archives for Uplink {
    fn fetch(&self, sha256: &str, file: &Path, pulse: &Pulse) -> Result<(), Error> {
        let mut pause = FIRST_PAUSE;
        loop {
            match self.runtime.block_on(self.download(sha256, file, pulse)) {
                Ok(result) => return result,
                // Only a lease that has been lost is refused its archives.
                Err(status) if status.code() == Code::PermissionDenied => return Err(Error::CalledOff),
                Err(status) => {
                    tracing::warn!(error = rpc::describe(&status), "cannot fetch an archive; trying again")
                }
            }
            std::thread::sleep(lengthen(&mut pause));
            // This is no progress, so a worker that cannot fetch loses the lease in time.
            pulse.check()?;
        }
    }
}

/// Returns a pause of up to this length, and doubles the next.
fn lengthen(pause: &mut Duration) -> Duration {
    let jittered = pause.mul_f64(rand::rng().random_range(0.5..1.0));
    *pause = (2 * *pause).min(LONGEST_PAUSE);
    jittered
}
