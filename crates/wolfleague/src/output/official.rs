//! The natural-language division's pair of files for each game.

use std::path::{Path, PathBuf};

use anyhow::Context;

pub struct OfficialFolder {
    folder: PathBuf,
    /// The names that this has given.
    stems: std::collections::HashSet<String>,
}

impl OfficialFolder {
    pub fn new(folder: &Path) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        Ok(Self { folder: folder.to_owned(), stems: Default::default() })
    }

    /// Games of the same teams can start in the same second, so a later one gets a number after its time.
    pub fn write(&mut self, stem: &str, log: &str, json: &str) -> anyhow::Result<()> {
        let (mut name, mut number) = (stem.to_owned(), 1);
        while !self.stems.insert(name.clone()) {
            number += 1;
            name = stem.replacen('_', &format!("-{number}_"), 1);
        }
        for (extension, text) in [("log", log), ("json", json)] {
            let file = self.folder.join(format!("{name}.{extension}"));
            std::fs::write(&file, text).with_context(|| format!("cannot write {}", file.display()))?;
        }
        Ok(())
    }
}
