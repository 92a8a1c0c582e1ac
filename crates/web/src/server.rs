use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use coordinator::{Coordinator, Tls};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;

use crate::{Site, router};

const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
const MAX_HANDSHAKES: usize = 256;

/// Shakes hands side by side, so that a slow client holds up nobody.
struct TlsListener {
    listener: TcpListener,
    acceptor: TlsAcceptor,
    handshakes: JoinSet<Option<(TlsStream<TcpStream>, SocketAddr)>>,
}

impl axum::serve::Listener for TlsListener {
    type Io = TlsStream<TcpStream>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (stream, peer) = axum::serve::Listener::accept(&mut self.listener), if self.handshakes.len() < MAX_HANDSHAKES => {
                    let handshake = tokio::time::timeout(HANDSHAKE_PATIENCE, self.acceptor.accept(stream));
                    self.handshakes.spawn(async move { Some((handshake.await.ok()?.ok()?, peer)) });
                }
                Some(finished) = self.handshakes.join_next() => {
                    if let Ok(Some(connection)) = finished {
                        return connection;
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

fn acceptor(tls: &Tls) -> Result<TlsAcceptor, Box<dyn std::error::Error + Send + Sync>> {
    let chain = CertificateDer::pem_slice_iter(&tls.certificate).collect::<Result<_, _>>()?;
    let builder = rustls::ServerConfig::builder_with_provider(rpc::crypto_provider())
        .with_safe_default_protocol_versions()?;
    Ok(Arc::new(
        builder.with_no_client_auth().with_single_cert(chain, PrivateKeyDer::from_pem_slice(&tls.key)?)?,
    )
    .into())
}

/// Serves the site until the future is dropped.
pub async fn serve(coordinator: Coordinator, listener: TcpListener, tls: Option<Tls>) -> io::Result<()> {
    let router = router(Site { coordinator, tls: tls.is_some() });
    let Some(tls) = tls else { return axum::serve(listener, router).await };
    let acceptor = acceptor(&tls)
        .map_err(|error| io::Error::other(format!("cannot use the TLS certificate and key: {error}")))?;
    axum::serve(TlsListener { listener, acceptor, handshakes: JoinSet::new() }, router).await
}
