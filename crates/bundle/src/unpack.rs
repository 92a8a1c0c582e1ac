//! Unpacks an archive from a stranger.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use crate::{Budget, Error, MAX_ARCHIVE_BYTES, MAX_DEPTH, Result, at, is_litter, refuse, zip_file};

const MAX_PATH_BYTES: usize = 1024;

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
fn resolve(folder: &Path, name: &str) -> Option<PathBuf> {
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

/// The index and path of each entry to unpack. Everything that can be is refused here, before any writing.
fn survey(zip: &mut ZipArchive<impl Read + Seek>) -> Result<Vec<(usize, PathBuf)>> {
    let (mut entries, mut budget) = (Vec::new(), Budget::default());
    let mut folders = HashSet::new();
    for index in 0..zip.len() {
        let entry = zip
            .by_index_raw(index)
            .or_else(|error| refuse(format!("the archive is truncated or damaged ({error})")))?;
        let name = decode_name(entry.name_raw());
        budget.spend(entry.size())?;
        let is_folder = name.ends_with('/');
        if name.len() > MAX_PATH_BYTES || name.split('/').count() > MAX_DEPTH || name.contains('\0') {
            let start: String = name.chars().take(80).collect();
            return refuse(format!(
                "the path {start:?} holds a NUL or is past {MAX_PATH_BYTES} bytes or {MAX_DEPTH} folders"
            ));
        }
        let Some(path) = resolve(Path::new(""), &name) else {
            return refuse(format!("the path {name:?} leaves the bundle"));
        };
        if entry.encrypted() {
            return refuse(format!("{name:?} is encrypted; make the archive without a password"));
        }
        if name.split('/').any(is_litter) || path == Path::new("") {
            continue;
        }
        // A folder takes room on the disk whether it has an entry or is only implied, and counts once.
        if is_folder && !folders.insert(path.clone()) {
            budget.files -= 1;
        }
        for folder in path.ancestors().skip(1) {
            if folder == Path::new("") || !folders.insert(folder.to_owned()) {
                break;
            }
            budget.spend(0)?;
        }
        entries.push((index, if is_folder { path.join("") } else { path }));
    }
    Ok(entries)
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

/// Unpacks into `root`, which must be an empty folder. Every file is made executable, since most
/// archives lose that bit.
pub fn unpack(archive: &Path, root: &Path) -> Result<()> {
    let mut zip = zip_file::open(archive)?;
    let (mut links, mut buffer) = (Vec::new(), vec![0; 64 << 10]);
    for (index, path) in survey(&mut zip)? {
        let damaged =
            |error: &dyn std::fmt::Display| Error::Refused(format!("{path:?} cannot be unpacked: {error}"));
        let mut entry = zip.by_index(index).map_err(|error| damaged(&error))?;
        let place = root.join(&path);
        if entry.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            fs::create_dir_all(&place).map_err(blame(&path))?;
            continue;
        }
        fs::create_dir_all(place.parent().unwrap_or(root)).map_err(blame(&path))?;
        if entry.is_symlink() {
            let mut target = Vec::new();
            entry.take(MAX_PATH_BYTES as u64).read_to_end(&mut target).map_err(|error| damaged(&error))?;
            links.push((path, decode_name(&target)));
            continue;
        }
        let mut file = File::options()
            .write(true)
            .create(true)
            .truncate(true)
            .mode(0o755)
            .open(&place)
            .map_err(blame(&path))?;
        let mut left = entry.size();
        while let length @ 1.. = entry.read(&mut buffer).map_err(|error| damaged(&error))? {
            left = left
                .checked_sub(length as u64)
                .ok_or_else(|| damaged(&"it is larger than the archive says"))?;
            file.write_all(&buffer[..length]).map_err(at(&place))?;
        }
    }
    // Links come last, so nothing is written through one. Each is rewritten to climb only real
    // folders and then descend, so no chain of them can climb out.
    for (path, target) in links {
        let inside = resolve(path.parent().unwrap_or(&path), &target).filter(|_| !target.contains('\0'));
        let Some(inside) = inside else { return refuse(format!("the link {path:?} leaves the bundle")) };
        let climb = PathBuf::from("./".to_owned() + &"../".repeat(path.components().count() - 1));
        std::os::unix::fs::symlink(climb.join(inside), root.join(&path)).map_err(blame(&path))?;
    }
    Ok(())
}
