//! Finds the Java that agents run on, and compiles our host for it.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::cache::Cache;
use crate::error::{Error, fault};
use crate::runtime::launch::{chosen_program, find_program};

const OLDEST: u32 = 17;

/// Compiled by the worker when first needed, so that building the product needs no JDK.
const HOST_SOURCES: &[(&str, &str)] = &[
    ("AgentLoader.java", include_str!("host/AgentLoader.java")),
    ("Binder.java", include_str!("host/Binder.java")),
    ("Bundle.java", include_str!("host/Bundle.java")),
    ("BundleClasses.java", include_str!("host/BundleClasses.java")),
    ("ClassFile.java", include_str!("host/ClassFile.java")),
    ("ClassPath.java", include_str!("host/ClassPath.java")),
    ("ClassSource.java", include_str!("host/ClassSource.java")),
    ("CommonPoolThreads.java", include_str!("host/CommonPoolThreads.java")),
    ("Finalization.java", include_str!("host/Finalization.java")),
    ("FinalizationCalls.java", include_str!("host/FinalizationCalls.java")),
    ("Host.java", include_str!("host/Host.java")),
    ("Initializers.java", include_str!("host/Initializers.java")),
    ("JdkUse.java", include_str!("host/JdkUse.java")),
    ("Logging.java", include_str!("host/Logging.java")),
    ("Opcodes.java", include_str!("host/Opcodes.java")),
    ("Platform.java", include_str!("host/Platform.java")),
    ("PureLibrary.java", include_str!("host/PureLibrary.java")),
    ("Purity.java", include_str!("host/Purity.java")),
    ("RecordingLoader.java", include_str!("host/RecordingLoader.java")),
    ("Seat.java", include_str!("host/Seat.java")),
    ("Snapshot.java", include_str!("host/Snapshot.java")),
    ("Statics.java", include_str!("host/Statics.java")),
    ("Surroundings.java", include_str!("host/Surroundings.java")),
    ("SystemLoader.java", include_str!("host/SystemLoader.java")),
    ("SystemProperties.java", include_str!("host/SystemProperties.java")),
];

pub(super) struct Jdk {
    pub home: PathBuf,
    pub version: String,
    /// Its own compiler, or for a bare runtime the one on the `PATH`.
    javac: PathBuf,
}

impl fmt::Display for Jdk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Java {} at {}", self.version, self.home.display())
    }
}

/// The folder of the installation that a program in its `bin` belongs to.
fn home_of(program: &Path) -> Option<PathBuf> {
    Some(find_program(program)?.canonicalize().ok()?.parent()?.parent()?.to_owned())
}

fn major_of(version: &str) -> Option<u32> {
    version.split('.').next()?.parse().ok()
}

/// `None` if it is too old.
fn version_at(home: &Path) -> Option<String> {
    let release = fs::read_to_string(home.join("release")).ok()?;
    let version = release.lines().find_map(|line| line.strip_prefix("JAVA_VERSION="))?.trim_matches('"');
    (major_of(version)? >= OLDEST).then(|| version.to_owned())
}

impl Jdk {
    pub fn find(chosen: Option<&Path>) -> Result<Self, String> {
        const ADVICE: &str = "run `sudo apt-get install default-jdk-headless`, or name a JDK with --java";
        let name = chosen_program(chosen, "java");
        let home = home_of(&name).ok_or_else(|| format!("there is no `{}`; {ADVICE}", name.display()))?;
        let version = version_at(&home).ok_or_else(|| {
            format!("{} is not a JDK of version {OLDEST} or later; {ADVICE}", home.display())
        })?;
        let other_home = home_of(Path::new("javac")).filter(|other| version_at(other).is_some());
        let compilers = [Some(&home), other_home.as_ref()].map(|home| Some(home?.join("bin/javac")));
        let javac = compilers.into_iter().flatten().find(|javac| javac.exists()).ok_or_else(|| {
            format!("{} is not a JDK, and there is no `javac` on the PATH; {ADVICE}", home.display())
        })?;
        Ok(Self { home, version, javac })
    }

    /// The JDK whose compiler is used.
    pub fn compiler_home(&self) -> &Path {
        self.javac.ancestors().nth(2).unwrap_or(&self.home)
    }

    pub fn major_version(&self) -> u32 {
        major_of(&self.version).unwrap_or(OLDEST)
    }

    /// Whether the compiler would by default write classes that are too new for this Java.
    pub fn has_newer_compiler(&self) -> bool {
        version_at(self.compiler_home()).and_then(|version| major_of(&version)) > Some(self.major_version())
    }

    /// The folder with the host's classes.
    pub fn host_classes(&self, cache: &Cache) -> Result<PathBuf, Error> {
        self.own_classes(cache, "java-host", HOST_SOURCES)
    }

    /// Compiles code of our own, by file name and text, so that it runs on any Java that we take.
    pub fn own_classes(&self, cache: &Cache, name: &str, files: &[(&str, &str)]) -> Result<PathBuf, Error> {
        let sources = cache.sources(name, files)?;
        let compile = |_: &Path, classes: &Path| {
            let mut javac = Command::new(&self.javac);
            javac.args(["-J-XX:TieredStopAtLevel=1", "-J-XX:+UseSerialGC", "-J-XX:-UsePerfData"]);
            javac.args(["--release", &OLDEST.to_string()]);
            // Joining strings the newer way costs each JVM a noticeable part of its start-up.
            javac.arg("-XDstringConcat=inline");
            javac.arg("-d").arg(classes).args(files.iter().map(|(name, _)| name));
            let output = javac.current_dir(&sources).output().map_err(fault("run javac"))?;
            if output.status.success() {
                Ok(Ok(()))
            } else {
                Ok(Err(String::from_utf8_lossy(&output.stderr).into_owned()))
            }
        };
        let folder = format!("{}-classes", sources.file_name().unwrap_or_default().display());
        let classes = cache.folder(&folder, compile)?;
        classes.map_err(|errors| Error::Fault(format!("cannot compile our {name}: {errors}")))
    }
}
