//! Python agents. A fork server has their libraries imported, and forks each instance, which connects.

mod fork_server;
mod interpreter;
mod requirements;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use bundle::Plan;
use sandbox::{Leeway, Spec};

use self::fork_server::ForkServer;
use self::interpreter::Interpreter;
use super::contract::{Host, Order, Runtime, Trouble};
use super::launch::{address_args, environment, name_args, software, unwrapped, word_after, working_folder};
use crate::cache::Unpacked;
use crate::error::Error;

const HOST_SOURCES: &[(&str, &str)] = &[
    ("wolfleague_host/__init__.py", include_str!("wolfleague_host/__init__.py")),
    ("wolfleague_host/probes.py", include_str!("wolfleague_host/probes.py")),
    ("wolfleague_host/server.py", include_str!("wolfleague_host/server.py")),
    ("wolfleague_host/survey.py", include_str!("wolfleague_host/survey.py")),
];

/// Its first argument is the folder with the host's package.
const START_HOST: &str =
    "import sys; sys.path.insert(0, sys.argv.pop(1)); from wolfleague_host.server import main; main()";

const ENVIRONMENT: &[(&str, &str)] = &[
    // pandas loads pyarrow where it finds it, whose allocator has a thread of its own.
    ("JE_ARROW_MALLOC_CONF", "background_thread:false"),
    // joblib then runs a stored scikit-learn model serially, whatever `n_jobs` it was trained with.
    ("JOBLIB_MULTIPROCESSING", "0"),
    ("LOKY_MAX_CPU_COUNT", "1"),
];

struct Way {
    preloads: bool,
    named: bool,
}

/// Without preloading, an instance starts just as under plain Python, only slower.
const WAYS: [Way; 4] = [
    Way { preloads: true, named: true },
    Way { preloads: true, named: false },
    Way { preloads: false, named: true },
    Way { preloads: false, named: false },
];

pub(super) struct Python {
    chosen: Option<PathBuf>,
    found: OnceLock<Result<Interpreter, String>>,
}

impl Python {
    pub fn new(chosen: Option<PathBuf>) -> Self {
        Self { chosen, found: OnceLock::new() }
    }

    fn interpreter(&self) -> Result<&Interpreter, String> {
        self.found.get_or_init(|| Interpreter::find(self.chosen.as_deref())).as_ref().map_err(Clone::clone)
    }
}

impl Runtime for Python {
    fn describe(&self, name: &str) -> Option<Result<String, String>> {
        (name == "python").then(|| self.interpreter().map(ToString::to_string))
    }

    fn software(&self) -> Vec<rpc::Software> {
        let Ok(python) = self.interpreter() else { return Vec::new() };
        let libraries = python.libraries.iter().map(|(name, version)| software("python", name, version));
        [software("python", "Python", &python.version())].into_iter().chain(libraries).collect()
    }

    fn runs(&self, plan: &Plan) -> bool {
        matches!(plan, Plan::Python { .. })
    }

    fn ways(&self, _: &Unpacked) -> usize {
        WAYS.len()
    }

    fn start(&self, order: &Order<'_>) -> Result<Box<dyn Host>, Trouble> {
        let Plan::Python { script } = order.plan else { unreachable!("`runs` has chosen the plan") };
        let python = self.interpreter().map_err(Error::Fault)?;
        let (root, way) = (&order.bundle.root, &WAYS[order.way]);
        let script = root.join(script);
        let platform = order.platform_folder(&order.platform.python)?.map(unwrapped);
        let host = order.cache.sources("python-host", HOST_SOURCES)?;
        let import_path = std::env::join_paths(platform.iter().chain(&python.path)).unwrap_or_default();
        let mode = if way.preloads { "preload" } else { "plain" };

        // Isolated mode keeps the script's folder off the server's own import path.
        let mut args: Vec<OsString> = ["-I", "-B", "-u", "-c", START_HOST].map(Into::into).into();
        args.extend([host.clone().into(), mode.into(), root.into(), import_path, script.clone().into()]);
        args.extend(address_args());
        if way.named {
            args.extend(name_args());
        }
        let spec = Spec {
            program: python.program.clone(),
            args,
            env: environment(ENVIRONMENT),
            folder: working_folder(root, &script),
            readable: python.files().into_iter().chain(platform).chain([host, root.clone()]).collect(),
            leeway: Leeway::ForkServer,
        };
        Ok(Box::new(ForkServer::start(spec, root, way.preloads)?))
    }

    fn advice(&self, text: &str, bundle: &Unpacked, plan: &Plan) -> Option<String> {
        let Plan::Python { script } = plan else { unreachable!("`runs` has chosen the plan") };
        let listed =
            |module| requirements::advice(&bundle.root, script, module, &self.interpreter().ok()?.libraries);
        let traceback = text.rsplit_once("Traceback (most recent call last):")?.1;
        let error = traceback.lines().find(|line| !line.is_empty() && !line.starts_with(' '))?;
        Some(match word_after(error, "No module named ") {
            Some(module @ ("aiwolf" | "aiwolfpy")) => format!(
                "the module {module} is missing: the organizer supplies it as platform.python \
                 (or --python-platform), or else put it in the bundle; it is published at {}",
                if module == "aiwolf" {
                    bundle::PYTHON_PLATFORM_URL
                } else {
                    bundle::OLD_PYTHON_PLATFORM_URL
                }
            ),
            Some(module) => listed(module).unwrap_or_else(|| format!(
                "the module {module} is missing: put it in the bundle, or ask the organizer to install it \
                 for the workers (--python VENV); `wolfleague league software` lists what they have"
            )),
            None => error.to_owned(),
        })
    }
}
