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

/// What a log must follow.
pub enum Reader {
    /// The settings that it tells of itself.
    AsTold,
    AsToldUnder(Edition),
    AnyOf(Vec<Arc<Settings>>),
}

/// The characters' profiles, from the JSON log of the same name. That lies beside the log, or where the log would be
/// if the nearest folder named `log` were named `json`.
fn profiles_beside(log: &Path) -> Option<BTreeMap<String, String>> {
    let beside = std::path::absolute(log).ok()?.with_extension("json");
    let log_folder = beside.ancestors().find(|folder| folder.ends_with("log"));
    let apart = log_folder
        .and_then(|folder| Some(folder.with_file_name("json").join(beside.strip_prefix(folder).ok()?)));
    let path = [Some(beside), apart].into_iter().flatten().find(|path| path.is_file())?;
    let text = wire::text::read(&path).map_err(|error| error.to_string());
    let profiles = text.and_then(|text| wire::nlp::official_json::profiles(&text));
    let warn = |problem: &String| {
        crate::output::warn(format_args!("{} gives no profiles: {problem}", path.display()))
    };
    profiles.inspect_err(warn).ok()
}

impl Reader {
    pub fn new(rules: &RulesArgs) -> anyhow::Result<Self> {
        if !rules.has_settings() {
            return Ok(Self::AsTold);
        }
        let given = rules.read_nlp()?.settings;
        if rules.sets_only("edition") {
            return Ok(Self::AsToldUnder(given.edition));
        }
        let editions = if rules.names_edition()? { &[given.edition] } else { Edition::ALL };
        Ok(Self::AnyOf(
            editions.iter().rev().map(|&edition| Arc::new(Settings { edition, ..given.clone() })).collect(),
        ))
    }

    fn read(&self, path: &Path) -> anyhow::Result<(String, Vec<String>, Game)> {
        let text = wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
        let broken = |error: LineError| format!("{}:{}: {}", path.display(), error.line, error.problem);
        let log = Log::parse(&text).map_err(|error| anyhow!(broken(error)))?;
        let game = match self {
            Self::AsTold => wire::nlp::verify_as_told(&log),
            Self::AsToldUnder(edition) => wire::nlp::verify_as_told_under(&log, *edition),
            Self::AnyOf(settings) => wire::nlp::verify_under_any(&log, settings.iter().cloned()),
        };
        let explain = |error| match wire::nlp::verify_as_told(&log) {
            Ok(game) => {
                anyhow!("{}; without length limits, it fits: {}", broken(error), wire::nlp::describe(&game))
            }
            Err(_) => anyhow!(broken(error)),
        };
        let game = game.map_err(explain)?;
        Ok((text, log.names, game))
    }

    pub fn import(&self, path: &Path) -> anyhow::Result<ImportedGame> {
        let (text, names, game) = self.read(path)?;
        let imported = ImportedGame::of_nlp(&game, &names, &text);
        let imported = imported.map_err(|problem| anyhow!("{}: {problem}", path.display()))?;
        let Some(mut profiles) = profiles_beside(path) else { return Ok(imported) };
        let profile =
            |player: &game::nlp::Player| profiles.remove(&player.character.name).unwrap_or_default();
        Ok(imported.with_profiles(game.players().iter().map(profile)))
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
        if !matches!(self, Self::AnyOf(_)) && passed > 0 {
            say(
                "A log does not tell its length limits or its phases. To check by them, give the server's YAML with --setting.",
            )?;
        }
        crate::succeed_if(passed == logs.len())
    }
}

/// Says so if logs of which none has passed under another rule set are of this one.
pub fn advise_on(logs: &[PathBuf], passed: usize) {
    if passed == 0 && logs.iter().take(10).any(|path| Reader::AsTold.read(path).is_ok()) {
        eprintln!("These are logs of the natural-language division: give --rules nlp.");
    }
}
