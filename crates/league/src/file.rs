//! The league file.

mod remote;
mod written;

use std::collections::BTreeMap;

use game::{Mix, Role, RuleSet, Rules};
use serde::Deserialize;
use toml::{Spanned, Value};

pub use self::written::{STORED_PLATFORM, write_file};
use crate::reader::{Field, FileError, Located, Reader, one_or_many, spelling, table, whole_number};
use crate::{
    Deadlines, Finals, Limits, MAX_ENTRANTS, MAX_GAMES, MAX_GAMES_PER_SET, Practice, Qualifier, Schedule,
    Settings, finals,
};

#[derive(Clone, Debug, Default)]
pub struct PlatformPaths {
    pub java: Option<Located>,
    pub python: Option<Located>,
    pub dotnet: Option<Located>,
}

impl PlatformPaths {
    pub fn paths(&self) -> impl Iterator<Item = &Located> {
        [&self.java, &self.python, &self.dotnet].into_iter().flatten()
    }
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

pub(crate) type GameTable = BTreeMap<String, Spanned<Value>>;

table!(RawPlatform { java, python, dotnet });
table!(RawLimits {
    time_ms,
    start_up_ms,
    warm_up_ms,
    hang_ms,
    memory_mb,
    tolerance,
    on_violation,
    count_sleep,
    isolation,
    abandoning_loses,
    bench_after,
    bench_for
});
table!(RawDeadlines { registration, submission, resubmission, auto_start });
table!(RawPractice { every, games });
table!(RawQualifier { min_games, max_games, games_per_set, seats, advance, schedule, settle_cut });
table!(RawFinals { games, games_per_set, seats, settle_top, places });
table!(RawEntrant { name, bundle, entry, house, role, remote, ranked });

/// `[game]` is read in one way under rule set `nlp`, and in another under the rest.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Raw<Game: Default> {
    name: Field,
    seed: Field,
    rules: Field,
    remote: Field,
    game: Game,
    platform: RawPlatform,
    limits: RawLimits,
    deadlines: RawDeadlines,
    practice: Option<Spanned<RawPractice>>,
    qualifier: RawQualifier,
    finals: Option<Spanned<RawFinals>>,
    entrant: Vec<Spanned<RawEntrant>>,
}

/// The custom table if it has this size, or else the standard one. A custom table is checked when it is read.
pub(crate) fn table_of(size: usize, rules: &Rules, custom: Option<Mix>) -> Result<Mix, String> {
    if let Some(table) = custom.filter(|mix| mix.seats() == size) {
        return Ok(table);
    }
    let table = Mix::standard(size);
    table.and_then(|table| table.check(rules).map(|()| table)).map_err(|error| error.to_string())
}

fn read_tables(seats: &Value, rules: &Rules, custom: Option<Mix>) -> Result<Vec<Mix>, String> {
    let mut tables = Vec::new();
    for size in one_or_many(seats) {
        let size = whole_number("seats", size, 3..=game::MAX_SEATS as u32)? as usize;
        let table = table_of(size, rules, custom)?;
        if tables.contains(&table) {
            return Err(format!("seats lists {size} twice"));
        }
        tables.push(table);
    }
    if tables.is_empty() {
        return Err("seats needs a table size, as in [15]".to_owned());
    }
    Ok(tables)
}

/// The qualifier's smallest table that seats every finalist, or else the standard table of their number.
fn table_for_all_finalists(qualifier: &Qualifier) -> Result<Mix, String> {
    let finalists = qualifier.advance as usize;
    let fitting = qualifier.tables.iter().copied().filter(|table| table.seats() >= finalists);
    match fitting.min_by_key(Mix::seats) {
        Some(table) => Ok(table),
        None => Mix::standard(finalists).map_err(|error| {
            format!("{finalists} finalists must sit at one table unless `seats` names others, but {error}")
        }),
    }
}

impl Reader<'_> {
    /// Returns the rules, and the table that `roles` describes.
    pub(crate) fn game(&self, rule_set: &Field, game: &GameTable) -> Result<(Rules, Option<Mix>), FileError> {
        let mut rules = Rules::for_contest(self.word("rules", rule_set)?.unwrap_or(RuleSet::V06));
        for (name, value) in game.iter().filter(|(name, _)| *name != "roles") {
            rules
                .set(name, &spelling(value.get_ref()))
                .map_err(|error| self.error(value.span(), error.to_string()))?;
        }
        let mix = self.read(&game.get("roles").cloned(), |value| {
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

    pub(crate) fn platform(&self, raw: &RawPlatform) -> Result<PlatformPaths, FileError> {
        Ok(PlatformPaths {
            java: self.path("java", &raw.java)?,
            python: self.path("python", &raw.python)?,
            dotnet: self.path("dotnet", &raw.dotnet)?,
        })
    }

    pub(crate) fn limits(&self, raw: &RawLimits) -> Result<Limits, FileError> {
        const MINUTE: u32 = 60_000;
        let default = Limits::default();
        let time_ms = self.number("time_ms", &raw.time_ms, 1..=MINUTE)?.unwrap_or(default.time_ms);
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
            tolerance: self.share("tolerance", &raw.tolerance, 0.0..=1.0)?.unwrap_or(default.tolerance),
            on_violation: self.word("on_violation", &raw.on_violation)?.unwrap_or(default.on_violation),
            count_sleep: self.switch("count_sleep", &raw.count_sleep)?.unwrap_or(default.count_sleep),
            isolation: self.word("isolation", &raw.isolation)?.unwrap_or(default.isolation),
        })
    }

    fn qualifier(
        &self,
        raw: &RawQualifier,
        rules: &Rules,
        custom: Option<Mix>,
    ) -> Result<Qualifier, FileError> {
        let tables = self.read(&raw.seats, |value| {
            let tables = read_tables(value, rules, custom)?;
            match custom {
                Some(mix) if !tables.contains(&mix) => {
                    Err(format!("seats must include {}, the sum of the roles", mix.seats()))
                }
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

    fn finals(
        &self,
        raw: &Spanned<RawFinals>,
        qualifier: &Qualifier,
        rules: &Rules,
        custom: Option<Mix>,
    ) -> Result<Finals, FileError> {
        const MAX_FINALISTS: u32 = 100;
        let (span, raw) = (raw.span(), raw.get_ref());
        let tables = self.read(&raw.seats, |value| match read_tables(value, rules, custom)? {
            tables if tables.len() > 2 => Err("the finals have one or two table sizes".to_owned()),
            _ if qualifier.advance > MAX_FINALISTS => {
                Err(format!("the finals take at most {MAX_FINALISTS} entrants"))
            }
            tables => Ok(tables),
        })?;
        let tables = match tables {
            Some(tables) => tables,
            None => vec![table_for_all_finalists(qualifier).map_err(|problem| self.error(span, problem))?],
        };
        let mut finals = Finals {
            games: 0,
            games_per_set: self
                .number("games_per_set", &raw.games_per_set, 1..=MAX_GAMES_PER_SET)?
                .unwrap_or(qualifier.games_per_set),
            table: tables[0],
            second_table: tables.get(1).copied(),
            settle_top: self.number("settle_top", &raw.settle_top, 0..=MAX_GAMES)?.unwrap_or(0),
            places: self
                .number("places", &raw.places, 1..=MAX_FINALISTS)?
                .unwrap_or(Finals::default_places()),
        };
        let unit = finals.unit(qualifier.advance);
        let games = self.read(&raw.games, |value| match whole_number("games", value, 1..=MAX_GAMES)? {
            games if games % unit == 0 => Ok(games),
            games => Err(format!(
                "games must be a multiple of {unit}, so that roles come out even; try {}",
                games.next_multiple_of(unit)
            )),
        })?;
        let unit_each = finals.games_at_each_table(unit, qualifier.advance);
        finals.games = games.unwrap_or((finals::CYCLE as u32).div_ceil(unit_each) * unit);
        Ok(finals)
    }

    fn practice(&self, raw: &Spanned<RawPractice>, qualifier: &Qualifier) -> Result<Practice, FileError> {
        const DAY: u32 = 24 * 60 * 60;
        let a_set_at_each_table = qualifier.games_per_set * qualifier.tables.len() as u32;
        Ok(Practice {
            every_seconds: self.seconds("every", &raw.get_ref().every, 1..=365 * DAY)?.unwrap_or(DAY),
            games: self
                .number("games", &raw.get_ref().games, 1..=MAX_GAMES)?
                .unwrap_or(a_set_at_each_table.max(100)),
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
            self.switch("ranked", &raw.ranked)?;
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
        if reader.is_nlp()? {
            return reader.nlp_league(&reader.parse()?);
        }
        let raw: Raw<GameTable> = reader.parse()?;
        reader.refuse_remote_keys(&raw)?;
        let (rules, custom) = reader.game(&raw.rules, &raw.game)?;
        let qualifier = reader.qualifier(&raw.qualifier, &rules, custom)?;
        Self::read(&reader, &raw, rules, custom, qualifier)
    }

    /// The names of the entrants that a league file gives `ranked = false`.
    pub fn unranked_in(text: &str) -> Result<Vec<String>, FileError> {
        #[derive(Deserialize)]
        struct Entrants {
            #[serde(default)]
            entrant: Vec<Spanned<RawEntrant>>,
        }
        let (reader, mut names) = (Reader(text), Vec::new());
        for raw in reader.parse::<Entrants>()?.entrant {
            if reader.switch("ranked", &raw.get_ref().ranked)? == Some(false) {
                names.push(reader.name(&raw.get_ref().name, raw.span())?.value);
            }
        }
        Ok(names)
    }

    fn read<Game: Default>(
        reader: &Reader<'_>,
        raw: &Raw<Game>,
        rules: Rules,
        custom: Option<Mix>,
        qualifier: Qualifier,
    ) -> Result<Self, FileError> {
        let finals = raw.finals.as_ref().map(|finals| reader.finals(finals, &qualifier, &rules, custom));
        let practice = raw.practice.as_ref().map(|practice| reader.practice(practice, &qualifier));
        Ok(Self {
            name: reader.name(&raw.name, 0..0)?.value,
            seed: reader.seed(&raw.seed)?,
            settings: Settings {
                rules,
                limits: reader.limits(&raw.limits)?,
                deadlines: Deadlines {
                    registration: reader.moment(&raw.deadlines.registration)?,
                    submission: reader.moment(&raw.deadlines.submission)?,
                    resubmission: reader.moment(&raw.deadlines.resubmission)?,
                    auto_start: reader.switch("auto_start", &raw.deadlines.auto_start)?.unwrap_or(false),
                },
                finals: finals.transpose()?,
                practice: practice.transpose()?,
                qualifier,
                nlp: None,
            },
            platform: reader.platform(&raw.platform)?,
            entrants: reader.entrants(&raw.entrant)?,
        })
    }
}
