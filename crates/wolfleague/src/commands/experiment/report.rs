//! An experiment's result as a table, JSON or CSV.

use league::Experiment;
use league::comparison::{ArmResult, Design};
use serde::Serialize;

use crate::output::{Format, Grid, or_blank, say};

#[derive(Serialize)]
pub struct Report {
    pub experiment: String,
    #[serde(flatten)]
    design: Design,
    /// For each arm, to find the design's difference with its power.
    games_needed: u64,
    /// At the largest number of games.
    arms: Vec<ArmResult>,
    smaller_runs: Vec<Run>,
}

#[derive(Serialize)]
struct Run {
    arms: Vec<ArmResult>,
}

fn verdict(arm: &ArmResult) -> String {
    let finding = arm.finding.map_or("no clear difference", |direction| direction.word());
    match arm.expected {
        _ if arm.p_value.is_none() => "control".to_owned(),
        None => finding.to_owned(),
        expected if expected == arm.finding => format!("{finding}, as expected"),
        Some(expected) => format!("{finding}, but {expected} was expected"),
    }
}

impl Report {
    /// `runs` has the arms at each number of games, smallest first.
    pub fn new(experiment: &Experiment, mut runs: Vec<Vec<ArmResult>>) -> Self {
        let (arms, design) = (runs.pop().unwrap_or_default(), experiment.design);
        Self {
            experiment: experiment.name.clone(),
            design,
            games_needed: design.games_needed(arms[0].werewolf_win_rate, arms.len() - 1),
            arms,
            smaller_runs: runs.into_iter().map(|arms| Run { arms }).collect(),
        }
    }

    /// Smallest first.
    pub fn runs(&self) -> impl Iterator<Item = &[ArmResult]> {
        self.smaller_runs.iter().map(|run| &run.arms[..]).chain([&self.arms[..]])
    }

    fn print_table(&self) -> anyhow::Result<()> {
        let mut grid =
            Grid::new(["Arm", "Games", "Werewolves win", "95% interval", "p", "Against the control"]);
        for arm in self.runs().flatten() {
            grid.push([
                arm.name.clone(),
                arm.games.to_string(),
                format!("{:.4}", arm.werewolf_win_rate),
                format!("{:.3}-{:.3}", arm.low, arm.high),
                or_blank(
                    arm.p_value.map(|p| if p < 1e-4 { "<0.0001".to_owned() } else { format!("{p:.4}") }),
                ),
                verdict(arm),
            ]);
        }
        grid.print()?;
        let Design { level, power, difference } = self.design;
        Ok(say(format_args!(
            "\np is corrected for the number of arms (Holm), and a finding needs p < {level}.\n\
             To find a difference of {difference} with power {power}, each arm needs {} games.",
            self.games_needed
        ))?)
    }

    pub fn print(&self, format: Format) -> anyhow::Result<()> {
        if format == Format::Table {
            return self.print_table();
        }
        let mut grid = Grid::new(
            "name,games,werewolf_win_rate,low,high,p_value,werewolf_wins,finding,expected".split(','),
        );
        for arm in self.runs().flatten() {
            let rates = [arm.werewolf_win_rate, arm.low, arm.high].map(|rate| format!("{rate:.6}"));
            let test = [
                or_blank(arm.p_value.map(|p| format!("{p:.3e}"))),
                arm.werewolf_wins.to_string(),
                or_blank(arm.finding),
                or_blank(arm.expected),
            ];
            grid.push([arm.name.clone(), arm.games.to_string()].into_iter().chain(rates).chain(test));
        }
        grid.print_as(format, self)
    }
}
