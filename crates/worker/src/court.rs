//! Where matches are played: what they share on a worker, and the terms of each.

use std::collections::HashMap;
use std::sync::Mutex;

use bundle::{Code, JavaSources, Plan};
use game::{Mix, Rules};
use league::Limits;
use rustix::thread::CpuSet;

use crate::cache::{Archives, Cache, Judged, Unpacked};
use crate::error::{Error, fault, lock};
use crate::machine::Machine;
use crate::pool::{Held, Key, Pool};
use crate::pulse::Pulse;
use crate::runtime::{Compilation, Compiled, Host, Order, Runtime, Trouble};

/// What the worker has learned about a bundle by running it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Habits {
    /// The way in which it has started here, if it ever has.
    pub way: Option<usize>,
    /// It has come near the time limit, so each of its calls is timed by itself.
    pub timed_exactly: bool,
    /// A shared process was lost during its call, so it is not seated in one again.
    pub plays_alone: bool,
}

/// What all of a worker's matches share.
pub struct Arena {
    pub(crate) machine: Machine,
    pub(crate) cache: Cache,
    pub(crate) pool: Pool,
    /// The cores that the worker may use.
    pub(crate) cores: CpuSet,
    /// By a bundle's hash and entry.
    habits: Mutex<HashMap<(String, String), Habits>>,
}

impl Arena {
    /// `budget` is the memory that agents' runtimes may hold together, in bytes.
    pub fn new(machine: Machine, cache: Cache, budget: u64) -> Result<Self, Error> {
        // Each agent takes a dozen descriptors, and the usual soft limit is 1,024.
        let files = rustix::process::getrlimit(rustix::process::Resource::Nofile);
        let raised =
            rustix::process::Rlimit { current: files.maximum.map(|most| most.min(1 << 16)), ..files };
        rustix::process::setrlimit(rustix::process::Resource::Nofile, raised)
            .map_err(|errno| fault("raise the limit on open files")(errno.into()))?;
        let cores =
            rustix::thread::sched_getaffinity(None).map_err(|errno| fault("list the cores")(errno.into()))?;
        Ok(Self { machine, cache, pool: Pool::new(budget), cores, habits: Mutex::default() })
    }

    /// Brings the cache within its budget, for which warm hosts may have to go.
    pub(crate) fn trim_cache(&self) {
        while !self.cache.trim() && self.pool.stop_longest_idle() {}
    }

    pub(crate) fn habits(&self, seat: &rpc::Seat) -> Habits {
        lock(&self.habits).get(&(seat.sha256.clone(), seat.entry.clone())).copied().unwrap_or_default()
    }

    pub(crate) fn learn(&self, seat: &rpc::Seat, change: impl FnOnce(&mut Habits)) {
        change(lock(&self.habits).entry((seat.sha256.clone(), seat.entry.clone())).or_default());
    }
}

/// A seat's bundle, ready to be started.
pub(crate) struct Entry<'a> {
    pub seat: &'a rpc::Seat,
    pub bundle: Unpacked,
    pub plan: Plan,
    pub runtime: &'a dyn Runtime,
    /// Sentences for its owner about how it was found and made.
    pub notes: Vec<String>,
}

/// Where and under what terms a match is played.
#[derive(Clone)]
pub struct Court<'a> {
    pub(crate) arena: &'a Arena,
    pub(crate) archives: &'a dyn Archives,
    pub(crate) league: String,
    pub(crate) rules: Rules,
    pub(crate) limits: Limits,
    pub(crate) platform: rpc::Platform,
    pub(crate) tables: Vec<Mix>,
    pub(crate) games_per_set: u32,
    /// How many games the stage gives each entrant, if the terms say.
    pub(crate) min_games: Option<u32>,
    /// The core that the match and its agents are kept on, if any.
    pub(crate) core: Option<CpuSet>,
}

impl<'a> Court<'a> {
    pub fn new(arena: &'a Arena, archives: &'a dyn Archives, terms: &rpc::Terms) -> Result<Self, Error> {
        let unreadable = |problem| {
            Error::Fault(format!(
                "this worker cannot read the league's terms, and may need an upgrade: {problem}"
            ))
        };
        Ok(Self {
            arena,
            archives,
            league: terms.league.clone(),
            rules: terms.read_rules().map_err(unreadable)?,
            limits: terms.read_limits().map_err(unreadable)?,
            platform: terms.platform.clone().unwrap_or_default(),
            tables: terms.read_tables().map_err(unreadable)?,
            games_per_set: terms.games_per_set.max(1),
            min_games: Some(terms.min_games).filter(|&games| games > 0),
            core: None,
        })
    }

    fn compile(
        &self,
        seat: &rpc::Seat,
        bundle: &Unpacked,
        sources: &JavaSources,
        pulse: &Pulse,
    ) -> Judged<Compiled> {
        let (cache, platform) = (&self.arena.cache, &self.platform);
        let jars = cache.platform(&platform.java, self.archives, pulse)?;
        let java_platform = jars.as_ref().map(|jars| jars.root.clone());
        self.arena
            .machine
            .compile(sources, &Compilation { seat, bundle, platform, java_platform, cache, pulse })
    }

    /// Fetches and unpacks the seat's bundle, and compiles it if it has only sources.
    pub(crate) fn entry(&self, seat: &'a rpc::Seat, pulse: &Pulse) -> Judged<Entry<'a>> {
        let (mut bundle, contents) = match self.arena.cache.contents(seat, self.archives, pulse)? {
            Ok(found) => found,
            Err(defect) => return Ok(Err(defect)),
        };
        let mut notes = contents.notes.clone();
        let plan = match &contents.code {
            Code::Runnable(plan) => plan.clone(),
            Code::JavaSources(sources) => match self.compile(seat, &bundle, sources, pulse)? {
                Ok(compiled) => {
                    bundle.compiled = Some(compiled.folder);
                    notes.push(compiled.note);
                    compiled.plan
                }
                Err(defect) => return Ok(Err(defect)),
            },
        };
        Ok(Ok(Entry { seat, bundle, runtime: self.arena.machine.runtime_for(&plan), plan, notes }))
    }

    pub(crate) fn key(&self, entry: &Entry<'_>, way: usize) -> Key {
        Key {
            sha256: entry.seat.sha256.clone(),
            entry: entry.seat.entry.clone(),
            platform: [self.platform.java.clone(), self.platform.python.clone()],
            memory_mb: self.limits.memory_mb,
            way,
        }
    }

    /// Takes a warm host, or else starts one.
    pub(crate) fn any_host(&self, entry: &Entry<'_>, way: usize, pulse: &Pulse) -> Result<Held, Trouble> {
        match self.arena.pool.take(&self.key(entry, way)) {
            Some(held) => Ok(held),
            None => self.new_host(entry, way, pulse),
        }
    }

    pub(crate) fn order<'b>(&'b self, entry: &'b Entry<'_>, way: usize, pulse: &'b Pulse) -> Order<'b> {
        Order {
            bundle: &entry.bundle,
            plan: &entry.plan,
            way,
            platform: &self.platform,
            memory_mb: self.limits.memory_mb,
            cache: &self.arena.cache,
            archives: self.archives,
            pulse,
            pins: vec![entry.bundle.pin.clone()].into(),
        }
    }

    /// Starts a host without waiting for it.
    pub(crate) fn new_host(&self, entry: &Entry<'_>, way: usize, pulse: &Pulse) -> Result<Held, Trouble> {
        let orders = vec![self.order(entry, way, pulse)];
        self.launch(self.key(entry, way), orders, |orders| entry.runtime.start(&orders[0]))
    }

    /// Makes room for the host that `start` starts from these orders.
    pub(crate) fn launch(
        &self,
        key: Key,
        orders: Vec<Order<'_>>,
        start: impl FnOnce(&[Order<'_>]) -> Result<Box<dyn Host>, Trouble>,
    ) -> Result<Held, Trouble> {
        let share = self.arena.pool.admit();
        let host = start(&orders)?;
        // It has inherited this slot's core, but a runtime may start up on any.
        host.meter().subject().pin(&[], &self.arena.cores);
        let pins = orders.into_iter().flat_map(|order| order.pins.into_inner()).collect();
        Ok(Held { key, host, share, is_warm: false, members: Vec::new(), _pins: pins })
    }
}
