//! Java agents. A JVM with our host in it makes one instance after another, and takes their packets.

mod advice;
mod compiler;
mod jdk;
mod jvm;
mod shared_folder;
#[cfg(test)]
mod tests;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bundle::{JavaSources, Plan};
use sandbox::{Leeway, Spec};

use self::jdk::Jdk;
use self::jvm::{Jvm, Setup};
use self::shared_folder::SharedFolder;
use super::contract::{Compilation, Compiled, Host, Order, Runtime, Trouble};
use super::launch::{environment, settings_folders, software, unwrapped};
use crate::cache::{Judged, Unpacked};
use crate::error::{Error, fault};

/// No flag here weakens the compilers: an agent must compute as fast as on a plain JVM.
const FLAGS: &[&str] = &[
    // Every thread of the JVM starts before the agent's code does, so any later one is the agent's.
    "-XX:+UseSerialGC",
    "-XX:-UseDynamicNumberOfCompilerThreads",
    "-XX:+DisableAttachMechanism",
    "-Xrs",
    // Parallel streams then run on the caller's thread.
    "-Djava.util.concurrent.ForkJoinPool.common.parallelism=0",
    "-Djava.util.concurrent.ForkJoinPool.common.threadFactory=wolfleague.CommonPoolThreads",
    "-Djava.system.class.loader=wolfleague.SystemLoader",
    // The host puts the collections in static fields back as they were.
    "--add-opens=java.base/java.util=ALL-UNNAMED",
    // The sandbox then sees which program an agent tries to start, and not the JVM's helper.
    "-Djdk.lang.Process.launchMechanism=FORK",
    // Nothing is written, and nothing is read from /proc or /sys.
    "-XX:-UsePerfData",
    "-XX:+ErrorFileToStderr",
    "-XX:-UseContainerSupport",
    "-XX:ActiveProcessorCount=1",
    // An agent cannot hide that it ran out of memory.
    "-XX:+ExitOnOutOfMemoryError",
    "-Xss8m",
    "-Djava.awt.headless=true",
    "-Dfile.encoding=UTF-8",
    // In any other locale each `String.format` looks up its digits, and every `Agent` prints by one.
    "-Duser.language=en",
    "-Duser.country=US",
];

/// What a JVM may need beside its heap while the optimizing compiler is at work.
const JVM_MB: u32 = 160;

/// The heap that a JVM starts with, for one agent and for a table.
const FIRST_HEAP_MB: u32 = 32;
const FIRST_SHARED_HEAP_MB: u32 = 96;

pub(super) struct Java {
    chosen: Option<PathBuf>,
    found: OnceLock<Result<Jdk, String>>,
}

impl Java {
    pub fn new(chosen: Option<PathBuf>) -> Self {
        Self { chosen, found: OnceLock::new() }
    }

    fn jdk(&self) -> Result<&Jdk, String> {
        self.found.get_or_init(|| Jdk::find(self.chosen.as_deref())).as_ref().map_err(Clone::clone)
    }

    /// Starts a JVM that can make instances of these bundles. With `shared_folder` it is a shared one.
    fn start_jvm(
        &self,
        orders: &[Order<'_>],
        shared_folder: Option<(SharedFolder, Vec<bool>)>,
    ) -> Result<Jvm, Trouble> {
        let first = &orders[0];
        let jdk = self.jdk().map_err(Error::Fault)?;
        let host = jdk.host_classes(first.cache)?;
        let platform = first.platform_folder(&first.platform.java)?.map(unwrapped);
        let beside_heap_mb = (first.memory_mb / 4).max(80);
        let heap_mb = first.memory_mb - beside_heap_mb;
        let first_heap_mb =
            if shared_folder.is_some() { FIRST_SHARED_HEAP_MB.min(heap_mb) } else { FIRST_HEAP_MB };

        let mut args: Vec<OsString> = FLAGS.iter().map(Into::into).collect();
        args.extend([format!("-Xms{first_heap_mb}m").into(), format!("-Xmx{heap_mb}m").into()]);
        args.extend(["-cp".into(), host.clone().into(), "wolfleague.Host".into()]);
        push_list(&mut args, jars_in(platform.as_deref()));
        let mut readable = vec![jdk.home.clone(), host];
        readable.extend(platform.into_iter().chain(settings_folders("java")));
        for order in orders {
            push_bundle(&mut args, order);
            readable.push(order.bundle.root.clone());
            readable.extend(jar_to_use(order).map(Path::to_owned));
            readable.extend(order.bundle.compiled.clone());
        }
        let mut folder = first.bundle.root.join(working_folder(first));
        if let Some((shared_folder, _)) = &shared_folder {
            readable.push(shared_folder.top().to_owned());
            folder = shared_folder.working_folder();
        }
        let spec = Spec {
            program: jdk.home.join("bin/java"),
            args,
            // One arena keeps the compiler threads from each holding on to memory of their own.
            env: environment(&[("MALLOC_ARENA_MAX", "1")]),
            folder,
            readable,
            leeway: Leeway::UntilArmed,
        };
        let (shared_folder, admitted) = shared_folder.unzip();
        let setup = Setup {
            home: jdk.home.clone(),
            memory_limit: u64::from(first.memory_mb) << 20,
            spare_memory: u64::from(JVM_MB.saturating_sub(beside_heap_mb)) << 20,
            admitted: admitted.unwrap_or_default(),
            shared_folder,
        };
        Jvm::start(spec, &first.bundle.root, setup)
    }
}

fn jars_in(platform: Option<&Path>) -> Vec<PathBuf> {
    let listed = platform.into_iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
    let mut jars: Vec<PathBuf> =
        listed.filter(|path| path.extension().is_some_and(|end| end == "jar")).collect();
    jars.sort();
    jars
}

/// The archive to put on the class path in place of its unpacked files. Resources then have `jar:` URLs,
/// as on the official server. Whether an archive was a jar or a zipped folder of classes is a guess, so
/// the second way takes it for the other.
fn jar_to_use<'a>(order: &Order<'a>) -> Option<&'a Path> {
    let archive = order.bundle.class_archive.as_deref()?;
    (bundle::has_manifest(archive) == (order.way == 0)).then_some(archive)
}

/// Where in its bundle an agent is started.
fn working_folder<'a>(order: &Order<'a>) -> &'a Path {
    let Plan::Java { folder, .. } = order.plan else { unreachable!("`runs` has chosen the plan") };
    folder
}

fn push_list(args: &mut Vec<OsString>, paths: Vec<PathBuf>) {
    args.push(paths.len().to_string().into());
    args.extend(paths.into_iter().map(Into::into));
}

/// Adds the host's arguments for one bundle.
fn push_bundle(args: &mut Vec<OsString>, order: &Order<'_>) {
    let Plan::Java { class, class_path, .. } = order.plan else { unreachable!("`runs` has chosen the plan") };
    let (root, jar) = (&order.bundle.root, jar_to_use(order));
    args.push(class.into());
    let place = |path: &PathBuf| match jar {
        Some(jar) if path.as_os_str().is_empty() => jar.to_owned(),
        _ => root.join(path),
    };
    push_list(args, class_path.iter().map(place).collect());
}

impl Runtime for Java {
    fn describe(&self, name: &str) -> Option<Result<String, String>> {
        ["java", bundle::COMPILER_RUNTIME].contains(&name).then(|| self.jdk().map(ToString::to_string))
    }

    fn software(&self) -> Vec<rpc::Software> {
        self.jdk().iter().map(|jdk| software("java", "Java", &jdk.version)).collect()
    }

    fn runs(&self, plan: &Plan) -> bool {
        matches!(plan, Plan::Java { .. })
    }

    fn ways(&self, bundle: &Unpacked) -> usize {
        if bundle.class_archive.is_some() { 2 } else { 1 }
    }

    fn compile(&self, sources: &JavaSources, job: &Compilation<'_>) -> Option<Judged<Compiled>> {
        Some(self.jdk().map_err(Error::Fault).and_then(|jdk| compiler::compile(jdk, sources, job)))
    }

    fn start(&self, order: &Order<'_>) -> Result<Box<dyn Host>, Trouble> {
        Ok(Box::new(self.start_jvm(std::slice::from_ref(order), None)?))
    }

    fn can_share(&self) -> bool {
        true
    }

    fn start_shared(&self, orders: &[Order<'_>]) -> Result<Box<dyn Host>, Trouble> {
        let failed = fault("gather the files of a table's agents");
        let inner = orders.iter().map(working_folder).max_by_key(|folder| folder.components().count());
        let shared_folder =
            SharedFolder::new(orders[0].cache.scratch()?, inner.unwrap_or(Path::new(""))).map_err(&failed)?;
        let mut admitted = Vec::new();
        for order in orders {
            admitted.push(shared_folder.add(&order.bundle.root, working_folder(order)).map_err(&failed)?);
        }
        Ok(Box::new(self.start_jvm(orders, Some((shared_folder, admitted)))?))
    }

    fn advice(&self, text: &str, _: &Unpacked, _: &Plan) -> Option<String> {
        advice::on_exception(text, self.jdk().ok()?.major_version())
    }

    fn advice_on_write(&self, detail: &str, bundle: &Unpacked) -> Option<String> {
        advice::on_write(detail, &bundle.root)
    }
}
