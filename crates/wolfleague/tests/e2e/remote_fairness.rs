//! The roles of remote teams, their editions, and self-play.

use serde_json::Value;

use crate::cluster::Cluster;
use crate::support::{Bench, eventually};
use crate::teams::{Contest, agent, url_in};

/// The furthest that a team's games in a role are from its share of five seats.
pub fn worst_surplus(board: &Value) -> f64 {
    let mut worst: f64 = 0.0;
    for row in board["standings"].as_array().unwrap() {
        for (role, seats) in [("VILLAGER", 2.0), ("SEER", 1.0), ("POSSESSED", 1.0), ("WEREWOLF", 1.0)] {
            let tally = row["roles"].as_array().unwrap().iter().find(|tally| tally["role"] == role);
            let games = tally.map_or(0.0, |tally| tally["games"].as_f64().unwrap());
            worst = worst.max((games - row["games"].as_f64().unwrap() * seats / 5.0).abs());
        }
    }
    worst
}

#[test]
fn roles_stay_even_through_broken_games_and_a_withdrawal() {
    let settings = "qualifier.min_games = 20\ngame.timeout = { action = '1h', response = '100ms' }\n\
        limits = { abandoning_loses = false, bench_after = 0 }";
    let Some(contest) = Contest::new("even roles", settings, 7) else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    let _honest: Vec<_> = (1..6).map(|team| contest.agent(team, &url, "honest")).collect();
    let quitter = contest.agent(0, &url, "quits");
    cluster.await_status(|status| status["remote_teams"][0]["abandoned"].as_u64() >= Some(2));
    drop(quitter);
    let _mended = contest.agent(0, &url, "honest");
    cluster.await_status(|status| status["stages"][0]["games"].as_u64() >= Some(3));
    cluster.organizer("league withdraw cup team6").ok();
    cluster.await_phase("finished");
    let board = cluster.json("leaderboard cup");
    assert!(worst_surplus(&board) <= 1.0, "{board}");
    assert!(cluster.organizer("league verify cup").ok().contains("Its roles took"));

    bench.sql("data", "DELETE FROM role_draws WHERE serial = (SELECT max(serial) FROM role_draws)");
    cluster.organizer("league verify cup").fails_with("the seed draws other roles");
}

#[test]
fn a_voided_game_comes_back_with_another_deal_under_either_method() {
    for draws_roles in [true, false] {
        let cluster = Cluster::new("");
        let bench = &cluster.bench;
        bench.league("rules = 'nlp'\nqualifier.min_games = 300", &[], 5);
        cluster.organizer("league create league.toml --start").ok();
        bench.sql("data", &format!("UPDATE stages SET draws_roles = {draws_roles}"));
        let start = |name: &str| {
            let access = format!("--coordinator {} --token-file data/worker.token", cluster.address);
            let flags = format!("--name {name} --slots 0 --agents-listen 127.0.0.1:0");
            let worker = bench.start(&format!("{name}.log"), &format!("worker {access} {flags}"));
            url_in(bench, &format!("{name}.log"));
            cluster.await_phase("finished");
            worker
        };
        drop(start("first"));
        let id = &bench.sql("data", "SELECT DISTINCT worker_id FROM matches")[0];
        cluster.organizer(&format!("league void-worker {id} --league cup --reason doubt")).ok();
        let _second = start("second");
        let repeated = "SELECT count(*) FROM games JOIN matches m ON m.id = match_id
            GROUP BY m.number, games.roles HAVING count(*) > 1";
        // A plain shuffle gives the same roles once in 60 times.
        assert!(bench.sql("data", repeated).len() <= if draws_roles { 0 } else { 20 });
        assert_eq!(bench.sql("data", "SELECT count(*) FROM games"), ["600"]);
        assert!(!draws_roles || worst_surplus(&cluster.json("leaderboard cup")) <= 1.0);
        cluster.organizer("league verify cup").ok();
    }
}

#[test]
fn a_stored_league_keeps_its_edition_unless_its_file_names_another() {
    let cluster = Cluster::new("");
    let edition_after = |command: &str, game: &str| {
        cluster.bench.league(&format!("rules = 'nlp'\n{game}"), &[], 5);
        cluster.organizer(command).ok();
        cluster.bench.sql("data", "SELECT settings #>> '{nlp,game,edition}' FROM leagues").concat()
    };
    assert_eq!(edition_after("league create league.toml", ""), "2026-05");
    assert_eq!(edition_after("league update league.toml", "game.edition = '2026-02'"), "2026-02");
    assert_eq!(edition_after("league update league.toml", "game.max_day = 9"), "2026-02");

    let bench = Bench::new();
    for game in ["game.edition = '2026-02'", ""] {
        bench.league(&format!("rules = 'nlp'\nqualifier = {{ min_games = 2, seats = 9 }}\n{game}"), &[], 9);
        bench.run("run league.toml --data data --agents-listen 127.0.0.1:0").ok();
    }
    bench.run("export cup --data data --logs out").ok();
    assert!(bench.run("log verify --rules nlp --set language=ja out").ok().contains("edition 2026-02"));
    assert_eq!(bench.run("log verify --rules nlp --set edition=2026-05 out").code, Some(1));
}

#[test]
fn a_team_passes_self_play_once_it_has_filled_a_table_and_answered_every_request() {
    let settings = "game.timeout = { action = '1h', response = '100ms' }";
    let Some(contest) = Contest::created("self-play", settings, 2, "") else { return };
    let (cluster, bench) = (&contest.cluster, &contest.cluster.bench);
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    cluster.organizer("league self-play cup --games 11").fails_with("at most 10 games");
    cluster.organizer("league self-play cup --games 2").ok();
    let start = |habit| agent(bench, &contest.python, habit, &url, contest.token(0), habit);
    let (_four, quitter) = (["honest"; 4].map(start), start("quits"));
    eventually(|| {
        contest.own_page(0, "").contains("an agent broke the game off: it closed its").then_some(())
    });
    assert_eq!(cluster.json("league status cup")["remote_teams"][0]["self_play_games"], 0);
    drop(quitter);
    let misnamer = start("misnames");
    eventually(|| {
        contest.own_page(0, "").contains("answered VOTE on day 1 with &quot;nobody&quot;").then_some(())
    });
    drop(misnamer);
    let _fifth = start("honest");
    let status = cluster.await_status(|status| status["remote_teams"][0]["passed_self_play"] == true);
    assert_eq!(status["remote_teams"][1]["passed_self_play"], false);
    assert!(contest.site("").contains("2/2") && contest.site("").contains("0/2"));

    let id = &bench.sql("data", "SELECT min(id) FROM self_play WHERE flaw IS NULL")[0];
    bench.write("own.log", contest.own_page(0, &format!("/self-play/{id}")));
    bench.run("log verify --rules nlp own.log").ok();
    assert!(!contest.site(&format!("/entrants/team0/self-play/{id}")).contains(",status,"));
    assert!(contest.own_page(1, &format!("/self-play/{id}")).contains("no such game"));
    cluster.organizer("league start cup").ok();
    cluster.organizer("league self-play cup").fails_with("only before the qualifier");
}
