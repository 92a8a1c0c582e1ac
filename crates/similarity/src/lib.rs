//! Finds code that two bundles have in common, whatever it is called in each. It runs none of it.
//!
//! Code is turned into tokens that leave out its author's names. Every run of so many tokens is a *print*,
//! and two bundles are as alike as the share of prints that both have.

mod files;
mod java;
mod libraries;
mod python;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use serde::Serialize;

use crate::libraries::Libraries;

type Print = u64;

/// Two agents that were written apart share a few prints, as of the methods that the platform asks for.
const FEWEST_SHARED_PRINTS: usize = 50;

/// How many pairs of files are given as evidence.
const EVIDENCE: usize = 8;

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

impl Profile {
    /// Of the bundle that is unpacked in `root`, without the platform and the well-known libraries.
    pub fn of_agent(root: &Path, entry: Option<&str>) -> Result<Self, bundle::Error> {
        files::read(root, &Libraries::well_known(bundle::Plan::find(root, entry).ok()))
    }

    /// Of all the code in `root`.
    pub fn of_library(root: &Path) -> Result<Self, bundle::Error> {
        files::read(root, &Libraries::none())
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

    /// `None` unless at least the share `threshold` of one's prints are in the other.
    pub fn compare(&self, other: &Self, threshold: f64) -> Option<Likeness> {
        let shared = self.prints.iter().filter(|print| other.has(print)).count();
        let [share_of_first, share_of_second] =
            [self, other].map(|one| shared as f64 / one.prints.len().max(1) as f64);
        if shared < FEWEST_SHARED_PRINTS || share_of_first.max(share_of_second) < threshold {
            return None;
        }
        Some(Likeness { share_of_first, share_of_second, evidence: self.evidence(other) })
    }

    fn evidence(&self, other: &Self) -> Vec<Evidence> {
        let mut files: Vec<_> = self.by_file.iter().collect();
        files.sort_by_cached_key(|(_, prints)| {
            std::cmp::Reverse(prints.iter().filter(|print| other.has(print)).count())
        });
        let mut evidence = Vec::new();
        for (first, own) in files.into_iter().take(EVIDENCE) {
            let counts = other.by_file.iter().map(|(name, theirs)| (own.intersection(theirs).count(), name));
            if let Some((prints @ 1.., second)) = counts.max() {
                let share = prints as f64 / own.len() as f64;
                evidence.push(Evidence { first: first.clone(), second: second.clone(), prints, share });
            }
        }
        evidence
    }
}
