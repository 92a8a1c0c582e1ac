//! An organizer one step off the usual order, as the command line, JSON and the site show it.

use crate::cluster::Cluster;
use crate::site::{curl, site_of};
use crate::support::{Bench, finish, standing};

const QUALIFIER: &str = "qualifier = { min_games = 6, seats = 5, advance = 5 }";

fn play_until(cluster: &Cluster, condition: impl Fn(&serde_json::Value) -> bool) {
    let _worker = cluster.worker("worker");
    cluster.await_status(condition);
}

fn page(cluster: &Cluster, path: &str) -> String {
    let (token, site) = (cluster.token("organizer"), site_of(cluster));
    curl(&cluster.bench, &format!("-b wolfleague_token={token} http://{site}/leagues/cup{path}")).1
}

#[test]
fn an_update_that_would_end_the_league_is_previewed_and_needs_a_yes() {
    let cluster = Cluster::new("");
    cluster.bench.write("library/aiwolf/__init__.py", "");
    cluster.bench.league(&format!("{QUALIFIER}\nfinals.games = 5\nplatform.python = 'library'"), &[], 6);
    cluster.organizer("league create league.toml").ok();
    let hash = cluster.json("league start cup")["seed_sha256"].as_str().unwrap().to_owned();
    play_until(&cluster, |status| status["phase"] == "resubmission");

    let file = cluster.organizer("league file cup").ok();
    assert!(page(&cluster, "/league.toml").contains(file.trim_end()));
    cluster.bench.write("read-back.toml", &file);
    assert_eq!(cluster.organizer("league update read-back.toml").ok(), "Nothing has changed.\n");
    cluster.bench.run("check library --league read-back.toml").fails_with("stored on a coordinator");

    cluster.bench.league(&format!("{QUALIFIER}\nplatform.python = 'library'"), &[], 0);
    let preview = cluster.organizer("league update league.toml --dry-run").ok();
    assert!(preview.contains("publishes its seed") && preview.contains("needs --yes"), "{preview}");
    cluster.organizer("league update league.toml").fails_with("add --yes");
    let proof = page(&cluster, "/manage").split("name=\"csrf\" value=\"").nth(1).unwrap()[..64].to_owned();
    let asked = page(&cluster, &format!("/update -F csrf={proof} -F settings=@league.toml"));
    assert!(asked.contains("Are you sure?") && asked.contains("publishes its seed"), "{asked}");
    let status = cluster.json("league status cup");
    assert!(status["phase"] == "resubmission" && status["seed"].is_null());
    assert!(
        page(&cluster, "").contains(&hash) && page(&cluster, "").contains("The organizer chose the seed")
    );

    cluster.organizer("league update league.toml --yes").ok();
    cluster.bench.write("seed", cluster.json("league status cup")["seed"].as_str().unwrap());
    assert!(finish(&mut cluster.bench.tool("sha256sum", "seed")).ok().starts_with(&hash));
    let verified = cluster.organizer(&format!("league verify cup --seed-sha256 {hash}")).ok();
    assert!(
        verified.contains("Every game that was dealt counts")
            && verified.contains("organizer chose the seed")
    );
    cluster
        .organizer(&format!("league verify cup --seed-sha256 {}", "0".repeat(64)))
        .fails_with("but you gave");
}

#[test]
fn deadlines_are_refused_out_of_order_and_when_moved_into_the_past() {
    let cluster = Cluster::new("");
    let file = |deadlines: &str| cluster.bench.league(&format!("deadlines = {{ {deadlines} }}"), &[], 0);
    file("registration = 2999-02-01T00:00:00Z, submission = 2999-01-01T00:00:00Z");
    cluster.organizer("league create league.toml").fails_with("comes before deadlines.registration");
    file("registration = 2001-01-01T00:00:00Z");
    assert!(cluster.organizer("league create league.toml").err.contains("has passed already"));
    file("registration = 2001-01-01T00:00:00Z, submission = 2002-01-01T00:00:00Z");
    cluster.organizer("league update league.toml --yes").fails_with("which has passed");
}

#[test]
fn the_table_json_and_the_site_say_alike_what_became_of_each_entrant_in_every_round() {
    let cluster = Cluster::new("");
    cluster.bench.python("late", "pass");
    let more = "[[entrant]]\nname = 'late'\n[[entrant]]\nname = 'twin'\n\
        [[entrant]]\nname = 'sparring'\nhouse = 'bayes'\nranked = false";
    cluster.bench.league(&format!("{QUALIFIER}\nfinals.games = 5\n{more}"), &[], 8);
    cluster.organizer("league create league.toml").ok();
    cluster.organizer("league practice cup --games 2").ok();
    play_until(&cluster, |status| status["stages"][0]["finished"] == true);
    cluster.organizer("submit cup late --entrant late --no-wait").ok();
    cluster.puppet("checker", &["python"]).give_verdict("passed");
    cluster.organizer("league disqualify cup house0 --reason copied").ok();
    cluster.organizer("league withdraw cup house1").ok();

    let (board, table) = (cluster.json("leaderboard cup"), cluster.organizer("leaderboard cup").ok());
    let site = page(&cluster, "");
    for (name, status, state, in_table, on_site) in [
        ("late", "rejected", "waiting", "waiting: it has passed its check", "Passed its check"),
        ("twin", "rejected", "no_bundle", "no bundle: ", "No bundle"),
        ("house0", "forfeited", "disqualified", "  disqualified: copied", "Disqualified"),
        ("house1", "forfeited", "withdrawn", "  withdrawn: at its own wish", "Withdrawn"),
        ("sparring", "active", "unranked", "unranked", "Unranked"),
    ] {
        let row = standing(&board, name);
        assert!(row["status"] == status && row["state"] == state && row["rank"].is_null(), "{row}");
        assert!(table.lines().any(|line| line.contains(name) && line.contains(in_table)), "{table}");
        let on_its_row = site.split("<tr").find(|row| row.contains(&format!(">{name}</a>"))).unwrap();
        assert!(on_its_row.contains(on_site), "{on_its_row}");
    }
    assert!(page(&cluster, "/entrants/twin").contains("ACTION_DELETE_ENTRANT"));
    assert!(!page(&cluster, "/entrants/house2").contains("ACTION_DELETE_ENTRANT"));
    cluster.organizer("league delete-entrant cup house2").fails_with("has played");
    cluster.organizer("league delete-entrant cup twin").ok();

    cluster.organizer("league start cup").ok();
    play_until(&cluster, |status| status["phase"] == "resubmission");
    cluster.organizer("league practice cup --games 1").ok();
    let qualifier = cluster.organizer("leaderboard cup").ok();
    assert!(qualifier.starts_with("cup, qualifier") && !qualifier.contains("house1"), "{qualifier}");
    assert_eq!(cluster.json("leaderboard cup --stage practice-1")["games"], board["games"]);
    let finalists = cluster.organizer("leaderboard cup --stage practice").ok();
    assert!(finalists.starts_with("cup, practice-2") && !finalists.contains("sparring"), "{finalists}");
    assert!(page(&cluster, "?stage=practice").contains("?stage=practice-1"));
    cluster.organizer("leaderboard cup --stage practice-3").fails_with("has not started its practice-3");

    cluster.organizer("league reinstate cup house1 --reason back").ok();
    assert_eq!(standing(&cluster.json("leaderboard cup --stage practice-1"), "house1")["state"], "withdrawn");

    cluster.organizer("league logs cup --out logs").ok();
    let logs = cluster.bench.texts("logs");
    cluster.organizer("league logs cup --out logs").ok();
    cluster.organizer("league logs cup --stage practice-1 --out logs").fails_with("name an empty folder");
    assert_eq!(cluster.bench.texts("logs"), logs);
}

#[test]
fn a_second_serve_keeps_the_logs_of_the_first() {
    let bench = Bench::new();
    bench.run("serve -p 0 -n 5 --agents 0 --games 3 --log logs").ok();
    let first = bench.read("logs/000.log");
    assert!(bench.run("serve -p 0 -n 5 --agents 0 --log logs").err.contains("run-2"));
    assert_eq!((bench.read("logs/000.log"), bench.texts("logs/run-2").len()), (first, 1));
}
