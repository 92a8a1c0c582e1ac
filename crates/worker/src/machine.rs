//! What this machine or container can run, and how much of it.

use std::os::unix::net::UnixStream;
use std::time::Duration;

use bundle::{JavaSources, Plan};
use sandbox::{Leeway, Process, Spec, Subject};

use crate::cache::Judged;
use crate::memory::{Container, machine_bytes};
use crate::runtime::{self, Compilation, Compiled, Runtime, Tools};

/// About what a table of JVMs needs.
const BYTES_PER_SLOT: u64 = 1536 << 20;

/// Each runtime is looked for when it is first needed.
pub struct Machine {
    runtimes: Vec<Box<dyn Runtime>>,
}

impl Machine {
    pub const RUNTIMES: &'static [&'static str] = runtime::NAMES;

    pub fn new(tools: Tools) -> Self {
        Self { runtimes: runtime::all(tools) }
    }

    pub(crate) fn runtime_for(&self, plan: &Plan) -> &dyn Runtime {
        let found = self.runtimes.iter().find(|runtime| runtime.runs(plan));
        found.expect("every kind of plan has a runtime").as_ref()
    }

    pub(crate) fn compile(&self, sources: &JavaSources, job: &Compilation<'_>) -> Judged<Compiled> {
        let compiled = self.runtimes.iter().find_map(|runtime| runtime.compile(sources, job));
        compiled.expect("every kind of source has a runtime")
    }

    /// Describes one of [`RUNTIMES`](Self::RUNTIMES), or says how to get it.
    pub fn runtime(&self, name: &str) -> Result<String, String> {
        let described = self.runtimes.iter().find_map(|runtime| runtime.describe(name));
        described.unwrap_or_else(|| Err(format!("there is no runtime `{name}`")))
    }

    /// The versions of the runtimes and libraries that agents can use.
    pub fn software(&self) -> Vec<rpc::Software> {
        self.runtimes.iter().flat_map(|runtime| runtime.software()).collect()
    }

    /// Tries the sandbox on a shell that writes a file, and checks that it is stopped, named and timed.
    pub fn test_sandbox() -> Result<(), String> {
        let attempt = || -> Result<bool, Box<dyn std::error::Error>> {
            let (_ours, theirs) = UnixStream::pair()?;
            let args = ["-c", "echo > /dev/full"].map(Into::into).into();
            let spec = Spec {
                program: "/bin/sh".into(),
                args,
                env: Vec::new(),
                folder: "/".into(),
                readable: Vec::new(),
                leeway: Leeway::None,
            };
            let process = Process::spawn(spec, theirs, None)?;
            let subject = Subject::new(process.id())?;
            subject.ends_within(Duration::from_secs(60));
            let timed = subject.thread_clock(process.id())?.read().is_some_and(|time| !time.is_zero());
            Ok(timed
                && process.take_violations().iter().any(|violation| violation.detail.ends_with("/dev/full")))
        };
        match attempt() {
            Ok(true) => Ok(()),
            Ok(false) => Err("the sandbox cannot read a child's memory or CPU time; it needs kernel.yama.ptrace_scope of 0 or 1, \
                and a kernel with CONFIG_SCHED_INFO"
                .to_owned()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// The cores that this process may use, a container's quota included.
    pub fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    /// The machine's memory, or the container's limit if that is less.
    pub fn memory_bytes() -> u64 {
        Container::find().map_or_else(machine_bytes, |container| container.limit)
    }

    /// What agents may use together by default, which leaves room for the worker and the page cache.
    pub fn default_budget_bytes() -> u64 {
        Self::memory_bytes() / 4 * 3
    }

    /// A slot for each core, as far as the memory goes.
    pub fn default_slots(budget_bytes: u64) -> usize {
        Self::cores().min((budget_bytes / BYTES_PER_SLOT) as usize).max(1)
    }
}
