//! `wolfleague check`: the check that every submission gets, without a database.

use std::path::{Path, PathBuf};

use league::Seed;
use rpc::Verdict;

use crate::candidate::{Candidate, SettingArgs};
use crate::output::{self, TextFormat};
use crate::progress;

#[derive(clap::Args)]
pub struct Args {
    /// A zip, a jar, a tar or a folder
    bundle: PathBuf,
    /// Another number gives other games
    #[arg(long, default_value_t = 0)]
    seed: i64,
    /// Play at least this many games [default: as many as it takes to tell]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    games: Option<u32>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: TextFormat,
    #[command(flatten)]
    setting: SettingArgs,
}

pub fn main(args: Args) -> anyhow::Result<()> {
    let candidate = Candidate::new(&args.bundle, &args.setting)?;
    let report = match candidate.packed.archive() {
        Ok(_) => candidate.in_sandbox(&candidate.source.file.settings, |court, seat, pulse| {
            let (seed, least_games) = (Seed::from_number(args.seed), args.games.unwrap_or(0));
            Ok(progress::while_checking(pulse, || {
                worker::check_at_length(court, seat, seed, least_games, pulse)
            })?)
        })?,
        Err(reason) => rpc::CheckReport {
            verdict: Verdict::Refused.to_string(),
            reason: reason.to_owned(),
            ..Default::default()
        },
    };
    match args.format {
        TextFormat::Json => output::json(&report)?,
        TextFormat::Table => {
            let (file, used) = (&candidate.source.file, |runtime| report.runtime == runtime);
            let platform = file.platform.java.as_ref().filter(|_| used("java")).or(file
                .platform
                .python
                .as_ref()
                .filter(|_| used("python")));
            let platform = match platform.map(|platform| Path::new(&platform.value)) {
                Some(path) if candidate.java_files().is_some_and(|own| path.starts_with(own)) => {
                    ", on the bundle's own jars".to_owned()
                }
                Some(path) => format!(", on {}", path.display()),
                None => String::new(),
            };
            output::say(format_args!("Rules: {}{platform}", file.settings.rules.rule_set))?;
            output::print_check(&report)?;
        }
    }
    crate::succeed_if(report.has_passed())
}
