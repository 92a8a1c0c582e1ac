//! What the supervisor makes of each call that the filter sends it.

use std::fs;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::Path;

use libc::{EACCES, EAGAIN, EPERM};

use crate::address::Address;
use crate::emulation::{self, hand_out};
use crate::notify::{Answer, Call, Listener};
use crate::policy::{CHANNELS, DELETE, FORKS, MAKE_FOLDER, OPEN, WRITES, WRITING};
use crate::probes::{self, Act};
use crate::state::State;
use crate::{Kind, Leeway, PORT, Violation, fork};

/// The most threads that a runtime with [`Leeway::Threads`] may have at once.
const MAX_THREADS: u32 = 64;

/// How much shared anonymous memory an instance may map over its life. We do not see it unmapped.
const MAX_SHARED_BYTES: u64 = 64 << 20;

pub(crate) struct Judge {
    pub listener: Listener,
    pub pid: u32,
    pub leeway: Leeway,
    pub output: OwnedFd,
    /// A dead end, handed out for every socket but TCP so that the address used with it can be named.
    pub decoy: UnixStream,
}

pub(crate) enum Ruling {
    Answer(Answer),
    /// A violation that has yet to be named, recorded and answered.
    ForbiddenFork,
}

type Verdict = Result<Answer, (Kind, String)>;

fn refuse_address(action: &str, address: &Address) -> Verdict {
    Err((Kind::Connection, format!("tried to {action} {address}")))
}

impl Judge {
    pub fn rule_on(&self, call: &Call, state: &mut State) -> Ruling {
        let trusted = match self.leeway {
            Leeway::UntilArmed => !state.armed,
            Leeway::ForkServer => call.thread == self.pid,
            Leeway::None | Leeway::Threads => false,
        };
        let is_thread = call.number == libc::SYS_clone && call.args[0] as i32 & libc::CLONE_THREAD != 0;
        if FORKS.contains(&call.number) && !is_thread {
            return match (trusted, self.leeway) {
                (true, Leeway::ForkServer) => Ruling::Answer(Answer::Proceed),
                (true, _) => Ruling::Answer(Answer::Errno(EPERM)),
                (false, _) => Ruling::ForbiddenFork,
            };
        }
        Ruling::Answer(self.verdict(call, trusted, state).unwrap_or_else(|(kind, detail)| {
            if !trusted {
                state.record(Violation { kind, detail });
            }
            Answer::Errno(match kind {
                Kind::Write | Kind::Connection => EACCES,
                Kind::Thread => EAGAIN,
                Kind::Process | Kind::Channel => EPERM,
                Kind::Lock => 0,
            })
        }))
    }

    fn verdict(&self, call: &Call, trusted: bool, state: &mut State) -> Verdict {
        let [first, second, third, _, fifth, sixth] = call.args;
        if let Some(&(_, path, action)) = WRITES.iter().find(|(number, ..)| *number == call.number) {
            return self.file(call, path, action, state);
        }
        if let Some((_, what)) = CHANNELS.iter().find(|(number, _)| *number == call.number) {
            return Err((Kind::Channel, format!("tried to use {what}")));
        }
        match call.number {
            libc::SYS_clone => self.thread(call, trusted),
            libc::SYS_execve | libc::SYS_execveat => self.run(call, state),
            libc::SYS_kill | libc::SYS_tkill => signal(call, first as i32, second as i32, state),
            libc::SYS_tgkill => signal(call, first as i32, third as i32, state),
            libc::SYS_uname => Ok(emulation::uname(&self.listener, call)),
            libc::SYS_mmap => Ok(share_memory(second, state)),
            libc::SYS_socket => match first as i32 {
                libc::AF_UNIX | libc::AF_INET | libc::AF_INET6 => Ok(hand_out(self.decoy.try_clone())),
                libc::AF_VSOCK => Err((Kind::Connection, "tried to open a vsock socket".to_owned())),
                family => {
                    Err((Kind::Connection, format!("tried to open a socket of address family {family}")))
                }
            },
            libc::SYS_connect => self.connect(call, state),
            libc::SYS_bind => refuse_address("listen on", &Address::read(call, second, third)),
            libc::SYS_listen => Err((Kind::Connection, "tried to listen for connections".to_owned())),
            libc::SYS_sendto => refuse_address("send to", &Address::read(call, fifth, sixth)),
            // .NET sends every reply this way. Every socket that it can hold ignores or refuses an
            // address here, unless the flag asks TCP to connect.
            libc::SYS_sendmsg if third as i32 & libc::MSG_FASTOPEN == 0 && !self.is_decoy(call) => {
                Ok(Answer::Proceed)
            }
            libc::SYS_sendmsg | libc::SYS_sendmmsg => {
                refuse_address("send to", &Address::read(call, call.pointer_at(second), 128))
            }
            // .NET locks every file that it opens.
            libc::SYS_flock | libc::SYS_fcntl if self.leeway == Leeway::Threads => Ok(Answer::Errno(0)),
            libc::SYS_flock | libc::SYS_fcntl => {
                let file = fs::read_link(descriptor_path(call)).unwrap_or_default();
                Err((Kind::Lock, format!("locked {}, to no effect", file.display())))
            }
            _ => Ok(Answer::Errno(libc::ENOSYS)),
        }
    }

    /// The answer to a call that is a probe.
    fn probe(&self, act: Act, call: &Call, target: &str, state: &mut State) -> Option<Answer> {
        emulation::emulate(probes::find(act, target)?, call, target, &self.output, state)
    }

    /// `path_arg` says which argument is the path.
    fn file(&self, call: &Call, path_arg: usize, action: &str, state: &mut State) -> Verdict {
        let act = match action {
            OPEN if call.open_flags() & WRITING == 0 => {
                let path = call.text(path_arg).replace(&format!("/proc/{}/", call.thread), "/proc/self/");
                // The flags are in a register, and Landlock judges whatever path the kernel reads.
                return Ok(self.probe(Act::Read, call, &path, state).unwrap_or(Answer::Proceed));
            }
            OPEN => Some(Act::Write(call.open_flags())),
            MAKE_FOLDER => Some(Act::MakeFolder),
            DELETE => Some(Act::Delete),
            _ => None,
        };
        let path = call.absolute_path(path_arg);
        match act.and_then(|act| self.probe(act, call, &path, state)) {
            Some(answer) => Ok(answer),
            None => Err((Kind::Write, format!("tried to {action} {path}"))),
        }
    }

    fn run(&self, call: &Call, state: &mut State) -> Verdict {
        let command = call.command_line().unwrap_or_default();
        if let Some(answer) = self.probe(Act::Run, call, &command, state) {
            return Ok(answer);
        }
        let detail = match self.leeway {
            // A fork server has its children ask for the program first, in place of forking for it.
            Leeway::ForkServer => fork::describe(Some(&command)),
            _ => format!("tried to run {}", call.text(usize::from(call.number == libc::SYS_execveat))),
        };
        Err((Kind::Process, detail))
    }

    fn thread(&self, call: &Call, trusted: bool) -> Verdict {
        let threads = || call.proc_field("status", "Threads:").and_then(|count| count.parse().ok());
        match self.leeway {
            Leeway::UntilArmed if trusted => Ok(Answer::Proceed),
            Leeway::Threads if threads().is_some_and(|count: u32| count < MAX_THREADS) => Ok(Answer::Proceed),
            Leeway::Threads => Err((Kind::Thread, format!("tried to run more than {MAX_THREADS} threads"))),
            _ => Err((Kind::Thread, "tried to start a thread".to_owned())),
        }
    }

    fn is_decoy(&self, call: &Call) -> bool {
        is_on(call, inode(&self.decoy))
    }

    fn connect(&self, call: &Call, state: &mut State) -> Verdict {
        let address = Address::read(call, call.args[1], call.args[2]);
        if let Some(answer) = self.probe(Act::Connect, call, &address.to_string(), state) {
            return Ok(answer);
        }
        // To sort the addresses of `localhost`, the C library connects a datagram socket to each.
        if address.is_local_on(&[0, PORT]) && self.is_decoy(call) {
            return Ok(Answer::Errno(libc::ENETUNREACH));
        }
        // A signal between the hand-over and the answer has the kernel make the call again.
        if address.is_the_game() && is_on(call, state.handed) {
            return Ok(Answer::Errno(0));
        }
        let Some(socket) = state.offered.take_if(|_| address.is_the_game()) else {
            return refuse_address("connect to", &address);
        };
        let number = call.args[0] as u32;
        let nonblocking = call
            .proc_field(&format!("fdinfo/{number}"), "flags:")
            .and_then(|flags| i32::from_str_radix(&flags, 8).ok())
            .is_some_and(|flags| flags & libc::O_NONBLOCK != 0);
        state.handed = inode(&socket);
        let handed = socket
            .set_nonblocking(nonblocking)
            .and_then(|()| self.listener.replace_descriptor(call, socket.as_fd(), number));
        if handed.is_err() {
            // A signal interrupted the call, which will be made again.
            state.offered = Some(socket);
            return Ok(Answer::Errno(libc::EBADF));
        }
        // TCP never connects at once without blocking, and Mono's `ConnectAsync` hangs if it does.
        Ok(Answer::Errno(if nonblocking { libc::EINPROGRESS } else { 0 }))
    }
}

/// Shared anonymous memory can be kept out of the resident size, so all of it is counted here.
fn share_memory(length: u64, state: &mut State) -> Answer {
    let total = state.shared_bytes.saturating_add(length);
    if total > MAX_SHARED_BYTES {
        return Answer::Errno(libc::ENOMEM);
    }
    state.shared_bytes = total;
    Answer::Proceed
}

/// The descriptor that is the call's first argument.
fn descriptor_path(call: &Call) -> String {
    format!("/proc/{}/fd/{}", call.thread, call.args[0] as u32)
}

fn inode(socket: &UnixStream) -> Option<u64> {
    rustix::fs::fstat(socket).ok().map(|status| status.st_ino)
}

/// Whether the call is made on the socket with this inode.
fn is_on(call: &Call, inode: Option<u64>) -> bool {
    fs::metadata(descriptor_path(call)).is_ok_and(|theirs| Some(theirs.ino()) == inode)
}

/// A process may signal its own threads, as `abort` and garbage collectors do.
fn signal(call: &Call, target: i32, signal: i32, state: &mut State) -> Verdict {
    if target <= 0 || !Path::new(&format!("/proc/{}/task/{target}", call.thread)).exists() {
        return Err((Kind::Channel, format!("tried to send signal {signal} to process {target}")));
    }
    state.own_signals |= 1_u128.checked_shl(signal as u32).unwrap_or(0);
    Ok(Answer::Proceed)
}
