//! Teams register themselves with an invitation code, which the organizer makes.

use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum_extra::extract::CookieJar;
use maud::{Markup, html};

use super::manage::new_tokens;
use crate::form::{Fields, Form};
use crate::layout::Page;
use crate::links::{entrant_path, league_path};
use crate::visit::Visit;
use crate::{Site, cookies};

pub async fn show(visit: Visit, Path(league): Path<String>) -> Response {
    let title = visit.say("Register your team", "チームを登録");
    let fields = html! {
        label { (visit.say("Invitation code", "招待コード")) input name="code" autocomplete="off" maxlength="100" required autofocus; }
        label { (visit.say("The team's name", "チーム名")) input name="name" maxlength="64" required; }
        button { (visit.say("Register", "登録")) }
    };
    let body = html! { div.narrow {
        (visit.crumb(&league, ""))
        h1 { (title) }
        div.card.padded { (visit.form(&(league_path(&league) + "/sign-up"), fields)) }
    } };
    visit.respond(visit.coordinator.league(&league).await.map(|_| Page::new(title, body)))
}

/// Shows the new team its token, and signs it in.
pub async fn register(
    State(site): State<Site>,
    visit: Visit,
    Path(league): Path<String>,
    headers: HeaderMap,
    form: Form,
) -> Response {
    let registered = async {
        let fields = Fields::read(&visit, form).await?;
        let request = rpc::SignUpRequest {
            league: league.clone(),
            code: fields.line("code"),
            name: fields.line("name"),
        };
        let token = visit.coordinator.sign_up(request).await?;
        let page = visit.respond(Ok(new_tokens(
            &visit,
            std::slice::from_ref(&token),
            &entrant_path(&league, &token.label),
        )));
        // The token must be shown whatever else fails. The team can sign in with it.
        let secret = async {
            site.coordinator.sign_in(&site.coordinator.authenticate(Some(&token.secret)).await?).await
        };
        let Ok(secret) = secret.await else { return Ok(page) };
        let jar = cookies::signed_out(&site, CookieJar::from_headers(&headers));
        Ok((jar.add(cookies::sign_in(&site, &headers, secret)), page).into_response())
    };
    registered.await.unwrap_or_else(|error| visit.failure(error))
}

pub(super) fn invitation_form(visit: &Visit, league: &rpc::League) -> Markup {
    let fields = html! {
        p.muted { (visit.say(
            "With an invitation code, teams register themselves. A new code ends the earlier one.",
            "招待コードがあれば、チームは自分で登録できます。新しいコードを発行すると、以前のコードは使えなくなります。",
        )) }
        div.actions {
            button.quiet #invite { (visit.say("Make an invitation code", "招待コードを発行")) }
            @if league.takes_sign_ups { button.quiet name="close" value="yes" { (visit.say("End the code", "コードを無効にする")) } }
        }
    };
    html! { div.card.padded { (visit.form(&(league_path(&league.name) + "/invite"), fields)) } }
}

pub async fn invite(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let manage = league_path(&league) + "/manage";
    let invited = async {
        let close = Fields::read_organizers(&visit, form).await?.is_ticked("close");
        let invitation =
            visit.coordinator.invite(&visit.caller, rpc::InviteRequest { league, close }).await?;
        if close {
            return Ok(visit.redirect(&manage));
        }
        let label = visit.say("Invitation code", "招待コード").to_owned();
        let code = rpc::NewToken { label, secret: invitation.code, ..Default::default() };
        Ok(visit.respond(Ok(new_tokens(&visit, &[code], &manage))))
    };
    invited.await.unwrap_or_else(|error| visit.failure(error))
}
