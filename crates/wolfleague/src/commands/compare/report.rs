//! The verdict of a comparison, with the difference in all and in each role.

use game::Role;
use league::Tally;
use league::sequential::{SequentialTest, Verdict, interval_of_difference};
use serde::Serialize;

use super::Args;
use crate::output::{Format, Grid, say};

#[derive(Serialize)]
struct Difference {
    /// Of each version.
    games: u64,
    new_rate: f64,
    old_rate: f64,
    difference: f64,
    low: f64,
    high: f64,
}

#[derive(Serialize)]
struct InRole {
    role: Role,
    #[serde(flatten)]
    difference: Difference,
}

#[derive(Serialize)]
struct Report<'a> {
    verdict: Verdict,
    new: &'a str,
    old: &'a str,
    gain: f64,
    blocks: u32,
    log_likelihood_ratio: f64,
    #[serde(flatten)]
    overall: Difference,
    roles: Vec<InRole>,
}

impl Difference {
    fn new(new: Tally, old: Tally, (low, high): (f64, f64)) -> Self {
        let (new_rate, old_rate) = (new.average(), old.average());
        Self { games: new.games, new_rate, old_rate, difference: new_rate - old_rate, low, high }
    }

    fn cells(&self) -> impl Iterator<Item = String> {
        let rates = [self.new_rate, self.old_rate, self.difference, self.low, self.high]
            .map(|rate| format!("{rate:.3}"));
        [self.games.to_string()].into_iter().chain(rates)
    }
}

fn explain(Report { verdict, new, old, gain, overall, .. }: &Report<'_>) -> String {
    match verdict {
        Verdict::Better => format!("{new} wins more often than {old}"),
        Verdict::NotBetter => format!(
            "{new} does not win {gain} more often than {old}. It may be worse, the same or a little better"
        ),
        Verdict::Undecided => {
            format!("{} games of each cannot tell; give a higher --max-games", overall.games)
        }
    }
}

pub(super) fn print(args: &Args, test: &SequentialTest) -> anyhow::Result<()> {
    let in_role = |&role: &Role| {
        let [new, old] = test.by_role.map(|by_role| by_role[role as usize]);
        (new.games > 0)
            .then(|| InRole { role, difference: Difference::new(new, old, interval_of_difference(new, old)) })
    };
    let [new, old] = test.by_role.map(|by_role| by_role.into_iter().sum());
    let report = Report {
        verdict: test.verdict(),
        new: &args.new,
        old: &args.old,
        gain: args.gain,
        blocks: test.blocks(),
        log_likelihood_ratio: test.log_likelihood_ratio(),
        overall: Difference::new(new, old, test.interval()),
        roles: Role::ALL.iter().filter_map(in_role).collect(),
    };
    let verdict = || (args.format == Format::Csv).then(|| report.verdict.to_string());
    let mut grid = Grid::new(
        ["role", "games", "new", "old", "difference", "low", "high"]
            .into_iter()
            .chain(verdict().map(|_| "verdict")),
    );
    grid.push(["all".to_owned()].into_iter().chain(report.overall.cells()).chain(verdict()));
    for InRole { role, difference } in &report.roles {
        grid.push(
            [role.to_string()].into_iter().chain(difference.cells()).chain(verdict().map(|_| String::new())),
        );
    }
    grid.print_as(args.format, &report)?;
    if args.format == Format::Table {
        say(
            "\nLow and high bound the difference at 95%. The test stops on a good or a bad run, so it tends to overstate the gap.",
        )?;
        say(format_args!("Verdict: {}: {}.", report.verdict, explain(&report)))?;
    }
    Ok(())
}
