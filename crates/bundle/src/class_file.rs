//! Reads a Java class file: see chapter 4 of the Java Virtual Machine Specification.
//!
//! Names are in the file's own form, with slashes. Whatever is damaged or cut off reads as `None`.

/// What is left to read.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    /// An unsigned number of so many bytes.
    pub fn number(&mut self, bytes: usize) -> Option<usize> {
        Some(self.take(bytes)?.iter().fold(0, |number, &byte| number << 8 | usize::from(byte)))
    }

    /// Bytes that follow their count, which itself has so many bytes.
    fn counted(&mut self, count_bytes: usize) -> Option<&'a [u8]> {
        let length = self.number(count_bytes)?;
        self.take(length)
    }
}

#[derive(Clone, Copy)]
#[non_exhaustive]
pub enum Constant<'a> {
    Text(&'a [u8]),
    /// The place of its name.
    Class(usize),
    /// The place of the name.
    NameAndType(usize),
    /// A field or a method: the places of its class, and of its name and type.
    Member(usize, usize),
    Other,
}

/// The constants of a class, by their places.
pub struct Pool<'a>(pub Vec<Constant<'a>>);

impl<'a> Pool<'a> {
    fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let (count, mut pool) = (reader.number(2)?, vec![Constant::Other]);
        while pool.len() < count {
            let tag = reader.number(1)?;
            pool.push(match tag {
                1 => Constant::Text(reader.counted(2)?),
                7 => Constant::Class(reader.number(2)?),
                12 => Constant::NameAndType(reader.number(4)? >> 16),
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
        Some(Self(pool))
    }

    pub fn text(&self, place: usize) -> Option<&'a [u8]> {
        match self.0.get(place)? {
            Constant::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn class_name(&self, place: usize) -> Option<&'a [u8]> {
        match self.0.get(place)? {
            Constant::Class(name) => self.text(*name),
            _ => None,
        }
    }

    /// For a member or a class: the place of its class, and the place of the text of its own name.
    pub fn class_and_name(&self, place: usize) -> Option<(usize, usize)> {
        match *self.0.get(place)? {
            Constant::Class(name) => Some((place, name)),
            Constant::Member(class, member) => match *self.0.get(member)? {
                Constant::NameAndType(name) => Some((class, name)),
                _ => None,
            },
            _ => None,
        }
    }
}

#[non_exhaustive]
pub struct ClassFile<'a> {
    pub pool: Pool<'a>,
    pub access: usize,
    pub name: &'a [u8],
    /// The places of its superclass and interfaces.
    pub parents: Vec<usize>,
    /// Its fields and methods, which are read only on demand.
    members: &'a [u8],
}

impl<'a> ClassFile<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes.strip_prefix(b"\xca\xfe\xba\xbe")?);
        let _version = reader.take(4)?;
        let pool = Pool::read(&mut reader)?;
        let access = reader.number(2)?;
        let name = pool.class_name(reader.number(2)?)?;
        let mut parents = vec![reader.number(2)?];
        for _ in 0..reader.number(2)? {
            parents.push(reader.number(2)?);
        }
        Some(Self { pool, access, name, parents, members: reader.0 })
    }

    /// The instructions of each method.
    pub fn bodies(&self) -> Option<Vec<&'a [u8]>> {
        let (mut reader, mut bodies) = (Reader(self.members), Vec::new());
        // Fields come first, and have the same shape as methods.
        for _ in 0..2 {
            for _ in 0..reader.number(2)? {
                let _access_name_and_type = reader.take(6)?;
                for _ in 0..reader.number(2)? {
                    let (name, content) = (self.pool.text(reader.number(2)?)?, reader.counted(4)?);
                    if name == b"Code" {
                        bodies.push(Reader(content.get(4..)?).counted(4)?);
                    }
                }
            }
        }
        Some(bodies)
    }
}
