//! Accepts connections, and keeps a slow or idle one from holding anything for long.

use std::io;
use std::time::Duration;

use axum::Router;
use coordinator::{Coordinator, Tls};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

use crate::links::Prefix;
use crate::{Site, router};

/// For the TLS handshake, and for each request's headers. An idle connection is closed after that too.
const HEAD_PATIENCE: Duration = Duration::from_secs(10);

/// How much of a request may wait in memory, and so also the most that its headers may have.
const BUFFER_BYTES: usize = 32 << 10;

/// A connection of this age finishes its request and ends. It has the second time for that.
const CONNECTION_AGE: Duration = Duration::from_secs(120);
const LAST_REQUEST_PATIENCE: Duration = Duration::from_secs(2 * 60 * 60);

/// Further connections wait in the kernel, so that workers and the database still get descriptors.
const MAX_CONNECTIONS: usize = 4096;

/// However a connection ends, that is the client's affair.
async fn serve_http(
    stream: impl AsyncRead + AsyncWrite + Unpin,
    router: Router,
    shutdown: CancellationToken,
) {
    let connection = hyper::server::conn::http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(HEAD_PATIENCE)
        .max_buf_size(BUFFER_BYTES)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router));
    let mut connection = std::pin::pin!(connection);
    let served = shutdown.run_until_cancelled(tokio::time::timeout(CONNECTION_AGE, &mut connection)).await;
    if !matches!(served, Some(Ok(_))) {
        connection.as_mut().graceful_shutdown();
        let _ = tokio::time::timeout(LAST_REQUEST_PATIENCE, connection).await;
    }
}

async fn serve_connection(
    stream: TcpStream,
    acceptor: Option<TlsAcceptor>,
    router: Router,
    shutdown: CancellationToken,
) {
    let Some(acceptor) = acceptor else { return serve_http(stream, router, shutdown).await };
    if let Ok(Ok(stream)) = tokio::time::timeout(HEAD_PATIENCE, acceptor.accept(stream)).await {
        serve_http(stream, router, shutdown).await;
    }
}

/// Serves the site until the future is dropped.
pub async fn serve(coordinator: Coordinator, listener: TcpListener, tls: Option<Tls>) -> io::Result<()> {
    serve_under(Prefix::default(), coordinator, listener, tls).await
}

/// As [`serve`], with every link under `prefix`. A proxy may pass the prefix on, or strip it.
pub async fn serve_under(
    prefix: Prefix,
    coordinator: Coordinator,
    listener: TcpListener,
    tls: Option<Tls>,
) -> io::Result<()> {
    serve_and_drain(prefix, coordinator, listener, tls, CancellationToken::new()).await
}

/// As [`serve_under`]. After `shutdown` it takes no more requests, and ends once those in progress have.
pub async fn serve_and_drain(
    prefix: Prefix,
    coordinator: Coordinator,
    mut listener: TcpListener,
    tls: Option<Tls>,
    shutdown: CancellationToken,
) -> io::Result<()> {
    let router = router(Site { coordinator, tls: tls.is_some(), prefix });
    let acceptor =
        tls.map(|tls| rpc::tls_server_config(&tls.certificate, &tls.key).map(TlsAcceptor::from)).transpose();
    let acceptor = acceptor
        .map_err(|error| io::Error::other(format!("cannot use the TLS certificate and key: {error}")))?;
    let mut connections = JoinSet::new();
    loop {
        tokio::select! {
            (stream, _) = axum::serve::Listener::accept(&mut listener), if connections.len() < MAX_CONNECTIONS => {
                connections.spawn(serve_connection(stream, acceptor.clone(), router.clone(), shutdown.clone()));
            }
            Some(_) = connections.join_next() => {}
            () = shutdown.cancelled() => break,
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
    Ok(())
}
