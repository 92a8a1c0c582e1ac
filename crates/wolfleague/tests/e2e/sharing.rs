//! `isolation = "table"`: one JVM for a table's Java agents.

use std::collections::BTreeSet;

use crate::cluster::Cluster;
use crate::support::{Bench, numbers_said, standing};

const SETTINGS: &str =
    "platform.java = 'platform'\nqualifier = { min_games = 12, games_per_set = 2, seats = 5 }
limits = { time_ms = 1000, warm_up_ms = 1000 }";

/// In each game it says which JVM it is in, how many games its class has seen, and what its data file holds.
fn witness(bench: &Bench, name: &str, file: &str, number: u64) {
    let members = "static int games; Object game; int said;";
    let talk = format!(
        r#"if (game != info) {{ game = info; games++; said = 0; }}
        long jvm = Long.parseLong(System.getProperty("jvm", "" + new Random().nextInt(1_000_000)));
        System.setProperty("jvm", "" + jvm);
        long[] facts = {{jvm, games, Long.parseLong(Files.readString(Path.of("{file}")))}};
        if (said < 3) return "DAY " + facts[said++] + " (VOTE ANY)";"#
    );
    bench.java_class(name, members, &talk);
    bench.write(&format!("{name}/{file}"), number.to_string());
}

#[test]
fn a_tables_agents_share_a_jvm_but_not_their_static_fields_or_a_file_of_the_same_name() {
    let bench = Bench::new();
    witness(&bench, "first", "data/a", 1);
    witness(&bench, "second", "data/b", 2);
    witness(&bench, "third", "c", 3);
    witness(&bench, "clashing", "c", 4);
    bench.python("script", "pass");
    bench.league(SETTINGS, &["first", "second", "third", "clashing", "script"], 0);
    let table = bench.run("run league.toml --data data --isolation table").ok();
    assert!(table.contains("Java agents shared a JVM"), "{table}");
    let result = bench.run("run league.toml --data data --isolation table --format json").json();
    assert_eq!(result["qualifier"]["shared_jvm"], true);

    let logs = bench.exported("data");
    assert_eq!(logs.len(), 12);
    for (number, log) in logs.iter().enumerate() {
        let said = ["first", "second", "third", "clashing"].map(|name| numbers_said(log, name));
        for (file, facts) in (1..).zip(&said) {
            assert_eq!(facts[1..], [number as u64 % 2 + 1, file], "{log}");
        }
        let jvms: BTreeSet<u64> = said.iter().map(|facts| facts[0]).collect();
        assert!(jvms.len() == 2 && said[0][0] == said[1][0] && said[2][0] != said[3][0], "{said:?}");
    }

    let table = bench.run("run league.toml --data apart").ok();
    assert!(!table.contains("shared a JVM"), "{table}");
    let log = &bench.exported("apart")[0];
    assert_ne!(numbers_said(log, "first")[0], numbers_said(log, "second")[0]);
}

#[test]
fn in_a_shared_jvm_each_deed_is_charged_to_the_seat_that_did_it() {
    let bench = Bench::new();
    // A check is played in seat 3, so each of them passes its own.
    let deeds = [
        ("writes", r#"new FileWriter("notes").close();"#, "write: tried to write notes"),
        ("exits", "System.exit(5);", "exit: exited with status 5"),
        ("hoards", "while (hoard != null) hoard.add(new long[1 << 20]);", "memory: "),
    ];
    for (name, deed, _) in deeds {
        bench.java_class(
            name,
            "List<long[]> hoard = new ArrayList<>();",
            &format!("if (seat() != 3) {{ {deed} }}"),
        );
    }
    bench.java_class("honest", "", "");
    let settings = SETTINGS.replace("limits = {", "limits = { isolation = 'table', memory_mb = 128,");
    bench.league(&settings, &["writes", "exits", "hoards", "honest"], 3);
    let result = bench.run("run league.toml --data data --format json").json();
    for (name, _, reason) in deeds {
        let row = standing(&result["qualifier"], name);
        assert!(row["status"] == "forfeited" && row["reason"].as_str().unwrap().contains(reason), "{row}");
    }
    assert_eq!(standing(&result["qualifier"], "honest")["status"], "active");
}

#[test]
fn each_seat_in_a_shared_jvm_has_a_clock_of_its_own() {
    let bench = Bench::new();
    // The first slow call comes with notices, so it only has the later ones timed by themselves.
    // It counts them by the numbers that the JVM gives to threads, which go on from instance to instance.
    let twice = r#"if (seat() != 3 && new Thread().getName().matches("Thread-[01]")) burn(2500);"#;
    bench.java_class("slow", "", twice);
    bench.java_class("honest", "", "");
    bench.league(SETTINGS, &["slow", "honest"], 3);
    bench.run("run league.toml --data data --isolation table --slots 1").ok();
    let blamed = "SELECT DISTINCT e.name, v.kind FROM violations v JOIN entrants e ON e.id = v.entrant_id";
    assert_eq!(bench.sql("data", blamed), ["slow|late"]);
}

#[test]
fn a_league_that_takes_submissions_cannot_share_jvms() {
    let cluster = Cluster::new("");
    let bench = &cluster.bench;
    let shared = "qualifier.seats = 5\nlimits.isolation = 'table'";
    for entrants in ["", "\n[[entrant]]\nname = 'team'"] {
        bench.league(&format!("{shared}{entrants}"), &[], 0);
        cluster
            .organizer("league create league.toml")
            .fails_with("takes entrants' submissions cannot have it");
    }

    bench.python("own", "pass");
    bench.league(shared, &["own"], 4);
    cluster.organizer("league create league.toml").ok();
    cluster.organizer("league invite cup").fails_with("from its organizer only");
    let tokens = cluster.json("league register cup stranger");
    let token = tokens[0]["secret"].as_str().unwrap();
    cluster.with_token(token, "submit cup own").fails_with("from its organizer only");

    cluster.organizer("league update league.toml --isolation process").ok();
    cluster.organizer("league invite cup").ok();
    cluster.organizer("league update league.toml").fails_with("has been open to entrants' submissions");
}
