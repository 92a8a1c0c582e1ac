//! The official server's settings file.

use game::nlp::LAST_DAY;
use serde_json::{Map, Value, json};

use super::Setup;
use super::profiles::{self, MERGE_KEY};
use super::setup::{switch, text};

/// Keys that only the layout of June 2025 and before has, as JSON pointers.
const OLDER_KEYS: &[&str] = &[
    "/game/talk_on_first_day",
    "/game/custom_profile",
    "/game/skip",
    "/game/attack",
    "/game/allow_no_attack",
    "/game/max_has_error_agents_ratio",
    "/game/talk/max_count/skip",
];

fn refuse_older_layout(file: &Value) -> Result<(), String> {
    let Some(pointer) = OLDER_KEYS.iter().find(|pointer| file.pointer(pointer).is_some()) else {
        return Ok(());
    };
    Err(format!(
        "this file has the official server's older layout, of June 2025 or before, as its key `{}` shows; copy \
         its values into a current file, such as that server's config/default_5.yml",
        pointer[1..].replace('/', ".")
    ))
}

/// Gives each mapping the entries of those that its merge key names.
fn apply_merges(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(apply_merges),
        Value::Object(mapping) => {
            mapping.values_mut().for_each(apply_merges);
            let merged = match mapping.remove(MERGE_KEY) {
                Some(Value::Array(several)) => several,
                one => Vec::from_iter(one),
            };
            for (key, value) in merged.iter().filter_map(Value::as_object).flatten() {
                mapping.entry(key).or_insert_with(|| value.clone());
            }
        }
        _ => {}
    }
}

/// What the official server makes of a key that has no value: zero, false or an empty list. `None` if that is
/// the same as leaving the key out, as for an empty section.
fn empty_value(path: &str) -> Option<Value> {
    let (section, key) = path.rsplit_once('.').unwrap_or(("", path));
    match key {
        _ if section == "roles" => Some(json!(0)),
        _ if section == "timeout" => Some(json!("0s")),
        "max_count" if section.ends_with("vote") => Some(json!(0)),
        "max_day" | "max_skip" | "max_continue_error_ratio" => Some(json!(0)),
        "per_agent" | "per_day" | "per_talk" | "base_length" | "mention_length" => Some(json!(0)),
        "vote_visibility" | "allow_self_vote" | "allow_no_target" => Some(json!(false)),
        "count_in_word" | "count_spaces" => Some(json!(false)),
        "day_phases" | "night_phases" => Some(json!([])),
        _ => None,
    }
}

/// `prefix` is the path of `section`, with a dot at its end unless it is the top.
fn fill_in_empty_values(prefix: &str, section: &mut Map<String, Value>) {
    section.retain(|key, value| {
        if let Value::Object(inner) = value {
            fill_in_empty_values(&format!("{prefix}{key}."), inner);
        } else if value.is_null() {
            *value = empty_value(&format!("{prefix}{key}")).unwrap_or_default();
        }
        !value.is_null()
    });
}

/// The official server takes any number for a phase's day, and one that no game has never matches.
fn drop_days_that_never_come(phases: &mut Vec<Value>) {
    let never_comes = |day: &Value| day.as_i64().is_some_and(|day| !(0..=LAST_DAY.into()).contains(&day));
    phases.retain(|phase| !never_comes(&phase["only_day"]));
    for phase in phases.iter_mut().filter_map(Value::as_object_mut) {
        phase.retain(|key, day| key != "except_day" || !never_comes(day));
    }
}

/// Gathers the file's settings of the game, in the shape of a league file's `[game]`.
fn game_table(file: &Value, seats: Option<usize>) -> Result<Map<String, Value>, String> {
    let mut game = match file.get("game") {
        Some(Value::Object(game)) => game.clone(),
        Some(Value::Null) => Map::new(),
        _ => return Err("it has no section `game`".to_owned()),
    };
    game.remove("agent_count");
    for (section, key) in [
        ("server", "timeout"),
        ("server", "max_continue_error_ratio"),
        ("logic", "day_phases"),
        ("logic", "night_phases"),
    ] {
        game.extend(file[section].get(key).map(|value| (key.to_owned(), value.clone())));
    }
    if let Some(roles) = seats.and_then(|seats| file["logic"]["roles"].get(seats.to_string())) {
        game.insert("roles".to_owned(), roles.clone());
    }
    fill_in_empty_values("", &mut game);
    for key in ["day_phases", "night_phases"] {
        if let Some(Value::Array(phases)) = game.get_mut(key) {
            drop_days_that_never_come(phases);
        }
    }
    if game.get("max_day").and_then(Value::as_i64).is_some_and(i64::is_negative) {
        game.insert("max_day".to_owned(), json!(-1));
    }
    let labels = &file["custom_profile"]["profile_encoding"];
    let is_english = !labels.is_null() && labels.to_string().is_ascii();
    game.entry("language").or_insert(if is_english { "en" } else { "ja" }.into());
    Ok(game)
}

fn agent_count(file: &Value) -> Result<Option<usize>, String> {
    let count = &file["game"]["agent_count"];
    if count.is_null() {
        return Ok(None);
    }
    let seats = text(count).trim_end_matches(".0").parse();
    seats.map(Some).map_err(|_| format!("agent_count: {count} is not a whole number"))
}

fn has_profiles(file: &Value) -> Result<bool, String> {
    match &file["custom_profile"]["enable"] {
        Value::Null => Ok(false),
        enable => switch(enable).map_err(|problem| format!("custom_profile.enable: {problem}")),
    }
}

fn parse(yaml: &str) -> Result<Value, String> {
    super::yaml_limits::check(yaml)?;
    let mut file: Value = yaml_serde::from_str(yaml).map_err(|error| error.to_string())?;
    apply_merges(&mut file);
    Ok(file)
}

impl Setup {
    /// Whether the file has our own key `game.edition`.
    pub fn yaml_names_edition(yaml: &str) -> bool {
        parse(yaml).is_ok_and(|file| !file["game"]["edition"].is_null())
    }

    /// Takes what bears on the game. Addresses, matching, loggers and broadcasters are left out.
    pub fn from_yaml(yaml: &str) -> Result<Self, String> {
        let file = parse(yaml)?;
        refuse_older_layout(&file)?;
        let seats = agent_count(&file)?;
        let mut setup = Self::from_table(&game_table(&file, seats)?.into())?;
        setup.settings.profiles = has_profiles(&file)?;
        setup.settings.characters = match profiles::characters(yaml) {
            // The official server does not look at characters that are turned off.
            Err(_) if !setup.settings.profiles => Vec::new(),
            characters => characters?,
        };
        if let Some(seats) = seats {
            if setup.table.is_some_and(|table| table.seats() != seats) {
                return Err(format!("the roles for {seats} seats do not add up to {seats}"));
            }
            setup.table = Some(setup.table_of(seats)?);
        }
        Ok(setup)
    }
}
