use std::fs::File;
use std::path::Path;
use std::process::ExitStatus;
use std::sync::Arc;

use rustix::thread::CpuSet;
use sandbox::{Leeway, Meter, Process, Spec};

use crate::error::{Error, fault};
use crate::link::Link;
use crate::pulse::Pulse;
use crate::runtime::contract::{Host, Trouble, stop};
use crate::runtime::launch::spawn;

/// A process that serves one instance.
pub(super) struct ProgramHost {
    process: Process,
    link: Link,
    managed: bool,
}

impl ProgramHost {
    pub fn start(spec: Spec, bundle_root: &Path) -> Result<Self, Trouble> {
        let (link, theirs) = Link::pair().map_err(fault("make a socket"))?;
        let nothing = File::open("/dev/null").map_err(fault("open /dev/null"))?;
        let managed = spec.leeway == Leeway::Threads;
        let process = spawn(spec, nothing, Some(theirs), bundle_root)?;
        // Its start-up is the entrant's code, which must not run before its turn, when it is watched.
        process.rest(None);
        Ok(Self { process, link, managed })
    }
}

impl Host for ProgramHost {
    fn process(&self) -> &Process {
        &self.process
    }

    fn begin(&mut self, core: Option<&CpuSet>, _: &Pulse) -> Result<(), Trouble> {
        if let Some(core) = core {
            self.meter().subject().pin(&[], core);
        }
        Ok(())
    }

    fn meter(&self) -> &Arc<Meter> {
        self.process.meter()
    }

    fn link(&mut self) -> &mut Link {
        &mut self.link
    }

    fn queue(&mut self, write: &mut dyn FnMut(&mut Vec<u8>)) {
        write(&mut self.link.outgoing);
        self.link.avoid_read_boundary();
    }

    fn warm_up_share(&self) -> f64 {
        if self.managed { 1.0 } else { 0.0 }
    }

    fn reap(&mut self, _: &Pulse) -> Result<ExitStatus, Error> {
        stop(&self.process)
    }

    fn end(&mut self, _: &Pulse) -> bool {
        false
    }
}
