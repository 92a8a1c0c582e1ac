//! Puts together a player's bundle. AutoStarter's agents can read whatever is in its working directory, so
//! the bundle has those files too, at the same paths. It never has logs of the run, a data folder, or a
//! rival's Java code.

use std::cell::OnceCell;
use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::places::Code;
use crate::is_data_folder;
use crate::warn;

/// A working directory with more than this is not the agents' own, as when it is a home folder.
const MAX_FILES: usize = 20_000;
const MAX_BYTES: u64 = 400 << 20;

pub(super) struct Surroundings {
    working: PathBuf,
    logs: Option<PathBuf>,
    data: PathBuf,
    staged: PathBuf,
    /// The files in the working directory, which are listed when first needed.
    files: OnceCell<Vec<PathBuf>>,
}

fn ends_in(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// Whether this command's output has been sent to the file. It would change from run to run.
fn is_our_output(file: &fs::Metadata) -> bool {
    let same = |ours: fs::Metadata| (ours.dev(), ours.ino()) == (file.dev(), file.ino());
    ["/proc/self/fd/1", "/proc/self/fd/2"].into_iter().any(|stream| fs::metadata(stream).is_ok_and(same))
}

fn is_library(jar: &Path) -> bool {
    let is_platform = ["common.data.Player", "client.lib.Topic", "server.AIWolfGame", "ui.bin.AutoStarter"]
        .iter()
        .any(|class| bundle::class_in_jar(jar, &format!("org.aiwolf.{class}")).is_some());
    !is_platform && bundle::could_be_a_jar(jar) && !bundle::holds_an_agent(jar)
}

fn copy(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir_all(to.parent().unwrap_or(to))?;
    let from = from.canonicalize()?;
    fs::hard_link(&from, to).or_else(|_| fs::copy(&from, to).map(drop))
}

/// Copies the files that `to` does not have yet, but no code.
fn add_data(from: &Path, to: &Path) -> io::Result<()> {
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let (path, place) = (entry.path(), to.join(entry.file_name()));
        if entry.file_type()?.is_dir() && !place.is_file() && !to.starts_with(&path) {
            add_data(&path, &place)?;
        } else if path.is_file() && !place.exists() && !["class", "py"].iter().any(|end| ends_in(&path, end))
        {
            copy(&path, &place)?;
        }
    }
    Ok(())
}

impl Surroundings {
    pub fn new(working: &Path, logs: &Path, data: &Path, staged: &Path) -> Self {
        Self {
            working: working.to_owned(),
            logs: logs.canonicalize().ok(),
            data: data.to_owned(),
            staged: staged.to_owned(),
            files: OnceCell::new(),
        }
    }

    /// The log folder may be any folder, the agent's own too, so only the logs in it are left out.
    fn is_log(&self, file: &Path) -> bool {
        ends_in(file, "log") && file.canonicalize().is_ok_and(|file| file.parent() == self.logs.as_deref())
    }

    fn is_left_out(&self, folder: &Path) -> bool {
        let is_hidden = folder.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        is_hidden
            || folder == self.staged
            || folder.join("pyvenv.cfg").exists()
            || is_data_folder(folder, &self.data)
    }

    /// The files under `top`, with links followed. `None` past the limits.
    fn list(&self, top: &Path, most_files: usize, most_bytes: u64) -> Option<Vec<PathBuf>> {
        let (mut files, mut folders) = (Vec::new(), vec![top.to_owned()]);
        let (mut count, mut bytes) = (0, 0);
        while let Some(folder) = folders.pop() {
            for entry in folder.read_dir().into_iter().flatten().flatten() {
                let path = entry.path();
                let Ok(metadata) = path.metadata() else { continue };
                let Ok(target) = path.canonicalize() else { continue };
                let leads_to_data =
                    path.is_symlink() && target.ancestors().any(|up| is_data_folder(up, &self.data));
                if leads_to_data || bundle::is_litter(&entry.file_name().to_string_lossy()) {
                    continue;
                }
                if metadata.is_dir() {
                    let is_loop = folder.canonicalize().is_ok_and(|folder| folder.starts_with(&target));
                    if !is_loop && !self.is_left_out(&path) {
                        folders.push(path);
                    }
                } else if metadata.is_file() && !self.is_log(&path) && !is_our_output(&metadata) {
                    bytes += metadata.len();
                    files.push(path);
                } else {
                    continue;
                }
                count += 1;
                if count > most_files || bytes > most_bytes {
                    return None;
                }
            }
        }
        Some(files)
    }

    fn shared_files(&self) -> &[PathBuf] {
        self.files.get_or_init(|| {
            let mut files = self.list(&self.working, MAX_FILES, MAX_BYTES).unwrap_or_else(|| {
                warn(format_args!(
                    "{} has more than {MAX_FILES} files or {} MB, so agents can read only their own folders",
                    self.working.display(),
                    MAX_BYTES >> 20
                ));
                Vec::new()
            });
            files.retain(|file| !ends_in(file, "class") && (!ends_in(file, "jar") || is_library(file)));
            files
        })
    }

    /// Makes the bundle in the folder `root`. Returns the bundle, and the path of the code within it.
    pub fn stage(&self, code: &Code, root: &Path) -> anyhow::Result<(PathBuf, PathBuf)> {
        let (place, own_folder) = match code {
            Code::Sample(jar) => return Ok((jar.clone(), PathBuf::new())),
            Code::Jar(jar) => (jar, None),
            Code::Classes(folder) => (folder, Some(folder.as_path())),
            Code::File(file) => (file, file.parent()),
        };
        let mut files = match own_folder {
            Some(folder) => self
                .list(folder, bundle::MAX_FILES, bundle::MAX_UNPACKED_BYTES)
                .with_context(|| format!("{} is too large for a bundle", folder.display()))?,
            None => Vec::new(),
        };
        files.extend(self.shared_files().iter().cloned());
        let is_java = !matches!(code, Code::File(_));
        files.retain(|file| {
            if ends_in(file, "jar") {
                is_java && self.shared_or_library(file)
            } else {
                is_java || !ends_in(file, "class")
            }
        });
        files.extend(Some(place.clone()).filter(|place| place.is_file()));
        files.sort();
        files.dedup();

        let top = self.working.ancestors().find(|top| place.starts_with(top)).unwrap_or(Path::new("/"));
        let inside = |path: &Path| path.strip_prefix(top).unwrap_or(path).to_owned();
        for file in &files {
            match copy(file, &root.join(inside(file))) {
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied && file != place => {}
                copied => copied.with_context(|| format!("cannot copy {}", file.display()))?,
            }
        }
        let working = root.join(inside(&self.working));
        fs::create_dir_all(&working)?;
        // In a league an agent is started among its own files, so those are at hand here too.
        match code {
            Code::Jar(jar) => {
                let unpacked = tempfile::tempdir()?;
                // A jar that cannot be unpacked is refused with its reason when it is submitted.
                if bundle::unpack(jar, unpacked.path()).is_ok() {
                    add_data(unpacked.path(), &working)?;
                }
            }
            _ => add_data(&root.join(inside(own_folder.unwrap_or(top))), &working)?,
        }
        // An archive holds no empty folder, so the working directory gets a file in any case.
        for folder in [&working, root] {
            let marker = folder.join(bundle::WORKING_FOLDER_FILE);
            // One that was there is a link to the user's own file.
            let _ = fs::remove_file(&marker);
            fs::write(marker, format!("./{}", inside(&self.working).display()))?;
        }
        Ok((root.to_owned(), inside(place)))
    }

    fn shared_or_library(&self, jar: &Path) -> bool {
        self.shared_files().iter().any(|shared| shared == jar)
            || (!jar.starts_with(&self.working) && is_library(jar))
    }
}
