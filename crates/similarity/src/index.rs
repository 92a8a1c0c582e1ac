//! Says which files hold each print, so that the work on two bundles grows only with what they share.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use crate::{AlikePair, Evidence, Likeness, Print, Profile};

/// Two agents that were written apart share a few prints, as of the methods that the platform asks for.
const FEWEST_SHARED_PRINTS: usize = 50;

/// How many pairs of files are given as evidence.
const EVIDENCE: usize = 8;

/// A bundle's place in the list, and a file's place in that bundle.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Holder {
    bundle: u32,
    file: u32,
}

/// The prints that exactly the same files hold. Code that many bundles have copied makes only a few groups.
struct Group {
    prints: usize,
    /// In order, and of at least two bundles.
    holders: Vec<Holder>,
    /// The bundles of the holders, in order and each once.
    bundles: Vec<usize>,
}

impl Group {
    fn new(holders: Vec<Holder>, prints: usize) -> Self {
        let mut bundles: Vec<usize> = holders.iter().map(|holder| holder.bundle as usize).collect();
        bundles.dedup();
        Self { prints, holders, bundles }
    }

    fn files_in(&self, bundle: usize) -> impl Iterator<Item = usize> {
        let start = self.holders.partition_point(|holder| (holder.bundle as usize) < bundle);
        let own = self.holders[start..].iter().take_while(move |holder| holder.bundle as usize == bundle);
        own.map(|holder| holder.file as usize)
    }

    fn is_in(&self, bundle: usize, file: usize) -> bool {
        self.holders.binary_search(&Holder { bundle: bundle as u32, file: file as u32 }).is_ok()
    }
}

/// How many of the groups' prints each file of the bundle holds.
fn prints_by_file<'a>(groups: impl Iterator<Item = &'a Group>, bundle: usize) -> BTreeMap<usize, usize> {
    let mut counts = BTreeMap::new();
    for group in groups {
        for file in group.files_in(bundle) {
            *counts.entry(file).or_default() += group.prints;
        }
    }
    counts
}

fn shared_groups(profiles: &[&Profile]) -> Vec<Group> {
    let mut held: Vec<(Print, Holder)> = Vec::new();
    for (bundle, profile) in (0..).zip(profiles) {
        for (file, prints) in (0..).zip(profile.by_file.values()) {
            held.extend(prints.iter().map(|&print| (print, Holder { bundle, file })));
        }
    }
    held.sort_unstable();
    let mut prints_by_holders = HashMap::<Vec<Holder>, usize>::new();
    for of_one_print in held.chunk_by(|a, b| a.0 == b.0) {
        let holders = of_one_print.iter().map(|&(_, holder)| holder);
        if holders.clone().any(|holder| holder.bundle != of_one_print[0].1.bundle) {
            *prints_by_holders.entry(holders.collect()).or_default() += 1;
        }
    }
    prints_by_holders.into_iter().map(|(holders, prints)| Group::new(holders, prints)).collect()
}

struct Bundle<'a> {
    prints: usize,
    /// Each file's name, and how many prints it has.
    files: Vec<(&'a str, usize)>,
    /// The places of the groups that it holds.
    groups: Vec<usize>,
}

pub(crate) struct Index<'a> {
    bundles: Vec<Bundle<'a>>,
    groups: Vec<Group>,
}

impl<'a> Index<'a> {
    pub fn new(profiles: &[&'a Profile]) -> Self {
        let mut bundles = Vec::new();
        for profile in profiles {
            let files = profile.by_file.iter().map(|(name, prints)| (name.as_str(), prints.len())).collect();
            bundles.push(Bundle { prints: profile.prints.len(), files, groups: Vec::new() });
        }
        let groups = shared_groups(profiles);
        for (place, group) in groups.iter().enumerate() {
            for &bundle in &group.bundles {
                bundles[bundle].groups.push(place);
            }
        }
        Self { bundles, groups }
    }

    /// Each later bundle that shares any print with this one, with the groups that both hold.
    fn shared_with_later(&self, first: usize) -> BTreeMap<usize, Vec<&Group>> {
        let mut shared = BTreeMap::<usize, Vec<&Group>>::new();
        for group in self.bundles[first].groups.iter().map(|&place| &self.groups[place]) {
            for &second in group.bundles.iter().rev().take_while(|&&second| second > first) {
                shared.entry(second).or_default().push(group);
            }
        }
        shared
    }

    /// The pairs of this bundle and a later one that are alike.
    pub fn pairs_of(&self, first: usize, threshold: f64) -> Vec<AlikePair> {
        let mut pairs = Vec::new();
        for (second, groups) in self.shared_with_later(first) {
            let shared: usize = groups.iter().map(|group| group.prints).sum();
            let [share_of_first, share_of_second] =
                [first, second].map(|bundle| shared as f64 / self.bundles[bundle].prints as f64);
            if shared >= FEWEST_SHARED_PRINTS && share_of_first.max(share_of_second) >= threshold {
                let evidence = self.evidence(first, second, &groups);
                let likeness = Likeness { share_of_first, share_of_second, evidence };
                pairs.push(AlikePair { first, second, likeness });
            }
        }
        pairs
    }

    fn evidence(&self, first: usize, second: usize, shared: &[&Group]) -> Vec<Evidence> {
        let mut files = Vec::from_iter(prints_by_file(shared.iter().copied(), first));
        files.sort_by_key(|&(_, prints)| Reverse(prints));
        let mut evidence = Vec::new();
        for (file, _) in files.into_iter().take(EVIDENCE) {
            let in_file = shared.iter().copied().filter(|group| group.is_in(first, file));
            let closest = prints_by_file(in_file, second).into_iter().max_by_key(|&(_, prints)| prints);
            let Some((other_file, prints)) = closest else { continue };
            let (name, own_prints) = self.bundles[first].files[file];
            let (other_name, _) = self.bundles[second].files[other_file];
            let share = prints as f64 / own_prints as f64;
            evidence.push(Evidence { first: name.to_owned(), second: other_name.to_owned(), prints, share });
        }
        evidence
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use super::*;

    fn profile(files: &[(&str, Range<Print>)]) -> Profile {
        let mut profile = Profile::default();
        for (name, prints) in files {
            profile.by_file.entry((*name).to_owned()).or_default().extend(prints.clone());
        }
        profile.gather();
        profile
    }

    /// How many times a group is looked at for a pair of bundles.
    fn steps(profiles: &[Profile]) -> usize {
        let index = Index::new(&Vec::from_iter(profiles));
        let shared = (0..profiles.len()).flat_map(|first| index.shared_with_later(first).into_values());
        shared.map(|groups| groups.len()).sum()
    }

    #[test]
    fn bundles_that_share_nothing_are_never_compared() {
        let mut profiles: Vec<_> =
            (0..1000).map(|at| profile(&[("own", 100 * at..100 * (at + 1))])).collect();
        assert_eq!(steps(&profiles), 0);
        profiles.push(profile(&[("copy", 0..100)]));
        assert_eq!(steps(&profiles), 1);
    }

    #[test]
    fn a_pair_of_copies_takes_one_step_however_much_code_they_have() {
        let copies: Vec<_> = (0..20).map(|_| profile(&[("sample", 0..10_000)])).collect();
        assert_eq!(steps(&copies), 20 * 19 / 2);
    }

    #[test]
    fn a_print_counts_once_for_a_bundle_and_evidence_names_the_closest_file() {
        let first = profile(&[("a", 0..100), ("b", 80..140), ("own", 1000..1060)]);
        let second = profile(&[("x", 0..30), ("y", 20..120), ("own", 2000..2280)]);
        let likeness = first.compare(&second, 0.6).unwrap();
        assert_eq!((likeness.share_of_first, likeness.share_of_second), (0.6, 0.3));
        let evidence = likeness.evidence.iter().map(|one| (&*one.first, &*one.second, one.prints, one.share));
        assert_eq!(Vec::from_iter(evidence), [("a", "y", 80, 0.8), ("b", "y", 40, 40.0 / 60.0)]);
        assert!(first.compare(&second, 0.61).is_none());
        assert!(first.compare(&profile(&[("few", 0..49)]), 0.0).is_none());
    }

    #[test]
    fn references_are_compared_with_entrants_only() {
        let same = profile(&[("sample", 0..100)]);
        let pairs = crate::alike_pairs(&[&same; 3], 1, 0.3);
        assert_eq!(Vec::from_iter(pairs.iter().map(|pair| (pair.first, pair.second))), [(0, 1), (0, 2)]);
    }
}
