use talk::{Channel, Role};

use super::{Game, Settings, Utterance};
use crate::{Judgement, Mix, Seat, Seats, Vote};

/// What a speaker has left in this phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remaining {
    pub count: u32,
    pub skips: u32,
    /// Of its budget, if there is one. It can be negative.
    pub length: Option<i64>,
}

/// All that one seat may know. Packets and house agents are built on this alone.
#[derive(Clone, Copy)]
pub struct View<'a> {
    game: &'a Game,
    seat: Seat,
}

impl<'a> View<'a> {
    pub(super) fn new(game: &'a Game, seat: Seat) -> Self {
        Self { game, seat }
    }

    pub fn seat(&self) -> Seat {
        self.seat
    }

    pub fn role(&self) -> Role {
        self.game.role(self.seat)
    }

    pub fn profile(&self) -> Option<&'a str> {
        self.game.player(self.seat).character.profile.as_deref()
    }

    pub fn settings(&self) -> &'a Settings {
        &self.game.settings
    }

    pub fn mix(&self) -> Mix {
        self.game.mix
    }

    pub fn day(&self) -> u32 {
        self.game.day
    }

    pub fn seats(&self) -> Seats {
        self.game.seats()
    }

    pub fn alive(&self) -> Seats {
        self.game.alive
    }

    pub fn name(&self, seat: Seat) -> &'a str {
        self.game.name(seat)
    }

    pub fn is_werewolf(&self) -> bool {
        self.role() == Role::Werewolf
    }

    /// A seat knows its own role, a werewolf its fellows', and everyone all of them once the game is over.
    pub fn role_of(&self, seat: Seat) -> Option<Role> {
        let role = self.game.role(seat);
        let is_fellow = self.is_werewolf() && role == Role::Werewolf;
        (self.game.is_over || seat == self.seat || is_fellow).then_some(role)
    }

    /// The utterances that the latest call brings.
    pub fn news(&self, channel: Channel) -> &'a [Utterance] {
        if channel == Channel::Whisper && !self.is_werewolf() {
            return &[];
        }
        let news = self.game.news[channel as usize].clone();
        self.game.today.said[channel as usize].get(news).unwrap_or_default()
    }

    /// `None` unless it takes part in a phase of talk or whispers.
    pub fn remaining(&self) -> Option<Remaining> {
        let floor = self.game.floor.as_ref().filter(|floor| floor.speakers.contains(self.seat))?;
        Some(floor.remaining[self.seat.index()])
    }

    /// Who was executed yesterday.
    pub fn executed(&self) -> Option<Seat> {
        self.game.yesterday.executed
    }

    /// Who was killed last night.
    pub fn killed(&self) -> Option<Seat> {
        self.game.yesterday.killed
    }

    /// The last round of yesterday's vote.
    pub fn votes(&self) -> &'a [Vote] {
        if self.settings().vote_visibility { &self.game.yesterday.votes } else { &[] }
    }

    pub fn attack_votes(&self) -> &'a [Vote] {
        let is_visible = self.settings().vote_visibility && self.is_werewolf();
        if is_visible { &self.game.yesterday.attack_votes } else { &[] }
    }

    fn judge(&self, target: Seat) -> Judgement {
        Judgement { target, species: self.game.role(target).species() }
    }

    pub fn divine_result(&self) -> Option<Judgement> {
        let own = self.game.yesterday.divined.filter(|divined| divined.seat == self.seat);
        own.map(|divined| self.judge(divined.target))
    }

    pub fn medium_result(&self) -> Option<Judgement> {
        self.executed().filter(|_| self.role() == Role::Medium).map(|target| self.judge(target))
    }
}
