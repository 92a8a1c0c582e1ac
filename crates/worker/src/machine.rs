//! What this machine or container can run, and how much of it.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

use sandbox::{Leeway, Process, Spec, Subject};

use crate::runtime::{Java, Python};

/// About what a table of JVMs needs.
const BYTES_PER_SLOT: u64 = 1536 << 20;

/// The programs to use, where they are not the ones on the `PATH`.
#[derive(Clone, Debug, Default)]
pub struct Tools {
    pub java: Option<PathBuf>,
    pub python: Option<PathBuf>,
}

/// Each runtime is looked for when it is first needed.
pub struct Machine {
    tools: Tools,
    java: OnceLock<Result<Java, String>>,
    python: OnceLock<Result<Python, String>>,
}

/// Finds a program as a shell would.
pub(crate) fn find_program(name: &Path) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = if name.components().count() > 1 {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&path).collect()
    };
    folders
        .iter()
        .map(|folder| folder.join(name))
        .find(|file| file.is_file())
        .and_then(|file| std::path::absolute(file).ok())
}

/// The entries of /etc whose names start so. Debian keeps each runtime's settings there.
pub(crate) fn settings_folders(prefix: &str) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir("/etc").into_iter().flatten().flatten();
    entries
        .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .map(|entry| entry.path())
        .filter(|path| path.exists())
}

impl Machine {
    pub const RUNTIMES: &'static [&'static str] = &["native", "java", "python", "mono", "dotnet"];

    pub fn new(tools: Tools) -> Self {
        Self { tools, java: OnceLock::new(), python: OnceLock::new() }
    }

    pub(crate) fn java(&self) -> Result<&Java, String> {
        self.java.get_or_init(|| Java::find(self.tools.java.as_deref())).as_ref().map_err(Clone::clone)
    }

    pub(crate) fn python(&self) -> Result<&Python, String> {
        self.python.get_or_init(|| Python::find(self.tools.python.as_deref())).as_ref().map_err(Clone::clone)
    }

    /// `mono` or `dotnet`, with links followed.
    pub(crate) fn launcher(name: &str) -> Result<PathBuf, String> {
        let advice = if name == "mono" {
            "run `sudo apt-get install mono-runtime`"
        } else {
            "install the .NET runtime"
        };
        let found = find_program(Path::new(name)).and_then(|path| path.canonicalize().ok());
        found.ok_or_else(|| format!("there is no `{name}` on the PATH; {advice}"))
    }

    /// Describes one of [`RUNTIMES`](Self::RUNTIMES), or says how to get it.
    pub fn runtime(&self, name: &str) -> Result<String, String> {
        match name {
            "native" => Ok(format!("Linux programs for {}", std::env::consts::ARCH)),
            "java" => self.java().map(ToString::to_string),
            "python" => self.python().map(ToString::to_string),
            _ => Self::launcher(name).map(|path| path.display().to_string()),
        }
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
        let system = rustix::system::sysinfo();
        let membership = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
        let limits = membership.lines().flat_map(|line| {
            let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
                [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
                _ => return Vec::new(),
            };
            let read = |group: &Path| {
                fs::read_to_string(format!("{root}{}/{file}", group.display())).ok()?.trim().parse().ok()
            };
            Path::new(group).ancestors().filter_map(read).collect()
        });
        limits.fold(system.totalram * u64::from(system.mem_unit), u64::min)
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
