//! One run of `Compiler.java` in the sandbox, within its limits.

use std::ffi::OsString;
use std::io::{ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sandbox::{Leeway, Process, Spec};

use super::super::jdk::Jdk;
use super::super::push_list;
use crate::cache::Judged;
use crate::error::{Error, fault};
use crate::link::SLICE;
use crate::runtime::contract::{Compilation, Trouble, stop};
use crate::runtime::launch::{environment, host_failed, settings_folders, spawn};

const SOURCES: &[(&str, &str)] = &[("Compiler.java", include_str!("Compiler.java"))];

const MAX_CPU_TIME: Duration = Duration::from_secs(60);
const MAX_HEAP_MB: u32 = 768;
const MAX_OUTPUT_BYTES: usize = 64 << 20;

/// After this many looks without its CPU time, which is over ten minutes, the machine is to blame.
const MAX_LOOKS: u32 = 30_000;

/// How `Compiler.java` ends when the sources have errors, and the JVM when its heap is full.
const HAS_ERRORS: i32 = 2;
const OUT_OF_MEMORY: i32 = 3;

const FLAGS: &[&str] = &[
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-XX:+ErrorFileToStderr",
    "-XX:-UseContainerSupport",
    "-XX:+DisableAttachMechanism",
    "-XX:+ExitOnOutOfMemoryError",
    "-Xss16m",
];

/// None of the entrant's code runs: no annotation processor, and no plug-in.
const OPTIONS: &[&str] = &["-proc:none", "-implicit:none", "-nowarn", "-g:source,lines"];

/// What the compiler has to say about a place in a file. The file is empty for a complaint about none.
pub(super) struct Complaint {
    pub file: PathBuf,
    pub line: String,
    pub message: String,
}

/// A zip of the classes, or the errors.
pub(super) type Outcome = Result<Vec<u8>, Vec<Complaint>>;

pub(super) struct Javac<'a> {
    pub jdk: &'a Jdk,
    pub job: &'a Compilation<'a>,
    pub class_path: Vec<PathBuf>,
    /// The folder with the sources.
    pub folder: &'a Path,
}

/// Tells one version of our own part from another.
pub(super) fn fingerprint() -> String {
    [SOURCES[0].1, &OPTIONS.concat()].concat()
}

fn complaints(text: &str) -> Vec<Complaint> {
    let complaint = |line: &str| {
        let [file, line, message] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else { return None };
        Some(Complaint { file: file.into(), line: line.to_owned(), message: message.to_owned() })
    };
    text.lines().filter_map(complaint).collect()
}

fn too_much(what: String) -> String {
    format!("compiling its Java sources takes more than {what}, so add the compiled jar")
}

impl Javac<'_> {
    fn spec(&self, files: Vec<PathBuf>, release: Option<u32>) -> Result<Spec, Error> {
        let (home, own) =
            (self.jdk.compiler_home(), self.jdk.own_classes(self.job.cache, "java-compiler", SOURCES)?);
        let mut options: Vec<PathBuf> = OPTIONS.iter().map(Into::into).collect();
        if let Some(release) = release {
            options.extend(["--release".into(), release.to_string().into()]);
        }
        let mut args: Vec<OsString> = FLAGS.iter().map(Into::into).collect();
        args.extend([format!("-Xmx{MAX_HEAP_MB}m").into(), "-cp".into(), own.clone().into()]);
        args.push("wolfleague.Compiler".into());
        for list in [options, self.class_path.clone(), files] {
            push_list(&mut args, list);
        }
        let mut readable = vec![home.to_owned(), own, self.folder.to_owned(), self.job.bundle.root.clone()];
        readable.extend(self.job.java_platform.iter().cloned().chain(settings_folders("java")));
        Ok(Spec {
            program: home.join("bin/java"),
            args,
            env: environment(&[]),
            folder: self.folder.to_owned(),
            readable,
            // It is never armed: the JVM may have its threads, and all else is refused without a word.
            leeway: Leeway::UntilArmed,
        })
    }

    /// All that the process sends before it closes the socket.
    fn receive(&self, process: &Process, mut socket: UnixStream) -> Judged<Vec<u8>> {
        socket.set_read_timeout(Some(SLICE)).map_err(fault("set a socket's timeout"))?;
        let (mut received, mut buffer) = (Vec::new(), vec![0; 64 << 10]);
        let mut looks = 0;
        while looks < MAX_LOOKS {
            self.job.pulse.beat()?;
            match socket.read(&mut buffer) {
                Ok(0) if process.meter().subject().ends_within(SLICE) => return Ok(Ok(received)),
                Ok(0) => looks += 1,
                Ok(length) => received.extend_from_slice(&buffer[..length]),
                Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                    looks += 1
                }
                Err(error) => return Err(fault("read from the Java compiler")(error)),
            }
            if process.meter().read().whole > MAX_CPU_TIME {
                return Ok(Err(too_much(format!("{} s of CPU time", MAX_CPU_TIME.as_secs()))));
            }
            if received.len() > MAX_OUTPUT_BYTES {
                return Ok(Err(too_much(format!("{} MB for its classes", MAX_OUTPUT_BYTES >> 20))));
            }
        }
        Err(Error::Fault("the machine is too busy to compile an agent".to_owned()))
    }

    /// `files` are relative to the folder. The inner error says which limit they have passed.
    pub fn run(&self, files: Vec<PathBuf>, release: Option<u32>) -> Judged<Outcome> {
        let (ours, theirs) = UnixStream::pair().map_err(fault("make a socket"))?;
        let process = match spawn(self.spec(files, release)?, theirs, None, &self.job.bundle.root) {
            Ok(process) => process,
            Err(Trouble::Ours(error)) => return Err(error),
            Err(_) => return Ok(Err(too_much("a command line can hold".to_owned()))),
        };
        let received = match self.receive(&process, ours)? {
            Ok(received) => received,
            Err(defect) => return Ok(Err(defect)),
        };
        match stop(&process)?.code() {
            Some(0) => Ok(Ok(Ok(received))),
            Some(HAS_ERRORS) => Ok(Ok(Err(complaints(&String::from_utf8_lossy(&received))))),
            Some(OUT_OF_MEMORY) => Ok(Err(too_much(format!("{MAX_HEAP_MB} MB of memory")))),
            _ => Err(host_failed(&process)),
        }
    }
}
