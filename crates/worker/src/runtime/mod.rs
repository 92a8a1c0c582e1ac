//! The languages that agents come in. Each has a folder with all that is its own, and a line here.

mod contract;
mod java;
mod launch;
mod program;
mod python;

use std::path::PathBuf;

pub(crate) use contract::{Compilation, Compiled, Host, Order, Runtime, Trouble};

/// What a match can need of a worker.
pub(crate) const NAMES: &[&str] = &["native", "java", bundle::COMPILER_RUNTIME, "python", "mono", "dotnet"];

/// The programs to use, where they are not the ones on the `PATH`. A folder means the one in its `bin`.
#[derive(Clone, Debug, Default)]
pub struct Tools {
    pub java: Option<PathBuf>,
    pub python: Option<PathBuf>,
}

pub(crate) fn all(tools: Tools) -> Vec<Box<dyn Runtime>> {
    vec![
        Box::new(java::Java::new(tools.java)),
        Box::new(python::Python::new(tools.python)),
        Box::new(program::Programs),
    ]
}
