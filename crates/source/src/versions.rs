//! Two versions of an agent, and the opponents that they are compared among. It is an experiment of two arms.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use game::{Mix, Rules};
use league::{EntrantSpec, Located, Seed, Strategy};
use toml::Table;

use super::protocol::{SHARED_KEYS, entrant, named_by_digest};
use super::{Draft, LeagueSource, Overrides};

pub struct Versions {
    /// The new one, and the old one.
    pub versions: [Strategy; 2],
    /// One for each other seat, with a name for the user.
    pub opponents: Vec<(String, Strategy)>,
    pub rules: Rules,
    pub table: Mix,
    pub games_per_set: u32,
    seed: i64,
    origin: PathBuf,
    shared: Table,
}

/// `house:NAME`, a bundle's path, or that with `#ENTRY`.
fn strategy(agent: &str) -> anyhow::Result<Strategy> {
    if let Some(name) = agent.strip_prefix("house:") {
        house::check_name(name).map_err(anyhow::Error::msg)?;
        return Ok(Strategy::House(Located::unplaced(name)));
    }
    let (path, entry) = match agent.rsplit_once('#').filter(|_| !Path::new(agent).exists()) {
        Some((path, entry)) => (path, Some(entry.to_owned())),
        None => (agent, None),
    };
    ensure!(
        Path::new(path).exists(),
        "the bundle {path} does not exist; a house agent is written as house:baseline"
    );
    let path = std::path::absolute(path)?;
    Ok(Strategy::Bundle {
        path: Located::unplaced(path.to_str().context("a bundle's path must be UTF-8")?),
        entry,
    })
}

fn is_league_file(path: &Path) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case("toml")) || path.join("league.toml").is_file()
}

fn agent_of(entrant: &EntrantSpec) -> Option<(String, Strategy)> {
    let bundle = || Some(Strategy::Bundle { path: entrant.bundle.clone()?, entry: entrant.entry.clone() });
    Some((entrant.name.value.clone(), entrant.house.clone().map(Strategy::House).or_else(bundle)?))
}

fn path_of(strategy: &Strategy) -> Option<&Path> {
    match strategy {
        Strategy::Bundle { path, .. } => Some(path.value.as_ref()),
        Strategy::House(_) => None,
    }
}

impl Versions {
    /// The name under which each version plays in its league.
    pub const ENTRANT: &str = "candidate";

    /// `field` has agents, and perhaps one league file, which also gives the rules, the limits and the length of a set.
    pub fn load(
        versions: [&str; 2],
        field: &[String],
        seats: Option<usize>,
        seed: i64,
        overrides: &Overrides,
        data: &Path,
    ) -> anyhow::Result<Self> {
        let versions = [strategy(versions[0])?, strategy(versions[1])?];
        let (files, agents): (Vec<_>, Vec<_>) = field.iter().partition(|one| is_league_file(one.as_ref()));
        let mut opponents: Vec<_> = agents
            .into_iter()
            .map(|agent| Ok((agent.clone(), strategy(agent)?)))
            .collect::<anyhow::Result<_>>()?;
        let first_bundle = versions.iter().chain(opponents.iter().map(|(_, agent)| agent)).find_map(path_of);
        let league = match files[..] {
            [] => LeagueSource::around(first_bundle.unwrap_or("agent".as_ref()), overrides, None)?,
            [file] => LeagueSource::load(file.as_ref(), overrides, None, data)?,
            _ => bail!("the field may have only one league file"),
        };
        let settings = &league.file.settings;
        ensure!(
            settings.nlp.is_none(),
            "`compare` is for the protocol division, whose agents it can run itself"
        );
        opponents.extend(league.file.entrants.iter().filter_map(agent_of));
        ensure!(!opponents.is_empty(), "the field has no agents");
        let of_league = settings
            .qualifier
            .tables
            .iter()
            .copied()
            .find(|table| seats.is_none_or(|seats| seats == table.seats()));
        let table = of_league.map_or_else(|| Mix::standard(seats.unwrap_or(0)), Ok)?;
        table.check(&settings.rules)?;
        if opponents.len() >= table.seats() {
            game::draws::shuffle(&mut opponents, &mut Seed::from_number(seed).derive("opponents", 0).rng());
        }
        let mut shared: Table = league.text.parse()?;
        shared.retain(|key, _| SHARED_KEYS.contains(&key));
        if let (None, Some(game)) = (of_league, shared.get_mut("game").and_then(toml::Value::as_table_mut)) {
            game.remove("roles");
        }
        Ok(Self {
            versions,
            opponents: opponents.into_iter().cycle().take(table.seats() - 1).collect(),
            rules: settings.rules,
            table,
            games_per_set: settings.qualifier.games_per_set,
            seed,
            origin: league.origin.clone(),
            shared,
        })
    }

    /// The league of version 0 or 1. The two have the same seed and names, and so the same deals.
    pub fn league(&self, version: usize, games: u32, data: &Path) -> anyhow::Result<LeagueSource> {
        let mut draft = Draft(self.shared.clone());
        draft.set("", "seed", self.seed);
        draft.set("qualifier", "seats", self.table.seats() as u32);
        draft.set("qualifier", "min_games", games);
        draft.set("qualifier", "games_per_set", self.games_per_set);
        draft.set("qualifier", "schedule", league::Schedule::Balanced.word());
        draft.add_entrant(entrant(Self::ENTRANT, &self.versions[version], None));
        for (number, (_, strategy)) in self.opponents.iter().enumerate() {
            draft.add_entrant(entrant(&Self::name_of_opponent(number), strategy, None));
        }
        named_by_digest(draft, &self.origin, "compare", data)
    }

    pub fn name_of_opponent(number: usize) -> String {
        format!("opponent-{}", number + 1)
    }
}
