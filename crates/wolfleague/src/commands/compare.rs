//! `wolfleague compare`: plays two versions among the same opponents, until a sequential test decides.

mod in_leagues;
mod in_process;
mod report;

use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use league::sequential::{self, BOUND, FIRST_TEST_AT, Outcome, SequentialTest, Verdict};
use league::{MAX_GAMES, Strategy};
use source::{Overrides, Versions};

use crate::client::ClientArgs;
use crate::local::LocalArgs;
use crate::output::{self, Format};

const DEFAULT_GAIN: f64 = 0.05;

/// At the default gain, this is about nine times what the test takes on average.
const DEFAULT_CAP: f64 = 10_000.0;

/// How often progress is printed where there is no terminal.
const REPORT_EVERY: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[command(after_help = "An agent is a bundle or a folder, PATH#ENTRY, or house:NAME.\n\nExamples:\n  \
    wolfleague compare my-agent my-agent-old --against house:baseline house:bayes\n  \
    wolfleague compare new.jar old.jar --against league.toml --gain 0.02")]
pub struct Args {
    /// The version that you hope is better
    new: String,
    /// The version that it is measured against
    old: String,
    /// The opponents, after NEW and OLD: agents, or a league file, which also gives the rules, the table and the length of a set
    #[arg(long, required = true, num_args = 1.., value_name = "FIELD")]
    against: Vec<String>,
    /// The gain in win rate that is worth finding. Half the gain takes about four times the games
    #[arg(long, default_value_t = DEFAULT_GAIN, value_name = "SHARE", value_parser = gain)]
    gain: f64,
    /// The most games of each version [default: 10,000 at the default gain, and more for a smaller one]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_GAMES)))]
    max_games: Option<u32>,
    /// The size of the table [default: the league file's, or 15]
    #[arg(long, value_name = "N")]
    seats: Option<usize>,
    /// Another number gives other games
    #[arg(long, default_value_t = 1)]
    seed: i64,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    local: LocalArgs,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    client: ClientArgs,
}

fn gain(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|gain| (0.001..=0.5).contains(gain))
        .ok_or("it is a share from 0.001 to 0.5, such as 0.05".to_owned())
}

/// The test, with its cap and its progress.
struct Trial {
    test: SequentialTest,
    block_games: u32,
    most_blocks: u32,
    bar: ProgressBar,
    reported: Instant,
}

impl Trial {
    fn is_over(&self) -> bool {
        self.test.verdict() != Verdict::Undecided || self.test.blocks() >= self.most_blocks
    }

    /// Blocks that were played ahead of the end are left out, so that the result does not depend on the speed of play.
    fn add_block(&mut self, new: &[Outcome], old: &[Outcome]) {
        if self.is_over() {
            return;
        }
        self.test.add_block(new, old);
        let (games, difference, ratio) =
            (self.test.games(), self.test.difference(), self.test.log_likelihood_ratio());
        let mut progress = format!("{games} games each: {difference:+.3}");
        if self.test.blocks() >= FIRST_TEST_AT {
            progress += &format!(", and the evidence is {ratio:+.2} of ±{BOUND:.2}");
        }
        if self.bar.is_hidden() && self.reported.elapsed() >= REPORT_EVERY {
            eprintln!("{progress}");
            self.reported = Instant::now();
        }
        self.bar.set_message(progress);
    }
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let (names, data) = ([args.new.as_str(), args.old.as_str()], &args.local.data.data);
    let versions = Versions::load(names, &args.against, args.seats, args.seed, &args.overrides, data)?;
    if args.new == args.old {
        output::warn("the new and the old version are the same");
    }
    let block_games = sequential::block_games(versions.table.seats(), versions.games_per_set);
    let default_cap =
        (DEFAULT_CAP * (DEFAULT_GAIN / args.gain).powi(2)).max(f64::from(5 * FIRST_TEST_AT * block_games));
    let most_blocks = (args.max_games.unwrap_or((default_cap as u32).min(MAX_GAMES)) / block_games).max(1);
    if most_blocks < FIRST_TEST_AT {
        output::warn(format_args!(
            "the test cannot decide in fewer than {} games of each version",
            FIRST_TEST_AT * block_games
        ));
    }
    let opponents: std::collections::BTreeSet<&str> =
        versions.opponents.iter().map(|(name, _)| name.as_str()).collect();
    eprintln!(
        "Playing in blocks of {block_games} games at {} seats, among {}.",
        versions.table.seats(),
        Vec::from_iter(opponents).join(", ")
    );
    let test = SequentialTest::new(args.gain, block_games);
    let mut trial =
        Trial { test, block_games, most_blocks, bar: ProgressBar::new_spinner(), reported: Instant::now() };
    let mut agents = versions.versions.iter().chain(versions.opponents.iter().map(|(_, agent)| agent));
    let played = if agents.all(|agent| matches!(agent, Strategy::House(_))) {
        tokio::task::block_in_place(|| in_process::play(&args, &versions, &mut trial))
    } else {
        in_leagues::play(&args, &versions, &mut trial).await
    };
    trial.bar.finish_and_clear();
    played?;
    report::print(&args, &trial.test)
}
