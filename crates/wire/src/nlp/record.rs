//! What agents answered in one game, and how its draws came out. The log and every packet follow from it.

use std::sync::Arc;

use game::nlp::{Character, Game, MAX_REPLY_CHARS, Player, Reply, Request, Settings, Step};
use game::{Chance, Draw, Role, Seat, Seats};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::log::Ending;
use super::packet;

/// Leagues store this, so a field that is added later needs a default.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Record {
    pub game_id: String,
    /// In Unix milliseconds, as all times here are.
    pub started: u64,
    pub seats: Vec<Sitter>,
    /// The seat that each draw gave.
    pub draws: Vec<u8>,
    pub moves: Vec<Move>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sitter {
    pub team: String,
    /// What its connection calls itself.
    pub name: String,
    pub role: Role,
    pub character: Character,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Move {
    /// To the latest call. `text` is `None` if no answer came.
    Answer {
        text: Option<String>,
        asked: u64,
        answered: u64,
    },
    /// In speak-anytime talk.
    Message {
        seat: u8,
        text: String,
        time: u64,
    },
    TimeUp,
    /// This seat's agent is lost.
    Break {
        seat: u8,
    },
    Abandon,
}

impl Move {
    pub fn apply(&self, game: &mut Game) {
        let seated = |number: &u8| Seat::new(*number).filter(|&seat| game.seats().contains(seat));
        match self {
            Self::Answer { text, .. } => game.answer(text.as_deref().map_or(Reply::Nothing, Reply::Text)),
            Self::Message { seat, text, time } => {
                if let Some(seat) = seated(seat) {
                    game.hear(seat, Reply::Text(text), *time);
                }
            }
            Self::TimeUp => game.close_floor(),
            Self::Break { seat } => {
                if let Some(seat) = seated(seat) {
                    game.break_seat(seat);
                }
            }
            Self::Abandon => game.abandon(),
        }
    }

    fn text(&self) -> Option<&str> {
        match self {
            Self::Answer { text, .. } => text.as_deref(),
            Self::Message { text, .. } => Some(text),
            _ => None,
        }
    }

    /// Whether it can follow this step.
    fn fits(&self, step: Step) -> bool {
        let is_short = self.text().is_none_or(|text| text.chars().count() <= MAX_REPLY_CHARS);
        match self {
            Self::Answer { .. } => is_short && matches!(step, Step::Call(_)),
            Self::Message { .. } | Self::TimeUp => is_short && matches!(step, Step::Listen(..)),
            Self::Break { .. } | Self::Abandon => true,
        }
    }
}

/// Takes draws from another source of chance, and writes them down.
pub struct Noted<'a>(pub &'a mut dyn Chance, pub &'a mut Vec<u8>);

impl Chance for Noted<'_> {
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat {
        let seat = self.0.pick(draw, among, event);
        self.1.push(seat.number());
        seat
    }
}

struct AsNoted<'a>(std::slice::Iter<'a, u8>);

impl Chance for AsNoted<'_> {
    fn pick(&mut self, _: Draw, among: Seats, _: usize) -> Seat {
        let noted = self.0.next().and_then(|&number| Seat::new(number));
        noted.filter(|&seat| among.contains(seat)).or(among.iter().next()).expect("a draw is among several")
    }
}

impl Record {
    pub fn to_text(&self) -> String {
        serde_json::to_string(self).expect("a record's keys are all text")
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        serde_json::from_str(text).map_err(|error| format!("the record cannot be read: {error}"))
    }

    /// Whether the game was abandoned, or an agent was lost in it.
    pub fn is_cut_short(&self) -> bool {
        self.moves.iter().any(|made| matches!(made, Move::Abandon | Move::Break { .. }))
    }

    /// The game before its first move.
    pub fn deal(&self, settings: Arc<Settings>) -> Result<Game, String> {
        let player = |sitter: &Sitter| Player { role: sitter.role, character: sitter.character.clone() };
        Game::new(settings, self.seats.iter().map(player).collect())
    }

    /// Plays the game again. `visit` sees each step before its move, if it needs one, is made.
    pub fn replay(
        &self,
        settings: Arc<Settings>,
        mut visit: impl FnMut(&Game, Step, Option<&Move>),
    ) -> Result<Game, String> {
        let (mut game, mut moves) = (self.deal(settings)?, self.moves.iter());
        let (mut chance, mut drawn) = (AsNoted(self.draws.iter()), Vec::new());
        while let Some(step) = game.next(&mut Noted(&mut chance, &mut drawn)) {
            if matches!(step, Step::Call(call) if call.request.is_notice()) {
                visit(&game, step, None);
                continue;
            }
            let made =
                moves.next().filter(|made| made.fits(step)).ok_or("a move is missing or out of place")?;
            visit(&game, step, Some(made));
            made.apply(&mut game);
        }
        if moves.next().is_some() || drawn != self.draws {
            return Err("its moves and draws are not those of one game".to_owned());
        }
        Ok(game)
    }

    /// The packets that need no answer which a seat has been sent, in a game that is waiting for its next move.
    pub fn notices_so_far(&self, settings: Arc<Settings>, seat: Seat) -> Vec<(Request, String)> {
        let mut notices = Vec::new();
        // The replay ends with an error at the move that has yet to be made.
        let _ = self.replay(settings, |game, step, _| {
            if let Step::Call(call) = step
                && call.seat == seat
                && call.request.is_notice()
            {
                notices.push((call.request, packet::encode(&game.view(seat), call.request, &self.game_id)));
            }
        });
        notices
    }

    /// The official `.log` and `.json` files.
    pub fn files(&self, settings: Arc<Settings>) -> Result<(String, String), String> {
        let (mut entries, mut now) = (Vec::new(), self.started);
        let game = self.replay(settings, |game, step, made| {
            let Step::Call(call) = step else {
                if let Some(Move::Message { time, .. }) = made {
                    now = *time;
                }
                return;
            };
            let mut entry = json!({
                "agent": game.name(call.seat),
                "request": packet::encode(&game.view(call.seat), call.request, &self.game_id),
                "request_timestamp": now,
            });
            if let Some(Move::Answer { asked, answered, .. }) = made {
                (entry["request_timestamp"], now) = ((*asked).into(), *answered);
            }
            entry["response_timestamp"] = now.into();
            match made.map(Move::text) {
                Some(Some(text)) => entry["response"] = text.replace('\n', "").into(),
                Some(None) => entry["error"] = "no answer came".into(),
                None => {}
            }
            entries.push(entry);
        })?;
        let agent = |(idx, one): (u32, &Sitter)| json!({ "idx": idx, "team": one.team, "name": one.name, "role": one.role });
        let agents: Vec<Value> = (1..).zip(&self.seats).map(agent).collect();
        let win_side = Ending::of(&game).winner_word();
        let json =
            json!({ "game_id": self.game_id, "win_side": win_side, "agents": agents, "entries": entries });
        Ok((self.log(&game), json.to_string()))
    }

    /// `game` is this record's.
    pub fn log(&self, game: &Game) -> String {
        super::log::write(game, &self.seats.iter().map(|sitter| &sitter.name).collect::<Vec<_>>())
    }

    /// The official name for the game's files: its Unix time and its teams. Each part is safe in a path.
    pub fn file_stem(&self) -> String {
        const MAX_BYTES: usize = 200;
        let teams: std::collections::BTreeSet<&str> =
            self.seats.iter().map(|one| one.team.as_str()).collect();
        let mut stem = (self.started / 1000).to_string();
        let tame = |c: char| if c.is_alphanumeric() || c == '_' { c } else { '-' };
        for c in teams.iter().flat_map(|team| "_".chars().chain(team.chars().map(tame))) {
            if stem.len() < MAX_BYTES {
                stem.push(c);
            }
        }
        stem
    }
}
