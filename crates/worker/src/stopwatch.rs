//! Tells an agent that hangs from one that the machine keeps waiting.

use std::time::Duration;

use crate::link::SLICE;

/// A call that has had neither its CPU time nor its sleep after this many times its limit is starved.
const STARVATION: u32 = 12;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reading {
    Going,
    Hung,
    Starved,
}

/// Counts the time that a call has spent running, or asleep of its own accord.
pub(crate) struct Stopwatch {
    pub limit: Duration,
    asleep: Duration,
    waited: Duration,
}

impl Stopwatch {
    pub fn new(limit: Duration) -> Self {
        Self { limit, asleep: Duration::ZERO, waited: Duration::ZERO }
    }

    /// `cpu` is the call's so far. A `lapse` far longer than a slice means that the worker itself was
    /// stopped or starved, and tells nothing of the agent.
    pub fn sample(&mut self, lapse: Duration, cpu: Duration, wants_to_run: bool) -> Reading {
        let lapse = lapse.min(2 * SLICE);
        self.waited += lapse;
        self.asleep += if wants_to_run { Duration::ZERO } else { lapse };
        if cpu.max(self.asleep) >= self.limit {
            Reading::Hung
        } else if self.waited >= (STARVATION * self.limit).max(Duration::from_secs(60)) {
            Reading::Starved
        } else {
            Reading::Going
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Duration = Duration::from_secs(10);

    /// The first reading that is not `Going`, and the sample that gave it.
    fn watch(lapse: Duration, cpu_per_sample: Duration, wants_to_run: bool) -> (Reading, u32) {
        let mut stopwatch = Stopwatch::new(LIMIT);
        let mut readings =
            (1..).map(|count| (stopwatch.sample(lapse, cpu_per_sample * count, wants_to_run), count));
        readings.find(|(reading, _)| *reading != Reading::Going).unwrap()
    }

    #[test]
    fn spinning_and_sleeping_both_hang_at_the_limit() {
        assert_eq!(watch(SLICE, SLICE, true), (Reading::Hung, 500));
        assert_eq!(watch(SLICE, Duration::ZERO, false), (Reading::Hung, 500));
    }

    #[test]
    fn a_host_starved_of_cpu_blames_no_entrant() {
        assert_eq!(watch(SLICE, SLICE / 100, true).0, Reading::Starved);
    }

    #[test]
    fn a_paused_worker_does_not_count_its_pause() {
        assert_eq!(Stopwatch::new(LIMIT).sample(100 * LIMIT, Duration::ZERO, false), Reading::Going);
    }
}
