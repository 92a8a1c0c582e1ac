//! Unpacks an archive from a stranger.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use crate::{Budget, Error, MAX_ARCHIVE_BYTES, MAX_DEPTH, Result, at, is_litter, refuse, tar_file, zip_file};

pub(crate) const MAX_PATH_BYTES: usize = 1024;

pub(crate) fn check_size(bytes: u64) -> Result<()> {
    if bytes > MAX_ARCHIVE_BYTES {
        return refuse(format!(
            "the bundle has {} MB, and the limit is {} MB",
            bytes >> 20,
            MAX_ARCHIVE_BYTES >> 20
        ));
    }
    Ok(())
}

/// Japanese Windows writes names in Shift_JIS, where a backslash can be half of a character, so
/// names are decoded before their slashes are mended.
pub(crate) fn decode_name(raw: &[u8]) -> String {
    let name = std::str::from_utf8(raw)
        .map_or_else(|_| encoding_rs::SHIFT_JIS.decode_without_bom_handling(raw).0, Into::into);
    name.replace('\\', "/")
}

/// Follows `name` from `folder`. `None` if it leaves the bundle.
pub(crate) fn resolve(folder: &Path, name: &str) -> Option<PathBuf> {
    if name.starts_with('/')
        || matches!(name.as_bytes(), [drive, b':', b'/', ..] if drive.is_ascii_alphabetic())
    {
        return None;
    }
    let mut path = folder.to_owned();
    for part in name.split('/') {
        match part {
            "" | "." => {}
            ".." => path.pop().then_some(())?,
            _ => path.push(part),
        }
    }
    Some(path)
}

/// Counts an archive's entries against the limits, and says where each belongs.
#[derive(Default)]
pub(crate) struct Survey {
    budget: Budget,
    folders: HashSet<PathBuf>,
}

impl Survey {
    /// `None` for litter. The name of a folder ends with a slash.
    pub fn admit(&mut self, name: &str, bytes: u64) -> Result<Option<PathBuf>> {
        self.budget.spend(bytes)?;
        if name.len() > MAX_PATH_BYTES || name.split('/').count() > MAX_DEPTH || name.contains('\0') {
            let start: String = name.chars().take(80).collect();
            return refuse(format!(
                "the path {start:?} holds a NUL or is past {MAX_PATH_BYTES} bytes or {MAX_DEPTH} folders"
            ));
        }
        let Some(path) = resolve(Path::new(""), name) else {
            return refuse(format!("the path {name:?} leaves the bundle"));
        };
        if name.split('/').any(is_litter) || path == Path::new("") {
            return Ok(None);
        }
        // A folder takes room on the disk whether it has an entry or is only implied, and counts once.
        if name.ends_with('/') && !self.folders.insert(path.clone()) {
            self.budget.files -= 1;
        }
        for folder in path.ancestors().skip(1) {
            if folder == Path::new("") || !self.folders.insert(folder.to_owned()) {
                break;
            }
            self.budget.spend(0)?;
        }
        Ok(Some(path))
    }
}

/// An error that a path in the archive can cause is the bundle's, and any other is the machine's.
fn blame(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| match error.kind() {
        ErrorKind::AlreadyExists
        | ErrorKind::NotADirectory
        | ErrorKind::IsADirectory
        | ErrorKind::InvalidFilename => {
            Error::Refused(format!("the path {path:?} is too long, or clashes with another in the bundle"))
        }
        _ => at(path)(error),
    }
}

pub(crate) fn damaged(path: &Path, error: impl std::fmt::Display) -> Error {
    Error::Refused(format!("{path:?} cannot be unpacked: {error}"))
}

/// Where in the bundle the link at `path` leads, if `target` is followed from `folder`.
fn link_target(path: &Path, folder: &Path, target: &[u8]) -> Result<PathBuf> {
    match resolve(folder, &decode_name(target)) {
        Some(inside) if !target.contains(&0) && target.len() <= MAX_PATH_BYTES => Ok(inside),
        _ => refuse(format!("the link {path:?} leaves the bundle")),
    }
}

/// The folder that an archive is being unpacked into. As with `tar` and `unzip`, a file or a link replaces an
/// earlier one of its name.
pub(crate) struct Destination<'a> {
    root: &'a Path,
    /// Each symbolic link's path, and its target within the bundle.
    links: BTreeMap<PathBuf, PathBuf>,
    buffer: Vec<u8>,
}

impl Destination<'_> {
    pub fn add_folder(&self, path: &Path) -> Result<()> {
        fs::create_dir_all(self.root.join(path)).map_err(blame(path))
    }

    /// Makes the folders above `path`, and removes an earlier file or link of that name.
    fn make_room(&mut self, path: &Path) -> Result<()> {
        let place = self.root.join(path);
        fs::create_dir_all(place.parent().unwrap_or(self.root)).map_err(blame(path))?;
        self.links.remove(path);
        if place.is_file() {
            fs::remove_file(&place).map_err(at(&place))?;
        }
        Ok(())
    }

    /// Every file is made executable, since most archives lose that bit.
    pub fn add_file(&mut self, path: &Path, bytes: u64, mut content: impl Read) -> Result<()> {
        self.make_room(path)?;
        let place = self.root.join(path);
        let mut file = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o755)
            .open(&place)
            .map_err(blame(path))?;
        let mut left = bytes;
        while let length @ 1.. = content.read(&mut self.buffer).map_err(|error| damaged(path, error))? {
            left = left
                .checked_sub(length as u64)
                .ok_or_else(|| damaged(path, "it is larger than the archive says"))?;
            file.write_all(&self.buffer[..length]).map_err(at(&place))?;
        }
        Ok(())
    }

    /// Adds a symbolic link.
    pub fn add_link(&mut self, path: &Path, target: &[u8]) -> Result<()> {
        let inside = link_target(path, path.parent().unwrap_or(path), target)?;
        self.make_room(path)?;
        self.links.insert(path.to_owned(), inside);
        Ok(())
    }

    /// A hard link has what its target has now, even if that is replaced later.
    pub fn add_hard_link(&mut self, path: &Path, target: &[u8]) -> Result<()> {
        let inside = link_target(path, Path::new(""), target)?;
        let original = self.root.join(&inside);
        if inside == path {
            // `tar` writes this for a file that it is given twice.
            let is_known = original.is_file() || self.links.contains_key(path);
            return if is_known { Ok(()) } else { Err(damaged(path, "it is only a link to itself")) };
        }
        self.make_room(path)?;
        if original.is_file() {
            return fs::hard_link(original, self.root.join(path)).map_err(blame(path));
        }
        self.links.insert(path.to_owned(), inside);
        Ok(())
    }

    /// Symbolic links come last, so nothing is written through one. Each is rewritten to climb only real
    /// folders and then descend, so no chain of them can climb out.
    fn make_links(self) -> Result<()> {
        for (path, inside) in self.links {
            let climb = PathBuf::from("./".to_owned() + &"../".repeat(path.components().count() - 1));
            std::os::unix::fs::symlink(climb.join(inside), self.root.join(&path)).map_err(blame(&path))?;
        }
        Ok(())
    }
}

/// Unpacks a zip or a tar into `root`, which must be an empty folder.
pub fn unpack(archive: &Path, root: &Path) -> Result<()> {
    let mut destination = Destination { root, links: BTreeMap::new(), buffer: vec![0; 64 << 10] };
    if tar_file::is_tar(archive) {
        tar_file::unpack(archive, &mut destination)?;
    } else {
        zip_file::unpack(archive, &mut destination)?;
    }
    destination.make_links()
}
