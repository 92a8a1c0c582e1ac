//! Lists the native code that Java libraries carry.

use std::path::{Path, PathBuf};

use crate::{files_under, has_extension, zip_file};

/// A shared object in a bundle.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NativeFile {
    /// The jar that it is in, if it is in one.
    pub jar: Option<PathBuf>,
    /// Its path in that jar, or else in the bundle.
    pub file: String,
}

fn is_shared_object(name: &str) -> bool {
    name.ends_with(".so") || name.contains(".so.")
}

/// The shared objects under `root`, loose or in jars. What cannot be read is left out.
pub fn native_files(root: &Path) -> Vec<NativeFile> {
    let mut found = Vec::new();
    for path in files_under(root, &[]).unwrap_or_default() {
        if !has_extension(&path, "jar") {
            let file = path.to_string_lossy().into_owned();
            found.extend(is_shared_object(&file).then_some(NativeFile { jar: None, file }));
        } else if let Ok(zip) = zip_file::open(&root.join(&path)) {
            let names = zip.file_names().filter(|name| is_shared_object(name));
            found.extend(names.map(|name| NativeFile { jar: Some(path.clone()), file: name.to_owned() }));
        }
    }
    found
}
