//! Compares house agents on all cores, with no database.

use anyhow::Context;
use game::draws::shuffle;
use game::{Game, Seeded};
use league::sequential::Outcome;
use league::{Seed, Strategy};
use rand::Rng;
use source::Versions;

use super::{Args, Trial};
use crate::commands::experiment::in_process::on_all_cores;

/// So many are played at once, between two looks at the test.
const BLOCKS_AT_ONCE: u32 = 20;

/// The same seed gives both versions the same seats, deals and chances.
fn play_block(versions: &Versions, version: usize, games: u32, seed: Seed) -> anyhow::Result<Vec<Outcome>> {
    let (mut rng, mut outcomes) = (seed.rng(), Vec::new());
    let mut own_roles: Vec<_> = versions.table.roles();
    shuffle(&mut own_roles, &mut rng);
    let mut own_roles: Vec<_> = own_roles.into_iter().cycle().take(games as usize).collect();
    shuffle(&mut own_roles, &mut rng);
    for set in own_roles.chunks(versions.games_per_set as usize) {
        let mut seats: Vec<&Strategy> = versions.opponents.iter().map(|(_, agent)| agent).collect();
        shuffle(&mut seats, &mut rng);
        let position = rng.random_range(0..=seats.len());
        seats.insert(position, &versions.versions[version]);
        let agents = seats.into_iter().map(|agent| match agent {
            Strategy::House(name) => house::create(&name.value, rng.random()),
            Strategy::Bundle { .. } => None,
        });
        let mut agents: Vec<_> = agents.collect::<Option<_>>().context("a seat has no house agent")?;
        for &role in set {
            let requests: Vec<_> = (0..agents.len()).map(|seat| (seat == position).then_some(role)).collect();
            let mut game =
                Game::new(versions.rules, &league::deal_game(versions.table, &requests, &mut rng))?;
            house::play(&mut game, &mut agents, &mut Seeded::new(rng.random(), 0));
            outcomes.push((role, game.winner() == Some(role.team())));
        }
    }
    Ok(outcomes)
}

pub(super) fn play(args: &Args, versions: &Versions, trial: &mut Trial) -> anyhow::Result<()> {
    while !trial.is_over() {
        let (first, games) = (trial.test.blocks(), trial.block_games);
        let blocks =
            on_all_cores(first..trial.most_blocks.min(first + BLOCKS_AT_ONCE), args.local.slots, |block| {
                let seed = Seed::from_number(args.seed).derive("block", block.into());
                Ok((play_block(versions, 0, games, seed)?, play_block(versions, 1, games, seed)?))
            })?;
        blocks.iter().for_each(|(new, old)| trial.add_block(new, old));
    }
    Ok(())
}
