//! `wolfleague log` under rule set `nlp`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::anyhow;
use coordinator::ImportedGame;
use game::nlp::{Edition, Game, Settings};
use wire::nlp::log::Log;
use wire::text::LineError;

use crate::commands::RulesArgs;
use crate::output::say;

/// A log must follow one of these settings. Without any, it is asked for its own.
#[derive(Default)]
pub struct Reader(Vec<Arc<Settings>>);

impl Reader {
    pub fn new(rules: &RulesArgs) -> anyhow::Result<Self> {
        if !rules.has_settings() {
            return Ok(Self::default());
        }
        let given = rules.read_nlp()?.settings;
        let editions = if rules.names_edition()? { &[given.edition] } else { Edition::ALL };
        Ok(Self(
            editions.iter().rev().map(|&edition| Arc::new(Settings { edition, ..given.clone() })).collect(),
        ))
    }

    fn read(&self, path: &Path) -> anyhow::Result<(String, Vec<String>, Game)> {
        let text = wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
        let broken = |error: LineError| anyhow!("{}:{}: {}", path.display(), error.line, error.problem);
        let log = Log::parse(&text).map_err(broken)?;
        let game = if self.0.is_empty() {
            wire::nlp::verify_as_told(&log)
        } else {
            wire::nlp::verify_under_any(&log, self.0.iter().cloned())
        };
        Ok((text, log.names, game.map_err(broken)?))
    }

    pub fn import(&self, path: &Path) -> anyhow::Result<ImportedGame> {
        let (text, names, game) = self.read(path)?;
        ImportedGame::of_nlp(&game, &names, &text).map_err(|problem| anyhow!("{}: {problem}", path.display()))
    }

    pub fn verify(&self, logs: &[PathBuf]) -> anyhow::Result<()> {
        let mut kinds = BTreeMap::<String, usize>::new();
        for path in logs {
            match self.read(path) {
                Ok((_, _, game)) => *kinds.entry(wire::nlp::describe(&game)).or_default() += 1,
                Err(error) => say(error)?,
            }
        }
        let passed: usize = kinds.values().sum();
        say(format_args!("{passed} of {} logs follow rule set nlp.", logs.len()))?;
        for (kind, count) in kinds {
            say(format_args!("{count:5}: {kind}"))?;
        }
        if self.0.is_empty() && passed > 0 {
            say(
                "A log does not tell its length limits or its phases. To check by them, give the server's YAML with --setting.",
            )?;
        }
        crate::succeed_if(passed == logs.len())
    }
}

/// Says so if logs of which none has passed under another rule set are of this one.
pub fn advise_on(logs: &[PathBuf], passed: usize) {
    if passed == 0 && logs.iter().take(10).any(|path| Reader::default().read(path).is_ok()) {
        eprintln!("These are logs of the natural-language division: give --rules nlp.");
    }
}
