//! Plays a log through the engine, and tells from a log which settings it was played under.

use std::sync::Arc;

use game::nlp::{Act, Call, Edition, Game, Lengths, Reply, Request, Settings, Step};
use game::{Action, Chance, Channel, Draw, Event, Role, Seat, Seats};
use talk::Language;

use super::log::{Ending, Log, line};
use crate::text::{LineError, excerpt};

/// The most rounds of a vote that are tried for a log whose settings are not given.
const MOST_ROUNDS: u32 = 3;

/// A draw comes out as the log shows it. If the log shows something impossible, its line will not match.
struct AsLogged<'a>(&'a [Event]);

impl Chance for AsLogged<'_> {
    fn pick(&mut self, draw: Draw, among: Seats, event: usize) -> Seat {
        let action = self.0.get(event).map(|event| &event.action);
        let logged = action.and_then(if draw == Draw::Speaker { Action::actor } else { Action::target });
        logged.filter(|&seat| among.contains(seat)).or(among.iter().next()).expect("a draw is among several")
    }
}

struct Replay<'a> {
    log: &'a Log,
    game: Game,
    /// How many of the game's events have been compared with the log.
    checked: usize,
}

impl Replay<'_> {
    /// The log's lines that the game has yet to reach.
    fn ahead(&self) -> &[Event] {
        self.log.events.get(self.game.events().len()..).unwrap_or_default()
    }

    /// The published logs of December 2024 show a broken werewolf as ALIVE, where the server left a blank.
    fn has_blanks_filled_in(&self) -> bool {
        self.game.follows_december_2024() && self.log.blanks.is_empty()
    }

    /// Whether the seat's next status line is blank, and it neither acts nor gets a ballot until then. Where
    /// blanks have been filled in, it must be a werewolf that does neither for the rest of the game.
    fn has_left(&self, seat: Seat) -> bool {
        let takes_part = |action: &Action| {
            let is_chosen = action.actor().is_some() && action.target() == Some(seat);
            action.actor() == Some(seat) || is_chosen
        };
        for (number, event) in (self.game.events().len()..).zip(self.ahead()) {
            match &event.action {
                Action::Status { seat: shown, .. } if *shown == seat && !self.has_blanks_filled_in() => {
                    return self.log.blanks.contains(&number);
                }
                Action::Status { .. } => {}
                action if takes_part(action) => return false,
                _ => {}
            }
        }
        self.has_blanks_filled_in() && self.game.role(seat) == Role::Werewolf
    }

    fn answer(&mut self, Call { seat, request }: Call) {
        let log = self.log;
        let next = log.events.get(self.game.events().len()).filter(|event| event.day == self.game.day());
        let own = next.map(|event| &event.action).filter(|action| action.actor() == Some(seat));
        let has_answered = match (request, own) {
            (Request::Talk, Some(Action::Say { channel: Channel::Talk, text, .. }))
            | (Request::Whisper, Some(Action::Say { channel: Channel::Whisper, text, .. })) => {
                self.game.answer(Reply::Logged(text));
                text != talk::SKIP
            }
            (Request::Talk | Request::Whisper, _) => self.game.exhaust_speaker(),
            (Request::Vote, Some(Action::Vote { target, .. }))
            | (Request::Attack, Some(Action::AttackVote { target, .. }))
            | (Request::Divine, Some(Action::Divine { target, .. }))
            | (Request::Guard, Some(Action::Guard { target, .. })) => {
                self.game.answer(Reply::Logged(&log.players[target.index() - 1].character.name));
                true
            }
            _ => false,
        };
        if !has_answered && self.has_left(seat) {
            self.game.break_seat(seat);
        }
    }

    fn listen(&mut self, channel: Channel) {
        let log = self.log;
        let (allowed, _) =
            self.game.settings().counts(channel, game::Mix::of(log.players.iter().map(|one| one.role)));
        // An utterance whose turn starts again belongs to the next phase.
        let turn_of =
            |seat: Seat| self.game.view(seat).remaining().map(|remaining| allowed - remaining.count);
        match log.events.get(self.game.events().len()).map(|event| &event.action) {
            Some(Action::Say { channel: logged, turn, seat, text, .. })
                if *logged == channel
                    && self.game.would_hear(*seat, text)
                    && turn_of(*seat) == Some(*turn) =>
            {
                self.game.hear(*seat, Reply::Logged(text), 0);
            }
            _ => self.game.close_floor(),
        }
    }

    fn compare(&mut self) -> Result<(), LineError> {
        for (number, event) in self.game.events().iter().enumerate().skip(self.checked) {
            let is_broken =
                matches!(event.action, Action::Status { seat, .. } if self.game.was_broken(seat, number));
            let played = line(event, is_broken && !self.has_blanks_filled_in());
            let logged =
                self.log.events.get(number).map(|event| line(event, self.log.blanks.contains(&number)));
            let problem = match event.action {
                _ if logged.as_ref() != Some(&played) => format!("the rules give {} here", excerpt(&played)),
                Action::Say { channel, seat, ref text, .. }
                    if !self.game.is_within_length(channel, seat, text) =>
                {
                    "this utterance is longer than the settings allow".to_owned()
                }
                _ => continue,
            };
            return Err(LineError { line: number + 1, problem });
        }
        self.checked = self.game.events().len();
        Ok(())
    }
}

/// Returns the game that a log shows, if it follows the rules under these settings.
///
/// Under edition 2025, a log of the oldest format may instead follow the rule of December 2024 for broken agents.
pub fn verify(log: &Log, settings: Arc<Settings>) -> Result<Game, LineError> {
    let may_be_of_december_2024 = log.is_early && settings.edition == Edition::Early2025;
    let mut game =
        Game::new(settings, log.players.clone()).map_err(|problem| LineError { line: 1, problem })?;
    game.wait_for_every_over();
    match play_as_logged(log, game.clone()) {
        Err(error) if may_be_of_december_2024 => {
            game.follow_december_2024();
            play_as_logged(log, game).map_err(|other| if other.line > error.line { other } else { error })
        }
        played => played,
    }
}

fn play_as_logged(log: &Log, game: Game) -> Result<Game, LineError> {
    let mut replay = Replay { log, game, checked: 0 };
    while let Some(step) = replay.game.next(&mut AsLogged(&log.events)) {
        match step {
            Step::Call(call)
                if matches!(call.request, Request::TalkBroadcast | Request::WhisperBroadcast) => {}
            Step::Call(call) => {
                replay.compare()?;
                replay.answer(call);
            }
            Step::Listen(channel, _) => replay.listen(channel),
        }
    }
    replay.compare()?;
    let ending = Ending::of(&replay.game);
    if !replay.ahead().is_empty() || ending != log.ending {
        return Err(LineError {
            line: replay.checked + 1,
            problem: format!("the rules give \"{ending}\" here"),
        });
    }
    Ok(replay.game)
}

/// The most utterances of one speaker in one phase.
fn most_said(log: &Log, wanted: Channel) -> u32 {
    let turns = log.events.iter().filter_map(|event| match event.action {
        Action::Say { channel, turn, .. } if channel == wanted => Some(turn.saturating_add(1)),
        _ => None,
    });
    turns.max().unwrap_or(0).min(game::MAX_COUNT.into())
}

/// The settings that a log can have been played under, the likeliest first. Lengths cannot be told from it.
fn candidates(log: &Log) -> Vec<Settings> {
    let mut told = Settings::shipped(Language::Japanese);
    for (speech, channel) in [(&mut told.talk, Channel::Talk), (&mut told.whisper, Channel::Whisper)] {
        speech.lengths = Lengths::default();
        speech.per_agent = Some(most_said(log, channel));
    }
    if log.ending.winner.is_none() && log.blanks.is_empty() {
        told.max_day = Some(log.ending.day.saturating_sub(1));
    }
    if log.players.iter().all(|player| player.role != Role::Werewolf) {
        // Such a game ends after its first phase, so that phase cannot have been the opening whispers.
        told.day_phases.retain(|phase| phase.actions == [Act::Talk]);
    }
    let mut candidates = Vec::new();
    let mut servers = vec![(Edition::May2026, [false; 2]), (Edition::February2026, [false; 2])];
    if log.is_early {
        servers = vec![(Edition::Early2025, [false; 2])];
    } else if log.is_timed.contains(&true) {
        // Only the servers that log times have speak-anytime talk.
        servers.push((Edition::May2026, log.is_timed));
    }
    for (edition, is_anytime) in servers {
        told.edition = edition;
        [told.talk.duration_ms, told.whisper.duration_ms] =
            is_anytime.map(|is_anytime| is_anytime.then_some(600_000));
        for (rounds, attack_rounds) in (1..=MOST_ROUNDS).flat_map(|a| (1..=MOST_ROUNDS).map(move |b| (a, b)))
        {
            (told.vote.rounds, told.attack_vote.rounds) = (rounds, attack_rounds);
            candidates
                .extend([false, true].map(|allow_no_target| Settings { allow_no_target, ..told.clone() }));
        }
    }
    candidates
}

/// As [`verify`], under the settings that the log tells of.
pub fn verify_as_told(log: &Log) -> Result<Game, LineError> {
    verify_under_any(log, candidates(log).into_iter().map(Arc::new))
}

/// As [`verify_as_told`], under this edition alone.
pub fn verify_as_told_under(log: &Log, edition: Edition) -> Result<Game, LineError> {
    verify_under_any(log, candidates(log).into_iter().map(|told| Arc::new(Settings { edition, ..told })))
}

/// As [`verify`], under the first of these settings that fit. The error is of the attempt that came furthest.
pub fn verify_under_any(
    log: &Log,
    candidates: impl Iterator<Item = Arc<Settings>>,
) -> Result<Game, LineError> {
    let mut furthest = LineError { line: 0, problem: String::new() };
    for settings in candidates {
        match verify(log, settings) {
            Ok(game) => return Ok(game),
            Err(error) if error.line > furthest.line => furthest = error,
            Err(_) => {}
        }
    }
    Err(furthest)
}

/// The table and the settings that a log can show, in a few words.
pub fn describe(game: &Game) -> String {
    let settings = game.settings();
    let mut words = vec![format!("{} seats", game.players().len())];
    words
        .push(if settings.talk.duration_ms.is_some() { "speak-anytime" } else { "talk in turns" }.to_owned());
    words.extend(settings.talk.per_agent.map(|count| format!("up to {count} utterances a day")));
    let rounds = settings.vote.rounds.max(settings.attack_vote.rounds);
    words.extend((rounds > 1).then(|| format!("up to {rounds} rounds of votes")));
    words.extend(settings.allow_no_target.then(|| "no attack after a tie".to_owned()));
    words.extend(settings.max_day.map(|day| format!("at most {day} days")));
    words.extend((settings.edition != Edition::May2026).then(|| format!("edition {}", settings.edition)));
    words.extend(
        game.follows_december_2024().then(|| "the rule of December 2024 for broken agents".to_owned()),
    );
    words.join(", ")
}
