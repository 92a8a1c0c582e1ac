//! The one place where a user's file becomes text.

mod line_ends;
mod shift_jis;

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
/// In a game's log, a carriage return that is part of an utterance or a name is kept.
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
    let mut misread_line = text.lines().position(|line| malformed && line.contains('\u{fffd}'));
    if encoding == SHIFT_JIS {
        misread_line = misread_line.or_else(|| shift_jis::doubtful_line(bytes, &text));
    }
    let is_cut_off =
        |error: std::str::Utf8Error| error.error_len().is_none() && !bytes[..error.valid_up_to()].is_ascii();
    if misread_line.is_some() && std::str::from_utf8(bytes).is_err_and(is_cut_off) {
        return Err(invalid("it is cut off in the middle of a character; delete its last line".to_owned()));
    }
    if let Some(index) = misread_line {
        return Err(invalid(format!(
            "line {} is not UTF-8, UTF-16 or Shift_JIS, or cannot be told from another encoding such as GBK, \
             Big5 or EUC-KR; save the file as UTF-8",
            index + 1
        )));
    }
    Ok(line_ends::unify(text.into_owned()))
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
