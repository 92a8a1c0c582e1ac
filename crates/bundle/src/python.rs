//! Finds the scripts in a bundle that could start an agent.

use std::collections::BTreeSet;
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
    let scored: Vec<(u8, &PathBuf)> = scripts
        .map(|file| {
            let source = String::from_utf8_lossy(&head(&root.join(file), READ_BYTES)).into_owned();
            (u8::from(has_main(&source)) * (1 + u8::from(source.contains("connect"))), file)
        })
        .collect();
    let best = scored.iter().map(|&(score, _)| score).max();
    scored.into_iter().filter(|&(score, _)| Some(score) == best).map(|(_, file)| file.clone()).collect()
}
