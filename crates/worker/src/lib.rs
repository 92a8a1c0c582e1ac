//! Plays matches: runs agents in the sandbox, referees them, and leases work from a coordinator.

mod cache;
mod check;
mod instance;
mod link;
mod machine;
mod pool;
mod referee;
mod runtime;
mod seat;
mod service;
mod slots;
mod stopwatch;
mod uplink;

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};

pub use cache::{Archives, Cache};
pub use check::check;
pub use machine::{Machine, Tools};
pub use referee::{Arena, Court, play};
pub use service::{Options, Stop, serve};

/// Why a match or a check ended without a result. Neither is an entrant's doing.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Fault(String),
    #[error("the match was called off")]
    CalledOff,
}

fn fault(what: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::Fault(format!("cannot {what}: {error}"))
}

/// What a running match shares with the one who started it.
#[derive(Debug, Default)]
pub struct Pulse {
    steps: AtomicU64,
    games: AtomicU32,
    called_off: AtomicBool,
}

impl Pulse {
    /// Shows that the match is moving, and fails if it has been called off.
    fn beat(&self) -> Result<(), Error> {
        self.steps.store(self.steps.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
        self.check()
    }

    fn check(&self) -> Result<(), Error> {
        if self.called_off.load(Ordering::Relaxed) { Err(Error::CalledOff) } else { Ok(()) }
    }

    pub fn call_off(&self) {
        self.called_off.store(true, Ordering::Relaxed);
    }
}

/// A lock whose holder panicked still guards sound data here: every update is a single step.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
