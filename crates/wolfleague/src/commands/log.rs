//! `wolfleague log`: official logs, replayed through the engine.

mod advice;
mod nlp;

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use coordinator::{Caller, Coordinator, ImportedGame};
use game::{Replay, Rules, Seat};
use wire::log::Log;
use wire::text::LineError;
use wire::{Announced, Encoder};

use self::advice::Advisor;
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
        /// The seat whose packets to print
        #[arg(long, value_name = "N")]
        seat: u8,
        /// A log
        file: PathBuf,
    },
    /// Make a league of a folder of logs, and print its standings
    Import(Import),
}

#[derive(clap::Args)]
pub struct Import {
    /// A folder of logs
    folder: PathBuf,
    /// The league's name [default: the folder's]
    #[arg(long)]
    name: Option<String>,
    #[command(flatten)]
    rules: RulesArgs,
    #[command(flatten)]
    data: DataArgs,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

/// Some published logs have no extension.
fn starts_like_a_log(path: &Path) -> bool {
    const START: &[u8; 9] = b"0,status,";
    let mut start = [0; START.len()];
    path.is_file()
        && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *START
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
            } else if [".log", ".csv", ".gz"].iter().any(|end| name.ends_with(end))
                || (!name.contains('.') && starts_like_a_log(&entry.path()))
            {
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

/// Verifies a log and hands it to `read`. The error has the file and the line.
fn with_log<T>(
    path: &Path,
    rules: Rules,
    advisor: &mut Advisor,
    read: impl FnOnce(&Log, &Replay<'_>) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let text = wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
    let mut broken = |error: LineError| {
        anyhow!("{}:{}: {}{}", path.display(), error.line, error.problem, advisor.advise_on(&text))
    };
    let log = Log::parse(rules.rule_set, &text).map_err(&mut broken)?;
    read(&log, &log.verify(rules).map_err(broken)?)
}

fn verify(rules: &RulesArgs, files: &[PathBuf]) -> anyhow::Result<()> {
    let logs = files.iter().map(|path| find_logs(path)).collect::<Result<Vec<_>, _>>()?.concat();
    if rules.is_nlp() {
        return nlp::Reader::new(rules)?.verify(&logs);
    }
    let rules = rules.read(Rules::shipped)?;
    let (mut advisor, mut passed) = (Advisor::new(rules), 0);
    for path in &logs {
        match with_log(path, rules, &mut advisor, |_, _| Ok(())) {
            Ok(()) => passed += 1,
            Err(error) => say(error)?,
        }
    }
    say(format_args!("{passed} of {} logs follow rule set {}.", logs.len(), rules.rule_set))?;
    if let Some(advice) = advisor.advise_on_all(&logs, passed) {
        say(advice)?;
    }
    nlp::advise_on(&logs, passed);
    crate::succeed_if(passed == logs.len())
}

fn packets(replay: &Replay<'_>, number: u8) -> anyhow::Result<()> {
    let (seats, first) = (replay.game.seats(), usize::from(replay.game.rules().first_seat()));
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

/// Names each log that `read` cannot take, and returns the others' games.
fn read_each(
    logs: &[PathBuf],
    mut read: impl FnMut(&Path) -> anyhow::Result<ImportedGame>,
) -> Vec<ImportedGame> {
    let game = |path: &PathBuf| read(path).inspect_err(|error| eprintln!("Left out: {error}")).ok();
    logs.iter().filter_map(game).collect()
}

fn read_games(rules: &RulesArgs, logs: &[PathBuf]) -> anyhow::Result<(Rules, Vec<ImportedGame>)> {
    if rules.is_nlp() {
        let reader = nlp::Reader::new(rules)?;
        let games = read_each(logs, |path| reader.import(path));
        ensure!(!games.is_empty(), "no log follows rule set nlp, so nothing was imported");
        return Ok((Rules::default(), games));
    }
    let rules = rules.read(Rules::shipped)?;
    let mut advisor = Advisor::new(rules);
    let games = read_each(logs, |path| {
        with_log(path, rules, &mut advisor, |log, replay| {
            ImportedGame::new(&replay.game, &log.names)
                .map_err(|problem| anyhow!("{}: {problem}", path.display()))
        })
    });
    if let Some(advice) = advisor.advise_on_all(logs, games.len()) {
        eprintln!("{advice}");
    }
    nlp::advise_on(logs, games.len());
    ensure!(!games.is_empty(), "no log follows rule set {}, so nothing was imported", rules.rule_set);
    Ok((rules, games))
}

async fn import(args: Import) -> anyhow::Result<()> {
    let logs = find_logs(&args.folder)?;
    let folder_name = args.folder.canonicalize().with_context(|| args.folder.display().to_string())?;
    let name = args
        .name
        .unwrap_or_else(|| folder_name.file_name().unwrap_or_default().to_string_lossy().into_owned());
    let (rules, games) = read_games(&args.rules, &logs)?;
    let count = games.len();
    let backend = args.data.open().await?;
    let coordinator = Coordinator::new(backend.store.clone(), coordinator::Options::default());
    coordinator.import(&Caller::local(), &name, rules, games).await?;
    eprintln!("Imported {count} of {} logs as the league {name:?}.", logs.len());
    output::print_result(&name, &coordinator.leaderboard(&name, "").await?, None, args.format, false)?;
    if count < logs.len() {
        output::warn(format_args!(
            "these standings are from {count} of {} games, and may be biased: whether a game was left out \
             can depend on how it went",
            logs.len()
        ));
    }
    Ok(())
}

pub fn main(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Verify { rules, files } => verify(&rules, &files),
        Command::Packets { rules, seat, file } => {
            let rules = rules.read(Rules::shipped)?;
            with_log(&file, rules, &mut Advisor::new(rules), |_, replay| packets(replay, seat))
        }
        Command::Import(args) => crate::block_on(import(args)),
    }
}
