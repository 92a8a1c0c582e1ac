//! Compact ASCII JSON, written straight to bytes. Old Python clients decode each read on its own,
//! so a character of several bytes could be cut in two.

/// A value that can be written as JSON.
pub(crate) trait Json {
    fn write(&self, out: &mut Vec<u8>);
}

fn write_digits(number: u64, out: &mut Vec<u8>) {
    if number >= 10 {
        write_digits(number / 10, out);
    }
    out.push(b'0' + (number % 10) as u8);
}

impl Json for u32 {
    fn write(&self, out: &mut Vec<u8>) {
        write_digits((*self).into(), out);
    }
}

impl Json for u8 {
    fn write(&self, out: &mut Vec<u8>) {
        write_digits((*self).into(), out);
    }
}

impl Json for bool {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(if *self { b"true" } else { b"false" });
    }
}

impl Json for game::Seat {
    fn write(&self, out: &mut Vec<u8>) {
        self.number().write(out);
    }
}

/// No seat is -1.
impl Json for Option<game::Seat> {
    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Some(seat) => seat.write(out),
            None => out.extend_from_slice(b"-1"),
        }
    }
}

impl Json for &str {
    fn write(&self, out: &mut Vec<u8>) {
        let plain = |c: char| matches!(c, ' '..='~') && c != '"' && c != '\\';
        out.push(b'"');
        for c in self.chars() {
            if plain(c) {
                out.push(c as u8);
            } else {
                for unit in c.encode_utf16(&mut [0; 2]) {
                    out.extend_from_slice(format!("\\u{unit:04x}").as_bytes());
                }
            }
        }
        out.push(b'"');
    }
}

/// Bytes that are JSON already.
pub(crate) struct Raw<'a>(pub &'a [u8]);

pub(crate) const NULL: Raw<'static> = Raw(b"null");

impl Json for Raw<'_> {
    fn write(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self.0);
    }
}

/// Writes an object whose members `members` adds.
pub(crate) fn object(out: &mut Vec<u8>, members: impl FnOnce(&mut Object<'_>)) {
    out.push(b'{');
    members(&mut Object { out, empty: true });
    out.push(b'}');
}

pub(crate) struct Object<'a> {
    out: &'a mut Vec<u8>,
    empty: bool,
}

impl Object<'_> {
    /// Starts a member; the caller writes its value.
    pub fn key(&mut self, name: &'static str) -> &mut Vec<u8> {
        self.quoted_key(Raw(name.as_bytes()))
    }

    fn quoted_key(&mut self, name: impl Json) -> &mut Vec<u8> {
        self.out.extend_from_slice(if std::mem::take(&mut self.empty) { b"\"" } else { b",\"" });
        name.write(self.out);
        self.out.extend_from_slice(b"\":");
        self.out
    }

    pub fn put(&mut self, name: &'static str, value: impl Json) -> &mut Self {
        value.write(self.key(name));
        self
    }

    pub fn list<T: Json>(&mut self, name: &'static str, items: impl IntoIterator<Item = T>) -> &mut Self {
        let out = self.key(name);
        out.push(b'[');
        for (index, item) in items.into_iter().enumerate() {
            if index > 0 {
                out.push(b',');
            }
            item.write(out);
        }
        out.push(b']');
        self
    }

    pub fn by_seat<T: Json>(
        &mut self,
        name: &'static str,
        items: impl Iterator<Item = (game::Seat, T)>,
    ) -> &mut Self {
        object(self.key(name), |map| items.for_each(|(seat, value)| value.write(map.quoted_key(seat))));
        self
    }
}
