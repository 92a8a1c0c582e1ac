//! Results as tables, JSON, CSV and log files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    Json,
    Csv,
}

/// Unlike `println!`, it returns an error when the reader has left.
pub fn say(text: impl std::fmt::Display) -> io::Result<()> {
    writeln!(io::stdout(), "{text}")
}

/// Tells of something that the command has gone on in spite of.
pub fn warn(text: impl std::fmt::Display) {
    eprintln!("warning: {}", rpc::printable_line(&text.to_string(), 2000));
}

pub fn json(value: &impl Serialize) -> anyhow::Result<()> {
    Ok(say(serde_json::to_string_pretty(value)?)?)
}

/// Rows of text under a heading.
pub struct Grid(Vec<Vec<String>>);

impl Grid {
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

    /// A cell that a spreadsheet would take for a formula gets an apostrophe in front.
    pub fn print_csv(&self) -> anyhow::Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.0 {
            let formula =
                |cell: &str| cell.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
            writer.write_record(
                row.iter().map(|cell| if formula(cell) { format!("'{cell}") } else { cell.clone() }),
            )?;
        }
        Ok(io::stdout().write_all(&writer.into_inner()?)?)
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

pub fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

fn print_standings(league: &str, board: &rpc::Leaderboard) -> io::Result<()> {
    say(format_args!(
        "{league}, {}: {} games{}",
        board.stage,
        board.games,
        if board.finished { "" } else { " so far" }
    ))?;
    let chance = if board.advance == 1 { "First".to_owned() } else { format!("Top {}", board.advance) };
    let mut grid = Grid::new([
        "Rank",
        "Entrant",
        "Games",
        "Points",
        "Average",
        "95% interval",
        "Role-adjusted",
        "Ranks",
        &chance,
        "",
    ]);
    for row in &board.standings {
        let note = match &row.reason {
            Some(reason) => format!("{}: {reason}", row.status),
            None if row.flags.is_empty() => String::new(),
            None => format!("flagged: {}", row.flags.join(", ")),
        };
        let if_played = |text: String| if row.games > 0 { text } else { String::new() };
        grid.push([
            row.rank.map_or_else(|| "-".to_owned(), |rank| rank.to_string()),
            row.name.clone(),
            row.games.to_string(),
            row.points.to_string(),
            if_played(format!("{:.4}", row.average)),
            if_played(format!("{:.3}-{:.3}", row.low, row.high)),
            if_played(format!("{:.4}", row.role_adjusted)),
            or_blank(row.best_rank.zip(row.worst_rank).map(|(best, worst)| format!("{best}-{worst}"))),
            or_blank(row.advance_chance.map(|chance| format!("{:.0}%", 100.0 * chance))),
            note,
        ]);
    }
    let mut lines = grid.lines();
    if board.advance > 1 && board.standings.iter().any(|row| row.rank > Some(board.advance)) {
        lines.insert(1 + board.advance as usize, "-".repeat(lines[0].width()));
    }
    if board.filled {
        lines.push(FILLED.to_owned());
    }
    say(lines.join("\n"))
}

pub const FILLED: &str = "The field was shorter than the table, so house agents filled the empty seats.";

const ROLES: &[game::Role] = game::Role::ALL;

fn tally(row: &rpc::Standing, role: game::Role) -> (u64, u64) {
    row.roles
        .iter()
        .find(|tally| tally.role == role.word())
        .map_or((0, 0), |tally| (tally.points, tally.games))
}

/// AutoStarter's summary: wins out of games in each role.
pub fn print_wins_by_role(board: &rpc::Leaderboard) -> io::Result<()> {
    let dealt: Vec<_> = ROLES
        .iter()
        .copied()
        .filter(|&role| board.standings.iter().any(|row| tally(row, role).1 > 0))
        .collect();
    let mut grid = Grid::new([""].into_iter().chain(dealt.iter().map(|role| role.word())).chain(["Total"]));
    for row in &board.standings {
        let wins =
            dealt.iter().map(|&role| tally(row, role)).map(|(points, games)| format!("{points}/{games}"));
        grid.push([row.name.clone()].into_iter().chain(wins).chain([format!("{:.3}", row.average)]));
    }
    grid.print()
}

/// `value` is what JSON prints.
pub fn print_boards(
    league: &str,
    boards: &[&rpc::Leaderboard],
    format: Format,
    value: &impl Serialize,
) -> anyhow::Result<()> {
    if format == Format::Table {
        for (index, board) in boards.iter().enumerate() {
            if index > 0 {
                say("")?;
            }
            print_standings(league, board)?;
        }
        return Ok(());
    }
    let columns = "rank,name,games,points,average,low,high,status,reason,stage,role_adjusted,best_rank,worst_rank,advance_chance,flags";
    let by_role = ROLES
        .iter()
        .flat_map(|role| ["points", "games"].map(|what| format!("{}_{what}", role.word().to_lowercase())));
    let mut grid = Grid::new(columns.split(',').map(str::to_owned).chain(by_role));
    for (board, row) in boards.iter().flat_map(|board| board.standings.iter().map(move |row| (board, row))) {
        let [average, low, high, adjusted] =
            [row.average, row.low, row.high, row.role_adjusted].map(|share| format!("{share:.6}"));
        let counted = [
            or_blank(row.rank),
            row.name.clone(),
            row.games.to_string(),
            row.points.to_string(),
            average,
            low,
            high,
        ];
        let status = [row.status.clone(), or_blank(row.reason.as_ref()), board.stage.clone(), adjusted];
        let luck = [
            or_blank(row.best_rank),
            or_blank(row.worst_rank),
            or_blank(row.advance_chance),
            row.flags.join(" "),
        ];
        let by_role =
            ROLES.iter().flat_map(|&role| <[u64; 2]>::from(tally(row, role))).map(|count| count.to_string());
        grid.push(counted.into_iter().chain(status).chain(luck).chain(by_role));
    }
    grid.print_as(format, value)
}

/// A whole league's standings.
pub fn print_result(
    league: &str,
    qualifier: &rpc::Leaderboard,
    finals: Option<&rpc::Leaderboard>,
    format: Format,
) -> anyhow::Result<()> {
    #[derive(Serialize)]
    struct Stages<'a> {
        league: &'a str,
        qualifier: &'a rpc::Leaderboard,
        finals: Option<&'a rpc::Leaderboard>,
    }
    print_boards(
        league,
        &[qualifier].into_iter().chain(finals).collect::<Vec<_>>(),
        format,
        &Stages { league, qualifier, finals },
    )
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
    if !report.output.trim().is_empty() {
        say(format_args!("\nIts output ends:\n{}", quoted_output(&report.output)))?;
    }
    say(format_args!(
        "\nVerdict: {}{}{}",
        report.verdict,
        if report.reason.is_empty() { "" } else { ": " },
        report.reason
    ))
}

/// Numbered log files, as AutoStarter names them.
pub struct LogFiles {
    folder: PathBuf,
    width: usize,
    pub count: usize,
}

impl LogFiles {
    /// With the `total` to come, the names are of one length and so sort in order.
    pub fn new(folder: &Path, total: u64) -> anyhow::Result<Self> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
        Ok(Self {
            folder: folder.to_owned(),
            width: total.saturating_sub(1).to_string().len().max(3),
            count: 0,
        })
    }

    pub fn write(&mut self, log: &str) -> anyhow::Result<()> {
        let file = self.folder.join(format!("{:0width$}.log", self.count, width = self.width));
        self.count += 1;
        std::fs::write(&file, log).with_context(|| format!("cannot write {}", file.display()))
    }
}
