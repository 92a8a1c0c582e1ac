//! What every request and response passes through.

use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, HOST, ORIGIN, REFERRER_POLICY, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use tower_http::timeout::{RequestBodyTimeoutLayer, TimeoutLayer};

use crate::Site;

/// The part of the policy that a static page can carry too.
pub const POLICY: &str = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'";

/// A body that does not move for this long is dropped.
const STALL_PATIENCE: Duration = Duration::from_secs(60);

/// How large a request of one kind may be, and how long it may take.
pub struct Limits {
    bytes: usize,
    patience: Duration,
}

/// Pages, the API, and the forms that need no token.
pub const PUBLIC: Limits = Limits { bytes: 8 << 10, patience: Duration::from_secs(30) };
pub const FORM: Limits = Limits { bytes: 4 << 20, patience: Duration::from_secs(30 * 60) };
/// There is room for three platforms. Each archive has a limit of its own.
pub const UPLOAD: Limits = Limits { bytes: 1600 << 20, patience: Duration::from_secs(2 * 60 * 60) };

impl Limits {
    pub fn around(&self, routes: Router<Site>) -> Router<Site> {
        routes
            .layer(DefaultBodyLimit::disable())
            .layer(RequestBodyLimitLayer::new(self.bytes))
            .layer(RequestBodyTimeoutLayer::new(STALL_PATIENCE))
            .layer(TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, self.patience))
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

pub async fn refuse_foreign_forms(request: Request, next: Next) -> Response {
    if !request.method().is_safe() && is_from_elsewhere(request.headers()) {
        return (StatusCode::FORBIDDEN, "This form was sent from another site.\n").into_response();
    }
    next.run(request).await
}

pub fn with_security_headers(mut routes: Router<Site>) -> Router<Site> {
    let policy = format!("{POLICY}; frame-ancestors 'none'");
    for (name, value) in [
        (CONTENT_SECURITY_POLICY, policy.as_str()),
        (X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (REFERRER_POLICY, "same-origin"),
        (CACHE_CONTROL, "no-store"),
    ] {
        routes =
            routes.layer(SetResponseHeaderLayer::if_not_present(name, HeaderValue::from_str(value).ok()));
    }
    routes
}
