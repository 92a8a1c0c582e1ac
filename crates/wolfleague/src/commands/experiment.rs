//! `wolfleague experiment`: plays each arm, and compares how often the werewolves win.

mod chart;
pub mod in_process;
mod report;

use std::path::PathBuf;

use anyhow::{Context, bail};
use game::Role;
use league::comparison::compare;
use league::{Arm, StageKind, Strategy, Tally};
use report::Report;
use source::{Overrides, Packed, Protocol};

use crate::client::{self, Client, ClientArgs};
use crate::local::{Local, LocalArgs};
use crate::output::Format;

const KANDA_ITO: &str = include_str!("../../../../examples/kanda-ito.toml");

#[derive(clap::Args)]
#[command(
    after_help = "Arms of house agents alone are played in this process. An arm with a bundle is a league, \
    played in the sandbox here, or by the workers of --coordinator if that is given."
)]
pub struct Args {
    /// An experiment file, or `kanda-ito` for the experiment of Kanda and Ito's paper
    file: PathBuf,
    /// The games of each arm [default: the file's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(league::MAX_EXPERIMENT_GAMES)))]
    games: Option<u32>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Also draw the result as an SVG chart
    #[arg(long, value_name = "FILE")]
    chart: Option<PathBuf>,
    #[command(flatten)]
    local: LocalArgs,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    client: ClientArgs,
}

/// Plays an arm as a league, on a coordinator or on this machine, or resumes it there.
async fn play_league(
    packed: &Packed<'_>,
    client: &mut Client,
    local: Option<&mut Local>,
) -> anyhow::Result<Tally> {
    let name = &packed.source.file.name;
    if let Some(local) = &local {
        local.check_rejected_again(name).await?;
    }
    match (crate::enrolment::set_up(client, packed).await?.is_finished(), local) {
        (true, _) => eprintln!("Its result is stored from an earlier run."),
        (false, Some(local)) => local.play_to_end(client, name).await?,
        (false, None) => {
            client::run_to_end(client, name).await?;
            client::await_end(client, name).await?;
        }
    }
    let board = client::leaderboard(client, name, StageKind::Qualifier.word()).await?;
    if let Some((row, reason)) = board.standings.iter().find_map(|row| Some((row, row.reason.as_ref()?))) {
        bail!("{} is {}: {reason}", row.name, row.status);
    }
    let mut tallies = board.standings.iter().flat_map(|row| &row.roles);
    let werewolf = tallies.find(|tally| tally.role == Role::Werewolf.word() && tally.games > 0);
    werewolf.map(|tally| Tally { games: tally.games, points: tally.points }).context("no game was played")
}

fn has_bundle(arm: &Arm) -> bool {
    arm.strategies.values().any(|strategy| matches!(strategy, Strategy::Bundle { .. }))
}

async fn play(args: &Args, protocol: &Protocol, mut local: Option<&mut Local>) -> anyhow::Result<Report> {
    let (experiment, mut runs) = (&protocol.experiment, Vec::new());
    for &games in &experiment.sizes {
        let mut wins = Vec::new();
        for (number, arm) in experiment.arms.iter().enumerate() {
            let played = if has_bundle(arm) {
                let source = protocol.league(number, games, &args.overrides, &args.local.data.data)?;
                let mut client = match &mut local {
                    Some(local) => local.organizer().await?,
                    None => args.client.connect()?,
                };
                eprintln!("The arm {} is the league {:?}.", arm.name, source.file.name);
                play_league(&Packed::new(&source, &args.local.data.data)?, &mut client, local.as_deref_mut())
                    .await
            } else {
                let interrupt = local.as_ref().map(|local| local.interrupt.clone()).unwrap_or_default();
                let seed = league::Seed::from_number(protocol.seed(number, games));
                tokio::task::block_in_place(|| {
                    in_process::play(experiment, arm, games, seed, args.local.slots, &interrupt)
                })
            };
            wins.push(played.with_context(|| format!("the arm {:?} has no result", arm.name))?);
        }
        runs.push(compare(&experiment.arms, &wins, experiment.design.level));
    }
    Ok(Report::new(experiment, runs))
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let built_in = (args.file.as_os_str() == "kanda-ito").then_some(KANDA_ITO);
    let mut protocol = Protocol::load(&args.file, built_in, &args.overrides)?;
    if let Some(games) = args.games {
        protocol.experiment.sizes = vec![games];
    }
    let report = if protocol.experiment.arms.iter().any(has_bundle) && !args.client.names_a_coordinator() {
        let mut local = Local::start(&args.local).await?;
        let played = play(&args, &protocol, Some(&mut local)).await;
        local.stop().await;
        played?
    } else {
        play(&args, &protocol, None).await?
    };
    report.print(args.format)?;
    if let Some(file) = &args.chart {
        std::fs::write(file, chart::draw(&report))
            .with_context(|| format!("cannot write {}", file.display()))?;
    }
    Ok(())
}
