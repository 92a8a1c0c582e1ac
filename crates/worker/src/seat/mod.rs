//! A bundle's seat through a set: its calls are timed and judged. Nothing here knows a language.

mod instance;
mod record;
mod start;
mod stopwatch;

use std::time::Duration;

use game::{Reply, Request, Seat};
use league::OnViolation;
use wire::text::excerpt;

pub(crate) use self::instance::Cost;
use self::instance::{Answer, Instance};
pub(crate) use self::record::{Record, is_new_example};
use self::start::Starter;
use crate::court::Court;
use crate::error::Error;
use crate::link::SLICE;
use crate::pulse::Pulse;
use crate::runtime::Trouble;
use crate::sharing::SharedHost;

/// Talk goes into logs, which have to fit into a report. So what utterances have beyond this many bytes
/// is rationed: a table may say so much of it in a set.
const ORDINARY_TALK_BYTES: usize = 512;
const LONG_TALK_BYTES: usize = 16 << 20;

/// Why a game stops before its end.
pub(crate) enum Stop {
    Ours(Error),
    /// The seat's conduct has the violation.
    Forfeit,
    /// A shared process has been lost. That could be any seat's doing, and it takes them all with it.
    Unshared,
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Ours(error)
    }
}

/// An answer as the agent has given it.
pub(crate) struct LastAnswer {
    pub line: String,
    pub cost: Cost,
    /// Why the game is not even shown it, if it is not.
    pub fault: Option<&'static str>,
}

pub(crate) struct Sandboxed<'a> {
    court: &'a Court<'a>,
    pulse: &'a Pulse,
    seat: &'a rpc::Seat,
    /// The error is the bundle's own defect.
    starter: Result<Starter<'a>, String>,
    /// `None` while the seat gets default actions, because its agent has died and is only flagged.
    instance: Option<Instance<'a>>,
    /// Notices that wait to be sent with the next request.
    notices: u32,
    /// Each notice is timed by itself, at the cost of a round trip.
    exact: bool,
    /// What is left of the allowance for a cold runtime.
    warm_up: Duration,
    long_talk_left: usize,
    slips_in_game: u32,
    /// `None` if the latest call has got none, or needed none yet.
    pub last_answer: Option<LastAnswer>,
    pub record: Record,
}

/// The method of `Player` that a request ends in. Its time includes the `update` before it.
fn method(request: Request) -> &'static str {
    match request {
        Request::Name | Request::Role => "getName",
        Request::Initialize => "initialize",
        Request::DailyInitialize => "dayStart",
        Request::DailyFinish => "update",
        Request::Finish => "finish",
        Request::Talk => "talk",
        Request::Whisper => "whisper",
        Request::Vote => "vote",
        Request::Divine => "divine",
        Request::Guard => "guard",
        Request::Attack => "attack",
    }
}

impl<'a> Sandboxed<'a> {
    /// Takes the seat at `position` among `seats`, and has its runtime start up.
    pub fn new(
        court: &'a Court<'a>,
        seats: &'a [rpc::Seat],
        position: usize,
        shared: Option<&SharedHost>,
        checking: bool,
        pulse: &'a Pulse,
    ) -> Result<Self, Error> {
        let (seat, mut record) = (&seats[position], Record::new(position, checking));
        let entry = court.entry(seat, pulse).inspect_err(|_| pulse.note_fault_at(position as u32))?;
        let guest = match shared {
            Some(shared) => shared.guest(court, seat, position)?,
            None => None,
        };
        if let Ok(entry) = &entry {
            record.set_root(&entry.bundle.root);
        }
        if let Some(folder) = guest.as_ref().and_then(|guest| guest.host.shared_folder()) {
            record.add_root(folder);
        }
        Ok(Self {
            court,
            pulse,
            seat,
            starter: entry.map(|entry| Starter::new(court, entry, guest, pulse)),
            instance: None,
            notices: 0,
            exact: checking || court.limits.tolerance == 0.0 || court.arena.habits(seat).timed_exactly,
            warm_up: Duration::ZERO,
            long_talk_left: LONG_TALK_BYTES / seats.len(),
            slips_in_game: 0,
            last_answer: None,
            record,
        })
    }

    fn time_limit(&self) -> Duration {
        Duration::from_millis(self.court.limits.time_ms.into())
    }

    /// Makes sure that there is an instance for the game to come.
    pub fn begin_game(&mut self) -> Result<(), Stop> {
        self.slips_in_game = 0;
        if self.instance.is_none() {
            self.start_instance()?;
        }
        Ok(())
    }

    fn start_instance(&mut self) -> Result<(), Stop> {
        self.notices = 0;
        let outcome = match &mut self.starter {
            Ok(starter) => {
                let attempt = starter.start();
                self.instance = attempt.instance;
                attempt.outcome
            }
            Err(defect) => Err(Trouble::Unfit(defect.clone())),
        };
        match outcome {
            Ok(cost) => {
                let share = self.instance.as_mut().map_or(0.0, |instance| instance.host().warm_up_share());
                self.warm_up = Duration::from_millis(self.court.limits.warm_up_ms.into()).mul_f64(share);
                self.record.note_cost("start-up", cost);
                Ok(())
            }
            Err(trouble) => self.lose_instance(trouble, "start-up"),
        }
    }

    /// `write` appends the packet.
    pub fn call(&mut self, request: Request, mut write: impl FnMut(&mut Vec<u8>)) -> Result<Reply, Stop> {
        let limit = self.time_limit();
        self.last_answer = None;
        let Some(instance) = &mut self.instance else { return Ok(Reply::Nothing) };
        instance.host().queue(&mut write);
        self.record.conduct.calls += 1;
        if request.is_notice() && !self.exact && request != Request::Finish {
            self.notices += 1;
            return Ok(Reply::Nothing);
        }
        if request.is_notice() {
            instance.host().queue_barrier(self.court.rules.rule_set);
        }
        instance.freeze_at_once = self.exact || limit < 5 * SLICE;
        let (during, is_guest) = (method(request), instance.host().is_guest());
        let mut answered = instance.call(during, Duration::from_millis(self.court.limits.hang_ms.into()));
        if request == Request::Finish {
            answered = answered.and_then(|answer| instance.weigh().map(|()| answer));
        }
        let reply = match answered {
            Ok(answer) => self.judge(request, answer)?,
            // A client may leave once its game is over, and is started again for the next.
            Err(Trouble::Quit) if request == Request::Finish && !is_guest => {
                self.drop_instance();
                Reply::Nothing
            }
            Err(trouble) => self.lose_instance(trouble, during).map(|()| Reply::Nothing)?,
        };
        if request == Request::Finish {
            self.warm_up = Duration::ZERO;
        }
        Ok(reply)
    }

    fn judge(&mut self, request: Request, answer: Answer) -> Result<Reply, Stop> {
        self.collect_violations();
        let calls = std::mem::take(&mut self.notices) + 1;
        let Cost { cpu, asleep } = answer.cost;
        self.record.note_cost(method(request), answer.cost);
        self.last_answer = Some(LastAnswer { line: answer.line.clone(), cost: answer.cost, fault: None });
        self.record.conduct.cpu_us += cpu.as_micros() as u64;
        self.record.conduct.asleep_us += asleep.as_micros() as u64;
        for exception in answer.exceptions {
            self.record.conduct.errors += 1;
            self.slip("exception", &self.with_advice(&exception, &exception))?;
        }
        if self.is_late(if self.court.limits.count_sleep { cpu + asleep } else { cpu }, calls) {
            self.record.conduct.late += 1;
            self.note_fault("it came too late");
            self.slip("late", &self.describe_lateness(request, answer.cost))?;
            return Ok(Reply::Nothing);
        }
        if request.is_notice() {
            Ok(Reply::Nothing)
        } else if request.wants_target() {
            self.read_target(&answer.line)
        } else {
            self.read_talk(answer.line)
        }
    }

    fn note_fault(&mut self, why: &'static str) {
        if let Some(answer) = &mut self.last_answer {
            answer.fault = Some(why);
        }
    }

    /// Counts the latest answer as one that the game has not taken. A fault that was found here goes before `why`.
    pub fn note_replaced(&mut self, day: u32, request: Request, why: &str, outcome: &str) {
        let Some(LastAnswer { line, fault, .. }) = &self.last_answer else { return };
        let (request, why) = (request.to_string(), fault.unwrap_or(why).to_owned());
        let replaced =
            rpc::Replaced { request, why, outcome: outcome.to_owned(), count: 1, day, answer: line.clone() };
        replaced.tidied().add_to(&mut self.record.replaced);
    }

    fn read_target(&mut self, line: &str) -> Result<Reply, Stop> {
        match wire::parse_target(line) {
            Some(number) => match Seat::new(number) {
                Some(target) => return Ok(Reply::Target(target)),
                None => self.note_fault("there is no such seat"),
            },
            None if matches!(line.trim(), "" | "null") => {}
            None => self.invalid_talk(line, "a target is given as {\"agentIdx\":3}")?,
        }
        Ok(Reply::Nothing)
    }

    fn read_talk(&mut self, line: String) -> Result<Reply, Stop> {
        // The engine refuses what is past its own limit, and that never reaches a log.
        let is_logged = line.len() <= talk::MAX_LENGTH;
        let excess = if is_logged { line.len().saturating_sub(ORDINARY_TALK_BYTES) } else { 0 };
        let Some(left) = self.long_talk_left.checked_sub(excess) else {
            let reason = format!("the set has no room for more talk of over {ORDINARY_TALK_BYTES} bytes");
            self.invalid_talk(&line, &reason)?;
            return Ok(Reply::Nothing);
        };
        self.long_talk_left = left;
        Ok(Reply::Say(line.into()))
    }

    /// `spent` went on this many calls. If it is not clear that any one of them was late, none is, and
    /// from then on the bundle's calls are timed one by one.
    fn is_late(&mut self, spent: Duration, calls: u32) -> bool {
        let limit = self.time_limit();
        let worst_us = &mut self.record.conduct.worst_us;
        if let Some(left) = self.warm_up.checked_sub(spent.saturating_sub(limit)) {
            self.warm_up = left;
            *worst_us = (*worst_us).max(spent.min(limit).as_micros() as u64);
            return false;
        }
        *worst_us = (*worst_us).max((spent / calls).as_micros() as u64);
        if calls > 1 {
            self.exact = true;
            self.court.arena.learn(self.seat, |habits| habits.timed_exactly = true);
        }
        spent > limit * calls + self.warm_up
    }

    fn describe_lateness(&self, request: Request, cost: Cost) -> String {
        let limits = &self.court.limits;
        let mut detail = format!("{} took {} ms of CPU time", method(request), cost.cpu.as_millis());
        if limits.count_sleep && !cost.asleep.is_zero() {
            detail += &format!(" and slept for {} ms", cost.asleep.as_millis());
        }
        detail + &format!(", and the limit is {} ms", limits.time_ms)
    }

    /// Adds what the runtime has to say about `evidence`.
    fn with_advice(&self, detail: &str, evidence: &str) -> String {
        let entry = self.starter.as_ref().ok().map(|starter| &starter.entry);
        match entry.and_then(|entry| entry.runtime.advice(evidence, &entry.bundle, &entry.plan)) {
            Some(advice) => format!("{detail}; {advice}"),
            None => detail.to_owned(),
        }
    }

    /// Adds what the runtime has to say about the set's first forbidden write. That can be slow to find out.
    fn explain(&self, kind: &str, detail: String) -> String {
        let is_first_write =
            kind == "write" && self.record.conduct.violations.iter().all(|known| known.kind != kind);
        let entry = self.starter.as_ref().ok().map(|starter| &starter.entry).filter(|_| is_first_write);
        match entry.and_then(|entry| entry.runtime.advice_on_write(&detail, &entry.bundle)) {
            Some(advice) => format!("{detail}; {advice}"),
            None => detail,
        }
    }

    pub fn invalid_talk(&mut self, text: &str, reason: &str) -> Result<(), Stop> {
        self.record.conduct.errors += 1;
        self.note_fault("it is not valid");
        self.slip("talk", &format!("{} is invalid ({reason})", excerpt(text)))
    }

    /// A violation that is counted, and forfeits at once only where none is tolerated. Otherwise it is
    /// for the coordinator or the check to judge, which know more than one set.
    fn slip(&mut self, kind: &'static str, detail: &str) -> Result<(), Stop> {
        self.slips_in_game += 1;
        self.record.conduct.burst = self.record.conduct.burst.max(self.slips_in_game);
        if self.court.limits.tolerance == 0.0 {
            return self.breach(kind, detail);
        }
        self.record.note_violation(kind, detail, false);
        Ok(())
    }

    fn breach(&mut self, kind: &'static str, detail: &str) -> Result<(), Stop> {
        let forfeits = self.court.limits.on_violation == OnViolation::Forfeit;
        self.note_output();
        self.record.note_violation(kind, detail, forfeits);
        if forfeits { Err(Stop::Forfeit) } else { Ok(()) }
    }

    fn note_output(&mut self) {
        if let Some(instance) = &self.instance {
            self.record.note_output(&instance.output());
        }
    }

    fn collect_violations(&mut self) {
        let Some(instance) = &mut self.instance else { return };
        for (kind, detail) in std::mem::take(&mut instance.violations) {
            self.note_output();
            self.record.note_violation(kind, &self.explain(kind, detail), false);
        }
    }

    /// Notes what only a living instance can tell.
    pub fn take_stock(&mut self) {
        self.collect_violations();
        self.note_output();
        if let Some(instance) = &self.instance {
            self.record.peak_memory = self.record.peak_memory.max(instance.peak_memory());
        }
    }

    fn drop_instance(&mut self) {
        self.take_stock();
        self.instance = None;
    }

    fn lose_instance(&mut self, trouble: Trouble, during: &str) -> Result<(), Stop> {
        let was_guest = self.instance.as_mut().is_some_and(|instance| instance.host().is_guest());
        self.drop_instance();
        // Only a forbidden call is known to be the deed of the seat whose turn it is.
        let has_lost_process = matches!(
            trouble,
            Trouble::Unfit(_) | Trouble::Quit | Trouble::Breach("exit" | "hang" | "memory", _)
        );
        if was_guest && has_lost_process {
            tracing::warn!(
                entrant = self.seat.name,
                during,
                ?trouble,
                "a shared JVM was lost, so the match is played again with a JVM for each agent"
            );
            self.court.arena.learn(self.seat, |habits| habits.plays_alone = true);
            return Err(Stop::Unshared);
        }
        let output = &self.record.conduct.output;
        match trouble {
            Trouble::Ours(error) => {
                self.pulse.note_fault_at(self.record.conduct.position);
                Err(error.into())
            }
            Trouble::Breach("exit", detail) => self.breach("exit", &self.with_advice(&detail, output)),
            Trouble::Breach(kind, detail) => self.breach(kind, &self.explain(kind, detail)),
            Trouble::Quit => self.breach("exit", &format!("exited with status 0 during {during}")),
            Trouble::Unfit(reason) => {
                let reason = self.with_advice(&reason, output);
                self.record.note_unfit(&reason);
                self.breach("exit", &reason)
            }
        }
    }

    /// Ends the set. A host goes back to the pool only from a clean end, with no packet half dealt with.
    pub fn leave(mut self, clean: bool) -> Record {
        self.take_stock();
        if let Some(instance) = self.instance.take().filter(|_| clean) {
            instance.retire();
        }
        self.record
    }
}
