//! `wolfleague train`: the priors of the `bayes` house agent, from official logs.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use game::{Replay, RuleSet};
use house::bayes::{Accuracy, Counts, Examiner};
use wire::log::Log;

use super::log::find_logs;
use crate::output::{Grid, say};

#[derive(clap::Args)]
pub struct Args {
    /// Logs of any rule set, or folders of them
    #[arg(required = true, value_name = "FOLDER")]
    logs: Vec<PathBuf>,
    /// Write the priors here
    #[arg(long, value_name = "FILE", required_unless_present = "measure")]
    out: Option<PathBuf>,
    /// For each folder, train on all the others and count the agent's right guesses in its games
    #[arg(long)]
    measure: bool,
}

fn replay(path: &Path, likely: &mut RuleSet, read: impl FnOnce(&Log, &Replay<'_>)) -> anyhow::Result<()> {
    let text = wire::text::read(path)?;
    let rules = wire::detect::rules_of(&text, game::Rules::shipped(*likely))
        .context("it is no whole game under any official rule set; `wolfleague log verify` says why")?;
    *likely = rules.rule_set;
    let log = Log::parse(rules.rule_set, &text)?;
    read(&log, &log.verify(rules)?);
    Ok(())
}

/// The usable logs of one folder.
struct Folder {
    logs: Vec<PathBuf>,
    rule_set: RuleSet,
    counts: Counts,
}

impl Folder {
    fn read(logs: &[PathBuf]) -> Self {
        let mut folder = Self { logs: Vec::new(), rule_set: RuleSet::V06, counts: Counts::default() };
        for path in logs {
            match replay(path, &mut folder.rule_set, |_, replay| folder.counts.add_game(replay)) {
                Ok(()) => folder.logs.push(path.clone()),
                Err(error) => eprintln!("Left out: {}: {error}", path.display()),
            }
        }
        folder
    }
}

fn sum<'a>(folders: impl Iterator<Item = &'a Folder>) -> Counts {
    let mut counts = Counts::default();
    folders.for_each(|folder| counts.add(&folder.counts));
    counts
}

fn measure(folders: &[Folder]) -> anyhow::Result<()> {
    ensure!(
        folders.len() > 1,
        "--measure needs logs in two folders or more, to keep training and test apart"
    );
    let mut grid = Grid::new(["Folder", "Games", "Top suspect", "Blind", "Top seer", "Blind"]);
    let mut push = |name: String, games: usize, Accuracy { suspect, seer }| {
        let rates = [suspect.rate(), suspect.blind_rate(), seer.rate(), seer.blind_rate()];
        grid.push(
            [name, games.to_string()].into_iter().chain(rates.map(|rate| format!("{:.1}%", 100.0 * rate))),
        );
    };
    let mut total = Accuracy::default();
    for folder in folders {
        let others = folders.iter().filter(|other| !std::ptr::eq(*other, folder));
        let (mut examiner, mut rule_set) = (Examiner::new(sum(others).priors()), folder.rule_set);
        for path in &folder.logs {
            replay(path, &mut rule_set, |log, replay| examiner.examine(replay, &log.names))?;
        }
        total.suspect.add(examiner.accuracy.suspect);
        total.seer.add(examiner.accuracy.seer);
        let name = folder.logs[0].parent().and_then(Path::file_name).unwrap_or_default();
        push(rpc::printable_line(&name.to_string_lossy(), 100), folder.logs.len(), examiner.accuracy);
    }
    push("All".to_owned(), folders.iter().map(|folder| folder.logs.len()).sum(), total);
    Ok(grid.print()?)
}

pub fn main(args: Args) -> anyhow::Result<()> {
    let logs = args.logs.iter().map(|path| find_logs(path)).collect::<Result<Vec<_>, _>>()?.concat();
    let mut folders: Vec<_> = logs.chunk_by(|a, b| a.parent() == b.parent()).map(Folder::read).collect();
    folders.retain(|folder| !folder.logs.is_empty());
    ensure!(!folders.is_empty(), "no log could be used, so there is nothing to train on");
    if let Some(out) = &args.out {
        let csv = sum(folders.iter()).to_csv();
        std::fs::write(out, csv).with_context(|| format!("cannot write {}", out.display()))?;
        let games: usize = folders.iter().map(|folder| folder.logs.len()).sum();
        say(format_args!("Wrote the priors of {games} games to {}.", out.display()))?;
    }
    if args.measure { measure(&folders) } else { Ok(()) }
}
