//! Starts a process inside Landlock and seccomp.

use std::ffi::{CString, OsStr};
use std::io::{self, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command};

use landlock::{
    ABI, Access, AccessFs, AccessNet, CompatLevel, Compatible, PathBeneath, Ruleset, RulesetAttr,
    RulesetCreatedAttr, Scope,
};
use libc::{c_long, c_void};
use rustix::fs::{Mode, OFlags};
use rustix::net::{RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags};

use crate::{Error, Spec, policy, probes};

/// What any dynamically linked program needs. Those that a system lacks are left out.
#[rustfmt::skip]
const SYSTEM: &[&str] = &[
    "/lib", "/lib64", "/usr/lib", "/usr/lib64", "/etc/ld.so.cache",
    "/etc/localtime", "/etc/timezone", "/usr/share/zoneinfo",
    // For clients that connect to `localhost`, whatever they are told.
    "/etc/hosts", "/etc/nsswitch.conf",
    "/dev/null", "/dev/zero", "/dev/random", "/dev/urandom",
    // For the C library's count of cores.
    "/sys/devices/system/cpu/online",
    // Python's `mimetypes` fails on this if it exists and cannot be read.
    "/etc/mime.types",
];

const MAX_OPEN_FILES: u64 = 1024;

fn ruleset(spec: &Spec) -> Result<OwnedFd, Error> {
    // The first ABI is what we rely on. The later ones repeat what seccomp already refuses.
    let mut ruleset = Ruleset::default()
        .set_compatibility(CompatLevel::HardRequirement)
        .handle_access(AccessFs::from_all(ABI::V1))?
        .set_compatibility(CompatLevel::BestEffort)
        .handle_access(AccessFs::from_all(ABI::V6))?
        .handle_access(AccessNet::from_all(ABI::V6))?
        .scope(Scope::from_all(ABI::V6))?
        .create()?;
    let system = SYSTEM.iter().map(Path::new).filter(|path| path.exists());
    for path in system.chain(spec.readable.iter().chain([&spec.program]).map(AsRef::as_ref)) {
        let opened = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty());
        let opened = opened.map_err(|errno| Error::Open { path: path.to_owned(), source: errno.into() })?;
        let access =
            if path.is_dir() { AccessFs::from_read(ABI::V1) } else { AccessFs::ReadFile | AccessFs::Execute };
        ruleset = ruleset.add_rule(PathBeneath::new(opened, access))?;
    }
    Option::from(ruleset).ok_or_else(|| io::Error::other("Landlock made no rule set").into())
}

/// A null-terminated array of C strings, with addresses as numbers so that it can cross threads.
struct Strings {
    _owned: Vec<CString>,
    addresses: Vec<usize>,
}

impl Strings {
    fn new(strings: impl Iterator<Item = Vec<u8>>) -> io::Result<Self> {
        let owned = strings.map(CString::new).collect::<Result<Vec<_>, _>>()?;
        Ok(Self {
            addresses: owned.iter().map(|string| string.as_ptr() as usize).chain([0]).collect(),
            _owned: owned,
        })
    }
}

/// Everything that the child needs, made before the fork since it may not allocate after.
struct Plan {
    parent: libc::pid_t,
    ruleset: OwnedFd,
    /// The files that probes may read. The child opens them, since some are its own in /proc.
    probed: Vec<CString>,
    filter: Vec<libc::sock_filter>,
    key: u64,
    courier: UnixStream,
    args: Strings,
    env: Strings,
}

fn checked(result: impl Into<c_long>) -> io::Result<c_long> {
    let result = result.into();
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

#[repr(C, packed)]
struct PathBeneathAttr {
    allowed_access: u64,
    parent_fd: RawFd,
}

#[repr(C)]
struct OneDescriptor {
    header: libc::cmsghdr,
    descriptor: RawFd,
}

impl Plan {
    /// Runs in the child, and returns only if a step fails.
    fn confine_and_exec(&self) -> io::Result<()> {
        // SAFETY: these are plain system calls, which are safe between fork and exec. Every pointer
        // is to a local or to a field of `self`, has the layout that the call documents, and
        // outlives the call.
        unsafe {
            // Ctrl-C is for the worker. An agent that died of it would be blamed.
            checked(libc::setpgid(0, 0))?;
            // If the machine runs out of memory, the kernel should take an agent, not the worker.
            let score = libc::open(c"/proc/self/oom_score_adj".as_ptr(), libc::O_WRONLY | libc::O_CLOEXEC);
            libc::write(score, c"1000".as_ptr().cast(), 4);
            // Root gives up its capabilities, and no `execve` can bring them back.
            checked(libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))?;
            const CAPABILITY_VERSION_3: u32 = 0x2008_0522;
            checked(libc::syscall(libc::SYS_capset, &[CAPABILITY_VERSION_3, 0], &[0_u32; 6]))?;
            // Set after the change of credentials, which would clear it.
            checked(libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL))?;
            if libc::getppid() != self.parent {
                return Err(io::Error::from_raw_os_error(libc::ESRCH));
            }
            // Nothing that the worker or its libraries left open may reach the agent.
            checked(libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC))?;
            for path in &self.probed {
                // Left open, because a rule on procfs lasts only while its inode is in use.
                let parent_fd = checked(libc::open(path.as_ptr(), libc::O_PATH))? as RawFd;
                let rule = PathBeneathAttr { allowed_access: AccessFs::ReadFile as u64, parent_fd };
                const RULE_PATH_BENEATH: c_long = 1;
                checked(libc::syscall(
                    libc::SYS_landlock_add_rule,
                    self.ruleset.as_raw_fd(),
                    RULE_PATH_BENEATH,
                    &rule,
                    0,
                ))?;
            }
            for (resource, limit) in [(libc::RLIMIT_CORE, 0), (libc::RLIMIT_FSIZE, 0)] {
                checked(libc::setrlimit(resource, &libc::rlimit { rlim_cur: limit, rlim_max: limit }))?;
            }
            checked(libc::syscall(libc::SYS_landlock_restrict_self, self.ruleset.as_raw_fd(), 0))?;
            let program =
                libc::sock_fprog { len: self.filter.len() as u16, filter: self.filter.as_ptr().cast_mut() };
            let flags = libc::SECCOMP_FILTER_FLAG_NEW_LISTENER;
            let listener =
                checked(libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &program))?;
            self.send_to_parent(listener as RawFd)?;
            // Last, since the worker's own descriptors may fill the limit until `execve` closes them.
            let files = libc::rlimit { rlim_cur: MAX_OPEN_FILES, rlim_max: MAX_OPEN_FILES };
            checked(libc::syscall(libc::SYS_prlimit64, 0, libc::RLIMIT_NOFILE, &files, 0, 0, self.key))?;
            let (args, env) = (&self.args.addresses, &self.env.addresses);
            checked(libc::syscall(libc::SYS_execve, args[0], args.as_ptr(), env.as_ptr(), 0, 0, self.key))
                .map(drop)
        }
    }

    fn send_to_parent(&self, descriptor: RawFd) -> io::Result<()> {
        // SAFETY: all-zero bytes are valid for both C structs, `OneDescriptor` has the layout of a
        // control message with one descriptor, and every pointer is to a local that outlives the call.
        unsafe {
            let mut control = OneDescriptor { header: std::mem::zeroed(), descriptor };
            control.header.cmsg_len = libc::CMSG_LEN(size_of::<RawFd>() as u32) as _;
            control.header.cmsg_level = libc::SOL_SOCKET;
            control.header.cmsg_type = libc::SCM_RIGHTS;
            let mut byte = libc::iovec { iov_base: c"".as_ptr() as *mut c_void, iov_len: 1 };
            let mut message: libc::msghdr = std::mem::zeroed();
            (message.msg_iov, message.msg_iovlen) = (&raw mut byte, 1);
            (message.msg_control, message.msg_controllen) =
                ((&raw mut control).cast(), size_of::<OneDescriptor>() as _);
            checked(libc::syscall(libc::SYS_sendmsg, self.courier.as_raw_fd(), &message, 0, 0, 0, self.key))
                .map(drop)
        }
    }
}

fn receive_descriptor(courier: &UnixStream) -> io::Result<OwnedFd> {
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    rustix::net::recvmsg(
        courier,
        &mut [IoSliceMut::new(&mut [0])],
        &mut control,
        RecvFlags::CMSG_CLOEXEC | RecvFlags::DONTWAIT,
    )?;
    let descriptor = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => descriptors.next(),
        _ => None,
    });
    descriptor.ok_or_else(|| io::Error::other("the seccomp listener did not arrive"))
}

/// Returns the child and its seccomp listener. The child dies with the calling thread.
pub(crate) fn launch(spec: &Spec, input: OwnedFd, output: &OwnedFd) -> Result<(Child, OwnedFd), Error> {
    let (courier, receiver) = UnixStream::pair()?;
    let bytes = |text: &OsStr| text.as_bytes().to_vec();
    let key = rand::random();
    let plan = Plan {
        parent: std::process::id() as libc::pid_t,
        ruleset: ruleset(spec)?,
        probed: probes::readable_files()
            .filter(|path| Path::new(path).exists())
            .flat_map(CString::new)
            .collect(),
        filter: policy::compile(key, spec.leeway),
        key,
        courier,
        args: Strings::new(
            [spec.program.as_os_str()].into_iter().chain(spec.args.iter().map(AsRef::as_ref)).map(bytes),
        )?,
        env: Strings::new(
            spec.env.iter().map(|(name, value)| [name.as_bytes(), b"=", value.as_bytes()].concat()),
        )?,
    };
    let mut command = Command::new(&spec.program);
    command.current_dir(&spec.folder).stdin(input).stdout(output.try_clone()?).stderr(output.try_clone()?);
    // SAFETY: the closure makes only system calls. It neither allocates nor takes a lock.
    unsafe { command.pre_exec(move || plan.confine_and_exec()) };
    let mut child =
        command.spawn().map_err(|source| Error::Launch { program: spec.program.clone(), source })?;
    match receive_descriptor(&receiver) {
        Ok(listener) => Ok((child, listener)),
        Err(error) => {
            child.kill().and_then(|()| child.wait())?;
            Err(error.into())
        }
    }
}
