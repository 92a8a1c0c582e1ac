//! What agents can use on the workers.

use axum::response::Response;
use maud::html;

use crate::layout::{Page, table};
use crate::visit::Visit;

fn page(visit: &Visit, listed: &rpc::ListSoftwareResponse) -> Page {
    let title = visit.say("Software on the workers", "ワーカーのソフトウェア");
    let rows = html! { @for one in &listed.software {
        tr {
            th scope="row" { (one.name) }
            td { (one.version) }
            td.muted { (one.runtime) }
            td.number { (one.workers) "/" (listed.workers) }
        }
    } };
    let headings = visit
        .say(["Name", "Version", "Runtime", "#Workers"], ["名前", "バージョン", "ランタイム", "#ワーカー"]);
    let body = html! {
        h1 { (title) }
        @if listed.software.is_empty() {
            p.muted { (visit.say("No worker is online.", "稼働中のワーカーはありません。")) }
        } @else {
            p.muted { (visit.say("Put any other library in your bundle.", "これ以外のライブラリは提出物に含めてください。")) }
            (table(&headings, rows))
        }
    };
    Page::new(title, body)
}

pub async fn show(visit: Visit) -> Response {
    visit.respond(visit.coordinator.software().await.map(|listed| page(&visit, &listed)))
}
