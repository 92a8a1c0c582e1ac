//! Finds what an `AutoStarter.ini` names: from the file's own folder first, and then from the working
//! directory, which is where AutoStarter looks.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use wire::starter::{Language, Player};

use crate::JavaPlatform;
use crate::platform::{jars_in, sorted_entries};
use crate::warn;

/// A class is looked for in this many folders under each place, the shallowest first.
const MAX_FOLDERS: usize = 3000;

/// Where a player's code is.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Code {
    /// A jar of the platform, whose samples read no files.
    Sample(PathBuf),
    Jar(PathBuf),
    /// The folder that its package starts in.
    Classes(PathBuf),
    /// A script or a dll.
    File(PathBuf),
}

pub(super) struct Places {
    home: PathBuf,
    current: PathBuf,
    lib: String,
    /// Something has been found from the working directory alone, so AutoStarter would be started there.
    is_from_current: bool,
}

fn drive_of(path: &str) -> Option<&str> {
    matches!(path.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic()).then(|| &path[..2])
}

/// Follows a path as Windows would, where the case of a letter does not matter.
fn follow(base: &Path, path: &str) -> Option<PathBuf> {
    let mut place = base.to_owned();
    for part in Path::new(path) {
        let same = |entry: &PathBuf| entry.file_name().is_some_and(|name| name.eq_ignore_ascii_case(part));
        let exact = place.join(part);
        place = if exact.exists() { exact } else { sorted_entries(&place).into_iter().find(same)? };
    }
    place.canonicalize().ok()
}

/// AutoStarter reads every jar under `lib`. Loose classes are on the class path that it is started with.
fn search(top: &Path, class: &str) -> Option<Code> {
    let (mut pending, mut loose) = (VecDeque::from([top.to_owned()]), None);
    if top.is_file() {
        return bundle::class_in_jar(top, class).map(|_| Code::Jar(top.to_owned()));
    }
    for _ in 0..MAX_FOLDERS {
        let Some(folder) = pending.pop_front() else { break };
        if let Some(jar) = jars_in(&folder).into_iter().find(|jar| bundle::class_in_jar(jar, class).is_some())
        {
            return Some(Code::Jar(jar));
        }
        if loose.is_none() && folder.join(class.replace('.', "/") + ".class").is_file() {
            loose = Some(Code::Classes(folder.clone()));
        }
        let is_data = |path: &PathBuf| path.join("postgres.lock").exists();
        pending.extend(sorted_entries(&folder).into_iter().filter(|path| path.is_dir() && !is_data(path)));
    }
    loose
}

impl Places {
    pub fn new(ini: &Path, lib: &str) -> std::io::Result<Self> {
        let file = std::path::absolute(ini)?;
        let (home, current) = (file.parent().unwrap_or(&file).canonicalize()?, std::env::current_dir()?);
        if follow(&home, lib).or_else(|| follow(&current, lib)).is_none() {
            let why =
                drive_of(lib).map_or("does not exist".to_owned(), |drive| format!("is on the drive {drive}"));
            warn(format_args!(
                "{}: lib {lib:?} {why}, so jars are looked for beside the file",
                ini.display()
            ));
        }
        Ok(Self { home, current, lib: lib.to_owned(), is_from_current: false })
    }

    fn libraries_from(&self, base: &Path) -> Vec<PathBuf> {
        let mut folders: Vec<PathBuf> =
            follow(base, &self.lib).into_iter().chain([base.to_owned()]).collect();
        folders.dedup();
        folders
    }

    /// Where the platforms may be.
    pub fn library_folders(&self) -> Vec<PathBuf> {
        let mut folders = self.libraries_from(&self.home);
        if self.current != self.home {
            folders.extend(self.libraries_from(&self.current));
        }
        folders
    }

    fn in_either_folder<T>(&mut self, look: impl Fn(&Self, &Path) -> Option<T>) -> Option<T> {
        let mut found = look(self, &self.home);
        if found.is_none() && self.current != self.home {
            found = look(self, &self.current);
            self.is_from_current |= found.is_some();
        }
        found
    }

    pub fn find(&mut self, what: &str, path: &str) -> Result<PathBuf, String> {
        if let Some(drive) = drive_of(path) {
            return Err(format!(
                "the {what} {path:?} is on the Windows drive {drive}, which this machine does not have; \
                 give its path from the file's folder"
            ));
        }
        self.in_either_folder(|_, base| follow(base, path)).ok_or_else(|| {
            if path.starts_with('/') {
                format!("the {what} {path:?} does not exist")
            } else {
                format!("the {what} {path:?} is not in {}", self.describe())
            }
        })
    }

    fn describe(&self) -> String {
        if self.current == self.home {
            self.home.display().to_string()
        } else {
            format!("{}, nor in {}", self.home.display(), self.current.display())
        }
    }

    fn find_class(&mut self, class: &str, platform: Option<&JavaPlatform>) -> Result<Code, String> {
        if class.starts_with("org.aiwolf.ui.") {
            return Err(format!(
                "{class} needs a window, and agents here have none; `wolfleague serve` seats it"
            ));
        }
        // Teams embed the platform's samples too, so its own jars come first.
        let jars = platform.map_or(&[][..], |platform| &platform.jars);
        if let Some(jar) = jars.iter().find(|jar| bundle::class_in_jar(jar, class).is_some()) {
            return Ok(Code::Sample(jar.clone()));
        }
        let look = |places: &Self, base: &Path| {
            places.libraries_from(base).iter().find_map(|top| search(top, class))
        };
        self.in_either_folder(look).ok_or_else(|| {
            let problem = format!("no jar or folder in {} holds the class {class:?}", self.describe());
            if platform.is_some() {
                return format!(
                    "{problem}; if your start script has it on its class path, name its jar as JAR:CLASS, or \
                     copy its jar or its folder of classes into the `lib` folder"
                );
            }
            format!(
                "{problem}; the platform's jars are missing too: get them from {}, and put them in lib or give \
                 --java-platform",
                bundle::JAVA_PLATFORM_URL
            )
        })
    }

    pub fn find_code(&mut self, player: &Player, platform: Option<&JavaPlatform>) -> Result<Code, String> {
        let Some(file) = &player.file else {
            return self.find_class(player.class.as_deref().unwrap_or_default(), platform);
        };
        let found = self.find("file", file)?;
        match player.language {
            Language::Java if found.is_dir() => Ok(Code::Classes(found)),
            Language::Java => Ok(Code::Jar(found)),
            _ if found.is_dir() => Err(format!("{file:?} is a folder; name the script or the dll in it")),
            _ => Ok(Code::File(found)),
        }
    }

    /// The folder that AutoStarter would be started in. Ask once everything has been found.
    pub fn working_folder(&self) -> &Path {
        if self.is_from_current { &self.current } else { &self.home }
    }

    pub fn log_folder(&self, log: &str) -> PathBuf {
        match drive_of(log) {
            Some(drive) => {
                warn(format_args!("log {log:?} is on the Windows drive {drive}, so the logs go to ./log"));
                self.working_folder().join("log")
            }
            None => self.working_folder().join(log).components().collect(),
        }
    }
}
