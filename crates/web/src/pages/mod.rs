//! One module for each page.

mod charts;
pub mod confirm;
pub mod copies;
pub mod dossier;
pub mod entrant;
pub mod front_page;
pub mod home;
pub mod judging;
pub mod league;
pub mod live;
pub mod manage;
pub mod materials;
pub mod measures;
pub mod operations;
pub mod replay;
mod roster;
pub mod settings;
pub mod sign_up;
pub mod software;
pub mod standings;
pub mod teams;

use ::league::contest::{StageAddress, StageKey};
use serde::{Deserialize, Deserializer};

use crate::form::invalid;

/// The query of a page or of the API. What is left out is empty.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Selection {
    pub stage: String,
    pub entrant: String,
    /// The [`cursor`] at the end of the previous page.
    pub after: String,
    /// The one table size to show.
    #[serde(deserialize_with = "default_if_empty")]
    pub seats: u32,
    /// Whether to show a column for each role.
    #[serde(deserialize_with = "default_if_empty")]
    pub by_role: bool,
}

/// A parameter without a value, as in `?seats=`, is as good as none.
fn default_if_empty<'de, D: Deserializer<'de>, T>(query: D) -> Result<T, D::Error>
where
    T: Default + std::str::FromStr<Err: std::fmt::Display>,
{
    match String::deserialize(query)?.as_str() {
        "" => Ok(T::default()),
        text => text.parse().map_err(serde::de::Error::custom),
    }
}

pub fn cursor((number, position): (i32, i32)) -> String {
    format!("{number}-{position}")
}

impl Selection {
    pub fn past(&self) -> coordinator::Result<Option<(i32, i32)>> {
        let parse = |(number, position): (&str, &str)| number.parse().ok().zip(position.parse().ok());
        let past = self.after.split_once('-').and_then(parse);
        if past.is_some() || self.after.is_empty() {
            Ok(past)
        } else {
            Err(invalid("`after` is not the end of an earlier page"))
        }
    }
}

/// The stage that a page shows: the one that is asked for, or else the [decisive](StageKey::decisive) one.
fn shown_stage<'a>(league: &'a rpc::League, asked: &str) -> coordinator::Result<Option<&'a rpc::Stage>> {
    let keys: Vec<StageKey> = league.stages.iter().filter_map(rpc::Stage::key).collect();
    let shown = match asked {
        "" => StageKey::decisive(&keys),
        _ => {
            let missing = format!("the league {:?} has not started its {asked}", league.name);
            let found = asked.parse::<StageAddress>().map_err(invalid)?.find(&keys);
            Some(found.ok_or(coordinator::Error::Refused(coordinator::Code::NotFound, missing))?)
        }
    };
    Ok(league.stages.iter().find(|stage| shown.is_some() && stage.key() == shown))
}
