//! A folder of bundles, each named for its entrant.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use toml::Table;

use super::platform::{find_python, sorted_entries};
use super::{Draft, JavaPlatform, Overrides, is_data_folder, path_value};

/// The endings of files that can be a bundle by themselves.
const ENDINGS: &[&str] = &[".zip", ".jar", ".tar", ".tar.gz", ".tgz", ".py"];

/// Whether the folder with the platform's jars is an entrant's too.
fn holds_an_agent(java: &JavaPlatform) -> bool {
    let is_code = |path: &PathBuf| {
        path.ends_with("src") || path.ends_with("bin") || path.extension().is_some_and(|end| end == "java")
    };
    let is_agent =
        |path: &PathBuf| !java.jars.contains(path) && (bundle::holds_an_agent(path) || is_code(path));
    sorted_entries(&java.folder).iter().any(is_agent)
}

/// The name of the entrant whose bundle this is, or else why it is none.
fn entrant_of(
    path: &Path,
    java: Option<&JavaPlatform>,
    python: Option<&Path>,
) -> Result<String, &'static str> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_java = java.is_some_and(|java| {
        java.jars.iter().any(|jar| jar == path) || (java.folder == path && !holds_an_agent(java))
    });
    if name.starts_with('.') {
        return Err("it is hidden");
    }
    if is_java || python == Some(path) || name == "platform" {
        return Err("it belongs to the platform");
    }
    if !path.exists() {
        return Err("it is a link to nothing");
    }
    if path.is_dir() {
        return Ok(name.trim().to_owned());
    }
    let lower = name.to_ascii_lowercase();
    match ENDINGS.iter().find_map(|ending| lower.strip_suffix(ending)) {
        Some(stem) => Ok(name[..stem.len()].trim().to_owned()),
        None => Err("a bundle is a folder, or a .zip, .jar, .tar, .tar.gz, .tgz or .py file"),
    }
}

/// The entrants in a folder, by name. All else in it is named with the reason, but for litter and data folders.
pub fn bundles_in(folder: &Path, data: &Path) -> anyhow::Result<Vec<(String, PathBuf)>> {
    let (java, python) = (JavaPlatform::find(folder), find_python(folder));
    let entries = folder.read_dir().with_context(|| folder.display().to_string())?;
    let mut paths: Vec<PathBuf> = entries.map(|entry| Ok(entry?.path())).collect::<std::io::Result<_>>()?;
    paths.sort();
    let mut found = Vec::new();
    for path in paths {
        if is_data_folder(&path, data)
            || bundle::is_litter(&path.file_name().unwrap_or_default().to_string_lossy())
        {
            continue;
        }
        match entrant_of(&path, java.as_ref(), python.as_deref()) {
            Ok(name) => found.push((name, path)),
            Err(reason) => eprintln!("Left out: {path:?}: {reason}."),
        }
    }
    ensure!(!found.is_empty(), "{} holds no bundles: no zip, jar, tar or folder", folder.display());
    for (index, (name, path)) in found.iter().enumerate() {
        if let Some((_, twin)) = found[..index].iter().find(|(other, _)| other == name) {
            bail!("{} and {} would both be named {name:?}; move one away", twin.display(), path.display());
        }
    }
    Ok(found)
}

pub(super) fn draft(folder: &Path, overrides: &Overrides, data: &Path) -> anyhow::Result<Draft> {
    let mut draft = Draft::default();
    draft.set("", "name", &*folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy());
    draft.discover(&[folder], overrides)?;
    for (name, path) in bundles_in(folder, data)? {
        draft.add_entrant(Table::from_iter([
            ("name".to_owned(), name.into()),
            ("bundle".to_owned(), path_value(&path)?),
        ]));
    }
    Ok(draft)
}
