//! A process as the kernel shows it from outside, where it cannot lie.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Pid, PidfdFlags, Signal};
use rustix::thread::CpuSet;

/// The CPU time of a process or of one thread.
pub struct Clock(Source);

enum Source {
    Process(libc::clockid_t),
    /// Another process's thread has no clock id that we may use, so this is its `schedstat`.
    Thread(File),
}

impl Clock {
    /// `None` once the process or thread is gone.
    pub fn read(&self) -> Option<Duration> {
        match &self.0 {
            Source::Process(clock) => {
                let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
                // SAFETY: `time` is a valid timespec that outlives the call.
                let read = unsafe { libc::clock_gettime(*clock, &mut time) };
                (read == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
            }
            Source::Thread(schedstat) => {
                let mut bytes = [0; 80];
                let length = schedstat.read_at(&mut bytes, 0).ok()?;
                let nanoseconds =
                    std::str::from_utf8(&bytes[..length]).ok()?.split(' ').next()?.parse().ok()?;
                Some(Duration::from_nanos(nanoseconds))
            }
        }
    }
}

/// A running process.
pub struct Subject {
    pid: u32,
    pub(crate) pidfd: OwnedFd,
}

fn to_pid(id: u32) -> io::Result<Pid> {
    Pid::from_raw(id as i32).ok_or_else(|| io::ErrorKind::InvalidInput.into())
}

pub(crate) fn thread_wants_to_run(process: u32, thread: u32) -> bool {
    let stat = fs::read(format!("/proc/{process}/task/{thread}/stat")).unwrap_or_default();
    // The state follows the name, which may hold anything.
    let state = stat.iter().rposition(|&byte| byte == b')').and_then(|end| stat.get(end + 2));
    matches!(state, Some(b'R' | b'D'))
}

impl Subject {
    /// The process's parent must not reap it while this is in use.
    pub fn new(pid: u32) -> io::Result<Self> {
        Ok(Self { pid, pidfd: rustix::process::pidfd_open(to_pid(pid)?, PidfdFlags::empty())? })
    }

    pub fn clock(&self) -> Clock {
        // The encoding of clock_getcpuclockid(3), for the scheduler's exact clock.
        const SCHEDULER: i32 = 2;
        Clock(Source::Process((!(self.pid as i32) << 3) | SCHEDULER))
    }

    pub fn thread_clock(&self, thread: u32) -> io::Result<Clock> {
        Ok(Clock(Source::Thread(File::open(format!("/proc/{}/task/{thread}/schedstat", self.pid))?)))
    }

    fn thread_ids(&self) -> impl Iterator<Item = u32> {
        let entries = fs::read_dir(format!("/proc/{}/task", self.pid)).into_iter().flatten();
        entries.filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
    }

    fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(&fs::read(format!("/proc/{}/{file}", self.pid)).unwrap_or_default())
            .into_owned()
    }

    /// Each thread's id and name.
    pub fn threads(&self) -> Vec<(u32, String)> {
        self.thread_ids()
            .map(|id| (id, self.read(&format!("task/{id}/comm")).trim_end().to_owned()))
            .collect()
    }

    /// Whether a thread is running, or waits for a core or a disk. If none is, it is asleep by choice.
    pub fn wants_to_run(&self) -> bool {
        self.thread_ids().any(|id| thread_wants_to_run(self.pid, id))
    }

    /// How often its threads have been given a core.
    pub fn turns(&self) -> u64 {
        let schedstats = self.thread_ids().map(|id| self.read(&format!("task/{id}/schedstat")));
        schedstats.filter_map(|schedstat| schedstat.split_whitespace().nth(2)?.parse::<u64>().ok()).sum()
    }

    /// The sizes with these names in its `status`, in bytes.
    fn status_bytes<const N: usize>(&self, names: [&str; N]) -> [u64; N] {
        let status = self.read("status");
        names.map(|name| {
            let kibibytes = status
                .lines()
                .find_map(|line| line.strip_prefix(name)?.trim().strip_suffix(" kB")?.parse::<u64>().ok());
            kibibytes.unwrap_or(0) << 10
        })
    }

    /// The most bytes that have been resident at once, or what it has now with swap if that is more.
    /// Its page tables come on top, since reading untouched memory grows them without bound.
    pub fn peak_memory(&self) -> u64 {
        let [peak, resident, swapped, page_tables] =
            self.status_bytes(["VmHWM:", "VmRSS:", "VmSwap:", "VmPTE:"]);
        peak.max(resident + swapped) + page_tables
    }

    /// The resident bytes that no file backs, which is what one more such process costs.
    pub fn private_memory(&self) -> u64 {
        self.status_bytes(["RssAnon:", "VmPTE:"]).iter().sum()
    }

    /// The files that it has mapped as code.
    pub fn libraries(&self) -> BTreeSet<PathBuf> {
        let library = |line: &str| {
            let is_code = line.split(' ').nth(1)?.contains('x');
            line.find('/').filter(|_| is_code).map(|path| PathBuf::from(&line[path..]))
        };
        self.read("maps").lines().filter_map(library).collect()
    }

    /// The lowest address at which it has mapped this file.
    pub fn address_of(&self, file: &Path) -> Option<u64> {
        let maps = self.read("maps");
        let is_of_file = |line: &&str| line.find('/').is_some_and(|path| Path::new(&line[path..]) == file);
        let (start, _) = maps.lines().find(is_of_file)?.split_once('-')?;
        u64::from_str_radix(start, 16).ok()
    }

    /// Its memory, to be read and written by address.
    pub fn memory(&self) -> io::Result<File> {
        File::options().read(true).write(true).open(format!("/proc/{}/mem", self.pid))
    }

    pub fn open_descriptors(&self) -> usize {
        fs::read_dir(format!("/proc/{}/fd", self.pid)).into_iter().flatten().count()
    }

    fn signal(&self, signal: Signal) {
        // It fails only if the process has ended, which its owner finds out anyway.
        let _ = rustix::process::pidfd_send_signal(&self.pidfd, signal);
    }

    pub fn freeze(&self) {
        self.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.signal(Signal::CONT);
    }

    pub fn kill(&self) {
        self.signal(Signal::KILL);
    }

    /// Whether it has ended, or does within `patience`.
    pub fn ends_within(&self, patience: Duration) -> bool {
        let patience = patience.try_into().unwrap_or_default();
        let ended = || poll(&mut [PollFd::new(&self.pidfd, PollFlags::IN)], Some(&patience));
        rustix::io::retry_on_intr(ended).is_ok_and(|ready| ready > 0)
    }

    /// Has these threads, or every thread if none is named, run on these cores.
    pub fn pin(&self, threads: &[u32], cores: &CpuSet) {
        let threads = if threads.is_empty() { self.thread_ids().collect() } else { threads.to_vec() };
        for thread in threads.into_iter().filter_map(|id| to_pid(id).ok()) {
            // Placement is only for speed, so a refusal changes nothing else.
            let _ = rustix::thread::sched_setaffinity(Some(thread), cores);
        }
    }
}

/// Has the calling thread, and all that it starts, wait for the core on waking instead of taking it.
/// Otherwise each side of a call interrupts the other just before that one would have blocked.
pub fn take_turns() {
    // SAFETY: all-zero bytes are a valid `sched_param`, which outlives the call. The policy is only
    // for speed, so a refusal changes nothing else.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed()) };
}
