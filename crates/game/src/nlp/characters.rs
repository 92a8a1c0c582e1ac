//! The characters that players are given.

use rand::RngCore;
use serde::{Deserialize, Serialize};

use super::Settings;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Character {
    pub name: String,
    /// Lines of `label: value`, which only its player is told.
    pub profile: Option<String>,
}

/// Each line has a name, an age, a gender and a personality, with tabs between.
const JAPANESE: &str = include_str!("characters.ja.tsv");
const ENGLISH: &str = include_str!("characters.en.tsv");

fn built_in(table: &str, labels: [&str; 3]) -> Vec<Character> {
    let character = |line: &str| {
        let mut fields = line.split('\t');
        let name = fields.next().unwrap_or_default().to_owned();
        let lines: Vec<_> =
            labels.iter().zip(fields).map(|(label, value)| format!("{label}: {value}")).collect();
        Character { name, profile: Some(lines.join("\n")) }
    };
    table.lines().map(character).collect()
}

impl Settings {
    /// Every character that can be drawn.
    pub fn cast(&self) -> Vec<Character> {
        if !self.characters.is_empty() {
            self.characters.clone()
        } else if self.japanese {
            built_in(JAPANESE, ["年齢", "性別", "性格"])
        } else {
            built_in(ENGLISH, ["Age", "Gender", "Personality"])
        }
    }

    /// A character for each seat. The draw has nothing to do with the roles.
    pub fn draw_characters(&self, seats: usize, rng: &mut impl RngCore) -> Vec<Character> {
        if !self.profiles {
            return (1..=seats).map(Character::numbered).collect();
        }
        let mut cast = self.cast();
        crate::draws::shuffle(&mut cast, rng);
        cast.truncate(seats);
        cast
    }
}

impl Character {
    /// A seat's character when profiles are off.
    pub fn numbered(seat: usize) -> Self {
        Self { name: format!("Agent[{seat:02}]"), profile: None }
    }
}
