//! Finds the conformance data.

use std::io::Write;
use std::path::{Path, PathBuf};

pub fn data(test: &str, part: &str) -> Option<PathBuf> {
    let Some(folder) = std::env::var_os("WOLFLEAGUE_CONFORMANCE") else {
        // Written past the test harness's capture, so that the skip is seen.
        std::io::stderr()
            .write_all(format!("SKIPPED {test}: WOLFLEAGUE_CONFORMANCE is not set\n").as_bytes())
            .unwrap();
        return None;
    };
    let path = Path::new(&folder).join(part);
    assert!(path.exists(), "{} is missing", path.display());
    Some(path)
}

pub fn logs(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut logs: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "log")).collect();
    logs.sort();
    logs
}
