//! Compiles a list of rules to a seccomp filter. The first rule that matches decides.

use libc::{c_long, sock_filter};

#[derive(Clone, Copy)]
pub(crate) enum Action {
    Allow,
    /// Returns this error number without making the call. Zero pretends that it succeeded.
    Errno(i32),
    /// Asks the supervisor.
    Notify,
}

/// `word & mask == value`, on 32 bits of an argument.
#[derive(Clone, Copy)]
pub(crate) struct Test {
    offset: u32,
    mask: u32,
    value: u32,
}

const NUMBER_OFFSET: u32 = 0;
const ARCH_OFFSET: u32 = 4;
const ARGS_OFFSET: u32 = 16;

#[cfg(target_arch = "x86_64")]
const AUDIT_ARCH: u32 = 0xc000_003e;
#[cfg(target_arch = "aarch64")]
const AUDIT_ARCH: u32 = 0xc000_00b7;

/// Tests bits of an `int` argument. The kernel ignores the upper half of such a register.
pub(crate) fn bits(arg: u32, mask: i32, value: i32) -> Test {
    Test { offset: ARGS_OFFSET + 8 * arg, mask: mask as u32, value: value as u32 }
}

pub(crate) fn equals(arg: u32, value: i32) -> Test {
    bits(arg, -1, value)
}

/// Tests a whole register, as a pointer needs.
pub(crate) fn equals_64(arg: u32, value: u64) -> [Test; 2] {
    let low = equals(arg, value as i32);
    [low, Test { offset: low.offset + 4, value: (value >> 32) as u32, ..low }]
}

pub(crate) struct Filter(Vec<sock_filter>);

fn instruction(code: u32, k: u32) -> sock_filter {
    sock_filter { code: code as u16, jt: 0, jf: 0, k }
}

fn load(offset: u32) -> sock_filter {
    instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, offset)
}

fn skip_unless(value: u32, instructions: usize) -> sock_filter {
    sock_filter { jf: instructions as u8, ..instruction(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, value) }
}

fn decide(action: Action) -> sock_filter {
    let verdict = match action {
        Action::Allow => libc::SECCOMP_RET_ALLOW,
        Action::Errno(number) => libc::SECCOMP_RET_ERRNO | number as u32,
        Action::Notify => libc::SECCOMP_RET_USER_NOTIF,
    };
    instruction(libc::BPF_RET | libc::BPF_K, verdict)
}

/// For every call without a rule. Libraries take ENOSYS as a cue to try an older call.
const DEFAULT: Action = Action::Errno(libc::ENOSYS);

impl Filter {
    /// Calls through another architecture's entry point have other numbers, so they are refused first.
    pub fn new() -> Self {
        Self(vec![load(ARCH_OFFSET), sock_filter { jt: 1, ..skip_unless(AUDIT_ARCH, 0) }, decide(DEFAULT)])
    }

    pub fn when(&mut self, call: c_long, tests: &[Test], action: Action) {
        self.0.extend([load(NUMBER_OFFSET), skip_unless(call as u32, 3 * tests.len() + 1)]);
        for (done, test) in (1..).zip(tests) {
            let mask = instruction(libc::BPF_ALU | libc::BPF_AND | libc::BPF_K, test.mask);
            self.0.extend([load(test.offset), mask, skip_unless(test.value, 3 * (tests.len() - done) + 1)]);
        }
        self.0.push(decide(action));
    }

    pub fn always(&mut self, calls: impl IntoIterator<Item = c_long>, action: Action) {
        calls.into_iter().for_each(|call| self.when(call, &[], action));
    }

    pub fn finish(mut self) -> Vec<sock_filter> {
        self.0.push(decide(DEFAULT));
        self.0
    }
}
