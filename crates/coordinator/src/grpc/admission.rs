//! Finds out who is calling before a message is read, and sets the call's limits by that.

use std::convert::Infallible;
use std::task::{Context, Poll};
use std::time::Duration;

use http_body_util::BodyExt;
use rpc::contest_server::ContestServer;
use rpc::work_server::WorkServer;
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{Request, Response};
use tonic::codegen::{BoxFuture, Service};
use tonic::server::NamedService;

use crate::access::calls::Call;
use crate::{Caller, Coordinator, TokenRole};

/// The largest message of one who may only read, and of an upload or an organizer.
const SMALL_MESSAGE: usize = 16 << 10;
const LARGE_MESSAGE: usize = 4 << 20;

/// How long a call may take until its answer starts.
const READER_PATIENCE: Duration = Duration::from_secs(30);
const STAFF_PATIENCE: Duration = Duration::from_secs(30 * 60);
const UPLOAD_PATIENCE: Duration = Duration::from_secs(2 * 60 * 60);

async fn identify(coordinator: &Coordinator, request: &mut Request<Body>) -> Result<Caller, Status> {
    let header =
        request.headers().get(AUTHORIZATION).map(|value| value.to_str().unwrap_or_default().to_owned());
    let token = header.as_deref().map(|header| header.strip_prefix("Bearer ").unwrap_or(header));
    let caller = coordinator.authenticate(token).await?;
    request.extensions_mut().insert(caller.clone());
    Ok(caller)
}

/// The call counts until the last of its answer has been sent.
async fn within(
    patience: Duration,
    counted: Call,
    call: impl Future<Output = Result<Response<Body>, Infallible>>,
) -> Result<Response<Body>, Status> {
    match tokio::time::timeout(patience, call).await {
        Ok(Ok(response)) => Ok(response.map(|body| {
            Body::new(body.map_frame(move |frame| {
                let _kept_with_the_body = &counted;
                frame
            }))
        })),
        Err(_) => {
            Err(Status::deadline_exceeded(format!("the call took longer than {} s", patience.as_secs())))
        }
    }
}

async fn call_contest(
    coordinator: Coordinator,
    mut request: Request<Body>,
) -> Result<Response<Body>, Status> {
    let caller = identify(&coordinator, &mut request).await?;
    let is_upload =
        ["/Submit", "/HandIn", "/UploadPlatform"].iter().any(|method| request.uri().path().ends_with(method));
    let (bytes, patience) = if is_upload && !caller.is_public() {
        (LARGE_MESSAGE, UPLOAD_PATIENCE)
    } else if caller.is_organizer() {
        (LARGE_MESSAGE, STAFF_PATIENCE)
    } else {
        (SMALL_MESSAGE, READER_PATIENCE)
    };
    let mut server = ContestServer::new(coordinator.on_behalf_of(&caller)).max_decoding_message_size(bytes);
    within(patience, coordinator.calls.begin(&caller)?, server.call(request)).await
}

async fn call_work(coordinator: Coordinator, mut request: Request<Body>) -> Result<Response<Body>, Status> {
    let caller = identify(&coordinator, &mut request).await?;
    caller.require(TokenRole::Worker)?;
    let counted = coordinator.calls.begin(&caller)?;
    let mut server = WorkServer::new(coordinator).max_decoding_message_size(rpc::MAX_WORK_MESSAGE);
    within(STAFF_PATIENCE, counted, server.call(request)).await
}

/// The Work service if `WORK` is true, and otherwise the Contest service.
#[derive(Clone)]
pub(super) struct Admitting<const WORK: bool>(pub Coordinator);

impl<const WORK: bool> NamedService for Admitting<WORK> {
    const NAME: &'static str =
        if WORK { rpc::work_server::SERVICE_NAME } else { rpc::contest_server::SERVICE_NAME };
}

impl<const WORK: bool> Service<Request<Body>> for Admitting<WORK> {
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Self::Response, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, request: Request<Body>) -> Self::Future {
        let coordinator = self.0.clone();
        Box::pin(async move {
            let answered = if WORK {
                call_work(coordinator, request).await
            } else {
                call_contest(coordinator, request).await
            };
            Ok(answered.unwrap_or_else(Status::into_http))
        })
    }
}

/// The caller that was found, and the message.
pub(super) fn admitted<T>(request: tonic::Request<T>) -> (Caller, T) {
    let (_, mut extensions, message) = request.into_parts();
    (extensions.remove().unwrap_or_default(), message)
}
