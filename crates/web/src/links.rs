//! Addresses of pages, on the server and in an export.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};
use talk::Language;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

#[derive(Clone)]
pub enum Links {
    Served,
    /// Files in one folder.
    Exported(Language),
}

fn file(language: Language, stem: &str) -> String {
    if language == Language::English { format!("{stem}.html") } else { format!("{stem}.{language}.html") }
}

/// The league's own path on the server.
pub fn league_path(league: &str) -> String {
    format!("/leagues/{}", utf8_percent_encode(league, RESERVED))
}

pub fn entrant_path(league: &str, entrant: &str) -> String {
    format!("{}/entrants/{}", league_path(league), utf8_percent_encode(entrant, RESERVED))
}

fn in_stage(path: String, stage: &str) -> String {
    if stage.is_empty() { path } else { format!("{path}?stage={stage}") }
}

impl Links {
    pub fn home(&self) -> String {
        match *self {
            Self::Served => "/".to_owned(),
            Self::Exported(language) => file(language, "index"),
        }
    }

    pub fn asset(&self, name: &str) -> String {
        format!("{}assets/{name}", if matches!(self, Self::Served) { "/" } else { "" })
    }

    /// An empty `stage` is the latest.
    pub fn league(&self, league: &str, stage: &str) -> String {
        match *self {
            Self::Served => in_stage(league_path(league), stage),
            Self::Exported(language) => file(language, if stage.is_empty() { "index" } else { stage }),
        }
    }

    pub fn entrant(&self, league: &str, stage: &str, entrant: &str) -> String {
        match *self {
            Self::Served => in_stage(entrant_path(league, entrant), stage),
            // A name may hold anything, so it does not go into a file's.
            Self::Exported(language) => {
                file(language, &format!("{stage}-{}", hex::encode(&Sha256::digest(entrant)[..8])))
            }
        }
    }

    pub fn game(&self, league: &str, game: &rpc::Game) -> String {
        match *self {
            Self::Served => format!("{}/games/{}/{}", league_path(league), game.match_id, game.position),
            Self::Exported(language) => file(language, &format!("game-{}-{}", game.match_id, game.position)),
        }
    }
}
