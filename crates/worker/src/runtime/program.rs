//! Native and .NET programs.

use std::ffi::OsString;
use std::path::Path;

use bundle::{Program, ProgramKind};
use sandbox::{Leeway, Spec};

use super::{Recipe, Style, address_args, environment};
use crate::machine::settings_folders;
use crate::{Error, Machine};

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

pub(super) fn recipe(
    root: &Path,
    program: &Program,
    more_args: Vec<OsString>,
    memory_mb: u32,
) -> Result<Recipe, Error> {
    let file = root.join(&program.path);
    let managed = program.kind != ProgramKind::Native;
    let mut spec = Spec {
        program: file.clone(),
        args: address_args().into_iter().chain(more_args).collect(),
        env: environment(if managed { MANAGED } else { &[] }),
        folder: file.parent().unwrap_or(root).to_owned(),
        readable: vec![root.to_owned()],
        leeway: if managed { Leeway::Threads } else { Leeway::None },
    };
    if managed {
        // Left alone, .NET sizes its youngest generation by the processor's cache, which may pass the limit.
        spec.env
            .push(("COMPlus_GCgen0size".into(), format!("{:x}", u64::from(memory_mb.min(256)) << 16).into()));
    }
    if matches!(program.kind, ProgramKind::Mono | ProgramKind::Dotnet) {
        spec.program = Machine::launcher(program.kind.runtime()).map_err(Error::Fault)?;
        spec.args.insert(0, file.into());
        match program.kind {
            ProgramKind::Mono => spec.readable.extend(settings_folders("mono")),
            _ => spec.readable.extend(spec.program.parent().map(Path::to_owned)),
        }
    }
    Ok(Recipe { spec, style: Style::Program { managed } })
}
