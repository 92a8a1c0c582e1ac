//! The result of a round: each team's mean ranks, by people and by models.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{Error, Result};
use maud::{Markup, html};

use super::{question, round_title, rounds};
use crate::layout::{Page, figures, table};
use crate::visit::Visit;

fn mean_cell(mean: Option<&rpc::MeanRank>, is_strong: bool) -> Markup {
    html! { td.number { @if let Some(mean) = mean {
        span.strong[is_strong] { (format!("{:.2}", mean.mean)) } br; span.muted.small { (format!("{:.2}–{:.2}", mean.low, mean.high)) }
    } } }
}

/// A, B and so on, which the list of criteria explains.
fn letter(position: usize) -> char {
    (b'A' + position as u8).into()
}

fn panel(visit: &Visit, result: &rpc::RoundResult, panel: &rpc::Panel) -> Markup {
    let name = match panel.name.as_str() {
        "people" => visit.say("By people", "人による評価"),
        "models" => visit.say("By language models", "言語モデルによる評価"),
        other => other.trim_start_matches("model:"),
    };
    let letters: Vec<String> =
        (0..result.criteria.len()).map(|position| format!("#{}", letter(position))).collect();
    let mut headings =
        visit.say(["#Rank", "Team", "#Overall", "#Games"], ["#順位", "チーム", "#総合", "#試合数"]).to_vec();
    headings.extend(letters.iter().map(String::as_str));
    let rows = html! { @for team in &panel.teams { tr {
        td.number { @if let Some(rank) = team.rank { (rank) } }
        th scope="row" { (team.name) }
        (mean_cell(team.overall.as_ref(), true))
        td.number { (team.games) }
        @for criterion in &result.criteria { (mean_cell(team.criteria.get(&criterion.key), false)) }
    } } };
    let mut facts = vec![
        (visit.say("Judges", "審査員"), panel.judges.to_string()),
        (visit.say("Games", "試合数"), panel.games.to_string()),
    ];
    facts.extend(
        panel
            .agreement
            .get(rpc::OVERALL)
            .map(|value| (visit.say("Agreement", "評価の一致度"), format!("{value:.2}"))),
    );
    html! { section.panel {
        h2 { (name) @if panel.model_labelled { " " span.badge.plain { (visit.say("model-labelled", "モデルによるラベル")) } } }
        (figures(&facts))
        @if let Some((first, second)) = panel.unclear_pair() { p.notice { (visit.say(
            format!("These games cannot tell {first} from {second}: their difference is within chance."),
            format!("{first} と {second} の差は偶然の範囲内で、これらの試合からは優劣を判断できません。"),
        )) } }
        (table(&headings, rows))
    } }
}

pub(super) fn tables(visit: &Visit, league: &str, result: &rpc::RoundResult) -> Markup {
    html! { @if !result.panels.is_empty() {
        @for one in &result.panels { (panel(visit, result, one)) }
        dl.legend { @for (position, criterion) in result.criteria.iter().enumerate() { div { dt { (letter(position)) } dd { (question(visit, criterion)) } } } }
        p.muted.small { (visit.say(
            "Each figure is a mean rank, so lower is better. Under it is its 95% interval. Agreement is the mean rank correlation between two judges of one game: 1 is the same order, and 0 is none.",
            "数値は平均順位で、小さいほど高評価です。その下は95%信頼区間です。一致度は同じ試合を評価した審査員どうしの順位相関の平均で、1は完全な一致、0は無関係を表します。",
        )) }
        p.small { @for extension in ["csv", "json"] { a href=(visit.links.round_file(league, result.round, extension)) { (extension.to_uppercase()) } " " } }
    } }
}

pub async fn page(visit: &Visit, league: &str, round: u32) -> Result<Page> {
    let result = visit.coordinator.round_result(&visit.caller, league, round).await?;
    let title = round_title(visit, round);
    let body = html! {
        (visit.crumb(league, &result.stage))
        h1 { (title) }
        @if visit.caller.is_organizer() { (rounds::controls(visit, league, round).await?) }
        (tables(visit, league, &result))
    };
    Ok(Page::new(title, body))
}

pub async fn show(visit: Visit, Path((league, round)): Path<(String, u32)>) -> Response {
    visit.respond(page(&visit, &league, round).await)
}

/// The result as CSV, or else as JSON.
pub async fn file(visit: &Visit, league: &str, round: u32, extension: &str) -> Result<String> {
    let result = visit.coordinator.round_result(&visit.caller, league, round).await?;
    if extension == "csv" {
        return Ok(wire::spreadsheet::to_text(&result.rows())?);
    }
    serde_json::to_string_pretty(&result).map_err(|error| Error::Fault(error.to_string()))
}

pub async fn csv(visit: Visit, Path((league, round)): Path<(String, u32)>) -> Response {
    visit.download(&format!("judging-{round}.csv"), file(&visit, &league, round, "csv").await)
}

pub async fn json(visit: Visit, Path((league, round)): Path<(String, u32)>) -> Response {
    visit.download(&format!("judging-{round}.json"), file(&visit, &league, round, "json").await)
}

/// For a league's front page.
pub fn links(visit: &Visit, league: &rpc::League) -> Markup {
    html! { @for &round in &league.published_rounds { li { a href=(visit.links.round(&league.name, round)) { (round_title(visit, round)) } } } }
}
