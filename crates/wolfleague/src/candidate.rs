//! One bundle on this machine, with the league that it is tried under. There is no database.

use std::path::{Path, PathBuf};

use anyhow::ensure;
use league::{Settings, StageKind};
use source::{LeagueSource, Overrides, PackedBundle, PackedPlatform};
use tempfile::TempDir;
use worker::{Arena, Cache, Court, Machine, Pulse};

use crate::commands::ToolArgs;

#[derive(clap::Args)]
pub struct SettingArgs {
    /// The class, script or program to run; FILE.dll:CLASS for a .NET library [default: the only one that fits]
    #[arg(long)]
    entry: Option<String>,
    /// Take the rules, tables, limits and platform from this league file
    #[arg(long, value_name = "FILE")]
    league: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tools: ToolArgs,
}

impl SettingArgs {
    pub fn names_the_rules(&self) -> bool {
        self.league.is_some() || self.overrides.rules.is_some()
    }

    /// `path` is what platforms are looked for around. `java_files` are a bundle's own, unpacked.
    pub fn league_around(&self, path: &Path, java_files: Option<&Path>) -> anyhow::Result<LeagueSource> {
        match &self.league {
            Some(file) => {
                LeagueSource::load(file, &self.overrides, None, crate::backend::DEFAULT_DATA.as_ref())
            }
            None => LeagueSource::around(path, &self.overrides, java_files),
        }
    }
}

pub struct Candidate<'a> {
    pub packed: PackedBundle,
    pub source: LeagueSource,
    setting: &'a SettingArgs,
    java_files: Option<TempDir>,
}

impl<'a> Candidate<'a> {
    pub fn new(bundle: &Path, setting: &'a SettingArgs) -> anyhow::Result<Self> {
        ensure!(bundle.exists(), "the bundle {} does not exist", bundle.display());
        let packed = PackedBundle::new(bundle, &[PathBuf::from(crate::backend::DEFAULT_DATA)])?;
        let unpacked = setting.league.is_none().then(|| packed.unpack(setting.entry.as_deref())).flatten();
        let java_files = unpacked.filter(|(_, contents)| contents.is_java()).map(|(root, _)| root);
        let source = setting.league_around(bundle, java_files.as_ref().map(TempDir::path))?;
        Ok(Self { packed, source, setting, java_files })
    }

    /// Its files, if it is in Java and may have the platform among them.
    pub fn java_files(&self) -> Option<&Path> {
        self.java_files.as_ref().map(TempDir::path)
    }

    pub fn in_sandbox<T>(
        &self,
        settings: &Settings,
        play: impl FnOnce(&Court<'_>, &rpc::Seat, &Pulse) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let archive = self.packed.archive().map_err(|reason| anyhow::anyhow!("{reason}"))?;
        Machine::test_sandbox().map_err(anyhow::Error::msg)?;
        self.source.check_platform_is_here()?;
        let mut platform = PackedPlatform::new(&self.source)?;
        platform.archives.insert(self.packed.sha256.clone(), archive.to_owned());
        let (cache, machine) = (tempfile::tempdir()?, Machine::new(self.setting.tools.clone().into()));
        let arena = Arena::new(machine, Cache::new(cache.path())?, Machine::default_budget_bytes())?;
        let terms = rpc::Terms::new(settings, platform.hashes.clone(), StageKind::Qualifier);
        let seat = rpc::Seat {
            sha256: self.packed.sha256.clone(),
            entry: self.setting.entry.clone().unwrap_or_default(),
            ..Default::default()
        };
        play(&Court::new(&arena, &platform.archives, &terms)?, &seat, &Pulse::default())
    }
}
