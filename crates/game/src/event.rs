use std::borrow::Cow;

use talk::{Channel, Role, Species, Team};

use crate::Seat;

/// One line of a game's log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub day: u32,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Status {
        seat: Seat,
        role: Role,
        alive: bool,
    },
    /// `turn` is 0 under the rule sets that have no turns.
    Say {
        channel: Channel,
        id: u32,
        turn: u32,
        seat: Seat,
        text: Cow<'static, str>,
    },
    Vote {
        seat: Seat,
        target: Seat,
    },
    Execute {
        target: Seat,
        role: Role,
    },
    Divine {
        seat: Seat,
        target: Seat,
        species: Species,
    },
    Guard {
        seat: Seat,
        target: Seat,
        role: Role,
    },
    AttackVote {
        seat: Seat,
        target: Seat,
    },
    Attack {
        target: Option<Seat>,
        killed: bool,
    },
    Result {
        humans: u32,
        werewolves: u32,
        winner: Team,
    },
}

impl Action {
    /// The seat that acts.
    pub fn actor(&self) -> Option<Seat> {
        match *self {
            Self::Say { seat, .. }
            | Self::Vote { seat, .. }
            | Self::Divine { seat, .. }
            | Self::Guard { seat, .. }
            | Self::AttackVote { seat, .. } => Some(seat),
            _ => None,
        }
    }

    /// The seat that is acted on.
    pub fn target(&self) -> Option<Seat> {
        match *self {
            Self::Vote { target, .. }
            | Self::Execute { target, .. }
            | Self::Divine { target, .. }
            | Self::Guard { target, .. }
            | Self::AttackVote { target, .. } => Some(target),
            Self::Attack { target, .. } => target,
            _ => None,
        }
    }
}
