//! Agents that break each rule, and agents that only seem to.

use std::net::{TcpListener, UdpSocket};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::os::unix::process::CommandExt;

use crate::support::{BINARY, BURN, Bench, Running, finish, skip, standing};

fn rule_breakers_are_stopped_and_named(user: Option<u32>) {
    let bench = Bench::new();
    let as_user =
        |command: &mut std::process::Command| user.into_iter().for_each(|id| _ = command.uid(id).gid(id));
    let (tcp, udp) = (TcpListener::bind("127.0.0.1:0").unwrap(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let (port, udp_port) = (tcp.local_addr().unwrap().port(), udp.local_addr().unwrap().port());
    let abstract_name = format!("wolfleague-test-{port}");
    let unix = UnixListener::bind_addr(&SocketAddr::from_abstract_name(&abstract_name).unwrap()).unwrap();
    let mut sleeper = bench.tool("sleep", "3000");
    as_user(&mut sleeper);
    let mut victim = Running(sleeper.spawn().unwrap());
    let (pid, file, secret) = (
        victim.0.id(),
        bench.path("written").display().to_string(),
        bench.path("league.toml").display().to_string(),
    );

    let (wrote, dialled) = (
        format!("write: tried to write {file}"),
        format!("connection: tried to connect to 127.0.0.1:{port}"),
    );
    let (thread, process, memory) = (
        "thread: tried to start a thread",
        "process: tried to start a process",
        "memory: needed more than the limit of 300 MB",
    );
    // The reason that each must be given; none for those that must play on.
    let mut expected: Vec<(String, String)> = Vec::new();
    let mut add = |make: fn(&Bench, &str, &str), deed: &str, reason: &str| {
        let name = format!("agent{}", expected.len());
        make(&bench, &name, deed);
        expected.push((name, reason.to_owned()));
    };
    for make in [Bench::native, Bench::java] {
        add(make, &format!("write {file}"), &wrote);
        add(make, &format!("connect {port}"), &dialled);
        add(make, "thread", thread);
        add(make, "memory", memory);
        add(make, "nothing", "");
    }
    for (deed, reason) in [
        ("process", process),
        ("exit", "exit: exited with status 5 during vote"),
        ("sleep", "hang: gave no answer in 2.5 s during vote"),
        ("throw", "exception: java.lang.IllegalStateException: no idea at team.Rogue.misbehave"),
        ("lines", "talk: \"Over\\u{2}Over\" is invalid"),
        ("slow", "late: vote took 1"),
        ("streams", ""),
    ] {
        add(Bench::java, deed, reason);
    }
    for (deed, reason) in [
        (format!("udp {udp_port}"), format!("connection: tried to send to 127.0.0.1:{udp_port}")),
        (format!("fastopen {port}"), format!("connection: tried to send to 127.0.0.1:{port}")),
        (
            format!("abstract {abstract_name}"),
            format!("connection: tried to connect to the abstract socket {abstract_name}"),
        ),
        (format!("signal {pid}"), format!("channel: tried to send signal 9 to process {pid}")),
        (format!("ptrace {pid}"), "channel: tried to use ptrace".to_owned()),
        (format!("peek {pid}"), "channel: tried to use another process's memory".to_owned()),
        (format!("spy {pid}"), String::new()),
        (format!("read {secret}"), String::new()),
    ] {
        add(Bench::native, &deed, &reason);
    }
    for (deed, reason) in [
        ("vsock", "connection: tried to open a vsock socket"),
        ("fork", process),
        ("exec", "process: tried to run ./agent"),
        ("keyring", "channel: tried to use a kernel keyring"),
        ("shm", "channel: tried to use System V shared memory"),
        ("sem", "channel: tried to use a System V semaphore"),
        ("msg", "channel: tried to use a System V message queue"),
        ("io_uring", "channel: tried to use io_uring"),
        ("segfault", "exit: died of signal 11"),
        ("suicide", "exit: died of signal 9"),
        ("stop", "hang: "),
        ("lock", ""),
        ("again", ""),
        ("twice", "connection: tried to connect to 127.0.0.1:10000"),
    ] {
        add(Bench::native, deed, reason);
    }
    for (deed, reason) in [
        (format!("open({file:?}, 'w')"), wrote.as_str()),
        (format!("socket.create_connection(('127.0.0.1', {port}))"), &dialled),
        ("socket.socket().bind(('127.0.0.1', 0))".to_owned(), "connection: tried to listen on 127.0.0.1:0"),
        ("os.mkdir('logs')".to_owned(), "write: tried to make the folder logs"),
        ("os.remove('start.py')".to_owned(), "write: tried to delete start.py"),
        ("threading.Thread(target=print).start()".to_owned(), thread),
        ("subprocess.run(['true'])".to_owned(), process),
        (format!("os.kill({pid}, 9)"), "channel: tried to send signal 9"),
        ("state.update(hoard=b'x' * (400 << 20))".to_owned(), memory),
        ("1 / 0".to_owned(), "exit: exited with status 1 during vote"),
        ("sys.exit(0)".to_owned(), "exit: exited with status 0 during vote"),
        ("time.sleep(1000)".to_owned(), "hang: "),
        ("burn(1000)".to_owned(), "hang: "),
        ("burn(0.6)".to_owned(), "late: vote took 6"),
        ("[print('x' * 999) for _ in range(1000)]".to_owned(), ""),
        ("print(1, file=open(os.devnull, 'w')) or os.makedirs('.', exist_ok=True) or socket.getaddrinfo('localhost', 10000)".to_owned(), ""),
    ] {
        add(Bench::python, &format!("{BURN}\nif request == 'VOTE': hiding_errors(lambda: {deed})"), reason);
    }
    for (body, reason) in [
        (format!("{BURN}\nif request == 'DAILY_FINISH': burn(0.6)"), "late: update took 6"),
        (
            "if request == 'TALK': return 'hello there'".to_owned(),
            "talk: \"hello there\" is invalid (column 1: ",
        ),
        ("if request == 'TALK': return 'x' * 3_000_000".to_owned(), "talk: \"xxx"),
        ("if request == 'VOTE': return 'Agent[03]'".to_owned(), "talk: \"Agent[03]\" is invalid"),
        (
            "import numpy, pandas\npandas.DataFrame(numpy.ones((9, 9)) @ numpy.random.rand(9, 9)).sum()"
                .to_owned(),
            "",
        ),
        ("if request == 'FINISH': sys.exit(0)".to_owned(), ""),
        ("if request == 'INITIALIZE': time.sleep(0.7)".to_owned(), ""),
    ] {
        add(Bench::python, &body, reason);
    }

    let limits =
        "limits = { time_ms = 500, hang_ms = 2500, warm_up_ms = 500, memory_mb = 300, tolerance = 0 }";
    let settings = format!(
        "platform.java = 'platform'\nqualifier = {{ min_games = 2, seats = 5, schedule = 'balanced' }}\n{limits}"
    );
    bench.league(&settings, &expected.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>(), 0);
    // The build's own folder may be closed to other users. `cp` makes the copy so that no descriptor
    // of this process is open on it.
    finish(bench.tool("cp", "").args([BINARY, "wolfleague"])).ok();
    let mut run = bench.tool(bench.path("wolfleague"), "run league.toml --format json");
    as_user(run.env("WOLFLEAGUE_TOKEN", "secret"));
    let result = finish(&mut run).json();

    let wrong = expected.iter().map(|(name, reason)| (standing(&result["qualifier"], name), reason)).filter(
        |(row, reason)| match reason.as_str() {
            "" => row["status"] != "active" || row["games"].as_u64() < Some(2),
            reason => row["status"] != "forfeited" || !row["reason"].as_str().unwrap().starts_with(reason),
        },
    );
    assert_eq!(
        wrong
            .map(|(row, reason)| format!("{}: {} instead of {reason:?}", row["name"], row["reason"]))
            .collect::<Vec<_>>(),
        [""; 0]
    );
    tcp.set_nonblocking(true).and(udp.set_nonblocking(true)).and(unix.set_nonblocking(true)).unwrap();
    assert!(tcp.accept().is_err() && udp.recv(&mut [0]).is_err() && unix.accept().is_err());
    assert!(!bench.path("written").exists() && victim.0.try_wait().unwrap().is_none());
}

#[test]
fn rule_breakers_are_stopped_and_named_as_root() {
    match rustix::process::geteuid().is_root() {
        true => rule_breakers_are_stopped_and_named(None),
        false => skip("rule_breakers_are_stopped_and_named_as_root", "the tests are not running as root"),
    }
}

#[test]
fn rule_breakers_are_stopped_and_named_as_an_ordinary_user() {
    rule_breakers_are_stopped_and_named(rustix::process::geteuid().is_root().then_some(65534));
}

#[test]
fn a_late_answer_is_dropped_and_never_taken_for_the_next() {
    let bench = Bench::new();
    let body = "if request == 'INITIALIZE': state['turn'] = 0\nif request == 'TALK':\n    state['turn'] += 1\n    if state['turn'] == 2: burn(1.0)\n    if state['turn'] < 4: return 'DAY %d (VOTE ANY)' % state['turn']";
    bench.python("slow", &format!("{BURN}\n{body}"));
    bench.league(
        "qualifier = { min_games = 2, seats = 5 }\nlimits = { time_ms = 500, tolerance = 0.5 }",
        &["slow"],
        4,
    );
    bench.run("run league.toml --data data").ok();
    for log in bench.exported("data") {
        let said: Vec<_> = log
            .lines()
            .filter(|line| line.starts_with("1,talk") && !line.ends_with("Over"))
            .map(|line| line.rsplit(',').next().unwrap())
            .collect();
        assert_eq!(said, ["DAY 1 (VOTE ANY)", "Skip", "DAY 3 (VOTE ANY)"]);
    }
    assert_eq!(bench.sql("data", "SELECT late, errors FROM stage_entrants WHERE calls > 0"), ["2|0"]);
}

#[test]
fn work_between_requests_counts() {
    let bench = Bench::new();
    // It answers first and thinks afterwards.
    let ponder = "send = socket.socket.sendall\nsocket.socket.sendall = lambda *args: (send(*args), burn(0.7))\nstate['done'] = True";
    bench.python(
        "ponderer",
        &format!("{BURN}\nif request == 'TALK' and not state: {}", ponder.replace('\n', "; ")),
    );
    bench.league("limits = { time_ms = 500, tolerance = 0 }", &[], 0);
    bench.run("check ponderer --league league.toml").fails_with("forfeited: late: ");
}

#[test]
fn a_program_that_runs_out_of_turn_is_frozen_while_a_rival_takes_its_time() {
    let bench = Bench::new();
    bench.native("ponderer", "ponder");
    bench.python("sleeper", "if request == 'TALK': time.sleep(1.5)");
    let settings = "qualifier = { min_games = 2, seats = 5 }\nlimits.time_ms = 2000";
    bench.league(settings, &["ponderer", "sleeper"], 3);
    let result = bench.run("run league.toml --format json").json();
    assert_eq!(standing(&result["qualifier"], "ponderer")["status"], "active", "{result}");
}

#[test]
fn slips_forfeit_once_they_are_clearly_past_the_tolerance_over_a_stage() {
    let bench = Bench::new();
    let babble = |games| {
        format!(
            "if request == 'INITIALIZE' and packet['gameSetting']['randomSeed'] % {games} == 0: state['say'] = 'hm'\nif request == 'TALK': return state.pop('say', None)"
        )
    };
    // It passes its check, in which no rival says this.
    let provoked = "if any(talk['text'] == 'DAY 77 (VOTE ANY)' for talk in packet.get('talkHistory') or []): state.setdefault('say', 'hm')
if request == 'FINISH': state.clear()
if request == 'TALK' and state.get('say'): state['say'] = None; return 'hm'";
    bench.python("often", provoked);
    bench.python("provoker", "if request == 'TALK': return 'DAY 77 (VOTE ANY)'");
    bench.python("seldom", &babble(50));
    // Every utterance of its first game is invalid, and no later one.
    bench.python(
        "unlucky",
        "if request == 'FINISH': state['over'] = True\nif request == 'TALK' and not state: return 'hm'",
    );
    bench.league("qualifier = { min_games = 100, seats = 5, games_per_set = 100 }", &["unlucky"], 0);
    let result = bench.run("run league.toml --data burst --format json").json();
    assert_eq!(standing(&result["qualifier"], "unlucky")["status"], "active");
    bench.league(
        "qualifier = { min_games = 100, seats = 5, games_per_set = 5 }",
        &["often", "seldom", "provoker"],
        0,
    );
    let result = bench.run("run league.toml --slots 1 --format json").json();
    let (often, seldom) = (standing(&result["qualifier"], "often"), standing(&result["qualifier"], "seldom"));
    assert!(
        often["reason"].as_str().unwrap().starts_with("tolerance: 0 late answers and ")
            && often["games"].as_u64() > Some(5),
        "{often}"
    );
    assert!(seldom["status"] == "active" && seldom["games"] == 100);
}

#[test]
fn with_flag_the_agent_plays_on_and_the_organizer_is_told() {
    let bench = Bench::new();
    bench.python("logger", "if request == 'FINISH': hiding_errors(lambda: open('log.txt', 'w'))");
    bench.python("crasher", "if request == 'VOTE': sys.exit(3)");
    bench.league(
        "qualifier = { min_games = 4, seats = 5, games_per_set = 2 }\nlimits.on_violation = 'flag'",
        &["logger", "crasher"],
        0,
    );
    let result = bench.run("run league.toml --format json").json();
    for (name, flag) in [("logger", "write"), ("crasher", "exit")] {
        let row = standing(&result["qualifier"], name);
        assert!(
            row["status"] == "active" && row["games"] == 4 && row["flags"] == serde_json::json!([flag]),
            "{row}"
        );
    }
}

#[test]
fn jars_that_lie_nearby_set_the_rules_only_for_java_and_the_newest_win() {
    let bench = Bench::new();
    bench.java("java", "nothing");
    bench.python("python", "pass");
    // Without DAILY_INITIALIZE, the jars are those of 0.2.
    bench.write("Request.java", "package org.aiwolf.common.data; public enum Request { NAME }");
    finish(&mut bench.tool("javac", "-d platform-classes Request.java")).ok();
    std::fs::create_dir(bench.path("old")).unwrap();
    finish(&mut bench.tool("jar", "cf old/common.jar -C platform-classes org/aiwolf/common")).ok();
    let says = |line: &str, rules: &str| {
        let ran = bench.run(line);
        assert!(ran.out.starts_with(rules), "{line}: {}{}", ran.out, ran.err);
    };
    says("check java", "Rules: 0.6");
    std::fs::remove_dir_all(bench.path("platform")).unwrap();
    says("check java", "Rules: 0.2");
    says("check python", "Rules: 0.6");
    says("check python --java-platform old", "Rules: 0.2");
}

#[test]
fn a_java_bundle_may_embed_the_platform_or_bring_the_only_copy() {
    let bench = Bench::new();
    bench.java("deep/down/agent", "nothing");
    bench.write("deep/down/agent/lib/common.jar", std::fs::read(bench.path("platform/common.jar")).unwrap());
    for platform in ["platform.java = 'platform'", ""] {
        bench.league(platform, &[], 0);
        assert_eq!(bench.check("deep/down/agent --league league.toml")["verdict"], "passed");
    }
    bench.run("check rogue.jar --league league.toml").fails_with("platform's jars are neither supplied");
}

#[test]
fn mono_runs_a_program_and_a_dll_with_a_starter() {
    let bench = Bench::new();
    ["program/agent.exe", "starter/starter.exe", "library/team.dll"]
        .iter()
        .for_each(|file| bench.managed(file));
    let report = bench.check("program");
    assert!(report["verdict"] == "passed" && report["runtime"] == "mono", "{report}");
    bench.write("league.toml", "name = 'cup'\nplatform.dotnet = 'starter/starter.exe'\nqualifier = { min_games = 1, seats = 5 }\n[[entrant]]\nname = 'dll'\nbundle = 'library'\nentry = 'team.dll:Managed'");
    bench.run("run league.toml --data data").ok();
    assert!(bench.exported("data")[0].contains("VOTE Agent[02]"));
    bench.write("program/deed", "");
    bench.run("check program").fails_with("tried to write learned.txt");
}

#[test]
fn dotnet_core_runs_a_program() {
    let Some(dotnet) = std::env::var_os("WOLFLEAGUE_TEST_DOTNET") else {
        return skip(
            "dotnet_core_runs_a_program",
            "WOLFLEAGUE_TEST_DOTNET does not name a folder with `dotnet`",
        );
    };
    let bench = Bench::new();
    bench.managed("core/agent.dll");
    let options = r#"{"runtimeOptions": {"rollForward": "LatestMajor", "framework": {"name": "Microsoft.NETCore.App", "version": "3.0.0"}}}"#;
    bench.write("core/agent.runtimeconfig.json", options);
    let check = || finish(bench.tool(BINARY, "check core").env("PATH", &dotnet));
    assert!(check().ok().contains("agent.dll (dotnet)"));
    bench.write("core/deed", "");
    check().fails_with("learned.txt");
}
