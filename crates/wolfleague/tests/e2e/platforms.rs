//! The platform's jars are known by what they are, and its sample never stands in for an entrant.

use std::fs;

use crate::support::{Bench, finish, standing};

const TEAM: &str = "public class Team extends org.aiwolf.sample.lib.AbstractRoleAssignPlayer {}";

/// The requests as platform 0.2 spells them.
fn as_in_2015(source: String) -> String {
    let requests = [
        "DAILY_INITIALIZE DailyInitialize",
        "DAILY_FINISH DailyFinish",
        "INITIALIZE Initialize",
        "FINISH Finish",
        "NAME Name",
        "TALK Talk",
        "WHISPER Whisper",
        "VOTE Vote",
        "DIVINE Divine",
        "GUARD Guard",
        "ATTACK Attack",
    ];
    let pairs = requests.iter().map(|pair| pair.split_once(' ').unwrap());
    pairs.fold(source, |source, (new, old)| source.replace(new, old))
}

fn copy(bench: &Bench, from: &str, to: &str) {
    bench.write(to, fs::read(bench.path(from)).unwrap());
}

#[test]
fn a_client_jar_that_carries_agents_is_the_platforms_and_a_teams_fat_jar_is_not() {
    let bench = Bench::new();
    bench.java_platform("field", as_in_2015);
    bench.write("Team.java", TEAM);
    finish(&mut bench.tool("javac", "-cp field/* -d field-classes Team.java")).ok();
    finish(&mut bench.tool("jar", "cf thin.jar -C field-classes Team.class")).ok();
    let report = bench.run("check thin.jar --java-platform field").ok();
    assert!(report.contains("Rules: 0.2") && report.contains("Entry: Team "), "{report}");

    let fat = "cf field/aiwolf-team.jar -C field-classes Team.class -C field-classes org/aiwolf/common";
    finish(&mut bench.tool("jar", fat)).ok();
    bench.write("rival/Rival.java", "public class Rival extends Team {}");
    bench
        .run("check rival --entry Rival --java-platform field")
        .fails_with("cannot find symbol, symbol: class Team");
}

#[test]
fn jars_of_0_1_and_a_mix_of_versions_are_refused_as_such() {
    let bench = Bench::new();
    bench.write("team/Team.java", TEAM);
    bench.java_platform("oldest", |source| as_in_2015(source).replace("DailyFinish, ", ""));
    bench.run("check team --java-platform oldest").fails_with("are of platform 0.1");

    bench.java_platform("old", as_in_2015);
    copy(&bench, "old/common.jar", "named/aiwolf-common-0.1.16.jar");
    bench.run("check team --java-platform named").fails_with("are of platform 0.1");

    bench.build_java_platform();
    copy(&bench, "platform/common.jar", "old/newer.jar");
    bench.run("check team --java-platform old").fails_with("newer.jar is of another version of the platform");
}

#[test]
fn a_bundles_own_jars_give_the_rules_before_those_of_a_neighbour() {
    let bench = Bench::new();
    bench.java_platform("teams/mine/lib", as_in_2015);
    bench.java_platform("teams/theirs/lib", |source| source);
    for made in ["classes", "sources"] {
        fs::remove_dir_all(bench.path(&format!("teams/mine/lib-{made}"))).unwrap();
    }
    fs::rename(bench.path("teams/mine/lib/client.jar"), bench.path("teams/mine/lib/aiwolf-client.jar"))
        .unwrap();
    bench.write("teams/mine/src/Team.java", TEAM);
    let report = bench.run("check teams/mine").ok();
    assert!(
        report.contains("Rules: 0.2, on the bundle's own jars") && report.contains("Entry: Team "),
        "{report}"
    );
}

#[test]
fn the_sample_plays_only_when_it_is_named_or_the_bundle_is_the_client_jar() {
    const SAMPLE: &str = "org.aiwolf.sample.player.SampleRoleAssignPlayer";
    let bench = Bench::new();
    bench.build_java_platform();
    copy(&bench, "platform/client.jar", "team/lib/aiwolf-client.jar");
    copy(&bench, "platform/common.jar", "team/lib/aiwolf-common.jar");
    bench.run("check team").fails_with(&format!(
        "no agent of its own; the platform's sample plays only if you name it as the entry: {SAMPLE}"
    ));
    let named = bench.check(&format!("team --entry {SAMPLE}"));
    assert!(
        named["verdict"] == "passed" && named["output"].as_str().unwrap().contains("the official sample")
    );

    let client =
        "cf client.jar -C platform-classes org/aiwolf/sample -C platform-classes org/aiwolf/kajiClient";
    finish(&mut bench.tool("jar", client)).ok();
    assert_eq!(bench.check("client.jar --java-platform platform")["entry"], SAMPLE);

    let edited =
        "package org.aiwolf.sample.player; public class SampleSeer { String motto() { return \"edited\"; } }";
    bench.write("team/src/SampleSeer.java", edited);
    bench.run("check team").fails_with("only if you name it");
    let output = bench.check(&format!("team --entry {SAMPLE}"))["output"].to_string();
    assert!(output.contains("edited") && !output.contains("official"), "{output}");
}

#[test]
fn a_run_without_a_game_fails_with_its_cause_and_a_flag_lets_writers_play() {
    let bench = Bench::new();
    bench.python("logger", "try: open('agent.log', 'a')\nexcept OSError: pass");
    bench.league("qualifier = { seats = 5, min_games = 2 }", &["logger"], 0);
    // The second run finds the stored result.
    for _ in 0..2 {
        let ran = bench.run("run league.toml --data data");
        assert!(ran.err.contains("logger is forfeited: write: tried to write agent.log"), "{}", ran.err);
        assert!(ran.err.contains("add --on-violation flag --fresh"), "{}", ran.err);
        ran.fails_with("no game was played: no entrant is left");
    }
    let result = bench.run("run league.toml --data data --on-violation flag --fresh --format json").json();
    assert_eq!(standing(&result["qualifier"], "logger")["games"], 2);
}

#[test]
fn an_agent_of_2015_that_counts_on_seats_from_one_is_told_so_and_plays_a_league_that_verifies() {
    let bench = Bench::new();
    bench.python(
        "finalist",
        "if request == 'INITIALIZE': state['has_zero'] = '0' in packet['gameInfo']['statusMap']\n\
        if request == 'TALK' and state['has_zero']: return 'nonsense'",
    );
    let rules = "rules = '0.2'\nqualifier = { seats = 5, min_games = 4 }\nlimits.time_ms = 5000";
    bench.league(rules, &["finalist"], 4);
    bench.run("check finalist --league league.toml").fails_with("It passes if seats are numbered from 1");

    bench.league(&format!("{rules}\ngame.seats_from_one = true"), &["finalist"], 4);
    let result = bench.run("run league.toml --data data --format json").json();
    assert_eq!(standing(&result["qualifier"], "finalist")["games"], 4);
    for log in bench.exported("data") {
        assert!(log.starts_with("0,status,1,") && log.matches(",finalist\n").count() > 1, "{log}");
    }
    bench.run("log verify --rules 0.2 --set seats_from_one=true data-logs/qualifier").ok();
    bench.run("log verify --rules 0.2 data-logs/qualifier").fails_with("seats_from_one=true");
}
