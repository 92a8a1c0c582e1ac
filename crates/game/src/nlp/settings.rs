use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use talk::{Channel, Language, Role, spelled};

use super::{Character, Lengths};
use crate::{Mix, MixError};

spelled! {
    /// One thing that a phase does.
    Act {
        Talk = "talk",
        Whisper = "whisper",
        Execution = "execution",
        Divine = "divine",
        Guard = "guard",
        Attack = "attack",
    }
}

spelled! {
    /// Whose behaviour is followed, where versions of the official server differ.
    Edition {
        /// The night is played even after a deciding execution.
        Early2025 = "2025",
        February2026 = "2026-02",
        /// Utterances are numbered through the day, the first mention in a text counts, `remain_count` is lowered
        /// after the answer, and an empty answer is logged as Over but does not end its speaker's phase.
        May2026 = "2026-05",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Phase {
    pub actions: Vec<Act>,
    pub only_day: Option<u32>,
    pub except_day: Option<u32>,
}

impl Phase {
    pub(super) fn is_on(&self, day: u32) -> bool {
        self.only_day.is_none_or(|only| only == day) && self.except_day != Some(day)
    }
}

/// The settings of talk, or of whispers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Speech {
    /// Utterances in a phase, and rounds. Where they are not set, [`Settings::counts`] goes by the table.
    pub per_agent: Option<u32>,
    pub per_day: Option<u32>,
    pub lengths: Lengths,
    /// Skips in a row before the next one becomes Over.
    pub max_skip: u32,
    /// If this is set there are no turns: everyone speaks when they like, for this long.
    pub duration_ms: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Voting {
    pub rounds: u32,
    pub allow_self_vote: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timeouts {
    pub action_ms: u32,
    /// How long an agent that has missed an action may take to say its name.
    pub response_ms: u32,
    /// Added to `action_ms` for the network. Agents are not told of it.
    pub grace_ms: u32,
}

/// Leagues store this, so a field that is added later needs a default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Whether our characters and house agents speak Japanese, and not English.
    pub japanese: bool,
    pub max_day: Option<u32>,
    pub vote_visibility: bool,
    pub talk: Speech,
    pub whisper: Speech,
    pub vote: Voting,
    pub attack_vote: Voting,
    /// Whether a tied attack vote means no attack.
    pub allow_no_target: bool,
    pub timeouts: Timeouts,
    /// The share of the seats whose agents must break for a game to be abandoned.
    pub max_continue_error_ratio: f64,
    pub edition: Edition,
    pub day_phases: Vec<Phase>,
    pub night_phases: Vec<Phase>,
    /// Without profiles, players are named `Agent[01]` and so on.
    pub profiles: bool,
    /// The organizer's. If there are none, ours are used.
    pub characters: Vec<Character>,
}

impl Settings {
    /// The official server's settings for a language, under the edition that the contests of 2026 used.
    pub fn shipped(language: Language) -> Self {
        let japanese = language == Language::Japanese;
        let length = Some(if japanese { 50 } else { 125 });
        let lengths = Lengths { base: length, mention: length, ..Lengths::default() };
        let speech = Speech { per_agent: None, per_day: None, lengths, max_skip: 0, duration_ms: None };
        let voting = Voting { rounds: 1, allow_self_vote: true };
        let always = |act| Phase { actions: vec![act], only_day: None, except_day: None };
        let on_day_0 = |act| Phase { only_day: Some(0), ..always(act) };
        let from_day_1 = |act| Phase { except_day: Some(0), ..always(act) };
        Self {
            japanese,
            max_day: None,
            vote_visibility: true,
            talk: speech,
            whisper: speech,
            vote: voting,
            attack_vote: voting,
            allow_no_target: false,
            timeouts: Timeouts { action_ms: 60_000, response_ms: 120_000, grace_ms: 5000 },
            max_continue_error_ratio: 0.2,
            edition: Edition::May2026,
            day_phases: vec![on_day_0(Act::Whisper), always(Act::Talk)],
            night_phases: vec![
                on_day_0(Act::Whisper),
                from_day_1(Act::Execution),
                always(Act::Divine),
                from_day_1(Act::Whisper),
                from_day_1(Act::Guard),
                from_day_1(Act::Attack),
            ],
            profiles: true,
            characters: Vec::new(),
        }
    }

    pub fn language(&self) -> Language {
        if self.japanese { Language::Japanese } else { Language::English }
    }

    /// Only the later servers have speak-anytime talk, so it is always played their way.
    pub(super) fn talks_as_in_may(&self) -> bool {
        self.edition == Edition::May2026 || self.talk.duration_ms.or(self.whisper.duration_ms).is_some()
    }

    pub fn speech(&self, channel: Channel) -> &Speech {
        if channel == Channel::Talk { &self.talk } else { &self.whisper }
    }

    /// The most utterances of one speaker in a phase, and the most rounds.
    pub fn counts(&self, channel: Channel, mix: Mix) -> (u32, u32) {
        const EACH: u32 = 4;
        let speakers = if channel == Channel::Talk { mix.seats() } else { mix.count(Role::Werewolf) } as u32;
        let (each, speech) = (if speakers < 2 { 0 } else { EACH }, self.speech(channel));
        let per_agent = speech.per_agent.unwrap_or(each);
        (per_agent, speech.per_day.unwrap_or(per_agent * speakers))
    }

    /// Whether these settings can be played at a table.
    pub fn check(&self, mix: Mix) -> Result<(), String> {
        check_table(mix)?;
        if let Some(role) = [Role::Fox, Role::Freemason].into_iter().find(|&role| mix.count(role) > 0) {
            return Err(format!("rule set nlp has no {role}"));
        }
        let (characters, seats) = (self.cast().len(), mix.seats());
        if self.profiles && characters < seats {
            return Err(format!("a table of {seats} needs as many characters, but there are {characters}"));
        }
        Ok(())
    }
}

/// Unlike the other rule sets, this one has tables without a werewolf, for trying out talk. The village wins
/// there after the first phase.
pub(super) fn check_table(mix: Mix) -> Result<(), String> {
    match mix.check(&crate::Rules::default()) {
        Err(MixError::NoWerewolf) if mix.seats() < 2 => Err("a table needs at least two seats".to_owned()),
        Ok(()) | Err(MixError::NoWerewolf) => Ok(()),
        Err(error) => Err(error.to_string()),
    }
}

/// The division's table of this size. For a size that it has not played, it is the classic one.
pub fn table(seats: usize) -> Result<Mix, MixError> {
    if seats != 9 {
        return Mix::standard(seats);
    }
    Ok(Mix::from(BTreeMap::from([
        (Role::Villager, 3),
        (Role::Werewolf, 2),
        (Role::Seer, 1),
        (Role::Possessed, 1),
        (Role::Medium, 1),
        (Role::Bodyguard, 1),
    ])))
}
