//! The read-only JSON API. `openapi.json` describes it.

use axum::extract::{Path, Query, State};
use axum::http::header::{AUTHORIZATION, CONTENT_TYPE};
use axum::http::{HeaderMap, HeaderValue};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use coordinator::{Caller, Code, Error, Result};
use serde::Serialize;

use crate::Site;
use crate::layout::status_of;
use crate::pages::{Selection, cursor};

pub fn router() -> Router<Site> {
    Router::new()
        .route(
            "/openapi.json",
            get(([(CONTENT_TYPE, "application/json")], include_str!("../assets/openapi.json"))),
        )
        .route("/v1/leagues", get(leagues))
        .route("/v1/leagues/{league}", get(league))
        .route("/v1/leagues/{league}/leaderboard", get(leaderboard))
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
    #[derive(Serialize)]
    struct Failure {
        error: String,
    }
    match result.map_err(Error::into_public) {
        Ok(value) => Json(value).into_response(),
        Err((code, error)) => (status_of(code), Json(Failure { error })).into_response(),
    }
}

async fn caller(site: &Site, headers: &HeaderMap) -> Result<Caller> {
    let header = headers.get(AUTHORIZATION).map(|header| header.to_str().unwrap_or_default());
    site.coordinator.authenticate(header.map(|header| header.trim_start_matches("Bearer "))).await
}

async fn leagues(State(site): State<Site>) -> Response {
    answer(site.coordinator.leagues().await.map(|leagues| rpc::ListLeaguesResponse { leagues }))
}

async fn software(State(site): State<Site>) -> Response {
    answer(site.coordinator.software().await)
}

async fn league(State(site): State<Site>, Path(league): Path<String>) -> Response {
    answer(site.coordinator.league(&league).await)
}

async fn leaderboard(
    State(site): State<Site>,
    Path(league): Path<String>,
    Query(selection): Query<Selection>,
) -> Response {
    answer(site.coordinator.leaderboard(&league, &selection.stage).await)
}

async fn games(
    State(site): State<Site>,
    Path(league): Path<String>,
    Query(selection): Query<Selection>,
    headers: HeaderMap,
) -> Response {
    #[derive(Serialize)]
    struct Games {
        games: Vec<rpc::Game>,
        next: Option<String>,
    }
    let found = async {
        let page = coordinator::GamePage { past: selection.past()?, limit: 100, ..Default::default() };
        let request = rpc::ListGamesRequest { league, stage: selection.stage, entrant: selection.entrant };
        let (games, end) = site.coordinator.games(&caller(&site, &headers).await?, &request, &page).await?;
        Ok(Games { games, next: end.map(cursor) })
    };
    answer(found.await)
}

async fn game(
    State(site): State<Site>,
    Path((league, match_id, position)): Path<(String, i64, u32)>,
    headers: HeaderMap,
) -> Response {
    answer(
        async { site.coordinator.game(&caller(&site, &headers).await?, &league, match_id, position).await }
            .await,
    )
}
