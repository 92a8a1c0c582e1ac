//! The official CSV log. Text is never quoted, and is always the last column.

use std::cell::RefCell;
use std::fmt::Write;
use std::io;

use game::{Action, Breach, Channel, Event, Replay, RuleSet, Rules, Seat};

use zstd::bulk::{Compressor, Decompressor};

use crate::text::{LineError, MAX_TEXT_BYTES, excerpt};

/// A parsed log, not yet checked against the rules.
pub struct Log {
    pub events: Vec<Event>,
    /// The name at each seat, from the first.
    pub names: Vec<String>,
    rule_set: RuleSet,
    /// The line of each event, counted from 1.
    lines: Vec<usize>,
}

/// The number of the first seat, which a game's events start with.
pub fn first_seat(rule_set: RuleSet, events: &[Event]) -> u8 {
    match events.first().map(|event| &event.action) {
        Some(Action::Status { seat, .. }) if seat.index() == 1 => 1,
        _ => rule_set.first_seat(),
    }
}

/// Writes a game's log. `names` has the name at each seat, from the first.
pub fn write(rule_set: RuleSet, events: &[Event], names: &[impl AsRef<str>]) -> String {
    write_from(rule_set, first_seat(rule_set, events), events, names)
}

fn write_from(rule_set: RuleSet, first_seat: u8, events: &[Event], names: &[impl AsRef<str>]) -> String {
    let mut text = String::with_capacity(events.len() * 32);
    for event in events {
        write_line(rule_set, first_seat, event, names, &mut text).expect("a String takes every write");
        text.push('\n');
    }
    text
}

thread_local! {
    /// Setting up a context costs more than packing a short log.
    static PACKER: RefCell<Compressor<'static>> = RefCell::default();
    static UNPACKER: RefCell<Decompressor<'static>> = RefCell::default();
}

/// Packs a log as it is sent and stored: one zstd frame.
pub fn compress(log: &str) -> io::Result<Vec<u8>> {
    PACKER.with_borrow_mut(|packer| packer.compress(log.as_bytes()))
}

pub fn decompress(packed: &[u8]) -> io::Result<String> {
    let length = zstd::zstd_safe::get_frame_content_size(packed)
        .ok()
        .flatten()
        .filter(|&length| length <= MAX_TEXT_BYTES);
    let length = length.ok_or_else(|| io::Error::other("not a zstd frame of a size that a log can have"))?;
    String::from_utf8(UNPACKER.with_borrow_mut(|unpacker| unpacker.decompress(packed, length as usize))?)
        .map_err(io::Error::other)
}

fn write_line(
    rule_set: RuleSet,
    first_seat: u8,
    event: &Event,
    names: &[impl AsRef<str>],
    out: &mut String,
) -> std::fmt::Result {
    write!(out, "{},", event.day)?;
    match &event.action {
        Action::Status { seat, role, alive } => {
            let name = seat.index().checked_sub(first_seat.into()).and_then(|at| names.get(at));
            let status = if *alive { "ALIVE" } else { "DEAD" };
            write!(out, "status,{seat},{role},{status},{}", name.map_or("", AsRef::as_ref))
        }
        Action::Say { channel, id, turn, seat, text } => {
            let kind = if *channel == Channel::Talk { "talk" } else { "whisper" };
            if rule_set.is_classic() {
                write!(out, "{kind},{id},{seat},{text}")
            } else {
                write!(out, "{kind},{id},{turn},{seat},{text}")
            }
        }
        Action::Vote { seat, target } => write!(out, "vote,{seat},{target}"),
        Action::Execute { target, role } => write!(out, "execute,{target},{role}"),
        Action::Divine { seat, target, species } => write!(out, "divine,{seat},{target},{species}"),
        Action::Guard { seat, target, role } => write!(out, "guard,{seat},{target},{role}"),
        Action::AttackVote { seat, target } => write!(out, "attackVote,{seat},{target}"),
        Action::Attack { target: Some(target), killed } => write!(out, "attack,{target},{killed}"),
        Action::Attack { target: None, killed } => write!(out, "attack,-1,{killed}"),
        Action::Result { humans, werewolves, winner } => write!(out, "result,{humans},{werewolves},{winner}"),
    }
}

/// The columns of a line that have not been read.
struct Columns<'a>(&'a str);

impl<'a> Columns<'a> {
    fn next(&mut self) -> &'a str {
        let length = self.0.bytes().position(|byte| byte == b',').unwrap_or(self.0.len());
        let column = &self.0[..length];
        self.0 = self.0.get(length + 1..).unwrap_or_default();
        column
    }

    fn read<T>(&mut self, what: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T, String> {
        let column = self.next();
        read(column.trim_ascii()).ok_or_else(|| format!("expected {what}, found {}", excerpt(column)))
    }

    fn parse<T: std::str::FromStr>(&mut self, what: &str) -> Result<T, String> {
        self.read(what, |column| column.parse().ok())
    }

    fn seat(&mut self) -> Result<Seat, String> {
        self.read("a seat's number", read_seat)
    }

    fn rest(&mut self) -> &'a str {
        std::mem::take(&mut self.0)
    }
}

fn read_seat(column: &str) -> Option<Seat> {
    Seat::new(column.parse::<u8>().ok()?)
}

/// Returns the line's event, and the name that a status line ends with.
fn parse_line(rule_set: RuleSet, line: &str) -> Result<(Event, &str), String> {
    let mut columns = Columns(line);
    let mut name = "";
    let day = columns.parse("a day")?;
    let action = match columns.next() {
        "status" => {
            let (seat, role) = (columns.seat()?, columns.parse("a role")?);
            let alive = columns
                .read("ALIVE or DEAD", |word| matches!(word, "ALIVE" | "DEAD").then(|| word == "ALIVE"))?;
            name = columns.rest();
            Action::Status { seat, role, alive }
        }
        kind @ ("talk" | "whisper") => Action::Say {
            channel: if kind == "talk" { Channel::Talk } else { Channel::Whisper },
            id: columns.parse("the utterance's number")?,
            turn: if rule_set.is_classic() { 0 } else { columns.parse("a turn")? },
            seat: columns
                .seat()
                .map_err(|problem| format!("{problem} (logs before rule set 0.4 have no turn column)"))?,
            text: match columns.rest() {
                talk::OVER => talk::OVER.into(),
                talk::SKIP => talk::SKIP.into(),
                text => text.to_owned().into(),
            },
        },
        "vote" => Action::Vote { seat: columns.seat()?, target: columns.seat()? },
        "execute" => Action::Execute { target: columns.seat()?, role: columns.parse("a role")? },
        "divine" => Action::Divine {
            seat: columns.seat()?,
            target: columns.seat()?,
            species: columns.parse("a species")?,
        },
        "guard" => {
            Action::Guard { seat: columns.seat()?, target: columns.seat()?, role: columns.parse("a role")? }
        }
        "attackVote" => Action::AttackVote { seat: columns.seat()?, target: columns.seat()? },
        "attack" => Action::Attack {
            target: columns.read("a seat's number or -1", |word| {
                if word == "-1" { Some(None) } else { read_seat(word).map(Some) }
            })?,
            killed: columns.read("true or false", |word| word.to_ascii_lowercase().parse().ok())?,
        },
        "result" => Action::Result {
            humans: columns.parse("the number of humans")?,
            werewolves: columns.parse("the number of werewolves")?,
            winner: columns.parse("the winning team")?,
        },
        other => return Err(format!("{} is not a kind of log line", excerpt(other))),
    };
    match columns.rest() {
        "" => Ok((Event { day, action }, name)),
        extra => Err(format!("the line goes on with {}", excerpt(extra))),
    }
}

const CUT_OFF: &str = "the game is cut off here, before its result";

impl Log {
    pub fn parse(rule_set: RuleSet, text: &str) -> Result<Self, LineError> {
        let mut log = Self { events: Vec::new(), names: Vec::new(), rule_set, lines: Vec::new() };
        // An agent may end its talk with a space, but no server ends a result so. An editor has been at it.
        let padded = text
            .lines()
            .rfind(|row| !row.trim_ascii().is_empty())
            .is_some_and(|row| row.ends_with([' ', '\t']));
        let rows = text.lines().map(|row| if padded { row.trim_ascii_end() } else { row });
        let mut rows = (1..).zip(rows).filter(|(_, row)| !row.trim_ascii().is_empty()).peekable();
        while let Some((line, row)) = rows.next() {
            let (event, name) = parse_line(rule_set, row).map_err(|problem| {
                let ended = matches!(log.events.last(), Some(Event { action: Action::Result { .. }, .. }));
                let cut_off = rows.peek().is_none() && !ended && !log.events.is_empty();
                LineError { line, problem: if cut_off { format!("{CUT_OFF} ({problem})") } else { problem } }
            })?;
            if let Action::Status { seat, .. } = event.action {
                let position = seat.index().wrapping_sub(first_seat(rule_set, &log.events).into());
                if event.day == 0 {
                    log.names.push(name.to_owned());
                } else if let Some(first) =
                    log.names.get(position).filter(|first| first.trim_ascii() != name.trim_ascii())
                {
                    return Err(LineError {
                        line,
                        problem: format!("seat {seat} was {} on day 0", excerpt(first)),
                    });
                }
            }
            log.events.push(event);
            log.lines.push(line);
        }
        Ok(log)
    }

    /// Replays the log through the engine, and names the first line that breaks the rules.
    pub fn verify(&self, rules: Rules) -> Result<Replay<'_>, LineError> {
        self.explain(rules, game::replay(rules, &self.events))
    }

    /// As [`verify`](Self::verify), for a log that may be cut off.
    pub fn verify_so_far(&self, rules: Rules) -> Result<Replay<'_>, LineError> {
        self.explain(rules, game::replay_so_far(rules, &self.events))
    }

    fn explain<'a>(&self, rules: Rules, replay: Result<Replay<'a>, Breach>) -> Result<Replay<'a>, LineError> {
        let show = |event: &Event| {
            excerpt(
                write_from(self.rule_set, rules.first_seat(), std::slice::from_ref(event), &self.names)
                    .trim_end(),
            )
        };
        replay.map_err(|breach| match breach {
            Breach::Table(_) if self.names.is_empty() => {
                LineError { line: 1, problem: "a log starts with the status lines of day 0".to_owned() }
            }
            Breach::Event { at, expected } if at < self.events.len() => {
                let found = show(&self.events[at]);
                let problem = match expected {
                    Some(expected) => format!("found {found}, but the rules give {}", show(&expected)),
                    None => format!("found {found} after the result"),
                };
                LineError { line: self.lines[at], problem }
            }
            Breach::Table(error) if self.names.len() < self.events.len() => {
                LineError { line: 1, problem: error.to_string() }
            }
            _ => LineError { line: self.lines.last().copied().unwrap_or(1), problem: CUT_OFF.to_owned() },
        })
    }
}
