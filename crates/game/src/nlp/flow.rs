//! The order of play.

use talk::{Channel, Role, Team};

use super::night::Poll;
use super::{Act, Call, Edition, Game, LAST_DAY, Phase, Reply, Request, Step};
use crate::{Action, Chance, Seats};

#[derive(Clone, Copy, Debug)]
pub(super) enum Task {
    /// Calls each of these seats in turn.
    Call(Request, Seats),
    LogStatus,
    Morning,
    Evening,
    Act(Act),
    /// If the game is decided, the rest of the day's or the night's phases are skipped.
    CheckEnd,
    Midnight,
    Converse,
    LeaveFloor,
    /// Opens a round of votes, with this many rounds left.
    Round(Poll, u32),
    Tally(Poll, u32),
}

impl Game {
    /// Puts these tasks, in order, ahead of the others.
    pub(super) fn plan(&mut self, tasks: &[Task]) {
        self.agenda.extend(tasks.iter().rev());
    }

    pub(super) fn open(&mut self) {
        self.plan(&[Task::Call(Request::Initialize, self.seats())]);
        self.agenda.insert(0, Task::Morning);
    }

    fn plan_phases(&mut self, phases: &[Phase], then: Task) {
        let mut tasks = Vec::new();
        for phase in phases.iter().filter(|phase| phase.is_on(self.day)) {
            tasks.extend(phase.actions.iter().copied().map(Task::Act));
            if self.settings.edition != Edition::Early2025 {
                tasks.push(Task::CheckEnd);
            }
        }
        tasks.push(then);
        self.plan(&tasks);
    }

    /// Whether the game has a winner, or too many broken agents to go on.
    fn is_decided(&mut self) -> bool {
        let most_broken = (self.mix.seats() as f64 * self.settings.max_continue_error_ratio) as usize;
        let is_broken_off = self.broken.len() >= most_broken.max(1);
        if is_broken_off && !self.follows_december_2024() {
            return true;
        }
        self.winner = match self.survivors() {
            (humans, werewolves) if humans <= werewolves => Some(Team::Werewolves),
            (_, 0) => Some(Team::Village),
            _ => None,
        };
        self.winner.is_some() || is_broken_off
    }

    fn finish(&mut self) {
        self.yesterday = std::mem::take(&mut self.today);
        self.day += 1;
        (self.is_over, self.floor, self.waiting_for) = (true, None, None);
        self.agenda.clear();
        self.plan(&[Task::Call(Request::Finish, self.seats()), Task::LogStatus]);
    }

    /// Ends the game at once and without a winner, unless it is over already.
    pub fn abandon(&mut self) {
        if !self.is_over {
            self.winner = None;
            self.finish();
        }
    }

    fn midnight(&mut self) {
        if self.is_decided() || self.day >= self.settings.max_day.unwrap_or(LAST_DAY).min(LAST_DAY) {
            return self.finish();
        }
        self.yesterday = std::mem::take(&mut self.today);
        self.day += 1;
        self.plan(&[Task::Morning]);
    }

    fn act(&mut self, act: Act) {
        let first = |role| (self.holders(role) & self.present()).iter().take(1).collect();
        match act {
            Act::Talk => self.open_floor(Channel::Talk),
            Act::Whisper => self.open_floor(Channel::Whisper),
            Act::Execution => self.open_poll(Poll::Execution),
            Act::Attack => self.open_poll(Poll::Attack),
            Act::Divine => self.plan(&[Task::Call(Request::Divine, first(Role::Seer))]),
            Act::Guard => self.plan(&[Task::Call(Request::Guard, first(Role::Bodyguard))]),
        }
    }

    pub(super) fn call(&mut self, call: Call) -> Step {
        use Request::*;
        // A packet with either history marks both as read.
        let channels: &[Channel] = match call.request {
            Talk | Whisper | Attack | DailyFinish => &[Channel::Talk, Channel::Whisper],
            TalkBroadcast => &[Channel::Talk],
            WhisperBroadcast => &[Channel::Whisper],
            _ => &[],
        };
        self.news = [0..0, 0..0];
        for &channel in channels {
            let said = self.today.said[channel as usize].len();
            let read = std::mem::replace(&mut self.today.read[channel as usize][call.seat.index()], said);
            self.news[channel as usize] = read..said;
        }
        self.waiting_for = Some(call).filter(|call| !call.request.is_notice());
        Step::Call(call)
    }

    /// `None` once the game has ended. A call that was left unanswered gets [`Reply::Nothing`].
    pub fn next(&mut self, chance: &mut dyn Chance) -> Option<Step> {
        self.answer(Reply::Nothing);
        let settings = self.settings.clone();
        loop {
            match self.agenda.pop()? {
                Task::Call(request, seats) => {
                    if let Some(seat) = (seats - self.broken).iter().next() {
                        self.plan(&[Task::Call(request, seats.without(seat))]);
                        return Some(self.call(Call { seat, request }));
                    }
                }
                Task::LogStatus => {
                    for seat in self.seats().iter() {
                        let (role, alive) = (self.role(seat), self.alive.contains(seat));
                        self.record(Action::Status { seat, role, alive });
                    }
                }
                Task::Morning => {
                    self.plan_phases(&settings.day_phases, Task::Evening);
                    self.plan(&[Task::Call(Request::DailyInitialize, self.seats()), Task::LogStatus]);
                }
                Task::Evening => {
                    self.plan_phases(&settings.night_phases, Task::Midnight);
                    self.plan(&[Task::Call(Request::DailyFinish, self.seats())]);
                }
                Task::Act(act) => self.act(act),
                Task::CheckEnd => {
                    if self.is_decided() {
                        self.agenda.retain(|task| matches!(task, Task::Evening | Task::Midnight));
                    }
                }
                Task::Midnight => self.midnight(),
                Task::Converse => {
                    if let Some(step) = self.converse(chance) {
                        return Some(step);
                    }
                }
                Task::LeaveFloor => self.floor = None,
                Task::Round(poll, rounds) => self.open_round(poll, rounds),
                Task::Tally(poll, rounds) => self.tally(poll, rounds, chance),
            }
        }
    }

    /// Answers the latest call. Without one that awaits an answer, it does nothing.
    pub fn answer(&mut self, reply: Reply<'_>) {
        let Some(call) = self.waiting_for.take() else { return };
        if !call.request.wants_target() {
            return self.speak_in_turn(call.seat, reply);
        }
        let (Reply::Text(name) | Reply::Logged(name)) = reply else { return };
        let target = self.seat_named(&name.replace('\n', ""));
        if let Some(target) = target.filter(|&target| self.present().contains(target)) {
            self.choose(call, target);
        }
    }
}
