//! The sign-in and the language, as a browser keeps them.

use axum::extract::{Request, State};
use axum::http::HeaderMap;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use axum_extra::extract::cookie::{Cookie, CookieJar, SameSite};
use talk::Language;

use crate::Site;

pub const SIGN_IN: &str = "wolfleague_session";
/// A script may send its token itself in this one. The site never sets it.
pub const TOKEN: &str = "wolfleague_token";
pub const LANGUAGE: &str = "wolfleague_language";

/// Whether the browser has reached us over TLS, ours or a proxy's. A false claim only makes a cookie stricter.
fn is_secure(site: &Site, headers: &HeaderMap) -> bool {
    let text = |name: &str| {
        headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_lowercase()
    };
    site.tls
        || text("x-forwarded-proto").starts_with("https")
        || text("forwarded").replace('"', "").contains("proto=https")
        || text("origin").starts_with("https://")
}

/// A path without its last slash covers `/wolf` as well as `/wolf/`.
fn cookie_path(site: &Site) -> String {
    match site.prefix.as_str() {
        "" => "/".to_owned(),
        prefix => prefix.to_owned(),
    }
}

pub fn sign_in(site: &Site, headers: &HeaderMap, secret: String) -> Cookie<'static> {
    Cookie::build((SIGN_IN, secret))
        .path(cookie_path(site))
        .http_only(true)
        .same_site(SameSite::Strict)
        .secure(is_secure(site, headers))
        .max_age(time::Duration::seconds(coordinator::SIGN_IN_LIFETIME.as_secs() as i64))
        .build()
}

/// Has the browser forget whichever of the two it has sent.
pub fn signed_out(site: &Site, jar: CookieJar) -> CookieJar {
    jar.remove(Cookie::build(SIGN_IN).path(cookie_path(site))).remove(Cookie::build(TOKEN).path("/"))
}

pub fn chosen_language(uri: &axum::http::Uri) -> Option<Language> {
    uri.query()?.split('&').find_map(|pair| Language::from_word(pair.strip_prefix("lang=")?))
}

pub async fn remember_language(State(site): State<Site>, request: Request, next: Next) -> Response {
    let Some(language) = chosen_language(request.uri()) else { return next.run(request).await };
    let cookie = Cookie::build((LANGUAGE, language.word()))
        .path(cookie_path(&site))
        .same_site(SameSite::Lax)
        .max_age(time::Duration::days(365));
    (CookieJar::new().add(cookie), next.run(request).await).into_response()
}
