//! Reads a stranger's zip. The library keeps its whole directory in memory, so a directory of millions of
//! entries is refused while it is being read.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::rc::Rc;

use zip::ZipArchive;

use crate::unpack::{Destination, MAX_PATH_BYTES, Survey, check_size, damaged, decode_name};
use crate::{Error, MAX_FILES, Result, at, refuse, tar_file, too_many_files};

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
    // The library would find a zip that is only stored in the tar.
    if tar_file::is_tar(archive) {
        return refuse("the file is a tar, not a zip");
    }
    let entries = Rc::new(Cell::new(Some(0)));
    let opened = ZipArchive::new(Metered { file: BufReader::new(file), entries: entries.clone() });
    if entries.take() > Some(MAX_ENTRIES) {
        return Err(too_many_files());
    }
    opened.map_err(|error| {
        Error::Refused(match &crate::plan::head(archive, 2)[..] {
            b"PK" => format!("the archive is truncated or damaged ({error}); make it again"),
            _ => {
                "the file is not a zip or a jar, nor a plain or gzipped tar; pack the agent as one".to_owned()
            }
        })
    })
}

pub(crate) fn unpack(archive: &Path, destination: &mut Destination<'_>) -> Result<()> {
    let (mut zip, mut survey, mut entries) = (open(archive)?, Survey::default(), Vec::new());
    // Everything that can be is refused before any writing.
    for index in 0..zip.len() {
        let entry = zip
            .by_index_raw(index)
            .or_else(|error| refuse(format!("the archive is truncated or damaged ({error})")))?;
        let name = decode_name(entry.name_raw());
        let path = survey.admit(&name, entry.size())?;
        if entry.encrypted() {
            return refuse(format!("{name:?} is encrypted; make the archive without a password"));
        }
        entries.extend(path.map(|path| (index, path, name.ends_with('/'))));
    }
    for (index, path, is_folder) in entries {
        let entry = zip.by_index(index).map_err(|error| damaged(&path, error))?;
        if is_folder || entry.is_dir() {
            destination.add_folder(&path)?;
        } else if entry.is_symlink() {
            let mut target = Vec::new();
            entry
                .take(MAX_PATH_BYTES as u64)
                .read_to_end(&mut target)
                .map_err(|error| damaged(&path, error))?;
            destination.add_link(&path, &target)?;
        } else {
            destination.add_file(&path, entry.size(), entry)?;
        }
    }
    Ok(())
}
