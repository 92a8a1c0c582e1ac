//! The one place where a user's file becomes text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, SHIFT_JIS, UTF_16BE, UTF_16LE};
use flate2::read::MultiGzDecoder;

/// The largest text file, after decompression.
pub const MAX_TEXT_BYTES: u64 = 32 << 20;

fn invalid(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

fn read_limited(source: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(invalid(format!("a text file may have at most {} MB", MAX_TEXT_BYTES >> 20)));
    }
    Ok(bytes)
}

/// Reads a file as [`decode`] does.
pub fn read(path: &Path) -> io::Result<String> {
    decode(&read_limited(File::open(path)?)?)
}

/// Decodes UTF-8, UTF-16 or Shift_JIS, gzipped or not, and ends every line with a line feed alone.
pub fn decode(bytes: &[u8]) -> io::Result<String> {
    let unzipped =
        bytes.starts_with(&[0x1f, 0x8b]).then(|| read_limited(MultiGzDecoder::new(bytes))).transpose()?;
    let bytes = unzipped.as_deref().unwrap_or(bytes);
    let (encoding, mark) = match (Encoding::for_bom(bytes), std::str::from_utf8(bytes), bytes) {
        (Some(marked), ..) => marked,
        (_, _, [1..=255, 0, ..]) => (UTF_16LE, 0),
        (_, _, [0, 1..=255, ..]) => (UTF_16BE, 0),
        (_, Ok(_), _) => (encoding_rs::UTF_8, 0),
        _ => (SHIFT_JIS, 0),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    // Western code pages often decode as Shift_JIS too, but to one odd character inside a Latin word.
    let misread = |line: &str| {
        (malformed && line.contains('\u{fffd}')) || (encoding == SHIFT_JIS && looks_western(line))
    };
    if let Some(index) = text.lines().position(misread) {
        return Err(invalid(format!(
            "line {} is not UTF-8, UTF-16 or Shift_JIS; save the file as UTF-8",
            index + 1
        )));
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() })
}

/// Accented Latin letters read as Shift_JIS give rare kanji or private characters, never kana or
/// common kanji, and lone ones.
fn looks_western(line: &str) -> bool {
    let rare = |c: char| {
        SHIFT_JIS
            .encode(c.encode_utf8(&mut [0; 4]))
            .0
            .first()
            .is_none_or(|&lead| lead >= 0xc0 || lead == b'&')
    };
    let mut foreign = line.char_indices().filter(|(_, c)| !c.is_ascii()).peekable();
    let touches_latin = |at: usize, c: char| {
        line[..at].ends_with(|c: char| c.is_ascii_alphabetic())
            || line[at + c.len_utf8()..].starts_with(|c: char| c.is_ascii_alphabetic())
    };
    foreign.peek().is_some() && foreign.all(|(at, c)| rare(c) && touches_latin(at, c))
}

/// A mistake at a line of a file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct LineError {
    pub line: usize,
    pub problem: String,
}

/// The start of a user's text, safe to put in a message.
pub fn excerpt(text: &str) -> String {
    const SHOWN: usize = 120;
    let start: String = text.chars().take(SHOWN).collect();
    format!("{start:?}{}", if start.len() < text.len() { "…" } else { "" })
}
