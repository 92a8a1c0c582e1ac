//! An `AutoStarter.ini`. Its paths are relative to its own folder.

use std::path::{Path, PathBuf};

use anyhow::{anyhow, ensure};
use game::{RuleSet, Rules};
use toml::Table;
use wire::starter::{Language, Player, Starter};

use super::platform::{jars_in, sorted_entries};
use super::{Draft, JavaPlatform, Overrides, apply_cfg, path_value, read_text};

/// What the official server allows a call where no .cfg says otherwise.
const DEFAULT_TIME_LIMIT_MS: u32 = 1000;

/// The jar or the folder of classes that holds a class.
fn find_class(class: &str, folders: &[&Path], platform: Option<&JavaPlatform>) -> Option<PathBuf> {
    let roots: Vec<PathBuf> = folders
        .iter()
        .flat_map(|folder| [vec![folder.to_path_buf()], sorted_entries(folder)].concat())
        .collect();
    // Teams embed the platform's samples too, so its own jars come first.
    let mut jars = platform
        .iter()
        .flat_map(|platform| platform.jars.clone())
        .chain(roots.iter().flat_map(|root| jars_in(root)));
    let loose = || roots.iter().find(|root| root.join(class.replace('.', "/") + ".class").exists()).cloned();
    jars.find(|jar| bundle::class_in_jar(jar, class).is_some()).or_else(loose)
}

/// The player's bundle and entry.
fn locate(
    player: &Player,
    home: &Path,
    lib: &Path,
    platform: Option<&JavaPlatform>,
) -> Result<(PathBuf, String), String> {
    let class = player.class.clone().unwrap_or_default();
    let Some(file) = player.file.as_ref().map(|file| home.join(file)) else {
        let missing = || format!("no jar or folder in {} holds the class {class:?}", lib.display());
        return find_class(&class, &[lib, home], platform)
            .ok_or_else(missing)
            .map(|bundle| (bundle, class.clone()));
    };
    let file = file.canonicalize().map_err(|error| format!("{}: {error}", file.display()))?;
    let (folder, name) =
        (file.parent().unwrap_or(&file).to_owned(), file.file_name().unwrap_or_default().to_string_lossy());
    Ok(match player.language {
        Language::Java => (file.clone(), class),
        Language::Python => (folder, name.into_owned()),
        Language::CSharp => (folder, format!("{name}:{class}")),
    })
}

/// Returns the league, and the folder for its logs.
pub(super) fn draft(
    path: &Path,
    overrides: &Overrides,
    games_per_set: Option<u32>,
) -> anyhow::Result<(Draft, PathBuf)> {
    let at = |line: usize, problem: String| anyhow!("{}:{line}: {problem}", path.display());
    let starter = Starter::parse(&read_text(path)?).map_err(|error| at(error.line, error.problem))?;
    let home = std::path::absolute(path)?.parent().unwrap_or(path).to_owned();
    let lib = home.join(&starter.lib);
    ensure!(!starter.players.is_empty(), "{}: there are no player lines", path.display());
    let most = if games_per_set.is_some() { league::MAX_GAMES } else { league::MAX_GAMES_PER_SET };
    ensure!(
        (1..=most).contains(&starter.games),
        "{}: game must be from 1 to {most}; a set has at most {} games",
        path.display(),
        league::MAX_GAMES_PER_SET
    );

    let mut draft = Draft::default();
    draft.set("", "name", &*path.file_stem().unwrap_or_default().to_string_lossy());
    let java = draft.discover(&[&lib, &home], overrides, |_| true)?;
    let rule_set = overrides.rules.or(java.as_ref().map(JavaPlatform::rule_set)).unwrap_or(RuleSet::V06);
    let mut rules = Rules::for_contest(rule_set);
    let extras = starter
        .setting
        .as_ref()
        .map(|file| apply_cfg(&home.join(file), &mut rules))
        .transpose()?
        .unwrap_or_default();
    rules.settings().into_iter().for_each(|(name, value)| draft.set("game", name, value));
    draft.set("limits", "time_ms", extras.time_limit_ms.unwrap_or(DEFAULT_TIME_LIMIT_MS).min(60_000));
    if let Some(seed) = extras.seed {
        draft.set("", "seed", seed);
    }
    if let Some(program) = &starter.csharp_starter {
        draft.set("platform", "dotnet", path_value(&home.join(program))?);
    }
    draft.set("qualifier", "seats", starter.seats.unwrap_or(0).max(starter.players.len()).min(1000) as u32);
    ["min_games", "max_games", "games_per_set"]
        .into_iter()
        .for_each(|key| draft.set("qualifier", key, starter.games));

    for (index, player) in starter.players.iter().enumerate() {
        league::check_name(&player.name).map_err(|problem| at(player.line, problem))?;
        if let Some(first) = starter.players[..index].iter().find(|first| first.name == player.name) {
            return Err(at(
                player.line,
                format!("duplicate name {:?}: it is taken on line {}", player.name, first.line),
            ));
        }
        let (bundle, entry) =
            locate(player, &home, &lib, java.as_ref()).map_err(|problem| at(player.line, problem))?;
        let fields = [
            ("name", player.name.as_str().into()),
            ("bundle", path_value(&bundle)?),
            ("entry", entry.into()),
        ];
        let role = player.role.map(|role| ("role", role.word().into()));
        draft.add_entrant(
            fields.into_iter().chain(role).map(|(key, value)| (key.to_owned(), value)).collect::<Table>(),
        );
    }
    Ok((draft, home.join(starter.log)))
}
