//! What the division's own JSON files tell beyond a log.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

/// Each character's profile by its name, from the server's JSON log of a game.
pub fn profiles(json_log: &str) -> Result<BTreeMap<String, String>, String> {
    #[derive(Deserialize)]
    struct File {
        entries: Vec<Entry>,
    }
    #[derive(Deserialize)]
    struct Entry {
        request: String,
    }
    let file: File = serde_json::from_str(json_log).map_err(|error| error.to_string())?;
    let profile = |entry: &Entry| {
        let packet: Value = serde_json::from_str(&entry.request).ok()?;
        Some((packet["info"]["agent"].as_str()?.to_owned(), packet["info"]["profile"].as_str()?.to_owned()))
    };
    Ok(file.entries.iter().take(game::MAX_SEATS).filter_map(profile).collect())
}

/// A `NAME_result.json` of the official judge tool.
#[derive(Debug, Deserialize)]
pub struct JudgeResult {
    #[serde(default)]
    pub game_id: String,
    /// By criterion.
    pub evaluations: BTreeMap<String, Evaluation>,
}

#[derive(Debug, Deserialize)]
pub struct Evaluation {
    pub rankings: Vec<RankedPlayer>,
}

#[derive(Debug, Deserialize)]
pub struct RankedPlayer {
    pub player_name: String,
    #[serde(default)]
    pub team: String,
    pub ranking: u32,
    #[serde(default)]
    pub reasoning: String,
}

impl JudgeResult {
    pub fn parse(text: &str) -> Result<Self, String> {
        serde_json::from_str(text)
            .map_err(|error| format!("it is no result of the official judge tool: {error}"))
    }
}
