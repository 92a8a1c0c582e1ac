//! Who may call what.

use prost::Message;
use rpc::*;
use tonic::{Code, Status};

use crate::cluster::{Cluster, logged_address};
use crate::support::{Bench, finish};

const CALLERS: [&str; 7] = ["nobody", "organizer", "owner", "rival", "worker", "revoked", "forged"];
const ANYONE: &[&str] = &["nobody", "organizer", "owner", "rival", "worker"];
const OWNER: &[&str] = &["organizer", "owner"];
const ORGANIZER: &[&str] = &["organizer"];
const WORKER: &[&str] = &["worker"];

/// Every RPC, with those who may make it about the entrant `owner`.
const RIGHTS: &[(&str, &[&str])] = &[
    ("ListLeagues", ANYONE),
    ("GetLeague", ANYONE),
    ("GetLeaderboard", ANYONE),
    ("ListSoftware", ANYONE),
    // Of a practice round.
    ("ListGames", &["organizer", "owner", "rival"]),
    ("ListDeals", ANYONE),
    ("Submit", OWNER),
    ("GetDossier", OWNER),
    ("DownloadBundle", OWNER),
    ("UploadPlatform", ORGANIZER),
    ("CreateLeague", ORGANIZER),
    ("UpdateLeague", ORGANIZER),
    ("AmendLeague", ORGANIZER),
    ("GetLeagueFile", ORGANIZER),
    ("DeleteLeague", ORGANIZER),
    ("Register", ORGANIZER),
    ("Control", ORGANIZER),
    ("ListAudit", ORGANIZER),
    ("GetOperations", ORGANIZER),
    ("VoidWorker", ORGANIZER),
    ("CreateToken", ORGANIZER),
    ("ListTokens", ORGANIZER),
    ("RevokeToken", ORGANIZER),
    ("SignUp", ANYONE),
    ("HandIn", OWNER),
    ("Invite", ORGANIZER),
    ("ListMaterials", ORGANIZER),
    ("ExportMaterials", ORGANIZER),
    ("ListOutcomes", ORGANIZER),
    ("GetMeasures", ANYONE),
    ("GetRoundResult", ANYONE),
    ("OpenRound", ORGANIZER),
    ("ListRounds", ORGANIZER),
    ("SteerRound", ORGANIZER),
    ("HoldReplays", ORGANIZER),
    ("AddJudge", ORGANIZER),
    ("RemoveJudge", ORGANIZER),
    ("GetBlindGame", ORGANIZER),
    ("RankAsModel", ORGANIZER),
    ("ImportRankings", ORGANIZER),
    ("ListRankings", ORGANIZER),
    ("ReportOnTeams", WORKER),
    ("Join", WORKER),
    ("Describe", WORKER),
    ("Lease", WORKER),
    ("Identify", WORKER),
    ("LeaseRemote", WORKER),
    ("Heartbeat", WORKER),
    ("Fetch", WORKER),
    ("Report", WORKER),
    ("Leave", WORKER),
];

async fn call(connection: &Connection, method: &str, key: &str, sha256: &str) -> Result<(), Status> {
    let (mut contest, mut work) = (connection.contest(), connection.work());
    let (league, entrant, key) = ("cup".to_owned(), "owner".to_owned(), key.to_owned());
    match method {
        "ListLeagues" => contest.list_leagues(ListLeaguesRequest {}).await.map(drop),
        "GetLeague" => contest.get_league(LeagueRequest { league }).await.map(drop),
        "GetLeaderboard" => {
            contest.get_leaderboard(StageRequest { league, ..Default::default() }).await.map(drop)
        }
        "ListSoftware" => contest.list_software(ListSoftwareRequest {}).await.map(drop),
        "ListGames" => contest.list_games(ListGamesRequest { league, ..Default::default() }).await.map(drop),
        "Submit" => contest
            .submit(tokio_stream::iter([SubmitRequest { league, entrant, ..Default::default() }]))
            .await
            .map(drop),
        "GetDossier" => contest.get_dossier(EntrantRequest { league, entrant }).await.map(drop),
        "DownloadBundle" => {
            contest.download_bundle(DownloadBundleRequest { league, entrant, version: 1 }).await.map(drop)
        }
        "UploadPlatform" => contest.upload_platform(tokio_stream::iter([Chunk::default()])).await.map(drop),
        "CreateLeague" => contest.create_league(CreateLeagueRequest::default()).await.map(drop),
        "ListDeals" => contest.list_deals(StageRequest::default()).await.map(drop),
        "UpdateLeague" => contest.update_league(UpdateLeagueRequest::default()).await.map(drop),
        "AmendLeague" => contest.amend_league(AmendLeagueRequest::default()).await.map(drop),
        "GetLeagueFile" => contest.get_league_file(LeagueRequest { league }).await.map(drop),
        "DeleteLeague" => contest.delete_league(LeagueRequest::default()).await.map(drop),
        "Leave" => work.leave(LeaveRequest::default()).await.map(drop),
        "Register" => contest.register(RegisterRequest { league, ..Default::default() }).await.map(drop),
        "Control" => contest.control(ControlRequest { league, ..Default::default() }).await.map(drop),
        "ListAudit" => contest.list_audit(LeagueRequest { league }).await.map(drop),
        "GetOperations" => contest.get_operations(GetOperationsRequest {}).await.map(drop),
        "VoidWorker" => contest.void_worker(VoidWorkerRequest::default()).await.map(drop),
        "CreateToken" => contest.create_token(CreateTokenRequest::default()).await.map(drop),
        "ListTokens" => contest.list_tokens(ListTokensRequest {}).await.map(drop),
        "RevokeToken" => contest.revoke_token(RevokeTokenRequest::default()).await.map(drop),
        "SignUp" => contest.sign_up(SignUpRequest::default()).await.map(drop),
        "HandIn" => {
            let request = HandInRequest { league, entrant, ..Default::default() };
            match contest.hand_in(tokio_stream::iter([request])).await {
                // It has been let in, and is then told that it is no finalist.
                Err(status) if status.code() == Code::FailedPrecondition => Ok(()),
                answer => answer.map(drop),
            }
        }
        "Invite" => contest.invite(InviteRequest { league, close: true }).await.map(drop),
        "ListMaterials" => contest.list_materials(LeagueRequest { league }).await.map(drop),
        "ExportMaterials" => contest.export_materials(LeagueRequest { league }).await.map(drop),
        "ListOutcomes" => contest.list_outcomes(ListOutcomesRequest::default()).await.map(drop),
        "GetMeasures" => contest.get_measures(StageRequest { league, ..Default::default() }).await.map(drop),
        "GetRoundResult" => contest.get_round_result(RoundRequest::default()).await.map(drop),
        "OpenRound" => contest.open_round(OpenRoundRequest::default()).await.map(drop),
        "ListRounds" => contest.list_rounds(LeagueRequest { league }).await.map(drop),
        "SteerRound" => contest.steer_round(SteerRoundRequest::default()).await.map(drop),
        "HoldReplays" => contest.hold_replays(HoldReplaysRequest::default()).await.map(drop),
        "AddJudge" => contest.add_judge(JudgeRequest::default()).await.map(drop),
        "RemoveJudge" => contest.remove_judge(JudgeRequest::default()).await.map(drop),
        "GetBlindGame" => contest.get_blind_game(BlindGameRequest::default()).await.map(drop),
        "RankAsModel" => contest.rank_as_model(RankAsModelRequest::default()).await.map(drop),
        "ImportRankings" => contest.import_rankings(ImportRankingsRequest::default()).await.map(drop),
        "ListRankings" => contest.list_rankings(ListRankingsRequest::default()).await.map(drop),
        "ReportOnTeams" => {
            work.report_on_teams(ReportOnTeamsRequest { key, ..Default::default() }).await.map(drop)
        }
        "Join" => work.join(JoinRequest::default()).await.map(drop),
        "Describe" => work.describe(DescribeRequest { key, software: Vec::new() }).await.map(drop),
        "Lease" => work.lease(LeaseRequest { key, ..Default::default() }).await.map(drop),
        "Identify" => work.identify(IdentifyRequest { key, token: String::new() }).await.map(drop),
        "LeaseRemote" => work.lease_remote(LeaseRemoteRequest { key, ..Default::default() }).await.map(drop),
        "Heartbeat" => work.heartbeat(HeartbeatRequest { key, leases: Vec::new() }).await.map(drop),
        "Fetch" => work.fetch(FetchRequest { key, sha256: sha256.to_owned() }).await.map(drop),
        "Report" => work.report(ReportRequest { key, reports: Vec::new() }).await.map(drop),
        other => panic!("{other}"),
    }
}

/// As much of a FileDescriptorSet as names the methods.
#[derive(Message)]
struct Descriptor {
    #[prost(message, repeated, tag = "1")]
    files: Vec<FileDescriptor>,
}

#[derive(Message)]
struct FileDescriptor {
    #[prost(message, repeated, tag = "6")]
    services: Vec<ServiceDescriptor>,
}

#[derive(Message)]
struct ServiceDescriptor {
    #[prost(message, repeated, tag = "2")]
    methods: Vec<MethodDescriptor>,
}

#[derive(Message)]
struct MethodDescriptor {
    #[prost(string, tag = "1")]
    name: String,
}

#[test]
fn the_table_of_rights_has_every_rpc() {
    let services = Descriptor::decode(DESCRIPTORS).unwrap().files.into_iter().flat_map(|file| file.services);
    let declared: std::collections::BTreeSet<_> =
        services.flat_map(|service| service.methods).map(|method| method.name).collect();
    assert_eq!(declared, RIGHTS.iter().map(|(method, _)| method.to_string()).collect());
}

#[test]
fn every_rpc_admits_only_those_with_the_right() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("owner", "pass");
    cluster.bench.python("rival", "return None");
    cluster.bench.league("", &["owner", "rival"], 0);
    let entrants = cluster.json("league create league.toml");
    cluster.organizer("league practice cup").ok();
    let revoked = cluster.organizer("token create organizer").ok().trim().to_owned();
    cluster
        .organizer(&format!(
            "token revoke {}",
            cluster.json("token list").as_array().unwrap().last().unwrap()["id"]
        ))
        .ok();
    let [owner, rival] = [0, 1].map(|at| entrants[at]["secret"].as_str().unwrap().to_owned());
    let tokens = [
        String::new(),
        cluster.token("organizer"),
        owner,
        rival,
        cluster.token("worker"),
        revoked,
        "wl_0".to_owned(),
    ];
    let puppet = cluster.puppet("worker", &["python"]);
    let leased = puppet.lease().1.seats.remove(0).sha256;

    for (method, allowed) in RIGHTS {
        for (caller, token) in CALLERS.iter().zip(&tokens) {
            let connection = cluster.connect(Some(token.as_str()).filter(|token| !token.is_empty()));
            let code = cluster
                .runtime
                .block_on(call(&connection, method, &puppet.key, &leased))
                .map_or_else(|status| status.code(), |()| Code::Ok);
            let expected: &[Code] = match *caller {
                // Past the door, an empty request may still be wrong.
                _ if allowed.contains(caller) => &[Code::Ok, Code::InvalidArgument, Code::NotFound],
                "nobody" | "revoked" | "forged" => &[Code::Unauthenticated],
                _ => &[Code::PermissionDenied],
            };
            assert!(expected.contains(&code), "{method} by {caller}: {code:?}");
        }
    }

    let unleased =
        cluster.json("league entrant cup rival")["bundles"][0]["sha256"].as_str().unwrap().to_owned();
    let fetch = |puppet: &crate::cluster::Puppet, sha256| {
        cluster
            .runtime
            .block_on(call(&puppet.connection, "Fetch", &puppet.key, sha256))
            .map_err(|status| status.code())
    };
    assert_eq!([fetch(&puppet, &leased), fetch(&puppet, &unleased)], [Ok(()), Err(Code::PermissionDenied)]);
    assert_eq!(fetch(&cluster.puppet("neighbour", &[]), &leased), Err(Code::PermissionDenied));
    let on_record = cluster.bench.read("coordinator.log")
        + &cluster
            .bench
            .sql("data", "SELECT t::text FROM tokens t UNION ALL SELECT w::text FROM workers w")
            .concat();
    assert!(tokens[1..6].iter().chain([&puppet.key]).all(|secret| !on_record.contains(&secret[3..])));
}

/// Writes `cert.pem` and `key.pem` for 127.0.0.1.
pub fn self_signed(bench: &Bench) {
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test";
    finish(&mut bench.tool(
        "openssl",
        &format!("{request} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"),
    ))
    .ok();
}

#[test]
fn tls_is_checked_and_plaintext_stays_on_loopback() {
    let bench = Bench::new();
    bench.run("coordinator --listen 0.0.0.0:0").fails_with("--allow-plaintext");
    self_signed(&bench);
    let cluster = Cluster::on(bench, "--tls-cert cert.pem --tls-key key.pem");
    let list = |flags: &str| cluster.bench.run(&format!("league list --coordinator {flags}"));
    list(&format!("https://{} --ca cert.pem", cluster.address)).ok();
    list(&format!("https://{}", cluster.address)).fails_with("cert");
    assert_eq!(list(&cluster.address).code, Some(1));
}

#[test]
fn a_service_has_health_reflection_metrics_and_layered_settings() {
    let bench = Bench::new();
    bench.write("typo.toml", "lease_secs = 3");
    bench.run("coordinator --config typo.toml").fails_with("unknown setting \"lease_secs\"");
    // The file's address is unusable, so the flag must have won.
    bench.write("settings.toml", "listen = '0.0.0.0:1'\nmetrics = '127.0.0.1:0'");
    let cluster = Cluster::on(bench, "--config settings.toml");
    cluster.bench.league("qualifier.min_games = 7", &[], 15);
    cluster.organizer("league create league.toml --start").ok();
    let probes = logged_address(&cluster.bench, "coordinator.log", "serving metrics and probes");
    let get =
        |path: &str| finish(&mut cluster.bench.tool("curl", &format!("-sSf http://{probes}/{path}"))).ok();
    assert!(
        get("metrics").contains("wolfleague_matches_queued 7\n")
            && get("readyz").is_empty()
            && get("healthz") == "ok\n"
    );
    let services = cluster.runtime.block_on(async {
        use tonic_reflection::pb::v1::{
            ServerReflectionRequest, server_reflection_client, server_reflection_request,
        };
        let channel =
            tonic::transport::Endpoint::new(format!("http://{}", cluster.address)).unwrap().connect_lazy();
        let health = tonic_health::pb::health_client::HealthClient::new(channel.clone())
            .check(tonic_health::pb::HealthCheckRequest::default())
            .await;
        assert_eq!(
            health.unwrap().into_inner().status(),
            tonic_health::pb::health_check_response::ServingStatus::Serving
        );
        let message_request = Some(server_reflection_request::MessageRequest::ListServices(String::new()));
        let requests = tokio_stream::iter([ServerReflectionRequest { host: String::new(), message_request }]);
        let answers = server_reflection_client::ServerReflectionClient::new(channel)
            .server_reflection_info(requests)
            .await;
        format!("{:?}", answers.unwrap().into_inner().message().await)
    });
    assert!(services.contains("wolfleague.v1.Contest") && services.contains("wolfleague.v1.Work"));
    let mut worker = cluster.bench.tool(crate::support::BINARY, "worker");
    finish(
        worker
            .env("WOLFLEAGUE_COORDINATOR", &cluster.address)
            .env("WOLFLEAGUE_TOKEN", cluster.token("organizer")),
    )
    .fails_with("role worker");
}
