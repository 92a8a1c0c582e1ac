//! The closed sets of words, each with its official spelling.

/// Declares an enum whose variants each have one spelling in talk, packets and logs.
#[macro_export]
macro_rules! spelled {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($(#[$variant_doc])* #[serde(rename = $word)] $variant),+
        }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }

            pub fn from_word(word: &str) -> Option<Self> {
                match word {
                    $($word => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> std::result::Result<Self, String> {
                Self::from_word(word).ok_or_else(|| format!("{word:?} is not one of {}", [$($word),+].join(", ")))
            }
        }
    };
}

spelled! {
    /// In alphabetical order, which is the order of `existingRoleList` in packets.
    Role {
        Bodyguard = "BODYGUARD",
        Fox = "FOX",
        Freemason = "FREEMASON",
        Medium = "MEDIUM",
        Possessed = "POSSESSED",
        Seer = "SEER",
        Villager = "VILLAGER",
        Werewolf = "WEREWOLF",
    }
}

spelled! {
    /// What a seer or a medium learns.
    Species { Human = "HUMAN", Werewolf = "WEREWOLF" }
}

spelled! {
    /// Those who win together.
    Team { Village = "VILLAGER", Werewolves = "WEREWOLF", Fox = "OTHERS" }
}

spelled! {
    /// Everyone hears talk; only werewolves hear whispers.
    Channel { Talk = "TALK", Whisper = "WHISPER" }
}

impl Role {
    pub const COUNT: usize = Self::ALL.len();

    pub fn species(self) -> Species {
        if self == Self::Werewolf { Species::Werewolf } else { Species::Human }
    }

    pub fn team(self) -> Team {
        match self {
            Self::Werewolf | Self::Possessed => Team::Werewolves,
            Self::Fox => Team::Fox,
            _ => Team::Village,
        }
    }
}

/// A generation of the language, oldest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dialect {
    /// Rule sets 0.2 and 0.3: plain sentences, and the medium says `INQUESTED`.
    Plain,
    /// Rule set 0.4: subjects, and `REQUEST(...)` around one plain sentence.
    Request,
    /// Protocol 3.6, from rule set 0.5: eight operators, nesting and `ANY`.
    Nested,
}
