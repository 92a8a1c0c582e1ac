//! How well each claimed seer's and medium's word fits with itself, the facts and the others' word.

use game::{Seat, View};
use talk::Role;

use super::facts::Facts;
use crate::board::{Board, Reports};

/// Not zero, because some true seers lie, as this agent's own does.
const IMPOSSIBLE: f32 = 0.05;
const DOUBTFUL: f32 = 0.4;

pub(super) struct Trust<'a> {
    pub view: &'a View<'a>,
    pub board: &'a Board,
    pub facts: &'a Facts,
}

fn discount<const N: usize>(rules: [(bool, f32); N]) -> f32 {
    rules.iter().map(|&(broken, factor)| if broken { factor } else { 1.0 }).product()
}

impl Trust<'_> {
    /// The rules that hold for anyone who reports species.
    fn of_reports(&self, reports: Reports) -> f32 {
        if reports.named().is_empty() {
            return 1.0;
        }
        let werewolves = self.view.mix().count(Role::Werewolf);
        let game_would_be_over = (reports.werewolves - self.view.alive()).len() >= werewolves;
        discount([
            (reports.contradict(reports), IMPOSSIBLE),
            (reports.contradict(self.facts.species), IMPOSSIBLE),
            (reports.werewolves.len() > werewolves || game_would_be_over, IMPOSSIBLE),
            (self.view.seats().len() - reports.humans.len() < werewolves, IMPOSSIBLE),
        ])
    }

    /// From 1 for a medium that breaks no rule, down towards 0.
    pub fn of_medium(&self, medium: Seat) -> f32 {
        let reports = self.board.identified[medium.index()];
        self.of_reports(reports)
            * discount([(!(reports.named() - self.board.executed).is_empty(), IMPOSSIBLE)])
    }

    /// As for a medium. `identified` is the word of the medium that is believed.
    pub fn of_seer(&self, seer: Seat, identified: Reports) -> f32 {
        let reports = self.board.divined[seer.index()];
        self.of_reports(reports)
            * discount([
                (reports.named().len() > self.board.day as usize, IMPOSSIBLE),
                (identified.werewolves.contains(seer), IMPOSSIBLE),
                (reports.contradict(identified), DOUBTFUL * DOUBTFUL),
                (reports.named().contains(seer), DOUBTFUL),
                (self.board.claimed_on[seer.index()] > 3, DOUBTFUL),
            ])
    }
}
