//! The web site, the JSON API and the static export.

use serde_json::Value;

use crate::cluster::{Cluster, logged_address};
use crate::support::{Bench, eventually, finish, skip};

/// The status and the rest of a response, headers included.
pub fn curl(bench: &Bench, line: &str) -> (u16, String) {
    let response = finish(&mut bench.tool("curl", &format!("-sSi --http1.1 {line}"))).ok();
    (response[9..12].parse().unwrap(), response)
}

pub fn site_of(cluster: &Cluster) -> String {
    logged_address(&cluster.bench, "coordinator.log", "serving the web site")
}

/// Runs a script in a browser, beside these Python bundles as zips.
fn browse(script: &str, flags: &str, bundles: &[(&str, &str)]) -> Option<Cluster> {
    if !has_browser(script) {
        return None;
    }
    let cluster = Cluster::new(flags);
    let (bench, _worker) = (&cluster.bench, cluster.worker("worker"));
    for (name, body) in bundles {
        bench.python(name, body);
        bundle::pack(&bench.path(name), &bench.path(&format!("{name}.zip")), &[]).unwrap();
    }
    run_in_browser(&cluster, script);
    Some(cluster)
}

pub fn has_browser(test: &str) -> bool {
    let is_installed = std::path::Path::new("/usr/bin/chromedriver").exists();
    if !is_installed {
        skip(test, "/usr/bin/chromedriver is not installed");
    }
    is_installed
}

pub fn run_in_browser(cluster: &Cluster, script: &str) {
    run_on_site(&cluster.bench, script, &format!("http://{}", site_of(cluster)), &cluster.token("organizer"));
}

pub fn run_on_site(bench: &Bench, script: &str, site: &str, organizer: &str) {
    if std::env::var_os("WOLFLEAGUE_TEST_AXE").is_none() {
        skip(&format!("axe in {script}"), "WOLFLEAGUE_TEST_AXE does not name axe.min.js");
    }
    let mut browser = bench.tool("python3", "-B");
    browser.arg(format!("{}/tests/e2e/{script}", env!("CARGO_MANIFEST_DIR"))).args([site, organizer]);
    let is_passed_on = |name: &str| ["WOLFLEAGUE_SCREENSHOTS", "WOLFLEAGUE_TEST_AXE"].contains(&name);
    finish(browser.env("HOME", bench.path("")).envs(std::env::vars().filter(|(name, _)| is_passed_on(name))))
        .ok();
}

#[test]
fn a_browser_goes_from_registration_to_a_replay() {
    let talks_and_divines = "if request == 'INITIALIZE': state['next'] = packet['gameInfo']['agent'] % 5 + 1\n\
        if request == 'DIVINE': return '{\"agentIdx\":%d}' % state['next']\n\
        if request == 'TALK': return 'VOTE Agent[0%d]' % random.randint(1, 5)";
    browse("browser.py", "", &[("good", talks_and_divines), ("writer", "open('<b>notes', 'w')")]);
}

#[test]
fn an_organizer_runs_a_contest_with_its_front_page_and_desk_in_the_browser_alone() {
    let Some(cluster) = browse("browser_desk.py", "", &[("good", "pass"), ("copy", "return None")]) else {
        return;
    };
    let (bench, site) = (&cluster.bench, site_of(&cluster));
    for page in ["front-page", "copies", "logs.tar"] {
        assert_eq!(curl(bench, &format!("http://{site}/leagues/cup/{page}")).0, 401, "{page}");
    }
    bench.run("export cup --data data --site site").ok();
    assert!(
        bench.read("site/index.html").contains("<h2>Welcome</h2>")
            && bench.read("site/downloads/規則 1.html").contains("new rules")
    );
    bench.sql("data", "DELETE FROM downloads");
    bench.run("export cup --data data --site site").ok();
    assert!(!bench.path("site/downloads/規則 1.html").exists());
    cluster.organizer("league delete cup --yes").ok();
}

#[test]
fn spectators_follow_a_game_only_while_the_organizer_allows_it() {
    let houses: String =
        (0..4).map(|number| format!("[[entrant]]\nname = 'house{number}'\nhouse = 'random'\n")).collect();
    let settings = format!("game.language = 'en'\nqualifier.min_games = 1\n{houses}");
    let Some(contest) = crate::teams::Contest::new("spectators", &settings, 1) else { return };
    let (bench, token) = (&contest.cluster.bench, contest.cluster.token("organizer"));
    let editor = format!("-b wolfleague_token={token} {}/leagues/cup/front-page", site_of(&contest.cluster));
    let page = curl(bench, &editor).1;
    let csrf = page.split_once("name=\"csrf\" value=\"").unwrap().1.split_once('"').unwrap().0;
    let allow = |field: &str| {
        assert_eq!(curl(bench, &format!("-F csrf={csrf} -F description= {field} {editor}")).0, 303)
    };
    allow("-F live=on");
    let (_worker, url) = contest.worker("worker", "127.0.0.1:0");
    let _agent = contest.agent(0, &url, "stalls");
    let path =
        eventually(|| Some(format!("/live/{}", contest.site("").split_once("/live/")?.1.split_once('"')?.0)));
    let feed = eventually(|| Some(contest.site(&path)).filter(|feed| feed.contains("Hello. I am")));
    assert!(!["team0", "house0", "erewolf", "eer"].iter().any(|secret| feed.contains(secret)), "{feed}");
    allow("");
    assert!(contest.site(&path).contains("cannot be followed") && !contest.site("").contains("/live/"));
}

#[test]
fn the_sites_address_as_the_coordinators_gets_the_right_one() {
    let cluster = Cluster::new("");
    let site = site_of(&cluster);
    for address in [site.clone(), format!("http://{site}/leagues/cup")] {
        cluster
            .bench
            .run(&format!("league list --coordinator {address}"))
            .fails_with(&format!("try --coordinator {}", cluster.address));
    }
}

#[test]
fn a_browser_goes_from_a_teams_sign_up_through_daily_rounds_to_the_published_table() {
    // A check gives the agent seat 3.
    let fragile =
        "if request == 'INITIALIZE' and packet['gameInfo']['agent'] != 3: sys.exit('only seat 3 will do')";
    let Some(cluster) =
        browse("browser_2023.py", "--lease-seconds 5", &[("good", "pass"), ("fragile", fragile)])
    else {
        return;
    };
    assert_eq!(cluster.json("league verify cup")[1]["games"], 33);
    let by_hand = "SELECT DISTINCT action FROM audit WHERE actor LIKE 'organizer%' ORDER BY 1";
    assert_eq!(cluster.bench.sql("data", by_hand), ["create", "invite", "register", "update"]);
}

#[test]
fn forms_need_the_right_token_and_proof_that_they_are_ours() {
    let bench = Bench::new();
    crate::access::self_signed(&bench);
    let cluster = Cluster::on(bench, "--tls-cert cert.pem --tls-key key.pem");
    cluster.bench.league("[[entrant]]\nname = 'alpha'\n[[entrant]]\nname = 'beta'", &[], 0);
    let (alpha, organizer) = (
        cluster.json("league create league.toml")[0]["secret"].as_str().unwrap().to_owned(),
        cluster.token("organizer"),
    );
    let site = site_of(&cluster);
    let ask = |token: &str, path: &str, more: &str| {
        curl(
            &cluster.bench,
            &format!("--cacert cert.pem -b wolfleague_token={token} https://{site}{path} {more}"),
        )
    };
    let proof = |token: &str| {
        format!("-F csrf={}", &ask(token, "/", "").1.split("name=\"csrf\" value=\"").nth(1).unwrap()[..64])
    };

    let (status, signed_in) = ask("", "/sign-in", &format!("-F csrf= -F token={alpha}"));
    assert!(
        status == 303
            && signed_in.contains("HttpOnly; SameSite=Strict; Secure")
            && signed_in.contains("content-security-policy: default-src 'none';")
    );
    assert_eq!(ask("", "/sign-in", "-F csrf= -F token=wrong").0, 401);
    let pause = |token: &str, more: &str| {
        ask(token, "/leagues/cup/control", &format!("{more} -F action=ACTION_PAUSE")).0
    };
    assert_eq!(
        [
            pause("", "-F csrf="),
            pause(&alpha, &proof(&alpha)),
            pause(&organizer, ""),
            pause(&organizer, &proof(&alpha))
        ],
        [401, 403, 403, 403]
    );
    for header in ["Origin:https://elsewhere.example", "Sec-Fetch-Site:cross-site"] {
        assert_eq!(pause(&organizer, &format!("{} -H {header}", proof(&organizer))), 403);
    }
    assert!(
        cluster.bench.sql("data", "SELECT paused FROM leagues") == [""]
            && pause(&organizer, &proof(&organizer)) == 303
    );

    for path in ["/operations", "/leagues/cup/manage"] {
        assert_eq!(
            [ask("", path, "").0, ask(&alpha, path, "").0, ask(&organizer, path, "").0],
            [401, 403, 200]
        );
    }
    assert!(
        ask(&alpha, "/leagues/cup/entrants/alpha", "").1.contains("Bundles")
            && !ask(&alpha, "/leagues/cup/entrants/beta", "").1.contains("Bundles")
    );
    assert_eq!(
        ask(&alpha, "/leagues/cup/entrants/beta", &format!("{} -F archive=@league.toml", proof(&alpha))).0,
        403
    );
    assert!(ask("", "/leagues/%00", "-H Accept-Language:ja").1.contains("見つかりません"));
}

/// Whether a value has exactly the fields and types that a schema of the document gives it.
fn fits(value: &Value, schema: &Value, document: &Value) -> bool {
    if let Some(reference) = schema["$ref"].as_str() {
        return fits(value, document.pointer(&reference[1..]).unwrap(), document);
    }
    if let Some(choices) = schema["oneOf"].as_array() {
        return choices.iter().any(|choice| fits(value, choice, document));
    }
    let allows = |kind: &str| {
        schema["type"] == kind || schema["type"].as_array().is_some_and(|kinds| kinds.contains(&kind.into()))
    };
    match value {
        Value::Object(map) if schema["additionalProperties"].is_object() => {
            map.values().all(|entry| fits(entry, &schema["additionalProperties"], document))
        }
        Value::Object(fields) => {
            let Some(declared) = schema["properties"].as_object() else { return false };
            fields.keys().eq(declared.keys())
                && fields.iter().all(|(name, field)| fits(field, &declared[name], document))
        }
        Value::Array(items) => {
            allows("array") && items.iter().all(|item| fits(item, &schema["items"], document))
        }
        Value::Number(number) => allows("number") || (number.is_u64() && allows("integer")),
        Value::String(_) => allows("string"),
        Value::Bool(_) => allows("boolean"),
        Value::Null => allows("null"),
    }
}

#[test]
fn run_serves_the_api_that_its_openapi_file_describes() {
    let bench = Bench::new();
    bench.league("qualifier.min_games = 130", &[], 15);
    let mut run = bench.start("run.log", "run league.toml --keep-serving");
    eventually(|| bench.read("run.log").contains("stays up").then_some(()));
    let site =
        bench.read("run.log").split_once("Watch at ").unwrap().1.split_once("/leagues").unwrap().0.to_owned();
    let get = |path: &str| {
        serde_json::from_str::<Value>(
            curl(&bench, &format!("{site}/api{path}")).1.split_once("\r\n\r\n").unwrap().1,
        )
        .unwrap()
    };
    let document = get("/openapi.json");
    // A league of bundles has no rounds of judging.
    for (path, item) in
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| !path.contains("{round}"))
    {
        let answer = get(&format!(
            "/v1{}",
            path.replace("{league}", "cup").replace("{match_id}", "1").replace("{position}", "0")
        ));
        assert!(
            fits(
                &answer,
                &item["get"]["responses"]["200"]["content"]["application/json"]["schema"],
                &document
            ),
            "{path}: {answer}"
        );
    }
    let rest = get(&format!(
        "/v1/leagues/cup/games?after={}",
        get("/v1/leagues/cup/games")["next"].as_str().unwrap()
    ));
    assert!(rest["games"].as_array().unwrap().len() == 30 && rest["next"].is_null());
    assert_eq!(get("/v1/leagues/nope")["error"], "there is no league \"nope\"");
    assert_eq!(get("/v2/leagues")["error"], "the API has no such path");
    assert!(get("/v1/leagues/cup/games/first/0")["error"].as_str().unwrap().contains("`first`"));
    run.signal(rustix::process::Signal::INT);
    assert_eq!(run.exit_code(), Some(0));
}

#[test]
fn an_exported_site_links_only_to_its_own_files() {
    let bench = Bench::new();
    bench.league("qualifier = { min_games = 4, seats = 5, advance = 5 }\nfinals.games = 5\n[[entrant]]\nname = '../<b>'\nhouse = 'random'", &[], 5);
    bench.run("run league.toml").ok();
    bench.run("export cup --site site").ok();
    let (mut pending, mut seen) = (vec!["index.html".to_owned()], std::collections::HashSet::new());
    while let Some(file) = pending.pop() {
        let page = std::fs::read_to_string(bench.path("site").join(&file))
            .unwrap_or_else(|_| panic!("{file} is missing"));
        assert!(
            !file.ends_with(".html")
                || (!page.contains("../<b>")
                    && !page.contains("<form")
                    && page.contains("Content-Security-Policy"))
        );
        let links = [" href=\"", " src=\""]
            .into_iter()
            .flat_map(|mark| page.split(mark).skip(1))
            .map(|rest| rest.split('"').next().unwrap().to_owned());
        pending.extend(links.filter(|link| !link.starts_with('#') && seen.insert(link.clone())));
    }
    assert!(["qualifier.ja.html", "finals.html", "assets/site.js"].iter().all(|file| seen.contains(*file)));
    assert!(seen.iter().filter(|file| file.starts_with("game-")).count() >= 2 * 9);
}

#[test]
fn a_query_parameter_without_a_value_is_as_good_as_none() {
    let cluster = Cluster::new("");
    cluster.bench.league("qualifier = { min_games = 1, seats = 5 }", &[], 5);
    cluster.organizer("league create league.toml --start").ok();
    let status = |query: &str| {
        curl(&cluster.bench, &format!("http://{}/api/v1/leagues/cup/leaderboard?{query}", site_of(&cluster)))
            .0
    };
    assert_eq!(["stage=&seats=&by_role=", "seats=5", "seats=five"].map(status), [200, 200, 400]);
}
