//! The paper's grades of suspicion. Only what claimed seers and the medium say moves them.

use game::{Seat, Seats};
use talk::Role;

use crate::board::{Board, Reports};

/// Beyond any grade that reports add up to.
const CERTAIN: f32 = 100.0;

pub(super) struct Grades<'a> {
    board: &'a Board,
    /// The claimed seers that the medium has not exposed.
    pub seers: Seats,
    exposed: Seats,
    pub confirmed_seer: Seats,
    /// Nobody, if several claim the role.
    pub medium: Seats,
    pub identified: Reports,
}

impl<'a> Grades<'a> {
    pub fn new(board: &'a Board) -> Self {
        let (claimants, medium) = (board.claiming(Role::Seer), board.claiming(Role::Medium).sole());
        let identified = medium.map(|medium| board.identified[medium.index()]).unwrap_or_default();
        let exposed = claimants.filter(|seer| {
            board.divined[seer.index()].contradict(identified) || identified.werewolves.contains(seer)
        });
        let seers = claimants - exposed;
        let confirmed_seer = if seers.len() == 1 && !exposed.is_empty() { seers } else { Seats::NONE };
        Self { board, seers, exposed, confirmed_seer, medium: medium.into_iter().collect(), identified }
    }

    /// 0 is grey, and higher is darker.
    pub fn of(&self, seat: Seat) -> f32 {
        if self.exposed.contains(seat) {
            return CERTAIN;
        } else if (self.confirmed_seer | self.medium).contains(seat) {
            return -CERTAIN;
        }
        let steps: f32 = self.seers.iter().map(|seer| self.board.divined[seer.index()].verdict(seat)).sum();
        if self.confirmed_seer.is_empty() { steps } else { steps * CERTAIN }
    }

    /// Those whom every claimed seer has cleared.
    pub fn confirmed_humans(&self) -> Seats {
        let cleared = self.seers.iter().map(|seer| self.board.divined[seer.index()].humans);
        cleared.reduce(|all, one| all & one).unwrap_or_default()
    }

    /// The claimed seers that the medium has identified as werewolves.
    pub fn unmasked(&self) -> Seats {
        self.exposed & self.identified.werewolves
    }
}
