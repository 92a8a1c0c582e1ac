//! Runs leagues: stages, leases and results. All state is in Postgres, so any number of
//! coordinators can serve one database.
//!
//! Each public method takes the [`Caller`] and checks its rights, so gRPC and the web share one rule.

mod access;
mod contest;
mod front_page;
mod grpc;
mod judging;
mod read;
mod sending;
mod submissions;
#[cfg(test)]
mod tests;
mod work;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

pub use access::auth::{Caller, SIGN_IN_LIFETIME};
pub use contest::import::ImportedGame;
pub use front_page::FrontPageEdit;
pub use grpc::Tls;
pub use judging::JudgesPage;
use league::contest::{Refusal, RefusalKind};
pub use read::games::GamePage;
pub use read::remote::OfficialFiles;
pub use read::standings::History;
pub use sending::Pieces;
pub use store::TokenRole;
pub use store::front_page::{Announcement, FrontPage};
pub use store::roster::{CopyPair, CopyReport, TeamSummary};
use store::{Db, League, Store};
pub use submissions::spool::Spool;
use tokio::sync::{Notify, Semaphore};
pub use tonic::Code;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request cannot be granted. The message is for the caller.
    #[error("{1}")]
    Refused(Code, String),
    #[error(transparent)]
    Store(#[from] store::Error),
    #[error("{0}")]
    Fault(String),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// What the caller may be told. A fault's details go to the log instead.
    pub fn into_public(self) -> (Code, String) {
        match self {
            Self::Refused(code, message) => (code, message),
            Self::Store(busy @ store::Error::Busy) => (Code::Unavailable, busy.to_string()),
            fault => {
                tracing::error!(error = %fault, "a request failed");
                (
                    Code::Unavailable,
                    "the coordinator or its database has a fault; try again, or see its log".to_owned(),
                )
            }
        }
    }
}

impl From<Refusal> for Error {
    fn from(Refusal { kind, reason }: Refusal) -> Self {
        let code = match kind {
            RefusalKind::Forbidden => Code::PermissionDenied,
            RefusalKind::NotNow => Code::FailedPrecondition,
            RefusalKind::Invalid => Code::InvalidArgument,
            RefusalKind::Taken => Code::AlreadyExists,
            RefusalKind::TooMany => Code::ResourceExhausted,
        };
        Self::Refused(code, reason)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::Fault(error.to_string())
    }
}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::Fault(error.to_string())
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::Refused(Code::InvalidArgument, message.into())
}

fn not_found(message: impl Into<String>) -> Error {
    Error::Refused(Code::NotFound, message.into())
}

fn taken(what: &str, name: &str) -> Error {
    Error::Refused(Code::AlreadyExists, format!("there is {what} named {name:?} already"))
}

fn not_now(message: impl Into<String>) -> Error {
    Error::Refused(Code::FailedPrecondition, message.into())
}

/// A short line of a user's text, such as a reason or a label.
fn check_line(what: &str, text: &str) -> Result<()> {
    const MAX_CHARS: usize = 500;
    if text.trim().is_empty() || text.chars().count() > MAX_CHARS || text.contains(char::is_control) {
        return Err(invalid(format!("give {what}, as one line of at most {MAX_CHARS} characters")));
    }
    Ok(())
}

#[derive(Clone, Debug)]
pub struct Options {
    /// How long a lease lasts without a heartbeat.
    pub lease: Duration,
    /// How long heartbeats renew a lease that shows no progress.
    pub stall: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self { lease: Duration::from_secs(30), stall: Duration::from_secs(300) }
    }
}

/// How many uploads may be unpacked at once. It bounds the scratch space and the cores that they take.
const MAX_UNPACKING: usize = 2;

#[derive(Clone)]
pub struct Coordinator {
    store: Store,
    options: Arc<Options>,
    /// Rings when this coordinator queues work, so that waiting workers need not poll for it.
    queued: Arc<Notify>,
    /// Rings when a stage is left to be dealt in steps.
    to_deal: Arc<Notify>,
    pace: contest::dealer::Pace,
    group_commits: work::reports::GroupCommits,
    standings: read::ranking::StandingsCache,
    lineups: work::lineup::RecentLineups,
    shares: Arc<access::shares::Shares>,
    calls: access::calls::Calls,
    /// The room for each league's bundles.
    quota_bytes: u64,
    unpacking: Arc<Semaphore>,
    /// One for each core. More threads would replay logs no faster, and each holds on to memory.
    verifying: Arc<Semaphore>,
    /// Held by the task that reads logs for their measures.
    measuring: Arc<Semaphore>,
    keeps_calendar: bool,
    grpc_port: Arc<OnceLock<u16>>,
}

impl Coordinator {
    pub fn new(store: Store, options: Options) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let [unpacking, verifying] = [MAX_UNPACKING, cores].map(|permits| Arc::new(Semaphore::new(permits)));
        Self {
            store,
            options: Arc::new(options),
            queued: Arc::default(),
            to_deal: Arc::default(),
            pace: Default::default(),
            group_commits: Arc::default(),
            standings: Default::default(),
            lineups: Default::default(),
            shares: Arc::new(access::shares::Shares::new()),
            calls: Default::default(),
            quota_bytes: league::contest::quota::DEFAULT_BYTES,
            unpacking,
            verifying,
            measuring: Arc::new(Semaphore::new(1)),
            keeps_calendar: true,
            grpc_port: Arc::default(),
        }
    }

    /// Where it serves gRPC, once it does.
    pub fn grpc_port(&self) -> Option<u16> {
        self.grpc_port.get().copied()
    }

    /// The same coordinator, with this much room for each league's bundles.
    pub fn with_quota(self, quota_bytes: u64) -> Self {
        Self { quota_bytes, ..self }
    }
}

async fn find_league(db: &Db<'_>, name: &str) -> Result<League> {
    db.league_named(name)
        .await?
        .ok_or_else(|| not_found(format!("there is no league {}", wire::text::excerpt(name))))
}

async fn find_entrant(db: &Db<'_>, league: &League, name: &str) -> Result<store::Entrant> {
    db.entrant_named(league, name).await?.ok_or_else(|| {
        not_found(format!("the league {:?} has no entrant {}", league.name, wire::text::excerpt(name)))
    })
}
