use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use coordinator::TokenRole;
use serde::{Deserialize, Serialize};
use worker::{Arena, Cache, Joined, Machine, Stop, Tools};

use crate::door::DoorArgs;
use crate::monitor::{self, LogFormat};
use crate::probes::{Probes, Service};
use crate::settings::{self, layered};

/// Just under the ten minutes that the Compose file and the manifests give a worker to stop.
const DRAIN_SECONDS: u32 = 570;

/// How long a worker waits for its token's file, which may be written by a coordinator that starts beside it.
const TOKEN_PATIENCE: Duration = Duration::from_secs(300);
const LOOK_FOR_TOKEN_EVERY: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
#[command(
    after_help = "Each setting can also be a variable, as WOLFLEAGUE_TOKEN_FILE, or a key in the --config file, as token_file.\n\
    SIGTERM or Ctrl-C drains the worker: it finishes its matches and takes no more. A second one, or --drain-seconds, gives them back."
)]
pub struct Args {
    /// A TOML file of these settings
    #[arg(long, env = "WOLFLEAGUE_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

#[derive(clap::Args, Serialize, Deserialize)]
struct Settings {
    /// The coordinator, as HOST:PORT or https://HOST:PORT [default: 127.0.0.1:7600]
    #[arg(long, value_name = "ADDRESS")]
    coordinator: Option<String>,
    /// A worker's token. Others on the machine can see a flag, so prefer the variable or a file
    #[arg(long)]
    token: Option<String>,
    /// A file that holds the token. The worker waits five minutes for it to appear
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificate that the coordinator's is checked against [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// What the organizer sees it as [default: the host's name]
    #[arg(long)]
    name: Option<String>,
    /// How many matches to play at once. With 0 it only takes remote agents [default: by the container's cores and memory]
    #[arg(long, value_name = "N")]
    slots: Option<u32>,
    /// The memory that agents' runtimes may hold together [default: three quarters of the container's]
    #[arg(long, value_name = "MB")]
    memory_mb: Option<u32>,
    /// Where to unpack bundles [default: a temporary folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// The room that unpacked bundles may take, beside those in play [default: 10240]
    #[arg(long, value_name = "MB")]
    cache_mb: Option<u32>,
    /// How long matches may go on after SIGTERM, before they are given back [default: 570]
    #[arg(long, value_name = "N")]
    drain_seconds: Option<u32>,
    /// The JDK for Java agents, as its folder or its `java` [default: the one on the PATH]
    #[arg(long, value_name = "PROGRAM")]
    java: Option<PathBuf>,
    /// The interpreter for Python agents, or a venv with the libraries to offer [default: python3]
    #[arg(long, value_name = "PROGRAM")]
    python: Option<PathBuf>,
    /// Take remote agents here, for leagues under rule set nlp [default: nowhere]
    #[arg(long, value_name = "IP:PORT")]
    agents_listen: Option<SocketAddr>,
    /// The certificate chain for their connections, in PEM
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// Its key, in PEM
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Take them without TLS on an address that is not loopback, as behind a proxy that has TLS
    #[arg(long, num_args = 0, default_missing_value = "true")]
    allow_plaintext: Option<bool>,
    /// Where to serve /metrics, /healthz and /readyz [default: nowhere]
    #[arg(long, value_name = "IP:PORT")]
    metrics: Option<SocketAddr>,
    /// How its log is written [default: text]
    #[arg(long, value_enum)]
    log_format: Option<LogFormat>,
}

async fn abort_after_draining(stop: Stop, patience: Duration) {
    stop.drain.cancelled().await;
    tokio::time::sleep(patience).await;
    stop.abort.cancel();
}

/// Where bundles are played, with the temporary cache if it has one, and its number of slots.
fn prepare_arena(settings: &Settings) -> anyhow::Result<(Arc<Arena>, Option<tempfile::TempDir>, usize)> {
    Machine::test_sandbox().map_err(anyhow::Error::msg).context("this worker cannot confine agents")?;
    let budget =
        settings.memory_mb.map_or_else(Machine::default_budget_bytes, |megabytes| u64::from(megabytes) << 20);
    let slots = settings.slots.map_or_else(|| Machine::default_slots(budget), |slots| slots as usize);
    ensure!((1..=1024).contains(&slots), "slots must be from 1 to 1024, or 0 with --agents-listen");

    let machine = Machine::new(Tools { java: settings.java.clone(), python: settings.python.clone() });
    for (runtime, chosen) in [("java", &settings.java), ("python", &settings.python)] {
        chosen.as_ref().map(|_| machine.runtime(runtime)).transpose().map_err(anyhow::Error::msg)?;
    }
    let temporary = settings
        .cache
        .is_none()
        .then(tempfile::tempdir)
        .transpose()
        .context("cannot make a cache folder; give --cache")?;
    let cache = settings
        .cache
        .clone()
        .or(temporary.as_ref().map(|folder| folder.path().to_owned()))
        .unwrap_or_default();
    let mut cache = Cache::new(&cache)?;
    if let Some(megabytes) = settings.cache_mb {
        cache.set_budget(u64::from(megabytes) << 20);
    }
    let arena = Arc::new(Arena::new(machine, cache, budget)?);
    Ok((arena, temporary, slots))
}

/// A file that is still empty is being written.
async fn await_token(file: &Path, patience: Duration) -> anyhow::Result<String> {
    let (started, mut has_said) = (tokio::time::Instant::now(), false);
    loop {
        // Any other trouble with the file is for reading it to report.
        let token = if file.try_exists().unwrap_or(true) { settings::token(None, Some(file))? } else { None };
        if let Some(token) = token.filter(|token| !token.is_empty()) {
            return Ok(token);
        }
        ensure!(
            started.elapsed() < patience,
            "the token file {} is still missing or empty after {} s; check --token-file",
            file.display(),
            patience.as_secs()
        );
        if !std::mem::replace(&mut has_said, true) {
            tracing::warn!(file = %file.display(), "waiting for the token file");
        }
        tokio::time::sleep(LOOK_FOR_TOKEN_EVERY).await;
    }
}

async fn connect(settings: &Settings) -> anyhow::Result<rpc::Connection> {
    let with = |token| {
        crate::client::connect(
            settings.coordinator.as_deref(),
            token,
            settings.ca.as_deref(),
            TokenRole::Worker,
        )
    };
    if let Some(file) = &settings.token_file {
        return with(Some(await_token(file, TOKEN_PATIENCE).await?));
    }
    if settings.token.is_none() {
        // A coordinator that starts in this folder writes the token's file before it answers anyone.
        let mut client = with(None)?.contest();
        while let Err(status) = client.list_leagues(rpc::ListLeaguesRequest {}).await
            && status.code() == tonic::Code::Unavailable
        {
            tracing::warn!(error = rpc::describe(&status), "waiting for the coordinator");
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
    }
    with(settings.token.clone())
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let settings = layered(&args.settings, args.config.as_deref())?;
    monitor::start_logging(settings.log_format.unwrap_or_default(), "info");
    let probes = Probes::start(settings.metrics).await?;
    worker::start_metrics();
    let is_remote_only = settings.slots == Some(0) && settings.agents_listen.is_some();
    let arena = if is_remote_only { None } else { Some(prepare_arena(&settings)?) };
    let stop = Stop::default();
    monitor::cancel_on_signals(vec![stop.drain.clone(), stop.abort.clone()])?;
    let Some(connection) = stop.drain.run_until_cancelled(connect(&settings)).await.transpose()? else {
        return Ok(());
    };
    let (tls_cert, tls_key, allow_plaintext) =
        (settings.tls_cert, settings.tls_key, settings.allow_plaintext == Some(true));
    let door = match settings.agents_listen {
        Some(agents_listen) => {
            Some(DoorArgs { agents_listen, tls_cert, tls_key, allow_plaintext }.open().await?)
        }
        None => None,
    };
    let (for_bundles, for_remote) = (Joined::default(), Joined::default());
    let parts = [arena.as_ref().map(|_| for_bundles.clone()), door.as_ref().map(|_| for_remote.clone())];
    probes.watch(Service::Worker(parts.into_iter().flatten().collect()), stop.drain.clone());
    let patience = Duration::from_secs(settings.drain_seconds.unwrap_or(DRAIN_SECONDS).into());
    tokio::spawn(abort_after_draining(stop.clone(), patience));
    let name =
        settings.name.unwrap_or_else(|| rustix::system::uname().nodename().to_string_lossy().into_owned());
    let bundles = async {
        let Some((arena, _, slots)) = &arena else { return Ok(()) };
        let options =
            worker::Options { name: name.clone(), slots: *slots, sandboxed: true, league: String::new() };
        worker::serve_watched(&connection, arena.clone(), options, stop.clone(), &for_bundles)
            .await
            .inspect_err(|_| stop.drain.cancel())
    };
    let remote = async {
        let Some(door) = door else { return Ok(()) };
        let options =
            worker::remote::Options { name: format!("{name} (remote agents)"), league: String::new() };
        worker::remote::serve_watched(&connection, door, options, stop.clone(), &for_remote)
            .await
            .inspect_err(|_| stop.drain.cancel())
    };
    let (bundles, remote) = tokio::join!(bundles, remote);
    Ok(bundles.and(remote)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_token_file_that_never_appears_is_named_and_of_several_tokens_the_first_is_used() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("worker.token");
        let refusal = await_token(&file, Duration::ZERO).await.unwrap_err().to_string();
        assert!(refusal.contains("worker.token is still missing or empty"), "{refusal}");
        std::fs::write(&file, "\u{feff}\r\nnew\r\nold\r\n").unwrap();
        assert_eq!(await_token(&file, Duration::ZERO).await.unwrap(), "new");
    }
}
