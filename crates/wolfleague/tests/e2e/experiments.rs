//! `wolfleague experiment` and `train`.

use crate::cluster::Cluster;
use crate::support::{Bench, skip};

#[test]
fn kanda_ito_has_its_five_arms_and_the_same_result_on_any_number_of_threads() {
    let bench = Bench::new();
    let run = |flags: &str| bench.run(&format!("experiment kanda-ito --games 300 {flags}"));
    let result = run("--format json --slots 1").json();
    assert_eq!(result, run("--format json --slots 3").json());
    let arms = result["arms"].as_array().unwrap();
    let names: Vec<_> = arms.iter().map(|arm| arm["name"].as_str().unwrap()).collect();
    assert_eq!(names, ["baseline", "A", "B", "A-R", "B-R"]);
    for (index, arm) in arms.iter().enumerate() {
        let [low, rate, high] = ["low", "werewolf_win_rate", "high"].map(|key| arm[key].as_f64().unwrap());
        assert!(arm["games"] == 300 && low < rate && rate < high && arm["p_value"].is_null() == (index == 0));
    }
    assert!(run("--format csv").ok().starts_with("name,games,werewolf_win_rate,low,high,p_value,"));
    assert!(!bench.path("wolfleague-data").exists());
}

#[test]
fn a_strategy_for_one_role_shows_and_names_stay_text() {
    let bench = Bench::new();
    let arms = "[[arm]]\nname = '=人狼'\nall = 'baseline'\n[[arm]]\nname = '<mute>'\nall = 'baseline'\nseer = 'random'";
    bench.write("test.toml", format!("name = 'a&b'\ngames = [20, 1500]\n{arms}\nexpect = 'higher'"));
    let table = bench.run("experiment test.toml --chart out.svg").ok();
    assert!(table.contains("higher, as expected") && table.matches("control\n").count() == 3, "{table}");
    let chart = bench.read("out.svg");
    assert!(
        chart.contains("&lt;mute&gt;") && chart.contains("a&amp;b") && chart.matches("<circle").count() == 4
    );
    assert!(bench.run("experiment test.toml --games 5 --format csv").ok().contains("\n'=人狼,5,"));
    bench.write("test.toml", format!("name = 'x'\n{}", arms.replace("random", "randy")));
    bench.run("experiment test.toml").fails_with("test.toml:8:8: there is no house agent \"randy\"");
}

#[test]
fn an_arm_with_a_bundle_plays_in_the_sandbox_here_or_on_a_coordinator() {
    let cluster = Cluster::new("");
    let (bench, _worker) = (&cluster.bench, cluster.worker("one"));
    // It claims seer and accuses itself, so the village executes it on the first day.
    bench.python(
        "traitor",
        "if request == 'INITIALIZE': state['me'] = packet['gameInfo']['agent']
if request == 'TALK': return 'DIVINED Agent[%02d] WEREWOLF' % state['me']",
    );
    let arms = "[[arm]]\nname = 'plain'\nall = 'baseline'\n[[arm]]\nname = 'traitor'\nall = 'baseline'";
    bench.write(
        "test.toml",
        format!("name = 'x'\nseats = 5\ngames = 100\n{arms}\nwerewolf = {{ bundle = 'traitor' }}"),
    );
    let here = bench.run("experiment test.toml --format json --data here").json();
    assert!(here["arms"][1]["games"] == 100 && here["arms"][1]["finding"] == "lower", "{here}");
    assert_eq!(cluster.json("experiment test.toml"), here);
    assert_eq!(cluster.json("league list")[0]["stages"][0]["games"], 100);

    bench.python("traitor", "open('notes', 'w')");
    bench.run("experiment test.toml --data here").fails_with("werewolf-1 is forfeited: write");
}

#[test]
fn training_counts_logs_of_any_rule_set_and_leaves_out_a_broken_one() {
    let bench = Bench::new();
    for rules in ["0.3", "0.6"] {
        let flags =
            format!("--port 0 --agents 0 --seats 15 --games 20 --seed 1 --rules {rules} --log logs/{rules}");
        bench.run(&format!("serve {flags}")).ok();
    }
    bench.write("logs/0.6/cut.log", &bench.read("logs/0.6/000.log")[..900]);
    let ran = bench.run("train logs --out priors.csv --measure");
    assert!(ran.err.contains("Left out: logs/0.6/cut.log"));
    assert!(ran.ok().contains("the priors of 40 games"));
    // Each game's seer and possessed claim seer in the first turn of day 1.
    assert!(bench.read("priors.csv").contains("\nlarge,day-1-turn-0,comingout,0,0,0,0,40,40,0,0\n"));
}

#[test]
fn the_shipped_priors_are_those_of_the_contest_logs_and_guess_well_on_unseen_contests() {
    let Some(recordings) = std::env::var_os("WOLFLEAGUE_CONFORMANCE") else {
        return skip("the_shipped_priors_are_those_of_the_contest_logs", "WOLFLEAGUE_CONFORMANCE is not set");
    };
    let bench = Bench::new();
    std::os::unix::fs::symlink(std::path::Path::new(&recordings).join("contest-logs"), bench.path("logs"))
        .unwrap();
    let table = bench.run("train logs --out priors.csv --measure").ok();
    assert!(bench.read("priors.csv") == include_str!("../../../house/priors.csv"));
    let rates = table.lines().last().unwrap().split_whitespace().filter_map(|cell| cell.strip_suffix('%'));
    let rates: Vec<f64> = rates.map(|rate| rate.parse().unwrap()).collect();
    assert!(rates[0] > 60.0 && rates[2] > 60.0, "{table}");
}
