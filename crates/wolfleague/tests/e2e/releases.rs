//! What earlier releases have stored opens whole, and gives the answers that they gave.

use std::path::Path;

use serde_json::Value;
use store::PrivatePostgres;

use crate::cluster::Cluster;
use crate::site::{curl, site_of};
use crate::support::{Bench, eventually, finish, skip};

/// Later answers may have more fields. These two depend on the moment and on the workers.
fn agrees(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => then.iter().all(|(name, value)| {
            ["seconds_left", "missing_runtimes"].contains(&name.as_str())
                || now.get(name).is_some_and(|new| agrees(new, value))
        }),
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| agrees(now, then))
        }
        _ => now == then,
    }
}

fn restore(release: &Path) -> Cluster {
    let bench = Bench::new();
    bench.write("dump.sql", finish(bench.tool("xz", "-dc").arg(release.join("database.sql.xz"))).ok());
    let postgres = PrivatePostgres::start(&bench.path("data")).unwrap();
    let login = "-U wolfleague -d postgres -h";
    finish(
        bench
            .tool("psql", &format!("-q -v ON_ERROR_STOP=1 -f dump.sql {login}"))
            .arg(bench.path("data/postgres")),
    )
    .ok();
    drop(postgres);
    for role in ["organizer", "worker"] {
        bench.write(&format!("data/{role}.token"), role.repeat(8));
    }
    Cluster::on(bench, "--organizer-token-file data/organizer.token --worker-token-file data/worker.token")
}

#[test]
fn each_releases_database_gives_the_same_answers_and_plays_on() {
    let Some(folder) = std::env::var_os("WOLFLEAGUE_RELEASES") else {
        return skip("each_releases_database_gives_the_same_answers", "WOLFLEAGUE_RELEASES is not set");
    };
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let releases: Vec<_> = entries.filter(|path| path.is_dir()).collect();
    assert!(!releases.is_empty());
    for release in releases {
        let cluster = restore(&release);
        for line in std::fs::read_to_string(release.join("answers.jsonl")).unwrap().lines() {
            let recorded: Value = serde_json::from_str(line).unwrap();
            let path = recorded["get"].as_str().unwrap();
            let (_, response) = curl(&cluster.bench, &format!("http://{}{path}", site_of(&cluster)));
            let answer = serde_json::from_str(response.split_once("\r\n\r\n").unwrap().1).unwrap();
            assert!(agrees(&answer, &recorded["answer"]), "{path}: {answer}");
        }
        let by_size = "SELECT entrant, count(*), sum(point) FROM counted_seats JOIN counted_games
            USING (league, stage, round, match_number, game_in_set)
            WHERE league = 'spring' AND stage = 'qualifier' AND seats = 5 AND entrant IS NOT NULL GROUP BY 1";
        let small = cluster.json("leaderboard spring --stage qualifier --seats 5");
        for counted in cluster.bench.sql("data", by_size) {
            let row = crate::support::standing(&small, counted.rsplitn(3, '|').last().unwrap());
            assert!(counted.ends_with(&format!("|{}|{}", row["games"], row["points"])), "{counted}: {row}");
        }
        let verified = cluster.json("league verify spring");
        assert!(verified[0]["games"] == 460 && verified[1]["games"] == 150, "{verified}");

        let played = "SELECT md5(string_agg(g::text, '' ORDER BY match_id, position)) FROM games g
            JOIN matches m ON m.id = match_id AND m.state = 'done' WHERE match_id IN (SELECT id FROM old)";
        cluster.bench.sql("data", "CREATE TABLE old AS SELECT id FROM matches WHERE state = 'done'");
        let before = cluster.bench.sql("data", played);
        cluster.organizer("league resume autumn").ok();
        let _worker = cluster.worker("later");
        eventually(|| (cluster.json("league status autumn")["phase"] == "finished").then_some(()));
        assert_eq!(cluster.bench.sql("data", played), before);
        assert_eq!(cluster.json("league verify autumn")[0]["games"], 523);
    }
}
