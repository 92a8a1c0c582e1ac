//! Tells the carriage returns that end lines from those that an agent has sent.
//!
//! The natural-language division's server removes only line feeds from what agents send, so an utterance or a
//! connection's name in its log can hold a carriage return anywhere.

/// The kind of a log's line, which stands between its day and its other fields.
fn kind_of(line: &str) -> Option<&str> {
    let after_day = line.trim_start_matches(|c: char| c.is_ascii_digit());
    let rest = after_day.strip_prefix(',').filter(|_| after_day.len() < line.len())?;
    let (kind, _) = rest.split_once(',')?;
    kind.bytes().all(|byte| byte.is_ascii_alphabetic()).then_some(kind)
}

/// Ends every line with a line feed alone.
pub(super) fn unify(text: String) -> String {
    if !text.contains('\r') {
        return text;
    }
    if kind_of(&text) != Some("status") {
        return text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // An utterance can hold anything, so only the other lines show how this log ends its lines.
    let other_lines =
        || text.trim_end().split('\n').filter(|line| !matches!(kind_of(line), Some("talk" | "whisper")));
    let has_crlf_ends = other_lines().any(|line| line.ends_with('\r'));
    let has_cr_ends = other_lines().any(|line| line.split('\r').skip(1).any(|rest| kind_of(rest).is_some()));
    let text = if has_crlf_ends { text.replace("\r\n", "\n") } else { text };
    if has_cr_ends { end_lines_at_returns(&text) } else { text }
}

/// A carriage return ends a line if a line of a log follows it, or nothing does.
fn end_lines_at_returns(log: &str) -> String {
    let mut unified = String::with_capacity(log.len());
    let mut pieces = log.split('\r');
    unified.push_str(pieces.next().unwrap_or_default());
    let end_of_last_line = log.trim_end().len();
    for piece in pieces {
        let ends_line = kind_of(piece).is_some() || unified.len() >= end_of_last_line;
        unified.push(if ends_line { '\n' } else { '\r' });
        unified.push_str(piece);
    }
    unified
}
