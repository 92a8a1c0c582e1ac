//! Keeps the cache within its budget. Workers may share its folder, so what is in use is marked by a lock.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::SystemTime;

/// Keeps a folder of the cache from being trimmed.
pub(crate) struct Pin {
    _locked: File,
}

impl Pin {
    /// Also notes the folder as the latest to be used. `None` if it has just been trimmed.
    pub(super) fn new(folder: &Path) -> io::Result<Option<Self>> {
        let file = match File::open(folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened?,
        };
        file.lock_shared()?;
        file.set_modified(SystemTime::now())?;
        Ok(folder.exists().then_some(Self { _locked: file }))
    }
}

/// The room that a file or a folder takes on the disk.
fn bytes_in(path: &Path) -> u64 {
    use std::os::unix::fs::MetadataExt;
    let Ok(metadata) = path.symlink_metadata() else { return 0 };
    let entries = metadata.is_dir().then(|| fs::read_dir(path)).into_iter().flatten().flatten().flatten();
    512 * metadata.blocks() + entries.map(|entry| bytes_in(&entry.path())).sum::<u64>()
}

/// The first release named an archive's folder by its bare hash.
fn is_archive(name: &str) -> bool {
    rpc::is_sha256(name.strip_prefix("archive-").unwrap_or(name))
}

/// Deletes the archives that have been unused for longest. Returns whether the rest is within `budget`.
/// `sizes` remembers each folder's size, which changes only when its sources are compiled.
pub(super) fn trim(
    cache: &Path,
    budget: u64,
    sizes: &mut std::collections::HashMap<String, u64>,
) -> io::Result<bool> {
    let mut archives = Vec::new();
    for entry in fs::read_dir(cache)?.flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if let (true, Ok(used_at)) =
            (is_archive(&name), entry.metadata().and_then(|metadata| metadata.modified()))
        {
            archives.push((
                used_at,
                *sizes.entry(name.clone()).or_insert_with(|| bytes_in(&entry.path())),
                name,
            ));
        }
    }
    archives.sort();
    let mut total: u64 = archives.iter().map(|(_, bytes, _)| bytes).sum();
    for (_, bytes, name) in archives {
        if total <= budget {
            break;
        }
        let Ok(folder) = File::open(cache.join(&name)) else { continue };
        if folder.try_lock().is_ok() {
            // It goes in one step, so that nobody finds half of it.
            let bin = tempfile::tempdir_in(cache)?;
            fs::rename(cache.join(&name), bin.path().join("trimmed"))?;
            sizes.remove(&name);
            total -= bytes;
        }
    }
    Ok(total <= budget)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_unused_go_first_and_one_in_use_stays() {
        let cache = tempfile::tempdir().unwrap();
        let folders =
            ["a", "b", "c", "d"].map(|digit| cache.path().join(format!("archive-{}", digit.repeat(64))));
        for (age, folder) in (0..).zip(&folders) {
            fs::create_dir(folder).unwrap();
            fs::write(folder.join("model"), (0..1 << 20).map(|_| rand::random()).collect::<Vec<u8>>())
                .unwrap();
            File::open(folder)
                .unwrap()
                .set_modified(SystemTime::UNIX_EPOCH + std::time::Duration::from_secs(age))
                .unwrap();
        }
        let _in_use = Pin::new(&folders[0]).unwrap();
        assert!(trim(cache.path(), 5 << 19, &mut Default::default()).unwrap());
        assert_eq!(folders.each_ref().map(|folder| folder.exists()), [true, false, false, true]);
        assert!(!trim(cache.path(), 0, &mut Default::default()).unwrap());
        assert_eq!(fs::read_dir(cache.path()).unwrap().count(), 1);
    }
}
