//! Reads, checks and unpacks a submission, and finds what to run in it. It never runs any of it.

pub mod class_file;
mod java;
mod pack;
mod plan;
mod python;
mod survey;
mod tar_file;
mod unpack;
mod zip_file;

use std::io;
use std::path::{Path, PathBuf};

pub use java::{
    JavaSources, NativeFile, class_in_jar, could_be_a_jar, has_manifest, holds_an_agent,
    is_named_like_a_platform_jar, native_files,
};
pub use pack::{pack, pack_files, sha256};
pub use plan::{
    COMPILER_RUNTIME, Code, Contents, Plan, Program, ProgramKind, WORKING_FOLDER_FILE, working_folder,
};
pub use unpack::unpack;

pub const MAX_ARCHIVE_BYTES: u64 = 512 << 20;
pub const MAX_UNPACKED_BYTES: u64 = 2 << 30;
pub const MAX_FILES: usize = 50_000;
pub const MAX_DEPTH: usize = 64;

/// Where the official platforms are published: the jars, and the Python packages `aiwolf` and `aiwolfpy`.
pub const JAVA_PLATFORM_URL: &str = "http://aiwolf.org/en/server";
pub const PYTHON_PLATFORM_URL: &str = "https://github.com/AIWolfSharp/aiwolf-python";
pub const OLD_PYTHON_PLATFORM_URL: &str = "https://github.com/k-harada/AIWolfPy";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The submission's own defect, in words for its owner.
    #[error("{0}")]
    Refused(String),
    /// A fault of this machine.
    #[error("{path}: {source}")]
    Io { path: PathBuf, source: io::Error },
}

type Result<T> = std::result::Result<T, Error>;

fn refuse<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error::Refused(reason.into()))
}

fn too_many_files() -> Error {
    Error::Refused(format!("the bundle has more than {MAX_FILES} files and folders"))
}

fn at(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::Io { path: path.to_owned(), source }
}

/// Counts files and bytes against the limits.
#[derive(Default)]
struct Budget {
    files: usize,
    bytes: u64,
}

impl Budget {
    fn spend(&mut self, bytes: u64) -> Result<()> {
        self.files += 1;
        self.bytes = self.bytes.saturating_add(bytes);
        if self.files > MAX_FILES {
            Err(too_many_files())
        } else if self.bytes > MAX_UNPACKED_BYTES {
            refuse(format!("the bundle unpacks to more than {} MB", MAX_UNPACKED_BYTES >> 20))
        } else {
            Ok(())
        }
    }
}

/// What operating systems and tools leave in a folder, and no agent needs.
pub fn is_litter(name: &str) -> bool {
    matches!(name, "__MACOSX" | ".DS_Store" | "Thumbs.db" | ".git" | "__pycache__") || name.starts_with("._")
}

/// The files and links under `root` as relative paths, shallowest first. Links are not followed.
fn files_under(root: &Path, left_out: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let inside = |folder: &PathBuf| {
        Some(folder.canonicalize().ok()?.strip_prefix(root.canonicalize().ok()?).ok()?.to_owned())
    };
    let left_out: Vec<PathBuf> = left_out.iter().filter_map(inside).collect();
    let (mut files, mut folders, mut budget) = (Vec::new(), vec![PathBuf::new()], Budget::default());
    while let Some(folder) = folders.pop() {
        let place = root.join(&folder);
        for entry in place.read_dir().map_err(at(&place))? {
            let entry = entry.map_err(at(&place))?;
            if !is_litter(&entry.file_name().to_string_lossy())
                && !left_out.contains(&folder.join(entry.file_name()))
            {
                let metadata = entry.metadata().map_err(at(&entry.path()))?;
                budget.spend(if metadata.is_file() { metadata.len() } else { 0 })?;
                if metadata.is_dir() { &mut folders } else { &mut files }
                    .push(folder.join(entry.file_name()));
            }
        }
    }
    files.sort_by_cached_key(|path| (path.components().count(), path.clone()));
    Ok(files)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}
