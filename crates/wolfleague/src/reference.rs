//! What is made from the description of the command line: completions, man pages and the manual's reference.

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use clap::CommandFactory;

use crate::Cli;

pub fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    // The generator panics if its reader has gone.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "wolfleague", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

pub fn write_man_pages(folder: &Path) -> anyhow::Result<()> {
    let written =
        std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.with_context(|| format!("cannot write to {}", folder.display()))
}

#[cfg(test)]
mod tests {
    use clap::{Arg, Command, Parser};

    use super::*;

    const INTRODUCTION: &str = "# Commands\n\nThis page is made from the program's own help. Results go to standard output and \
        progress to standard error.\nThe exit status is 0 on success, 1 on failure and 2 on wrong usage. A command with \
        subcommands passes its flags on to them.\n";

    /// Each command under its full name.
    fn all_commands(parent: &Command, path: &str) -> Vec<(String, Command)> {
        let with_its_own = |command: &Command| {
            let path = format!("{path} {}", command.get_name());
            [vec![(path.clone(), command.clone())], all_commands(command, &path)].concat()
        };
        parent.get_subcommands().flat_map(with_its_own).collect()
    }

    fn commands() -> Vec<(String, Command)> {
        all_commands(&Cli::command(), "wolfleague")
    }

    fn row(argument: &Arg) -> String {
        let takes_a_value = argument.get_action().takes_values();
        let value = argument
            .get_value_names()
            .map_or(argument.get_id().as_str(), |names| names[0].as_str())
            .to_uppercase();
        let name = match argument.get_long() {
            Some(long) if takes_a_value => format!("--{long} {value}"),
            Some(long) => format!("--{long}"),
            None => value,
        };
        let mut help = argument.get_help().map(ToString::to_string).unwrap_or_default();
        let choices: Vec<_> =
            argument.get_possible_values().iter().map(|one| one.get_name().to_owned()).collect();
        if takes_a_value && !choices.is_empty() {
            help += &format!(" [{}]", choices.join(", "));
        }
        if let Some(default) = argument
            .get_default_values()
            .first()
            .filter(|_| takes_a_value && !argument.is_hide_default_value_set())
        {
            help += &format!(" [default: {}]", default.display());
        }
        if let Some(variable) = argument.get_env() {
            help += &format!(" [variable: `{}`]", variable.display());
        }
        format!("| `{name}` | {} |\n", help.replace('|', "\\|"))
    }

    fn page() -> String {
        let mut page = INTRODUCTION.to_owned();
        for (path, command) in commands() {
            let level = "#".repeat(path.split(' ').count());
            page += &format!("\n{level} `{path}`\n\n{}.\n", command.get_about().unwrap());
            let rows: String =
                command.get_arguments().filter(|argument| !argument.is_hide_set()).map(row).collect();
            if !rows.is_empty() {
                page += &format!("\n| Argument | Meaning |\n| --- | --- |\n{rows}");
            }
            if let Some(notes) = command.get_after_help() {
                page += &format!("\n```text\n{notes}\n```\n");
            }
        }
        page
    }

    #[test]
    fn the_manuals_reference_is_current() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/commands.md");
        if std::env::var_os("WOLFLEAGUE_REWRITE_REFERENCE").is_some() {
            std::fs::write(path, page()).unwrap();
        }
        assert!(
            std::fs::read_to_string(path).unwrap() == page(),
            "docs/commands.md is stale; run `make reference`"
        );
    }

    #[test]
    fn every_argument_is_described() {
        let mut bare = Vec::new();
        for (path, command) in commands() {
            let is_bare =
                |argument: &&Arg| argument.get_help().is_none_or(|help| help.to_string().starts_with('['));
            bare.extend(
                command
                    .get_arguments()
                    .filter(is_bare)
                    .map(|argument| format!("{path}: {}", argument.get_id())),
            );
        }
        assert_eq!(bare, [""; 0]);
    }

    /// The words of a line of shell, up to a comment, a redirection or another command.
    fn words_of(line: &str) -> Vec<&str> {
        let mut words = Vec::new();
        for (position, part) in line.split('"').enumerate() {
            if position % 2 == 1 { words.push(part) } else { words.extend(part.split_whitespace()) }
        }
        words
            .into_iter()
            .take_while(|word| !word.starts_with(['#', '>', '|', '&']) && *word != "2>")
            .collect()
    }

    #[test]
    fn every_example_in_the_help_and_the_manual_is_a_valid_command() {
        let top = Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/../.."));
        let pages = std::fs::read_dir(top.join("docs")).unwrap().map(|entry| entry.unwrap().path());
        let (mut examples, mut refused) = (0, Vec::new());
        for page in
            pages.chain([top.join("README.md"), top.join("README.ja.md")]).filter(|page| page.is_file())
        {
            let text = std::fs::read_to_string(&page)
                .unwrap()
                .replace("\\\n", " ")
                .replace(" HASH ", &format!(" {} ", "0".repeat(64)));
            let lines = text.split("```").skip(1).step_by(2).flat_map(str::lines).map(str::trim);
            for line in lines.filter(|line| line.starts_with("wolfleague ")) {
                examples += 1;
                if let Err(error) = Cli::try_parse_from(words_of(line)) {
                    refused.push(format!("{}: {line}: {}", page.display(), error.kind()));
                }
            }
        }
        assert!(examples > 100 && refused.is_empty(), "{refused:#?}");
    }
}
