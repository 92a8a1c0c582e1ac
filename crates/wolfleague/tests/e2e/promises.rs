//! A program that was written against a release keeps working.
//!
//! Each file in `tests/releases` has command lines, and under each what that release printed of: its flags
//! and variables, its JSON fields with their types, or its CSV columns. To record a release, write the
//! command lines and run this test with `WOLFLEAGUE_RECORD_WITH` set to that release's binary.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use serde_json::Value;

use crate::cluster::logged_address;
use crate::support::{BINARY, Bench, Running, finish};

fn add_fields(path: &str, value: &Value, fields: &mut BTreeSet<String>) {
    match value {
        Value::Object(members) => {
            for (name, member) in members {
                add_fields(&format!("{path}.{name}"), member, fields);
            }
        }
        Value::Array(items) => {
            for item in items {
                add_fields(&format!("{path}[]"), item, fields);
            }
        }
        Value::Null => {}
        Value::Bool(_) => _ = fields.insert(format!("{path}:bool")),
        Value::Number(_) => _ = fields.insert(format!("{path}:number")),
        Value::String(_) => _ = fields.insert(format!("{path}:text")),
    }
    // These may be absent at one moment and there at the next.
    if !path.is_empty() && !path.contains("seconds_left") {
        fields.insert(path.to_owned());
    }
    fields.retain(|field| !field.contains("seconds_left:") && !field.contains("missing_runtimes["));
}

/// What a program could rely on in the output of this command line.
fn promises(line: &str, output: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    if line.ends_with("--help") {
        let options = output.lines().map(str::trim_start).filter(|line| line.starts_with('-'));
        let flags =
            options.flat_map(|line| line.split([' ', ',']).take(3).filter(|word| word.starts_with('-')));
        let variables = output.split("[env: ").skip(1).filter_map(|rest| rest.split(['=', ']']).next());
        found.extend(flags.chain(variables).filter(|word| *word != "-").map(str::to_owned));
    } else if line.ends_with("--format json") {
        add_fields("", &serde_json::from_str(output).unwrap(), &mut found);
    } else if line.ends_with("--format csv") {
        let columns = output.lines().next().unwrap().split(',');
        found.extend((1..).zip(columns).map(|(place, name)| format!("{place}:{name}")));
    }
    found
}

/// A field with a type, or with members, is there too. So only the others need recording.
fn paragraph(promises: &BTreeSet<String>) -> String {
    let is_implied = |promise: &String| {
        let longer = |other: &String| {
            other.strip_prefix(promise).is_some_and(|rest| rest.starts_with([':', '.', '[']))
        };
        promises.iter().any(longer)
    };
    let mut lines: Vec<String> = Vec::new();
    for promise in promises.iter().filter(|promise| !is_implied(promise)) {
        match lines.last_mut() {
            Some(line) if line.len() + promise.len() < 110 => *line += &format!(" {promise}"),
            _ => lines.push(format!("  {promise}")),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn set_up(binary: &Path) -> (Bench, [Running; 2], String) {
    let bench = Bench::new();
    bench.python("team", "return 'nonsense' if request == 'TALK' else None");
    bench.write("teams.csv", "name,house\nlisted,random\n");
    bench.write(
        "arm.toml",
        "name = 'trial'\n[[arm]]\nname = 'one'\nall = 'random'\n[[arm]]\nname = 'two'\nall = 'baseline'",
    );
    let settings =
        "qualifier = { min_games = 6, seats = 5, advance = 5 }\nfinals.games = 5\nlimits.tolerance = 1.0";
    bench.league(settings, &["team"], 5);
    let start = |log: &str, line: &str| {
        let log = std::fs::File::create(bench.path(log)).unwrap();
        Running(bench.tool(binary, line).stdout(Stdio::null()).stderr(log).spawn().unwrap())
    };
    let coordinator = start(
        "coordinator.log",
        "coordinator --data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json",
    );
    let address = logged_address(&bench, "coordinator.log", "serving gRPC");
    let worker =
        start("worker.log", &format!("worker --coordinator {address} --token-file data/worker.token"));
    (bench, [worker, coordinator], address)
}

#[test]
fn each_releases_commands_flags_and_fields_are_still_there() {
    let recorder = std::env::var_os("WOLFLEAGUE_RECORD_WITH").map(PathBuf::from);
    let binary = recorder.clone().unwrap_or_else(|| BINARY.into());
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/releases")).unwrap() {
        let (file, mut recording) = (entry.unwrap().path(), String::new());
        let (bench, services, address) = set_up(&binary);
        for step in std::fs::read_to_string(&file).unwrap().split("$ ").skip(1) {
            let (line, recorded) = step.split_once('\n').unwrap();
            let mut command = bench.tool(&binary, line);
            command
                .env("WOLFLEAGUE_COORDINATOR", &address)
                .env("WOLFLEAGUE_TOKEN_FILE", "data/organizer.token");
            let kept = promises(line, &finish(&mut command).ok());
            recording += &format!("$ {line}\n{}", paragraph(&kept));
            let broken: Vec<&str> = recorded.split_whitespace().filter(|one| !kept.contains(*one)).collect();
            assert!(recorder.is_some() || broken.is_empty(), "`{line}` has lost {broken:?}");
        }
        // A coordinator that is killed would leave its Postgres to stop by itself.
        for mut service in services {
            service.signal(rustix::process::Signal::TERM);
            service.exit_code();
        }
        if recorder.is_some() {
            std::fs::write(file, recording).unwrap();
        }
    }
}
