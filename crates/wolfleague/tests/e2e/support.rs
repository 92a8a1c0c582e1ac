use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_wolfleague");
const AGENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/agents");

/// Only a test that has failed waits this long.
const PATIENCE: Duration = Duration::from_secs(600);

/// Written past the test harness's capture, so that the skip is seen.
pub fn skip(test: &str, why: &str) {
    std::io::stderr().write_all(format!("SKIPPED {test}: {why}\n").as_bytes()).unwrap();
}

#[track_caller]
pub fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "it never happened");
        std::thread::sleep(Duration::from_millis(50));
    }
}

pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code(), out, err }
    }
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> String {
        assert_eq!(self.code, Some(0), "{}\n{}", self.out, self.err);
        self.out
    }

    #[track_caller]
    pub fn json(self) -> Value {
        serde_json::from_str(&self.ok()).unwrap()
    }

    #[track_caller]
    pub fn fails_with(self, words: &str) {
        assert!(
            self.code == Some(1) && (self.out.contains(words) || self.err.contains(words)),
            "{:?} {}\n{}",
            self.code,
            self.out,
            self.err
        );
    }
}

pub fn finish(command: &mut Command) -> Ran {
    command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}; `make deps` installs what tests need"))
        .into()
}

/// A process that does not outlive its test.
pub struct Running(pub Child);

impl Running {
    pub fn signal(&self, signal: Signal) {
        rustix::process::kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn exit_code(&mut self) -> Option<i32> {
        eventually(|| self.0.try_wait().unwrap()).code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A folder to work in, which any user may write to.
pub struct Bench(TempDir);

impl Bench {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o777)).unwrap();
        Self(folder)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn prepend(&self, name: &str, line: &str) {
        self.write(name, format!("{line}\n{}", self.read(name)));
    }

    /// The texts of a folder's files, by name.
    pub fn texts(&self, folder: &str) -> Vec<String> {
        let mut files: Vec<_> =
            fs::read_dir(self.path(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
        files.sort();
        files.iter().map(|file| fs::read_to_string(file).unwrap()).collect()
    }

    /// `line` is split at spaces.
    pub fn tool(&self, program: impl AsRef<Path>, line: &str) -> Command {
        let mut command = Command::new(program.as_ref());
        command.args(line.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env_clear().env("PATH", "/usr/bin:/bin").env("TMPDIR", self.0.path()).env("LANG", "C.UTF-8");
        command.envs(std::env::vars().filter(|(name, _)| name.starts_with("OPENBLAS_")));
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        finish(&mut self.tool(BINARY, line))
    }

    /// The report of `check`, whose status must agree with it.
    #[track_caller]
    pub fn check(&self, line: &str) -> Value {
        let ran = self.run(&format!("check {line} --format json"));
        let report: Value = serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err));
        assert_eq!(ran.code, Some(i32::from(report["verdict"] != "passed")));
        report
    }

    /// Its standard error goes to the file `log`.
    pub fn start(&self, log: &str, line: &str) -> Running {
        Running(
            self.tool(BINARY, line)
                .stdout(Stdio::null())
                .stderr(fs::File::create(self.path(log)).unwrap())
                .spawn()
                .unwrap(),
        )
    }

    /// A bundle whose `act(request, packet)` has this body.
    pub fn python(&self, name: &str, body: &str) {
        self.write(&format!("{name}/client.py"), include_str!("../agents/client.py"));
        let imports = "import os, random, socket, subprocess, sys, threading, time\nfrom client import *";
        let body = body.replace('\n', "\n    ");
        self.write(&format!("{name}/start.py"), format!("{imports}\nstate = {{}}\ndef act(request, packet):\n    {body}\nif __name__ == '__main__':\n    play(act)\n"));
    }

    /// A bundle that does `deed` at each vote.
    pub fn native(&self, name: &str, deed: &str) {
        if !self.path("native").exists() {
            finish(self.tool("cc", "-O1 -pthread -o native").arg(format!("{AGENTS}/native.c"))).ok();
        }
        self.write(&format!("{name}/agent"), fs::read(self.path("native")).unwrap());
        self.write(&format!("{name}/deed"), deed);
    }

    pub fn build_java_platform(&self) {
        if !self.path("platform").exists() {
            self.java_platform("platform", |source| source);
            finish(&mut self.tool("jar", "cf rogue.jar -C platform-classes team")).ok();
        }
    }

    /// Builds the stand-in for the official jars in `folder`, from its sources as `change` leaves them.
    pub fn java_platform(&self, folder: &str, change: impl Fn(String) -> String) {
        let mut javac = self.tool("javac", &format!("-d {folder}-classes"));
        for source in fs::read_dir(format!("{AGENTS}/platform")).unwrap().map(|entry| entry.unwrap().path()) {
            if source.extension().unwrap() == "java" {
                let copy = format!("{folder}-sources/{}", source.file_name().unwrap().display());
                self.write(&copy, change(fs::read_to_string(source).unwrap()));
                javac.arg(copy);
            }
        }
        finish(javac.arg(format!("{AGENTS}/Rogue.java"))).ok();
        fs::create_dir_all(self.path(folder)).unwrap();
        for (jar, packages) in [("common", &["common"][..]), ("client", &["guest", "kajiClient", "sample"])] {
            let parts = packages.iter().map(|package| format!(" -C {folder}-classes org/aiwolf/{package}"));
            finish(&mut self.tool("jar", &format!("cf {folder}/{jar}.jar{}", parts.collect::<String>())))
                .ok();
        }
    }

    /// A folder with the class `team.Own`, which has these members and does this in each `talk`. The
    /// platform for it is in `platform`.
    pub fn java_class(&self, name: &str, members: &str, talk: &str) {
        self.build_java_platform();
        let template = include_str!("../agents/Own.java");
        self.write("Own.java", template.replace("// Members", members).replace("// Talk", talk));
        finish(&mut self.tool("javac", &format!("-nowarn -cp platform/common.jar -d {name} Own.java"))).ok();
    }

    /// A bundle that does `deed` at each vote. The platform for it is in `platform`.
    pub fn java(&self, name: &str, deed: &str) {
        self.build_java_platform();
        self.write(&format!("{name}/rogue.jar"), fs::read(self.path("rogue.jar")).unwrap());
        self.write(&format!("{name}/deed"), deed);
    }

    /// Compiles the .NET agent to `file`.
    pub fn managed(&self, file: &str) {
        self.write(file, "");
        let target = if file.contains("library") { "library" } else { "exe" };
        finish(
            self.tool("mcs", &format!("-target:{target} -out:{file}")).arg(format!("{AGENTS}/Managed.cs")),
        )
        .ok();
    }

    /// Writes `league.toml`: the league `cup`, of these bundles and so many random agents.
    pub fn league(&self, settings: &str, bundles: &[&str], houses: usize) {
        let bundles = bundles.iter().map(|name| format!("[[entrant]]\nname = '{name}'\nbundle = '{name}'\n"));
        let houses =
            (0..houses).map(|number| format!("[[entrant]]\nname = 'house{number}'\nhouse = 'random'\n"));
        self.write(
            "league.toml",
            format!("name = 'cup'\nseed = 7\n{settings}\n{}", bundles.chain(houses).collect::<String>()),
        );
    }

    /// The counted games of the qualifier in a data folder, as logs.
    pub fn exported(&self, data: &str) -> Vec<String> {
        self.run(&format!("export cup --data {data} --logs {data}-logs")).ok();
        self.texts(&format!("{data}-logs/qualifier"))
    }

    /// Rows of a query on a data folder's Postgres, with `|` between columns.
    pub fn sql(&self, data: &str, query: &str) -> Vec<String> {
        let postgres = store::PrivatePostgres::start(&self.path(data)).unwrap();
        let messages = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let (client, connection) =
                tokio_postgres::connect(&postgres.url(), tokio_postgres::NoTls).await.unwrap();
            tokio::spawn(connection);
            client.simple_query(query).await.unwrap()
        });
        let rows = messages.iter().filter_map(|message| match message {
            tokio_postgres::SimpleQueryMessage::Row(row) => {
                Some((0..row.len()).map(|at| row.get(at).unwrap_or("")).collect::<Vec<_>>().join("|"))
            }
            _ => None,
        });
        rows.collect()
    }

    /// The processes that work in a folder under this one, as agents do in the cache.
    pub fn processes_in(&self, folder: &str) -> Vec<Pid> {
        let inside = |entry: &fs::DirEntry| {
            fs::read_link(entry.path().join("cwd")).is_ok_and(|cwd| cwd.starts_with(self.path(folder)))
        };
        let processes = fs::read_dir("/proc").unwrap().flatten().filter(inside);
        processes.filter_map(|entry| Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)).collect()
    }
}

#[track_caller]
pub fn standing<'a>(board: &'a Value, name: &str) -> &'a Value {
    board["standings"].as_array().unwrap().iter().find(|row| row["name"] == name).unwrap()
}

/// The numbers that an entrant has said as `DAY n (VOTE ANY)` in a game, in order.
pub fn numbers_said(log: &str, entrant: &str) -> Vec<u64> {
    let rows: Vec<Vec<&str>> = log.lines().map(|line| line.split(',').collect()).collect();
    let Some(status) = rows.iter().find(|row| row[1] == "status" && row[5] == entrant) else {
        return Vec::new();
    };
    let talk = rows.iter().filter(|row| row[1] == "talk" && row[4] == status[2]);
    talk.filter_map(|row| row[5].strip_prefix("DAY ")?.split(' ').next()?.parse().ok()).collect()
}

/// A deterministic agent that talks, and is slow enough to be caught in mid-match.
pub const STEADY: &str =
    "if request == 'INITIALIZE': random.seed(packet['gameSetting']['randomSeed']); time.sleep(0.05)
if request == 'VOTE': return '{\"agentIdx\":%d}' % random.randint(1, 5)
if request == 'TALK' and random.random() < 0.3: return 'VOTE Agent[%02d]' % random.randint(1, 5)";

/// Defines `burn`, which burns this many seconds of CPU time.
pub const BURN: &str = "burn = lambda seconds, start=time.process_time(): any(time.process_time() - start > seconds for _ in iter(int, 1))";
