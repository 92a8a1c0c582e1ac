use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::Command;

use sandbox::{Leeway, Spec};
use serde::Deserialize;

use super::{Recipe, Style, address_args, environment};
use crate::machine::{find_program, settings_folders};

const FORK_SERVER: &str = include_str!("../../hosts/fork_server.py");

/// The program on the `PATH` may be a wrapper, so the interpreter is asked where it really lives.
const PROBE: &str = "import sys; path = sys.path[1:]; sys.path = path
import importlib.util, json
print(json.dumps({'program': sys.executable, 'version': sys.version_info[:3], 'path': path, 'prefixes': [sys.prefix, sys.base_prefix],
    'libraries': [name for name in ('numpy', 'pandas') if importlib.util.find_spec(name)]}))";

#[derive(Deserialize)]
pub(crate) struct Python {
    program: PathBuf,
    version: [u32; 3],
    path: Vec<PathBuf>,
    prefixes: Vec<PathBuf>,
    libraries: Vec<String>,
}

impl fmt::Display for Python {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([major, minor, patch], libraries) = (self.version, self.libraries.join(" and "));
        let libraries = if libraries.is_empty() { "neither numpy nor pandas" } else { &libraries };
        write!(f, "Python {major}.{minor}.{patch} at {}, with {libraries}", self.program.display())
    }
}

impl Python {
    pub fn find(chosen: Option<&Path>) -> Result<Self, String> {
        const ADVICE: &str =
            "run `sudo apt-get install python3 python3-numpy python3-pandas`, or name one with --python";
        let name = chosen.unwrap_or(Path::new("python3"));
        let program =
            find_program(name).ok_or_else(|| format!("there is no `{}`; {ADVICE}", name.display()))?;
        let output = Command::new(&program).args(["-E", "-c", PROBE]).output().ok();
        let python = output.and_then(|output| serde_json::from_slice::<Self>(&output.stdout).ok());
        let usable = python.filter(|python| python.version >= [3, 9, 0]);
        usable.ok_or_else(|| format!("{} is not Python 3.9 or later; {ADVICE}", program.display()))
    }

    pub(super) fn recipe(&self, root: &Path, script: &Path, platform: Option<PathBuf>) -> Recipe {
        let script = root.join(script);
        // Isolated mode keeps the script's folder off the server's own import path.
        let mut args: Vec<OsString> = ["-I", "-B", "-u", "-c", FORK_SERVER].map(Into::into).into();
        let import_path = std::env::join_paths(&self.path).unwrap_or_default();
        args.extend([script.clone().into(), platform.clone().unwrap_or_default().into(), import_path]);
        args.extend(address_args());
        let installed =
            self.prefixes.iter().flat_map(|prefix| ["lib", "pyvenv.cfg"].map(|part| prefix.join(part)));
        let runtime = installed
            .chain(self.path.iter().cloned())
            .filter(|path| path.exists())
            .chain(settings_folders("python3"));
        let spec = Spec {
            program: self.program.clone(),
            args,
            // pandas loads pyarrow where it finds it, whose allocator has a thread of its own.
            env: environment(&[("JE_ARROW_MALLOC_CONF", "background_thread:false")]),
            folder: script.parent().unwrap_or(root).to_owned(),
            readable: runtime.chain(platform).chain([root.to_owned()]).collect(),
            leeway: Leeway::ForkServer,
        };
        Recipe { spec, style: Style::ForkServer }
    }
}
