//! What a language has to provide so that a seat can time and judge its agents.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::Arc;

use bundle::{JavaSources, Plan};
use game::{Request, RuleSet};
use rustix::thread::CpuSet;
use sandbox::{Meter, Process, Usage};
use wire::Encoder;

use crate::cache::{Archives, Cache, Judged, Pin, Unpacked};
use crate::error::{Error, fault};
use crate::link::Link;
use crate::pulse::Pulse;

/// Why an instance cannot go on.
#[derive(Debug)]
pub(crate) enum Trouble {
    Ours(Error),
    /// The bundle did not start.
    Unfit(String),
    /// It broke a rule: the kind of violation, and the detail.
    Breach(&'static str, String),
    /// It ended with status 0.
    Quit,
}

impl From<Error> for Trouble {
    fn from(error: Error) -> Self {
        Self::Ours(error)
    }
}

/// Everything that a host is started from.
pub(crate) struct Order<'a> {
    pub bundle: &'a Unpacked,
    pub plan: &'a Plan,
    /// Which of the runtime's [ways](Runtime::ways) to take, from 0.
    pub way: usize,
    pub platform: &'a rpc::Platform,
    pub memory_mb: u32,
    pub cache: &'a Cache,
    pub archives: &'a dyn Archives,
    pub pulse: &'a Pulse,
    /// Of the archives that the host reads. They stay in the cache while it lives.
    pub pins: RefCell<Vec<Arc<Pin>>>,
}

impl Order<'_> {
    /// The unpacked platform with this hash, if the league has one.
    pub fn platform_folder(&self, sha256: &str) -> Result<Option<PathBuf>, Error> {
        let Some(platform) = self.cache.platform(sha256, self.archives, self.pulse)? else { return Ok(None) };
        self.pins.borrow_mut().push(platform.pin);
        Ok(Some(platform.root))
    }
}

/// What a bundle's sources are compiled with.
pub(crate) struct Compilation<'a> {
    pub seat: &'a rpc::Seat,
    pub bundle: &'a Unpacked,
    pub platform: &'a rpc::Platform,
    /// The unpacked jars, if the league has them.
    pub java_platform: Option<PathBuf>,
    pub cache: &'a Cache,
    pub pulse: &'a Pulse,
}

pub(crate) struct Compiled {
    pub plan: Plan,
    /// Where in the cache the result is.
    pub folder: PathBuf,
    /// Tells the owner how it was made.
    pub note: String,
}

/// A language on this machine. It looks for its programs when they are first needed.
pub(crate) trait Runtime: Send + Sync {
    /// Describes what it has under this one of [`NAMES`](super::NAMES), or says how to get it. `None` if
    /// the name is another runtime's.
    fn describe(&self, name: &str) -> Option<Result<String, String>>;

    /// Its own version, and those of the libraries that agents can use.
    fn software(&self) -> Vec<rpc::Software>;

    fn runs(&self, plan: &Plan) -> bool;

    /// How many ways there are to start a bundle. They are tried in order until an instance starts.
    fn ways(&self, bundle: &Unpacked) -> usize;

    /// Compiles in the sandbox, or finds the result in the cache. `None` if they are another language's.
    fn compile(&self, _sources: &JavaSources, _job: &Compilation<'_>) -> Option<Judged<Compiled>> {
        None
    }

    /// Starts a process without waiting for it. None of the entrant's code runs before [`Host::begin`].
    fn start(&self, order: &Order<'_>) -> Result<Box<dyn Host>, Trouble>;

    /// Whether it can hold several agents in one process.
    fn can_share(&self) -> bool {
        false
    }

    /// Starts one process for several bundles, which are seated in it by [`Host::guest`]. The first order
    /// has the memory limit for them all.
    fn start_shared(&self, _orders: &[Order<'_>]) -> Result<Box<dyn Host>, Trouble> {
        Err(Error::Fault("this runtime cannot share a process".to_owned()).into())
    }

    /// Tells the owner what to do about an exception, or about the output of an agent that has died.
    fn advice(&self, text: &str, bundle: &Unpacked, plan: &Plan) -> Option<String>;

    /// Explains a forbidden write that the owner's own code may not have made.
    fn advice_on_write(&self, _detail: &str, _bundle: &Unpacked) -> Option<String> {
        None
    }
}

/// A confined process that holds one instance at a time: [`begin`](Self::begin), then calls, then
/// [`end`](Self::end) or a drop.
pub(crate) trait Host: Send {
    fn process(&self) -> &Process;

    /// Readies a new instance and fixes its clocks. `core` is where its match is played.
    fn begin(&mut self, core: Option<&CpuSet>, pulse: &Pulse) -> Result<(), Trouble>;

    /// A host for one seat within this shared one, which has begun. `bundle` is a place among the orders
    /// that it was started from. `None` if that bundle needs a process of its own.
    fn guest(&self, _bundle: usize, _position: usize) -> Result<Option<Box<dyn Host>>, Error> {
        Ok(None)
    }

    /// Whether other seats' agents run in its process between its calls.
    fn is_guest(&self) -> bool {
        false
    }

    /// The folder that stands in for a guest's bundle, with the files of all who share its process.
    fn shared_folder(&self) -> Option<&Path> {
        None
    }

    /// The clocks and the process of the instance.
    fn meter(&self) -> &Arc<Meter>;

    /// Where the instance's clocks start. Whatever they show beyond this is its time.
    fn usage_before_instance(&self) -> Usage {
        Usage::default()
    }

    /// The connection to the instance.
    fn link(&mut self) -> &mut Link;

    /// The message that has the agent constructed, where it does not start by itself. The answer is an
    /// empty line, or the reason why that failed.
    fn construction(&self) -> Option<String> {
        None
    }

    /// Adds a packet to those that the next call sends.
    fn queue(&mut self, write: &mut dyn FnMut(&mut Vec<u8>));

    /// Adds a message whose answer shows that all before it has been dealt with.
    fn queue_barrier(&mut self, rule_set: RuleSet) {
        self.queue(&mut |out| Encoder::greeting(rule_set, Request::Name, out));
    }

    /// The exception that a line reports, if the line is no answer.
    fn exception_in<'a>(&self, _line: &'a str) -> Option<&'a str> {
        None
    }

    /// Whether threads that are off the agent's clock work for it between its calls.
    fn compiles_between_calls(&self) -> bool {
        false
    }

    /// How much of the league's `warm_up_ms` the instance's first game gets.
    fn warm_up_share(&self) -> f64;

    /// The bytes that the runtime may need on top of the league's limit.
    fn spare_memory(&self) -> u64 {
        0
    }

    /// Kills the instance unless it has ended, and returns how it ended.
    fn reap(&mut self, pulse: &Pulse) -> Result<ExitStatus, Error>;

    /// Whether the runtime ended this way because the agent had used up its memory.
    fn ran_out_of_memory(&self, _status: ExitStatus) -> bool {
        false
    }

    /// Ends a sound instance, and says whether the host can hold another.
    fn end(&mut self, pulse: &Pulse) -> bool;
}

/// The [`Host::reap`] of an instance that is the whole process.
pub(super) fn stop(process: &Process) -> Result<ExitStatus, Error> {
    process.stop().map_err(fault("stop a process"))
}
