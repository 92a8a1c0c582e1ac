//! Workers and coordinators that fail. Nothing may be lost or counted twice.

use std::time::Duration;

use rpc::match_report::Outcome;
use rustix::process::Signal;

use crate::cluster::Cluster;
use crate::support::{STEADY, eventually, standing};

const SHORT_LEASES: &str = "--lease-seconds 3";

fn start_steady_league(cluster: &Cluster) {
    cluster.bench.python("steady", STEADY);
    cluster.bench.league("qualifier = { min_games = 120, seats = 5, games_per_set = 10 }", &["steady"], 4);
    cluster.organizer("league create league.toml --start").ok();
}

fn start_house_league(cluster: &Cluster, games: u32) {
    cluster.bench.league(&format!("qualifier = {{ min_games = {games}, seats = 5 }}"), &[], 5);
    cluster.organizer("league create league.toml --start").ok();
}

fn assert_as_undisturbed(cluster: &Cluster) {
    cluster.await_phase("finished");
    let undisturbed = cluster.bench.run("run league.toml --data calm --format json").json();
    assert_eq!(cluster.json("leaderboard cup"), undisturbed["qualifier"]);
    assert_eq!(cluster.bench.exported("data"), cluster.bench.exported("calm"));
}

/// Stops a worker at a moment when it holds a lease.
fn stop_in_mid_match(cluster: &Cluster, worker: &crate::support::Running, name: &str) {
    eventually(|| {
        worker.signal(Signal::STOP);
        // Long enough for a report that is on its way to arrive.
        std::thread::sleep(Duration::from_millis(300));
        let caught = cluster.worker_row(name)["leases"].as_u64() > Some(0)
            && !cluster.bench.processes_in(&format!("{name}-cache")).is_empty();
        if !caught {
            worker.signal(Signal::CONT);
        }
        caught.then_some(())
    });
}

#[test]
fn a_worker_killed_in_mid_match_changes_nothing_and_leaves_no_process() {
    let cluster = Cluster::new(SHORT_LEASES);
    start_steady_league(&cluster);
    let doomed = cluster.worker("doomed");
    cluster.await_games(10);
    stop_in_mid_match(&cluster, &doomed, "doomed");
    let _other = cluster.worker("other");
    doomed.signal(Signal::KILL);
    eventually(|| cluster.bench.processes_in("doomed-cache").is_empty().then_some(()));
    assert_as_undisturbed(&cluster);
    assert_ne!(cluster.bench.sql("data", "SELECT count(*) FROM matches WHERE attempt > 1"), ["0"]);
}

#[test]
fn no_jvm_or_program_outlives_its_worker() {
    let cluster = Cluster::new("");
    cluster.bench.java("java", "sleep");
    cluster.bench.native("stopped", "stop");
    cluster.bench.league("platform.java = 'platform'\nlimits.hang_ms = 120000", &["java", "stopped"], 0);
    cluster.organizer("league create league.toml").ok();
    for worker in ["first", "second"].map(|name| (name, cluster.worker(name))) {
        let cache = format!("{}-cache", worker.0);
        let confined = |pid: &rustix::process::Pid| {
            std::fs::read_to_string(format!("/proc/{pid}/status"))
                .is_ok_and(|status| status.contains("NoNewPrivs:\t1"))
        };
        eventually(|| cluster.bench.processes_in(&cache).into_iter().find(confined));
        worker.1.signal(Signal::KILL);
        eventually(|| cluster.bench.processes_in(&cache).is_empty().then_some(()));
    }
}

#[test]
fn a_paused_worker_returns_with_a_stale_lease_and_blames_nobody() {
    let cluster = Cluster::new(SHORT_LEASES);
    start_steady_league(&cluster);
    let paused = cluster.worker("paused");
    cluster.await_games(10);
    stop_in_mid_match(&cluster, &paused, "paused");
    eventually(|| (cluster.worker_row("paused")["leases"] == 0).then_some(()));
    paused.signal(Signal::CONT);
    assert_as_undisturbed(&cluster);
}

#[test]
fn workers_rejoin_a_restarted_coordinator_and_share_the_database_with_another() {
    let mut cluster = Cluster::new(SHORT_LEASES);
    start_steady_league(&cluster);
    let _first = cluster.worker("first");
    cluster.await_games(10);
    cluster.kill_and_restart();
    cluster.await_games(40);
    let (_coordinator, address) = cluster.second_coordinator();
    let _second = cluster.worker_of(&address, "second");
    assert_as_undisturbed(&cluster);
}

#[test]
fn an_agent_killed_from_outside_is_a_fault_that_is_retried() {
    let cluster = Cluster::new("");
    start_steady_league(&cluster);
    let _worker = cluster.worker("unlucky");
    cluster.await_games(10);
    eventually(|| {
        // These are children of this test's worker.
        cluster
            .bench
            .processes_in("unlucky-cache")
            .into_iter()
            .for_each(|pid| _ = rustix::process::kill_process(pid, Signal::KILL));
        std::thread::sleep(Duration::from_millis(500));
        (cluster.worker_row("unlucky")["faults"].as_u64() > Some(0)).then_some(())
    });
    assert_as_undisturbed(&cluster);
}

#[test]
fn sigterm_drains_a_worker_whose_set_outlasts_a_lease() {
    let cluster = Cluster::new("--lease-seconds 5");
    cluster.bench.python("steady", STEADY);
    cluster.bench.league("qualifier = { min_games = 400, seats = 5, games_per_set = 200 }", &["steady"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let mut worker = cluster.worker("leaving");
    cluster.await_status(|status| status["stages"][0]["games_in_play"].as_u64() > Some(0));
    worker.signal(Signal::TERM);
    assert_eq!(worker.exit_code(), Some(0));
    assert_eq!(
        cluster
            .bench
            .sql("data", "SELECT state, attempt, games FROM matches WHERE number >= 0 ORDER BY number"),
        ["done|1|200", "queued|0|0"]
    );
}

#[test]
fn heartbeats_without_progress_lose_the_lease_and_a_match_counts_once() {
    let cluster = Cluster::new("--lease-seconds 4 --stall-seconds 2");
    start_house_league(&cluster, 1);
    let (idler, other) = (cluster.puppet("idler", &[]), cluster.puppet("other", &[]));
    let (terms, first) = idler.lease();
    eventually(|| (!idler.heartbeat(&first, 1)).then_some(()));
    let (_, second) = other.lease();
    assert_eq!((second.lease.unwrap().attempt, &second.seed, &second.roles), (2, &first.seed, &first.roles));
    let played = Outcome::Played(idler.play(&terms, &first));
    assert!(!idler.report(&first, played.clone()) && !idler.report(&second, played.clone()));
    assert!(other.report(&second, played.clone()) && !other.report(&second, played));
    assert_eq!(cluster.json("leaderboard cup")["games"], 1);
}

#[test]
fn a_log_that_the_engine_does_not_confirm_is_never_a_result() {
    let cluster = Cluster::new("");
    start_house_league(&cluster, 5);
    let forger = cluster.puppet("forger", &[]);
    let forgeries: [fn(&str) -> String; 4] = [
        |log| log[..log.rfind(',').unwrap()].to_owned() + ",OTHERS\n",
        |log| log.replace("house1", "house9"),
        |log| log.replace("POSSESSED", "?").replace("VILLAGER,", "POSSESSED,").replace('?', "VILLAGER"),
        |_| String::new(),
    ];
    for forge in forgeries {
        let (terms, assignment) = forger.lease();
        let mut played = forger.play(&terms, &assignment);
        played.logs[0] =
            wire::log::compress(&forge(&wire::log::decompress(&played.logs[0]).unwrap())).unwrap();
        forger.report(&assignment, Outcome::Played(played));
    }
    forger.report(&forger.lease().1, Outcome::Played(Default::default()));
    assert!(cluster.json("leaderboard cup")["games"] == 0 && cluster.worker_row("forger")["faults"] == 5);
}

#[test]
fn a_match_that_fails_everywhere_is_set_aside_and_does_not_block_the_league() {
    let cluster = Cluster::new("");
    start_house_league(&cluster, 2);
    let (worker, mut cursed) = (cluster.puppet("only", &[]), None);
    while cluster.json("league status cup")["phase"] != "finished" {
        let (terms, assignment) = worker.lease();
        let fails = *cursed.get_or_insert(assignment.seed.clone()) == assignment.seed;
        worker.report(
            &assignment,
            if fails {
                Outcome::Fault("disk full".to_owned())
            } else {
                Outcome::Played(worker.play(&terms, &assignment))
            },
        );
    }
    let status = cluster.json("league status cup");
    assert!(status["stages"][0]["games"] == 2 && status["stages"][0]["matches_set_aside"] == 1);
    assert!(cluster.organizer("league workers").ok().contains("Set aside in cup: match 1: disk full"));
}

#[test]
fn a_failed_match_goes_to_another_worker_and_only_to_one_that_can_play_it() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("agent", "pass");
    cluster.bench.league("", &["agent"], 0);
    cluster.organizer("league create league.toml").ok();
    let [failing, javan, able] = [("failing", "python"), ("javan", "java"), ("able", "python")]
        .map(|(name, runtime)| cluster.puppet(name, &[runtime]));
    failing.report(&failing.lease().1, Outcome::Fault("out of memory".to_owned()));
    assert!(failing.try_lease(1).assignments.is_empty() && javan.try_lease(1).assignments.is_empty());
    assert_eq!(able.lease().1.lease.unwrap().attempt, 2);
}

#[test]
fn a_check_that_fails_everywhere_pauses_the_league_and_rejects_nobody() {
    let cluster = Cluster::new("");
    start_steady_league(&cluster);
    let worker = cluster.puppet("broken", &["python"]);
    (0..5).for_each(|_| _ = worker.report(&worker.lease().1, Outcome::Fault("no disk".to_owned())));
    assert_eq!(
        cluster.json("league status cup")["paused"],
        "no worker could check the bundle of steady: no disk"
    );
    cluster.organizer("league resume cup").ok();
    worker.give_verdict("passed");
    assert_eq!(standing(&cluster.json("leaderboard cup"), "steady")["status"], "active");
}

#[test]
fn a_bad_worker_is_flagged_and_its_games_are_voided_and_replayed_with_its_forfeits_lifted() {
    let cluster = Cluster::new("");
    cluster.bench.python("steady", STEADY);
    cluster.bench.python("wronged", "pass");
    cluster.bench.league(
        "qualifier = { min_games = 6, seats = 5 }\nlimits.tolerance = 0.5",
        &["steady", "wronged"],
        3,
    );
    cluster.organizer("league create league.toml --start").ok();
    let bad = cluster.puppet("bad", &["python"]);
    bad.give_verdict("passed");
    bad.give_verdict("forfeited");
    for forfeits in [false, true] {
        let (terms, assignment) = bad.lease();
        let mut played = bad.play(&terms, &assignment);
        let position = assignment.seats.iter().position(|seat| seat.name == "steady").unwrap() as u32;
        let violations = vec![rpc::Violation { kind: "hang".to_owned(), forfeits, ..Default::default() }];
        played.conduct.push(rpc::Conduct {
            position,
            calls: 1000,
            late: 300,
            violations,
            ..Default::default()
        });
        played.logs.truncate(usize::from(!forfeits));
        assert!(bad.report(&assignment, Outcome::Played(played)));
    }
    let _good = cluster.worker("good");
    cluster.await_phase("finished");
    assert!(
        ["steady", "wronged"]
            .iter()
            .all(|name| standing(&cluster.json("leaderboard cup"), name)["status"] == "forfeited")
    );
    // Another league gives the good worker calls to be compared by.
    cluster.bench.write("other.toml", cluster.bench.read("league.toml").replace("'cup'", "'other'"));
    cluster.organizer("league create other.toml --start").ok();
    let flagged = eventually(|| Some(cluster.worker_row("bad")).filter(|row| row["flag"].is_string()));

    assert_eq!(
        cluster.json(&format!("league void-worker {} --reason overheated --league cup", flagged["id"]))["matches"],
        2
    );
    cluster.await_phase("finished");
    let board = cluster.json("leaderboard cup");
    assert!(
        ["steady", "wronged"].iter().all(|name| standing(&board, name)["status"] == "active"
            && standing(&board, name)["games"].as_u64() >= Some(6)),
        "{board}"
    );
    assert!(cluster.organizer("league audit cup").ok().contains("bad (2 matches): overheated"));
    assert_eq!(
        cluster.bench.sql("data", "SELECT count(*) FROM counted_games WHERE league = 'cup'"),
        [board["games"].to_string()]
    );
    let request = rpc::LeaseRequest { key: bad.key.clone(), matches: 1, ..Default::default() };
    assert_eq!(
        cluster.runtime.block_on(bad.connection.work().lease(request)).unwrap_err().code(),
        tonic::Code::PermissionDenied
    );
}

#[test]
fn leagues_share_the_workers_evenly() {
    let cluster = Cluster::new("--lease-seconds 600");
    start_house_league(&cluster, 100);
    cluster.bench.write(
        "other.toml",
        cluster.bench.read("league.toml").replace("'cup'", "'other'").replace("seats = 5", "seats = 15"),
    );
    cluster.organizer("league create other.toml --start").ok();
    let worker = cluster.puppet("worker", &[]);
    assert_eq!((0..20).filter(|_| worker.lease().1.seats.len() == 5).count(), 10);
}

#[test]
fn a_worker_that_lacks_a_library_forfeits_nobody() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("picky", "pass");
    let needs = "import os\nif 'bare-cache' in os.getcwd(): import a_library_that_is_missing\n";
    cluster.bench.write("picky/start.py", needs.to_owned() + &cluster.bench.read("picky/start.py"));
    cluster.bench.league("qualifier = { min_games = 3, seats = 5 }", &["picky"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let checker = cluster.puppet("checker", &["python"]);
    checker.give_verdict("passed");
    let _bare = cluster.worker("bare");
    eventually(|| (cluster.worker_row("bare")["faults"].as_u64() > Some(0)).then_some(()));
    let _equipped = cluster.worker("equipped");
    assert_as_undisturbed(&cluster);
}

#[test]
fn a_bundle_that_starts_nowhere_forfeits_in_the_end() {
    let cluster = Cluster::new("");
    cluster.bench.write("dud/start.py", "if __name__ == '__main__': raise SystemExit(4)");
    cluster.bench.league("qualifier = { min_games = 1, seats = 5 }", &["dud"], 4);
    cluster.organizer("league create league.toml --start").ok();
    cluster.puppet("checker", &["python"]).give_verdict("passed");
    cluster.bench.sql("data", "UPDATE workers SET seen_at = to_timestamp(0)");
    let _worker = cluster.worker("only");
    cluster.await_phase("finished");
    assert_eq!(
        standing(&cluster.json("leaderboard cup"), "dud")["reason"],
        "exit: exited with status 4 during start-up, before it connected"
    );
}

#[test]
fn voiding_a_worker_lifts_a_tolerance_forfeit_that_another_worker_tipped() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("agent", "pass");
    cluster.bench.league("qualifier = { min_games = 6, seats = 5 }", &["agent"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let [bad, good] = ["bad", "good"].map(|name| cluster.puppet(name, &["python"]));
    good.give_verdict("passed");
    for (worker, late) in [(&bad, 50), (&good, 1)] {
        let (terms, assignment) = worker.lease();
        let mut played = worker.play(&terms, &assignment);
        let position = assignment.seats.iter().position(|seat| seat.name == "agent").unwrap() as u32;
        played.conduct.push(rpc::Conduct { position, calls: 150, late, burst: 1, ..Default::default() });
        assert!(worker.report(&assignment, Outcome::Played(played)));
    }
    let status = || standing(&cluster.json("leaderboard cup"), "agent")["status"].clone();
    assert_eq!(status(), "forfeited");
    cluster
        .organizer(&format!(
            "league void-worker {} --reason slow --league cup",
            cluster.worker_row("bad")["id"]
        ))
        .ok();
    assert_eq!(status(), "active");
}

#[test]
fn a_balanced_stage_keeps_its_games_when_a_match_is_set_aside_and_retried() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.league("qualifier = { min_games = 20, seats = 5, schedule = 'balanced' }", &[], 8);
    cluster.organizer("league create league.toml --start").ok();
    let worker = cluster.puppet("only", &[]);
    let (_, cursed) = worker.lease();
    (0..6).for_each(|_| worker.play_one());
    // As if it had failed four times already.
    cluster.bench.sql("data", "UPDATE matches SET strikes = 8 WHERE state = 'leased'");
    worker.report(&cursed, Outcome::Fault("disk full".to_owned()));
    let stage = cluster.json("league status cup")["stages"][0].clone();
    assert!(stage["games"] == 6 && stage["matches_set_aside"] == 1, "{stage}");
    (0..6).for_each(|_| worker.play_one());
    assert_eq!(cluster.json("league resume cup")["stages"][0]["games"], 12);
}
