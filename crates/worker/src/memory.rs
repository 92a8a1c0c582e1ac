//! Watches the container's memory. On Kubernetes one out-of-memory kill takes the whole pod.

use std::fs;
use std::path::{Path, PathBuf};

/// The control group whose memory limit binds this process.
pub(crate) struct Container {
    pub limit: u64,
    statistics: PathBuf,
    /// The lines of that file which count memory that the kernel cannot take back.
    held: &'static [&'static str],
}

/// The folder, the file of the limit, and the lines that count, in each version of control groups.
const VERSION_2: (&str, &str, &[&str]) =
    ("/sys/fs/cgroup", "memory.max", &["anon", "shmem", "pagetables", "kernel_stack"]);
const VERSION_1: (&str, &str, &[&str]) =
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", &["total_rss", "total_shmem"]);

impl Container {
    /// The tightest of this process's groups. `None` if none has a limit below the machine's memory.
    pub fn find() -> Option<Self> {
        let (membership, mut groups) = (fs::read_to_string("/proc/self/cgroup").ok()?, Vec::new());
        for line in membership.lines() {
            let ((root, limit_file, held), group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "", group] => (VERSION_2, group),
                [_, "memory", group] => (VERSION_1, group),
                _ => continue,
            };
            for group in Path::new(group).ancestors() {
                let folder = PathBuf::from(format!("{root}{}", group.display()));
                if let Ok(limit) =
                    fs::read_to_string(folder.join(limit_file)).unwrap_or_default().trim().parse()
                {
                    groups.push(Self { limit, statistics: folder.join("memory.stat"), held });
                }
            }
        }
        groups.into_iter().filter(|group| group.limit < machine_bytes()).min_by_key(|group| group.limit)
    }

    /// The share of the limit that is taken, without the page cache.
    pub fn share_held(&self) -> f64 {
        let statistics = fs::read_to_string(&self.statistics).unwrap_or_default();
        let lines = statistics.lines().filter_map(|line| line.split_once(' '));
        let held = lines
            .filter(|(name, _)| self.held.contains(name))
            .filter_map(|(_, bytes)| bytes.parse::<u64>().ok());
        held.sum::<u64>() as f64 / self.limit as f64
    }
}

pub(crate) fn machine_bytes() -> u64 {
    let system = rustix::system::sysinfo();
    system.totalram * u64::from(system.mem_unit)
}
