//! The characters in the official server's settings file.
//!
//! That server takes labels and fields as they are written, so `1.50` stays `1.50`, and an empty one is empty
//! text. A general YAML value has lost that spelling, so this section is read from the file's text.

use std::collections::BTreeMap;

use game::nlp::Character;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};

/// YAML's key for taking over the entries of other mappings.
pub(super) const MERGE_KEY: &str = "<<";

/// The fields of a character that are never part of its profile.
const NOT_IN_PROFILE: [&str; 3] = ["name", "avatar_url", "voice_id"];

/// A mapping whose values are kept as they are written.
#[derive(Default)]
struct Texts(BTreeMap<String, String>);

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Texts {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("keys with their values, as in `age: 30`")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(key) = entries.next_key::<String>()? {
            if key == MERGE_KEY {
                self.0.extend(entries.next_value::<Self>()?.0);
            } else {
                self.0.insert(key, entries.next_value::<Option<String>>()?.unwrap_or_default());
            }
        }
        Ok(self)
    }

    /// The merge key may name several mappings, of which the first counts most.
    fn visit_seq<A: SeqAccess<'de>>(mut self, mut mappings: A) -> Result<Self, A::Error> {
        while let Some(Self(mut later)) = mappings.next_element()? {
            later.extend(self.0);
            self.0 = later;
        }
        Ok(self)
    }
}

#[derive(Default, Deserialize)]
struct Section {
    profile_encoding: Option<Texts>,
    profiles: Option<Vec<Texts>>,
}

#[derive(Deserialize)]
struct File {
    custom_profile: Option<Section>,
}

/// A line for each of the character's fields that has a label.
fn profile(fields: &Texts, labels: &Texts) -> String {
    let mut lines = Vec::new();
    for (key, value) in fields.0.iter().filter(|(key, _)| !NOT_IN_PROFILE.contains(&key.as_str())) {
        lines.extend(labels.0.get(key).map(|label| format!("{label}: {value}")));
    }
    lines.join("\n").trim_end_matches('\n').to_owned()
}

pub(super) fn characters(yaml: &str) -> Result<Vec<Character>, String> {
    let file: File = yaml_serde::from_str(yaml).map_err(|error| error.to_string())?;
    let section = file.custom_profile.unwrap_or_default();
    let labels = section.profile_encoding.unwrap_or_default();
    let describe = |fields: &Texts| {
        let name = fields.0.get("name").map_or("", |name| name.trim());
        (name.to_owned(), profile(fields, &labels))
    };
    let described = section.profiles.iter().flatten().map(describe).collect();
    super::setup::cast(described).map_err(|problem| format!("custom_profile.profiles: {problem}"))
}
