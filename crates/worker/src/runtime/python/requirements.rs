//! What a bundle's `requirements.txt` asks for, and this worker does not have.

use std::collections::BTreeMap;
use std::path::Path;

const MOST_LISTED: usize = 12;

/// Modules whose distributions have quite another name.
const DISTRIBUTIONS: &[(&str, &str)] = &[
    ("attr", "attrs"),
    ("bs4", "beautifulsoup"),
    ("cv2", "opencv"),
    ("google", "protobuf"),
    ("pil", "pillow"),
    ("skimage", "scikitimage"),
    ("sklearn", "scikitlearn"),
];

/// pip ignores case, and takes `-`, `_` and `.` for one another.
fn normalized(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

/// The distribution that a line asks for, by name or by address, and the line as pip would be given it.
fn requirement(line: &str) -> Option<(String, &str)> {
    let line = line.trim().trim_start_matches("-e ");
    // An option or a comment may hold an address too.
    if line.starts_with(['-', '#']) {
        return None;
    }
    let text = line.split(" #").next()?.split(" --").next()?.trim_end_matches([' ', '\\']);
    let is_in_name = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let start = match text.split_once("#egg=") {
        Some((_, egg)) => egg,
        None if text.contains("://") && !text.contains(" @") => text.rsplit('/').next()?,
        None => text,
    };
    let name = start.split(|c| !is_in_name(c)).next()?.trim_end_matches(".git");
    name.starts_with(|c: char| c.is_ascii_alphanumeric()).then(|| (normalized(name), text))
}

fn provides(distribution: &str, module: &str) -> bool {
    let module = normalized(module.split('.').next().unwrap_or(module));
    let other_name = DISTRIBUTIONS.iter().find(|(known, _)| *known == module).map(|&(_, name)| name);
    distribution.contains(other_name.unwrap_or(&module))
}

fn advise(text: &str, module: &str, installed: &BTreeMap<String, String>) -> Option<String> {
    let installed: Vec<String> = installed.keys().map(|name| normalized(name)).collect();
    // The platform's library is not installed with pip.
    let is_platform = |name: &str| ["aiwolf", "aiwolfpy", "aiwolfpython"].contains(&name);
    let mut lacking: Vec<(String, &str)> = text.lines().filter_map(requirement).collect();
    lacking.retain(|(name, _)| !installed.contains(name) && !is_platform(name));
    lacking.sort_by_key(|(name, _)| (*name != normalized(module), !provides(name, module)));
    let lead = match lacking.first()? {
        (name, _) if provides(name, module) => "requirements.txt lists it",
        _ => "it may come with what requirements.txt lists",
    };
    let mut listed = lacking.iter().take(MOST_LISTED).map(|&(_, line)| line).collect::<Vec<_>>().join(", ");
    if lacking.len() > MOST_LISTED {
        listed += &format!(" and {} more", lacking.len() - MOST_LISTED);
    }
    Some(format!(
        "the module {module} is missing; {lead}, but a worker installs nothing: the organizer must install \
         {listed} with pip in a venv, and name that with --python VENV"
    ))
}

/// Advice on a missing module, if a `requirements.txt` at or above the script's folder asks for anything that
/// is not `installed`. `script` is relative to `root`.
pub(super) fn advice(
    root: &Path,
    script: &Path,
    module: &str,
    installed: &BTreeMap<String, String>,
) -> Option<String> {
    let read = |folder: &Path| wire::text::read(&root.join(folder).join("requirements.txt")).ok();
    advise(&script.ancestors().skip(1).find_map(read)?, module, installed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_missing_modules_line_comes_first_and_what_is_there_is_left_out() {
        let text = "# pinned\n--index-url https://example.org\nNumPy==1.26\ntqdm  # bars\n\
            git+https://example.org/aiwolf-python.git\nscikit_learn>=1.3 \\\n  --hash=sha256:00\n";
        let installed = BTreeMap::from([("numpy".to_owned(), "2".to_owned())]);
        let advice = advise(text, "sklearn.tree", &installed).unwrap();
        assert!(
            advice.contains("lists it") && advice.contains("install scikit_learn>=1.3, tqdm with"),
            "{advice}"
        );
        assert!(advise(text, "helper", &installed).unwrap().contains("it may come with"));
        assert_eq!(advise("numpy", "helper", &installed), None);
    }
}
