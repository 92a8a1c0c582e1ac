//! The workers, the queue and the tokens.

use axum::response::Response;
use coordinator::Result;
use maud::{Markup, html};

use super::confirm::ask_first;
use crate::layout::{Page, figures, table};
use crate::visit::Visit;
use crate::words::{count, time};

fn workers(visit: &Visit, workers: &[rpc::Worker]) -> Markup {
    let rows = html! { @for worker in workers {
        @let runtimes: Vec<&str> = worker.runtimes.iter().map(String::as_str).filter(|runtime| !runtime.starts_with("house:")).collect();
        tr {
            th scope="row" { (worker.name) " " span.muted.small { "#" (worker.id) " · " (worker.version) } }
            td {
                @if let Some(reason) = &worker.voided { span.badge.bad { (visit.say("Voided", "無効")) } " " (reason) }
                @else if let Some(flag) = &worker.flag { span.badge.bad { (visit.say("Unusual", "異常")) } " " (flag) }
                @else if worker.online { span.badge.good { (visit.say("Online", "稼働中")) } }
                @else { span.badge.plain { (visit.say("Gone", "停止")) } }
            }
            td.muted translate="no" { (runtimes.join(", ")) }
            @for number in [worker.slots.into(), worker.leases.into(), worker.matches, worker.faults, worker.late] { td.number { (count(number)) } }
        }
    } };
    let english = ["Worker", "State", "Runtimes", "#Slots", "#Leases", "#Matches", "#Faults", "#Late"];
    table(
        &visit.say(
            english,
            ["ワーカー", "状態", "ランタイム", "#スロット", "#リース", "#マッチ", "#障害", "#超過"],
        ),
        rows,
    )
}

fn void_form(visit: &Visit, workers: &[rpc::Worker]) -> Markup {
    let fields = html! {
        (ask_first())
        div.row {
            label { (visit.say("Worker", "ワーカー")) select name="worker" { @for worker in workers { option value=(worker.id) { (worker.name) " #" (worker.id) } } } }
            label { (visit.say("Reason, for the record", "理由（記録されます）")) input name="reason" maxlength="500" required; }
            label { (visit.say("A finished league to reopen, if any", "再開する終了済みリーグ（任意）")) input name="league" maxlength="64"; }
        }
        button.quiet { (visit.say("Void its games and play them again", "試合を無効にして再試合する")) }
    };
    html! { @if !workers.is_empty() { div.card.padded { (visit.form("/operations/void", fields)) } } }
}

fn tokens(visit: &Visit, tokens: &[rpc::Token]) -> Markup {
    let rows = html! { @for token in tokens.iter().filter(|token| !token.revoked) {
        tr {
            th scope="row" translate="no" { (token.label) }
            td { (visit.word(&token.role)) @if let Some(league) = &token.league { " · " (league) } }
            td.muted.whole { (time(&token.created_at)) }
            td.number { (visit.form("/tokens/revoke", html! { (ask_first()) button.quiet.small name="token" value=(token.id) { (visit.say("Revoke", "失効")) } })) }
        }
    } };
    let fields = html! {
        div.row {
            label { (visit.say("Role", "種別")) select name="role" { @for role in ["worker", "organizer"] { option value=(role) { (visit.word(role)) } } } }
            label { (visit.say("Who or what it is for", "用途")) input name="label" maxlength="500" required; }
        }
        button.quiet { (visit.say("Create a token", "トークンを発行")) }
    };
    html! {
        (table(&visit.say(["For", "Role", "Created", "#Action"], ["対象", "種別", "発行日時", "#操作"]), rows))
        div.card.padded { (visit.form("/tokens", fields)) }
    }
}

async fn page(visit: &Visit) -> Result<Page> {
    let (operations, issued) =
        (visit.coordinator.operations(&visit.caller).await?, visit.coordinator.tokens(&visit.caller).await?);
    let online = || operations.workers.iter().filter(|worker| worker.online && worker.voided.is_none());
    let title = visit.say("Operations", "運用");
    let body = html! {
        h1 { (title) }
        div data-live {
            (figures(&[
                (visit.say("Workers online", "稼働ワーカー"), online().count().to_string()),
                (visit.say("Slots", "スロット"), count(online().map(|worker| u64::from(worker.slots)).sum())),
                (visit.say("Matches in play", "実行中のマッチ"), count(operations.leased)),
                (visit.say("Matches queued", "待機中のマッチ"), count(operations.queued)),
            ]))
            @for one in operations.fault_prone.iter().take(20) {
                p.notice.bad {
                    strong { (visit.say("Its matches keep faulting: ", "障害が続いているチーム：")) (one.league) " · " (one.entrant) }
                    " (" (count(one.faults)) ") " (one.fault)
                }
            }
            @for one in operations.set_aside.iter().take(20) {
                p.notice.bad { strong { (visit.say("Set aside: ", "保留：")) (one.league) " #" (one.match_id) } " " (one.fault) }
            }
            h2 { (visit.say("Workers", "ワーカー")) }
            (workers(visit, &operations.workers))
        }
        (void_form(visit, &operations.workers))
        h2 { (visit.say("Tokens", "トークン")) }
        (tokens(visit, &issued))
    };
    Ok(Page { live: true, ..Page::new(title, body) })
}

pub async fn show(visit: Visit) -> Response {
    visit.respond(page(&visit).await)
}
