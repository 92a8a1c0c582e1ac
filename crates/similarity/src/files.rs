//! Goes through a bundle's files, and the jars among them.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use bundle::Error;

use crate::libraries::Libraries;
use crate::{Print, Profile, UnreadableJar, java, python};

/// How much of one file is read, and how much of all.
const MAX_FILE_BYTES: u64 = 16 << 20;
const MAX_BYTES: u64 = 256 << 20;
const MAX_JARS: usize = 200;
const MAX_JAR_DEPTH: usize = 2;

/// A program has no names in its code, so its prints are of runs of bytes. One in so many is kept.
const BINARY_RUN: usize = 32;
const BINARY_SAMPLING: u64 = 16;

fn binary_prints(bytes: &[u8]) -> BTreeSet<Print> {
    bytes.windows(BINARY_RUN).map(crate::hash).filter(|print| print % BINARY_SAMPLING == 0).collect()
}

struct Reader<'a> {
    libraries: Libraries<'a>,
    profile: Profile,
    bytes: u64,
    jars: usize,
    /// The jars around the file that is being read, outermost first.
    open_jars: Vec<PathBuf>,
}

impl Reader<'_> {
    fn read_bytes(&mut self, path: &Path, most: u64) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(failed(path))?;
        self.bytes += bytes.len() as u64;
        if self.bytes > MAX_BYTES {
            return Err(Error::Refused(format!("it has more than {} MB of code", MAX_BYTES >> 20)));
        }
        Ok(bytes)
    }

    /// `jar` is relative to `root`.
    fn read_jar(&mut self, root: &Path, jar: &Path) -> Result<(), Error> {
        let unpacked = tempfile::tempdir().map_err(failed(jar))?;
        self.open_jars.push(jar.to_owned());
        match bundle::unpack(&root.join(jar), unpacked.path()) {
            Ok(()) => self.read_folder(unpacked.path())?,
            Err(Error::Refused(reason)) => {
                let is_empty = root.join(jar).metadata().is_ok_and(|metadata| metadata.len() == 0);
                let reason = if is_empty { "it is empty".to_owned() } else { reason };
                self.profile
                    .unreadable_jars
                    .push(UnreadableJar { path: self.open_jars.iter().collect(), reason });
            }
            Err(fault) => return Err(fault),
        }
        self.open_jars.pop();
        Ok(())
    }

    fn read_file(&mut self, root: &Path, file: &Path) -> Result<(), Error> {
        let (path, mut name) = (root.join(file), file.to_string_lossy().into_owned());
        let prints = match extension(file).as_str() {
            "jar" => return self.read_jar(root, file),
            "class" => {
                let bytes = self.read_bytes(&path, MAX_FILE_BYTES)?;
                let Some(class) = java::Class::parse(&bytes) else { return Ok(()) };
                // Inner classes and lambdas are shown as the class that they are written in.
                name = class.name.split('$').next().unwrap_or_default().replace('/', ".");
                (!self.libraries.has_class(&class.name)).then(|| class.prints())
            }
            "py" if self.libraries.has_script(root, file) => None,
            "py" => Some(python::prints(&self.read_bytes(&path, MAX_FILE_BYTES)?)),
            _ if !matches!(&self.read_bytes(&path, 4)?[..], [b'M', b'Z', ..] | b"\x7fELF") => return Ok(()),
            _ if self.libraries.has_binary(root, file) => None,
            _ => Some(binary_prints(&self.read_bytes(&path, MAX_FILE_BYTES)?)),
        };
        match prints {
            Some(prints) => self.profile.by_file.entry(name).or_default().extend(prints),
            None => self.profile.library_files += 1,
        }
        Ok(())
    }

    fn read_folder(&mut self, root: &Path) -> Result<(), Error> {
        let files = files_under(root)?;
        // Counted before any file is read, since finding the agent's entry is slow among thousands of jars.
        let jars = files.iter().filter(|file| extension(file) == "jar").count();
        self.jars += jars;
        if self.jars > MAX_JARS || (jars > 0 && self.open_jars.len() >= MAX_JAR_DEPTH) {
            return Err(Error::Refused(format!(
                "it has more than {MAX_JARS} jars, or jars more than {MAX_JAR_DEPTH} deep"
            )));
        }
        files.iter().try_for_each(|file| self.read_file(root, file))
    }
}

fn extension(file: &Path) -> String {
    file.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Relative to `root`, and in order. Links are left out.
fn files_under(root: &Path) -> Result<Vec<PathBuf>, Error> {
    let (mut files, mut folders) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(root.join(&folder)).map_err(failed(&folder))? {
            let entry = entry.map_err(failed(&folder))?;
            let (kind, file) = (entry.file_type().map_err(failed(&folder))?, folder.join(entry.file_name()));
            if kind.is_dir() {
                folders.push(file);
            } else if kind.is_file() {
                files.push(file);
            }
        }
    }
    files.sort();
    Ok(files)
}

fn failed(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |source| Error::Io { path: path.to_owned(), source }
}

pub(crate) fn read(root: &Path, libraries: Libraries<'_>) -> Result<Profile, Error> {
    let mut reader =
        Reader { libraries, profile: Profile::default(), bytes: 0, jars: 0, open_jars: Vec::new() };
    reader.read_folder(root)?;
    reader.profile.gather();
    Ok(reader.profile)
}
