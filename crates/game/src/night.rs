//! Votes, the execution, and what seers, bodyguards and werewolves do.

use talk::{Channel, Role};

use crate::flow::Task;
use crate::{
    Action, Call, Chance, Draw, ExecutedDies, Game, InvalidTarget, Request, Revote, Seat, Seats, Vote,
};

/// From this day a tie is broken even under `enable_no_execution`, so that every game ends.
const LAST_CHANCE_DAY: u32 = 100;

/// Those of `among` whom the most votes name.
fn leaders(votes: &[Vote], among: Seats) -> Seats {
    let mut tally = [0_u8; Seat::LIMIT];
    votes.iter().for_each(|vote| tally[vote.target.index()] += 1);
    let most = among.iter().map(|seat| tally[seat.index()]).max();
    among.filter(|seat| Some(tally[seat.index()]) == most)
}

impl Game {
    /// The living, less an executed seat that has not yet died.
    pub(crate) fn survivors(&self) -> Seats {
        self.today.executed.map_or(self.alive, |executed| self.alive.without(executed))
    }

    fn has_attack_tonight(&self) -> bool {
        if self.rules.miscount_werewolves {
            let executed = self.today.executed.map(|seat| self.role(seat));
            self.living(Role::Werewolf).len() != 1 || executed != Some(Role::Werewolf)
        } else {
            !(self.holders(Role::Werewolf) & self.survivors()).is_empty()
        }
    }

    /// Who is asked to use this role's power tonight.
    pub(crate) fn actors(&self, role: Role) -> Seats {
        match role {
            Role::Bodyguard => self.holders(role) & self.survivors(),
            Role::Werewolf if !self.has_attack_tonight() => Seats::NONE,
            _ => self.living(role),
        }
    }

    /// The targets that are valid, and those that one is drawn from in place of any other, if it is replaced.
    fn targets(&self, seat: Seat, request: Request) -> (Seats, Option<Seats>) {
        let others = self.alive.without(seat);
        let replace = self.rules.invalid_target == InvalidTarget::Random;
        match request {
            Request::Vote => self.runoff.map_or((others, Some(others)), |tied| (tied, None)),
            Request::Divine => (self.alive, replace.then_some(others)),
            Request::Guard if replace => (others, Some(others)),
            Request::Guard if self.rules.invalid_target == InvalidTarget::RandomIfAll => (others, None),
            Request::Guard => (self.table.without(seat), None),
            _ => (self.living_humans(), replace.then(|| self.living_humans())),
        }
    }

    /// Why the game will not take this target for the call, and what it does instead. `None` if it takes it.
    pub fn objection(
        &self,
        Call { seat, request }: Call,
        named: Option<Seat>,
    ) -> Option<(&'static str, &'static str)> {
        let (valid, replacements) = self.targets(seat, request);
        let why = match named {
            Some(target) if valid.contains(target) => return None,
            None => "it names nobody",
            Some(target) if !self.table.contains(target) => "there is no such seat",
            Some(target) if target == seat => "it names itself",
            Some(target) if !self.alive.contains(target) => "that player is dead",
            Some(_) if request == Request::Attack => "that player is a werewolf",
            Some(_) => "that player is not in the runoff",
        };
        Some((why, if replacements.is_some() { "replaced at random" } else { "dropped" }))
    }

    /// `named` is at the table, if there is one.
    pub(crate) fn choose(
        &mut self,
        seat: Seat,
        request: Request,
        named: Option<Seat>,
        chance: &mut dyn Chance,
    ) {
        let (valid, replacements) = self.targets(seat, request);
        let target = named.filter(|&target| valid.contains(target));
        let Some(target) = target.or_else(|| self.draw(chance, Draw::Target, replacements?)) else { return };
        let (choice, role) = (Vote { seat, target }, self.role(target));
        let (list, action) = match request {
            Request::Vote => (&mut self.ballots, Action::Vote { seat, target }),
            Request::Divine => {
                (&mut self.today.divined, Action::Divine { seat, target, species: role.species() })
            }
            Request::Guard => (&mut self.today.guarded, Action::Guard { seat, target, role }),
            _ => (&mut self.ballots, Action::AttackVote { seat, target }),
        };
        list.push(choice);
        if request == Request::Divine && role == Role::Fox {
            self.today.dying.insert(target);
        }
        self.record(action);
    }

    pub(crate) fn count_votes(&mut self, revotes: u8) {
        self.today.votes = std::mem::take(&mut self.ballots);
        self.leaders = leaders(&self.today.votes, self.runoff.take().unwrap_or(self.alive));
        if self.leaders.len() > 1 && revotes > 0 {
            self.runoff = (self.rules.revote == Revote::Runoff).then_some(self.leaders);
            let voters = self.alive - self.runoff.unwrap_or_default();
            self.schedule([Task::Call(Request::Vote, voters), Task::CountVotes { revotes: revotes - 1 }]);
        }
    }

    pub(crate) fn execute(&mut self, chance: &mut dyn Chance) {
        let spare_tied = self.rules.enable_no_execution && self.day < LAST_CHANCE_DAY;
        let chosen =
            if spare_tied { self.leaders.sole() } else { self.draw(chance, Draw::Target, self.leaders) };
        if let Some(target) = chosen {
            self.today.executed = chosen;
            if self.rules.executed_dies == ExecutedDies::AtOnce && !self.rules.rule_set.is_classic() {
                self.alive = self.survivors();
            }
            self.record(Action::Execute { target, role: self.role(target) });
        }
    }

    /// Tonight's attack votes, less that of an executed werewolf.
    fn counted_attack_votes(&self) -> Vec<Vote> {
        self.today.attack_votes.iter().copied().filter(|vote| self.survivors().contains(vote.seat)).collect()
    }

    fn is_attack_by_lot(&self) -> bool {
        self.rules.invalid_target == InvalidTarget::RandomIfAll && self.counted_attack_votes().is_empty()
    }

    pub(crate) fn count_attack_votes(&mut self, revotes: u8) {
        self.today.attack_votes = std::mem::take(&mut self.ballots);
        let (votes, voters) = (self.counted_attack_votes(), self.actors(Role::Werewolf));
        if self.is_attack_by_lot() {
            self.leaders = self.living_humans();
            return;
        }
        let abstained = votes.is_empty() && self.rules.enable_no_attack;
        self.leaders = if abstained { Seats::NONE } else { leaders(&votes, self.living_humans()) };
        if self.leaders.len() != 1 && revotes > 0 && !voters.is_empty() {
            self.schedule([
                Task::Call(Request::Attack, voters),
                Task::CountAttackVotes { revotes: revotes - 1 },
            ]);
            if self.rules.whisper_before_revote {
                self.schedule([Task::Converse(Channel::Whisper)]);
            }
        }
    }

    pub(crate) fn attack(&mut self, chance: &mut dyn Chance) {
        if !self.has_attack_tonight() {
            return;
        }
        self.today.attack_votes = self.counted_attack_votes();
        let classic = self.rules.rule_set.is_classic();
        let spare_tied = self.rules.enable_no_attack && !classic && !self.is_attack_by_lot();
        let chosen =
            if spare_tied { self.leaders.sole() } else { self.draw(chance, Draw::Target, self.leaders) };
        let target = chosen.filter(|_| !classic || chosen != self.today.executed);
        let protects = |guard: &Vote| Some(guard.target) == target && self.survivors().contains(guard.seat);
        let victim = target
            .filter(|&target| !self.today.guarded.iter().any(protects) && self.role(target) != Role::Fox);
        self.today.attacked = target;
        self.today.dying = self.today.dying | victim.into_iter().collect();
        self.record(Action::Attack { target, killed: victim.is_some() });
    }
}
