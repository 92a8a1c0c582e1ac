//! Native and .NET programs. The process is the instance, and connects.

mod host;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use bundle::{Plan, Program, ProgramKind};
use sandbox::{Leeway, Spec};

use self::host::ProgramHost;
use super::contract::{Host, Order, Runtime, Trouble};
use super::launch::{
    address_args, environment, find_program, name_args, settings_folders, software, word_after,
    working_folder,
};
use crate::cache::Unpacked;
use crate::error::Error;

/// Without these, .NET makes debugger pipes and shared memory, and compiles on a thread of its own.
/// `COMPlus_` is the prefix that every version reads.
const MANAGED: &[(&str, &str)] = &[
    ("COMPlus_EnableDiagnostics", "0"),
    ("COMPlus_EnableWriteXorExecute", "0"),
    ("COMPlus_TieredCompilation", "0"),
    ("COMPlus_gcConcurrent", "0"),
    ("COMPlus_gcServer", "0"),
    ("DOTNET_SYSTEM_GLOBALIZATION_INVARIANT", "1"),
    ("DOTNET_SYSTEM_GLOBALIZATION_PREDEFINED_CULTURES_ONLY", "0"),
    ("MONO_DISABLE_SHARED_AREA", "1"),
    ("MONO_DEBUG", "no-gdb-backtrace"),
    ("MONO_GC_PARAMS", "major=marksweep,no-concurrent-sweep"),
];

pub(super) struct Programs;

/// `mono` or `dotnet`, with links followed.
fn launcher(name: &str) -> Result<PathBuf, String> {
    let advice =
        if name == "mono" { "run `sudo apt-get install mono-runtime`" } else { "install the .NET runtime" };
    let found = find_program(Path::new(name)).and_then(|path| path.canonicalize().ok());
    found.ok_or_else(|| format!("there is no `{name}` on the PATH; {advice}"))
}

/// What a launcher prints when it is given this flag.
fn printed_by(name: &str, flag: &str) -> Option<String> {
    let output = Command::new(launcher(name).ok()?).arg(flag).output().ok()?;
    String::from_utf8(output.stdout).ok()
}

/// How to start `program`, which is in the folder `root`.
fn spec(root: &Path, program: &Program, args: Vec<OsString>, memory_mb: u32) -> Result<Spec, Error> {
    let file = root.join(&program.path);
    let managed = program.kind != ProgramKind::Native;
    let mut spec = Spec {
        program: file.clone(),
        args,
        env: environment(if managed { MANAGED } else { &[] }),
        folder: working_folder(root, &file),
        readable: vec![root.to_owned()],
        leeway: if managed { Leeway::Threads } else { Leeway::None },
    };
    if managed {
        // Left alone, .NET sizes its youngest generation by the processor's cache, which may pass the limit.
        let youngest_bytes = u64::from(memory_mb.min(256)) << 16;
        spec.env.push(("COMPlus_GCgen0size".into(), format!("{youngest_bytes:x}").into()));
    }
    if matches!(program.kind, ProgramKind::Mono | ProgramKind::Dotnet) {
        spec.program = launcher(program.kind.runtime()).map_err(Error::Fault)?;
        spec.args.insert(0, file.into());
        match program.kind {
            ProgramKind::Mono => spec.readable.extend(settings_folders("mono")),
            _ => spec.readable.extend(spec.program.parent().map(Path::to_owned)),
        }
    }
    Ok(spec)
}

/// How to have the platform's starter program run a class of the bundle.
fn starter_spec(order: &Order<'_>, dll: &Path, class: &str) -> Result<Spec, Trouble> {
    let no_starter =
        || Trouble::Unfit("a dll needs a starter program, and none is supplied (platform.dotnet)".to_owned());
    let home = order.platform_folder(&order.platform.dotnet)?.ok_or_else(no_starter)?;
    let starter = Program::identify(&home, order.platform.dotnet_starter.as_ref()).ok_or_else(no_starter)?;
    let (root, mut args) = (&order.bundle.root, address_args());
    let dll = root.join(dll);
    args.extend(["-c".into(), class.into(), dll.clone().into()]);
    let mut spec = spec(&home, &starter, args, order.memory_mb)?;
    spec.folder = working_folder(root, &dll);
    spec.readable.push(root.clone());
    Ok(spec)
}

impl Runtime for Programs {
    fn describe(&self, name: &str) -> Option<Result<String, String>> {
        match name {
            "native" => Some(Ok(format!("Linux programs for {}", std::env::consts::ARCH))),
            "mono" | "dotnet" => Some(launcher(name).map(|path| path.display().to_string())),
            _ => None,
        }
    }

    fn software(&self) -> Vec<rpc::Software> {
        let mut found = vec![software("native", "Linux", std::env::consts::ARCH)];
        if let Some(version) = printed_by("mono", "--version=number") {
            found.push(software("mono", "Mono", version.trim()));
        }
        for line in printed_by("dotnet", "--list-runtimes").unwrap_or_default().lines() {
            if let [name, version, ..] = line.split(' ').collect::<Vec<_>>()[..] {
                found.push(software("dotnet", name, version));
            }
        }
        found
    }

    fn runs(&self, plan: &Plan) -> bool {
        matches!(plan, Plan::Program(_) | Plan::Library { .. })
    }

    /// With `-n`, and then without.
    fn ways(&self, _: &Unpacked) -> usize {
        2
    }

    fn start(&self, order: &Order<'_>) -> Result<Box<dyn Host>, Trouble> {
        let root = &order.bundle.root;
        let mut spec = match order.plan {
            Plan::Program(program) => spec(root, program, address_args(), order.memory_mb)?,
            Plan::Library { dll, class } => starter_spec(order, dll, class)?,
            _ => unreachable!("`runs` has chosen the plan"),
        };
        if order.way == 0 {
            spec.args.extend(name_args());
        }
        Ok(Box::new(ProgramHost::start(spec, root)?))
    }

    fn advice(&self, text: &str, _: &Unpacked, _: &Plan) -> Option<String> {
        if let Some(library) = word_after(text, "error while loading shared libraries: ") {
            return Some(format!(
                "this worker has no {library}: link it statically, or put it in the bundle and link with \
                 -rpath '$ORIGIN'"
            ));
        }
        if let Some(assembly) = word_after(text, "Could not load file or assembly ") {
            return Some(format!(
                "this worker has no assembly {assembly}: put its dll in the bundle, or ask the organizer to \
                 put it beside the starter program (platform.dotnet)"
            ));
        }
        let marks = ["Unhandled Exception:", "Unhandled exception."];
        let (_, exception) = marks.iter().find_map(|mark| text.split_once(mark))?;
        exception.trim_start().lines().next().map(str::to_owned)
    }
}
