//! What the search for an agent needs to know of a compiled class.

use crate::class_file::ClassFile;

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

/// Far above real classes. They bound what a made-up one can cost.
const MAX_NAME: usize = 400;
const MAX_LISTED: usize = 500;

const PUBLIC: usize = 0x1;
const INTERFACE_OR_ABSTRACT: usize = 0x600;

fn readable(name: &[u8]) -> Option<String> {
    (name.len() <= MAX_NAME).then(|| String::from_utf8_lossy(name).into_owned())
}

impl Class {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let ClassFile { pool, access, name, parents, .. } = ClassFile::parse(bytes)?;
        let class_name = |place: usize| pool.class_name(place).and_then(readable);
        let outside_the_jdk = |place: usize| class_name(place).filter(|name| !name.starts_with("java/"));
        let constructed = |place: usize| {
            let (class, name) = pool.class_and_name(place)?;
            (pool.text(name)? == b"<init>").then_some(class).and_then(outside_the_jdk)
        };
        Some(Self {
            name: readable(name)?,
            parents: parents.into_iter().filter_map(class_name).take(MAX_LISTED).collect(),
            mentions: (0..pool.0.len()).filter_map(outside_the_jdk).take(MAX_LISTED).collect(),
            constructs: (0..pool.0.len()).filter_map(constructed).take(MAX_LISTED).collect(),
            concrete: access & (PUBLIC | INTERFACE_OR_ABSTRACT) == PUBLIC,
        })
    }
}
