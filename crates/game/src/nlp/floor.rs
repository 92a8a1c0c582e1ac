//! One phase of talk or whispers, in turns or speak-anytime.

use std::ops::Range;

use talk::{Channel, OVER, Role, SKIP};

use super::flow::Task;
use super::{Call, Game, Remaining, Reply, Request, Step, Utterance};
use crate::{Action, Chance, Draw, Seat, Seats};

/// A client may send this, and it counts as Skip.
const FORCE_SKIP: &str = "ForceSkip";

#[derive(Clone, Debug)]
pub(super) struct Floor {
    pub channel: Channel,
    pub speakers: Seats,
    pub remaining: [Remaining; Seat::LIMIT],
    /// The speaking order, as far as it has been drawn, and who is next in it.
    order: Vec<Seat>,
    place: usize,
    round: u32,
    /// Whether anyone has said something other than Over in this round.
    is_lively: bool,
    /// Who has spoken in this phase, once for each utterance.
    spoken: Vec<Seat>,
    /// Who has sent the word Over in speak-anytime talk. Nothing more is read from those.
    signed_off: Seats,
}

impl Floor {
    fn can_speak(&self, seat: Seat) -> bool {
        let remaining = self.remaining[seat.index()];
        self.speakers.contains(seat)
            && remaining.count > 0
            && remaining.length.is_none_or(|length| length > 0)
    }

    fn requests(&self) -> [Request; 3] {
        match self.channel {
            Channel::Talk => [Request::TalkPhaseStart, Request::TalkBroadcast, Request::TalkPhaseEnd],
            Channel::Whisper => {
                [Request::WhisperPhaseStart, Request::WhisperBroadcast, Request::WhisperPhaseEnd]
            }
        }
    }
}

impl Game {
    fn is_anytime(&self, channel: Channel) -> bool {
        self.settings.speech(channel).duration_ms.is_some()
    }

    pub(super) fn open_floor(&mut self, channel: Channel) {
        let speakers = match channel {
            Channel::Talk => self.present(),
            Channel::Whisper => self.present() & self.holders(Role::Werewolf),
        };
        let (speech, (count, rounds)) =
            (self.settings.speech(channel), self.settings.counts(channel, self.mix));
        if speakers.len() < 2 || count == 0 || rounds == 0 {
            return;
        }
        let remaining =
            Remaining { count, skips: speech.max_skip, length: speech.lengths.per_agent.map(i64::from) };
        let floor = Floor {
            channel,
            speakers,
            remaining: [remaining; Seat::LIMIT],
            order: Vec::new(),
            place: 0,
            round: 0,
            is_lively: false,
            spoken: Vec::new(),
            signed_off: Seats::NONE,
        };
        self.plan(&[Task::Converse, Task::LeaveFloor]);
        if self.is_anytime(channel) {
            let [start, _, end] = floor.requests();
            self.agenda.insert(self.agenda.len() - 1, Task::Call(end, speakers));
            self.plan(&[Task::Call(start, speakers)]);
        }
        self.floor = Some(floor);
    }

    /// The order is drawn as the first round goes, so that each draw shows in the next line of the log.
    fn next_in_turn(&self, floor: &mut Floor, chance: &mut dyn Chance) -> Option<Seat> {
        let (_, rounds) = self.settings.counts(floor.channel, self.mix);
        loop {
            if floor.round == 0 && floor.place == floor.order.len() {
                let unplaced = (floor.speakers - self.broken) - floor.order.iter().copied().collect();
                floor.order.extend(self.draw(chance, Draw::Speaker, unplaced));
            }
            let Some(&seat) = floor.order.get(floor.place) else {
                (floor.round, floor.place) = (floor.round + 1, 0);
                if !std::mem::take(&mut floor.is_lively) || floor.round == rounds {
                    return None;
                }
                continue;
            };
            floor.place += 1;
            if floor.can_speak(seat) && !self.broken.contains(seat) {
                return Some(seat);
            }
        }
    }

    /// `None` when the phase has ended.
    pub(super) fn converse(&mut self, chance: &mut dyn Chance) -> Option<Step> {
        let mut floor = self.floor.clone()?;
        if self.is_anytime(floor.channel) {
            let speakers = self.present().filter(|seat| floor.can_speak(seat));
            let has_messages_left = |seat: Seat| floor.remaining[seat.index()].count > 0;
            let awaits_over = self.waits_for_every_over && self.listened_to().iter().any(has_messages_left);
            if speakers.is_empty() && !awaits_over {
                return None;
            }
            self.plan(&[Task::Converse]);
            return Some(Step::Listen(floor.channel, speakers));
        }
        let seat = self.next_in_turn(&mut floor, chance)?;
        if !self.settings.talks_as_in_may() {
            floor.remaining[seat.index()].count -= 1;
        }
        let request = if floor.channel == Channel::Talk { Request::Talk } else { Request::Whisper };
        self.floor = Some(floor);
        self.plan(&[Task::Converse]);
        Some(self.call(Call { seat, request }))
    }

    /// Each mention of another player, in the order of their seats.
    fn mentions<'a>(&'a self, speaker: Seat, text: &'a str) -> impl Iterator<Item = Range<usize>> + 'a {
        self.seats().without(speaker).iter().flat_map(move |seat| {
            let name = self.name(seat);
            let signs = text.match_indices('@').map(|(at, _)| at);
            signs.filter(move |at| text[at + 1..].starts_with(name)).map(move |at| at..at + 1 + name.len())
        })
    }

    /// Whether the length limits can have let this utterance of a log through.
    pub fn is_within_length(&self, channel: Channel, speaker: Seat, text: &str) -> bool {
        [OVER, SKIP].contains(&text)
            || self.settings.speech(channel).lengths.could_give(text, self.mentions(speaker, text))
    }

    /// What a reply becomes, with what that costs the speaker.
    fn words(&self, channel: Channel, seat: Seat, reply: Reply<'_>, remaining: &mut Remaining) -> String {
        let speech = self.settings.speech(channel);
        let text = match reply {
            Reply::Nothing => return SKIP.to_owned(),
            Reply::Logged(text) => return text.to_owned(),
            Reply::Text(text) => text.replace('\n', ""),
        };
        match text.as_str() {
            SKIP | FORCE_SKIP if remaining.skips > 0 => {
                remaining.skips -= 1;
                SKIP.to_owned()
            }
            SKIP | FORCE_SKIP | OVER => {
                remaining.count = 0;
                OVER.to_owned()
            }
            text => {
                remaining.skips = speech.max_skip;
                let mention = if self.settings.talks_as_in_may() {
                    self.mentions(seat, text).min_by_key(|mention| mention.start)
                } else {
                    self.mentions(seat, text).next()
                };
                let text = speech.lengths.cut(text, mention, &mut remaining.length);
                if text.is_empty() { OVER.to_owned() } else { text }
            }
        }
    }

    fn say(&mut self, floor: &mut Floor, seat: Seat, reply: Reply<'_>, turn: u32, time: Option<u64>) {
        let (channel, is_may) = (floor.channel, self.settings.talks_as_in_may());
        let id = if is_may { self.today.said[channel as usize].len() } else { floor.spoken.len() } as u32;
        let remaining = &mut floor.remaining[seat.index()];
        remaining.count = remaining.count.saturating_sub(is_may.into());
        let text = self.words(channel, seat, reply, remaining);
        if text == OVER && !is_may {
            remaining.count = 0;
        }
        floor.is_lively |= text != OVER;
        floor.spoken.push(seat);
        self.times.extend(time.map(|time| (self.events().len(), time)));
        self.record(Action::Say { channel, id, turn, seat, text: text.clone().into() });
        self.today.said[channel as usize].push(Utterance { id, turn, seat, text, time });
    }

    pub(super) fn speak_in_turn(&mut self, seat: Seat, reply: Reply<'_>) {
        let Some(mut floor) = self.floor.take() else { return };
        let round = floor.round;
        self.say(&mut floor, seat, reply, round, None);
        self.floor = Some(floor);
    }

    /// Takes back the latest request for talk, as if the speaker's phase had ended before it. A log does not
    /// show whether a budget has run out, or whether a later server's Over was said in so many words. Returns
    /// whether either is possible.
    pub fn exhaust_speaker(&mut self) -> bool {
        let (Some(call), Some(floor)) = (self.waiting_for, &mut self.floor) else { return false };
        let last = self.today.said[floor.channel as usize].iter().rfind(|said| said.seat == call.seat);
        let remaining = &mut floor.remaining[call.seat.index()];
        let may_be_done = remaining.length.is_some() || last.is_some_and(|last| last.text == OVER);
        if !may_be_done || !floor.spoken.contains(&call.seat) {
            return false;
        }
        (remaining.count, self.waiting_for) = (0, None);
        true
    }

    /// Whose messages are read in speak-anytime talk. That includes those who may only say Over.
    pub fn listened_to(&self) -> Seats {
        let floor = self.floor.as_ref().filter(|floor| self.is_anytime(floor.channel));
        floor.map_or(Seats::NONE, |floor| floor.speakers - floor.signed_off - self.broken)
    }

    /// Whether speak-anytime talk takes this message. A player that has used up its allowance may still say Over.
    pub fn would_hear(&self, seat: Seat, text: &str) -> bool {
        let can_speak = self.floor.as_ref().is_some_and(|floor| floor.can_speak(seat));
        self.listened_to().contains(seat) && (can_speak || text.trim() == OVER)
    }

    /// Takes a message after [`Step::Listen`]. It is dropped if it is empty, or if it [would not be
    /// heard](Self::would_hear).
    pub fn hear(&mut self, seat: Seat, reply: Reply<'_>, unix_ms: u64) {
        let reply = match reply {
            Reply::Text(text) => Reply::Text(text.trim()),
            other => other,
        };
        let text = match reply {
            Reply::Text("") => return,
            Reply::Text(text) | Reply::Logged(text) => text,
            Reply::Nothing => SKIP,
        };
        let Some(mut floor) = self.floor.clone().filter(|_| self.would_hear(seat, text)) else { return };
        // An Over in a log may have been a Skip, unless nothing else could have been said.
        if reply == Reply::Text(OVER) || !floor.can_speak(seat) {
            floor.signed_off = floor.signed_off | Seats::from(seat);
        }
        let turn = floor.spoken.iter().filter(|&&speaker| speaker == seat).count() as u32;
        self.say(&mut floor, seat, reply, turn, Some(unix_ms));
        let [_, broadcast, _] = floor.requests();
        self.plan(&[Task::Call(broadcast, floor.speakers)]);
        self.floor = Some(floor);
    }

    /// Ends speak-anytime talk after [`Step::Listen`], because its time is up.
    pub fn close_floor(&mut self) {
        if matches!(self.agenda.last(), Some(Task::Converse)) {
            self.agenda.pop();
        }
    }
}
