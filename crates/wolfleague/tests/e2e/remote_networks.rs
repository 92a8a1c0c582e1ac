//! Remote teams behind proxies, on bad networks, and at the wrong worker.

use std::fs::File;

use rustix::process::Signal;

use crate::remote_fairness::worst_surplus;
use crate::support::{Running, eventually, finish, skip, standing};
use crate::teams::{Contest, url_in};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");

fn port_of(url: &str) -> &str {
    url.trim_end_matches("/ws").rsplit(':').next().unwrap()
}

#[test]
fn no_team_loses_through_a_proxy_that_cuts_stalls_and_restarts() {
    let settings = "qualifier.min_games = 15\ngame.timeout = { action = '1h', response = '1h' }";
    let Some(contest) = Contest::new("a rough network", settings, 6) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    let mut proxy =
        bench.tool(&contest.python, &format!("{ROOT}/crates/wolfleague/tests/agents/rough_proxy.py"));
    proxy.args([port_of(&url), "0.5", "1", "1"]).stdout(File::create(bench.path("proxy.out")).unwrap());
    let (_proxy, url) = (Running(proxy.spawn().unwrap()), url_in(bench, "proxy.out"));
    let _agents: Vec<_> = (0..6).map(|team| contest.agent(team, &url, "thinks")).collect();
    cluster.await_phase("finished");

    assert!(bench.read("worker.log").contains("taken up its seat again"), "{}", bench.read("proxy.out"));
    let board = cluster.json("leaderboard cup");
    (0..6).for_each(|team| assert_eq!(standing(&board, &format!("team{team}"))["games"], 15));
    assert_eq!(bench.sql("data", "SELECT count(*) FROM abandonments"), ["0"]);
    assert!(worst_surplus(&board) <= 1.0, "{board}");
    cluster.organizer("league verify cup").ok();
}

#[test]
fn behind_the_nginx_example_a_machine_that_has_died_is_not_seated() {
    let nginx =
        std::env::var("WOLFLEAGUE_TEST_NGINX").ok().filter(|path| std::path::Path::new(path).exists());
    let Some(nginx) = nginx else { return skip("nginx", "WOLFLEAGUE_TEST_NGINX names no nginx") };
    let Some(contest) = Contest::new("nginx", "qualifier.min_games = 1", 2) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    finish(&mut bench.tool(format!("{ROOT}/deploy/make-secrets"), "secrets")).ok();
    let port = crate::postgres::free_port();
    let site = std::fs::read_to_string(format!("{ROOT}/deploy/nginx/agents.conf"))
        .unwrap()
        .replace("listen 443", &format!("listen 127.0.0.1:{port}"))
        .replace(":8080", &format!(":{}", port_of(&url)))
        .replace("/etc/wolfleague/cert.pem", "secrets/coordinator_cert")
        .replace("/etc/wolfleague/key.pem", "secrets/coordinator_key")
        .replace("/var/log/nginx/", "");
    let spools =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path spool;"));
    let top = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
    bench.write("nginx.conf", format!("{top}\nhttp {{ access_log off; {}\n{site}}}", spools.concat()));
    let mut command = bench.tool(&nginx, "-e stderr -c nginx.conf -p");
    let _nginx = Running(command.arg(bench.path("")).spawn().unwrap());
    let url = format!("wss://127.0.0.1:{port}/ws");

    let frozen = contest.agent(1, &url, "honest");
    cluster.await_status(|status| status["remote_teams"][1]["waiting"] == 1);
    frozen.signal(Signal::STOP);
    let _honest = contest.agent(0, &url, "honest");
    let cause = "it answered neither a ping nor NAME while it was waiting for a game";
    eventually(|| contest.own_page(1, "").contains(cause).then_some(()));
    assert!(bench.read("worker.log").contains(cause) && !contest.site("/entrants/team1").contains(cause));
    assert!(!bench.read("honest0.out").contains("INITIALIZE"));
    frozen.signal(Signal::CONT);
    cluster.await_phase("finished");
    assert_eq!(bench.sql("data", "SELECT count(*) FROM abandonments"), ["0"]);
    eventually(|| bench.read("wolfleague-agents.log").contains("/ws 101").then_some(()));
}

#[test]
fn the_site_and_both_workers_say_when_a_matchs_teams_are_on_different_workers() {
    let Some(contest) = Contest::new("two workers", "qualifier.min_games = 1", 2) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_east, east) = contest.worker("east", "127.0.0.1:0");
    let (_west, west) = contest.worker("west", "127.0.0.1:0");
    let (_first, astray) = (contest.agent(0, &east, "honest"), contest.agent(1, &west, "honest"));
    for log in ["east.log", "west.log"] {
        eventually(|| {
            bench
                .read(log)
                .contains("east (remote agents) has team0; west (remote agents) has team1")
                .then_some(())
        });
    }
    eventually(|| contest.site("").contains("the same one: [team0] [team1]").then_some(()));
    eventually(|| {
        cluster.organizer("league status cup").ok().contains("workers: [team0] [team1]").then_some(())
    });
    drop(astray);
    let _second = contest.agent(1, &east, "honest");
    cluster.await_phase("finished");
    assert!(!contest.site("").contains("different workers"));
}
