//! `AutoStarter.ini`, and the `.cfg` of game settings that it names.

use game::{Role, Rules};

use crate::text::{LineError, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    Java,
    Python,
    CSharp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Player {
    pub line: usize,
    pub name: String,
    pub language: Language,
    /// The jar, script or dll, where the line names one.
    pub file: Option<String>,
    pub class: Option<String>,
    pub role: Option<Role>,
}

/// Paths are as written, with forward slashes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Starter {
    pub lib: String,
    pub log: String,
    pub games: u32,
    pub setting: Option<String>,
    /// The `agent` line: how many seats the table has.
    pub seats: Option<usize>,
    /// The program that runs a C# player's dll.
    pub csharp_starter: Option<String>,
    pub players: Vec<Player>,
}

/// The lines that are neither blank nor comments.
fn statements(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..)
        .zip(text.lines().map(str::trim))
        .filter(|(_, line)| !line.is_empty() && !line.starts_with(['#', ';']))
}

/// A value without its quotes or a comment after it.
fn bare(value: &str) -> &str {
    let value = [" #", "\t#", " ;"]
        .iter()
        .fold(value, |value, mark| value.split(mark).next().unwrap_or(value))
        .trim();
    ['"', '\''].iter().find_map(|&quote| value.strip_prefix(quote)?.strip_suffix(quote)).unwrap_or(value)
}

fn path(value: &str) -> String {
    value.replace('\\', "/")
}

fn number<T: std::str::FromStr>(key: &str, value: &str) -> Result<T, String> {
    value.parse().map_err(|_| format!("{key} must be a whole number, not {}", excerpt(value)))
}

impl Starter {
    pub fn parse(text: &str) -> Result<Self, LineError> {
        let mut starter = Self {
            lib: "./".to_owned(),
            log: "./log/".to_owned(),
            games: 100,
            setting: None,
            seats: None,
            csharp_starter: None,
            players: Vec::new(),
        };
        for (line, statement) in statements(text) {
            match statement.split_once('=').filter(|(key, _)| !key.contains(',')) {
                Some((key, value)) => starter.set(key.trim(), bare(value)),
                None => starter.add_player(line, bare(statement)),
            }
            .map_err(|problem| LineError { line, problem })?;
        }
        Ok(starter)
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        match key.to_ascii_lowercase().as_str() {
            "lib" => self.lib = path(value),
            "log" => self.log = path(value),
            "game" => self.games = number(key, value)?,
            "agent" => self.seats = Some(number(key, value)?),
            "setting" => self.setting = Some(path(value)),
            "c#" => self.csharp_starter = Some(path(value)),
            // We open no port and no window.
            "port" | "view" | "resource" => {}
            _ => {
                return Err(format!(
                    "unknown key {}; the keys are lib, log, game, agent, setting, C#, port, view and resource",
                    excerpt(key)
                ));
            }
        }
        Ok(())
    }

    /// `NAME,LANGUAGE,TARGET[,ROLE]`, or the older `NAME,CLASS[,ROLE]`.
    fn add_player(&mut self, line: usize, statement: &str) -> Result<(), String> {
        let columns: Vec<&str> = statement.trim_end_matches(',').split(',').map(str::trim).collect();
        let named = columns.get(1).and_then(|word| match word.to_ascii_lowercase().as_str() {
            "java" => Some(Language::Java),
            "python" => Some(Language::Python),
            "c#" => Some(Language::CSharp),
            _ => None,
        });
        let (name, language, target, role) = match (named, &columns[..]) {
            (Some(language), [name, _, target, role @ ..]) if role.len() < 2 => {
                (name, language, target, role.first())
            }
            (None, [name, class, role @ ..]) if role.len() < 2 => (name, Language::Java, class, role.first()),
            _ => {
                return Err(format!(
                    "expected KEY=VALUE or NAME,java|python|C#,TARGET[,ROLE], found {}",
                    excerpt(statement)
                ));
            }
        };
        let role = role
            .map(|word| word.to_ascii_uppercase())
            .filter(|word| !matches!(word.as_str(), "NONE" | "ANY"));
        let (file, class) = match (language, target.rsplit_once(':')) {
            (Language::Python, _) => (Some(path(target)), None),
            (_, Some((file, class))) => (Some(path(file)), Some(class.to_owned())),
            (Language::Java, None) => (None, Some((*target).to_owned())),
            (Language::CSharp, None) => return Err("a C# player is given as DLL:CLASS".to_owned()),
        };
        let role = role.map(|word| word.parse()).transpose()?;
        self.players.push(Player { line, name: (*name).to_owned(), language, file, class, role });
        Ok(())
    }
}

/// What a `.cfg` sets beside the rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    pub seed: Option<i64>,
    pub time_limit_ms: Option<u32>,
}

/// Applies a `.cfg` to `rules`. What it leaves out keeps its default.
pub fn apply_cfg(text: &str, rules: &mut Rules) -> Result<Extras, LineError> {
    let mut extras = Extras::default();
    for (line, statement) in statements(text) {
        let mut apply = || -> Result<(), String> {
            let (key, value) = statement
                .split_once('=')
                .ok_or_else(|| format!("expected KEY = VALUE, found {}", excerpt(statement)))?;
            let (key, value) = (key.trim(), bare(value));
            match key.to_ascii_lowercase().as_str() {
                "randomseed" => extras.seed = Some(number(key, value)?),
                // The official server reads -1 as its default of a second.
                "timelimit" => {
                    extras.time_limit_ms = Some(if value == "-1" { 1000 } else { number(key, value)? })
                }
                // AutoStarter grants requested roles whatever this says.
                "isenablerolerequest" => {}
                _ => rules.set(key, value).map_err(|error| error.to_string())?,
            }
            Ok(())
        };
        apply().map_err(|problem| LineError { line, problem })?;
    }
    Ok(extras)
}
