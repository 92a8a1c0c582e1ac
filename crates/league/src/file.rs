//! The league file. Every mistake is reported with its line and column.

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::str::FromStr;

use chrono::{DateTime, FixedOffset};
use game::{Mix, Role, RuleSet, Rules};
use serde::Deserialize;
use toml::{Spanned, Value};

use crate::{
    Deadlines, Finals, Limits, MAX_ENTRANTS, MAX_GAMES, MAX_GAMES_PER_SET, Qualifier, Schedule, Settings,
    finals,
};

const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_NAME_CHARS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {problem}")]
pub struct FileError {
    pub line: usize,
    pub column: usize,
    pub problem: String,
}

/// A value that can be checked only later, with its place for the error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Located {
    pub value: String,
    line: usize,
    column: usize,
}

impl Located {
    pub fn error(&self, problem: impl Into<String>) -> FileError {
        FileError { line: self.line, column: self.column, problem: problem.into() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct PlatformPaths {
    pub java: Option<Located>,
    pub python: Option<Located>,
    pub dotnet: Option<Located>,
}

/// At most one of `bundle` and `house` is set. With neither, the entrant has yet to submit.
#[derive(Clone, Debug)]
pub struct EntrantSpec {
    pub name: Located,
    pub bundle: Option<Located>,
    pub entry: Option<String>,
    pub house: Option<Located>,
    /// The role that it gets whenever the table has one free.
    pub role: Option<Role>,
}

#[derive(Clone, Debug)]
pub struct LeagueFile {
    pub name: String,
    pub seed: Option<i64>,
    pub settings: Settings,
    pub platform: PlatformPaths,
    pub entrants: Vec<EntrantSpec>,
}

/// Names go into logs, pages and terminals, so they are one short line of visible text.
pub fn check_name(name: &str) -> Result<(), String> {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{200b}' | '\u{feff}')
    };
    if name.is_empty() || name.chars().count() > MAX_NAME_CHARS {
        Err(format!("a name has 1 to {MAX_NAME_CHARS} characters"))
    } else if name.trim() != name || name.contains(hidden) {
        Err(format!("the name {name:?} has a control character, or a space at one end"))
    } else if name == "." || name == ".." {
        Err(format!("the name {name:?} cannot be part of a web address"))
    } else {
        Ok(())
    }
}

type Field = Option<Spanned<Value>>;

/// Declares a table of the file. Values are read later, so that errors are in our words.
macro_rules! table {
    ($name:ident { $($field:ident),+ }) => {
        #[derive(Default, Deserialize)]
        #[serde(deny_unknown_fields)]
        struct $name { $($field: Field),+ }
    };
}

table!(RawPlatform { java, python, dotnet });
table!(RawLimits { time_ms, start_up_ms, warm_up_ms, hang_ms, memory_mb, tolerance, on_violation });
table!(RawDeadlines { registration, submission, resubmission });
table!(RawQualifier { min_games, max_games, games_per_set, seats, advance, schedule, settle_cut });
table!(RawFinals { games, games_per_set });
table!(RawEntrant { name, bundle, entry, house, role });

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Raw {
    name: Field,
    seed: Field,
    rules: Field,
    game: BTreeMap<String, Spanned<Value>>,
    platform: RawPlatform,
    limits: RawLimits,
    deadlines: RawDeadlines,
    qualifier: RawQualifier,
    finals: Option<Spanned<RawFinals>>,
    entrant: Vec<Spanned<RawEntrant>>,
}

/// The text of a value, whether or not it was quoted.
fn spelling(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn whole_number(key: &str, value: &Value, range: RangeInclusive<u32>) -> Result<u32, String> {
    let number =
        spelling(value).trim().trim_end_matches(".0").parse().ok().filter(|number| range.contains(number));
    number.ok_or_else(|| {
        format!("{key} must be a whole number from {} to {}, not {value}", range.start(), range.end())
    })
}

struct Reader<'a>(&'a str);

impl Reader<'_> {
    fn locate(&self, span: Range<usize>, value: String) -> Located {
        let before = self.0.get(..span.start).unwrap_or_default();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        Located { value, line: before.matches('\n').count() + 1, column }
    }

    fn error(&self, span: Range<usize>, problem: impl Into<String>) -> FileError {
        self.locate(span, String::new()).error(problem)
    }

    fn read<T>(
        &self,
        field: &Field,
        read: impl FnOnce(&Value) -> Result<T, String>,
    ) -> Result<Option<T>, FileError> {
        field
            .as_ref()
            .map(|field| read(field.get_ref()).map_err(|problem| self.error(field.span(), problem)))
            .transpose()
    }

    fn number(&self, key: &str, field: &Field, range: RangeInclusive<u32>) -> Result<Option<u32>, FileError> {
        self.read(field, |value| whole_number(key, value, range))
    }

    fn word<T: FromStr<Err = String>>(&self, key: &str, field: &Field) -> Result<Option<T>, FileError> {
        self.read(field, |value| {
            let word = spelling(value);
            let parsed = word.trim().to_lowercase().parse().or_else(|_| word.trim().to_uppercase().parse());
            parsed.map_err(|problem| format!("{key}: {problem}"))
        })
    }

    fn text(&self, key: &str, field: &Field) -> Result<Option<Located>, FileError> {
        let text = self.read(field, |value| match value {
            Value::Array(_) | Value::Table(_) => Err(format!("{key} must be text in quotes")),
            value => Ok(spelling(value).trim().to_owned()),
        })?;
        Ok(text.zip(field.as_ref()).map(|(text, field)| self.locate(field.span(), text)))
    }

    fn path(&self, key: &str, field: &Field) -> Result<Option<Located>, FileError> {
        Ok(self.text(key, field)?.map(|path| Located { value: path.value.replace('\\', "/"), ..path }))
    }

    fn name(&self, field: &Field, owner: Range<usize>) -> Result<Located, FileError> {
        let name = self.text("name", field)?.ok_or_else(|| self.error(owner, "`name` is missing"))?;
        check_name(&name.value).map_err(|problem| name.error(problem))?;
        Ok(name)
    }

    fn moment(&self, field: &Field) -> Result<Option<DateTime<FixedOffset>>, FileError> {
        self.read(field, |value| {
            let text = value.as_datetime().map_or_else(|| spelling(value), ToString::to_string);
            text.parse().map_err(|_| {
                format!("{text} needs a date, a time and a time zone, as in 2027-08-16T23:59:59+09:00")
            })
        })
    }

    /// Returns the rules, and the table that `roles` describes.
    fn game(&self, raw: &Raw) -> Result<(Rules, Option<Mix>), FileError> {
        let mut rules = Rules::for_contest(self.word("rules", &raw.rules)?.unwrap_or(RuleSet::V06));
        for (name, value) in raw.game.iter().filter(|(name, _)| *name != "roles") {
            rules
                .set(name, &spelling(value.get_ref()))
                .map_err(|error| self.error(value.span(), error.to_string()))?;
        }
        let mix = self.read(&raw.game.get("roles").cloned(), |value| {
            let table = value
                .as_table()
                .ok_or("roles must be a table, such as { VILLAGER = 3, SEER = 1, WEREWOLF = 1 }")?;
            let count = |(role, count): (&String, &Value)| {
                Ok((
                    role.to_uppercase().parse()?,
                    whole_number(role, count, 0..=game::MAX_SEATS as u32)? as u8,
                ))
            };
            let mix = Mix::from(table.iter().map(count).collect::<Result<BTreeMap<Role, u8>, String>>()?);
            mix.check(&rules).map(|()| mix).map_err(|error| error.to_string())
        })?;
        Ok((rules, mix))
    }

    fn limits(&self, raw: &RawLimits) -> Result<Limits, FileError> {
        const MINUTE: u32 = 60_000;
        let default = Limits::default();
        let time_ms = self.number("time_ms", &raw.time_ms, 1..=MINUTE)?.unwrap_or(default.time_ms);
        let tolerance = self.read(&raw.tolerance, |value| {
            let text = spelling(value);
            let share = text
                .strip_suffix('%')
                .map_or_else(|| text.parse(), |percent| percent.trim().parse().map(|p: f64| p / 100.0));
            share
                .ok()
                .filter(|share| (0.0..=1.0).contains(share))
                .ok_or_else(|| format!("tolerance is a share from 0 to 1, not {value}"))
        })?;
        Ok(Limits {
            time_ms,
            start_up_ms: self
                .number("start_up_ms", &raw.start_up_ms, 100..=2 * MINUTE)?
                .unwrap_or(default.start_up_ms),
            warm_up_ms: self.number("warm_up_ms", &raw.warm_up_ms, 0..=MINUTE)?.unwrap_or(default.warm_up_ms),
            hang_ms: self
                .number("hang_ms", &raw.hang_ms, time_ms..=2 * MINUTE)?
                .unwrap_or(default.hang_ms.max(2 * time_ms)),
            memory_mb: self.number("memory_mb", &raw.memory_mb, 128..=1 << 20)?.unwrap_or(default.memory_mb),
            tolerance: tolerance.unwrap_or(default.tolerance),
            on_violation: self.word("on_violation", &raw.on_violation)?.unwrap_or(default.on_violation),
        })
    }

    fn qualifier(
        &self,
        raw: &RawQualifier,
        rules: &Rules,
        custom: Option<Mix>,
    ) -> Result<Qualifier, FileError> {
        let tables = self.read(&raw.seats, |value| {
            let sizes = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            let mut tables = Vec::new();
            for size in sizes {
                let size = whole_number("seats", size, 3..=game::MAX_SEATS as u32)? as usize;
                let table = custom.filter(|mix| mix.seats() == size).map_or_else(|| Mix::standard(size), Ok);
                let table = table
                    .and_then(|table| table.check(rules).map(|()| table))
                    .map_err(|error| error.to_string())?;
                if tables.contains(&table) {
                    return Err(format!("seats lists {size} twice"));
                }
                tables.push(table);
            }
            match custom {
                Some(mix) if !tables.contains(&mix) => {
                    Err(format!("seats must include {}, the sum of the roles", mix.seats()))
                }
                _ if tables.is_empty() => Err("seats needs a table size, as in [15]".to_owned()),
                _ => Ok(tables),
            }
        })?;
        Ok(Qualifier {
            min_games: self.number("min_games", &raw.min_games, 1..=MAX_GAMES)?.unwrap_or(1000),
            max_games: self.number("max_games", &raw.max_games, 1..=100 * MAX_GAMES)?,
            games_per_set: self
                .number("games_per_set", &raw.games_per_set, 1..=MAX_GAMES_PER_SET)?
                .unwrap_or(1),
            tables: tables
                .unwrap_or_else(|| custom.or(Mix::standard(finals::SEATS).ok()).into_iter().collect()),
            advance: self
                .number("advance", &raw.advance, 1..=MAX_ENTRANTS as u32)?
                .unwrap_or(finals::SEATS as u32),
            schedule: self.word("schedule", &raw.schedule)?.unwrap_or(Schedule::Random),
            settle_cut: self.number("settle_cut", &raw.settle_cut, 0..=MAX_GAMES)?.unwrap_or(0),
        })
    }

    /// The finals are at the league's smallest table that seats every finalist, or else at the
    /// standard table of their number.
    fn finals(&self, raw: &Spanned<RawFinals>, qualifier: &Qualifier) -> Result<Finals, FileError> {
        let finalists = qualifier.advance as usize;
        let fitting = qualifier
            .tables
            .iter()
            .copied()
            .filter(|table| table.seats() >= finalists)
            .min_by_key(Mix::seats);
        let table = fitting.map_or_else(|| Mix::standard(finalists), Ok);
        let table = table.map_err(|error| {
            self.error(raw.span(), format!("{finalists} finalists must sit at one table, but {error}"))
        })?;
        let seats = table.seats() as u32;
        let games =
            self.read(&raw.get_ref().games, |value| match whole_number("games", value, 1..=MAX_GAMES)? {
                games if games % seats == 0 => Ok(games),
                games => Err(format!(
                    "games must be a multiple of {seats}, so that roles come out even; try {}",
                    games.next_multiple_of(seats)
                )),
            })?;
        let games_per_set =
            self.number("games_per_set", &raw.get_ref().games_per_set, 1..=MAX_GAMES_PER_SET)?;
        Ok(Finals {
            games: games.unwrap_or((finals::CYCLE as u32).next_multiple_of(seats)),
            games_per_set: games_per_set.unwrap_or(qualifier.games_per_set),
            table,
        })
    }

    fn entrants(&self, raws: &[Spanned<RawEntrant>]) -> Result<Vec<EntrantSpec>, FileError> {
        let mut entrants: Vec<EntrantSpec> = Vec::new();
        for (span, raw) in raws.iter().map(|raw| (raw.span(), raw.get_ref())) {
            let entrant = EntrantSpec {
                name: self.name(&raw.name, span)?,
                bundle: self.path("bundle", &raw.bundle)?,
                entry: self.text("entry", &raw.entry)?.map(|entry| entry.value),
                house: self.text("house", &raw.house)?,
                role: self.word("role", &raw.role)?,
            };
            let name = &entrant.name;
            if let Some(first) = entrants.iter().find(|first| first.name.value == name.value) {
                return Err(name.error(format!(
                    "duplicate name {:?}: it is taken on line {}",
                    name.value, first.name.line
                )));
            }
            if let Some(house) =
                entrant.house.as_ref().filter(|_| entrant.bundle.is_some() || entrant.entry.is_some())
            {
                return Err(house.error("a house agent has no bundle and no entry"));
            }
            if entrants.len() == MAX_ENTRANTS {
                return Err(name.error(format!("a league has at most {MAX_ENTRANTS} entrants")));
            }
            entrants.push(entrant);
        }
        Ok(entrants)
    }
}

impl LeagueFile {
    pub fn parse(text: &str) -> Result<Self, FileError> {
        let reader = Reader(text);
        if text.len() > MAX_FILE_BYTES {
            return Err(reader.error(0..0, format!("a league file has at most {} MB", MAX_FILE_BYTES >> 20)));
        }
        let raw: Raw = toml::from_str(text).map_err(|error| {
            reader.error(
                error.span().unwrap_or_default(),
                error.message().replace("unknown field", "unknown key"),
            )
        })?;
        let (rules, custom) = reader.game(&raw)?;
        let qualifier = reader.qualifier(&raw.qualifier, &rules, custom)?;
        let seed = |value: &Value| {
            spelling(value).parse().map_err(|_| format!("seed must be a whole number, not {value}"))
        };
        Ok(Self {
            name: reader.name(&raw.name, 0..0)?.value,
            seed: reader.read(&raw.seed, seed)?,
            settings: Settings {
                rules,
                limits: reader.limits(&raw.limits)?,
                deadlines: Deadlines {
                    registration: reader.moment(&raw.deadlines.registration)?,
                    submission: reader.moment(&raw.deadlines.submission)?,
                    resubmission: reader.moment(&raw.deadlines.resubmission)?,
                },
                finals: raw.finals.as_ref().map(|finals| reader.finals(finals, &qualifier)).transpose()?,
                qualifier,
            },
            platform: PlatformPaths {
                java: reader.path("java", &raw.platform.java)?,
                python: reader.path("python", &raw.platform.python)?,
                dotnet: reader.path("dotnet", &raw.platform.dotnet)?,
            },
            entrants: reader.entrants(&raw.entrant)?,
        })
    }
}
