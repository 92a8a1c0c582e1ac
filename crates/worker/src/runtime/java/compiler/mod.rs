//! Compiles a bundle that has only Java sources, once for each platform and JDK.

mod javac;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use bundle::JavaSources;

use self::javac::{Complaint, Javac};
use super::jars_in;
use super::jdk::Jdk;
use crate::cache::{Judged, judge};
use crate::error::{Error, fault};
use crate::runtime::contract::{Compilation, Compiled};
use crate::runtime::launch::unwrapped;

/// What the cache keeps of a compilation.
const CLASSES: &str = "classes";
const NOTE: &str = "note";

/// The contests up to 2019 ran on it. Later versions have taken names such as `_` and `Record` for themselves.
const OLD_JAVA: u32 = 8;

const ERRORS_SHOWN: usize = 3;
const MAX_ERROR_CHARS: usize = 300;

/// The sources as UTF-8, each in a numbered folder, since the compiler takes one encoding for all files.
struct Staged<'a> {
    /// By the path in the bundle.
    copies: BTreeMap<&'a Path, PathBuf>,
}

impl<'a> Staged<'a> {
    fn write(sources: &'a JavaSources, root: &Path, folder: &Path) -> Result<Self, Error> {
        let mut copies = BTreeMap::new();
        for (number, file) in sources.files().into_iter().enumerate() {
            let text = sources.read(root, file).map_err(|error| Error::Fault(error.to_string()))?;
            let name = Path::new(file.file_name().unwrap_or_default()).with_extension("java");
            let inner = folder.join(number.to_string());
            let written = fs::create_dir(&inner).and_then(|()| fs::write(inner.join(&name), text));
            written.map_err(fault("write to the cache"))?;
            copies.insert(file, Path::new(&number.to_string()).join(name));
        }
        Ok(Self { copies })
    }

    fn copies_of(&self, files: &[&Path]) -> Vec<PathBuf> {
        files.iter().map(|file| self.copies[file].clone()).collect()
    }

    fn describe(&self, complaint: &Complaint) -> String {
        let message = rpc::printable_line(&complaint.message, MAX_ERROR_CHARS);
        match self.copies.iter().find(|(_, copy)| **copy == complaint.file) {
            Some((file, _)) => format!("{}:{}: {message}", file.display(), complaint.line),
            None => message,
        }
    }
}

fn advice(complaints: &[Complaint], has_platform: bool) -> &'static str {
    let says = |words: &str| complaints.iter().any(|complaint| complaint.message.contains(words));
    let lacks_package = says(" does not exist");
    let misses_platform =
        (lacks_package && says("package org.aiwolf.")) || says("location: package org.aiwolf.");
    if misses_platform && !has_platform {
        "; they need the platform's jars, which the organizer supplies (platform.java, or --java-platform)"
    } else if misses_platform || says("org.aiwolf.") {
        "; they may be written for another version of the platform than this league's"
    } else if lacks_package {
        "; no build script is run and nothing is downloaded, so put each library's jar in the bundle"
    } else {
        ""
    }
}

fn refusal(staged: &Staged<'_>, complaints: &[Complaint], has_platform: bool) -> String {
    let mut shown: Vec<String> =
        complaints.iter().take(ERRORS_SHOWN).map(|complaint| staged.describe(complaint)).collect();
    if complaints.len() > ERRORS_SHOWN {
        shown.push(format!("and {} more", complaints.len() - ERRORS_SHOWN));
    }
    format!("its Java sources do not compile: {}{}", shown.join("; "), advice(complaints, has_platform))
}

fn note(sources: &JavaSources, compiled: usize, version: u32) -> String {
    let (all, encodings) = (sources.files().len(), Vec::from_iter(sources.encodings()).join(" and "));
    let note = format!("It was compiled from its sources as Java {version}, read as {encodings}");
    match all - compiled {
        0 if all == 1 => format!("{note}: 1 file."),
        0 => format!("{note}: {all} files."),
        _ => format!(
            "{note}: the {compiled} of its {all} files that the entry needs, since not all of them compile."
        ),
    }
}

/// Returns a zip of the classes, and a sentence about how they were made.
fn compile_in(javac: &Javac<'_>, sources: &JavaSources) -> Judged<(Vec<u8>, String)> {
    let staged = Staged::write(sources, &javac.job.bundle.root, javac.folder)?;
    let version = javac.jdk.major_version();
    let release = javac.jdk.has_newer_compiler().then_some(version);
    // An IDE runs a project in spite of errors in the files that it does not use, and so do we.
    let (all, needed) = (sources.files(), sources.needed_files());
    let mut attempts =
        vec![(&all, release), (&needed, release), (&all, Some(OLD_JAVA)), (&needed, Some(OLD_JAVA))];
    attempts.dedup();
    let mut to_report: Option<Vec<Complaint>> = None;
    for (files, level) in attempts {
        match javac.run(staged.copies_of(files), level)? {
            Ok(Ok(zip)) => return Ok(Ok((zip, note(sources, files.len(), level.unwrap_or(version))))),
            Ok(Err(complaints)) if (files, level) == (&needed, release) => to_report = Some(complaints),
            Ok(Err(_)) => {}
            Err(limit) => return Ok(Err(limit)),
        }
    }
    Ok(Err(refusal(&staged, &to_report.unwrap_or_default(), javac.job.java_platform.is_some())))
}

pub(super) fn compile(jdk: &Jdk, sources: &JavaSources, job: &Compilation<'_>) -> Judged<Compiled> {
    let fill = |scratch: &Path, fresh: &Path| {
        let libraries = sources.libraries(job.java_platform.is_none());
        let mut class_path = jars_in(job.java_platform.clone().map(unwrapped).as_deref());
        class_path.extend(libraries.into_iter().map(|library| job.bundle.root.join(library)));
        let (zip, note) = match compile_in(&Javac { jdk, job, class_path, folder: scratch }, sources)? {
            Ok(compiled) => compiled,
            Err(defect) => return Ok(Err(defect)),
        };
        let (archive, classes) = (scratch.join("classes.zip"), fresh.join(CLASSES));
        let written = fs::write(&archive, zip).and_then(|()| fs::write(fresh.join(NOTE), note));
        written.and_then(|()| fs::create_dir(&classes)).map_err(fault("write to the cache"))?;
        judge(bundle::unpack(&archive, &classes))
    };
    let inputs = [&job.seat.entry, &job.platform.java, &jdk.version, &javac::fingerprint()];
    let folder = match job.cache.derived(job.bundle, &inputs.map(String::as_str), fill)? {
        Ok(folder) => folder,
        Err(defect) => return Ok(Err(defect)),
    };
    let note = fs::read_to_string(folder.join(NOTE)).map_err(fault("read the cache"))?;
    Ok(Ok(Compiled { plan: sources.plan(&folder.join(CLASSES)), folder, note }))
}
