//! Serves `/metrics`, `/healthz` and `/readyz`.
//!
//! A service starts these first of all. So it is seen to be alive, but not ready, while it waits for a token, a
//! database or a migration.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use coordinator::Coordinator;
use metrics_exporter_prometheus::PrometheusBuilder;
use tokio_util::sync::CancellationToken;

type Answer = Result<String, (StatusCode, &'static str)>;

const NO_DATABASE: (StatusCode, &str) = unavailable("the database does not answer\n");

const fn unavailable(why: &'static str) -> (StatusCode, &'static str) {
    (StatusCode::SERVICE_UNAVAILABLE, why)
}

pub enum Service {
    Coordinator(Coordinator),
    /// It joins once for bundles, and once for remote agents.
    Worker(Vec<worker::Joined>),
}

/// The service once it has started, and what tells it to stop.
#[derive(Clone, Default)]
pub struct Probes(Arc<OnceLock<(Service, CancellationToken)>>);

impl Probes {
    /// Without an address, nothing is served.
    pub async fn start(address: Option<SocketAddr>) -> anyhow::Result<Self> {
        let probes = Self::default();
        let Some(address) = address else { return Ok(probes) };
        let recorder = PrometheusBuilder::new().install_recorder()?;
        let metrics = async move |State(probes): State<Self>| -> Answer {
            if let Some((Service::Coordinator(coordinator), _)) = probes.0.get() {
                coordinator.measure().await.map_err(|_| NO_DATABASE)?;
            }
            Ok(recorder.render())
        };
        let router = Router::new()
            .route("/metrics", get(metrics))
            .route("/healthz", get(async || "ok\n"))
            .route("/readyz", get(ready))
            .with_state(probes.clone());
        let listener = crate::monitor::listen(address).await?;
        tracing::info!(address = %listener.local_addr()?, "serving metrics and probes");
        tokio::spawn(axum::serve(listener, router).into_future());
        Ok(probes)
    }

    pub fn watch(&self, service: Service, stopping: CancellationToken) {
        self.0.get_or_init(|| (service, stopping));
    }
}

async fn ready(State(probes): State<Probes>) -> Answer {
    match probes.0.get() {
        None => Err(unavailable("it is starting; its log says what it waits for\n")),
        Some((_, stopping)) if stopping.is_cancelled() => Err(unavailable("it is stopping\n")),
        Some((Service::Coordinator(coordinator), _)) if coordinator.ping().await.is_err() => Err(NO_DATABASE),
        Some((Service::Worker(parts), _)) if !parts.iter().all(worker::Joined::get) => {
            Err(unavailable("it has not joined a coordinator\n"))
        }
        Some(_) => Ok(String::new()),
    }
}
