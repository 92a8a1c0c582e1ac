//! `wolfleague run`: plays a league to its end on this machine.

mod no_games;
mod resume;
mod slips;

use std::path::{Path, PathBuf};

use league::StageKind;
use source::{LeagueSource, Overrides, Packed};

use crate::client::{self, Client, league_request};
use crate::local::{Local, LocalArgs};
use crate::output::{self, Format, View};

#[derive(clap::Args)]
pub struct Args {
    /// A league file, a folder of bundles, or an AutoStarter.ini
    league: PathBuf,
    #[command(flatten)]
    local: LocalArgs,
    /// Keep the same instances and seats for this many games
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(league::MAX_GAMES_PER_SET)))]
    games_per_set: Option<u32>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    view: View,
    /// The port on loopback for the web site [default: any that is free]
    #[arg(long, default_value_t = 0, hide_default_value = true, value_name = "PORT")]
    http_port: u16,
    /// Keep the web site up after the league has ended, until Ctrl-C
    #[arg(long)]
    keep_serving: bool,
    /// Start again, keeping the earlier league of this name under another
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    door: crate::door::DoorArgs,
}

/// Saves the game that an entrant's forfeit has cut off, and says how to play it again.
fn offer_replay(dossier: &rpc::Dossier, data: &Path) -> anyhow::Result<()> {
    let Some(incident) = dossier.incidents.iter().find(|incident| !incident.replay_flags.is_empty()) else {
        return Ok(());
    };
    let file = data.join(format!("forfeit-{}.log", incident.match_id));
    std::fs::create_dir_all(data).and_then(|()| std::fs::write(&file, &incident.spoiled_log))?;
    eprintln!(
        "To see the forfeit of {} again, run this with its bundle, and any flags for runtimes and platforms:",
        dossier.name
    );
    eprintln!("  wolfleague replay {} {} BUNDLE", file.display(), incident.replay_flags);
    Ok(())
}

/// Tells the organizer what the standings have no room for.
async fn explain(
    client: &mut Client,
    league: &rpc::League,
    boards: &[&rpc::Leaderboard],
    data: &Path,
) -> anyhow::Result<()> {
    for row in boards.iter().flat_map(|board| &board.standings).filter(|row| row.reason.is_some()) {
        let dossier = client
            .get_dossier(rpc::EntrantRequest { league: league.name.clone(), entrant: row.name.clone() })
            .await?
            .into_inner();
        offer_replay(&dossier, data)?;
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
                row.state_or_status(),
                output::quoted_output(&output)
            );
        }
    }
    for stage in league.stages.iter().filter(|stage| stage.matches_set_aside > 0) {
        eprintln!(
            "{} matches of the {} kept failing through no entrant's fault, and others took their place.",
            stage.matches_set_aside, stage.kind
        );
    }
    Ok(())
}

/// Returns why no game was played, if none was.
async fn print_result(
    client: &mut Client,
    source: &LeagueSource,
    format: Format,
    view: View,
    data: &Path,
) -> anyhow::Result<Option<String>> {
    let name = &source.file.name;
    let league = client.get_league(league_request(name)).await?.into_inner();
    let qualifier = client::leaderboard_at(client, name, StageKind::Qualifier.word(), view.seats).await?;
    let is_shown = |table: &game::Mix| view.seats.is_none_or(|seats| seats as usize == table.seats());
    let finals = if source.file.settings.finals.is_some_and(|finals| finals.tables().iter().any(is_shown)) {
        Some(client::leaderboard_at(client, name, StageKind::Finals.word(), view.seats).await?)
    } else {
        None
    };
    let boards: Vec<_> = [&qualifier].into_iter().chain(&finals).collect();
    explain(client, &league, &boards, data).await?;
    // A table says so itself.
    if format != Format::Table {
        for remark in output::remarks(&boards) {
            eprintln!("{remark}");
        }
    }
    if let Some(folder) = &source.log_folder {
        let request = rpc::ListGamesRequest { league: name.clone(), ..Default::default() };
        let download = async || client::download_logs(client, request.clone(), folder).await;
        eprintln!("Wrote {} logs to {}.", output::replacing_games(folder, download).await?, folder.display());
    }
    output::print_result(name, &qualifier, finals.as_ref(), format, view.by_role)?;
    if source.log_folder.is_some() && format == Format::Table {
        output::say("")?;
        output::print_wins_by_role(&qualifier)?;
    }
    for team in league.remote_teams.iter().filter(|team| team.abandoned > 0) {
        output::warn(format_args!("{} broke off {} games", team.name, team.abandoned));
    }
    slips::name_all(client, name, &qualifier).await?;
    Ok(no_games::reason(&league, &qualifier, &source.file.settings))
}

async fn play(args: &Args, packed: &Packed<'_>, local: &mut Local) -> anyhow::Result<()> {
    resume::reconcile(&local.backend, packed, args.fresh).await?;
    let (name, mut client) = (&packed.source.file.name, local.organizer().await?);
    if !local.check_rejected_again(name).await? {
        eprintln!("The finals were dealt without a bundle that was rejected under other runtimes.");
        resume::reconcile(&local.backend, packed, true).await?;
    }
    let finished = crate::enrolment::set_up(&mut client, packed).await?.is_finished();
    if !finished || args.keep_serving {
        local.serve_site(args.http_port, name).await?;
    }
    if !finished && packed.source.file.settings.nlp.is_some() {
        local.host_to_end(&mut client, name, &args.door).await?;
    } else if !finished {
        local.play_to_end(&mut client, name).await?;
    }
    let no_games =
        print_result(&mut client, packed.source, args.format, args.view, &args.local.data.data).await?;
    if finished {
        eprintln!("This result is stored from an earlier run. Add --fresh to play the league again.");
    }
    if args.keep_serving {
        eprintln!("The site stays up until Ctrl-C.");
        local.interrupt.cancelled().await;
    }
    no_games.map_or(Ok(()), |reason| Err(anyhow::anyhow!("no game was played: {reason}")))
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let data = &args.local.data.data;
    let source = LeagueSource::load(&args.league, &args.overrides, args.games_per_set, data)?;
    source.check_complete()?;
    source.check_platform_is_here()?;
    if let Some(seats) = args.view.seats {
        let tables = &source.file.settings.qualifier.tables;
        anyhow::ensure!(
            tables.iter().any(|table| table.seats() == seats as usize),
            "the league has no table of {seats}"
        );
    }
    source.announce_rules();
    source.warn_about_roles();
    let packed = Packed::new(&source, data)?;
    let mut local = Local::start(&args.local).await?;
    let database = local.backend.keep_alive();
    let played = tokio::select! {
        played = play(&args, &packed, &mut local) => played,
        Err(error) = database => Err(error),
    };
    local.stop().await;
    played
}
