//! `wolfleague export`: a league as logs, as tables or as a static site.

mod tables;

use std::path::{Path, PathBuf};

use anyhow::Context;
use coordinator::{Caller, Coordinator, GamePage};

use self::tables::Tables;
use crate::backend::DataArgs;
use crate::output::{self, LogFolder};

#[derive(clap::Args)]
pub struct Args {
    /// The league's name
    name: String,
    #[command(flatten)]
    data: DataArgs,
    /// Write each counted game under OUT/qualifier/ and OUT/finals/. Under nlp each that was played here has a .log and a .json
    #[arg(long, value_name = "OUT", required_unless_present_any = ["site", "tables"])]
    logs: Option<PathBuf>,
    /// Put each stage's files into log/ and json/, as the natural-language division's tools read them
    #[arg(long, requires = "logs")]
    for_tools: bool,
    /// Write the results as static web pages, starting at OUT/index.html
    #[arg(long, value_name = "OUT")]
    site: Option<PathBuf>,
    /// Write games.csv, seats.csv, talk.csv, votes.csv and nights.csv, for analysis
    #[arg(long, value_name = "DIR")]
    tables: Option<PathBuf>,
}

/// Hands over a stage's games in order, with only a page of them in memory.
async fn each_game(
    coordinator: &Coordinator,
    league: &rpc::League,
    stage: &rpc::Stage,
    mut take: impl AsyncFnMut(rpc::Game) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let request =
        rpc::ListGamesRequest { league: league.name.clone(), stage: stage.address(), ..Default::default() };
    let mut page = GamePage { limit: 500, with_logs: true, ..Default::default() };
    loop {
        let games;
        (games, page.past) = coordinator.games(&Caller::local(), &request, &page).await?;
        for game in games {
            take(game).await?;
        }
        if page.past.is_none() {
            return Ok(());
        }
    }
}

/// Returns how many games that is.
async fn write_stage(
    coordinator: &Coordinator,
    league: &rpc::League,
    stage: &rpc::Stage,
    mut files: LogFolder,
) -> anyhow::Result<usize> {
    let mut lacks_json = false;
    let write = async |game: rpc::Game| {
        let pair = if league.is_remote() {
            coordinator.official_files(&Caller::local(), &league.name, game.match_id).await?
        } else {
            None
        };
        lacks_json |= league.is_remote() && pair.is_none();
        match pair {
            Some(pair) => files.write_pair(&pair.stem, &pair.log, &pair.json),
            None => files.write_numbered(&game.log),
        }
    };
    each_game(coordinator, league, stage, write).await?;
    if lacks_json {
        output::warn("imported games have no .json here; give the division's tools the original files");
    }
    files.finish()
}

async fn write_tables(coordinator: &Coordinator, league: &rpc::League, out: &Path) -> anyhow::Result<()> {
    let mut tables = Tables::new(out)?;
    for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
        each_game(coordinator, league, stage, async |game| tables.add(&game)).await?;
    }
    let games = tables.games;
    tables.finish()?;
    Ok(output::say(format_args!("Wrote the tables of {games} games to {}.", out.display()))?)
}

async fn write_logs(
    coordinator: &Coordinator,
    league: &rpc::League,
    out: &Path,
    for_tools: bool,
) -> anyhow::Result<()> {
    let open = if for_tools { LogFolder::for_tools } else { LogFolder::new };
    for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
        let folder = out.join(&stage.kind);
        let write = async || write_stage(coordinator, league, stage, open(&folder, stage.games)?).await;
        let count = output::replacing_games(&folder, write).await?;
        output::say(format_args!("Wrote {count} logs to {}.", folder.display()))?;
    }
    Ok(())
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let backend = args.data.open_existing().await?;
    let coordinator = Coordinator::new(backend.store.clone(), coordinator::Options::default());
    let leagues = coordinator.leagues().await?;
    let Some(league) = leagues.iter().find(|league| league.name == args.name) else {
        let names: Vec<&str> = leagues.iter().map(|league| league.name.as_str()).collect();
        anyhow::bail!("there is no league {:?}; the leagues are {names:?}", args.name);
    };
    if let Some(out) = &args.logs {
        write_logs(&coordinator, league, out, args.for_tools).await?;
    }
    if let Some(out) = &args.tables {
        write_tables(&coordinator, league, out).await?;
    }
    if let Some(out) = &args.site {
        let pages = web::export(&coordinator, &league.name, out)
            .await
            .with_context(|| format!("cannot write {}", out.display()))?;
        output::say(format_args!("Wrote {pages} pages to {}.", out.display()))?;
    }
    Ok(())
}
