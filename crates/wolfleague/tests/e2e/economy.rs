//! Work that is spared or put in another order, which must change no result.

use rpc::match_report::Outcome;

use crate::cluster::Cluster;
use crate::support::{Bench, STEADY, standing};

const TEAMS: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

fn write_teams(bench: &Bench, qualifier: &str) {
    TEAMS.iter().for_each(|name| bench.python(name, &format!("{STEADY}\n# {name}")));
    bench.league(&format!("qualifier = {{ seats = 5, {qualifier} }}"), &TEAMS, 0);
}

#[test]
fn a_worker_gets_the_matches_of_its_warm_bundles_first_but_none_from_far_ahead() {
    let cluster = Cluster::new("--lease-seconds 600");
    write_teams(&cluster.bench, "min_games = 640, games_per_set = 8");
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("short", &["python"]);
    TEAMS.iter().for_each(|_| puppet.give_verdict("passed"));
    let (terms, first) = puppet.lease();
    assert_eq!(terms.games_per_set, 8);
    let warm: Vec<String> = first.seats.iter().map(|seat| seat.sha256.clone()).collect();
    let next = || {
        let dealt = puppet.try_lease_favouring(1, warm.clone()).unwrap().assignments.remove(0);
        let place = dealt.lease.unwrap().match_id - first.lease.unwrap().match_id;
        (place, dealt.seats.iter().filter(|seat| warm.contains(&seat.sha256)).count())
    };
    // The 256 games to choose from are 32 matches.
    let (mut places, scores): (Vec<_>, Vec<_>) = (1..32).map(|_| next()).unzip();
    assert!(scores.is_sorted_by(|a, b| a >= b) && scores[0] > scores[30], "{scores:?}");
    places.sort();
    assert_eq!(places, Vec::from_iter(1..32));
    assert!((32..64).contains(&next().0));
    for bad in [vec!["\0".to_owned()], vec![warm[0].clone(); rpc::MAX_WARM + 1]] {
        assert_eq!(puppet.try_lease_favouring(1, bad).unwrap_err().code(), tonic::Code::InvalidArgument);
    }
}

#[test]
fn a_worker_that_is_short_of_memory_plays_the_same_games() {
    let bench = Bench::new();
    write_teams(&bench, "min_games = 6");
    bench.run("run league.toml --data roomy --slots 1").ok();
    bench.run("run league.toml --data short --slots 1 --memory-mb 45").ok();
    assert_eq!(bench.exported("short"), bench.exported("roomy"));
    let sql = "SELECT number FROM matches m JOIN games g ON g.match_id = m.id ORDER BY g.xmin::text::bigint, number";
    let arrivals =
        |data| bench.sql(data, sql).iter().map(|number| number.parse().unwrap()).collect::<Vec<u32>>();
    assert!(arrivals("roomy").is_sorted() && !arrivals("short").is_sorted());
}

#[test]
fn slips_that_arrive_out_of_order_forfeit_without_voiding_their_own_games() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.python("sloppy", "pass");
    cluster.bench.league("qualifier = { min_games = 9, seats = 5 }", &["sloppy"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("backwards", &["python"]);
    puppet.give_verdict("passed");
    let leases: Vec<_> = (0..3).map(|_| puppet.lease()).collect();
    // Only the last report brings it to the 200 calls at which slips are judged.
    for (terms, dealt) in leases.iter().rev() {
        let position = dealt.seats.iter().position(|seat| seat.name == "sloppy").unwrap() as u32;
        let conduct = vec![rpc::Conduct { position, calls: 80, late: 20, burst: 20, ..Default::default() }];
        assert!(puppet.report(dealt, Outcome::Played(rpc::Played { conduct, ..puppet.play(terms, dealt) })));
    }
    let row = standing(&cluster.json("leaderboard cup"), "sloppy").clone();
    assert!(row["status"] == "forfeited" && row["games"] == 3, "{row}");
}

#[test]
fn the_very_same_bundles_share_a_passed_check_but_not_a_failed_one() {
    let cluster = Cluster::new("--lease-seconds 600");
    for (name, body) in [("a", "pass"), ("b", "pass"), ("c", "pass"), ("other", "return")] {
        cluster.bench.python(name, body);
    }
    cluster.bench.league("qualifier.seats = 5", &["a", "b", "c", "other"], 0);
    cluster.organizer("league create league.toml").ok();
    let puppet = cluster.puppet("checker", &["python"]);
    let pending = || cluster.json("league status cup")["checks_pending"].clone();
    puppet.give_verdict("forfeited");
    assert_eq!(pending(), 3);
    puppet.give_verdict("passed");
    assert_eq!(pending(), 1);
    for (name, verdict) in [("a", "forfeited"), ("b", "passed"), ("c", "passed")] {
        let dossier = cluster.json(&format!("league entrant cup {name}"));
        assert_eq!(dossier["bundles"][0]["report"]["verdict"], verdict);
    }
}

#[test]
fn the_leaderboard_shows_each_result_and_each_decision_at_once() {
    let cluster = Cluster::new("--lease-seconds 600");
    cluster.bench.league("qualifier = { min_games = 9, seats = 5 }", &[], 5);
    cluster.organizer("league create league.toml --start").ok();
    let puppet = cluster.puppet("steady", &[]);
    let row = || standing(&cluster.json("leaderboard cup"), "house0").clone();
    for games in 1..=3 {
        let (terms, dealt) = puppet.lease();
        assert_eq!(row()["games"], games - 1);
        assert!(puppet.report(&dealt, Outcome::Played(puppet.play(&terms, &dealt))));
        assert_eq!(row()["games"], games);
    }
    cluster.organizer("league disqualify cup house0 --reason cheating").ok();
    assert_eq!(row()["status"], "forfeited");
    cluster.organizer("league reinstate cup house0 --reason mistaken").ok();
    assert_eq!(row()["status"], "active");
}
