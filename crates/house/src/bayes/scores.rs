//! The three scores that tactics read: RoleScore, SeerScore and EvilScore.

use game::{Seat, View};
use talk::Role;

use super::estimate::{BySeat, Evidence};
use super::facts::Facts;
use super::priors::ByRole;
use super::trust::Trust;
use crate::board::{Board, Reports};
use crate::highest;

/// Until this day, claimed seers and mediums are left alive for what they may tell.
const LAST_DAY_OF_GRACE: u32 = 4;
const GRACE: f32 = 0.5;
/// What a wholly believed accusation adds to EvilScore, and the share that a clearing takes off.
const ACCUSED: f32 = 1.0;
const CLEARED: f32 = 0.7;
/// Beyond any score that is not certain.
const CERTAIN: f32 = 10.0;

#[derive(Default)]
pub(super) struct Scores {
    roles: BySeat<ByRole<f32>>,
    seer: BySeat<f32>,
    evil: BySeat<f32>,
}

impl Scores {
    pub fn new(view: &View<'_>, board: &Board, facts: &Facts, evidence: &[Evidence; 2]) -> Self {
        let (mut scores, table) = (Self::default(), view.seats());
        let prior = facts.priors();
        for model in evidence {
            let posterior = model.posterior(&prior, table, view.mix());
            let pairs = scores.roles.as_flattened_mut().iter_mut().zip(posterior.as_flattened());
            pairs.for_each(|(sum, chance)| *sum += chance);
        }

        let trust = Trust { view, board, facts };
        let medium_score = |seat| scores.role(seat, Role::Medium) * trust.of_medium(seat);
        let medium = highest(board.claiming(Role::Medium), medium_score).sole();
        let identified = medium.map(|medium| board.identified[medium.index()]).unwrap_or_default();
        for seat in table.iter() {
            scores.seer[seat.index()] = scores.role(seat, Role::Seer) * trust.of_seer(seat, identified);
        }

        let (believed, belief) = scores.believed_seer(view, board);
        for seat in table.iter() {
            let mut evil = scores.role(seat, Role::Werewolf);
            if believed.werewolves.contains(seat) {
                evil += ACCUSED * belief;
            } else if believed.humans.contains(seat) {
                evil *= 1.0 - CLEARED * belief;
            }
            if board.day <= LAST_DAY_OF_GRACE && board.informants().contains(seat) {
                evil *= GRACE;
            }
            scores.evil[seat.index()] = evil + CERTAIN * facts.species.verdict(seat);
        }
        scores
    }

    /// The reports of the claimed seer with the highest score, and how sure it is to be the seer.
    fn believed_seer(&self, view: &View<'_>, board: &Board) -> (Reports, f32) {
        let best = highest(board.claiming(Role::Seer).without(view.seat()), |seat| self.seer(seat)).sole();
        let total: f32 = self.seer.iter().sum();
        best.filter(|_| view.role() != Role::Seer && total > 0.0)
            .map(|seer| (board.divined[seer.index()], self.seer(seer) / total.max(1.0)))
            .unwrap_or_default()
    }

    /// The sum of the two models' chances, so from 0 to 2.
    pub fn role(&self, seat: Seat, role: Role) -> f32 {
        self.roles[seat.index()][role as usize]
    }

    pub fn seer(&self, seat: Seat) -> f32 {
        self.seer[seat.index()]
    }

    pub fn evil(&self, seat: Seat) -> f32 {
        self.evil[seat.index()]
    }
}
