//! What all runtimes share in finding their programs and starting them.

use std::ffi::OsString;
use std::fs;
use std::io::ErrorKind;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::io::Errno;
use sandbox::{Process, Spec};

use super::contract::Trouble;
use crate::error::Error;
use crate::link::{Link, SLICE, Step};
use crate::pulse::Pulse;

/// How long our own code in a host may take, such as importing a large library.
pub(super) const HOST_PATIENCE: Duration = Duration::from_secs(120);

/// Finds a program as a shell would.
pub(super) fn find_program(name: &Path) -> Option<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let folders = if name.components().count() > 1 {
        vec![PathBuf::new()]
    } else {
        std::env::split_paths(&path).collect()
    };
    let file = folders.iter().map(|folder| folder.join(name)).find(|file| file.is_file())?;
    std::path::absolute(file).ok()
}

/// The program that the user has chosen. A folder, such as a JDK or a venv, means the one in its `bin`.
pub(super) fn chosen_program(chosen: Option<&Path>, name: &str) -> PathBuf {
    match chosen {
        Some(folder) if folder.join("bin").is_dir() => folder.join("bin").join(name),
        Some(program) => program.to_owned(),
        None => name.into(),
    }
}

/// The entries of /etc whose names start so. Debian keeps each runtime's settings there.
pub(super) fn settings_folders(prefix: &str) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir("/etc").into_iter().flatten().flatten();
    entries
        .filter(move |entry| entry.file_name().to_string_lossy().starts_with(prefix))
        .map(|entry| entry.path())
        .filter(|path| path.exists())
}

/// Steps into the folders that a platform was zipped in, but not into a Python package.
pub(super) fn unwrapped(folder: PathBuf) -> PathBuf {
    let entries: Vec<PathBuf> =
        folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    match &entries[..] {
        [only] if only.is_dir() && !only.is_symlink() && !only.join("__init__.py").exists() => {
            unwrapped(only.clone())
        }
        _ => folder,
    }
}

/// The folder that the bundle in `root` asks to be started in, or else that of its `file`.
pub(super) fn working_folder(root: &Path, file: &Path) -> PathBuf {
    match bundle::working_folder(root) {
        Some(named) => root.join(named),
        None => file.parent().unwrap_or(root).to_owned(),
    }
}

/// Where a client is told to connect.
pub(super) fn address_args() -> Vec<OsString> {
    vec!["-h".into(), "127.0.0.1".into(), "-p".into(), sandbox::PORT.to_string().into()]
}

/// The 2023 regulation passes these too, and older clients exit on them. The name tells the agent
/// nothing, since who it is never comes from the agent.
pub(super) fn name_args() -> [OsString; 2] {
    ["-n".into(), "agent".into()]
}

/// The whole environment of an agent: nothing of the worker's is passed on.
pub(super) fn environment(extra: &[(&str, &str)]) -> Vec<(OsString, OsString)> {
    const COMMON: &[(&str, &str)] = &[
        ("LANG", "C.UTF-8"),
        ("HOME", "/nonexistent"),
        ("USER", "agent"),
        ("PATH", "/usr/bin:/bin"),
        // Numerical libraries would otherwise start a thread for each core.
        ("OMP_NUM_THREADS", "1"),
        ("OPENBLAS_NUM_THREADS", "1"),
        ("MKL_NUM_THREADS", "1"),
        ("NUMEXPR_NUM_THREADS", "1"),
        ("NUMEXPR_MAX_THREADS", "1"),
        // A stored LightGBM or XGBoost model asks for as many threads as it was trained with.
        ("OMP_THREAD_LIMIT", "1"),
        // onnxruntime would start a thread to report to its makers.
        ("ORT_DISABLE_TELEMETRY", "1"),
    ];
    // These two say which kernels are safe on this processor, and are no secret.
    let inherited = ["OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"]
        .into_iter()
        .filter_map(|name| Some((name.into(), std::env::var_os(name)?)));
    COMMON.iter().chain(extra).map(|&(name, value)| (name.into(), value.into())).chain(inherited).collect()
}

/// Starts a confined process. A failure that the bundle's files or entry can cause is the bundle's.
pub(super) fn spawn(
    spec: Spec,
    input: impl Into<OwnedFd>,
    offered: Option<UnixStream>,
    bundle_root: &Path,
) -> Result<Process, Trouble> {
    let is_own_program = spec.program.starts_with(bundle_root);
    let error = match Process::spawn(spec, input, offered) {
        Ok(process) => return Ok(process),
        Err(error) => error,
    };
    let source = match &error {
        sandbox::Error::Launch { source, .. } | sandbox::Error::Setup(source) => source,
        _ => return Err(Error::Fault(error.to_string()).into()),
    };
    let reason = match Errno::from_io_error(source) {
        Some(Errno::TOOBIG) => "the bundle's jars and entry do not fit on a command line".to_owned(),
        None if source.kind() == ErrorKind::InvalidInput => "the bundle's entry holds a NUL".to_owned(),
        // A program names its own loader, which can be any path at all.
        Some(
            Errno::NOEXEC
            | Errno::NOENT
            | Errno::LIBBAD
            | Errno::ACCESS
            | Errno::LOOP
            | Errno::ISDIR
            | Errno::NOTDIR
            | Errno::NAMETOOLONG
            | Errno::INVAL
            | Errno::IO,
        ) if is_own_program => format!(
            "the program is not built for Linux on {} with the GNU C library ({source})",
            std::env::consts::ARCH
        ),
        _ => return Err(Error::Fault(error.to_string()).into()),
    };
    Err(Trouble::Unfit(reason))
}

/// Sends a command to our own code in a host and returns its answer. `None` if the host has ended, or
/// takes longer than `patience`.
pub(super) fn ask(
    link: &mut Link,
    command: &str,
    patience: Duration,
    pulse: &Pulse,
) -> Result<Option<String>, Error> {
    link.outgoing.extend_from_slice(command.as_bytes());
    let mut waited = Duration::ZERO;
    while waited < patience {
        let started = std::time::Instant::now();
        match link.step() {
            Step::Line(line) => return Ok(Some(line)),
            // A longer step means that the worker itself was stopped.
            Step::Waiting => waited += started.elapsed().min(2 * SLICE),
            Step::Closed => break,
        }
        pulse.beat()?;
    }
    Ok(None)
}

pub(super) fn host_failed(process: &Process) -> Error {
    Error::Fault(format!("the agent's runtime failed; its output ends:\n{}", process.output()))
}

/// The word after the last `mark` in an error's text, without quotes or punctuation around it.
pub(super) fn word_after<'a>(text: &'a str, mark: &str) -> Option<&'a str> {
    let word = text.rsplit_once(mark)?.1.split_whitespace().next()?;
    Some(word.trim_matches(['\'', '"', ',', ':', '.', '(', ')'])).filter(|word| !word.is_empty())
}

pub(super) fn software(runtime: &str, name: &str, version: &str) -> rpc::Software {
    rpc::Software { runtime: runtime.to_owned(), name: name.to_owned(), version: version.to_owned() }
}
