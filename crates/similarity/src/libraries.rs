//! The code that every agent may have: the platform's, and that of well-known libraries.

use std::path::Path;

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

pub(crate) struct Libraries {
    are_left_out: bool,
    /// The agent's entry. Whatever lies beside it is the agent's, under any name.
    plan: Option<Plan>,
}

impl Libraries {
    pub fn well_known(plan: Option<Plan>) -> Self {
        Self { are_left_out: true, plan }
    }

    pub fn none() -> Self {
        Self { are_left_out: false, plan: None }
    }

    /// `class` is written with slashes.
    pub fn has_class(&self, class: &str) -> bool {
        let is_beside_entry = match &self.plan {
            Some(Plan::Java { class: entry, .. }) => entry
                .rsplit_once('.')
                .is_some_and(|(package, _)| class.starts_with(&(package.replace('.', "/") + "/"))),
            _ => false,
        };
        self.are_left_out && !is_beside_entry && JAVA.iter().any(|package| class.starts_with(package))
    }

    /// `script` is relative to `root`. An installed package has a folder of records beside its own.
    pub fn has_script(&self, root: &Path, script: &Path) -> bool {
        let holds_entry =
            |folder: &Path| matches!(&self.plan, Some(Plan::Python { script }) if script.starts_with(folder));
        let is_library = |folder: &Path| {
            let name = folder.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            let is_its_record = |entry: std::fs::DirEntry| {
                let other = entry.file_name().to_string_lossy().to_lowercase();
                other.starts_with(&format!("{name}-")) && other.ends_with("-info")
            };
            let mut neighbours = root.join(folder).join("..").read_dir().into_iter().flatten().flatten();
            PYTHON_FOLDERS.contains(&name.as_str()) || neighbours.any(is_its_record)
        };
        let mut folders = script.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty());
        self.are_left_out && folders.any(|folder| !holds_entry(folder) && is_library(folder))
    }

    /// A .NET host and shared objects are the runtime's, or a library's.
    pub fn has_binary(&self, root: &Path, file: &Path) -> bool {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let is_entry = matches!(&self.plan, Some(Plan::Library { dll, .. }) if dll == file);
        let is_host = !name.ends_with(".dll") && root.join(format!("{}.dll", file.display())).exists();
        let is_shared = name.contains(".so") || name == "createdump";
        self.are_left_out
            && !is_entry
            && (is_host || is_shared || ASSEMBLIES.iter().any(|start| name.starts_with(start)))
    }
}
