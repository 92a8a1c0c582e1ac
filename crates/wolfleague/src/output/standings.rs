//! Standings as tables, JSON and CSV.

use std::io;

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::{Format, Grid, or_blank, say};

/// Which games the standings count, and which columns they have.
#[derive(Clone, Copy, Default, clap::Args)]
pub struct View {
    /// Count only the games at this table size
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(3..=game::MAX_SEATS as i64))]
    pub seats: Option<u32>,
    /// Show each entrant's language and its average in each role, as the contest publishes them
    #[arg(long)]
    pub by_role: bool,
}

fn print_title(league: &str, board: &rpc::Leaderboard) -> io::Result<()> {
    let size = or_blank(board.seats.map(|seats| format!(" at {seats} seats")));
    let so_far = if board.finished { "" } else { " so far" };
    say(format_args!("{league}, {}: {} games{size}{so_far}", board.address(), board.games))
}

fn print_standings(board: &rpc::Leaderboard) -> io::Result<()> {
    let chance = if board.advance == 1 { "First".to_owned() } else { format!("Top {}", board.advance) };
    let mut heading =
        ["Rank", "Entrant", "Games", "Points", "Average", "95% interval"].map(str::to_owned).to_vec();
    heading.extend(board.averaged_sizes().iter().map(|seats| format!("{seats} seats")));
    if board.has_win_rates() {
        heading.extend(["Macro", "Micro", "Weighted micro"].map(str::to_owned));
    }
    heading.extend(["Role-adjusted", "Ranks", &chance, ""].map(str::to_owned));
    let mut grid = Grid::new(heading);
    for row in &board.standings {
        let note = match row.explanation() {
            Some(why) => format!("{}: {why}", row.state_or_status().replace('_', " ")),
            None if !row.flags.is_empty() => format!("flagged: {}", row.flags.join(", ")),
            None => or_blank(row.is_unranked().then_some(&row.state)),
        };
        let if_played = |text: String| if row.games > 0 { text } else { String::new() };
        let mut cells = vec![
            row.rank.map_or_else(|| "-".to_owned(), |rank| rank.to_string()),
            row.name.clone(),
            row.games.to_string(),
            row.points.to_string(),
            if_played(format!("{:.4}", row.average)),
            if_played(format!("{:.3}-{:.3}", row.low, row.high)),
        ];
        for &seats in board.averaged_sizes() {
            cells.push(or_blank(row.at_size(seats).map(|size| format!("{:.4}", size.average))));
        }
        if board.has_win_rates() {
            cells.extend(row.win_rates.unwrap_or_default().all().map(|rate| if_played(format!("{rate:.4}"))));
        }
        cells.extend([
            if_played(format!("{:.4}", row.role_adjusted)),
            or_blank(row.best_rank.zip(row.worst_rank).map(|(best, worst)| format!("{best}-{worst}"))),
            or_blank(row.advance_chance.map(|chance| format!("{:.0}%", 100.0 * chance))),
            note,
        ]);
        grid.push(cells);
    }
    let mut lines = grid.lines();
    if board.advance > 1
        && board.seats.is_none()
        && board.standings.iter().any(|row| row.rank > Some(board.advance))
    {
        lines.insert(1 + board.advance as usize, "-".repeat(lines[0].width()));
    }
    lines.extend(remarks(&[board]).into_iter().map(str::to_owned));
    say(lines.join("\n"))
}

/// What a reader of these standings must know about how they came about.
pub fn remarks(boards: &[&rpc::Leaderboard]) -> Vec<&'static str> {
    let mut remarks = Vec::new();
    if boards.iter().any(|board| board.filled) {
        remarks.push("The field was shorter than the table, so house agents filled the empty seats.");
    }
    if boards.iter().any(|board| board.shared_jvm) {
        remarks.push(
            "Java agents shared a JVM at each table (isolation = \"table\"), and were trusted not to cheat.",
        );
    }
    remarks
}

const ROLES: &[game::Role] = game::Role::ALL;

/// AutoStarter's summary: wins out of games in each role.
pub fn print_wins_by_role(board: &rpc::Leaderboard) -> io::Result<()> {
    let dealt: Vec<_> = ROLES
        .iter()
        .copied()
        .filter(|&role| board.standings.iter().any(|row| row.tally_as(role).1 > 0))
        .collect();
    let mut grid = Grid::new([""].into_iter().chain(dealt.iter().map(|role| role.word())).chain(["Total"]));
    for row in &board.standings {
        let wins =
            dealt.iter().map(|&role| row.tally_as(role)).map(|(points, games)| format!("{points}/{games}"));
        grid.push([row.name.clone()].into_iter().chain(wins).chain([format!("{:.3}", row.average)]));
    }
    grid.print()
}

/// The contest's own table. `share` writes a share of games won.
fn published(boards: &[&rpc::Leaderboard], with_stage: bool, share: impl Fn(f64) -> String) -> Grid {
    let mut roles = Vec::new();
    for role in boards.iter().flat_map(|board| board.roles()) {
        if !roles.contains(&role) {
            roles.push(role);
        }
    }
    let title = |role: &game::Role| format!("{}{}", &role.word()[..1], role.word()[1..].to_lowercase());
    let mut heading = ["Rank", "Team", "Kind", "Overall"].map(str::to_owned).to_vec();
    heading.extend(roles.iter().map(title).chain(with_stage.then(|| "Stage".to_owned())));
    let mut grid = Grid::new(heading);
    for board in boards {
        for row in &board.standings {
            let overall = or_blank((row.games > 0).then(|| share(row.average)));
            let mut cells = vec![or_blank(row.rank), row.name.clone(), row.kind.clone(), overall];
            cells.extend(roles.iter().map(|&role| or_blank(row.average_as(role).map(&share))));
            cells.extend(with_stage.then(|| board.stage.clone()));
            grid.push(cells);
        }
    }
    grid
}

/// `value` is what JSON prints.
pub fn print_boards(
    league: &str,
    boards: &[&rpc::Leaderboard],
    format: Format,
    by_role: bool,
    value: &impl Serialize,
) -> anyhow::Result<()> {
    match format {
        Format::Json => return super::json(value),
        Format::Csv if by_role => return published(boards, true, |share| format!("{share:.6}")).print_csv(),
        Format::Csv => return Grid::of_rows(rpc::standings_rows(boards)).print_csv(),
        Format::Table => {}
    }
    for (index, board) in boards.iter().enumerate() {
        if index > 0 {
            say("")?;
        }
        print_title(league, board)?;
        if by_role {
            published(&[board], false, |share| format!("{:.1}%", 100.0 * share)).print()?;
        } else {
            print_standings(board)?;
        }
    }
    Ok(())
}

/// A whole league's standings.
pub fn print_result(
    league: &str,
    qualifier: &rpc::Leaderboard,
    finals: Option<&rpc::Leaderboard>,
    format: Format,
    by_role: bool,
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
        by_role,
        &Stages { league, qualifier, finals },
    )
}
