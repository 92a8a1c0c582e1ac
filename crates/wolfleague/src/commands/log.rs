//! `wolfleague log`: official logs, replayed through the engine.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use coordinator::{Caller, Coordinator, ImportedGame};
use game::{Replay, RuleSet, Rules, Seat};
use wire::log::Log;
use wire::text::LineError;
use wire::{Announced, Encoder};

use super::RulesArgs;
use crate::backend::DataArgs;
use crate::output::{self, Format, say};

const MAX_FILES: usize = 200_000;
const MAX_DEPTH: usize = 16;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Replay logs through the engine, and name the first line of each that breaks the rules
    Verify {
        #[command(flatten)]
        rules: RulesArgs,
        /// Logs, or folders of them
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
    },
    /// Print the packets that a seat was sent, one a line
    Packets {
        #[command(flatten)]
        rules: RulesArgs,
        #[arg(long, value_name = "N")]
        seat: u8,
        file: PathBuf,
    },
    /// Make a league of a folder of logs, and print its standings
    Import(Import),
}

#[derive(clap::Args)]
pub struct Import {
    folder: PathBuf,
    /// The league's name [default: the folder's]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    rules: RulesArgs,
    #[command(flatten)]
    data: DataArgs,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// The logs at or under `path`, in the order of their numbers.
pub fn find_logs(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let (mut logs, mut folders) = (Vec::new(), vec![(path.to_owned(), 0)]);
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    while let Some((folder, depth)) = folders.pop() {
        for entry in folder.read_dir().with_context(|| folder.display().to_string())? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().to_lowercase();
            if name.starts_with('.') || name == "__macosx" {
                continue;
            } else if entry.file_type()?.is_dir() {
                ensure!(
                    depth < MAX_DEPTH,
                    "{} is more than {MAX_DEPTH} folders deep",
                    entry.path().display()
                );
                folders.push((entry.path(), depth + 1));
            } else if [".log", ".csv", ".gz"].iter().any(|end| name.ends_with(end)) {
                ensure!(logs.len() < MAX_FILES, "{} holds more than {MAX_FILES} logs", path.display());
                logs.push(entry.path());
            }
        }
    }
    ensure!(!logs.is_empty(), "{} holds no .log, .csv or .gz files", path.display());
    logs.sort_by_cached_key(|log| {
        (
            log.parent().map(Path::to_owned),
            log.file_name().map(|name| name.to_string_lossy().find('.')),
            log.clone(),
        )
    });
    Ok(logs)
}

/// Contests that ran on a server from between releases, with the settings that reproduce it.
const EARLY_SERVERS: &[(RuleSet, &[(&str, &str)])] = &[
    (RuleSet::V03, &[("opening_whisper", "false")]),
    (RuleSet::V04, &[("executed_dies", "at_dawn"), ("max_whisper_turn", "10")]),
];

/// The rules of a known server under which a log passes, and the flags that give them. Those of
/// `likely` are tried first.
pub fn detect_rules(text: &str, likely: RuleSet) -> Option<(Rules, String)> {
    let plain = RuleSet::ALL.iter().rev().map(|&rule_set| (rule_set, &[][..]));
    let mut others: Vec<_> = plain.chain(EARLY_SERVERS.iter().copied()).collect();
    others.sort_by_key(|&(rule_set, _)| rule_set != likely);
    others.into_iter().find_map(|(rule_set, settings)| {
        let mut rules = Rules::shipped(rule_set);
        settings.iter().try_for_each(|(name, value)| rules.set(name, value)).ok()?;
        Log::parse(rule_set, text).ok()?.verify(rules).ok()?;
        let flags: String = settings.iter().map(|(name, value)| format!(" --set {name}={value}")).collect();
        Some((rules, format!("--rules {rule_set}{flags}")))
    })
}

/// Verifies a log and hands it to `read`. The error has the file and the line.
pub fn with_log<T>(
    path: &Path,
    rules: Rules,
    read: impl FnOnce(&Log, &Replay<'_>) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let text = wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
    let broken = |error: LineError| {
        anyhow!(
            "{}:{}: {}{}",
            path.display(),
            error.line,
            error.problem,
            detect_rules(&text, rules.rule_set)
                .map(|(_, flags)| format!("; it would pass with {flags}"))
                .unwrap_or_default()
        )
    };
    let log = Log::parse(rules.rule_set, &text).map_err(broken)?;
    read(&log, &log.verify(rules).map_err(broken)?)
}

fn verify(rules: Rules, files: &[PathBuf]) -> anyhow::Result<()> {
    let logs = files.iter().map(|path| find_logs(path)).collect::<Result<Vec<_>, _>>()?.concat();
    let mut failed = 0;
    for error in logs.iter().filter_map(|path| with_log(path, rules, |_, _| Ok(())).err()) {
        failed += 1;
        say(error)?;
    }
    say(format_args!("{} of {} logs follow rule set {}.", logs.len() - failed, logs.len(), rules.rule_set))?;
    crate::succeed_if(failed == 0)
}

fn packets(replay: &Replay<'_>, number: u8) -> anyhow::Result<()> {
    let (seats, first) = (replay.game.seats(), usize::from(replay.game.rules().rule_set.first_seat()));
    let seat = Seat::new(number).filter(|&seat| seats.contains(seat));
    let seat = seat.with_context(|| {
        format!("there is no seat {number}; this game has {first} to {}", first + seats.len() - 1)
    })?;
    let (mut encoder, mut out) = (
        Encoder::new(Announced { random_seed: 0, time_limit_ms: league::Limits::default().time_ms }),
        Vec::new(),
    );
    replay.visit(|game, call| {
        if call.seat == seat {
            encoder.encode(&game.view(seat), call.request, &mut out);
        }
    });
    Ok(std::io::stdout().write_all(&out)?)
}

async fn import(args: Import) -> anyhow::Result<()> {
    let (rules, logs) = (args.rules.read(Rules::shipped)?, find_logs(&args.folder)?);
    let folder_name = args.folder.canonicalize().with_context(|| args.folder.display().to_string())?;
    let name = args
        .name
        .unwrap_or_else(|| folder_name.file_name().unwrap_or_default().to_string_lossy().into_owned());
    let read = |path: &PathBuf| {
        let game = with_log(path, rules, |log, replay| {
            ImportedGame::new(&replay.game, &log.names)
                .map_err(|problem| anyhow!("{}: {problem}", path.display()))
        });
        game.inspect_err(|error| eprintln!("Left out: {error}")).ok()
    };
    let games: Vec<_> = logs.iter().filter_map(read).collect();
    let count = games.len();
    ensure!(count > 0, "no log follows rule set {}, so nothing was imported", rules.rule_set);
    let backend = args.data.open().await?;
    let coordinator = Coordinator::new(backend.store.clone(), coordinator::Options::default());
    coordinator.import(&Caller::local(), &name, rules, games).await?;
    eprintln!("Imported {count} of {} logs as the league {name:?}.", logs.len());
    output::print_result(&name, &coordinator.leaderboard(&name, "").await?, None, args.format)
}

pub fn main(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Verify { rules, files } => verify(rules.read(Rules::shipped)?, &files),
        Command::Packets { rules, seat, file } => {
            with_log(&file, rules.read(Rules::shipped)?, |_, replay| packets(replay, seat))
        }
        Command::Import(args) => crate::block_on(import(args)),
    }
}
