//! Finds out whether an agent that was late does slow work once, or in every game. Only the first can be moved to
//! start-up, and a league whose sets have one game cannot tell them apart.

use std::collections::BTreeMap;
use std::time::Duration;

use league::{Limits, OnViolation, Seed};

use super::{Dealer, sparring_table};
use crate::court::Court;
use crate::error::Error;
use crate::pulse::Pulse;
use crate::referee::{Ending, Table};
use crate::seat::Cost;

/// How often the instance plays each role after its first game in each.
const LATER_ROUNDS: usize = 2;

/// A method's calls that were over the limit.
#[derive(Clone, Copy, Default)]
struct Slow {
    calls: usize,
    cpu: Duration,
    asleep: Duration,
}

/// By method, without start-up.
fn slow_calls(table: &Table<'_>, limits: &Limits) -> BTreeMap<&'static str, Slow> {
    let limit = Duration::from_millis(limits.time_ms.into());
    let mut slow = BTreeMap::<_, Slow>::new();
    let timings = table.records().flat_map(|record| record.timings.iter().flatten());
    for (&method, costs) in timings.filter(|(method, _)| **method != "start-up") {
        for &Cost { cpu, asleep } in costs {
            let asleep = if limits.count_sleep { asleep } else { Duration::ZERO };
            if cpu + asleep > limit {
                let sum = slow.entry(method).or_default();
                *sum = Slow { calls: sum.calls + 1, cpu: sum.cpu + cpu, asleep: sum.asleep + asleep };
            }
        }
    }
    slow
}

fn on_repeated_work(method: &str, slow: Slow) -> String {
    let remedy =
        if slow.asleep > slow.cpu { "it has to sleep less" } else { "it has to compute less in a call" };
    format!(
        "One instance was over the limit in {method} again and again, so {remedy}. A call's time includes the \
         update before it."
    )
}

fn on_work_done_once(slow: &BTreeMap<&str, Slow>, limits: &Limits) -> String {
    let methods = Vec::from_iter(slow.keys().copied()).join(" and ");
    let finding = format!("One instance was over the limit in {methods} only in its first game in a role");
    let (needs, has) =
        (slow.values().map(|slow| slow.cpu + slow.asleep).sum::<Duration>().as_millis(), limits.start_up_ms);
    if needs > has.into() {
        return format!(
            "{finding}. That work takes {needs} ms, which is too long for start-up too, so do less of it."
        );
    }
    format!(
        "{finding}. So if it loads a model or tables, load them at start-up (in the constructor, or before it \
         connects), which may take {has} ms. If it only runs code for the first time, run that once there. \
         The organizer can also keep an instance for many games (games_per_set), so that it does this seldom."
    )
}

/// Has one instance play every role, and then again, without a forfeit. `None` if that shows nothing.
pub(super) fn advice(
    court: &Court<'_>,
    seat: &rpc::Seat,
    seed: Seed,
    pulse: &Pulse,
) -> Result<Option<String>, Error> {
    let limits = Limits { tolerance: 1.0, on_violation: OnViolation::Flag, ..court.limits };
    let lenient = Court { limits, ..court.clone() };
    let Some(&mix) = court.tables.iter().max_by_key(|mix| mix.seats()) else { return Ok(None) };
    let (seats, roles, mut rng) = (sparring_table(seat, mix.seats()), mix.kinds().count(), seed.rng());
    let mut table = Table::new(&lenient, &seats, seed, None, true, pulse)?;
    let mut at_first = BTreeMap::new();
    for round in 0..=LATER_ROUNDS {
        let mut dealer = Dealer::new(mix);
        for game in 0..roles {
            let ending = table.play(round * roles + game, &dealer.deal(&mut rng))?.1;
            let starts =
                table.records().flat_map(|record| record.timings.as_ref()?.get("start-up")).flatten();
            if ending != Ending::Finished || starts.count() != 1 {
                return Ok(None);
            }
            for (method, slow) in slow_calls(&table, &limits) {
                let excused = match round {
                    0 => game + 1,
                    _ => at_first.get(method).map_or(0, |first: &Slow| first.calls),
                };
                if slow.calls > excused {
                    return Ok(Some(on_repeated_work(method, slow)));
                }
            }
        }
        if round == 0 {
            at_first = slow_calls(&table, &limits);
        }
    }
    Ok((!at_first.is_empty()).then(|| on_work_done_once(&at_first, &limits)))
}
