//! Logs, ports and signals: how a service meets its surroundings.

use std::net::SocketAddr;

use anyhow::Context;
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

#[derive(Clone, Copy, Default, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    #[default]
    Text,
    Json,
}

/// Logs go to standard error, at `level` unless `WOLFLEAGUE_LOG` says otherwise.
pub fn start_logging(format: LogFormat, level: &str) {
    let chosen = std::env::var("WOLFLEAGUE_LOG").unwrap_or_else(|_| level.to_owned());
    // At their debug level, the Postgres driver logs parameters and HTTP/2 logs headers.
    let filter =
        EnvFilter::new(format!("{chosen},tokio_postgres=warn,h2=warn,hyper=warn,refinery_core=warn"));
    let logger =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr).with_target(false);
    match format {
        LogFormat::Text => logger.init(),
        LogFormat::Json => logger.json().flatten_event(true).init(),
    }
}

pub async fn listen(address: SocketAddr) -> anyhow::Result<TcpListener> {
    TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))
}

/// Each Ctrl-C or SIGTERM from now on cancels the next of these.
pub fn cancel_on_signals(tokens: Vec<CancellationToken>) -> std::io::Result<()> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    tokio::spawn(async move {
        for token in tokens {
            tokio::select! {
                _ = interrupt.recv() => token.cancel(),
                _ = terminate.recv() => token.cancel(),
            }
        }
    });
    Ok(())
}

pub fn until_signalled() -> std::io::Result<CancellationToken> {
    let token = CancellationToken::new();
    cancel_on_signals(vec![token.clone()]).map(|()| token)
}
