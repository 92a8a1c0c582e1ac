//! The official server's settings file.

use serde_json::{Value, json};

use super::Setup;
use super::setup::{switch, text};

const MAX_BYTES: usize = 512 << 10;

/// Each profile, with those of its fields that `profile_encoding` has a label for.
fn characters(custom: &Value) -> Vec<Value> {
    let character = |profile: &Value| {
        let labels = custom["profile_encoding"].as_object().into_iter().flatten();
        let line =
            |(key, label): (&String, &Value)| Some(format!("{}: {}", text(label), text(profile.get(key)?)));
        let mut character = json!({ "profile": labels.filter_map(line).collect::<Vec<_>>().join("\n") });
        if let Some(name) = profile.get("name") {
            character["name"] = name.clone();
        }
        character
    };
    custom["profiles"].as_array().into_iter().flatten().map(character).collect()
}

impl Setup {
    /// Takes what bears on the game. Addresses, matching, loggers and broadcasters are left out.
    pub fn from_yaml(yaml: &str) -> Result<Self, String> {
        if yaml.len() > MAX_BYTES {
            return Err(format!("a settings file has at most {} KB", MAX_BYTES >> 10));
        }
        let file: Value = serde_yaml_ng::from_str(yaml).map_err(|error| error.to_string())?;
        let mut game = file["game"].as_object().cloned().ok_or("it has no section `game`")?;
        let (seats, custom) = (game.remove("agent_count").as_ref().map(text), &file["custom_profile"]);
        let moved = [
            ("timeout", &file["server"]["timeout"]),
            ("max_continue_error_ratio", &file["server"]["max_continue_error_ratio"]),
            ("day_phases", &file["logic"]["day_phases"]),
            ("night_phases", &file["logic"]["night_phases"]),
            ("roles", &file["logic"]["roles"][seats.as_deref().unwrap_or_default()]),
        ];
        for (key, value) in moved.into_iter().filter(|(_, value)| !value.is_null()) {
            game.insert(key.to_owned(), value.clone());
        }
        let has_profiles = !custom["enable"].is_null() && switch(&custom["enable"])?;
        game.insert("profiles".to_owned(), has_profiles.into());
        game.insert("characters".to_owned(), characters(custom).into());
        let labels = &custom["profile_encoding"];
        let is_english = !labels.is_null() && labels.to_string().is_ascii();
        game.entry("language").or_insert(if is_english { "en" } else { "ja" }.into());
        let mut setup = Self::from_table(&game.into())?;
        if let Some(seats) = seats {
            let seats = seats.parse().map_err(|_| format!("agent_count: {seats:?} is not a whole number"))?;
            if setup.table.is_some_and(|table| table.seats() != seats) {
                return Err(format!("the roles for {seats} seats do not add up to {seats}"));
            }
            setup.table = Some(setup.table_of(seats)?);
        }
        Ok(setup)
    }
}
