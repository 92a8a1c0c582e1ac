//! Opens a stranger's zip. The library keeps its whole directory in memory, so a directory of millions of
//! entries is refused while it is being read.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use zip::ZipArchive;

use crate::unpack::check_size;
use crate::{Error, MAX_FILES, Result, at, too_many_files};

/// A jar within a bundle is not unpacked, so it may have more entries than a bundle may have files.
const MAX_ENTRIES: usize = 4 * MAX_FILES;

/// What each entry of the directory starts with.
const ENTRY_MARK: &[u8] = b"PK\x01\x02";

pub(crate) struct Metered {
    file: BufReader<File>,
    /// How many entries have been read. It is `None` once the whole directory has been.
    entries: Rc<Cell<Option<usize>>>,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.file.read(buffer)?;
        match self.entries.get() {
            Some(entries) if entries > MAX_ENTRIES => return Err(io::Error::other("too many entries")),
            Some(entries) if buffer[..length].starts_with(ENTRY_MARK) => self.entries.set(Some(entries + 1)),
            _ => {}
        }
        Ok(length)
    }
}

impl Seek for Metered {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.file.seek(to)
    }

    fn stream_position(&mut self) -> io::Result<u64> {
        self.file.stream_position()
    }
}

pub(crate) fn open(archive: &Path) -> Result<ZipArchive<Metered>> {
    let file = File::open(archive).map_err(at(archive))?;
    check_size(file.metadata().map_err(at(archive))?.len())?;
    let entries = Rc::new(Cell::new(Some(0)));
    let opened = ZipArchive::new(Metered { file: BufReader::new(file), entries: entries.clone() });
    if entries.take() > Some(MAX_ENTRIES) {
        return Err(too_many_files());
    }
    opened.map_err(|error| {
        Error::Refused(match &crate::plan::head(archive, 2)[..] {
            b"PK" => format!("the archive is truncated or damaged ({error}); make it again"),
            _ => "the file is not a zip or a jar; pack the agent as one".to_owned(),
        })
    })
}
