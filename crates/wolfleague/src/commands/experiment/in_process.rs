//! Plays an arm of house agents on all cores, with no database and no logs.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

use anyhow::{Context, ensure};
use game::{Game, Seeded, Team};
use indicatif::ProgressBar;
use league::{Arm, Experiment, Seed, Strategy, Tally};
use rand::Rng;
use tokio_util::sync::CancellationToken;

/// Each game has a seed of its own, so the result does not depend on the number of threads.
fn werewolves_win(experiment: &Experiment, arm: &Arm, seed: Seed) -> anyhow::Result<bool> {
    let mut rng = seed.rng();
    let deal = league::deal_game(experiment.table, &vec![None; experiment.table.seats()], &mut rng);
    let agents = deal.iter().map(|role| match arm.strategies.get(role)? {
        Strategy::House(name) => house::create(&name.value, rng.random()),
        Strategy::Bundle { .. } => None,
    });
    let mut agents: Vec<_> = agents.collect::<Option<_>>().context("a role has no house agent")?;
    let mut game = Game::new(experiment.rules, &deal)?;
    house::play(&mut game, &mut agents, &mut Seeded::new(rng.random(), 0));
    Ok(game.winner() == Some(Team::Werewolves))
}

/// Does each of the numbered jobs on one of the threads, and returns their results in order.
pub fn on_all_cores<T: Send>(
    jobs: Range<u32>,
    threads: Option<u32>,
    job: impl Fn(u32) -> anyhow::Result<T> + Sync,
) -> anyhow::Result<Vec<T>> {
    let threads =
        threads.map_or_else(|| std::thread::available_parallelism().map_or(1, Into::into), |n| n as usize);
    let next = AtomicU32::new(jobs.start);
    let work = || {
        let numbers = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        numbers.take_while(|number| jobs.contains(number)).map(|number| Ok((number, job(number)?))).collect()
    };
    let shares: anyhow::Result<Vec<Vec<(u32, T)>>> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    let mut results: Vec<_> = shares?.into_iter().flatten().collect();
    results.sort_by_key(|&(number, _)| number);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

pub fn play(
    experiment: &Experiment,
    arm: &Arm,
    games: u32,
    seed: Seed,
    threads: Option<u32>,
    interrupt: &CancellationToken,
) -> anyhow::Result<Tally> {
    const GAMES_PER_JOB: u32 = 100;
    let bar = ProgressBar::new(games.into());
    let tallies = on_all_cores(0..games.div_ceil(GAMES_PER_JOB), threads, |job| {
        ensure!(!interrupt.is_cancelled(), "interrupted");
        let mut tally = Tally::default();
        for number in job * GAMES_PER_JOB..games.min((job + 1) * GAMES_PER_JOB) {
            tally.points += u64::from(werewolves_win(experiment, arm, seed.derive("game", number.into()))?);
            tally.games += 1;
        }
        bar.inc(tally.games);
        Ok(tally)
    });
    bar.finish_and_clear();
    Ok(tallies?.into_iter().sum())
}
