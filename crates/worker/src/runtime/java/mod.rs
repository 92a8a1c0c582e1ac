//! Java agents. A JVM with our host in it makes one instance after another, and takes their packets.

mod jdk;
mod jvm;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use bundle::Plan;
use sandbox::{Leeway, Spec};

use self::jdk::Jdk;
use self::jvm::Jvm;
use super::contract::{Host, Order, Runtime, Trouble};
use super::launch::{environment, settings_folders, software, unwrapped, word_after};
use crate::cache::Unpacked;
use crate::error::Error;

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
    // The sandbox then sees which program an agent tries to start, and not the JVM's helper.
    "-Djdk.lang.Process.launchMechanism=FORK",
    // Every JVM optimizes the same code for itself, so that waits until the code is hotter than usual.
    // Code that takes an agent near its limit is that hot within a call.
    "-XX:Tier4InvocationThreshold=50000",
    "-XX:Tier4MinInvocationThreshold=6000",
    "-XX:Tier4CompileThreshold=150000",
    "-XX:Tier4BackEdgeThreshold=200000",
    // Nothing is written, and nothing is read from /proc or /sys.
    "-XX:-UsePerfData",
    "-XX:+ErrorFileToStderr",
    "-XX:-UseContainerSupport",
    "-XX:ActiveProcessorCount=1",
    // An agent cannot hide that it ran out of memory.
    "-XX:+ExitOnOutOfMemoryError",
    "-Xms32m",
    "-Xss8m",
    "-Djava.awt.headless=true",
    "-Dfile.encoding=UTF-8",
    // In any other locale each `String.format` looks up its digits, and every `Agent` prints by one.
    "-Duser.language=en",
    "-Duser.country=US",
];

/// What a JVM may need beside its heap while the optimizing compiler is at work.
const JVM_MB: u32 = 160;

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

impl Runtime for Java {
    fn describe(&self, name: &str) -> Option<Result<String, String>> {
        (name == "java").then(|| self.jdk().map(ToString::to_string))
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

    fn start(&self, order: &Order<'_>) -> Result<Box<dyn Host>, Trouble> {
        let Plan::Java { class, class_path, folder } = order.plan else {
            unreachable!("`runs` has chosen the plan")
        };
        let jdk = self.jdk().map_err(Error::Fault)?;
        let host = jdk.host_classes(order.cache)?;
        let platform = order.platform_folder(&order.platform.java)?.map(unwrapped);
        let platform_jars = jars_in(platform.as_deref());
        let (root, jar) = (&order.bundle.root, jar_to_use(order));
        let beside_heap_mb = (order.memory_mb / 4).max(80);

        let mut args: Vec<OsString> = FLAGS.iter().map(Into::into).collect();
        args.push(format!("-Xmx{}m", order.memory_mb - beside_heap_mb).into());
        args.extend(["-cp".into(), host.clone().into(), "wolfleague.Host".into(), class.into()]);
        args.extend([root.join(&class_path[0]).into(), platform_jars.len().to_string().into()]);
        args.extend(platform_jars.into_iter().map(Into::into));
        args.extend(class_path.iter().map(|path| match jar {
            Some(jar) if path.as_os_str().is_empty() => jar.into(),
            _ => root.join(path).into(),
        }));
        let mut readable = vec![jdk.home.clone(), host, root.clone()];
        readable.extend(platform.into_iter().chain(jar.map(Path::to_owned)).chain(settings_folders("java")));
        let spec = Spec {
            program: jdk.home.join("bin/java"),
            args,
            // One arena keeps the compiler threads from each holding on to memory of their own.
            env: environment(&[("MALLOC_ARENA_MAX", "1")]),
            folder: root.join(folder),
            readable,
            leeway: Leeway::UntilArmed,
        };
        let spare_memory = u64::from(JVM_MB.saturating_sub(beside_heap_mb)) << 20;
        let memory_limit = u64::from(order.memory_mb) << 20;
        Ok(Box::new(Jvm::start(spec, root, &jdk.home, memory_limit, spare_memory)?))
    }

    fn advice(&self, text: &str) -> Option<String> {
        if text.contains("UnsupportedClassVersionError") {
            let major = self.jdk().ok()?.version.split('.').next()?;
            return Some(format!("this worker has Java {major}: compile with `javac --release {major}`"));
        }
        if let Some(class) = word_after(text, "NoClassDefFoundError: Could not initialize class ") {
            return Some(format!("the static fields of {class} could not be set: see the first exception"));
        }
        let marks = ["NoClassDefFoundError: ", "ClassNotFoundException: "];
        let class = marks.iter().find_map(|mark| word_after(text, mark))?.replace('/', ".");
        Some(if class.starts_with("org.aiwolf.") {
            format!(
                "the class {class} is missing: build against the version of the platform that the organizer \
                 supplies (platform.java); it is published at {}",
                bundle::JAVA_PLATFORM_URL
            )
        } else {
            format!("the class {class} is missing: put its jar in the bundle")
        })
    }
}
