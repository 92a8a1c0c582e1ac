//! Takes connections, from the first byte to the agent's name.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use rustix::net::sockopt;
use rustix::process::{Resource, Rlimit};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_tungstenite::tungstenite::handshake::machine::TryParse;
use tokio_tungstenite::tungstenite::handshake::server::{Request, create_response, write_response};
use tokio_tungstenite::tungstenite::http::StatusCode;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use super::peer::{MAX_MESSAGE_BYTES, Peer, Socket, Stream};

/// Further connections wait in the kernel.
const MAX_CONNECTIONS: usize = 4096;
const MAX_HEAD_BYTES: usize = 8 << 10;

/// For the handshake, and then for the name.
const PATIENCE: Duration = Duration::from_secs(10);

/// The agent's kernel answers these probes while the agent thinks, and refuses them once the agent has gone. Silence
/// is borne for long: the official client would never learn that a connection had been given up during an outage.
const PROBE_EVERY: Duration = Duration::from_secs(2);
const SILENCE_MS: u32 = 600_000;

/// Where agents connect.
pub struct Door {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    places: Arc<Semaphore>,
}

/// A connection that has asked to come in.
pub struct Knock {
    stream: Box<dyn Stream>,
    request: Request,
    place: OwnedSemaphorePermit,
}

fn watch_for_silence(stream: &TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    sockopt::set_socket_keepalive(stream, true)?;
    sockopt::set_tcp_keepidle(stream, PROBE_EVERY)?;
    sockopt::set_tcp_keepintvl(stream, PROBE_EVERY)?;
    Ok(sockopt::set_tcp_user_timeout(stream, SILENCE_MS)?)
}

/// The usual limit of 1,024 open files is too few for a few hundred tables.
fn make_room_for_sockets() -> io::Result<()> {
    let Rlimit { current, maximum } = rustix::process::getrlimit(Resource::Nofile);
    let wanted = maximum.unwrap_or(u64::MAX).min(2 * MAX_CONNECTIONS as u64);
    if current.is_some_and(|current| current < wanted) {
        rustix::process::setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum })?;
    }
    Ok(())
}

async fn read_request(stream: TcpStream, tls: Option<TlsAcceptor>) -> Option<(Box<dyn Stream>, Request)> {
    watch_for_silence(&stream).ok()?;
    let mut stream: Box<dyn Stream> = match tls {
        Some(tls) => Box::new(tls.accept(stream).await.ok()?),
        None => Box::new(stream),
    };
    let mut head = Vec::with_capacity(1024);
    while head.len() < MAX_HEAD_BYTES && stream.read_buf(&mut head).await.ok()? > 0 {
        if let Some((_, request)) = Request::try_parse(&head).ok()? {
            return Some((stream, request));
        }
    }
    None
}

impl Door {
    /// `tls` has a certificate chain and its key, in PEM.
    pub async fn open(address: SocketAddr, tls: Option<(&[u8], &[u8])>) -> Result<Self, String> {
        let tls = tls
            .map(|(certificate, key)| rpc::tls_server_config(certificate, key).map(TlsAcceptor::from))
            .transpose();
        let tls = tls.map_err(|error| format!("cannot use the TLS certificate and key: {error}"))?;
        make_room_for_sockets().map_err(|error| format!("cannot raise the limit of open files: {error}"))?;
        let listener = TcpListener::bind(address).await;
        let listener = listener.map_err(|error| format!("cannot listen on {address}: {error}"))?;
        Ok(Self { listener, tls, places: Arc::new(Semaphore::new(MAX_CONNECTIONS)) })
    }

    /// What agents are to connect to.
    pub fn url(&self) -> String {
        let address = self.listener.local_addr().map(|address| address.to_string()).unwrap_or_default();
        format!("{}://{address}/ws", if self.tls.is_some() { "wss" } else { "ws" })
    }

    /// Waits for a connection. The rest of its handshake is left to the caller's own task, and gives `None` if it fails.
    pub async fn accept(&self) -> (SocketAddr, impl Future<Output = Option<Knock>> + Send + use<>) {
        let place = self.places.clone().acquire_owned().await.expect("the semaphore is never closed");
        let (stream, from) = loop {
            match self.listener.accept().await {
                Ok(accepted) => break accepted,
                // The client has gone, or descriptors have run out for the moment.
                Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
            }
        };
        let tls = self.tls.clone();
        (from, async move {
            let (stream, request) = timeout(PATIENCE, read_request(stream, tls)).await.ok()??;
            Some(Knock { stream, request, place })
        })
    }

    /// Waits, for a few seconds at most, until every connection has been sent all its packets and closed.
    pub async fn close(self) {
        drop(self.listener);
        let _ = timeout(PATIENCE, self.places.acquire_many(MAX_CONNECTIONS as u32)).await;
    }
}

impl Knock {
    /// From `?token=`, or else from `Authorization: Bearer`.
    pub fn token(&self) -> Option<&str> {
        let query = self.request.uri().query().unwrap_or_default();
        let header = self.request.headers().get("authorization").and_then(|value| value.to_str().ok());
        let token = query.split('&').find_map(|pair| pair.strip_prefix("token="));
        token
            .or(header.map(|header| header.trim_start_matches("Bearer").trim()))
            .filter(|token| !token.is_empty())
    }

    /// Clients show the reason with their error.
    pub async fn refuse(mut self, status: StatusCode, reason: &str) {
        let head =
            "Content-Type: text/plain; charset=utf-8\r\nX-Content-Type-Options: nosniff\r\nConnection: close";
        let response =
            format!("HTTP/1.1 {status}\r\n{head}\r\nContent-Length: {}\r\n\r\n{reason}", reason.len());
        let writing = async {
            self.stream.write_all(response.as_bytes()).await?;
            self.stream.shutdown().await
        };
        // It has no other way to learn the reason.
        let _ = timeout(PATIENCE, writing).await;
    }

    /// Completes the handshake, and asks for its name. `None` if that fails.
    pub async fn admit(mut self) -> Option<Peer> {
        let Ok(response) = create_response(&self.request) else {
            self.refuse(StatusCode::BAD_REQUEST, "agents connect here by WebSocket").await;
            return None;
        };
        let mut head = Vec::new();
        write_response(&mut head, &response).ok()?;
        timeout(PATIENCE, self.stream.write_all(&head)).await.ok()?.ok()?;
        // The library's own buffers have 128 KB each.
        let config = WebSocketConfig::default()
            .read_buffer_size(2 << 10)
            .write_buffer_size(8 << 10)
            .max_message_size(Some(MAX_MESSAGE_BYTES))
            .max_frame_size(Some(MAX_MESSAGE_BYTES));
        let socket = Socket::from_raw_socket(self.stream, Role::Server, Some(config)).await;
        let mut peer = Peer::start(socket, self.place);
        peer.send(wire::nlp::packet::NAME.to_owned());
        peer.name = timeout(PATIENCE, peer.message()).await.ok()??.trim().to_owned();
        Some(peer)
    }
}
