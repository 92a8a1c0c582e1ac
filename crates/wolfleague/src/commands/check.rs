//! `wolfleague check`: the check that every submission gets, without a database.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use league::Seed;
use rpc::Verdict;
use source::{LeagueSource, Overrides, PackedBundle, PackedPlatform};
use worker::{Arena, Cache, Court, Machine, Pulse};

use super::ToolArgs;
use crate::{output, progress};

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum Format {
    #[default]
    Table,
    Json,
}

#[derive(clap::Args)]
pub struct Args {
    /// A zip, a jar, a tar or a folder
    bundle: PathBuf,
    /// The class, script or program to run; FILE.dll:CLASS for a .NET library [default: the only one that fits]
    #[arg(long)]
    entry: Option<String>,
    /// Take the rules, tables, limits and platform from this league file
    #[arg(long, value_name = "FILE")]
    league: Option<PathBuf>,
    /// Another number gives other games
    #[arg(long, default_value_t = 0)]
    seed: i64,
    /// Play at least this many games [default: as many as it takes to tell]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    games: Option<u32>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tools: ToolArgs,
}

fn play(
    args: &Args,
    source: &LeagueSource,
    sha256: &str,
    archive: &Path,
) -> anyhow::Result<rpc::CheckReport> {
    Machine::test_sandbox().map_err(anyhow::Error::msg)?;
    source.check_platform_is_here()?;
    let mut platform = PackedPlatform::new(source)?;
    platform.archives.insert(sha256.to_owned(), archive.to_owned());
    let cache = tempfile::tempdir()?;
    let arena = Arena::new(
        Machine::new(args.tools.clone().into()),
        Cache::new(cache.path())?,
        Machine::default_budget_bytes(),
    )?;
    let court = Court::new(
        &arena,
        &platform.archives,
        &rpc::Terms::new(&source.file.settings, platform.hashes.clone(), league::StageKind::Qualifier),
    )?;
    let seat = rpc::Seat {
        sha256: sha256.to_owned(),
        entry: args.entry.clone().unwrap_or_default(),
        ..Default::default()
    };
    let (seed, least_games) = (Seed::from_number(args.seed), args.games.unwrap_or(0));
    let pulse = Pulse::default();
    let check = || worker::check_at_length(&court, &seat, seed, least_games, &pulse);
    Ok(progress::while_checking(&pulse, check)?)
}

pub fn main(args: Args) -> anyhow::Result<()> {
    ensure!(args.bundle.exists(), "the bundle {} does not exist", args.bundle.display());
    let data = PathBuf::from(crate::backend::DEFAULT_DATA);
    let packed = PackedBundle::new(&args.bundle, std::slice::from_ref(&data))?;
    let unpacked = args.league.is_none().then(|| packed.unpack(args.entry.as_deref())).flatten();
    let java_files =
        unpacked.as_ref().filter(|(_, contents)| contents.is_java()).map(|(root, _)| root.path());
    let source = match &args.league {
        Some(file) => LeagueSource::load(file, &args.overrides, None, &data)?,
        None => LeagueSource::around(&args.bundle, &args.overrides, java_files)?,
    };
    let report = match packed.archive() {
        Ok(archive) => play(&args, &source, &packed.sha256, archive)?,
        Err(reason) => rpc::CheckReport {
            verdict: Verdict::Refused.to_string(),
            reason: reason.to_owned(),
            ..Default::default()
        },
    };
    match args.format {
        Format::Json => output::json(&report)?,
        Format::Table => {
            let (file, used) = (&source.file, |runtime| report.runtime == runtime);
            let platform = file.platform.java.as_ref().filter(|_| used("java")).or(file
                .platform
                .python
                .as_ref()
                .filter(|_| used("python")));
            let platform = match platform.map(|platform| Path::new(&platform.value)) {
                Some(path) if java_files.is_some_and(|own| path.starts_with(own)) => {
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
