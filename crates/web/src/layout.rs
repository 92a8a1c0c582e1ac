//! The frame around every page, and the parts that pages share.

use axum::body::Body;
use axum::http::StatusCode;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{Html, IntoResponse, Response};
use coordinator::{Code, Error, Pieces};
use maud::{DOCTYPE, Markup, html};
use tokio_stream::wrappers::ReceiverStream;

use crate::visit::{Visit, other};

pub struct Page {
    pub title: String,
    /// Parts marked `data-live` are fetched again while this holds.
    pub live: bool,
    pub body: Markup,
}

impl Page {
    pub fn new(title: impl Into<String>, body: Markup) -> Self {
        Self { title: title.into(), live: false, body }
    }
}

pub fn status_of(code: Code) -> StatusCode {
    match code {
        Code::InvalidArgument => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::AlreadyExists | Code::FailedPrecondition => StatusCode::CONFLICT,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        _ => StatusCode::SERVICE_UNAVAILABLE,
    }
}

pub async fn no_such_page(visit: Visit) -> Response {
    visit.failure(Error::Refused(
        Code::NotFound,
        visit.say("there is no such page", "そのページはありません").to_owned(),
    ))
}

impl Visit {
    pub fn render(&self, page: &Page) -> String {
        let document = html! {
            (DOCTYPE)
            html lang=(self.language) {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    @if !self.is_served() { meta http-equiv="Content-Security-Policy" content=(crate::limits::POLICY); }
                    title { (page.title) " · wolfleague" }
                    link rel="icon" href=(self.links.asset("moon.svg"));
                    link rel="stylesheet" href=(self.links.asset("site.css"));
                    script defer src=(self.links.asset("site.js")) {}
                }
                body data-refresh[page.live && self.is_served()] {
                    a.skip href="#main" { (self.say("Skip to the content", "本文へ")) }
                    header.top { (self.navigation()) }
                    main #main { (page.body) }
                    footer { "wolfleague " (rpc::version()) }
                }
            }
        };
        document.into_string()
    }

    fn navigation(&self) -> Markup {
        html! {
            a.brand href=(self.links.home()) { img src=(self.links.asset("moon.svg")) alt="" width="24" height="24"; "wolfleague" }
            nav aria-label=(self.say("Site", "サイト")) {
                @if self.caller.is_organizer() { a href=(self.links.to("/operations")) { (self.say("Operations", "運用")) } }
                @if let Some((league, entrant)) = self.caller.entrant() { a href=(self.links.entrant(league, "", entrant)) { (entrant) } }
                a href=(self.translation) lang=(other(self.language)) { (self.say("日本語", "English")) }
                @if !self.csrf.is_empty() {
                    (self.form("/sign-out", html! { button.quiet { (self.say("Sign out", "ログアウト")) } }))
                } @else if self.is_served() {
                    a href=(self.links.to("/sign-in")) { (self.say("Sign in", "ログイン")) }
                }
            }
        }
    }

    pub fn respond(&self, page: coordinator::Result<Page>) -> Response {
        page.map_or_else(|error| self.failure(error), |page| Html(self.render(&page)).into_response())
    }

    pub fn failure(&self, error: Error) -> Response {
        let (code, message) = error.into_public();
        let title = match code {
            Code::NotFound => self.say("Not found", "見つかりません"),
            Code::Unauthenticated | Code::PermissionDenied => self.say("Not allowed", "権限がありません"),
            _ => self.say("That did not work", "実行できませんでした"),
        };
        let body = html! {
            h1 { (title) }
            p.notice.bad.sentence role="alert" { (self.phrase(&message)) }
            p { @if code == Code::Unauthenticated { a href=(self.links.to("/sign-in")) { (self.say("Sign in", "ログイン")) } } @else {
                (self.say("Nothing was changed. Go back to try again.", "何も変更されていません。前のページに戻ってやり直せます。"))
            } }
        };
        (status_of(code), Html(self.render(&Page::new(title, body)))).into_response()
    }

    /// Text to be saved as a file. `name` must not be a user's.
    pub fn download(&self, name: &str, text: coordinator::Result<String>) -> Response {
        let headers = [
            (CONTENT_TYPE, "text/plain; charset=utf-8".to_owned()),
            (CONTENT_DISPOSITION, format!("attachment; filename={name}")),
        ];
        text.map_or_else(|error| self.failure(error), |text| (headers, text).into_response())
    }

    /// A file of any size, to be saved. No browser opens it as a page.
    pub fn stream(&self, disposition: &'static str, pieces: coordinator::Result<Pieces>) -> Response {
        let kind =
            if disposition.ends_with(".tar") { "application/x-tar" } else { "application/octet-stream" };
        let headers = [(CONTENT_TYPE, kind), (CONTENT_DISPOSITION, disposition)];
        pieces.map_or_else(
            |error| self.failure(error),
            |pieces| (headers, Body::from_stream(ReceiverStream::new(pieces))).into_response(),
        )
    }

    /// Every form is sent the same way, with the proof that it is ours first.
    pub fn form(&self, action: &str, fields: Markup) -> Markup {
        html! { form method="post" action=(self.links.to(action)) enctype="multipart/form-data" { input type="hidden" name="csrf" value=(self.csrf); (fields) } }
    }

    pub fn badge(&self, word: &str) -> Markup {
        let tone = match word {
            "passed" | "complete" | "qualifier" | "finals" | "open" | "resubmission" => "good",
            "forfeited" | "rejected" | "refused" | "disqualified" | "incomplete" => "bad",
            _ => "plain",
        };
        html! { span class={ "badge " (tone) } { (self.word(word)) } }
    }

    pub fn crumb(&self, league: &str, stage: &str) -> Markup {
        html! { p.crumb { a href=(self.links.league(league, stage)) { "← " (league) } } }
    }

    /// A link for each kind of stage that the league has had, and within practice for the rounds near this one.
    pub fn stage_tabs(
        &self,
        league: &rpc::League,
        current: Option<&rpc::Stage>,
        link: impl Fn(&str) -> String,
    ) -> Markup {
        const NEAR: u32 = 5;
        let was_had = |kind: &&str| league.stages.iter().any(|stage| stage.kind == *kind);
        let kinds: Vec<&str> =
            league::StageKind::ALL.iter().map(|kind| kind.word()).filter(was_had).collect();
        let last_round = league.stages.iter().filter(|stage| stage.is_practice()).count() as u32;
        let round = current.filter(|stage| stage.is_practice() && last_round > 1).map(|stage| stage.round);
        html! {
            @if kinds.len() > 1 {
                nav.tabs aria-label=(self.say("Stages", "ステージ")) { @for kind in kinds {
                    a href=(link(kind)) aria-current=[current.filter(|stage| stage.kind == kind).map(|_| "page")] { (self.word(kind)) }
                } }
            }
            @if let Some(shown) = round {
                div.views { nav #rounds aria-label=(self.say("Rounds", "ラウンド")) { @for stage in league.stages.iter().filter(|stage| stage.is_practice()) {
                    @if [1, last_round].contains(&stage.round) || stage.round.abs_diff(shown) <= NEAR {
                        a href=(link(&stage.address())) aria-current=[(stage.round == shown).then_some("page")] {
                            (self.say(format!("Round {}", stage.round), format!("第{}ラウンド", stage.round)))
                        }
                    }
                } } }
            }
        }
    }
}

/// Figures side by side, each under its name.
pub fn figures(items: &[(&str, String)]) -> Markup {
    html! { dl.figures { @for (name, value) in items { div { dt { (name) } dd { (value) } } } } }
}

/// A table that scrolls sideways where it must. Headings that start with `#` are over numbers, and with `#~` only on a
/// wide screen.
pub fn table(headings: &[&str], rows: Markup) -> Markup {
    html! {
        div.card.scroll tabindex="0" {
            table {
                thead { tr { @for heading in headings { th.number[heading.starts_with('#')].wide[heading.starts_with("#~")] scope="col" { (heading.trim_start_matches(['#', '~'])) } } } }
                tbody { (rows) }
            }
        }
    }
}

/// An agent's output or a log, folded away.
pub fn folded(summary: &str, text: &str) -> Markup {
    html! { @if !text.trim().is_empty() { details { summary { (summary) } pre tabindex="0" { (text) } } } }
}
