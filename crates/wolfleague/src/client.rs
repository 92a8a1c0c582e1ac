//! A client of a coordinator.

use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use rpc::contest_client::ContestClient;
use rpc::control_request::Action;

use crate::progress::Progress;
use crate::retry::{FIRST_CALL_PATIENCE, PATIENCE, persist};
use crate::settings::{self, read_pem};

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:7600";
pub const DEFAULT_PORT: u16 = 7600;

const POLL: std::time::Duration = std::time::Duration::from_millis(100);

/// A coordinator holds one piece of every upload in memory.
const UPLOAD_CHUNK_BYTES: u64 = 128 << 10;

pub type Client = ContestClient<rpc::Authorized>;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct ClientArgs {
    /// The coordinator, as HOST:PORT or https://HOST:PORT [default: 127.0.0.1:7600]
    #[arg(long, global = true, env = "WOLFLEAGUE_COORDINATOR", value_name = "ADDRESS")]
    coordinator: Option<String>,
    /// Your token. Others on the machine can see a flag, so prefer the variable or a file
    #[arg(long, global = true, env = "WOLFLEAGUE_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// A file that holds your token
    #[arg(long, global = true, env = "WOLFLEAGUE_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// The certificate that the coordinator's is checked against [default: the system's]
    #[arg(long, global = true, env = "WOLFLEAGUE_CA", value_name = "FILE")]
    ca: Option<PathBuf>,
}

/// Without a token, it uses the one for `role` that the coordinator has written, if that was started here.
pub fn connect(
    address: Option<&str>,
    token: Option<String>,
    authority: Option<&Path>,
    role: store::TokenRole,
) -> anyhow::Result<rpc::Connection> {
    let address = address.filter(|address| !address.is_empty());
    let local = if token.is_none() { crate::first_tokens::find(address, role) } else { None };
    let token = settings::token(token, local.as_deref())?;
    let (address, authority) = (address.unwrap_or(DEFAULT_ADDRESS), read_pem(authority)?);
    crate::wrong_port::note_address(address, authority.as_deref());
    rpc::Connection::new(address, token.as_deref(), authority.as_deref()).map_err(anyhow::Error::msg)
}

impl ClientArgs {
    pub fn names_a_coordinator(&self) -> bool {
        self.coordinator.as_ref().is_some_and(|address| !address.is_empty())
    }

    pub fn connect(&self) -> anyhow::Result<Client> {
        let token = settings::token(self.token.clone(), self.token_file.as_deref())?;
        Ok(connect(self.coordinator.as_deref(), token, self.ca.as_deref(), store::TokenRole::Organizer)?
            .contest())
    }
}

/// A read that fails ends the stream early, and the coordinator refuses the cut-off archive.
pub fn chunks(archive: &Path) -> anyhow::Result<impl Iterator<Item = Vec<u8>> + use<>> {
    let file = File::open(archive).with_context(|| archive.display().to_string())?;
    Ok(std::iter::from_fn(move || {
        let mut chunk = Vec::new();
        (&file)
            .take(UPLOAD_CHUNK_BYTES)
            .read_to_end(&mut chunk)
            .ok()
            .filter(|&length| length > 0)
            .map(|_| chunk)
    }))
}

pub async fn upload_platform(client: &mut Client, archive: &Path) -> anyhow::Result<()> {
    persist(FIRST_CALL_PATIENCE, async || {
        client.upload_platform(tokio_stream::iter(chunks(archive)?.map(|data| rpc::Chunk { data }))).await?;
        Ok(())
    })
    .await
}

/// The versions that an entrant has submitted, newest first.
pub async fn bundles(client: &mut Client, who: &rpc::EntrantRequest) -> anyhow::Result<Vec<rpc::Bundle>> {
    Ok(client.get_dossier(who.clone()).await?.into_inner().bundles)
}

async fn upload_bundle(
    client: &mut Client,
    header: rpc::SubmitRequest,
    archive: Option<&Path>,
) -> anyhow::Result<rpc::Bundle> {
    let parts = archive.map(chunks).transpose()?.into_iter().flatten();
    let parts = parts.map(|data| rpc::SubmitRequest { data, ..Default::default() });
    Ok(client.submit(tokio_stream::iter([header].into_iter().chain(parts))).await?.into_inner())
}

/// `archive` is the packed bundle, or why it could not be packed. An upload that breaks off is sent again.
pub async fn submit(
    client: &mut Client,
    mut header: rpc::SubmitRequest,
    archive: Result<&Path, &str>,
) -> anyhow::Result<rpc::Bundle> {
    header.refusal = archive.err().unwrap_or_default().to_owned();
    let who = rpc::EntrantRequest { league: header.league.clone(), entrant: header.entrant.clone() };
    let earlier = persist(FIRST_CALL_PATIENCE, async || bundles(client, &who).await).await?;
    let last_version = earlier.first().map_or(0, |bundle| bundle.version);
    let mut is_repeated = false;
    persist(PATIENCE, async || {
        // Only the answer may have been lost. That version counts, even if the deadline has passed since.
        if std::mem::replace(&mut is_repeated, true) {
            let sha256 = archive.ok().map(bundle::sha256).transpose()?.unwrap_or_default();
            let is_it = |stored: &rpc::Bundle| {
                stored.version > last_version && stored.sha256 == sha256 && stored.entry == header.entry
            };
            if let Some(stored) = bundles(client, &who).await?.into_iter().find(is_it) {
                return Ok(stored);
            }
        }
        upload_bundle(client, header.clone(), archive.ok()).await
    })
    .await
}

/// For a command that is waiting, and has had an answer before.
pub async fn league_again(client: &mut Client, name: &str) -> anyhow::Result<rpc::League> {
    persist(PATIENCE, async || Ok(client.get_league(league_request(name)).await?.into_inner())).await
}

pub fn league_request(name: &str) -> rpc::LeagueRequest {
    rpc::LeagueRequest { league: name.to_owned() }
}

pub async fn leaderboard(client: &mut Client, league: &str, stage: &str) -> anyhow::Result<rpc::Leaderboard> {
    leaderboard_at(client, league, stage, None).await
}

/// With `seats`, only the games at that table size count.
pub async fn leaderboard_at(
    client: &mut Client,
    league: &str,
    stage: &str,
    seats: Option<u32>,
) -> anyhow::Result<rpc::Leaderboard> {
    let request =
        rpc::StageRequest { league: league.to_owned(), stage: stage.to_owned(), seats: seats.unwrap_or(0) };
    Ok(client.get_leaderboard(request).await?.into_inner())
}

/// Writes a download to `out`, which appears only once it is whole.
pub async fn save(mut chunks: tonic::Streaming<rpc::Chunk>, out: &Path) -> anyhow::Result<()> {
    let folder = std::path::absolute(out)?.parent().map(Path::to_owned).unwrap_or_default();
    let mut file =
        tempfile::NamedTempFile::new_in(folder).with_context(|| format!("cannot write {}", out.display()))?;
    while let Some(chunk) = chunks.message().await? {
        file.write_all(&chunk.data)?;
    }
    Ok(file.persist(out).map(drop)?)
}

/// Writes a stage's games as `000.log` and so on, and returns how many there were.
pub async fn download_logs(
    client: &mut Client,
    request: rpc::ListGamesRequest,
    folder: &Path,
) -> anyhow::Result<usize> {
    let mut games = client.list_games(request).await?.into_inner();
    let mut files = crate::output::LogFolder::new(folder, 0)?;
    while let Some(game) = games.message().await? {
        files.write_numbered(&game.log)?;
    }
    files.finish()
}

/// Starts or resumes a league, with no pause between its stages.
pub async fn run_to_end(client: &mut Client, name: &str) -> anyhow::Result<()> {
    for action in [Action::Resume, Action::RunToEnd] {
        let request =
            rpc::ControlRequest { league: name.to_owned(), action: action.into(), ..Default::default() };
        client.control(request).await?;
    }
    Ok(())
}

/// Shows a league's progress until it has finished.
pub async fn await_end(client: &mut Client, name: &str) -> anyhow::Result<()> {
    let mut progress = Progress::new();
    loop {
        let league = league_again(client, name).await?;
        if league.is_finished() {
            return Ok(());
        }
        if let Some(reason) = league.paused {
            anyhow::bail!("the league is paused: {reason}\nMend that, and run the same command to resume");
        }
        progress.show(&league);
        tokio::time::sleep(POLL).await;
    }
}
