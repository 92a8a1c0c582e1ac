//! Referees one game between remote agents and house agents.

use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, SystemTime};

use game::nlp::{Call, Game, Request, Settings, Step};
use game::{Channel, Role, Seat, Seats, Seeded};
use house::Talker;
use league::Seed;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use wire::nlp::packet;
use wire::nlp::record::{Move, Noted, Record, Sitter};

use super::peer::Peer;

/// After one connection is lost, this long shows whether the others go with it.
const AFTERSHOCK: Duration = Duration::from_secs(3);

/// Who takes a seat.
pub struct Occupant {
    pub team: String,
    /// Its name in the log.
    pub name: String,
    /// `None` for a house agent.
    pub peer: Option<Peer>,
}

/// What follows when an agent is lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnLoss {
    /// The game ends if its player is alive. Playing on would let a werewolf win by leaving.
    Abandon,
    /// As on the official server: the game goes on without it, as far as `max_continue_error_ratio` allows.
    PlayOn,
}

pub struct Outcome {
    pub record: Record,
    pub game: Game,
    /// Of each remote agent.
    pub conduct: Vec<rpc::Conduct>,
    /// The agents that were lost while they had a part to play.
    pub lost: Vec<rpc::SeatFault>,
    /// How many connections had ended when the game was abandoned, those of dead players too.
    pub dropped: usize,
}

enum Agent {
    Remote(Peer),
    House(Box<Talker>),
}

enum Heard {
    Message(String),
    /// This ends the wait, whoever was asked.
    Interruption(Move),
    Silence,
}

pub struct Table {
    game: Game,
    record: Record,
    chance: Seeded,
    agents: Vec<Agent>,
    conduct: Vec<rpc::Conduct>,
    on_loss: OnLoss,
    /// The seats whose connections have ended.
    gone: Seats,
    lost: Vec<rpc::SeatFault>,
    dropped: usize,
    /// When speak-anytime talk ends.
    floor_closes: Instant,
    /// Cancelling it ends the game without a winner.
    pub call_off: CancellationToken,
}

fn unix_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis() as u64
}

fn after(milliseconds: u32) -> Instant {
    Instant::now() + Duration::from_millis(milliseconds.into())
}

fn position(seat: Seat) -> usize {
    seat.index() - 1
}

impl Table {
    /// `roles` and `occupants` are in the order of the seats.
    pub fn new(
        settings: Arc<Settings>,
        roles: &[Role],
        occupants: Vec<Occupant>,
        seed: Seed,
        on_loss: OnLoss,
    ) -> Result<Self, String> {
        settings.check(game::Mix::of(roles.iter().copied()))?;
        if occupants.len() != roles.len() {
            return Err(format!("{} players were dealt {} roles", occupants.len(), roles.len()));
        }
        let characters = settings.draw_characters(roles.len(), &mut seed.derive("characters", 0).rng());
        let started = unix_ms();
        let game_id = ulid::Ulid::from_parts(started, rand::random()).to_string();
        let (mut record, mut agents) = (Record { game_id, started, ..Default::default() }, Vec::new());
        for ((Occupant { team, name, peer }, &role), character) in
            occupants.into_iter().zip(roles).zip(characters)
        {
            let house =
                || Agent::House(Box::new(Talker::new(seed.derive("house", agents.len() as u64).number())));
            agents.push(peer.map_or_else(house, Agent::Remote));
            record.seats.push(Sitter { team, name, role, character });
        }
        Ok(Self {
            game: record.deal(settings)?,
            record,
            chance: Seeded::new(seed.0, 0),
            conduct: (0..)
                .zip(&agents)
                .map(|(position, _)| rpc::Conduct { position, ..Default::default() })
                .collect(),
            agents,
            on_loss,
            gone: Seats::NONE,
            lost: Vec::new(),
            dropped: 0,
            floor_closes: Instant::now(),
            call_off: CancellationToken::new(),
        })
    }

    /// Sends a remote agent its packet, or returns a house agent's reply.
    fn tell(&mut self, Call { seat, request }: Call) -> Option<String> {
        let view = self.game.view(seat);
        match &mut self.agents[position(seat)] {
            Agent::House(talker) => Some(talker.respond(request, &view)),
            Agent::Remote(peer) => {
                if !request.is_notice()
                    || matches!(request, Request::TalkPhaseStart | Request::WhisperPhaseStart)
                {
                    peer.discard_unread();
                }
                peer.send(packet::encode(&view, request, &self.record.game_id));
                // An utterance that is still on its way must not pass for a ballot, nor a whisper for talk.
                if matches!(request, Request::TalkPhaseEnd | Request::WhisperPhaseEnd) {
                    peer.draw_line();
                }
                None
            }
        }
    }

    fn peer(&self, seat: Seat) -> Option<&Peer> {
        match &self.agents[position(seat)] {
            Agent::Remote(peer) => Some(peer),
            Agent::House(_) => None,
        }
    }

    fn note_loss(&mut self, seat: Seat) {
        if let Some(reason) = self.peer(seat).and_then(Peer::why_lost) {
            let fault = format!("{reason} on day {}", self.game.day());
            self.lost.push(rpc::SeatFault { position: position(seat) as u32, fault });
        }
    }

    /// The move that follows from the loss of a living player's agent.
    async fn lose(&mut self, seat: Seat) -> Move {
        self.note_loss(seat);
        if self.on_loss == OnLoss::PlayOn {
            return Move::Break { seat: seat.number() };
        }
        tokio::time::sleep(AFTERSHOCK).await;
        self.game.alive().without(seat).iter().for_each(|other| self.note_loss(other));
        self.dropped =
            self.game.seats().filter(|seat| self.peer(seat).and_then(Peer::why_lost).is_some()).len();
        Move::Abandon
    }

    /// The next message of any agent, or with `None` the end of its connection.
    async fn receive(agents: &mut [Agent], seats: Seats) -> (Seat, Option<String>) {
        std::future::poll_fn(|context| {
            for seat in seats.iter() {
                if let Agent::Remote(peer) = &mut agents[position(seat)]
                    && let Poll::Ready(message) = peer.poll_message(context)
                {
                    return Poll::Ready((seat, message));
                }
            }
            Poll::Pending
        })
        .await
    }

    /// Waits for a message from one of `speakers`. The others' are dropped.
    async fn hear(&mut self, speakers: Seats, deadline: Instant) -> (Option<Seat>, Heard) {
        loop {
            let matters = if self.on_loss == OnLoss::Abandon { self.game.alive() } else { speakers };
            if let Some(seat) = (self.gone & matters).iter().next() {
                return (None, Heard::Interruption(self.lose(seat).await));
            }
            // An answer that has come in time is taken, however late this task gets to run.
            let (seat, message) = tokio::select! {
                biased;
                received = Self::receive(&mut self.agents, self.game.seats() - self.gone) => received,
                () = self.call_off.cancelled() => return (None, Heard::Interruption(Move::Abandon)),
                () = tokio::time::sleep_until(deadline) => return (None, Heard::Silence),
            };
            match message {
                Some(text) if speakers.contains(seat) => return (Some(seat), Heard::Message(text)),
                Some(_) => {}
                None => self.gone.insert(seat),
            }
        }
    }

    /// Asks an agent that has missed an action for its name. Its late answer, which comes first, is dropped.
    async fn check_on(&mut self, seat: Seat) -> Option<Move> {
        let (peer, response_ms) = (self.peer(seat)?, self.game.settings().timeouts.response_ms);
        let (name, deadline) = (peer.name.clone(), after(response_ms));
        peer.send(packet::NAME.to_owned());
        loop {
            match self.hear(seat.into(), deadline).await.1 {
                Heard::Message(text) if text.trim() == name => return None,
                Heard::Message(_) => {}
                Heard::Interruption(made) => return Some(made),
                Heard::Silence => {
                    self.peer(seat)?
                        .give_up(format!("it missed an action, and did not answer NAME in {response_ms} ms"));
                    self.gone.insert(seat);
                }
            }
        }
    }

    async fn ask(&mut self, call: Call) -> Move {
        let (asked, since) = (unix_ms(), Instant::now());
        let heard = match self.tell(call) {
            Some(reply) => Heard::Message(reply),
            None => {
                let timeouts = self.game.settings().timeouts;
                self.hear(call.seat.into(), after(timeouts.action_ms + timeouts.grace_ms)).await.1
            }
        };
        let (conduct, waited_us) =
            (&mut self.conduct[position(call.seat)], since.elapsed().as_micros() as u64);
        conduct.calls += 1;
        conduct.asleep_us += waited_us;
        conduct.worst_us = conduct.worst_us.max(waited_us);
        let text = match heard {
            Heard::Message(text) => Some(text),
            Heard::Interruption(made) => return made,
            Heard::Silence => {
                let detail = format!(
                    "no answer to {} on day {} in {} ms",
                    call.request,
                    self.game.day(),
                    waited_us / 1000
                );
                conduct.violations.push(rpc::Violation {
                    kind: "late".to_owned(),
                    detail,
                    ..Default::default()
                });
                (conduct.late, conduct.burst) = (conduct.late + 1, conduct.burst + 1);
                if let Some(made) = self.check_on(call.seat).await {
                    return made;
                }
                None
            }
        };
        Move::Answer { text, asked, answered: unix_ms() }
    }

    async fn listen(&mut self, channel: Channel, speakers: Seats) -> Move {
        let message = |seat: Seat, text| Move::Message { seat: seat.number(), text, time: unix_ms() };
        let request = if channel == Channel::Talk { Request::Talk } else { Request::Whisper };
        if let Some(seat) = speakers.iter().find(|&seat| self.peer(seat).is_none()) {
            return message(seat, self.tell(Call { seat, request }).unwrap_or_default());
        }
        while Instant::now() < self.floor_closes {
            match self.hear(speakers, self.floor_closes).await {
                (Some(seat), Heard::Message(text)) if !text.trim().is_empty() => return message(seat, text),
                (_, Heard::Interruption(made)) => return made,
                _ => {}
            }
        }
        Move::TimeUp
    }

    fn notify(&mut self, call: Call) {
        let opened = match call.request {
            Request::TalkPhaseStart => self.game.settings().talk.duration_ms,
            Request::WhisperPhaseStart => self.game.settings().whisper.duration_ms,
            _ => None,
        };
        self.floor_closes = opened.map_or(self.floor_closes, after);
        self.tell(call);
    }

    fn next_step(&mut self) -> Option<Step> {
        self.game.next(&mut Noted(&mut self.chance, &mut self.record.draws))
    }

    /// Each connection closes after its FINISH.
    pub async fn play(mut self) -> Outcome {
        while let Some(step) = self.next_step() {
            let made = match step {
                Step::Call(call) if call.request.is_notice() => {
                    self.notify(call);
                    continue;
                }
                Step::Call(call) => self.ask(call).await,
                Step::Listen(channel, speakers) => self.listen(channel, speakers).await,
            };
            made.apply(&mut self.game);
            self.record.moves.push(made);
        }
        let Self { record, game, mut conduct, lost, dropped, agents, .. } = self;
        conduct.retain(|one| matches!(agents[one.position as usize], Agent::Remote(_)));
        Outcome { record, game, conduct, lost, dropped }
    }
}
