//! An experiment as a user describes it. An arm with a bundle becomes a league in which each entrant
//! asks for one role.

use std::path::{Path, PathBuf};

use game::Role;
use league::{Experiment, Located, Seed, Strategy};
use toml::Table;

use super::{Draft, LeagueSource, Overrides, Packed, check_exists, read_text};

/// What every arm's league has in common.
pub(crate) const SHARED_KEYS: [&str; 4] = ["rules", "game", "platform", "limits"];

pub struct Protocol {
    pub experiment: Experiment,
    origin: PathBuf,
    /// The parts of the file that a league file has too.
    shared: Table,
}

impl Protocol {
    /// `built_in` takes the place of the file's text.
    pub fn load(origin: &Path, built_in: Option<&str>, overrides: &Overrides) -> anyhow::Result<Self> {
        let text = built_in.map_or_else(|| read_text(origin), |text| Ok(text.to_owned()))?;
        let mut experiment =
            Experiment::parse(&text).map_err(|error| LeagueSource::place(origin, true, &error))?;
        let mut draft = Draft(text.parse()?);
        if let Some(rules) = overrides.rules {
            draft.set("", "rules", rules.word());
            let changed = Experiment::parse(&draft.0.to_string());
            experiment.rules = changed.map_err(|error| LeagueSource::place(origin, false, &error))?.rules;
        }
        let at = |place: &Located, problem| LeagueSource::place(origin, true, &place.error(problem));
        for path in experiment.platform.paths() {
            check_exists(origin, "platform", path).map_err(|problem| at(path, problem))?;
        }
        for strategy in experiment.arms.iter().flat_map(|arm| arm.strategies.values()) {
            match strategy {
                Strategy::House(name) => house::check_name(&name.value).map_err(|problem| at(name, problem)),
                Strategy::Bundle { path, .. } => {
                    check_exists(origin, "bundle", path).map_err(|problem| at(path, problem))
                }
            }?;
        }
        draft.0.retain(|key, _| SHARED_KEYS.contains(&key));
        Ok(Self { experiment, origin: origin.to_owned(), shared: draft.0 })
    }

    /// Arms, and the sizes of one arm, share no chance, since the test takes them to be independent.
    pub fn seed(&self, arm: usize, games: u32) -> i64 {
        Seed::from_number(self.experiment.seed)
            .derive("arm", arm as u64)
            .derive("size", games.into())
            .number() as i64
    }

    /// The league of one arm at one size.
    pub fn league(
        &self,
        number: usize,
        games: u32,
        overrides: &Overrides,
        data: &Path,
    ) -> anyhow::Result<LeagueSource> {
        let (experiment, arm) = (&self.experiment, &self.experiment.arms[number]);
        let mut draft = Draft(self.shared.clone());
        draft.apply(overrides)?;
        draft.set("", "seed", self.seed(number, games));
        draft.set("qualifier", "seats", experiment.table.seats() as u32);
        draft.set("qualifier", "min_games", games);
        for (&role, strategy) in &arm.strategies {
            for copy in 1..=experiment.table.count(role) {
                let name = format!("{}-{copy}", role.word().to_lowercase());
                draft.add_entrant(entrant(&name, strategy, Some(role)));
            }
        }
        named_by_digest(draft, &self.origin, &format!("{}-{}", experiment.name, arm.name), data)
    }
}

pub(crate) fn entrant(name: &str, strategy: &Strategy, role: Option<Role>) -> Table {
    let mut fields = vec![("name", name.to_owned())];
    fields.extend(role.map(|role| ("role", role.to_string())));
    match strategy {
        Strategy::House(name) => fields.push(("house", name.value.clone())),
        Strategy::Bundle { path, entry } => {
            fields.push(("bundle", path.value.clone()));
            fields.extend(entry.clone().map(|entry| ("entry", entry)));
        }
    }
    fields.into_iter().map(|(key, value)| (key.to_owned(), value.into())).collect()
}

/// The league's name holds a digest of all that decides its result, so that it is resumed only if nothing has changed.
pub(crate) fn named_by_digest(
    mut draft: Draft,
    origin: &Path,
    start: &str,
    data: &Path,
) -> anyhow::Result<LeagueSource> {
    draft.set("", "name", "arm");
    let digest = Packed::new(&LeagueSource::parse(origin, draft.0.to_string(), false)?, data)?.digest();
    draft.set("", "name", format!("{}-{:012x}", start.chars().take(50).collect::<String>(), digest >> 16));
    LeagueSource::parse(origin, draft.0.to_string(), false)
}
