//! The files that users really have are played, and nothing in them is dropped in silence.

use std::os::unix::fs::PermissionsExt;

use crate::cluster::{Cluster, logged_address};
use crate::support::{BINARY, Bench, finish, standing};

/// Says what `res/line` holds. It fails if it can see a log, a data folder or a jar.
const READER: &str = "seen = [name for _, _, names in os.walk('.') for name in names]
assert not [name for name in seen if name.endswith(('.log', '.token', '.jar'))], seen
if request == 'INITIALIZE': state['say'] = open('res/line').read() + open('own').read()
if request == 'TALK': return state.pop('say', None)";

#[test]
fn an_ini_in_a_subfolder_plays_from_the_working_directory_with_the_data_that_is_there() {
    let bench = Bench::new();
    bench.java_class("build/classes", "", "if (true) return Files.readString(Path.of(\"res/java\"));");
    bench.java("agents/deep/er", "nothing");
    bench.python("Bot", READER);
    for (file, text) in [
        ("res/line", "VOTE Agent"),
        ("Bot/own", "[02]"),
        ("res/java", "VOTE Agent[03]"),
        ("deed", "nothing"),
        ("conf/game.cfg", "maxTalkTurn = 1\nisEnableNoBanish = false"),
    ] {
        bench.write(file, text);
    }
    bench.write(
        "conf/a.ini",
        "log=./\ngame=2\nnetwork=false\nC#=/absent\nsetting=./conf/game.cfg\nagent=5\n\
         py,python,\"bot\\start.py\",FOX\nloose,java,team.Own,SEER\njar,java,team.Rogue,SEER",
    );
    let ran = bench.run("run conf/a.ini");
    for warning in [
        "a.ini:3: the key \"network\" is unknown",
        "game.cfg:2: the key \"isEnableNoBanish\" is unknown",
        "the table of 5 has no FOX, so the request of py is not met",
        "loose, jar ask for SEER, but the table of 5 has 1",
    ] {
        assert!(ran.err.contains(warning), "{}", ran.err);
    }
    assert!(!ran.err.contains("stored") && !ran.err.contains(" times"), "{}", ran.err);
    assert!(!ran.ok().contains("rejected"));
    let again = bench.run("run conf/a.ini");
    assert!(again.err.contains("stored from an earlier run. Add --fresh"), "{}", again.err);
    // Now the logs and the data folder are there to be seen.
    let fresh = bench.run("run conf/a.ini --fresh --format json").json();
    assert!(
        ["py", "loose", "jar"].iter().all(|name| standing(&fresh["qualifier"], name)["games"] == 2),
        "{fresh}"
    );
    let log = bench.read("001.log");
    assert!(log.contains(",VOTE Agent[02]\n") && log.contains(",VOTE Agent[03]\n"), "{log}");
}

#[test]
fn tars_in_a_folder_play_and_every_other_file_is_named() {
    let bench = Bench::new();
    bench.python("agent", "pass");
    for other in ["notes.txt", "team.7z", ".hidden.zip", ".DS_Store"] {
        bench.write(&format!("field/{other}"), "");
    }
    for line in
        ["cf field/plain.tar agent", "czf field/Packed.TAR.GZ -C agent .", "czf field/short.tgz agent"]
    {
        finish(&mut bench.tool("tar", line)).ok();
    }
    let cluster = Cluster::on(bench, "");
    let created = cluster.organizer("league create field");
    assert_eq!(created.err.matches("Left out: ").count(), 3, "{}", created.err);
    assert!(created.err.contains("team.7z\": a bundle is a folder, or a .zip"), "{}", created.err);
    let _worker = cluster.worker("worker");
    for name in ["plain", "Packed", "short"] {
        let dossier = || cluster.json(&format!("league entrant field {name}"));
        let verdict = crate::support::eventually(|| {
            dossier()["bundles"][0]["report"]["verdict"].as_str().map(str::to_owned)
        });
        assert_eq!(verdict, "passed");
    }
}

#[test]
fn a_run_ends_by_naming_who_threw_or_talked_invalidly() {
    let bench = Bench::new();
    bench.java_class("thrower", "", "if (true) throw new IOException(\"no lines\");");
    bench.python("chatty", "if request == 'TALK': return 'good morning'");
    bench.python("sound", "pass");
    let settings =
        "platform.java = 'platform'\nlimits.tolerance = 1.0\nqualifier = { min_games = 2, seats = 5 }";
    bench.league(settings, &["thrower", "chatty", "sound"], 0);
    let ran = bench.run("run league.toml");
    let named: Vec<&str> =
        ran.err.lines().filter(|line| line.contains("threw or talked invalidly")).collect();
    assert!(
        named.len() == 2 && named[0].contains("chatty") && named[0].contains("good morning"),
        "{}",
        ran.err
    );
    assert!(named[1].contains("thrower") && named[1].contains("no lines"), "{}", ran.err);
}

#[test]
fn a_rejected_bundle_is_checked_again_only_when_the_runtimes_have_changed() {
    let bench = Bench::new();
    bench.python("needy", "pass");
    bench.prepend("needy/start.py", "import rare");
    finish(&mut bench.tool("python3", "-m venv --without-pip venv")).ok();
    let site = finish(
        bench.tool(bench.path("venv/bin/python3"), "-c").arg("import site; print(site.getsitepackages()[0])"),
    )
    .ok();
    bench.write(&format!("{}/rare.py", site.trim()), "");
    bench.write(&format!("{}/rare-1.dist-info/METADATA", site.trim()), "Name: rare\nVersion: 1\n");
    for (data, finals) in [("alone", ""), ("with-finals", "finals.games = 5")] {
        bench.league(
            &format!("qualifier = {{ min_games = 2, seats = 5, advance = 5 }}\n{finals}"),
            &["needy"],
            1,
        );
        let run = |flags: &str| {
            let ran = bench.run(&format!("run league.toml --format json --data {data} {flags}"));
            let said = ["checked again", "is stored"].map(|words| ran.err.contains(words));
            (standing(&ran.json()["qualifier"], "needy")["games"].as_u64().unwrap(), said)
        };
        assert_eq!(run(""), (0, [false, false]));
        assert_eq!(run(""), (0, [false, true]));
        assert_eq!(run("--python venv"), (2, [true, false]));
        assert_eq!(run("--python venv"), (2, [false, true]));
    }
}

#[test]
fn verify_and_import_name_the_settings_under_which_all_logs_pass() {
    let bench = Bench::new();
    let game = "game = { miscount_werewolves = true, max_revote = 0 }";
    bench.league(&format!("rules = '0.4'\n{game}\nqualifier = {{ min_games = 30, seats = 8 }}"), &[], 8);
    bench.run("run league.toml --data data").ok();
    bench.exported("data");
    let flags = "--rules 0.4 --set max_revote=0 --set miscount_werewolves=true";
    bench.run("log verify --rules 0.4 data-logs").fails_with(&format!("30 of 30 logs pass with {flags}\n"));
    assert!(bench.run("log import --rules 0.4 data-logs --data data").err.contains(flags));
    bench.run(&format!("log verify {flags} data-logs")).ok();
}

#[test]
fn commands_beside_a_coordinator_find_its_tokens_when_it_is_named_on_loopback() {
    let bench = Bench::new();
    let mut coordinator =
        bench.start("log", "coordinator --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json");
    let address = logged_address(&bench, "log", "serving gRPC");
    finish(bench.tool(BINARY, "token list").env("WOLFLEAGUE_COORDINATOR", address)).ok();
    let other = Cluster::new("");
    let ask_other = |line| finish(bench.tool(BINARY, line).env("WOLFLEAGUE_COORDINATOR", &other.address));
    ask_other("league list").ok();
    ask_other("token list").fails_with("this needs a token");
    coordinator.signal(rustix::process::Signal::TERM);
    coordinator.exit_code();
}

#[test]
fn the_demo_says_what_to_do_about_a_missing_or_old_rust() {
    let bench = Bench::new();
    let check = |cargo: &str| {
        bench.write("bin/cargo", format!("#!/bin/sh\n{cargo}"));
        std::fs::set_permissions(bench.path("bin/cargo"), PermissionsExt::from_mode(0o755)).unwrap();
        let mut script = bench.tool(concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/check-rust"), "");
        finish(script.env("PATH", format!("{}:/usr/bin:/bin", bench.path("bin").display())))
    };
    check("exit 127").fails_with("Rust is missing. Install it as https://rustup.rs says");
    check("echo cargo 1.65.0").fails_with("this is 1.65.0. Run `rustup update stable`");
    check("echo cargo 1.100.0").ok();
}

#[test]
fn a_tar_that_names_its_script_twice_and_has_a_sparse_file_plays() {
    let bench = Bench::new();
    bench.python("agent", "assert open('model', 'rb').read() == b'head' + bytes(99_996)");
    bench.write("agent/model", "head");
    finish(&mut bench.tool("truncate", "--size 100000 agent/model")).ok();
    finish(&mut bench.tool("tar", "--format pax --sparse -czf agent.tgz agent agent/start.py")).ok();
    bench.run("check agent.tgz").ok();
}

#[test]
fn similar_names_each_jar_that_it_cannot_read_and_compares_the_rest() {
    let bench = Bench::new();
    for bundle in ["first", "second"] {
        // Only its entry tells that this folder is no library.
        bench.python(&format!("{bundle}/aiwolf"), "pass");
    }
    bench.write("first/lib/empty.jar", "");
    bench.write("first/lib/cut.jar", b"PK\x03\x04");
    bench.write("inner.jar", "<html>Not found</html>");
    finish(&mut bench.tool("jar", "cf first/lib/outer.jar inner.jar")).ok();
    let ran = bench.run("similar first second --format json");
    for warning in [
        "first: the jar \"lib/empty.jar\" is left out of the comparison: it is empty",
        "\"lib/cut.jar\" is left out of the comparison: the archive is truncated",
        "\"lib/outer.jar/inner.jar\" is left out",
    ] {
        assert!(ran.err.contains(warning), "{}", ran.err);
    }
    let report = ran.json();
    assert_eq!(report["bundles"][0]["unreadable_jars"][1]["path"], "lib/empty.jar");
    assert_eq!(report["pairs"][0]["share_of_first"], 1.0);
}

#[test]
fn a_doubtful_roster_registers_nobody_and_no_name_may_look_like_a_registered_one() {
    let bench = Bench::new();
    bench.write("league.toml", "name = 'cup'");
    bench.write("totals.csv", "name,people\nelk,4\n合計,4\n");
    bench.write("korean.csv", b"name\n\xb4\xc1\xb4\xeb\n");
    bench.write("wide.csv", "name\nelk\nｏｗｌ\n");
    let cluster = Cluster::on(bench, "");
    cluster.organizer("league create league.toml").ok();
    cluster.organizer("league register cup owl fox").ok();
    let register = |file: &str| cluster.organizer(&format!("league register cup --from {file}"));
    register("totals.csv").fails_with("line 3: the row \"合計\" looks like a total");
    register("korean.csv").fails_with("save the file as UTF-8");
    register("wide.csv").fails_with("there is an entrant named \"owl\" already");
    cluster.organizer("league rename cup fox ｏｗｌ").fails_with("named \"owl\" already");
    cluster.organizer("league rename cup fox ｆｏｘ").ok();
    cluster.organizer("league register cup elk").ok();
}
