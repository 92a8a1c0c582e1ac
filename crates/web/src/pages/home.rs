use axum::response::Response;
use maud::{Markup, html};

use crate::layout::Page;
use crate::visit::Visit;
use crate::words::count;

const TEMPLATE: &str =
    "name = \"spring\"\nrules = \"0.6\"\n\n[qualifier]\nmin_games = 1000\n\n[finals]\ngames = 2520\n";

pub fn platform_fields(visit: &Visit) -> Markup {
    html! {
        div.row {
            label { (visit.say("Java platform: a zip of the official jars", "Javaプラットフォーム（公式jarのzip）")) input type="file" name="archive_java"; }
            label { (visit.say("Python platform: a zip of the library", "Pythonプラットフォーム（ライブラリのzip）")) input type="file" name="archive_python"; }
        }
        div.row {
            label { (visit.say(".NET starter: a zip of its folder", ".NETスターター（フォルダのzip）")) input type="file" name="archive_dotnet"; }
            label { (visit.say("The starter's path in that zip", "zip内のスターターのパス")) input name="starter" placeholder="ClientStarter.exe"; }
        }
    }
}

fn creation_form(visit: &Visit) -> Markup {
    let fields = html! {
        label { (visit.say("League file", "リーグファイル")) textarea.code name="settings" rows="9" spellcheck="false" required { (TEMPLATE) } }
        (platform_fields(visit))
        button { (visit.say("Create the league", "リーグを作成")) }
    };
    html! { h2 { (visit.say("New league", "新しいリーグ")) } div.card.padded { (visit.form("/leagues", fields)) } }
}

fn page(visit: &Visit, leagues: &[rpc::League]) -> Page {
    let title = visit.say("Leagues", "リーグ一覧");
    let body = html! {
        h1 { (title) }
        @if leagues.is_empty() { p.muted { (visit.say("There is no league yet.", "リーグはまだありません。")) } }
        ul.tiles {
            @for league in leagues {
                @let (entrants, games) = (league.entrants.len(), count(league.stages.iter().map(|stage| stage.games).sum()));
                li.card {
                    a.title href=(visit.links.league(&league.name, "")) { (league.name) }
                    (visit.badge(&league.phase))
                    p.muted { (visit.say(
                        format!("{entrants} entrants · {games} games · rules {}", league.rules),
                        format!("{entrants}チーム · {games}試合 · ルール {}", league.rules),
                    )) }
                }
            }
        }
        @if visit.caller.is_organizer() { (creation_form(visit)) }
    };
    Page::new(title, body)
}

pub async fn show(visit: Visit) -> Response {
    visit.respond(visit.coordinator.leagues().await.map(|leagues| page(&visit, &leagues)))
}

pub async fn sign_in(visit: Visit) -> Response {
    let title = visit.say("Sign in", "ログイン");
    let fields = html! {
        label { (visit.say("Token", "トークン")) input type="password" name="token" autocomplete="current-password" required autofocus; }
        button { (title) }
    };
    let advice = visit.say(
        "Entrants get their token when they register, or from the organizer.",
        "参加者のトークンは、登録時に表示されるか、主催者から渡されます。",
    );
    visit.respond(Ok(Page::new(title, html! { div.narrow { h1 { (title) } p.muted { (advice) } div.card.padded { (visit.form("/sign-in", fields)) } } })))
}
