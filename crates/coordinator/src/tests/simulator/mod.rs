//! Draws sequences of everything that can happen to a league, allowed or not, and checks after each event what
//! must always hold. A failure shrinks to a short sequence. `make simulate` runs many more than a test does.

mod in_memory;
mod invariants;
mod judging;
mod moves;
mod on_postgres;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use self::moves::scenarios;
use super::rig::Database;

fn number(variable: &str, default: u32) -> u32 {
    std::env::var(variable)
        .map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{variable} is no number")))
}

fn simulate<S: Strategy>(cases: u32, max_shrink_iters: u32, sequences: S, play: impl Fn(S::Value)) {
    let mut seed = [0; 32];
    seed[..4].copy_from_slice(&number("SIMULATE_SEED", 1).to_le_bytes());
    let config = Config { cases, max_shrink_iters, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::from_seed(RngAlgorithm::ChaCha, &seed));
    let outcome = runner.run(&sequences, |sequence| {
        play(sequence);
        Ok(())
    });
    if let Err(failure) = outcome {
        panic!("{}", failure.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
    }
}

#[test]
fn every_order_of_events_on_the_core() {
    simulate(number("SIMULATE_CORE", 1000), 10_000, scenarios(), |(scenario, moves)| {
        in_memory::play(&scenario, &moves)
    });
}

#[test]
fn every_order_of_events_on_postgres() {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let database = runtime.block_on(Database::start());
    simulate(number("SIMULATE_POSTGRES", 12), 200, scenarios(), |(scenario, moves)| {
        runtime.block_on(on_postgres::play(&database, &scenario, &moves))
    });
    simulate(number("SIMULATE_POSTGRES", 12), 200, judging::sequences(), |moves| {
        runtime.block_on(judging::play(&database, &moves))
    });
}
