//! What runtimes and libraries do by themselves to learn about the machine. A probe is refused or
//! emulated, and is no violation. None has an effect outside the process, whoever makes it.

use libc::{EACCES, ENOENT, O_CREAT, O_EXCL, O_NOFOLLOW, O_RDWR};

/// What a call tries. Its target is an absolute path, or for `Run` a command line without the
/// program's folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Act {
    Read,
    /// Opening for writing. In a row, the flags that the call must have at least.
    Write(i32),
    MakeFolder,
    Delete,
    Connect,
    Run,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// The call fails with this error number.
    Refuse(i32),
    /// The call is refused quietly if its target exists. Otherwise it is no probe.
    RefuseExisting(i32),
    /// The call appears to succeed if its target does not exist. Otherwise it is no probe.
    PretendForMissing,
    /// Landlock lets the real file be read.
    Readable,
    /// The caller gets this file of its own folder in /proc.
    OwnFile,
    /// The caller gets `/dev/null`.
    Discard,
    /// The caller gets its own standard output.
    Output,
    /// The caller gets memory that reads as zeros, and counts against its limit.
    Zeros,
    /// The caller reads this text.
    Text(&'static str),
    /// The caller reads the file's first paragraph.
    FirstParagraph,
}

use Act::*;
use Outcome::*;

/// In a target, `?` is a letter, a digit or `_`, and a last `*` is any rest.
#[rustfmt::skip]
const PROBES: &[(Act, &str, Outcome)] = &[
    // Runtimes find their stack and size here, and threadpoolctl finds the loaded BLAS and OpenMP.
    (Read, "/proc/self/maps", OwnFile),
    (Read, "/proc/self/stat", OwnFile),
    (Read, "/proc/self/statm", OwnFile),
    (Read, "/proc/self/status", OwnFile),
    // psutil and .NET read the size of the machine's memory, which `sysinfo` tells anyway.
    (Read, "/proc/meminfo", Readable),
    // joblib and XGBoost look for a container's CPU quota. joblib fails on one that it cannot open.
    (Read, "/sys/fs/cgroup/cpu.max", Readable),
    (Read, "/sys/fs/cgroup/cpu/cpu.cfs_quota_us", Readable),
    (Read, "/sys/fs/cgroup/cpu/cpu.cfs_period_us", Readable),
    // OpenBLAS, torch and onnxruntime size their tables of cores by these.
    (Read, "/sys/devices/system/cpu/kernel_max", Readable),
    (Read, "/sys/devices/system/cpu/possible", Readable),
    (Read, "/sys/devices/system/cpu/present", Readable),
    // joblib (for `n_jobs=-1`) and onnxruntime start a thread for each core, so they are shown one.
    (Read, "/sys/devices/system/cpu/online", Text("0\n")),
    (Read, "/proc/cpuinfo", FirstParagraph),
    // psutil reads the columns of the CPU times when it is imported. Real ones would show who is busy.
    (Read, "/proc/stat", Text("cpu  0 0 0 0 0 0 0 0 0 0\ncpu0 0 0 0 0 0 0 0 0 0 0\nbtime 0\n")),

    // Everyone discards output, or sends it where it already goes.
    (Write(0), "/dev/null", Discard),
    (Write(0), "/dev/stdout", Output),
    (Write(0), "/dev/stderr", Output),
    // Java's SecureRandom offers the kernel any seed that it is given.
    (Write(0), "/dev/random", Discard),
    (Write(0), "/dev/urandom", Discard),
    // .NET Core maps this to load a dll that has a writable section.
    (Write(0), "/dev/zero", Zeros),
    // Runtimes look for a terminal, and name their threads.
    (Write(0), "/dev/tty", Refuse(EACCES)),
    (Write(0), "/proc/self/*", Refuse(EACCES)),
    // joblib tries whether semaphores work, and runs serially if they do not.
    (Write(O_EXCL), "/dev/shm/sem.??????", Refuse(EACCES)),
    // Python's `tempfile.gettempdir` tries a folder by writing a file there and deleting it.
    (Write(O_EXCL | O_NOFOLLOW), "/tmp/????????", Discard),
    (Delete, "/tmp/????????", PretendForMissing),
    // .NET tries whether the file system tells upper case from lower.
    (Write(0), "/tmp/CASESENSITIVETEST*", Refuse(EACCES)),
    (Delete, "/tmp/CASESENSITIVETEST*", Refuse(EACCES)),
    // libuuid keeps a clock for Python's `uuid.uuid1` and `uuid.getnode`, and does without.
    (Write(0), "/var/lib/libuuid/clock*", Refuse(EACCES)),
    (Connect, "/run/uuidd/request", Refuse(ENOENT)),
    // SQLite tries whether a database can be written, and then opens it for reading.
    (Write(O_RDWR | O_CREAT | O_NOFOLLOW), "/*", RefuseExisting(EACCES)),
    // onnxruntime and others look for a place for their caches in a home, which agents do not have.
    (MakeFolder, "/nonexistent", Refuse(EACCES)),
    (MakeFolder, "/nonexistent/.*", Refuse(EACCES)),
    // `os.makedirs` and `Files.createDirectories` learn this way that a folder is there already.
    (MakeFolder, "/*", RefuseExisting(libc::EEXIST)),

    // The C library looks for a name service before it reads files.
    (Connect, "/var/run/nscd/*", Refuse(ENOENT)),
    (Connect, "/run/nscd/*", Refuse(ENOENT)),
    (Connect, "/run/systemd/*", Refuse(ENOENT)),
    (Connect, "/var/lib/sss/*", Refuse(ENOENT)),

    // Python's `ctypes.util.find_library`, which threadpoolctl calls. The Python host emulates it.
    (Run, "ldconfig -p", Refuse(ENOENT)),
    // Python's `platform.processor` and `platform.architecture`, which numpy and scikit-learn call.
    (Run, "uname -p", Refuse(ENOENT)),
    (Run, "file -b /*", Refuse(ENOENT)),
    // joblib counts physical cores, for LightGBM too, and `numpy.testing` looks for vector units.
    (Run, "lscpu --parse=core", Refuse(ENOENT)),
    (Run, "lscpu", Refuse(ENOENT)),
    // Python's `uuid.getnode` looks for a hardware address.
    (Run, "ip link", Refuse(ENOENT)),
    (Run, "ifconfig", Refuse(ENOENT)),
    (Run, "ifconfig -a", Refuse(ENOENT)),
    (Run, "ifconfig -av", Refuse(ENOENT)),
];

/// The name that `uname` gives the machine. `InetAddress.getLocalHost` and `socket.getfqdn` look it up,
/// and would ask a name server about one that is not in /etc/hosts.
pub(crate) const HOST_NAME: &str = "localhost";

fn matches(pattern: &str, target: &str) -> bool {
    let mut rest = target.bytes();
    for wanted in pattern.bytes() {
        let fits = match wanted {
            b'*' => return true,
            b'?' => rest.next().is_some_and(|byte| byte.is_ascii_alphanumeric() || byte == b'_'),
            _ => rest.next() == Some(wanted),
        };
        if !fits {
            return false;
        }
    }
    rest.next().is_none()
}

/// The outcome of the first row that fits.
pub(crate) fn find(act: Act, target: &str) -> Option<Outcome> {
    let fits = |row: Act| match (row, act) {
        (Write(needed), Write(flags)) => flags & needed == needed,
        _ => row == act,
    };
    let row = PROBES.iter().find(|&&(row, pattern, _)| fits(row) && matches(pattern, target));
    row.map(|&(.., outcome)| outcome)
}

/// The files that Landlock must let a new process read. Only a fork server's reads come to the
/// supervisor, so any other process reads its own files in /proc directly.
pub(crate) fn readable_files() -> impl Iterator<Item = &'static str> {
    PROBES.iter().filter(|(.., outcome)| matches!(outcome, Readable | OwnFile)).map(|&(_, path, _)| path)
}

#[cfg(test)]
mod tests {
    use libc::{O_TRUNC, O_WRONLY};

    use super::*;

    #[test]
    fn an_agents_own_deed_is_no_probe_even_where_it_looks_like_one() {
        let (exclusive, plain) = (O_RDWR | O_CREAT | O_EXCL | O_NOFOLLOW, O_WRONLY | O_CREAT | O_TRUNC);
        assert_eq!(find(Write(exclusive), "/tmp/v2rrr6s_"), Some(Discard));
        assert_eq!(find(Write(exclusive), "/tmp/tmpv2rrr6sf"), Some(RefuseExisting(EACCES)));
        for path in ["/tmp/agentlog", "/dev/shm/sem.abcdef", "/dev/nullx", "/nonexistent/.log"] {
            assert_eq!(find(Write(plain), path), None, "{path}");
        }
        assert_eq!(find(Run, "uname -p"), Some(Refuse(ENOENT)));
        assert_eq!([find(Run, "uname -a"), find(Run, "uname -p -a"), find(Run, "uname")], [None; 3]);
    }
}
