//! A Postgres of our own in the data folder, reached only through a Unix socket there.
//!
//! Both sides name the folder by an open descriptor, as `/proc/self/fd/N`. So its path may be longer
//! than a socket's address, and may lead through folders that the server's user cannot enter.

use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal};

use crate::{Error, Result};

const PATIENCE: Duration = Duration::from_secs(300);

/// Made beside its place and then renamed, so that an interrupted `initdb` leaves nothing half done.
const CREATE: &str = r#"rm -rf "$HERE/new" && "$0/initdb" -D "$HERE/new" -U wolfleague -A trust -E UTF8 --locale=C && mv "$HERE/new" "$HERE/data""#;

/// Standard input is a pipe from us. When it closes, even because we were killed, the server stops.
const SERVE: &str = r#"exec 8<&0
"$0/postgres" -D "$HERE/data" -k "$HERE" -p 5432 -c listen_addresses= -c max_connections=40 -c max_wal_size=2GB &
server=$!
{ read -r _ <&8; kill -INT $server; } &
wait $server"#;

/// The major version of the programs in a folder.
fn version_of(binaries: &Path) -> Option<String> {
    let said =
        String::from_utf8(Command::new(binaries.join("postgres")).arg("--version").output().ok()?.stdout)
            .ok()?;
    let number =
        said.split_whitespace().find(|word| word.starts_with(|first: char| first.is_ascii_digit()))?;
    Some(number.chars().take_while(char::is_ascii_digit).collect())
}

/// The folder of `initdb` and `postgres`: of this major version if one is given and installed, else the newest.
pub fn find_binaries(version: Option<&str>) -> Option<PathBuf> {
    let installed = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut debian: Vec<(u32, PathBuf)> = installed
        .filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path().join("bin"))))
        .collect();
    debian.sort_by_key(|(major, _)| std::cmp::Reverse(*major));
    let on_path: Vec<PathBuf> =
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).collect();
    let mut folders = debian
        .into_iter()
        .map(|(_, folder)| folder)
        .chain(on_path)
        .filter(|folder| folder.join("initdb").exists());
    let fitting = version
        .and_then(|version| folders.clone().find(|folder| version_of(folder).as_deref() == Some(version)));
    fitting.or_else(|| folders.next())
}

/// The programs that can open data of this major version, or any for data that has yet to be made.
fn binaries_for(version: Option<&str>) -> io::Result<PathBuf> {
    let missing = "Postgres is not installed; run `sudo apt-get install postgresql`, or set DATABASE_URL";
    let binaries = find_binaries(version).ok_or_else(|| io::Error::other(missing))?;
    match version.and_then(|stored| Some((stored, version_of(&binaries)?))) {
        Some((stored, installed)) if stored != installed => Err(io::Error::other(format!(
            "its data is of Postgres {stored}, which Postgres {installed} cannot open. Nothing was changed. Install \
             {stored} beside it, and run this again:\n  \
             sudo apt-get install postgresql-{stored}\n\
             If your system no longer has that package, add its makers' repository first:\n  \
             sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh\n\
             Or put any build of {stored} on the PATH"
        ))),
        _ => Ok(binaries),
    }
}

/// Postgres refuses to run as root, so root lends it this user and group.
fn unprivileged() -> Option<(u32, u32)> {
    const NOBODY: u32 = 65534;
    let ids = |line: &str| {
        let mut fields = line.strip_prefix("postgres:")?.split(':').skip(1).map(str::parse);
        fields.next()?.ok().zip(fields.next()?.ok())
    };
    let postgres = || fs::read_to_string("/etc/passwd").ok()?.lines().find_map(ids);
    rustix::process::geteuid().is_root().then(|| postgres().unwrap_or((NOBODY, NOBODY)))
}

/// A running server. It stops when this is dropped, unless another process started it.
pub struct PrivatePostgres {
    path: PathBuf,
    /// Locked by the process that owns the server.
    lock: File,
    folder: File,
    server: Option<Child>,
}

impl PrivatePostgres {
    /// Starts the server in `data`, or joins the one that another process is running there.
    pub fn start(data: &Path) -> Result<Self> {
        Self::try_start(data)
            .map_err(|error| Error::Setup(format!("cannot start Postgres in {}: {error}", data.display())))
    }

    fn try_start(data: &Path) -> io::Result<Self> {
        let path = data.join("postgres");
        fs::create_dir_all(data)?;
        DirBuilder::new().recursive(true).mode(0o700).create(&path)?;
        let lock = File::create(data.join("postgres.lock"))?;
        let owner = lock.try_lock().is_ok();
        let mut postgres = Self { folder: File::open(&path)?, path, lock, server: None };
        if owner {
            postgres.launch()?;
        }
        postgres.wait_until_ready()?;
        Ok(postgres)
    }

    fn wait_until_ready(&mut self) -> io::Result<()> {
        let started = Instant::now();
        self.wait("it did not become ready", |postgres| {
            if postgres.has_stopped()? {
                // Postgres knows when the processes of an earlier server are gone, and refuses until then.
                let log = fs::read_to_string(postgres.log())?;
                if !(log.contains("already exists") || log.contains("still in use"))
                    || started.elapsed() > PATIENCE / 5
                {
                    return Err(postgres.failure("the server stopped"));
                }
                std::thread::sleep(Duration::from_millis(200));
                postgres.serve()?;
            }
            Ok(postgres.running().is_some_and(|(_, ready)| ready))
        })
    }

    /// Whether the server that this has started has ended.
    fn has_stopped(&mut self) -> io::Result<bool> {
        Ok(self.server.as_mut().map(Child::try_wait).transpose()?.flatten().is_some())
    }

    /// Starts the server again if it has died, or if the process that owned it has gone. Its URL stays the same.
    pub fn revive(&mut self) -> Result<()> {
        let mut revive = || {
            if self.has_stopped()? || (self.is_shared() && self.lock.try_lock().is_ok()) {
                tracing::warn!("{}", self.failure("the private Postgres has stopped, and is started again"));
                self.launch()?;
                self.wait_until_ready()?;
            }
            io::Result::Ok(())
        };
        revive().map_err(|error| Error::Setup(format!("cannot start the private Postgres again: {error}")))
    }

    pub fn is_shared(&self) -> bool {
        self.server.is_none()
    }

    /// It holds for as long as this value does, and in this process only.
    pub fn url(&self) -> String {
        format!("host=/proc/self/fd/{} user=wolfleague dbname=postgres", self.folder.as_raw_fd())
    }

    fn launch(&mut self) -> io::Result<()> {
        // A server whose owner was killed may still be shutting down.
        if let Some((pid, _)) = self.running() {
            // It may have ended just now.
            let _ = rustix::process::kill_process(pid, Signal::INT);
            self.wait("the previous server did not stop", |postgres| Ok(postgres.running().is_none()))?;
        }
        if let Some((user, group)) =
            unprivileged().filter(|_| self.folder.metadata().is_ok_and(|folder| folder.uid() == 0))
        {
            std::os::unix::fs::fchown(&self.folder, Some(user), Some(group))?;
        }
        File::create(self.log())?;
        if !self.path.join("data").exists() && !self.shell(CREATE)?.stdin(Stdio::null()).status()?.success() {
            return Err(self.failure("initdb failed"));
        }
        self.serve()
    }

    fn serve(&mut self) -> io::Result<()> {
        File::create(self.log())?;
        self.server = Some(self.shell(SERVE)?.stdin(Stdio::piped()).spawn()?);
        Ok(())
    }

    fn log(&self) -> PathBuf {
        self.path.with_extension("log")
    }

    fn shell(&self, script: &str) -> io::Result<Command> {
        let version = fs::read_to_string(self.path.join("data/PG_VERSION")).ok();
        let binaries = binaries_for(version.as_deref().map(str::trim))?;
        let mut command = Command::new("/bin/sh");
        command.arg("-c").arg(format!("exec 9<&1 1>&2; HERE=/proc/self/fd/9; {script}")).arg(binaries);
        command.env_clear().env("PATH", "/usr/bin:/bin").current_dir("/");
        // Its own group keeps Ctrl-C from it until our last transaction is done.
        command
            .process_group(0)
            .stdout(self.folder.try_clone()?)
            .stderr(File::options().append(true).open(self.log())?);
        if unprivileged().is_some() {
            let folder = self.folder.metadata()?;
            command.uid(folder.uid()).gid(folder.gid());
        }
        Ok(command)
    }

    /// The server's process, and whether it takes connections.
    fn running(&self) -> Option<(Pid, bool)> {
        let record = fs::read_to_string(self.path.join("data/postmaster.pid")).ok()?;
        let socket = format!("/proc/self/fd/{}/.s.PGSQL.5432", self.folder.as_raw_fd());
        let server =
            rustix::net::sockopt::socket_peercred(std::os::unix::net::UnixStream::connect(socket).ok()?)
                .ok()?;
        Some((server.pid, record.lines().nth(7).is_some_and(|status| status.trim() == "ready")))
    }

    fn wait(&mut self, otherwise: &str, done: impl Fn(&mut Self) -> io::Result<bool>) -> io::Result<()> {
        let start = Instant::now();
        while !done(self)? {
            if start.elapsed() > PATIENCE {
                return Err(self.failure(otherwise));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(())
    }

    fn failure(&self, what: &str) -> io::Error {
        let log = fs::read_to_string(self.log()).unwrap_or_default();
        let lines: Vec<&str> = log.lines().collect();
        io::Error::other(format!(
            "{what}; {} ends:\n{}",
            self.log().display(),
            lines[lines.len().saturating_sub(6)..].join("\n")
        ))
    }
}

impl Drop for PrivatePostgres {
    fn drop(&mut self) {
        // Waiting closes the pipe first.
        if let Some(Err(error)) = self.server.as_mut().map(Child::wait) {
            tracing::warn!(%error, "cannot wait for Postgres to stop");
        }
    }
}
