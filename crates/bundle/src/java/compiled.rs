//! The compiled classes of a bundle, and the class path that runs one of them.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use zip::ZipArchive;

use super::class::Class;
use super::{official, players};
use crate::plan::{Code, Contents};
use crate::{Error, Plan, Result, at, has_extension, refuse, zip_file};

/// How much class data a bundle may hold, jars within it included.
pub(super) const MAX_CLASS_BYTES: u64 = 256 << 20;

/// A jar or a folder, as it would stand on a class path.
struct Place {
    path: PathBuf,
    classes: BTreeMap<String, Class>,
    /// Of all its classes, to tell one build from another.
    digest: Sha256,
    /// Whether it has a part of the platform.
    has_platform: bool,
}

impl Place {
    fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), classes: BTreeMap::new(), digest: Sha256::new(), has_platform: false }
    }

    fn add(&mut self, class: Class, bytes: &[u8]) {
        self.has_platform |= official::marks_platform(&class.name)
            || (official::in_platform_package(&class.name) && self.has_official_name());
        self.digest.update(bytes);
        self.classes.entry(class.name.clone()).or_insert(class);
    }

    fn is_jar(&self) -> bool {
        has_extension(&self.path, "jar")
    }

    fn has_official_name(&self) -> bool {
        self.is_jar() && official::is_named_like_a_platform_jar(&self.path)
    }

    /// Whatever a jar of the platform holds is the platform's.
    fn is_official(&self, name: &str) -> bool {
        self.has_platform && (self.has_official_name() || official::has_official_name(name))
    }

    fn owns(&self, name: &str) -> bool {
        self.classes.contains_key(name) && !self.is_official(name)
    }

    fn is_platform_jar(&self) -> bool {
        let has_nothing_else = || self.classes.keys().all(|name| official::in_platform_package(name));
        self.is_jar() && self.has_platform && (self.has_official_name() || has_nothing_else())
    }

    /// Where Gradle, Maven and their IDEs put the classes of tests.
    fn is_for_tests(&self) -> bool {
        let endings =
            ["classes/java/test", "classes/test", "bin/test", "target/test-classes", "test/classes"];
        endings.iter().any(|ending| self.path.ends_with(ending))
    }
}

/// Every class in a bundle.
pub(super) struct Classes {
    /// Jars come first: next to its sources, a jar is the build that was meant.
    places: Vec<Place>,
    /// For each class that is not the platform's, the first place that has it.
    own: BTreeMap<String, usize>,
    /// What is wrong with each jar that cannot be read.
    pub damaged: Vec<String>,
}

/// Reads classes until they have taken as much memory as a bundle may cost.
struct Reader {
    bytes_left: u64,
}

impl Reader {
    fn read(&mut self, file: impl Read) -> Result<Option<(Class, Vec<u8>)>> {
        let mut bytes = Vec::new();
        // What cannot be read is no class, and the JVM will say so if it is needed.
        let _ = file.take(self.bytes_left).read_to_end(&mut bytes);
        let class = Class::parse(&bytes);
        let names = class
            .iter()
            .flat_map(|class| class.mentions.iter().chain(&class.constructs).chain(&class.parents))
            .map(String::len)
            .sum::<usize>();
        self.bytes_left = self.bytes_left.saturating_sub(bytes.len().max(names) as u64);
        if self.bytes_left == 0 {
            return refuse(format!("the bundle has more than {} MB of Java classes", MAX_CLASS_BYTES >> 20));
        }
        Ok(class.map(|class| (class, bytes)))
    }

    fn read_jar(&mut self, mut zip: ZipArchive<impl Read + Seek>, jar: &Path) -> Result<Place> {
        let mut place = Place::new(jar);
        for index in 0..zip.len() {
            if zip.name_for_index(index).is_some_and(|name| name.ends_with(".class"))
                && let Ok(entry) = zip.by_index(index)
                && let Some((class, bytes)) = self.read(entry)?
            {
                place.add(class, &bytes);
            }
        }
        Ok(place)
    }
}

/// The folder that the package of the class in `file` starts in, if the file is where its name says.
pub(super) fn package_root(file: &Path, class: &str) -> Option<PathBuf> {
    let stem = file.with_extension("");
    stem.ends_with(class).then(|| stem.ancestors().nth(class.split('/').count()).map(Path::to_owned))?
}

/// Gradle and IntelliJ keep resources beside the classes: `build/resources/main` for `build/classes/java/main`.
fn resources_beside(root: &Path, classes: &Path) -> Vec<PathBuf> {
    let Some(folder) = classes.ancestors().find(|folder| folder.ends_with("classes")) else {
        return Vec::new();
    };
    let resources = folder.with_file_name("resources");
    let folders = [resources.join("main"), resources];
    folders.into_iter().filter(|folder| root.join(folder).is_dir()).collect()
}

/// Keeps the first of each path.
pub(super) fn distinct(paths: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let mut seen = std::collections::BTreeSet::new();
    paths.into_iter().filter(|path| seen.insert(path.clone())).collect()
}

impl Classes {
    pub fn read(root: &Path, files: &[PathBuf]) -> Result<Self> {
        let (mut reader, mut places) = (Reader { bytes_left: MAX_CLASS_BYTES }, Vec::new());
        let mut damaged = Vec::new();
        // A build tool's own launcher is no part of the agent.
        let is_wrapper =
            |jar: &Path| jar.ends_with("gradle-wrapper.jar") || jar.ends_with("maven-wrapper.jar");
        for jar in files.iter().filter(|file| has_extension(file, "jar") && !is_wrapper(file)) {
            match zip_file::open(&root.join(jar)) {
                // A JVM passes over such a jar too.
                Err(Error::Refused(reason)) => damaged.push(format!("{jar:?} cannot be read: {reason}")),
                zip => places.push(reader.read_jar(zip?, jar)?),
            }
        }
        let mut folders = BTreeMap::new();
        for file in files.iter().filter(|file| has_extension(file, "class")) {
            let path = root.join(file);
            if let Some((class, bytes)) = reader.read(File::open(&path).map_err(at(&path))?)?
                && let Some(folder) = package_root(file, &class.name)
            {
                let number = *folders.entry(folder.clone()).or_insert(places.len());
                if number == places.len() {
                    places.push(Place::new(&folder));
                }
                places[number].add(class, &bytes);
            }
        }
        places.sort_by_key(Place::is_for_tests);
        let mut own = BTreeMap::new();
        for (number, place) in places.iter().enumerate() {
            for name in place.classes.keys().filter(|name| !place.is_official(name)) {
                own.entry(name.clone()).or_insert(number);
            }
        }
        Ok(Self { places, own, damaged })
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.places.iter().flat_map(|place| place.classes.keys()).map(String::as_str)
    }

    /// The classes that are not the platform's.
    pub fn own_classes(&self) -> impl Iterator<Item = &Class> {
        self.own.iter().map(|(name, &place)| &self.places[place].classes[name])
    }

    /// The jar or folder with this class, unless the bundle has only the platform's copy, or none.
    pub fn own_place(&self, name: &str) -> Option<&Path> {
        self.own.get(name).map(|&place| self.places[place].path.as_path())
    }

    pub fn has_own_player(&self) -> bool {
        !players::players(self.own_classes()).is_empty()
    }

    pub fn candidates(&self) -> Vec<&str> {
        let is_of_agent = |class: &&Class| !self.places[self.own[&class.name]].is_for_tests();
        players::whole_agents(&players::players(self.own_classes().filter(is_of_agent)))
    }

    /// Whether the bundle has the classes of the platform's client jar, and no others.
    pub fn is_client_jar(&self) -> bool {
        let [place] = &self.places[..] else { return false };
        !place.is_jar() && place.has_platform && !place.classes.contains_key(official::PLAYER)
    }

    /// The jars and the folders of classes, apart from the tests'.
    pub fn class_path(&self) -> impl Iterator<Item = PathBuf> {
        self.places.iter().filter(|place| !place.is_for_tests()).map(|place| place.path.clone())
    }

    /// Its copies of the jars that a league supplies. A league needs no viewer, so that is a library like any other.
    pub fn platform_jars(&self) -> impl Iterator<Item = PathBuf> {
        let is_viewer = |place: &Place| place.classes.keys().all(|name| official::is_of_viewer(name));
        let supplied = self.places.iter().filter(move |place| place.is_platform_jar() && !is_viewer(place));
        supplied.map(|place| place.path.clone())
    }

    /// The place to take a class from. For one of the platform's that is where the bundle changes its package.
    fn place_of(&self, name: &str) -> Option<&Path> {
        let changed = || {
            let mut neighbours =
                self.own.keys().filter(|own| official::package_of(own) == official::package_of(name));
            self.own_place(neighbours.next().filter(|_| official::is_platform_player(name))?)
        };
        let any =
            || self.places.iter().find(|place| place.classes.contains_key(name)).map(|place| &*place.path);
        self.own_place(name).or_else(changed).or_else(any)
    }

    /// Tells the owner which build plays, where the bundle has several.
    fn note_on_builds(&self, name: &str, chosen: &Path) -> Option<String> {
        let jars: Vec<&Place> =
            self.places.iter().filter(|place| place.is_jar() && place.owns(name)).collect();
        let digest = |place: &Place| place.digest.clone().finalize();
        jars.iter().any(|jar| digest(jar) != digest(jars[0])).then(|| {
            format!(
                "{} jars hold the agent's class, and {} plays. To choose another, give the entry as JAR:CLASS.",
                jars.len(),
                chosen.display()
            )
        })
    }

    /// How the class `name` is run: from `jar` if that holds it. `top` is the innermost folder with all files.
    pub fn contents(&self, root: &Path, name: &str, jar: Option<&Path>, top: &Path) -> Option<Contents> {
        let named =
            self.places.iter().find(|place| Some(&*place.path) == jar && place.classes.contains_key(name));
        let place = match named.map(|place| &*place.path).or_else(|| self.place_of(name)) {
            Some(place) => place,
            None if official::is_platform_player(name) => top,
            None => return None,
        };
        let folder = if top.starts_with(place) { place } else { top };
        let (jars, folders): (Vec<_>, Vec<_>) =
            self.class_path().partition(|path| has_extension(path, "jar"));
        let mut class_path = vec![place.to_owned()];
        class_path.extend(resources_beside(root, place));
        class_path.extend(jars.into_iter().chain([folder.to_owned()]).chain(folders));
        let plan = Plan::Java {
            class: name.replace('/', "."),
            class_path: distinct(class_path),
            folder: folder.to_owned(),
        };
        let notes = Vec::from_iter(self.note_on_builds(name, place).filter(|_| named.is_none()));
        Some(Contents { code: Code::Runnable(plan), notes })
    }
}
