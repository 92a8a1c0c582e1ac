//! Finds the scripts in a bundle that could start an agent.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::has_extension;
use crate::plan::head;

const READ_BYTES: u64 = 1 << 20;

/// Whether a script does something when it is run.
fn has_main(source: &str) -> bool {
    let calls = |line: &str| {
        line.starts_with(char::is_alphabetic) && (line.starts_with("main(") || line.contains(".connect"))
    };
    source.lines().any(|line| (line.starts_with("if") && line.contains("__main__")) || calls(line))
}

/// A client without a `main` reads its packets so, and a module that only defines things does not.
fn has_top_level_loop(source: &str) -> bool {
    source.lines().any(|line| line.starts_with("for ") || line.starts_with("while "))
}

fn read(script: &Path) -> String {
    String::from_utf8_lossy(&head(script, READ_BYTES)).into_owned()
}

fn imported(source: &str) -> Vec<OsString> {
    let rests = source.lines().filter_map(|line| line.strip_prefix("import ").or(line.strip_prefix("from ")));
    rests.filter_map(|rest| rest.split([' ', ',']).next()).map(Into::into).collect()
}

/// Whether any script could talk to a server. A Java project's scripts mostly read logs or train a model.
pub(crate) fn has_client(root: &Path, files: &[PathBuf]) -> bool {
    let is_client = |line: &str| {
        let is_import = line.trim_start().starts_with("import ") || line.trim_start().starts_with("from ");
        is_import && ["socket", "asyncio", "aiwolf"].iter().any(|module| line.contains(module))
    };
    let mut scripts = files.iter().filter(|file| has_extension(file, "py"));
    scripts.any(|script| read(&root.join(script)).lines().any(is_client))
}

pub(crate) fn candidates(root: &Path, files: &[PathBuf], top: &Path) -> Vec<PathBuf> {
    let packages: BTreeSet<_> =
        files.iter().filter(|file| file.ends_with("__init__.py")).filter_map(|file| file.parent()).collect();
    let in_package = |file: &Path| {
        file.ancestors().any(|folder| folder != top && folder.starts_with(top) && packages.contains(folder))
    };
    let scripts = files
        .iter()
        .filter(|file| has_extension(file, "py") && !in_package(file) && !file.ends_with("setup.py"));
    // Scripts that run and connect are the likeliest, then those that run, then any.
    let mut scored: Vec<(u8, &PathBuf, Vec<OsString>)> = scripts
        .map(|file| {
            let source = read(&root.join(file));
            (
                u8::from(has_main(&source)) * (1 + u8::from(source.contains("connect"))),
                file,
                imported(&source),
            )
        })
        .collect();
    let best = scored.iter().map(|&(score, ..)| score).max();
    scored.retain(|&(score, ..)| Some(score) == best);
    // Where none plainly runs, one that another imports is a module.
    let modules: BTreeSet<_> =
        scored.iter().filter(|_| best == Some(0)).flat_map(|(.., names)| names).collect();
    let is_module = |file: &Path| file.file_stem().is_some_and(|stem| modules.contains(&stem.to_owned()));
    let scripts = scored.iter().map(|&(_, file, _)| file.clone());
    let (modules, mut starters): (Vec<_>, Vec<_>) = scripts.partition(|file| is_module(file));
    let loops = |file: &PathBuf| has_top_level_loop(&read(&root.join(file)));
    if best == Some(0) && starters.iter().any(loops) {
        starters.retain(loops);
    }
    if starters.is_empty() { modules } else { starters }
}
