//! A judge's page: one game as a chat, and a ranking for each criterion. Nothing in it names a team.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{JudgesPage, Result};
use maud::{Markup, html};

use super::question;
use crate::form::{Fields, Form};
use crate::layout::Page;
use crate::visit::Visit;

/// Only a link that the coordinator knows gets this far, and that is made of hexadecimal digits.
fn path_of(link: &str, place: usize) -> String {
    format!("/judge/{}/{place}", link.trim())
}

fn names(game: &rpc::BlindGame) -> Vec<&str> {
    game.players.iter().map(|player| player.name.as_str()).collect()
}

fn tint(players: &[&str], name: &str) -> String {
    crate::tint(players.iter().position(|&player| player == name).unwrap_or(0))
}

fn line(visit: &Visit, players: &[&str], event: &rpc::BlindEvent) -> Markup {
    let rpc::BlindEvent { kind, actor, target, text, .. } = event;
    let (english, japanese) = match kind.as_str() {
        "talk" | "whisper" => {
            return html! { li.talk.secret[kind == "whisper"].(tint(players, actor)) {
                b { (actor) @if kind == "whisper" { (visit.say(" whispers", "（囁き）")) } }
                p { (text) }
            } };
        }
        "vote" => (format!("{actor} votes for {target}."), format!("{actor}が{target}に投票した。")),
        "execute" => (format!("{target} is executed."), format!("{target}が追放された。")),
        "divine" if text == "HUMAN" => {
            (format!("{actor} divines {target}: human."), format!("{actor}が{target}を占った：人間。"))
        }
        "divine" => {
            (format!("{actor} divines {target}: a werewolf."), format!("{actor}が{target}を占った：人狼。"))
        }
        "guard" => (format!("{actor} guards {target}."), format!("{actor}が{target}を護衛した。")),
        "attack_vote" => {
            (format!("{actor} wants to attack {target}."), format!("{actor}が襲撃先に{target}を選んだ。"))
        }
        "attack" => (format!("{target} is killed in the night."), format!("{target}が襲撃された。")),
        _ => (format!("The attack on {target} fails."), format!("{target}への襲撃は失敗した。")),
    };
    html! { li.deed.death[kind == "execute" || kind == "attack"] { (visit.say(english, japanese)) } }
}

pub fn chat(visit: &Visit, players: &[&str], events: &[rpc::BlindEvent]) -> Markup {
    html! { div.story.card role="region" tabindex="0" aria-label=(visit.say("The game", "試合の内容")) { ol {
        @for events in events.chunk_by(|one, next| one.day == next.day) {
            @let day = events[0].day;
            li.day { (visit.say(format!("Day {day}"), format!("{day}日目"))) }
            @for event in events { (line(visit, players, event)) }
        }
    } } }
}

fn cast(visit: &Visit, game: &rpc::BlindGame) -> Markup {
    html! { ul.cast { @for player in &game.players {
        li.card.(tint(&names(game), &player.name)) {
            b { (player.name) } " " span.muted.small.capital { (visit.role(&player.role)) }
            @if !player.profile.is_empty() { p.small.lines { (player.profile) } }
        }
    } } }
}

fn ranking_form(visit: &Visit, path: &str, game: &rpc::BlindGame, criterion: &rpc::Criterion) -> Markup {
    let given = game.rankings.iter().find(|ranking| ranking.criterion == criterion.key);
    let rank_of = |position: usize| given.map_or(0, |given| given.players[position].rank as usize);
    let names = names(game);
    let is_complete = (0..names.len()).all(|position| rank_of(position) > 0);
    let fields = html! {
        input type="hidden" name="criterion" value=(criterion.key);
        input type="hidden" name="players" value=(names.join("\n"));
        h3 { (question(visit, criterion)) }
        @for (position, name) in names.iter().enumerate() {
            div.ranks role="radiogroup" aria-label={ (name) ": " (question(visit, criterion)) } {
                b.(tint(&names, name)) { (name) }
                span { @for rank in 1..=names.len() {
                    label { input type="radio" name={ "rank" (position) } value=(rank) checked[rank == rank_of(position)]; span { (rank) } }
                } }
            }
        }
        button.small { (visit.say("Save", "保存")) }
        p.small.saved role="status"
            data-complete=(visit.say("Saved.", "保存しました。"))
            data-partial=(visit.say("Saved so far. Each player needs a rank.", "ここまで保存しました。全員に順位を付けてください。"))
            data-failed=(visit.say("Not saved. Trying again. If this stays, reload the page.", "保存できていません。再試行しています。続く場合は再読み込みしてください。")) {
            @if is_complete { (visit.say("Saved.", "保存しました。")) }
        }
    };
    html! { div.card.padded.ballot id=(criterion.key) { (visit.form(path, fields)) } }
}

fn games(visit: &Visit, link: &str, page: &JudgesPage, current: usize) -> Markup {
    html! { div.views { nav aria-label=(visit.say("Your games", "担当する試合")) { @for (place, is_done) in (1..).zip(&page.done) {
        a href=(visit.links.to(&path_of(link, place))) aria-current=[(place == current).then_some("page")] {
            (place) @if *is_done { " ✓" span.hidden-text { (visit.say("done", "完了")) } }
        }
    } } } }
}

fn game_page(visit: &Visit, link: &str, place: usize, page: &JudgesPage, game: &rpc::BlindGame) -> Page {
    let total = page.done.len();
    let title = visit.say(format!("Game {place} of {total}"), format!("試合 {place} / {total}"));
    let next = if place < total { path_of(link, place + 1) } else { format!("/judge/{}", link.trim()) };
    let body = html! {
        h1 { (title) }
        (games(visit, link, page, place))
        (cast(visit, game))
        div.judging {
            (chat(visit, &names(game), &game.events))
            div {
                h2 { (visit.say("Your ranking", "順位付け")) }
                p.muted.small { (visit.say(
                    "1 is the best, and players may share a rank. Judge the talk, and not who won or survived. Each choice is saved at once.",
                    "1が最も良い評価で、同じ順位を付けても構いません。勝敗や生存ではなく、会話の質を評価してください。選択はすぐに保存されます。",
                )) }
                @for criterion in &page.criteria { (ranking_form(visit, &path_of(link, place), game, criterion)) }
                a.button #next href=(visit.links.to(&next)) { (if place < total { visit.say("Next game", "次の試合へ") } else { visit.say("Finish", "完了") }) }
            }
        }
    };
    Page::new(title, body)
}

fn overview(visit: &Visit, link: &str, page: &JudgesPage) -> Page {
    let (title, total) = (visit.say("Judging", "審査"), page.done.len());
    let done = page.done.iter().filter(|&&is_done| is_done).count();
    let body = html! {
        h1 { (title) }
        p { (visit.say(format!("You have ranked {done} of your {total} games."), format!("担当する{total}試合のうち、{done}試合の順位付けが終わりました。"))) }
        (games(visit, link, page, 0))
        @if let Some(position) = page.done.iter().position(|is_done| !is_done) {
            p { (visit.say(
                "Read each game, and rank its players on each question. You can stop at any time, and come back by the same link. Keep the link to yourself.",
                "各試合を読み、質問ごとにプレイヤーに順位を付けてください。途中でやめても、同じリンクから再開できます。リンクは他の人に教えないでください。",
            )) }
            a.button #next href=(visit.links.to(&path_of(link, position + 1))) { (visit.say("Go on", "審査を進める")) }
        } @else {
            p.notice.good #finished { (visit.say("That is all. Thank you. You can change your rankings until the round closes.", "以上です。ありがとうございました。締切までは順位を変更できます。")) }
        }
    };
    Page::new(title, body)
}

pub async fn start(visit: Visit, Path(link): Path<String>) -> Response {
    let visit = visit.anonymous();
    visit.respond(visit.coordinator.judges_page(&link, None).await.map(|page| overview(&visit, &link, &page)))
}

pub async fn show(visit: Visit, Path((link, place)): Path<(String, usize)>) -> Response {
    let visit = visit.anonymous();
    let page = visit.coordinator.judges_page(&link, Some(place)).await;
    visit.respond(page.map(|mut page| {
        let game = page.game.take().unwrap_or_default();
        game_page(&visit, &link, place, &page, &game)
    }))
}

/// The form names the players, so that a page of a game that has been voided cannot rank the one that took its place.
async fn save_ranking(visit: &Visit, link: &str, place: usize, form: Form) -> Result<String> {
    let fields = Fields::read(visit, form).await?;
    let mut ranking = rpc::Ranking { criterion: fields.line("criterion"), ..Default::default() };
    for (position, name) in fields.get("players").lines().enumerate() {
        let field = format!("rank{position}");
        let rank = if fields.is_ticked(&field) { fields.number(&field)? } else { 0 };
        ranking.players.push(rpc::RankedPlayer { name: name.to_owned(), rank, ..Default::default() });
    }
    visit.coordinator.rank_as_person(link, place, &ranking).await?;
    Ok(ranking.criterion)
}

pub async fn save(visit: Visit, Path((link, place)): Path<(String, usize)>, form: Form) -> Response {
    let visit = visit.anonymous();
    match save_ranking(&visit, &link, place, form).await {
        Ok(criterion) => visit.redirect(&format!("{}#{criterion}", path_of(&link, place))),
        Err(error) => visit.failure(error),
    }
}
