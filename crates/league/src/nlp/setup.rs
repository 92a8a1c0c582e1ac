//! Reads the game's settings, by the names that the official server gives them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use game::nlp::{Character, LAST_DAY, Phase, Settings, Speech};
use game::{Mix, Role};
use serde_json::Value;
use talk::Language;

use super::duration::milliseconds;

const MAX_COUNT: u32 = game::MAX_COUNT as u32;
const MAX_LENGTH: u32 = 1_000_000;
const MAX_ROUNDS: u32 = 10;
const MAX_ACTIONS: usize = 20;
const MAX_CHARACTERS: usize = 200;
const MAX_PROFILE_CHARS: usize = 4000;

/// The settings of a game, and its table if they name one.
#[derive(Clone, Debug, PartialEq)]
pub struct Setup {
    pub settings: Settings,
    pub table: Option<Mix>,
}

/// The text of a value, whether or not it was quoted.
pub(super) fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned())
}

fn number(value: &Value, range: RangeInclusive<u32>) -> Result<u32, String> {
    let number = text(value)
        .replace('_', "")
        .trim_end_matches(".0")
        .parse()
        .ok()
        .filter(|number| range.contains(number));
    number.ok_or_else(|| format!("{value} is not a whole number from {} to {}", range.start(), range.end()))
}

/// -1 is no limit.
fn limit(value: &Value, most: u32) -> Result<Option<u32>, String> {
    if value.is_null() || text(value) == "-1" {
        return Ok(None);
    }
    number(value, 0..=most).map(Some).map_err(|problem| format!("{problem}, or -1 for no limit"))
}

pub(super) fn switch(value: &Value) -> Result<bool, String> {
    match text(value).to_lowercase().as_str() {
        "true" | "yes" | "y" | "on" => Ok(true),
        "false" | "no" | "n" | "off" => Ok(false),
        _ => Err(format!("{value} is neither true nor false")),
    }
}

fn list(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

fn phases(value: &Value) -> Result<Vec<Phase>, String> {
    let mut phases = Vec::new();
    for phase in list(value) {
        let actions = phase.get("actions").ok_or("each phase needs `actions`, as in [\"talk\"]")?;
        phases.push(Phase {
            actions: list(actions).iter().map(|action| text(action).parse()).collect::<Result<_, _>>()?,
            only_day: limit(&phase["only_day"], LAST_DAY)?,
            except_day: limit(&phase["except_day"], LAST_DAY)?,
        });
    }
    if phases.iter().map(|phase| phase.actions.len().max(1)).sum::<usize>() > MAX_ACTIONS {
        return Err(format!("they have at most {MAX_ACTIONS} actions"));
    }
    Ok(phases)
}

/// Checks each name and profile.
pub(super) fn cast(described: Vec<(String, String)>) -> Result<Vec<Character>, String> {
    if described.len() > MAX_CHARACTERS {
        return Err(format!("there are at most {MAX_CHARACTERS}"));
    }
    let mut characters: Vec<Character> = Vec::new();
    for (name, profile) in described {
        if name.is_empty() {
            return Err(format!(
                "each character needs a `name`, and number {} has none",
                characters.len() + 1
            ));
        }
        crate::check_name(&name)?;
        if name.contains([',', '@']) || characters.iter().any(|other| other.name == name) {
            return Err(format!("the name {name:?} has a comma or an @, or is given twice"));
        }
        if profile.chars().count() > MAX_PROFILE_CHARS || profile.contains('\0') {
            return Err(format!(
                "the profile of {name:?} is not text of at most {MAX_PROFILE_CHARS} characters"
            ));
        }
        characters.push(Character { name, profile: Some(profile) });
    }
    Ok(characters)
}

fn characters(value: &Value) -> Result<Vec<Character>, String> {
    let field = |one: &Value, key: &str| one.get(key).map(text).unwrap_or_default();
    cast(list(value).iter().map(|one| (field(one, "name"), field(one, "profile"))).collect())
}

fn roles(value: &Value) -> Result<Mix, String> {
    let counts =
        value.as_object().ok_or("it is a table, such as { VILLAGER = 3, SEER = 1, WEREWOLF = 1 }")?;
    let mut roles = BTreeMap::<Role, u8>::new();
    for (role, count) in counts {
        roles.insert(role.to_uppercase().parse()?, number(count, 0..=game::MAX_SEATS as u32)? as u8);
    }
    Ok(roles.into())
}

const UNKNOWN: &str = "rule set nlp has no such setting";

fn set_speech(speech: &mut Speech, key: &str, value: &Value) -> Result<(), String> {
    let lengths = &mut speech.lengths;
    match key {
        "max_count.per_agent" => speech.per_agent = Some(number(value, 0..=MAX_COUNT)?),
        "max_count.per_day" => speech.per_day = Some(number(value, 0..=MAX_LENGTH)?),
        "max_length.count_in_word" => lengths.count_in_word = switch(value)?,
        "max_length.count_spaces" => lengths.count_spaces = switch(value)?,
        "max_length.per_talk" => lengths.per_talk = limit(value, MAX_LENGTH)?,
        "max_length.mention_length" => lengths.mention = limit(value, MAX_LENGTH)?,
        "max_length.per_agent" => lengths.per_agent = limit(value, MAX_LENGTH)?,
        "max_length.base_length" => lengths.base = limit(value, MAX_LENGTH)?,
        "max_skip" => speech.max_skip = number(value, 0..=MAX_COUNT)?,
        "duration" if limit(value, 0) == Ok(None) => speech.duration_ms = None,
        "duration" => speech.duration_ms = Some(milliseconds(value, 0)?).filter(|&duration| duration > 0),
        _ => return Err(UNKNOWN.to_owned()),
    }
    Ok(())
}

fn language(value: &Value) -> Result<Language, String> {
    match text(value).to_lowercase().as_str() {
        "ja" | "japanese" => Ok(Language::Japanese),
        "en" | "english" => Ok(Language::English),
        _ => Err(format!("language: {value} is neither \"ja\" nor \"en\"")),
    }
}

impl Setup {
    pub fn shipped(language: Language) -> Self {
        Self { settings: Settings::shipped(language), table: None }
    }

    fn set_value(&mut self, key: &str, value: &Value) -> Result<(), String> {
        let settings = &mut self.settings;
        match key {
            "language" => settings.japanese = language(value)? == Language::Japanese,
            "roles" => self.table = Some(roles(value)?),
            "max_day" => settings.max_day = limit(value, MAX_LENGTH)?,
            "vote_visibility" => settings.vote_visibility = switch(value)?,
            "vote.max_count" => settings.vote.rounds = number(value, 0..=MAX_ROUNDS)?,
            "vote.allow_self_vote" => settings.vote.allow_self_vote = switch(value)?,
            "attack_vote.max_count" => settings.attack_vote.rounds = number(value, 0..=MAX_ROUNDS)?,
            "attack_vote.allow_self_vote" => settings.attack_vote.allow_self_vote = switch(value)?,
            "attack_vote.allow_no_target" => settings.allow_no_target = switch(value)?,
            "timeout.action" => settings.timeouts.action_ms = milliseconds(value, 100)?,
            "timeout.response" => settings.timeouts.response_ms = milliseconds(value, 100)?,
            "timeout.acceptable" => settings.timeouts.grace_ms = milliseconds(value, 0)?,
            "max_continue_error_ratio" => {
                let ratio = text(value).parse().ok().filter(|ratio| (0.0..=1.0).contains(ratio));
                settings.max_continue_error_ratio = ratio.ok_or(format!("{value} is not from 0 to 1"))?;
            }
            "edition" => settings.edition = text(value).parse()?,
            "day_phases" => settings.day_phases = phases(value)?,
            "night_phases" => settings.night_phases = phases(value)?,
            "profiles" => settings.profiles = switch(value)?,
            "characters" => settings.characters = characters(value)?,
            _ => match key.split_once('.') {
                Some(("talk", key)) => set_speech(&mut settings.talk, key, value)?,
                Some(("whisper", key)) => set_speech(&mut settings.whisper, key, value)?,
                _ => return Err(UNKNOWN.to_owned()),
            },
        }
        Ok(())
    }

    /// Applies a table of settings, whose keys go on from `path`.
    fn apply(&mut self, path: &str, value: &Value) -> Result<(), String> {
        let is_one_setting = ["roles", "characters", "day_phases", "night_phases"].contains(&path);
        let Some(table) = value.as_object().filter(|_| !is_one_setting) else {
            return self.set_value(path, value).map_err(|problem| format!("{path}: {problem}"));
        };
        for (key, value) in table {
            self.apply(format!("{path}.{key}").trim_start_matches('.'), value)?;
        }
        Ok(())
    }

    /// Changes one setting, such as `talk.max_count.per_agent`.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        self.apply(key, &value.into())
    }

    /// Reads a league file's `[game]`. The language decides the default lengths.
    pub fn from_table(table: &Value) -> Result<Self, String> {
        let mut setup = Self::shipped(table.get("language").map_or(Ok(Language::Japanese), language)?);
        setup.apply("", table)?;
        Ok(setup)
    }

    /// The table of this size, if the settings can be played at it.
    pub fn table_of(&self, seats: usize) -> Result<Mix, String> {
        for lengths in [self.settings.talk.lengths, self.settings.whisper.lengths] {
            if lengths.count_in_word && lengths.count_spaces {
                return Err("count_in_word and count_spaces cannot both be true".to_owned());
            }
        }
        let own = self.table.filter(|table| table.seats() == seats);
        let table = own.map_or_else(|| game::nlp::table(seats), Ok).map_err(|error| error.to_string())?;
        self.settings.check(table).map(|()| table)
    }
}
