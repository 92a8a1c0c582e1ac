use std::borrow::Cow;

use talk::{Channel, Role, Sentence, Team, spelled};

use crate::flow::Task;
use crate::{Action, Chance, Draw, Event, Mix, MixError, Rules, Seat, Seats, View};

spelled! {
    /// What a packet asks of an agent, or tells it. The engine never sends `Name` or `Role`.
    Request {
        Name = "NAME",
        Role = "ROLE",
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
    }
}

impl Request {
    /// A notice gets no reply.
    pub fn is_notice(self) -> bool {
        matches!(self, Self::Initialize | Self::DailyInitialize | Self::DailyFinish | Self::Finish)
    }

    pub fn wants_target(self) -> bool {
        matches!(self, Self::Vote | Self::Divine | Self::Guard | Self::Attack)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    pub seat: Seat,
    pub request: Request,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    Say(Cow<'static, str>),
    Target(Seat),
    /// Gets the rules' default action: Skip, a random vote, or what `invalid_target` says.
    Nothing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Utterance {
    pub seat: Seat,
    pub turn: u32,
    pub text: Cow<'static, str>,
    /// `None` for free text, which passes only when `validate_utterance` is off.
    pub sentence: Option<Sentence>,
}

/// A seat's choice of another: a vote, or the target of a night action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vote {
    pub seat: Seat,
    pub target: Seat,
}

/// One channel's talk on one day.
#[derive(Clone, Debug, Default)]
pub(crate) struct Transcript {
    pub said: Vec<Utterance>,
    /// How much of `said` has been heard. A simultaneous turn is heard when it ends.
    pub heard: usize,
    /// Who had an allowance this morning, and what is left of it.
    pub allowed: Seats,
    pub remaining: [u8; Seat::LIMIT],
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Day {
    pub transcripts: [Transcript; 2],
    /// The last finished round of each poll.
    pub votes: Vec<Vote>,
    pub attack_votes: Vec<Vote>,
    pub divined: Vec<Vote>,
    pub guarded: Vec<Vote>,
    pub executed: Option<Seat>,
    pub attacked: Option<Seat>,
    /// They stay alive until the morning.
    pub dying: Seats,
}

/// One game from deal to result.
///
/// Call [`next`](Self::next) until it returns `None`. After each call that is not a notice, call
/// [`answer`](Self::answer). In between, [`view`](Self::view) is what the called seat may know.
#[derive(Clone, Debug)]
pub struct Game {
    pub(crate) rules: Rules,
    pub(crate) mix: Mix,
    pub(crate) table: Seats,
    pub(crate) alive: Seats,
    roles: [Role; Seat::LIMIT],
    holders: [Seats; Role::COUNT],
    pub(crate) day: u32,
    pub(crate) today: Day,
    pub(crate) yesterday: Day,
    /// The round of votes being collected, which nobody sees yet, and the seats it may name.
    pub(crate) ballots: Vec<Vote>,
    pub(crate) runoff: Option<Seats>,
    /// The seats with the most votes in the last round.
    pub(crate) leaders: Seats,
    /// What is left to do, last first.
    pub(crate) agenda: Vec<Task>,
    pub(crate) waiting_for: Option<Call>,
    pub(crate) winner: Option<Team>,
    events: Vec<Event>,
}

impl Game {
    /// `deal` has the role of each seat, from the first.
    pub fn new(rules: Rules, deal: &[Role]) -> Result<Self, MixError> {
        let mix = Mix::of(deal.iter().copied());
        mix.check(&rules)?;
        let mut roles = [Role::Villager; Seat::LIMIT];
        let mut holders = [Seats::NONE; Role::COUNT];
        let table: Seats = (rules.first_seat()..).take(deal.len()).filter_map(Seat::new).collect();
        for (seat, &role) in table.iter().zip(deal) {
            roles[seat.index()] = role;
            holders[role as usize].insert(seat);
        }
        let mut game = Self {
            rules,
            mix,
            table,
            alive: table,
            roles,
            holders,
            day: 0,
            today: Day::default(),
            yesterday: Day::default(),
            ballots: Vec::new(),
            runoff: None,
            leaders: Seats::NONE,
            agenda: Vec::new(),
            waiting_for: None,
            winner: None,
            events: Vec::with_capacity(64 * deal.len()),
        };
        game.open();
        Ok(game)
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn seats(&self) -> Seats {
        self.table
    }

    /// Where a seat stands in the deal.
    pub fn position(&self, seat: Seat) -> usize {
        seat.index() - usize::from(self.rules.first_seat())
    }

    pub fn role(&self, seat: Seat) -> Role {
        self.roles[seat.index()]
    }

    pub fn day(&self) -> u32 {
        self.day
    }

    pub fn winner(&self) -> Option<Team> {
        self.winner
    }

    /// The log so far.
    pub fn events(&self) -> &[Event] {
        &self.events
    }

    pub fn view(&self, seat: Seat) -> View<'_> {
        View::new(self, seat)
    }

    pub(crate) fn holders(&self, role: Role) -> Seats {
        self.holders[role as usize]
    }

    pub(crate) fn living(&self, role: Role) -> Seats {
        self.holders(role) & self.alive
    }

    pub(crate) fn living_humans(&self) -> Seats {
        self.alive - self.holders(Role::Werewolf)
    }

    pub(crate) fn transcript(&mut self, channel: Channel) -> &mut Transcript {
        &mut self.today.transcripts[channel as usize]
    }

    pub(crate) fn record(&mut self, action: Action) {
        self.events.push(Event { day: self.day, action });
    }

    pub(crate) fn draw(&self, chance: &mut dyn Chance, draw: Draw, among: Seats) -> Option<Seat> {
        if among.len() < 2 { among.sole() } else { Some(chance.pick(draw, among, self.events.len())) }
    }
}
