//! Plays an arm of house agents on all cores, with no database and no logs.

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

pub fn play(
    experiment: &Experiment,
    arm: &Arm,
    games: u32,
    seed: Seed,
    threads: Option<u32>,
    interrupt: &CancellationToken,
) -> anyhow::Result<Tally> {
    let threads =
        threads.map_or_else(|| std::thread::available_parallelism().map_or(1, Into::into), |n| n as usize);
    let (next, bar) = (AtomicU32::new(0), ProgressBar::new(games.into()));
    let work = || {
        let mut tally = Tally::default();
        while let Some(number) = Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&number| number < games) {
            ensure!(!interrupt.is_cancelled(), "interrupted");
            tally.points += u64::from(werewolves_win(experiment, arm, seed.derive("game", number.into()))?);
            tally.games += 1;
            bar.inc(1);
        }
        Ok(tally)
    };
    let total = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .sum()
    });
    bar.finish_and_clear();
    total
}
