//! One module for each command.

pub mod check;
pub mod compare;
pub mod coordinator;
pub mod doctor;
pub mod experiment;
pub mod export;
pub mod judge;
pub mod judging;
pub mod leaderboard;
pub mod league;
pub mod log;
pub mod measures;
pub mod new;
pub mod replay;
pub mod run;
pub mod serve;
pub mod similar;
pub mod submit;
pub mod talk;
pub mod token;
pub mod train;
pub mod view;
pub mod worker;

use std::path::PathBuf;

use ::league::nlp::Setup;
use ::worker::Tools;
use anyhow::bail;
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

#[derive(Clone, Copy)]
pub enum Division {
    Protocol(RuleSet),
    NaturalLanguage,
}

impl Division {
    /// As a [`wire::Transcript`] takes it.
    pub fn rule_set(self) -> Option<RuleSet> {
        match self {
            Self::Protocol(rule_set) => Some(rule_set),
            Self::NaturalLanguage => None,
        }
    }
}

pub fn division(text: &str) -> Result<Division, String> {
    if text.eq_ignore_ascii_case(game::nlp::RULE_SET) {
        return Ok(Division::NaturalLanguage);
    }
    text.parse().map(Division::Protocol).map_err(|problem| format!("{problem}, or nlp"))
}

/// A rule set, and changes to its settings.
#[derive(clap::Args)]
pub struct RulesArgs {
    /// The rule set: 0.2, 0.3, 0.4, 0.5, 0.6 or nlp
    #[arg(long, default_value = "0.6", value_name = "VERSION", value_parser = division)]
    rules: Division,
    /// An official file of game settings: a .cfg, or under nlp the server's YAML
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
    pub fn is_nlp(&self) -> bool {
        matches!(self.rules, Division::NaturalLanguage)
    }

    pub fn has_settings(&self) -> bool {
        self.setting.is_some() || !self.set.is_empty()
    }

    pub fn sets_only(&self, key: &str) -> bool {
        self.setting.is_none() && self.set.iter().all(|(name, _)| name == key)
    }

    pub fn names_edition(&self) -> anyhow::Result<bool> {
        let yaml = self.setting.as_deref().map(source::read_yaml).transpose()?;
        let is_set = self.set.iter().any(|(name, _)| name == "edition");
        Ok(is_set || yaml.is_some_and(|(text, _)| Setup::yaml_names_edition(&text)))
    }

    pub fn read_nlp(&self) -> anyhow::Result<Setup> {
        let mut setup = match &self.setting {
            Some(path) => source::read_yaml(path)?.1,
            // The language decides the default lengths, so it goes first.
            None => {
                let language = self.set.iter().filter(|(name, _)| name == "language");
                let table = language.map(|(name, value)| (name.clone(), value.as_str())).collect();
                Setup::from_table(&table).map_err(anyhow::Error::msg)?
            }
        };
        for (name, value) in &self.set {
            setup.set(name, value).map_err(anyhow::Error::msg)?;
        }
        Ok(setup)
    }

    pub fn read(&self, defaults: fn(RuleSet) -> Rules) -> anyhow::Result<Rules> {
        let Division::Protocol(rule_set) = self.rules else { bail!("this command is not for rule set nlp") };
        let mut rules = defaults(rule_set);
        if let Some(path) = &self.setting {
            source::apply_cfg(path, &mut rules)?;
        }
        self.set.iter().try_for_each(|(name, value)| rules.set(name, value))?;
        Ok(rules)
    }
}
