//! `check` predicts the league, and says what to do.

use crate::support::{BURN, Bench, finish};

#[test]
fn check_plays_every_role_and_reports_times_memory_violations_and_output() {
    let bench = Bench::new();
    bench.python("agent", "if request == 'INITIALIZE': print(packet['gameInfo']['roleMap'][str(packet['gameInfo']['agent'])], '\\x1b[2J')");
    let report = bench.check("agent");
    assert!(
        report["verdict"] == "passed"
            && report["entry"] == "start.py"
            && report["memory_mb"].as_u64() > Some(2)
    );
    let roles = report["output"].as_str().unwrap().replace(" \u{fffd}[2J\n", " ");
    assert!(roles.starts_with("BODYGUARD MEDIUM POSSESSED SEER VILLAGER WEREWOLF "), "{roles}");
    let methods: Vec<_> = report["timings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|timing| timing["method"].as_str().unwrap())
        .collect();
    assert!(
        ["initialize", "dayStart", "talk", "whisper", "vote", "divine", "finish"]
            .iter()
            .all(|method| methods.contains(method)),
        "{methods:?}"
    );
    bench.native("locker", "lock");
    assert!(bench.run("check locker").ok().contains("locked deed, to no effect"));
}

#[test]
fn check_plays_a_whole_set_of_the_leagues_length_and_then_another_instance() {
    let bench = Bench::new();
    bench.python(
        "counter",
        "if request == 'FINISH': state['games'] = state.get('games', 0) + 1; print(state['games'])",
    );
    bench.league("qualifier = { seats = 5, games_per_set = 40 }\nlimits.time_ms = 5000", &[], 0);
    let report = bench.check("counter --league league.toml");
    let counts: Vec<u32> =
        report["output"].as_str().unwrap().lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(counts, (1..=40).chain(1..=10).collect::<Vec<_>>());
    assert!(report["sets"] == 2 && report["games"] == 50);
    assert_eq!(bench.check("counter --league league.toml --games 90")["games"], 90);
}

#[test]
fn a_model_that_is_loaded_late_fails_the_check_only_where_the_league_would_forfeit_it() {
    let bench = Bench::new();
    bench.python(
        "loader",
        &format!("{BURN}\nif request == 'INITIALIZE' and not state: state['model'] = burn(0.25)"),
    );
    bench.league("qualifier.seats = 5\nlimits.time_ms = 200", &[], 0);
    let failed = bench.run("check loader --league league.toml");
    assert!(
        failed.out.contains("Verdict: forfeited: tolerance: ")
            && failed.out.contains("the league tolerates 0.50%")
    );
    failed.fails_with("if it loads a model or tables, load them at start-up");

    bench.league("qualifier = { seats = 5, games_per_set = 100 }\nlimits.time_ms = 200", &[], 0);
    let report = bench.check("loader --league league.toml");
    assert!(report["verdict"] == "passed" && report["late"] == 2, "{report}");
}

#[test]
fn only_work_that_is_done_once_is_sent_to_start_up_and_there_it_passes() {
    let bench = Bench::new();
    bench.league("qualifier.seats = 5\nlimits = { time_ms = 200, warm_up_ms = 0, tolerance = 0 }", &[], 0);
    let notes = || bench.check("agent --league league.toml")["notes"].to_string();
    bench.python("agent", &format!("{BURN}\nif request == 'INITIALIZE': burn(0.25)"));
    let each_game = notes();
    assert!(each_game.contains("again and again") && !each_game.contains("start-up"), "{each_game}");

    bench.python(
        "agent",
        &format!("{BURN}\nif request == 'DIVINE' and not state: state['model'] = burn(0.25)"),
    );
    let once = notes();
    assert!(
        once.contains("in divine only in its first game") && once.contains("load them at start-up"),
        "{once}"
    );
    bench.write(
        "agent/start.py",
        bench.read("agent/start.py").replace("    play(act)", "    act('DIVINE', None); play(act)"),
    );
    assert_eq!(bench.check("agent --league league.toml")["verdict"], "passed");
}

#[test]
fn check_says_how_far_it_has_come() {
    let bench = Bench::new();
    bench.python("agent", "if request == 'INITIALIZE': time.sleep(2)");
    let ran = bench.run("check agent");
    assert!(ran.err.lines().any(|line| line.starts_with("check: ")), "{}", ran.err);
    assert!(!ran.ok().contains("check: "));
}

#[test]
fn a_module_that_the_requirements_list_is_the_organizers_to_install() {
    let bench = Bench::new();
    bench.python("team/agent", "import tensorflaw");
    // PowerShell writes the output of `pip freeze` so.
    let listed =
        "\u{feff}numpy\r\nother-lib>=2\r\nTensorFlaw==1.2\r\n".encode_utf16().flat_map(u16::to_le_bytes);
    bench.write("team/requirements.txt", listed.collect::<Vec<u8>>());
    bench
        .run("check team")
        .fails_with("the organizer must install TensorFlaw==1.2, other-lib>=2 with pip in a venv");

    finish(&mut bench.tool("python3", "-m venv --without-pip venv")).ok();
    let lib = std::fs::read_dir(bench.path("venv/lib")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(lib.join("site-packages/tensorflaw.py"), "").unwrap();
    assert_eq!(bench.check("team --python venv")["verdict"], "passed");
}

#[test]
fn a_library_that_unpacks_native_code_is_named_with_a_remedy_that_works() {
    let bench = Bench::new();
    let load = r#"static { try { System.loadLibrary("quick"); } catch (UnsatisfiedLinkError absent) {
        try { File.createTempFile("libquick", ".so"); } catch (IOException refused) {} } }"#;
    bench.java_class("agent", load, "");
    bench.write("empty.c", "int nothing;");
    bench.write("linux/placeholder", "");
    finish(&mut bench.tool("cc", "-shared -o linux/libquick.so empty.c")).ok();
    finish(&mut bench.tool("jar", "cf agent/quick-1.0.jar linux")).ok();
    bench.run("check agent").fails_with(
        "this is quick-1.0.jar unpacking its native file linux/libquick.so, and no file may be written: put that \
         file in the agent's working directory",
    );
    std::fs::copy(bench.path("linux/libquick.so"), bench.path("agent/libquick.so")).unwrap();
    assert_eq!(bench.check("agent")["verdict"], "passed");
}

#[test]
fn check_plays_on_while_it_cannot_tell() {
    let bench = Bench::new();
    bench.league("qualifier.seats = 5\nlimits.time_ms = 5000", &[], 0);
    let check = |one_game_in: u32| {
        let body = format!(
            "if request == 'INITIALIZE' and packet['gameSetting']['randomSeed'] % {one_game_in} == 0: state['say'] = 'hm'\n\
             if request == 'TALK': return state.pop('say', None)"
        );
        bench.python("babbler", &body);
        let report = bench.check("babbler --league league.toml");
        (report["verdict"].as_str().unwrap().to_owned(), report["games"].as_u64().unwrap() > 30)
    };
    assert_eq!(check(5), ("forfeited".to_owned(), true));
    assert_eq!(check(25), ("passed".to_owned(), true));
}

#[test]
fn a_verdict_names_what_is_missing_and_who_supplies_it() {
    let bench = Bench::new();
    bench.write("agent/start.py", "import tensorflaw");
    let report = bench.check("agent");
    let reason = "exited with status 1 during start-up, before it connected; the module tensorflaw is missing: \
        put it in the bundle, or ask the organizer";
    assert!(
        report["verdict"] == "refused" && report["reason"].as_str().unwrap().starts_with(reason),
        "{report}"
    );
    assert!(report["output"].as_str().unwrap().contains("File \"start.py\", line 1"), "{report}");
    bench.write("agent/start.py", "from aiwolf import TcpipClient");
    bench
        .run("check agent")
        .fails_with("the module aiwolf is missing: the organizer supplies it as platform.python");
    bench.python("later", "if request == 'VOTE': import tensorflaw");
    bench.run("check later").fails_with("during vote; the module tensorflaw is missing");

    bench.java("java", "");
    std::fs::remove_file(bench.path("java/deed")).unwrap();
    bench
        .run("check java")
        .fails_with("cannot construct team.Rogue: java.nio.file.NoSuchFileException: deed");
    bench.java_class("partial", "static class Model {} Object model = new Model();", "");
    std::fs::remove_file(bench.path("partial/team/Own$Model.class")).unwrap();
    bench.run("check partial").fails_with("the class team.Own$Model is missing: put its jar in the bundle");
    let mut class = std::fs::read(bench.path("partial/team/Own.class")).unwrap();
    class[7] = 120;
    bench.write("partial/team/Own.class", class);
    bench.run("check partial").fails_with("compile with `javac --release ");

    bench.write("foreign/agent", b"\x7fELF\x01\x02");
    bench.run("check foreign").fails_with("not built for Linux on");
    bench.write("main.c", "int main(void) { return 0; }");
    finish(&mut bench.tool("cc", "-shared -o libown.so main.c")).ok();
    finish(&mut bench.tool("cc", "-o foreign/agent main.c -Wl,--no-as-needed -L. -lown")).ok();
    bench.run("check foreign").fails_with("this worker has no libown.so: link it statically");
}
