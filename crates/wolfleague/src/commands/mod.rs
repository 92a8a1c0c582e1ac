//! One module for each command.

pub mod check;
pub mod coordinator;
pub mod doctor;
pub mod experiment;
pub mod export;
pub mod leaderboard;
pub mod league;
pub mod log;
pub mod run;
pub mod serve;
pub mod similar;
pub mod submit;
pub mod talk;
pub mod token;
pub mod train;
pub mod worker;

use std::path::PathBuf;

use ::worker::Tools;
use game::{RuleSet, Rules};

/// Which runtimes agents get.
#[derive(Clone, clap::Args)]
pub struct ToolArgs {
    /// The JDK for Java agents, as its folder or its `java` [default: the one on the PATH]
    #[arg(long, env = "WOLFLEAGUE_JAVA", value_name = "PROGRAM")]
    java: Option<PathBuf>,
    /// The interpreter for Python agents, or a venv with the libraries to offer [default: python3]
    #[arg(long, env = "WOLFLEAGUE_PYTHON", value_name = "PROGRAM")]
    python: Option<PathBuf>,
}

impl From<ToolArgs> for Tools {
    fn from(ToolArgs { java, python }: ToolArgs) -> Self {
        Self { java, python }
    }
}

/// A rule set, and changes to its settings.
#[derive(clap::Args)]
pub struct RulesArgs {
    /// The rule set: 0.2, 0.3, 0.4, 0.5 or 0.6
    #[arg(long, default_value = "0.6", value_name = "VERSION")]
    rules: RuleSet,
    /// An official .cfg file of game settings
    #[arg(long, value_name = "FILE")]
    setting: Option<PathBuf>,
    /// Change one game setting, as in --set max_whisper_turn=10
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    set: Vec<(String, String)>,
}

fn name_and_value(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

impl RulesArgs {
    pub fn read(&self, defaults: fn(RuleSet) -> Rules) -> anyhow::Result<Rules> {
        let mut rules = defaults(self.rules);
        if let Some(path) = &self.setting {
            crate::source::apply_cfg(path, &mut rules)?;
        }
        self.set.iter().try_for_each(|(name, value)| rules.set(name, value))?;
        Ok(rules)
    }
}
