//! `wolfleague measures`: how each team behaves.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{anyhow, bail, ensure};
use coordinator::Coordinator;
use league::contest::StageAddress;
use league::measures::{self, Kind, Measure, Sums};
use wire::Transcript;

use super::log::find_logs;
use super::{Division, division};
use crate::backend::DataArgs;
use crate::client::ClientArgs;
use crate::output::{self, Format, Grid, or_blank, say};

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wolfleague measures cup\n  wolfleague measures --rules nlp logs/ --format csv"
)]
pub struct Args {
    /// A league's name, or with --rules, logs and folders of them
    #[arg(required = true, value_name = "LEAGUE|LOGS")]
    sources: Vec<String>,
    /// Read logs of this rule set, with no database: 0.2, 0.3, 0.4, 0.5, 0.6 or nlp
    #[arg(long, value_name = "VERSION", value_parser = division)]
    rules: Option<Division>,
    /// qualifier, finals, practice-N or practice [default: as for `leaderboard`]
    #[arg(long, conflicts_with = "rules")]
    stage: Option<StageAddress>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    client: ClientArgs,
}

/// Returns whether the game counts.
fn add_log(totals: &mut BTreeMap<String, Sums>, rules: Division, path: &Path) -> anyhow::Result<bool> {
    let text = wire::text::read(path).map_err(|error| anyhow!("{}: {error}", path.display()))?;
    let is_of_nlp = || wire::nlp::log::Log::parse(&text).is_ok_and(|log| !log.is_early);
    ensure!(
        rules.rule_set().is_none() || !is_of_nlp(),
        "{} is of the natural-language division; give --rules nlp",
        path.display()
    );
    let transcript = Transcript::parse(rules.rule_set(), &text)
        .map_err(|error| anyhow!("{}:{}: {}", path.display(), error.line, error.problem))?;
    let Some(observed) = measures::count(&transcript.events, &transcript.cast()) else { return Ok(false) };
    Sums::add_seats(totals, transcript.players.into_iter().map(|player| player.team).zip(observed), 1);
    Ok(true)
}

fn of_logs(rules: Division, sources: &[String]) -> anyhow::Result<rpc::Measures> {
    let logs = sources.iter().map(|path| find_logs(path.as_ref())).collect::<Result<Vec<_>, _>>()?.concat();
    let (mut totals, mut counted, mut without_winner) = (BTreeMap::new(), 0, 0);
    for path in &logs {
        match add_log(&mut totals, rules, path) {
            Ok(true) => counted += 1,
            Ok(false) => without_winner += 1,
            Err(error) => eprintln!("Left out: {error}"),
        }
    }
    ensure!(counted + without_winner > 0, "no log can be read under that rule set; check --rules");
    eprintln!("{counted} of {} logs count, and {without_winner} have no winner.", logs.len());
    let teams =
        totals.into_iter().map(|(name, sums)| rpc::TeamMeasures::new(rpc::printable_line(&name, 200), &sums));
    Ok(rpc::Measures { teams: teams.collect(), games_pending: 0 })
}

/// Without `--coordinator`, a database that is here is read directly, as after `run` or `log import`.
async fn of_league(args: &Args, league: &str) -> anyhow::Result<rpc::Measures> {
    let stage = or_blank(args.stage);
    if !args.client.names_a_coordinator() && args.data.exists() {
        let backend = args.data.open_existing().await?;
        let coordinator = Coordinator::new(backend.store.clone(), coordinator::Options::default());
        coordinator.measure_all(league, &stage).await?;
        return Ok(coordinator.measures(league, &stage, None).await?);
    }
    let (mut client, request) =
        (args.client.connect()?, rpc::StageRequest { league: league.to_owned(), stage, seats: 0 });
    // A stage that is being played may always have a few games waiting.
    const FEW_GAMES: u64 = 500;
    let mut earlier = u64::MAX;
    loop {
        let measures = client.get_measures(request.clone()).await?.into_inner();
        if measures.games_pending == 0 || (earlier..FEW_GAMES).contains(&measures.games_pending) {
            return Ok(measures);
        }
        earlier = measures.games_pending;
    }
}

fn print_tables(measures: &rpc::Measures) -> anyhow::Result<()> {
    for &measure in Measure::ALL {
        let is_ratio = measure.kind() == Kind::Ratio;
        let mut grid = Grid::new([
            measure.word(),
            "value",
            "95% interval",
            "count",
            if is_ratio { "by chance" } else { "out of" },
        ]);
        for team in &measures.teams {
            let rpc::Measured { value, count, expected, low, high, .. } = team.get(measure);
            grid.push([
                team.name.clone(),
                value.map_or("-".to_owned(), |value| format!("{value:.2}")),
                or_blank(low.zip(high).map(|(low, high)| format!("{low:.2}-{high:.2}"))),
                count.to_string(),
                format!("{expected:.*}", usize::from(is_ratio)),
            ]);
        }
        if measures.teams.iter().any(|team| team.get(measure).value.is_some()) {
            grid.print()?;
            say("")?;
        } else {
            say(format_args!("{measure}: no data\n"))?;
        }
    }
    Ok(say("Where there is a count by chance, a value of 1 means chance. The other values are shares.")?)
}

fn print(measures: &rpc::Measures, format: Format) -> anyhow::Result<()> {
    match format {
        Format::Table => print_tables(measures),
        Format::Json => output::json(measures),
        Format::Csv => Grid::of_rows(measures.rows()).print_csv(),
    }
}

pub fn main(args: Args) -> anyhow::Result<()> {
    match (args.rules, &args.sources[..]) {
        (Some(rules), logs) => print(&of_logs(rules, logs)?, args.format),
        (None, [league]) => crate::block_on(async {
            let hint = |error: anyhow::Error| {
                if Path::new(league).exists() {
                    eprintln!("To read {league} as logs, give their rule set with --rules.");
                }
                error
            };
            print(&of_league(&args, league).await.map_err(hint)?, args.format)
        }),
        (None, _) => bail!("name one league, or give the rule set of these logs with --rules"),
    }
}
