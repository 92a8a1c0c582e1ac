//! Unpacked bundles and platforms, by SHA-256.

mod trim;

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use bundle::Contents;
use sha2::{Digest, Sha256};

pub(crate) use self::trim::Pin;
use crate::error::{Error, fault, lock};
use crate::pulse::Pulse;

const DEFAULT_BUDGET: u64 = 10 << 30;

const FILES: &str = "files";
const CLASS_ARCHIVE: &str = "bundle.jar";

/// Where archives come from.
pub trait Archives: Send + Sync {
    /// Writes the archive to `file`.
    fn fetch(&self, sha256: &str, file: &Path, pulse: &Pulse) -> Result<(), Error>;
}

/// Archives on this machine, by SHA-256.
impl Archives for HashMap<String, PathBuf> {
    fn fetch(&self, sha256: &str, file: &Path, _: &Pulse) -> Result<(), Error> {
        let source = self.get(sha256).ok_or_else(|| Error::Fault(format!("there is no archive {sha256}")))?;
        fs::copy(source, file).map(drop).map_err(fault("copy an archive"))
    }
}

/// The inner error is the bundle's own defect.
pub(crate) type Judged<T> = Result<Result<T, String>, Error>;

pub(crate) fn judge<T>(result: Result<T, bundle::Error>) -> Judged<T> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(bundle::Error::Refused(reason)) => Ok(Err(reason)),
        Err(error) => Err(Error::Fault(error.to_string())),
    }
}

/// An archive in the cache.
pub(crate) struct Unpacked {
    /// The folder with its files.
    pub root: PathBuf,
    /// The archive itself, which is kept if it could be a jar.
    pub class_archive: Option<PathBuf>,
    /// The folder with what its sources have been compiled to.
    pub compiled: Option<PathBuf>,
    pub pin: Arc<Pin>,
}

pub struct Cache {
    folder: PathBuf,
    /// One lock for each folder, so that slots do not make the same one twice.
    makers: Mutex<HashMap<String, Arc<Mutex<()>>>>,
    /// By a bundle's hash and entry.
    contents: Mutex<HashMap<(String, String), Arc<Contents>>>,
    budget: u64,
    /// Whether it may have passed the budget since it was last found within it.
    has_grown: AtomicBool,
    sizes: Mutex<HashMap<String, u64>>,
}

impl Cache {
    pub fn new(folder: &Path) -> Result<Self, Error> {
        let made = fs::DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(folder)
            .and_then(|()| folder.canonicalize());
        let folder = made.map_err(fault(&format!("make the cache folder {}", folder.display())))?;
        Ok(Self {
            folder,
            makers: Mutex::default(),
            contents: Mutex::default(),
            budget: DEFAULT_BUDGET,
            has_grown: true.into(),
            sizes: Mutex::default(),
        })
    }

    /// Sets the bytes that archives may take. Those that are in use stay, whatever they take.
    pub fn set_budget(&mut self, bytes: u64) {
        self.budget = bytes;
    }

    /// Deletes unused archives as far as needed, and returns whether the cache is then within its budget.
    pub(crate) fn trim(&self) -> bool {
        if !self.has_grown.swap(false, Ordering::Relaxed) {
            return true;
        }
        let trimmed = trim::trim(&self.folder, self.budget, &mut lock(&self.sizes));
        let is_within =
            trimmed.inspect_err(|error| tracing::warn!(%error, "cannot trim the cache")).unwrap_or(true);
        self.has_grown.fetch_or(!is_within, Ordering::Relaxed);
        is_within
    }

    /// Returns the folder with this name. If there is none, `fill` gets a scratch folder and the new
    /// one, which is put in place only when it is whole.
    pub(crate) fn folder(
        &self,
        name: &str,
        fill: impl FnOnce(&Path, &Path) -> Judged<()>,
    ) -> Judged<PathBuf> {
        let maker = lock(&self.makers).entry(name.to_owned()).or_default().clone();
        let (_making, place) = (lock(&maker), self.folder.join(name));
        if !place.exists() {
            let scratch = self.scratch()?;
            let fresh = scratch.path().join("fresh");
            fs::create_dir(&fresh).map_err(fault("write to the cache"))?;
            if let Err(defect) = fill(scratch.path(), &fresh)? {
                return Ok(Err(defect));
            }
            // Another worker that shares the folder may have been first.
            fs::rename(&fresh, &place)
                .or_else(|error| if place.exists() { Ok(()) } else { Err(error) })
                .map_err(fault("write to the cache"))?;
        }
        Ok(Ok(place))
    }

    /// As [`folder`](Self::folder), for what is made from a bundle and these `inputs`. It is trimmed with the bundle.
    pub(crate) fn derived(
        &self,
        bundle: &Unpacked,
        inputs: &[&str],
        fill: impl FnOnce(&Path, &Path) -> Judged<()>,
    ) -> Judged<PathBuf> {
        let archive = bundle.root.parent().and_then(Path::file_name).unwrap_or_default().to_string_lossy();
        let digest = hex::encode(Sha256::digest(inputs.join("\0")));
        self.folder(&format!("{archive}/compiled-{}", &digest[..32]), |scratch, fresh| {
            lock(&self.sizes).remove(&*archive);
            self.has_grown.store(true, Ordering::Relaxed);
            fill(scratch, fresh)
        })
    }

    /// A new folder, which is deleted when it is dropped.
    pub(crate) fn scratch(&self) -> Result<tempfile::TempDir, Error> {
        tempfile::tempdir_in(&self.folder).map_err(fault("write to the cache"))
    }

    /// Returns a folder with these files of our own, by path and text.
    pub(crate) fn sources(&self, name: &str, files: &[(&str, &str)]) -> Result<PathBuf, Error> {
        let digest = files.iter().fold(Sha256::new(), |digest, (_, text)| digest.chain_update(text));
        let write = |_: &Path, fresh: &Path| {
            for (path, text) in files {
                let file = fresh.join(path);
                fs::create_dir_all(file.parent().unwrap_or(fresh)).map_err(fault("write to the cache"))?;
                fs::write(file, text).map_err(fault("write to the cache"))?;
            }
            Ok(Ok(()))
        };
        self.folder(&format!("{name}-{}", &hex::encode(digest.finalize())[..16]), write)?
            .map_err(Error::Fault)
    }

    pub(crate) fn unpacked(&self, sha256: &str, archives: &dyn Archives, pulse: &Pulse) -> Judged<Unpacked> {
        if !rpc::is_sha256(sha256) {
            return Err(Error::Fault(format!("{sha256:?} is not a SHA-256")));
        }
        let unpack = |scratch: &Path, fresh: &Path| {
            let archive = scratch.join("archive");
            archives.fetch(sha256, &archive, pulse)?;
            if judge(bundle::sha256(&archive))?.as_deref() != Ok(sha256) {
                return Err(Error::Fault(format!("the archive {sha256} arrived damaged")));
            }
            fs::create_dir(fresh.join(FILES)).map_err(fault("write to the cache"))?;
            let unpacked = judge(bundle::unpack(&archive, &fresh.join(FILES)))?;
            if unpacked.is_ok() && bundle::could_be_a_jar(&archive) {
                fs::rename(archive, fresh.join(CLASS_ARCHIVE)).map_err(fault("write to the cache"))?;
            }
            Ok(unpacked)
        };
        let name = format!("archive-{sha256}");
        loop {
            let is_new = !self.folder.join(&name).exists();
            let folder = match self.folder(&name, unpack)? {
                Ok(folder) => folder,
                Err(defect) => return Ok(Err(defect)),
            };
            if let Some(pin) = Pin::new(&folder).map_err(fault("lock a folder of the cache"))? {
                self.has_grown.fetch_or(is_new, Ordering::Relaxed);
                let class_archive = Some(folder.join(CLASS_ARCHIVE)).filter(|archive| archive.exists());
                return Ok(Ok(Unpacked {
                    root: folder.join(FILES),
                    class_archive,
                    compiled: None,
                    pin: Arc::new(pin),
                }));
            }
        }
    }

    /// The unpacked platform with this hash, if the league has one.
    pub(crate) fn platform(
        &self,
        sha256: &str,
        archives: &dyn Archives,
        pulse: &Pulse,
    ) -> Result<Option<Unpacked>, Error> {
        if sha256.is_empty() {
            return Ok(None);
        }
        let unpacked = self.unpacked(sha256, archives, pulse)?;
        unpacked.map(Some).map_err(|defect| Error::Fault(format!("the platform: {defect}")))
    }

    pub(crate) fn contents(
        &self,
        seat: &rpc::Seat,
        archives: &dyn Archives,
        pulse: &Pulse,
    ) -> Judged<(Unpacked, Arc<Contents>)> {
        let bundle = match self.unpacked(&seat.sha256, archives, pulse)? {
            Ok(bundle) => bundle,
            Err(defect) => return Ok(Err(defect)),
        };
        let key = (seat.sha256.clone(), seat.entry.clone());
        let known = lock(&self.contents).get(&key).cloned();
        let entry = Some(seat.entry.as_str()).filter(|entry| !entry.is_empty());
        let found = judge(known.map_or_else(|| Contents::find(&bundle.root, entry).map(Arc::new), Ok))?;
        Ok(found.map(|found| (bundle, lock(&self.contents).entry(key).or_insert(found).clone())))
    }
}
