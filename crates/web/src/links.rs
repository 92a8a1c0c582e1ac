//! Addresses of pages, on the server and in an export.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use sha2::{Digest, Sha256};
use talk::Language;

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');

/// The path that the site is served under, such as `/wolf`. It is empty by default.
#[derive(Clone, Debug, Default)]
pub struct Prefix(String);

impl std::str::FromStr for Prefix {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_plain = |part: &str| {
            !part.starts_with('.')
                && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte))
        };
        let parts = text.split('/').filter(|part| !part.is_empty());
        if !parts.clone().all(is_plain) {
            return Err(format!(
                "the path prefix {text:?} may have only letters, digits, slashes and - _ . ~"
            ));
        }
        Ok(Self(parts.map(|part| format!("/{part}")).collect()))
    }
}

impl Prefix {
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone)]
pub enum Links {
    Served(Prefix),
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

pub fn round_path(league: &str, round: u32) -> String {
    format!("{}/judging/{round}", league_path(league))
}

fn in_stage(path: String, stage: &str) -> String {
    if stage.is_empty() { path } else { format!("{path}?stage={stage}") }
}

impl Links {
    /// Where a path of the server is for a browser.
    pub fn to(&self, path: &str) -> String {
        match self {
            Self::Served(prefix) => format!("{}{path}", prefix.0),
            Self::Exported(_) => path.trim_start_matches('/').to_owned(),
        }
    }

    pub fn home(&self) -> String {
        match *self {
            Self::Served(_) => self.to("/"),
            Self::Exported(language) => file(language, "index"),
        }
    }

    pub fn asset(&self, name: &str) -> String {
        self.to(&format!("/assets/{name}"))
    }

    /// `stage` is an address, or empty for the one that is shown by default.
    pub fn league(&self, league: &str, stage: &str) -> String {
        match *self {
            Self::Served(_) => in_stage(self.to(&league_path(league)), stage),
            Self::Exported(language) => file(language, if stage.is_empty() { "index" } else { stage }),
        }
    }

    /// A stage's standings at one table size, or with 0 at all, and perhaps with a column for each role.
    pub fn standings(&self, league: &str, stage: &str, seats: u32, by_role: bool) -> String {
        match *self {
            _ if seats == 0 && !by_role => self.league(league, stage),
            Self::Served(_) => format!("{}&seats={seats}&by_role={by_role}", self.league(league, stage)),
            Self::Exported(language) => {
                file(language, &format!("{stage}-{seats}{}", if by_role { "-roles" } else { "" }))
            }
        }
    }

    pub fn entrant(&self, league: &str, stage: &str, entrant: &str) -> String {
        match *self {
            Self::Served(_) => in_stage(self.to(&entrant_path(league, entrant)), stage),
            // A name may hold anything, so it does not go into a file's.
            Self::Exported(language) => {
                file(language, &format!("{stage}-{}", hex::encode(&Sha256::digest(entrant)[..8])))
            }
        }
    }

    pub fn measures(&self, league: &str, stage: &str) -> String {
        match *self {
            Self::Served(_) => in_stage(self.to(&(league_path(league) + "/measures")), stage),
            Self::Exported(language) => file(language, &format!("{stage}-measures")),
        }
    }

    pub fn download(&self, league: &str, file_name: &str) -> String {
        let file = format!("downloads/{}", utf8_percent_encode(file_name, RESERVED));
        match *self {
            Self::Served(_) => format!("{}/{file}", self.to(&league_path(league))),
            Self::Exported(_) => file,
        }
    }

    /// A round of judging.
    pub fn round(&self, league: &str, round: u32) -> String {
        match *self {
            Self::Served(_) => self.to(&round_path(league, round)),
            Self::Exported(language) => file(language, &format!("judging-{round}")),
        }
    }

    /// Its result as a file with this extension.
    pub fn round_file(&self, league: &str, round: u32, extension: &str) -> String {
        match *self {
            Self::Served(_) => format!("{}/result.{extension}", self.round(league, round)),
            Self::Exported(_) => format!("judging-{round}.{extension}"),
        }
    }

    pub fn game(&self, league: &str, game: &rpc::Game) -> String {
        match *self {
            Self::Served(_) => {
                format!("{}/games/{}/{}", self.to(&league_path(league)), game.match_id, game.position)
            }
            Self::Exported(language) => file(language, &format!("game-{}-{}", game.match_id, game.position)),
        }
    }
}
