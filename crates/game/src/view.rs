use talk::{Channel, Role, Species};

use crate::{Game, Mix, Rules, Seat, Seats, Utterance, Vote};

/// What a seer or a medium is told in the morning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Judgement {
    pub target: Seat,
    pub species: Species,
}

/// All that one seat may know. Packets and house agents are built on this alone, so it is the one
/// place where a secret could leak.
#[derive(Clone, Copy)]
pub struct View<'a> {
    game: &'a Game,
    seat: Seat,
}

impl<'a> View<'a> {
    pub(crate) fn new(game: &'a Game, seat: Seat) -> Self {
        Self { game, seat }
    }

    pub fn seat(&self) -> Seat {
        self.seat
    }

    pub fn role(&self) -> Role {
        self.game.role(self.seat)
    }

    pub fn rules(&self) -> &'a Rules {
        &self.game.rules
    }

    pub fn mix(&self) -> Mix {
        self.game.mix
    }

    pub fn day(&self) -> u32 {
        self.game.day
    }

    pub fn seats(&self) -> Seats {
        self.game.table
    }

    pub fn alive(&self) -> Seats {
        self.game.alive
    }

    fn is_werewolf(&self) -> bool {
        self.role() == Role::Werewolf
    }

    /// This seat, with its fellows if it is a werewolf or a freemason.
    pub fn fellows(&self) -> Seats {
        match self.role() {
            role @ (Role::Werewolf | Role::Freemason) => self.game.holders(role),
            _ => self.seat.into(),
        }
    }

    /// Every role is known once the game is over.
    pub fn role_of(&self, seat: Seat) -> Option<Role> {
        (self.game.winner.is_some() || self.fellows().contains(seat)).then(|| self.game.role(seat))
    }

    fn hears(&self, channel: Channel) -> bool {
        channel == Channel::Talk || self.is_werewolf()
    }

    /// Today's talk or whispers. An utterance's id is its place in this list.
    pub fn heard(&self, channel: Channel) -> &'a [Utterance] {
        let transcript = &self.game.today.transcripts[channel as usize];
        if self.hears(channel) { &transcript.said[..transcript.heard] } else { &[] }
    }

    /// How many utterances each speaker has left today.
    pub fn remaining(&self, channel: Channel) -> impl Iterator<Item = (Seat, u8)> + use<'a> {
        let transcript = &self.game.today.transcripts[channel as usize];
        let unheard = &transcript.said[transcript.heard..];
        let speakers = if self.hears(channel) { transcript.allowed } else { Seats::NONE };
        speakers.iter().map(move |seat| {
            // What was said in a simultaneous turn must not show in the count before the turn ends.
            let spoke = unheard
                .iter()
                .any(|said| said.seat == seat && said.text != talk::OVER && said.text != talk::SKIP);
            (seat, transcript.remaining[seat.index()] + u8::from(spoke))
        })
    }

    /// Whether a round of today's vote has ended, so that a further vote is a revote.
    pub fn has_voted(&self) -> bool {
        !self.game.today.votes.is_empty() || self.game.runoff.is_some()
    }

    /// The last round of today's vote.
    pub fn latest_votes(&self) -> &'a [Vote] {
        if self.rules().vote_visible && !self.rules().rule_set.is_classic() {
            &self.game.today.votes
        } else {
            &[]
        }
    }

    /// The last round of yesterday's vote.
    pub fn votes(&self) -> &'a [Vote] {
        if self.rules().vote_visible { &self.game.yesterday.votes } else { &[] }
    }

    pub fn latest_attack_votes(&self) -> &'a [Vote] {
        if self.is_werewolf() { &self.game.today.attack_votes } else { &[] }
    }

    pub fn attack_votes(&self) -> &'a [Vote] {
        if self.is_werewolf() { &self.game.yesterday.attack_votes } else { &[] }
    }

    /// Who has been executed today.
    pub fn latest_executed(&self) -> Option<Seat> {
        self.game.today.executed
    }

    /// Who was executed yesterday.
    pub fn executed(&self) -> Option<Seat> {
        self.game.yesterday.executed
    }

    /// Who was found dead this morning, without a hint of who was attacked and who was a fox.
    pub fn found_dead(&self) -> Seats {
        self.game.yesterday.dying
    }

    /// Whom the werewolves attacked last night, with success or not. Only they know.
    pub fn attacked(&self) -> Option<Seat> {
        self.game.yesterday.attacked.filter(|_| self.is_werewolf())
    }

    fn own_choice(&self, choices: &[Vote]) -> Option<Seat> {
        choices.iter().find(|choice| choice.seat == self.seat).map(|choice| choice.target)
    }

    /// Whom this seat guarded last night.
    pub fn guarded(&self) -> Option<Seat> {
        self.own_choice(&self.game.yesterday.guarded)
    }

    fn judge(&self, target: Seat) -> Judgement {
        Judgement { target, species: self.game.role(target).species() }
    }

    pub fn divine_result(&self) -> Option<Judgement> {
        self.own_choice(&self.game.yesterday.divined).map(|target| self.judge(target))
    }

    pub fn medium_result(&self) -> Option<Judgement> {
        self.executed().filter(|_| self.role() == Role::Medium).map(|target| self.judge(target))
    }
}
