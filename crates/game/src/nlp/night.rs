//! Votes, and what is done at night.

use talk::Role;

use super::flow::Task;
use super::{Call, Game, Request};
use crate::{Action, Chance, Draw, Seat, Seats, Vote};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Poll {
    Execution,
    Attack,
}

/// The targets that are named most often.
fn leaders(targets: impl Iterator<Item = Seat> + Clone) -> Seats {
    let votes_for = |seat: Seat| targets.clone().filter(|&target| target == seat).count();
    let most = targets.clone().map(votes_for).max();
    targets.clone().filter(|&target| Some(votes_for(target)) == most).collect()
}

impl Game {
    fn voters(&self, poll: Poll) -> Seats {
        match poll {
            Poll::Execution => self.present(),
            Poll::Attack => self.present() & self.holders(Role::Werewolf),
        }
    }

    pub(super) fn open_poll(&mut self, poll: Poll) {
        let voting = if poll == Poll::Execution { self.settings.vote } else { self.settings.attack_vote };
        if !self.voters(poll).is_empty() {
            self.plan(&[if voting.rounds == 0 {
                Task::Tally(poll, 0)
            } else {
                Task::Round(poll, voting.rounds)
            }]);
        }
    }

    pub(super) fn open_round(&mut self, poll: Poll, rounds: u32) {
        let (request, ballots) = match poll {
            Poll::Execution => (Request::Vote, &mut self.today.votes),
            Poll::Attack => (Request::Attack, &mut self.today.attack_votes),
        };
        ballots.clear();
        self.plan(&[Task::Call(request, self.voters(poll)), Task::Tally(poll, rounds - 1)]);
    }

    /// `target` is present.
    pub(super) fn choose(&mut self, Call { seat, request }: Call, target: Seat) {
        let (choice, is_other) = (Vote { seat, target }, seat != target);
        match request {
            Request::Vote if is_other || self.settings.vote.allow_self_vote => {
                self.today.votes.push(choice);
                self.record(Action::Vote { seat, target });
            }
            Request::Attack if is_other || self.settings.attack_vote.allow_self_vote => {
                self.today.attack_votes.push(choice);
                self.record(Action::AttackVote { seat, target });
            }
            Request::Divine if is_other => {
                self.today.divined = Some(choice);
                self.record(Action::Divine { seat, target, species: self.role(target).species() });
            }
            Request::Guard if is_other => {
                self.today.guarded = Some(choice);
                self.record(Action::Guard { seat, target, role: self.role(target) });
            }
            _ => {}
        }
    }

    pub(super) fn tally(&mut self, poll: Poll, rounds_left: u32, chance: &mut dyn Chance) {
        let ballots = if poll == Poll::Execution { &self.today.votes } else { &self.today.attack_votes };
        let counts = |target: &Seat| poll == Poll::Execution || self.role(*target) != Role::Werewolf;
        let leaders = leaders(ballots.iter().map(|ballot| ballot.target).filter(counts));
        if leaders.len() != 1 && rounds_left > 0 {
            return self.plan(&[Task::Round(poll, rounds_left)]);
        }
        if poll == Poll::Attack {
            let spares_a_tie = self.settings.allow_no_target;
            let victim = if spares_a_tie { leaders.sole() } else { self.draw(chance, Draw::Target, leaders) };
            return self.attack(victim);
        }
        if let Some(target) = self.draw(chance, Draw::Target, leaders) {
            (self.alive, self.today.executed) = (self.alive.without(target), Some(target));
            self.record(Action::Execute { target, role: self.role(target) });
        }
    }

    fn attack(&mut self, target: Option<Seat>) {
        let guard = self.today.guarded.filter(|guard| self.present().contains(guard.seat));
        let is_guarded = guard.is_some_and(|guard| Some(guard.target) == target);
        if let Some(victim) = target.filter(|_| !is_guarded) {
            (self.alive, self.today.killed) = (self.alive.without(victim), Some(victim));
        }
        self.record(Action::Attack { target, killed: !is_guarded });
    }
}
