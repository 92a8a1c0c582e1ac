//! `wolfleague run` and `export`.

use std::collections::BTreeMap;

use rustix::process::Signal;

use crate::support::{Bench, STEADY, eventually, standing};

const RUN: &str = "run league.toml --format json --data";

/// Each name's games and points, counted from logs alone.
fn recount(logs: &[String]) -> BTreeMap<String, (u64, u64)> {
    let mut totals = BTreeMap::<String, (u64, u64)>::new();
    for log in logs {
        let werewolves_won = log.ends_with("WEREWOLF\n");
        for columns in log
            .lines()
            .filter(|line| line.starts_with("0,status"))
            .map(|line| line.splitn(6, ',').collect::<Vec<_>>())
        {
            let total = totals.entry(columns[5].to_owned()).or_default();
            *total = (
                total.0 + 1,
                total.1 + u64::from(["WEREWOLF", "POSSESSED"].contains(&columns[3]) == werewolves_won),
            );
        }
    }
    totals
}

#[test]
fn totals_equal_a_recount_of_the_stored_games() {
    let bench = Bench::new();
    for (case, qualifier) in [
        "min_games = 200",
        "min_games = 60, seats = [5, 15], games_per_set = 7",
        "min_games = 50, schedule = 'balanced'",
    ]
    .iter()
    .enumerate()
    {
        bench.league(&format!("qualifier = {{ {qualifier} }}"), &[], 20);
        let data = format!("data{case}");
        let result = bench.run(&format!("{RUN} {data}")).json();
        assert!(result["league"] == "cup" && result["finals"].is_null());
        let logs = bench.exported(&data);
        assert_eq!(result["qualifier"]["games"], logs.len());
        bench.run(&format!("log verify --rules 0.6 {data}-logs")).ok();
        let (rows, recount) = (result["qualifier"]["standings"].as_array().unwrap(), recount(&logs));
        assert_eq!((rows.len(), recount.len()), (20, 20));
        for (index, row) in rows.iter().enumerate() {
            let ((games, points), average) =
                (recount[row["name"].as_str().unwrap()], row["average"].as_f64().unwrap());
            assert!(
                row["games"] == games
                    && row["points"] == points
                    && games >= 50
                    && (case == 1 || (average - points as f64 / games as f64).abs() < 1e-12)
            );
            assert!(row["rank"] == index + 1 && row["status"] == "active" && row["reason"].is_null());
            assert!(row["low"].as_f64() < Some(average) && Some(average) < row["high"].as_f64());
            assert!(index == 0 || rows[index - 1]["average"].as_f64() >= Some(average));
        }
        let expected: Vec<_> =
            recount.iter().map(|(name, (games, points))| format!("{name}|{games}|{points}")).collect();
        assert_eq!(
            bench.sql(&data, "SELECT entrant, count(*), sum(point) FROM counted_seats GROUP BY 1 ORDER BY 1"),
            expected
        );
        assert_eq!(
            bench.sql(&data, "SELECT entrant, games, points FROM entrant_totals ORDER BY 1"),
            expected
        );
    }
}

#[test]
fn an_interrupted_run_resumes_to_the_same_games() {
    let bench = Bench::new();
    bench.python("steady", STEADY);
    bench.league("qualifier = { min_games = 150, seats = 5, games_per_set = 3 }", &["steady"], 4);
    let undisturbed = bench.run(&format!("{RUN} calm")).json();
    for (signal, code) in [(Signal::KILL, None), (Signal::INT, Some(1))] {
        let mut run = bench.start("run.log", &format!("{RUN} rough --slots 1"));
        let agents_seen = std::cell::RefCell::new(std::collections::HashSet::new());
        eventually(|| {
            agents_seen.borrow_mut().extend(bench.processes_in("rough/cache"));
            (agents_seen.borrow().len() > 5).then_some(())
        });
        bench.run(&format!("{RUN} rough")).fails_with("is in use by another wolfleague");
        run.signal(signal);
        assert_eq!(run.exit_code(), code);
        eventually(|| bench.processes_in("rough").is_empty().then_some(()));
    }
    assert!(bench.read("run.log").contains("run the same command to resume"));
    assert_eq!(bench.run(&format!("{RUN} rough")).json(), undisturbed);
    assert_eq!(bench.run(&format!("{RUN} rough")).json(), undisturbed);
    assert_eq!(bench.exported("rough"), bench.exported("calm"));
}

#[test]
fn a_forfeit_voids_its_game_and_the_others_are_topped_up_alike_on_any_number_of_slots() {
    let bench = Bench::new();
    // A check does not show this, since it gives the agent seat 3.
    bench.python("fragile", "state['games'] = state.get('games', 0) + (request == 'INITIALIZE' and packet['gameInfo']['agent'] != 3)\nif state['games'] == 8: sys.exit('worn out')");
    bench.league("qualifier = { min_games = 40, seats = 5, games_per_set = 10 }", &["fragile"], 7);
    let ran = bench.run(&format!("{RUN} one --slots 1"));
    assert!(ran.err.contains("| worn out"), "{}", ran.err);
    let result = ran.json();
    let fragile = standing(&result["qualifier"], "fragile");
    assert!(
        fragile["status"] == "forfeited" && fragile["rank"].is_null() && fragile["games"] == 7,
        "{fragile}"
    );
    assert!(fragile["reason"].as_str().unwrap().starts_with("exit: exited with status 1"));
    assert!((0..7).all(
        |number| standing(&result["qualifier"], &format!("house{number}"))["games"].as_u64() >= Some(40)
    ));
    assert_eq!(
        bench.sql("one", "SELECT spoiled_log LIKE '0,status,%', output FROM standing_violations"),
        ["t|worn out\n"]
    );
    assert_eq!(bench.run(&format!("{RUN} many --slots 6")).json(), result);
    assert_eq!(bench.exported("many"), bench.exported("one"));
}

#[test]
fn instances_and_seats_last_through_a_set_and_no_longer() {
    let bench = Bench::new();
    let counter = "if request == 'INITIALIZE': state['say'] = 'DAY %d (VOTE ANY)' % state.setdefault('games', 1); state['games'] += 1";
    bench.python("python", &format!("{counter}\nif request == 'TALK': return state.pop('say', None)"));
    bench.java("java", "nothing");
    bench.league(
        "platform.java = 'platform'\nqualifier = { min_games = 12, seats = 5 }",
        &["python", "java"],
        0,
    );
    let ran = bench.run(&format!("{RUN} data --slots 1 --games-per-set 3"));
    assert!(ran.err.contains("house agents filled the empty seats"));
    assert_eq!(ran.json()["qualifier"]["standings"].as_array().unwrap().len(), 2);
    let seating = |log: &String| {
        log.lines().take(5).map(|line| line.rsplit(',').next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    let logs = bench.exported("data");
    assert_eq!(logs.len(), 12);
    for (number, log) in logs.iter().enumerate() {
        assert_eq!(log.matches(&format!("DAY {} (VOTE ANY)", number % 3 + 1)).count(), 2, "{log}");
        assert_eq!(seating(log), seating(&logs[number / 3 * 3]));
    }
    assert!(logs.iter().any(|log| seating(log) != seating(&logs[0])));
}

#[test]
fn agents_are_told_a_seed_that_is_not_the_leagues() {
    let bench = Bench::new();
    bench.python("teller", "if request == 'INITIALIZE': state['say'] = 'DAY %d (VOTE ANY)' % packet['gameSetting']['randomSeed']\nif request == 'TALK': return state.pop('say', None)");
    bench.league("qualifier = { min_games = 10, seats = 5, games_per_set = 5 }", &["teller"], 0);
    bench.run(&format!("{RUN} data")).ok();
    let told: std::collections::HashSet<_> = bench
        .exported("data")
        .iter()
        .map(|log| log.split("DAY ").nth(1).unwrap().split(' ').next().unwrap().to_owned())
        .collect();
    assert!(told.len() == 10 && !told.contains("7"));
}

#[test]
fn mistakes_in_a_league_file_are_reported_before_anything_starts() {
    let bench = Bench::new();
    for (settings, message) in [
        ("rounds = 3", "league.toml:3:1: unknown key `rounds`"),
        (
            "[[entrant]]\nname = 'a'\nbundle = 'gone.zip'",
            "league.toml:5:10: the bundle \"gone.zip\" does not exist",
        ),
        ("[[entrant]]\nname = 'a'\nhouse = 'genius'", "league.toml:5:9: there is no house agent \"genius\""),
        ("[[entrant]]\nname = 'a'", "league.toml:4:8: \"a\" needs a `bundle`"),
        ("platform.java = '.'", "league.toml:3:17: \".\" does not hold the platform"),
    ] {
        bench.league(settings, &[], 1);
        bench.run(&format!("{RUN} data")).fails_with(message);
        assert!(!bench.path("data").exists());
    }
    assert_eq!(bench.run("run league.toml --slots 0").code, Some(2));
    bench.run("export cup --data typo --logs out").fails_with("typo holds no leagues");
}

#[test]
fn a_changed_league_is_not_mixed_with_its_earlier_games() {
    let bench = Bench::new();
    bench.python("agent", "pass");
    bench.league("qualifier = { min_games = 3, seats = 5 }", &["agent"], 1);
    bench.run(&format!("{RUN} data")).ok();
    bench.python("agent", "return None");
    bench.run(&format!("{RUN} data")).fails_with("the agent of \"agent\" has changed");
    bench.run(&format!("{RUN} data --fresh")).ok();
    assert_eq!(
        bench.sql("data", "SELECT league, count(*) FROM counted_games GROUP BY 1 ORDER BY 1"),
        ["cup|3", "cup-1|3"]
    );
}

#[test]
fn a_folder_is_a_league_and_a_bad_bundle_is_only_rejected() {
    let bench = Bench::new();
    bench.python("teams/=人狼,1", "pass");
    bench.write("teams/broken.zip", "PK\x03\x04");
    bench.write("teams/notes.txt", "not an entrant");
    let csv = bench.run("run teams --data teams/data --format csv --games-per-set 250").ok();
    let rows: Vec<_> = csv.lines().collect();
    assert!(
        rows[0].starts_with("rank,name,games,points,average,low,high,status,reason,") && rows.len() == 3,
        "{csv}"
    );
    assert!(rows[1].starts_with("1,\"'=人狼,1\",1000,") && rows[2].starts_with(",broken,0,0,"), "{csv}");
    assert!(rows[2].contains(",rejected,the archive is truncated"), "{csv}");
    assert!(
        bench.run("run teams --data teams/data --games-per-set 250").ok().contains("house agents filled")
    );
}

#[test]
fn database_url_selects_an_existing_postgres() {
    let bench = Bench::new();
    let _postgres = store::PrivatePostgres::start(&bench.path("theirs")).unwrap();
    bench.league("qualifier.min_games = 5", &[], 15);
    let url = format!("host={} user=wolfleague dbname=postgres", bench.path("theirs/postgres").display());
    crate::support::finish(
        bench.tool(crate::support::BINARY, &format!("{RUN} ours")).env("DATABASE_URL", url),
    )
    .ok();
    assert!(!bench.path("ours/postgres").exists());
    assert_eq!(bench.sql("theirs", "SELECT count(*) FROM counted_games"), ["5"]);
}

#[test]
fn the_stored_finals_have_every_pair_meet_in_every_pair_of_roles_equally_often() {
    let bench = Bench::new();
    bench.league("qualifier.min_games = 20\nfinals.games_per_set = 100", &[], 18);
    let result = bench.run(&format!("{RUN} data")).json();
    let finalists = result["finals"]["standings"].as_array().unwrap();
    assert!(finalists.len() == 15 && result["finals"]["games"] == 2520);
    assert!(finalists.iter().all(|row| {
        standing(&result["qualifier"], row["name"].as_str().unwrap())["rank"].as_u64() <= Some(15)
    }));
    let meetings = "WITH seat AS MATERIALIZED (SELECT * FROM counted_seats WHERE stage = 'finals'), met AS (
            SELECT a.role AS first, b.role AS second, count(*) FROM seat a JOIN seat b USING (match_number, game_in_set)
            WHERE a.entrant <> b.entrant GROUP BY a.entrant, b.entrant, a.role, b.role)
        SELECT count(*), max(count) - min(count) FROM met GROUP BY first, second";
    assert_eq!(bench.sql("data", meetings), ["210|0"; 32]);
    bench.exported("data");
    assert_eq!(bench.texts("data-logs/finals").len(), 2520);
}

#[test]
fn settle_cut_plays_on_to_its_budget_only_while_the_cut_is_unclear() {
    let bench = Bench::new();
    for (advance, games) in [(8, 160), (15, 100)] {
        bench.league(
            &format!("qualifier = {{ min_games = 100, settle_cut = 60, advance = {advance} }}"),
            &[],
            15,
        );
        assert_eq!(bench.run(&format!("{RUN} data --fresh")).json()["qualifier"]["games"], games);
    }
}

#[test]
fn doctor_says_how_to_mend_what_is_missing() {
    let report = Bench::new().run("doctor --python /no/such/python").ok();
    assert!(
        report.contains("Landlock and seccomp work") && report.contains("apt-get install python3"),
        "{report}"
    );
}
