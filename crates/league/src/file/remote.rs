//! What a league file has under rule set `nlp`, whose entrants are remote.

use game::{Mix, Rules};
use serde::Deserialize;
use toml::Value;

use super::{GameTable, LeagueFile, Raw};
use crate::nlp::{Setup, Terms};
use crate::reader::{Field, FileError, Reader, spelling};
use crate::{Schedule, Settings};

/// A language model takes minutes over a game, so the defaults are smaller than for bundles.
const DEFAULT_SEATS: usize = 5;
const DEFAULT_MIN_GAMES: u32 = 100;

fn read_setup(game: &Value) -> Result<Setup, String> {
    match game {
        Value::Table(_) => Setup::from_table(&serde_json::to_value(game).map_err(|error| error.to_string())?),
        // The command line puts a file's text in place of its path.
        Value::String(yaml) => {
            Setup::from_yaml(yaml).map_err(|problem| format!("the game's YAML: {problem}"))
        }
        _ => Err("game is a table of settings, or the path of the official server's YAML file".to_owned()),
    }
}

fn names_edition(text: &str) -> bool {
    match Reader(text).parse::<Raw<Field>>().ok().and_then(|raw| raw.game).map(toml::Spanned::into_inner) {
        Some(Value::Table(game)) => game.contains_key("edition"),
        Some(Value::String(yaml)) => Setup::yaml_names_edition(&yaml),
        _ => false,
    }
}

impl LeagueFile {
    /// Its settings for a league that is `stored` already, which keeps its edition unless the file's `text` names one.
    pub fn settings_in_place_of(&self, stored: &Settings, text: &str) -> Settings {
        let mut settings = self.settings.clone();
        if let (Some(terms), Some(stored)) = (&mut settings.nlp, &stored.nlp)
            && !names_edition(text)
        {
            terms.game.edition = stored.game.edition;
        }
        settings
    }
}

impl Reader<'_> {
    pub(super) fn is_nlp(&self) -> Result<bool, FileError> {
        #[derive(Deserialize)]
        struct Head {
            rules: Field,
        }
        let rules = self.parse::<Head>()?.rules;
        Ok(rules
            .is_some_and(|rules| spelling(rules.get_ref()).trim().eq_ignore_ascii_case(game::nlp::RULE_SET)))
    }

    /// Fails at the first of these keys that is given.
    fn refuse<'a>(&self, keys: impl IntoIterator<Item = &'a Field>, problem: &str) -> Result<(), FileError> {
        keys.into_iter().flatten().next().map_or(Ok(()), |key| Err(self.error(key.span(), problem)))
    }

    pub(super) fn refuse_remote_keys(&self, raw: &Raw<GameTable>) -> Result<(), FileError> {
        for key in raw.entrant.iter().map(|entrant| &entrant.get_ref().remote).chain([&raw.remote]) {
            if self.switch("remote", key)? == Some(true) {
                return self.refuse([key], "remote agents play under `rules = \"nlp\"`");
            }
        }
        let limits = &raw.limits;
        self.refuse(
            [&limits.abandoning_loses, &limits.bench_after, &limits.bench_for],
            "this is for `rules = \"nlp\"`",
        )
    }

    fn refuse_bundle_keys(&self, raw: &Raw<Field>) -> Result<(), FileError> {
        const NO_BUNDLES: &str =
            "under rule set nlp teams run their own agents, so there are no bundles or platforms";
        let entrants = || raw.entrant.iter().map(|entrant| entrant.get_ref());
        for key in entrants().filter(|one| one.house.is_none()).map(|one| &one.remote).chain([&raw.remote]) {
            if self.switch("remote", key)? == Some(false) {
                return self.refuse([key], NO_BUNDLES);
            }
        }
        self.refuse(entrants().flat_map(|one| [&one.bundle, &one.entry]), NO_BUNDLES)?;
        self.refuse([&raw.platform.java, &raw.platform.python, &raw.platform.dotnet], NO_BUNDLES)?;
        self.refuse(entrants().map(|one| &one.role), "under rule set nlp roles cannot be requested")?;
        let limits = &raw.limits;
        let times = [&limits.time_ms, &limits.start_up_ms, &limits.warm_up_ms, &limits.hang_ms];
        let others = [
            &limits.memory_mb,
            &limits.tolerance,
            &limits.on_violation,
            &limits.count_sleep,
            &limits.isolation,
        ];
        self.refuse(
            times.into_iter().chain(others),
            "this limit is for bundles; remote agents have `[game.timeout]`",
        )?;
        let finals = raw.finals.as_ref().map(|finals| &finals.get_ref().games_per_set);
        for key in finals.into_iter().chain([&raw.qualifier.games_per_set]) {
            if self.number("games_per_set", key, 0..=u32::MAX)?.is_some_and(|games| games != 1) {
                return self
                    .refuse([key], "a connection plays one game, so games_per_set is 1 under rule set nlp");
            }
        }
        Ok(())
    }

    pub(super) fn nlp_league(&self, raw: &Raw<Field>) -> Result<LeagueFile, FileError> {
        self.refuse_bundle_keys(raw)?;
        let setup =
            self.read(&raw.game, read_setup)?.unwrap_or_else(|| Setup::shipped(talk::Language::Japanese));
        let place =
            raw.game.as_ref().or(raw.qualifier.seats.as_ref()).map(|key| key.span()).unwrap_or_default();
        let table_of =
            |seats: usize| setup.table_of(seats).map_err(|problem| self.error(place.clone(), problem));
        let custom = setup.table.map(|table| table_of(table.seats())).transpose()?;
        let mut qualifier = self.qualifier(&raw.qualifier, &Rules::default(), custom)?;
        let sizes: Vec<usize> = match (&raw.qualifier.seats, custom) {
            (None, None) => vec![DEFAULT_SEATS],
            _ => qualifier.tables.iter().map(Mix::seats).collect(),
        };
        qualifier.tables = sizes.iter().copied().map(table_of).collect::<Result<_, _>>()?;
        if raw.qualifier.min_games.is_none() {
            qualifier.min_games = DEFAULT_MIN_GAMES;
        }
        if raw.qualifier.advance.is_none() {
            qualifier.advance = sizes[0] as u32;
        }
        if raw.qualifier.schedule.is_none() {
            qualifier.schedule = Schedule::Balanced;
        }
        let mut file = LeagueFile::read(self, raw, Rules::default(), custom, qualifier)?;
        if let Some(finals) = &mut file.settings.finals {
            finals.table = table_of(finals.table.seats())?;
            finals.second_table = finals.second_table.map(|table| table_of(table.seats())).transpose()?;
        }
        // A missed action costs that action and no more.
        file.settings.limits.tolerance = 1.0;
        let (limits, default) = (&raw.limits, Terms::new(setup.settings));
        file.settings.nlp = Some(Terms {
            abandoning_loses: self
                .switch("abandoning_loses", &limits.abandoning_loses)?
                .unwrap_or(default.abandoning_loses),
            bench_after: self
                .number("bench_after", &limits.bench_after, 0..=1000)?
                .unwrap_or(default.bench_after),
            bench_seconds: self
                .seconds("bench_for", &limits.bench_for, 1..=7 * 24 * 60 * 60)?
                .unwrap_or(default.bench_seconds),
            ..default
        });
        Ok(file)
    }
}
