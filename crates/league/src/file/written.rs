//! Writes a league's settings as a league file that reads back to the same.

use std::collections::BTreeMap;

use game::Mix;
use game::nlp::Speech;
use serde_json::{Value, json};

use crate::{Settings, nlp};

/// In a league file, a platform that the coordinator has already: this, and the hash of its archive.
pub const STORED_PLATFORM: &str = "stored:";

/// -1 is no limit.
fn limit(value: Option<u32>) -> i64 {
    value.map_or(-1, i64::from)
}

fn milliseconds(count: u32) -> String {
    format!("{count}ms")
}

fn speech(speech: &Speech) -> Value {
    let lengths = &speech.lengths;
    json!({
        "max_count": { "per_agent": speech.per_agent, "per_day": speech.per_day },
        "max_length": {
            "count_in_word": lengths.count_in_word, "count_spaces": lengths.count_spaces,
            "per_talk": limit(lengths.per_talk), "mention_length": limit(lengths.mention),
            "per_agent": limit(lengths.per_agent), "base_length": limit(lengths.base),
        },
        "max_skip": speech.max_skip,
        "duration": speech.duration_ms.map(milliseconds),
    })
}

fn nlp_game(game: &game::nlp::Settings) -> Value {
    json!({
        "language": if game.japanese { "ja" } else { "en" },
        "max_day": limit(game.max_day),
        "vote_visibility": game.vote_visibility,
        "talk": speech(&game.talk),
        "whisper": speech(&game.whisper),
        "vote": { "max_count": game.vote.rounds, "allow_self_vote": game.vote.allow_self_vote },
        "attack_vote": {
            "max_count": game.attack_vote.rounds, "allow_self_vote": game.attack_vote.allow_self_vote,
            "allow_no_target": game.allow_no_target,
        },
        "timeout": {
            "action": milliseconds(game.timeouts.action_ms), "response": milliseconds(game.timeouts.response_ms),
            "acceptable": milliseconds(game.timeouts.grace_ms),
        },
        "max_continue_error_ratio": game.max_continue_error_ratio,
        "edition": game.edition,
        "day_phases": game.day_phases,
        "night_phases": game.night_phases,
        "profiles": game.profiles,
        "characters": game.characters,
    })
}

fn nlp_limits(terms: &nlp::Terms) -> Value {
    let bench_for = format!("{}s", terms.bench_seconds);
    json!({ "abandoning_loses": terms.abandoning_loses, "bench_after": terms.bench_after, "bench_for": bench_for })
}

fn classic_game(rules: &game::Rules) -> Value {
    let typed = |text: String| serde_json::from_str(&text).unwrap_or(Value::String(text));
    rules.settings().into_iter().map(|(name, text)| (name.to_owned(), typed(text))).collect()
}

/// TOML has no null, and a key that is left out has no value either.
fn without_nulls(value: Value) -> Value {
    match value {
        Value::Object(fields) => {
            let kept = fields.into_iter().filter(|(_, field)| !field.is_null());
            kept.map(|(name, field)| (name, without_nulls(field))).collect()
        }
        Value::Array(items) => items.into_iter().map(without_nulls).collect(),
        other => other,
    }
}

fn sizes(tables: &[Mix]) -> Vec<usize> {
    tables.iter().map(Mix::seats).collect()
}

/// It has neither the seed nor the entrants, which an update leaves as they are. `platform` has the value of
/// each key of that table.
pub fn write_file(
    name: &str,
    settings: &Settings,
    platform: &BTreeMap<&str, String>,
) -> Result<String, String> {
    let Settings { rules, limits, deadlines, qualifier, finals, practice, nlp } = settings;
    let (mut game, limits) = match nlp {
        Some(terms) => (nlp_game(&terms.game), nlp_limits(terms)),
        None => (classic_game(rules), json!(limits)),
    };
    let standard =
        |seats| if nlp.is_some() { game::nlp::table(seats).ok() } else { Mix::standard(seats).ok() };
    game["roles"] = json!(qualifier.tables.iter().find(|table| Some(**table) != standard(table.seats())));
    let file = json!({
        "name": name,
        "rules": settings.rule_set_name(),
        "game": game,
        "limits": limits,
        "platform": Some(platform).filter(|platform| !platform.is_empty()),
        "deadlines": deadlines,
        "practice": practice.map(|practice| json!({ "every": format!("{}s", practice.every_seconds), "games": practice.games })),
        "qualifier": {
            "min_games": qualifier.min_games, "max_games": qualifier.max_games, "seats": sizes(&qualifier.tables),
            "games_per_set": qualifier.games_per_set, "advance": qualifier.advance, "schedule": qualifier.schedule,
            "settle_cut": qualifier.settle_cut,
        },
        "finals": finals.map(|finals| json!({
            "games": finals.games, "games_per_set": finals.games_per_set, "seats": sizes(&finals.tables()),
            "settle_top": finals.settle_top, "places": finals.places,
        })),
    });
    toml::to_string(&without_nulls(file)).map_err(|error| error.to_string())
}
