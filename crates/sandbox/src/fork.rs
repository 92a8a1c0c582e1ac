//! Learns which program a forbidden fork is for, so that the violation can name it.
//!
//! A fork does not tell, so it goes ahead under ptrace. The child has its parent's sandbox, its `execve`
//! is refused, and it is killed before anyone reads the verdict. If we die first, the kernel kills it.

use std::io;
use std::time::{Duration, Instant};

use libc::{c_int, c_long};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::Subject;
use crate::notify::{Answer, Call, Listener};

const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 1_000_000 };

/// A child that has not got to its `execve` within these is not on its way there.
const MAX_CPU: Duration = Duration::from_millis(50);
const MAX_TICKS_ASLEEP: u32 = 50;
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Followed {
    pub command: Option<String>,
    /// The calls that others made meanwhile. They have yet to be answered.
    pub other_calls: Vec<Call>,
}

pub(crate) fn describe(command: Option<&str>) -> String {
    match command {
        Some(command) => format!("tried to start a process: {command}"),
        None => "tried to start a process".to_owned(),
    }
}

/// Any other flag could take the child out of our sight.
fn is_plain(call: &Call) -> bool {
    const USUAL: c_int =
        libc::CLONE_VM | libc::CLONE_VFORK | libc::CLONE_CHILD_SETTID | libc::CLONE_CHILD_CLEARTID;
    call.number != libc::SYS_clone || call.args[0] as c_int & !USUAL == libc::SIGCHLD
}

enum Event {
    /// It is stopped, with this ptrace event, or with event 0 on its way to get this signal.
    Stopped {
        event: c_int,
        signal: c_int,
    },
    Ended,
}

/// A thread that the calling thread traces.
struct Tracee(u32);

impl Tracee {
    fn request(&self, request: c_long, data: usize) -> io::Result<()> {
        // SAFETY: the only request here that takes a pointer gets one to a `c_ulong` that outlives the call.
        match unsafe { libc::syscall(libc::SYS_ptrace, request, self.0, 0_usize, data) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    /// `None` if `flags` has `WNOHANG` and nothing has happened.
    fn wait(&self, flags: c_int) -> Option<Event> {
        let flags = flags | libc::WSTOPPED | libc::WEXITED | libc::__WALL;
        // SAFETY: all-zero bytes are a valid `siginfo_t`, which outlives the call, and `waitid` fills in
        // the fields that are read.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            while libc::waitid(libc::P_PID, self.0, &mut info, flags) != 0 {
                if io::Error::last_os_error().kind() != io::ErrorKind::Interrupted {
                    return Some(Event::Ended);
                }
            }
            match info.si_code {
                _ if info.si_pid() == 0 => None,
                libc::CLD_TRAPPED | libc::CLD_STOPPED => {
                    Some(Event::Stopped { event: info.si_status() >> 8, signal: info.si_status() & 0xff })
                }
                _ => Some(Event::Ended),
            }
        }
    }

    /// Waits for it to fork, lets it go, and returns its child. `own_child` is the process whose exit
    /// status its owner still has to collect.
    fn release_after_fork(self, own_child: u32) -> Option<Self> {
        let started = Instant::now();
        while self.wait(libc::WNOWAIT | libc::WNOHANG).is_none() {
            // A fork that fails brings no stop.
            if started.elapsed() > PATIENCE {
                let _ = self.request(libc::PTRACE_INTERRUPT.into(), 0);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        let mut child: libc::c_ulong = 0;
        // A request fails only if the thread has been killed, which the next wait shows.
        while let Some(Event::Stopped { event, signal }) = self.wait(libc::WNOWAIT) {
            if matches!(event, libc::PTRACE_EVENT_FORK | libc::PTRACE_EVENT_VFORK) {
                let _ = self.request(libc::PTRACE_GETEVENTMSG.into(), (&raw mut child) as usize);
            }
            let pending_signal = if event == 0 { signal as usize } else { 0 };
            if self.request(libc::PTRACE_DETACH.into(), pending_signal).is_ok() {
                return (child != 0).then_some(Self(child as u32));
            }
        }
        // Its parent learns of its end only once its tracer has.
        if self.0 != own_child {
            self.wait(0);
        }
        (child != 0).then_some(Self(child as u32))
    }

    /// Lets a new child run until it ends or is stopped, or passes a limit.
    fn run(&self, listener: &Listener, followed: &mut Followed) -> io::Result<()> {
        let subject = Subject::new(self.0)?;
        self.wait(libc::WNOWAIT);
        self.request(libc::PTRACE_CONT.into(), 0)?;
        let (started, mut ticks_asleep) = (Instant::now(), 0);
        while self.wait(libc::WNOWAIT | libc::WNOHANG).is_none()
            && subject.clock().read() < Some(MAX_CPU)
            && ticks_asleep < MAX_TICKS_ASLEEP
            && started.elapsed() < PATIENCE
        {
            if poll(&mut [PollFd::new(&listener.0, PollFlags::IN)], Some(&TICK))? == 0 {
                ticks_asleep += u32::from(!subject.wants_to_run());
                continue;
            }
            let Ok(call) = listener.receive() else { continue };
            if call.thread != self.0 {
                followed.other_calls.push(call);
                continue;
            }
            if followed.command.is_none() {
                followed.command = call.command_line();
            }
            // This fails only if the child has died.
            let _ = listener.answer(&call, Answer::Errno(libc::EPERM));
        }
        Ok(())
    }

    fn kill(self) {
        // SAFETY: a plain system call. The id is the child's until we have waited for it.
        unsafe { libc::kill(self.0 as libc::pid_t, libc::SIGKILL) };
        while let Some(Event::Stopped { .. }) = self.wait(0) {}
    }
}

/// Answers the fork and follows it. `None` if it cannot be followed, and has yet to be answered.
pub(crate) fn follow(listener: &Listener, call: &Call, own_child: u32) -> Option<Followed> {
    const OPTIONS: c_int = libc::PTRACE_O_TRACEFORK | libc::PTRACE_O_TRACEVFORK | libc::PTRACE_O_EXITKILL;
    let parent = Tracee(call.thread);
    if !is_plain(call) || parent.request(libc::PTRACE_SEIZE.into(), OPTIONS as usize).is_err() {
        return None;
    }
    // If the call was interrupted, the thread stops for its signal instead.
    let _ = listener.answer(call, Answer::Proceed);
    let mut followed = Followed::default();
    if let Some(child) = parent.release_after_fork(own_child) {
        // A failure only leaves the program unnamed.
        let _ = child.run(listener, &mut followed);
        child.kill();
    }
    Some(followed)
}
