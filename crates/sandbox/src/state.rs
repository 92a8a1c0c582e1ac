//! What a confined process's supervisor has learned about it, shared with its owner.

use std::collections::VecDeque;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::{Kind, OUTPUT_TAIL, Violation};

/// An agent that breaks a rule in a loop must not fill our memory.
const MAX_VIOLATIONS: usize = 16;

#[derive(Default)]
pub(crate) struct State {
    pub armed: bool,
    pub offered: Option<UnixStream>,
    /// The inode of the last offered socket that was handed over.
    pub handed: Option<u64>,
    /// A bit for each signal that the process has sent itself.
    pub own_signals: u128,
    /// Whether a fork has been followed to learn its program. Later ones are refused at once.
    pub followed_fork: bool,
    /// The files that stand in for `/dev/zero`.
    pub zero_files: Vec<File>,
    /// The lengths of all its shared anonymous mappings so far.
    pub shared_bytes: u64,
    pub violations: Vec<Violation>,
    pub tail: VecDeque<u8>,
}

impl State {
    pub fn record(&mut self, violation: Violation) {
        // Harmless locks must not crowd out a real breach.
        let room = if violation.kind == Kind::Lock { MAX_VIOLATIONS / 2 } else { MAX_VIOLATIONS };
        if self.violations.len() < room && !self.violations.contains(&violation) {
            self.violations.push(violation);
        }
    }

    /// Memory that the process can keep out of its resident size.
    pub fn shared_memory(&self) -> u64 {
        const BLOCK_BYTES: u64 = 512;
        let blocks = self.zero_files.iter().flat_map(File::metadata).map(|metadata| metadata.blocks());
        self.shared_bytes + BLOCK_BYTES * blocks.sum::<u64>()
    }
}

pub(crate) struct Shared {
    pub state: Mutex<State>,
    /// Whether `violations` has any, or is about to. It is read after every call, so it spares the lock.
    pub violated: AtomicBool,
    /// The reading end of the process's output. It never blocks.
    pub output: OwnedFd,
}

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Moves waiting output to the tail, and returns how much there was.
    pub fn drain(&self) -> usize {
        const MOST_READS: usize = 64;
        let (mut state, mut buffer, mut total) = (self.lock(), [0; 16 << 10], 0);
        for _ in 0..MOST_READS {
            let Ok(length @ 1..) = rustix::io::read(&self.output, &mut buffer) else { break };
            state.tail.extend(&buffer[length.saturating_sub(OUTPUT_TAIL)..length]);
            let excess = state.tail.len().saturating_sub(OUTPUT_TAIL);
            state.tail.drain(..excess);
            total += length;
        }
        total
    }
}
