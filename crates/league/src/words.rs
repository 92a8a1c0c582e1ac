//! Finds a name as a whole word, in English and in Japanese.

use std::ops::Range;

/// Japanese has no spaces, so a word also ends where the script changes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Script {
    Hiragana,
    Katakana,
    Kanji,
    Other,
}

fn script(letter: char) -> Option<Script> {
    match letter {
        '\u{3041}'..='\u{309f}' => Some(Script::Hiragana),
        '\u{30a1}'..='\u{30fa}' | '\u{30fc}'..='\u{30ff}' => Some(Script::Katakana),
        '\u{4e00}'..='\u{9fff}' | '々' => Some(Script::Kanji),
        _ => (letter.is_alphanumeric() || letter == '_').then_some(Script::Other),
    }
}

/// A name in hiragana cannot be told from the particle after it, so that never joins.
pub(crate) fn joins(before: Option<char>, after: Option<char>) -> bool {
    let (before, after) = (before.and_then(script), after.and_then(script));
    before == after && before.is_some_and(|script| script != Script::Hiragana)
}

pub(crate) fn is_whole(text: &str, word: &Range<usize>) -> bool {
    let inside = &text[word.clone()];
    !joins(text[..word.start].chars().next_back(), inside.chars().next())
        && !joins(inside.chars().next_back(), text[word.end..].chars().next())
}

pub(crate) fn has_word(text: &str, word: &str) -> bool {
    // Most utterances lack most names, and this search is the faster one.
    !word.is_empty()
        && text.contains(word)
        && text.match_indices(word).any(|(start, _)| is_whole(text, &(start..start + word.len())))
}
