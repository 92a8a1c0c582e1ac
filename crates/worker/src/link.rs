//! Lines to and from a process that may stall, flood or vanish.

use std::io;
use std::os::unix::net::UnixStream;
use std::time::Duration;

use rustix::buffer::spare_capacity;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::net::{RecvFlags, SendFlags};

/// No step waits much longer than this, so that the seat can see whether the process is asleep.
pub(crate) const NAP: Duration = Duration::from_millis(4);

/// How much CPU time a process may use between two looks at its memory.
pub(crate) const SLICE: Duration = Duration::from_millis(20);

/// The rest of a longer reply is dropped. What is kept is still too long to be valid talk.
const MAX_LINE: usize = 2 * talk::MAX_LENGTH;

/// Python clients read this much at a time.
const CLIENT_READ: usize = 8192;

pub(crate) enum Step {
    Line(String),
    /// Some bytes moved, or a nap passed.
    Waiting,
    Closed,
}

pub(crate) struct Link {
    socket: UnixStream,
    pub outgoing: Vec<u8>,
    sent: usize,
    incoming: Vec<u8>,
    /// It opens each call, where several links take turns on one socket.
    address: Vec<u8>,
}

impl Link {
    /// Returns our end and theirs.
    pub fn pair() -> io::Result<(Self, UnixStream)> {
        let (socket, theirs) = UnixStream::pair()?;
        socket.set_read_timeout(Some(NAP))?;
        socket.set_write_timeout(Some(NAP))?;
        Ok((Self::over(socket, Vec::new()), theirs))
    }

    fn over(socket: UnixStream, address: Vec<u8>) -> Self {
        Self { socket, outgoing: Vec::new(), sent: 0, incoming: Vec::new(), address }
    }

    /// Another link to the same process, whose calls start with `address`. No two calls may overlap.
    pub fn branch(&self, address: String) -> io::Result<Self> {
        Ok(Self::over(self.socket.try_clone()?, address.into_bytes()))
    }

    /// The oldest Python client loses packets when a read ends just before a line feed. Call this
    /// after each packet, and none does.
    pub fn avoid_read_boundary(&mut self) {
        if self.outgoing.len() % CLIENT_READ == 1 {
            self.outgoing.insert(self.outgoing.len() - 2, b' ');
        }
    }

    /// The official Python client takes one packet from each read, and sleeps a millisecond for each
    /// further one. Call this before each packet, and spaces fill the read that the last one ends in.
    pub fn fill_read(&mut self) {
        if let Some(brace) = self.outgoing.len().checked_sub(2) {
            let spaces = self.outgoing.len().next_multiple_of(CLIENT_READ) - self.outgoing.len();
            self.outgoing.truncate(brace);
            self.outgoing.resize(brace + spaces, b' ');
            self.outgoing.extend_from_slice(b"}\n");
        }
    }

    /// Drops what was said unasked, and sends what fits without waiting.
    pub fn start(&mut self) {
        self.incoming.clear();
        self.outgoing.splice(..0, self.address.iter().copied());
        // A failure shows again in the next step.
        let _ = self.send(SendFlags::DONTWAIT);
    }

    /// Whether the other side has written something that has yet to be read.
    pub fn has_input(&self) -> bool {
        rustix::io::ioctl_fionread(&self.socket).is_ok_and(|bytes| bytes > 0)
    }

    fn send(&mut self, flags: SendFlags) -> Result<(), Errno> {
        if !self.outgoing.is_empty() {
            self.sent +=
                rustix::net::send(&self.socket, &self.outgoing[self.sent..], flags | SendFlags::NOSIGNAL)?;
        }
        if self.sent == self.outgoing.len() {
            self.outgoing.clear();
            self.sent = 0;
        }
        Ok(())
    }

    fn take_line(&mut self) -> Option<Step> {
        let Some(end) = self.incoming.iter().position(|&byte| byte == b'\n') else {
            self.incoming.truncate(MAX_LINE);
            return None;
        };
        let line = &self.incoming[..end.min(MAX_LINE)];
        let line = String::from_utf8_lossy(line.strip_suffix(b"\r").unwrap_or(line)).into_owned();
        self.incoming.drain(..=end);
        Some(Step::Line(line))
    }

    /// Like `step`, but it waits up to a `SLICE` for an answer.
    pub fn patient_step(&mut self) -> Step {
        const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: SLICE.as_nanos() as i64 };
        let awaits_answer = self.outgoing.is_empty() && !self.incoming.contains(&b'\n');
        if awaits_answer && poll(&mut [PollFd::new(&self.socket, PollFlags::IN)], Some(&PATIENCE)) == Ok(0) {
            return Step::Waiting;
        }
        self.step()
    }

    pub fn step(&mut self) -> Step {
        let moved = if self.outgoing.is_empty() {
            if let Some(line) = self.take_line() {
                return line;
            }
            self.incoming.reserve(4096);
            rustix::net::recv(&self.socket, spare_capacity(&mut self.incoming), RecvFlags::empty())
                .map(|(length, _)| length > 0)
        } else {
            self.send(SendFlags::empty()).map(|()| true)
        };
        match moved {
            Ok(true) => self.take_line().unwrap_or(Step::Waiting),
            Err(Errno::AGAIN | Errno::INTR) => Step::Waiting,
            Ok(false) | Err(_) => Step::Closed,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn no_line_feed_starts_a_clients_read() {
        let (mut link, _theirs) = Link::pair().unwrap();
        for length in [CLIENT_READ, 100, CLIENT_READ - 103] {
            link.outgoing.extend([&b"{".repeat(length - 1), &b"}\n"[..]].concat());
            link.avoid_read_boundary();
        }
        assert_eq!(link.outgoing.len(), 2 * CLIENT_READ + 2);
        assert!(link.outgoing.chunks(CLIENT_READ).all(|read| read[0] != b'\n'));
    }

    #[test]
    fn filled_reads_end_one_packet_each_and_leave_its_json_as_it_was() {
        let (mut link, _theirs) = Link::pair().unwrap();
        let packets = [10, CLIENT_READ - 9, CLIENT_READ + 5, 10]
            .map(|length| format!("{{\"a\":\"{}\"}}\n", "x".repeat(length)));
        for packet in &packets {
            link.fill_read();
            link.outgoing.extend(packet.bytes());
        }
        let ends = |read: &[u8]| read.iter().position(|&byte| byte == b'\n').map(|at| read.len() - at);
        assert_eq!(
            link.outgoing.chunks(CLIENT_READ).map(ends).collect::<Vec<_>>(),
            [Some(1), Some(1), None, Some(1), Some(1)]
        );
        assert_eq!(String::from_utf8_lossy(&link.outgoing).replace(' ', ""), packets.concat());
    }

    #[test]
    fn patient_steps_send_the_call_and_miss_neither_a_buffered_line_nor_the_end() {
        let (mut link, mut theirs) = Link::pair().unwrap();
        link.outgoing.extend(b"call\n");
        assert!(matches!(link.patient_step(), Step::Waiting) && link.outgoing.is_empty());
        assert!(matches!(link.patient_step(), Step::Waiting));
        theirs.write_all(b"one\ntwo\n").unwrap();
        for expected in ["one", "two"] {
            assert!(matches!(link.patient_step(), Step::Line(line) if line == expected));
        }
        theirs.shutdown(std::net::Shutdown::Both).unwrap();
        assert!(matches!(link.patient_step(), Step::Closed));
    }

    #[test]
    fn an_endless_reply_is_cut_and_the_next_is_whole() {
        let (mut link, mut theirs) = Link::pair().unwrap();
        let writer = std::thread::spawn(move || {
            theirs.write_all(&[&vec![b'x'; 5 << 20], &b"\nOver\r\n"[..]].concat()).unwrap()
        });
        let mut lines = Vec::new();
        while lines.len() < 2 {
            if let Step::Line(line) = link.step() {
                lines.push(line);
            }
            assert!(link.incoming.capacity() < 8 * MAX_LINE);
        }
        writer.join().unwrap();
        assert_eq!((lines[0].len(), lines[1].as_str()), (MAX_LINE, "Over"));
    }
}
