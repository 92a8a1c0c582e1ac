//! The organizer's table of all teams, to sort and filter.

use std::collections::HashMap;

use coordinator::{Result, TeamSummary};
use maud::{Markup, html};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::{copies, shown_stage, teams};
use crate::actions::manage_path;
use crate::visit::Visit;
use crate::words::count;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Order {
    /// A column's key.
    sort: String,
    reversed: bool,
    /// Only the rows that have this text, in any case.
    filter: String,
}

/// Cells are sorted by `number`, the largest first, and then by `text`.
#[derive(Default)]
struct Cell {
    number: f64,
    text: String,
    markup: Option<Markup>,
}

impl Cell {
    fn of_word(visit: &Visit, word: &str) -> Self {
        Self { number: 1.0, text: visit.word(word).to_owned(), markup: Some(visit.badge(word)) }
    }
}

/// What the cells are made of, beside the teams' summaries.
struct Facts<'a> {
    league: &'a rpc::League,
    states: HashMap<String, String>,
    finalists: &'a [rpc::Materials],
    copies: Option<coordinator::CopyReport>,
}

/// Each column's key and heading.
fn columns(visit: &Visit, league: &rpc::League) -> Vec<(&'static str, &'static str)> {
    let mut columns = vec![("team", visit.say("Team", "チーム")), ("state", visit.say("State", "状態"))];
    if league.is_remote() {
        columns.push(("connection", visit.say("Connection", "接続状況")));
    } else {
        columns.push(("version", visit.say("Last version", "最新の版")));
        columns.push(("verdict", visit.say("Verdict", "判定")));
        columns.push(("similarity", visit.say("Similarity", "類似度")));
    }
    columns.extend([
        ("materials", visit.say("Materials", "提出資料")),
        ("slips", visit.say("Slips", "遅延・エラー")),
    ]);
    columns
}

/// `None` where there is nothing to show.
fn cell(visit: &Visit, facts: &Facts<'_>, team: &TeamSummary, column: &str) -> Option<Cell> {
    let league = &facts.league.name;
    Some(match column {
        "team" => {
            let link = html! { a href=(visit.links.entrant(league, "", &team.name)) { (team.name) } };
            Cell { number: 0.0, text: team.name.clone(), markup: Some(link) }
        }
        "state" => Cell::of_word(visit, team.decision.as_ref().or(facts.states.get(&team.name))?),
        "connection" => {
            let remote = facts.league.remote_teams.iter().find(|remote| remote.name == team.name)?;
            let text = teams::state_in_words(visit, remote).to_owned();
            Cell {
                number: f64::from(remote.waiting + remote.playing),
                text,
                markup: Some(teams::state(visit, remote)),
            }
        }
        "version" => Cell { number: team.version?.into(), text: team.version?.to_string(), markup: None },
        "verdict" if team.house.is_some() => Cell::of_word(visit, "house"),
        "verdict" if team.version.is_none() => Cell::of_word(visit, "no_bundle"),
        "verdict" => Cell::of_word(visit, team.verdict.as_deref().unwrap_or("checking")),
        "similarity" => {
            let (pair, share) = copies::closest(facts.copies.as_ref()?, team.id)?;
            let text = format!("{:.0}%", 100.0 * share);
            Cell {
                number: share,
                markup: Some(html! { a href=(copies::link(visit, league, pair, 0)) { (text) } }),
                text,
            }
        }
        "materials" => {
            let missing = facts.finalists.iter().find(|one| one.entrant == team.name)?.missing().len();
            Cell {
                number: 1.0 + missing as f64,
                ..Cell::of_word(visit, if missing == 0 { "complete" } else { "incomplete" })
            }
        }
        _ if team.calls == 0 => return None,
        _ => {
            let share = team.slips as f64 / team.calls as f64;
            Cell {
                number: share,
                text: format!("{} ({:.2}%)", count(team.slips), 100.0 * share),
                markup: None,
            }
        }
    })
}

pub(super) fn filter_form(visit: &Visit, order: &Order) -> Markup {
    html! { form.actions.filter method="get" role="search" {
        input type="hidden" name="sort" value=(order.sort);
        label.inline { span.whole { (visit.say("Filter", "絞り込み")) } input type="search" name="filter" value=(order.filter); }
        button.quiet #filter { (visit.say("Show", "表示")) }
    } }
}

pub(super) async fn table(
    visit: &Visit,
    league: &rpc::League,
    finalists: &[rpc::Materials],
    order: &Order,
) -> Result<Markup> {
    let (coordinator, name) = (&visit.coordinator, &league.name);
    let standings = match shown_stage(league, "")? {
        Some(stage) => coordinator.leaderboard(name, &stage.address()).await?.standings,
        None => Vec::new(),
    };
    let states = standings.into_iter().map(|row| (row.name, row.state)).collect();
    let facts =
        Facts { league, states, finalists, copies: coordinator.copy_report(&visit.caller, name).await? };
    let (columns, teams) = (columns(visit, league), coordinator.team_summaries(&visit.caller, name).await?);
    let cells = |team| {
        columns.iter().map(|(key, _)| cell(visit, &facts, team, key).unwrap_or_default()).collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = teams.iter().map(|team| (team, cells(team))).collect();
    let wanted = order.filter.trim().to_lowercase();
    rows.retain(|(_, cells)| cells.iter().any(|cell| cell.text.to_lowercase().contains(&wanted)));
    let sorted = columns.iter().position(|(key, _)| *key == order.sort).unwrap_or(0);
    rows.sort_by(|(_, one), (_, other)| {
        other[sorted]
            .number
            .total_cmp(&one[sorted].number)
            .then_with(|| one[sorted].text.cmp(&other[sorted].text))
    });
    if order.reversed {
        rows.reverse();
    }
    let sort_by = |position: usize| {
        let (filter, reversed) =
            (utf8_percent_encode(&order.filter, NON_ALPHANUMERIC), position == sorted && !order.reversed);
        visit.links.to(&format!(
            "{}?sort={}&reversed={reversed}&filter={filter}#teams",
            manage_path(name),
            columns[position].0
        ))
    };
    Ok(html! { div.card.scroll tabindex="0" { table.roster {
        thead { tr {
            @for (position, (_, heading)) in columns.iter().enumerate() {
                th scope="col" aria-sort=[(position == sorted).then_some("other")] { a href=(sort_by(position)) { (heading) } }
            }
            th scope="col" { span.hidden-text { (visit.say("Decisions", "主催者の裁定")) } }
        } }
        tbody { @for (team, cells) in &rows { tr {
            @for (position, cell) in cells.iter().enumerate() {
                @let content = html! { @if let Some(markup) = &cell.markup { (markup) } @else { (cell.text) } };
                @if position == 0 { th.name scope="row" { (content) } } @else { td.whole { (content) } }
            }
            td.whole { a href={ (visit.links.entrant(name, "", &team.name)) "#decisions" } { (visit.say("Decide…", "裁定…")) } }
        } } }
    } } })
}
