//! Results as tables, JSON, CSV and log files.

mod log_folder;
mod standings;

use std::io::{self, Write};

use serde::Serialize;
pub use source::warn;
use unicode_width::UnicodeWidthStr;

pub use self::log_folder::{LogFolder, replacing_games};
pub use self::standings::{View, print_boards, print_result, print_wins_by_role, remarks};

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// For a report that is no table of rows.
#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum TextFormat {
    #[default]
    Table,
    Json,
}

/// Unlike `println!`, it returns an error when the reader has left.
pub fn say(text: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    Ok(say(serde_json::to_string_pretty(value)?)?)
}

/// Rows of text under a heading.
pub struct Grid(Vec<Vec<String>>);

impl Grid {
    /// The first row is the heading.
    pub fn of_rows(rows: Vec<Vec<String>>) -> Self {
        Self(rows)
    }

    pub fn new<T: ToString>(heading: impl IntoIterator<Item = T>) -> Self {
        Self(vec![heading.into_iter().map(|name| name.to_string()).collect()])
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.0.push(row.into_iter().collect());
    }

    /// Columns that hold only numbers are aligned to the right.
    fn lines(&self) -> Vec<String> {
        let cells = |column: usize| self.0.iter().map(move |row| row[column].as_str());
        let numeric = |cell: &str| cell.chars().all(|c| c.is_ascii_digit() || "-./%<> ".contains(c));
        let layout: Vec<_> = (0..self.0[0].len())
            .map(|at| (cells(at).map(str::width).max().unwrap_or(0), cells(at).skip(1).all(numeric)))
            .collect();
        let line = |row: &Vec<String>| {
            let padded = row.iter().zip(&layout).map(|(cell, &(width, right))| {
                let gap = " ".repeat(width - cell.width());
                if right { gap + cell } else { cell.clone() + &gap }
            });
            padded.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        };
        self.0.iter().map(line).collect()
    }

    pub fn print(&self) -> io::Result<()> {
        say(self.lines().join("\n"))
    }

    pub fn print_csv(&self) -> anyhow::Result<()> {
        Ok(io::stdout().write_all(wire::spreadsheet::to_text(&self.0)?.as_bytes())?)
    }

    /// `value` is what JSON prints.
    pub fn print_as(&self, format: Format, value: &impl Serialize) -> anyhow::Result<()> {
        match format {
            Format::Table => Ok(self.print()?),
            Format::Json => json(value),
            Format::Csv => self.print_csv(),
        }
    }
}

/// As in `1 game` and `2 games`.
pub fn counted(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// The last lines of an agent's output, set off from ours.
pub fn quoted_output(output: &str) -> String {
    const LINES: usize = 20;
    let lines: Vec<&str> = output.lines().collect();
    lines[lines.len().saturating_sub(LINES)..]
        .iter()
        .map(|line| format!("  | {line}"))
        .collect::<Vec<_>>()
        .join("\n")
}

pub fn missing_runtimes(league: &rpc::League) -> impl Iterator<Item = String> {
    league.missing_runtimes.iter().map(|rpc::MissingRuntime { runtime, entrant }| {
        format!("No worker that is online has the runtime {runtime}, which {entrant} needs.")
    })
}

pub fn print_check(report: &rpc::CheckReport) -> io::Result<()> {
    if !report.runtime.is_empty() {
        say(format_args!(
            "Entry: {} ({})\nGames: {}\nSets: {}\nMemory: {} MB",
            report.entry, report.runtime, report.games, report.sets, report.memory_mb
        ))?;
    }
    if let Some(slips) = report.describe_slips() {
        say(format_args!("Slips: {slips}"))?;
    }
    if !report.timings.is_empty() {
        let mut grid =
            Grid::new(["Method", "Calls", "Median ms", "Worst ms", "Median asleep", "Worst asleep"]);
        for timing in &report.timings {
            grid.push([
                timing.method.clone(),
                timing.calls.to_string(),
                format!("{:.2}", timing.median_ms),
                format!("{:.2}", timing.worst_ms),
                format!("{:.2}", timing.median_asleep_ms),
                format!("{:.2}", timing.worst_asleep_ms),
            ]);
        }
        say("")?;
        grid.print()?;
    }
    if !report.violations.is_empty() {
        say("\nViolations:")?;
        report
            .violations
            .iter()
            .try_for_each(|violation| say(format_args!("  {}: {}", violation.kind, violation.detail)))?;
    }
    if !report.replaced.is_empty() {
        say("\nAnswers that the game did not take:")?;
        report.replaced.iter().try_for_each(|replaced| say(format_args!("  {replaced}")))?;
    }
    if !report.output.trim().is_empty() {
        say(format_args!("\nIts output ends:\n{}", quoted_output(&report.output)))?;
    }
    for note in &report.notes {
        say(format_args!("\n{note}"))?;
    }
    say(format_args!(
        "\nVerdict: {}{}{}",
        report.verdict,
        if report.reason.is_empty() { "" } else { ": " },
        report.reason
    ))
}
