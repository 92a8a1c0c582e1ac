//! The host in a real JVM, without the sandbox and the clocks: what one instance can find of another.

mod generated;
mod jdk_state;
mod platform_classes;
mod programs;
mod static_fields;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use tempfile::TempDir;

use super::FLAGS;
use super::jdk::Jdk;
use crate::cache::Cache;

/// The least that the host needs of a platform. Its only request has the agent act on a number.
const PLATFORM: &[&str] = &[
    "package org.aiwolf.common.data; public interface Player { String act(int number) throws Exception; }",
    "package org.aiwolf.common.data; public enum Request { ACT; public boolean hasReturn() { return true; } }",
    "package org.aiwolf.common.data; public class Agent {
        static java.util.Map<Integer, Agent> known = new java.util.HashMap<>();
        public static Agent getAgent(int seat) { known.putIfAbsent(seat, new Agent()); return known.get(seat); }
        public int getAgentIdx() { return 0; } }",
    "package org.aiwolf.common.net; import org.aiwolf.common.data.*; public class Packet {
        int number; public Request getRequest() { return Request.ACT; } }",
    "package org.aiwolf.common.net; import org.aiwolf.common.data.*; public class TcpipClient {
        Player player; public TcpipClient(String host, int port) {}
        public Object recieve(Packet packet) throws Exception { return player.act(packet.number); } }",
];

/// The JDK on the `PATH`, and the one that `WOLFLEAGUE_TEST_JAVA` names.
fn jdks() -> Vec<Jdk> {
    let other = std::env::var_os("WOLFLEAGUE_TEST_JAVA").filter(|home| !home.is_empty());
    let mut jdks = vec![Jdk::find(None).unwrap()];
    match other {
        Some(home) => jdks.push(Jdk::find(Some(Path::new(&home))).unwrap()),
        // Written past the test harness's capture, so that the skip is seen.
        None => writeln!(std::io::stderr(), "SKIPPED on Java 25: WOLFLEAGUE_TEST_JAVA is not set").unwrap(),
    }
    jdks
}

/// The source of `package.Own`, an agent with these members whose `act(number)` has this body.
fn agent(package: &str, members: &str, act: &str) -> String {
    format!(
        "package {package}; import java.io.*; import java.net.*; import java.util.*; import java.util.logging.*;
        public class Own implements org.aiwolf.common.data.Player {{
            {members}
            public String act(int number) throws Exception {{ {act} }}
        }}"
    )
}

/// Java for a text that is the same in two instances only if they have the same class loader.
const LOADER: &str = "System.identityHashCode(Own.class.getClassLoader())";

/// A folder with the host's classes and `platform.jar`, in which agents are compiled.
struct Workshop {
    folder: TempDir,
    tools: PathBuf,
    host: PathBuf,
}

impl Workshop {
    /// The platform gets these further classes.
    fn new(more_platform: &[&str]) -> Self {
        let (folder, jdk) = (TempDir::new().unwrap(), Jdk::find(None).unwrap());
        let host = jdk.host_classes(&Cache::new(&folder.path().join("cache")).unwrap()).unwrap();
        let workshop = Self { folder, tools: jdk.home.join("bin"), host };
        workshop.compile("platform", &[PLATFORM, more_platform].concat());
        workshop.pack("platform");
        workshop
    }

    fn run(&self, command: &mut Command) -> String {
        let output = command.current_dir(&self.folder).output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Each source's file is named for the first type in it.
    fn compile(&self, classes: &str, sources: &[impl AsRef<str>]) {
        let mut javac = Command::new(self.tools.join("javac"));
        javac.args([
            "-J-XX:TieredStopAtLevel=1",
            "--release",
            "17",
            "-nowarn",
            "-cp",
            "platform",
            "-d",
            classes,
        ]);
        for (number, source) in sources.iter().enumerate() {
            let words = source.as_ref().split_whitespace();
            let name =
                words.skip_while(|word| !["class", "interface", "enum"].contains(word)).nth(1).unwrap();
            let folder = self.folder.path().join(format!("sources/{classes}/{number}"));
            fs::create_dir_all(&folder).unwrap();
            fs::write(folder.join(format!("{name}.java")), source.as_ref()).unwrap();
            javac.arg(folder.join(format!("{name}.java")));
        }
        self.run(&mut javac);
    }

    /// Makes `classes.jar` of the folder `classes`.
    fn pack(&self, classes: &str) {
        self.run(Command::new(self.tools.join("jar")).args([
            "cf",
            &format!("{classes}.jar"),
            "-C",
            classes,
            ".",
        ]));
    }

    /// Each bundle is its agent's class, and its class path with `:` between the entries.
    fn start(&self, jdk: &Jdk, bundles: &[(impl AsRef<str>, &str)]) -> Session {
        let (socket, theirs) = UnixStream::pair().unwrap();
        let mut java = Command::new(jdk.home.join("bin/java"));
        java.args(FLAGS).args(["-Xmx256m", "-Duser.home=.", "-cp"]).arg(&self.host);
        java.args(["wolfleague.Host", "1", "platform.jar"]);
        for (class, class_path) in bundles {
            let entries = class_path.split(':');
            java.arg(class.as_ref()).arg(entries.clone().count().to_string()).args(entries);
        }
        let output = tempfile::NamedTempFile::new_in(&self.folder).unwrap();
        java.stdin(OwnedFd::from(theirs)).stdout(output.reopen().unwrap()).stderr(output.reopen().unwrap());
        let process = java.current_dir(&self.folder).spawn().unwrap();
        // Our copy of the host's end would hide the JVM's death.
        drop(java);
        let mut session = Session { process, socket: BufReader::new(socket), output };
        assert_eq!(session.ask(""), "ready");
        session
    }
}

struct Session {
    process: Child,
    socket: BufReader<UnixStream>,
    output: tempfile::NamedTempFile,
}

impl Session {
    /// `None` if the JVM has ended.
    fn try_ask(&mut self, message: &str) -> Option<String> {
        self.socket.get_mut().write_all(message.as_bytes()).ok()?;
        let mut line = String::new();
        self.socket.read_line(&mut line).ok()?;
        line.strip_suffix('\n').map(str::to_owned)
    }

    #[track_caller]
    fn ask(&mut self, message: &str) -> String {
        let answer = self.try_ask(message);
        let is_fine = answer.as_ref().is_some_and(|line| !line.starts_with('\u{1}'));
        assert!(is_fine, "{message:?}: {answer:?}\n{}", fs::read_to_string(&self.output).unwrap());
        answer.unwrap()
    }

    #[track_caller]
    fn act(&mut self, number: usize) -> String {
        self.ask(&format!("{{\"number\":{number}}}\n"))
    }

    /// Has a new instance act once. Returns its answer, and the host's answer to its end.
    #[track_caller]
    fn play(&mut self, bundle: usize, number: usize) -> (String, String) {
        assert_eq!(self.ask(&format!("new {bundle}\n")), "");
        (self.act(number), self.ask("end\n"))
    }

    /// The answers of so many instances, which act on the numbers from 0 and all leave the JVM clean.
    #[track_caller]
    fn play_warm(&mut self, bundle: usize, instances: usize) -> Vec<String> {
        let mut answers = Vec::new();
        for number in 0..instances {
            let (answer, ending) = self.play(bundle, number);
            assert_eq!(ending, "clean", "after bundle {bundle}");
            answers.push(answer);
        }
        answers
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // It may have ended by itself.
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
