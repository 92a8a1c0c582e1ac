//! Coordinators, workers and tokens are replaced while a contest goes on.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::Signal;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::cluster::{Cluster, logged_address};
use crate::crowds::{begin_upload, two_entrants};
use crate::postgres::free_port;
use crate::site::{curl, site_of};
use crate::support::{Bench, Running, eventually, finish, skip};

const PROBES: &str = "serving metrics and probes";

fn await_log(bench: &Bench, log: &str, words: &str) {
    eventually(|| bench.read(log).contains(words).then_some(()));
}

/// The statuses of `/healthz` and `/readyz`.
fn probe(bench: &Bench, log: &str) -> [u16; 2] {
    let address = logged_address(bench, log, PROBES);
    ["healthz", "readyz"].map(|path| curl(bench, &format!("http://{address}/{path}")).0)
}

fn metrics(bench: &Bench, log: &str) -> String {
    curl(bench, &format!("http://{}/metrics", logged_address(bench, log, PROBES))).1
}

#[test]
fn a_worker_waits_for_its_token_file_and_is_ready_only_once_it_has_joined() {
    let (bench, address) = (Bench::new(), format!("127.0.0.1:{}", free_port()));
    let flags = format!("worker --coordinator {address} --slots 1 --metrics 127.0.0.1:0 --log-format json");
    let mut stopped = bench.start("stopped.log", &format!("{flags} --token-file nowhere"));
    let _named = bench.start("named.log", &format!("{flags} --token-file token"));
    let _beside = bench.start("beside.log", &flags);
    await_log(&bench, "named.log", "waiting for the token file");
    await_log(&bench, "beside.log", "waiting for the coordinator");
    assert_eq!(probe(&bench, "named.log"), [200, 503]);
    assert!(metrics(&bench, "named.log").contains("wolfleague_worker_faults_total 0\n"));
    await_log(&bench, "stopped.log", "waiting for the token file");
    stopped.signal(Signal::TERM);
    assert_eq!(stopped.exit_code(), Some(0));

    let mut coordinator =
        bench.start("coordinator.log", &format!("coordinator --listen {address} --http 127.0.0.1:0"));
    eventually(|| (probe(&bench, "beside.log") == [200, 200]).then_some(()));
    coordinator.signal(Signal::STOP);
    bench.write("token", bench.read("wolfleague-data/worker.token"));
    await_log(&bench, "named.log", "cannot join");
    assert_eq!(probe(&bench, "named.log"), [200, 503]);
    coordinator.signal(Signal::CONT);
    eventually(|| (probe(&bench, "named.log") == [200, 200]).then_some(()));
    coordinator.signal(Signal::TERM);
    assert_eq!(coordinator.exit_code(), Some(0));
}

#[test]
fn an_idle_worker_stops_when_told_though_its_coordinator_has_gone() {
    let mut cluster = Cluster::new("");
    let flags = "--token-file data/worker.token --slots 1 --agents-listen 127.0.0.1:0 --drain-seconds 9999";
    let mut worker =
        cluster.bench.start("worker.log", &format!("worker --coordinator {} {flags}", cluster.address));
    eventually(|| (cluster.json("league workers")["workers"].as_array()?.len() == 2).then_some(()));
    cluster.coordinator.signal(Signal::KILL);
    cluster.coordinator.exit_code();
    await_log(&cluster.bench, "worker.log", "cannot lease");
    worker.signal(Signal::TERM);
    assert_eq!(worker.exit_code(), Some(0));
}

#[test]
fn a_coordinator_is_alive_but_not_ready_while_its_migration_takes_long() {
    let (bench, runtime) = (Bench::new(), tokio::runtime::Runtime::new().unwrap());
    let postgres = store::PrivatePostgres::start(&bench.path("data")).unwrap();
    let other = runtime.block_on(crate::outages::client_of(&postgres.url()));
    // As if another coordinator were migrating.
    runtime.block_on(other.batch_execute("SELECT pg_advisory_lock(x'776f6c66'::bigint)")).unwrap();
    let flags = "--data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --metrics 127.0.0.1:0 --log-format json";
    let _coordinator = bench.start("coordinator.log", &format!("coordinator {flags}"));
    runtime.block_on(crate::outages::await_waiting_for_locks(&other, 1));
    assert_eq!(probe(&bench, "coordinator.log"), [200, 503]);
    drop(other);
    eventually(|| (probe(&bench, "coordinator.log") == [200, 200]).then_some(()));
}

#[test]
fn the_autoscalers_gauge_counts_only_what_a_worker_for_bundles_can_play() {
    let cluster = Cluster::new("--metrics 127.0.0.1:0 --lease-seconds 600");
    let shows = |lines: &[&str]| {
        let all = metrics(&cluster.bench, "coordinator.log");
        for line in lines {
            assert!(all.contains(&format!("\nwolfleague_{line}\n")), "{line}: {all}");
        }
    };
    shows(&["games_total 0", "faults_total 0", "reports_stale_total 0", "matches_playable 0"]);
    cluster.bench.write(
        "remote.toml",
        "name = 'far'\nrules = 'nlp'\nqualifier.min_games = 100\n[[entrant]]\nname = 'a'",
    );
    cluster.organizer("league create remote.toml --start").ok();
    shows(&["matches_queued 100", "matches_playable 0"]);

    let [alpha, _] = two_entrants(&cluster);
    cluster.with_token(&alpha, "submit cup agent --no-wait").ok();
    shows(&["matches_playable 1", "workers_online 0"]);
    cluster.puppet("java-only", &["java"]);
    shows(&["matches_playable 0", "workers_online 1"]);
    cluster.puppet("python", &["python"]);
    shows(&["matches_playable 1"]);
    cluster.organizer("league pause cup").ok();
    shows(&["matches_playable 0", "leagues_paused 1"]);
}

#[test]
fn a_coordinator_that_is_told_to_stop_finishes_its_uploads_and_takes_no_more() {
    let mut cluster = Cluster::new("--metrics 127.0.0.1:0 --drain-seconds 600");
    let ([alpha, _], site) = (two_entrants(&cluster), site_of(&cluster));
    bundle::pack(&cluster.bench.path("agent"), &cluster.bench.path("agent.zip"), &[]).unwrap();
    let (sender, upload) =
        begin_upload(&cluster, &alpha, std::fs::read(cluster.bench.path("agent.zip")).unwrap());
    let is_spool = |folder: std::fs::DirEntry| folder.path().join("archive").exists();
    eventually(|| std::fs::read_dir(cluster.bench.path("")).unwrap().flatten().any(is_spool).then_some(()));
    let field = |name: &str, value: &str| {
        format!("--b\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
    };
    let body = format!("{}{}--b--\r\n", field("csrf", ""), field("token", &alpha));
    let mut form = TcpStream::connect(&site).unwrap();
    let kind = "Content-Type: multipart/form-data; boundary=b\r\nExpect: 100-continue";
    write!(form, "POST /sign-in HTTP/1.1\r\nHost: x\r\n{kind}\r\nContent-Length: {}\r\n\r\n", body.len())
        .unwrap();
    form.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();

    cluster.coordinator.signal(Signal::TERM);
    eventually(|| {
        [&site, &cluster.address].iter().all(|port| TcpStream::connect(port).is_err()).then_some(())
    });
    assert_eq!(probe(&cluster.bench, "coordinator.log"), [200, 503]);
    drop(sender);
    assert_eq!(cluster.runtime.block_on(upload).unwrap().unwrap().get_ref().version, 1);
    let mut answer = String::new();
    form.write_all(body.as_bytes()).and_then(|()| form.read_to_string(&mut answer)).unwrap();
    assert!(answer.starts_with("HTTP/1.1 303"), "{answer}");
    assert_eq!(cluster.coordinator.exit_code(), Some(0));
}

/// Passes one connection on, and breaks it where `breaks` says so of the bytes sent so far and of an answer.
async fn relay(mut client: tokio::net::TcpStream, server: &str, breaks: impl Fn(usize, &[u8]) -> bool) {
    let mut server = tokio::net::TcpStream::connect(server).await.unwrap();
    let (mut sent, mut request, mut answer) = (0, vec![0; 1 << 16], vec![0; 1 << 16]);
    loop {
        tokio::select! {
            Ok(length @ 1..) = client.read(&mut request) => {
                sent += length;
                if breaks(sent, &[]) || server.write_all(&request[..length]).await.is_err() {
                    return;
                }
            }
            Ok(length @ 1..) = server.read(&mut answer) => {
                if breaks(sent, &answer[..length]) || client.write_all(&answer[..length]).await.is_err() {
                    return;
                }
            }
            else => return,
        }
    }
}

#[test]
fn submit_sends_a_broken_upload_again_and_a_lost_answer_makes_no_second_version() {
    let cluster = Cluster::new("");
    let [alpha, _] = two_entrants(&cluster);
    cluster.bench.write("agent/weights", (0..1 << 20).map(|_| rand::random()).collect::<Vec<u8>>());
    bundle::pack(&cluster.bench.path("agent"), &cluster.bench.path("agent.zip"), &[]).unwrap();
    let sha256 = bundle::sha256(&cluster.bench.path("agent.zip")).unwrap();
    let listener = cluster.runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let (proxy, server) = (listener.local_addr().unwrap(), cluster.address.clone());
    let breaking = cluster.runtime.spawn(async move {
        let accept = async || listener.accept().await.unwrap().0;
        relay(accept().await, &server, |sent, _| sent > 1 << 19).await;
        relay(accept().await, &server, |_, answer| String::from_utf8_lossy(answer).contains(&sha256)).await;
        let last = accept().await;
        tokio::spawn(async move { relay(last, &server, |_, _| false).await });
    });
    let ran =
        cluster.bench.run(&format!("submit cup agent.zip --no-wait --coordinator {proxy} --token {alpha}"));
    assert!(ran.err.contains("Trying again") && ran.err.contains("Version 1 is stored"), "{}", ran.err);
    ran.ok();
    cluster.runtime.block_on(breaking).unwrap();
    assert_eq!(cluster.bench.sql("data", "SELECT count(*) FROM bundles"), ["1"]);
}

#[test]
fn a_token_takes_over_from_another_whichever_file_a_coordinator_restarts_with() {
    let (bench, [old, new, third]) = (Bench::new(), ["old", "new", "3rd"].map(|word| word.repeat(11)));
    bench.write("secret", &old);
    let mut cluster = Cluster::on(bench, "--organizer-token-file secret");
    for (file, valid) in [
        (format!("{old}\r\n\r\n{new}\r\n"), [true, true]),
        (old.clone(), [true, true]),
        (format!("{new}\n{old}\n{new}"), [true, true]),
        (new.clone(), [false, true]),
        (format!("{new}\n{old}"), [false, true]),
        (old.clone(), [false, true]),
        (third, [false, false]),
    ] {
        cluster.bench.write("secret", &file);
        cluster.kill_and_restart();
        let works = [&old, &new].map(|token| cluster.with_token(token, "league workers").code == Some(0));
        assert_eq!(works, valid, "{file}");
    }
}

#[test]
fn the_program_its_workers_and_the_site_show_the_version_and_the_commit() {
    let cluster = Cluster::new("");
    let printed = cluster.bench.run("--version").ok();
    let version = printed.trim().strip_prefix("wolfleague ").unwrap();
    let commit =
        version.strip_prefix(concat!(env!("CARGO_PKG_VERSION"), " (")).unwrap().trim_end_matches(')');
    assert!(
        commit == "unknown" || commit.len() >= 7 && commit.chars().all(|digit| digit.is_ascii_hexdigit())
    );
    assert!(curl(&cluster.bench, &format!("http://{}/", site_of(&cluster))).1.contains(version));
    let _worker = cluster.worker("one");
    eventually(|| (cluster.worker_row("one")["version"] == version).then_some(()));
}

#[test]
fn the_latest_release_is_upgraded_under_load_and_no_request_fails() {
    let Some(earlier) = std::env::var_os("WOLFLEAGUE_TEST_EARLIER").filter(|path| !path.is_empty()) else {
        return skip("a rolling upgrade", "WOLFLEAGUE_TEST_EARLIER names no program of the latest release");
    };
    let bench = Bench::new();
    let postgres = store::PrivatePostgres::start(&bench.path("data")).unwrap();
    let start_earlier = |log: &str, line: &str| {
        let log = std::fs::File::create(bench.path(log)).unwrap();
        Running(bench.tool(&earlier, line).stderr(log).spawn().unwrap())
    };
    let serve = "coordinator --data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json";
    let mut old = start_earlier("old.log", serve);
    let old_address = logged_address(&bench, "old.log", "serving gRPC");
    let organizer = |address: &str, line: &str| {
        finish(
            &mut bench
                .tool(&earlier, &format!("{line} --coordinator {address} --token-file data/organizer.token")),
        )
    };
    let work =
        |address: &str| format!("worker --coordinator {address} --token-file data/worker.token --slots 1");
    bench.python("steady", crate::support::STEADY);
    bench.league("qualifier = { min_games = 600, seats = 5 }", &["steady"], 14);
    organizer(&old_address, "league create league.toml --start").ok();
    let mut old_worker = start_earlier("old-worker.log", &work(&old_address));
    let games = |address: &str| {
        let status = organizer(address, "league status cup --format json").json();
        status["stages"][0]["games"].as_u64().unwrap_or(0)
    };
    let await_more_games = |address: &str| {
        let before = games(address);
        eventually(|| (games(address) > before).then_some(()));
    };
    await_more_games(&old_address);

    let has_migrated = AtomicBool::new(false);
    let (_new, new_address) = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !has_migrated.load(Ordering::Relaxed) {
                for line in ["leaderboard cup", "league pause cup", "league resume cup"] {
                    organizer(&old_address, line).ok();
                }
            }
        });
        let started = scope
            .spawn(|| (bench.start("new.log", serve), logged_address(&bench, "new.log", "serving gRPC")))
            .join();
        has_migrated.store(true, Ordering::Relaxed);
        started.unwrap()
    });
    await_more_games(&old_address);
    let _new_worker = bench.start("new-worker.log", &work(&new_address));
    for process in [&mut old_worker, &mut old] {
        process.signal(Signal::TERM);
        assert_eq!(process.exit_code(), Some(0));
    }
    let _old_worker_of_the_new = start_earlier("mixed.log", &work(&new_address));
    eventually(|| organizer(&new_address, "league status cup").out.contains("finished").then_some(()));
    bench
        .run(&format!("league verify cup --coordinator {new_address} --token-file data/organizer.token"))
        .ok();
    for log in ["old.log", "new.log"] {
        assert!(!bench.read(log).contains("\"ERROR\""), "{}", bench.read(log));
    }
    drop(postgres);
}
