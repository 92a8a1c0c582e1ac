//! The worker's end of `host/Host.java`, and the clocks of a JVM.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::{Duration, Instant};

use game::RuleSet;
use rustix::thread::CpuSet;
use sandbox::{Meter, Process, Spec, Usage};

use super::shared_folder::SharedFolder;
use crate::error::{Error, fault};
use crate::link::{Link, SLICE};
use crate::pulse::Pulse;
use crate::runtime::contract::{Host, Trouble, stop};
use crate::runtime::launch::{HOST_PATIENCE, ask, host_failed, spawn};

/// The host starts a line so to report an exception.
const THROWN: char = '\u{1}';

/// The threads that cannot run Java code, by the first 15 bytes of their names. Any other thread, such
/// as the finalizer or the cleaner, is on the agent's clock.
const HELPERS: &[&str] =
    &["C1 CompilerThre", "C2 CompilerThre", "Sweeper thread", "VM Periodic Tas", "Monitor Deflati"];
const COLLECTOR: &str = "VM Thread";

/// The launcher's name, which a thread has until it has named itself.
const UNNAMED: &str = "java";

/// How long the host may compute and sleep to clean up after an instance. Nobody is charged for that. But an
/// agent could have its own code run then, so a JVM that takes longer is stopped, with all that it has computed.
const CLEAN_UP_TIME: Duration = Duration::from_secs(2);

/// How long that may take on a machine that is too busy to give it a core.
const CLEAN_UP_PATIENCE: Duration = Duration::from_secs(30);

/// An instance that leaves more files open could use up those of a later one.
const MAX_DESCRIPTORS: usize = 256;

/// How much of the league's `warm_up_ms` an agent gets whose JVM is warm, but whose own code may not be.
const WARM_SHARE: f64 = 0.25;

/// What stays the same through a JVM's life.
pub(super) struct Setup {
    pub home: PathBuf,
    pub memory_limit: u64,
    pub spare_memory: u64,
    /// In a shared JVM, whether each of its bundles can have a seat there.
    pub admitted: Vec<bool>,
    pub shared_folder: Option<SharedFolder>,
}

/// A JVM, or one seat in a shared one.
pub(super) struct Jvm {
    process: Arc<Process>,
    setup: Arc<Setup>,
    link: Link,
    meter: Arc<Meter>,
    /// The clocks when the host was ready, or when it had cleaned up after the last instance.
    settled: Usage,
    /// The main thread and the collector, which the agent waits for.
    in_turn: Vec<u32>,
    /// The native libraries that it had before any entrant's code ran.
    own_libraries: BTreeSet<PathBuf>,
    instances: u32,
    /// For a seat in a shared JVM, the place of its bundle among that JVM's.
    guest_bundle: Option<usize>,
}

impl Jvm {
    fn new(process: Arc<Process>, setup: Arc<Setup>, link: Link) -> Self {
        Self {
            meter: process.meter().clone(),
            process,
            setup,
            link,
            settled: Usage::default(),
            in_turn: Vec::new(),
            own_libraries: BTreeSet::new(),
            instances: 0,
            guest_bundle: None,
        }
    }

    pub fn start(spec: Spec, bundle_root: &Path, setup: Setup) -> Result<Self, Trouble> {
        let (link, theirs) = Link::pair().map_err(fault("make a socket"))?;
        Ok(Self::new(Arc::new(spawn(spec, theirs, None, bundle_root)?), Arc::new(setup), link))
    }

    /// Only the launcher's first thread and the main thread keep its name.
    fn named_threads(&self, pulse: &Pulse) -> Result<Vec<(u32, String)>, Error> {
        const PATIENCE: Duration = Duration::from_secs(5);
        let started = Instant::now();
        loop {
            let threads = self.meter.subject().threads();
            let unnamed = threads.iter().filter(|(_, name)| name == UNNAMED).count();
            if unnamed <= 2 || started.elapsed() > PATIENCE {
                return Ok(threads);
            }
            pulse.beat()?;
            std::thread::sleep(Duration::from_millis(1));
        }
    }

    /// Waits for the host, and fixes the clocks by thread id while no entrant's code has run.
    fn arm(&mut self, pulse: &Pulse) -> Result<(), Error> {
        if ask(&mut self.link, "", HOST_PATIENCE, pulse)?.is_none() {
            return Err(host_failed(&self.process));
        }
        self.process.arm();
        let threads = self.named_threads(pulse)?;
        let ids = |names: &[&str]| -> Vec<u32> {
            threads.iter().filter(|(_, name)| names.contains(&name.as_str())).map(|&(id, _)| id).collect()
        };
        let meter = Meter::excluding(self.process.id(), &ids(HELPERS), &ids(&[COLLECTOR]));
        self.meter = Arc::new(meter.map_err(fault("read a thread's CPU time"))?);
        self.process.attend_to(self.meter.clone());
        self.settled = self.meter.read();
        self.in_turn = ids(&[UNNAMED, COLLECTOR]);
        self.own_libraries = self.meter.subject().libraries();
        Ok(())
    }

    /// Has the host end the instance and clean up. Returns its answer, unless that takes too long.
    fn clean_up(&mut self, pulse: &Pulse) -> Option<String> {
        let (before, mut asleep) = (self.meter.read().caused(), Duration::ZERO);
        self.link.start();
        self.link.outgoing.extend_from_slice(b"end\n");
        for _ in 0..CLEAN_UP_PATIENCE.div_duration_f64(SLICE) as u32 {
            let answer = ask(&mut self.link, "", SLICE, pulse).ok()?;
            if self.meter.read().caused().saturating_sub(before) + asleep > CLEAN_UP_TIME {
                return None;
            }
            if answer.is_some() || self.meter.subject().ends_within(Duration::ZERO) {
                return answer;
            }
            if !self.meter.subject().wants_to_run() {
                asleep += SLICE;
            }
        }
        None
    }

    /// A JVM lets only one class loader have a native library, and the next instance may have a new loader.
    fn has_agents_library(&self) -> bool {
        let libraries = self.meter.subject().libraries();
        libraries.difference(&self.own_libraries).any(|library| !library.starts_with(&self.setup.home))
    }
}

impl Host for Jvm {
    fn process(&self) -> &Process {
        &self.process
    }

    fn begin(&mut self, core: Option<&CpuSet>, pulse: &Pulse) -> Result<(), Trouble> {
        if self.is_guest() {
            return Ok(());
        }
        if self.instances == 0 {
            self.arm(pulse)?;
        }
        self.instances += 1;
        self.process.clear_output();
        if let Some(core) = core {
            self.meter.subject().pin(&self.in_turn, core);
        }
        Ok(())
    }

    fn guest(&self, bundle: usize, position: usize) -> Result<Option<Box<dyn Host>>, Error> {
        if self.setup.admitted.get(bundle) != Some(&true) {
            return Ok(None);
        }
        let link = self.link.branch(format!("@{position}\n")).map_err(fault("make a socket"))?;
        Ok(Some(Box::new(Self {
            meter: self.meter.clone(),
            instances: self.instances,
            guest_bundle: Some(bundle),
            ..Self::new(self.process.clone(), self.setup.clone(), link)
        })))
    }

    fn is_guest(&self) -> bool {
        self.guest_bundle.is_some()
    }

    fn shared_folder(&self) -> Option<&Path> {
        self.setup.shared_folder.as_ref().map(SharedFolder::top)
    }

    fn meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    fn usage_before_instance(&self) -> Usage {
        self.settled
    }

    fn link(&mut self) -> &mut Link {
        &mut self.link
    }

    fn construction(&self) -> Option<String> {
        Some(format!("new {}\n", self.guest_bundle.unwrap_or(0)))
    }

    fn queue(&mut self, write: &mut dyn FnMut(&mut Vec<u8>)) {
        write(&mut self.link.outgoing);
    }

    fn queue_barrier(&mut self, _: RuleSet) {
        self.link.outgoing.push(b'\n');
    }

    fn exception_in<'a>(&self, line: &'a str) -> Option<&'a str> {
        line.strip_prefix(THROWN)
    }

    fn compiles_between_calls(&self) -> bool {
        true
    }

    /// In a warm JVM at most the agent's own classes are new.
    fn warm_up_share(&self) -> f64 {
        if self.instances > 1 { WARM_SHARE } else { 1.0 }
    }

    fn spare_memory(&self) -> u64 {
        self.setup.spare_memory
    }

    fn reap(&mut self, _: &Pulse) -> Result<ExitStatus, Error> {
        stop(&self.process)
    }

    fn ran_out_of_memory(&self, status: ExitStatus) -> bool {
        status.code() == Some(3)
            && self.process.output().contains("Terminating due to java.lang.OutOfMemoryError")
    }

    fn end(&mut self, pulse: &Pulse) -> bool {
        self.process.wake();
        let answer = self.clean_up(pulse);
        self.settled = self.meter.read();
        if answer.is_none() {
            // Another seat would take a late answer for its own.
            self.meter.subject().kill();
        }
        if self.is_guest() {
            return false;
        }
        let answer = answer.unwrap_or_else(|| "no answer".to_owned());
        if answer != "clean" {
            tracing::debug!(because_of = %wire::text::excerpt(&answer), "a JVM is not used again");
            return false;
        }
        // What earlier instances left behind must not count against the next.
        self.meter.subject().peak_memory() < self.setup.memory_limit / 2
            && self.meter.subject().open_descriptors() <= MAX_DESCRIPTORS
            && !self.has_agents_library()
    }
}
