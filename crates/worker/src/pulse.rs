//! What a running match shares with the one who started it.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering};
use std::time::Duration;

use crate::error::{Error, lock};

/// What a running match shares with the one who started it.
#[derive(Debug, Default)]
pub struct Pulse {
    steps: AtomicU64,
    games: AtomicU32,
    asleep_us: AtomicU64,
    called_off: AtomicBool,
    faulted_at: Mutex<Option<u32>>,
}

impl Pulse {
    /// Shows that the match is moving, and fails if it has been called off.
    pub(crate) fn beat(&self) -> Result<(), Error> {
        self.steps.store(self.steps() + 1, Ordering::Relaxed);
        self.check()
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        if self.called_off.load(Ordering::Relaxed) { Err(Error::CalledOff) } else { Ok(()) }
    }

    pub fn call_off(&self) {
        self.called_off.store(true, Ordering::Relaxed);
    }

    pub(crate) fn steps(&self) -> u64 {
        self.steps.load(Ordering::Relaxed)
    }

    pub(crate) fn add_games(&self, games: u32) {
        self.games.fetch_add(games, Ordering::Relaxed);
    }

    /// How many games have been finished.
    pub fn games(&self) -> u32 {
        self.games.load(Ordering::Relaxed)
    }

    pub(crate) fn add_sleep(&self, time: Duration) {
        self.asleep_us.fetch_add(time.as_micros() as u64, Ordering::Relaxed);
    }

    /// How long the match has waited for agents that were asleep.
    pub(crate) fn asleep(&self) -> Duration {
        Duration::from_micros(self.asleep_us.load(Ordering::Relaxed))
    }

    pub(crate) fn note_fault_at(&self, position: u32) {
        *lock(&self.faulted_at) = Some(position);
    }

    /// The seat that was being served when the match faulted, if any was.
    pub(crate) fn faulted_at(&self) -> Option<u32> {
        *lock(&self.faulted_at)
    }
}
