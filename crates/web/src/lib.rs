//! The web site and the read-only JSON API. Pages are rendered here, and assets are in the binary.

mod actions;
mod api;
mod cookies;
mod export;
mod form;
mod layout;
mod limits;
mod links;
mod markdown;
mod pages;
mod phrases;
mod server;
mod viewer;
mod visit;
mod words;

use axum::Router;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::http::{HeaderName, HeaderValue};
use axum::middleware::{from_fn, from_fn_with_state};
use axum::response::Response;
use axum::routing::{get, post};
use coordinator::Coordinator;
pub use export::export;
pub use links::{Prefix, league_path};
use pages::{copies, front_page, judging};
pub use server::{serve, serve_and_drain, serve_under};
use tower_http::set_header::SetResponseHeaderLayer;
pub use viewer::standalone;

const STYLE: &str = concat!(include_str!("../assets/site.css"), include_str!("../assets/games.css"));
const REPLAY_SCRIPT: &str = include_str!("../assets/replay.js");

/// The class that gives the player at this place a colour of its own. The style sheet has eight.
fn tint(position: usize) -> String {
    format!("tint-{}", position % 8)
}

/// Name, type and content.
const ASSETS: [(&str, &str, &str); 4] = [
    ("site.css", "text/css; charset=utf-8", STYLE),
    ("replay.js", "text/javascript; charset=utf-8", REPLAY_SCRIPT),
    ("site.js", "text/javascript; charset=utf-8", include_str!("../assets/site.js")),
    ("moon.svg", "image/svg+xml", include_str!("../assets/moon.svg")),
];

/// What the handlers share.
#[derive(Clone)]
struct Site {
    coordinator: Coordinator,
    tls: bool,
    prefix: Prefix,
}

impl Site {
    fn links(&self) -> links::Links {
        links::Links::Served(self.prefix.clone())
    }
}

fn public_routes() -> Router<Site> {
    let mut routes = Router::new()
        .route("/", get(pages::home::show))
        .route("/sign-in", get(pages::home::sign_in).post(actions::sign_in))
        .route("/sign-out", post(actions::sign_out))
        .route("/leagues/{league}", get(pages::league::show))
        .route("/leagues/{league}/manage", get(pages::manage::show))
        .route("/leagues/{league}/front-page", get(front_page::show_editor))
        .route("/leagues/{league}/downloads/{file}", get(front_page::download))
        .route("/leagues/{league}/copies", get(copies::show))
        .route("/leagues/{league}/live/{match}", get(pages::live::show))
        .route("/leagues/{league}/standings.csv", get(pages::league::standings_csv))
        .route("/leagues/{league}/logs.tar", get(pages::manage::export_logs))
        .route("/leagues/{league}/league.toml", get(pages::settings::download))
        .route("/leagues/{league}/sign-up", get(pages::sign_up::show).post(pages::sign_up::register))
        .route("/leagues/{league}/materials.tar", get(pages::materials::export))
        .route("/leagues/{league}/entrants/{entrant}", get(pages::entrant::show))
        .route("/leagues/{league}/entrants/{entrant}/forfeits/{match}", get(pages::dossier::forfeit_log))
        .route("/leagues/{league}/entrants/{entrant}/self-play/{id}", get(pages::teams::self_play_log))
        .route("/leagues/{league}/games/{match}/{position}", get(pages::replay::show))
        .route("/leagues/{league}/games/{match}/{position}/log", get(pages::replay::log))
        .route("/leagues/{league}/measures", get(pages::measures::show))
        .route("/leagues/{league}/judging", get(judging::rounds::show))
        .route("/leagues/{league}/judging/{round}", get(judging::result::show))
        .route("/leagues/{league}/judging/{round}/result.csv", get(judging::result::csv))
        .route("/leagues/{league}/judging/{round}/result.json", get(judging::result::json))
        .route("/judge/{link}", get(judging::ballot::start))
        .route("/judge/{link}/{place}", get(judging::ballot::show).post(judging::ballot::save))
        .route("/software", get(pages::software::show))
        .route("/operations", get(pages::operations::show))
        .fallback(layout::no_such_page)
        .nest("/api", api::router());
    for (name, kind, content) in ASSETS {
        let asset = ([(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=300")], content);
        routes = routes.route(&format!("/assets/{name}"), get(asset));
    }
    routes
}

fn router(site: Site) -> Router {
    let forms = Router::new()
        .route("/leagues/{league}/control", post(actions::control))
        .route("/leagues/{league}/register", post(actions::register))
        .route("/leagues/{league}/delete", post(actions::delete_league))
        .route("/leagues/{league}/front-page", post(front_page::edit))
        .route("/leagues/{league}/copies", post(copies::compare))
        .route("/leagues/{league}/invite", post(pages::sign_up::invite))
        .route("/leagues/{league}/judging", post(judging::rounds::open))
        .route("/leagues/{league}/judging/hold", post(judging::rounds::hold))
        .route("/leagues/{league}/judging/{round}", post(judging::rounds::steer))
        .route("/leagues/{league}/judging/{round}/judges", post(judging::rounds::add_judge))
        .route("/leagues/{league}/judging/{round}/remove", post(judging::rounds::remove_judge))
        .route("/operations/void", post(actions::void_worker))
        .route("/tokens", post(actions::create_token))
        .route("/tokens/revoke", post(actions::revoke_token));
    let uploads = Router::new()
        .route("/leagues", post(actions::create_league))
        .route("/leagues/{league}/downloads", post(front_page::add_download))
        .route("/leagues/{league}/update", post(pages::settings::update))
        .route("/leagues/{league}/entrants/{entrant}", post(actions::submit))
        .route("/leagues/{league}/entrants/{entrant}/materials", post(pages::materials::hand_in));
    let coordinator = site.coordinator.clone();
    let grpc_port = move |_: &Response| coordinator.grpc_port().map(HeaderValue::from);
    let routes = (limits::FORM.around(forms))
        .merge(limits::UPLOAD.around(uploads))
        .merge(limits::PUBLIC.around(public_routes()))
        .layer(from_fn_with_state(site.clone(), cookies::remember_language))
        .layer(from_fn(limits::refuse_foreign_forms))
        .layer(SetResponseHeaderLayer::overriding(HeaderName::from_static(rpc::GRPC_PORT_HEADER), grpc_port));
    let prefix = site.prefix.clone();
    let routes = limits::with_security_headers(routes).with_state(site);
    match prefix.as_str() {
        "" => routes,
        prefix => Router::new().nest_service(prefix, routes.clone()).fallback_service(routes),
    }
}
