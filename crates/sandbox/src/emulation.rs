//! Carries out the outcome of a [probe](crate::probes).

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::fs::{MemfdFlags, SealFlags};

use crate::notify::{Answer, Call, Listener};
use crate::probes::{HOST_NAME, Outcome};
use crate::state::State;

/// How often an instance may open `/dev/zero` for writing, and how much of it each may map.
const MAX_ZERO_FILES: usize = 256;
const ZERO_FILE_BYTES: u64 = 1 << 30;

pub(crate) fn hand_out(descriptor: io::Result<impl Into<OwnedFd>>) -> Answer {
    match descriptor {
        Ok(descriptor) => Answer::Descriptor(descriptor.into()),
        Err(error) => Answer::Errno(error.raw_os_error().unwrap_or(libc::EMFILE)),
    }
}

fn memory_file() -> io::Result<File> {
    Ok(rustix::fs::memfd_create("probe", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING)?.into())
}

fn file_with(text: &str) -> io::Result<File> {
    let mut file = memory_file()?;
    file.write_all(text.as_bytes())?;
    file.rewind()?;
    rustix::fs::fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::GROW)?;
    Ok(file)
}

fn first_paragraph(path: &str) -> io::Result<File> {
    let text = fs::read_to_string(path)?;
    file_with(text.split_inclusive("\n\n").next().unwrap_or_default())
}

/// The real `/dev/zero` would give shared memory that no count shows. This file's size is known.
fn zeros(state: &mut State) -> io::Result<File> {
    if state.zero_files.len() >= MAX_ZERO_FILES {
        return Err(io::Error::from_raw_os_error(libc::EMFILE));
    }
    let file = memory_file()?;
    file.set_len(ZERO_FILE_BYTES)?;
    state.zero_files.push(file.try_clone()?);
    Ok(file)
}

/// `None` if the call turns out to be no probe. `output` is the caller's standard output.
pub(crate) fn emulate(
    outcome: Outcome,
    call: &Call,
    target: &str,
    output: &OwnedFd,
    state: &mut State,
) -> Option<Answer> {
    let exists = || Path::new(target).symlink_metadata().is_ok();
    Some(match outcome {
        Outcome::Refuse(errno) => Answer::Errno(errno),
        Outcome::RefuseExisting(errno) if exists() => Answer::Errno(errno),
        Outcome::PretendForMissing if !exists() => Answer::Errno(0),
        Outcome::RefuseExisting(_) | Outcome::PretendForMissing | Outcome::Readable => return None,
        Outcome::OwnFile => hand_out(File::open(target.replace("self", &call.thread.to_string()))),
        Outcome::Discard => hand_out(File::options().read(true).write(true).open("/dev/null")),
        Outcome::Output => hand_out(output.try_clone()),
        Outcome::Zeros => hand_out(zeros(state)),
        Outcome::Text(text) => hand_out(file_with(text)),
        Outcome::FirstParagraph => hand_out(first_paragraph(target)),
    })
}

/// Answers `uname` with the machine's own facts, but for its name.
pub(crate) fn uname(listener: &Listener, call: &Call) -> Answer {
    const FIELD_BYTES: usize = 65;
    let real = rustix::system::uname();
    let fields = [
        real.sysname().to_bytes(),
        HOST_NAME.as_bytes(),
        real.release().to_bytes(),
        real.version().to_bytes(),
        real.machine().to_bytes(),
        b"(none)",
    ];
    let mut bytes = vec![0; fields.len() * FIELD_BYTES];
    for (place, field) in bytes.chunks_mut(FIELD_BYTES).zip(fields) {
        place[..field.len()].copy_from_slice(field);
    }
    match listener.write_result(call, call.args[0], &bytes) {
        Ok(()) => Answer::Errno(0),
        // Some kernels let nobody write another's memory. The real name is then the next best.
        Err(_) => Answer::Proceed,
    }
}
