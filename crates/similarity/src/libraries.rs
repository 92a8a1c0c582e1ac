//! The code that every agent may have: the platform's, and that of well-known libraries.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use bundle::Plan;

/// The platform's packages, as far as agents call them. Their names survive any renaming.
pub(crate) const PLATFORM_API: &[&str] =
    &["org/aiwolf/common/", "org/aiwolf/client/lib/", "org/aiwolf/sample/lib/"];

const JAVA: &[&str] = &[
    "org/aiwolf/common/",
    "org/aiwolf/client/",
    "org/aiwolf/sample/",
    "org/aiwolf/server/",
    "org/aiwolf/ui/",
    "ai/djl/",
    "ai/onnxruntime/",
    "ch/qos/",
    "com/fasterxml/",
    "com/google/",
    "it/unimi/",
    "java/",
    "javax/",
    "junit/",
    "kotlin/",
    "libsvm/",
    "lombok/",
    "ml/dmlc/",
    "net/arnx/",
    "org/apache/",
    "org/bytedeco/",
    "org/deeplearning4j/",
    "org/eclipse/",
    "org/ejml/",
    "org/hamcrest/",
    "org/jetbrains/",
    "org/json/",
    "org/junit/",
    "org/nd4j/",
    "org/slf4j/",
    "org/tensorflow/",
    "org/yaml/",
    "scala/",
    "smile/",
    "weka/",
];

const PYTHON_FOLDERS: &[&str] = &[
    "aiwolf",
    "aiwolfpy",
    "chainer",
    "dateutil",
    "dist-packages",
    "joblib",
    "lightgbm",
    "networkx",
    "numpy",
    "pandas",
    "pytz",
    "scipy",
    "site-packages",
    "sklearn",
    "sortedcontainers",
    "torch",
    "tqdm",
    "xgboost",
];

/// What the names of the .NET runtime's and the .NET platform's files start with.
const ASSEMBLIES: &[&str] = &[
    "AIWolf.",
    "AIWolfLib",
    "AIWolfPlayer",
    "ClientStarter",
    "Microsoft.",
    "Mono.",
    "Newtonsoft.",
    "System.",
    "WindowsBase",
    "mscorlib",
    "netstandard",
];

/// The names, in lower case, of the Python packages that are installed in a folder. Each has its records beside
/// it, as in `name-1.0.dist-info`.
fn installed_packages(folder: &Path) -> HashSet<String> {
    let mut packages = HashSet::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if name.ends_with("-info") {
            packages.extend(name.match_indices('-').map(|(at, _)| name[..at].to_owned()));
        }
    }
    packages
}

#[derive(Default)]
pub(crate) struct Libraries<'a> {
    /// The agent's folder and its entry. Without an agent, nothing is left out.
    agent: Option<(&'a Path, Option<&'a str>)>,
    /// Finding it reads the whole bundle, so that waits until a file looks like a library's.
    plan: OnceCell<Option<Plan>>,
    /// By folder, so that each is listed once and not for every script under it.
    installed: HashMap<PathBuf, HashSet<String>>,
}

impl<'a> Libraries<'a> {
    pub fn well_known(root: &'a Path, entry: Option<&'a str>) -> Self {
        Self { agent: Some((root, entry)), ..Self::default() }
    }

    pub fn none() -> Self {
        Self::default()
    }

    fn are_left_out(&self) -> bool {
        self.agent.is_some()
    }

    /// Whatever lies beside the agent's entry is the agent's, under any name.
    fn plan(&self) -> Option<&Plan> {
        let (root, entry) = self.agent?;
        self.plan.get_or_init(|| Plan::find(root, entry).ok()).as_ref()
    }

    /// `class` is written with slashes.
    pub fn has_class(&self, class: &str) -> bool {
        let is_beside_entry = || match self.plan() {
            Some(Plan::Java { class: entry, .. }) => entry
                .rsplit_once('.')
                .is_some_and(|(package, _)| class.starts_with(&(package.replace('.', "/") + "/"))),
            _ => false,
        };
        self.are_left_out() && JAVA.iter().any(|package| class.starts_with(package)) && !is_beside_entry()
    }

    fn is_python_library(&mut self, folder: &Path) -> bool {
        let name = folder.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let parent = folder.parent().unwrap_or(folder).to_owned();
        let installed = self.installed.entry(parent).or_insert_with_key(|parent| installed_packages(parent));
        PYTHON_FOLDERS.contains(&name.as_str()) || installed.contains(&name)
    }

    fn holds_entry(&self, folder: &Path) -> bool {
        matches!(self.plan(), Some(Plan::Python { script }) if script.starts_with(folder))
    }

    /// `script` is relative to `root`.
    pub fn has_script(&mut self, root: &Path, script: &Path) -> bool {
        let mut folders = script.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
        self.are_left_out()
            && folders.any(|folder| self.is_python_library(&root.join(folder)) && !self.holds_entry(folder))
    }

    /// A .NET host and shared objects are the runtime's, or a library's.
    pub fn has_binary(&self, root: &Path, file: &Path) -> bool {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let is_entry = || matches!(self.plan(), Some(Plan::Library { dll, .. }) if dll == file);
        let is_host = !name.ends_with(".dll") && root.join(format!("{}.dll", file.display())).exists();
        let is_shared = name.contains(".so") || name == "createdump";
        self.are_left_out()
            && (is_host || is_shared || ASSEMBLIES.iter().any(|start| name.starts_with(start)))
            && !is_entry()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_is_listed_once_for_all_the_scripts_under_it() {
        let root = tempfile::tempdir().unwrap();
        let record = root.path().join("Rare-1.0.dist-info");
        std::fs::create_dir(&record).unwrap();
        let mut libraries = Libraries::well_known(root.path(), None);
        assert!(!libraries.has_script(root.path(), "own/a.py".as_ref()));
        // A second listing would not find the record.
        std::fs::remove_dir(&record).unwrap();
        assert!(libraries.has_script(root.path(), "rare/b.py".as_ref()));
    }
}
