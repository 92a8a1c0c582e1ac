//! The head of a Java class file: see chapter 4 of the Java Virtual Machine Specification.

/// Names are in the file's own form, with slashes.
pub(crate) struct Class {
    pub name: String,
    /// Its superclass and interfaces.
    pub parents: Vec<String>,
    /// Every class that it mentions.
    pub mentions: Vec<String>,
    /// Those of them whose constructors it calls.
    pub constructs: Vec<String>,
    /// Public, and neither abstract nor an interface.
    pub concrete: bool,
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn number(&mut self) -> Option<usize> {
        Some(u16::from_be_bytes(self.take(2)?.try_into().ok()?).into())
    }
}

#[derive(Clone, Copy)]
enum Constant<'a> {
    Text(&'a [u8]),
    Class(usize),
    /// The places of its class, and of its name and type.
    Method(usize, usize),
    /// The place of the name.
    NameAndType(usize),
    Other,
}

impl Class {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes.strip_prefix(b"\xca\xfe\xba\xbe")?);
        reader.take(4)?;
        let (count, mut pool) = (reader.number()?, vec![Constant::Other]);
        while pool.len() < count {
            let constant = match reader.take(1)?[0] {
                1 => reader.number().and_then(|length| reader.take(length)).map(Constant::Text),
                7 => reader.number().map(Constant::Class),
                // Longs and doubles take two places.
                5 | 6 => reader.take(8).map(|_| Constant::Other).inspect(|&filler| pool.push(filler)),
                8 | 16 | 19 | 20 => reader.take(2).map(|_| Constant::Other),
                15 => reader.take(3).map(|_| Constant::Other),
                10 => Some(Constant::Method(reader.number()?, reader.number()?)),
                12 => reader.number().map(Constant::NameAndType).filter(|_| reader.take(2).is_some()),
                3 | 4 | 9 | 11 | 17 | 18 => reader.take(4).map(|_| Constant::Other),
                _ => None,
            };
            pool.push(constant?);
        }
        let class_name = |index: usize| match pool.get(index)? {
            Constant::Class(text) => match pool.get(*text)? {
                Constant::Text(name) if name.len() <= MAX_NAME => {
                    Some(String::from_utf8_lossy(name).into_owned())
                }
                _ => None,
            },
            _ => None,
        };
        const PUBLIC: usize = 0x1;
        const INTERFACE_OR_ABSTRACT: usize = 0x600;
        let concrete = reader.number()? & (PUBLIC | INTERFACE_OR_ABSTRACT) == PUBLIC;
        let name = class_name(reader.number()?)?;
        let mut parents = Vec::from_iter(class_name(reader.number()?));
        for _ in 0..reader.number()?.min(MAX_LISTED) {
            parents.extend(class_name(reader.number()?));
        }
        let mentions = (0..pool.len()).filter_map(class_name).filter(|name| !name.starts_with("java/"));
        let constructed = |constant: &Constant<'_>| {
            let &Constant::Method(class, method) = constant else { return None };
            let &Constant::NameAndType(name) = pool.get(method)? else { return None };
            let Constant::Text(b"<init>") = pool.get(name)? else { return None };
            class_name(class).filter(|name| !name.starts_with("java/"))
        };
        let constructs = pool.iter().filter_map(constructed).take(MAX_LISTED).collect();
        Some(Self { name, parents, mentions: mentions.take(MAX_LISTED).collect(), constructs, concrete })
    }
}

/// Far above real classes. They bound what a made-up one can cost.
const MAX_NAME: usize = 400;
const MAX_LISTED: usize = 500;
