//! `wolfleague judging`: rounds in which the quality of talk is ranked.

mod show;

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use league::contest::StageAddress;
use league::contest::judging::Action;

use crate::client::{Client, ClientArgs, league_request};
use crate::output::{self, Format, Grid, or_blank};

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  wolfleague judging open cup --games 10\n  wolfleague judging link cup 1 Ada --site https://contest.example.org\n  \
    wolfleague judging close cup 1\n  wolfleague judging publish cup 1"
)]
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
pub struct RoundArgs {
    /// The league's name
    pub league: String,
    /// The round's number
    pub round: u32,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Pick games so that teams and roles are even, and open a round on them
    Open {
        /// The league's name
        league: String,
        /// qualifier, finals, practice-N or practice [default: as for `leaderboard`]
        #[arg(long)]
        stage: Option<StageAddress>,
        /// How many games to pick. 0 is all of them
        #[arg(long, default_value_t = 10)]
        games: u32,
        /// Pick games of this table size [default: the one with the most games]
        #[arg(long)]
        seats: Option<u32>,
        /// Your own criteria, as lines of `KEY | QUESTION | QUESTION IN JAPANESE`
        #[arg(long, value_name = "FILE")]
        criteria: Option<PathBuf>,
    },
    /// Keep a stage's replays from everyone but organizers, until its last open round closes
    HoldReplays {
        /// The league's name
        league: String,
        /// qualifier or finals [default: as for `leaderboard`]
        #[arg(long)]
        stage: Option<StageAddress>,
        /// Show them again now
        #[arg(long)]
        release: bool,
    },
    /// Print a link for a person to judge by. One who has a link gets a new one
    Link {
        #[command(flatten)]
        round: RoundArgs,
        /// The judge's name, which only organizers see
        name: String,
        /// The entrant that the judge belongs to, whose games they do not get
        #[arg(long, value_name = "NAME")]
        team: Option<String>,
        /// The address of the web site, to put in front of the link
        #[arg(long, value_name = "URL", default_value = "")]
        site: String,
    },
    /// Delete a person or a model, with all its rankings
    RemoveJudge {
        #[command(flatten)]
        round: RoundArgs,
        /// The judge's name
        name: String,
    },
    /// Show each round, who has finished, and talk that addresses the judge
    Status {
        /// The league's name
        league: String,
    },
    /// Take in results of the official judge tool, as a model's rankings
    Import {
        #[command(flatten)]
        round: RoundArgs,
        /// One model's folder of NAME_result.json files
        folder: PathBuf,
        /// The model's name [default: the folder's]
        #[arg(long)]
        model: Option<String>,
    },
    /// Take no more rankings
    Close(RoundArgs),
    /// Take rankings again
    Reopen(RoundArgs),
    /// Show a closed round's result to everyone
    Publish(RoundArgs),
    /// Take a published result back
    Unpublish(RoundArgs),
    /// Delete a round with all its rankings
    Delete {
        #[command(flatten)]
        round: RoundArgs,
        /// It cannot be undone
        #[arg(long)]
        yes: bool,
    },
    /// Print each team's mean ranks. Before the round is published, this needs the organizer's token
    Result(RoundArgs),
    /// Print every single ranking, with the models' reasons
    Rankings(RoundArgs),
}

pub async fn find_round(
    client: &mut Client,
    RoundArgs { league, round }: &RoundArgs,
) -> anyhow::Result<rpc::Round> {
    let rounds = client.list_rounds(league_request(league)).await?.into_inner().rounds;
    let found = rounds.into_iter().find(|one| one.round == *round);
    found.with_context(|| {
        format!("the league {league:?} has no round {round}; `wolfleague judging status` lists them")
    })
}

pub use show::flagged as print_flagged;

fn read(path: &Path) -> anyhow::Result<String> {
    wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))
}

async fn import(
    client: &mut Client,
    place: RoundArgs,
    folder: &Path,
    model: Option<String>,
) -> anyhow::Result<()> {
    let folder = folder.canonicalize().with_context(|| folder.display().to_string())?;
    let model =
        model.unwrap_or_else(|| folder.file_name().unwrap_or_default().to_string_lossy().into_owned());
    let entries = folder.read_dir().with_context(|| folder.display().to_string())?;
    let mut files: Vec<PathBuf> = entries.map(|entry| Ok(entry?.path())).collect::<anyhow::Result<_>>()?;
    files.retain(|file| {
        file.file_name()
            .and_then(|name| name.to_str())
            .is_some_and(|name| name.ends_with("_result.json") && !name.starts_with('.'))
    });
    files.sort();
    ensure!(
        !files.is_empty(),
        "{} holds no NAME_result.json files; name one model's folder",
        folder.display()
    );
    let (mut taken, mut foreign, mut left_out) = (0, 0, std::collections::BTreeSet::new());
    for file in &files {
        let result_json = match read(file) {
            Ok(text) => text,
            Err(error) => {
                eprintln!("Left out: {error}");
                continue;
            }
        };
        let request = rpc::ImportRankingsRequest {
            league: place.league.clone(),
            round: place.round,
            model: model.clone(),
            result_json,
        };
        match client.import_rankings(request).await.map(tonic::Response::into_inner) {
            Ok(response) if response.game == 0 => foreign += 1,
            Ok(response) => {
                taken += 1;
                left_out.extend(response.criteria_left_out);
            }
            Err(status) if status.code() == tonic::Code::InvalidArgument => {
                eprintln!("Left out: {}: {}", file.display(), status.message())
            }
            Err(status) => return Err(status.into()),
        }
    }
    left_out
        .iter()
        .for_each(|key| output::warn(format_args!("the round has no criterion {key}, so that was left out")));
    output::say(format_args!(
        "Imported {taken} of {} results as rankings of the model {model:?}. {foreign} match no game of the round by its id, or by its teams and characters.",
        files.len()
    ))?;
    crate::succeed_if(taken > 0 && taken + foreign == files.len())
}

async fn print_rankings(client: &mut Client, place: RoundArgs, format: Format) -> anyhow::Result<()> {
    let mut games = Vec::new();
    for game in find_round(client, &place).await?.game_numbers {
        let request = rpc::ListRankingsRequest { league: place.league.clone(), round: place.round, game };
        games.push((game, client.list_rankings(request).await?.into_inner()));
    }
    show::rankings(&games, format)
}

pub async fn main(Args { command, format, client }: Args) -> anyhow::Result<()> {
    let mut client = client.connect()?;
    let (RoundArgs { league, round }, action) = match command {
        Command::Close(round) => (round, Action::Close),
        Command::Reopen(round) => (round, Action::Reopen),
        Command::Publish(round) => (round, Action::Publish),
        Command::Unpublish(round) => (round, Action::Unpublish),
        Command::Delete { round, yes } => {
            ensure!(yes, "this deletes the round with all its rankings, and cannot be undone; add --yes");
            (round, Action::Delete)
        }
        Command::Open { league, stage, games, seats, criteria } => {
            let criteria = criteria.as_deref().map(read).transpose()?;
            let is_empty = |text: &String| {
                league::judging::parse_criteria(text).is_ok_and(|criteria| criteria.is_empty())
            };
            ensure!(!criteria.as_ref().is_some_and(is_empty), "the file of criteria has none");
            let (stage, seats, criteria) =
                (or_blank(stage), seats.unwrap_or(0), criteria.unwrap_or_default());
            let request = rpc::OpenRoundRequest { league, stage, games, seats, criteria };
            return show::round(client.open_round(request).await?.get_ref(), format);
        }
        Command::HoldReplays { league, stage, release } => {
            let request = rpc::HoldReplaysRequest { league, stage: or_blank(stage), held: !release };
            let league = client.hold_replays(request).await?.into_inner();
            let mut grid = Grid::new(["stage", "replays_held"]);
            league
                .stages
                .iter()
                .for_each(|stage| grid.push([stage.address(), stage.replays_held.to_string()]));
            return grid.print_as(format, &league);
        }
        Command::Link { round: RoundArgs { league, round }, name, team, site } => {
            let request = rpc::JudgeRequest { league, round, name, team: or_blank(team) };
            return show::link(client.add_judge(request).await?.get_ref(), &site, format);
        }
        Command::RemoveJudge { round: RoundArgs { league, round }, name } => {
            let request = rpc::JudgeRequest { league, round, name, team: String::new() };
            return show::round(client.remove_judge(request).await?.get_ref(), format);
        }
        Command::Status { league } => {
            return show::rounds(client.list_rounds(league_request(&league)).await?.get_ref(), format);
        }
        Command::Import { round, folder, model } => return import(&mut client, round, &folder, model).await,
        Command::Result(RoundArgs { league, round }) => {
            return show::result(
                client.get_round_result(rpc::RoundRequest { league, round }).await?.get_ref(),
                format,
            );
        }
        Command::Rankings(round) => return print_rankings(&mut client, round, format).await,
    };
    let request = rpc::SteerRoundRequest { league, round, action: action.to_string() };
    show::round(client.steer_round(request).await?.get_ref(), format)
}
