//! A coordinator in a process of its own, for tests to put workers and clients around.

use std::collections::HashMap;

use rpc::match_report::Outcome;
use serde_json::Value;
use store::PrivatePostgres;

use crate::support::{Bench, Ran, Running, eventually};

pub struct Cluster {
    pub coordinator: Running,
    pub address: String,
    flags: String,
    pub runtime: tokio::runtime::Runtime,
    _postgres: PrivatePostgres,
    pub bench: Bench,
}

/// The address in the log line with this message.
pub fn logged_address(bench: &Bench, log: &str, message: &str) -> String {
    let lines = || {
        bench
            .read(log)
            .lines()
            .filter_map(|line| serde_json::from_str::<Value>(line).ok())
            .collect::<Vec<_>>()
    };
    eventually(|| {
        let text = bench.read(log);
        assert!(!text.lines().any(|line| line.starts_with("error: ")), "{text}");
        Some(lines().iter().find(|line| line["message"] == message)?["address"].as_str()?.to_owned())
    })
}

impl Cluster {
    pub fn new(flags: &str) -> Self {
        Self::on(Bench::new(), flags)
    }

    pub fn on(bench: Bench, flags: &str) -> Self {
        let postgres = PrivatePostgres::start(&bench.path("data")).unwrap();
        let flags = format!("coordinator --data data --http 127.0.0.1:0 --log-format json {flags}");
        let coordinator = bench.start("coordinator.log", &format!("{flags} --listen 127.0.0.1:0"));
        let address = logged_address(&bench, "coordinator.log", "serving gRPC");
        Self {
            coordinator,
            address,
            flags,
            runtime: tokio::runtime::Runtime::new().unwrap(),
            _postgres: postgres,
            bench,
        }
    }

    /// Another coordinator on the same database, and its address.
    pub fn second_coordinator(&self) -> (Running, String) {
        let second = self.bench.start("second.log", &format!("{} --listen 127.0.0.1:0", self.flags));
        (second, logged_address(&self.bench, "second.log", "serving gRPC"))
    }

    pub fn kill_and_restart(&mut self) {
        self.coordinator.0.kill().and_then(|()| self.coordinator.0.wait()).unwrap();
        self.coordinator =
            self.bench.start("coordinator.log", &format!("{} --listen {}", self.flags, self.address));
        logged_address(&self.bench, "coordinator.log", "serving gRPC");
    }

    pub fn worker(&self, name: &str) -> Running {
        self.worker_of(&self.address, name)
    }

    pub fn worker_of(&self, address: &str, name: &str) -> Running {
        let flags = format!(
            "--token-file data/worker.token --name {name} --slots 1 --cache {name}-cache --log-format json"
        );
        self.bench.start(&format!("{name}.log"), &format!("worker --coordinator {address} {flags}"))
    }

    pub fn token(&self, role: &str) -> String {
        self.bench.read(&format!("data/{role}.token")).trim().to_owned()
    }

    pub fn with_token(&self, token: &str, line: &str) -> Ran {
        let way = if self.flags.contains("--tls-cert") {
            "--ca cert.pem --coordinator https://"
        } else {
            "--coordinator "
        };
        self.bench.run(&format!("{line} {way}{} --token {token}", self.address))
    }

    pub fn public(&self, line: &str) -> Ran {
        self.bench.run(&format!("{line} --coordinator {}", self.address))
    }

    pub fn organizer(&self, line: &str) -> Ran {
        self.with_token(&self.token("organizer"), line)
    }

    pub fn json(&self, line: &str) -> Value {
        self.organizer(&format!("{line} --format json")).json()
    }

    #[track_caller]
    pub fn await_status(&self, condition: impl Fn(&Value) -> bool) -> Value {
        eventually(|| Some(self.json("league status cup")).filter(&condition))
    }

    #[track_caller]
    pub fn await_phase(&self, phase: &str) {
        self.await_status(|status| status["phase"] == phase);
    }

    pub fn await_games(&self, games: u64) {
        self.await_status(|status| status["stages"][0]["games"].as_u64() >= Some(games));
    }

    pub fn worker_row(&self, name: &str) -> Value {
        self.json("league workers")["workers"]
            .as_array()
            .unwrap()
            .iter()
            .find(|row| row["name"] == name)
            .cloned()
            .unwrap_or_default()
    }

    pub fn connect(&self, token: Option<&str>) -> rpc::Connection {
        let _inside = self.runtime.enter();
        rpc::Connection::new(&self.address, token, None).unwrap()
    }

    /// A worker whose every move the test makes.
    pub fn puppet(&self, name: &str, runtimes: &[&str]) -> Puppet<'_> {
        let connection = self.connect(Some(&self.token("worker")));
        let runtimes = runtimes
            .iter()
            .map(|&runtime| runtime.to_owned())
            .chain(house::NAMES.iter().map(|name| format!("house:{name}")))
            .collect();
        let join = rpc::JoinRequest {
            name: name.to_owned(),
            version: "test".to_owned(),
            runtimes,
            slots: 1,
            memory_mb: 1,
        };
        let key = self.runtime.block_on(connection.work().join(join)).unwrap().into_inner().key;
        Puppet { cluster: self, connection, key }
    }
}

pub struct Puppet<'a> {
    cluster: &'a Cluster,
    pub connection: rpc::Connection,
    pub key: String,
}

impl Puppet<'_> {
    pub fn try_lease(&self, matches: u32) -> rpc::LeaseResponse {
        self.try_lease_favouring(matches, Vec::new()).unwrap()
    }

    pub fn try_lease_favouring(
        &self,
        matches: u32,
        warm: Vec<String>,
    ) -> Result<rpc::LeaseResponse, tonic::Status> {
        let request = rpc::LeaseRequest { key: self.key.clone(), matches, warm, ..Default::default() };
        self.cluster.runtime.block_on(self.connection.work().lease(request)).map(tonic::Response::into_inner)
    }

    pub fn lease(&self) -> (rpc::Terms, rpc::Assignment) {
        eventually(|| {
            let mut response = self.try_lease(1);
            response.terms.zip(response.assignments.pop())
        })
    }

    /// Plays a match honestly, with a random agent in the place of any bundle.
    pub fn play(&self, terms: &rpc::Terms, assignment: &rpc::Assignment) -> rpc::Played {
        let cache = worker::Cache::new(&self.cluster.bench.path("puppet")).unwrap();
        let (arena, archives) =
            (worker::Arena::new(worker::Machine::new(Default::default()), cache, 0).unwrap(), HashMap::new());
        let mut assignment = assignment.clone();
        assignment.seats.iter_mut().for_each(|seat| seat.house = "random".to_owned());
        worker::play(&worker::Court::new(&arena, &archives, terms).unwrap(), &assignment, &Default::default())
            .unwrap()
    }

    pub fn play_one(&self) {
        let (terms, assignment) = self.lease();
        assert!(self.report(&assignment, Outcome::Played(self.play(&terms, &assignment))));
    }

    /// Returns whether the lease was still good.
    pub fn report(&self, assignment: &rpc::Assignment, outcome: Outcome) -> bool {
        let reports = vec![rpc::MatchReport { lease: assignment.lease, outcome: Some(outcome) }];
        let response = self
            .cluster
            .runtime
            .block_on(self.connection.work().report(rpc::ReportRequest { key: self.key.clone(), reports }));
        response.unwrap().into_inner().stale.is_empty()
    }

    /// Returns whether the lease is still good.
    pub fn heartbeat(&self, assignment: &rpc::Assignment, steps: u64) -> bool {
        let request = rpc::HeartbeatRequest {
            key: self.key.clone(),
            leases: vec![rpc::Progress { lease: assignment.lease, steps, games: 0 }],
        };
        self.cluster
            .runtime
            .block_on(self.connection.work().heartbeat(request))
            .unwrap()
            .into_inner()
            .lost
            .is_empty()
    }

    pub fn give_verdict(&self, verdict: &str) {
        let (_, check) = self.lease();
        assert!(
            check.check
                && self.report(
                    &check,
                    Outcome::Checked(rpc::CheckReport { verdict: verdict.to_owned(), ..Default::default() })
                )
        );
    }
}
