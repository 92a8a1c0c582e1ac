//! The organizer's report of copied code, with alike files side by side.

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::{Code, CopyPair, CopyReport, Error, Result, TeamSummary};
use league::EntrantId;
use maud::{Markup, html};
use serde::Deserialize;

use crate::form::{Fields, Form};
use crate::layout::{Page, table};
use crate::links::league_path;
use crate::visit::Visit;
use crate::words::time;

/// Which pair of the report to open, and which of its files.
#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Opened {
    pair: Option<usize>,
    file: usize,
}

pub(super) fn path(league: &str) -> String {
    league_path(league) + "/copies"
}

pub(super) fn link(visit: &Visit, league: &str, pair: usize, file: usize) -> String {
    visit.links.to(&format!("{}?pair={pair}&file={file}", path(league)))
}

/// The pair that has the most of this entrant's code, and that share.
pub(super) fn closest(report: &CopyReport, entrant: EntrantId) -> Option<(usize, f64)> {
    let own_share = |(at, pair): (usize, &CopyPair)| {
        Some((at, pair.bundles.iter().find(|one| one.entrant == entrant)?.share))
    };
    report.pairs.iter().enumerate().filter_map(own_share).max_by(|one, other| one.1.total_cmp(&other.1))
}

fn name_of(teams: &[TeamSummary], entrant: EntrantId) -> &str {
    teams.iter().find(|team| team.id == entrant).map_or("?", |team| &team.name)
}

fn share(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

fn all_pairs(visit: &Visit, league: &str, teams: &[TeamSummary], report: &CopyReport) -> Markup {
    let rows = html! { @for (at, pair) in report.pairs.iter().enumerate() { tr {
        @for one in &pair.bundles { td.name { (name_of(teams, one.entrant)) " v" (one.version) } td.number { (share(one.share)) } }
        td.whole { a.side-by-side href=(link(visit, league, at, 0)) { (visit.say("Side by side", "並べて見る")) } }
    } } };
    let headings = visit.say(
        ["Team", "#In the other", "Other team", "#In the first", "Files"],
        ["チーム", "#一致する割合", "相手のチーム", "#一致する割合", "ファイル"],
    );
    html! {
        p.muted { (visit.say("Last compared: ", "前回の比較：")) (time(&report.at)) }
        @if report.pairs.is_empty() { p { (visit.say("No two bundles are alike.", "似ている提出物はありません。")) } } @else { (table(&headings, rows)) }
        @for (entrant, reason) in &report.left_out { p.notice { (name_of(teams, *entrant)) (visit.say(" was left out: ", " は比較できませんでした：")) (visit.phrase(reason)) } }
    }
}

async fn side_by_side(
    visit: &Visit,
    league: &str,
    teams: &[TeamSummary],
    report: &CopyReport,
    at: usize,
    file: usize,
) -> Result<Markup> {
    let pair =
        report.pairs.get(at).ok_or(Error::Refused(Code::NotFound, "there is no such page".to_owned()))?;
    let sources = visit.coordinator.alike_sources(&visit.caller, pair, file).await?;
    let names =
        pair.bundles.each_ref().map(|one| format!(" {} v{}", name_of(teams, one.entrant), one.version));
    let rows = html! { @for (position, files) in pair.files.iter().enumerate() { tr.strong[position == file] {
        td { a href=(link(visit, league, at, position)) { code { (files.names[0]) } } } td.number { (share(files.share)) } td { code { (files.names[1]) } }
    } } };
    Ok(html! {
        (table(&[&names[0], visit.say("#Is in", "#一致する割合"), &names[1]], rows))
        @if sources.iter().any(Option::is_none) { p.muted { (visit.say("Only Python files that are not inside a jar can be shown as text.", "内容を表示できるのは、jar の外にある Python ファイルだけです。")) } }
        div.columns.sources { @for (name, source) in names.iter().zip(&sources) { @if let Some(source) = source {
            section { h2 { (name) } pre tabindex="0" { (source) } }
        } } }
    })
}

async fn page(visit: &Visit, league: &str, opened: Opened) -> Result<Page> {
    let teams = visit.coordinator.team_summaries(&visit.caller, league).await?;
    let (title, report) = (
        visit.say("Copied code", "コードの類似"),
        visit.coordinator.copy_report(&visit.caller, league).await?,
    );
    let body = html! {
        (visit.crumb(league, ""))
        h1 { (title) }
        @if let (Some(report), Some(pair)) = (&report, opened.pair) {
            (side_by_side(visit, league, &teams, report, pair, opened.file).await?)
        } @else {
            p { (visit.say(
                "This lists bundles that have 30% or more of their code in another, whatever it is called there. Many honest agents start from the same sample, so whether it is copying is for you to judge.",
                "名前の違いを無視して、コードの30%以上が他の提出物と一致するものを示します。同じサンプルから出発したエージェントも多いため、盗用かどうかは主催者が判断してください。",
            )) }
            (visit.form(&path(league), html! { button #compare { (visit.say("Compare the bundles now", "提出物を比較する")) } }))
            @if let Some(report) = &report { (all_pairs(visit, league, &teams, report)) }
        }
    };
    Ok(Page::new(title, body))
}

pub async fn show(visit: Visit, Path(league): Path<String>, Query(opened): Query<Opened>) -> Response {
    visit.respond(page(&visit, &league, opened).await)
}

pub async fn compare(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let compared = async {
        Fields::read_organizers(&visit, form).await?;
        visit.coordinator.look_for_copies(&visit.caller, &league).await?;
        Ok(path(&league))
    };
    visit.go_to(compared.await)
}
