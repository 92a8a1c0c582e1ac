//! The prints of a Python file. Names, numbers and texts each become one kind of token, and comments, layout,
//! imports and docstrings are dropped. Python's own words are kept, and those of the platform's roles.

use std::collections::BTreeSet;

use crate::{Print, hash, prints_of};

/// About three lines.
const RUN: usize = 30;

const KEPT_WORDS: &str = "False None True and as assert break class continue def del elif else except finally for \
    global if in is lambda not or pass raise return try while with yield abs all any append dict enumerate float int \
    items keys len list max min print range remove set sorted str sum values zip ALIVE BODYGUARD DEAD HUMAN MEDIUM \
    POSSESSED SEER VILLAGER WEREWOLF";

/// The length of the text that `source` starts with, quotes included.
fn text_length(source: &[u8]) -> usize {
    let quote = if source.starts_with(&[source[0]; 3]) { &source[..3] } else { &source[..1] };
    let mut at = quote.len();
    while at < source.len() && !source[at..].starts_with(quote) && (quote.len() == 3 || source[at] != b'\n') {
        at += if source[at] == b'\\' { 2 } else { 1 };
    }
    source.len().min(at + quote.len())
}

fn is_in_word(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || *byte == b'_' || !byte.is_ascii()
}

fn tokens(mut source: &[u8]) -> Vec<u64> {
    let kept: BTreeSet<&[u8]> = KEPT_WORDS.split(' ').map(str::as_bytes).collect();
    let (mut tokens, mut starts_line) = (Vec::new(), true);
    while let Some(&first) = source.first() {
        let run = |test: fn(&u8) -> bool| source.iter().take_while(|byte| test(byte)).count();
        let is_import = starts_line && (source.starts_with(b"import ") || source.starts_with(b"from "));
        let (length, token): (usize, Option<&[u8]>) = match first {
            _ if first == b'#' || is_import => (run(|&byte| byte != b'\n'), None),
            b' ' | b'\t' | b'\r' | b'\n' | b'\\' => (1, None),
            b'"' | b'\'' if starts_line => (text_length(source), None),
            b'"' | b'\'' => (text_length(source), Some(b"a text")),
            b'0'..=b'9' => (run(|byte| is_in_word(byte) || *byte == b'.'), Some(b"a number")),
            _ if is_in_word(&first) => {
                let word = &source[..run(is_in_word)];
                (word.len(), Some(if kept.contains(word) { word } else { b"a name" }))
            }
            _ => (1, Some(&source[..1])),
        };
        tokens.extend(token.map(hash));
        starts_line = first == b'\n' || (starts_line && token.is_none());
        source = &source[length..];
    }
    tokens
}

pub(crate) fn prints(source: &[u8]) -> BTreeSet<Print> {
    prints_of(&tokens(source), RUN).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_texts_numbers_comments_and_layout_make_no_difference_but_structure_does() {
        let plain =
            tokens(b"def vote(self):\n    return max(self.alive, key=lambda a: a.score * 2) or 'none'");
        let disguised = "import os\r\ndef 投票( me ) :  # mine\r\n\t\"\"\"It's new.\n\"\"\"\r\n\
            \treturn max(me.up,\\\n k=lambda x: x.s*0.5) or \"a \\\" b\"";
        assert_eq!(tokens(disguised.as_bytes()), plain);
        assert_ne!(
            tokens(b"def vote(self):\n    return min(self.alive, key=lambda a: a.score * 2) or 'none'"),
            plain
        );
        assert_eq!(tokens(b"x = '''never closed\\").len(), 3);
    }
}
