//! The organizer's controls for one league.

use axum::extract::Path;
use axum::response::Response;
use coordinator::Result;
use league::Phase;
use maud::{Markup, html};
use rpc::control_request::Action;

use super::confirm::ask_first;
use super::home::platform_fields;
use super::league::{heading, progress};
use super::{materials, sign_up};
use crate::layout::{Page, table};
use crate::links::league_path;
use crate::visit::Visit;
use crate::words::moment;

const AUDIT_ROWS: usize = 200;

pub fn new_tokens(visit: &Visit, tokens: &[rpc::NewToken], next: &str) -> Page {
    let title = visit.say("New tokens", "新しいトークン");
    let rows = html! { @for token in tokens { tr { th scope="row" { (token.label) } td { code.token { (token.secret) } } } } };
    let body = html! {
        h1 { (title) }
        p.notice { (visit.say("Copy them now. Only their hashes are kept, so they cannot be shown again.", "今すぐ控えてください。ハッシュしか保存されないため、再表示はできません。")) }
        (table(&visit.say(["For", "Token"], ["対象", "トークン"]), rows))
        p { a.button #continue href=(visit.links.to(next)) { (visit.say("Continue", "続ける")) } }
    };
    Page::new(title, body)
}

pub fn changes(visit: &Visit, updated: &rpc::UpdateLeagueResponse, next: &str) -> Page {
    let title = if updated.changes.is_empty() {
        visit.say("Nothing has changed", "変更はありません")
    } else {
        visit.say("What has changed", "変更内容")
    };
    let rows = html! { @for change in &updated.changes { tr { th scope="row" { code { (change.key) } } td { (change.before) } td { (change.after) } } } };
    let body = html! {
        h1 { (title) }
        @if !updated.changes.is_empty() { (table(&visit.say(["Setting", "Before", "After"], ["設定", "変更前", "変更後"]), rows)) }
        @if updated.rechecks > 0 { p.notice { (visit.say("Bundles that are being checked again: ", "再チェック中の提出物：")) (updated.rechecks) } }
        p { a.button #continue href=(visit.links.to(next)) { (visit.say("Continue", "続ける")) } }
    };
    Page::new(title, body)
}

fn settings(visit: &Visit, league: &str) -> Markup {
    let update = html! {
        label { (visit.say("The whole league file, as it should be now", "変更後のリーグファイル全体")) input type="file" name="settings" required; }
        (platform_fields(visit))
        button.quiet #update { (visit.say("Update the league", "リーグを更新")) }
    };
    let delete =
        html! { (ask_first()) button.quiet #delete { (visit.say("Delete the league", "リーグを削除")) } };
    html! {
        h2 { (visit.say("Settings", "設定")) }
        div.card.padded { (visit.form(&(league_path(league) + "/update"), update)) }
        (visit.form(&(league_path(league) + "/delete"), delete))
    }
}

fn button(action: Action, label: &str, quiet: bool) -> Markup {
    html! { button.quiet[quiet] name="action" value=(action.as_str_name()) { (label) } }
}

/// The steps that the league's phase allows.
fn steps(visit: &Visit, league: &rpc::League, phase: Phase) -> Markup {
    let practising = league.stages.iter().any(|stage| stage.is_practice() && !stage.finished);
    let is_between_stages = !matches!(phase, Phase::Qualifier | Phase::Finals | Phase::Finished);
    html! { (ask_first()) div.actions {
        @if practising { (button(Action::CancelPractice, visit.say("Cancel the practice round", "練習ラウンドを中止"), true)) }
        @if matches!(phase, Phase::Frozen | Phase::Seeded) { (button(Action::Unfreeze, visit.say("Open submissions again", "提出を再開"), true)) }
        @if is_between_stages && !practising && !league.starting {
            label.inline { input.short type="number" name="games" value="100" min="1" required; (visit.say("games each", "試合ずつ")) }
            (button(Action::Practice, visit.say("Play a practice round", "練習ラウンドを行う"), true))
        }
        @if matches!(phase, Phase::Open | Phase::Resubmission) { (button(Action::Freeze, visit.say("Close submissions", "提出を締め切る"), true)) }
        @if league.paused.is_some() {
            (button(Action::Resume, visit.say("Resume", "再開"), false))
        } @else if phase != Phase::Finished {
            (button(Action::Pause, visit.say("Pause", "一時停止"), true))
        }
        @if phase <= Phase::Frozen && !league.starting { (button(Action::Start, visit.say("Start the qualifier", "予選を開始"), false)) }
        @if matches!(phase, Phase::Resubmission | Phase::Seeded) && !league.starting { (button(Action::Start, visit.say("Start the finals", "決勝を開始"), false)) }
    } }
}

fn registration(visit: &Visit, league: &rpc::League) -> Markup {
    let fields = html! {
        label { (visit.say("Names, one a line", "チーム名（1行に1つ）")) textarea name="names" rows="3" {} }
        div.row {
            label { (visit.say("They are", "種別")) select name="house" {
                option value="" { (visit.say("Teams that will submit", "提出するチーム")) }
                @for name in house::NAMES { option value=(name) { (visit.say("House agent: ", "ハウスエージェント：")) (name) } }
            } }
            label { (visit.say("Or a CSV file with a name column", "または name 列のあるCSV")) input type="file" name="roster"; }
        }
        @if league.registration_deadline.is_some() { label.tick { input type="checkbox" name="late"; (visit.say("Accept them late", "締切後でも受理する")) } }
        button #register { (visit.say("Register", "登録")) }
    };
    html! { h2 { (visit.say("Register entrants", "参加登録")) } div.card.padded { (visit.form(&(league_path(&league.name) + "/register"), fields)) } }
}

fn decisions(visit: &Visit, league: &rpc::League, control: &str) -> Markup {
    let entrant = html! { label { (visit.say("Entrant", "チーム")) select name="entrant" { @for name in &league.entrants { option value=(name) { (name) } } } } };
    let decision = html! {
        (ask_first())
        div.row { (entrant) label { (visit.say("Reason, for the record", "理由（記録されます）")) input name="reason" maxlength="500" required; } }
        div.actions {
            (button(Action::Disqualify, visit.say("Disqualify", "失格にする"), true)) (button(Action::Reinstate, visit.say("Reinstate", "復帰させる"), true))
            (button(Action::Withdraw, visit.say("Withdraw", "棄権させる"), true))
            @if league.checks_pending > 0 { (button(Action::Refuse, visit.say("Refuse unchecked bundles", "未チェックの提出物を却下"), true)) }
        }
    };
    let rename = html! {
        div.row { (entrant) label { (visit.say("New name", "新しい名前")) input name="new_name" maxlength="64" required; } }
        (button(Action::Rename, visit.say("Rename", "名前を変更"), true))
    };
    let token = html! {
        input type="hidden" name="role" value="entrant"; input type="hidden" name="league" value=(league.name);
        (entrant) button.quiet { (visit.say("Issue another token", "トークンを再発行")) }
    };
    html! {
        h2 { (visit.say("Entrants", "参加チーム")) }
        ul.chips { @for name in &league.entrants { li { a href=(visit.links.entrant(&league.name, "", name)) { (name) } } } }
        div.card.padded { (visit.form(control, decision)) }
        div.columns { div.card.padded { (visit.form(control, rename)) } div.card.padded { (visit.form("/tokens", token)) } }
    }
}

async fn page(visit: &Visit, name: &str) -> Result<Page> {
    let (audit, league) =
        (visit.coordinator.audit(&visit.caller, name).await?, visit.coordinator.league(name).await?);
    let (phase, control) =
        (league.phase.parse().map_err(coordinator::Error::Fault)?, league_path(name) + "/control");
    let finalists = visit.coordinator.materials(&visit.caller, name).await?;
    let rows = html! { @for entry in audit.iter().rev().take(AUDIT_ROWS) {
        tr { td.muted.whole { (moment(&entry.at)) } td { (entry.actor) } td { (entry.action) } td { (entry.detail) } }
    } };
    let body = html! {
        (visit.crumb(name, ""))
        div data-live { (heading(visit, &league)) @if let Some(stage) = league.stages.last() { (progress(visit, &league, stage, league.entrants.len())) } }
        div data-live { (visit.form(&control, steps(visit, &league, phase))) }
        @if phase == Phase::Open { (registration(visit, &league)) (sign_up::invitation_form(visit, &league)) }
        div data-live { (materials::for_organizer(visit, name, &finalists)) }
        @if !league.entrants.is_empty() { (decisions(visit, &league, &control)) }
        (settings(visit, name))
        h2 { (visit.say("Audit trail", "操作履歴")) }
        div data-live { (table(&visit.say(["When", "Who", "What", "Detail"], ["日時", "実行者", "操作", "詳細"]), rows)) }
    };
    Ok(Page { live: true, ..Page::new(name, body) })
}

pub async fn show(visit: Visit, Path(name): Path<String>) -> Response {
    visit.respond(page(&visit, &name).await)
}
