//! The threads that play matches, and the leases that the worker holds.

mod job;
mod turns;

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rpc::match_report::Outcome;
use rustix::thread::CpuSet;
use tokio::sync::{Notify, mpsc};

use self::job::Job;
use self::turns::{Turn, Turns, is_dozing, match_to_give_back};
use crate::cache::Archives;
use crate::court::Arena;
use crate::error::lock;
use crate::pulse::Pulse;

/// Short matches are leased ahead, this much play at a time, so that slots never wait for the network.
const LEASE_AHEAD: Duration = Duration::from_millis(400);
const MAX_LEASE: usize = 512;

/// With this many results unacknowledged, or results of this many games, the worker takes no more work.
const MAX_HELD: usize = 8 * MAX_LEASE;

/// A match that has waited this long for a slot is better given to another worker.
const MAX_WAIT: Duration = Duration::from_secs(5);

/// After memory has run short, fewer matches are played at once for this long.
const HOLD_BACK: Duration = Duration::from_secs(600);

const TOO_LARGE: &str = "this match's agents need more memory than the worker's container has; give it more, or lower limits.memory_mb";

struct InPlay {
    terms: Arc<rpc::Terms>,
    pulse: Arc<Pulse>,
    since: Instant,
    dozing: bool,
    /// It has been called off because even by itself it does not fit the memory.
    is_too_large: bool,
}

#[derive(Default)]
struct State {
    waiting: VecDeque<Job>,
    /// By the number of the thread.
    playing: HashMap<usize, InPlay>,
    /// How many matches may be in play beyond the slots, while others doze.
    spare: usize,
    /// When memory last ran short, and how many matches fitted.
    shortage: Option<(Instant, usize)>,
    /// Every lease from its arrival until its report is acknowledged.
    held: HashMap<rpc::LeaseId, Arc<Pulse>>,
    /// A moving average of how long a match takes.
    pace: Option<Duration>,
    closed: bool,
}

pub(crate) struct Slots {
    count: usize,
    state: Mutex<State>,
    work: Condvar,
    /// Rings when more matches are wanted, or a lease is let go.
    pub changed: Notify,
    reports: mpsc::UnboundedSender<rpc::MatchReport>,
}

impl Slots {
    pub fn new(count: usize, reports: mpsc::UnboundedSender<rpc::MatchReport>) -> Self {
        Self { count, state: Mutex::default(), work: Condvar::new(), changed: Notify::new(), reports }
    }

    fn turns<'a>(&self, state: &'a State) -> Turns<'a> {
        let turn = |one: &'a InPlay| Turn { league: &one.terms.league, dozing: one.dozing };
        let most = match state.shortage {
            Some((at, fitted)) if at.elapsed() < HOLD_BACK => fitted,
            _ => self.count + state.spare,
        };
        Turns { slots: self.count, most, playing: state.playing.values().map(turn).collect() }
    }

    /// Gives back a match if [`match_to_give_back`] names one.
    pub fn relieve_memory(&self, urgent: bool) {
        let mut state = lock(&self.state);
        let mut playing: Vec<&mut InPlay> = state.playing.values_mut().collect();
        playing.sort_by_key(|one| one.since);
        let going_on: Vec<bool> = playing.iter().map(|one| one.pulse.check().is_ok()).collect();
        let Some(chosen) = match_to_give_back(&going_on, urgent) else { return };
        playing[chosen].is_too_large = going_on.len() == 1;
        playing[chosen].pulse.call_off();
        let left = going_on.iter().filter(|&&goes_on| goes_on).count() - 1;
        state.shortage = Some((Instant::now(), left.max(1)));
        tracing::warn!(matches_left = left, "the container is short of memory, so a match is given back");
    }

    pub fn is_closed(&self) -> bool {
        lock(&self.state).closed
    }

    /// The leagues to ask no matches of for now.
    pub fn sleepy_leagues(&self) -> Vec<String> {
        let mut leagues = self.turns(&lock(&self.state)).sleepy_leagues();
        leagues.sort();
        leagues.truncate(rpc::MAX_EXCEPTED_LEAGUES);
        leagues
    }

    /// Notes which matches are dozing, and lets up to `spare` others play meanwhile.
    pub fn lend_idle_cores(&self, spare: usize) {
        let mut state = lock(&self.state);
        state.spare = spare;
        for one in state.playing.values_mut() {
            one.dozing = is_dozing(one.pulse.asleep(), one.since.elapsed());
        }
        if !state.playing.values().any(|one| one.dozing) {
            return;
        }
        // Their matches would only keep those of other leagues from being asked for.
        let sleepy = self.turns(&state).sleepy_leagues();
        for job in std::mem::take(&mut state.waiting) {
            if sleepy.contains(&job.terms.league) {
                self.report(&job, Outcome::Returned(true));
            } else {
                state.waiting.push_back(job);
            }
        }
        drop(state);
        self.work.notify_all();
        self.ring_if_wanting();
    }

    /// How many matches to ask for now.
    pub fn wanted(&self) -> usize {
        let state = lock(&self.state);
        let ahead = state
            .pace
            .map_or(0, |pace| (LEASE_AHEAD.div_duration_f64(pace) * self.count as f64) as usize)
            .min(MAX_LEASE);
        if state.waiting.len() > ahead / 2 || state.held.len() >= MAX_HELD + self.count {
            return 0;
        }
        // Long sets that are in play are no backlog.
        let games = state.held.values().map(|pulse| pulse.games() as usize);
        if state.held.len() > 2 * self.count && games.sum::<usize>() >= MAX_HELD {
            return 0;
        }
        (self.turns(&state).free() + ahead).saturating_sub(state.waiting.len())
    }

    pub fn accept(&self, response: rpc::LeaseResponse) {
        let (terms, mut state) = (Arc::new(response.terms.unwrap_or_default()), lock(&self.state));
        for assignment in response.assignments {
            let pulse = Arc::<Pulse>::default();
            state.held.insert(assignment.lease.unwrap_or_default(), pulse.clone());
            state.waiting.push_back(Job { terms: terms.clone(), assignment, pulse, since: Instant::now() });
        }
        self.work.notify_all();
    }

    fn report(&self, job: &Job, outcome: Outcome) {
        // The receiver is gone only when the worker is giving up, and then the lease expires.
        let _ = self.reports.send(rpc::MatchReport { lease: job.assignment.lease, outcome: Some(outcome) });
    }

    /// Gives back the matches that have not started: all of them, or those that have waited too long.
    pub fn give_back(&self, all: bool) {
        let mut state = lock(&self.state);
        while state.waiting.front().is_some_and(|job| all || job.since.elapsed() > MAX_WAIT) {
            state.waiting.pop_front().iter().for_each(|job| self.report(job, Outcome::Returned(true)));
            state.pace = None;
        }
    }

    pub fn progress(&self) -> Vec<rpc::Progress> {
        let progress = |(&lease, pulse): (&rpc::LeaseId, &Arc<Pulse>)| rpc::Progress {
            lease: Some(lease),
            steps: pulse.steps(),
            games: pulse.games(),
        };
        lock(&self.state).held.iter().map(progress).collect()
    }

    /// Stops these matches, or all of them.
    pub fn call_off(&self, leases: Option<&[rpc::LeaseId]>) {
        let state = lock(&self.state);
        state
            .held
            .iter()
            .filter(|(lease, _)| leases.is_none_or(|leases| leases.contains(lease)))
            .for_each(|(_, pulse)| pulse.call_off());
    }

    pub fn let_go(&self, leases: impl Iterator<Item = rpc::LeaseId>) {
        let mut state = lock(&self.state);
        leases.for_each(|lease| _ = state.held.remove(&lease));
        self.changed.notify_waiters();
    }

    pub fn holds_nothing(&self) -> bool {
        lock(&self.state).held.is_empty()
    }

    pub fn has_waiting(&self) -> bool {
        !lock(&self.state).waiting.is_empty()
    }

    /// Makes every slot's thread return.
    pub fn close(&self) {
        self.call_off(None);
        lock(&self.state).closed = true;
        self.work.notify_all();
    }

    /// The place in the queue of the match that this thread may start. A spare thread has no core of its
    /// own, so it leaves matches to the slots' threads while any of those is idle.
    fn startable(&self, state: &State, thread: usize) -> Option<usize> {
        let is_spare = thread >= self.count;
        if state.waiting.is_empty()
            || (is_spare && !(0..self.count).all(|slot| state.playing.contains_key(&slot)))
        {
            return None;
        }
        let turns = self.turns(state);
        state.waiting.iter().position(|job| turns.may_start(&job.terms.league))
    }

    fn next(&self, thread: usize) -> Option<Job> {
        let idle = |state: &mut State| !state.closed && self.startable(state, thread).is_none();
        let mut state = self.work.wait_while(lock(&self.state), idle).unwrap_or_else(PoisonError::into_inner);
        let place = self.startable(&state, thread).filter(|_| !state.closed)?;
        let job = state.waiting.remove(place)?;
        let (terms, pulse) = (job.terms.clone(), job.pulse.clone());
        state.playing.insert(
            thread,
            InPlay { terms, pulse, since: Instant::now(), dozing: false, is_too_large: false },
        );
        drop(state);
        // No more is asked for while a match waits, even if other slots are idle.
        self.ring_if_wanting();
        Some(job)
    }

    fn ring_if_wanting(&self) {
        if self.wanted() > 0 {
            self.changed.notify_waiters();
        }
    }

    /// Keeps the calling thread on a core of its own, if it is a slot's and the slots fill the cores.
    fn take_core(&self, thread: usize, arena: &Arena) -> Option<CpuSet> {
        // A match is a chain of calls, fastest on one core. But with fewer slots than cores, as under
        // a container's quota, other workers would crowd the same ones.
        let cores: Vec<usize> = (0..CpuSet::MAX_CPU).filter(|&core| arena.cores.is_set(core)).collect();
        if thread >= self.count || !self.count.is_multiple_of(cores.len()) {
            return None;
        }
        let mut core = CpuSet::new();
        core.set(cores[thread % cores.len()]);
        rustix::thread::sched_setaffinity(None, &core).ok().map(|()| core)
    }

    /// The body of a thread. The first threads are the slots', and any others are spare.
    pub fn run(&self, thread: usize, arena: &Arena, archives: &dyn Archives) {
        let core = self.take_core(thread, arena);
        sandbox::take_turns();
        while let Some(job) = self.next(thread) {
            let mut outcome = job.perform(arena, archives, core);
            if lock(&self.state).playing.get(&thread).is_some_and(|one| one.is_too_large)
                && matches!(outcome, Outcome::Returned(_))
            {
                outcome = Outcome::Fault(TOO_LARGE.to_owned());
            }
            self.report(&job, outcome);
            arena.trim_cache();
            let mut state = lock(&self.state);
            let ended = state.playing.remove(&thread);
            if arena.pool.is_short() {
                // The next match is chosen for the hosts that are idle, so it cannot be leased ahead.
                state.pace = None;
            } else if let Some(ended) = ended.filter(|ended| !ended.dozing && !job.assignment.check) {
                // Neither a check nor a match that has lent its slot shows how long a slot is taken.
                let took = ended.since.elapsed();
                state.pace = Some(state.pace.map_or(took, |pace| (3 * pace + took) / 4));
            }
            drop(state);
            if thread >= self.count {
                // The turn that it leaves may be for a slot's thread to take.
                self.work.notify_all();
            }
            self.ring_if_wanting();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::*;

    #[test]
    fn a_backlog_of_long_sets_stops_further_leases() {
        let slots = Slots::new(1, mpsc::unbounded_channel().0);
        let hold = |match_id| {
            let pulse = Pulse::default();
            pulse.add_games(2000);
            lock(&slots.state).held.insert(rpc::LeaseId { match_id, attempt: 1 }, Arc::new(pulse));
            slots.wanted()
        };
        assert_eq!([1, 2, 3].map(hold), [1, 1, 0]);
    }

    #[test]
    fn an_idle_slot_gets_work_asked_for_once_another_starts_on_a_short_lease() {
        let slots = Slots::new(2, mpsc::unbounded_channel().0);
        slots.accept(rpc::LeaseResponse { terms: None, assignments: vec![rpc::Assignment::default()] });
        let changed = pin!(slots.changed.notified());
        assert_eq!(slots.wanted(), 0);
        assert!(slots.next(0).is_some());
        assert!(changed.poll(&mut Context::from_waker(Waker::noop())).is_ready());
        assert_eq!(slots.wanted(), 1);
    }
}
