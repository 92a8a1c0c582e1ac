//! Tells bundles that need a runtime's optimizing compiler from those that are far within their limit.
//!
//! Each of a worker's JVMs optimizes the same library code for itself. For an agent that computes little,
//! that takes several times the CPU time that it ever saves.

use std::time::Duration;

/// A bundle is judged once it has made this many calls, which is about ten games.
const FEWEST_CALLS: u32 = 500;

/// A light bundle's calls take at most this long on average, or this share of the time limit if that is less.
/// Past contests' finalists take about 1 ms on a fast core, and need the optimizer. The sample takes a tenth.
const LIGHT_CALL: Duration = Duration::from_micros(500);
const LIGHT_SHARE: f64 = 0.005;

/// A call is busy if it takes this many times as long. An agent that thinks by the clock once in a game is
/// light on average, but would think less without the optimizer. So only one call in so many may be busy.
const BUSY_FACTOR: u32 = 20;
const CALLS_PER_BUSY_ONE: u32 = 200;

fn light_call(limit: Duration) -> Duration {
    LIGHT_CALL.min(limit.mul_f64(LIGHT_SHARE))
}

/// A call that takes this long gets the optimizing compiler at once.
pub(crate) fn long_call(limit: Duration) -> Duration {
    limit / 2
}

/// What a bundle's calls have taken, without those of a runtime's first game.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    calls: u32,
    busy_calls: u32,
    cpu: Duration,
}

impl Effort {
    /// `cpu` went on this many calls together. Without the optimizer a call is busy only if it is long.
    pub fn note(&mut self, calls: u32, cpu: Duration, limit: Duration, had_optimizer: bool) {
        let busy = if had_optimizer { BUSY_FACTOR * light_call(limit) } else { long_call(limit) };
        self.add(Self { calls, busy_calls: u32::from(cpu >= busy), cpu });
    }

    pub fn add(&mut self, other: Self) {
        self.calls = self.calls.saturating_add(other.calls);
        self.busy_calls = self.busy_calls.saturating_add(other.busy_calls);
        self.cpu += other.cpu;
    }

    pub fn is_light(&self, limit: Duration) -> bool {
        self.calls >= FEWEST_CALLS
            && self.cpu / self.calls <= light_call(limit)
            && self.busy_calls <= self.calls / CALLS_PER_BUSY_ONE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIMIT: Duration = Duration::from_millis(100);

    /// Each pair is a number of calls, and the microseconds that each of them takes.
    fn effort(calls: &[(u32, u64)]) -> Effort {
        let mut effort = Effort::default();
        for &(count, microseconds) in calls {
            for _ in 0..count {
                effort.note(1, Duration::from_micros(microseconds), LIMIT, true);
            }
        }
        effort
    }

    #[test]
    fn a_bundle_is_light_only_after_enough_calls_that_are_nearly_all_short() {
        assert!(effort(&[(500, 500)]).is_light(LIMIT));
        assert!(!effort(&[(499, 10)]).is_light(LIMIT));
        assert!(!effort(&[(5000, 510)]).is_light(LIMIT));
        assert!(effort(&[(2000, 10), (10, 10_000)]).is_light(LIMIT));
        assert!(!effort(&[(2000, 10), (11, 10_000)]).is_light(LIMIT));
    }

    #[test]
    fn a_tight_limit_makes_a_bundle_heavy_but_a_loose_one_does_not_make_it_light() {
        assert!(!effort(&[(500, 100)]).is_light(LIMIT / 10));
        assert!(!effort(&[(500, 1000)]).is_light(LIMIT * 10));
    }
}
