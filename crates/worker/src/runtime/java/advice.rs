//! What the owner of a Java agent can do about its failure.

use std::path::Path;

use crate::runtime::launch::word_after;

const OTHER_PLATFORM: &str =
    "build against the version of the platform that the organizer supplies (platform.java)";

const LOAD_FROM_BUNDLE: &str = "System.loadLibrary looks there, and a library that unpacks its own has a system \
    property for the place, which the agent can set before it uses the library";

/// `java` is the worker's major version.
pub(super) fn on_exception(text: &str, java: u32) -> Option<String> {
    let last_line_with = |mark: &str| text.lines().rfind(|line| line.contains(mark));
    if text.contains("UnsupportedClassVersionError") {
        return Some(format!("this worker has Java {java}: compile with `javac --release {java}`"));
    }
    if let Some(library) = word_after(text, "UnsatisfiedLinkError: no ") {
        return Some(format!("put lib{library}.so, built for Linux, in the agent's working directory"));
    }
    if text.contains("Unresolved compilation problem") {
        return Some(
            "Eclipse made this class in spite of errors: mend them, or submit only the sources".to_owned(),
        );
    }
    let mismatches = ["NoSuchMethodError", "NoSuchFieldError", "AbstractMethodError"];
    if mismatches.into_iter().filter_map(last_line_with).any(|line| line.contains("org.aiwolf.")) {
        return Some(format!("it does not fit this league's platform: {OTHER_PLATFORM}"));
    }
    if let Some(class) = word_after(text, "NoClassDefFoundError: Could not initialize class ") {
        return Some(format!("the static fields of {class} could not be set: see the first exception"));
    }
    let marks = ["NoClassDefFoundError: ", "ClassNotFoundException: "];
    let class = marks.iter().find_map(|mark| word_after(text, mark))?.replace('/', ".");
    let packages = ["client", "common", "kajiClient", "sample", "server", "ui"];
    Some(if packages.iter().any(|package| class.starts_with(&format!("org.aiwolf.{package}."))) {
        format!(
            "the class {class} is missing: {OTHER_PLATFORM}; it is published at {}",
            bundle::JAVA_PLATFORM_URL
        )
    } else {
        format!("the class {class} is missing: put its jar in the bundle")
    })
}

/// The letters that a library's name and its temporary file's are likely to share: `sqlitejdbc` for
/// `libsqlitejdbc.so`.
fn core_of(file: &str) -> String {
    let name = file.rsplit('/').next().unwrap_or(file);
    let name = name.strip_prefix("lib").unwrap_or(name).to_ascii_lowercase();
    name.trim_start_matches("jni").chars().take_while(char::is_ascii_alphabetic).take(6).collect()
}

/// A library with native code writes that to a temporary file, so as to load it. `detail` names the write.
pub(super) fn on_write(detail: &str, root: &Path) -> Option<String> {
    let path = detail.split_once(" /tmp/")?.1.to_ascii_lowercase();
    let mut natives = bundle::native_files(root);
    let is_named = |file: &str| !core_of(file).is_empty() && path.contains(&core_of(file));
    let is_for_here = |file: &str| {
        let names: &[&str] = if cfg!(target_arch = "x86_64") {
            &["x86_64", "x86-64", "amd64", "x64"]
        } else {
            &["aarch64", "arm64"]
        };
        names.iter().any(|name| file.contains(name)) && file.to_ascii_lowercase().contains("linux")
    };
    natives.sort_by_key(|native| (!is_named(&native.file), !is_for_here(&native.file)));
    let native = natives.first()?;
    let holder = native.jar.as_ref().map_or("a library".to_owned(), |jar| jar.display().to_string());
    let claim = if is_named(&native.file) || path.contains(".so") { "this is" } else { "this may be" };
    Some(format!(
        "{claim} {holder} unpacking its native file {}, and no file may be written: put that file in the agent's \
         working directory; {LOAD_FROM_BUNDLE}",
        native.file
    ))
}
