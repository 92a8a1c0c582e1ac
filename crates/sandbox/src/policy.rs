//! Every system call that a confined process may make, and those that the supervisor is asked about.

use libc::*;

use crate::Leeway;
use crate::bpf::Action::{Allow, Errno, Notify};
use crate::bpf::{Filter, bits, equals, equals_64};

/// Calls that touch only the process itself and descriptors that it holds.
#[rustfmt::skip]
const ALLOWED: &[c_long] = &[
    // Reading and writing open descriptors. None that is writable is a file.
    SYS_read, SYS_write, SYS_readv, SYS_writev, SYS_pread64, SYS_preadv, SYS_lseek, SYS_close, SYS_close_range,
    SYS_dup, SYS_dup3, SYS_recvfrom, SYS_recvmsg, SYS_shutdown, SYS_getsockname, SYS_getpeername, SYS_getsockopt,
    // Waiting: event loops in Python, .NET and the JVM's NIO.
    SYS_ppoll, SYS_pselect6, SYS_epoll_create1, SYS_epoll_ctl, SYS_epoll_pwait, SYS_eventfd2, SYS_pipe2,
    SYS_nanosleep, SYS_sched_yield, SYS_restart_syscall, SYS_wait4, SYS_waitid,
    // Finding files. Landlock decides what can be opened and listed.
    SYS_fstat, SYS_newfstatat, SYS_statx, SYS_faccessat, SYS_faccessat2, SYS_readlinkat, SYS_getdents64,
    SYS_getcwd, SYS_chdir, SYS_fchdir, SYS_umask, SYS_statfs, SYS_fstatfs,
    // Memory. The limit is on what is resident, so reserving address space is free.
    SYS_brk, SYS_munmap, SYS_mremap, SYS_mprotect, SYS_msync,
    // .NET flushes other threads' write buffers with these.
    SYS_membarrier, SYS_mlock, SYS_munlock,
    // Own signals and alarms. The JVM and .NET catch faults; scripts time themselves.
    SYS_rt_sigaction, SYS_rt_sigprocmask, SYS_rt_sigreturn, SYS_rt_sigpending, SYS_rt_sigsuspend,
    SYS_rt_sigtimedwait, SYS_sigaltstack, SYS_getitimer, SYS_setitimer,
    // What the C library does at start-up and exit.
    SYS_set_tid_address, SYS_set_robust_list, SYS_rseq, SYS_getrandom, SYS_exit, SYS_exit_group,
    // Facts about itself and the machine, by which runtimes size themselves.
    SYS_getpid, SYS_getppid, SYS_gettid, SYS_getuid, SYS_geteuid, SYS_getgid, SYS_getegid, SYS_getgroups,
    SYS_getresuid, SYS_getresgid, SYS_getsid, SYS_getpgid, SYS_getrusage, SYS_times, SYS_gettimeofday, SYS_clock_getres,
    SYS_sysinfo, SYS_getcpu, SYS_sched_getaffinity, SYS_sched_getparam, SYS_sched_getscheduler,
    SYS_sched_get_priority_min, SYS_sched_get_priority_max,
];

/// Older forms of the same calls.
#[cfg(target_arch = "x86_64")]
#[rustfmt::skip]
const ALLOWED_LEGACY: &[c_long] = &[
    SYS_poll, SYS_select, SYS_epoll_create, SYS_epoll_wait, SYS_eventfd, SYS_pipe, SYS_dup2, SYS_pause, SYS_alarm,
    SYS_stat, SYS_lstat, SYS_access, SYS_readlink, SYS_getdents, SYS_arch_prctl, SYS_time, SYS_getrlimit,
    SYS_getpgrp, SYS_fadvise64,
];
#[cfg(not(target_arch = "x86_64"))]
const ALLOWED_LEGACY: &[c_long] = &[];

/// Calls that change the file system: number, which argument is the path, and what the call does to it.
pub(crate) const WRITES: &[(c_long, usize, &str)] = &[
    (SYS_openat, 1, OPEN),
    (SYS_mkdirat, 1, MAKE_FOLDER),
    (SYS_unlinkat, 1, DELETE),
    (SYS_renameat2, 1, "rename"),
    (SYS_linkat, 3, "make the link"),
    (SYS_symlinkat, 2, "make the link"),
    (SYS_mknodat, 1, "create"),
    (SYS_truncate, 0, "truncate"),
    (SYS_fchmodat, 1, "change the mode of"),
    (SYS_fchownat, 1, "change the owner of"),
    (SYS_utimensat, 1, "change the times of"),
    (SYS_setxattr, 0, "set an attribute of"),
    #[cfg(target_arch = "x86_64")]
    (SYS_open, 0, OPEN),
    #[cfg(target_arch = "x86_64")]
    (SYS_creat, 0, OPEN),
    #[cfg(target_arch = "x86_64")]
    (SYS_mkdir, 0, MAKE_FOLDER),
    #[cfg(target_arch = "x86_64")]
    (SYS_unlink, 0, DELETE),
    #[cfg(target_arch = "x86_64")]
    (SYS_rmdir, 0, DELETE),
    #[cfg(target_arch = "x86_64")]
    (SYS_rename, 0, "rename"),
    #[cfg(target_arch = "x86_64")]
    (SYS_renameat, 1, "rename"),
    #[cfg(target_arch = "x86_64")]
    (SYS_link, 1, "make the link"),
    #[cfg(target_arch = "x86_64")]
    (SYS_symlink, 1, "make the link"),
    #[cfg(target_arch = "x86_64")]
    (SYS_chmod, 0, "change the mode of"),
];

pub(crate) const OPEN: &str = "write";
pub(crate) const MAKE_FOLDER: &str = "make the folder";
pub(crate) const DELETE: &str = "delete";

/// The flags that make opening a file a write.
pub(crate) const WRITING: i32 = O_ACCMODE | O_CREAT | O_TRUNC;

/// Calls whose only use to an agent is to reach another process, or to get round this filter.
pub(crate) const CHANNELS: &[(c_long, &str)] = &[
    (SYS_ptrace, "ptrace"),
    (SYS_process_vm_readv, "another process's memory"),
    (SYS_process_vm_writev, "another process's memory"),
    (SYS_pidfd_getfd, "another process's descriptors"),
    (SYS_pidfd_send_signal, "a signal to another process"),
    (SYS_rt_sigqueueinfo, "a queued signal"),
    (SYS_rt_tgsigqueueinfo, "a queued signal"),
    (SYS_add_key, "a kernel keyring"),
    (SYS_request_key, "a kernel keyring"),
    (SYS_keyctl, "a kernel keyring"),
    (SYS_shmget, "System V shared memory"),
    (SYS_shmat, "System V shared memory"),
    (SYS_semget, "a System V semaphore"),
    (SYS_msgget, "a System V message queue"),
    (SYS_mq_open, "a POSIX message queue"),
    (SYS_io_uring_setup, "io_uring"),
];

#[cfg(target_arch = "x86_64")]
pub(crate) const FORKS: &[c_long] = &[SYS_clone, SYS_fork, SYS_vfork];
#[cfg(not(target_arch = "x86_64"))]
pub(crate) const FORKS: &[c_long] = &[SYS_clone];

/// The launcher passes `key` in a spare register for its last steps, up to starting the program.
/// A process cannot read its own filter, and `execve` wipes registers and memory.
pub(crate) fn compile(key: u64, leeway: Leeway) -> Vec<sock_filter> {
    let mut filter = Filter::new();
    // The kernel caches verdicts that need no argument, so the busiest calls that need one go first.
    futexes(&mut filter);
    sockets(&mut filter, key);
    clocks(&mut filter);
    memory(&mut filter);
    files(&mut filter, leeway);
    processes(&mut filter, key);
    // The supervisor gives the machine a name that can be looked up without a name server.
    filter.always([SYS_uname], Notify);
    filter.always(ALLOWED.iter().chain(ALLOWED_LEGACY).copied(), Allow);
    filter.finish()
}

/// A shared futex on a library that two agents both map would be a channel. Threads are joined by
/// waiting on one, so waits work, and only the kernel wakes them.
fn futexes(filter: &mut Filter) {
    filter.when(SYS_futex, &[bits(1, FUTEX_PRIVATE_FLAG, FUTEX_PRIVATE_FLAG)], Allow);
    for wait in [FUTEX_WAIT, FUTEX_WAIT_BITSET] {
        filter.when(SYS_futex, &[bits(1, !FUTEX_CLOCK_REALTIME, wait)], Allow);
    }
    filter.always([SYS_futex], Errno(0));
}

fn sockets(filter: &mut Filter, key: u64) {
    const TYPE: i32 = 0xf;
    filter.when(SYS_sendto, &equals_64(4, 0), Allow);
    filter.when(SYS_sendmsg, &equals_64(5, key), Allow);
    // A TCP socket is harmless until it connects, binds or listens.
    for family in [AF_INET, AF_INET6] {
        for protocol in [0, IPPROTO_TCP] {
            filter.when(
                SYS_socket,
                &[equals(0, family), bits(1, TYPE, SOCK_STREAM), equals(2, protocol)],
                Allow,
            );
        }
    }
    // The C library asks netlink for this machine's addresses, and does without.
    filter.when(SYS_socket, &[equals(0, AF_NETLINK)], Errno(EAFNOSUPPORT));
    // For asyncio and the JVM's NIO. Unlike a datagram pair, it cannot be pointed elsewhere.
    filter.when(SYS_socketpair, &[equals(0, AF_UNIX), bits(1, TYPE, SOCK_STREAM)], Allow);
    // Clients set TCP options on what they take for a TCP socket.
    filter.when(SYS_setsockopt, &[equals(1, SOL_SOCKET)], Allow);
    filter.always([SYS_setsockopt], Errno(0));
    filter.always(
        [SYS_socket, SYS_connect, SYS_bind, SYS_listen, SYS_sendto, SYS_sendmsg, SYS_sendmmsg],
        Notify,
    );
}

/// A negative clock id without the thread bit names a process, and a rival's CPU time would tell
/// who is busy at night.
fn clocks(filter: &mut Filter) {
    const OWN_PROCESS: i32 = !7;
    for call in [SYS_clock_gettime, SYS_clock_nanosleep] {
        filter.when(call, &[bits(0, OWN_PROCESS, OWN_PROCESS)], Allow);
        filter.when(call, &[bits(0, i32::MIN | 4, i32::MIN)], Errno(EINVAL));
        filter.always([call], Allow);
    }
}

fn memory(filter: &mut Filter) {
    // Shared anonymous memory can be kept out of the resident size, so the supervisor counts it.
    const SHARED_ANONYMOUS: i32 = MAP_SHARED | MAP_ANONYMOUS;
    filter.when(SYS_mmap, &[bits(3, SHARED_ANONYMOUS, SHARED_ANONYMOUS)], Notify);
    filter.always([SYS_mmap], Allow);
    // Allocators give memory back with these. Other advice can safely be ignored.
    for advice in [MADV_DONTNEED, MADV_FREE] {
        filter.when(SYS_madvise, &[equals(2, advice)], Allow);
    }
    filter.always([SYS_madvise], Errno(0));
}

fn files(filter: &mut Filter, leeway: Leeway) {
    // Landlock cannot know the /proc folders of a fork server's children, so their reads are looked at.
    if leeway != Leeway::ForkServer {
        filter.when(SYS_openat, &[bits(2, WRITING, 0)], Allow);
        #[cfg(target_arch = "x86_64")]
        filter.when(SYS_open, &[bits(1, WRITING, 0)], Allow);
    }
    filter.always(WRITES.iter().map(|&(call, ..)| call), Notify);
    for command in [F_GETFD, F_SETFD, F_GETFL, F_SETFL, F_DUPFD, F_DUPFD_CLOEXEC] {
        filter.when(SYS_fcntl, &[equals(1, command)], Allow);
    }
    for command in [F_SETLK, F_SETLKW, F_OFD_SETLK, F_OFD_SETLKW] {
        filter.when(SYS_fcntl, &[equals(1, command)], Notify);
    }
    filter.always([SYS_flock], Notify);
    filter.always([SYS_fcntl, SYS_fsync, SYS_fdatasync], Errno(EINVAL));
    for request in [FIONREAD, FIONBIO, FIOCLEX, FIONCLEX] {
        filter.when(SYS_ioctl, &[equals(1, request as i32)], Allow);
    }
    filter.always([SYS_ioctl], Errno(ENOTTY));
}

fn processes(filter: &mut Filter, key: u64) {
    filter.when(SYS_prlimit64, &equals_64(5, key), Allow);
    filter.when(SYS_execve, &equals_64(5, key), Allow);
    // `clone3` has its flags behind a pointer, so it gets the default and the C library uses `clone`.
    filter.always(
        FORKS.iter().copied().chain([SYS_execve, SYS_execveat, SYS_kill, SYS_tkill, SYS_tgkill]),
        Notify,
    );
    filter.always(CHANNELS.iter().map(|&(call, _)| call), Notify);
    // A fork server's child ties its life to the server's; nothing can untie it.
    filter.when(SYS_prctl, &[equals(0, PR_SET_PDEATHSIG), equals(1, SIGKILL)], Allow);
    // Runtimes name their threads.
    for option in [PR_SET_NAME, PR_GET_NAME] {
        filter.when(SYS_prctl, &[equals(0, option)], Allow);
    }
    let [no_new_low, no_new_high] = equals_64(2, 0);
    filter.when(SYS_prlimit64, &[equals(0, 0), no_new_low, no_new_high], Allow);
    // .NET raises its limit on open files and places its threads, and gives up if it cannot.
    filter.always([SYS_prlimit64, SYS_sched_setaffinity, SYS_sched_setscheduler], Errno(0));
}
