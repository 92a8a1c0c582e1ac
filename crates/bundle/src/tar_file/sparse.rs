//! Sparse files in a pax tar, which the library takes for plain ones.
//!
//! Only the parts between a file's holes are stored. A map gives each part's offset and length. In GNU's
//! formats 0.0 and 0.1 it is among the entry's attributes. In 1.0, which bsdtar writes too, it precedes the parts.

use std::io::{self, Read};
use std::ops::Range;

use tar::Entry;

use super::BLOCK;

/// The map is held in memory.
const MAX_PARTS: u64 = 1 << 20;

/// The digits of the largest 64-bit number.
const MAX_DIGITS: usize = 20;

fn bad_map() -> io::Error {
    io::Error::other("the map of a sparse file is damaged")
}

fn number(digits: &[u8]) -> io::Result<u64> {
    std::str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok()).ok_or_else(bad_map)
}

/// Reads a map of format 1.0: a line with the number of parts, then a line for each offset and length, and
/// padding to a whole block. Also returns how many bytes that took.
fn read_leading_map(stored: &mut impl Read) -> io::Result<(Vec<u64>, u64)> {
    let (mut numbers, mut digits, mut bytes_read) = (Vec::new(), Vec::new(), 0);
    loop {
        let mut block = [0; BLOCK];
        stored.read_exact(&mut block).map_err(|_| bad_map())?;
        bytes_read += BLOCK as u64;
        for byte in block {
            if byte != b'\n' {
                digits.push(byte);
                if digits.len() > MAX_DIGITS {
                    return Err(bad_map());
                }
                continue;
            }
            numbers.push(number(&digits)?);
            digits.clear();
            let parts = numbers[0];
            if parts > MAX_PARTS {
                return Err(io::Error::other(format!("a sparse file may have at most {MAX_PARTS} parts")));
            }
            if numbers.len() as u64 == 1 + 2 * parts {
                return Ok((numbers.split_off(1), bytes_read));
            }
        }
    }
}

/// What an entry's attributes say of a sparse file.
pub(super) struct Sparse {
    name: Option<Vec<u8>>,
    size: u64,
    /// Offsets and lengths in turn, unless the map precedes the parts.
    map: Option<Vec<u64>>,
}

impl Sparse {
    /// `None` for a plain file.
    pub fn of(entry: &mut Entry<'_, impl Read>) -> io::Result<Option<Self>> {
        let (mut name, mut size, mut map, mut version) = (None, None, Vec::new(), 0);
        let mut is_sparse = false;
        // The library cannot read an attribute that holds a line feed, and none of these does.
        for attribute in entry.pax_extensions()?.into_iter().flatten().flatten() {
            let Some(key) = attribute.key_bytes().strip_prefix(b"GNU.sparse.") else { continue };
            let value = attribute.value_bytes();
            is_sparse = true;
            match key {
                b"name" => name = Some(value.to_owned()),
                b"size" | b"realsize" => size = Some(number(value)?),
                b"major" => version = number(value)?,
                b"offset" | b"numbytes" => map.push(number(value)?),
                b"map" if !value.is_empty() => {
                    map = value.split(|&byte| byte == b',').map(number).collect::<io::Result<_>>()?;
                }
                _ => {}
            }
        }
        if !is_sparse {
            return Ok(None);
        }
        if version > 1 {
            return Err(io::Error::other(format!("sparse files of format {version} are unknown")));
        }
        Ok(Some(Self { name, size: size.ok_or_else(bad_map)?, map: (version == 0).then_some(map) }))
    }

    /// The file's true name, where the entry has a stand-in.
    pub fn name(&self) -> Option<&[u8]> {
        self.name.as_deref()
    }

    /// With its holes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The file's content, with zeros in its holes. `stored` is the entry's content.
    pub fn expand(self, stored_bytes: u64, mut stored: impl Read) -> io::Result<impl Read> {
        let (map, map_bytes) = match self.map {
            Some(map) => (map, 0),
            None => read_leading_map(&mut stored)?,
        };
        let (mut parts, mut end, mut bytes_needed) = (Vec::new(), 0, map_bytes);
        for pair in map.chunks(2) {
            let &[offset, length] = pair else { return Err(bad_map()) };
            if offset < end || offset > self.size || length > self.size - offset {
                return Err(bad_map());
            }
            end = offset + length;
            bytes_needed += length;
            parts.push(offset..end);
        }
        if bytes_needed != stored_bytes {
            return Err(bad_map());
        }
        parts.reverse();
        Ok(Expanded { stored, parts_left: parts, position: 0, size: self.size })
    }
}

struct Expanded<R> {
    stored: R,
    /// Last first.
    parts_left: Vec<Range<u64>>,
    position: u64,
    size: u64,
}

impl<R: Read> Read for Expanded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.parts_left.last().is_some_and(|part| part.end <= self.position) {
            self.parts_left.pop();
        }
        let part = self.parts_left.last().cloned().unwrap_or(self.size..self.size);
        let length = if self.position < part.start {
            io::repeat(0).take(part.start - self.position).read(buffer)?
        } else {
            self.stored.by_ref().take(part.end - self.position).read(buffer)?
        };
        self.position += length as u64;
        Ok(length)
    }
}
