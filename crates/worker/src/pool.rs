//! Warm JVMs and fork servers, kept frozen between matches within a memory budget.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::cache::Pin;
use crate::error::lock;
use crate::pulse::Pulse;
use crate::runtime::Host;

/// What a host is taken to need until it has been measured.
const NEW_HOST_BYTES: u64 = 32 << 20;

/// Each host holds a thread and some descriptors of the worker's.
const MAX_IDLE: usize = rpc::MAX_WARM;

/// For this long after it has had to stop a host, the pool counts as short of memory.
const SHORT_FOR: Duration = Duration::from_secs(60);

/// A host serves only the bundle and limits that it was started for. A shared host has no hash, and its
/// entry is the name of its league.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Key {
    pub sha256: String,
    pub entry: String,
    pub platform: [String; 2],
    pub memory_mb: u32,
    pub way: usize,
}

/// A host, with its place in the budget.
pub(crate) struct Held {
    pub key: Key,
    pub host: Box<dyn Host>,
    pub share: Share,
    /// Whether it has held an instance before.
    pub is_warm: bool,
    /// A seat of each bundle that a shared host was started for.
    pub members: Vec<rpc::Seat>,
    pub _pins: Vec<Arc<Pin>>,
}

/// A host's share of the budget, which is given back when it is dropped.
pub(crate) struct Share {
    bytes: u64,
    used: Arc<AtomicU64>,
}

impl Share {
    fn resize(&mut self, bytes: u64) {
        self.used.fetch_add(bytes.wrapping_sub(self.bytes), Ordering::Relaxed);
        self.bytes = bytes;
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.resize(0);
    }
}

pub(crate) struct Pool {
    pub budget: u64,
    /// By every host, idle or playing.
    used: Arc<AtomicU64>,
    /// Longest idle first.
    idle: Mutex<VecDeque<(Instant, Held)>>,
    evicted_at: Mutex<Option<Instant>>,
}

impl Pool {
    pub fn new(budget: u64) -> Self {
        Self { budget, used: Arc::default(), idle: Mutex::default(), evicted_at: Mutex::default() }
    }

    /// The host that was used last, which is the warmest.
    pub fn take(&self, key: &Key) -> Option<Held> {
        loop {
            let mut idle = lock(&self.idle);
            let position = idle.iter().rposition(|(_, host)| host.key == *key)?;
            let (_, held) = idle.remove(position)?;
            if !held.host.meter().subject().ends_within(Duration::ZERO) {
                return Some(held);
            }
        }
    }

    /// The share of a seat in a shared host, which has the budget's place itself.
    pub fn empty_share(&self) -> Share {
        Share { bytes: 0, used: self.used.clone() }
    }

    /// Makes room for a new host.
    pub fn admit(&self) -> Share {
        let mut share = self.empty_share();
        share.resize(NEW_HOST_BYTES);
        self.trim();
        share
    }

    /// Ends a host's sound instance, and keeps the host warm if it can hold another.
    pub fn retire(&self, mut held: Held, pulse: &Pulse) {
        if !held.host.end(pulse) || !held.host.process().take_violations().is_empty() {
            return;
        }
        held.host.process().rest(None);
        held.share.resize(held.host.meter().subject().private_memory());
        held.is_warm = true;
        lock(&self.idle).push_back((Instant::now(), held));
        self.trim();
    }

    fn trim(&self) {
        loop {
            let mut idle = lock(&self.idle);
            if self.used.load(Ordering::Relaxed) <= self.budget && idle.len() <= MAX_IDLE {
                return;
            }
            // A second host for a bundle is needed less often than the only one for another.
            let spare = idle
                .iter()
                .position(|(_, host)| idle.iter().filter(|(_, other)| other.key == host.key).count() > 1);
            let Some(evicted) = idle.remove(spare.unwrap_or(0)) else { return };
            drop((idle, evicted));
            *lock(&self.evicted_at) = Some(Instant::now());
        }
    }

    /// Returns false if no host is idle.
    pub fn stop_longest_idle(&self) -> bool {
        let stopped = lock(&self.idle).pop_front();
        stopped.is_some()
    }

    pub fn is_short(&self) -> bool {
        lock(&self.evicted_at).is_some_and(|at| at.elapsed() < SHORT_FOR)
    }

    /// The bundles that have an idle host, while there is no room for a host of every bundle.
    pub fn favourites(&self) -> Vec<String> {
        let idle = self.is_short().then(|| lock(&self.idle));
        let hosts = idle.iter().flat_map(|idle| idle.iter()).take(MAX_IDLE);
        hosts.map(|(_, host)| host.key.sha256.clone()).filter(|sha256| !sha256.is_empty()).collect()
    }

    /// Stops the hosts that have been idle for longer than `age`.
    pub fn expire(&self, age: Duration) {
        lock(&self.idle).retain(|(since, _)| since.elapsed() < age);
    }

    /// Whether the hosts in play leave room for more.
    pub fn has_room(&self) -> bool {
        self.used_bytes() < self.budget || !lock(&self.idle).is_empty()
    }

    pub fn used_bytes(&self) -> u64 {
        self.used.load(Ordering::Relaxed)
    }
}
