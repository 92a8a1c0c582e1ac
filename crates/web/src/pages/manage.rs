//! The organizer's controls for one league.

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::Result;
use league::{Phase, StageKind};
use maud::{Markup, html};
use rpc::control_request::Action;

use super::confirm::ask_first;
use super::league::{heading, progress};
use super::{copies, front_page, materials, roster, settings, sign_up};
use crate::layout::{Page, table};
use crate::links::league_path;
use crate::visit::Visit;
use crate::words::time;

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

/// The button for an action, if the rules offer it.
fn button(visit: &Visit, offered: &[Action], action: Action) -> Markup {
    let label = match action {
        Action::CancelPractice => visit.say("Cancel the practice round", "練習ラウンドを中止"),
        Action::Unfreeze => visit.say("Open submissions again", "提出を再開"),
        Action::Practice => visit.say("Play a practice round", "練習ラウンドを行う"),
        Action::SelfPlay => visit.say("Ask for self-play", "自己対戦を受け付ける"),
        Action::EndSelfPlay => visit.say("End self-play", "自己対戦を終了"),
        Action::Freeze => visit.say("Close submissions", "提出を締め切る"),
        Action::Resume => visit.say("Resume", "再開"),
        Action::Pause => visit.say("Pause", "一時停止"),
        Action::Disqualify => visit.say("Disqualify", "失格にする"),
        Action::Reinstate => visit.say("Reinstate", "復帰させる"),
        Action::Withdraw => visit.say("Withdraw", "棄権させる"),
        Action::Refuse => visit.say("Refuse unchecked bundles", "未チェックの提出物を却下"),
        Action::Rename => visit.say("Rename", "名前を変更"),
        Action::DeleteEntrant => visit.say("Delete", "削除"),
        Action::Unrank => visit.say("Take out of the ranking", "順位の対象外にする"),
        Action::Rank => visit.say("Put into the ranking", "順位の対象にする"),
        Action::Start | Action::RunToEnd | Action::Unspecified => return html! {},
    };
    html! { @if offered.contains(&action) { button.quiet[action != Action::Resume] name="action" value=(action.as_str_name()) { (label) } } }
}

fn buttons(visit: &Visit, offered: &[Action], actions: &[Action]) -> Markup {
    html! { @for &action in actions { (button(visit, offered, action)) } }
}

fn steps(visit: &Visit, offered: &[Action], phase: Phase) -> Markup {
    let start = match phase.stage_in_view() {
        StageKind::Finals => visit.say("Start the finals", "決勝を開始"),
        _ => visit.say("Start the qualifier", "予選を開始"),
    };
    html! { (ask_first()) div.actions {
        (buttons(visit, offered, &[Action::CancelPractice, Action::Unfreeze]))
        @if offered.contains(&Action::Practice) {
            label.inline { input.short type="number" name="games" value="100" min="1" required; (visit.say("games each", "試合ずつ")) }
        }
        (buttons(visit, offered, &[Action::Practice, Action::Freeze, Action::Resume, Action::Pause]))
        @if offered.contains(&Action::Start) { button name="action" value=(Action::Start.as_str_name()) { (start) } }
    } }
}

fn self_play(visit: &Visit, league: &rpc::League, offered: &[Action]) -> Markup {
    let games = league.self_play_at_each_table().0.max(1);
    html! { div.actions {
        label.inline { input.short type="number" name="games" value=(games) min="1" required; (visit.say("games at each table", "試合（各人数ごと）")) }
        (buttons(visit, &[Action::SelfPlay], &[Action::SelfPlay])) (button(visit, offered, Action::EndSelfPlay))
    } }
}

fn reason_field(visit: &Visit) -> Markup {
    html! { label { (visit.say("Reason, for the record", "理由（記録されます）")) input name="reason" maxlength="500" required; } }
}

const WITH_A_REASON: &[Action] = &[Action::Disqualify, Action::Reinstate, Action::Withdraw, Action::Refuse];
const WITHOUT_A_REASON: &[Action] = &[Action::Unrank, Action::Rank, Action::DeleteEntrant];

/// For an entrant's own page: exactly what the rules would let the organizer do to it.
pub(super) async fn decisions_about(visit: &Visit, league: &str, entrant: &str) -> Result<Markup> {
    let offered = visit.coordinator.offered(&visit.caller, league, Some(entrant)).await?;
    let offers_any = |actions: &[Action]| actions.iter().any(|action| offered.contains(action));
    let form = |fields: Markup| {
        let fields = html! { (ask_first()) input type="hidden" name="entrant" value=(entrant); (fields) };
        visit.form(&(league_path(league) + "/control"), fields)
    };
    Ok(html! {
        @if offers_any(WITH_A_REASON) || offers_any(WITHOUT_A_REASON) { h2 #decisions { (visit.say("Decisions", "主催者の裁定")) } }
        @if offers_any(WITH_A_REASON) {
            div.card.padded { (form(html! { (reason_field(visit)) div.actions { (buttons(visit, &offered, WITH_A_REASON)) } })) }
        }
        @if offers_any(WITHOUT_A_REASON) { (form(html! { div.actions { (buttons(visit, &offered, WITHOUT_A_REASON)) } })) }
    })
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
        label.tick { input type="checkbox" name="unranked"; (visit.say("Unranked: they play, but take no rank and no finalist's place", "順位の対象外にする（試合には出場します）")) }
        @if league.registration_deadline.is_some() { label.tick { input type="checkbox" name="late"; (visit.say("Accept them late", "締切後でも受理する")) } }
        button #register { (visit.say("Register", "登録")) }
    };
    html! { h2 { (visit.say("Register entrants", "参加登録")) } div.card.padded { (visit.form(&(league_path(&league.name) + "/register"), fields)) } }
}

fn decisions(visit: &Visit, league: &rpc::League, control: &str, offered: &[Action]) -> Markup {
    let entrant = html! { label { (visit.say("Entrant", "チーム")) select name="entrant" { @for name in &league.entrants { option value=(name) { (name) } } } } };
    let decision = html! {
        (ask_first())
        div.row { (entrant) (reason_field(visit)) }
        div.actions { (buttons(visit, offered, WITH_A_REASON)) }
    };
    let rename = html! {
        div.row { (entrant) label { (visit.say("New name", "新しい名前")) input name="new_name" maxlength="64" required; } }
        (button(visit, offered, Action::Rename))
    };
    let token = html! {
        input type="hidden" name="role" value="entrant"; input type="hidden" name="league" value=(league.name);
        (entrant) button.quiet { (visit.say("Issue another token", "トークンを再発行")) }
    };
    html! {
        div.card.padded { (visit.form(control, decision)) }
        div.columns { div.card.padded { (visit.form(control, rename)) } div.card.padded { (visit.form("/tokens", token)) } }
    }
}

/// The desk's further pages, and what can be exported.
fn tools(visit: &Visit, league: &rpc::League) -> Markup {
    let (name, own) = (&league.name, league_path(&league.name));
    let mut tools =
        vec![(front_page::editor_path(name), visit.say("Edit the front page", "トップページを編集"))];
    if league.is_remote() {
        tools.push((format!("{own}/judging"), visit.say("Judging", "審査")));
    } else {
        tools.push((copies::path(name), visit.say("Copied code", "コードの類似")));
    }
    if league.stages.iter().any(|stage| !stage.is_practice()) {
        tools.push((format!("{own}/standings.csv"), visit.say("Export the standings", "順位表を書き出す")));
        tools.push((format!("{own}/logs.tar"), visit.say("Export the logs", "ログを書き出す")));
    }
    html! { div data-live { ul.chips { @for (path, label) in tools { li { a href=(visit.links.to(&path)) { (label) } } } } } }
}

async fn page(visit: &Visit, name: &str, order: &roster::Order) -> Result<Page> {
    let (audit, league) =
        (visit.coordinator.audit(&visit.caller, name).await?, visit.coordinator.league(name).await?);
    let (phase, control) =
        (league.phase.parse().map_err(coordinator::Error::Fault)?, league_path(name) + "/control");
    let offered = visit.coordinator.offered(&visit.caller, name, None).await?;
    let finalists = visit.coordinator.materials(&visit.caller, name).await?;
    let rows = html! { @for entry in audit.iter().rev().take(AUDIT_ROWS) {
        tr { td.muted.whole { (time(&entry.at)) } td { (visit.actor(&entry.actor)) } td { (visit.phrase(&entry.action)) } td { (visit.phrase(&entry.detail)) } }
    } };
    let body = html! {
        (visit.crumb(name, ""))
        div data-live { (heading(visit, &league)) @if let Some(stage) = league.stages.iter().find(|stage| !stage.finished).or(league.stages.last()) { (progress(visit, &league, stage, league.entrants.len())) } }
        div data-live { (visit.form(&control, steps(visit, &offered, phase))) }
        @if offered.contains(&Action::SelfPlay) || offered.contains(&Action::EndSelfPlay) {
            h2 { (visit.say("Self-play", "自己対戦")) } (visit.form(&control, self_play(visit, &league, &offered)))
        }
        (tools(visit, &league))
        @if phase == Phase::Open { (registration(visit, &league)) (sign_up::invitation_form(visit, &league)) }
        div data-live { (materials::for_organizer(visit, name, &finalists)) }
        @if !league.entrants.is_empty() {
            h2 #teams { (visit.say("Entrants", "参加チーム")) }
            (roster::filter_form(visit, order))
            div data-live { (roster::table(visit, &league, &finalists, order).await?) }
            (decisions(visit, &league, &control, &offered))
        }
        (settings::forms(visit, name, &visit.coordinator.league_file(&visit.caller, name).await?))
        h2 { (visit.say("Audit trail", "操作履歴")) }
        div data-live { (table(&visit.say(["When", "Who", "What", "Detail"], ["日時", "実行者", "操作", "詳細"]), rows)) }
    };
    Ok(Page { live: true, ..Page::new(name, body) })
}

pub async fn show(visit: Visit, Path(name): Path<String>, Query(order): Query<roster::Order>) -> Response {
    visit.respond(page(&visit, &name, &order).await)
}

pub async fn export_logs(visit: Visit, Path(league): Path<String>) -> Response {
    visit.stream("attachment; filename=logs.tar", visit.coordinator.export_logs(&visit.caller, &league).await)
}
