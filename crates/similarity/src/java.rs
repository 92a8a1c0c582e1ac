//! The prints of a class file: see chapters 4 and 6 of the Java Virtual Machine Specification.
//!
//! A token is an instruction without its constants, its variable and its jump. One that refers to the JDK or
//! the platform keeps that name, and one that refers to the author's own code does not.

use std::collections::{BTreeSet, HashMap};

use crate::libraries::PLATFORM_API;
use crate::{Print, hash, prints_of};

/// About two statements.
const RUN: usize = 14;

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    /// An unsigned number of so many bytes.
    fn number(&mut self, bytes: usize) -> Option<usize> {
        Some(self.take(bytes)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// Bytes that follow their count, which itself has so many bytes.
    fn counted(&mut self, count_bytes: usize) -> Option<&'a [u8]> {
        let length = self.number(count_bytes)?;
        self.take(length)
    }
}

#[derive(Clone, Copy)]
enum Constant<'a> {
    Text(&'a [u8]),
    /// A class, or a name with its type: the place of the name.
    Named(usize),
    /// A field or a method: the places of its class, and of its name and type.
    Member(usize, usize),
    Other,
}

pub(crate) struct Class<'a> {
    /// With slashes.
    pub name: String,
    pool: Vec<Constant<'a>>,
    /// The instructions of each method.
    bodies: Vec<&'a [u8]>,
}

fn read_pool<'a>(reader: &mut Reader<'a>) -> Option<Vec<Constant<'a>>> {
    let (count, mut pool) = (reader.number(2)?, vec![Constant::Other]);
    while pool.len() < count {
        let tag = reader.number(1)?;
        pool.push(match tag {
            1 => Constant::Text(reader.counted(2)?),
            7 => Constant::Named(reader.number(2)?),
            12 => Constant::Named(reader.number(4)? >> 16),
            9..=11 => Constant::Member(reader.number(2)?, reader.number(2)?),
            8 | 16 | 19 | 20 => reader.take(2).map(|_| Constant::Other)?,
            15 => reader.take(3).map(|_| Constant::Other)?,
            3 | 4 | 17 | 18 => reader.take(4).map(|_| Constant::Other)?,
            5 | 6 => reader.take(8).map(|_| Constant::Other)?,
            _ => return None,
        });
        // Longs and doubles take two places.
        if matches!(tag, 5 | 6) {
            pool.push(Constant::Other);
        }
    }
    Some(pool)
}

/// Steps over an instruction's operands, and returns the first two bytes of them. `offset` is where they start.
fn read_operands(opcode: u8, offset: usize, reader: &mut Reader<'_>) -> Option<usize> {
    let length = match opcode {
        0x10 | 0x12 | 0x15..=0x19 | 0x36..=0x3a | 0xa9 | 0xbc => 1,
        0x11 | 0x13 | 0x14 | 0x84 | 0x99..=0xa8 | 0xb2..=0xb8 | 0xbb | 0xbd | 0xc0 | 0xc1 | 0xc6 | 0xc7 => 2,
        0xc5 => 3,
        0xb9 | 0xba | 0xc8 | 0xc9 => 4,
        // `wide` is followed by another instruction, with longer operands.
        0xc4 if reader.0.first() == Some(&0x84) => 5,
        0xc4 => 3,
        // The two switches are padded, and start with their default jump.
        0xaa | 0xab => {
            reader.take(offset.next_multiple_of(4) - offset + 4)?;
            let first = reader.number(4)?;
            if opcode == 0xab {
                8 * first
            } else {
                4 * ((reader.number(4)? as u32).wrapping_sub(first as u32) as usize + 1)
            }
        }
        _ => 0,
    };
    Some(Reader(reader.take(length)?).number(2).unwrap_or(0))
}

/// One opcode for those that differ only in a variable's slot or a constant's size.
fn family(opcode: u8) -> u8 {
    match opcode {
        0x02..=0x14 => 0x12,
        0x1a..=0x2d => 0x15 + (opcode - 0x1a) / 4,
        0x3b..=0x4e => 0x36 + (opcode - 0x3b) / 4,
        // Whether a call is virtual, special or to an interface depends on the compiler's version.
        0xb7 | 0xb9 => 0xb6,
        other => other,
    }
}

impl<'a> Class<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes.strip_prefix(b"\xca\xfe\xba\xbe")?);
        reader.take(4)?;
        let mut class = Self { name: String::new(), pool: read_pool(&mut reader)?, bodies: Vec::new() };
        reader.take(2)?;
        class.name = String::from_utf8_lossy(class.name_at(reader.number(2)?)?).into_owned();
        reader.take(2)?;
        let interfaces = reader.number(2)?;
        reader.take(2 * interfaces)?;
        // Fields come first, and have the same shape as methods.
        for _ in 0..2 {
            for _ in 0..reader.number(2)? {
                reader.take(6)?;
                for _ in 0..reader.number(2)? {
                    let (name, content) = (class.text_at(reader.number(2)?)?, reader.counted(4)?);
                    if name == b"Code" {
                        class.bodies.push(Reader(content.get(4..)?).counted(4)?);
                    }
                }
            }
        }
        Some(class)
    }

    fn text_at(&self, place: usize) -> Option<&'a [u8]> {
        match self.pool.get(place)? {
            Constant::Text(text) => Some(text),
            _ => None,
        }
    }

    fn name_at(&self, place: usize) -> Option<&'a [u8]> {
        self.text_at(self.name_place(place)?)
    }

    fn name_place(&self, place: usize) -> Option<usize> {
        match self.pool.get(place)? {
            Constant::Named(name) => Some(*name),
            _ => None,
        }
    }

    /// The place of the name of the member or class at this place, unless the name is the author's to choose.
    fn foreign_name_place(&self, place: usize) -> Option<usize> {
        let (class, named) = match self.pool.get(place)? {
            Constant::Member(class, member) => (self.name_at(*class)?, *member),
            _ => (self.name_at(place)?, place),
        };
        let mut packages = PLATFORM_API.iter().chain(&["java/"]);
        self.name_place(named).filter(|_| packages.any(|package| class.starts_with(package.as_bytes())))
    }

    /// A name can be long and used by every instruction, so `name_hashes` keeps its hash by its place.
    fn tokens(&self, body: &[u8], name_hashes: &mut HashMap<usize, Option<u64>>) -> Vec<u64> {
        let (mut reader, mut tokens) = (Reader(body), Vec::new());
        while let Some(&[opcode]) = reader.take(1) {
            let Some(operand) = read_operands(opcode, body.len() - reader.0.len(), &mut reader) else {
                break;
            };
            let names_something = matches!(opcode, 0xb2..=0xb9 | 0xbb | 0xbd | 0xc0 | 0xc1);
            let place = if names_something { self.foreign_name_place(operand) } else { None };
            let name = place
                .and_then(|place| *name_hashes.entry(place).or_insert_with(|| self.text_at(place).map(hash)));
            tokens.push(hash((family(opcode), name)));
        }
        tokens
    }

    pub fn prints(&self) -> BTreeSet<Print> {
        let (mut prints, mut name_hashes) = (BTreeSet::new(), HashMap::new());
        for body in &self.bodies {
            prints.extend(prints_of(&self.tokens(body, &mut name_hashes), RUN));
        }
        prints
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_hashed_once_however_often_it_is_used_and_only_if_it_is_foreign() {
        use Constant::{Member, Named, Other, Text};
        let names = [Other, Text(b"java/lang/Math"), Text(b"own/Brain"), Text(b"max")];
        let pool = [&names[..], &[Named(1), Named(2), Named(3), Member(4, 6), Member(5, 6)]].concat();
        let (class, mut name_hashes) =
            (Class { name: String::new(), pool, bodies: Vec::new() }, HashMap::new());
        let calls = [0xb8, 0, 7, 0xb8, 0, 8].repeat(1000);
        let tokens = class.tokens(&calls, &mut name_hashes);
        assert_eq!(Vec::from_iter(name_hashes.into_keys()), [3]);
        assert_eq!(tokens, tokens[..2].repeat(1000));
        assert_ne!(tokens[0], tokens[1]);
    }
}
