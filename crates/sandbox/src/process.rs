use std::io;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, ExitStatus};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::pipe::PipeFlags;

use crate::freezer::{Freezer, Trust};
use crate::notify::Listener;
use crate::state::Shared;
use crate::subject::thread_wants_to_run;
use crate::supervisor::{FLOOD, supervise};
use crate::verdict::Judge;
use crate::{Error, Leeway, Meter, Spec, Violation, launch};

const PIPE_BYTES: usize = 256 << 10;

/// A confined process. It is killed when this is dropped, and by the kernel if we die first.
pub struct Process {
    id: u32,
    child: Mutex<Child>,
    shared: Arc<Shared>,
    meter: Arc<Meter>,
    freezer: Arc<Freezer>,
    supervisor: Option<JoinHandle<()>>,
    supervisor_id: u32,
}

impl Process {
    /// `input` becomes standard input. `offered` is as for [`offer_socket`](Self::offer_socket).
    pub fn spawn(
        spec: Spec,
        input: impl Into<std::os::fd::OwnedFd>,
        offered: Option<UnixStream>,
    ) -> Result<Self, Error> {
        let input = input.into();
        let (reader, output) = rustix::pipe::pipe_with(PipeFlags::CLOEXEC).map_err(io::Error::from)?;
        rustix::io::ioctl_fionbio(&reader, true).map_err(io::Error::from)?;
        // Past a user's quota of pipe pages this is refused, and the default size will do.
        let _ = rustix::pipe::fcntl_setpipe_size(&reader, PIPE_BYTES);
        let shared = Arc::new(Shared { state: Default::default(), violated: false.into(), output: reader });
        shared.lock().offered = offered;
        let (decoy, _) = UnixStream::pair()?;
        let (started, launched) = mpsc::channel();
        let watched = shared.clone();
        let trust = match spec.leeway {
            Leeway::None => Trust::UntilItStirs,
            Leeway::UntilArmed => Trust::Always,
            // .NET has threads and timers of its own, and Python's clients poll.
            Leeway::Threads | Leeway::ForkServer => Trust::Never,
        };
        // The parent-death signal follows the thread that forks, so that must be the one that stays.
        let supervisor = thread::Builder::new().name("supervisor".to_owned()).spawn(move || {
            let launched = launch::launch(&spec, input, &output)
                .and_then(|(child, listener)| Ok((Arc::new(Meter::new(child.id())?), child, listener)));
            // `spawn` is waiting, so these sends cannot fail.
            match launched {
                Ok((meter, child, listener)) => {
                    let judge = Judge {
                        listener: Listener(listener),
                        pid: child.id(),
                        leeway: spec.leeway,
                        output,
                        decoy,
                    };
                    let own_id = rustix::thread::gettid().as_raw_nonzero().get() as u32;
                    let _ = started.send(Ok((child, meter.clone(), own_id)));
                    supervise(&judge, meter.subject(), &watched);
                }
                Err(error) => _ = started.send(Err(error)),
            }
        })?;
        let (child, meter, supervisor_id) = launched.recv().map_err(io::Error::other)??;
        let freezer = Freezer::new(meter.clone(), trust);
        let (id, child) = (child.id(), Mutex::new(child));
        Ok(Self { id, child, shared, meter, freezer, supervisor: Some(supervisor), supervisor_id })
    }

    /// The meter of the whole process, without any child of a fork server.
    pub fn meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    /// It stays this process's id until [`stop`](Self::stop).
    pub fn id(&self) -> u32 {
        self.id
    }

    /// Ends the leeway of a runtime that has started up.
    pub fn arm(&self) {
        self.shared.lock().armed = true;
    }

    /// Says what [`rest`](Self::rest) and [`wake`](Self::wake) apply to from now on, and by which clocks:
    /// this process, or a child of this fork server.
    pub fn attend_to(&self, meter: Arc<Meter>) {
        self.freezer.switch_to(meter);
    }

    /// Keeps it from running until [`wake`](Self::wake). Given the CPU time that it has
    /// [caused](crate::Usage::caused) so far, it may be watched instead of frozen, and can then run for
    /// up to 20 ms before it is.
    pub fn rest(&self, clock: Option<Duration>) {
        self.freezer.pause(clock);
    }

    pub fn wake(&self) {
        self.freezer.resume();
    }

    /// The next `connect` to [`PORT`](crate::PORT) on loopback is answered with this socket. It is for a
    /// new child of a fork server, so what earlier children did is forgotten.
    pub fn offer_socket(&self, socket: UnixStream) {
        let mut state = self.shared.lock();
        state.offered = Some(socket);
        state.own_signals = 0;
        state.followed_fork = false;
        state.shared_bytes = 0;
        state.zero_files.clear();
    }

    /// The bytes of shared memory that it has been given, which its resident size may not show.
    pub fn shared_memory(&self) -> u64 {
        self.shared.lock().shared_memory()
    }

    /// Whether it may be waiting for us: for the answer to a system call, or for room for its output.
    pub fn is_kept_waiting(&self) -> bool {
        thread_wants_to_run(std::process::id(), self.supervisor_id) || self.shared.drain() >= FLOOD
    }

    /// Whether an offered socket is still waiting for its `connect`.
    pub fn has_yet_to_connect(&self) -> bool {
        self.shared.lock().offered.is_some()
    }

    /// The violations since this was last called.
    pub fn take_violations(&self) -> Vec<Violation> {
        if self.shared.violated.swap(false, Ordering::Acquire) {
            std::mem::take(&mut self.shared.lock().violations)
        } else {
            Vec::new()
        }
    }

    /// Whether this ending was the work of the kernel's OOM killer or of an operator.
    pub fn was_killed_from_outside(&self, status: ExitStatus) -> bool {
        let own = self.shared.lock().own_signals;
        let outside = [libc::SIGKILL, libc::SIGTERM, libc::SIGINT, libc::SIGHUP];
        status.signal().is_some_and(|signal| outside.contains(&signal) && own & (1 << signal) == 0)
    }

    /// The end of what it has written to standard output and standard error.
    pub fn output(&self) -> String {
        self.shared.drain();
        String::from_utf8_lossy(self.shared.lock().tail.make_contiguous()).into_owned()
    }

    pub fn clear_output(&self) {
        self.shared.drain();
        self.shared.lock().tail.clear();
    }

    /// Kills it unless it has ended, and returns how it ended.
    pub fn stop(&self) -> io::Result<ExitStatus> {
        let mut child = self.child.lock().unwrap_or_else(PoisonError::into_inner);
        child.kill()?;
        child.wait()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.stop().is_ok()
            && let Some(supervisor) = self.supervisor.take()
        {
            // A panic there has already been printed.
            let _ = supervisor.join();
        }
    }
}
