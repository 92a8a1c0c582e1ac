//! A league's files as archives.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use league::{Located, STORED_PLATFORM};
use tempfile::TempDir;

use super::{JavaPlatform, LeagueSource};

pub struct PackedBundle {
    /// Empty if it cannot be packed.
    pub sha256: String,
    archive: Result<PathBuf, String>,
    _scratch: TempDir,
}

impl PackedBundle {
    /// A defect of the bundle is kept, to be put on record as its refusal.
    pub fn new(source: &Path, left_out: &[PathBuf]) -> anyhow::Result<Self> {
        let scratch = TempDir::new().context("cannot make a temporary folder")?;
        let target = scratch.path().join("bundle.zip");
        match bundle::pack(source, &target, left_out) {
            Ok(archive) => Ok(Self {
                sha256: bundle::sha256(archive)?,
                archive: Ok(archive.to_owned()),
                _scratch: scratch,
            }),
            Err(bundle::Error::Refused(reason)) => {
                Ok(Self { sha256: String::new(), archive: Err(reason), _scratch: scratch })
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Its files, and what a coordinator would find to run in them.
    pub fn unpack(&self, entry: Option<&str>) -> Option<(TempDir, bundle::Contents)> {
        let root = TempDir::new().ok()?;
        bundle::unpack(self.archive().ok()?, root.path()).ok()?;
        let contents = bundle::Contents::find(root.path(), entry).ok()?;
        Some((root, contents))
    }

    pub fn can_be_run(&self, entry: Option<&str>) -> bool {
        self.unpack(entry).is_some_and(|(_, contents)| contents.runtime().is_some())
    }

    pub fn archive(&self) -> Result<&Path, &str> {
        self.archive.as_deref().map_err(String::as_str)
    }
}

pub struct PackedPlatform {
    pub hashes: rpc::Platform,
    /// By hash. It lacks those that a coordinator has already.
    pub archives: HashMap<String, PathBuf>,
    scratch: TempDir,
}

/// What a league file says of a platform that a coordinator has already.
fn stored(path: &Option<Located>) -> Option<&str> {
    path.as_ref()?.value.strip_prefix(STORED_PLATFORM)
}

impl PackedPlatform {
    pub fn new(source: &LeagueSource) -> anyhow::Result<Self> {
        let mut packed =
            Self { hashes: Default::default(), archives: HashMap::new(), scratch: TempDir::new()? };
        let (paths, rule_set) = (&source.file.platform, source.file.settings.rules.rule_set);
        if let Some(hash) = stored(&paths.java) {
            packed.hashes.java = hash.to_owned();
        } else if let Some(at) = &paths.java {
            let problem = format!(
                "{:?} does not hold the platform's aiwolf-common.jar, which is published at {}",
                at.value,
                bundle::JAVA_PLATFORM_URL
            );
            let missing = || source.error(at, problem);
            let java = JavaPlatform::find(&source.resolve(at)).ok_or_else(missing)?;
            java.check_is_usable().map_err(|problem| source.error(at, problem))?;
            if !java.can_play(rule_set) {
                return Err(source.error(
                    at,
                    format!(
                        "these are the jars of platform {}, but the rule set is {rule_set}",
                        java.rule_set()
                    ),
                ));
            }
            packed.hashes.java = packed.add(source, at, |archive| {
                // Distributions link their jars from elsewhere, so the files are gathered first.
                let gathered = archive.with_extension("jars");
                let copy = |jar: &PathBuf| {
                    std::fs::copy(jar, gathered.join(jar.file_name().unwrap_or_default())).map(drop)
                };
                std::fs::create_dir(&gathered).and_then(|()| java.jars.iter().try_for_each(copy))?;
                Ok(bundle::pack(&gathered, archive, &[])?.to_owned())
            })?;
        }
        if let Some(hash) = stored(&paths.python) {
            packed.hashes.python = hash.to_owned();
        } else if let Some(at) = &paths.python {
            packed.hashes.python = packed
                .add(source, at, |archive| Ok(bundle::pack(&source.resolve(at), archive, &[])?.to_owned()))?;
        }
        if let Some(path) = stored(&paths.dotnet) {
            let (hash, starter) = path.split_once('/').unwrap_or((path, ""));
            (packed.hashes.dotnet, packed.hashes.dotnet_starter) = (hash.to_owned(), starter.to_owned());
        } else if let Some(at) = &paths.dotnet {
            let program = source.resolve(at).canonicalize()?;
            let (folder, name) =
                (program.parent().unwrap_or(&program), program.file_name().unwrap_or_default());
            bundle::Program::identify(folder, name.as_ref())
                .ok_or_else(|| source.error(at, format!("{:?} is not a program", at.value)))?;
            packed.hashes.dotnet_starter = name.to_string_lossy().into_owned();
            packed.hashes.dotnet =
                packed.add(source, at, |archive| Ok(bundle::pack(folder, archive, &[])?.to_owned()))?;
        }
        Ok(packed)
    }

    fn add(
        &mut self,
        source: &LeagueSource,
        at: &Located,
        pack: impl FnOnce(&Path) -> anyhow::Result<PathBuf>,
    ) -> anyhow::Result<String> {
        let target = self.scratch.path().join(format!("{}.zip", self.archives.len()));
        let archive = pack(&target).map_err(|error| source.error(at, error.to_string()))?;
        let sha256 = bundle::sha256(&archive)?;
        self.archives.insert(sha256.clone(), archive);
        Ok(sha256)
    }
}

pub struct Packed<'a> {
    pub source: &'a LeagueSource,
    pub platform: PackedPlatform,
    /// By path, since many entrants may share one.
    bundles: HashMap<PathBuf, PackedBundle>,
}

impl<'a> Packed<'a> {
    /// The `data` folder and the logs may lie within a bundle's folder, and are no part of it.
    pub fn new(source: &'a LeagueSource, data: &Path) -> anyhow::Result<Self> {
        let left_out: Vec<PathBuf> = source.log_folder.iter().cloned().chain([data.to_owned()]).collect();
        let mut bundles = HashMap::new();
        for at in source.file.entrants.iter().filter_map(|entrant| entrant.bundle.as_ref()) {
            if let std::collections::hash_map::Entry::Vacant(place) = bundles.entry(source.resolve(at)) {
                let packed = PackedBundle::new(place.key(), &left_out)
                    .map_err(|error| source.error(at, error.to_string()))?;
                place.insert(packed);
            }
        }
        Ok(Self { source, platform: PackedPlatform::new(source)?, bundles })
    }

    pub fn bundle(&self, entrant: &league::EntrantSpec) -> Option<&PackedBundle> {
        self.bundles.get(&self.source.resolve(entrant.bundle.as_ref()?))
    }

    /// Of the league file, the platform and the bundles.
    pub fn digest(&self) -> u64 {
        let bundles =
            self.source.file.entrants.iter().filter_map(|entrant| Some(&self.bundle(entrant)?.sha256));
        let rpc::Platform { java, python, dotnet, .. } = &self.platform.hashes;
        let parts = [&self.source.text, java, python, dotnet].into_iter().chain(bundles);
        parts.fold(league::Seed([0; 32]), |digest, part| digest.derive(part, 0)).number()
    }
}
