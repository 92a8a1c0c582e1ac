//! The kernel's side of seccomp user notification: see seccomp_unotify(2).

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::{Component, PathBuf};

/// The calls whose path follows another path, and not a folder's descriptor.
#[cfg(target_arch = "x86_64")]
const LINKS: &[libc::c_long] = &[libc::SYS_link, libc::SYS_symlink];
#[cfg(not(target_arch = "x86_64"))]
const LINKS: &[libc::c_long] = &[];

/// A system call that waits for its answer.
pub(crate) struct Call {
    id: u64,
    /// The calling thread.
    pub thread: u32,
    pub number: libc::c_long,
    pub args: [u64; 6],
}

pub(crate) enum Answer {
    /// The call fails with this error number, or appears to succeed if it is zero.
    Errno(i32),
    /// The kernel makes the call. Decide this from registers alone: the caller can change its memory
    /// between our reading and the kernel's.
    Proceed,
    /// The call returns a copy of this descriptor.
    Descriptor(OwnedFd),
}

pub(crate) struct Listener(pub OwnedFd);

impl Listener {
    fn ioctl<T>(&self, request: libc::Ioctl, argument: &mut T) -> io::Result<()> {
        // SAFETY: each caller passes the struct that its request is defined with.
        match unsafe { libc::ioctl(self.0.as_raw_fd(), request, std::ptr::from_mut(argument)) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    /// Fails if the caller has died or been interrupted since the listener became readable.
    pub fn receive(&self) -> io::Result<Call> {
        // SAFETY: the struct is integers only, and the kernel requires it zeroed.
        let mut notice: libc::seccomp_notif = unsafe { std::mem::zeroed() };
        self.ioctl(libc::SECCOMP_IOCTL_NOTIF_RECV, &mut notice)?;
        Ok(Call { id: notice.id, thread: notice.pid, number: notice.data.nr.into(), args: notice.data.args })
    }

    pub fn answer(&self, call: &Call, answer: Answer) -> io::Result<()> {
        let (error, flags) = match answer {
            Answer::Errno(number) => (-number, 0),
            Answer::Proceed => (0, libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as u32),
            Answer::Descriptor(descriptor) => {
                let sent = self.add_descriptor(call, descriptor.as_fd(), libc::SECCOMP_ADDFD_FLAG_SEND, 0);
                return sent.or_else(|_| self.answer(call, Answer::Errno(libc::EMFILE)));
            }
        };
        self.ioctl(
            libc::SECCOMP_IOCTL_NOTIF_SEND,
            &mut libc::seccomp_notif_resp { id: call.id, val: 0, error, flags },
        )
    }

    /// Writes a call's result to the caller's memory.
    pub fn write_result(&self, call: &Call, address: u64, bytes: &[u8]) -> io::Result<()> {
        let memory = File::options().write(true).open(format!("/proc/{}/mem", call.thread))?;
        // The file is the caller's only if the call is still waiting after it was opened.
        self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ID_VALID, &mut { call.id })?;
        memory.write_all_at(bytes, address)
    }

    /// Puts a copy of `descriptor` in the place of the caller's descriptor `number`.
    pub fn replace_descriptor(&self, call: &Call, descriptor: BorrowedFd<'_>, number: u32) -> io::Result<()> {
        self.add_descriptor(call, descriptor, libc::SECCOMP_ADDFD_FLAG_SETFD, number)
    }

    fn add_descriptor(
        &self,
        call: &Call,
        descriptor: BorrowedFd<'_>,
        flags: libc::c_ulong,
        newfd: u32,
    ) -> io::Result<()> {
        let srcfd = descriptor.as_raw_fd() as u32;
        let mut request =
            libc::seccomp_notif_addfd { id: call.id, flags: flags as u32, srcfd, newfd, newfd_flags: 0 };
        self.ioctl(libc::SECCOMP_IOCTL_NOTIF_ADDFD, &mut request)
    }
}

impl Call {
    /// Up to `length` bytes of the caller's memory; fewer where its mapping ends.
    pub fn read(&self, address: u64, length: usize) -> Vec<u8> {
        let mut bytes = vec![0; length];
        let read = File::open(format!("/proc/{}/mem", self.thread))
            .and_then(|memory| memory.read_at(&mut bytes, address));
        bytes.truncate(read.unwrap_or(0));
        bytes
    }

    /// The pointer that is stored at `address`, or null if there is none.
    pub fn pointer_at(&self, address: u64) -> u64 {
        self.read(address, 8).first_chunk().map_or(0, |&bytes| u64::from_ne_bytes(bytes))
    }

    fn text_at(&self, address: u64) -> String {
        let bytes = self.read(address, 2048);
        String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
    }

    /// The C string that an argument points to.
    pub fn text(&self, arg: usize) -> String {
        self.text_at(self.args[arg])
    }

    /// The path in an argument, from the root and without `.` or `..`. Links are not followed.
    pub fn absolute_path(&self, arg: usize) -> String {
        let given = PathBuf::from(self.text(arg));
        let mut path = PathBuf::new();
        if given.is_relative() {
            // Calls with a folder's descriptor have it just before the path.
            let from = match arg.checked_sub(1).map(|before| self.args[before] as i32) {
                Some(descriptor) if descriptor >= 0 && !LINKS.contains(&self.number) => {
                    format!("fd/{descriptor}")
                }
                _ => "cwd".to_owned(),
            };
            path = std::fs::read_link(format!("/proc/{}/{from}", self.thread)).unwrap_or_default();
        }
        for part in given.components() {
            match part {
                Component::CurDir => {}
                Component::ParentDir => _ = path.pop(),
                _ => path.push(part),
            }
        }
        path.to_string_lossy().into_owned()
    }

    /// The flags of a call that opens a file.
    pub fn open_flags(&self) -> i32 {
        match self.number {
            libc::SYS_openat => self.args[2] as i32,
            #[cfg(target_arch = "x86_64")]
            libc::SYS_open => self.args[1] as i32,
            _ => libc::O_WRONLY | libc::O_CREAT | libc::O_TRUNC,
        }
    }

    /// The program's name and first arguments, if this call runs one.
    pub fn command_line(&self) -> Option<String> {
        const MOST_ARGUMENTS: u64 = 8;
        let program = match self.number {
            libc::SYS_execve => 0,
            libc::SYS_execveat => 1,
            _ => return None,
        };
        let mut words = vec![self.text(program).rsplit('/').next()?.to_owned()];
        for place in 1..=MOST_ARGUMENTS {
            match self.pointer_at(self.args[program + 1].wrapping_add(8 * place)) {
                0 => break,
                argument => words.push(self.text_at(argument)),
            }
        }
        Some(words.join(" "))
    }

    /// The value after `name` in one of the caller's /proc files.
    pub fn proc_field(&self, file: &str, name: &str) -> Option<String> {
        let text = std::fs::read(format!("/proc/{}/{file}", self.thread)).ok()?;
        String::from_utf8_lossy(&text)
            .lines()
            .find_map(|line| Some(line.strip_prefix(name)?.trim().to_owned()))
    }
}
