//! A league's settings, rules, schedules, standings and statistics. There is no I/O here.

pub mod comparison;
pub mod contest;
mod draw;
mod experiment;
mod file;
mod finals;
mod finals_queue;
pub mod judging;
mod look_alike;
pub mod measures;
pub mod nlp;
mod ranking;
mod reader;
mod roster;
mod schedule;
mod seed;
pub mod sequential;
mod settings;
mod small_tables;
mod standings;
pub mod stats;
mod uncertainty;
mod words;

pub use experiment::{Arm, Direction, Experiment, MAX_EXPERIMENT_GAMES, Strategy};
pub use file::{EntrantSpec, LeagueFile, PlatformPaths, STORED_PLATFORM, write_file};
pub use look_alike::DistinctNames;
pub use ranking::{Ranked, Ranking, SizeStanding, SizedRecord, Totals, top_is_clear};
pub use reader::{FileError, Located, check_name};
pub use roster::{RosterRow, parse_roster};
pub use schedule::{
    Contender, Deal, Dealt, Planner, PlayedGame, Step, deal_game, decode_roles, encode_roles, winner_word,
};
pub use seed::Seed;
pub use settings::{
    Deadlines, Finals, Isolation, Limits, Method, OnViolation, Phase, Practice, Qualifier, Schedule,
    Settings, Slips, StageKind, Status,
};
pub use standings::{Record, Standing, Tally, cut_is_clear, standings};

/// An entrant's key in the store.
pub type EntrantId = i32;

pub const MAX_ENTRANTS: usize = 1000;
pub const MAX_GAMES_PER_SET: u32 = 10_000;
/// The most games that a stage may ask of each entrant.
pub const MAX_GAMES: u32 = 1_000_000;
