//! Names the settings under which logs pass that have failed under the given ones.

use std::path::PathBuf;

use audit::Rulebook;
use game::Rules;
use wire::detect::{flags_for, rules_of};

/// A search costs hundreds of replays. After this many, only what they have found is tried.
const MAX_SEARCHES: usize = 30;

pub struct Advisor {
    given: Rules,
    /// Each search starts from what the last one found, so later ones tend to fit more logs.
    found: Vec<Rules>,
    searches: usize,
}

fn passes(text: &str, rules: Rules) -> bool {
    Rulebook::Classic(rules).replay(text).is_ok()
}

impl Advisor {
    pub fn new(given: Rules) -> Self {
        Self { given, found: Vec::new(), searches: 0 }
    }

    /// What to add to the error about a log that has failed.
    pub fn advise_on(&mut self, text: &str) -> String {
        let mut fitting = self.found.iter().rev().copied().find(|&rules| passes(text, rules));
        if fitting.is_none() && self.searches < MAX_SEARCHES {
            self.searches += 1;
            fitting = rules_of(text, self.found.last().copied().unwrap_or(self.given));
            self.found.extend(fitting);
        }
        fitting.map(|rules| format!("; it would pass with {}", flags_for(rules))).unwrap_or_default()
    }

    /// Names the settings under which the most logs pass, if that is more than have `passed`.
    pub fn advise_on_all(&self, logs: &[PathBuf], passed: usize) -> Option<String> {
        if self.found.is_empty() {
            return None;
        }
        let mut counts = vec![0; self.found.len()];
        for text in logs.iter().filter_map(|path| wire::text::read(path).ok()) {
            for (count, &rules) in counts.iter_mut().zip(&self.found) {
                *count += usize::from(passes(&text, rules));
            }
        }
        // Of equals this takes the one that was found first, which has the fewest changes.
        let (count, &rules) = counts.into_iter().zip(&self.found).rev().max_by_key(|&(count, _)| count)?;
        (count > passed).then(|| format!("{count} of {} logs pass with {}", logs.len(), flags_for(rules)))
    }
}
