//! Finds the classes in a bundle that can play.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::class_file::Class;
use crate::{Error, Plan, Result, at, has_extension, refuse, zip_file};

/// The platform's packages. A bundle often embeds them, but its agent is elsewhere.
const PLATFORM_PACKAGES: &[&str] = &[
    "org/aiwolf/common/",
    "org/aiwolf/client/",
    "org/aiwolf/sample/",
    "org/aiwolf/server/",
    "org/aiwolf/ui/",
];

/// How much class data a bundle may hold, jars within it included.
const MAX_CLASS_BYTES: u64 = 256 << 20;

fn in_platform(name: &str) -> bool {
    PLATFORM_PACKAGES.iter().any(|package| name.starts_with(package))
}

/// Whether this is `Player`, or one of the platform's classes that implement it.
fn is_platform_player(name: &str) -> bool {
    let simple = name.rsplit('/').next().unwrap_or(name);
    name == "org/aiwolf/common/data/Player"
        || (in_platform(name) && (simple.starts_with("Abstract") || simple.starts_with("Sample")))
}

fn deals_roles(class: &Class) -> bool {
    class.parents.iter().any(|parent| parent.ends_with("/AbstractRoleAssignPlayer"))
}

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
    Classes::read(Path::new(""), &[jar.to_owned()])
        .is_ok_and(|classes| classes.players().iter().any(|name| !in_platform(name)))
}

/// Every class in a bundle, with the jar or folder that is its place on a class path.
pub(crate) struct Classes {
    by_name: BTreeMap<String, (Class, PathBuf)>,
    jars: Vec<PathBuf>,
    bytes_left: u64,
}

impl Classes {
    pub fn read(root: &Path, files: &[PathBuf]) -> Result<Self> {
        let mut classes = Self { by_name: BTreeMap::new(), jars: Vec::new(), bytes_left: MAX_CLASS_BYTES };
        // Jars come first: next to its sources, a jar is the build that was meant.
        for jar in files.iter().filter(|file| has_extension(file, "jar")) {
            let mut zip = match zip_file::open(&root.join(jar)) {
                Err(Error::Refused(reason)) => return refuse(format!("{jar:?}: {reason}")),
                zip => zip?,
            };
            for index in 0..zip.len() {
                if zip.name_for_index(index).is_some_and(|name| name.ends_with(".class"))
                    && let Ok(entry) = zip.by_index(index)
                {
                    classes.add(entry, |_| Some(jar.clone()))?;
                }
            }
            classes.jars.push(jar.clone());
        }
        for file in files.iter().filter(|file| has_extension(file, "class")) {
            let path = root.join(file);
            classes.add(File::open(&path).map_err(at(&path))?, |name| {
                Some(file.to_str()?.strip_suffix(".class")?.strip_suffix(name)?.trim_end_matches('/').into())
            })?;
        }
        Ok(classes)
    }

    fn add(&mut self, file: impl Read, place: impl FnOnce(&str) -> Option<PathBuf>) -> Result<()> {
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
        if let Some((place, class)) = class.and_then(|class| Some((place(&class.name)?, class))) {
            self.by_name.entry(class.name.clone()).or_insert((class, place));
        }
        Ok(())
    }

    /// The classes that implement `Player`, through any number of others.
    fn players(&self) -> BTreeSet<&str> {
        let mut children = BTreeMap::<&str, Vec<&str>>::new();
        for (class, _) in self.by_name.values() {
            class.parents.iter().for_each(|parent| children.entry(parent).or_default().push(&class.name));
        }
        let mut pending: Vec<&str> =
            children.keys().copied().filter(|name| is_platform_player(name)).collect();
        let mut players = BTreeSet::new();
        while let Some(parent) = pending.pop() {
            pending
                .extend(children.get(parent).into_iter().flatten().filter(|child| players.insert(**child)));
        }
        players
    }

    /// Whether `class`, which mentions `other`, builds on it as an agent does on its classes for each role.
    fn builds_on(class: &Class, other: &Class) -> bool {
        if class.parents.contains(&other.name) {
            true
        } else if deals_roles(class) != deals_roles(other) {
            deals_roles(class) || class.constructs.contains(&other.name)
        } else {
            class.constructs.contains(&other.name) || !other.mentions.contains(&class.name)
        }
    }

    /// The players that can be constructed, and that no other player both mentions and `uses`.
    fn unused_players(&self, uses: impl Fn(&Class, &Class) -> bool) -> Vec<&Class> {
        let names = self.players();
        let players: Vec<&Class> = names.iter().map(|&name| &self.by_name[name].0).collect();
        let mut used = BTreeSet::new();
        for class in &players {
            let others = class.mentions.iter().filter(|&name| *name != class.name && names.contains(&**name));
            used.extend(others.filter(|&name| uses(class, &self.by_name[name].0)));
        }
        players.into_iter().filter(|class| class.concrete && !used.contains(&class.name)).collect()
    }

    /// Players that no other player uses, which leaves out the one class for each role.
    pub fn candidates(&self) -> Vec<String> {
        let mut found = self.unused_players(|_, _| true);
        // The classes for its roles may mention the agent in turn, as for a static field.
        if found.iter().all(|class| in_platform(&class.name)) {
            found = self.unused_players(Self::builds_on);
        }
        if found.iter().any(|class| !in_platform(&class.name)) {
            found.retain(|class| !in_platform(&class.name));
        }
        // A class that deals out roles is a whole agent; a spare class for one role is not.
        if found.iter().any(|class| deals_roles(class)) {
            let package = |class: &Class| class.name.rsplit_once('/').map(|(package, _)| package.to_owned());
            let dealers: Vec<_> =
                found.iter().copied().filter(|class| deals_roles(class)).map(package).collect();
            found.retain(|class| deals_roles(class) || !dealers.contains(&package(class)));
        }
        found.iter().map(|class| class.name.replace('/', ".")).collect()
    }

    /// `top` is the bundle's innermost folder that holds all of it.
    pub fn plan(&self, entry: &str, top: &Path) -> Option<Plan> {
        let class = entry.strip_suffix(".class").unwrap_or(entry).replace('/', ".");
        let name = class.replace('.', "/");
        let place = match self.by_name.get(&name) {
            Some((_, place)) => place.as_path(),
            None if is_platform_player(&name) => top,
            None => return None,
        };
        let folder = if top.starts_with(place) { place } else { top };
        let mut class_path = vec![place.to_owned()];
        for other in self.jars.iter().map(PathBuf::as_path).chain([folder]) {
            if !class_path.iter().any(|known| known == other) {
                class_path.push(other.to_owned());
            }
        }
        Some(Plan::Java { class, class_path, folder: folder.to_owned() })
    }
}
