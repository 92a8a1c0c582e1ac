//! Sums up the sets of a check, and writes its report.

use std::collections::BTreeMap;
use std::time::Duration;

use league::{Limits, Slips};
use rpc::Verdict;

use crate::seat::{Cost, Record, is_new_example};

#[derive(Default)]
pub(super) struct Findings {
    pub games: u32,
    pub slips: Slips,
    sets: u32,
    unfit: Option<String>,
    violations: Vec<rpc::Violation>,
    replaced: Vec<rpc::Replaced>,
    timings: BTreeMap<&'static str, Vec<Cost>>,
    peak_memory: u64,
    output: String,
}

/// The median and the worst, in milliseconds.
fn spread(times: impl Iterator<Item = Duration>) -> (f64, f64) {
    let mut times: Vec<Duration> = times.collect();
    times.sort_unstable();
    let ms = |at: usize| times[at].as_secs_f64() * 1000.0;
    (ms(times.len() / 2), ms(times.len() - 1))
}

fn timing((method, costs): (&str, Vec<Cost>)) -> rpc::Timing {
    let (median_ms, worst_ms) = spread(costs.iter().map(|cost| cost.cpu));
    let (median_asleep_ms, worst_asleep_ms) = spread(costs.iter().map(|cost| cost.asleep));
    let (method, calls) = (method.to_owned(), costs.len() as u32);
    rpc::Timing { method, calls, median_ms, worst_ms, median_asleep_ms, worst_asleep_ms }
}

impl Findings {
    pub fn add(&mut self, record: Record) {
        self.sets += 1;
        self.slips = self.slips + (&record.conduct).into();
        self.unfit = record.unfit;
        self.peak_memory = self.peak_memory.max(record.peak_memory);
        for (method, costs) in record.timings.into_iter().flatten() {
            self.timings.entry(method).or_default().extend(costs);
        }
        record.replaced.into_iter().for_each(|one| one.add_to(&mut self.replaced));
        for violation in record.conduct.violations {
            if violation.forfeits || is_new_example(&self.violations, &violation.kind, &violation.detail) {
                self.violations.push(violation);
            }
        }
        self.output += &record.conduct.output;
        let mut excess = self.output.len().saturating_sub(sandbox::OUTPUT_TAIL);
        while !self.output.is_char_boundary(excess) {
            excess += 1;
        }
        self.output.drain(..excess);
    }

    pub fn note_past_tolerance(&mut self, limits: &Limits, forfeits: bool) {
        let commoner_kinds: &[&str] =
            if self.slips.late >= self.slips.errors { &["late"] } else { &["exception", "talk"] };
        let example = self.violations.iter().find(|slip| commoner_kinds.contains(&slip.kind.as_str()));
        let example = example.map(|slip| format!("{}: {}", slip.kind, slip.detail)).unwrap_or_default();
        self.violations.push(rpc::Violation {
            kind: "tolerance".to_owned(),
            detail: rpc::past_tolerance(limits, self.slips, &example),
            forfeits,
            output: self.output.clone(),
        });
    }

    pub fn into_report(mut self) -> rpc::CheckReport {
        let forfeit = self.violations.iter().find(|violation| violation.forfeits);
        let (verdict, reason) = match (self.unfit, forfeit) {
            (Some(reason), _) => (Verdict::Refused, reason),
            (None, Some(forfeit)) => (Verdict::Forfeited, format!("{}: {}", forfeit.kind, forfeit.detail)),
            (None, None) => (Verdict::Passed, String::new()),
        };
        if verdict == Verdict::Refused {
            self.violations.clear();
        }
        rpc::CheckReport {
            verdict: verdict.to_string(),
            reason,
            games: self.games,
            sets: self.sets,
            calls: self.slips.calls as u32,
            late: self.slips.late as u32,
            errors: self.slips.errors as u32,
            timings: self.timings.into_iter().map(timing).collect(),
            memory_mb: self.peak_memory.div_ceil(1 << 20) as u32,
            violations: self.violations,
            replaced: self.replaced,
            output: self.output,
            ..Default::default()
        }
    }
}
