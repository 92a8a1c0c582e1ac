//! Finds the known settings under which a log follows the rules.

use std::collections::HashMap;

use game::{Action, Channel, RuleSet, Rules};

use crate::log::Log;

type Change = (&'static str, String);

/// The values in which servers, their settings files and contests are known to have differed.
const VARIANTS: &[(&str, &[&str])] = &[
    ("miscount_werewolves", &["true", "false"]),
    ("seats_from_one", &["true", "false"]),
    ("executed_dies", &["at_dawn", "at_once"]),
    ("opening_whisper", &["true", "false"]),
    ("talk_on_first_day", &["true", "false"]),
    ("validate_utterance", &["false"]),
    ("whisper_before_revote", &["true", "false"]),
    ("max_revote", &["0", "1", "2", "3"]),
    ("max_attack_revote", &["0", "1", "2", "3"]),
    ("max_skip", &["0", "1", "2", "3", "4", "5"]),
    ("enable_no_attack", &["true", "false"]),
    ("enable_no_execution", &["true", "false"]),
    ("revote", &["runoff", "open"]),
    ("invalid_target", &["ignore", "random", "random_if_all"]),
    ("parity", &["team", "species"]),
    ("over", &["ask", "wait"]),
];

/// A log that needs more changes than this is more likely damaged than of another server.
const MAX_CHANGES: usize = 6;

/// The limits on talk that the log has reached. They may be the server's.
fn limits_reached(log: &Log) -> Vec<Change> {
    let (mut most, mut utterances) = (HashMap::<&str, u32>::new(), HashMap::new());
    for event in &log.events {
        let Action::Say { channel, turn, seat, text, .. } = &event.action else { continue };
        let [count_name, turn_name] = match channel {
            Channel::Talk => ["max_talk", "max_talk_turn"],
            Channel::Whisper => ["max_whisper", "max_whisper_turn"],
        };
        let count = utterances.entry((event.day, count_name, *seat)).or_insert(0);
        *count += u32::from(text != talk::OVER && text != talk::SKIP);
        for (name, value) in [(count_name, *count), (turn_name, turn.saturating_add(1))] {
            let known = most.entry(name).or_default();
            *known = value.max(*known);
        }
    }
    let mut limits: Vec<Change> = most.into_iter().map(|(name, value)| (name, value.to_string())).collect();
    limits.sort();
    limits
}

/// How many lines follow the rules. A whole game counts as more than any number.
fn progress(log: &Log, rules: Rules) -> usize {
    log.verify(rules).map_or_else(|error| error.line, |_| usize::MAX)
}

/// Makes, again and again, the one change that lets the most lines pass.
fn climb(log: &Log, mut rules: Rules) -> Option<Rules> {
    let mut reached = progress(log, rules);
    if reached == usize::MAX {
        return Some(rules);
    }
    let variants =
        VARIANTS.iter().flat_map(|&(name, values)| values.iter().map(move |&value| (name, value.into())));
    let changes: Vec<Change> = variants.chain(limits_reached(log)).collect();
    for _ in 0..MAX_CHANGES {
        let before = rules;
        for (name, value) in &changes {
            let mut changed = before;
            if changed.set(name, value).is_err() || changed == before {
                continue;
            }
            match progress(log, changed) {
                usize::MAX => return Some(changed),
                further if further > reached => (reached, rules) = (further, changed),
                _ => {}
            }
        }
        if rules == before {
            break;
        }
    }
    None
}

/// Of two explanations the one with less is taken. Talk that is invalid under a rule set speaks most against it.
fn oddness(rules: &Rules) -> (bool, usize) {
    let shipped = Rules::shipped(rules.rule_set);
    let changes =
        rules.settings().into_iter().zip(shipped.settings()).filter(|(own, shipped)| own != shipped);
    (shipped.validate_utterance && !rules.validate_utterance, changes.count())
}

/// Rules under which `text` is a whole game: `likely` itself, another rule set as it was shipped, or else
/// one of those with a few settings changed.
pub fn rules_of(text: &str, likely: Rules) -> Option<Rules> {
    let shipped = RuleSet::ALL.iter().rev().map(|&rule_set| Rules::shipped(rule_set));
    let starts = [likely].into_iter().chain(shipped.filter(|rules| *rules != likely));
    let readings: Vec<(Log, Rules)> =
        starts.filter_map(|rules| Some((Log::parse(rules.rule_set, text).ok()?, rules))).collect();
    let is_whole =
        |log: &Log| matches!(log.events.last().map(|event| &event.action), Some(Action::Result { .. }));
    let (mut others, mut own): (Vec<_>, Vec<_>) = (Vec::new(), Vec::new());
    for (log, rules) in readings.iter().filter(|(log, _)| is_whole(log)) {
        if rules.rule_set == likely.rule_set { &mut own } else { &mut others }.push((log, *rules));
    }
    let candidates = own.into_iter().chain(others);
    let unchanged = candidates.clone().find(|(log, rules)| log.verify(*rules).is_ok());
    let nearest = || candidates.filter_map(|(log, rules)| climb(log, rules)).min_by_key(oddness);
    unchanged.map(|(_, rules)| rules).or_else(nearest)
}

/// The flags of `wolfleague log` that give these rules.
pub fn flags_for(rules: Rules) -> String {
    let shipped = Rules::shipped(rules.rule_set).settings();
    let changed = rules.settings().into_iter().filter(|setting| !shipped.contains(setting));
    let flags: String = changed.map(|(name, value)| format!(" --set {name}={value}")).collect();
    format!("--rules {}{flags}", rules.rule_set)
}
