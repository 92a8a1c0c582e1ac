//! Decides how an unpacked bundle is run.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::java::Classes;
use crate::{Result, files_under, has_extension, python, refuse};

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

/// A bundle's files, read once.
struct Survey<'a> {
    root: &'a Path,
    files: Vec<PathBuf>,
    /// The innermost folder that holds every file.
    top: PathBuf,
    classes: Classes,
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

    /// Without `entry`, there must be only one thing to run.
    pub fn find(root: &Path, entry: Option<&str>) -> Result<Self> {
        let mut files = files_under(root, &[])?;
        files.retain(|file| root.join(file).is_file());
        let Some(first) = files.first() else { return refuse("the bundle is empty") };
        let top = first.ancestors().skip(1).find(|folder| files.iter().all(|file| file.starts_with(folder)));
        let survey = Survey {
            root,
            top: top.unwrap_or(Path::new("")).to_owned(),
            classes: Classes::read(root, &files)?,
            files,
        };
        if let Some(plan) = entry.and_then(|entry| survey.plan(&entry.trim().replace('\\', "/"))) {
            return Ok(plan);
        }
        let candidates = survey.candidates();
        let choice = match &candidates[..] {
            [] => survey.hint().to_owned(),
            [shown @ .., _] if shown.len() >= MAX_LISTED => {
                format!("the candidates are {} and more", shown[..MAX_LISTED].join(", "))
            }
            all => format!("the candidates are {}", all.join(", ")),
        };
        match (entry, &candidates[..]) {
            (Some(entry), _) => refuse(format!(
                "the entry {entry:?} is not a class, script or program in the bundle; {choice}"
            )),
            (None, [only]) => survey.plan(only).map_or_else(|| refuse(format!("{only:?} cannot be run")), Ok),
            (None, []) => refuse(format!("there is nothing to run in the bundle; {choice}")),
            (None, _) => refuse(format!("more than one entry fits, so name one; {choice}")),
        }
    }
}

const MAX_LISTED: usize = 20;

impl Survey<'_> {
    fn hint(&self) -> &'static str {
        let has = |extension| self.files.iter().any(|file| has_extension(file, extension));
        if has("java") && !has("class") && !has("jar") {
            "it has Java sources but no classes, so add the compiled jar"
        } else if has("dll") {
            "for a .NET library, give the entry as FILE.dll:CLASS"
        } else if has("zip") {
            "it holds another zip, so submit that one"
        } else if has("tar") || has("tgz") {
            "it holds a tar, so submit that one"
        } else {
            "it needs a class that implements Player, a Python script, or a Linux program"
        }
    }

    fn candidates(&self) -> Vec<String> {
        let programs: Vec<Program> =
            self.files.iter().filter_map(|file| Program::identify(self.root, file)).collect();
        // A published .NET program is there twice: as a dll, and as the host that loads it.
        let has_host = |dll: &Program| {
            dll.kind == ProgramKind::Dotnet
                && programs.iter().any(|host| host.path == dll.path.with_extension(""))
        };
        let programs =
            programs.iter().filter(|program| !has_host(program)).map(|program| program.path.clone());
        let files = python::candidates(self.root, &self.files, &self.top).into_iter().chain(programs);
        self.classes
            .candidates()
            .into_iter()
            .chain(files.map(|file| file.to_string_lossy().into_owned()))
            .collect()
    }

    /// The file that `name` means: from the root, or else the shallowest whose path ends so.
    fn file(&self, name: &str) -> Option<&PathBuf> {
        let name = Some(name.trim_start_matches("./")).filter(|name| !name.is_empty())?;
        self.files.iter().find(|file| file.ends_with(name))
    }

    fn plan(&self, entry: &str) -> Option<Plan> {
        if let Some((file, class)) = entry.rsplit_once(':') {
            let dll = self.file(file).filter(|file| has_extension(file, "dll"));
            let library = dll.map(|dll| Plan::Library { dll: dll.clone(), class: class.to_owned() });
            return library.or_else(|| self.plan_class(class));
        }
        match self.file(entry).filter(|file| !has_extension(file, "class")) {
            Some(script) if has_extension(script, "py") => Some(Plan::Python { script: script.clone() }),
            Some(file) => Program::identify(self.root, file).map(Plan::Program),
            None => self.plan_class(entry),
        }
    }

    fn plan_class(&self, class: &str) -> Option<Plan> {
        let mut plan = self.classes.plan(class, &self.top)?;
        if let (Plan::Java { folder, .. }, Some(named)) = (&mut plan, working_folder(self.root)) {
            *folder = named;
        }
        Some(plan)
    }
}
