//! Talk and whispers.

use std::borrow::Cow;

use talk::{Body, Channel, OVER, ParseError, Role, SKIP, Sentence};

use crate::flow::Task;
use crate::{Action, Call, Chance, Draw, Game, OverRule, Request, RuleSet, Seat, Seats, Utterance};

/// A conversation in progress. A round of rule sets 0.2 and 0.3 is a turn here too.
#[derive(Clone, Debug)]
pub(crate) struct Conversation {
    channel: Channel,
    turn: u8,
    /// Who has yet to speak in this turn, in random order.
    waiting: Seats,
    /// Who said Over and has heard nothing since. Only rule sets 0.2 and 0.3 pass them over.
    resting: Seats,
    /// Who was resting when the turn began. They come last, in table order.
    trailing: Seats,
    /// Whether anyone has said anything but Over in this turn.
    lively: bool,
    skips: [u8; Seat::LIMIT],
}

impl Game {
    fn speakers(&self, channel: Channel) -> Seats {
        if channel == Channel::Talk { self.alive } else { self.living(Role::Werewolf) }
    }

    fn renew_allowance(&mut self, channel: Channel) {
        let allowance = if channel == Channel::Talk { self.rules.max_talk } else { self.rules.max_whisper };
        for seat in self.speakers(channel).iter() {
            let transcript = self.transcript(channel);
            transcript.allowed.insert(seat);
            transcript.remaining[seat.index()] = allowance;
        }
    }

    pub(crate) fn renew_allowances(&mut self) {
        Channel::ALL.iter().for_each(|&channel| self.renew_allowance(channel));
    }

    pub(crate) fn start_conversation(&mut self, channel: Channel) {
        if self.speakers(channel).len() > 1 || self.rules.rule_set.is_classic() {
            self.renew_allowance(channel);
            let none = Seats::NONE;
            let skips = [0; Seat::LIMIT];
            self.start_turn(Conversation {
                channel,
                turn: 0,
                waiting: none,
                resting: none,
                trailing: none,
                lively: false,
                skips,
            });
        }
    }

    fn start_turn(&mut self, mut conversation: Conversation) {
        let turns = match conversation.channel {
            _ if self.rules.rule_set.is_classic() => self.rules.max_talk,
            Channel::Talk => self.rules.max_talk_turn,
            Channel::Whisper => self.rules.max_whisper_turn,
        };
        if conversation.turn < turns {
            conversation.waiting = self.speakers(conversation.channel) - conversation.resting;
            conversation.trailing = conversation.resting;
            conversation.lively = false;
            self.schedule([Task::Turn(conversation)]);
        }
    }

    pub(crate) fn end_turn(&mut self, mut conversation: Conversation) {
        let transcript = self.transcript(conversation.channel);
        transcript.heard = transcript.said.len();
        if conversation.lively {
            conversation.turn += 1;
            self.start_turn(conversation);
        }
    }

    pub(crate) fn give_floor(
        &mut self,
        mut conversation: Conversation,
        chance: &mut dyn Chance,
    ) -> Option<Call> {
        let (channel, classic) = (conversation.channel, self.rules.rule_set.is_classic());
        let drawn = self.draw(chance, Draw::Speaker, conversation.waiting);
        let Some(seat) = drawn.or_else(|| conversation.trailing.take_next()) else {
            self.schedule([Task::EndTurn(conversation)]);
            if classic && channel == Channel::Talk {
                self.schedule([Task::Converse(Channel::Whisper)]);
            }
            return None;
        };
        conversation.waiting = conversation.waiting.without(seat);
        let resting = conversation.resting.contains(seat);
        self.schedule([Task::Turn(conversation)]);
        if resting {
            None
        } else if !classic && self.transcript(channel).remaining[seat.index()] == 0 {
            self.say(seat, OVER.into(), Some(Body::Over.into()));
            None
        } else {
            Some(Call {
                seat,
                request: if channel == Channel::Talk { Request::Talk } else { Request::Whisper },
            })
        }
    }

    pub(crate) fn hear(&mut self, seat: Seat, text: Cow<'static, str>) -> Result<(), ParseError> {
        let (text, sentence, verdict) = match self.understand(text) {
            Ok((text, sentence)) => (text, sentence, Ok(())),
            Err(error) => (SKIP.into(), Some(Body::Skip.into()), Err(error)),
        };
        self.say(seat, text, sentence);
        verdict
    }

    fn understand(
        &self,
        text: Cow<'static, str>,
    ) -> Result<(Cow<'static, str>, Option<Sentence>), ParseError> {
        match &*text {
            OVER => return Ok((OVER.into(), Some(Body::Over.into()))),
            SKIP | "" => return Ok((SKIP.into(), Some(Body::Skip.into()))),
            _ => {}
        }
        // Even free text has to fit on one line of a log.
        if let Some(at) = text.chars().position(|c| c.is_control() && c != '\t') {
            return Err(ParseError {
                column: at + 1,
                reason: "talk cannot hold control characters".to_owned(),
            });
        }
        let sentence = match self.rules.grammar().parse(&text) {
            Err(error) if self.rules.validate_utterance || text.len() > talk::MAX_LENGTH => {
                return Err(error);
            }
            parsed => parsed.ok(),
        };
        if self.rules.rule_set != RuleSet::V04 {
            return Ok((text, sentence));
        }
        // The 0.4 server lets nobody speak for another: it cuts the subject off.
        let mut own: &str = &text;
        while let Some((_, rest)) = own.strip_prefix("Agent[").and_then(|text| text.split_once("] "))
            && !rest.is_empty()
        {
            own = rest;
        }
        if own.len() == text.len() {
            return Ok((text, sentence));
        }
        // What is left goes into the log, so it must mean the same when the log is replayed.
        self.understand(own.to_owned().into())
    }

    fn say(&mut self, seat: Seat, mut text: Cow<'static, str>, mut sentence: Option<Sentence>) {
        let Some(Task::Turn(conversation)) = self.agenda.last_mut() else {
            unreachable!("a seat has the floor only during a turn");
        };
        let (channel, rules) = (conversation.channel, &self.rules);
        let classic = rules.rule_set.is_classic();
        let transcript = &mut self.today.transcripts[channel as usize];
        let skips = &mut conversation.skips[seat.index()];
        match &*text {
            _ if classic => {}
            OVER => {}
            SKIP if *skips < rules.max_skip => *skips += 1,
            SKIP => (text, sentence) = (OVER.into(), Some(Body::Over.into())),
            _ => {
                *skips = 0;
                transcript.remaining[seat.index()] -= 1;
            }
        }
        if text != OVER {
            conversation.lively = true;
            conversation.resting = Seats::NONE;
        } else if classic && rules.over == OverRule::Wait {
            conversation.resting.insert(seat);
        }
        let (id, turn) = (transcript.said.len() as u32, if classic { 0 } else { conversation.turn.into() });
        transcript.said.push(Utterance { seat, turn, text: text.clone(), sentence });
        if !rules.rule_set.has_simultaneous_turns() {
            transcript.heard = transcript.said.len();
        }
        self.record(Action::Say { channel, id, turn, seat, text });
    }
}
