//! Turns what a user points at into one archive, the same for the same content.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

use crate::unpack::{check_size, decode_name};
use crate::{Error, Result, at, files_under, has_extension, refuse};

/// Returns an archive of `source`: itself if it is one, or else `scratch`, which is written.
/// Folders within it that are in `left_out` are not packed.
pub fn pack<'a>(source: &'a Path, scratch: &'a Path, left_out: &[PathBuf]) -> Result<&'a Path> {
    let metadata = fs::metadata(source).map_err(at(source))?;
    if metadata.is_dir() {
        return pack_files(source, &files_under(source, left_out)?, scratch).map(|()| scratch);
    }
    if !metadata.is_file() {
        return refuse("a bundle is a zip, a jar, a tar or a folder");
    }
    check_size(metadata.len())?;
    let mut magic = Vec::new();
    File::open(source).and_then(|file| file.take(4).read_to_end(&mut magic)).map_err(at(source))?;
    let is_program = has_extension(source, "py") || magic.starts_with(b"MZ") || magic == b"\x7fELF";
    if !is_program || crate::tar_file::is_tar(source) {
        return Ok(source);
    }
    let file = source.canonicalize().map_err(at(source))?;
    let (folder, name) = (file.parent().unwrap_or(&file), file.file_name().unwrap_or_default());
    pack_files(folder, &[name.into()], scratch).map(|()| scratch)
}

/// Writes an archive of these files of `root`.
pub fn pack_files(root: &Path, files: &[PathBuf], archive: &Path) -> Result<()> {
    let root = root.canonicalize().map_err(at(root))?;
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(1))
        .last_modified_time(DateTime::default());
    let failed = |error: zip::result::ZipError| at(archive)(error.into());
    let mut zip = ZipWriter::new(BufWriter::new(File::create(archive).map_err(at(archive))?));
    for file in files {
        let (path, name) = (root.join(file), decode_name(file.as_os_str().as_bytes()));
        let kind = fs::symlink_metadata(&path).map_err(at(&path))?.file_type();
        if kind.is_file() {
            zip.start_file(name, options).map_err(failed)?;
            File::open(&path).and_then(|mut file| io::copy(&mut file, &mut zip)).map_err(at(&path))?;
        } else if let (true, Ok(target)) = (kind.is_symlink(), path.canonicalize()) {
            let inside = target
                .strip_prefix(&root)
                .map_err(|_| Error::Refused(format!("the link {name:?} leaves the bundle")))?;
            let climb = "../".repeat(file.components().count() - 1);
            zip.add_symlink(
                name,
                format!("./{climb}{}", decode_name(inside.as_os_str().as_bytes())),
                options,
            )
            .map_err(failed)?;
        }
    }
    zip.finish().map_err(failed)?.flush().map_err(at(archive))?;
    check_size(fs::metadata(archive).map_err(at(archive))?.len())
}

/// The name by which an archive is stored and fetched.
pub fn sha256(path: &Path) -> Result<String> {
    let mut hasher = Sha256::new();
    File::open(path).and_then(|mut file| io::copy(&mut file, &mut hasher)).map_err(at(path))?;
    Ok(hex::encode(hasher.finalize()))
}
