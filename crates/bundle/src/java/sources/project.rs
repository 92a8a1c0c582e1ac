//! Chooses the files to compile for one agent, and the class path to run it on.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::{Source, Sources};
use crate::java::compiled::{Classes, distinct};
use crate::java::official;
use crate::{Plan, Result, at, working_folder};

/// A Java agent that has yet to be compiled. Paths are relative to the unpacked bundle.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JavaSources {
    class: String,
    folder: PathBuf,
    resources: Vec<PathBuf>,
    libraries: Vec<PathBuf>,
    platform_jars: Vec<PathBuf>,
    files: BTreeMap<PathBuf, &'static Encoding>,
    needed: Vec<PathBuf>,
}

impl JavaSources {
    /// The agent's class, with dots.
    pub fn class(&self) -> &str {
        &self.class
    }

    /// One source for each class, without tests and without copies of the platform's own code.
    pub fn files(&self) -> Vec<&Path> {
        self.files.keys().map(PathBuf::as_path).collect()
    }

    /// Those of the files that the agent's own leads to. It may load others by name.
    pub fn needed_files(&self) -> Vec<&Path> {
        self.needed.iter().map(PathBuf::as_path).collect()
    }

    /// The jars and folders to compile against. The bundle's copy of the platform is among them only if asked for.
    pub fn libraries(&self, with_platform: bool) -> Vec<&Path> {
        let wanted =
            self.libraries.iter().filter(|library| with_platform || !self.platform_jars.contains(library));
        wanted.map(PathBuf::as_path).collect()
    }

    /// The names of the encodings that its files were found to have.
    pub fn encodings(&self) -> BTreeSet<&'static str> {
        self.files.values().map(|encoding| encoding.name()).collect()
    }

    /// The text of one of its files.
    pub fn read(&self, root: &Path, file: &Path) -> Result<String> {
        let bytes = fs::read(root.join(file)).map_err(at(file))?;
        let encoding = self.files.get(file).copied().unwrap_or(encoding_rs::UTF_8);
        Ok(encoding.decode(&bytes).0.into_owned())
    }

    /// How it is run once the compiler has put its classes in the folder `classes`.
    pub fn plan(&self, classes: &Path) -> Plan {
        let rest = self.resources.iter().chain(&self.libraries).chain([&self.folder]).cloned();
        let class_path = distinct([classes.to_owned()].into_iter().chain(rest));
        Plan::Java { class: self.class.clone(), class_path, folder: self.folder.clone() }
    }
}

fn shared_depth(one: &Path, other: &Path) -> usize {
    one.components().zip(other.components()).take_while(|(one, other)| one == other).count()
}

/// An IDE starts an agent in its project's folder, which is the one that holds `src`.
fn project_folder<'a>(source: &'a Source, top: &'a Path) -> &'a Path {
    let packages = source.package_root.as_deref().or(source.path.parent()).unwrap_or(top);
    match packages.ancestors().find(|folder| folder.ends_with("src")).and_then(Path::parent) {
        Some(project) => project,
        None if top.starts_with(packages) => packages,
        None => top,
    }
}

/// Eclipse copies resources from among the sources. Maven and Gradle have a folder for them.
fn resource_folders(root: &Path, project: &Path, files: &[&Source]) -> Vec<PathBuf> {
    let usual = ["src/main/resources", "src/resources", "resources", "resource", "res"];
    let usual =
        usual.into_iter().map(|folder| project.join(folder)).filter(|folder| root.join(folder).is_dir());
    distinct(files.iter().filter_map(|file| file.package_root.clone()).chain(usual))
}

impl Sources {
    /// For each class, the file that is nearest to the agent's. A bundle may hold several projects or versions.
    fn nearest_files(&self, entry: usize) -> BTreeMap<&str, usize> {
        let home = &self.files[entry].path;
        let distance = |&file: &usize| {
            let source = &self.files[file];
            (file != entry, source.oddness(), Reverse(shared_depth(&source.path, home)))
        };
        let editable = self.declared.iter().filter(|(name, _)| !official::cannot_be_edited(name));
        editable
            .filter_map(|(name, files)| Some((name.as_str(), files.iter().copied().min_by_key(distance)?)))
            .collect()
    }

    fn reachable_from(&self, starts: Vec<usize>, nearest: &BTreeMap<&str, usize>) -> BTreeSet<usize> {
        let mut by_package = BTreeMap::<&str, Vec<usize>>::new();
        for (name, &file) in nearest {
            by_package.entry(official::package_of(name)).or_default().push(file);
        }
        let (mut reached, mut pending) = (BTreeSet::new(), starts);
        while let Some(file) = pending.pop() {
            if !reached.insert(file) {
                continue;
            }
            let source = &self.files[file];
            pending.extend(source.needs.iter().filter_map(|name| nearest.get(name.as_str())));
            // The compiler refuses the import of a package in which it has seen nothing.
            for package in &source.wildcards {
                let is_used = source.needs.iter().any(|name| official::package_of(name) == package);
                pending.extend(by_package.get(package.as_str()).filter(|_| !is_used).map(|files| files[0]));
            }
        }
        reached
    }

    /// The project around the file number `entry`, whose agent is the class `name`.
    pub fn project_of(
        &self,
        name: &str,
        entry: usize,
        compiled: &Classes,
        root: &Path,
        top: &Path,
    ) -> JavaSources {
        let nearest = self.nearest_files(entry);
        // The platform's sample leads to its edited classes in ways that the sources do not show.
        let is_edited_sample = |class: &str| {
            official::is_platform_player(name) && official::package_of(class) == official::package_of(name)
        };
        let edited = nearest.iter().filter(|(class, _)| is_edited_sample(class)).map(|(_, &file)| file);
        let needed = self.reachable_from(edited.chain([entry]).collect(), &nearest);
        let all =
            nearest.values().copied().filter(|&file| !self.files[file].is_test).chain(needed.iter().copied());

        let needed: Vec<&Source> = needed.iter().map(|&file| &self.files[file]).collect();
        let project = project_folder(&self.files[entry], top);
        let mut libraries: Vec<PathBuf> = compiled.class_path().collect();
        libraries.sort_by_key(|library| Reverse(shared_depth(library, project)));
        JavaSources {
            class: name.replace('/', "."),
            folder: working_folder(root).unwrap_or_else(|| project.to_owned()),
            resources: resource_folders(root, project, &needed),
            libraries,
            platform_jars: compiled.platform_jars().collect(),
            files: all.map(|file| (self.files[file].path.clone(), self.files[file].encoding)).collect(),
            needed: needed.iter().map(|file| file.path.clone()).collect(),
        }
    }
}
