//! The `.cfg` of game settings.

use game::{Rules, SettingError};

use super::{Remark, bare, number, statements, unknown_key, unquoted};
use crate::text::{LineError, excerpt};

/// What a `.cfg` sets beside the rules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    pub seed: Option<i64>,
    pub time_limit_ms: Option<u32>,
}

const OFFICIAL_KEYS: &[&str] = &[
    "maxTalk",
    "maxTalkTurn",
    "maxWhisper",
    "maxWhisperTurn",
    "maxSkip",
    "maxRevote",
    "maxAttackRevote",
    "randomSeed",
    "timeLimit",
    "isEnableNoAttack",
    "isEnableNoExecution",
    "isEnableRoleRequest",
    "isTalkOnFirstDay",
    "isValidateUtterance",
    "isVotableInFirstDay",
    "isVoteVisible",
    "isWhisperBeforeRevote",
];

/// What the official server allows a call where nothing says otherwise.
const DEFAULT_TIME_LIMIT_MS: u32 = 1000;

/// The nearest that we can play to what the official reader makes of a value that we do not take as it is.
fn official_reading(name: &str, value: &str, rules: &Rules) -> Option<String> {
    let (_, present) = rules.settings().into_iter().find(|(known, _)| *known == name)?;
    if present.parse::<bool>().is_ok() {
        return Some(value.starts_with(['Y', 'y', 'T', 't']).to_string());
    }
    let count: i64 = number(name, value).ok().filter(|_| present.parse::<u8>().is_ok())?;
    Some(count.clamp(0, game::MAX_COUNT.into()).to_string())
}

fn set_rule(key: &str, value: &str, rules: &mut Rules) -> Result<Remark, String> {
    match rules.set(key, value) {
        Ok(()) => Ok(None),
        Err(SettingError::Unknown(_)) => {
            Ok(Some(unknown_key(key, &[Rules::SETTINGS, OFFICIAL_KEYS].concat())))
        }
        Err(error @ SettingError::NotInRuleSet(..)) => Ok(Some(format!("{error}, and is ignored"))),
        Err(SettingError::Value { name, problem }) => {
            let Some(reading) = official_reading(name, value, rules) else {
                return Err(format!("{name}: {problem}"));
            };
            Ok(set_rule(key, &reading, rules)?
                .or(Some(format!("{key}: {problem}, so it is taken as {reading}"))))
        }
    }
}

fn apply(statement: &str, rules: &mut Rules, extras: &mut Extras) -> Result<Remark, String> {
    let Some((key, value)) = statement.split_once('=').filter(|(_, value)| !bare(value).is_empty()) else {
        return Ok(Some(format!("{} is not KEY = VALUE, and is ignored", excerpt(statement))));
    };
    let (key, value) = (unquoted(key), bare(value));
    match key.to_ascii_lowercase().as_str() {
        "randomseed" => extras.seed = Some(number(key, value)?),
        "timelimit" => {
            let limit: i64 = number(key, value)?;
            let usable = u32::try_from(limit).ok().filter(|&limit| limit > 0);
            extras.time_limit_ms = Some(usable.unwrap_or(DEFAULT_TIME_LIMIT_MS));
            // The official server itself reads -1 as its default.
            if usable.is_none() && limit != -1 {
                return Ok(Some(format!(
                    "no agent could keep to {limit} ms, so it has {DEFAULT_TIME_LIMIT_MS}"
                )));
            }
        }
        // AutoStarter grants requested roles whatever this says.
        "isenablerolerequest" => {}
        _ => return set_rule(key, value, rules),
    }
    Ok(None)
}

/// Applies a `.cfg` to `rules`. What it leaves out keeps its default.
pub fn apply_cfg(text: &str, rules: &mut Rules) -> Result<Extras, LineError> {
    apply_cfg_with_warnings(text, rules).map(|(extras, _)| extras)
}

pub fn apply_cfg_with_warnings(text: &str, rules: &mut Rules) -> Result<(Extras, Vec<LineError>), LineError> {
    let (mut extras, mut warnings) = (Extras::default(), Vec::new());
    for (line, statement) in statements(text) {
        let remark = apply(statement, rules, &mut extras).map_err(|problem| LineError { line, problem })?;
        warnings.extend(remark.map(|problem| LineError { line, problem }));
    }
    Ok((extras, warnings))
}
