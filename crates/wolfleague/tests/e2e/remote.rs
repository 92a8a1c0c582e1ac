//! The natural-language division, with agents on its own client library.

use rustix::process::Signal;
use serde_json::Value;

use crate::cluster::Cluster;
use crate::support::{Bench, eventually, finish, standing};
use crate::teams::{Contest, agent, await_output, files, python, url_in};

#[test]
fn a_league_goes_through_a_killed_worker_and_a_killed_agent_to_its_finals() {
    let settings = "qualifier = { min_games = 10, advance = 5 }\nfinals.games = 5\ngame.timeout = { action = '1h', response = '2s' }";
    let Some(contest) = Contest::new("a remote league", settings, 6) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (mut worker, url) = contest.worker("first", "127.0.0.1:0");
    let _honest: Vec<_> = (2..6).map(|team| contest.agent(team, &url, "honest")).collect();
    cluster.await_status(|status| status["remote_teams"][5]["waiting"] == 1);
    assert!(contest.site("").contains("The league is waiting for: team0, team1"));

    // A fault of ours costs nobody.
    let stalling = contest.agent(0, &url, "stalls");
    await_output(bench, "stalls0", "TALK\n");
    worker.0.kill().and_then(|()| worker.0.wait()).unwrap();
    drop(stalling);
    let (_worker, _) = contest.worker("second", url.trim_start_matches("ws://").trim_end_matches("/ws"));
    let stalling = contest.agent(1, &url, "stalls");
    await_output(bench, "stalls1", "TALK\n");
    drop(stalling);
    cluster.await_status(|status| status["remote_teams"][1]["abandoned"] == 1);

    let _rest = [0, 0, 1].map(|team| contest.agent(team, &url, "honest"));
    cluster.await_phase("finished");
    let board = cluster.json("leaderboard cup --stage qualifier");
    for team in 0..6 {
        let row = standing(&board, &format!("team{team}"));
        assert_eq!(row["games"], if team == 1 { 11 } else { 10 }, "{row}");
        assert_eq!(row["win_rates"]["macro_rate"], row["average"]);
    }
    assert_eq!(bench.sql("data", "SELECT count(*) >= 2 FROM matches WHERE attempt > 1"), ["t"]);
    cluster.organizer("league verify cup").ok();
    assert!(cluster.organizer("leaderboard cup").ok().contains("Weighted micro"));

    let replay =
        contest.site(&format!("/games/{}/0", bench.sql("data", "SELECT min(match_id) FROM games")[0]));
    assert!(replay.contains("&lt;b&gt;Well&lt;/b&gt;, こんにちは") && replay.contains(" (team"), "{replay}");
    cluster.organizer("league rename cup team2 renamed").ok();
    cluster.organizer("league verify cup").ok();
    bench.run("export cup --data data --logs out").ok();
    assert!(bench.run("log verify --rules nlp --set language=ja out").ok().contains("17 of 17 logs"));
    let games: Vec<Value> = files(bench, "out/qualifier", "json")
        .iter()
        .map(|json| serde_json::from_str(json).unwrap())
        .collect();
    assert_eq!(games.len(), 12);
    assert!(games.iter().all(|game| game["entries"][0]["request"].as_str().unwrap().contains("INITIALIZE")));
    assert!(!files(bench, "out/qualifier", "log").concat().contains("team2"));
    bench.run("export cup --data data --logs tools --for-tools").ok();
    assert_eq!(files(bench, "tools/qualifier/log", "log").len(), 12);
    assert_eq!(files(bench, "tools/finals/json", "json").len(), 5);
    cluster.organizer("league delete cup --yes").ok();
}

#[test]
fn a_team_that_keeps_dropping_out_loses_is_benched_and_told_why_until_it_is_reinstated() {
    let settings = "qualifier.min_games = 3\ngame.timeout.response = '1s'\nlimits = { bench_after = 2, bench_for = '1h' }";
    let Some(contest) = Contest::new("the bench", settings, 2) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    let _stranger = agent(bench, &contest.python, "stranger", &url, &"0".repeat(48), "honest");
    await_output(bench, "stranger", "the token is wrong");
    let (_honest, quitter) = (contest.agent(0, &url, "honest"), contest.agent(1, &url, "quits"));
    await_output(
        bench,
        "quits1",
        "it has broken off 2 games, the last because it closed its connection on day 0",
    );
    drop(quitter);
    let board = cluster.json("leaderboard cup");
    assert!(standing(&board, "team1")["games"].as_u64() >= Some(2));
    assert_eq!([&standing(&board, "team1")["points"], &standing(&board, "team0")["games"]], [0, 0]);
    assert!(contest.site("").contains("benched until"));
    cluster.await_status(|status| status["remote_teams"][1]["playing"] == 0);
    bench.python("bundle", "pass");
    cluster.with_token(contest.token(1), "submit cup bundle").fails_with("takes no bundles");

    eventually(|| {
        (bench.sql("data", "SELECT count(*) FROM matches WHERE state = 'leased'") == ["0"]).then_some(())
    });
    cluster.organizer("league reinstate cup team1 --reason outage").ok();
    let _mended = contest.agent(1, &url, "honest");
    cluster.await_phase("finished");
    assert_eq!(standing(&cluster.json("leaderboard cup"), "team1")["games"], 3);
    cluster.organizer("league verify cup").ok();
}

#[test]
fn a_restarted_program_takes_up_its_seat_and_a_revoked_token_loses_its_connection() {
    let settings = "qualifier.min_games = 2\ngame.timeout = { action = '1h', response = '1h' }";
    let Some(contest) = Contest::new("a seat that is taken up", settings, 2) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    let (_honest, killed) = (contest.agent(0, &url, "honest"), contest.agent(1, &url, "stalls"));
    await_output(bench, "stalls1", "TALK\n");
    drop(killed);
    let _revoked = agent(bench, &contest.python, "again", &url, contest.token(1), "stalls");
    await_output(bench, "again", "NAME\nINITIALIZE\nDAILY_INITIALIZE\nTALK\n");

    let new = cluster.organizer("token create entrant --league cup --entrant team1").ok();
    cluster.organizer(&format!("token revoke {}", contest.tokens[1]["id"])).ok();
    eventually(|| bench.read("worker.log").contains("its token was revoked on day 0").then_some(()));
    eventually(|| (bench.sql("data", "SELECT count(*) FROM lost_connections") == ["2"]).then_some(()));
    let _mended = agent(bench, &contest.python, "mended", &url, new.trim(), "honest");
    cluster.await_phase("finished");
    assert_eq!(bench.sql("data", "SELECT count(*) FROM abandonments"), ["0"]);
    assert_eq!(standing(&cluster.json("leaderboard cup"), "team1")["games"], 2);
    let page = cluster.organizer("league entrant cup team1").ok();
    assert!(page.contains("lost a connection: its token was revoked on day 0 of game"), "{page}");
    cluster.organizer("league verify cup").ok();
}

#[test]
fn each_remote_league_of_a_data_folder_keeps_its_teams_tokens() {
    let bench = Bench::new();
    let mut tokens = Vec::new();
    for (league, file) in [("one", "teams.json"), ("two", "teams-2.json"), ("one", "teams.json")] {
        bench.write("league.toml", format!("name = '{league}'\nrules = 'nlp'\n[[entrant]]\nname = 'a'"));
        let log = format!("{}.log", tokens.len());
        let mut run = bench.start(&log, "run league.toml --data data --agents-listen 127.0.0.1:0");
        eventually(|| bench.read(&log).contains(&format!("data/{file}")).then_some(()));
        tokens.push(bench.read(&format!("data/{file}")));
        run.signal(Signal::TERM);
        run.exit_code();
    }
    assert!(tokens[0] == tokens[2] && tokens[0] != tokens[1]);
}

#[test]
fn run_hosts_speak_anytime_games_from_the_official_yaml_over_tls() {
    let Some(python) = python("speak-anytime over TLS") else { return };
    let bench = Bench::new();
    finish(&mut bench.tool(concat!(env!("CARGO_MANIFEST_DIR"), "/../../deploy/make-secrets"), "secrets"))
        .ok();
    bench.write(
        "server.yml",
        "game:\n  agent_count: 9\n  talk: { duration: 1h }\n  whisper: { duration: 1h }\n",
    );
    let teams = "[[entrant]]\nname = 'a'\n[[entrant]]\nname = 'b, c'\nremote = true";
    bench.league(&format!("rules = 'nlp'\ngame = 'server.yml'\nqualifier.min_games = 3\n{teams}"), &[], 1);
    bench.run("run league.toml --agents-listen 0.0.0.0:0 --data data").fails_with("in the clear");
    let tls = "--tls-cert secrets/coordinator_cert --tls-key secrets/coordinator_key";
    let mut run =
        bench.start("run.log", &format!("run league.toml --data data --agents-listen 127.0.0.1:0 {tls}"));
    let url = url_in(&bench, "run.log");
    let tokens: Value = serde_json::from_str(&bench.read("data/teams.json")).unwrap();
    let _agents = [("a", "honest"), ("b, c", "crosses")]
        .map(|(team, habit)| agent(&bench, &python, habit, &url, tokens[team].as_str().unwrap(), habit));
    assert_eq!(run.exit_code(), Some(0), "{}", bench.read("run.log"));
    assert!(url.starts_with("wss://") && bench.read("honest.out").contains("TALK_BROADCAST\n"));
    bench.run("export cup --data data --logs out").ok();
    let verified = bench.run("log verify --rules nlp out").ok();
    assert!(verified.contains("9 seats, speak-anytime") && !verified.contains("in turns"), "{verified}");
    assert!(!files(&bench, "out/qualifier", "json").concat().contains("A last word"));
    let imported = bench.run("log import out --rules nlp --data data --format json").json();
    assert_eq!(standing(&imported["qualifier"], "a")["games"], 3);
    bench.run("log verify out").fails_with("give --rules nlp");
}

#[test]
fn serve_drops_a_late_answer_and_names_an_agent_that_passes_a_limit() {
    let Some(python) = python("serve --rules nlp") else { return };
    let serve = |habit: &str, flags: &str| {
        let bench = Bench::new();
        let mut server =
            bench.start("serve.log", &format!("serve --rules nlp -p 0 --log logs --set language=en {flags}"));
        let _agent = agent(&bench, &python, habit, &url_in(&bench, "serve.log"), "", habit);
        assert_eq!(server.exit_code(), Some(0));
        bench.run("log verify --rules nlp --set language=en logs").ok();
        (bench.read("serve.log"), files(&bench, "logs", "log"))
    };
    let (_, logs) = serve("honest", "-n 13 --games 2");
    assert!(logs.len() == 2 && logs[0].contains("I will vote for ") && logs[0].contains(",somebody1,"));
    let (said, logs) = serve("dawdles", "--set timeout.action=2s --set timeout.acceptable=0");
    assert!(said.contains("no answer to TALK on day 0") && !said.contains("was lost"), "{said}");
    assert!(logs[0].contains(",Skip\n") && !logs[0].contains("Too late") && !logs[0].ends_with("NONE"));
    let (said, logs) = serve("floods", "");
    assert!(said.contains("more than 64 KB") && logs[0].ends_with("NONE"), "{said}");
}

#[test]
fn practice_recurs_for_remote_teams_and_an_absent_one_does_not_hold_up_the_start() {
    let cluster = Cluster::new("");
    cluster.bench.league("rules = 'nlp'\npractice.every = '1h'\n[[entrant]]\nname = 'absent'", &[], 0);
    cluster.organizer("league create league.toml").ok();
    let status = cluster.await_status(|status| status["stages"][0]["kind"] == "practice");
    assert_eq!(status["remote_teams"][0]["awaited"], true);
    assert_eq!(cluster.json("league start cup")["phase"], "qualifier");
}
