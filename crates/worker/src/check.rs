//! Plays a bundle in every role against house agents, and says what became of it.

use std::collections::BTreeMap;
use std::time::Duration;

use league::Seed;
use rand::seq::SliceRandom;
use rpc::Verdict;

use crate::instance::Trouble;
use crate::referee::Table;
use crate::{Court, Error, Pulse};

/// Where the bundle sits. It is no first seat, which some agents take for granted.
const POSITION: usize = 2;

fn timing((method, mut times): (&str, Vec<Duration>)) -> rpc::Timing {
    times.sort_unstable();
    let ms = |at: usize| times[at].as_secs_f64() * 1000.0;
    rpc::Timing {
        method: method.to_owned(),
        calls: times.len() as u32,
        median_ms: ms(times.len() / 2),
        worst_ms: ms(times.len() - 1),
    }
}

/// Plays one set at each of the league's tables, with a game in each role.
pub fn check(
    court: &Court<'_>,
    seat: &rpc::Seat,
    seed: Seed,
    pulse: &Pulse,
) -> Result<rpc::CheckReport, Error> {
    let (runtime, entry) = match court.plan(seat, pulse) {
        Ok((_, plan)) => (plan.runtime().unwrap_or("dll"), plan.entry()),
        Err(Trouble::Ours(error)) => return Err(error),
        Err(_) => ("", seat.entry.clone()),
    };
    let mut report = rpc::CheckReport { runtime: runtime.to_owned(), entry, ..Default::default() };
    let (mut verdict, mut timings, mut rng) = (Verdict::Passed, BTreeMap::<_, Vec<_>>::new(), seed.rng());
    for mix in &court.tables {
        let sparring = |position: usize| rpc::Seat {
            house: house::NAMES[position % house::NAMES.len()].to_owned(),
            ..Default::default()
        };
        let seats: Vec<_> = (0..mix.seats())
            .map(|position| if position == POSITION { seat.clone() } else { sparring(position) })
            .collect();
        let mut table = Table::new(court, &seats, seed, true, pulse)?;
        let mut finished = true;
        for (number, role) in mix.kinds().enumerate() {
            let mut deal = mix.roles();
            deal.shuffle(&mut rng);
            let holder = deal.iter().position(|&dealt| dealt == role).unwrap_or(POSITION);
            deal.swap(POSITION, holder);
            finished = table.play(number, &deal)?.1;
            report.games += u32::from(finished);
            if !finished || table.unfit_bundle().is_some() {
                break;
            }
        }
        for sandboxed in table.leave(finished) {
            let forfeit = sandboxed.conduct.violations.iter().find(|violation| violation.forfeits);
            match (sandboxed.unfit, forfeit) {
                (Some(reason), _) => (verdict, report.reason) = (Verdict::Refused, reason),
                (None, Some(forfeit)) => {
                    (verdict, report.reason) =
                        (Verdict::Forfeited, format!("{}: {}", forfeit.kind, forfeit.detail))
                }
                (None, None) => {}
            }
            sandboxed
                .timings
                .into_iter()
                .flatten()
                .for_each(|(method, times)| timings.entry(method).or_default().extend(times));
            report.memory_mb = report.memory_mb.max(sandboxed.peak_memory.div_ceil(1 << 20) as u32);
            report
                .violations
                .extend(sandboxed.conduct.violations.into_iter().filter(|_| verdict != Verdict::Refused));
            report.output = sandboxed.conduct.output;
        }
        if verdict != Verdict::Passed {
            break;
        }
    }
    report.verdict = verdict.to_string();
    report.timings = timings.into_iter().map(timing).collect();
    Ok(report)
}
