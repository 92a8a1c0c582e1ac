//! A league of remote teams, with agents on the division's own client library.

use std::fs::File;

use serde_json::Value;

use crate::cluster::Cluster;
use crate::site::{curl, site_of};
use crate::support::{Bench, Running, eventually, finish, skip};

/// A Python that has the library, or else the test is skipped.
pub fn python(test: &str) -> Option<String> {
    let has_library = |python: &String| {
        finish(Bench::new().tool(python, "-c").arg("import aiwolf_nlp_common")).code == Some(0)
    };
    let python = std::env::var("WOLFLEAGUE_TEST_NLP_PYTHON").ok().filter(has_library);
    if python.is_none() {
        skip(test, "WOLFLEAGUE_TEST_NLP_PYTHON names no Python with aiwolf-nlp-common");
    }
    python
}

/// What it prints goes to `NAME.out`.
pub fn agent(bench: &Bench, python: &str, name: &str, url: &str, token: &str, habit: &str) -> Running {
    let mut command = bench.tool(python, concat!(env!("CARGO_MANIFEST_DIR"), "/tests/agents/remote.py"));
    command.args([url, token, habit]).env("WEBSOCKET_CLIENT_CA_BUNDLE", bench.path("secrets/ca_cert"));
    Running(command.stdout(File::create(bench.path(&format!("{name}.out"))).unwrap()).spawn().unwrap())
}

pub fn await_output(bench: &Bench, name: &str, words: &str) {
    eventually(|| bench.read(&format!("{name}.out")).contains(words).then_some(()));
}

pub fn url_in(bench: &Bench, log: &str) -> String {
    eventually(|| {
        let text = bench.read(log);
        assert!(!text.contains("error: "), "{text}");
        let start = text.find("ws://").or(text.find("wss://"))?;
        Some(text[start..start + text[start..].find("/ws")? + 3].to_owned())
    })
}

pub fn files(bench: &Bench, folder: &str, extension: &str) -> Vec<String> {
    let paths = std::fs::read_dir(bench.path(folder)).unwrap().map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().unwrap() == extension)
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect()
}

pub struct Contest {
    pub cluster: Cluster,
    pub python: String,
    pub tokens: Value,
}

impl Contest {
    pub fn new(test: &str, settings: &str, teams: usize) -> Option<Self> {
        Self::created(test, settings, teams, "--start")
    }

    pub fn created(test: &str, settings: &str, teams: usize, flags: &str) -> Option<Self> {
        let (python, cluster) = (python(test)?, Cluster::new("--lease-seconds 6"));
        let entrants: String = (0..teams).map(|team| format!("[[entrant]]\nname = 'team{team}'\n")).collect();
        cluster.bench.league(&format!("rules = 'nlp'\nremote = true\n{settings}\n{entrants}"), &[], 0);
        let tokens = cluster.json(&format!("league create league.toml {flags}"));
        Some(Self { cluster, python, tokens })
    }

    pub fn worker(&self, name: &str, listen: &str) -> (Running, String) {
        let (bench, log) = (&self.cluster.bench, format!("{name}.log"));
        let access = format!("--coordinator {} --token-file data/worker.token", self.cluster.address);
        (
            bench.start(&log, &format!("worker {access} --name {name} --slots 0 --agents-listen {listen}")),
            url_in(bench, &log),
        )
    }

    pub fn token(&self, team: usize) -> &str {
        self.tokens[team]["secret"].as_str().unwrap()
    }

    pub fn agent(&self, team: usize, url: &str, habit: &str) -> Running {
        agent(&self.cluster.bench, &self.python, &format!("{habit}{team}"), url, self.token(team), habit)
    }

    /// What a team sees at or below its own page.
    pub fn own_page(&self, team: usize, path: &str) -> String {
        let (site, token) = (site_of(&self.cluster), self.token(team));
        let line = format!("-sS -b wolfleague_token={token} {site}/leagues/cup/entrants/team{team}{path}");
        finish(&mut self.cluster.bench.tool("curl", &line)).ok()
    }

    pub fn site(&self, path: &str) -> String {
        curl(&self.cluster.bench, &format!("{}/leagues/cup{path}", site_of(&self.cluster))).1
    }
}
