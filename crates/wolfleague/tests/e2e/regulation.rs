//! What the regulation of 2023 asks for: two table sizes, a daily contest, materials and no copies.

use serde_json::Value;

use crate::cluster::Cluster;
use crate::support::{Bench, finish, standing};

#[test]
fn both_sizes_count_equally_in_both_stages_and_the_table_can_be_shown_by_size_and_role() {
    let cluster = Cluster::new("");
    let finals = "finals = { seats = [5, 15], games = 60, settle_top = 130 }";
    cluster.bench.league(
        &format!("qualifier = {{ seats = [5, 15], min_games = 20, games_per_set = 5 }}\n{finals}"),
        &[],
        19,
    );
    cluster.organizer("league create league.toml --start").ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    let small = cluster.json("leaderboard cup --stage qualifier --seats 5");
    let averages = cluster.bench.sql(
        "data",
        "SELECT entrant, round(average::numeric, 9) FROM entrant_totals WHERE stage = 'qualifier'",
    );
    for row in cluster.json("leaderboard cup --stage qualifier")["standings"].as_array().unwrap() {
        let (name, average) = (row["name"].as_str().unwrap(), row["average"].as_f64().unwrap());
        let [five, fifteen] = [0, 1].map(|at| &row["sizes"][at]);
        assert!(five["games"].as_u64() >= Some(10) && fifteen["games"].as_u64() >= Some(10), "{row}");
        assert!(
            (2.0 * average - five["average"].as_f64().unwrap() - fifteen["average"].as_f64().unwrap()).abs()
                < 1e-12
        );
        assert!(
            ["games", "average", "low", "roles"]
                .iter()
                .all(|field| standing(&small, name)[field] == five[field])
        );
        assert!(averages.contains(&format!("{name}|{average:.9}")));
    }
    // Equal agents never settle, so the finals use all whole rounds of their budget.
    let verified = cluster.json("league verify cup");
    assert_eq!(
        (&verified[1]["games"], &cluster.json("leaderboard cup --seats 15")["games"]),
        (&180.into(), &45.into())
    );
    let published = cluster.organizer("leaderboard cup --by-role --format csv").ok();
    assert!(published.starts_with(
        "Rank,Team,Kind,Overall,Villager,Seer,Medium,Bodyguard,Werewolf,Possessed,Stage\n1,house"
    ));
    assert!(
        cluster.organizer("leaderboard cup --format csv").ok().contains(",seats_15_games,seats_15_average\n")
    );
    assert!(cluster.organizer("leaderboard cup").ok().contains("5 seats  15 seats"));
    cluster.organizer("leaderboard cup --seats 9").fails_with("its sizes are [5, 15]");
}

#[test]
fn with_two_coordinators_each_round_and_each_start_happens_once() {
    let cluster = Cluster::new("--lease-seconds 5");
    let (_second, _worker) = (cluster.second_coordinator(), cluster.worker("worker"));
    let settings = "practice = { every = '1h', games = 2 }\nqualifier = { min_games = 4, seats = 5, advance = 5 }\n\
        finals.games = 5\ndeadlines.auto_start = true";
    cluster.bench.league(&format!("{settings}\ndeadlines.submission = 2001-01-01T00:00:00Z"), &[], 7);
    cluster.organizer("league create league.toml").ok();
    let await_stages = |expected: &[&str]| {
        let kinds = |status: &Value| {
            status["stages"].as_array().unwrap().iter().map(|stage| stage["kind"].clone()).collect::<Vec<_>>()
        };
        let status = cluster.await_status(|status| status["stages"][expected.len() - 1]["finished"] == true);
        assert_eq!(kinds(&status), expected);
    };
    await_stages(&["practice"]);
    cluster.bench.sql("data", "UPDATE stages SET started_at = started_at - interval '1 hour'");
    await_stages(&["practice", "practice"]);

    let now = || cluster.bench.sql("data", "SELECT to_json(clock_timestamp())").remove(0);
    let settings = format!("{settings}\ndeadlines.submission = {}", now());
    cluster.bench.league(&settings, &[], 0);
    cluster.organizer("league update league.toml").ok();
    await_stages(&["practice", "practice", "qualifier", "practice"]);
    let finalists = cluster.json("leaderboard cup --stage practice");
    assert_eq!(finalists["standings"].as_array().unwrap().len(), 5);

    // A decision in that time bears on the qualifier, and so on who is in the finals.
    let out = finalists["standings"][0]["name"].as_str().unwrap();
    cluster.organizer(&format!("league disqualify cup {out} --reason copied")).ok();
    cluster.bench.league(&format!("{settings}\ndeadlines.resubmission = {}", now()), &[], 0);
    cluster.organizer("league update league.toml").ok();
    await_stages(&["practice", "practice", "qualifier", "practice", "finals"]);
    assert!(!cluster.organizer("leaderboard cup").ok().contains(out));
    assert_eq!(cluster.bench.sql("data", "SELECT count(*) FROM audit WHERE action = 'start'"), ["2"]);
    cluster.organizer("league verify cup").ok();
}

#[test]
fn teams_sign_up_with_the_code_and_finalists_hand_in_what_the_organizer_exports() {
    let cluster = Cluster::new("");
    let (bench, _worker) = (&cluster.bench, cluster.worker("worker"));
    bench.python("agent", "pass");
    bench.write("paper.pdf", "%PDF");
    bench.league("qualifier = { min_games = 2, seats = 5, advance = 5 }\nfinals.games = 5", &[], 1);
    cluster.organizer("league create league.toml").ok();
    let invite = || cluster.json("league invite cup")["code"].as_str().unwrap().to_owned();
    let sign_up = |name: &str, code: &str| {
        bench.run(&format!(
            "league sign-up cup {name} --code {code} --format json --coordinator {}",
            cluster.address
        ))
    };
    let (old, code) = (invite(), invite());
    sign_up("alpha", &old).fails_with("the invitation code is wrong");
    let [alpha, beta, idle] = ["../alpha", "beta", "idle"]
        .map(|name| sign_up(name, &code).json()[0]["secret"].as_str().unwrap().to_owned());
    sign_up("BETA", &code).fails_with("already");
    for token in [&alpha, &beta] {
        cluster.with_token(token, "submit cup agent").ok();
    }
    cluster.with_token(&alpha, "league hand-in cup --licence MIT").fails_with("only finalists");
    cluster.organizer("league start cup").ok();
    sign_up("late", &code).fails_with("registration is closed");
    cluster.await_phase("resubmission");

    cluster.with_token(&idle, "league hand-in cup --licence MIT").fails_with("only finalists");
    cluster
        .with_token(&beta, "league hand-in cup --entrant ../alpha --licence MIT")
        .fails_with("that entrant alone");
    cluster.with_token(&alpha, "league hand-in cup --source agent --paper paper.pdf --licence MIT").ok();
    cluster.with_token(&beta, "league hand-in cup --paper paper.pdf").ok();
    cluster.with_token(&beta, "league materials cup").fails_with("organizer");
    // Deleting a league collects the archives that nothing refers to.
    bench.write("other.toml", "name = 'other'");
    cluster.organizer("league create other.toml").ok();
    assert_eq!(cluster.json("league delete other --yes")["archives_freed"], 0);
    assert_eq!(
        cluster.organizer("league materials cup --out all.tar --format csv").ok(),
        "entrant,source,paper,licence,missing\n../alpha,agent.zip,paper.pdf,MIT,\nbeta,,paper.pdf,,source licence\n"
    );
    finish(&mut bench.tool("tar", "xf all.tar")).ok();
    assert!(
        bench.read("01-.._alpha/team.txt").contains("Licence: MIT")
            && bench.read("02-beta/paper-paper.pdf") == "%PDF"
    );
    bench.run("check 01-.._alpha/source-agent.zip").ok();
}

/// Compiles some of the product's own Java into a bundle, perhaps under other names.
fn compile(bench: &Bench, bundle: &str, source: &str, renamed: &[(&str, &str)]) {
    let source = renamed.iter().fold(source.to_owned(), |source, (old, new)| source.replace(old, new));
    bench.write(
        "Source.java",
        source.replace("public class", "class").replace("public final class", "final class"),
    );
    finish(&mut bench.tool("javac", &format!("-nowarn -cp platform/common.jar -d {bundle} Source.java")))
        .ok();
}

#[test]
fn renamed_copies_are_reported_with_evidence_and_libraries_are_not() {
    let cluster = Cluster::new("");
    let bench = &cluster.bench;
    let binder = include_str!("../../../worker/src/runtime/java/host/Binder.java");
    for name in ["original", "copy", "user", "other-user"] {
        bench.java_class(name, "", "");
    }
    compile(bench, "original", binder, &[]);
    compile(
        bench,
        "copy",
        binder,
        &[
            ("wolfleague", "my.own"),
            ("Binder", "Brain"),
            ("ursor", "ore"),
            ("bytes", "b"),
            ("skipValue", "x"),
        ],
    );
    for name in ["user", "other-user"] {
        compile(bench, name, binder, &[("wolfleague", "org.apache.commons")]);
    }
    let follower = include_str!("../../../../examples/follower/start.py");
    bench.write("published/start.py", follower);
    bench.write(
        "script/start.py",
        follower.replace("self", "me").replace("packet", "message").replace("    ", "\t"),
    );
    bench.league("", &["original", "copy", "user", "other-user", "script"], 1);
    cluster.organizer("league create league.toml").ok();

    // All four Java bundles have the same small class for their entry.
    bench.java_class("shell", "", "");
    let report = cluster.json("league similar cup --reference published --library shell");
    let pairs: Vec<_> = report["pairs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| format!("{} {}", pair["first"], pair["second"]))
        .collect();
    assert_eq!(pairs, [r#""copy" "original""#, r#""script" "published""#], "{report}");
    let evidence = &report["pairs"][0]["evidence"][0];
    assert!(
        evidence["first"] == "my.own.Brain"
            && evidence["second"] == "wolfleague.Binder"
            && evidence["share"] == 1.0,
        "{report}"
    );
    assert!(bench.run("similar copy original").ok().contains("100% of my.own.Brain is in wolfleague.Binder"));
    assert!(cluster.json("league entrant cup copy")["disqualified"].is_null());
}
