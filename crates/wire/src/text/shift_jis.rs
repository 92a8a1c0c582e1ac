//! Notices text that decodes as Shift_JIS, but was written in another encoding.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{GBK, SHIFT_JIS};

/// The first of the character's bytes in Shift_JIS, if that has it.
fn lead_byte(c: char) -> Option<u8> {
    let mut utf8 = [0; 4];
    let (bytes, _, is_unmappable) = SHIFT_JIS.encode(c.encode_utf8(&mut utf8));
    bytes.first().copied().filter(|_| !is_unmappable)
}

/// Half-width kana, rare kanji and private characters. GBK, Big5, EUC-KR and EUC-JP turn into these, since
/// their everyday characters start with the same bytes.
fn is_unusual(c: char) -> bool {
    !c.is_ascii() && lead_byte(c).is_none_or(|lead| lead >= 0xa0)
}

fn is_full_width_kana(c: char) -> bool {
    matches!(c, 'ぁ'..='ん' | 'ァ'..='ヶ')
}

fn is_half_width_kana(c: char) -> bool {
    matches!(c, '｡'..='ﾟ')
}

/// Accented Latin letters read as Shift_JIS give lone unusual characters inside Latin words. The curly
/// apostrophe of "Tom’s" and "don’t" gives a common kanji.
fn looks_western(line: &str) -> bool {
    let is_latin = |c: char| c.is_ascii_alphabetic();
    let could_be_western = |(at, c): (usize, char)| {
        let follows_latin = line[..at].ends_with(is_latin);
        let precedes_latin = line[at + c.len_utf8()..].starts_with(is_latin);
        let is_rare = lead_byte(c).is_none_or(|lead| lead >= 0xc0);
        (is_rare && (follows_latin || precedes_latin)) || (matches!(c, '痴' | '稚') && follows_latin)
    };
    !line.is_ascii() && line.char_indices().filter(|(_, c)| !c.is_ascii()).all(could_be_western)
}

fn is_detected_as_shift_jis(bytes: &[u8]) -> bool {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny) == SHIFT_JIS
}

/// Whether a text with unusual characters is Japanese all the same.
fn is_japanese(bytes: &[u8], text: &str) -> bool {
    if text.contains(is_full_width_kana) {
        return true;
    }
    // GBK has nearly every pair of bytes that the other East Asian encodings have, so it stands for them all.
    let could_be_pairs = GBK.decode_without_bom_handling_and_without_replacement(bytes).is_some();
    if !could_be_pairs && text.chars().filter(|&c| is_unusual(c)).all(is_half_width_kana) {
        return true;
    }
    text.contains(|c: char| !c.is_ascii() && !is_unusual(c)) && is_detected_as_shift_jis(bytes)
}

/// The index of the first line that may have been misread. `text` is `bytes` decoded as Shift_JIS.
///
/// A few names are too little to tell which other encoding a file is in, so none is ever guessed.
pub(super) fn doubtful_line(bytes: &[u8], text: &str) -> Option<usize> {
    if let Some(index) = text.lines().position(looks_western) {
        return Some(index);
    }
    let index = text.lines().position(|line| line.contains(is_unusual))?;
    if is_japanese(bytes, text) { None } else { Some(index) }
}
