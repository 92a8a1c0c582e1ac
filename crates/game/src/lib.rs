//! The rules of Werewolf as a state machine. It does no I/O, and all chance is an argument.

mod chance;
mod conversation;
pub mod draws;
mod event;
mod flow;
mod mix;
mod night;
pub mod nlp;
mod replay;
mod rules;
mod seat;
mod state;
mod view;

pub use chance::{Chance, Draw, Seeded};
pub use event::{Action, Event};
pub use mix::{Mix, MixError};
pub use replay::{Breach, Replay, replay, replay_so_far};
pub use rules::{
    ExecutedDies, InvalidTarget, MAX_COUNT, OverRule, Parity, Revote, RuleSet, Rules, SettingError,
};
pub use seat::{MAX_SEATS, Seat, Seats};
pub use state::{Call, Game, Reply, Request, Utterance, Vote};
pub use talk::{Channel, Role, Species, Team, spelled};
pub use view::{Judgement, View};
