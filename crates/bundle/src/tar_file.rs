//! Reads a stranger's tar, plain or gzipped.

mod sparse;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use tar::{Archive, Entry, EntryType, Header};

use self::sparse::Sparse;
use crate::plan::head;
use crate::unpack::{Destination, Survey, check_size, damaged, decode_name};
use crate::{Error, Result, at, refuse};

const GZIP_MARK: &[u8] = b"\x1f\x8b";
const BLOCK: usize = 512;

/// The most that may stand between two files. The library reads long names and attributes into memory.
const MAX_HEADER_BYTES: u64 = 64 << 10;

/// How far the headers of one archive may go beyond that in all, since they can hold the maps of sparse files.
const SPARE_HEADER_BYTES: u64 = 768 << 10;

/// The most padding after the last file.
const MAX_TRAILER_BYTES: u64 = 16 << 20;

/// The oldest tars have no mark, but every header has a sum of its bytes.
fn is_header(block: &[u8]) -> bool {
    if block.len() != BLOCK {
        return false;
    }
    let stored = Header::from_byte_slice(block);
    let mut summed = stored.clone();
    summed.set_cksum();
    stored.cksum().is_ok_and(|sum| summed.cksum().is_ok_and(|right| right == sum))
}

/// Any gzipped file is taken for one.
pub(crate) fn is_tar(archive: &Path) -> bool {
    let start = head(archive, BLOCK as u64);
    start.starts_with(GZIP_MARK) || is_header(&start)
}

/// Fails past its allowance. It also fails at the end of the file, since a whole tar has a mark before that.
struct Rationed<'a> {
    stream: &'a mut dyn Read,
    allowance: &'a Cell<u64>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.stream.read(buffer)?;
        if length == 0 && !buffer.is_empty() {
            return Err(io::Error::other("it ends too soon"));
        }
        let left = self.allowance.get().checked_sub(length as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(length)
    }
}

fn broken(error: io::Error) -> Error {
    // The library quotes the bytes that it could not read.
    let cause: String = error.to_string().chars().take(60).filter(|c| !c.is_control()).collect();
    Error::Refused(format!("the archive is truncated or damaged, or no tar ({cause}); make it again"))
}

fn unpack_entry(
    entry: &mut Entry<'_, impl Read>,
    survey: &mut Survey,
    destination: &mut Destination<'_>,
) -> Result<()> {
    let kind = entry.header().entry_type();
    let sparse = if kind.is_file() { Sparse::of(entry).map_err(broken)? } else { None };
    let mut name = match sparse.as_ref().and_then(Sparse::name) {
        Some(name) => decode_name(name),
        None => decode_name(&entry.path_bytes()),
    };
    if kind.is_dir() && !name.ends_with('/') {
        name.push('/');
    }
    let bytes = entry.size().max(sparse.as_ref().map_or(0, Sparse::size));
    let Some(path) = survey.admit(&name, bytes)? else { return Ok(()) };
    if let Some(sparse) = sparse {
        let content = sparse.expand(entry.size(), entry).map_err(|error| damaged(&path, error))?;
        return destination.add_file(&path, bytes, content);
    }
    let target = entry.link_name_bytes().unwrap_or_default().into_owned();
    match kind {
        _ if name.ends_with('/') => destination.add_folder(&path),
        EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
            destination.add_file(&path, entry.size(), entry)
        }
        EntryType::Symlink => destination.add_link(&path, &target),
        EntryType::Link => destination.add_hard_link(&path, &target),
        // `git archive` puts the commit's id in one.
        EntryType::XGlobalHeader => Ok(()),
        _ => Err(damaged(&path, "it is a device or a pipe, not a file, a folder or a link")),
    }
}

pub(crate) fn unpack(archive: &Path, destination: &mut Destination<'_>) -> Result<()> {
    let file = File::open(archive).map_err(at(archive))?;
    check_size(file.metadata().map_err(at(archive))?.len())?;
    let mut stream: Box<dyn Read> = if is_header(&head(archive, BLOCK as u64)) {
        Box::new(BufReader::new(file))
    } else {
        Box::new(MultiGzDecoder::new(file))
    };
    let mut spare_bytes = SPARE_HEADER_BYTES;
    let (allowance, mut survey) = (Cell::new(MAX_HEADER_BYTES + spare_bytes), Survey::default());
    let mut tar = Archive::new(Rationed { stream: &mut stream, allowance: &allowance });
    for entry in tar.entries().map_err(broken)? {
        let mut entry = entry.map_err(broken)?;
        spare_bytes = spare_bytes.min(allowance.get());
        allowance.set(entry.size());
        unpack_entry(&mut entry, &mut survey, destination)?;
        io::copy(&mut entry, &mut io::sink()).map_err(broken)?;
        allowance.set(MAX_HEADER_BYTES + spare_bytes);
    }
    // The checksum of a gzipped file comes last.
    if io::copy(&mut stream.take(MAX_TRAILER_BYTES), &mut io::sink()).map_err(broken)? == MAX_TRAILER_BYTES {
        return refuse("the archive goes on long after its last file; make it again");
    }
    Ok(())
}
