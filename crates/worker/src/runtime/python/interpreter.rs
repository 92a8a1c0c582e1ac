//! Finds the Python that agents run on, and what is installed for it.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::Deserialize;

use crate::runtime::launch::{chosen_program, find_program, settings_folders};

/// The program on the `PATH` may be a wrapper, so the interpreter is asked where it really lives.
const DESCRIBE: &str = include_str!("describe.py");

#[derive(Deserialize)]
pub(super) struct Interpreter {
    pub program: PathBuf,
    version: [u32; 3],
    /// Where it looks for modules.
    pub path: Vec<PathBuf>,
    prefixes: Vec<PathBuf>,
    /// The version of each installed distribution.
    pub libraries: BTreeMap<String, String>,
}

impl fmt::Display for Interpreter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let usual = ["numpy", "pandas"].into_iter().filter(|&name| self.libraries.contains_key(name));
        let usual = usual.collect::<Vec<_>>().join(" and ");
        let usual = if usual.is_empty() { "neither numpy nor pandas" } else { &usual };
        write!(f, "Python {} at {}, with {usual}", self.version(), self.program.display())
    }
}

impl Interpreter {
    pub fn find(chosen: Option<&Path>) -> Result<Self, String> {
        const ADVICE: &str = "run `sudo apt-get install python3 python3-numpy python3-pandas`, or name an \
            interpreter or a venv with --python";
        let name = chosen_program(chosen, "python3");
        let program =
            find_program(&name).ok_or_else(|| format!("there is no `{}`; {ADVICE}", name.display()))?;
        let output = Command::new(&program).args(["-E", "-c", DESCRIBE]).output().ok();
        let python = output.and_then(|output| serde_json::from_slice::<Self>(&output.stdout).ok());
        let usable = python.filter(|python| python.version >= [3, 9, 0]);
        usable.ok_or_else(|| format!("{} is not Python 3.9 or later; {ADVICE}", program.display()))
    }

    pub fn version(&self) -> String {
        let [major, minor, patch] = self.version;
        format!("{major}.{minor}.{patch}")
    }

    /// What it has to read to run, and to import what is installed.
    pub fn files(&self) -> Vec<PathBuf> {
        let installed =
            self.prefixes.iter().flat_map(|prefix| ["lib", "pyvenv.cfg"].map(|part| prefix.join(part)));
        let existing = installed.chain(self.path.iter().cloned()).filter(|path| path.exists());
        existing.chain(settings_folders("python3")).collect()
    }
}
