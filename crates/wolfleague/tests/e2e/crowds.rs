//! Nobody can keep the others from the coordinator.

use std::io::{Read, Write};
use std::net::TcpStream;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use crate::cluster::Cluster;
use crate::site::{curl, site_of};
use crate::support::eventually;

/// A league of two entrants that have yet to submit, and their tokens.
pub fn two_entrants(cluster: &Cluster) -> [String; 2] {
    cluster.bench.python("agent", "pass");
    cluster.bench.league("[[entrant]]\nname = 'alpha'\n[[entrant]]\nname = 'beta'", &[], 0);
    let tokens = cluster.json("league create league.toml");
    [0, 1].map(|at| tokens[at]["secret"].as_str().unwrap().to_owned())
}

type Upload = tokio::task::JoinHandle<Result<tonic::Response<rpc::Bundle>, tonic::Status>>;

/// An upload that has sent `data`, and ends when the sender is dropped.
pub fn begin_upload(
    cluster: &Cluster,
    token: &str,
    data: Vec<u8>,
) -> (mpsc::Sender<rpc::SubmitRequest>, Upload) {
    let (mut client, (sender, receiver)) = (cluster.connect(Some(token)).contest(), mpsc::channel(1));
    sender.try_send(rpc::SubmitRequest { league: "cup".to_owned(), data, ..Default::default() }).unwrap();
    (sender, cluster.runtime.spawn(async move { client.submit(ReceiverStream::new(receiver)).await }))
}

#[test]
fn one_entrants_stalled_uploads_block_only_its_own() {
    let cluster = Cluster::new("");
    let [alpha, beta] = two_entrants(&cluster);
    let stalled: Vec<_> = (0..40).map(|_| begin_upload(&cluster, &alpha, vec![0])).collect();
    eventually(|| (stalled.iter().filter(|(_, upload)| upload.is_finished()).count() >= 36).then_some(()));
    cluster.with_token(&beta, "submit cup agent --no-wait").ok();
}

#[test]
fn an_upload_is_judged_by_its_last_byte_and_the_stage_waits_for_it() {
    let cluster = Cluster::new("");
    let [alpha, beta] = two_entrants(&cluster);
    bundle::pack(&cluster.bench.path("agent"), &cluster.bench.path("agent.zip"), &[]).unwrap();
    let archive = std::fs::read(cluster.bench.path("agent.zip")).unwrap();
    let (sender, upload) = begin_upload(&cluster, &alpha, archive.clone());
    let spooled = |folder: std::fs::DirEntry| {
        std::fs::read(folder.path().join("archive")).is_ok_and(|bytes| bytes == archive)
    };
    eventually(|| std::fs::read_dir(cluster.bench.path("")).unwrap().flatten().any(spooled).then_some(()));
    let now = cluster.bench.sql("data", "SELECT to_json(clock_timestamp())").remove(0);
    cluster.bench.league(&format!("deadlines.submission = {now}"), &[], 0);
    cluster.organizer("league update league.toml").ok();
    cluster.with_token(&beta, "submit cup agent --no-wait").fails_with("submission closed at");
    drop(sender);
    assert_eq!(cluster.runtime.block_on(upload).unwrap().unwrap().get_ref().version, 1);

    cluster.puppet("checker", &["python"]).give_verdict("passed");
    cluster.bench.sql("data", "INSERT INTO arrivals (league_id, expires_at) VALUES (1, 'infinity')");
    assert_eq!(cluster.json("league start cup")["phase"], "frozen");
    cluster.bench.sql("data", "UPDATE arrivals SET expires_at = now()");
    cluster.await_phase("qualifier");
}

#[test]
fn idle_forms_hold_up_nobody_and_half_sent_headers_and_large_forms_are_dropped() {
    let cluster = Cluster::new("");
    let site = site_of(&cluster);
    let send = |text: &str| {
        let mut stream = TcpStream::connect(&site).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    };
    let form = |path: &str, length: u32| {
        send(&format!(
            "POST {path} HTTP/1.1\r\nHost: x\r\nContent-Type: multipart/form-data; boundary=b\r\nContent-Length: {length}\r\n\r\n"
        ))
    };
    let status = |mut stream: TcpStream| {
        let mut start = [0; 12];
        stream.read_exact(&mut start).map(|()| String::from_utf8_lossy(&start[9..]).into_owned()).ok()
    };
    let half_sent = send("GET / HTTP/1.1\r\nHo");
    let _idle: Vec<_> = (0..300).map(|_| form("/sign-in", 500)).collect();
    assert_eq!(curl(&cluster.bench, &format!("http://{site}/")).0, 200);
    assert_eq!(status(form("/sign-in", 100_000)).unwrap(), "413");
    assert_eq!(status(form("/leagues", 100_000)).unwrap(), "401");
    assert!(status(half_sent).is_none_or(|status| status == "408"));
}

#[test]
fn a_sign_in_has_a_value_of_its_own_that_ends_and_works_under_a_prefix() {
    let cluster = Cluster::new("--path-prefix /wolf/");
    let (site, token) = (site_of(&cluster), cluster.token("organizer"));
    let ask = |line: &str| curl(&cluster.bench, &format!("http://{site}{line}"));
    let signed_in = ask(&format!("/wolf/sign-in -H X-Forwarded-Proto:https -F csrf= -F token={token}")).1;
    assert!(
        signed_in.contains("; Secure; Path=/wolf; Max-Age=43200") && !signed_in.contains(&token),
        "{signed_in}"
    );
    let cookie = signed_in.split("set-cookie: ").nth(1).unwrap().split(';').next().unwrap();
    for path in ["/wolf/operations", "/operations", "/wolf/", "/wolf"] {
        let (status, page) = ask(&format!("{path} -b {cookie}"));
        let links =
            [" href=\"/", " src=\"/", " action=\"/"].into_iter().flat_map(|mark| page.split(mark).skip(1));
        assert!(
            status == 200
                && page.contains("Sign out")
                && links.into_iter().all(|link| link.starts_with("wolf/")),
            "{page}"
        );
    }
    cluster.with_token(cookie.split_once('=').unwrap().1, "league workers").fails_with("unknown");
    cluster.bench.sql("data", "UPDATE sign_ins SET expires_at = now()");
    assert_eq!(ask(&format!("/wolf/operations -b {cookie}")).0, 401);
}

#[test]
fn a_league_has_a_quota_of_which_each_entrant_keeps_a_share() {
    let cluster = Cluster::new("--quota-mb 4");
    let [alpha, beta] = two_entrants(&cluster);
    let submit = |token: &str, kilobytes: usize, flags: &str| {
        cluster
            .bench
            .write("agent/weights", (0..kilobytes << 10).map(|_| rand::random()).collect::<Vec<u8>>());
        cluster.with_token(token, &format!("submit cup agent --no-wait {flags}"))
    };
    submit(&alpha, 2900, "").ok();
    cluster.with_token(&alpha, "submit cup agent --no-wait").ok();
    submit(&alpha, 500, "").fails_with("storage quota of 4 MB leaves this entrant 0.16 MB");
    submit(&beta, 1000, "").ok();
    assert_eq!(cluster.bench.sql("data", "SELECT count(DISTINCT sha256) FROM archive_chunks"), ["2"]);
    submit(&cluster.token("organizer"), 500, "--entrant alpha --late").ok();
}

#[test]
fn a_token_has_a_cap_on_its_calls_over_all_connections() {
    let cluster = Cluster::new("");
    let token = cluster.token("organizer");
    let channel = || {
        let _inside = cluster.runtime.enter();
        tonic::transport::Endpoint::new(format!("http://{}", cluster.address)).unwrap().connect_lazy()
    };
    // A plain call whose request never arrives. It takes no place for a transfer, and no turn at the database.
    let hang = |channel: tonic::transport::Channel| {
        let mut request = tonic::Request::new(tokio_stream::pending::<rpc::LeagueRequest>());
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        cluster.runtime.spawn(async move {
            let mut client = tonic::client::Grpc::new(channel);
            client.ready().await.unwrap();
            let (path, codec) = ("/wolfleague.v1.Contest/GetLeague", tonic_prost::ProstCodec::default());
            client.client_streaming::<_, _, rpc::League, _>(request, path.parse().unwrap(), codec).await
        })
    };
    let channels = [channel(), channel()];
    let calls: Vec<_> = (0..257).map(|number| hang(channels[number % 2].clone())).collect();
    eventually(|| calls.iter().any(|call| call.is_finished()).then_some(()));
    cluster.organizer("league list").fails_with("256 calls with this token are in progress");
    cluster.with_token(&cluster.token("worker"), "league list").ok();
    calls.iter().for_each(|call| call.abort());
    drop(channels);
    eventually(|| (cluster.organizer("league list").code == Some(0)).then_some(()));
}

#[test]
fn a_connection_is_told_how_many_calls_it_may_have() {
    const MAX_CONCURRENT_STREAMS: [u8; 2] = [0, 3];
    let cluster = Cluster::new("");
    let mut stream = TcpStream::connect(&cluster.address).unwrap();
    stream.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").unwrap();
    let mut frame_header = [0; 9];
    stream.read_exact(&mut frame_header).unwrap();
    let mut settings = vec![0; frame_header[2].into()];
    stream.read_exact(&mut settings).unwrap();
    let setting = settings.chunks(6).find(|setting| setting[..2] == MAX_CONCURRENT_STREAMS).unwrap();
    assert_eq!(setting[2..], 256_u32.to_be_bytes());
}
