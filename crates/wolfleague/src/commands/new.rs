//! `wolfleague new`: a small agent to start from.

use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use game::RuleSet;

use super::{Division, division};
use crate::output::say;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Language {
    Python,
    Java,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wolfleague new my-agent --language java\n  wolfleague new my-talker --rules nlp"
)]
pub struct Args {
    /// A folder that is new or empty
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The agent's programming language
    #[arg(long, value_enum, default_value = "python")]
    language: Language,
    /// The rule set. With nlp it is an agent for the natural-language division's client library
    #[arg(long, default_value = "0.6", value_name = "VERSION", value_parser = division)]
    rules: Division,
}

/// Each file's path and text, from a folder of `examples/starters`.
macro_rules! starter {
    ($folder:literal, $($file:literal),+) => {
        &[$(($file, include_str!(concat!("../../../../examples/starters/", $folder, "/", $file)))),+]
    };
}

pub fn main(Args { folder, language, rules }: Args) -> anyhow::Result<()> {
    let files: &[(&str, &str)] = match (rules.rule_set(), language) {
        (None, Language::Python) => starter!("nlp", "README.md", "agent.py", "requirements.txt"),
        (None, Language::Java) => {
            bail!("the natural-language division's client library is for Python; leave out --language")
        }
        (Some(_), Language::Python) => starter!("python", "README.md", "start.py"),
        (Some(rule_set), Language::Java) if rule_set < RuleSet::V04 => {
            bail!("the Java agent needs the platform of rule set 0.4 or later")
        }
        (Some(_), Language::Java) => starter!("java", "README.md", "src/starter/StarterPlayer.java"),
    };
    let is_free = !folder.exists() || folder.read_dir().is_ok_and(|mut entries| entries.next().is_none());
    ensure!(
        is_free,
        "{} exists and is not an empty folder, so nothing was written; name another",
        folder.display()
    );
    for (name, text) in files {
        let path = folder.join(name);
        let written = std::fs::create_dir_all(path.parent().unwrap_or(&folder))
            .and_then(|()| std::fs::write(&path, text));
        written.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(say(format_args!("Wrote an agent to {}. Its README.md says how to try it.", folder.display()))?)
}
