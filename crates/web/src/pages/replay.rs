//! The page of one game.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{Error, Result};
use maud::html;
use wire::Transcript;

use crate::layout::Page;
use crate::visit::Visit;

pub async fn page(visit: &Visit, league: &rpc::League, match_id: i64, position: u32) -> Result<Page> {
    let game = visit.coordinator.game(&visit.caller, &league.name, match_id, position).await?;
    let mut log = Transcript::parse_stored(&game.rules, &game.log).map_err(Error::Fault)?;
    for (player, name) in log.players.iter_mut().zip(&game.seats) {
        player.team = if name.is_empty() { visit.say("house", "ハウス") } else { name }.to_owned();
    }
    let title = format!("{} {match_id}·{}", visit.say("Game", "試合"), position + 1);
    let body = html! {
        (visit.crumb(&league.name, &game.address()))
        div.heading { h1 { (title) } span.badge.plain { (visit.word(&game.stage)) } }
        (crate::viewer::game(&log, visit.language, 0))
        @if visit.is_served() { p.small { a href={ (visit.links.game(&league.name, &game)) "/log" } { (visit.say("Download the log", "ログをダウンロード")) } } }
        script defer src=(visit.links.asset("replay.js")) {}
    };
    Ok(Page::new(title, body))
}

pub async fn show(visit: Visit, Path((league, match_id, position)): Path<(String, i64, u32)>) -> Response {
    visit.respond(
        async { page(&visit, &visit.coordinator.league(&league).await?, match_id, position).await }.await,
    )
}

pub async fn log(visit: Visit, Path((league, match_id, position)): Path<(String, i64, u32)>) -> Response {
    let game = visit.coordinator.game(&visit.caller, &league, match_id, position).await;
    visit.download(&format!("{match_id}-{position}.log"), game.map(|game| game.log))
}
