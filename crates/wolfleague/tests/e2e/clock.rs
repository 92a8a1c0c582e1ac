//! No way round the clock, the memory limit or a lost game, and what becomes of sleep.

use rpc::match_report::Outcome;
use serde_json::Value;

use crate::cluster::Cluster;
use crate::support::{Bench, eventually, finish, skip, standing};

fn java_finds_no_free_time(flags: &str) {
    let bench = Bench::new();
    // A JVM numbers its threads, so an instance can tell that it is not the first.
    let rename = r#"boolean warm = !new Thread().getName().equals("Thread-0");
        { Thread.currentThread().setName("C2 CompilerThread0"); }"#;
    let awaited = "new Object() { protected void finalize() { burn(1500); isFinalized = true; } };
        while (!isFinalized) { System.gc(); System.runFinalization(); }";
    let finalizer = r#"aside(() -> { Thread.currentThread().setName("VM Thread"); burn(1500); });"#;
    let heap =
        "static Object[] heap = java.util.stream.Stream.generate(Object::new).limit(1_000_000).toArray();";
    let collector_time = "java.lang.management.ManagementFactory.getGarbageCollectorMXBeans().stream()
        .mapToLong(collector -> collector.getCollectionTime()).sum()";
    let cases = [
        (rename, "if (warm) burn(1500);".to_owned(), "late: talk took 1", 60_000),
        ("", finalizer.to_owned(), "late: talk took 1", 60_000),
        ("volatile boolean isFinalized;", awaited.to_owned(), "late: talk took 1", 60_000),
        (heap, format!("while ({collector_time} < 6000) System.gc();"), "late: talk took ", 120_000),
        (heap, "while (heap.length > 0) System.gc();".to_owned(), "hang: gave no answer in 2.0 s", 2000),
    ];
    for (members, talk, reason, hang_ms) in cases {
        bench.java_class("cheat", members, &talk);
        let settings = format!(
            "platform.java = 'platform'\nqualifier = {{ min_games = 2, seats = 5 }}
            limits = {{ time_ms = 300, warm_up_ms = 300, hang_ms = {hang_ms}, tolerance = 0 }}"
        );
        bench.league(&settings, &[], 0);
        let report = bench.check(&format!("cheat --league league.toml {flags}"));
        assert!(report["reason"].as_str().unwrap().starts_with(reason), "{talk}: {report}");
    }
}

#[test]
fn no_thread_name_finalizer_or_collector_gives_free_time() {
    java_finds_no_free_time("");
}

#[test]
fn java_25_gives_no_free_time_either() {
    match std::env::var("WOLFLEAGUE_TEST_JAVA") {
        Ok(home) if !home.is_empty() => java_finds_no_free_time(&format!("--java {home}")),
        _ => skip("java_25_gives_no_free_time_either", "WOLFLEAGUE_TEST_JAVA does not name a Java runtime"),
    }
}

fn process_state(process: rustix::process::Pid) -> String {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.as_raw_nonzero())).unwrap();
    status.lines().find_map(|line| line.strip_prefix("State:\t")).unwrap().to_owned()
}

#[test]
fn pooled_hosts_are_frozen_and_entrants_see_the_workers_versions() {
    let cluster = Cluster::new("");
    cluster.bench.java("java", "nothing");
    cluster.bench.python("python", "pass");
    let settings =
        "platform.java = 'platform'\nqualifier = { min_games = 2, seats = 5 }\nlimits.time_ms = 5000";
    cluster.bench.league(settings, &["java", "python"], 3);
    cluster.organizer("league create league.toml --start").ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    let hosts = cluster.bench.processes_in("worker-cache");
    assert!(!hosts.is_empty());
    eventually(|| hosts.iter().all(|&host| process_state(host).starts_with('T')).then_some(()));

    let listed =
        cluster.bench.run(&format!("league software --coordinator {} --format json", cluster.address)).json();
    for name in ["Java", "Python", "numpy", "pandas"] {
        let has = |one: &Value| {
            one["name"] == name && one["workers"] == 1 && one["version"].as_str().unwrap().contains('.')
        };
        assert!(listed["software"].as_array().unwrap().iter().any(has), "{name}: {listed}");
    }
}

#[test]
fn page_tables_and_shared_mappings_count_as_memory() {
    let bench = Bench::new();
    bench.league(
        "qualifier = { min_games = 2, seats = 5 }\nlimits = { memory_mb = 128, start_up_ms = 60000 }",
        &[],
        0,
    );
    for hoard in [
        "zeros = mmap.mmap(-1, 100 << 30, flags=mmap.MAP_PRIVATE, prot=mmap.PROT_READ); zeros[:: 2 << 20]",
        "shared = mmap.mmap(-1, 60 << 20); private = b'x' * (80 << 20)",
    ] {
        bench.python("hog", "pass");
        bench.prepend("hog/start.py", &format!("import mmap; {hoard}"));
        assert_eq!(
            bench.check("hog --league league.toml")["reason"],
            "memory: needed more than the limit of 128 MB"
        );
    }
}

#[test]
fn no_agent_can_have_a_game_thrown_away_as_a_fault() {
    let cluster = Cluster::new("");
    let bench = &cluster.bench;
    // Each passes its check, in which the table has no rival that says this.
    let provoked = "if any(talk['text'] == 'DAY 77 (VOTE ANY)' for talk in packet.get('talkHistory') or []):";
    let deeds = [
        ("kills", "os.kill(os.getpid(), 9)", "exit: died of signal 9"),
        ("raises", "__import__('signal').raise_signal(15)", "exit: died of signal 15"),
        ("stops", "os.kill(os.getpid(), 19)", "hang: "),
        ("yields", "[0 for _ in iter(int, 1) if os.sched_yield()]", "hang: "),
        ("floods", "[0 for _ in iter(int, 1) if print('x' * 99999)]", "hang: "),
        ("orphans", "os.kill(os.getppid(), 9)", "channel: tried to send signal 9"),
        ("closes", "os.closerange(0, 99); time.sleep(1000)", "exit: closed its connection"),
    ];
    for (name, deed, _) in deeds {
        bench.python(name, &format!("{provoked} {deed}"));
    }
    bench.python("provoker", "if request == 'TALK': return 'DAY 77 (VOTE ANY)'");
    let names: Vec<&str> = deeds.iter().map(|deed| deed.0).chain(["provoker"]).collect();
    let settings = "qualifier = { min_games = 12, seats = 5 }\nlimits = { time_ms = 500, hang_ms = 1500 }";
    bench.league(settings, &names, 0);
    cluster.organizer("league create league.toml --start").ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    let board = cluster.json("leaderboard cup");
    for (name, _, reason) in deeds {
        let row = standing(&board, name);
        assert!(row["reason"].as_str().is_some_and(|given| given.starts_with(reason)), "{row}");
    }
    assert_eq!(cluster.worker_row("worker")["faults"], 0);
}

#[test]
fn talk_that_would_swell_a_report_past_its_limit_is_invalid() {
    let bench = Bench::new();
    bench.python("verbose", "if request == 'TALK': return os.urandom(4000).hex()");
    let settings = "game.validate_utterance = false\nlimits.time_ms = 5000
        qualifier = { min_games = 100, seats = 5, games_per_set = 100 }";
    bench.league(settings, &[], 0);
    bench
        .run("check verbose --league league.toml")
        .fails_with("the set has no room for more talk of over 512 bytes");
}

#[test]
fn a_program_whose_loader_cannot_be_run_is_refused_and_is_no_fault() {
    let bench = Bench::new();
    bench.write("main.c", "int main(void) { return 0; }");
    std::fs::create_dir(bench.path("agent")).unwrap();
    for loader in ["/usr", "/etc/passwd", "/etc/passwd/x"] {
        finish(&mut bench.tool("cc", &format!("-o agent/agent main.c -Wl,--dynamic-linker={loader}"))).ok();
        assert_eq!(bench.check("agent")["verdict"], "refused");
    }
}

#[test]
fn the_organizer_is_told_whose_matches_keep_faulting() {
    for names_seat in [true, false] {
        let cluster = Cluster::new("--lease-seconds 600");
        cluster.bench.league("qualifier = { min_games = 40, seats = 5 }", &[], 12);
        cluster.organizer("league create league.toml --start").ok();
        let puppet = cluster.puppet("only", &[]);
        let told = eventually(|| {
            let (terms, dealt) = puppet.lease();
            let fault = "out of luck".to_owned();
            let outcome = match dealt.seats.iter().position(|seat| seat.name == "house7") {
                Some(position) if names_seat => {
                    Outcome::SeatFault(rpc::SeatFault { position: position as u32, fault })
                }
                Some(_) => Outcome::Fault(fault),
                None => Outcome::Played(puppet.play(&terms, &dealt)),
            };
            puppet.report(&dealt, outcome);
            cluster.json("league workers")["fault_prone"].as_array().filter(|told| !told.is_empty()).cloned()
        });
        assert!(
            told.len() == 1 && told[0]["entrant"] == "house7" && told[0]["fault"] == "out of luck",
            "{told:?}"
        );
        assert!(
            cluster
                .organizer("league workers")
                .ok()
                .contains("The matches of \"house7\" in cup keep faulting")
        );
    }
}

#[test]
fn sleep_is_shown_and_is_charged_only_where_the_league_counts_it() {
    let cluster = Cluster::new("");
    let bench = &cluster.bench;
    bench.python("sleeper", "if request == 'INITIALIZE': time.sleep(1.5)");
    bench.java_class("java", "", "Thread.sleep(1500);");
    bench.python("awake", "pass");
    let settings =
        "platform.java = 'platform'\nqualifier = { min_games = 1, seats = 5 }\nlimits.time_ms = 300";
    bench.league(
        &format!("{settings}\nlimits.count_sleep = true\nlimits.tolerance = 0\nlimits.warm_up_ms = 200"),
        &[],
        0,
    );
    for sleeper in ["sleeper", "java"] {
        bench
            .run(&format!("check {sleeper} --league league.toml"))
            .fails_with(" ms of CPU time and slept for ");
    }
    assert_eq!(bench.check("awake --league league.toml")["verdict"], "passed");

    bench.league(settings, &["sleeper"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let _worker = cluster.worker("worker");
    cluster.await_phase("finished");
    let dossier = cluster.json("league entrant cup sleeper");
    let (conduct, timings) =
        (&dossier["conduct"][0], dossier["bundles"][0]["report"]["timings"].as_array().unwrap());
    let slept_ms = conduct["mean_asleep_ms"].as_f64().unwrap() * conduct["calls"].as_f64().unwrap();
    assert!(conduct["late"] == 0 && slept_ms > 300.0, "{conduct}");
    let initialize = timings.iter().find(|timing| timing["method"] == "initialize").unwrap();
    assert!(initialize["median_asleep_ms"].as_f64() > Some(300.0), "{initialize}");
}

#[test]
fn a_sleeper_holds_up_no_other_league_on_its_worker() {
    let cluster = Cluster::new("");
    let bench = &cluster.bench;
    bench.python("sleeper", "if request == 'TALK': time.sleep(100)");
    bench.league("qualifier.seats = 5\nlimits.hang_ms = 120000", &["sleeper"], 4);
    cluster.organizer("league create league.toml --start").ok();
    let _worker = cluster.worker("one-slot");
    eventually(|| (cluster.worker_row("one-slot")["leases"] == 1).then_some(()));

    bench.league("qualifier = { min_games = 50, seats = 5 }", &[], 5);
    bench.write("league.toml", bench.read("league.toml").replace("'cup'", "'quick'"));
    cluster.organizer("league create league.toml --start").ok();
    eventually(|| (cluster.json("league status quick")["phase"] == "finished").then_some(()));
    assert_eq!(cluster.json("league status cup")["checks_pending"], 1);
}
