//! What a worker shows to probes and to Prometheus.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Whether a worker has joined its coordinator. Clones share that.
#[derive(Clone, Default)]
pub struct Joined(Arc<AtomicBool>);

impl Joined {
    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn set(&self, has_joined: bool) {
        self.0.store(has_joined, Ordering::Relaxed);
    }
}

/// Makes every metric appear, at 0. Prometheus finds no increase in a counter that first appears at 1.
pub fn start_metrics() {
    for (name, meaning) in [
        ("wolfleague_worker_games_total", "Games played"),
        ("wolfleague_worker_faults_total", "Matches that ended in a fault"),
    ] {
        metrics::describe_counter!(name, meaning);
        metrics::counter!(name).increment(0);
    }
    for (name, meaning) in [
        ("wolfleague_worker_remote_games", "Games of remote agents in play"),
        ("wolfleague_worker_agent_memory_bytes", "The memory that agents' runtimes hold"),
    ] {
        metrics::describe_gauge!(name, meaning);
        metrics::gauge!(name).increment(0);
    }
}
