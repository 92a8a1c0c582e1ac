//! The working folder of a shared JVM. A process has only one, so it holds the data of all its bundles.

use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub(super) struct SharedFolder {
    top: TempDir,
    /// The working folder, from the top. Some bundles are started in a folder within them.
    inner: PathBuf,
}

/// Code and the files of tools, which most bundles have and no agent opens by a path.
fn is_no_data(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with('.') || name == "META-INF" || name.ends_with(".class") || name.ends_with(".java")
}

/// Each file under `from`, with the place that it would have under `to`.
fn list(from: &Path, to: &Path, files: &mut Vec<(PathBuf, PathBuf)>) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (path, place) = (entry.path(), to.join(entry.file_name()));
        if is_no_data(&path) {
            continue;
        }
        if entry.file_type()?.is_dir() {
            list(&path, &place, files)?;
        } else {
            files.push((path, place));
        }
    }
    Ok(())
}

fn clashes(file: &Path, place: &Path) -> bool {
    if !place.exists() {
        return place.ancestors().skip(1).any(Path::is_file);
    }
    match (bundle::sha256(file), bundle::sha256(place)) {
        (Ok(new), Ok(present)) => new != present,
        _ => true,
    }
}

impl SharedFolder {
    pub fn new(top: TempDir, inner: &Path) -> io::Result<Self> {
        fs::create_dir_all(top.path().join(inner))?;
        Ok(Self { top, inner: inner.to_owned() })
    }

    pub fn top(&self) -> &Path {
        self.top.path()
    }

    pub fn working_folder(&self) -> PathBuf {
        self.top.path().join(&self.inner)
    }

    /// Links a bundle's files in. `folder` is where in `root` it is started. Returns false, and adds nothing,
    /// if the agent would find another bundle's file in place of one of its own.
    pub fn add(&self, root: &Path, folder: &Path) -> io::Result<bool> {
        let mut files = Vec::new();
        if folder == self.inner {
            list(root, self.top(), &mut files)?;
        } else if folder.as_os_str().is_empty() {
            list(root, &self.working_folder(), &mut files)?;
        } else {
            return Ok(false);
        }
        // A JVM lets only one class loader have a native library, and each seat has its own loader.
        let is_native = |file: &Path| file.extension().is_some_and(|end| end == "so");
        if files.iter().any(|(file, place)| is_native(file) || clashes(file, place)) {
            return Ok(false);
        }
        for (file, place) in files.iter().filter(|(_, place)| place.symlink_metadata().is_err()) {
            fs::create_dir_all(place.parent().unwrap_or(place))?;
            symlink(file, place)?;
        }
        Ok(true)
    }
}
