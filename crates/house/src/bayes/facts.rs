//! What a seat knows for certain about roles.

use game::{Mix, Seat, Seats, View};
use talk::Role;

use super::priors::ByRole;
use crate::board::{Board, Reports};

#[derive(Clone, Copy)]
pub(super) struct Facts {
    pub species: Reports,
    /// The seats whose role is known, and that role.
    known: (Seats, Role),
    mix: Mix,
}

fn by_role(value: impl Fn(Role) -> f32) -> ByRole<f32> {
    std::array::from_fn(|index| value(Role::ALL[index]))
}

impl Facts {
    /// What a plain villager at this seat would know. A werewolf talks from these.
    pub fn public(view: &View<'_>, board: &Board) -> Self {
        // A fox that is found dead is no werewolf either.
        let species = Reports { humans: board.found_dead | view.seat().into(), werewolves: Seats::NONE };
        Self { species, known: (view.seat().into(), Role::Villager), mix: view.mix() }
    }

    /// `learned` is what its own night actions have shown.
    pub fn private(view: &View<'_>, board: &Board, learned: Reports) -> Self {
        let fellows = view.fellows();
        let species = if view.role() == Role::Werewolf {
            Reports { humans: view.seats() - fellows, werewolves: fellows }
        } else {
            Reports { humans: learned.humans | board.found_dead | fellows, ..learned }
        };
        Self { species, known: (fellows, view.role()), mix: view.mix() }
    }

    /// Each seat's prior, in proportion to the seats of each role that are left to deal.
    pub fn priors(&self) -> impl Fn(Seat) -> ByRole<f32> {
        let ((known, own), species) = (self.known, self.species);
        let [own_role, werewolf] = [own, Role::Werewolf].map(|only| by_role(|role| f32::from(role == only)));
        let anyone = by_role(|role| {
            self.mix.count(role).saturating_sub(if role == own { known.len() } else { 0 }) as f32
        });
        let mut human = anyone;
        human[Role::Werewolf as usize] = 0.0;
        move |seat| match seat {
            _ if known.contains(seat) => own_role,
            _ if species.werewolves.contains(seat) => werewolf,
            _ if species.humans.contains(seat) => human,
            _ => anyone,
        }
    }
}
