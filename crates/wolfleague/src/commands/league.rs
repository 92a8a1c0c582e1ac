//! `wolfleague league`: the life of a league on a coordinator.

mod register;
mod show;
mod teams;
mod update;
mod verify;

use std::path::{Path, PathBuf};

use anyhow::ensure;
use league::contest::StageAddress;
use rpc::control_request::Action;
use source::{LeagueSource, Overrides, Packed};

use crate::backend::DEFAULT_DATA;
use crate::client::{self, Client, ClientArgs, league_request};
use crate::enrolment;
use crate::output::{self, Format, or_blank};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Args)]
struct Decision {
    /// The league's name
    league: String,
    /// The entrant's name
    entrant: String,
    /// It goes into the audit trail, and a disqualification's into the standings
    #[arg(long)]
    reason: String,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Create a league, with the entrants and bundles that its file names, and print their tokens
    Create {
        /// A league file, or a folder of bundles
        file: PathBuf,
        /// Play it to its end at once, as `run` does
        #[arg(long)]
        start: bool,
        #[command(flatten)]
        overrides: Overrides,
    },
    /// Change a league's deadlines, or the settings and platform of stages that have not begun
    Update(update::Args),
    /// Print a league's present settings as a league file, to edit and give to `league update`
    File {
        /// The league's name
        league: String,
    },
    /// Delete a league with its games, entrants and bundles. Its audit trail is kept
    Delete {
        /// The league's name
        league: String,
        /// It cannot be undone
        #[arg(long)]
        yes: bool,
    },
    /// Deal a finished league again from its seed, replay every log, and recount the standings. It needs no token
    Verify {
        /// The league's name
        league: String,
        /// The hash of the seed, as you noted it before the league was played
        #[arg(long, value_name = "HASH", value_parser = verify::hash)]
        seed_sha256: Option<String>,
    },
    /// List the leagues
    List,
    /// Show a league's phase and the progress of its stages
    Status {
        /// The league's name
        league: String,
    },
    /// Register entrants, and print their tokens
    Register(register::Args),
    #[command(flatten)]
    Teams(teams::Command),
    /// Report which of the league's bundles are alike, to each other or to reference bundles
    Similar {
        /// The league's name
        league: String,
        #[command(flatten)]
        options: super::similar::Options,
    },
    /// Play a practice round. Its logs and output go to those who played
    Practice {
        /// The league's name
        league: String,
        /// Games for each entrant
        #[arg(long, default_value_t = 100)]
        games: u32,
    },
    /// End the practice round. The games that have been played stand
    CancelPractice {
        /// The league's name
        league: String,
    },
    /// Ask remote teams to fill a table with their own connections. `league status` shows who has passed
    SelfPlay {
        /// The league's name
        league: String,
        /// Games that each team must pass at each table size. 0 ends self-play
        #[arg(long, default_value_t = 1)]
        games: u32,
    },
    /// Close registration and submissions
    Freeze {
        /// The league's name
        league: String,
    },
    /// Open them again, and take back a start whose stage has not begun
    Unfreeze {
        /// The league's name
        league: String,
    },
    /// Give an entrant another name. Its tokens, bundles and games stay its own
    Rename {
        /// The league's name
        league: String,
        /// The entrant's name
        entrant: String,
        /// The name that it has from now on
        new_name: String,
    },
    /// Delete an entrant that has part in no stage, or put out one that has
    Withdraw {
        /// The league's name
        league: String,
        /// The entrant's name
        entrant: String,
        /// It goes into the audit trail
        #[arg(long)]
        reason: Option<String>,
    },
    /// Delete an entrant that has never played, such as a duplicate, with its bundles and tokens
    DeleteEntrant {
        /// The league's name
        league: String,
        /// The entrant's name
        entrant: String,
    },
    /// Let an entrant play without taking a rank or a finalist's place, as for sparring
    Unrank {
        /// The league's name
        league: String,
        /// The entrant's name
        entrant: String,
    },
    /// Give an unranked entrant its rank again
    Rank {
        /// The league's name
        league: String,
        /// The entrant's name
        entrant: String,
    },
    /// Freeze, and start the qualifier, or after it the finals, once every check is done
    Start {
        /// The league's name
        league: String,
        /// Go on to the finals without a resubmission
        #[arg(long)]
        to_end: bool,
    },
    /// Hand out no more matches. Those in play are finished
    Pause {
        /// The league's name
        league: String,
        /// It goes into the audit trail
        #[arg(long)]
        reason: Option<String>,
    },
    /// Go on after a pause, and retry the matches that were set aside
    Resume {
        /// The league's name
        league: String,
    },
    /// Put an entrant out. The games that it has played stand for the others
    Disqualify(Decision),
    /// Lift a disqualification or a withdrawal, or the forfeits and flags of the current stage
    Reinstate(Decision),
    /// Refuse an entrant's bundles that await their check, as when no worker has their runtime
    Refuse(Decision),
    /// Print who did what to a league
    Audit {
        /// The league's name
        league: String,
    },
    /// Show an entrant's bundles, times, violations and output
    Entrant {
        /// The league's name
        league: String,
        /// An entrant's token says so itself
        name: Option<String>,
    },
    /// Save one of an entrant's bundles
    Download {
        /// The league's name
        league: String,
        /// Whose it is. An entrant's token says so itself
        name: Option<String>,
        /// The version to save [default: the one that plays]
        #[arg(long = "bundle-version", value_name = "N")]
        bundle_version: Option<u32>,
        /// Where to save it
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
    /// Save a stage's games as official logs
    Logs {
        /// The league's name
        league: String,
        /// qualifier, finals, practice-N, or practice for the latest round [default: as for `leaderboard`]
        #[arg(long)]
        stage: Option<StageAddress>,
        /// Only the games of this entrant
        #[arg(long, value_name = "NAME")]
        entrant: Option<String>,
        /// Where to save it
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Show the workers, the queue, and the matches that were set aside
    Workers,
    /// List the versions of the runtimes and libraries that agents can use on the workers
    Software,
    /// Bar a worker, and have its games played again
    VoidWorker {
        /// Its id in `league workers`
        id: i64,
        /// It goes into the audit trail
        #[arg(long, required_unless_present = "dry_run")]
        reason: Option<String>,
        /// Reopen this finished league too. Other finished leagues are spared
        #[arg(long, value_name = "NAME")]
        league: Vec<String>,
        /// Only say what it would do
        #[arg(long)]
        dry_run: bool,
    },
}

fn control(league: String, action: Action) -> rpc::ControlRequest {
    rpc::ControlRequest { league, action: action.into(), ..Default::default() }
}

fn decide(Decision { league, entrant, reason }: Decision, action: Action) -> rpc::ControlRequest {
    rpc::ControlRequest { entrant, reason, ..control(league, action) }
}

async fn create(
    client: &mut Client,
    file: &Path,
    start: bool,
    overrides: &Overrides,
    format: Format,
) -> anyhow::Result<()> {
    let source = LeagueSource::load(file, overrides, None, DEFAULT_DATA.as_ref())?;
    source.warn_about_roles();
    if start {
        source.check_complete()?;
    }
    let packed = Packed::new(&source, DEFAULT_DATA.as_ref())?;
    let league = enrolment::create(client, &packed).await?;
    let tokens = enrolment::enrol(client, &packed, &league).await?;
    for deadline in source.file.settings.deadlines.passed(chrono::Utc::now()).into_iter().filter(|_| !start) {
        output::warn(format_args!("{deadline} has passed already; `league update` can move it"));
    }
    if start {
        client.control(control(league.name.clone(), Action::RunToEnd)).await?;
    }
    eprintln!("Created the league {:?}.", league.name);
    show::tokens(&tokens, format)
}

async fn delete(client: &mut Client, league: &str, yes: bool, format: Format) -> anyhow::Result<()> {
    ensure!(
        yes,
        "this deletes {league:?} with its games, entrants and bundles, and cannot be undone; add --yes"
    );
    show::deleted(client.delete_league(league_request(league)).await?.get_ref(), format)
}

/// Says what the league's status does not show of the outcome.
async fn steer(client: &mut Client, request: rpc::ControlRequest, format: Format) -> anyhow::Result<()> {
    let before = client.get_league(league_request(&request.league)).await?.into_inner();
    let after = client.control(request.clone()).await?.into_inner();
    let entrant = &request.entrant;
    match request.action() {
        Action::Withdraw | Action::DeleteEntrant if !after.entrants.contains(entrant) => {
            eprintln!("{entrant:?} has been deleted.")
        }
        Action::Withdraw => eprintln!("{entrant:?} has withdrawn. `league reinstate` takes that back."),
        _ => {}
    }
    if before.is_finished() && !after.is_finished() {
        output::warn(
            "the league had finished, and now goes on. Its seed has been public, so its deals can be known",
        );
    }
    show::status(&after, format)
}

pub async fn main(Args { command, format, client }: Args) -> anyhow::Result<()> {
    let mut client = client.connect()?;
    let request = match command {
        Command::Practice { league, games } => {
            rpc::ControlRequest { games, ..control(league, Action::Practice) }
        }
        Command::SelfPlay { league, games: 0 } => control(league, Action::EndSelfPlay),
        Command::SelfPlay { league, games } => {
            rpc::ControlRequest { games, ..control(league, Action::SelfPlay) }
        }
        Command::Freeze { league } => control(league, Action::Freeze),
        Command::Unfreeze { league } => control(league, Action::Unfreeze),
        Command::CancelPractice { league } => control(league, Action::CancelPractice),
        Command::Rename { league, entrant, new_name } => {
            rpc::ControlRequest { entrant, new_name, ..control(league, Action::Rename) }
        }
        Command::Withdraw { league, entrant, reason } => {
            decide(Decision { league, entrant, reason: or_blank(reason) }, Action::Withdraw)
        }
        Command::DeleteEntrant { league, entrant } => {
            rpc::ControlRequest { entrant, ..control(league, Action::DeleteEntrant) }
        }
        Command::Unrank { league, entrant } => {
            rpc::ControlRequest { entrant, ..control(league, Action::Unrank) }
        }
        Command::Rank { league, entrant } => rpc::ControlRequest { entrant, ..control(league, Action::Rank) },
        Command::Update(args) => return update::main(&mut client, args, format).await,
        Command::File { league } => return update::print_file(&mut client, &league, format).await,
        Command::Delete { league, yes } => return delete(&mut client, &league, yes, format).await,
        Command::Verify { league, seed_sha256 } => {
            return verify::main(&mut client, &league, seed_sha256.as_deref(), format).await;
        }
        Command::Start { league, to_end } => {
            control(league, if to_end { Action::RunToEnd } else { Action::Start })
        }
        Command::Pause { league, reason } => {
            rpc::ControlRequest { reason: or_blank(reason), ..control(league, Action::Pause) }
        }
        Command::Resume { league } => control(league, Action::Resume),
        Command::Disqualify(decision) => decide(decision, Action::Disqualify),
        Command::Reinstate(decision) => decide(decision, Action::Reinstate),
        Command::Refuse(decision) => decide(decision, Action::Refuse),
        Command::Create { file, start, overrides } => {
            return create(&mut client, &file, start, &overrides, format).await;
        }
        Command::Register(args) => return register::main(&mut client, args, format).await,
        Command::Teams(command) => return teams::main(&mut client, command, format).await,
        Command::Similar { league, options } => {
            return super::similar::in_league(&mut client, &league, &options, format).await;
        }
        Command::List => {
            return show::leagues(
                &client.list_leagues(rpc::ListLeaguesRequest {}).await?.into_inner().leagues,
                format,
            );
        }
        Command::Status { league } => {
            return show::status(&client.get_league(league_request(&league)).await?.into_inner(), format);
        }
        Command::Audit { league } => {
            return show::audit(
                &client.list_audit(league_request(&league)).await?.into_inner().entries,
                format,
            );
        }
        Command::Workers => {
            return show::operations(
                &client.get_operations(rpc::GetOperationsRequest {}).await?.into_inner(),
                format,
            );
        }
        Command::Software => {
            let listed = client.list_software(rpc::ListSoftwareRequest {}).await?;
            return show::software(listed.get_ref(), format);
        }
        Command::Entrant { league, name } => {
            return show::dossier(
                &client
                    .get_dossier(rpc::EntrantRequest { league, entrant: or_blank(name) })
                    .await?
                    .into_inner(),
                format,
            );
        }
        Command::Download { league, name, bundle_version, out } => {
            let request = rpc::DownloadBundleRequest {
                league,
                entrant: or_blank(name),
                version: bundle_version.unwrap_or(0),
            };
            return client::save(client.download_bundle(request).await?.into_inner(), &out).await;
        }
        Command::Logs { league, stage, entrant, out } => {
            let request =
                rpc::ListGamesRequest { league, stage: or_blank(stage), entrant: or_blank(entrant) };
            let count = client::download_logs(&mut client, request, &out).await?;
            return Ok(output::say(format_args!("Wrote {count} logs to {}.", out.display()))?);
        }
        Command::VoidWorker { id, reason, league, dry_run } => {
            let request =
                rpc::VoidWorkerRequest { worker_id: id, reason: or_blank(reason), leagues: league, dry_run };
            return show::voided(client.void_worker(request).await?.get_ref(), dry_run, format);
        }
    };
    steer(&mut client, request, format).await
}
