//! Referees one game between remote agents and house agents.

mod absence;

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

pub(super) use self::absence::Teams;
use super::agent::{Agent, Event};
use super::peer::Peer;

/// A request is sent again to this many new connections. It may be what makes the agent fail.
const MAX_REPEATS: u32 = 2;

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
    /// A living player's seat waits for its team, and the game ends if that does not come in time. Playing on would
    /// let a werewolf win by leaving.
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
    /// How many living players were cut off when the game was abandoned.
    pub dropped: usize,
}

enum Heard {
    Message(String),
    /// This ends the wait, whoever was asked.
    Interruption(Move),
    /// The seat that was listened to has a new connection, which has been sent the game so far.
    Return,
    Silence,
}

pub(super) type Spectator = Box<dyn Fn(&Game) + Send + Sync>;

pub struct Table {
    game: Game,
    record: Record,
    chance: Seeded,
    agents: Vec<Agent>,
    conduct: Vec<rpc::Conduct>,
    on_loss: OnLoss,
    settings: Arc<Settings>,
    /// Without it, no team can come back.
    teams: Option<Box<dyn Teams>>,
    lost: Vec<rpc::SeatFault>,
    dropped: usize,
    /// When speak-anytime talk ends.
    floor_closes: Instant,
    /// It is shown the game before each wait for an agent.
    pub(super) spectator: Option<Spectator>,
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
        let (started, patience) = (unix_ms(), Duration::from_millis(settings.timeouts.response_ms.into()));
        let game_id = ulid::Ulid::from_parts(started, rand::random()).to_string();
        let (mut record, mut agents) = (Record { game_id, started, ..Default::default() }, Vec::new());
        for ((Occupant { team, name, peer }, &role), character) in
            occupants.into_iter().zip(roles).zip(characters)
        {
            let house =
                || Agent::House(Box::new(Talker::new(seed.derive("house", agents.len() as u64).number())));
            agents.push(peer.map_or_else(house, |peer| Agent::Connected { peer, patience }));
            record.seats.push(Sitter { team, name, role, character });
        }
        Ok(Self {
            game: record.deal(settings.clone())?,
            record,
            chance: Seeded::new(seed.0, 0),
            conduct: (0..)
                .zip(&agents)
                .map(|(position, _)| rpc::Conduct { position, ..Default::default() })
                .collect(),
            agents,
            on_loss,
            settings,
            teams: None,
            lost: Vec::new(),
            dropped: 0,
            floor_closes: Instant::now(),
            spectator: None,
            call_off: CancellationToken::new(),
        })
    }

    /// Sends a remote agent its packet, or returns a house agent's reply.
    fn tell(&mut self, Call { seat, request }: Call) -> Option<String> {
        let view = self.game.view(seat);
        match &mut self.agents[position(seat)] {
            Agent::House(talker) => return Some(talker.respond(request, &view)),
            Agent::Connected { peer, .. } => {
                peer.tell(request, packet::encode(&view, request, &self.record.game_id))
            }
            Agent::Away(_) | Agent::Gone(_) => {}
        }
        None
    }

    async fn receive(agents: &mut [Agent], seats: Seats) -> (Seat, Event) {
        std::future::poll_fn(|context| {
            for seat in seats.iter() {
                if let Poll::Ready(event) = agents[position(seat)].poll(context) {
                    return Poll::Ready((seat, event));
                }
            }
            Poll::Pending
        })
        .await
    }

    /// Waits for a message from one of `speakers`. The others' are dropped.
    async fn hear(&mut self, speakers: Seats, deadline: Instant) -> (Option<Seat>, Heard) {
        loop {
            let wake_at = self.end_absences().map_or(deadline, |end| end.min(deadline));
            let matters = if self.on_loss == OnLoss::Abandon { self.game.alive() } else { speakers };
            if let Some(seat) = (self.gone() & matters).iter().next() {
                return (None, Heard::Interruption(self.lose(seat).await));
            }
            // An answer that has come in time is taken, however late this task gets to run.
            let (seat, event) = tokio::select! {
                biased;
                received = Self::receive(&mut self.agents, self.game.seats()) => received,
                () = self.call_off.cancelled() => return (None, Heard::Interruption(Move::Abandon)),
                () = tokio::time::sleep_until(wake_at) => {
                    if wake_at < deadline {
                        continue;
                    }
                    return (None, Heard::Silence);
                }
            };
            match event {
                Event::Message(text) if speakers.contains(seat) => return (Some(seat), Heard::Message(text)),
                Event::Message(_) => {}
                Event::Dropped => self.vacate(seat),
                Event::Returned => {
                    self.catch_up(seat);
                    if speakers.contains(seat) {
                        return (Some(seat), Heard::Return);
                    }
                }
            }
        }
    }

    /// Waits until an agent that has missed an action has given its name, or has a new connection. Its late answer,
    /// which comes first, is dropped.
    async fn check_on(&mut self, seat: Seat) -> Option<Move> {
        let response_ms = self.settings.timeouts.response_ms;
        let name = self.agents[position(seat)].peer().map(|peer| {
            peer.send(packet::NAME.to_owned());
            peer.name.clone()
        });
        let mut deadline = after(response_ms);
        loop {
            match self.hear(seat.into(), deadline).await.1 {
                Heard::Message(text) if Some(text.trim()) == name.as_deref() => return None,
                Heard::Message(_) => {}
                Heard::Return => return None,
                Heard::Interruption(made) => return Some(made),
                Heard::Silence => {
                    if let Agent::Connected { peer, patience } = &mut self.agents[position(seat)] {
                        // Otherwise agents that each hang in turn could hold the table up for hours.
                        *patience = patience.saturating_sub(Duration::from_millis(response_ms.into()) / 4);
                        peer.give_up(format!(
                            "it missed an action, and did not answer NAME in {response_ms} ms"
                        ));
                    }
                    self.vacate(seat);
                    deadline = after(response_ms);
                }
            }
        }
    }

    /// A new connection is asked again, but the clock runs on. So hanging up buys no time to think.
    async fn await_answer(&mut self, call: Call) -> Heard {
        let deadline = after(self.settings.timeouts.action_ms + self.settings.timeouts.grace_ms);
        let mut times_sent = 0;
        while times_sent <= MAX_REPEATS {
            times_sent += u32::from(self.agents[position(call.seat)].peer().is_some());
            if let Some(reply) = self.tell(call) {
                return Heard::Message(reply);
            }
            match self.hear(call.seat.into(), deadline).await.1 {
                Heard::Return => {}
                heard => return heard,
            }
        }
        Heard::Return
    }

    async fn ask(&mut self, call: Call) -> Move {
        let (asked, since) = (unix_ms(), Instant::now());
        let heard = self.await_answer(call).await;
        let (conduct, waited_us) =
            (&mut self.conduct[position(call.seat)], since.elapsed().as_micros() as u64);
        conduct.calls += 1;
        conduct.asleep_us += waited_us;
        conduct.worst_us = conduct.worst_us.max(waited_us);
        let text = match heard {
            Heard::Message(text) => Some(text),
            Heard::Interruption(made) => return made,
            Heard::Return => None,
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
        if let Some(seat) =
            speakers.iter().find(|&seat| matches!(self.agents[position(seat)], Agent::House(_)))
        {
            return message(seat, self.tell(Call { seat, request }).unwrap_or_default());
        }
        while Instant::now() < self.floor_closes {
            match self.hear(self.game.listened_to(), self.floor_closes).await {
                (Some(seat), Heard::Message(text))
                    if !text.trim().is_empty() && self.game.would_hear(seat, &text) =>
                {
                    return message(seat, text);
                }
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
            let is_notice = matches!(step, Step::Call(call) if call.request.is_notice());
            if let Some(spectator) = self.spectator.as_ref().filter(|_| !is_notice) {
                spectator(&self.game);
            }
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
        conduct.retain(|one| !matches!(agents[one.position as usize], Agent::House(_)));
        Outcome { record, game, conduct, lost, dropped }
    }
}

#[cfg(test)]
mod tests;
