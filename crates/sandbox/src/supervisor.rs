//! The thread that answers a process's forbidden calls and drains its output.

use std::os::fd::AsFd;
use std::sync::atomic::Ordering;

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::notify::{Answer, Call};
use crate::state::Shared;
use crate::verdict::{Judge, Ruling};
use crate::{Kind, Subject, Violation, fork};

/// How long output gathers. Agents print line by line, and that spares a context switch for each.
const PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };

/// A reader that finds more than this waiting does not pause, so the pipe does not fill.
pub(crate) const FLOOD: usize = 16 << 10;

fn deal_with(call: &Call, judge: &Judge, shared: &Shared) {
    let mut state = shared.lock();
    let mut postponed = Vec::new();
    let answer = match judge.rule_on(call, &mut state) {
        Ruling::Answer(answer) => Some(answer),
        Ruling::ForbiddenFork => {
            // Whoever asks for violations now waits for the lock, and so for the program's name.
            shared.violated.store(true, Ordering::Release);
            let first = !std::mem::replace(&mut state.followed_fork, true);
            let followed = if first { fork::follow(&judge.listener, call, judge.pid) } else { None };
            let command = followed.as_ref().and_then(|followed| followed.command.as_deref());
            state.record(Violation { kind: Kind::Process, detail: fork::describe(command) });
            match followed {
                Some(followed) => {
                    postponed = followed.other_calls;
                    None
                }
                None => Some(Answer::Errno(libc::EPERM)),
            }
        }
    };
    shared.violated.store(!state.violations.is_empty(), Ordering::Release);
    drop(state);
    if let Some(answer) = answer {
        // This fails only if the caller has died or will call again.
        let _ = judge.listener.answer(call, answer);
    }
    for call in &postponed {
        deal_with(call, judge, shared);
    }
}

/// Returns when the process has ended.
pub(crate) fn supervise(judge: &Judge, subject: &Subject, shared: &Shared) {
    let mut pausing = false;
    loop {
        let mut watched = [subject.pidfd.as_fd(), judge.listener.0.as_fd(), shared.output.as_fd()]
            .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN));
        let polled = if pausing { poll(&mut watched[..2], Some(&PAUSE)) } else { poll(&mut watched, None) };
        if polled.is_err() {
            continue;
        }
        if !watched[0].revents().is_empty() {
            return;
        }
        if watched[1].revents().contains(PollFlags::IN)
            && let Ok(call) = judge.listener.receive()
        {
            deal_with(&call, judge, shared);
        }
        pausing = (pausing || !watched[2].revents().is_empty()) && (1..FLOOD).contains(&shared.drain());
    }
}
