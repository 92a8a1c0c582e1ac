//! Writes games into a folder, and never over or among the games of another run.

use std::collections::{BTreeSet, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::{NamedTempFile, TempDir};

/// A folder holds logs that are not among those to be written.
#[derive(Debug)]
struct Occupied {
    file: PathBuf,
    /// As in [`LogFolder`].
    within: &'static str,
}

impl std::fmt::Display for Occupied {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "{} is the log of another game, so nothing was written; name an empty folder",
            self.file.display()
        )
    }
}

impl std::error::Error for Occupied {}

/// The folders in which the natural-language division's tools look for the two files of a game.
const LOG_FOLDER: &str = "log/";
const JSON_FOLDER: &str = "json/";

/// The logs in `folder`, or in its subfolder `within`, as paths from `folder`. Both kinds of name start with a digit,
/// and the log of some program does not.
fn logs_in(folder: &Path, within: &str) -> std::io::Result<BTreeSet<String>> {
    let mut logs = BTreeSet::new();
    for entry in folder.join(within).read_dir()? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        if name.ends_with(".log") && name.starts_with(|first: char| first.is_ascii_digit()) {
            logs.insert(format!("{within}{name}"));
        }
    }
    Ok(logs)
}

/// The name of the JSON file that belongs to a log.
fn json_of(log: &str) -> String {
    let stem = log.strip_suffix(".log").unwrap_or(log);
    stem.strip_prefix(LOG_FOLDER).map_or(format!("{stem}.json"), |stem| format!("{JSON_FOLDER}{stem}.json"))
}

fn move_file(name: &str, from: &Path, to: &Path) -> std::io::Result<()> {
    std::fs::create_dir_all(to.join(name).parent().unwrap_or(to))?;
    std::fs::rename(from.join(name), to.join(name))
}

/// Moves a folder's games to a hidden one beside it, where no command takes them for its own.
fn put_games_aside(folder: &Path, within: &str) -> std::io::Result<PathBuf> {
    let folder = folder.canonicalize()?;
    let beside = |number: u32| {
        folder.with_file_name(format!(".{}-{number}", folder.file_name().unwrap_or_default().display()))
    };
    let aside = (1..).map(beside).find(|aside| !aside.exists()).unwrap_or_default();
    std::fs::create_dir(&aside)?;
    for log in logs_in(&folder, within)? {
        for name in [json_of(&log), log].iter().filter(|name| folder.join(name).exists()) {
            move_file(name, &folder, &aside)?;
        }
    }
    Ok(aside)
}

/// For a folder that is meant to hold the latest games: others that `write` finds there are put aside.
pub async fn replacing_games<T>(
    folder: &Path,
    mut write: impl AsyncFnMut() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let written = write().await;
    let Some(occupied) = written.as_ref().err().and_then(|error| error.downcast_ref::<Occupied>()) else {
        return written;
    };
    let aside = put_games_aside(folder, occupied.within)
        .with_context(|| format!("cannot move the earlier logs out of {}", folder.display()))?;
    eprintln!("The earlier logs of {} are now in {}.", folder.display(), aside.display());
    write().await
}

/// Writing the same games again is no conflict, so a download can be repeated or taken up.
pub struct LogFolder {
    folder: PathBuf,
    /// The subfolder for logs, with its slash, or nothing.
    within: &'static str,
    /// The logs that were there, and that have not come again yet.
    earlier: BTreeSet<String>,
    /// Holds new files until it is known that they belong with the earlier ones.
    held_back: Option<TempDir>,
    new_files: Vec<String>,
    width: usize,
    stems: HashSet<String>,
    games: usize,
}

impl LogFolder {
    /// With the `total` to come, numbered names are of one length and so sort in order.
    pub fn new(folder: &Path, total: u64) -> anyhow::Result<Self> {
        Self::open(folder, "", total)
    }

    /// It writes `log/NAME.log` and `json/NAME.json`, as the natural-language division's tools read them.
    pub fn for_tools(folder: &Path, total: u64) -> anyhow::Result<Self> {
        Self::open(folder, LOG_FOLDER, total)
    }

    fn open(folder: &Path, within: &'static str, total: u64) -> anyhow::Result<Self> {
        let unusable = || format!("cannot make or read {}", folder.display());
        std::fs::create_dir_all(folder.join(within)).with_context(unusable)?;
        let earlier = logs_in(folder, within).with_context(unusable)?;
        Ok(Self {
            folder: folder.to_owned(),
            held_back: if earlier.is_empty() {
                None
            } else {
                Some(TempDir::new_in(folder).with_context(unusable)?)
            },
            within,
            new_files: Vec::new(),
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
            Ok(_) => return Err(Occupied { file, within: self.within }.into()),
            Err(_) => {}
        }
        self.new_files.extend(self.held_back.is_some().then(|| name.to_owned()));
        // A file appears whole, so that an interruption leaves none that looks like another game's.
        let folder = self.held_back.as_ref().map_or(self.folder.as_path(), TempDir::path);
        let written = || {
            std::fs::create_dir_all(folder.join(name).parent().unwrap_or(folder))?;
            let mut partial = new_file_in(folder)?;
            partial.write_all(text.as_bytes())?;
            partial.persist(folder.join(name)).map_err(|error| error.error)
        };
        written().map(drop).with_context(|| format!("cannot write {}", file.display()))
    }

    /// As AutoStarter names them: `000.log` and so on.
    pub fn write_numbered(&mut self, log: &str) -> anyhow::Result<()> {
        self.games += 1;
        self.write_file(&format!("{}{:0width$}.log", self.within, self.games - 1, width = self.width), log)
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
        let name = format!("{}{name}.log", self.within);
        self.write_file(&name, log)?;
        self.write_file(&json_of(&name), json)
    }

    /// Returns how many games the folder now has.
    pub fn finish(self) -> anyhow::Result<usize> {
        if let Some(stranger) = self.earlier.first() {
            return Err(Occupied { file: self.folder.join(stranger), within: self.within }.into());
        }
        if let Some(held_back) = &self.held_back {
            self.new_files.iter().try_for_each(|name| move_file(name, held_back.path(), &self.folder))?;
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

    #[tokio::test]
    async fn the_two_files_of_a_game_go_to_the_folders_of_the_tools_and_are_replaced_together() {
        let top = TempDir::new().unwrap();
        let folder = top.path().join("out");
        for stems in [&["1_a"][..], &["1_a", "2_b"], &["3_c"]] {
            let write = async || {
                let mut files = LogFolder::for_tools(&folder, 0)?;
                stems.iter().try_for_each(|stem| files.write_pair(stem, stem, "{}"))?;
                files.finish()
            };
            replacing_games(&folder, write).await.unwrap();
        }
        assert_eq!([contents(&folder.join("log")), contents(&folder.join("json"))], [["3_c"], ["{}"]]);
        assert_eq!(contents(&top.path().join(".out-1/json")), ["{}", "{}"]);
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
