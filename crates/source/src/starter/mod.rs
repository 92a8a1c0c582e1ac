//! An `AutoStarter.ini`, as a league.

mod places;
mod staging;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};
use game::{RuleSet, Rules};
use league::{MAX_GAMES, MAX_GAMES_PER_SET};
use tempfile::TempDir;
use toml::Table;
use wire::starter::{Language, Player, Starter};

use self::places::{Code, Places};
use self::staging::Surroundings;
use super::{Draft, JavaPlatform, Overrides, apply_cfg, path_value, read_text, warn_about};
use crate::warn;

/// What the official server allows a call where no .cfg says otherwise.
const DEFAULT_TIME_LIMIT_MS: u32 = 1000;
const MAX_TIME_LIMIT_MS: u32 = 60_000;

pub(super) struct StarterLeague {
    pub draft: Draft,
    pub log_folder: PathBuf,
    /// It holds the bundles that the draft names.
    pub staged: TempDir,
}

fn set_games(draft: &mut Draft, path: &Path, games: u32, games_per_set: Option<u32>) -> anyhow::Result<()> {
    ensure!(games > 0, "{}: game must be at least 1", path.display());
    if games > MAX_GAMES {
        warn(format_args!("{}: of its {games} games, the first {MAX_GAMES} are played", path.display()));
    }
    if games > MAX_GAMES_PER_SET && games_per_set.is_none() {
        warn(format_args!(
            "{}: agents are started anew after each {MAX_GAMES_PER_SET} games",
            path.display()
        ));
    }
    draft.set("qualifier", "min_games", games.min(MAX_GAMES));
    draft.set("qualifier", "max_games", games.min(MAX_GAMES));
    draft.set("qualifier", "games_per_set", games.min(MAX_GAMES_PER_SET));
    Ok(())
}

fn set_rules(draft: &mut Draft, rule_set: RuleSet, cfg: Option<&Path>) -> anyhow::Result<()> {
    let mut rules = Rules::for_contest(rule_set);
    let extras = cfg.map(|file| apply_cfg(file, &mut rules)).transpose()?.unwrap_or_default();
    for (name, value) in rules.settings_to_send() {
        draft.set("game", name, value);
    }
    draft.set(
        "limits",
        "time_ms",
        extras.time_limit_ms.unwrap_or(DEFAULT_TIME_LIMIT_MS).min(MAX_TIME_LIMIT_MS),
    );
    if let Some(seed) = extras.seed {
        draft.set("", "seed", seed);
    }
    Ok(())
}

/// Of two lines with one name, AutoStarter took the later until platform 0.4, and since then stops.
fn distinct_players(path: &Path, listed: Vec<Player>, rule_set: RuleSet) -> anyhow::Result<Vec<Player>> {
    let mut players: Vec<Player> = Vec::new();
    for player in listed {
        let place = format!("{}:{}", path.display(), player.line);
        league::check_name(&player.name).map_err(|problem| anyhow!("{place}: {problem}"))?;
        if let Some(at) = players.iter().position(|first| first.name == player.name) {
            let problem = format!(
                "{place}: duplicate name {:?}: it is taken on line {}",
                player.name, players[at].line
            );
            ensure!(rule_set.is_classic(), problem);
            warn(format_args!("{problem}, and that line is ignored"));
            players.remove(at);
        }
        ensure!(players.len() < game::MAX_SEATS, "{place}: a table has at most {} seats", game::MAX_SEATS);
        players.push(player);
    }
    ensure!(!players.is_empty(), "{}: there are no player lines", path.display());
    Ok(players)
}

/// `file` is the path of its script or dll within its bundle.
fn entry_of(player: &Player, file: &Path) -> String {
    let class = player.class.clone().unwrap_or_default();
    match player.language {
        Language::Java => class,
        Language::Python => file.to_string_lossy().into_owned(),
        Language::CSharp => format!("{}:{class}", file.display()),
    }
}

fn add_entrants(
    draft: &mut Draft,
    players: &[(Player, Code)],
    surroundings: &Surroundings,
    staged: &Path,
) -> anyhow::Result<()> {
    let mut bundles: HashMap<&Code, (PathBuf, PathBuf)> = HashMap::new();
    for (player, code) in players {
        if !bundles.contains_key(code) {
            bundles.insert(code, surroundings.stage(code, &staged.join(bundles.len().to_string()))?);
        }
        let (bundle, file) = &bundles[code];
        let mut entrant = Table::new();
        entrant.insert("name".to_owned(), player.name.as_str().into());
        entrant.insert("bundle".to_owned(), path_value(bundle)?);
        entrant.insert("entry".to_owned(), entry_of(player, file).into());
        if let Some(role) = player.role {
            entrant.insert("role".to_owned(), role.word().into());
        }
        draft.add_entrant(entrant);
    }
    Ok(())
}

pub(super) fn read(
    path: &Path,
    overrides: &Overrides,
    games_per_set: Option<u32>,
    data: &Path,
) -> anyhow::Result<StarterLeague> {
    let at = |line: usize, problem: String| anyhow!("{}:{line}: {problem}", path.display());
    let in_file = |problem: String| anyhow!("{}: {problem}", path.display());
    let (starter, warnings) =
        Starter::parse_with_warnings(&read_text(path)?).map_err(|error| at(error.line, error.problem))?;
    warn_about(path, &warnings);

    let (mut draft, mut places) = (Draft::default(), Places::new(path, &starter.lib)?);
    draft.set("", "name", &*path.file_stem().unwrap_or_default().to_string_lossy());
    let libraries = places.library_folders();
    let java = draft.discover(&libraries.iter().map(PathBuf::as_path).collect::<Vec<_>>(), overrides)?;
    let rule_set = overrides.rules.or(java.as_ref().map(JavaPlatform::rule_set)).unwrap_or(RuleSet::V06);
    let cfg =
        starter.setting.as_ref().map(|file| places.find("setting", file)).transpose().map_err(in_file)?;
    set_rules(&mut draft, rule_set, cfg.as_deref())?;
    set_games(&mut draft, path, starter.games, games_per_set)?;

    let mut players = Vec::new();
    for player in distinct_players(path, starter.players, rule_set)? {
        let code = places.find_code(&player, java.as_ref()).map_err(|problem| at(player.line, problem))?;
        players.push((player, code));
    }
    let needs_starter = players.iter().any(|(player, _)| player.language == Language::CSharp);
    if let (true, None, Some(program)) = (needs_starter, &overrides.dotnet_platform, &starter.csharp_starter)
    {
        draft.set("platform", "dotnet", path_value(&places.find("C# starter", program).map_err(in_file)?)?);
    }
    if let Some(seats) = starter.seats.filter(|&seats| seats < players.len()) {
        warn(format_args!(
            "{}: agent is {seats}, but all {} players get a seat",
            path.display(),
            players.len()
        ));
    }
    draft.set("qualifier", "seats", starter.seats.unwrap_or(0).max(players.len()).min(1000) as u32);

    let (log_folder, staged) = (places.log_folder(&starter.log), TempDir::new()?);
    let surroundings = Surroundings::new(places.working_folder(), &log_folder, data, staged.path());
    add_entrants(&mut draft, &players, &surroundings, staged.path())?;
    Ok(StarterLeague { draft, log_folder, staged })
}
