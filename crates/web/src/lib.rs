//! The web site and the read-only JSON API. Pages are rendered here, and assets are in the binary.

mod actions;
mod api;
mod export;
mod form;
mod guard;
mod layout;
mod links;
mod pages;
mod server;
mod visit;
mod words;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::routing::{get, post};
use coordinator::Coordinator;
pub use export::export;
pub use links::league_path;
pub use server::serve;

/// Name, type and content.
const ASSETS: [(&str, &str, &str); 3] = [
    ("site.css", "text/css; charset=utf-8", include_str!("../assets/site.css")),
    ("site.js", "text/javascript; charset=utf-8", include_str!("../assets/site.js")),
    ("moon.svg", "image/svg+xml", include_str!("../assets/moon.svg")),
];

/// What the handlers share.
#[derive(Clone)]
struct Site {
    coordinator: Coordinator,
    tls: bool,
}

fn router(site: Site) -> Router {
    let pages = Router::new()
        .route("/", get(pages::home::show))
        .route("/sign-in", get(pages::home::sign_in).post(actions::sign_in))
        .route("/sign-out", post(actions::sign_out))
        .route("/leagues", post(actions::create_league))
        .route("/leagues/{league}", get(pages::league::show))
        .route("/leagues/{league}/manage", get(pages::manage::show))
        .route("/leagues/{league}/control", post(actions::control))
        .route("/leagues/{league}/register", post(actions::register))
        .route("/leagues/{league}/entrants/{entrant}", get(pages::entrant::show).post(actions::submit))
        .route("/leagues/{league}/games/{match}/{position}", get(pages::replay::show))
        .route("/leagues/{league}/games/{match}/{position}/log", get(pages::replay::log))
        .route("/software", get(pages::software::show))
        .route("/operations", get(pages::operations::show))
        .route("/operations/void", post(actions::void_worker))
        .route("/tokens", post(actions::create_token))
        .route("/tokens/revoke", post(actions::revoke_token))
        .fallback(layout::no_such_page)
        .nest("/api", api::router())
        // Forms are read piece by piece, with limits of their own.
        .layer(DefaultBodyLimit::disable())
        .layer(axum::middleware::from_fn_with_state(guard::Turnstile::default(), guard::admit));
    let with_asset = |router: Router<Site>, (name, kind, content): (&str, &'static str, &'static str)| {
        router.route(
            &format!("/assets/{name}"),
            get(([(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=300")], content)),
        )
    };
    ASSETS
        .into_iter()
        .fold(pages, with_asset)
        .layer(axum::middleware::map_response(guard::harden))
        .with_state(site)
}
