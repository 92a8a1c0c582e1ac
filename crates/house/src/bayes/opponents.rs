//! What is remembered of each seat through a set: its wins, and the signs that it shows in each role.

use std::sync::Arc;

use game::{Seat, View};
use talk::{Role, Team};

use super::priors::{ByRole, Priors, Size};
use super::signs::{MAX_OUTCOMES, Occasion, Sign};

/// The priors weigh as much as this many sightings of the opponent itself.
const PRIOR_WEIGHT: f32 = 3.0;

/// The counts of an occasion's outcomes, and last their total.
type Habit = [ByRole<u32>; MAX_OUTCOMES + 1];

pub(super) struct Opponents {
    priors: Arc<Priors>,
    /// By seat and occasion. Empty until the second game, since most sets have only one.
    habits: Vec<Habit>,
    /// The last game's signs, with the role that showed each.
    unlearned: Vec<(Sign, Role)>,
    wins: [u32; Seat::LIMIT],
}

fn place(sign: Sign) -> usize {
    sign.seat.index() * Occasion::COUNT + sign.occasion.index()
}

impl Opponents {
    pub fn new(priors: Arc<Priors>) -> Self {
        Self { priors, habits: Vec::new(), unlearned: Vec::new(), wins: Default::default() }
    }

    pub fn wins(&self, seat: Seat) -> f32 {
        self.wins[seat.index()] as f32
    }

    /// The chance of this sign from this seat in each role.
    pub fn likelihood(&self, size: Size, sign: Sign) -> ByRole<f32> {
        let prior = self.priors.chances(size, sign.occasion, sign.outcome());
        let Some(habit) = self.habits.get(place(sign)) else { return prior };
        let (seen, total) = (habit[sign.outcome()], habit[MAX_OUTCOMES]);
        // Until it is seen in a role, it is taken to speak there as it does in the others.
        let (all_seen, all_total) = (seen.iter().sum::<u32>() as f32, total.iter().sum::<u32>() as f32);
        std::array::from_fn(|role| {
            let usual = (all_seen + 4.0 * PRIOR_WEIGHT * prior[role]) / (all_total + 4.0 * PRIOR_WEIGHT);
            (seen[role] as f32 + PRIOR_WEIGHT * usual) / (total[role] as f32 + PRIOR_WEIGHT)
        })
    }

    /// `view` is of a finished game, and so shows every role.
    pub fn finish_game(&mut self, view: &View<'_>, signs: &[Sign]) {
        let lives = |role| view.alive().iter().any(|seat| view.role_of(seat) == Some(role));
        let winner = [(Role::Fox, Team::Fox), (Role::Werewolf, Team::Werewolves)]
            .into_iter()
            .find_map(|(role, team)| lives(role).then_some(team))
            .unwrap_or(Team::Village);
        for seat in view.seats().iter() {
            self.wins[seat.index()] += u32::from(view.role_of(seat).map(Role::team) == Some(winner));
        }
        self.unlearned.extend(signs.iter().filter_map(|&sign| Some((sign, view.role_of(sign.seat)?))));
    }

    pub fn start_game(&mut self) {
        for (sign, role) in self.unlearned.drain(..) {
            if self.habits.len() <= place(sign) {
                self.habits.resize(place(sign) + 1, Habit::default());
            }
            let habit = &mut self.habits[place(sign)];
            habit[sign.outcome()][role as usize] += 1;
            habit[MAX_OUTCOMES][role as usize] += 1;
        }
    }
}
