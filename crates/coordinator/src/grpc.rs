//! The gRPC services. They only carry requests to the [`Coordinator`] and answers back.

use std::time::Duration;

use rpc::contest_server::{Contest, ContestServer};
use rpc::work_server::{Work, WorkServer};
use rpc::*;
use tokio::net::TcpListener;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::metadata::MetadataMap;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, Server, ServerTlsConfig};
use tonic::{Request, Response, Status, Streaming};

use crate::{Caller, Coordinator, Error, GamePage, TokenRole};

/// An upload that sends nothing for this long is dropped.
const UPLOAD_PATIENCE: Duration = Duration::from_secs(60);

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

async fn next<T>(stream: &mut Streaming<T>) -> Result<Option<T>, Status> {
    tokio::time::timeout(UPLOAD_PATIENCE, stream.message())
        .await
        .map_err(|_| Status::deadline_exceeded("the upload stalled"))?
}

impl Coordinator {
    async fn caller(&self, metadata: MetadataMap) -> Result<Caller, Status> {
        let header = metadata.get("authorization").map(|value| value.to_str().unwrap_or_default());
        Ok(self.authenticate(header.map(|header| header.strip_prefix("Bearer ").unwrap_or(header))).await?)
    }

    async fn open<T>(&self, request: Request<T>) -> Result<(Caller, T), Status> {
        let (metadata, _, message) = request.into_parts();
        Ok((self.caller(metadata).await?, message))
    }

    fn stream_archive(&self, sha256: String) -> Reply<Stream<Chunk>> {
        let (coordinator, (sender, receiver)) = (self.clone(), mpsc::channel(1));
        tokio::spawn(async move {
            for position in 0.. {
                let Some(chunk) = coordinator.chunk(&sha256, position).await.transpose() else { break };
                if sender.send(chunk.map(|data| Chunk { data }).map_err(Status::from)).await.is_err() {
                    break;
                }
            }
        });
        Ok(Response::new(receiver.into()))
    }

    /// Serves gRPC, with health and reflection, and looks after leases until `shutdown`.
    pub async fn serve(
        &self,
        listener: TcpListener,
        tls: Option<Tls>,
        shutdown: CancellationToken,
    ) -> crate::Result<()> {
        let failed = |error: &(dyn std::error::Error + 'static)| {
            Error::Fault(format!("cannot serve gRPC: {}", rpc::causes(error)))
        };
        let (health, health_service) = tonic_health::server::health_reporter();
        let reflection = || {
            let builder = tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(rpc::DESCRIPTORS);
            builder.register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let mut server = Server::builder().http2_keepalive_interval(Some(Duration::from_secs(10)));
        if let Some(Tls { certificate, key }) = tls {
            server = server
                .tls_config(ServerTlsConfig::new().identity(Identity::from_pem(certificate, key)))
                .map_err(|error| failed(&error))?;
        }
        let serving = server
            .add_service(health_service)
            .add_service(reflection().build_v1().map_err(|error| failed(&error))?)
            .add_service(reflection().build_v1alpha().map_err(|error| failed(&error))?)
            .add_service(ContestServer::new(self.clone()))
            .add_service(WorkersOnly(
                self.clone(),
                WorkServer::new(self.clone()).max_decoding_message_size(MAX_WORK_MESSAGE),
            ))
            .serve_with_incoming_shutdown(
                TcpIncoming::from(listener).with_nodelay(Some(true)),
                shutdown.cancelled(),
            );
        let overdue = async {
            shutdown.cancelled().await;
            tokio::time::sleep(SHUTDOWN_PATIENCE).await;
        };
        tokio::select! {
            served = serving => served.map_err(|error| failed(&error)),
            never = self.keep_up(health) => match never {},
            () = overdue => Ok(()),
        }
    }
}

/// Checks a worker's token before its message is read, since that may be large.
#[derive(Clone)]
struct WorkersOnly(Coordinator, WorkServer<Coordinator>);

impl tonic::server::NamedService for WorkersOnly {
    const NAME: &'static str = rpc::work_server::SERVICE_NAME;
}

impl tonic::codegen::Service<tonic::codegen::http::Request<tonic::body::Body>> for WorkersOnly {
    type Response = tonic::codegen::http::Response<tonic::body::Body>;
    type Error = std::convert::Infallible;
    type Future = tonic::codegen::BoxFuture<Self::Response, Self::Error>;

    fn poll_ready(&mut self, _: &mut std::task::Context<'_>) -> std::task::Poll<Result<(), Self::Error>> {
        std::task::Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: tonic::codegen::http::Request<tonic::body::Body>) -> Self::Future {
        let Self(coordinator, mut service) = self.clone();
        Box::pin(async move {
            let caller = coordinator.caller(MetadataMap::from_headers(request.headers().clone())).await;
            match caller
                .and_then(|caller| Ok(caller.require(TokenRole::Worker).map(drop).map(|()| caller)?))
            {
                Ok(caller) => {
                    request.extensions_mut().insert(caller);
                    service.call(request).await
                }
                Err(status) => Ok(status.into_http()),
            }
        })
    }
}

/// The caller that [`WorkersOnly`] found, and the message.
fn admitted<T>(request: Request<T>) -> (Caller, T) {
    let (_, mut extensions, message) = request.into_parts();
    (extensions.remove().unwrap_or_default(), message)
}

#[tonic::async_trait]
impl Work for Coordinator {
    type FetchStream = Stream<Chunk>;

    async fn join(&self, request: Request<JoinRequest>) -> Reply<JoinResponse> {
        let (caller, request) = admitted(request);
        reply(self.join(&caller, request).await)
    }

    async fn describe(&self, request: Request<DescribeRequest>) -> Reply<DescribeResponse> {
        let (caller, request) = admitted(request);
        reply(self.describe_worker(&caller, request).await.map(|()| DescribeResponse {}))
    }

    async fn lease(&self, request: Request<LeaseRequest>) -> Reply<LeaseResponse> {
        let (caller, request) = admitted(request);
        reply(self.lease(&caller, request).await)
    }

    async fn heartbeat(&self, request: Request<HeartbeatRequest>) -> Reply<HeartbeatResponse> {
        let (caller, request) = admitted(request);
        reply(self.heartbeat(&caller, request).await)
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        let (caller, request) = admitted(request);
        self.allow_fetch(&caller, &request).await?;
        self.stream_archive(request.sha256)
    }

    async fn report(&self, request: Request<ReportRequest>) -> Reply<ReportResponse> {
        let (caller, request) = admitted(request);
        reply(self.report(&caller, request).await)
    }
}

#[tonic::async_trait]
impl Contest for Coordinator {
    type ListGamesStream = Stream<Game>;
    type DownloadBundleStream = Stream<Chunk>;

    async fn list_leagues(&self, request: Request<ListLeaguesRequest>) -> Reply<ListLeaguesResponse> {
        self.open(request).await?;
        reply(self.leagues().await.map(|leagues| ListLeaguesResponse { leagues }))
    }

    async fn get_league(&self, request: Request<LeagueRequest>) -> Reply<League> {
        reply(self.league(&self.open(request).await?.1.league).await)
    }

    async fn get_leaderboard(&self, request: Request<StageRequest>) -> Reply<Leaderboard> {
        let (_, request) = self.open(request).await?;
        reply(self.leaderboard(&request.league, &request.stage).await)
    }

    async fn list_software(&self, request: Request<ListSoftwareRequest>) -> Reply<ListSoftwareResponse> {
        self.open(request).await?;
        reply(self.software().await)
    }

    async fn list_games(&self, request: Request<ListGamesRequest>) -> Reply<Self::ListGamesStream> {
        let (caller, mut request) = self.open(request).await?;
        let mut page = GamePage { limit: 200, with_logs: true, ..Default::default() };
        let mut found = Ok(self.games(&caller, &request, &page).await?);
        let (coordinator, (sender, receiver)) = (self.clone(), mpsc::channel(16));
        tokio::spawn(async move {
            loop {
                let (games, end) = match found {
                    Ok(found) => found,
                    Err(error) => return sender.send(Err(Status::from(error))).await,
                };
                for game in games {
                    // The latest stage must not change from one page to the next.
                    request.stage.clone_from(&game.stage);
                    sender.send(Ok(game)).await?;
                }
                if end.is_none() {
                    return Ok(());
                }
                page.past = end;
                found = coordinator.games(&caller, &request, &page).await;
            }
        });
        Ok(Response::new(receiver.into()))
    }

    async fn submit(&self, request: Request<Streaming<SubmitRequest>>) -> Reply<Bundle> {
        let (caller, mut stream) = self.open(request).await?;
        caller.holder()?;
        let first = next(&mut stream).await?.unwrap_or_default();
        let mut spool = self.begin_submission(&caller, &first).await?;
        spool.write(&first.data).await?;
        while let Some(part) = next(&mut stream).await? {
            spool.write(&part.data).await?;
        }
        reply(self.finish_submission(&caller, &first, spool).await)
    }

    async fn get_dossier(&self, request: Request<EntrantRequest>) -> Reply<Dossier> {
        let (caller, request) = self.open(request).await?;
        reply(self.dossier(&caller, &request.league, &request.entrant).await)
    }

    async fn download_bundle(
        &self,
        request: Request<DownloadBundleRequest>,
    ) -> Reply<Self::DownloadBundleStream> {
        let (caller, request) = self.open(request).await?;
        self.stream_archive(self.bundle_hash(&caller, &request).await?)
    }

    async fn upload_platform(&self, request: Request<Streaming<Chunk>>) -> Reply<UploadPlatformResponse> {
        let (caller, mut stream) = self.open(request).await?;
        let mut spool = self.begin_platform(&caller).await?;
        while let Some(chunk) = next(&mut stream).await? {
            spool.write(&chunk.data).await?;
        }
        reply(self.finish_platform(spool).await.map(|sha256| UploadPlatformResponse { sha256 }))
    }

    async fn create_league(&self, request: Request<CreateLeagueRequest>) -> Reply<League> {
        let (caller, request) = self.open(request).await?;
        reply(self.create_league(&caller, request).await)
    }

    async fn register(&self, request: Request<RegisterRequest>) -> Reply<RegisterResponse> {
        let (caller, request) = self.open(request).await?;
        reply(self.register(&caller, request).await.map(|tokens| RegisterResponse { tokens }))
    }

    async fn control(&self, request: Request<ControlRequest>) -> Reply<League> {
        let (caller, request) = self.open(request).await?;
        reply(self.control(&caller, request).await)
    }

    async fn list_audit(&self, request: Request<LeagueRequest>) -> Reply<ListAuditResponse> {
        let (caller, request) = self.open(request).await?;
        reply(self.audit(&caller, &request.league).await.map(|entries| ListAuditResponse { entries }))
    }

    async fn get_operations(&self, request: Request<GetOperationsRequest>) -> Reply<Operations> {
        reply(self.operations(&self.open(request).await?.0).await)
    }

    async fn void_worker(&self, request: Request<VoidWorkerRequest>) -> Reply<VoidWorkerResponse> {
        let (caller, request) = self.open(request).await?;
        reply(self.void_worker(&caller, request).await)
    }

    async fn create_token(&self, request: Request<CreateTokenRequest>) -> Reply<NewToken> {
        let (caller, request) = self.open(request).await?;
        reply(self.create_token(&caller, request).await)
    }

    async fn list_tokens(&self, request: Request<ListTokensRequest>) -> Reply<ListTokensResponse> {
        reply(self.tokens(&self.open(request).await?.0).await.map(|tokens| ListTokensResponse { tokens }))
    }

    async fn revoke_token(&self, request: Request<RevokeTokenRequest>) -> Reply<RevokeTokenResponse> {
        let (caller, request) = self.open(request).await?;
        reply(self.revoke_token(&caller, request.id).await.map(|()| RevokeTokenResponse {}))
    }
}
