//! What is written down about a seat over a set.

use std::collections::BTreeMap;
use std::path::Path;

use rpc::{printable_line, printable_text};

use super::instance::Cost;

/// A report keeps this many examples of each kind of violation.
const EXAMPLES: usize = 3;
const MAX_DETAIL_CHARS: usize = 600;
const MAX_REASON_CHARS: usize = 1600;

#[derive(Default)]
pub(crate) struct Record {
    pub conduct: rpc::Conduct,
    /// Why it could not be started, if it could not.
    pub unfit: Option<String>,
    pub peak_memory: u64,
    pub replaced: Vec<rpc::Replaced>,
    /// The cost of every call, by method. Only a check keeps it.
    pub timings: Option<BTreeMap<&'static str, Vec<Cost>>>,
    /// Paths in the worker's cache, and what the agent's owner knows them as.
    aliases: Vec<(String, &'static str)>,
}

impl Record {
    pub(super) fn new(position: usize, keeps_timings: bool) -> Self {
        Self {
            conduct: rpc::Conduct { position: position as u32, ..Default::default() },
            timings: keeps_timings.then(BTreeMap::new),
            ..Default::default()
        }
    }

    /// From now on, paths are written relative to the bundle in this folder.
    pub(super) fn set_root(&mut self, root: &Path) {
        self.add_root(root);
        self.aliases.push((format!("{}/", root.parent().unwrap_or(root).display()), "../"));
    }

    /// Paths in this folder are written as the bundle's too.
    pub(super) fn add_root(&mut self, root: &Path) {
        self.aliases.extend([(format!("{}/", root.display()), ""), (root.display().to_string(), ".")]);
    }

    fn with_own_paths(&self, text: &str) -> String {
        self.aliases.iter().fold(text.to_owned(), |text, (path, alias)| text.replace(path, alias))
    }

    pub(super) fn note_cost(&mut self, method: &'static str, cost: Cost) {
        if let Some(timings) = &mut self.timings {
            timings.entry(method).or_default().push(cost);
        }
    }

    pub(super) fn note_output(&mut self, output: &str) {
        self.conduct.output = printable_text(&self.with_own_paths(output), usize::MAX);
    }

    pub(super) fn note_unfit(&mut self, reason: &str) {
        self.unfit = Some(printable_line(&self.with_own_paths(reason), MAX_REASON_CHARS));
    }

    /// A violation that is no mere slip gets the output that was last noted.
    pub(super) fn note_violation(&mut self, kind: &str, detail: &str, forfeits: bool) {
        let detail = printable_line(&self.with_own_paths(detail), MAX_DETAIL_CHARS);
        if forfeits || is_new_example(&self.conduct.violations, kind, &detail) {
            let is_slip = !forfeits && rpc::KINDS_OF_SLIP.contains(&kind);
            let output = if is_slip { String::new() } else { self.conduct.output.clone() };
            self.conduct.violations.push(rpc::Violation { kind: kind.to_owned(), detail, forfeits, output });
        }
    }
}

pub(crate) fn is_new_example(known: &[rpc::Violation], kind: &str, detail: &str) -> bool {
    let mut examples = known.iter().filter(|known| known.kind == kind);
    examples.clone().count() < EXAMPLES && examples.all(|known| known.detail != detail)
}
