//! What forms do. The coordinator checks the rights.

use axum::extract::{Path, State};
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Redirect, Response};
use axum_extra::extract::CookieJar;
use coordinator::Result;
use maud::{Markup, html};
use rpc::control_request::Action;

use crate::form::{Fields, Form, invalid};
use crate::links::{entrant_path, league_path};
use crate::pages::confirm::{self, ASK_FIRST};
use crate::pages::manage::new_tokens;
use crate::pages::settings::read_league;
use crate::visit::Visit;
use crate::{Site, cookies};

impl Visit {
    pub fn redirect(&self, path: &str) -> Response {
        Redirect::to(&self.links.to(path)).into_response()
    }

    pub fn go_to(&self, path: Result<String>) -> Response {
        self.finish(path.map(|path| self.redirect(&path)))
    }

    pub fn finish(&self, outcome: Result<Response>) -> Response {
        outcome.unwrap_or_else(|error| self.failure(error))
    }

    pub fn ask(&self, path: &str, fields: &Fields, consequence: Markup) -> Result<Response> {
        Ok(self.respond(Ok(confirm::page(self, path, fields, consequence, true))))
    }
}

pub fn manage_path(league: &str) -> String {
    league_path(league) + "/manage"
}

pub async fn sign_in(State(site): State<Site>, visit: Visit, headers: HeaderMap, form: Form) -> Response {
    let signed_in = async {
        let token = Fields::read(&visit, form).await?.line("token");
        let caller = site.coordinator.authenticate(Some(&token)).await?;
        let secret = site.coordinator.on_behalf_of(&caller).sign_in(&caller).await?;
        let jar = cookies::signed_out(&site, CookieJar::from_headers(&headers));
        let home = caller
            .entrant()
            .map_or_else(|| "/".to_owned(), |(league, entrant)| entrant_path(league, entrant));
        Ok((jar.add(cookies::sign_in(&site, &headers, secret)), visit.redirect(&home)).into_response())
    };
    visit.finish(signed_in.await)
}

pub async fn sign_out(State(site): State<Site>, visit: Visit, jar: CookieJar, form: Form) -> Response {
    let signed_out = async {
        Fields::read(&visit, form).await?;
        if let Some(cookie) = jar.get(cookies::SIGN_IN) {
            visit.coordinator.sign_out(cookie.value()).await?;
        }
        Ok((cookies::signed_out(&site, jar), visit.redirect("/")).into_response())
    };
    visit.finish(signed_out.await)
}

pub async fn delete_league(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let deleted = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        if fields.is_ticked(ASK_FIRST) {
            let text = visit.say(
                "Its games, entrants and bundles are deleted.",
                "試合、チーム、提出物がすべて削除されます。",
            );
            let consequence = html! { p.notice.bad { strong { (league) } ": " (text) } };
            return visit.ask(&(league_path(&league) + "/delete"), &fields, consequence);
        }
        visit.coordinator.delete_league(&visit.caller, &league).await?;
        Ok(visit.redirect("/"))
    };
    visit.finish(deleted.await)
}

pub async fn create_league(visit: Visit, form: Form) -> Response {
    let (coordinator, caller) = (&visit.coordinator, &visit.caller);
    let created = async {
        let mut platform = rpc::Platform::default();
        let (fields, file) = read_league(&visit, form, &mut platform).await?;
        let league_file = fields.get("settings");
        let unranked = league::LeagueFile::unranked_in(&league_file).map_err(invalid)?;
        if let Some(bundle) = file.entrants.iter().find_map(|entrant| entrant.bundle.as_ref()) {
            return Err(invalid(bundle.error(
                "a browser cannot send this bundle; leave it out, and upload it on the entrant's page",
            )));
        }
        for house in file.entrants.iter().filter_map(|entrant| entrant.house.as_ref()) {
            house::check_name(&house.value).map_err(|problem| invalid(house.error(problem)))?;
        }
        let league = coordinator
            .create_league(caller, rpc::CreateLeagueRequest { league_file, platform: Some(platform) })
            .await?
            .name;
        let request = rpc::RegisterRequest {
            league: league.clone(),
            entrants: file.entrants.iter().map(Into::into).collect(),
            late: true,
        };
        let tokens = coordinator.register(caller, request).await?;
        unrank(&visit, &league, unranked).await?;
        Ok((league, tokens))
    };
    show_tokens(&visit, created.await.map(|(league, tokens)| (manage_path(&league), tokens)))
}

async fn unrank(visit: &Visit, league: &str, entrants: Vec<String>) -> Result<()> {
    for entrant in entrants {
        let request = rpc::ControlRequest {
            league: league.to_owned(),
            action: Action::Unrank.into(),
            entrant,
            ..Default::default()
        };
        visit.coordinator.control(&visit.caller, request).await?;
    }
    Ok(())
}

/// A token can be shown only now, so it gets a page of its own on the way to `next`.
fn show_tokens(visit: &Visit, made: Result<(String, Vec<rpc::NewToken>)>) -> Response {
    match made {
        Ok((next, tokens)) if !tokens.is_empty() => visit.respond(Ok(new_tokens(visit, &tokens, &next))),
        made => visit.go_to(made.map(|(next, _)| next)),
    }
}

pub async fn register(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let registered = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let names = fields.get("names");
        let typed = names.lines().map(str::trim).filter(|name| !name.is_empty());
        let mut entrants: Vec<_> = typed
            .map(|name| rpc::NewEntrant {
                name: name.to_owned(),
                house: fields.line("house"),
                ..Default::default()
            })
            .collect();
        if !fields.line("roster").is_empty() {
            entrants.extend(
                league::parse_roster(&fields.get("roster"))
                    .map_err(invalid)?
                    .iter()
                    .map(rpc::NewEntrant::from),
            );
        }
        if entrants.is_empty() {
            return Err(invalid("give a name, or a CSV file"));
        }
        let unranked =
            entrants.iter().filter(|_| fields.is_ticked("unranked")).map(|one| one.name.clone()).collect();
        let request =
            rpc::RegisterRequest { league: league.clone(), entrants, late: fields.is_ticked("late") };
        let tokens = visit.coordinator.register(&visit.caller, request).await?;
        unrank(&visit, &league, unranked).await?;
        Ok(tokens)
    };
    show_tokens(&visit, registered.await.map(|tokens| (manage_path(&league), tokens)))
}

pub async fn control(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let done = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let (action, entrant) =
            (Action::from_str_name(&fields.line("action")).unwrap_or_default(), fields.line("entrant"));
        if fields.is_ticked(ASK_FIRST)
            && let Some(consequence) =
                confirm::consequence_of(&visit, &visit.coordinator.league(&league).await?, action, &entrant)
        {
            return visit.ask(&(league_path(&league) + "/control"), &fields, consequence);
        }
        let request = rpc::ControlRequest {
            league,
            action: action.into(),
            entrant,
            reason: fields.line("reason"),
            games: if matches!(action, Action::Practice | Action::SelfPlay) {
                fields.number("games")?
            } else {
                0
            },
            new_name: fields.line("new_name"),
        };
        Ok(visit.redirect(&manage_path(&visit.coordinator.control(&visit.caller, request).await?.name)))
    };
    visit.finish(done.await)
}

pub async fn submit(
    visit: Visit,
    Path((league, entrant)): Path<(String, String)>,
    mut form: Form,
) -> Response {
    let submitted = async {
        visit.caller.require_token()?;
        let mut place = Some(visit.coordinator.begin_transfer(&visit.caller)?);
        let mut fields = Fields::default();
        while let Some(part) = form.next_part().await? {
            let Some(archive) = fields.take(&visit, part).await? else { continue };
            let request = rpc::SubmitRequest {
                league,
                entrant,
                entry: fields.line("entry"),
                late: fields.is_ticked("late"),
                ..Default::default()
            };
            // The spool has a place of its own.
            drop(place.take());
            let mut spool = visit.coordinator.begin_submission(&visit.caller, &request).await?;
            archive.copy_to(&mut spool).await?;
            visit.coordinator.finish_submission(&visit.caller, &request, spool).await?;
            return Ok(entrant_path(&request.league, &request.entrant) + "#bundles");
        }
        Err(invalid("choose a zip, a jar or a tar that is not empty"))
    };
    visit.go_to(submitted.await)
}

pub async fn void_worker(visit: Visit, form: Form) -> Response {
    let voided = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let request = rpc::VoidWorkerRequest {
            worker_id: fields.number("worker")?,
            reason: fields.line("reason"),
            leagues: [fields.line("league")].into_iter().filter(|league| !league.is_empty()).collect(),
            dry_run: fields.is_ticked(ASK_FIRST),
        };
        let response = visit.coordinator.void_worker(&visit.caller, request).await?;
        if fields.is_ticked(ASK_FIRST) {
            return visit.ask(
                "/operations/void",
                &fields,
                confirm::consequence_of_voiding(&visit, &response),
            );
        }
        Ok(visit.redirect("/operations"))
    };
    visit.finish(voided.await)
}

pub async fn create_token(visit: Visit, form: Form) -> Response {
    let created = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let [role, label, league, entrant] =
            ["role", "label", "league", "entrant"].map(|name| fields.line(name));
        let next = if league.is_empty() { "/operations".to_owned() } else { manage_path(&league) };
        Ok((
            next,
            vec![
                visit
                    .coordinator
                    .create_token(&visit.caller, rpc::CreateTokenRequest { role, label, league, entrant })
                    .await?,
            ],
        ))
    };
    show_tokens(&visit, created.await)
}

pub async fn revoke_token(visit: Visit, form: Form) -> Response {
    let revoked = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        if fields.is_ticked(ASK_FIRST) {
            let text = visit.say("The token is refused from now on.", "このトークンは使えなくなります。");
            return visit.ask("/tokens/revoke", &fields, html! { p.notice { (text) } });
        }
        visit.coordinator.revoke_token(&visit.caller, fields.number("token")?).await?;
        Ok(visit.redirect("/operations"))
    };
    visit.finish(revoked.await)
}
