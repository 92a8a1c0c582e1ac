//! Finds the Java agent in a bundle, whether it has been compiled or not.

mod class;
mod compiled;
mod encoding;
mod native;
mod official;
mod outline;
mod players;
mod sources;

use std::io::Read;
use std::path::{Path, PathBuf};

use self::compiled::{Classes, MAX_CLASS_BYTES};
pub use self::native::{NativeFile, native_files};
pub use self::official::is_named_like_a_platform_jar;
pub use self::sources::JavaSources;
use self::sources::Sources;
use crate::plan::{Code, Contents};
use crate::{Result, has_extension, refuse, working_folder, zip_file};

/// The bytes of a class, if the jar holds it.
pub fn class_in_jar(jar: &Path, class: &str) -> Option<Vec<u8>> {
    let (mut zip, mut bytes) = (zip_file::open(jar).ok()?, Vec::new());
    zip.by_name(&(class.replace('.', "/") + ".class"))
        .ok()?
        .take(MAX_CLASS_BYTES)
        .read_to_end(&mut bytes)
        .ok()?;
    Some(bytes)
}

/// Whether an archive has classes outside any jar within it, and is not a folder that we have packed.
pub fn could_be_a_jar(archive: &Path) -> bool {
    let Ok(mut zip) = zip_file::open(archive) else { return false };
    let class =
        (0..zip.len()).find(|&index| zip.name_for_index(index).is_some_and(|name| name.ends_with(".class")));
    let Some(Ok(entry)) = class.map(|index| zip.by_index_raw(index)) else { return false };
    // We give every file the earliest date.
    entry.last_modified() != Some(zip::DateTime::default())
}

/// Whether an archive was made by `jar` or a build tool, and not by zipping a folder.
pub fn has_manifest(archive: &Path) -> bool {
    zip_file::open(archive).is_ok_and(|zip| zip.index_for_name("META-INF/MANIFEST.MF").is_some())
}

/// Whether a jar is some team's, and not the platform's or a library's.
pub fn holds_an_agent(jar: &Path) -> bool {
    Classes::read(Path::new(""), &[jar.to_owned()]).is_ok_and(|classes| classes.has_own_player())
}

/// A bundle's classes and Java sources. Names of classes have slashes here, and dots in an entry.
pub(crate) struct JavaCode<'a> {
    root: &'a Path,
    /// The innermost folder that holds all of the bundle.
    top: PathBuf,
    classes: Classes,
    sources: Sources,
}

fn is_in_library_folder(place: &Path) -> bool {
    // Gradle puts the project's own jar in `build/libs`.
    let is_library_folder = |folder: &Path| {
        folder.ends_with("lib") || (folder.ends_with("libs") && !folder.ends_with("build/libs"))
    };
    has_extension(place, "jar") && place.ancestors().any(is_library_folder)
}

impl<'a> JavaCode<'a> {
    pub fn read(root: &'a Path, files: &[PathBuf], top: &Path) -> Result<Self> {
        let classes = Classes::read(root, files)?;
        let sources = Sources::read(root, files, &classes)?;
        Ok(Self { root, top: top.to_owned(), classes, sources })
    }

    /// Whether a compiled player is likely to be somebody else's: a copy of a sample, a sparring partner among
    /// the libraries, or what the agent in the sources builds on.
    fn is_borrowed(&self, name: &str) -> bool {
        let is_among_libraries = self.classes.own_place(name).is_some_and(is_in_library_folder);
        official::has_official_name(name)
            || (!self.sources.declares(name) && (is_among_libraries || self.sources.builds_on(name)))
    }

    /// The entries of the bundle's own compiled agents.
    pub fn compiled_candidates(&self) -> Vec<String> {
        let all = self.classes.candidates();
        let own: Vec<&str> = all.iter().copied().filter(|name| !self.is_borrowed(name)).collect();
        let has_uncompiled_agent =
            self.sources.candidates(&self.classes).iter().any(|name| self.classes.own_place(name).is_none());
        let found = if !own.is_empty() || has_uncompiled_agent { own } else { all };
        found.into_iter().map(|name| name.replace('/', ".")).collect()
    }

    /// The entries of the agents in its sources.
    pub fn source_candidates(&self) -> Vec<String> {
        let names = self.sources.candidates(&self.classes);
        names.into_iter().flat_map(|name| self.sources.entries_for(name)).collect()
    }

    /// The sample's entry, if the bundle is the platform's client jar itself.
    pub fn sample_of_client_jar(&self) -> Option<String> {
        self.classes.is_client_jar().then(|| self.sample()).flatten()
    }

    /// The entry of the platform's sample, if the bundle holds that or a part of it.
    pub fn sample(&self) -> Option<String> {
        let mut names = self.classes.names().chain(self.sources.names());
        names.find_map(official::sample_beside).map(|name| name.replace('/', "."))
    }

    /// Why the sources were not read, if they were not.
    pub fn unread_sources(&self) -> Option<&str> {
        self.sources.defect()
    }

    /// What is wrong with the first jar that cannot be read.
    pub fn damaged_jar(&self) -> Option<&str> {
        self.classes.damaged.first().map(String::as_str)
    }

    /// `entry` is a class, or the path of its source. `jar` is the one that it is to be taken from.
    pub fn contents(&self, entry: &str, jar: Option<&Path>) -> Result<Option<Contents>> {
        if let Some((name, file)) = self.sources.class_of_file(entry) {
            return Ok(Some(self.to_compile(name, file)));
        }
        let name = entry.strip_suffix(".class").unwrap_or(entry).replace('.', "/");
        if self.classes.own_place(&name).is_none() {
            match self.sources.versions_of(&name)[..] {
                [] => {}
                [file] => return Ok(Some(self.to_compile(&name, file))),
                _ => {
                    let paths = self.sources.entries_for(&name).join(", ");
                    return refuse(format!("{entry} has several sources, so name one as the entry: {paths}"));
                }
            }
            // A named sample plays with the changes that the bundle makes to it.
            if official::is_platform_player(&name)
                && let Some(file) = self.sources.uncompiled_beside(&name, &self.classes)
            {
                return Ok(Some(self.to_compile(&name, file)));
            }
        }
        let Some(mut contents) = self.classes.contents(self.root, &name, jar, &self.top) else {
            return Ok(None);
        };
        if let Code::Runnable(crate::Plan::Java { folder, .. }) = &mut contents.code
            && let Some(named) = working_folder(self.root)
        {
            *folder = named;
        }
        Ok(Some(contents))
    }

    fn to_compile(&self, name: &str, file: usize) -> Contents {
        let sources = self.sources.project_of(name, file, &self.classes, self.root, &self.top);
        Contents { code: Code::JavaSources(sources), notes: Vec::new() }
    }
}
