use std::ops::Range;
use std::sync::Arc;

use talk::{Channel, Role, Team, spelled};

use super::floor::Floor;
use super::flow::Task;
use super::{Character, Settings, View};
use crate::{Action, Chance, Draw, Event, Mix, Seat, Seats, Vote};

spelled! {
    /// What a packet asks of an agent, or tells it.
    Request {
        Initialize = "INITIALIZE",
        DailyInitialize = "DAILY_INITIALIZE",
        DailyFinish = "DAILY_FINISH",
        Finish = "FINISH",
        Talk = "TALK",
        Whisper = "WHISPER",
        Vote = "VOTE",
        Divine = "DIVINE",
        Guard = "GUARD",
        Attack = "ATTACK",
        TalkPhaseStart = "TALK_PHASE_START",
        TalkBroadcast = "TALK_BROADCAST",
        TalkPhaseEnd = "TALK_PHASE_END",
        WhisperPhaseStart = "WHISPER_PHASE_START",
        WhisperBroadcast = "WHISPER_BROADCAST",
        WhisperPhaseEnd = "WHISPER_PHASE_END",
    }
}

impl Request {
    pub fn wants_target(self) -> bool {
        matches!(self, Self::Vote | Self::Divine | Self::Guard | Self::Attack)
    }

    /// A notice gets no reply.
    pub fn is_notice(self) -> bool {
        !self.wants_target() && !matches!(self, Self::Talk | Self::Whisper)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub seat: Seat,
    pub request: Request,
}

/// What the game needs next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Call(Call),
    /// These seats may speak when they like. Go on with [`Game::hear`] or [`Game::close_floor`].
    Listen(Channel, Seats),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reply<'a> {
    /// As the agent sent it: an utterance, or a player's name.
    Text(&'a str),
    /// An utterance from a log, which has been cut already.
    Logged(&'a str),
    /// No answer came. It counts as Skip, or as no ballot.
    Nothing,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Player {
    pub role: Role,
    pub character: Character,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Utterance {
    /// Its place in its phase, or for later servers in its day.
    pub id: u32,
    pub turn: u32,
    pub seat: Seat,
    pub text: String,
    /// In Unix milliseconds. Only speak-anytime talk has it.
    pub time: Option<u64>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Day {
    /// By channel.
    pub said: [Vec<Utterance>; 2],
    /// How much of each channel each seat has been sent.
    pub read: [[usize; Seat::LIMIT]; 2],
    /// The last round of each poll.
    pub votes: Vec<Vote>,
    pub attack_votes: Vec<Vote>,
    pub divined: Option<Vote>,
    pub guarded: Option<Vote>,
    pub executed: Option<Seat>,
    pub killed: Option<Seat>,
}

/// One game from deal to result.
///
/// Call [`next`](Self::next) until it returns `None`. After each call that is not a notice, call
/// [`answer`](Self::answer). In between, [`view`](Self::view) is what the called seat may know.
#[derive(Clone, Debug)]
pub struct Game {
    pub(super) settings: Arc<Settings>,
    pub(super) mix: Mix,
    players: Vec<Player>,
    pub(super) alive: Seats,
    /// Their agents are lost. They take no part, but count as alive for the win.
    pub(super) broken: Seats,
    /// See [`Game::follow_december_2024`].
    follows_december_2024: bool,
    /// See [`Game::wait_for_every_over`].
    pub(super) waits_for_every_over: bool,
    pub(super) day: u32,
    pub(super) today: Day,
    pub(super) yesterday: Day,
    pub(super) floor: Option<Floor>,
    /// What is left to do, last first.
    pub(super) agenda: Vec<Task>,
    pub(super) waiting_for: Option<Call>,
    /// The part of each channel that the latest call brings.
    pub(super) news: [Range<usize>; 2],
    pub(super) winner: Option<Team>,
    pub(super) is_over: bool,
    events: Vec<Event>,
    /// For each broken seat, how many events there were when it broke.
    breaks: Vec<(Seat, usize)>,
    /// When each utterance of speak-anytime talk was heard, by the number of its event.
    pub(super) times: Vec<(usize, u64)>,
}

impl Game {
    /// `players` are in the order of their seats, which count from 1.
    pub fn new(settings: Arc<Settings>, players: Vec<Player>) -> Result<Self, String> {
        let mix = Mix::of(players.iter().map(|player| player.role));
        super::settings::check_table(mix)?;
        let mut game = Self {
            settings,
            mix,
            alive: (1..=players.len()).filter_map(Seat::new).collect(),
            players,
            broken: Seats::NONE,
            follows_december_2024: false,
            waits_for_every_over: false,
            day: 0,
            today: Day::default(),
            yesterday: Day::default(),
            floor: None,
            agenda: Vec::new(),
            waiting_for: None,
            news: [0..0, 0..0],
            winner: None,
            is_over: false,
            events: Vec::new(),
            breaks: Vec::new(),
            times: Vec::new(),
        };
        game.open();
        Ok(game)
    }

    /// Names the winner of a decided game however many agents have broken, as the official server of December
    /// 2024 did. It is for replaying that server's logs.
    pub fn follow_december_2024(&mut self) {
        self.follows_december_2024 = true;
    }

    /// Keeps speak-anytime talk open for a player that has messages left but no length, as the official server does.
    /// Such a player can only say Over. It is for replaying that server's logs.
    pub fn wait_for_every_over(&mut self) {
        self.waits_for_every_over = true;
    }

    pub fn follows_december_2024(&self) -> bool {
        self.follows_december_2024
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn seats(&self) -> Seats {
        (1..=self.players.len()).filter_map(Seat::new).collect()
    }

    pub fn players(&self) -> &[Player] {
        &self.players
    }

    pub fn player(&self, seat: Seat) -> &Player {
        &self.players[seat.index() - 1]
    }

    pub fn role(&self, seat: Seat) -> Role {
        self.player(seat).role
    }

    pub fn name(&self, seat: Seat) -> &str {
        &self.player(seat).character.name
    }

    pub fn seat_named(&self, name: &str) -> Option<Seat> {
        self.seats().iter().find(|&seat| self.name(seat) == name)
    }

    pub fn alive(&self) -> Seats {
        self.alive
    }

    pub fn day(&self) -> u32 {
        self.day
    }

    /// Whether the result stands, so that only the last notices are left.
    pub fn is_over(&self) -> bool {
        self.is_over
    }

    /// A game that is abandoned, or passes its last day, has none.
    pub fn winner(&self) -> Option<Team> {
        self.winner.filter(|_| self.is_over)
    }

    /// The living humans, and the living werewolves.
    pub fn survivors(&self) -> (u32, u32) {
        let werewolves = (self.holders(Role::Werewolf) & self.alive).len();
        ((self.alive.len() - werewolves) as u32, werewolves as u32)
    }

    /// The log so far. It has no result, since that may be that nobody has won.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    /// Whether the seat had broken before event number `event`.
    pub fn was_broken(&self, seat: Seat, event: usize) -> bool {
        self.breaks.iter().any(|&(broken, from)| broken == seat && from <= event)
    }

    /// When the utterance of event number `event` was heard, if that is known.
    pub fn time_of(&self, event: usize) -> Option<u64> {
        let at = self.times.binary_search_by_key(&event, |&(event, _)| event).ok()?;
        Some(self.times[at].1)
    }

    pub fn view(&self, seat: Seat) -> View<'_> {
        View::new(self, seat)
    }

    /// Notes that a seat's agent is lost for good. It is called no more.
    pub fn break_seat(&mut self, seat: Seat) {
        if !self.broken.contains(seat) {
            self.broken.insert(seat);
            self.breaks.push((seat, self.events.len()));
        }
    }

    pub(super) fn holders(&self, role: Role) -> Seats {
        self.seats().filter(|seat| self.role(seat) == role)
    }

    /// Those who can act, and be named.
    pub(super) fn present(&self) -> Seats {
        self.alive - self.broken
    }

    pub(super) fn record(&mut self, action: Action) {
        self.events.push(Event { day: self.day, action });
    }

    pub(super) fn draw(&self, chance: &mut dyn Chance, draw: Draw, among: Seats) -> Option<Seat> {
        if among.len() < 2 { among.sole() } else { Some(chance.pick(draw, among, self.events.len())) }
    }
}
