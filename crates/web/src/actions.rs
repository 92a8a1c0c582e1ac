//! What forms do. The coordinator checks the rights.

use axum::extract::{Multipart, Path, State};
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Redirect, Response};
use coordinator::Result;
use league::LeagueFile;
use rpc::control_request::Action;

use crate::Site;
use crate::form::{Fields, invalid, next_field};
use crate::links::{entrant_path, league_path};
use crate::pages::manage::new_tokens;
use crate::visit::{TOKEN_COOKIE, Visit};

impl Visit {
    fn go_to(&self, place: Result<String>) -> Response {
        place.map_or_else(|error| self.failure(error), |place| Redirect::to(&place).into_response())
    }
}

fn manage_path(league: &str) -> String {
    league_path(league) + "/manage"
}

pub async fn sign_in(State(site): State<Site>, visit: Visit, form: Multipart) -> Response {
    let signed_in = async {
        let token = Fields::read(&visit, form).await?.line("token");
        let caller = site.coordinator.authenticate(Some(&token)).await?;
        if !token.bytes().all(|byte| byte.is_ascii_graphic() && !b";,\"\\".contains(&byte)) {
            return Err(invalid("this token has characters that a cookie cannot hold; create another"));
        }
        let cookie = format!(
            "{TOKEN_COOKIE}={token}; Path=/; HttpOnly; SameSite=Strict{}",
            if site.tls { "; Secure" } else { "" }
        );
        let home = caller
            .entrant()
            .map_or_else(|| "/".to_owned(), |(league, entrant)| entrant_path(league, entrant));
        Ok(([(SET_COOKIE, cookie)], Redirect::to(&home)).into_response())
    };
    signed_in.await.unwrap_or_else(|error| visit.failure(error))
}

pub async fn sign_out(visit: Visit, form: Multipart) -> Response {
    let signed_out = ([(SET_COOKIE, format!("{TOKEN_COOKIE}=; Path=/; Max-Age=0"))], Redirect::to("/"));
    Fields::read(&visit, form).await.map_or_else(|error| visit.failure(error), |_| signed_out.into_response())
}

pub async fn create_league(visit: Visit, mut form: Multipart) -> Response {
    let (coordinator, caller) = (&visit.coordinator, &visit.caller);
    let created = async {
        let (mut fields, mut platform) = (Fields::default(), rpc::Platform::default());
        while let Some(field) = next_field(&mut form).await? {
            let Some(archive) = fields.take(&visit, field).await? else { continue };
            let place = match archive.name.as_str() {
                "archive_java" => &mut platform.java,
                "archive_python" => &mut platform.python,
                _ => &mut platform.dotnet,
            };
            let mut spool = coordinator.begin_platform(caller).await?;
            archive.pour(&mut spool).await?;
            *place = coordinator.finish_platform(spool).await?;
        }
        let fields = fields.finish()?;
        let league_file = fields.get("settings");
        let file = LeagueFile::parse(&league_file).map_err(invalid)?;
        for (named, uploaded) in [
            (&file.platform.java, &platform.java),
            (&file.platform.python, &platform.python),
            (&file.platform.dotnet, &platform.dotnet),
        ] {
            if let Some(named) = named.as_ref().filter(|_| uploaded.is_empty()) {
                return Err(invalid(named.error("a browser cannot send this folder; attach it as a zip")));
            }
        }
        if let Some(bundle) = file.entrants.iter().find_map(|entrant| entrant.bundle.as_ref()) {
            return Err(invalid(bundle.error(
                "a browser cannot send this bundle; leave it out, and upload it on the entrant's page",
            )));
        }
        for house in file.entrants.iter().filter_map(|entrant| entrant.house.as_ref()) {
            house::check_name(&house.value).map_err(|problem| invalid(house.error(problem)))?;
        }
        platform.dotnet_starter =
            if platform.dotnet.is_empty() { String::new() } else { fields.line("starter") };
        let league = coordinator
            .create_league(caller, rpc::CreateLeagueRequest { league_file, platform: Some(platform) })
            .await?
            .name;
        let request = rpc::RegisterRequest {
            league: league.clone(),
            entrants: file.entrants.iter().map(Into::into).collect(),
            late: true,
        };
        Ok((league, coordinator.register(caller, request).await?))
    };
    show_tokens(&visit, created.await.map(|(league, tokens)| (manage_path(&league), tokens)))
}

/// A token can be shown only now, so it gets a page of its own on the way to `next`.
fn show_tokens(visit: &Visit, made: Result<(String, Vec<rpc::NewToken>)>) -> Response {
    match made {
        Ok((next, tokens)) if !tokens.is_empty() => visit.respond(Ok(new_tokens(visit, &tokens, &next))),
        made => visit.go_to(made.map(|(next, _)| next)),
    }
}

pub async fn register(visit: Visit, Path(league): Path<String>, form: Multipart) -> Response {
    let registered = async {
        let fields = Fields::read(&visit, form).await?;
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
        visit
            .coordinator
            .register(
                &visit.caller,
                rpc::RegisterRequest { league: league.clone(), entrants, late: fields.is_ticked("late") },
            )
            .await
    };
    show_tokens(&visit, registered.await.map(|tokens| (manage_path(&league), tokens)))
}

pub async fn control(visit: Visit, Path(league): Path<String>, form: Multipart) -> Response {
    let done = async {
        let fields = Fields::read(&visit, form).await?;
        let action = Action::from_str_name(&fields.line("action")).unwrap_or_default();
        let games = if action == Action::Practice { fields.number("games")? } else { 0 };
        let request = rpc::ControlRequest {
            league,
            action: action.into(),
            entrant: fields.line("entrant"),
            reason: fields.line("reason"),
            games,
        };
        Ok(manage_path(&visit.coordinator.control(&visit.caller, request).await?.name))
    };
    visit.go_to(done.await)
}

pub async fn submit(
    visit: Visit,
    Path((league, entrant)): Path<(String, String)>,
    mut form: Multipart,
) -> Response {
    let submitted = async {
        let mut fields = Fields::default();
        while let Some(field) = next_field(&mut form).await? {
            let Some(archive) = fields.take(&visit, field).await? else { continue };
            let request = rpc::SubmitRequest {
                league,
                entrant,
                entry: fields.line("entry"),
                late: fields.is_ticked("late"),
                ..Default::default()
            };
            let mut spool = visit.coordinator.begin_submission(&visit.caller, &request).await?;
            archive.pour(&mut spool).await?;
            visit.coordinator.finish_submission(&visit.caller, &request, spool).await?;
            return Ok(entrant_path(&request.league, &request.entrant) + "#bundles");
        }
        Err(invalid("choose a zip or a jar that is not empty"))
    };
    visit.go_to(submitted.await)
}

pub async fn void_worker(visit: Visit, form: Multipart) -> Response {
    let voided = async {
        let fields = Fields::read(&visit, form).await?;
        visit
            .coordinator
            .void_worker(
                &visit.caller,
                rpc::VoidWorkerRequest { worker_id: fields.number("worker")?, reason: fields.line("reason") },
            )
            .await
    };
    visit.go_to(voided.await.map(|_| "/operations".to_owned()))
}

pub async fn create_token(visit: Visit, form: Multipart) -> Response {
    let created = async {
        let fields = Fields::read(&visit, form).await?;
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

pub async fn revoke_token(visit: Visit, form: Multipart) -> Response {
    let revoked = async {
        visit
            .coordinator
            .revoke_token(&visit.caller, Fields::read(&visit, form).await?.number("token")?)
            .await
    };
    visit.go_to(revoked.await.map(|()| "/operations".to_owned()))
}
