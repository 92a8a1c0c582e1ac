//! `AutoStarter.ini`, and the `.cfg` of game settings that it names. What the official readers pass over
//! in silence is passed over here with a warning.

mod cfg;

use game::Role;

pub use self::cfg::{Extras, apply_cfg, apply_cfg_with_warnings};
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

fn without_comment(text: &str) -> &str {
    [" #", "\t#", " ;"].iter().fold(text, |text, mark| text.split(mark).next().unwrap_or(text))
}

fn unquoted(text: &str) -> &str {
    text.trim().trim_matches(['"', '\'']).trim()
}

fn bare(value: &str) -> &str {
    unquoted(without_comment(value))
}

/// Java's properties files double a backslash, and put one before a colon.
fn path(value: &str) -> String {
    unquoted(value).replace("\\:", ":").replace('\\', "/")
}

/// The official readers stop at a second `=`.
fn number<T: std::str::FromStr>(key: &str, value: &str) -> Result<T, String> {
    let digits = value.split('=').next().unwrap_or(value).trim();
    digits.parse().map_err(|_| format!("{key} must be a whole number, not {}", excerpt(value)))
}

fn unknown_key(key: &str, known: &[&str]) -> String {
    let typed: String = key.to_lowercase().chars().take(100).collect();
    let likeness = |name: &str| strsim::normalized_damerau_levenshtein(&typed, &name.to_lowercase());
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    format!(
        "the key {} is unknown, and is ignored; the nearest is {:?}",
        excerpt(key),
        nearest.unwrap_or(&"")
    )
}

/// A warning about a line, if it needs one.
type Remark = Option<String>;

const KEYS: &[&str] = &["lib", "log", "game", "agent", "setting", "C#", "port", "view", "resource"];

impl Starter {
    pub fn parse(text: &str) -> Result<Self, LineError> {
        Self::parse_with_warnings(text).map(|(starter, _)| starter)
    }

    pub fn parse_with_warnings(text: &str) -> Result<(Self, Vec<LineError>), LineError> {
        let mut starter = Self {
            lib: "./".to_owned(),
            log: "./log/".to_owned(),
            games: 100,
            setting: None,
            seats: None,
            csharp_starter: None,
            players: Vec::new(),
        };
        let (mut warnings, mut self_started) = (Vec::new(), 0);
        for (line, statement) in statements(text) {
            let columns: Vec<&str> = without_comment(statement).split(',').map(unquoted).collect();
            let remark = match statement.split_once('=').filter(|(key, _)| !key.contains(',')) {
                Some((key, value)) => starter.set(unquoted(key), bare(value)),
                None if columns.get(1).is_some_and(|language| language.eq_ignore_ascii_case("others")) => {
                    self_started += 1;
                    Ok(Some("nobody can connect to a run, so a house agent takes this seat".to_owned()))
                }
                None => starter.add_player(line, &columns),
            };
            let remark = remark.map_err(|problem| LineError { line, problem })?;
            warnings.extend(remark.map(|problem| LineError { line, problem }));
        }
        if self_started > 0 {
            starter.seats = starter.seats.max(Some(starter.players.len() + self_started));
        }
        Ok((starter, warnings))
    }

    fn set(&mut self, key: &str, value: &str) -> Result<Remark, String> {
        match key.to_ascii_lowercase().as_str() {
            // We open no port and no window.
            "port" | "view" | "resource" => {}
            "lib" | "log" | "game" | "agent" | "setting" | "c#" if value.is_empty() => {
                return Ok(Some(format!("{key} has no value, and is ignored")));
            }
            "lib" => self.lib = path(value),
            "log" => self.log = path(value),
            "game" => self.games = number(key, value)?,
            // AutoStarter counts the players instead of taking a number below 5.
            "agent" => {
                self.seats = usize::try_from(number::<i32>(key, value)?).ok().filter(|&seats| seats >= 5)
            }
            "setting" => self.setting = Some(path(value)),
            "c#" => self.csharp_starter = Some(path(value)),
            _ => return Ok(Some(unknown_key(key, KEYS))),
        }
        Ok(None)
    }

    /// `NAME,LANGUAGE,TARGET[,ROLE]`, or the older `NAME,CLASS[,ROLE]`.
    fn add_player(&mut self, line: usize, columns: &[&str]) -> Result<Remark, String> {
        const SHAPE: &str = "KEY=VALUE or NAME,java|python|C#,TARGET[,ROLE]";
        let columns =
            &columns[..columns.iter().rposition(|column| !column.is_empty()).map_or(0, |last| last + 1)];
        let named = columns.get(1).and_then(|word| match word.to_ascii_lowercase().as_str() {
            "java" => Some(Language::Java),
            "python" => Some(Language::Python),
            "c#" | "c_sharp" => Some(Language::CSharp),
            _ => None,
        });
        let (name, language, target, rest) = match (named, columns) {
            (Some(language), [name, _, target, rest @ ..]) => (name, language, target, rest),
            (Some(_), _) => return Err(format!("expected {SHAPE}, but the target is missing")),
            (None, [name, class, rest @ ..]) => (name, Language::Java, class, rest),
            (None, _) => return Ok(Some(format!("this line is not {SHAPE}, and is ignored"))),
        };
        let (file, class) = match (language, target.rsplit_once(':')) {
            (Language::Python, _) => (Some(path(target)), None),
            (_, Some((file, class))) => (Some(path(file)), Some(unquoted(class).to_owned())),
            (Language::Java, None) => (None, Some((*target).to_owned())),
            (Language::CSharp, None) => return Err("a C# player is given as DLL:CLASS".to_owned()),
        };
        let word = rest.first().map(|word| word.to_ascii_uppercase()).unwrap_or_default();
        let role = Role::from_word(&word);
        self.players.push(Player { line, name: (*name).to_owned(), language, file, class, role });
        Ok(if role.is_none() && !["", "NONE", "ANY"].contains(&word.as_str()) {
            Some(format!("{} is not a role, so {} gets any", excerpt(&word), excerpt(name)))
        } else if rest.len() > 1 {
            Some("what follows the role is ignored".to_owned())
        } else {
            None
        })
    }
}
