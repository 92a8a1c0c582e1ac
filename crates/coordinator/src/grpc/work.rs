//! What workers call.

use rpc::work_server::Work;
use rpc::*;
use tonic::Request;

use super::admission::admitted;
use super::{Reply, Stream, reply};
use crate::Coordinator;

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

    async fn identify(&self, request: Request<IdentifyRequest>) -> Reply<IdentifyResponse> {
        let (caller, request) = admitted(request);
        reply(self.identify(&caller, request).await)
    }

    async fn lease_remote(&self, request: Request<LeaseRemoteRequest>) -> Reply<LeaseRemoteResponse> {
        let (caller, request) = admitted(request);
        reply(self.lease_remote(&caller, request).await)
    }

    async fn report_on_teams(&self, request: Request<ReportOnTeamsRequest>) -> Reply<ReportOnTeamsResponse> {
        let (caller, request) = admitted(request);
        reply(self.report_on_teams(&caller, request).await.map(|()| ReportOnTeamsResponse {}))
    }

    async fn heartbeat(&self, request: Request<HeartbeatRequest>) -> Reply<HeartbeatResponse> {
        let (caller, request) = admitted(request);
        reply(self.heartbeat(&caller, request).await)
    }

    async fn fetch(&self, request: Request<FetchRequest>) -> Reply<Self::FetchStream> {
        let (caller, request) = admitted(request);
        self.allow_fetch(&caller, &request).await?;
        self.stream_archive(request.sha256, None)
    }

    async fn report(&self, request: Request<ReportRequest>) -> Reply<ReportResponse> {
        let (caller, request) = admitted(request);
        reply(self.report(&caller, request).await)
    }

    async fn leave(&self, request: Request<LeaveRequest>) -> Reply<LeaveResponse> {
        let (caller, request) = admitted(request);
        reply(self.see_off(&caller, &request.key).await.map(|()| LeaveResponse {}))
    }
}
