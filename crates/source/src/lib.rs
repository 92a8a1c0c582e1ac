//! A league as a user describes it: a league file, a folder of bundles or an `AutoStarter.ini`. The
//! last two are turned into a league file, so that there is one way to set a league up.

mod folder;
mod packed;
mod platform;
mod protocol;
mod starter;
mod versions;

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};
use game::{Role, RuleSet, Rules};
use league::{FileError, LeagueFile, Located, STORED_PLATFORM};
use tempfile::TempDir;
use toml::{Table, Value};
use wire::text::LineError;

pub use folder::bundles_in;
pub use packed::{Packed, PackedBundle, PackedPlatform};
pub use platform::JavaPlatform;
pub use protocol::Protocol;
pub use versions::Versions;

use self::platform::DEPTH;

/// How deep within a bundle its own copy of the platform is looked for.
const OWN_DEPTH: usize = 5;

/// Tells of something that the command has gone on in spite of.
pub fn warn(text: impl std::fmt::Display) {
    eprintln!("warning: {}", rpc::printable_line(&text.to_string(), 2000));
}

pub fn read_text(path: &Path) -> anyhow::Result<String> {
    wire::text::read(path).with_context(|| path.display().to_string())
}

/// Prints the first few warnings about a file.
fn warn_about(path: &Path, warnings: &[LineError]) {
    const SHOWN: usize = 20;
    for LineError { line, problem } in warnings.iter().take(SHOWN) {
        warn(format_args!("{}:{line}: {problem}", path.display()));
    }
    if warnings.len() > SHOWN {
        warn(format_args!("{} has {} more such lines", path.display(), warnings.len() - SHOWN));
    }
}

pub fn apply_cfg(path: &Path, rules: &mut Rules) -> anyhow::Result<wire::starter::Extras> {
    let (extras, warnings) = wire::starter::apply_cfg_with_warnings(&read_text(path)?, rules)
        .map_err(|error| anyhow!("{}:{}: {}", path.display(), error.line, error.problem))?;
    warn_about(path, &warnings);
    Ok(extras)
}

/// The text of the natural-language server's settings file, and what it says.
pub fn read_yaml(path: &Path) -> anyhow::Result<(String, league::nlp::Setup)> {
    let text = read_text(path)?;
    let setup =
        league::nlp::Setup::from_yaml(&text).map_err(|problem| anyhow!("{}: {problem}", path.display()))?;
    Ok((text, setup))
}

/// A league file whose `game` is the path of a YAML file, with that file's text in its place. The coordinator
/// is sent no other file. The text is quoted on one line, so the other lines keep their numbers.
fn with_yaml_inside(origin: &Path, mut text: String) -> anyhow::Result<String> {
    #[derive(serde::Deserialize)]
    struct Head {
        game: toml::Spanned<String>,
    }
    if let Ok(Head { game }) = toml::from_str(&text)
        && !game.get_ref().contains('\n')
    {
        let (yaml, _) =
            read_yaml(&origin.parent().unwrap_or(origin).join(game.get_ref().replace('\\', "/")))?;
        text.replace_range(game.span(), &serde_json::to_string(&yaml)?);
    }
    Ok(text)
}

/// Flags that stand in for parts of a league file.
#[derive(Clone, Default, clap::Args)]
pub struct Overrides {
    /// The rule set [default: the league file's, or the one of the Java platform that is found, or 0.6]
    #[arg(long, value_name = "VERSION")]
    pub rules: Option<RuleSet>,
    /// The folder of the official jars [default: the league file's, or one found nearby]
    #[arg(long, env = "WOLFLEAGUE_JAVA_PLATFORM", value_name = "DIR")]
    pub java_platform: Option<PathBuf>,
    /// A folder to put on Python agents' import path, such as the one that holds `aiwolf`
    #[arg(long, env = "WOLFLEAGUE_PYTHON_PLATFORM", value_name = "DIR")]
    pub python_platform: Option<PathBuf>,
    /// The starter program for .NET agents that come as a dll
    #[arg(long, env = "WOLFLEAGUE_DOTNET_PLATFORM", value_name = "PROGRAM")]
    pub dotnet_platform: Option<PathBuf>,
    /// `table` seats each table's Java agents in one JVM, which is faster, but only for agents that you
    /// trust [default: the league file's, or `process`]
    #[arg(long, value_name = "KIND")]
    pub isolation: Option<league::Isolation>,
    /// `flag` lets an agent play on after a violation, such as writing a log, which is still refused and
    /// reported [default: the league file's, or `forfeit`]
    #[arg(long, value_name = "WHAT")]
    pub on_violation: Option<league::OnViolation>,
}

/// A league file in the making.
#[derive(Default)]
pub(crate) struct Draft(Table);

fn path_value(path: &Path) -> anyhow::Result<Value> {
    let path = std::path::absolute(path)?;
    Ok(path.to_str().with_context(|| format!("the path {} is not UTF-8; rename it", path.display()))?.into())
}

impl Draft {
    fn set(&mut self, table: &str, key: &str, value: impl Into<Value>) {
        let table = match table {
            "" => Some(&mut self.0),
            name => self.0.entry(name).or_insert_with(|| Table::new().into()).as_table_mut(),
        };
        if let Some(table) = table {
            table.insert(key.to_owned(), value.into());
        }
    }

    fn add_entrant(&mut self, entrant: Table) {
        if let Value::Array(entrants) = self.0.entry("entrant").or_insert_with(|| Value::Array(Vec::new())) {
            entrants.push(entrant.into());
        }
    }

    /// Takes the platforms, and the rule set, that lie in or near `folders`.
    fn discover(&mut self, folders: &[&Path], overrides: &Overrides) -> anyhow::Result<Option<JavaPlatform>> {
        self.take_platforms(folders, overrides, || {
            folders.iter().find_map(|folder| JavaPlatform::find(folder))
        })
    }

    /// As [`discover`](Self::discover), with `find_java` for the jars if nobody has named them.
    fn take_platforms(
        &mut self,
        folders: &[&Path],
        overrides: &Overrides,
        find_java: impl FnOnce() -> Option<JavaPlatform>,
    ) -> anyhow::Result<Option<JavaPlatform>> {
        let java = overrides.java_platform.as_deref().map_or_else(find_java, JavaPlatform::find);
        if let Some(java) = &java {
            self.set("platform", "java", path_value(&java.folder)?);
            self.set("", "rules", java.rule_set().word());
        }
        if let Some(python) = folders.iter().find_map(|folder| platform::find_python(folder)) {
            self.set("platform", "python", path_value(&python)?);
        }
        Ok(java)
    }

    fn apply(&mut self, overrides: &Overrides) -> anyhow::Result<()> {
        if let Some(rules) = overrides.rules {
            self.set("", "rules", rules.word());
        }
        if let Some(isolation) = overrides.isolation {
            self.set("limits", "isolation", isolation.word());
        }
        if let Some(on_violation) = overrides.on_violation {
            self.set("limits", "on_violation", on_violation.word());
        }
        for (key, path) in [
            ("java", &overrides.java_platform),
            ("python", &overrides.python_platform),
            ("dotnet", &overrides.dotnet_platform),
        ] {
            if let Some(path) = path {
                self.set("platform", key, path_value(path)?);
            }
        }
        Ok(())
    }
}

/// Whether this is the `data` folder of this command, or that of an earlier one.
fn is_data_folder(path: &Path, data: &Path) -> bool {
    path.join("postgres.lock").exists()
        || path.canonicalize().is_ok_and(|path| data.canonicalize().is_ok_and(|data| data == path))
}

/// A path in the file at `origin` is relative to that file.
fn resolve(origin: &Path, path: &Located) -> PathBuf {
    origin.parent().unwrap_or(origin).join(&path.value)
}

fn check_exists(origin: &Path, what: &str, path: &Located) -> Result<(), String> {
    let resolved = resolve(origin, path);
    if path.value.is_empty() || !resolved.exists() {
        return Err(format!("the {what} {resolved:?} does not exist"));
    }
    Ok(())
}

pub struct LeagueSource {
    pub file: LeagueFile,
    /// What the coordinator is sent.
    pub text: String,
    /// Where an `AutoStarter.ini` wants its logs.
    pub log_folder: Option<PathBuf>,
    origin: PathBuf,
    /// Whether `text` is the file at `origin`, so that its lines mean something to the user.
    verbatim: bool,
    /// The bundles that were put together for an `AutoStarter.ini`.
    _staged: Option<TempDir>,
}

impl LeagueSource {
    pub fn load(
        path: &Path,
        overrides: &Overrides,
        games_per_set: Option<u32>,
        data: &Path,
    ) -> anyhow::Result<Self> {
        let (mut log_folder, mut staged, inner) = (None, None, path.join("league.toml"));
        let mut draft = if inner.is_file() {
            return Self::load(&inner, overrides, games_per_set, data);
        } else if path.is_dir() {
            folder::draft(path, overrides, data)?
        } else if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("ini")) {
            let read = starter::read(path, overrides, games_per_set, data)?;
            (log_folder, staged) = (Some(read.log_folder), Some(read.staged));
            read.draft
        } else {
            let written = Self::parse(path, with_yaml_inside(path, read_text(path)?)?, true)?;
            written.check_paths()?;
            written.unranked()?;
            let mut draft = Draft(written.text.parse()?);
            // Platforms that the environment names are for bundles.
            if written.file.settings.nlp.is_none()
                || overrides.rules.is_some()
                || overrides.isolation.is_some()
                || overrides.on_violation.is_some()
            {
                draft.apply(overrides)?;
            }
            if games_per_set.is_none() && draft.0 == written.text.parse()? {
                return Ok(written);
            }
            draft
        };
        draft.apply(overrides)?;
        if let Some(games) = games_per_set {
            draft.set("qualifier", "games_per_set", games);
        }
        let source = Self { log_folder, _staged: staged, ..Self::parse(path, draft.0.to_string(), false)? };
        source.check_paths()?;
        Ok(source)
    }

    /// The default league for checking one bundle. `java_files` are its own, unpacked, if it is in Java.
    pub fn around(bundle: &Path, overrides: &Overrides, java_files: Option<&Path>) -> anyhow::Result<Self> {
        let (mut draft, absolute) = (Draft::default(), std::path::absolute(bundle)?);
        draft.set("", "name", "check");
        let nearby = [absolute.parent().unwrap_or(&absolute), Path::new(".")];
        let within = |depth| nearby.iter().find_map(|folder| JavaPlatform::find_within(folder, depth));
        draft.take_platforms(&nearby, overrides, || match java_files {
            // Jars that lie further away are likely to be another agent's.
            Some(own) => {
                within(1).or_else(|| JavaPlatform::find_within(own, OWN_DEPTH)).or_else(|| within(DEPTH))
            }
            // Older jars say nothing about the rules that an agent in another language expects.
            None => within(DEPTH).filter(|java| java.rule_set() == RuleSet::V06),
        })?;
        draft.apply(overrides)?;
        let source = Self::parse(bundle, draft.0.to_string(), false)?;
        source.check_paths()?;
        Ok(source)
    }

    fn parse(origin: &Path, text: String, verbatim: bool) -> anyhow::Result<Self> {
        let file = LeagueFile::parse(&text).map_err(|error| Self::place(origin, verbatim, &error))?;
        Ok(Self { file, text, log_folder: None, origin: origin.to_owned(), verbatim, _staged: None })
    }

    fn place(origin: &Path, verbatim: bool, error: &FileError) -> anyhow::Error {
        let place = if verbatim { format!(":{}:{}", error.line, error.column) } else { String::new() };
        anyhow!("{}{place}: {}", origin.display(), error.problem)
    }

    pub fn error(&self, at: &Located, problem: impl Into<String>) -> anyhow::Error {
        Self::place(&self.origin, self.verbatim, &at.error(problem))
    }

    fn resolve(&self, path: &Located) -> PathBuf {
        resolve(&self.origin, path)
    }

    fn check_paths(&self) -> anyhow::Result<()> {
        let on_disk = |path: &&Located| !path.value.starts_with(STORED_PLATFORM);
        let platforms = self.file.platform.paths().filter(on_disk).map(|path| ("platform", path));
        let bundles =
            self.file.entrants.iter().filter_map(|entrant| Some(("bundle", entrant.bundle.as_ref()?)));
        for (what, path) in platforms.chain(bundles) {
            check_exists(&self.origin, what, path).map_err(|problem| self.error(path, problem))?;
        }
        let mut houses = self.file.entrants.iter().filter_map(|entrant| entrant.house.as_ref());
        houses
            .try_for_each(|name| house::check_name(&name.value).map_err(|problem| self.error(name, problem)))
    }

    /// Says which rules were taken from the jars, where the user has written no league file.
    pub fn announce_rules(&self) {
        if let Some(jars) = self.file.platform.java.as_ref().filter(|_| !self.verbatim) {
            eprintln!(
                "Playing by rule set {}, with the jars in {}.",
                self.file.settings.rules.rule_set, jars.value
            );
        }
    }

    /// Names the requests for a role that a table cannot grant.
    pub fn warn_about_roles(&self) {
        for table in &self.file.settings.qualifier.tables {
            for &role in Role::ALL {
                let asking = self.file.entrants.iter().filter(|entrant| entrant.role == Some(role));
                let names: Vec<&str> = asking.map(|entrant| entrant.name.value.as_str()).collect();
                let (who, seats) = (names.join(", "), table.seats());
                match table.count(role) {
                    places if names.len() <= places => {}
                    0 => warn(format_args!(
                        "the table of {seats} has no {role}, so the request of {who} is not met"
                    )),
                    places => warn(format_args!(
                        "{who} ask for {role}, but the table of {seats} has {places}, so a lot decides in each game"
                    )),
                }
            }
        }
    }

    /// Fails if a platform is named by what a coordinator has stored, where there is no such coordinator.
    pub fn check_platform_is_here(&self) -> anyhow::Result<()> {
        match self.file.platform.paths().find(|path| path.value.starts_with(STORED_PLATFORM)) {
            Some(path) => {
                Err(self
                    .error(path, "this platform is stored on a coordinator; name its folder on this machine"))
            }
            None => Ok(()),
        }
    }

    /// The entrants that the file gives `ranked = false`.
    pub fn unranked(&self) -> anyhow::Result<Vec<String>> {
        LeagueFile::unranked_in(&self.text).map_err(|error| Self::place(&self.origin, self.verbatim, &error))
    }

    /// A league that is played at once has nobody who could submit later.
    pub fn check_complete(&self) -> anyhow::Result<()> {
        if self.file.entrants.is_empty() {
            bail!(
                "{}: there are no entrants; add an [[entrant]] with a name and a bundle",
                self.origin.display()
            );
        }
        if self.file.settings.nlp.is_some() {
            return Ok(());
        }
        let lacking =
            self.file.entrants.iter().find(|entrant| entrant.bundle.is_none() && entrant.house.is_none());
        lacking.map_or(Ok(()), |entrant| {
            Err(self.error(
                &entrant.name,
                format!("{:?} needs a `bundle` or a `house` agent", entrant.name.value),
            ))
        })
    }
}
