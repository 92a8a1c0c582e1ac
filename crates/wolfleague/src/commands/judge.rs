//! `wolfleague judge`: a language model judges a round. It runs here, so that no key reaches the coordinator.

mod endpoint;
mod prompt;

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};

use self::endpoint::Endpoint;
use self::prompt::Question;
use super::judging::{RoundArgs, find_round, print_flagged};
use crate::client::{Client, ClientArgs};
use crate::output::say;
use crate::{retry, settings};

/// How often the model is asked for one ranking.
const ATTEMPTS: u32 = 4;

/// The run ends once this many rankings in a row have got no valid answer.
const MAX_FAILURES_IN_A_ROW: u32 = 5;

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  wolfleague judge cup 1 --endpoint http://127.0.0.1:8081/v1 --model my-model\n\n\
    The endpoint's key is read from OPENAI_API_KEY, or from --api-key-file."
)]
pub struct Args {
    #[command(flatten)]
    round: RoundArgs,
    /// The API's address, up to and without /chat/completions
    #[arg(long, env = "OPENAI_BASE_URL", value_name = "URL")]
    endpoint: String,
    /// The model's name at that endpoint
    #[arg(long)]
    model: String,
    /// Its name as a judge. Give another to have the same model judge again [default: the model's]
    #[arg(long)]
    name: Option<String>,
    /// A file that holds the endpoint's key
    #[arg(long, value_name = "FILE")]
    api_key_file: Option<PathBuf>,
    /// How long one answer may take
    #[arg(long, default_value_t = 600, value_name = "SECONDS", value_parser = clap::value_parser!(u32).range(1..))]
    timeout: u32,
    /// Start without asking
    #[arg(long)]
    yes: bool,
    /// Only show the size of the job
    #[arg(long, conflicts_with = "yes")]
    dry_run: bool,
    #[command(flatten)]
    client: ClientArgs,
}

/// A game, with the criteria on which the model has yet to rank it.
struct Task {
    place: rpc::BlindGameRequest,
    game: rpc::BlindGame,
    criteria: Vec<rpc::Criterion>,
}

async fn tasks_left(client: &mut Client, args: &Args, round: &rpc::Round) -> anyhow::Result<Vec<Task>> {
    let judge = rpc::ModelJudge {
        name: args.name.clone().unwrap_or_else(|| args.model.clone()),
        model: args.model.clone(),
        prompt_sha256: prompt::sha256(&round.criteria),
    };
    let mut tasks = Vec::new();
    for &game in &round.game_numbers {
        let place = rpc::BlindGameRequest {
            league: args.round.league.clone(),
            round: round.round,
            game,
            judge: Some(judge.clone()),
        };
        let game = client.get_blind_game(place.clone()).await?.into_inner();
        let mut criteria = round.criteria.clone();
        criteria.retain(|criterion| !game.rankings.iter().any(|given| given.criterion == criterion.key));
        tasks.push(Task { place, game, criteria });
    }
    Ok(tasks)
}

/// Returns how many rankings are left.
fn show_size(tasks: &[Task], round: &rpc::Round) -> usize {
    let questions = tasks
        .iter()
        .flat_map(|task| task.criteria.iter().map(|criterion| Question::new(&task.game, criterion)));
    let sizes: Vec<usize> = questions.map(|question| question.rough_tokens()).collect();
    eprintln!(
        "{} of {} rankings are left, for {} games on {} criteria. That is one request each, with roughly {} tokens of \
         input in all, and {} in the longest.",
        sizes.len(),
        tasks.len() * round.criteria.len(),
        tasks.len(),
        round.criteria.len(),
        sizes.iter().sum::<usize>(),
        sizes.iter().max().unwrap_or(&0),
    );
    sizes.len()
}

fn confirm() -> anyhow::Result<()> {
    ensure!(std::io::stdin().is_terminal(), "nothing was sent to the model; add --yes to start");
    eprint!("Start? [y/N] ");
    let mut answer = String::new();
    std::io::stdin().read_line(&mut answer)?;
    ensure!(answer.trim().to_lowercase().starts_with('y'), "nothing was sent to the model");
    Ok(())
}

/// The inner error says what was wrong with the last answer.
fn ask(endpoint: &mut Endpoint, mut question: Question<'_>) -> anyhow::Result<Result<rpc::Ranking, String>> {
    let mut problem = String::new();
    for _ in 0..ATTEMPTS {
        let answer = match endpoint.complete(&question.messages, &question.schema())? {
            Ok(answer) => answer,
            Err(refusal) => return Ok(Err(refusal)),
        };
        match question.read(&answer) {
            Ok(ranking) => return Ok(Ok(ranking)),
            Err(found) => problem = found,
        }
        question.ask_again(&problem);
    }
    Ok(Err(format!("none of {ATTEMPTS} answers was valid; of the last, {problem}")))
}

/// Returns how many rankings it got no valid answer for.
async fn work_off(
    client: &mut Client,
    endpoint: &mut Endpoint,
    tasks: &[Task],
    total: usize,
) -> anyhow::Result<usize> {
    let (mut done, mut failed, mut failures_in_a_row) = (0, 0, 0);
    for (task, criterion) in
        tasks.iter().flat_map(|task| task.criteria.iter().map(move |criterion| (task, criterion)))
    {
        let place = format!("game {}, {}", task.place.game, criterion.key);
        match tokio::task::block_in_place(|| ask(endpoint, Question::new(&task.game, criterion)))? {
            Ok(ranking) => {
                let request =
                    rpc::RankAsModelRequest { game: Some(task.place.clone()), ranking: Some(ranking) };
                retry::persist(retry::PATIENCE, async || Ok(client.rank_as_model(request.clone()).await?))
                    .await?;
                (done, failures_in_a_row) = (done + 1, 0);
                eprintln!("{done}/{total}: {place}");
            }
            Err(problem) => {
                (failed, failures_in_a_row) = (failed + 1, failures_in_a_row + 1);
                eprintln!("Skipped {place}: {}", rpc::printable_line(&problem, 500));
            }
        }
        // The criteria of one game may all fail for its length, so that alone does not end the run.
        if failures_in_a_row >= MAX_FAILURES_IN_A_ROW + task.criteria.len() as u32 {
            bail!("{failures_in_a_row} rankings in a row have failed, so this model or endpoint will not do");
        }
    }
    Ok(failed)
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let key = match &args.api_key_file {
        Some(file) => settings::secret(None, Some(file))?,
        None => std::env::var("OPENAI_API_KEY").ok(),
    };
    let mut endpoint =
        Endpoint::new(&args.endpoint, &args.model, key, Duration::from_secs(args.timeout.into()))?;
    let mut client = args.client.connect()?;
    let round = find_round(&mut client, &args.round).await?;
    let tasks = tasks_left(&mut client, &args, &round).await?;
    let total = show_size(&tasks, &round);
    print_flagged(&round)?;
    if args.dry_run {
        return Ok(());
    }
    if total > 0 && !args.yes {
        confirm()?;
    }
    let worked = work_off(&mut client, &mut endpoint, &tasks, total).await;
    let failed = worked
        .inspect_err(|_| eprintln!("What has been ranked is stored. Run the same command to go on."))?;
    ensure!(
        failed == 0,
        "{failed} of {total} rankings got no valid answer; run the same command to ask for those again"
    );
    Ok(say(format_args!("{} has ranked every game. Its rankings are model-labelled.", args.model))?)
}
