//! Brings up an instance, in the first of its runtime's ways that works.

use super::instance::{Cost, Instance};
use crate::court::{Court, Entry};
use crate::pool::Held;
use crate::pulse::Pulse;
use crate::runtime::Trouble;

/// An attempt to start. Even a failed instance has output and violations to tell of.
pub(super) struct Attempt<'a> {
    pub instance: Option<Instance<'a>>,
    pub outcome: Result<Cost, Trouble>,
}

impl Attempt<'_> {
    /// Whether it failed in a manner that another way of starting could mend.
    fn may_go_better(&self) -> bool {
        matches!(self.outcome, Err(Trouble::Unfit(_) | Trouble::Quit | Trouble::Breach("exit" | "memory", _)))
    }

    fn has_hung(&self) -> bool {
        matches!(self.outcome, Err(Trouble::Breach("hang", _)))
    }

    /// Such a complaint says only that the way was wrong, and would hide the real cause.
    fn complains_of_name_flag(&self) -> bool {
        let output = self.instance.as_ref().map(Instance::output).unwrap_or_default();
        let last_line = output.lines().next_back().unwrap_or_default();
        last_line.split([' ', '/', ',', '\'', '"']).any(|word| word == "-n")
    }

    /// An agent that never got as far as its first answer is unfit to play, whatever stopped it.
    fn conclude(mut self) -> Self {
        let unconnected =
            self.instance.as_mut().is_some_and(|instance| instance.host().process().has_yet_to_connect());
        self.outcome = self.outcome.map_err(|trouble| match trouble {
            Trouble::Quit => Trouble::Unfit("exited with status 0 during start-up".to_owned()),
            Trouble::Breach("exit" | "hang", detail) if unconnected => {
                Trouble::Unfit(format!("{detail}, before it connected"))
            }
            trouble => trouble,
        });
        self
    }
}

pub(super) struct Starter<'a> {
    court: &'a Court<'a>,
    pulse: &'a Pulse,
    pub entry: Entry<'a>,
    way: usize,
    /// A host that is starting up, or warm, but holds no instance yet.
    early: Option<Result<Held, Trouble>>,
}

impl<'a> Starter<'a> {
    /// Unless it is given its place in a shared host, it starts a host without waiting for it, so that a
    /// table's runtimes start up side by side.
    pub fn new(court: &'a Court<'a>, entry: Entry<'a>, guest: Option<Held>, pulse: &'a Pulse) -> Self {
        let way = court.arena.habits(entry.seat).way.unwrap_or(0);
        let early = guest.map_or_else(|| court.any_host(&entry, way, pulse), Ok);
        Self { court, pulse, way, early: Some(early), entry }
    }

    fn attempt(&self, held: Result<Held, Trouble>) -> Attempt<'a> {
        match held {
            Ok(held) => {
                let mut instance = Instance::new(held, self.court, self.pulse);
                Attempt { outcome: instance.start(), instance: Some(instance) }
            }
            Err(trouble) => Attempt { instance: None, outcome: Err(trouble) },
        }
    }

    fn attempt_afresh(&self, way: usize) -> Attempt<'a> {
        self.attempt(self.court.new_host(&self.entry, way, self.pulse))
    }

    pub fn start(&mut self) -> Attempt<'a> {
        let held =
            self.early.take().unwrap_or_else(|| self.court.any_host(&self.entry, self.way, self.pulse));
        if held.as_ref().is_ok_and(|held| held.host.is_guest()) {
            return self.attempt(held);
        }
        let was_warm = held.as_ref().is_ok_and(|held| held.is_warm);
        let mut best = self.attempt(held);
        // What an earlier instance has left in a warm host is not this one's doing.
        if was_warm && (best.may_go_better() || best.has_hung()) {
            drop(best);
            best = self.attempt_afresh(self.way);
        }
        let mut way = self.way;
        while best.may_go_better() && way + 1 < self.entry.runtime.ways(&self.entry.bundle) {
            way += 1;
            if let Some(failed) = &mut best.instance {
                failed.host().process().rest(None);
            }
            let next = self.attempt_afresh(way);
            if !(next.may_go_better() && next.complains_of_name_flag()) {
                best = next;
            }
        }
        if best.outcome.is_ok() {
            self.way = way;
            self.court.arena.learn(self.entry.seat, |habits| habits.way = Some(way));
        }
        best.conclude()
    }
}
