//! Failures that are ours or the machine's.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Why a match or a check ended without a result. Neither is an entrant's doing.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Fault(String),
    #[error("the match was called off")]
    CalledOff,
}

pub(crate) fn fault(what: &str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::Fault(format!("cannot {what}: {error}"))
}

/// A lock whose holder panicked still guards sound data here: every update is a single step.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
