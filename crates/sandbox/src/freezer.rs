//! Keeps a process from running between its turns. This is the only way in which one is paused.
//!
//! Freezing and thawing it cost as much as the round trip of a short call. So one that waits quietly
//! is only watched, and is frozen once it stirs.

use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError, Weak};
use std::time::Duration;

use crate::Meter;

/// More CPU time than it takes to go back to waiting after an answer.
const STIR: Duration = Duration::from_micros(500);

/// How often a watched process is looked at.
const WATCH_EVERY: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Working,
    /// Since it had caused this much CPU time.
    Watched(Duration),
    Frozen,
}

/// Whether a process is trusted to wait quietly.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Trust {
    Never,
    UntilItStirs,
    /// It is watched afresh in each pause, since its compilers need the time between its turns.
    Always,
}

struct State {
    meter: Arc<Meter>,
    phase: Phase,
    trust: Trust,
}

pub(crate) struct Freezer(Mutex<State>);

/// Every freezer that may need watching. One thread watches them all.
static WATCHED: Mutex<Vec<Weak<Freezer>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn watch_forever() {
    loop {
        std::thread::sleep(WATCH_EVERY);
        let mut watched = lock(&WATCHED);
        watched.retain(|freezer| freezer.strong_count() > 0);
        let freezers: Vec<_> = watched.iter().filter_map(Weak::upgrade).collect();
        drop(watched);
        freezers.iter().for_each(|freezer| freezer.freeze_if_stirred());
    }
}

impl Freezer {
    pub fn new(meter: Arc<Meter>, trust: Trust) -> Arc<Self> {
        static WATCHER: Once = Once::new();
        let freezer = Arc::new(Self(Mutex::new(State { meter, phase: Phase::Working, trust })));
        if trust != Trust::Never {
            WATCHER.call_once(|| _ = std::thread::spawn(watch_forever));
            lock(&WATCHED).push(Arc::downgrade(&freezer));
        }
        freezer
    }

    /// Thaws the process that it has dealt with so far, and deals with this one from now on.
    pub fn switch_to(&self, meter: Arc<Meter>) {
        self.resume();
        lock(&self.0).meter = meter;
    }

    /// `caused` is as [`Usage::caused`](crate::Usage::caused). Without it, the process is frozen at once.
    pub fn pause(&self, caused: Option<Duration>) {
        let mut state = lock(&self.0);
        match caused {
            Some(caused) if state.trust != Trust::Never => state.phase = Phase::Watched(caused),
            _ => {
                state.phase = Phase::Frozen;
                state.meter.subject().freeze();
            }
        }
    }

    pub fn resume(&self) {
        let mut state = lock(&self.0);
        if std::mem::replace(&mut state.phase, Phase::Working) == Phase::Frozen {
            state.meter.subject().thaw();
        }
    }

    fn freeze_if_stirred(&self) {
        let mut state = lock(&self.0);
        if let Phase::Watched(since) = state.phase
            && state.meter.read().caused() > since + STIR
        {
            state.phase = Phase::Frozen;
            state.meter.subject().freeze();
            if state.trust == Trust::UntilItStirs {
                state.trust = Trust::Never;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    fn until(condition: impl Fn() -> bool) {
        let tried =
            (0..60_000).any(|_| condition() || (std::thread::sleep(Duration::from_millis(1)), false).1);
        assert!(tried, "it did not happen within a minute");
    }

    fn is_in_state(pid: u32, state: &str) -> bool {
        std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap().contains(&format!("State:\t{state}"))
    }

    #[test]
    fn a_process_is_left_alone_while_it_waits_and_frozen_for_good_once_it_stirs() {
        let script = ["-c", "read -r _ && while kill -0 $PPID; do :; done"];
        let mut child = Command::new("sh").args(script).stdin(Stdio::piped()).spawn().unwrap();
        let (pid, meter) = (child.id(), Arc::new(Meter::new(child.id()).unwrap()));
        let freezer = Freezer::new(meter.clone(), Trust::UntilItStirs);
        until(|| is_in_state(pid, "S"));
        freezer.pause(Some(meter.read().caused()));
        freezer.freeze_if_stirred();
        assert!(is_in_state(pid, "S"));

        std::io::Write::write_all(child.stdin.as_mut().unwrap(), b"\n").unwrap();
        until(|| is_in_state(pid, "T"));
        freezer.resume();
        until(|| is_in_state(pid, "R"));
        freezer.pause(Some(Duration::from_secs(3600)));
        until(|| is_in_state(pid, "T"));
        child.kill().and_then(|()| child.wait()).unwrap();
    }
}
