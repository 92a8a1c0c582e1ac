//! Measures how long a call sleeps, and tells an agent that hangs from one that the machine keeps waiting.

use std::time::Duration;

use crate::link::{NAP, SLICE};

/// A call that has had neither its CPU time nor its sleep after this many times its limit is starved.
const STARVATION: u32 = 12;

/// The least that the kernel lets a thread run before it gives the core to another.
const TURN: Duration = Duration::from_micros(750);

/// A process that has used less between two looks has not woken, but for a runtime's own timers.
const STILL: Duration = Duration::from_micros(200);

/// An agent that has slept this long without waking is likely to sleep on.
const SOUND_SLEEP: Duration = Duration::from_millis(60);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Reading {
    Going,
    Hung,
    Starved,
}

/// What is slow to find out about a process, and so is asked only when it matters.
pub(super) trait Signs {
    /// Whether it is asleep of its own accord.
    fn is_asleep(&self) -> bool;

    /// How often it has been given a core.
    fn turns(&self) -> u64;
}

/// Follows one call that is taking a while.
pub(super) struct Stopwatch {
    pub limit: Duration,
    pub asleep: Duration,
    waited: Duration,
    /// The whole process's CPU time at the first look, and at the last.
    first_clock: Option<Duration>,
    last_clock: Duration,
    was_asleep: bool,
    unbroken_sleep: Duration,
    first_turns: Option<u64>,
}

impl Stopwatch {
    /// `clock` is the whole process's CPU time as it was last read.
    pub fn new(limit: Duration, clock: Duration) -> Self {
        Self {
            limit,
            asleep: Duration::ZERO,
            waited: Duration::ZERO,
            first_clock: None,
            last_clock: clock,
            was_asleep: false,
            unbroken_sleep: Duration::ZERO,
            first_turns: None,
        }
    }

    /// `lapse` is the time since the last look, and `caused` is the CPU time that the call has caused.
    pub fn look(
        &mut self,
        lapse: Duration,
        caused: Duration,
        clock: Duration,
        signs: &impl Signs,
    ) -> Reading {
        // A far longer lapse means that the worker itself was stopped, and tells nothing of the agent.
        let lapse = lapse.min(2 * SLICE);
        self.waited += lapse;
        self.count_sleep(lapse, clock, signs);
        let whole_process = clock.saturating_sub(*self.first_clock.get_or_insert(clock));
        let spent = caused.max(whole_process) + self.asleep;
        if spent >= self.limit {
            return Reading::Hung;
        }
        if self.waited < Duration::from_secs(1) {
            return Reading::Going;
        }
        let first_turns = *self.first_turns.get_or_insert_with(|| signs.turns());
        if self.waited < (STARVATION * self.limit).max(Duration::from_secs(60)) {
            return Reading::Going;
        }
        // An agent that gives each turn back at once could pass for starved, but it has had its chances.
        let turns = u32::try_from(signs.turns().saturating_sub(first_turns)).unwrap_or(u32::MAX);
        if spent + TURN * turns >= self.limit { Reading::Hung } else { Reading::Starved }
    }

    pub fn sleeps_soundly(&self) -> bool {
        self.unbroken_sleep >= SOUND_SLEEP
    }

    fn count_sleep(&mut self, lapse: Duration, clock: Duration, signs: &impl Signs) {
        let ran = clock.saturating_sub(std::mem::replace(&mut self.last_clock, clock));
        let is_asleep = ran < lapse / 2 && signs.is_asleep();
        let slept_through = is_asleep && self.was_asleep && ran < STILL;
        self.unbroken_sleep = if slept_through { self.unbroken_sleep + lapse } else { Duration::ZERO };
        if is_asleep {
            // One that has woken meanwhile may have spent most of a long lapse waiting for a core.
            self.asleep += if slept_through { lapse } else { lapse.min(2 * NAP) }.saturating_sub(ran);
        }
        self.was_asleep = is_asleep;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Duration = Duration::from_secs(10);
    const NONE: Duration = Duration::ZERO;

    struct Seen {
        asleep: bool,
        turns: u64,
    }

    impl Signs for Seen {
        fn is_asleep(&self) -> bool {
            self.asleep
        }

        fn turns(&self) -> u64 {
            self.turns
        }
    }

    /// The first reading that is not `Going`, and the look that gave it. All amounts are for each look.
    fn watch(caused: Duration, whole: Duration, asleep: bool, turns: u64) -> (Reading, u32) {
        let mut stopwatch = Stopwatch::new(LIMIT, NONE);
        let mut readings = (1..).map(|count| {
            let seen = Seen { asleep, turns: turns * u64::from(count) };
            (stopwatch.look(NAP, caused * count, whole * count, &seen), count)
        });
        readings.find(|(reading, _)| *reading != Reading::Going).unwrap()
    }

    #[test]
    fn spinning_sleeping_and_a_mix_of_them_all_hang_at_the_limit() {
        assert_eq!(watch(NAP, NAP, false, 0), (Reading::Hung, 2500));
        assert_eq!(watch(NONE, NONE, true, 0), (Reading::Hung, 2500));
        assert_eq!(watch(NAP / 4, NAP / 4, true, 0), (Reading::Hung, 2500));
    }

    #[test]
    fn keeping_the_runtimes_own_threads_busy_is_a_hang() {
        assert_eq!(watch(NONE, NAP, false, 0), (Reading::Hung, 2501));
    }

    #[test]
    fn a_host_starved_of_cpu_blames_no_entrant_but_yielding_in_a_loop_is_a_hang() {
        assert_eq!(watch(NAP / 100, NAP / 100, false, 0).0, Reading::Starved);
        assert_eq!(watch(NAP / 100, NAP / 100, false, 1).0, Reading::Hung);
    }

    #[test]
    fn sleep_is_sound_until_the_agent_stirs_and_rarer_looks_count_all_of_it() {
        let (mut stopwatch, seen) = (Stopwatch::new(LIMIT, NONE), Seen { asleep: true, turns: 0 });
        for _ in 0..16 {
            assert!(!stopwatch.sleeps_soundly());
            stopwatch.look(NAP, NONE, NONE, &seen);
        }
        stopwatch.look(SLICE, NONE, NONE, &seen);
        assert!(stopwatch.sleeps_soundly());
        assert_eq!(stopwatch.asleep, 16 * NAP + SLICE);
        stopwatch.look(SLICE, STILL, STILL, &seen);
        assert!(!stopwatch.sleeps_soundly());
    }

    #[test]
    fn a_paused_worker_does_not_count_its_pause() {
        let (mut stopwatch, seen) = (Stopwatch::new(LIMIT, NONE), Seen { asleep: true, turns: 0 });
        assert_eq!(stopwatch.look(100 * LIMIT, NONE, NONE, &seen), Reading::Going);
        assert_eq!(stopwatch.asleep, 2 * NAP);
    }
}
