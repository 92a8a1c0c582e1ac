//! A natural-language game while it is played.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{FrontPage, Result};
use maud::{Markup, html};

use super::judging::ballot::chat;
use crate::layout::Page;
use crate::links::league_path;
use crate::visit::Visit;

fn title(visit: &Visit, match_id: i64) -> String {
    format!("{} {match_id}", visit.say("Game", "試合"))
}

pub(super) fn links(visit: &Visit, league: &str, front: &FrontPage) -> Markup {
    html! { @if visit.is_served() && !front.live_matches.is_empty() {
        h2 { (visit.say("Being played now", "進行中の試合")) }
        ul.chips #live { @for &id in &front.live_matches { li { a href=(visit.links.to(&format!("{}/live/{id}", league_path(league)))) { (title(visit, id)) } } } }
    } }
}

async fn page(visit: &Visit, league: &str, match_id: i64) -> Result<Page> {
    let game = visit.coordinator.live_game(league, match_id).await?;
    let replay = match game {
        Some(_) => None,
        None => visit.coordinator.game(&visit.caller, league, match_id, 0).await.ok(),
    };
    let body = html! {
        (visit.crumb(league, ""))
        h1 { (title(visit, match_id)) }
        div data-live {
            @if let Some(game) = &game {
                p.muted { (visit.say("You see what every player knows. Roles and teams are shown once the game is over.", "全プレイヤーが知っていることだけを表示しています。役職とチームは終了後に公開されます。")) }
                (chat(visit, &Vec::from_iter(game.players.iter().map(String::as_str)), &game.events))
            } @else if let Some(replay) = &replay {
                p { a.button #replay href=(visit.links.game(league, replay)) { (visit.say("It is over. Watch the replay", "試合は終了しました。リプレイを見る")) } }
            } @else {
                p.notice { (visit.say("This game cannot be followed now.", "この試合は現在観戦できません。")) }
            }
        }
    };
    Ok(Page { live: game.is_some(), ..Page::new(title(visit, match_id), body) })
}

pub async fn show(visit: Visit, Path((league, match_id)): Path<(String, i64)>) -> Response {
    visit.respond(page(&visit, &league, match_id).await)
}
