//! Finds the official platforms on disk.

use std::path::{Path, PathBuf};

use game::RuleSet;

/// How far below a folder the jars are looked for, and in how many folders.
pub(super) const DEPTH: usize = 2;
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

/// For each of the platform's jars, classes that only it has, in one version or another.
const PARTS: &[&[&str]] = &[
    &[CLIENT],
    &[
        "org.aiwolf.sample.lib.AbstractRoleAssignPlayer",
        "org.aiwolf.client.base.player.AbstractRoleAssignPlayer",
    ],
    &["org.aiwolf.server.AIWolfGame"],
];

const CLIENT: &str = "org.aiwolf.common.net.TcpipClient";

fn has_part(jar: &Path, part: &[&str]) -> bool {
    part.iter().any(|class| bundle::class_in_jar(jar, class).is_some())
}

/// Leaves out teams' jars, which often embed the platform. The platform's own may carry an agent too, so a jar
/// with one stays if it is one part of the platform, and no jar without an agent has that part.
fn without_teams_jars(jars: Vec<PathBuf>) -> Vec<PathBuf> {
    let (with_agent, mut kept): (Vec<_>, Vec<_>) =
        jars.into_iter().partition(|jar| bundle::holds_an_agent(jar));
    // Whoever packs the common jar's classes with an agent is a team.
    for part in &PARTS[1..] {
        let is_only_this = |jar: &&PathBuf| PARTS.iter().all(|other| has_part(jar, other) == (other == part));
        if let [only] = with_agent.iter().filter(is_only_this).collect::<Vec<_>>()[..]
            && !kept.iter().any(|jar| has_part(jar, part))
        {
            kept.push(only.clone());
        }
    }
    kept.sort();
    kept
}

pub struct JavaPlatform {
    pub folder: PathBuf,
    /// Teams' jars in the same folder are left out, so that no agent can read a rival.
    pub jars: Vec<PathBuf>,
}

impl JavaPlatform {
    /// The shallowest folder, at or below `top`, that has the platform's client. Of several, the newest.
    pub fn find(top: &Path) -> Option<Self> {
        Self::find_within(top, DEPTH)
    }

    pub(super) fn find_within(top: &Path, depth: usize) -> Option<Self> {
        let mut level = vec![top.to_owned()];
        for _ in 0..=depth {
            let platforms = level.iter().rev().filter_map(|folder| Self::at(folder));
            if let Some(found) = platforms.max_by_key(|found| (!found.is_too_old(), found.rule_set())) {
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
        let jars = jars_in(folder);
        let has_client = |jars: &[PathBuf]| jars.iter().any(|jar| has_part(jar, &[CLIENT]));
        let jars = has_client(&jars).then(|| without_teams_jars(jars))?;
        has_client(&jars).then(|| Self { folder: folder.to_owned(), jars })
    }

    fn class(&self, name: &str) -> Option<Vec<u8>> {
        self.jars.iter().find_map(|jar| bundle::class_in_jar(jar, name))
    }

    /// `None` if there is no such class.
    fn mentions(&self, class: &str, word: &[u8]) -> Option<bool> {
        self.class(class).map(|bytes| bytes.windows(word.len()).any(|window| window == word))
    }

    /// Whether these are jars of 0.1, which no contest used. The last of them differ from 0.2 by name alone.
    fn is_too_old(&self) -> bool {
        let mentions = |word| self.mentions("org.aiwolf.common.data.Request", word) == Some(true);
        let is_named_so = |jar: &PathBuf| {
            bundle::is_named_like_a_platform_jar(jar)
                && jar.file_name().unwrap_or_default().to_string_lossy().contains("-0.1.")
        };
        (mentions(b"DailyInitialize") && !mentions(b"DailyFinish")) || self.jars.iter().any(is_named_so)
    }

    /// Refuses jars that no rule set is for, and a mix of versions whose agents could not talk to each other.
    pub fn check_is_usable(&self) -> Result<(), String> {
        if self.is_too_old() {
            let url = bundle::JAVA_PLATFORM_URL;
            return Err(format!(
                "the jars in {:?} are of platform 0.1, and the oldest that plays here is 0.2; it is published at {url}",
                self.folder.file_name().unwrap_or_default()
            ));
        }
        let alone = |jar: &PathBuf| Self { folder: self.folder.clone(), jars: vec![jar.clone()] };
        let mut commons = self.jars.iter().filter(|jar| has_part(jar, &[CLIENT]));
        match commons.find(|jar| !alone(jar).can_play(self.rule_set())) {
            Some(other) => Err(format!(
                "{} is of another version of the platform than the jars beside it; keep one version in a folder",
                other.display()
            )),
            None => Ok(()),
        }
    }

    /// The jars carry no version, so it is told by what each version added.
    pub fn rule_set(&self) -> RuleSet {
        let mentions = |class, word| self.mentions(class, word);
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
