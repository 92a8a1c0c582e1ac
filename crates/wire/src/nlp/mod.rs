//! The natural-language division's formats: packets, `.log` and `.json` files, and our record of a game.

pub mod log;
pub mod official_json;
pub mod packet;
pub mod record;
mod replay;

pub use replay::{describe, verify, verify_as_told, verify_as_told_under, verify_under_any};

/// A connection's name less its trailing digits is its team's.
pub fn team_of(connection: &str) -> &str {
    match connection.trim_end_matches(|c: char| c.is_ascii_digit()) {
        "" => connection,
        team => team,
    }
}
