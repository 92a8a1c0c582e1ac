//! The life of a league, through the command line.

use crate::cluster::Cluster;
use crate::support::standing;

#[test]
fn a_contest_goes_from_registration_to_its_winner() {
    let cluster = Cluster::new("");
    let (bench, _worker) = (&cluster.bench, cluster.worker("worker"));
    bench.league(
        "qualifier = { min_games = 20, seats = 5, advance = 5, games_per_set = 10 }\nfinals.games = 10",
        &[],
        2,
    );
    bench.python("good", "if request == 'FINISH': print('my secret plan')");
    bench.python("writer", "open('notes.txt', 'w')");
    bench.write("teams.csv", b"Team;Bundle\r\n\x90\x6c\x98\x54;good\r\nbeta;\r\nabsent;\r\n");
    cluster.organizer("league create league.toml").ok();
    let tokens = cluster.json("league register cup --from teams.csv");
    assert_eq!(tokens[0]["label"], "人狼");
    cluster.organizer("league register cup gamma beta").fails_with("named \"beta\" already");
    assert_eq!(cluster.json("league status cup")["entrants"].as_array().unwrap().len(), 5);
    let [beta, absent] = [1, 2].map(|at| tokens[at]["secret"].as_str().unwrap());

    // A broken resubmission gets a clear error, and the earlier version stays.
    assert!(cluster.with_token(beta, "submit cup good").ok().contains("Version 1 is the one that plays"));
    bench.write("cut.zip", "PK\x03\x04");
    for (bundle, reason) in [("writer", "tried to write notes.txt"), ("cut.zip", "truncated")] {
        let ran = cluster.with_token(beta, &format!("submit cup {bundle}"));
        assert!(ran.out.contains("Version 1 is the one that plays"));
        ran.fails_with(reason);
    }
    cluster.with_token(beta, "league download cup --out mine.zip").ok();
    bench.run("check mine.zip").ok();

    cluster.organizer("league practice cup --games 3").ok();
    cluster.await_status(|status| status["stages"][0]["finished"] == true);
    assert!(cluster.with_token(beta, "league entrant cup").ok().contains("| my secret plan"));
    assert!(cluster.with_token(beta, "league logs cup --out played").ok().starts_with("Wrote 3 logs"));
    assert!(cluster.with_token(absent, "league logs cup --out watched").ok().starts_with("Wrote 0 logs"));

    cluster.organizer("league freeze cup").ok();
    cluster.with_token(beta, "submit cup good").fails_with("submissions are closed");
    cluster.organizer("league register cup late").fails_with("registration is closed");
    cluster.organizer("league pause cup").ok();
    let paused = cluster.json("league start cup");
    assert!(paused["phase"] == "qualifier" && paused["seed"].is_null());
    assert!(cluster.puppet("eager", &["python"]).try_lease(1).assignments.is_empty());
    cluster.organizer("league resume cup").ok();
    cluster.organizer("leaderboard cup --watch").ok();
    assert_eq!(standing(&cluster.json("leaderboard cup"), "absent")["status"], "rejected");

    cluster.with_token(absent, "submit cup good").fails_with("only those who advance");
    assert!(cluster.with_token(beta, "submit cup good").ok().contains("Version 4 is the one that plays"));
    cluster.organizer("league start cup").ok();
    let finished = cluster.await_status(|status| status["phase"] == "finished");
    assert_eq!(finished["seed"].as_str().unwrap().len(), 64);
    assert_eq!(standing(&cluster.json("leaderboard cup --stage finals"), "beta")["games"], 10);
    let actions: Vec<_> = cluster
        .json("league audit cup")
        .as_array()
        .unwrap()
        .iter()
        .map(|entry| entry["action"].as_str().unwrap().to_owned())
        .collect();
    assert!(
        actions.join(",").ends_with("freeze,pause,start,open,resume,close,submit,start,open,close"),
        "{actions:?}"
    );
}

#[test]
fn deadlines_hold_in_their_own_time_zone_unless_the_organizer_says_late() {
    let cluster = Cluster::new("");
    let in_zone = |offset: &str, when: &str| {
        let date = cluster.bench.tool("date", "-Iseconds -d").arg(when).env("TZ", offset).output().unwrap();
        String::from_utf8(date.stdout).unwrap()
    };
    // The one that has passed shows the later hour.
    let deadlines = format!(
        "[deadlines]\nregistration = {}submission = {}",
        in_zone("JST-9", "1 hour ago"),
        in_zone("PST+8", "1 hour")
    );
    cluster.bench.league(&deadlines, &[], 0);
    cluster.bench.python("agent", "pass");
    cluster.organizer("league create league.toml").ok();
    cluster.organizer("league register cup alpha").fails_with("registration closed at");
    let tokens = cluster.json("league register cup alpha --late");
    let alpha = tokens[0]["secret"].as_str().unwrap();
    cluster.with_token(alpha, "submit cup agent --no-wait --late").fails_with("role organizer");
    (0..3).for_each(|_| drop(cluster.with_token(alpha, "submit cup agent --no-wait").ok()));
    cluster.with_token(alpha, "submit cup agent --no-wait").fails_with("3 waiting for their check");
}

#[test]
fn a_disqualified_entrant_is_dealt_out_and_catches_up_when_reinstated() {
    let cluster = Cluster::new("");
    cluster.bench.league("qualifier = { min_games = 30, seats = 5 }", &[], 8);
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("first", &[]);
    (0..10).for_each(|_| puppet.play_one());
    let (before, first_games) = (cluster.json("leaderboard cup"), cluster.bench.exported("data"));
    cluster.organizer("league reinstate cup house3 --reason none").fails_with("no disqualification");
    cluster.organizer("league disqualify cup house3 --reason plagiarism").ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    let out = standing(&cluster.json("leaderboard cup"), "house3").clone();
    assert!(
        out["reason"] == "disqualified: plagiarism"
            && out["rank"].is_null()
            && out["games"] == standing(&before, "house3")["games"]
    );

    cluster.organizer("league reinstate cup house3 --reason appeal").ok();
    cluster.await_phase("finished");
    let back = standing(&cluster.json("leaderboard cup"), "house3").clone();
    assert!(back["status"] == "active" && back["games"].as_u64() >= Some(30));
    assert_eq!(cluster.bench.exported("data")[..10], first_games);
    assert!(cluster.organizer("league audit cup").ok().contains("house3: appeal"));
}

#[test]
fn a_reinstated_finalist_plays_the_whole_finals_and_the_qualifier_stays_as_it_ended() {
    let cluster = Cluster::new("");
    cluster.bench.league("qualifier = { min_games = 10, seats = 5, advance = 5 }\nfinals.games = 10", &[], 6);
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("first", &[]);
    while cluster.json("league status cup")["stages"][1]["games"] != 3 {
        puppet.play_one();
    }
    let qualifier = cluster.json("leaderboard cup --stage qualifier");
    let [finalist, other] = [0, 5].map(|at| qualifier["standings"][at]["name"].as_str().unwrap());
    cluster
        .organizer(&format!("league disqualify cup {other} --reason late"))
        .fails_with("not in the finals");
    cluster.organizer(&format!("league disqualify cup {finalist} --reason doubt")).ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    assert_eq!(standing(&cluster.json("leaderboard cup"), finalist)["games"], 3);
    assert_eq!(cluster.json("leaderboard cup --stage qualifier"), qualifier);

    cluster.organizer(&format!("league reinstate cup {finalist} --reason appeal")).ok();
    cluster.await_phase("finished");
    let finals = cluster.json("leaderboard cup");
    assert!(finals["standings"].as_array().unwrap().iter().all(|row| row["games"] == 10), "{finals}");
}

#[test]
fn a_bundle_that_no_worker_can_run_is_named_and_can_be_refused_and_replaced() {
    let cluster = Cluster::new("");
    cluster.bench.python("agent", "pass");
    cluster.bench.native("program", "");
    cluster.bench.league("qualifier = { min_games = 3, seats = 5 }", &["program"], 5);
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("pythonic", &["python"]);
    assert!(
        cluster.organizer("league status cup").ok().contains("has the runtime native, which program needs")
    );
    let mut watcher = cluster.bench.start(
        "watch.log",
        &format!(
            "leaderboard cup --watch --coordinator {} --token {}",
            cluster.address,
            cluster.token("organizer")
        ),
    );
    crate::support::eventually(|| {
        cluster.bench.read("watch.log").contains("which program needs").then_some(())
    });

    assert_eq!(cluster.json("league refuse cup program --reason unsupported")["phase"], "qualifier");
    assert_eq!(
        standing(&cluster.json("leaderboard cup"), "program")["reason"],
        "by the organizer: unsupported"
    );
    cluster.organizer("league refuse cup program --reason again").fails_with("awaits its check");
    cluster.organizer("submit cup agent --entrant program --no-wait").fails_with("submissions are closed");
    cluster.organizer("submit cup agent --entrant program --no-wait --late").ok();
    puppet.give_verdict("passed");
    cluster
        .organizer("submit cup agent --entrant program --no-wait --late")
        .fails_with("submissions are closed");
    while cluster.json("league status cup")["phase"] != "finished" {
        puppet.play_one();
    }
    assert!(standing(&cluster.json("leaderboard cup"), "program")["games"].as_u64() >= Some(3));
    assert_eq!(watcher.exit_code(), Some(0));
}
