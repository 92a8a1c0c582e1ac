//! `wolfleague run`: the whole system in one process, with a worker that talks gRPC to its coordinator.

use std::io::Write;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use coordinator::{Caller, Coordinator, TokenRole};
use league::{Phase, Seed, StageKind};
use rpc::control_request::Action;
use tokio_util::sync::CancellationToken;
use worker::{Arena, Cache, Machine, Stop};

use super::ToolArgs;
use crate::backend::{Backend, DataArgs};
use crate::blueprint::{Blueprint, Overrides, Packed};
use crate::client::{self, Client, league_request};
use crate::monitor::{self, LogFormat};
use crate::output::{self, Format};
use crate::progress::Progress;
use crate::settings::secret_file;

/// The name of this command's worker. The leases of an earlier one are taken back at the start.
pub const WORKER_NAME: &str = "wolfleague run";

const POLL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// A league file, a folder of bundles, or an AutoStarter.ini
    league: PathBuf,
    #[command(flatten)]
    data: DataArgs,
    /// How many matches to play at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1024))]
    slots: Option<u32>,
    /// Keep the same instances and seats for this many games
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(league::MAX_GAMES_PER_SET)))]
    games_per_set: Option<u32>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// The port on loopback for the web site [default: any that is free]
    #[arg(long, default_value_t = 0, hide_default_value = true, value_name = "PORT")]
    http_port: u16,
    /// Keep the web site up after the league has ended, until Ctrl-C
    #[arg(long)]
    keep_serving: bool,
    /// Start again, keeping the earlier league of this name under another
    #[arg(long)]
    fresh: bool,
    /// The memory that agents' runtimes may hold together [default: three quarters of the machine's]
    #[arg(long, value_name = "MB")]
    memory_mb: Option<u32>,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    tools: ToolArgs,
}

/// How the stored league differs from the one that is described now, if it does.
async fn difference(
    db: &store::Db<'_>,
    stored: &store::League,
    packed: &Packed<'_>,
) -> anyhow::Result<Option<String>> {
    let file = &packed.blueprint.file;
    if stored.settings != file.settings
        || file.seed.is_some_and(|seed| Seed::from_number(seed) != stored.seed())
    {
        return Ok(Some("its settings have changed".to_owned()));
    }
    if stored.platform != packed.platform.hashes {
        return Ok(Some("its platform has changed".to_owned()));
    }
    let entrants = db.entrants(stored).await?;
    for entrant in &entrants {
        let Some(now) = file.entrants.iter().find(|now| now.name.value == entrant.name) else {
            return Ok(Some(format!("{:?} is no longer in it", entrant.name)));
        };
        let same_kind = entrant.house.as_ref() == now.house.as_ref().map(|house| &house.value)
            && entrant.requested_role == now.role;
        // A bundle that was refused is not stored, so only a change of verdict can show.
        let same_bundle =
            db.bundles(entrant.id).await?.first().zip(packed.bundle(now)).is_none_or(|(then, bundle)| {
                let same_content = then.sha256 == bundle.sha256
                    || (then.sha256.is_empty() && !bundle.can_be_run(now.entry.as_deref()));
                same_content && then.entry == now.entry.clone().unwrap_or_default()
            });
        if !same_kind || !same_bundle {
            return Ok(Some(format!("the agent of {:?} has changed", entrant.name)));
        }
    }
    Ok((stored.phase != Phase::Open && entrants.len() != file.entrants.len())
        .then(|| "it has new entrants".to_owned()))
}

/// Makes sure that a stored league of this name is the one to go on with.
async fn reconcile(backend: &Backend, packed: &Packed<'_>, fresh: bool) -> anyhow::Result<()> {
    let (session, name) = (backend.store.session().await?, &packed.blueprint.file.name);
    let db = session.db();
    db.release_leases_of(WORKER_NAME).await?;
    let Some(mut stored) = db.league_named(name).await? else { return Ok(()) };
    match difference(&db, &stored, packed).await? {
        None if !fresh => return Ok(()),
        // People edit an AutoStarter.ini and its agents between runs, and expect new games.
        Some(change) if !fresh && packed.blueprint.log_folder.is_none() => {
            bail!(
                "the league {name:?} was started earlier, and {change}; undo that to resume, or add --fresh to start again"
            )
        }
        _ => {}
    }
    let earlier = format!("{}-{}", name.chars().take(50).collect::<String>(), stored.id);
    stored.paused =
        (stored.phase != Phase::Finished).then(|| "it was started again under its name".to_owned());
    db.save_league(&stored).await?;
    db.rename_league(&stored, &earlier).await?;
    eprintln!("Starting again. The earlier league is kept as {earlier:?}.");
    Ok(())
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

async fn await_end(client: &mut Client, name: &str) -> anyhow::Result<()> {
    let mut progress = Progress::new();
    loop {
        let league = client.get_league(league_request(name)).await?.into_inner();
        if league.phase == Phase::Finished.word() {
            return Ok(());
        }
        if let Some(reason) = league.paused {
            bail!("the league is paused: {reason}\nMend that, and run the same command to resume");
        }
        progress.show(&league);
        tokio::time::sleep(POLL).await;
    }
}

/// Tells the organizer what the standings have no room for.
async fn explain(
    client: &mut Client,
    league: &rpc::League,
    boards: &[&rpc::Leaderboard],
) -> anyhow::Result<()> {
    for row in boards.iter().flat_map(|board| &board.standings).filter(|row| row.reason.is_some()) {
        let dossier = client
            .get_dossier(rpc::EntrantRequest { league: league.name.clone(), entrant: row.name.clone() })
            .await?
            .into_inner();
        let forfeit = dossier
            .incidents
            .into_iter()
            .filter_map(|incident| incident.violation)
            .find(|violation| violation.forfeits);
        let check =
            || dossier.bundles.into_iter().find_map(|bundle| bundle.report).map(|report| report.output);
        if let Some(output) = forfeit
            .map(|violation| violation.output)
            .or_else(check)
            .filter(|output| !output.trim().is_empty())
        {
            eprintln!(
                "{} is {}, and its output ends:\n{}",
                row.name,
                row.status,
                output::quoted_output(&output)
            );
        }
    }
    if boards.iter().any(|board| board.filled) {
        eprintln!("The field was shorter than the table, so house agents filled the empty seats.");
    }
    for stage in league.stages.iter().filter(|stage| stage.matches_set_aside > 0) {
        eprintln!(
            "{} matches of the {} kept failing through no entrant's fault, and others took their place.",
            stage.matches_set_aside, stage.kind
        );
    }
    Ok(())
}

async fn print_result(client: &mut Client, blueprint: &Blueprint, format: Format) -> anyhow::Result<()> {
    let name = &blueprint.file.name;
    let league = client.get_league(league_request(name)).await?.into_inner();
    let qualifier = client::leaderboard(client, name, StageKind::Qualifier.word()).await?;
    let finals = if league.has_finals {
        Some(client::leaderboard(client, name, StageKind::Finals.word()).await?)
    } else {
        None
    };
    let boards: Vec<_> = [&qualifier].into_iter().chain(&finals).collect();
    explain(client, &league, &boards).await?;
    if let Some(folder) = &blueprint.log_folder {
        let count = client::download_logs(
            client,
            rpc::ListGamesRequest { league: name.clone(), ..Default::default() },
            folder,
        )
        .await?;
        eprintln!("Wrote {count} logs to {}.", folder.display());
    }
    output::print_result(name, &qualifier, finals.as_ref(), format)?;
    if blueprint.log_folder.is_some() && format == Format::Table {
        output::say("")?;
        output::print_wins_by_role(&qualifier)?;
    }
    Ok(())
}

/// The coordinator of this run, and the way to it.
struct Local {
    coordinator: Coordinator,
    address: SocketAddr,
    tokens: Vec<i64>,
}

/// The file in the data folder with an organizer's token for the web site, good while the run lasts.
const TOKEN_FILE: &str = "run.token";

impl Local {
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

    async fn serve_site(&mut self, port: u16, league: &str, data: &Path) -> anyhow::Result<()> {
        let (listener, file) =
            (monitor::listen((Ipv4Addr::LOCALHOST, port).into()).await?, data.join(TOKEN_FILE));
        let token = self.token(TokenRole::Organizer).await?;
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
}

async fn play(
    args: &Args,
    backend: &Backend,
    packed: &Packed<'_>,
    local: &mut Local,
    interrupt: &CancellationToken,
) -> anyhow::Result<()> {
    let name = &packed.blueprint.file.name;
    let mut client = local.connect(TokenRole::Organizer).await?.contest();
    let league = match client.get_league(league_request(name)).await {
        Err(status) if status.code() == tonic::Code::NotFound => packed.create(&mut client).await?,
        league => league?.into_inner(),
    };
    if league.phase == Phase::Open.word() {
        packed.enroll(&mut client, &league).await?;
    }
    if league.phase != Phase::Finished.word() || args.keep_serving {
        local.serve_site(args.http_port, name, &args.data.data).await?;
    }
    if league.phase != Phase::Finished.word() {
        let (machine, sandbox) = (Machine::new(args.tools.clone().into()), Machine::test_sandbox());
        check_runtimes(backend, name, &machine, &sandbox).await?;
        for action in [Action::Resume, Action::RunToEnd] {
            client
                .control(rpc::ControlRequest {
                    league: name.clone(),
                    action: action.into(),
                    ..Default::default()
                })
                .await?;
        }
        let budget =
            args.memory_mb.map_or_else(Machine::default_budget_bytes, |megabytes| u64::from(megabytes) << 20);
        let arena = Arc::new(Arena::new(machine, Cache::new(&args.data.data.join("cache"))?, budget)?);
        let slots = args.slots.map_or_else(|| Machine::default_slots(budget), |slots| slots as usize);
        let options = worker::Options {
            name: WORKER_NAME.to_owned(),
            slots,
            sandboxed: sandbox.is_ok(),
            league: name.clone(),
        };
        let connection = local.connect(TokenRole::Worker).await?;
        let stop = Stop { abort: interrupt.child_token(), ..Default::default() };
        let working = async {
            let worked = worker::serve(&connection, arena, options, stop.clone()).await;
            stop.abort.cancel();
            worked
        };
        let watching = async {
            let watched = stop.abort.run_until_cancelled(await_end(&mut client, name)).await;
            stop.abort.cancel();
            watched
        };
        let (worked, watched) = tokio::join!(working, watching);
        worked?;
        watched.context("interrupted; run the same command to resume")??;
    }
    print_result(&mut client, packed.blueprint, args.format).await?;
    if args.keep_serving {
        eprintln!("The site stays up until Ctrl-C.");
        interrupt.cancelled().await;
    }
    Ok(())
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    monitor::start_logging(LogFormat::Text, "warn,coordinator=error");
    let blueprint = Blueprint::load(&args.league, &args.overrides, args.games_per_set, &args.data.data)?;
    blueprint.check_complete()?;
    let packed = Packed::new(&blueprint, &args.data.data)?;
    let interrupt = monitor::until_signalled()?;

    let backend = args.data.open().await?;
    ensure!(
        !backend.is_borrowed(),
        "{} is in use by another wolfleague; wait for it, or give another --data",
        args.data.data.display()
    );
    reconcile(&backend, &packed, args.fresh).await?;
    let coordinator = Coordinator::new(backend.store.clone(), coordinator::Options::default());
    let listener = monitor::listen((Ipv4Addr::LOCALHOST, 0).into()).await?;
    let mut local =
        Local { coordinator: coordinator.clone(), address: listener.local_addr()?, tokens: Vec::new() };
    let serving =
        tokio::spawn(async move { coordinator.serve(listener, None, CancellationToken::new()).await });

    let played = play(&args, &backend, &packed, &mut local, &interrupt).await;
    serving.abort();
    for token in local.tokens {
        // Its secret dies with this process, so a token that cannot be revoked does no harm.
        let _ = local.coordinator.revoke_token(&Caller::local(), token).await;
    }
    played
}
