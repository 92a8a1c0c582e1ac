//! The read-only JSON API. Its OpenAPI file is generated from the handlers and their types.

use axum::extract::{Path, Query, State};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use coordinator::{Caller, Code, Coordinator, Error, Result};
use serde::Serialize;
use utoipa::openapi::Server;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::{OpenApi, ToSchema};

use crate::Site;
use crate::layout::status_of;
use crate::pages::{Selection, cursor};

#[derive(OpenApi)]
#[openapi(
    info(title = "wolfleague", version = "1", description = "Leagues, standings and games. It only reads."),
    paths(leagues, league, leaderboard, measures, round_result, games, game, software)
)]
struct Api;

/// Why a request was refused.
#[derive(Serialize, ToSchema)]
struct Failure {
    error: String,
}

#[derive(Serialize, ToSchema)]
struct Games {
    games: Vec<rpc::Game>,
    /// What to pass as `after` for the next page, if there may be one.
    next: Option<String>,
}

async fn describe(State(site): State<Site>) -> Response {
    let mut document = Api::openapi();
    document.servers = Some(vec![Server::new(site.links().to("/api/v1"))]);
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    document.components.get_or_insert_default().add_security_scheme("token", token);
    Json(document).into_response()
}

pub fn router() -> Router<Site> {
    Router::new()
        .route("/openapi.json", get(describe))
        .route("/v1/leagues", get(leagues))
        .route("/v1/leagues/{league}", get(league))
        .route("/v1/leagues/{league}/leaderboard", get(leaderboard))
        .route("/v1/leagues/{league}/measures", get(measures))
        .route("/v1/leagues/{league}/judging/{round}", get(round_result))
        .route("/v1/leagues/{league}/games", get(games))
        .route("/v1/leagues/{league}/games/{match}/{position}", get(game))
        .route("/v1/software", get(software))
        .fallback(async || {
            answer::<()>(Err(Error::Refused(Code::NotFound, "the API has no such path".to_owned())))
        })
        .layer(axum::middleware::map_response(rejection_as_json))
}

/// A path or a query that cannot be read is refused in plain text, before any handler runs.
async fn rejection_as_json(response: Response) -> Response {
    let is_text = |kind: &HeaderValue| kind.as_bytes().starts_with(b"text/plain");
    if !response.headers().get(CONTENT_TYPE).is_some_and(is_text) {
        return response;
    }
    let reason = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap_or_default();
    answer::<()>(Err(crate::form::invalid(String::from_utf8_lossy(&reason))))
}

fn answer<T: Serialize>(result: Result<T>) -> Response {
    match result.map_err(Error::into_public) {
        Ok(value) => Json(value).into_response(),
        Err((code, error)) => (status_of(code), Json(Failure { error })).into_response(),
    }
}

fn public(site: &Site) -> Coordinator {
    site.coordinator.on_behalf_of(&Caller::default())
}

async fn caller(site: &Site, headers: &HeaderMap) -> Result<Caller> {
    let header = headers.get(AUTHORIZATION).map(|header| header.to_str().unwrap_or_default());
    site.coordinator.authenticate(header.map(|header| header.trim_start_matches("Bearer "))).await
}

/// Every league, newest first
#[utoipa::path(
    get, path = "/leagues", operation_id = "listLeagues",
    responses((status = 200, body = rpc::ListLeaguesResponse), (status = "default", body = Failure))
)]
async fn leagues(State(site): State<Site>) -> Response {
    answer(public(&site).leagues().await.map(|leagues| rpc::ListLeaguesResponse { leagues }))
}

/// What agents can use on the workers that are online
#[utoipa::path(
    get, path = "/software", operation_id = "listSoftware",
    responses((status = 200, body = rpc::ListSoftwareResponse), (status = "default", body = Failure))
)]
async fn software(State(site): State<Site>) -> Response {
    answer(public(&site).software().await)
}

/// A league's phase and progress
#[utoipa::path(
    get, path = "/leagues/{league}", operation_id = "getLeague",
    params(
        ("league" = String, Path)
    ),
    responses((status = 200, body = rpc::League), (status = "default", body = Failure))
)]
async fn league(State(site): State<Site>, Path(league): Path<String>) -> Response {
    answer(public(&site).league(&league).await)
}

/// A stage's standings
#[utoipa::path(
    get, path = "/leagues/{league}/leaderboard", operation_id = "getLeaderboard",
    params(
        ("league" = String, Path),
        ("stage" = Option<String>, Query, description = "qualifier, finals, practice-N or practice; by default the latest that is no practice round, if any is"),
        ("seats" = Option<u32>, Query, description = "Count only the games at this table size")
    ),
    responses((status = 200, body = rpc::Leaderboard), (status = "default", body = Failure))
)]
async fn leaderboard(
    State(site): State<Site>,
    Path(league): Path<String>,
    Query(selection): Query<Selection>,
) -> Response {
    answer(public(&site).leaderboard_at(&league, &selection.stage, selection.seats).await)
}

/// How each entrant of a stage has behaved
#[utoipa::path(
    get, path = "/leagues/{league}/measures", operation_id = "getMeasures",
    params(("league" = String, Path), ("stage" = Option<String>, Query, description = "As for the leaderboard")),
    responses((status = 200, body = rpc::Measures), (status = "default", body = Failure))
)]
async fn measures(
    State(site): State<Site>,
    Path(league): Path<String>,
    Query(selection): Query<Selection>,
) -> Response {
    answer(public(&site).measures(&league, &selection.stage, None).await)
}

/// The result of a round of judging, once it is published
#[utoipa::path(
    get, path = "/leagues/{league}/judging/{round}", operation_id = "getRoundResult",
    params(("league" = String, Path), ("round" = u32, Path)),
    responses((status = 200, body = rpc::RoundResult), (status = "default", body = Failure))
)]
async fn round_result(State(site): State<Site>, Path((league, round)): Path<(String, u32)>) -> Response {
    answer(public(&site).round_result(&Caller::default(), &league, round).await)
}

/// 100 of a stage's games, without their logs. Practice games need a token
#[utoipa::path(
    get, path = "/leagues/{league}/games", operation_id = "listGames",
    params(
        ("league" = String, Path),
        ("stage" = Option<String>, Query, description = "qualifier, finals, practice-N or practice; by default the latest that is no practice round, if any is"),
        ("entrant" = Option<String>, Query, description = "Only games that this entrant played in"),
        ("after" = Option<String>, Query, description = "The `next` of the previous page")
    ),
    security((), ("token" = [])),
    responses((status = 200, body = Games), (status = "default", body = Failure))
)]
async fn games(
    State(site): State<Site>,
    Path(league): Path<String>,
    Query(selection): Query<Selection>,
    headers: HeaderMap,
) -> Response {
    let found = async {
        let page = coordinator::GamePage { past: selection.past()?, limit: 100, ..Default::default() };
        let request = rpc::ListGamesRequest { league, stage: selection.stage, entrant: selection.entrant };
        let caller = caller(&site, &headers).await?;
        let (games, end) = site.coordinator.on_behalf_of(&caller).games(&caller, &request, &page).await?;
        Ok(Games { games, next: end.map(cursor) })
    };
    answer(found.await)
}

/// One game, with its official log. A practice game needs a token
#[utoipa::path(
    get, path = "/leagues/{league}/games/{match_id}/{position}", operation_id = "getGame",
    params(
        ("league" = String, Path), ("match_id" = i64, Path), ("position" = u32, Path)
    ),
    security((), ("token" = [])),
    responses((status = 200, body = rpc::Game), (status = "default", body = Failure))
)]
async fn game(
    State(site): State<Site>,
    Path((league, match_id, position)): Path<(String, i64, u32)>,
    headers: HeaderMap,
) -> Response {
    let found = async {
        let caller = caller(&site, &headers).await?;
        site.coordinator.on_behalf_of(&caller).game(&caller, &league, match_id, position).await
    };
    answer(found.await)
}
