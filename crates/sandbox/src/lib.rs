//! Confines, meters and stops one process, without privileges. It knows nothing of the game.
//!
//! Landlock limits what the process can read. A default-deny seccomp filter limits what it can do,
//! and sends the calls that the rules forbid to a supervisor thread, which refuses and names them.
#![allow(unsafe_code)]

mod address;
mod bpf;
mod emulation;
mod fork;
mod freezer;
mod launch;
mod meter;
mod notify;
mod policy;
mod probes;
mod process;
mod state;
mod subject;
mod supervisor;
mod verdict;

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

pub use meter::{Meter, Usage};
pub use process::Process;
pub use subject::{Clock, Subject, take_turns};

/// The port that a script is told to connect to. Nothing listens there: see [`Process::offer_socket`].
pub const PORT: u16 = 10000;

/// How much of a process's latest output is kept.
pub const OUTPUT_TAIL: usize = 8 << 10;

/// What a runtime may do that an agent may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leeway {
    None,
    /// Starts threads until [`Process::arm`] is called, and its refused calls are not violations.
    UntilArmed,
    /// The first process is trusted and may fork. Its children have no leeway.
    ForkServer,
    /// Starts threads at any time, up to a limit.
    Threads,
}

pub struct Spec {
    pub program: PathBuf,
    pub args: Vec<OsString>,
    /// The whole environment.
    pub env: Vec<(OsString, OsString)>,
    pub folder: PathBuf,
    /// Files and folders that may be read and executed, beside the system's shared libraries.
    pub readable: Vec<PathBuf>,
    pub leeway: Leeway,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Write,
    Connection,
    Thread,
    Process,
    /// Reaching for another process: signals, ptrace, keyrings, System V IPC and the like.
    Channel,
    /// A file lock. It appears to succeed and locks nothing, since libraries lock what they only read.
    Lock,
}

/// A forbidden call. It had no effect.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Violation {
    pub kind: Kind,
    pub detail: String,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(
        "Landlock is not available ({0}); the sandbox needs Linux 5.14 or later with `landlock` in the kernel's `lsm=` list"
    )]
    Landlock(#[from] landlock::RulesetError),
    #[error("cannot open {path} for the sandbox: {source}")]
    Open { path: PathBuf, source: io::Error },
    #[error("cannot start {program}: {source}")]
    Launch { program: PathBuf, source: io::Error },
    #[error("cannot set up the sandbox: {0}")]
    Setup(#[from] io::Error),
}
