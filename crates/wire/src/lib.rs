//! The official formats: packets, CSV logs, `AutoStarter.ini` and the `.cfg` of game settings.

pub mod detect;
mod json;
pub mod log;
pub mod nlp;
mod packet;
pub mod spreadsheet;
pub mod starter;
pub mod text;
pub mod transcript;

pub use packet::{Announced, Encoder, parse_target};
pub use transcript::Transcript;
