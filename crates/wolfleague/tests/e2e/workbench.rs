//! An entrant's tools: `new`, `view`, `replay`, `compare` and `export --tables`.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::cluster::Cluster;
use crate::site::{curl, has_browser, run_on_site, site_of};
use crate::support::{Bench, Running, eventually, finish};

const NO_SUCH_SEAT: &str = "if request == 'VOTE': return '{\"agentIdx\":99}'";
const WRITES_AT_ITS_VOTE: &str =
    "if request == 'VOTE': print('deciding'); open('notes', 'w')\nif request == 'TALK': return 'Over'";

/// The rest of the first line of a log file that starts so.
fn await_line(bench: &Bench, log: &str, start: &str) -> String {
    eventually(|| Some(bench.read(log).split_once(start)?.1.split_once('\n')?.0.to_owned()))
}

#[test]
fn the_python_starter_passes_its_check_with_every_answer_taken_and_beats_chance() {
    let bench = Bench::new();
    bench.run("new mine").ok();
    bench.run("new mine --language java").fails_with("nothing was written");
    for rules in ["0.6", "0.3"] {
        let report = bench.check(&format!("mine --rules {rules}"));
        assert_eq!((&report["verdict"], &report["replaced"]), (&json!("passed"), &json!([])), "{rules}");
    }
    let compare = "compare mine house:random --against house:baseline --seats 5 --format json";
    let first = bench.run(compare).json();
    assert_eq!(first["verdict"], "better");
    let again = bench.run(compare);
    assert!(again.err.contains("stored from an earlier run"), "{}", again.err);
    assert_eq!(again.json(), first);
}

#[test]
fn the_natural_language_starter_plays_on_the_official_client_library() {
    let Ok(python) = std::env::var("WOLFLEAGUE_TEST_NLP_PYTHON") else {
        return crate::support::skip("the nlp starter", "WOLFLEAGUE_TEST_NLP_PYTHON is not set");
    };
    let bench = Bench::new();
    bench.run("new talker --rules nlp").ok();
    let mut server =
        bench.start("serve.log", "serve --rules nlp -p 0 --set language=en --games 2 --log logs");
    let address = await_line(&bench, "serve.log", "ws://");
    let url = format!("ws://{}/ws", address.split_once("/ws").unwrap().0);
    let _agent = Running(bench.tool(python, "talker/agent.py").arg(url).spawn().unwrap());
    assert_eq!(server.exit_code(), Some(0));
    let measures = bench.run("measures --rules nlp logs --format json").json();
    let own = measures["teams"].as_array().unwrap().iter().find(|team| team["name"] == "starter").unwrap();
    assert_eq!(
        (&own["measures"]["no_vote"]["count"], &own["measures"]["no_vote"]["games"]),
        (&json!(0), &json!(2))
    );
}

#[test]
fn check_and_run_report_answers_that_the_game_did_not_take() {
    let bench = Bench::new();
    bench.python("lost", NO_SUCH_SEAT);
    let report = bench.check("lost");
    let vote = report["replaced"].as_array().unwrap().iter().find(|one| one["request"] == "VOTE").unwrap();
    assert_eq!(
        (&vote["why"], &vote["answer"]),
        (&json!("there is no such seat"), &json!("{\"agentIdx\":99}"))
    );
    assert!(vote["count"].as_u64() >= Some(20) && vote["day"] == 1, "{vote}");

    bench.league("qualifier = { min_games = 10, seats = 5, games_per_set = 5 }", &["lost"], 4);
    let ran = bench.run("run league.toml --data data");
    let logs = bench.exported("data");
    let seat_of_lost = |log: &str| {
        log.lines().find(|line| line.ends_with(",lost")).unwrap().split(',').nth(2).unwrap().to_owned()
    };
    let logged: usize =
        logs.iter().map(|log| log.matches(&format!(",vote,{},", seat_of_lost(log))).count()).sum();
    let told =
        ran.err.split_once(" answers to VOTE replaced at random").unwrap().0.rsplit(' ').next().unwrap();
    // The votes of a tied round are not logged.
    assert!(
        told.parse::<usize>().unwrap() >= logged && logged > 0 && !logs.concat().contains(",99"),
        "{}",
        ran.err
    );
}

#[test]
fn a_forfeits_page_offers_its_log_and_replay_shows_the_forfeit_again() {
    let cluster = Cluster::new("");
    let (bench, _worker) = (&cluster.bench, cluster.worker("worker"));
    // A check gives the agent seat 3.
    let only_in_play = "if request == 'INITIALIZE': state['seat'] = packet['gameInfo']['agent']\nif state.get('seat') == 3: return";
    bench.python("writer", &format!("{only_in_play}\n{WRITES_AT_ITS_VOTE}"));
    bench.league("qualifier = { min_games = 20, seats = 5, games_per_set = 1 }", &["writer"], 5);
    cluster.organizer("league create league.toml --start").ok();
    cluster.await_phase("finished");

    bench.write("header", format!("Cookie: wolfleague_token={}", cluster.token("organizer")));
    let site = site_of(&cluster);
    let (_, page) = curl(bench, &format!("-H @header http://{site}/leagues/cup/entrants/writer"));
    let command = page.split_once("wolfleague replay ").unwrap().1.split_once('<').unwrap().0;
    let link = page
        .split("href=\"")
        .skip(1)
        .map(|rest| rest.split_once('"').unwrap().0)
        .find(|link| link.contains("forfeit"))
        .unwrap();
    let file = command.split(' ').next().unwrap();
    finish(&mut bench.tool("curl", &format!("-sSf -H @header -o {file} http://{site}{link}"))).ok();
    assert_ne!(curl(bench, &format!("http://{site}{link}")).0, 200);

    let ran = bench.run(&format!("replay {} --format json", command.replace("BUNDLE", "writer")));
    let replayed: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err));
    let last = replayed["calls"].as_array().unwrap().last().unwrap();
    assert_eq!((ran.code, &replayed["forfeited"], &last["request"]), (Some(1), &json!(true), &json!("VOTE")));
    assert!(
        last["output"].as_str().unwrap().contains("deciding")
            && last["violations"].to_string().contains("notes"),
        "{last}"
    );
}

#[test]
fn an_agent_that_is_fed_its_own_seat_answers_as_it_did_in_the_sandbox_and_over_a_port() {
    let bench = Bench::new();
    let votes_for_the_next = "info = state['info'] = packet['gameInfo'] or state.get('info')\n\
        if request in ('NAME', 'ROLE'): return 'steady'\n\
        others = [seat for seat, status in sorted(info['statusMap'].items()) if status == 'ALIVE' and seat not in info['roleMap']]\n\
        if request in ('VOTE', 'ATTACK', 'DIVINE'): return '{\"agentIdx\":%s}' % others[0]\n\
        if request == 'TALK' and info['day'] == 1: return 'VOTE Agent[0%s]' % others[-1]";
    bench.python("steady", votes_for_the_next);
    bench.python("lost", NO_SUCH_SEAT);
    bench.league("qualifier = { min_games = 1, seats = 5, games_per_set = 1 }", &["steady"], 4);
    bench.run("run league.toml --data data").ok();
    let log = bench.exported("data").remove(0);
    bench.write("game.log", &log);
    let seat = log.lines().find(|line| line.ends_with(",steady")).unwrap().split(',').nth(2).unwrap();
    let replay = format!("replay game.log --seat {seat}");

    let same = bench.run(&format!("{replay} steady")).ok();
    assert!(same.contains("\n0 of its ") && same.contains("VOTE Agent[0"), "{same}");
    let other = bench.run(&format!("{replay} lost")).ok();
    assert!(
        other.contains("(in the log: VOTE Agent[0") && other.contains("as there is no such seat"),
        "{other}"
    );
    bench.python("wordy", "if request == 'TALK': return 'AND' + ' (VOTE Agent[01])' * 30");
    assert!(!bench.run(&format!("{replay} wordy")).ok().contains("counted as Skip"));
    bench.python("slow", "if request == 'DAILY_FINISH':\n    while time.process_time() < 0.2: pass");
    assert!(bench.run(&format!("{replay} slow --time-ms 20 --no-tolerance")).out.contains("forfeit, late"));
    bench.run(&format!("{replay} steady --entry gone.py")).fails_with("nothing was replayed");
    bench.run("replay game.log --seat 6 steady").fails_with("this game has 1 to 5");

    let mut waiting = bench.start("replay.log", &format!("{replay} -p 0"));
    let address = await_line(&bench, "replay.log", "Waiting on 127.0.0.1:");
    finish(&mut bench.tool(
        "python3",
        &format!("-B steady/start.py -h 127.0.0.1 -p {}", address.split(' ').next().unwrap()),
    ))
    .ok();
    assert_eq!(waiting.exit_code(), Some(0));
}

#[test]
fn house_agents_are_compared_alike_on_any_number_of_cores_and_a_cap_leaves_it_undecided() {
    let bench = Bench::new();
    let compare = |rest: &str| {
        bench.run(&format!("compare {rest} --against house:baseline --seats 5 --format json")).json()
    };
    let better = compare("house:baseline house:random --slots 1");
    assert_eq!(
        (&better["verdict"], &better),
        (&json!("better"), &compare("house:baseline house:random --slots 3"))
    );
    let by_role: u64 =
        better["roles"].as_array().unwrap().iter().map(|role| role["games"].as_u64().unwrap()).sum();
    assert_eq!(better["games"], by_role);
    assert_eq!(compare("house:random house:baseline")["verdict"], "not_better");
    assert_eq!(compare("house:baseline house:random --max-games 50")["verdict"], "undecided");
    bench.run("compare gone house:random --against house:baseline").fails_with("gone does not exist");
}

#[test]
fn a_comparison_plays_on_a_coordinators_workers_and_names_a_version_that_forfeits() {
    let cluster = Cluster::new("");
    let (bench, _worker) = (&cluster.bench, cluster.worker("worker"));
    bench.run("new mine").ok();
    bench.python("writer", WRITES_AT_ITS_VOTE);
    let against = "--against house:baseline --seats 5 --max-games 20";
    assert_eq!(cluster.json(&format!("compare mine house:random {against}"))["games"], 20);
    cluster.organizer(&format!("compare mine writer {against}")).fails_with("writer");
}

fn read_table(bench: &Bench, name: &str) -> Vec<BTreeMap<String, String>> {
    let script = "import csv, json, sys; print(json.dumps(list(csv.DictReader(open(sys.argv[1], encoding='utf-8-sig', newline='')))))";
    serde_json::from_value(
        finish(bench.tool("python3", "-c").args([script, &format!("tables/{name}.csv")])).json(),
    )
    .unwrap()
}

#[test]
fn the_tables_have_a_row_for_each_line_of_the_logs_and_add_up_to_the_standings() {
    let bench = Bench::new();
    bench.python("b", "if request == 'TALK': return 'VOTE Agent[03]'");
    bench.league("qualifier = { min_games = 6, games_per_set = 3 }", &["b"], 14);
    let board = bench.run("run league.toml --data data --format json").json();
    let logs = bench.exported("data").concat();
    bench.run("export cup --data data --tables tables").ok();
    let lines =
        |kinds: &[&str]| logs.lines().filter(|line| kinds.contains(&line.split(',').nth(1).unwrap())).count();
    let [games, seats, talk, votes, nights] =
        ["games", "seats", "talk", "votes", "nights"].map(|name| read_table(&bench, name));
    assert_eq!((games.len(), seats.len(), talk.len()), (6, 90, lines(&["talk", "whisper"])));
    assert_eq!(
        (votes.len(), nights.len()),
        (lines(&["vote", "attackVote"]), lines(&["divine", "guard", "attack"]))
    );
    let wins = seats.iter().filter(|seat| seat["entrant"] == "b" && seat["won"] == "true").count();
    assert_eq!(crate::support::standing(&board["qualifier"], "b")["points"], wins);
    let declared = talk.iter().find(|row| row["topic"] == "VOTE").unwrap();
    assert_eq!(declared["text"], format!("VOTE Agent[{:0>2}]", declared["target"]));
}

fn watch_in_the_viewer(bench: &Bench) {
    bench.write("logs/notes.log", "not a game");
    let ran = bench.run("view logs --out games.html");
    assert!(ran.err.contains("Left out: logs/notes.log") && ran.out.contains("Wrote 2 games"), "{}", ran.err);
    std::fs::remove_file(bench.path("logs/notes.log")).unwrap();
    if has_browser("the viewer") {
        run_on_site(bench, "browser_viewer.py", &format!("file://{}", bench.path("").display()), "");
    }
}

fn play_two_games(settings: &str, agent: &str, seats: usize, flags: &str) -> Bench {
    let bench = Bench::new();
    let teams: String = ('a'..='z')
        .take(seats)
        .map(|team| format!("[[entrant]]\nname = '<i>{team}'\nhouse = '{agent}'\n"))
        .collect();
    bench.league(
        &format!(
            "{settings}\nqualifier = {{ min_games = 2, games_per_set = 1, schedule = 'random' }}\n{teams}"
        ),
        &[],
        0,
    );
    bench.run(&format!("run league.toml --data data {flags}")).ok();
    bench.run("export cup --data data --logs logs").ok();
    bench
}

#[test]
fn a_browser_watches_logs_of_the_protocol_division() {
    watch_in_the_viewer(&play_two_games("", "baseline", 15, ""));
}

#[test]
fn a_browser_watches_logs_of_the_natural_language_division() {
    watch_in_the_viewer(&play_two_games(
        "rules = 'nlp'\ngame.language = 'en'",
        "random",
        5,
        "--agents-listen 127.0.0.1:0",
    ));
}

#[test]
fn completions_and_man_pages_have_the_commands() {
    let bench = Bench::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(bench.run(&format!("completions {shell}")).ok().contains("hold-replays"), "{shell}");
    }
    bench.run("man pages").ok();
    assert!(bench.read("pages/wolfleague-league-create.1").contains("Play it to its end"));
}
