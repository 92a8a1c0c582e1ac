//! Refuses a YAML file that would take long to read, or fill the memory.

use std::cell::Cell;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

const MAX_BYTES: usize = 512 << 10;

/// The parser's time grows with the square of the depth of brackets. Only it can tell which of them are quoted,
/// so all are counted.
const MAX_BRACKETS: usize = 2048;

/// An alias repeats what it names, so a small file can stand for gigabytes.
const MAX_EXPANDED_BYTES: usize = 4 << 20;

pub(super) fn check(yaml: &str) -> Result<(), String> {
    if yaml.len() > MAX_BYTES {
        return Err(format!("a settings file has at most {} KB", MAX_BYTES >> 10));
    }
    if yaml.matches(['[', '{']).count() > MAX_BRACKETS {
        return Err(format!("a settings file has at most {MAX_BRACKETS} opening brackets"));
    }
    let room = Cell::new(MAX_EXPANDED_BYTES);
    Room(&room).deserialize(yaml_serde::Deserializer::from_str(yaml)).map_err(|error| error.to_string())
}

/// The bytes that are left. It visits every value, and keeps none.
#[derive(Clone, Copy)]
struct Room<'a>(&'a Cell<usize>);

impl Room<'_> {
    fn spend<E: Error>(self, bytes: usize) -> Result<(), E> {
        let Some(left) = self.0.get().checked_sub(bytes) else {
            let most = MAX_EXPANDED_BYTES >> 20;
            return Err(E::custom(format!("with its aliases written out, the file is past {most} MB")));
        };
        self.0.set(left);
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Room<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        // Each value counts as some bytes, however short it is.
        self.spend(8)?;
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Room<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("text, a number, a list or keys with their values")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        self.spend(text.len())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(self)?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        // A key is read as it is written, as the later readers do.
        while let Some(key) = entries.next_key::<String>()? {
            self.spend(key.len())?;
            entries.next_value_seed(self)?;
        }
        Ok(())
    }

    fn visit_none<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }
}
