//! Compares versions as two leagues, here or on a coordinator's workers. They are paused once the test has decided.

use std::collections::VecDeque;
use std::time::Duration;

use anyhow::bail;
use league::sequential::Outcome;
use rpc::control_request::Action;
use source::{Packed, Versions};

use super::{Args, Trial};
use crate::client::{self, Client};
use crate::local::Local;
use crate::{enrolment, output, retry};

const POLL: Duration = Duration::from_millis(500);
const PAUSED_BY_US: &str = "its comparison has stopped";

/// One version's league, as far as it has been read.
struct Arm<'a> {
    /// As the user has given it.
    version: &'a str,
    league: String,
    next_match: u32,
    unused: VecDeque<Outcome>,
}

impl Arm<'_> {
    /// A forfeit changes who sits at the table, so the games after it tell nothing.
    async fn check_all_play(&self, client: &mut Client, versions: &Versions) -> anyhow::Result<()> {
        let board = client::leaderboard(client, &self.league, "").await?;
        let Some((row, reason)) = board.standings.iter().find_map(|row| Some((row, row.reason.as_ref()?)))
        else {
            return Ok(());
        };
        let opponent =
            (0..versions.opponents.len()).find(|&number| Versions::name_of_opponent(number) == row.name);
        let name = opponent.map_or(self.version, |number| &versions.opponents[number].0);
        bail!(
            "{name} is {}: {reason}\n`wolfleague check` says more, and --on-violation flag lets it play on",
            row.status
        )
    }

    /// Reads what has been played since. Returns the league as it was before that.
    async fn read(&mut self, client: &mut Client, versions: &Versions) -> anyhow::Result<rpc::League> {
        let league = client::league_again(client, &self.league).await?;
        while !league.stages.is_empty() {
            let request = rpc::ListOutcomesRequest {
                league: self.league.clone(),
                entrant: Versions::ENTRANT.to_owned(),
                from_match: self.next_match,
                ..Default::default()
            };
            let read = retry::persist(retry::PATIENCE, async || {
                Ok(client.list_outcomes(request.clone()).await?.into_inner())
            })
            .await?;
            let has_ended = std::mem::replace(&mut self.next_match, read.next_match) == read.next_match;
            for outcome in &read.outcomes {
                self.unused.push_back((outcome.role.parse().map_err(anyhow::Error::msg)?, outcome.won));
            }
            if has_ended || !league.is_finished() && league.paused.is_none() {
                self.check_all_play(client, versions).await?;
                break;
            }
        }
        Ok(league)
    }
}

/// Gives the test the blocks that both have played. Returns their leagues.
async fn catch_up(
    arms: &mut [Arm<'_>; 2],
    client: &mut Client,
    versions: &Versions,
    trial: &mut Trial,
) -> anyhow::Result<[rpc::League; 2]> {
    let leagues = [arms[0].read(client, versions).await?, arms[1].read(client, versions).await?];
    let games = trial.block_games as usize;
    while arms.iter().all(|arm| arm.unused.len() >= games) {
        let [new, old] = arms.each_mut().map(|arm| Vec::from_iter(arm.unused.drain(..games)));
        trial.add_block(&new, &old);
    }
    Ok(leagues)
}

async fn watch(
    arms: &mut [Arm<'_>; 2],
    mut client: Client,
    versions: &Versions,
    trial: &mut Trial,
) -> anyhow::Result<()> {
    let mut has_told_of_runtimes = false;
    loop {
        let leagues = catch_up(arms, &mut client, versions, trial).await?;
        if trial.is_over() || leagues.iter().all(rpc::League::is_finished) {
            return Ok(());
        }
        if let Some(reason) = leagues.iter().find_map(|league| league.paused.as_ref()) {
            bail!("its league is paused: {reason}\nRun the same command to resume");
        }
        if leagues[0].checks_pending > 0 {
            trial.bar.set_message("checking the bundles");
        }
        if !leagues[0].missing_runtimes.is_empty() && !std::mem::replace(&mut has_told_of_runtimes, true) {
            output::missing_runtimes(&leagues[0]).for_each(|line| eprintln!("Waiting: {line}"));
        }
        tokio::time::sleep(POLL).await;
    }
}

async fn play_with(
    args: &Args,
    versions: &Versions,
    trial: &mut Trial,
    mut client: Client,
    local: Option<&mut Local>,
) -> anyhow::Result<()> {
    let (data, mut names) = (&args.local.data.data, Vec::new());
    for version in 0..2 {
        let source = versions.league(version, trial.most_blocks * trial.block_games, data)?;
        if let Some(local) = &local {
            local.check_rejected_again(&source.file.name).await?;
        }
        names.push(enrolment::set_up(&mut client, &Packed::new(&source, data)?).await?.name);
    }
    let arm = |version, league: &String| Arm {
        version,
        league: league.clone(),
        next_match: 0,
        unused: VecDeque::new(),
    };
    let mut arms = [arm(&args.new, &names[0]), arm(&args.old, &names[1])];
    catch_up(&mut arms, &mut client, versions, trial).await?;
    if trial.test.games() > 0 {
        eprintln!("{} games of each are stored from an earlier run.", trial.test.games());
    }
    if trial.is_over() {
        return Ok(());
    }
    let watching = watch(&mut arms, client.clone(), versions, trial);
    let played = match local {
        Some(local) => local.play_until(&[&names[0], &names[1]], &mut client, watching).await,
        None => on_its_workers(&names, &mut client, watching).await,
    };
    for league in names {
        let pause = rpc::ControlRequest {
            league,
            action: Action::Pause.into(),
            reason: PAUSED_BY_US.to_owned(),
            ..Default::default()
        };
        if let Err(status) = client.control(pause).await {
            output::warn(format_args!("cannot pause a league of the comparison: {}", rpc::describe(&status)));
        }
    }
    played
}

async fn on_its_workers(
    leagues: &[String],
    client: &mut Client,
    watching: impl Future<Output = anyhow::Result<()>>,
) -> anyhow::Result<()> {
    let interrupt = crate::monitor::until_signalled()?;
    for league in leagues {
        client::run_to_end(client, league).await?;
    }
    let watched = interrupt.run_until_cancelled(watching).await;
    watched.unwrap_or_else(|| bail!("interrupted; run the same command to resume"))
}

pub(super) async fn play(args: &Args, versions: &Versions, trial: &mut Trial) -> anyhow::Result<()> {
    if args.client.names_a_coordinator() {
        return play_with(args, versions, trial, args.client.connect()?, None).await;
    }
    let mut local = Local::start(&args.local).await?;
    let played = match local.organizer().await {
        Ok(client) => play_with(args, versions, trial, client, Some(&mut local)).await,
        Err(error) => Err(error),
    };
    local.stop().await;
    played
}
