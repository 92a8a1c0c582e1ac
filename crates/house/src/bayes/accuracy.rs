//! Seats the agent's models in recorded games, and counts how often their first guess is right.

use std::sync::Arc;

use game::{Replay, Request, Seats};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use talk::Role;

use super::{Bayes, Priors};
use crate::highest;

#[derive(Clone, Copy, Debug, Default)]
pub struct Hits {
    pub guesses: u64,
    /// A tie counts as the share of the tied that are right.
    right: f64,
    /// How many a blind guess would have got right.
    lucky: f64,
}

impl Hits {
    fn count(&mut self, guess: Seats, among: Seats, truth: Seats) {
        let share = |seats: Seats| (seats & truth).len() as f64 / seats.len().max(1) as f64;
        self.add(Self { guesses: 1, right: share(guess), lucky: share(among) });
    }

    pub fn add(&mut self, other: Self) {
        self.guesses += other.guesses;
        self.right += other.right;
        self.lucky += other.lucky;
    }

    pub fn rate(&self) -> f64 {
        self.right / self.guesses.max(1) as f64
    }

    pub fn blind_rate(&self) -> f64 {
        self.lucky / self.guesses.max(1) as f64
    }
}

/// Over each day's first vote of each seat that is no werewolf.
#[derive(Clone, Copy, Debug, Default)]
pub struct Accuracy {
    /// The living seat with the top EvilScore is a werewolf.
    pub suspect: Hits,
    /// The seat with the top SeerScore, living or dead, is the seer. The seer is not asked.
    pub seer: Hits,
}

pub struct Examiner {
    priors: Arc<Priors>,
    /// The players of the last game. While they stay, the games are one set and the models learn.
    names: Vec<String>,
    agents: Vec<Bayes>,
    pub accuracy: Accuracy,
}

impl Examiner {
    pub fn new(priors: Priors) -> Self {
        Self {
            priors: Arc::new(priors),
            names: Vec::new(),
            agents: Vec::new(),
            accuracy: Accuracy::default(),
        }
    }

    /// `names` has the player at each seat.
    pub fn examine(&mut self, replay: &Replay<'_>, names: &[String]) {
        if self.names != names {
            let agent = |_| Bayes::with_priors(self.priors.clone(), ChaCha8Rng::seed_from_u64(0));
            (self.agents, self.names) = (names.iter().map(agent).collect(), names.to_vec());
        }
        replay.visit(|game, call| {
            let (agent, view) = (&mut self.agents[game.position(call.seat)], game.view(call.seat));
            agent.observe(call.request, &view);
            if call.request != Request::Vote || view.has_voted() || view.role() == Role::Werewolf {
                return;
            }
            let holders = |role| view.seats().filter(|seat| game.role(seat) == role);
            let (scores, others) = (agent.scores(&view, false), view.seats().without(call.seat));
            let living = others & view.alive();
            self.accuracy.suspect.count(
                highest(living, |seat| scores.evil(seat)),
                living,
                holders(Role::Werewolf),
            );
            if view.role() != Role::Seer {
                self.accuracy.seer.count(
                    highest(others, |seat| scores.seer(seat)),
                    others,
                    holders(Role::Seer),
                );
            }
        });
    }
}
