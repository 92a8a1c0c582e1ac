//! A folder of bundles, each named for its entrant.

use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use toml::Table;

use super::platform::{find_python, sorted_entries};
use super::{Draft, JavaPlatform, Overrides, path_value};

/// The entrants in a folder, by name. Platforms, notes and the data folder are none.
pub fn bundles_in(folder: &Path, data: &Path) -> anyhow::Result<Vec<(String, PathBuf)>> {
    let (java, python) = (JavaPlatform::find(folder), find_python(folder));
    let holds_agent = |folder: &Path| {
        sorted_entries(folder)
            .iter()
            .any(|path| bundle::holds_an_agent(path) || path.ends_with("src") || path.ends_with("bin"))
    };
    let is_platform = |path: &PathBuf| {
        let is_java = java
            .as_ref()
            .is_some_and(|java| java.jars.contains(path) || (java.folder == *path && !holds_agent(path)));
        is_java
            || python.as_ref() == Some(path)
            || ["platform", "__MACOSX"].iter().any(|name| path.ends_with(name))
    };
    let is_data = |path: &Path| {
        path.join("postgres.lock").exists() || path.canonicalize().ok() == data.canonicalize().ok()
    };
    let is_archive = |path: &Path| {
        path.extension()
            .is_some_and(|end| ["zip", "jar", "py"].iter().any(|known| end.eq_ignore_ascii_case(known)))
    };
    let named = |path: PathBuf| {
        let name = if path.is_dir() && !is_data(&path) {
            path.file_name()
        } else {
            path.file_stem().filter(|_| is_archive(&path))
        };
        Some((name?.to_string_lossy().trim().to_owned(), path.clone()))
    };
    let found: Vec<_> =
        sorted_entries(folder).into_iter().filter(|path| !is_platform(path)).filter_map(named).collect();
    ensure!(!found.is_empty(), "{} holds no bundles: no zip, jar or folder", folder.display());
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
    draft.discover(&[folder], overrides, |_| true)?;
    for (name, path) in bundles_in(folder, data)? {
        draft.add_entrant(Table::from_iter([
            ("name".to_owned(), name.into()),
            ("bundle".to_owned(), path_value(&path)?),
        ]));
    }
    Ok(draft)
}
