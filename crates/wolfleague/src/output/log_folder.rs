//! Writes games into a folder, and never over or among the games of another run.

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::{NamedTempFile, TempDir};

/// A folder holds logs that are not among those to be written.
#[derive(Debug)]
struct Occupied(PathBuf);

impl std::fmt::Display for Occupied {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} is the log of another game, so nothing was written; name an empty folder",
            self.0.display()
        )
    }
}

impl std::error::Error for Occupied {}

/// Both kinds of name start with a digit, and the log of some program does not.
fn logs_in(folder: &Path) -> std::io::Result<BTreeSet<String>> {
    let mut logs = BTreeSet::new();
    for entry in folder.read_dir()? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.ends_with(".log") && name.starts_with(|first: char| first.is_ascii_digit()) {
            logs.insert(name);
        }
    }
    Ok(logs)
}

/// Moves a folder's games to a hidden one beside it, where no command takes them for its own.
fn put_games_aside(folder: &Path) -> std::io::Result<PathBuf> {
    let folder = folder.canonicalize()?;
    let beside = |number: u32| {
        folder.with_file_name(format!(".{}-{number}", folder.file_name().unwrap_or_default().display()))
    };
    let aside = (1..).map(beside).find(|aside| !aside.exists()).unwrap_or_default();
    std::fs::create_dir(&aside)?;
    for log in logs_in(&folder)?.iter().map(Path::new) {
        for name in [log, &log.with_extension("json")].into_iter().filter(|name| folder.join(name).exists()) {
            std::fs::rename(folder.join(name), aside.join(name))?;
        }
    }
    Ok(aside)
}

/// For a folder that is meant to hold the latest games: others that `write` finds there are put aside.
pub async fn replacing_games<T>(
    folder: &Path,
    mut write: impl AsyncFnMut() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    match write().await {
        Err(error) if error.is::<Occupied>() => {
            let aside = put_games_aside(folder)
                .with_context(|| format!("cannot move the earlier logs out of {}", folder.display()))?;
            eprintln!("The earlier logs of {} are now in {}.", folder.display(), aside.display());
            write().await
        }
        written => written,
    }
}

/// Writing the same games again is no conflict, so a download can be repeated or taken up.
pub struct LogFolder {
    folder: PathBuf,
    /// The logs that were there, and that have not come again yet.
    earlier: BTreeSet<String>,
    /// Holds new files until it is known that they belong with the earlier ones.
    held_back: Option<TempDir>,
    width: usize,
    stems: HashSet<String>,
    games: usize,
}

impl LogFolder {
    /// With the `total` to come, numbered names are of one length and so sort in order.
    pub fn new(folder: &Path, total: u64) -> anyhow::Result<Self> {
        let unusable = || format!("cannot make or read {}", folder.display());
        std::fs::create_dir_all(folder).with_context(unusable)?;
        let earlier = logs_in(folder).with_context(unusable)?;
        Ok(Self {
            folder: folder.to_owned(),
            held_back: if earlier.is_empty() {
                None
            } else {
                Some(TempDir::new_in(folder).with_context(unusable)?)
            },
            earlier,
            width: total.saturating_sub(1).to_string().len().max(3),
            stems: HashSet::new(),
            games: 0,
        })
    }

    /// For games that are yet to be played. If the folder has logs, they go to `run-2` and so on within it.
    pub fn for_new_games(folder: &Path) -> anyhow::Result<Self> {
        let (mut logs, mut run) = (Self::new(folder, 0)?, 1);
        while !logs.earlier.is_empty() {
            run += 1;
            logs = Self::new(&folder.join(format!("run-{run}")), 0)?;
        }
        if run > 1 {
            eprintln!(
                "{} has the logs of an earlier run, so these go to {}.",
                folder.display(),
                logs.folder.display()
            );
        }
        Ok(logs)
    }

    fn write_file(&mut self, name: &str, text: &str) -> anyhow::Result<()> {
        let file = self.folder.join(name);
        self.earlier.remove(name);
        match std::fs::read(&file) {
            Ok(there) if there == text.as_bytes() => return Ok(()),
            Ok(_) => return Err(Occupied(file).into()),
            Err(_) => {}
        }
        // A file appears whole, so that an interruption leaves none that looks like another game's.
        let folder = self.held_back.as_ref().map_or(self.folder.as_path(), TempDir::path);
        let written = || {
            let mut partial = new_file_in(folder)?;
            partial.write_all(text.as_bytes())?;
            partial.persist(folder.join(name)).map_err(|error| error.error)
        };
        written().map(drop).with_context(|| format!("cannot write {}", file.display()))
    }

    /// As AutoStarter names them: `000.log` and so on.
    pub fn write_numbered(&mut self, log: &str) -> anyhow::Result<()> {
        self.games += 1;
        self.write_file(&format!("{:0width$}.log", self.games - 1, width = self.width), log)
    }

    /// The natural-language division's pair of files. Games of the same teams can start in the same second, so a
    /// later one gets a number after its time.
    pub fn write_pair(&mut self, stem: &str, log: &str, json: &str) -> anyhow::Result<()> {
        let (mut name, mut number) = (stem.to_owned(), 1);
        while !self.stems.insert(name.clone()) {
            number += 1;
            name = stem.replacen('_', &format!("-{number}_"), 1);
        }
        self.games += 1;
        self.write_file(&format!("{name}.log"), log)?;
        self.write_file(&format!("{name}.json"), json)
    }

    /// Returns how many games the folder now has.
    pub fn finish(self) -> anyhow::Result<usize> {
        if let Some(stranger) = self.earlier.first() {
            return Err(Occupied(self.folder.join(stranger)).into());
        }
        if let Some(held_back) = &self.held_back {
            for entry in held_back.path().read_dir()? {
                let entry = entry?;
                std::fs::rename(entry.path(), self.folder.join(entry.file_name()))?;
            }
        }
        Ok(self.games)
    }
}

/// Unlike most temporary files, it has the permissions of an ordinary one.
fn new_file_in(folder: &Path) -> std::io::Result<NamedTempFile> {
    use std::os::unix::fs::PermissionsExt;
    tempfile::Builder::new().permissions(std::fs::Permissions::from_mode(0o666)).tempfile_in(folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write(folder: &Path, logs: &[&str]) -> anyhow::Result<usize> {
        let mut files = LogFolder::new(folder, 0)?;
        logs.iter().try_for_each(|log| files.write_numbered(log))?;
        files.finish()
    }

    fn contents(folder: &Path) -> Vec<String> {
        let files: BTreeSet<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        files.iter().map(|file| std::fs::read_to_string(file).unwrap_or("a folder".to_owned())).collect()
    }

    #[test]
    fn the_same_games_can_be_written_again_and_others_change_nothing() {
        let folder = TempDir::new().unwrap();
        write(folder.path(), &["a", "b"]).unwrap();
        for others in [&["a"][..], &["a", "x", "c"], &[]] {
            assert!(write(folder.path(), others).unwrap_err().is::<Occupied>());
            assert_eq!(contents(folder.path()), ["a", "b"]);
        }
        let mut pairs = LogFolder::new(folder.path(), 0).unwrap();
        pairs.write_pair("1_team", "log", "json").unwrap();
        assert!(pairs.finish().is_err());
        assert_eq!(write(folder.path(), &["a", "b", "c"]).unwrap(), 3);
        assert_eq!(contents(folder.path()), ["a", "b", "c"]);
    }

    #[tokio::test]
    async fn games_that_are_replaced_are_kept_beside_their_folder() {
        let top = TempDir::new().unwrap();
        let folder = top.path().join("log");
        for logs in [&["a", "b"][..], &["c"], &["c"]] {
            replacing_games(&folder, async || write(&folder, logs)).await.unwrap();
        }
        assert_eq!((contents(&folder), contents(top.path()).len()), (vec!["c".to_owned()], 2));
        assert_eq!(contents(&top.path().join(".log-1")), ["a", "b"]);
    }

    #[test]
    fn each_run_of_new_games_gets_a_folder_of_its_own() {
        let folder = TempDir::new().unwrap();
        for log in ["a", "b", "c"] {
            LogFolder::for_new_games(folder.path()).unwrap().write_numbered(log).unwrap();
        }
        assert_eq!(contents(folder.path()), ["a", "a folder", "a folder"]);
        assert_eq!(contents(&folder.path().join("run-3")), ["c"]);
    }
}
