//! Finds code that two bundles have in common, whatever it is called in each. It runs none of it.
//!
//! Code is turned into tokens that leave out its author's names. Every run of so many tokens is a *print*,
//! and two bundles are as alike as the share of prints that both have.

mod files;
mod index;
mod java;
mod libraries;
mod python;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use serde::Serialize;

use crate::index::Index;
use crate::libraries::Libraries;

type Print = u64;

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn prints_of(tokens: &[u64], run: usize) -> impl Iterator<Item = Print> {
    tokens.windows(run).map(hash)
}

/// The prints of one bundle.
#[derive(Default)]
pub struct Profile {
    by_file: BTreeMap<String, BTreeSet<Print>>,
    /// Those of all files, in order.
    prints: Vec<Print>,
    /// How many files were left out as the platform's or a library's.
    pub library_files: usize,
    pub unreadable_jars: Vec<UnreadableJar>,
}

/// A jar in a bundle that cannot be unpacked, so that its code is not compared.
#[derive(Clone, Debug, Serialize)]
pub struct UnreadableJar {
    /// Relative to the bundle. A jar within a jar has the outer one for its folder.
    pub path: PathBuf,
    pub reason: String,
}

/// A file of the first bundle, and the file of the second that has the most of it.
#[derive(Debug, Serialize)]
pub struct Evidence {
    pub first: String,
    pub second: String,
    pub prints: usize,
    /// Of the first file's prints.
    pub share: f64,
}

#[derive(Debug, Serialize)]
pub struct Likeness {
    /// How much of each one's code the other has too.
    pub share_of_first: f64,
    pub share_of_second: f64,
    pub evidence: Vec<Evidence>,
}

/// Two profiles that are alike, by their places in a list.
#[derive(Debug)]
pub struct AlikePair {
    pub first: usize,
    pub second: usize,
    pub likeness: Likeness,
}

/// Each pair in which at least the share `threshold` of one's prints are in the other, in order. The profiles
/// after the first `entrants` are references, which are not compared with each other.
pub fn alike_pairs(profiles: &[&Profile], entrants: usize, threshold: f64) -> Vec<AlikePair> {
    let index = Index::new(profiles);
    (0..entrants.min(profiles.len())).flat_map(|first| index.pairs_of(first, threshold)).collect()
}

impl Profile {
    /// Of the bundle that is unpacked in `root`, without the platform and the well-known libraries.
    pub fn of_agent(root: &Path, entry: Option<&str>) -> Result<Self, bundle::Error> {
        files::read(root, Libraries::well_known(root, entry))
    }

    /// Of all the code in `root`.
    pub fn of_library(root: &Path) -> Result<Self, bundle::Error> {
        files::read(root, Libraries::none())
    }

    /// What `read` makes of `root`, whose damaged jars it may delete. No entry is found beside a damaged jar, and
    /// without it the agent's own code can pass for a library's.
    pub fn around_damaged_jars(
        root: &Path,
        read: impl Fn(&Path) -> Result<Self, bundle::Error>,
    ) -> Result<Self, bundle::Error> {
        let profile = read(root)?;
        let damaged = profile.unreadable_jars.iter().map(|jar| root.join(&jar.path));
        let damaged: Vec<PathBuf> = damaged.filter(|jar| jar.is_file()).collect();
        if damaged.is_empty() || profile.library_files == 0 {
            return Ok(profile);
        }
        for path in damaged {
            std::fs::remove_file(&path).map_err(|source| bundle::Error::Io { path, source })?;
        }
        Ok(Self { unreadable_jars: profile.unreadable_jars, ..read(root)? })
    }

    /// One profile with the code of all these, so that many libraries can be left out at once.
    pub fn union(profiles: impl IntoIterator<Item = Self>) -> Self {
        let mut union = Self::default();
        for profile in profiles {
            for (file, prints) in profile.by_file {
                union.by_file.entry(file).or_default().extend(prints);
            }
        }
        union.gather();
        union
    }

    fn gather(&mut self) {
        self.by_file.retain(|_, prints| !prints.is_empty());
        self.prints = self.by_file.values().flatten().copied().collect();
        self.prints.sort_unstable();
        self.prints.dedup();
    }

    fn has(&self, print: &Print) -> bool {
        self.prints.binary_search(print).is_ok()
    }

    /// How many files have code that counts.
    pub fn files(&self) -> usize {
        self.by_file.len()
    }

    pub fn leave_out(&mut self, library: &Self) {
        let before = self.files();
        for prints in self.by_file.values_mut() {
            prints.retain(|print| !library.has(print));
        }
        self.gather();
        self.library_files += before - self.files();
    }

    /// `None` unless at least the share `threshold` of one's prints are in the other. For more than two
    /// profiles, [`alike_pairs`] is much faster.
    pub fn compare(&self, other: &Self, threshold: f64) -> Option<Likeness> {
        alike_pairs(&[self, other], 1, threshold).pop().map(|pair| pair.likeness)
    }
}
