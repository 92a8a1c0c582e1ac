//! Tells an agent's CPU time from that of its runtime's compilers and collector.

use std::io;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use crate::{Clock, Subject};

/// Threads' clocks are slow to read, so they are left alone until the process has used this much more.
const RESOLUTION: Duration = Duration::from_micros(250);

/// A process's CPU time so far. No part of it ever falls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    pub whole: Duration,
    /// That of every thread but the runtime's helpers and collectors.
    pub own: Duration,
    pub collecting: Duration,
}

impl Usage {
    /// The time that is used only when the agent's code runs.
    pub fn caused(&self) -> Duration {
        self.own + self.collecting
    }
}

#[derive(Default)]
struct Readings {
    usage: Usage,
    /// The process's time when the threads' clocks were last read.
    refreshed_at: Duration,
    helping: Duration,
}

/// The clocks of one process. Threads are known by id, so nothing that runs later can change them, and a
/// thread that is not listed counts as the agent's.
pub struct Meter {
    subject: Subject,
    process: Clock,
    helpers: Vec<Clock>,
    collectors: Vec<Clock>,
    readings: Mutex<Readings>,
}

impl Meter {
    /// All of the process's time is its own.
    pub fn new(pid: u32) -> io::Result<Self> {
        Self::excluding(pid, &[], &[])
    }

    /// None of these threads must be able to run the agent's code.
    pub fn excluding(pid: u32, helpers: &[u32], collectors: &[u32]) -> io::Result<Self> {
        let subject = Subject::new(pid)?;
        let clocks = |ids: &[u32]| ids.iter().map(|&id| subject.thread_clock(id)).collect::<io::Result<_>>();
        Ok(Self {
            process: subject.clock(),
            helpers: clocks(helpers)?,
            collectors: clocks(collectors)?,
            subject,
            readings: Mutex::default(),
        })
    }

    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// Once the process is gone, this stays as it was last read.
    pub fn read(&self) -> Usage {
        const ATTEMPTS: usize = 3;
        let mut readings = self.readings.lock().unwrap_or_else(PoisonError::into_inner);
        let has_threads = !(self.helpers.is_empty() && self.collectors.is_empty());
        let sum = |clocks: &[Clock]| clocks.iter().filter_map(Clock::read).sum::<Duration>();
        let Some(mut whole) = self.process.read() else { return readings.usage };
        if has_threads && whole > readings.refreshed_at + RESOLUTION {
            // If a compiler ran between the readings, some of the agent's time would slip to its next call.
            for attempt in 1..=ATTEMPTS {
                readings.helping = readings.helping.max(sum(&self.helpers));
                readings.usage.collecting = readings.usage.collecting.max(sum(&self.collectors));
                match self.process.read() {
                    Some(later) if later != whole && attempt < ATTEMPTS => whole = later,
                    _ => break,
                }
            }
            readings.refreshed_at = whole;
        }
        let own = whole.saturating_sub(readings.helping + readings.usage.collecting);
        readings.usage.own = readings.usage.own.max(own);
        readings.usage.whole = whole;
        readings.usage
    }
}
