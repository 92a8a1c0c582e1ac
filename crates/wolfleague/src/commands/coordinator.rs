use std::io::Write;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use coordinator::{Caller, Coordinator, Tls, TokenRole};
use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use crate::backend::{Backend, DEFAULT_DATA};
use crate::client::DEFAULT_ADDRESS;
use crate::monitor::{self, LogFormat};
use crate::probes::{Probes, Service};
use crate::settings::{layered, read_pem, secret, secret_file};

const DEFAULT_HTTP: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 7601);

/// How long a database that is starting beside the coordinator is waited for.
const DATABASE_PATIENCE: Duration = Duration::from_secs(60);

/// How long requests may go on after SIGTERM.
const DRAIN_SECONDS: u32 = 60;

#[derive(clap::Args)]
#[command(
    after_help = "Each setting can also be a variable, as WOLFLEAGUE_TLS_CERT, or a key in the --config file, as tls_cert.\n\
    SIGTERM or Ctrl-C drains the coordinator: it finishes its requests and takes no more. A second one, or --drain-seconds, ends it."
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
    /// Where to serve gRPC [default: 127.0.0.1:7600]
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<SocketAddr>,
    /// Where to serve the web site and the JSON API [default: 127.0.0.1:7601]
    #[arg(long, value_name = "IP:PORT")]
    http: Option<SocketAddr>,
    /// The path that a proxy serves the site under, such as /wolf [default: none]
    #[arg(long, value_name = "PATH")]
    path_prefix: Option<String>,
    /// Where to serve /metrics, /healthz and /readyz, without TLS [default: nowhere]
    #[arg(long, value_name = "IP:PORT")]
    metrics: Option<SocketAddr>,
    /// The Postgres to use; DATABASE_URL is read too [default: a private one in --data]
    #[arg(long, value_name = "URL")]
    database_url: Option<String>,
    /// A file that holds the URL
    #[arg(long, value_name = "FILE")]
    database_url_file: Option<PathBuf>,
    /// The certificate that Postgres's is checked against; it turns TLS on
    #[arg(long, value_name = "FILE")]
    database_ca: Option<PathBuf>,
    /// The folder of the private Postgres, and of the first tokens [default: wolfleague-data]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// The certificate chain, in PEM
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Listen beyond loopback without TLS, as behind a proxy that has it
    #[arg(long, num_args = 0, default_missing_value = "true")]
    allow_plaintext: Option<bool>,
    /// A file with secrets to accept as organizers' tokens, one a line [default: make one, in --data]
    #[arg(long, value_name = "FILE")]
    organizer_token_file: Option<PathBuf>,
    /// A file with secrets to accept as workers' tokens, one a line [default: make one, in --data]
    #[arg(long, value_name = "FILE")]
    worker_token_file: Option<PathBuf>,
    /// How long a lease lasts without a heartbeat [default: 30]
    #[arg(long, value_name = "N")]
    lease_seconds: Option<u32>,
    /// How long a lease lasts without progress [default: 300]
    #[arg(long, value_name = "N")]
    stall_seconds: Option<u32>,
    /// How long requests and uploads may go on after SIGTERM [default: 60]
    #[arg(long, value_name = "N")]
    drain_seconds: Option<u32>,
    /// The room that each league's bundles may take in the database [default: 51200]
    #[arg(long, value_name = "MB")]
    quota_mb: Option<u32>,
    /// How its log is written [default: text]
    #[arg(long, value_enum)]
    log_format: Option<LogFormat>,
}

async fn open_database(settings: &Settings, data: &Path) -> anyhow::Result<Backend> {
    let url = secret(settings.database_url.clone(), settings.database_url_file.as_deref())?;
    let url = crate::backend::database_url(url);
    let started = tokio::time::Instant::now();
    loop {
        match Backend::connect(url.as_deref(), settings.database_ca.as_deref(), data).await {
            Err(error)
                if error.downcast_ref().is_some_and(store::Error::may_pass)
                    && started.elapsed() < DATABASE_PATIENCE =>
            {
                tracing::warn!(%error, "waiting for the database");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            opened => return opened,
        }
    }
}

/// There is no default secret. Where a role has no token, a random one is left in the data folder.
async fn provide_token(
    coordinator: &Coordinator,
    role: TokenRole,
    given: Option<&Path>,
    data: &Path,
) -> anyhow::Result<()> {
    if let Some(token) = secret(None, given)? {
        return Ok(coordinator.adopt_token(role, &token).await?);
    }
    const LABEL: &str = "first";
    let tokens = coordinator.tokens(&Caller::local()).await?;
    if tokens
        .iter()
        .any(|token| token.role == role.word() && !token.revoked && token.label != crate::local::WORKER_NAME)
    {
        return Ok(());
    }
    let path = crate::first_tokens::file(data, role);
    let file = secret_file(&path);
    let mut file =
        file.with_context(|| format!("cannot write {}; give --{role}-token-file instead", path.display()))?;
    let request =
        rpc::CreateTokenRequest { role: role.to_string(), label: LABEL.to_owned(), ..Default::default() };
    writeln!(file, "{}", coordinator.create_token(&Caller::local(), request).await?.secret)?;
    tracing::info!(file = %path.display(), "wrote the first {role} token");
    Ok(())
}

/// Each visitor takes a descriptor, and the usual soft limit is 1,024.
fn raise_limit_on_open_files() -> anyhow::Result<()> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Resource::Nofile);
    setrlimit(Resource::Nofile, Rlimit { current: limit.maximum, ..limit })
        .context("cannot raise the limit on open files")
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let settings = layered(&args.settings, args.config.as_deref())?;
    monitor::start_logging(settings.log_format.unwrap_or_default(), "info");
    let tls = match (read_pem(settings.tls_cert.as_deref())?, read_pem(settings.tls_key.as_deref())?) {
        (Some(certificate), Some(key)) => Some(Tls { certificate, key }),
        (None, None) => None,
        _ => bail!("TLS needs both tls_cert and tls_key"),
    };
    let grpc = settings.listen.map_or_else(|| DEFAULT_ADDRESS.parse(), Ok)?;
    let http = settings.http.unwrap_or(DEFAULT_HTTP);
    let protected = |address: SocketAddr| {
        address.ip().is_loopback() || tls.is_some() || settings.allow_plaintext == Some(true)
    };
    ensure!(
        protected(grpc) && protected(http),
        "tokens would cross the network in the clear; give --tls-cert and --tls-key, or --allow-plaintext"
    );
    let prefix = settings.path_prefix.as_deref().unwrap_or_default().parse().map_err(anyhow::Error::msg)?;
    let mut options = coordinator::Options::default();
    for (seconds, option) in
        [(settings.lease_seconds, &mut options.lease), (settings.stall_seconds, &mut options.stall)]
    {
        ensure!(seconds != Some(0), "lease_seconds and stall_seconds must be at least 1");
        *option = seconds.map_or(*option, |seconds| Duration::from_secs(seconds.into()));
    }

    let data = settings.data.clone().unwrap_or_else(|| DEFAULT_DATA.into());
    let probes = Probes::start(settings.metrics).await?;
    let backend = open_database(&settings, &data).await?;
    if !backend.is_private() {
        tracing::info!("using the database {}", backend.store.description());
    }
    backend.store.migrate().await?;
    raise_limit_on_open_files()?;
    let (shutdown, abort) = (CancellationToken::new(), CancellationToken::new());
    monitor::cancel_on_signals(vec![shutdown.clone(), abort.clone()])?;
    let mut coordinator = Coordinator::new(backend.store.clone(), options);
    if let Some(megabytes) = settings.quota_mb {
        coordinator = coordinator.with_quota(u64::from(megabytes) << 20);
    }
    provide_token(&coordinator, TokenRole::Organizer, settings.organizer_token_file.as_deref(), &data)
        .await?;
    provide_token(&coordinator, TokenRole::Worker, settings.worker_token_file.as_deref(), &data).await?;

    let (listener, site) = (monitor::listen(grpc).await?, monitor::listen(http).await?);
    crate::first_tokens::note_port(&data, listener.local_addr()?.port());
    probes.watch(Service::Coordinator(coordinator.clone()), shutdown.clone());
    tracing::info!(address = %site.local_addr()?, "serving the web site");
    tracing::info!(address = %listener.local_addr()?, tls = tls.is_some(), private_postgres = backend.is_private(), "serving gRPC");
    let pages = web::serve_and_drain(prefix, coordinator.clone(), site, tls.clone(), shutdown.clone());
    let calls = coordinator.serve_and_drain(listener, tls, shutdown.clone());
    let serving = async { tokio::try_join!(async { anyhow::Ok(pages.await?) }, async { Ok(calls.await?) }) };
    let overdue = async {
        shutdown.cancelled().await;
        tracing::info!("draining");
        let patience = Duration::from_secs(settings.drain_seconds.unwrap_or(DRAIN_SECONDS).into());
        abort.run_until_cancelled(tokio::time::sleep(patience)).await;
        tracing::warn!("stopping with requests still in progress");
    };
    tokio::select! {
        served = serving => served.map(drop),
        () = overdue => Ok(()),
        Err(error) = backend.keep_alive() => Err(error),
    }
}
