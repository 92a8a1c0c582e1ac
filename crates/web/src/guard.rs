//! What every request and response passes through.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN, REFERRER_POLICY, SET_COOKIE, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tokio::sync::Semaphore;

use crate::visit::{LANGUAGE_COOKIE, chosen_language};

/// The part of the policy that a static page can carry too.
pub const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'";

/// Readers take turns, so that a crowd cannot keep workers from the database. Past the queue they
/// are turned away at once.
const READERS: usize = 4;
const QUEUE: usize = 256;

#[derive(Clone)]
pub struct Turnstile {
    waiting: Arc<Semaphore>,
    reading: Arc<Semaphore>,
}

impl Default for Turnstile {
    fn default() -> Self {
        Self { waiting: Arc::new(Semaphore::new(QUEUE)), reading: Arc::new(Semaphore::new(READERS)) }
    }
}

/// Browsers say where a request comes from. This also covers signing in, which has no token yet.
fn is_from_elsewhere(headers: &HeaderMap) -> bool {
    let text = |name: &str| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    match (text("sec-fetch-site"), text(ORIGIN.as_str())) {
        (Some(site), _) => !matches!(site, "same-origin" | "none"),
        (None, Some(origin)) => origin.split_once("://").map(|(_, host)| host) != text(HOST.as_str()),
        (None, None) => false,
    }
}

pub async fn admit(State(turnstile): State<Turnstile>, request: Request, next: Next) -> Response {
    let reads = request.method().is_safe();
    if !reads && is_from_elsewhere(request.headers()) {
        return (StatusCode::FORBIDDEN, "This form was sent from another site.\n").into_response();
    }
    let Ok(_place) = turnstile.waiting.try_acquire() else {
        return (StatusCode::SERVICE_UNAVAILABLE, "Too many requests are waiting; try again shortly.\n")
            .into_response();
    };
    let _turn = if reads { turnstile.reading.acquire().await.ok() } else { None };
    let language = chosen_language(request.uri());
    let mut response = next.run(request).await;
    let cookie = language
        .map(|language| format!("{LANGUAGE_COOKIE}={language}; Path=/; Max-Age=31536000; SameSite=Lax"));
    response
        .headers_mut()
        .extend(cookie.and_then(|cookie| Some((SET_COOKIE, HeaderValue::try_from(cookie).ok()?))));
    response
}

pub async fn harden(mut response: Response) -> Response {
    let policy = format!("{POLICY}; frame-ancestors 'none'");
    let headers = [
        (CONTENT_SECURITY_POLICY, &*policy),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ];
    for (name, value) in
        headers.into_iter().filter_map(|(name, value)| Some((name, HeaderValue::try_from(value).ok()?)))
    {
        response.headers_mut().entry(name).or_insert(value);
    }
    response
}
