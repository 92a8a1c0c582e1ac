//! The official files and protocol, through the command line.

use std::fs::File;

use crate::support::{BINARY, Bench, eventually, finish, standing};

#[test]
fn every_rule_set_plays_and_its_logs_verify_and_give_packets() {
    let bench = Bench::new();
    for rules in ["0.2", "0.3", "0.4", "0.5", "0.6"] {
        bench.league(&format!("rules = '{rules}'\nqualifier.min_games = 3"), &[], 15);
        bench.run("run league.toml --data data --fresh").ok();
        bench.exported("data");
        bench.run(&format!("log verify --rules {rules} data-logs")).ok();
        let packets = bench
            .run(&format!("log packets --rules {rules} --seat 1 data-logs/qualifier/000.log"))
            .ok()
            .to_uppercase();
        let lines: Vec<_> = packets.lines().collect();
        assert!(lines[0].contains("\"INITIALIZE\"") && lines[lines.len() - 1].contains("\"FINISH\""));
    }
    bench.run("log packets --seat 0 data-logs/qualifier/000.log").fails_with("this game has 1 to 15");
    bench
        .run("log verify --rules 0.3 data-logs/qualifier/000.log")
        .fails_with("it would pass with --rules 0.6");
}

#[test]
fn logs_in_any_encoding_import_to_the_same_standings_and_a_cut_off_game_is_left_out() {
    let bench = Bench::new();
    bench.league(
        "qualifier = { min_games = 6, seats = 5 }\n[[entrant]]\nname = '人狼, 表'\nhouse = 'random'",
        &[],
        4,
    );
    let played = bench.run("run league.toml --data data --format json").json();
    let logs = bench.exported("data");
    bench.write("in/0.log", logs[0].replace('\n', "\r\n"));
    bench.write("in/1.log", format!("\u{feff}{}\n\n", logs[1]));
    bench.write(
        "in/2.log",
        logs[2]
            .split("人狼, 表")
            .map(str::as_bytes)
            .collect::<Vec<_>>()
            .join(&b"\x90\x6c\x98\x54, \x95\x5c"[..]),
    );
    bench.write(
        "in/3.log",
        format!("\u{feff}{}", logs[3]).encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    bench.write("in/deeper/4.log", logs[4].trim_end());
    bench.write("in/5.log", &logs[5]);
    finish(&mut bench.tool("gzip", "in/5.log")).ok();
    bench.write("in/6.log", logs[0].lines().take(20).collect::<Vec<_>>().join("\n"));
    bench.run("log verify in").fails_with("in/6.log:20: the game is cut off");
    let ran = bench.run("log import in --data data --format json");
    assert!(ran.err.contains("Left out: in/6.log:20: ") && ran.err.contains("Imported 6 of 7"));
    assert!(ran.err.contains("may be biased"));
    let imported = ran.json();
    for row in played["qualifier"]["standings"].as_array().unwrap() {
        let same = standing(&imported["qualifier"], row["name"].as_str().unwrap());
        assert!(
            same["status"] == "active" && same["roles"] == row["roles"] && same["points"] == row["points"]
        );
    }
    bench.run("log import in --data data").fails_with("named \"in\" already");
}

#[test]
fn talk_parse_answers_each_line() {
    let bench = Bench::new();
    bench.write(
        "lines",
        [&b"\xef\xbb\xbfVOTE  Agent[1]\r\n\nNOT (Over)\n\xff\n"[..], &[b'x'; 99_999], b"\nOver"].concat(),
    );
    let parse = |flags: &str| {
        finish(
            bench
                .tool(BINARY, &format!("talk parse {flags}"))
                .stdin(File::open(bench.path("lines")).unwrap()),
        )
        .ok()
    };
    let verdicts = |flags| parse(flags).lines().map(|line| line.starts_with("valid\t")).collect::<Vec<_>>();
    assert!(parse("").starts_with("valid\tVOTE Agent[01]\ninvalid\tcolumn 1: "));
    assert_eq!(verdicts(""), [true, false, true, false, false, true]);
    assert_eq!(verdicts("--strict"), [true, false, false, false, false, true]);
    assert!(parse("--prose en").starts_with("valid\tI will vote for Agent[01].\n"));
}

#[test]
fn an_autostarter_ini_is_played_as_autostarter_plays_it() {
    let bench = Bench::new();
    bench.java("lib", "nothing");
    bench.write("deed", "nothing");
    finish(&mut bench.tool("jar", "uf lib/rogue.jar deed")).ok();
    bench.python("py", "if request == 'INITIALIZE': state['say'] = 'DAY %d (VOTE ANY)' % packet['gameSetting']['timeLimit']\nif request == 'TALK': return state.pop('say', None)");
    bench.write("game.cfg", "# 設定\r\nmaxTalkTurn = 1\r\ntimeLimit = 750\r\nrandomSeed = 5\r\n");
    let players = "New,java,team.Rogue,WEREWOLF\r\nOld,team.Rogue,SEER\r\nJar,java,lib/rogue.jar:team.Rogue\r\nPy,python,py\\start.py\r\n";
    bench.write("AutoStarter.ini", format!("lib=./lib\r\nlog=./log/\r\nport=10000\r\ngame=7\r\nview=false\r\nsetting=./game.cfg\r\nagent=5\r\n{players}"));
    let table = bench.run("run AutoStarter.ini").ok();
    assert!(table.contains("POSSESSED") && table.contains("/7 "), "{table}");
    let logs = bench.texts("log");
    assert!(logs.len() == 7 && bench.path("log/006.log").exists());
    assert!(logs.iter().all(|log| log.contains(",WEREWOLF,ALIVE,New\n")
        && log.contains(",SEER,ALIVE,Old\n")
        && log.contains("DAY 750 ")));
    assert!(logs[6].contains("DAY 7 (VOTE ANY)"));
    bench.run("log verify --setting game.cfg log").ok();
    bench.run("run AutoStarter.ini --games-per-set 4").ok();
    assert!(bench.texts("log").len() == 7 && bench.read("log/006.log").contains("DAY 3 (VOTE ANY)"));
    for (ini, message) in [
        ("game=ten", "bad.ini:1: game must be"),
        ("\nA,java,no.Such", "bad.ini:2: no jar or folder"),
        ("A,python,\"C:\\bots\\a.py\"", "is on the Windows drive C:"),
        ("A,team.Rogue\nA,team.Rogue", "bad.ini:2: duplicate name"),
    ] {
        bench.write("bad.ini", ini);
        bench.run("run bad.ini").fails_with(message);
    }
}

#[test]
fn serve_seats_an_agent_that_connects_by_itself() {
    let bench = Bench::new();
    let mut server = bench.start("serve.log", "serve -p 0 -n 5 --games 2 --log games");
    let port = eventually(|| {
        Some(bench.read("serve.log").split_once("127.0.0.1:")?.1.split_once(" for")?.0.to_owned())
    });
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/follower/start.py");
    finish(bench.tool("python3", "").args([example, "-h", "127.0.0.1", "-p", &port])).ok();
    assert_eq!(server.exit_code(), Some(0));
    assert!(
        bench.texts("games").iter().all(|log| log.contains(",follower\n") && log.contains(",VOTE Agent["))
    );
    assert!(bench.run("log verify games").ok().starts_with("2 of 2"));
}

#[test]
fn a_settings_file_without_a_werewolf_plays_and_its_log_verifies_with_a_carriage_return_in_it() {
    let bench = Bench::new();
    bench.write(
        "chat.yml",
        "server: { timeout: { acceptable: 2h } }\ngame: { agent_count: 4, language: en }\n\
         logic: { day_phases: [{ actions: [talk] }], night_phases: , roles: { 4: { VILLAGER: 4 } } }",
    );
    bench.write(
        "league.toml",
        "name = 'cup'\nrules = 'nlp'\ngame = 'chat.yml'\nqualifier.min_games = 1\n\
         [[entrant]]\nname = 'a'\nhouse = 'random'",
    );
    bench.run("run league.toml --data data").ok();
    let log = bench.exported("data").into_iter().find(|text| text.starts_with("0,status,")).unwrap();
    assert!(log.contains(",Hello. I am") && log.ends_with("\n1,result,4,0,VILLAGER"), "{log}");
    bench.write("with-return.log", log.replace("Hello. ", "Hello.\r"));
    bench.run("log verify --rules nlp with-return.log").ok();
    bench.run("log verify --rules nlp --setting chat.yml with-return.log").ok();
}
