//! The gRPC services. They only carry requests to the [`Coordinator`] and answers back.

mod admission;
mod contest;
mod silence;
mod work;

use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{OwnedSemaphorePermit, mpsc};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic::{Response, Status};

use self::admission::Admitting;
use self::silence::Watched;
use crate::{Coordinator, Error};

/// An upload or a download that does not move for this long is dropped.
const STALL_PATIENCE: Duration = Duration::from_secs(60);

const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);

/// How much of each upload may wait in memory.
const WINDOW_BYTES: u32 = 256 << 10;

/// HTTP/2 tells a client this, and the client holds further calls back.
const CALLS_PER_CONNECTION: u32 = 256;

/// How long calls in progress may take to end at shutdown.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(5);

/// A certificate chain and its key, in PEM.
#[derive(Clone)]
pub struct Tls {
    pub certificate: Vec<u8>,
    pub key: Vec<u8>,
}

type Reply<T> = Result<Response<T>, Status>;
type Stream<T> = ReceiverStream<Result<T, Status>>;

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        let (code, message) = error.into_public();
        Self::new(code, message)
    }
}

fn reply<T>(result: crate::Result<T>) -> Reply<T> {
    Ok(Response::new(result?))
}

/// The sending end of a stream of answers.
struct Feed<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Feed<T> {
    async fn send(&self, item: T) -> crate::Result<()> {
        let stalled = |_| Error::Refused(tonic::Code::DeadlineExceeded, "the download stalled".to_owned());
        self.0.send_timeout(Ok(item), STALL_PATIENCE).await.map_err(stalled)
    }
}

/// Streams what `fill` sends, and then its error if it fails. `place` is held until then.
fn stream<T: Send + 'static, F>(
    place: Option<OwnedSemaphorePermit>,
    fill: impl FnOnce(Feed<T>) -> F,
) -> Reply<Stream<T>>
where
    F: Future<Output = crate::Result<()>> + Send + 'static,
{
    let (sender, receiver) = mpsc::channel(2);
    let filling = fill(Feed(sender.clone()));
    tokio::spawn(async move {
        let filled = filling.await;
        drop(place);
        if let Err(error) = filled {
            // This fails only if the client has gone.
            let _ = sender.send(Err(error.into())).await;
        }
    });
    Ok(Response::new(receiver.into()))
}

impl Coordinator {
    fn stream_archive(
        &self,
        sha256: String,
        place: Option<OwnedSemaphorePermit>,
    ) -> Reply<Stream<rpc::Chunk>> {
        let coordinator = self.clone();
        stream(place, async move |feed| {
            for position in 0.. {
                let Some(data) = coordinator.chunk(&sha256, position).await? else { break };
                feed.send(rpc::Chunk { data }).await?;
            }
            Ok(())
        })
    }

    /// As [`serve_and_drain`](Self::serve_and_drain), with only a few seconds for the calls in progress.
    pub async fn serve(
        &self,
        listener: TcpListener,
        tls: Option<Tls>,
        shutdown: CancellationToken,
    ) -> crate::Result<()> {
        let overdue = async {
            shutdown.cancelled().await;
            tokio::time::sleep(SHUTDOWN_PATIENCE).await;
        };
        tokio::select! {
            served = self.serve_and_drain(listener, tls, shutdown.clone()) => served,
            () = overdue => Ok(()),
        }
    }

    /// Serves gRPC, with health and reflection, and looks after leases. After `shutdown` it takes no more calls,
    /// and ends once those in progress have.
    pub async fn serve_and_drain(
        &self,
        listener: TcpListener,
        tls: Option<Tls>,
        shutdown: CancellationToken,
    ) -> crate::Result<()> {
        let failed = |error: &(dyn std::error::Error + 'static)| {
            Error::Fault(format!("cannot serve gRPC: {}", rpc::causes(error)))
        };
        let port = listener.local_addr()?.port();
        self.grpc_port.get_or_init(|| port);
        let (health, health_service) = tonic_health::server::health_reporter();
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(rpc::DESCRIPTORS);
            builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let mut server = Server::builder()
            .http2_keepalive_interval(Some(Duration::from_secs(10)))
            .max_concurrent_streams(CALLS_PER_CONNECTION)
            .initial_stream_window_size(WINDOW_BYTES);
        if let Some(Tls { certificate, key }) = tls {
            server = server
                .tls_config(
                    ServerTlsConfig::new()
                        .identity(Identity::from_pem(certificate, key))
                        .timeout(HANDSHAKE_PATIENCE),
                )
                .map_err(|error| failed(&error))?;
        }
        let serving = server
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(|error| failed(&error))?)
            .add_service(reflection().build_v1alpha().map_err(|error| failed(&error))?)
            .add_service(Admitting::<false>(self.clone()))
            .add_service(Admitting::<true>(self.clone()))
            .serve_with_incoming_shutdown(
                TcpIncoming::from(listener)
                    .with_nodelay(Some(true))
                    .map(|accepted| accepted.map(Watched::new)),
                shutdown.cancelled(),
            );
        tokio::select! {
            served = serving => served.map_err(|error| failed(&error)),
            never = self.keep_up(health) => match never {},
            never = self.keep_collecting() => match never {},
            never = self.keep_dealing() => match never {},
            never = self.keep_calendar() => match never {},
        }
    }
}
