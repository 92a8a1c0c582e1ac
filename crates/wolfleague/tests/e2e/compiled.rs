//! Agents in a warm JVM. The worker's own tests have the details of what is put back between instances.

use std::collections::BTreeSet;

use crate::support::{Bench, finish, numbers_said, skip};

const STRICT: &str = "platform.java = 'platform'\nqualifier = { min_games = 8, seats = 5 }
limits = { time_ms = 60000, hang_ms = 120000, tolerance = 0 }";

fn on_each_java(test: &str, body: impl Fn(&str)) {
    body("");
    match std::env::var("WOLFLEAGUE_TEST_JAVA") {
        Ok(home) if !home.is_empty() => body(&format!("--java {home}")),
        _ => skip(test, "WOLFLEAGUE_TEST_JAVA does not name a Java runtime"),
    }
}

/// In each game it says which class loader it has, and then which process it is in.
fn witness(bench: &Bench, name: &str, members: &str) {
    let talk = r#"long[] facts = {System.identityHashCode(Own.class.getClassLoader()), ProcessHandle.current().pid()};
        if (said < 2) return "DAY " + facts[said++] + " (VOTE ANY)";"#;
    bench.java_class(name, &format!("int said; {members}"), talk);
}

#[test]
fn a_jvm_and_its_classes_are_kept_as_far_as_an_instance_leaves_nothing_in_them() {
    let bench = Bench::new();
    let counts = r#"static int[] made = {0};
        { if (made[0]++ > 0 || !"7.1".equals(Own.class.getPackage().getImplementationVersion())) throw new Error(); }"#;
    witness(&bench, "counts", counts);
    bench.write("manifest", "Implementation-Version: 7.1\n");
    finish(&mut bench.tool("jar", "cfm counts.jar manifest -C counts .")).ok();
    let logs = "static final java.util.logging.Logger LOG = java.util.logging.Logger.getGlobal();
        { LOG.addHandler(new java.util.logging.ConsoleHandler()); }
        void expectOneHandler() { if (LOG.getHandlers().length != 1) throw new Error(); } { expectOneHandler(); }";
    witness(&bench, "logs", logs);
    witness(&bench, "hooks", "{ Runtime.getRuntime().addShutdownHook(new Thread()); }");
    bench.league(STRICT, &["counts.jar", "logs", "hooks"], 2);
    on_each_java("a_jvm_and_its_classes_are_kept", |flags| {
        let data = format!("data{}", flags.len());
        bench.run(&format!("run league.toml --data {data} --slots 1 {flags}")).ok();
        let games = bench.exported(&data);
        let different = |entrant: &str, fact: usize| {
            games.iter().map(|log| numbers_said(log, entrant)[fact]).collect::<BTreeSet<_>>().len()
        };
        assert_eq!((different("counts.jar", 0), different("counts.jar", 1)), (1, 1));
        assert_eq!((different("logs", 0), different("logs", 1)), (games.len(), 1));
        assert_eq!(different("hooks", 1), games.len());
    });
}

#[test]
fn run_finalization_runs_finalizers_and_lends_the_agent_no_thread() {
    let bench = Bench::new();
    let members = r#"static volatile boolean isFinalized;
        static class Litter { protected void finalize() { System.runFinalization(); isFinalized = true; } }
        static class Starter { protected void finalize() { new Thread().start(); } }"#;
    let calls = "System.runFinalization(); Runtime.getRuntime().runFinalization();
        Runnable unbound = System::runFinalization, bound = Runtime.getRuntime()::runFinalization;
        unbound.run(); bound.run();";
    bench.java_class(
        "tidy",
        members,
        &format!("new Litter(); do {{ System.gc(); {calls} }} while (!isFinalized);"),
    );
    bench.java_class(
        "starter",
        members,
        &format!("new Starter(); while (!isFinalized) {{ System.gc(); {calls} }}"),
    );
    bench.league(&STRICT.replace("min_games = 8", "min_games = 2"), &[], 0);
    on_each_java("run_finalization_runs_finalizers", |flags| {
        let report = bench.check(&format!("tidy --league league.toml {flags}"));
        assert_eq!(report["verdict"], "passed", "{report}");
        let report = bench.check(&format!("starter --league league.toml {flags}"));
        assert_eq!(report["reason"], "thread: tried to start a thread");
    });
}

/// The host runs a slow initializer after an instance, in trying to record it. Start-up does not run it.
#[test]
fn the_hosts_work_between_instances_is_not_charged_to_the_next_start_up() {
    let bench = Bench::new();
    let table = "static class Table { static long sum = 1;
        static { for (long at = 0; at < 150_000_000; at++) sum = sum * 31 + (sum >>> 7) + at; } }";
    bench.java_class("slow", table, r#"if (Table.sum == 0) return "Skip";"#);
    bench.league(&STRICT.replace("min_games = 8", "min_games = 2"), &[], 0);
    let report = bench.check("slow --league league.toml");
    let cpu_ms = |method: &str, which: &str| {
        let timings = report["timings"].as_array().unwrap();
        timings.iter().find(|timing| timing["method"] == method).unwrap()[which].as_f64().unwrap()
    };
    assert!(cpu_ms("start-up", "median_ms") < cpu_ms("talk", "worst_ms") / 2.0, "{report}");
}
