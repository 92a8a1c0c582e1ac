//! The Java sources of a bundle, in any project's layout. No build script is read.

mod project;
mod scope;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;
use sha2::{Digest, Sha256};

pub use self::project::JavaSources;
use self::scope::Scope;
use super::class::Class;
use super::compiled::{Classes, package_root};
use super::outline::Outline;
use super::{encoding, official, players};
use crate::{Result, at, has_extension};

const MAX_SOURCE_FILES: usize = 5000;
const MAX_SOURCE_BYTES: u64 = 32 << 20;

struct Source {
    path: PathBuf,
    encoding: &'static Encoding,
    /// Of its text, to tell a copy from another version.
    digest: [u8; 32],
    /// The folder that its package starts in. `None` if the file is not where its class's name says.
    package_root: Option<PathBuf>,
    is_test: bool,
    /// Its top-level types. The first is the one that the file should be named for.
    classes: Vec<Class>,
    /// The bundle's classes that it imports or mentions.
    needs: BTreeSet<String>,
    /// The packages that it imports whole.
    wildcards: Vec<String>,
}

#[derive(Default)]
pub(super) struct Sources {
    files: Vec<Source>,
    /// For each class, the files that declare it.
    declared: BTreeMap<String, Vec<usize>>,
    defect: Option<String>,
}

fn is_test(path: &Path, outline: &Outline) -> bool {
    let imported = outline.imports.iter().chain(&outline.wildcards);
    let frameworks = ["junit/", "org/junit", "org/mockito", "org/testng"];
    path.ancestors().any(|folder| folder.ends_with("src/test"))
        || imported.into_iter().any(|name| frameworks.iter().any(|start| name.starts_with(start)))
}

fn is_named_for(file: &Path, class: &Class) -> bool {
    Path::new(&class.name).file_name() == file.file_stem()
}

impl Source {
    fn new(
        path: &Path,
        encoding: &'static Encoding,
        text: &str,
        outline: &Outline,
        scope: &Scope<'_>,
    ) -> Self {
        let mut classes: Vec<Class> = outline.types.iter().map(|found| scope.class(found)).collect();
        classes.sort_by_key(|class| !is_named_for(path, class));
        let mentioned = classes.iter().flat_map(|class| class.mentions.iter().cloned());
        Self {
            path: path.to_owned(),
            encoding,
            digest: Sha256::digest(text.replace("\r\n", "\n")).into(),
            package_root: classes.first().and_then(|class| package_root(path, &class.name)),
            is_test: is_test(path, outline),
            needs: mentioned.chain(scope.imported_classes()).collect(),
            wildcards: outline.wildcards.clone(),
            classes,
        }
    }

    /// Lower is better. A file such as `Copy of Seer.java` is used only for lack of any other.
    fn oddness(&self) -> (bool, bool) {
        (self.is_test, !is_named_for(&self.path, &self.classes[0]))
    }
}

impl Sources {
    pub fn read(root: &Path, files: &[PathBuf], compiled: &Classes) -> Result<Self> {
        let paths: Vec<&PathBuf> = files.iter().filter(|file| has_extension(file, "java")).collect();
        let bytes: u64 =
            paths.iter().flat_map(|path| root.join(path).metadata()).map(|file| file.len()).sum();
        if paths.len() > MAX_SOURCE_FILES || bytes > MAX_SOURCE_BYTES {
            let defect = format!(
                "at most {MAX_SOURCE_FILES} Java source files of {} MB in all are compiled, so add the compiled jar",
                MAX_SOURCE_BYTES >> 20
            );
            return Ok(Self { defect: Some(defect), ..Self::default() });
        }
        let read = |path: &&PathBuf| fs::read(root.join(path)).map_err(at(path));
        let contents = paths.iter().map(read).collect::<Result<Vec<_>>>()?;
        let encodings = encoding::encodings(&contents);
        let texts: Vec<_> =
            encodings.iter().zip(&contents).map(|(encoding, bytes)| encoding.decode(bytes).0).collect();
        let outlines: Vec<Outline> = texts.iter().map(|text| Outline::of(text)).collect();

        let written = outlines
            .iter()
            .flat_map(|outline| outline.types.iter().map(|found| outline.qualify(&found.name)));
        let known = scope::index(written.chain(compiled.own_classes().map(|class| class.name.clone())));
        let mut sources = Self::default();
        for (at, outline) in outlines.iter().enumerate().filter(|(_, outline)| !outline.types.is_empty()) {
            sources.add(Source::new(
                paths[at],
                encodings[at],
                &texts[at],
                outline,
                &Scope::new(outline, &known),
            ));
        }
        Ok(sources)
    }

    fn add(&mut self, source: Source) {
        for class in &source.classes {
            let files = self.declared.entry(class.name.clone()).or_default();
            if files.last() != Some(&self.files.len()) {
                files.push(self.files.len());
            }
        }
        self.files.push(source);
    }

    pub fn defect(&self) -> Option<&str> {
        self.defect.as_deref()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.declared.keys().map(String::as_str)
    }

    pub fn declares(&self, name: &str) -> bool {
        self.declared.contains_key(name)
    }

    /// Whether a class in the sources extends this one.
    pub fn builds_on(&self, name: &str) -> bool {
        let mut classes = self.files.iter().filter(|file| !file.is_test).flat_map(|file| &file.classes);
        classes.any(|class| class.parents.iter().any(|parent| parent == name))
    }

    /// The agents in the sources, which may extend compiled classes.
    pub fn candidates<'a>(&'a self, compiled: &'a Classes) -> Vec<&'a str> {
        let written = self.files.iter().filter(|file| !file.is_test).flat_map(|file| &file.classes);
        let written = written.filter(|class| !official::cannot_be_edited(&class.name));
        let mut players = players::players(written.chain(compiled.own_classes()));
        players.retain(|name, _| self.declares(name));
        players::whole_agents(&players)
    }

    /// A file for each different text of a class, which may be nested in another.
    pub fn versions_of(&self, name: &str) -> Vec<usize> {
        let outer = name.split('$').next().unwrap_or(name);
        let mut files = self.declared.get(name).or(self.declared.get(outer)).cloned().unwrap_or_default();
        let least_odd = files.iter().map(|&file| self.files[file].oddness()).min();
        let mut digests = BTreeSet::new();
        files.retain(|&file| {
            Some(self.files[file].oddness()) == least_odd && digests.insert(self.files[file].digest)
        });
        files
    }

    /// What to name a class by: its own name, or where it has several versions, the path of each.
    pub fn entries_for(&self, name: &str) -> Vec<String> {
        match &self.versions_of(name)[..] {
            [_] => vec![name.replace('/', ".")],
            files => files.iter().map(|&file| self.files[file].path.to_string_lossy().into_owned()).collect(),
        }
    }

    /// The class and the file that the path of a source means: from the root, or else the shallowest that ends so.
    pub fn class_of_file(&self, path: &str) -> Option<(&str, usize)> {
        let path = Some(path.trim_start_matches("./")).filter(|path| has_extension(path.as_ref(), "java"))?;
        let file = self.files.iter().position(|file| file.path.ends_with(path))?;
        Some((&self.files[file].classes[0].name, file))
    }

    /// A file in the package of `name` that has no compiled class in the bundle, but for the platform's.
    pub fn uncompiled_beside(&self, name: &str, compiled: &Classes) -> Option<usize> {
        self.files.iter().position(|file| {
            let class = &file.classes[0].name;
            !file.is_test
                && official::package_of(class) == official::package_of(name)
                && compiled.own_place(class).is_none()
        })
    }
}
