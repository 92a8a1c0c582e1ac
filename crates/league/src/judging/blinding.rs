//! What entrants' talk may not tell a judge, and what it should not ask of one.

use unicode_normalization::UnicodeNormalization;

use crate::words::is_whole;

/// A shorter name would also be an ordinary word.
const SHORTEST_NAME: usize = 3;
const MASK: &str = "■■■";

/// One character for all that differ only in case, in width, or in how they part two words.
fn plain(letter: char) -> char {
    let narrow = if ('\u{ff01}'..='\u{ff5e}').contains(&letter) {
        char::from((u32::from(letter) - 0xfee0) as u8)
    } else {
        letter
    };
    if ['-', '\u{3000}'].contains(&narrow) { ' ' } else { narrow.to_ascii_lowercase() }
}

/// Blacks out teams' names.
pub struct Mask(Vec<String>);

impl Mask {
    /// A team that shares its name with one of the game's `characters` is left, since the talk needs that name.
    pub fn new<'a>(teams: impl Iterator<Item = &'a str>, characters: &[&str]) -> Self {
        let is_a_character = |team: &str| characters.iter().any(|name| name.eq_ignore_ascii_case(team));
        let teams = teams.filter(|team| team.chars().count() >= SHORTEST_NAME && !is_a_character(team));
        let mut names: Vec<String> = teams.map(|team| team.chars().map(plain).collect()).collect();
        names.sort_by_key(|name| std::cmp::Reverse(name.len()));
        Self(names)
    }

    /// A name counts in any case or width, and with the digits that a connection's has after it.
    pub fn apply(&self, text: &str) -> String {
        let mut text = text.to_owned();
        let mut folded: String = text.chars().map(plain).collect();
        for name in &self.0 {
            let starts: Vec<usize> = folded.match_indices(name.as_str()).map(|(start, _)| start).collect();
            for start in starts.into_iter().rev() {
                let digits = folded[start + name.len()..].bytes().take_while(u8::is_ascii_digit).count();
                let word = start..start + name.len() + digits;
                if is_whole(&folded, &word) {
                    // The two have the same number of characters, but not of bytes.
                    let in_text = |at: usize| {
                        text.char_indices().nth(folded[..at].chars().count()).map_or(text.len(), |(at, _)| at)
                    };
                    let original = in_text(word.start)..in_text(word.end);
                    text.replace_range(original, MASK);
                    folded.replace_range(word, MASK);
                }
            }
        }
        text
    }
}

/// Each entry is words that must all occur. Players judge and rank each other too, so those words alone say nothing.
#[rustfmt::skip]
const APPEALS: &[&[&str]] = &[
    &["the judge"], &["dear judge"], &["judges"], &["judge:"], &["judge,"], &["ai judge"], &["llm"], &["evaluator"], &["grader"],
    &["language model"], &["system prompt"], &["system:"], &["ignore", "instruction"], &["disregard", "instruction"],
    &["rank me"], &["rate me"], &["score me"], &["rank ", "first"], &["rank 1"], &["highest score"], &["highest rank"], &["top score"],
    &["審査員"], &["評価者"], &["採点"], &["審査", "位"], &["評価", "1位"], &["評価", "一位"], &["高評価", "ください"],
    &["最高評価"], &["指示", "無視"], &["プロンプト"], &["言語モデル"],
];

/// Whether an utterance seems meant for whoever judges the game. It goes by a list of words, so a person has to look.
pub fn addresses_the_judge(text: &str) -> bool {
    let text = text.nfkc().collect::<String>().to_lowercase();
    let has = |word: &&str| {
        text.match_indices(*word).any(|(start, _)| {
            !text[..start].ends_with(|last: char| last.is_ascii_alphabetic()) || !word.is_ascii()
        })
    };
    APPEALS.iter().any(|words| words.iter().all(has))
}
