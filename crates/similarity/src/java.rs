//! The prints of a class file: see chapter 6 of the Java Virtual Machine Specification.
//!
//! A token is an instruction without its constants, its variable and its jump. One that refers to the JDK or
//! the platform keeps that name, and one that refers to the author's own code does not.

use std::collections::{BTreeSet, HashMap};

use bundle::class_file::{ClassFile, Pool, Reader};

use crate::libraries::PLATFORM_API;
use crate::{Print, hash, prints_of};

/// About two statements.
const RUN: usize = 14;

pub(crate) struct Class<'a> {
    /// With slashes.
    pub name: String,
    pool: Pool<'a>,
    /// The instructions of each method.
    bodies: Vec<&'a [u8]>,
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
        let file = ClassFile::parse(bytes)?;
        Some(Self {
            name: String::from_utf8_lossy(file.name).into_owned(),
            bodies: file.bodies()?,
            pool: file.pool,
        })
    }

    /// The place of the name of the member or class at this place, unless the name is the author's to choose.
    fn foreign_name_place(&self, place: usize) -> Option<usize> {
        let (class, name) = self.pool.class_and_name(place)?;
        let (class, mut packages) = (self.pool.class_name(class)?, PLATFORM_API.iter().chain(&["java/"]));
        packages.any(|package| class.starts_with(package.as_bytes())).then_some(name)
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
            let name = place.and_then(|place| {
                *name_hashes.entry(place).or_insert_with(|| self.pool.text(place).map(hash))
            });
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
        use bundle::class_file::Constant::{self, Member, NameAndType, Other, Text};
        let names = [Other, Text(b"java/lang/Math"), Text(b"own/Brain"), Text(b"max")];
        let references = [Constant::Class(1), Constant::Class(2), NameAndType(3), Member(4, 6), Member(5, 6)];
        let pool = Pool([&names[..], &references].concat());
        let (class, mut name_hashes) =
            (Class { name: String::new(), pool, bodies: Vec::new() }, HashMap::new());
        let calls = [0xb8, 0, 7, 0xb8, 0, 8].repeat(1000);
        let tokens = class.tokens(&calls, &mut name_hashes);
        assert_eq!(Vec::from_iter(name_hashes.into_keys()), [3]);
        assert_eq!(tokens, tokens[..2].repeat(1000));
        assert_ne!(tokens[0], tokens[1]);
    }
}
