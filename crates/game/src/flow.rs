//! The order of a game: each day is an agenda of tasks, and a task may put more in its own place.

use talk::{Channel, ParseError, Role};

use crate::conversation::Conversation;
use crate::{Action, Call, Chance, Game, Mix, Reply, Request, RuleSet, Seats};

#[derive(Clone, Debug)]
pub(crate) enum Task {
    Morning,
    /// Calls each of these seats in turn.
    Call(Request, Seats),
    /// Calls whoever can act in this role when the task comes up.
    CallRole(Request, Role),
    /// Tells the seats that the rule set keeps informed.
    Announce(Request),
    Converse(Channel),
    Turn(Conversation),
    EndTurn(Conversation),
    CountVotes {
        revotes: u8,
    },
    Execute,
    CountAttackVotes {
        revotes: u8,
    },
    Attack,
    Midnight,
}

impl Game {
    pub(crate) fn open(&mut self) {
        self.renew_allowances();
        self.schedule([Task::Call(Request::Initialize, self.table), Task::Morning]);
    }

    /// Puts tasks, in their order, ahead of everything else.
    pub(crate) fn schedule<const N: usize>(&mut self, tasks: [Task; N]) {
        self.agenda.extend(tasks.into_iter().rev());
    }

    /// Plays on to the next call. An unanswered call is returned again.
    pub fn next(&mut self, chance: &mut dyn Chance) -> Option<Call> {
        while self.waiting_for.is_none() {
            let task = self.agenda.pop()?;
            match self.perform(task, chance) {
                Some(call) if call.request.is_notice() => return Some(call),
                call => self.waiting_for = call,
            }
        }
        self.waiting_for
    }

    /// Answers the last call. Invalid talk counts as Skip, and the error says what was wrong with it.
    pub fn answer(&mut self, reply: Reply, chance: &mut dyn Chance) -> Result<(), ParseError> {
        let Some(Call { seat, request }) = self.waiting_for.take() else { return Ok(()) };
        match reply {
            Reply::Say(text) if !request.wants_target() => return self.hear(seat, text),
            _ if !request.wants_target() => return self.hear(seat, talk::SKIP.into()),
            Reply::Target(target) if self.table.contains(target) => {
                self.choose(seat, request, Some(target), chance)
            }
            _ => self.choose(seat, request, None, chance),
        }
        Ok(())
    }

    fn perform(&mut self, task: Task, chance: &mut dyn Chance) -> Option<Call> {
        match task {
            Task::Morning => self.morning(),
            Task::Call(request, mut seats) => {
                let seat = seats.take_next()?;
                self.schedule([Task::Call(request, seats)]);
                return Some(Call { seat, request });
            }
            Task::CallRole(request, role) => self.schedule([Task::Call(request, self.actors(role))]),
            Task::Announce(request) => {
                let informed = if self.rules.rule_set == RuleSet::V04 { self.alive } else { self.table };
                self.schedule([Task::Call(request, informed)]);
            }
            Task::Converse(channel) => self.start_conversation(channel),
            Task::Turn(conversation) => return self.give_floor(conversation, chance),
            Task::EndTurn(conversation) => self.end_turn(conversation),
            Task::CountVotes { revotes } => self.count_votes(revotes),
            Task::Execute => self.execute(chance),
            Task::CountAttackVotes { revotes } => self.count_attack_votes(revotes),
            Task::Attack => self.attack(chance),
            Task::Midnight => self.midnight(),
        }
        None
    }

    fn morning(&mut self) {
        for seat in self.table.iter() {
            self.record(Action::Status { seat, role: self.role(seat), alive: self.alive.contains(seat) });
        }
        self.winner = Mix::of(self.alive.iter().map(|seat| self.role(seat))).winner(self.rules.parity);
        if let Some(winner) = self.winner {
            let (humans, werewolves) =
                (self.living_humans().len() as u32, self.living(Role::Werewolf).len() as u32);
            self.record(Action::Result { humans, werewolves, winner });
            return self.schedule([Task::Call(Request::Finish, self.table)]);
        }
        let tasks = self.day_plan().into_iter().filter_map(|(applies, task)| applies.then_some(task));
        self.agenda.extend(tasks.rev());
    }

    /// Every task that a day can have, in order, with whether today has it.
    fn day_plan(&self) -> [(bool, Task); 20] {
        let rules = &self.rules;
        let (first, later) = (self.day == 0, self.day > 0);
        let classic = rules.rule_set.is_classic();
        let talk = later || rules.talk_on_first_day;
        let divine = Task::CallRole(Request::Divine, Role::Seer);
        let guard = Task::CallRole(Request::Guard, Role::Bodyguard);
        let attack = Task::CallRole(Request::Attack, Role::Werewolf);
        [
            (true, Task::Announce(Request::DailyInitialize)),
            (first && talk && rules.opening_whisper, Task::Converse(Channel::Whisper)),
            (talk, Task::Converse(Channel::Talk)),
            (!classic, Task::Announce(Request::DailyFinish)),
            (first && !talk, Task::Converse(Channel::Whisper)),
            (later, Task::Call(Request::Vote, self.alive)),
            (later, Task::CountVotes { revotes: rules.max_revote }),
            (classic, divine.clone()),
            (classic && later, guard.clone()),
            (classic && later, attack.clone()),
            (classic, Task::Announce(Request::DailyFinish)),
            (later, Task::Execute),
            (!classic, divine),
            (!classic && later, Task::Converse(Channel::Whisper)),
            (!classic && later, guard),
            (!classic && later, attack),
            (later, Task::CountAttackVotes { revotes: rules.max_attack_revote }),
            (later, Task::Attack),
            (true, Task::Midnight),
            (true, Task::Morning),
        ]
    }

    fn midnight(&mut self) {
        self.alive = self.survivors() - self.today.dying;
        self.yesterday = std::mem::take(&mut self.today);
        self.day += 1;
        self.renew_allowances();
    }
}
