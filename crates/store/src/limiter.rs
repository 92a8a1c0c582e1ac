//! Keeps one kind of caller to its share of the database's connections.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Error, Result};

/// Clones share their count.
#[derive(Clone)]
pub struct Limiter {
    turns: Arc<Semaphore>,
    queue: Arc<Semaphore>,
}

impl Limiter {
    /// `at_once` sessions may be open. `waiting` more wait in order, and any further one is refused.
    pub fn new(at_once: usize, waiting: usize) -> Self {
        Self { turns: Arc::new(Semaphore::new(at_once)), queue: Arc::new(Semaphore::new(waiting)) }
    }

    pub(crate) async fn wait_for_turn(&self) -> Result<OwnedSemaphorePermit> {
        let _place = self.queue.try_acquire().map_err(|_| Error::Busy)?;
        self.turns.clone().acquire_owned().await.map_err(|_| Error::Busy)
    }
}
