//! The organizer's second thoughts, and anyone's check of a finished league.

use crate::cluster::Cluster;
use crate::support::{eventually, standing};

const FINALS: &str = "qualifier = { min_games = 6, seats = 5, advance = 5 }\nfinals.games = 5";

fn play_until(cluster: &Cluster, phase: &str) {
    let _worker = cluster.worker("worker");
    cluster.await_phase(phase);
}

#[test]
fn update_changes_what_has_not_begun_and_says_why_it_cannot_change_the_rest() {
    let cluster = Cluster::new("");
    let update = |settings: &str| {
        cluster.bench.league(settings, &[], 0);
        cluster.organizer("league update league.toml")
    };
    cluster.bench.python("team", "pass");
    cluster.bench.league(&format!("{FINALS}\ndeadlines.submission = 2001-01-01T00:00:00Z"), &["team"], 4);
    cluster.organizer("league create league.toml").ok();
    let checker = cluster.puppet("checker", &["python"]);
    checker.give_verdict("passed");
    assert!(update(FINALS).ok().contains("deadlines.submission  2001-01-01"));
    assert_eq!(update(FINALS).ok(), "Nothing has changed.\n");

    let slower = format!("{FINALS}\nlimits.time_ms = 5000");
    assert!(update(&slower).ok().contains("1 bundles are being checked again"));
    let (terms, check) = checker.lease();
    assert!(check.check && terms.limits.unwrap().time_ms == 5000);
    checker.report(&check, rpc::match_report::Outcome::Returned(true));
    cluster.organizer("league start cup").ok();
    play_until(&cluster, "resubmission");

    let qualifier = cluster.json("leaderboard cup");
    update(&slower.replace("min_games = 6", "min_games = 9"))
        .fails_with("qualifier.min_games cannot be changed: the qualifier has begun");
    update(&format!("rules = '0.3'\n{}", slower.replace("games = 5", "games = 10"))).ok();
    cluster.organizer("league start cup").ok();
    play_until(&cluster, "finished");
    assert_eq!(cluster.json("leaderboard cup --stage qualifier"), qualifier);
    assert_eq!(cluster.json("league verify cup")[1]["games"], 10);
    update(FINALS).fails_with("the league has finished");
    assert!(cluster.organizer("league audit cup").ok().contains("finals.games: \"5\" to \"10\""));
}

#[test]
fn a_freeze_and_a_practice_round_can_be_taken_back() {
    let cluster = Cluster::new("");
    cluster.bench.league(FINALS, &[], 5);
    cluster.organizer("league create league.toml").ok();
    cluster.organizer("league unfreeze cup").fails_with("not frozen");
    cluster.organizer("league freeze cup").ok();
    assert_eq!(cluster.json("league unfreeze cup")["phase"], "open");
    cluster.organizer("league cancel-practice cup").fails_with("no practice round");
    cluster.organizer("league practice cup").ok();
    cluster.puppet("one", &[]).play_one();
    let round = &cluster.json("league cancel-practice cup")["stages"][0];
    assert!(round["finished"] == true && round["games"] == 1, "{round}");
    let audit = cluster.organizer("league audit cup").ok();
    assert!(audit.contains("unfreeze") && audit.contains("cancel practice"));
}

#[test]
fn a_rename_in_mid_stage_voids_nothing_and_a_withdrawal_leaves_a_league_that_verifies() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.league("qualifier = { min_games = 12, seats = 5 }", &[], 9);
    cluster.organizer("league create league.toml").ok();
    assert_eq!(cluster.json("league withdraw cup house8")["entrants"].as_array().unwrap().len(), 8);
    cluster.organizer("league start cup").ok();
    let puppet = cluster.puppet("puppet", &[]);
    (0..6).for_each(|_| puppet.play_one());
    let (terms, in_play) = puppet.lease();
    cluster.organizer("league rename cup house0 house1").fails_with("already");
    cluster.organizer("league rename cup house0 zebra").ok();
    assert!(puppet.report(&in_play, rpc::match_report::Outcome::Played(puppet.play(&terms, &in_play))));
    cluster.organizer("league withdraw cup house3 --reason ill").ok();
    cluster
        .bench
        .run(&format!("league verify cup --coordinator {}", cluster.address))
        .fails_with("secret until");
    play_until(&cluster, "finished");

    let board = cluster.json("leaderboard cup");
    assert!(standing(&board, "zebra")["games"].as_u64() >= Some(12));
    assert_eq!(standing(&board, "house3")["reason"], "withdrawn: ill");
    assert_eq!(cluster.bench.sql("data", "SELECT count(*) FROM matches WHERE state = 'void'"), ["0"]);
    let verified = cluster
        .bench
        .run(&format!("league verify cup --coordinator {} --format json", cluster.address))
        .json();
    assert!(
        verified[0]["games"] == board["games"] && verified[0]["matches_before_a_decision"] == 7,
        "{verified}"
    );
}

#[test]
fn verify_finds_a_changed_total_deal_or_log() {
    let cluster = Cluster::new("");
    cluster.bench.league(FINALS, &[], 7);
    cluster.organizer("league create league.toml --start").ok();
    play_until(&cluster, "finished");
    let swap_seats = "UPDATE matches SET seats = seats[2:2] || seats[1:1] || seats[3:] WHERE id = 2";
    let swap_logs = "UPDATE games g SET log = (SELECT log FROM games WHERE match_id = 3 - g.match_id) WHERE match_id <= 2";
    let add_points = |points: i32| {
        format!(
            "UPDATE role_totals SET games = games + {points} WHERE entrant_id = 1; UPDATE stages SET games = games"
        )
    };
    for (change, undo, finding) in [
        (swap_seats, swap_seats, "match 1: the seed deals another table"),
        (swap_logs, swap_logs, "game 1 of match 0: its log has "),
        (&add_points(1), &add_points(-1), "but its games give"),
    ] {
        cluster.bench.sql("data", change);
        cluster.organizer("league verify cup").fails_with(finding);
        cluster.bench.sql("data", undo);
        cluster.organizer("league verify cup").ok();
    }
}

#[test]
fn delete_frees_a_leagues_own_archives_and_its_name_and_keeps_its_trail() {
    let cluster = Cluster::new("");
    cluster.bench.python("own", "pass");
    cluster.bench.python("shared", "return");
    cluster.bench.league("qualifier = { min_games = 2, seats = 5 }", &["shared"], 0);
    cluster.bench.write("other.toml", cluster.bench.read("league.toml").replace("'cup'", "'other'"));
    cluster.organizer("league create other.toml").ok();
    cluster.bench.league("qualifier = { min_games = 2, seats = 5 }", &["own", "shared"], 0);
    cluster.organizer("league create league.toml --start").ok();
    play_until(&cluster, "finished");
    cluster.organizer("league delete cup").fails_with("add --yes");
    assert_eq!(cluster.json("league delete cup --yes")["archives_freed"], 1);
    let left =
        "SELECT (SELECT count(*) FROM archive_chunks), (SELECT count(*) FROM games), count(*) FROM entrants";
    assert_eq!(cluster.bench.sql("data", left), ["1|0|1"]);
    assert_eq!(cluster.json("league audit cup").as_array().unwrap().last().unwrap()["action"], "delete");
    cluster.organizer("league create league.toml").ok();
}

#[test]
fn voiding_a_worker_spares_a_finished_league_unless_it_is_named() {
    let cluster = Cluster::new("");
    cluster.bench.league("qualifier = { min_games = 2, seats = 5 }", &[], 5);
    cluster.organizer("league create league.toml --start").ok();
    let bad = cluster.puppet("bad", &[]);
    (0..2).for_each(|_| bad.play_one());
    let void = |flags: &str| {
        let voided = cluster.json(&format!("league void-worker {} {flags}", cluster.worker_row("bad")["id"]));
        let phase = cluster.json("league status cup")["phase"].as_str().unwrap().to_owned();
        (voided["matches"].as_u64().unwrap(), phase, cluster.worker_row("bad")["voided"].is_string())
    };
    assert_eq!(void("--dry-run --league cup"), (2, "finished".to_owned(), false));
    assert_eq!(void("--reason hot"), (0, "finished".to_owned(), true));
    assert_eq!(void("--reason hot --league cup"), (2, "qualifier".to_owned(), true));
}

#[test]
fn after_sigterm_and_its_deadline_a_worker_gives_its_match_back_and_is_gone() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("sleeper", "time.sleep(100)");
    cluster.bench.league("qualifier.seats = 5\nlimits.start_up_ms = 120000", &["sleeper"], 0);
    cluster.organizer("league create league.toml").ok();
    let flags = "--token-file data/worker.token --name leaver --drain-seconds 1";
    let mut worker =
        cluster.bench.start("worker.log", &format!("worker --coordinator {} {flags}", cluster.address));
    eventually(|| (cluster.worker_row("leaver")["leases"] == 1).then_some(()));
    worker.signal(rustix::process::Signal::TERM);
    assert_eq!(worker.exit_code(), Some(0));
    assert_ne!(cluster.worker_row("leaver")["online"], true);
    assert_eq!(cluster.bench.sql("data", "SELECT state, strikes FROM matches"), ["queued|0"]);
}

#[test]
fn a_workers_cache_keeps_to_its_budget_and_the_league_is_played_all_the_same() {
    let cluster = Cluster::new("");
    let teams = ["alpha", "beta", "gamma"];
    for team in teams {
        cluster.bench.python(team, "pass");
        cluster.bench.write(&format!("{team}/model"), team.repeat(1 << 19));
    }
    cluster.bench.league("qualifier = { min_games = 2, seats = 5 }", &teams, 0);
    cluster.organizer("league create league.toml --start").ok();
    let flags = "--token-file data/worker.token --slots 1 --cache cache --cache-mb 3";
    let _worker =
        cluster.bench.start("worker.log", &format!("worker --coordinator {} {flags}", cluster.address));
    cluster.await_phase("finished");
    assert_eq!(standing(&cluster.json("leaderboard cup"), "gamma")["games"], 2);
    let unpacked = || {
        let folders = std::fs::read_dir(cluster.bench.path("cache")).unwrap().flatten();
        folders.filter(|folder| folder.file_name().to_string_lossy().starts_with("archive-")).count()
    };
    eventually(|| (unpacked() == 1).then_some(()));
}
