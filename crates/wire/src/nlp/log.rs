//! The division's `.log` files.

use std::fmt::Write;

use game::nlp::{Character, Game, Player};
use game::{Action, Channel, Event, Seat, Team};

use crate::text::{LineError, excerpt};

const NOBODY: &str = "NONE";

/// A log as it was read. Each event is one line, from the first.
#[derive(Clone, Debug)]
pub struct Log {
    pub events: Vec<Event>,
    pub players: Vec<Player>,
    /// The name of each seat's connection.
    pub names: Vec<String>,
    /// The numbers of the status events that show a broken agent. They do not say whether it is alive.
    pub blanks: Vec<usize>,
    /// For each channel, whether its utterances have times.
    pub is_timed: [bool; 2],
    /// Whether the status lines have no characters' names, as in early 2025.
    pub is_early: bool,
    pub ending: Ending,
}

/// The last line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ending {
    pub day: u32,
    pub survivors: (u32, u32),
    pub winner: Option<Team>,
}

impl Ending {
    pub fn of(game: &Game) -> Self {
        Self { day: game.day(), survivors: game.survivors(), winner: game.winner() }
    }

    pub fn winner_word(&self) -> &'static str {
        self.winner.map_or(NOBODY, Team::word)
    }
}

impl std::fmt::Display for Ending {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{},result,{},{},{}", self.day, self.survivors.0, self.survivors.1, self.winner_word())
    }
}

/// An event's line, less the names that end a status line.
pub(super) fn line(event: &Event, is_blank: bool) -> String {
    let fields = match &event.action {
        Action::Status { seat, role, .. } if is_blank => format!("status,{seat},{role},"),
        Action::Status { seat, role, alive: true } => format!("status,{seat},{role},ALIVE"),
        Action::Status { seat, role, alive: false } => format!("status,{seat},{role},DEAD"),
        Action::Say { channel: Channel::Talk, id, turn, seat, text } => {
            format!("talk,{id},{turn},{seat},{text}")
        }
        Action::Say { id, turn, seat, text, .. } => format!("whisper,{id},{turn},{seat},{text}"),
        Action::Vote { seat, target } => format!("vote,{seat},{target}"),
        Action::AttackVote { seat, target } => format!("attackVote,{seat},{target}"),
        Action::Execute { target, role } => format!("execute,{target},{role}"),
        Action::Divine { seat, target, species } => format!("divine,{seat},{target},{species}"),
        Action::Guard { seat, target, role } => format!("guard,{seat},{target},{role}"),
        Action::Attack { target: Some(target), killed } => format!("attack,{target},{killed}"),
        Action::Attack { target: None, killed } => format!("attack,-1,{killed}"),
        Action::Result { humans, werewolves, winner } => format!("result,{humans},{werewolves},{winner}"),
    };
    format!("{},{fields}", event.day)
}

/// How a name stands in a status line, whose fields are not quoted.
pub fn as_field(name: &str) -> String {
    name.replace(',', "，")
}

/// `names` has the name of each seat's connection. As in the official files, the last line has no line feed.
pub fn write(game: &Game, names: &[impl AsRef<str>]) -> String {
    let mut log = String::new();
    for (number, event) in game.events().iter().enumerate() {
        // Writing to a string cannot fail.
        let _ = match (&event.action, game.time_of(number)) {
            (&Action::Status { seat, .. }, _) => {
                let (start, name) = (line(event, game.was_broken(seat, number)), &names[seat.index() - 1]);
                writeln!(log, "{start},{},{}", as_field(name.as_ref()), game.name(seat))
            }
            (_, Some(unix_ms)) => writeln!(log, "{},{}", line(event, false), unix_ms / 1000),
            (_, None) => writeln!(log, "{}", line(event, false)),
        };
    }
    log + &Ending::of(game).to_string()
}

/// The log with each seat under its team's present name. An empty name leaves the seat as it is.
pub fn rename(log: &str, teams: &[String]) -> String {
    let rename = |line: &str| {
        let mut fields: Vec<&str> = line.split(',').collect();
        let [_, "status", seat, _, _, logged, ..] = fields[..] else { return None };
        let team = as_field(teams.get(seat.parse::<usize>().ok()?.checked_sub(1)?)?);
        let logged = logged.trim_end_matches('\r');
        if team.is_empty() || team == logged || team == super::team_of(logged) {
            return None;
        }
        fields[5] = &team;
        Some(fields.join(","))
    };
    log.split('\n').map(|line| rename(line).unwrap_or_else(|| line.to_owned())).collect::<Vec<_>>().join("\n")
}

fn number<T: std::str::FromStr>(field: &str) -> Result<T, String> {
    field.parse().map_err(|_| format!("{} is not a whole number", excerpt(field)))
}

fn seat(field: &str) -> Result<Seat, String> {
    let seat = Seat::new(number::<u32>(field)?).filter(|seat| seat.number() > 0);
    seat.ok_or_else(|| format!("there is no seat {field}"))
}

/// An utterance's text, if Unix seconds follow it.
fn without_time(text: &str) -> Option<&str> {
    let (text, time) = text.rsplit_once(',')?;
    (time.len() == 10 && time.bytes().all(|byte| byte.is_ascii_digit())).then_some(text)
}

fn is_utterance(line: &str) -> bool {
    matches!(line.split(',').nth(1), Some("talk" | "whisper"))
}

impl Log {
    fn read_status(&mut self, fields: &[&str]) -> Result<Action, String> {
        let [number, role, status, name, character @ ..] = fields else {
            return Err("a status line has a seat, a role, a status and a name".to_owned());
        };
        let (seat, role) = (seat(number)?, role.parse()?);
        self.is_early |= character.is_empty();
        let character = match character {
            [] => Character::numbered(seat.index()),
            parts => Character { name: parts.join(","), profile: None },
        };
        if self.events.len() + 1 == seat.index() && self.events.len() == self.players.len() {
            if self.players.iter().any(|player| player.character == character) {
                return Err(format!("two players are named {}", excerpt(&character.name)));
            }
            self.players.push(Player { role, character: character.clone() });
            self.names.push((*name).to_owned());
        }
        let known = self.players.get(seat.index() - 1).zip(self.names.get(seat.index() - 1));
        if !known.is_some_and(|(player, known)| player.character == character && known == name) {
            return Err(format!("seat {seat} does not have these names at the start of the log"));
        }
        match *status {
            "" => self.blanks.push(self.events.len()),
            "ALIVE" | "DEAD" => {}
            other => return Err(format!("{} is neither ALIVE nor DEAD", excerpt(other))),
        }
        Ok(Action::Status { seat, role, alive: *status != "DEAD" })
    }

    fn read_event(&mut self, line: &str) -> Result<Event, String> {
        let fields: Vec<&str> = line.splitn(if is_utterance(line) { 6 } else { 8 }, ',').collect();
        let action = match fields[1.min(fields.len())..] {
            ["status", ref fields @ ..] => self.read_status(fields)?,
            [kind @ ("talk" | "whisper"), id, turn, speaker, text] => Action::Say {
                channel: if kind == "talk" { Channel::Talk } else { Channel::Whisper },
                id: number(id)?,
                turn: number(turn)?,
                seat: seat(speaker)?,
                text: without_time(text)
                    .filter(|_| self.is_timed[usize::from(kind != "talk")])
                    .unwrap_or(text)
                    .to_owned()
                    .into(),
            },
            ["vote", actor, target] => Action::Vote { seat: seat(actor)?, target: seat(target)? },
            ["attackVote", actor, target] => Action::AttackVote { seat: seat(actor)?, target: seat(target)? },
            ["execute", target, role] => Action::Execute { target: seat(target)?, role: role.parse()? },
            ["divine", actor, target, species] => {
                Action::Divine { seat: seat(actor)?, target: seat(target)?, species: species.parse()? }
            }
            ["guard", actor, target, role] => {
                Action::Guard { seat: seat(actor)?, target: seat(target)?, role: role.parse()? }
            }
            ["attack", target, killed @ ("true" | "false")] => Action::Attack {
                target: if target == "-1" { None } else { Some(seat(target)?) },
                killed: killed == "true",
            },
            _ => return Err(format!("{} is no line of a game's log", excerpt(line))),
        };
        let is_seated = |seat: Option<Seat>| seat.is_none_or(|seat| seat.index() <= self.players.len());
        if !is_seated(action.actor()) || !is_seated(action.target()) {
            return Err(format!("the table has only {} seats", self.players.len()));
        }
        Ok(Event { day: number(fields[0])?, action })
    }

    pub fn parse(text: &str) -> Result<Self, LineError> {
        // An utterance may end in spaces or a carriage return, so only what the first line ends in is dropped.
        let first = text.split('\n').next().unwrap_or_default();
        let line_end = &first[first.trim_end().len()..];
        let lines = text.trim_end().split('\n').map(|line| line.strip_suffix(line_end).unwrap_or(line));
        let mut lines: Vec<&str> = lines.collect();
        let last = lines.pop().unwrap_or_default();
        let is_timed = |kind: &str| {
            let mut utterances = lines.iter().filter(|line| line.split(',').nth(1) == Some(kind)).peekable();
            utterances.peek().is_some() && utterances.all(|line| without_time(line).is_some())
        };
        let mut log = Self {
            events: Vec::new(),
            players: Vec::new(),
            names: Vec::new(),
            blanks: Vec::new(),
            is_timed: ["talk", "whisper"].map(is_timed),
            is_early: false,
            ending: Ending { day: 0, survivors: (0, 0), winner: None },
        };
        for (index, line) in lines.iter().enumerate() {
            let event = log.read_event(line).map_err(|problem| LineError { line: index + 1, problem })?;
            log.events.push(event);
        }
        log.ending = read_ending(last).map_err(|problem| LineError { line: lines.len() + 1, problem })?;
        Ok(log)
    }
}

fn read_ending(line: &str) -> Result<Ending, String> {
    let [day, "result", humans, werewolves, winner] = line.splitn(6, ',').collect::<Vec<_>>()[..] else {
        return Err("the log does not end with a result".to_owned());
    };
    let winner = if winner == NOBODY { None } else { Some(winner.parse()?) };
    Ok(Ending { day: number(day)?, survivors: (number(humans)?, number(werewolves)?), winner })
}
