//! How an unpacked bundle is run.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::java::JavaSources;
use crate::survey::Survey;
use crate::{Result, has_extension, refuse};

/// Paths are relative to the unpacked bundle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Plan {
    Java {
        class: String,
        class_path: Vec<PathBuf>,
        folder: PathBuf,
    },
    Python {
        script: PathBuf,
    },
    Program(Program),
    /// A .NET class for the platform's starter program.
    Library {
        dll: PathBuf,
        class: String,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    pub path: PathBuf,
    pub kind: ProgramKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProgramKind {
    Native,
    /// A native program that carries the .NET runtime.
    SelfContained,
    /// A .NET Framework program.
    Mono,
    /// A .NET program for the machine's `dotnet`.
    Dotnet,
}

/// The start of a file, or nothing if it cannot be read.
pub(crate) fn head(path: &Path, bytes: u64) -> Vec<u8> {
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(bytes).read_to_end(&mut start))
        .map(|_| start)
        .unwrap_or_default()
}

/// A file of this name at a bundle's top names the folder that its agent is started in.
pub const WORKING_FOLDER_FILE: &str = ".working-folder";

/// The folder that [`WORKING_FOLDER_FILE`] names, relative to `root`, if the bundle has both.
pub fn working_folder(root: &Path) -> Option<PathBuf> {
    let name = String::from_utf8(head(&root.join(WORKING_FOLDER_FILE), 1024)).ok()?;
    let folder = crate::unpack::resolve(Path::new(""), name.lines().next()?)?;
    root.join(&folder).is_dir().then_some(folder)
}

impl ProgramKind {
    /// What a worker must have to run it.
    pub fn runtime(self) -> &'static str {
        match self {
            Self::Native | Self::SelfContained => "native",
            Self::Mono => "mono",
            Self::Dotnet => "dotnet",
        }
    }
}

impl Program {
    /// `None` if the file at `path` under `root` is no program.
    pub fn identify(root: &Path, path: &Path) -> Option<Self> {
        let file = root.join(path);
        let name = path.file_name()?.to_str()?;
        let holds = |bytes, mark: &[u8]| head(&file, bytes).windows(mark.len()).any(|window| window == mark);
        let kind = match head(&file, 4).as_slice() {
            b"\x7fELF" if name.contains(".so") || name.ends_with(".o") || name == "createdump" => {
                return None;
            }
            // Every .NET host names this variable, a single-file one too.
            b"\x7fELF"
                if file.with_file_name("libcoreclr.so").exists() || holds(16 << 20, b"COREHOST_TRACE") =>
            {
                ProgramKind::SelfContained
            }
            b"\x7fELF" => ProgramKind::Native,
            [b'M', b'Z', ..]
                if has_extension(path, "dll") && file.with_extension("runtimeconfig.json").exists() =>
            {
                ProgramKind::Dotnet
            }
            [b'M', b'Z', ..] if has_extension(path, "exe") && holds(16 << 20, b"_CorExeMain") => {
                ProgramKind::Mono
            }
            _ => return None,
        };
        Some(Self { path: path.to_owned(), kind })
    }
}

impl Plan {
    /// What a worker must have to run it. For a library that depends on the starter program.
    pub fn runtime(&self) -> Option<&'static str> {
        match self {
            Self::Java { .. } => Some("java"),
            Self::Python { .. } => Some("python"),
            Self::Program(program) => Some(program.kind.runtime()),
            Self::Library { .. } => None,
        }
    }

    /// The entry that names it.
    pub fn entry(&self) -> String {
        match self {
            Self::Java { class, .. } => class.clone(),
            Self::Python { script: path } | Self::Program(Program { path, .. }) => path.display().to_string(),
            Self::Library { dll, class } => format!("{}:{class}", dll.display()),
        }
    }

    /// As [`Contents::find`], but it refuses a bundle that would have to be compiled.
    pub fn find(root: &Path, entry: Option<&str>) -> Result<Self> {
        match Contents::find(root, entry)?.code {
            Code::Runnable(plan) => Ok(plan),
            Code::JavaSources(sources) => refuse(format!("{} has yet to be compiled", sources.class())),
        }
    }
}

/// The runtime of a bundle that a worker has to compile. A worker that cannot do that does not have it.
pub const COMPILER_RUNTIME: &str = "javac";

/// The agent in a bundle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Code {
    Runnable(Plan),
    JavaSources(JavaSources),
}

/// What has been found in a bundle.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contents {
    pub code: Code,
    /// Sentences for its owner about the choices that were made.
    pub notes: Vec<String>,
}

impl From<Plan> for Contents {
    fn from(plan: Plan) -> Self {
        Self { code: Code::Runnable(plan), notes: Vec::new() }
    }
}

impl Contents {
    /// Without `entry`, there must be only one thing to run.
    pub fn find(root: &Path, entry: Option<&str>) -> Result<Self> {
        Survey::of(root)?.find(entry)
    }

    /// What a worker must have to run it. For a library that depends on the starter program.
    pub fn runtime(&self) -> Option<&'static str> {
        match &self.code {
            Code::Runnable(plan) => plan.runtime(),
            Code::JavaSources(_) => Some(COMPILER_RUNTIME),
        }
    }

    pub fn is_java(&self) -> bool {
        matches!(self.code, Code::JavaSources(_) | Code::Runnable(Plan::Java { .. }))
    }
}
