//! The worker's end of `wolfleague_host/server.py`.

use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;

use rustix::thread::CpuSet;
use sandbox::{Meter, Process, Spec};

use crate::error::{Error, fault};
use crate::link::Link;
use crate::pulse::Pulse;
use crate::runtime::contract::{Host, Trouble};
use crate::runtime::launch::{HOST_PATIENCE, ask, host_failed, spawn};

struct Child {
    meter: Arc<Meter>,
    link: Link,
}

pub(super) struct ForkServer {
    process: Process,
    /// To the server. No child has it.
    control: Link,
    preloads: bool,
    ready: bool,
    child: Option<Child>,
}

impl ForkServer {
    pub fn start(spec: Spec, bundle_root: &Path, preloads: bool) -> Result<Self, Trouble> {
        let (control, theirs) = Link::pair().map_err(fault("make a socket"))?;
        let process = spawn(spec, theirs, None, bundle_root)?;
        Ok(Self { process, control, preloads, ready: false, child: None })
    }

    fn wait_until_ready(&mut self, pulse: &Pulse) -> Result<(), Trouble> {
        match ask(&mut self.control, "", HOST_PATIENCE, pulse)? {
            Some(_) => Ok(()),
            // The bundle chooses what is compiled and preloaded, so it must be tried without.
            None if self.preloads => Err(Trouble::Unfit("its imports cannot be preloaded".to_owned())),
            None => Err(host_failed(&self.process).into()),
        }
    }

    fn ask_number(&mut self, command: &str, pulse: &Pulse) -> Result<i32, Error> {
        let line = ask(&mut self.control, command, HOST_PATIENCE, pulse)?;
        line.and_then(|line| line.parse().ok()).ok_or_else(|| host_failed(&self.process))
    }
}

impl Host for ForkServer {
    fn process(&self) -> &Process {
        &self.process
    }

    fn begin(&mut self, core: Option<&CpuSet>, pulse: &Pulse) -> Result<(), Trouble> {
        if !self.ready {
            self.wait_until_ready(pulse)?;
            self.ready = true;
        }
        self.process.clear_output();
        let (link, theirs) = Link::pair().map_err(fault("make a socket"))?;
        self.process.offer_socket(theirs);
        let id = self.ask_number("fork\n", pulse)?;
        let meter = Arc::new(Meter::new(id as u32).map_err(fault("watch a process"))?);
        self.process.attend_to(meter.clone());
        if let Some(core) = core {
            meter.subject().pin(&[], core);
        }
        self.child = Some(Child { meter, link });
        Ok(())
    }

    fn meter(&self) -> &Arc<Meter> {
        self.child.as_ref().map_or(self.process.meter(), |child| &child.meter)
    }

    fn link(&mut self) -> &mut Link {
        self.child.as_mut().map_or(&mut self.control, |child| &mut child.link)
    }

    fn queue(&mut self, write: &mut dyn FnMut(&mut Vec<u8>)) {
        let link = self.link();
        link.fill_read();
        write(&mut link.outgoing);
        link.avoid_read_boundary();
    }

    fn warm_up_share(&self) -> f64 {
        0.0
    }

    fn reap(&mut self, pulse: &Pulse) -> Result<ExitStatus, Error> {
        self.meter().subject().kill();
        self.child = None;
        self.process.attend_to(self.process.meter().clone());
        self.ask_number("reap\n", pulse).map(ExitStatus::from_raw)
    }

    fn end(&mut self, pulse: &Pulse) -> bool {
        self.reap(pulse).is_ok()
    }
}
