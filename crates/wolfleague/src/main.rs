//! The `wolfleague` command.

/// Unlike the standard one, it does not panic if the reader has gone, as after `2>&1 | head`.
macro_rules! eprintln {
    ($($text:tt)*) => {{
        let _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{}\n", format_args!($($text)*)));
    }};
}

mod backend;
mod candidate;
mod client;
mod commands;
mod door;
mod enrolment;
mod first_tokens;
mod local;
mod monitor;
mod output;
mod probes;
mod progress;
mod reference;
mod retry;
mod settings;
mod tcp_agent;
mod wrong_port;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use commands::{
    check, compare, coordinator, doctor, experiment, export, judge, judging, leaderboard, league, log,
    measures, new, replay, run, serve, similar, submit, talk, token, train, view, worker,
};

const VERSION: &str = env!("WOLFLEAGUE_VERSION");

/// Runs AIWolf (Werewolf AI) contests: sandboxed agents, any number of workers, standings in Postgres.
#[derive(Parser)]
#[command(
    name = "wolfleague",
    version = VERSION,
    after_help = "Start with `wolfleague doctor`, then `wolfleague run league.toml`.\n\
    Results go to standard output and progress to standard error. Exit 0 on success, 1 on failure, 2 on wrong usage."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Play a league to its end on this machine; run it again to resume, or to print the result
    #[command(
        after_help = "Examples:\n  wolfleague run league.toml\n  wolfleague run bundles/ --keep-serving"
    )]
    Run(run::Args),
    /// Write a small agent to start from
    New(new::Args),
    /// Play a bundle in every role in the sandbox, and explain what is wrong with it
    #[command(
        after_help = "Examples:\n  wolfleague check my-agent.zip\n  wolfleague check my-agent --league league.toml"
    )]
    Check(check::Args),
    /// Open logs of either division in the browser
    View(view::Args),
    /// Feed an agent the packets that one seat of a log got, and show its answers beside the log's
    Replay(replay::Args),
    /// Play two versions of an agent among the same opponents, until it is clear whether the new one is better
    Compare(compare::Args),
    /// Write a league's counted games as official logs or as tables, or its site as static pages
    #[command(
        after_help = "Examples:\n  wolfleague export spring --logs logs --site site\n  wolfleague export spring --tables tables"
    )]
    Export(export::Args),
    /// Say what this machine can do, and how to mend what it cannot
    Doctor(doctor::Args),
    /// Serve leagues to workers, clients and browsers
    Coordinator(coordinator::Args),
    /// Lease matches from a coordinator and play them
    Worker(worker::Args),
    /// Create and steer leagues on a coordinator
    #[command(
        after_help = "Examples:\n  wolfleague league create spring.toml\n  wolfleague league register spring alpha beta\n  wolfleague league start spring"
    )]
    League(league::Args),
    /// Send a bundle to a coordinator, and wait for its check
    #[command(after_help = "Example:\n  wolfleague submit spring my-agent.zip")]
    Submit(submit::Args),
    /// Print a league's standings from a coordinator
    #[command(
        after_help = "Examples:\n  wolfleague leaderboard spring --watch\n  wolfleague leaderboard spring --stage finals --by-role --format csv"
    )]
    Leaderboard(leaderboard::Args),
    /// Print how each team behaves, from a league or from logs: who is voted for, who aims well, who errs
    Measures(measures::Args),
    /// Run rounds in which people and language models rank the quality of talk
    Judging(judging::Args),
    /// Have a language model judge a round, through any OpenAI-compatible endpoint
    Judge(judge::Args),
    /// Report which bundles are alike, even after their packages and identifiers have been renamed
    #[command(after_help = "Example:\n  wolfleague similar alpha.zip beta.zip --reference sample.jar")]
    Similar(similar::Args),
    /// Create, list and revoke tokens
    #[command(after_help = "Example:\n  wolfleague token create entrant --league spring --entrant alpha")]
    Token(token::Args),
    /// Verify, replay and import official logs
    #[command(subcommand)]
    Log(log::Command),
    /// Work with the talk language
    #[command(subcommand)]
    Talk(talk::Command),
    /// Compare strategies: how often do the werewolves win in each arm?
    Experiment(experiment::Args),
    /// Learn the `bayes` house agent's priors from official logs, or measure its guesses on them
    Train(train::Args),
    /// Host games for agents that connect by TCP, without a sandbox or a time limit, for debugging
    #[command(after_help = "Example:\n  wolfleague serve -p 10000 -n 15 --log logs")]
    Serve(serve::Args),
    /// Print a script that completes commands and flags in your shell
    #[command(
        after_help = "Examples:\n  source <(wolfleague completions bash)\n  wolfleague completions fish > ~/.config/fish/completions/wolfleague.fish"
    )]
    Completions {
        /// The shell that it is for
        shell: clap_complete::Shell,
    },
    /// Write a man page for each command
    Man {
        /// The folder for them, such as ~/.local/share/man/man1
        #[arg(value_name = "DIR")]
        folder: std::path::PathBuf,
    },
}

/// A failure that has been explained already.
#[derive(Debug)]
struct Reported;

impl std::fmt::Display for Reported {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("see above")
    }
}

impl std::error::Error for Reported {}

fn succeed_if(success: bool) -> anyhow::Result<()> {
    if success { Ok(()) } else { Err(Reported.into()) }
}

fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}

fn main() -> ExitCode {
    rpc::set_version(VERSION);
    let result = match Cli::parse().command {
        Command::Run(args) => block_on(run::main(args)),
        Command::New(args) => new::main(args),
        Command::View(args) => view::main(args),
        Command::Replay(args) => replay::main(args),
        Command::Compare(args) => block_on(compare::main(args)),
        Command::Check(args) => check::main(args),
        Command::Export(args) => block_on(export::main(args)),
        Command::Doctor(args) => block_on(doctor::main(args)),
        Command::Coordinator(args) => block_on(coordinator::main(args)),
        Command::Worker(args) => block_on(worker::main(args)),
        Command::League(args) => block_on(league::main(args)),
        Command::Submit(args) => block_on(submit::main(args)),
        Command::Leaderboard(args) => block_on(leaderboard::main(args)),
        Command::Measures(args) => measures::main(args),
        Command::Judging(args) => block_on(judging::main(args)),
        Command::Judge(args) => block_on(judge::main(args)),
        Command::Similar(args) => similar::main(args),
        Command::Token(args) => block_on(token::main(args)),
        Command::Log(command) => log::main(command),
        Command::Talk(command) => talk::main(command),
        Command::Experiment(args) => block_on(experiment::main(args)),
        Command::Train(args) => train::main(args),
        Command::Serve(args) => serve::main(args),
        Command::Completions { shell } => reference::print_completions(shell),
        Command::Man { folder } => reference::write_man_pages(&folder),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    let reader_left = error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe);
    match error.downcast_ref::<tonic::Status>() {
        Some(status) => {
            let problem = wrong_port::explain(status).unwrap_or_else(|| rpc::describe(status));
            eprintln!("error: {problem}");
            if problem.contains("Connection refused") {
                eprintln!(
                    "Check --coordinator, or start `wolfleague coordinator`. That also serves the leagues of `run`."
                );
            }
        }
        None if reader_left || error.is::<Reported>() => {}
        None => eprintln!("error: {}", rpc::causes(error.as_ref())),
    }
    ExitCode::FAILURE
}
