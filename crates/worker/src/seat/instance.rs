//! One instance of a bundle in the sandbox: calling it, watching it, and seeing how it ends.

use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use game::Request;
use sandbox::{Kind, Subject, Usage};
use wire::Encoder;

use super::stopwatch::{Reading, Signs, Stopwatch};
use crate::court::Court;
use crate::error::Error;
use crate::link::{NAP, SLICE, Step};
use crate::pool::Held;
use crate::pulse::Pulse;
use crate::runtime::{Host, Trouble};

/// The collector's time is not the agent's, up to this many times the time limit in one call. An agent
/// cannot choose when its heap is collected, but it can have that done in a loop.
const FREE_COLLECTING: u32 = 3;

const MAX_EXCEPTIONS: usize = 1000;

/// How long a process may take to end once its connection has: asleep, and while it waits for a core.
const USUAL_DEATH: Duration = Duration::from_secs(2);
const LONGEST_DEATH: Duration = Duration::from_secs(30);

/// What a call has cost the agent.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    /// Since its previous answer.
    pub cpu: Duration,
    pub asleep: Duration,
}

pub(super) struct Answer {
    pub line: String,
    pub cost: Cost,
    pub exceptions: Vec<String>,
}

pub(super) struct Instance<'a> {
    court: &'a Court<'a>,
    pulse: &'a Pulse,
    held: Held,
    /// The clocks as they stood at the last answer.
    settled: Usage,
    /// The process's CPU time when memory was last looked at. Memory cannot grow without CPU time.
    weighed_at: Duration,
    peak_memory: u64,
    /// Whether it is frozen as soon as it has answered. Otherwise one that polls for its next call is
    /// charged for a slice of that, once.
    pub freeze_at_once: bool,
    /// Forbidden calls that did not end it.
    pub violations: Vec<(&'static str, String)>,
}

fn kind_word(kind: Kind) -> &'static str {
    match kind {
        Kind::Write => "write",
        Kind::Connection => "connection",
        Kind::Thread => "thread",
        Kind::Process => "process",
        Kind::Channel => "channel",
        Kind::Lock => "lock",
    }
}

struct HostSigns<'a> {
    host: &'a dyn Host,
    has_answered: bool,
}

impl Signs for HostSigns<'_> {
    fn is_asleep(&self) -> bool {
        !self.has_answered
            && !self.host.meter().subject().wants_to_run()
            && !self.host.process().is_kept_waiting()
    }

    fn turns(&self) -> u64 {
        self.host.meter().subject().turns()
    }
}

impl<'a> Instance<'a> {
    pub fn new(held: Held, court: &'a Court<'a>, pulse: &'a Pulse) -> Self {
        Self {
            court,
            pulse,
            held,
            settled: Usage::default(),
            weighed_at: Duration::ZERO,
            peak_memory: 0,
            freeze_at_once: true,
            violations: Vec::new(),
        }
    }

    pub fn host(&mut self) -> &mut dyn Host {
        self.held.host.as_mut()
    }

    fn subject(&self) -> &Subject {
        self.held.host.meter().subject()
    }

    /// Has the agent constructed, and asks its name as every official server does first.
    pub fn start(&mut self) -> Result<Cost, Trouble> {
        let (court, pulse) = (self.court, self.pulse);
        self.host().process().wake();
        self.host().begin(court.core.as_ref(), pulse)?;
        self.settled = self.host().usage_before_instance();
        let allowance = Duration::from_millis(court.limits.start_up_ms.into());
        let mut construction = Cost::default();
        if let Some(message) = self.host().construction() {
            self.host().link().outgoing.extend_from_slice(message.as_bytes());
            let constructed = self.call("start-up", allowance)?;
            if !constructed.line.is_empty() {
                return Err(Trouble::Unfit(constructed.line));
            }
            construction = constructed.cost;
        }
        Encoder::greeting(court.rules.rule_set, Request::Name, &mut self.host().link().outgoing);
        let naming = self.call("start-up", allowance)?.cost;
        self.weigh()?;
        Ok(Cost { cpu: construction.cpu + naming.cpu, asleep: construction.asleep + naming.asleep })
    }

    /// Sends what is queued and waits for one line, however late. So no answer can be taken for the
    /// next one's. Between calls the agent is kept off the CPU, even a client that polls.
    pub fn call(&mut self, during: &str, hang: Duration) -> Result<Answer, Trouble> {
        if self.host().is_guest() {
            self.skip_others_time();
        }
        self.host().link().start();
        self.host().process().wake();
        let (mut stopwatch, mut exceptions) = (Stopwatch::new(hang, self.settled.whole), Vec::new());
        let mut looked = Instant::now();
        let line = loop {
            // Rarer looks miss more of a sleep's end, so they will not do where sleep is charged.
            let may_look_less = stopwatch.sleeps_soundly() && !self.court.limits.count_sleep;
            let link = self.host().link();
            match if may_look_less { link.patient_step() } else { link.step() } {
                Step::Line(line) => match self.host().exception_in(&line) {
                    Some(_) if exceptions.len() >= MAX_EXCEPTIONS => {}
                    Some(exception) => exceptions.push(exception.to_owned()),
                    None => break line,
                },
                Step::Closed => return Err(self.post_mortem(during)),
                Step::Waiting => {}
            }
            if looked.elapsed() >= NAP {
                let lapse = std::mem::replace(&mut looked, Instant::now()).elapsed();
                self.look_in(&mut stopwatch, lapse, during)?;
            }
        };
        let usage = self.host().meter().read();
        let may_be_watched = self.host().compiles_between_calls() || !self.freeze_at_once;
        self.host().process().rest(may_be_watched.then(|| usage.caused()));
        self.inspect(usage)?;
        Ok(Answer { line, cost: Cost { cpu: self.settle(usage), asleep: stopwatch.asleep }, exceptions })
    }

    /// In a shared process, what has been used since its last answer was used by other seats.
    fn skip_others_time(&mut self) {
        let now = self.host().meter().read();
        self.weighed_at += now.whole.saturating_sub(self.settled.whole);
        self.settled = now;
    }

    /// The CPU time that the agent owes since its last answer.
    fn settle(&mut self, usage: Usage) -> Duration {
        let before = std::mem::replace(&mut self.settled, usage);
        let free = FREE_COLLECTING * Duration::from_millis(self.court.limits.time_ms.into());
        usage.own.saturating_sub(before.own) + usage.collecting.saturating_sub(before.collecting + free)
    }

    /// Looks at a call that is taking a while.
    fn look_in(&mut self, stopwatch: &mut Stopwatch, lapse: Duration, during: &str) -> Result<(), Trouble> {
        self.pulse.beat()?;
        if self.subject().ends_within(Duration::ZERO) {
            return Err(self.post_mortem(during));
        }
        let usage = self.host().meter().read();
        self.inspect(usage)?;
        let (caused, slept) = (usage.caused().saturating_sub(self.settled.caused()), stopwatch.asleep);
        let signs = HostSigns { has_answered: self.host().link().has_input(), host: self.held.host.as_ref() };
        let reading = stopwatch.look(lapse, caused, usage.whole, &signs);
        self.pulse.add_sleep(stopwatch.asleep - slept);
        match reading {
            Reading::Going => Ok(()),
            Reading::Hung => {
                let seconds = stopwatch.limit.as_secs_f64();
                Err(Trouble::Breach("hang", format!("gave no answer in {seconds:.1} s during {during}")))
            }
            Reading::Starved => {
                Err(Error::Fault("the machine is too busy to give an agent its CPU time".to_owned()).into())
            }
        }
    }

    /// Deals with the forbidden calls so far, and with its memory if that can have grown.
    fn inspect(&mut self, usage: Usage) -> Result<(), Trouble> {
        let forfeits = self.court.limits.on_violation == league::OnViolation::Forfeit;
        for found in self.host().process().take_violations() {
            if forfeits && found.kind != Kind::Lock {
                return Err(Trouble::Breach(kind_word(found.kind), found.detail));
            }
            self.violations.push((kind_word(found.kind), found.detail));
        }
        if usage.whole.saturating_sub(self.weighed_at) >= SLICE {
            self.weighed_at = usage.whole;
            self.weigh()?;
        }
        Ok(())
    }

    fn out_of_memory(&self) -> Trouble {
        Trouble::Breach("memory", format!("needed more than the limit of {} MB", self.court.limits.memory_mb))
    }

    pub fn peak_memory(&self) -> u64 {
        self.peak_memory.max(self.subject().peak_memory() + self.held.host.process().shared_memory())
    }

    pub fn weigh(&mut self) -> Result<(), Trouble> {
        self.peak_memory = self.peak_memory();
        let limit = (u64::from(self.held.key.memory_mb) << 20) + self.host().spare_memory();
        if self.peak_memory > limit { Err(self.out_of_memory()) } else { Ok(()) }
    }

    /// Finds out why the connection or the process has ended.
    fn post_mortem(&mut self, during: &str) -> Trouble {
        let mut ended = false;
        let mut waited = Duration::ZERO;
        while waited < LONGEST_DEATH {
            if let Err(error) = self.pulse.beat() {
                return error.into();
            }
            ended = self.subject().ends_within(SLICE);
            waited += SLICE;
            // One that has closed its connection and lives on must stay within its limit.
            if let Err(breach) = self.weigh() {
                return breach;
            }
            if ended || (waited >= USUAL_DEATH && !self.subject().wants_to_run()) {
                break;
            }
        }
        // A refused call often ends in a crash, and is the cause to name.
        if let Err(breach) = self.inspect(self.settled) {
            return breach;
        }
        let pulse = self.pulse;
        let status = match self.host().reap(pulse) {
            Ok(status) => status,
            Err(error) => return error.into(),
        };
        let how = match (status.code(), status.signal()) {
            _ if !ended => "closed its connection".to_owned(),
            _ if self.host().process().was_killed_from_outside(status) => {
                let fault = format!("an agent was ended from outside ({status}), perhaps for lack of memory");
                return Error::Fault(fault).into();
            }
            _ if self.host().ran_out_of_memory(status) => return self.out_of_memory(),
            (Some(0), _) => return Trouble::Quit,
            (Some(code), _) => format!("exited with status {code}"),
            (None, signal) => format!("died of signal {}", signal.unwrap_or_default()),
        };
        Trouble::Breach("exit", format!("{how} during {during}"))
    }

    pub fn output(&self) -> String {
        self.held.host.process().output()
    }

    /// Ends a sound instance, and keeps its host warm if that can hold another.
    pub fn retire(self) {
        self.court.arena.pool.retire(self.held, self.pulse);
    }
}
