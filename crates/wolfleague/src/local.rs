//! The whole system in one process: a database, a coordinator, and a worker that talks gRPC to it.

mod remote;

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use anyhow::{Context, anyhow, ensure};
use coordinator::{Caller, Coordinator, TokenRole};
use tokio_util::sync::CancellationToken;
use worker::{Arena, Cache, Machine, Stop};

use crate::backend::{Backend, DataArgs};
use crate::client::{self, Client};
use crate::commands::ToolArgs;
use crate::monitor::{self, LogFormat};
use crate::settings::secret_file;

/// The name of this process's worker. The leases of an earlier one are taken back at the start.
pub const WORKER_NAME: &str = "wolfleague run";

/// The file in the data folder with an organizer's token for the web site, good while the run lasts.
const TOKEN_FILE: &str = "run.token";

#[derive(Clone, clap::Args)]
pub struct LocalArgs {
    #[command(flatten)]
    pub data: DataArgs,
    /// How many matches to play at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    pub slots: Option<u32>,
    /// The memory that agents' runtimes may hold together [default: three quarters of the machine's]
    #[arg(long, value_name = "MB")]
    memory_mb: Option<u32>,
    #[command(flatten)]
    tools: ToolArgs,
}

/// Fails early, and with advice, where the league needs what this machine lacks.
async fn check_runtimes(
    backend: &Backend,
    name: &str,
    machine: &Machine,
    sandbox: &Result<(), String>,
) -> anyhow::Result<()> {
    let session = backend.store.session().await?;
    let league = session.db().league_named(name).await?.context("the league has gone")?;
    for (runtime, entrant) in session.db().runtimes_needed(&league).await? {
        let usable = sandbox.clone().and_then(|()| machine.runtime(&runtime));
        usable.map_err(|problem| anyhow!("cannot run the bundle of {entrant:?}: {problem}"))?;
    }
    Ok(())
}

pub struct Local {
    args: LocalArgs,
    pub backend: Backend,
    /// Cancelled by Ctrl-C.
    pub interrupt: CancellationToken,
    coordinator: Coordinator,
    serving: tokio::task::AbortHandle,
    address: SocketAddr,
    tokens: Vec<i64>,
}

impl Local {
    pub async fn start(args: &LocalArgs) -> anyhow::Result<Self> {
        monitor::start_logging(LogFormat::Text, "warn,coordinator=error");
        let interrupt = monitor::until_signalled()?;
        let backend = args.data.open().await?;
        ensure!(
            !backend.is_borrowed(),
            "{} is in use by another wolfleague; wait for it, or give another --data",
            args.data.data.display()
        );
        backend.store.session().await?.db().release_leases_of(WORKER_NAME).await?;
        let coordinator =
            Coordinator::new(backend.store.clone(), coordinator::Options::default()).without_calendar();
        let listener = monitor::listen((Ipv4Addr::LOCALHOST, 0).into()).await?;
        let (address, server) = (listener.local_addr()?, coordinator.clone());
        let serving =
            tokio::spawn(async move { server.serve(listener, None, CancellationToken::new()).await })
                .abort_handle();
        Ok(Self { args: args.clone(), backend, interrupt, coordinator, serving, address, tokens: Vec::new() })
    }

    pub async fn stop(self) {
        self.serving.abort();
        for token in self.tokens {
            // Its secret dies with this process, so a token that cannot be revoked does no harm.
            let _ = self.coordinator.revoke_token(&Caller::local(), token).await;
        }
    }

    async fn token(&mut self, role: TokenRole) -> anyhow::Result<String> {
        let request = rpc::CreateTokenRequest {
            role: role.to_string(),
            label: WORKER_NAME.to_owned(),
            ..Default::default()
        };
        let token = self.coordinator.create_token(&Caller::local(), request).await?;
        self.tokens.push(token.id);
        Ok(token.secret)
    }

    async fn connect(&mut self, role: TokenRole) -> anyhow::Result<rpc::Connection> {
        let token = self.token(role).await?;
        rpc::Connection::new(&self.address.to_string(), Some(&token), None).map_err(anyhow::Error::msg)
    }

    pub async fn organizer(&mut self) -> anyhow::Result<Client> {
        Ok(self.connect(TokenRole::Organizer).await?.contest())
    }

    pub async fn serve_site(&mut self, port: u16, league: &str) -> anyhow::Result<()> {
        let listener = monitor::listen((Ipv4Addr::LOCALHOST, port).into()).await?;
        let (token, file) = (self.token(TokenRole::Organizer).await?, self.args.data.data.join(TOKEN_FILE));
        secret_file(&file)
            .and_then(|mut file| writeln!(file, "{token}"))
            .with_context(|| file.display().to_string())?;
        eprintln!(
            "Watch at http://{}{} (to sign in, use {})",
            listener.local_addr()?,
            web::league_path(league),
            file.display()
        );
        tokio::spawn(web::serve(self.coordinator.clone(), listener, None));
        Ok(())
    }

    /// Queues new checks for the bundles of a stored league that were rejected under other runtimes than
    /// this machine now has. Returns false if there are some, but it is too late to let them in.
    pub async fn check_rejected_again(&self, name: &str) -> anyhow::Result<bool> {
        let software = || Machine::new(self.args.tools.clone().into()).software();
        let stale = self.coordinator.stale_rejections(name, software).await?;
        if stale.is_empty() {
            return Ok(true);
        }
        eprintln!(
            "The runtimes have changed, so these rejected bundles are checked again: {}.",
            stale.join(", ")
        );
        Ok(self.coordinator.check_again(&Caller::local(), name, &stale).await?)
    }

    /// Starts or resumes a league, and works on it until it has finished.
    pub async fn play_to_end(&mut self, client: &mut Client, name: &str) -> anyhow::Result<()> {
        self.play_until(&[name], &mut client.clone(), client::await_end(client, name)).await
    }

    /// Starts or resumes the leagues, and works on them until `end` has its result.
    pub async fn play_until<T>(
        &mut self,
        names: &[&str],
        client: &mut Client,
        end: impl Future<Output = anyhow::Result<T>>,
    ) -> anyhow::Result<T> {
        let args = &self.args;
        let (machine, sandbox) = (Machine::new(args.tools.clone().into()), Machine::test_sandbox());
        for name in names {
            check_runtimes(&self.backend, name, &machine, &sandbox).await?;
            client::run_to_end(client, name).await?;
        }
        let budget =
            args.memory_mb.map_or_else(Machine::default_budget_bytes, |megabytes| u64::from(megabytes) << 20);
        let arena = Arc::new(Arena::new(machine, Cache::new(&args.data.data.join("cache"))?, budget)?);
        let options = worker::Options {
            name: WORKER_NAME.to_owned(),
            slots: args.slots.map_or_else(|| Machine::default_slots(budget), |slots| slots as usize),
            sandboxed: sandbox.is_ok(),
            league: names.join("\n"),
        };
        let connection = self.connect(TokenRole::Worker).await?;
        let stop = Stop { abort: self.interrupt.child_token(), ..Default::default() };
        work_until(worker::serve(&connection, arena, options, stop.clone()), &stop, end).await
    }
}

/// Runs a worker that `stop` ends, until `end` has its result or the worker fails.
async fn work_until<T>(
    worker: impl Future<Output = Result<(), worker::Error>>,
    stop: &Stop,
    end: impl Future<Output = anyhow::Result<T>>,
) -> anyhow::Result<T> {
    let working = async {
        let worked = worker.await;
        stop.abort.cancel();
        worked
    };
    let watching = async {
        let watched = stop.abort.run_until_cancelled(end).await;
        stop.abort.cancel();
        watched
    };
    let (worked, watched) = tokio::join!(working, watching);
    worked?;
    watched.context("interrupted; run the same command to resume")?
}
