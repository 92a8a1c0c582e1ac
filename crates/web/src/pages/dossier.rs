//! The part of an entrant's page that only its owner and the organizer see.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{Code, Error};
use maud::{Markup, html};

use crate::layout::{folded, table};
use crate::links::entrant_path;
use crate::visit::Visit;
use crate::words::{count, percent, time};

fn upload_form(visit: &Visit, league: &str, entrant: &str) -> Markup {
    // The file comes last in the form, so that the rest is known before it is taken.
    let fields = html! {
        div.row {
            label {
                (visit.say("Entry, if more than one fits", "エントリ（候補が複数ある場合）"))
                input name="entry" placeholder="start.py, org.example.Player";
            }
            @if visit.caller.is_organizer() { label.tick { input type="checkbox" name="late"; (visit.say("Accept it late", "締切後でも受理する")) } }
            label { (visit.say("Zip, jar or tar", "zip、jar または tar")) input type="file" name="archive" required; }
        }
        button #upload { (visit.say("Upload and check", "アップロードしてチェック")) }
    };
    html! { div.card.padded {
        (visit.form(&entrant_path(league, entrant), fields))
        p.small { a href=(visit.links.to("/software")) { (visit.say("Versions on the workers", "ワーカーのバージョン一覧")) } }
    } }
}

fn replaced(visit: &Visit, all: &[rpc::Replaced]) -> Markup {
    let rows = html! { @for one in all { tr {
        th scope="row" { code { (one.request) } }
        td.number { (count(one.count)) }
        td { (visit.phrase(&one.why)) }
        td { (visit.phrase(&one.outcome)) }
        td { (visit.say(format!("Day {}: ", one.day), format!("{}日目：", one.day))) code { (one.answer) } }
    } } };
    let headings = visit.say(
        ["Answers not taken", "#Count", "Why", "They were", "Example"],
        ["採用されなかった応答", "#回数", "理由", "扱い", "例"],
    );
    html! { @if !all.is_empty() { (table(&headings, rows)) } }
}

/// What each version has won. Versions meet other rivals, so this is no test of them.
fn results(visit: &Visit, bundles: &[rpc::Bundle]) -> Markup {
    let rows = html! { @for bundle in bundles { @for result in &bundle.results {
        @let share = result.points as f64 / result.games.max(1) as f64;
        @let (low, high) = league::stats::wilson(share, result.games as f64, league::stats::Z_95);
        tr {
            th.number scope="row" { (bundle.version) }
            td { (visit.word(&result.stage)) }
            td.number { (count(result.points)) "/" (count(result.games)) }
            td.number.strong { (percent(share)) }
            td.number.muted { (format!("{:.1}–{}", 100.0 * low, percent(high))) }
        }
    } } };
    let headings = visit.say(
        ["#Version", "Stage", "#Won", "#Rate", "#95% interval"],
        ["#バージョン", "ステージ", "#勝利", "#勝率", "#95%信頼区間"],
    );
    html! { @if !rows.0.is_empty() { h2 #versions { (visit.say("Results by version", "バージョン別の成績")) } (table(&headings, rows)) } }
}

/// The log of a game that a forfeit has cut off, and how to play it again.
fn forfeited_game(visit: &Visit, league: &rpc::League, name: &str, incident: &rpc::Incident) -> Markup {
    let path = format!("{}/forfeits/{}", entrant_path(&league.name, name), incident.match_id);
    html! { @if !incident.replay_flags.is_empty() { p {
        a.forfeit-log href=(visit.links.to(&path)) { (visit.say("Download its log", "ログをダウンロード")) }
        (visit.say(", and play it again with ", "して、次のコマンドで再現できます："))
        code { "wolfleague replay forfeit-" (incident.match_id) ".log " (incident.replay_flags) " BUNDLE" }
    } } }
}

pub async fn forfeit_log(
    visit: Visit,
    Path((league, entrant, match_id)): Path<(String, String, i64)>,
) -> Response {
    let log = visit.coordinator.dossier(&visit.caller, &league, &entrant).await.and_then(|dossier| {
        let incident =
            dossier.incidents.into_iter().find(|one| one.match_id == match_id && !one.spoiled_log.is_empty());
        incident
            .map(|one| one.spoiled_log)
            .ok_or(Error::Refused(Code::NotFound, "there is no such page".to_owned()))
    });
    visit.download(&format!("forfeit-{match_id}.log"), log)
}

fn report(visit: &Visit, report: &rpc::CheckReport) -> Markup {
    let rows = html! { @for timing in &report.timings {
        tr {
            th scope="row" { code { (timing.method) } }
            td.number { (timing.calls) }
            td.number { (format!("{:.2}", timing.median_ms)) }
            td.number { (format!("{:.2}", timing.worst_ms)) }
            td.number { (format!("{:.2}", timing.median_asleep_ms)) }
        }
    } };
    let headings = visit.say(
        ["Method", "#Calls", "#Median ms", "#Worst ms", "#Asleep ms"],
        ["メソッド", "#回数", "#中央値 ms", "#最大 ms", "#スリープ ms"],
    );
    html! {
        @if !report.reason.is_empty() { p.notice.bad { (visit.phrase(&report.reason)) } }
        @if !report.runtime.is_empty() { p.muted { code { (report.entry) } " · " (report.runtime) " · " (report.memory_mb) " MB" } }
        @for note in &report.notes { p { (visit.phrase(note)) } }
        @if let Some(slips) = report.describe_slips() { p.muted { (visit.say(format!("Slips: {slips}"), format!(
            "{}回の呼び出しのうち、時間超過が{}回、例外や不正な発言が{}回（許容される割合は{:.2}%）",
            report.calls, report.late, report.errors, 100.0 * report.tolerance,
        ))) } }
        @for violation in report.violations.iter().filter(|violation| !violation.forfeits) { p.notice { (visit.phrase(&violation.kind)) ": " (visit.phrase(&violation.detail)) } }
        @if !report.timings.is_empty() {
            (table(&headings, rows))
        }
        (replaced(visit, &report.replaced))
        (folded(visit.say("The end of its output", "出力の末尾"), &report.output))
    }
}

fn bundles(visit: &Visit, bundles: &[rpc::Bundle]) -> Markup {
    html! { @for (index, bundle) in bundles.iter().enumerate() {
        details.card.version open[index == 0] {
            summary {
                strong { (visit.say("Version ", "バージョン ")) (bundle.version) } " "
                (visit.badge(bundle.report.as_ref().map_or(visit.say("Being checked", "チェック中"), |report| &report.verdict))) " "
                @if bundle.current { span.badge.accent { (visit.say("This one plays", "出場中")) } " " }
                span.muted.small { (time(&bundle.submitted_at)) }
            }
            @if let Some(checked) = &bundle.report { (report(visit, checked)) }
        }
    } }
}

fn conduct(visit: &Visit, stages: &[rpc::StageConduct]) -> Markup {
    let name = |stage: &rpc::StageConduct| {
        format!(
            "{}{}",
            visit.word(&stage.stage),
            if stage.round > 1 { format!(" {}", stage.round) } else { String::new() }
        )
    };
    let rows = html! { @for stage in stages {
        tr {
            th scope="row" { (name(stage)) }
            td.number { (count(stage.calls)) }
            td.number { (format!("{:.2}", stage.mean_ms)) }
            td.number { (format!("{:.2}", stage.mean_asleep_ms)) }
            td.number { (format!("{:.1}", stage.worst_ms)) }
            td.number { (count(stage.late)) }
            td.number { (count(stage.errors)) }
        }
    } };
    let headings = visit.say(
        ["Stage", "#Calls", "#Mean ms", "#Asleep ms", "#Worst ms", "#Late", "#Errors"],
        ["ステージ", "#回数", "#平均 ms", "#スリープ ms", "#最大 ms", "#超過", "#エラー"],
    );
    html! { @if !stages.is_empty() {
        h2 { (visit.say("Time per call", "呼び出しごとの時間")) }
        (table(&headings, rows))
        @for stage in stages { (folded(&format!("{}: {}", name(stage), visit.say("the end of its output", "出力の末尾")), &stage.output)) }
    } }
}

fn incidents(visit: &Visit, league: &rpc::League, dossier: &rpc::Dossier) -> Markup {
    let incidents = &dossier.incidents;
    html! { @if !incidents.is_empty() {
        h2 { (visit.say("Violations", "違反")) }
        ul.card.list { @for incident in incidents { @if let Some(violation) = &incident.violation {
            li {
                span.badge.bad[violation.forfeits].plain[!violation.forfeits] { (visit.phrase(&violation.kind)) } " " (visit.phrase(&violation.detail)) " "
                span.muted.small { (visit.word(&incident.stage)) ", " (time(&incident.at)) @if incident.lifted { (visit.say(", lifted", "、取り消し済み")) } }
                (folded(visit.say("The end of its output", "出力の末尾"), &violation.output))
                (folded(visit.say("The game that was voided", "無効になった試合"), &incident.spoiled_log))
                (forfeited_game(visit, league, &dossier.name, incident))
            }
        } } }
    } }
}

pub fn render(visit: &Visit, league: &rpc::League, dossier: &rpc::Dossier, takes_bundle: bool) -> Markup {
    html! {
        @if let Some(house) = &dossier.house {
            p.muted { (visit.say("A house agent: ", "ハウスエージェント：")) code { (house) } }
        } @else if league.is_remote() {
            div data-live { (super::teams::one(visit, league, dossier)) (conduct(visit, &dossier.conduct)) (incidents(visit, league, dossier)) }
            @if let Some(own) = &dossier.materials { (super::materials::for_finalist(visit, &league.name, own)) }
        } @else {
            h2 #bundles { (visit.say("Bundles", "提出物")) }
            @if takes_bundle { (upload_form(visit, &league.name, &dossier.name)) }
            div data-live { (bundles(visit, &dossier.bundles)) (results(visit, &dossier.bundles)) (conduct(visit, &dossier.conduct)) (replaced(visit, &dossier.replaced)) (incidents(visit, league, dossier)) }
            @if let Some(own) = &dossier.materials { (super::materials::for_finalist(visit, &league.name, own)) }
        }
    }
}
