//! The language that agents talk in: protocol 3.6 and the two vocabularies before it.

mod expand;
mod parse;
mod print;
mod prose;
mod sentence;
mod words;

pub use expand::{MAX_EXPANSION, TooLarge, Universe};
pub use parse::{Grammar, MAX_DEPTH, MAX_LENGTH, ParseError};
pub use prose::Language;
pub use sentence::{Act, Body, Connective, Sentence, Who};
pub use words::{Channel, Dialect, Role, Species, Team};

/// Ends a seat's talk for now. Servers and clients compare it to the letter.
pub const OVER: &str = "Over";
/// Passes a turn without agreeing to end the talk.
pub const SKIP: &str = "Skip";
