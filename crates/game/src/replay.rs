//! Plays a log back through the engine: the log supplies every reply and every random choice, and
//! the engine must then write that same log.

use crate::{Action, Call, Chance, Draw, Event, Game, MixError, Reply, Request, Role, Rules, Seat, Seats};

/// How many other readings of a log's vote rounds are tried before it is refused.
const MAX_READINGS: usize = 2000;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Breach {
    #[error("{0}")]
    Table(#[from] MixError),
    /// Event number `at` is not what the rules give. `expected` is `None` past the end of the game.
    #[error("event {at} breaks the rules")]
    Event { at: usize, expected: Option<Event> },
}

/// Chance as a log records it. Where the log names no possible seat any will do, since the event
/// that follows will differ from the log.
struct Logged<'a>(&'a [Event]);

impl Chance for Logged<'_> {
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat {
        let named = match self.0.get(event).map(|event| &event.action) {
            Some(action) if draw == Draw::Speaker => action.actor(),
            // An attack on the seat that was just executed is logged as an attack on nobody.
            Some(Action::Attack { target: None, .. }) => self.0[event - 1].action.target(),
            Some(action) => action.target(),
            None => None,
        };
        named
            .filter(|&seat| among.contains(seat))
            .or(among.iter().next())
            .expect("a draw is among two or more")
    }
}

/// Past the log's end, this seat speaks first: the game was cut off in a call to it.
struct ThenTo<'a>(Logged<'a>, Seat);

impl Chance for ThenTo<'_> {
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat {
        if event >= self.0.0.len() && among.contains(self.1) {
            self.1
        } else {
            self.0.pick(draw, among, event)
        }
    }
}

/// A log that follows the rules.
pub struct Replay<'a> {
    log: &'a [Event],
    start: Game,
    /// The calls, by number, that went unanswered although the next line would have fitted them.
    abstentions: Vec<usize>,
    /// The game at its end.
    pub game: Game,
}

/// One way to read the log so far.
#[derive(Clone)]
struct Reading {
    game: Game,
    calls: usize,
    abstentions: Vec<usize>,
}

fn logged_reply(log: &[Event], game: &Game, call: Call) -> Reply {
    let line = log.get(game.events().len()).filter(|event| event.action.actor() == Some(call.seat));
    match (call.request, line.map(|event| &event.action)) {
        (Request::Talk | Request::Whisper, Some(Action::Say { text, .. })) => Reply::Say(text.clone()),
        (Request::Vote, Some(&Action::Vote { target, .. }))
        | (Request::Divine, Some(&Action::Divine { target, .. }))
        | (Request::Guard, Some(&Action::Guard { target, .. }))
        | (Request::Attack, Some(&Action::AttackVote { target, .. })) => Reply::Target(target),
        _ => Reply::Nothing,
    }
}

impl Reading {
    /// Plays until the game ends or leaves the log; then returns the first event that differs.
    ///
    /// A void ballot leaves no line, so a line may belong to this round or to the next. `forks`, if
    /// given, collects the day's other readings.
    fn follow(&mut self, log: &[Event], mut forks: Option<&mut Vec<Reading>>) -> Option<usize> {
        let (mut chance, mut checked) = (Logged(log), self.game.events().len().saturating_sub(1));
        loop {
            let call = self.game.next(&mut chance);
            let events = self.game.events();
            if let Some(at) = (checked..events.len()).find(|&at| log.get(at) != Some(&events[at])) {
                return Some(at);
            }
            checked = events.len();
            let Some(call) = call else { return (checked < log.len()).then_some(checked) };
            if call.request.is_notice() {
                continue;
            }
            let mut reply = logged_reply(log, &self.game, call);
            let may_abstain = call.request == Request::Attack || self.game.runoff.is_some();
            if self.abstentions.last() == Some(&self.calls) {
                reply = Reply::Nothing;
            } else if let Some(forks) = forks.as_mut().filter(|_| may_abstain && reply != Reply::Nothing) {
                let mut fork = self.clone();
                fork.abstentions.push(self.calls);
                forks.retain(|earlier| earlier.game.day() == fork.game.day());
                forks.push(fork);
            }
            self.calls += 1;
            // Invalid talk becomes Skip, which then differs from the log.
            let _ = self.game.answer(reply, &mut chance);
        }
    }

    fn breach(&self, at: usize) -> Breach {
        Breach::Event { at, expected: self.game.events().get(at).cloned() }
    }
}

/// Checks that `log` is one whole game under `rules`.
pub fn replay(rules: Rules, log: &[Event]) -> Result<Replay<'_>, Breach> {
    replay_up_to(rules, log, usize::MAX)
}

/// As [`replay`], but the log may end anywhere, as that of a forfeit does. Only [`Replay::visit_seat`] is of use then.
pub fn replay_so_far(rules: Rules, log: &[Event]) -> Result<Replay<'_>, Breach> {
    replay_up_to(rules, log, log.len())
}

/// Events from number `end` on need not be in the log.
fn replay_up_to(rules: Rules, log: &[Event], end: usize) -> Result<Replay<'_>, Breach> {
    let deal: Vec<Role> = log
        .iter()
        .map_while(|event| match event.action {
            Action::Status { role, .. } if event.day == 0 => Some(role),
            _ => None,
        })
        .collect();
    let start = Game::new(rules, &deal)?;
    let fresh = || Reading { game: start.clone(), calls: 0, abstentions: Vec::new() };
    let mut reading = fresh();
    if let Some(at) = reading.follow(log, None).filter(|&at| at < end) {
        let (mut furthest, mut forks) = ((at, reading.breach(at)), vec![fresh()]);
        for tried in 0.. {
            let Some(next) = forks.pop().filter(|_| tried < MAX_READINGS) else { return Err(furthest.1) };
            reading = next;
            match reading.follow(log, Some(&mut forks)).filter(|&at| at < end) {
                Some(at) if at > furthest.0 => furthest = (at, reading.breach(at)),
                Some(_) => {}
                None => break,
            }
        }
    }
    Ok(Replay { log, start, abstentions: reading.abstentions, game: reading.game })
}

impl Replay<'_> {
    /// Goes through the game again, showing each call with the game as it stood.
    pub fn visit(&self, mut visitor: impl FnMut(&Game, Call)) {
        let mut calls = 0..;
        self.play(|game, call| {
            visitor(game, call);
            let abstains = !call.request.is_notice()
                && calls.next().is_some_and(|number| self.abstentions.contains(&number));
            if abstains { Reply::Nothing } else { logged_reply(self.log, game, call) }
        });
    }

    /// Shows each call of one seat with the game as it stood, and with the reply that the log has. If the log is cut
    /// off, the last call is one whose reply would have come next, and that has none.
    pub fn visit_seat(&self, seat: Seat, mut visitor: impl FnMut(&Game, Call, Option<Reply>)) {
        let (mut game, mut chance, mut calls) = (self.start.clone(), ThenTo(Logged(self.log), seat), 0..);
        while let Some(call) = game.next(&mut chance).filter(|_| game.events().len() <= self.log.len()) {
            let abstains = !call.request.is_notice()
                && calls.next().is_some_and(|number| self.abstentions.contains(&number));
            let reply = if abstains { Reply::Nothing } else { logged_reply(self.log, &game, call) };
            if call.seat == seat {
                visitor(&game, call, (game.events().len() < self.log.len()).then(|| reply.clone()));
            }
            // Invalid talk gets its default action, as in play.
            let _ = game.answer(reply, &mut chance);
        }
    }

    /// Plays the log's deal and random choices with the replies that `agent` gives.
    pub fn play(&self, mut agent: impl FnMut(&Game, Call) -> Reply) -> Game {
        let (mut game, mut chance) = (self.start.clone(), Logged(self.log));
        while let Some(call) = game.next(&mut chance) {
            let reply = agent(&game, call);
            // Invalid talk gets its default action, as in play.
            let _ = game.answer(reply, &mut chance);
        }
        game
    }
}
