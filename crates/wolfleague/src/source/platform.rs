//! Finds the official platforms on disk.

use std::path::{Path, PathBuf};

use game::RuleSet;

/// How far below a folder the jars are looked for, and in how many folders.
const DEPTH: usize = 2;
const MAX_FOLDERS: usize = 300;

pub(super) fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let entries = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

pub(super) fn jars_in(folder: &Path) -> Vec<PathBuf> {
    sorted_entries(folder)
        .into_iter()
        .filter(|path| path.extension().is_some_and(|end| end == "jar"))
        .collect()
}

pub struct JavaPlatform {
    pub folder: PathBuf,
    /// Teams' jars in the same folder are left out, so that no agent can read a rival.
    pub jars: Vec<PathBuf>,
}

impl JavaPlatform {
    /// The shallowest folder, at or below `top`, that has the platform's client. Of several, the newest.
    pub fn find(top: &Path) -> Option<Self> {
        let mut level = vec![top.to_owned()];
        for _ in 0..=DEPTH {
            if let Some(found) =
                level.iter().rev().filter_map(|folder| Self::at(folder)).max_by_key(Self::rule_set)
            {
                return Some(found);
            }
            level = level
                .iter()
                .flat_map(|folder| sorted_entries(folder))
                .filter(|path| path.is_dir())
                .take(MAX_FOLDERS)
                .collect();
        }
        None
    }

    fn at(folder: &Path) -> Option<Self> {
        let mut platform = Self { folder: folder.to_owned(), jars: jars_in(folder) };
        let has_client = |platform: &Self| platform.class("org.aiwolf.common.net.TcpipClient").is_some();
        has_client(&platform).then(|| platform.jars.retain(|jar| !bundle::holds_an_agent(jar)))?;
        has_client(&platform).then_some(platform)
    }

    fn class(&self, name: &str) -> Option<Vec<u8>> {
        self.jars.iter().find_map(|jar| bundle::class_in_jar(jar, name))
    }

    /// The jars carry no version, so it is told by what each version added.
    pub fn rule_set(&self) -> RuleSet {
        let mentions = |class, word: &[u8]| {
            self.class(class).map(|bytes| bytes.windows(word.len()).any(|window| window == word))
        };
        if mentions("org.aiwolf.common.data.Request", b"DAILY_INITIALIZE") == Some(false) {
            RuleSet::V02
        } else if mentions("org.aiwolf.common.net.TalkToSend", b"content") == Some(true) {
            RuleSet::V03
        } else if mentions("org.aiwolf.client.lib.Operator", b"INQUIRE") == Some(false) {
            RuleSet::V04
        } else if mentions("org.aiwolf.server.net.TcpipServer", b"shuffle") == Some(false) {
            RuleSet::V05
        } else {
            RuleSet::V06
        }
    }

    /// Agents on 0.5 and 0.6 jars speak the same protocol. No other two versions do.
    pub fn can_play(&self, rule_set: RuleSet) -> bool {
        self.rule_set().min(RuleSet::V05) == rule_set.min(RuleSet::V05)
    }
}

/// A folder within `top` that holds the official Python library and no script of a team.
pub(super) fn find_python(top: &Path) -> Option<PathBuf> {
    let is_script =
        |path: &PathBuf| path.extension().is_some_and(|end| end == "py") && !path.ends_with("setup.py");
    let is_library = |folder: &PathBuf| {
        folder.join("aiwolf/__init__.py").exists() && !sorted_entries(folder).iter().any(is_script)
    };
    sorted_entries(top).into_iter().find(is_library)
}
