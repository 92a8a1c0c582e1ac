use serde::{Deserialize, Serialize};
use talk::{Dialect, Grammar, spelled};

spelled! {
    /// A version of the official platform.
    RuleSet { V02 = "0.2", V03 = "0.3", V04 = "0.4", V05 = "0.5", V06 = "0.6" }
}

impl RuleSet {
    /// As its server numbers agents that connect. See [`Rules::first_seat`].
    pub fn first_seat(self) -> u8 {
        u8::from(self != Self::V02)
    }

    /// Talk goes in rounds with whispers between, and night targets are chosen before the execution.
    pub fn is_classic(self) -> bool {
        self <= Self::V03
    }

    pub fn dialect(self) -> Dialect {
        match self {
            Self::V02 | Self::V03 => Dialect::Plain,
            Self::V04 => Dialect::Request,
            Self::V05 | Self::V06 => Dialect::Nested,
        }
    }

    pub(crate) fn has_simultaneous_turns(self) -> bool {
        matches!(self, Self::V04 | Self::V05)
    }
}

spelled! {
    /// Who takes part in the vote after a tie.
    Revote {
        /// Everyone votes again, for anyone.
        Open = "open",
        /// Only the tied can be named, and they do not vote. Any other ballot is void.
        Runoff = "runoff",
    }
}

spelled! {
    /// What becomes of a bad divine, guard or attack target.
    InvalidTarget {
        Ignore = "ignore",
        Random = "random",
        /// As the 2023 regulation has it: a bad target does nothing, a dead one that is guarded too, but if
        /// every attack vote is bad the victim is drawn at once.
        RandomIfAll = "random_if_all",
    }
}

spelled! {
    /// Who is counted to tell whether the werewolves have won.
    Parity { Species = "species", Team = "team" }
}

spelled! {
    /// Whether a seat that said Over is passed over until another speaks, or asked in each round.
    OverRule { Wait = "wait", Ask = "ask" }
}

spelled! {
    /// When the executed seat stops being alive.
    ExecutedDies {
        AtOnce = "at_once",
        /// As before platform 0.4.6: that night it still divines and whispers, and can be named.
        AtDawn = "at_dawn",
    }
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SettingError {
    #[error("there is no game setting {0:?}; the settings are {names}", names = Rules::SETTINGS.join(", "))]
    Unknown(String),
    #[error("{name}: {problem}")]
    Value { name: &'static str, problem: String },
    #[error("{0} does not exist under rule set {1}")]
    NotInRuleSet(&'static str, RuleSet),
}

/// The largest value of a counting setting. It bounds the length of a game.
pub const MAX_COUNT: u8 = 100;

trait Setting: Sized {
    fn read(text: &str) -> Result<Self, String>;
}

impl Setting for u8 {
    fn read(text: &str) -> Result<Self, String> {
        let count = text.parse().ok().filter(|&count| count <= MAX_COUNT);
        count.ok_or_else(|| format!("{text:?} is not a whole number from 0 to {MAX_COUNT}"))
    }
}

impl Setting for bool {
    fn read(text: &str) -> Result<Self, String> {
        match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "y" => Ok(true),
            "false" | "f" | "no" | "n" => Ok(false),
            _ => Err(format!("{text:?} is neither true nor false")),
        }
    }
}

macro_rules! spelled_settings {
    ($($kind:ty),+) => {$(
        impl Setting for $kind {
            fn read(text: &str) -> Result<Self, String> {
                text.parse()
            }
        }
    )+};
}

spelled_settings!(Revote, InvalidTarget, Parity, OverRule, ExecutedDies);

/// `isEnableNoAttack`, `enableNoAttack` and `enable_no_attack` are one name.
fn fold(name: &str) -> impl Iterator<Item = u8> {
    let letters = name.bytes().filter(|byte| !b"_-".contains(byte)).map(|byte| byte.to_ascii_lowercase());
    let prefix = if letters.clone().take(2).eq(*b"is") { 2 } else { 0 };
    letters.skip(prefix)
}

macro_rules! rules {
    ($($(#[$doc:meta])* $name:ident: $kind:ty = $default:expr, in $sets:pat,)+) => {
        /// A rule set and its settings.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct Rules {
            pub rule_set: RuleSet,
            $($(#[$doc])* pub $name: $kind,)+
        }

        impl Default for Rules {
            fn default() -> Self {
                Self { rule_set: RuleSet::V06, $($name: $default,)+ }
            }
        }

        impl Rules {
            pub const SETTINGS: &'static [&'static str] = &[$(stringify!($name)),+];

            /// Every setting with its value, as [`set`](Self::set) takes them.
            pub fn settings(&self) -> Vec<(&'static str, String)> {
                vec![$((stringify!($name), self.$name.to_string())),+]
            }

            /// Changes one setting, given by our name for it or by the official one.
            pub fn set(&mut self, name: &str, value: &str) -> Result<(), SettingError> {
                use RuleSet::*;
                $(if fold(name).eq(fold(stringify!($name))) {
                    let name = stringify!($name);
                    let value = Setting::read(value).map_err(|problem| SettingError::Value { name, problem })?;
                    if value != self.$name && !matches!(self.rule_set, $sets) {
                        return Err(SettingError::NotInRuleSet(name, self.rule_set));
                    }
                    self.$name = value;
                    return Ok(());
                })+
                Err(SettingError::Unknown(name.to_owned()))
            }
        }
    };
}

rules! {
    /// Utterances a day for each seat. Under 0.2 and 0.3, rounds of talk and of each whisper.
    max_talk: u8 = 10, in _,
    max_talk_turn: u8 = 20, in V04 | V05 | V06,
    max_whisper: u8 = 10, in V04 | V05 | V06,
    max_whisper_turn: u8 = 20, in V04 | V05 | V06,
    /// Skips in a row before the next one becomes Over.
    max_skip: u8 = 2, in V04 | V05 | V06,
    max_revote: u8 = 1, in V04 | V05 | V06,
    max_attack_revote: u8 = 1, in V04 | V05 | V06,
    enable_no_attack: bool = false, in _,
    enable_no_execution: bool = false, in V04 | V05 | V06,
    vote_visible: bool = true, in _,
    /// Agents are told this, but no official server ever holds a vote on day 0, and nor do we.
    votable_in_first_day: bool = false, in _,
    talk_on_first_day: bool = false, in _,
    /// Whether werewolves whisper before the talk of day 0, if there is such talk.
    opening_whisper: bool = true, in _,
    executed_dies: ExecutedDies = ExecutedDies::AtOnce, in V04 | V05 | V06,
    /// As in spring 2017: the werewolf that is left after a werewolf's execution does not attack, and
    /// when the last one has been executed, somebody is attacked by lot.
    miscount_werewolves: bool = false, in V04 | V05 | V06,
    whisper_before_revote: bool = false, in V04 | V05 | V06,
    validate_utterance: bool = true, in _,
    /// Refuse talk that the official validator accepts but the protocol's document forbids.
    strict_talk: bool = false, in _,
    revote: Revote = Revote::Open, in V04 | V05 | V06,
    invalid_target: InvalidTarget = InvalidTarget::Ignore, in _,
    parity: Parity = Parity::Species, in _,
    over: OverRule = OverRule::Wait, in V02 | V03,
    /// Platform 0.2 numbers agents from 0 if they connect, and from 1 if they run in its own JVM.
    seats_from_one: bool = false, in V02,
}

impl Rules {
    /// The official server of this version at its default settings.
    pub fn shipped(rule_set: RuleSet) -> Self {
        let rules = Self { rule_set, opening_whisper: rule_set != RuleSet::V02, ..Self::default() };
        if rule_set.is_classic() {
            Self {
                talk_on_first_day: true,
                validate_utterance: false,
                max_revote: 0,
                max_attack_revote: 0,
                ..rules
            }
        } else {
            rules
        }
    }

    /// As [`settings`](Self::settings), less those that an older version would not know and that change nothing.
    pub fn settings_to_send(&self) -> Vec<(&'static str, String)> {
        const ADDED_LATER: &[&str] = &["miscount_werewolves", "seats_from_one"];
        let (mut settings, defaults) = (self.settings(), Self::shipped(self.rule_set).settings());
        settings.retain(|setting| !(ADDED_LATER.contains(&setting.0) && defaults.contains(setting)));
        settings
    }

    /// The defaults for play. Contests forbade free text even while their servers did not check for
    /// it, and it crashes the agents that hear it.
    pub fn for_contest(rule_set: RuleSet) -> Self {
        Self { validate_utterance: true, ..Self::shipped(rule_set) }
    }

    pub fn first_seat(&self) -> u8 {
        if self.seats_from_one { 1 } else { self.rule_set.first_seat() }
    }

    pub fn grammar(&self) -> Grammar {
        Grammar { dialect: self.rule_set.dialect(), strict: self.strict_talk }
    }
}
