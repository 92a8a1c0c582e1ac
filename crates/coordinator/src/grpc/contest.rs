//! What organizers, entrants and the public call.

use rpc::contest_server::Contest;
use rpc::*;
use tonic::{Request, Status, Streaming};

use super::admission::admitted;
use super::{Reply, STALL_PATIENCE, Stream, reply, stream};
use crate::{Caller, Coordinator, GamePage};

async fn next<T>(stream: &mut Streaming<T>) -> Result<Option<T>, Status> {
    tokio::time::timeout(STALL_PATIENCE, stream.message())
        .await
        .map_err(|_| Status::deadline_exceeded("the upload stalled"))?
}

impl Coordinator {
    /// Even an upload that has yet to say whose it is takes one of its caller's places.
    async fn first_of_upload<T: Default>(
        &self,
        caller: &Caller,
        stream: &mut Streaming<T>,
    ) -> Result<T, Status> {
        caller.holder()?;
        let _place = self.begin_transfer(caller)?;
        Ok(next(stream).await?.unwrap_or_default())
    }
}

#[tonic::async_trait]
impl Contest for Coordinator {
    type ListGamesStream = Stream<Game>;
    type ListDealsStream = Stream<Deals>;
    type DownloadBundleStream = Stream<Chunk>;
    type ExportMaterialsStream = Stream<Chunk>;

    async fn list_leagues(&self, _: Request<ListLeaguesRequest>) -> Reply<ListLeaguesResponse> {
        reply(self.leagues().await.map(|leagues| ListLeaguesResponse { leagues }))
    }

    async fn get_league(&self, request: Request<LeagueRequest>) -> Reply<League> {
        reply(self.league(&admitted(request).1.league).await)
    }

    async fn get_leaderboard(&self, request: Request<StageRequest>) -> Reply<Leaderboard> {
        let (_, request) = admitted(request);
        reply(self.leaderboard_at(&request.league, &request.stage, request.seats).await)
    }

    async fn get_measures(&self, request: Request<StageRequest>) -> Reply<Measures> {
        let (_, request) = admitted(request);
        reply(self.measures(&request.league, &request.stage, None).await)
    }

    async fn get_round_result(&self, request: Request<RoundRequest>) -> Reply<RoundResult> {
        let (caller, request) = admitted(request);
        reply(self.round_result(&caller, &request.league, request.round).await)
    }

    async fn open_round(&self, request: Request<OpenRoundRequest>) -> Reply<Round> {
        let (caller, request) = admitted(request);
        reply(self.open_round(&caller, &request).await)
    }

    async fn list_rounds(&self, request: Request<LeagueRequest>) -> Reply<ListRoundsResponse> {
        let (caller, request) = admitted(request);
        reply(self.rounds(&caller, &request.league).await.map(|rounds| ListRoundsResponse { rounds }))
    }

    async fn steer_round(&self, request: Request<SteerRoundRequest>) -> Reply<Round> {
        let (caller, request) = admitted(request);
        reply(self.steer_round(&caller, &request).await)
    }

    async fn hold_replays(&self, request: Request<HoldReplaysRequest>) -> Reply<League> {
        let (caller, request) = admitted(request);
        reply(self.hold_replays(&caller, &request).await)
    }

    async fn add_judge(&self, request: Request<JudgeRequest>) -> Reply<JudgeLink> {
        let (caller, request) = admitted(request);
        reply(self.add_judge(&caller, &request).await)
    }

    async fn remove_judge(&self, request: Request<JudgeRequest>) -> Reply<Round> {
        let (caller, request) = admitted(request);
        reply(self.remove_judge(&caller, &request).await)
    }

    async fn get_blind_game(&self, request: Request<BlindGameRequest>) -> Reply<BlindGame> {
        let (caller, request) = admitted(request);
        reply(self.blind_game(&caller, request).await)
    }

    async fn rank_as_model(&self, request: Request<RankAsModelRequest>) -> Reply<RankAsModelResponse> {
        let (caller, request) = admitted(request);
        reply(self.rank_as_model(&caller, request).await.map(|()| RankAsModelResponse {}))
    }

    async fn import_rankings(
        &self,
        request: Request<ImportRankingsRequest>,
    ) -> Reply<ImportRankingsResponse> {
        let (caller, request) = admitted(request);
        reply(self.import_rankings(&caller, &request).await)
    }

    async fn list_rankings(&self, request: Request<ListRankingsRequest>) -> Reply<ListRankingsResponse> {
        let (caller, request) = admitted(request);
        reply(self.rankings(&caller, &request).await)
    }

    async fn list_outcomes(&self, request: Request<ListOutcomesRequest>) -> Reply<ListOutcomesResponse> {
        let (caller, request) = admitted(request);
        reply(self.outcomes(&caller, &request).await)
    }

    async fn list_software(&self, _: Request<ListSoftwareRequest>) -> Reply<ListSoftwareResponse> {
        reply(self.software().await)
    }

    async fn list_games(&self, request: Request<ListGamesRequest>) -> Reply<Self::ListGamesStream> {
        let (caller, mut request) = admitted(request);
        let place = self.begin_transfer(&caller)?;
        let mut page = GamePage { limit: 100, with_logs: true, ..Default::default() };
        let (mut games, mut end) = self.games(&caller, &request, &page).await?;
        let coordinator = self.clone();
        stream(Some(place), async move |feed| {
            loop {
                for game in games {
                    // The latest stage must not change from one page to the next.
                    request.stage = game.address();
                    feed.send(game).await?;
                }
                if end.is_none() {
                    return Ok(());
                }
                page.past = end;
                (games, end) = coordinator.games(&caller, &request, &page).await?;
            }
        })
    }

    async fn list_deals(&self, request: Request<StageRequest>) -> Reply<Self::ListDealsStream> {
        let (caller, request) = admitted(request);
        let place = self.begin_transfer(&caller)?;
        let (head, mut cursor) = self.begin_deals(&request).await?;
        let coordinator = self.clone();
        stream(Some(place), async move |feed| {
            feed.send(head).await?;
            while let Some(page) = coordinator.next_deals(&mut cursor).await? {
                feed.send(page).await?;
            }
            Ok(())
        })
    }

    async fn submit(&self, request: Request<Streaming<SubmitRequest>>) -> Reply<Bundle> {
        let (caller, mut stream) = admitted(request);
        let mut first = self.first_of_upload(&caller, &mut stream).await?;
        let mut spool = self.begin_submission(&caller, &first).await?;
        spool.write(&std::mem::take(&mut first.data)).await?;
        while let Some(part) = next(&mut stream).await? {
            spool.write(&part.data).await?;
        }
        drop(stream);
        reply(self.finish_submission(&caller, &first, spool).await)
    }

    async fn get_dossier(&self, request: Request<EntrantRequest>) -> Reply<Dossier> {
        let (caller, request) = admitted(request);
        reply(self.dossier(&caller, &request.league, &request.entrant).await)
    }

    async fn download_bundle(
        &self,
        request: Request<DownloadBundleRequest>,
    ) -> Reply<Self::DownloadBundleStream> {
        let (caller, request) = admitted(request);
        let sha256 = self.bundle_hash(&caller, &request).await?;
        self.stream_archive(sha256, Some(self.begin_transfer(&caller)?))
    }

    async fn upload_platform(&self, request: Request<Streaming<Chunk>>) -> Reply<UploadPlatformResponse> {
        let (caller, mut stream) = admitted(request);
        let mut spool = self.begin_platform(&caller).await?;
        while let Some(chunk) = next(&mut stream).await? {
            spool.write(&chunk.data).await?;
        }
        reply(self.finish_platform(spool).await.map(|sha256| UploadPlatformResponse { sha256 }))
    }

    async fn create_league(&self, request: Request<CreateLeagueRequest>) -> Reply<League> {
        let (caller, request) = admitted(request);
        reply(self.create_league(&caller, request).await)
    }

    async fn update_league(&self, request: Request<UpdateLeagueRequest>) -> Reply<UpdateLeagueResponse> {
        let (caller, request) = admitted(request);
        reply(self.update_league(&caller, request).await)
    }

    async fn amend_league(&self, request: Request<AmendLeagueRequest>) -> Reply<UpdateLeagueResponse> {
        let (caller, request) = admitted(request);
        reply(self.amend_league(&caller, request).await)
    }

    async fn get_league_file(&self, request: Request<LeagueRequest>) -> Reply<LeagueFile> {
        let (caller, request) = admitted(request);
        reply(self.league_file(&caller, &request.league).await.map(|text| LeagueFile { text }))
    }

    async fn delete_league(&self, request: Request<LeagueRequest>) -> Reply<DeleteLeagueResponse> {
        let (caller, request) = admitted(request);
        reply(self.delete_league(&caller, &request.league).await)
    }

    async fn register(&self, request: Request<RegisterRequest>) -> Reply<RegisterResponse> {
        let (caller, request) = admitted(request);
        reply(self.register(&caller, request).await.map(|tokens| RegisterResponse { tokens }))
    }

    async fn invite(&self, request: Request<InviteRequest>) -> Reply<InviteResponse> {
        let (caller, request) = admitted(request);
        reply(self.invite(&caller, request).await)
    }

    async fn sign_up(&self, request: Request<SignUpRequest>) -> Reply<NewToken> {
        reply(self.sign_up(admitted(request).1).await)
    }

    async fn hand_in(&self, request: Request<Streaming<HandInRequest>>) -> Reply<Materials> {
        let (caller, mut stream) = admitted(request);
        let mut first = self.first_of_upload(&caller, &mut stream).await?;
        let mut spool = self.begin_hand_in(&caller, &first).await?;
        spool.write(&std::mem::take(&mut first.data)).await?;
        while let Some(part) = next(&mut stream).await? {
            spool.write(&part.data).await?;
        }
        reply(self.finish_hand_in(&caller, &first, spool).await)
    }

    async fn list_materials(&self, request: Request<LeagueRequest>) -> Reply<ListMaterialsResponse> {
        let (caller, request) = admitted(request);
        reply(
            self.materials(&caller, &request.league)
                .await
                .map(|finalists| ListMaterialsResponse { finalists }),
        )
    }

    async fn export_materials(&self, request: Request<LeagueRequest>) -> Reply<Self::ExportMaterialsStream> {
        let (caller, request) = admitted(request);
        let mut pieces = self.export_materials(&caller, &request.league).await?;
        stream(None, async move |feed| {
            while let Some(data) = pieces.recv().await {
                feed.send(Chunk { data: data? }).await?;
            }
            Ok(())
        })
    }

    async fn control(&self, request: Request<ControlRequest>) -> Reply<League> {
        let (caller, request) = admitted(request);
        reply(self.control(&caller, request).await)
    }

    async fn list_audit(&self, request: Request<LeagueRequest>) -> Reply<ListAuditResponse> {
        let (caller, request) = admitted(request);
        reply(self.audit(&caller, &request.league).await.map(|entries| ListAuditResponse { entries }))
    }

    async fn get_operations(&self, request: Request<GetOperationsRequest>) -> Reply<Operations> {
        reply(self.operations(&admitted(request).0).await)
    }

    async fn void_worker(&self, request: Request<VoidWorkerRequest>) -> Reply<VoidWorkerResponse> {
        let (caller, request) = admitted(request);
        reply(self.void_worker(&caller, request).await)
    }

    async fn create_token(&self, request: Request<CreateTokenRequest>) -> Reply<NewToken> {
        let (caller, request) = admitted(request);
        reply(self.create_token(&caller, request).await)
    }

    async fn list_tokens(&self, request: Request<ListTokensRequest>) -> Reply<ListTokensResponse> {
        reply(self.tokens(&admitted(request).0).await.map(|tokens| ListTokensResponse { tokens }))
    }

    async fn revoke_token(&self, request: Request<RevokeTokenRequest>) -> Reply<RevokeTokenResponse> {
        let (caller, request) = admitted(request);
        reply(self.revoke_token(&caller, request.id).await.map(|()| RevokeTokenResponse {}))
    }
}
