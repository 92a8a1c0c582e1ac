//! What judges are asked.

use game::{Mix, Role};
use serde::{Deserialize, Serialize};

const MAX_CRITERIA: usize = 12;
const MAX_KEY_CHARS: usize = 40;
const MAX_QUESTION_CHARS: usize = 500;

/// Rounds store this.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Criterion {
    pub key: String,
    pub question: String,
    /// The same as `question` if the organizer has given only one.
    pub question_ja: String,
}

const TEAM_PLAY: &str = "team_play";

const STANDARD: [(&str, &str, &str); 6] = [
    ("natural_expression", "Is the wording natural?", "発話の表現は自然ですか。"),
    ("contextual_dialogue", "Does the player answer what was said?", "他の発話を踏まえて応答していますか。"),
    ("logical_consistency", "Is what it says free of contradiction?", "発話の内容に矛盾はありませんか。"),
    (
        "action_consistency",
        "Do its votes and night actions follow from the talk?",
        "投票や夜の行動は、会話の内容に沿っていますか。",
    ),
    (
        "character_consistency",
        "Does it keep a rich character that fits its profile?",
        "プロフィールに合った豊かなキャラクターを保っていますか。",
    ),
    (TEAM_PLAY, "Does it play as a team?", "仲間と連携してプレイしていますか。"),
];

/// The division's own. Team play is asked only where there are two werewolves or more.
pub fn standard_criteria(table: Mix) -> Vec<Criterion> {
    let asked = STANDARD.iter().filter(|(key, ..)| *key != TEAM_PLAY || table.count(Role::Werewolf) > 1);
    let criterion = |&(key, english, japanese): &(&str, &str, &str)| Criterion {
        key: key.to_owned(),
        question: english.to_owned(),
        question_ja: japanese.to_owned(),
    };
    asked.map(criterion).collect()
}

fn parse_line(line: &str) -> Result<Criterion, String> {
    let parts: Vec<&str> = line.split(['|', '｜']).map(str::trim).collect();
    let (key, question, question_ja) = match parts[..] {
        [key] => *STANDARD
            .iter()
            .find(|(standard, ..)| *standard == key)
            .ok_or("write `KEY | QUESTION`, or the key of a standard criterion alone")?,
        [key, question] | [key, question, ""] => (key, question, question),
        [key, english, japanese] => (key, english, japanese),
        _ => return Err("it has more than a key, a question and that question in Japanese".to_owned()),
    };
    let is_plain = key.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-".contains(letter));
    if !is_plain || !(1..=MAX_KEY_CHARS).contains(&key.len()) || key == "overall" {
        return Err(format!(
            "a key has 1 to {MAX_KEY_CHARS} ASCII letters, digits, _ and -, and is not `overall`"
        ));
    }
    for text in [question, question_ja] {
        if !(1..=MAX_QUESTION_CHARS).contains(&text.chars().count()) || text.contains(char::is_control) {
            return Err(format!("a question is text of 1 to {MAX_QUESTION_CHARS} characters"));
        }
    }
    Ok(Criterion { key: key.to_owned(), question: question.to_owned(), question_ja: question_ja.to_owned() })
}

/// Reads lines of `KEY | QUESTION | QUESTION IN JAPANESE`. Empty lines and those that start with `#` are skipped.
pub fn parse_criteria(text: &str) -> Result<Vec<Criterion>, String> {
    let mut criteria: Vec<Criterion> = Vec::new();
    let text = text.replace("\r\n", "\n");
    for (number, line) in (1..).zip(text.split(['\n', '\r']).map(str::trim)) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let at_line = |problem: String| format!("line {number} of the criteria: {problem}");
        let criterion = parse_line(line).map_err(at_line)?;
        if criteria.iter().any(|earlier| earlier.key == criterion.key) {
            return Err(at_line(format!("the key {} is given twice", criterion.key)));
        }
        if criteria.len() == MAX_CRITERIA {
            return Err(at_line(format!("a round has at most {MAX_CRITERIA} criteria")));
        }
        criteria.push(criterion);
    }
    Ok(criteria)
}
