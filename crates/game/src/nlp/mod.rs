//! Rule set `nlp`: the natural-language division. Talk is free text, and players go by their characters' names.
//!
//! It has the seats, roles, chance and events of the other rule sets, and its own order of play.

mod characters;
mod floor;
mod flow;
mod length;
mod night;
mod settings;
mod state;
mod view;

pub use characters::Character;
pub use length::Lengths;
pub use settings::{Act, Edition, Phase, Settings, Speech, Timeouts, Voting, table};
pub use state::{Call, Game, Player, Reply, Request, Step, Utterance};
pub use view::{Remaining, View};

/// How the rule set is written in league files and flags.
pub const RULE_SET: &str = "nlp";

/// A game that has no winner after this day ends without one, whatever `max_day` says.
pub const LAST_DAY: u32 = 30;

/// The rest of a longer reply is dropped before the rules see it.
pub const MAX_REPLY_CHARS: usize = 4000;
