//! `wolfleague league verify`: fetches a finished league, and has it audited here, on the reader's own machine.

use anyhow::Context;
use audit::{LeagueAudit, StageReport};
use league::StageKind;

use crate::client::{self, Client};
use crate::output::{Format, Grid, say};

pub fn hash(text: &str) -> Result<String, String> {
    let hash = text.trim().to_ascii_lowercase();
    if rpc::is_sha256(&hash) { Ok(hash) } else { Err("a SHA-256 has 64 hexadecimal digits".to_owned()) }
}

async fn verify_stage(
    client: &mut Client,
    audit: &mut LeagueAudit,
    league: &str,
    kind: StageKind,
) -> anyhow::Result<StageReport> {
    let (league, stage) = (league.to_owned(), kind.to_string());
    let board = client::leaderboard(client, &league, &stage).await?;
    let request = rpc::StageRequest { league: league.clone(), stage: stage.clone(), seats: 0 };
    // The deals are read at once: a stream that waited for the replays would be dropped as stalled.
    let mut pages = client.list_deals(request).await?.into_inner();
    let head = pages.message().await?.context("the coordinator has sent no deals")?;
    let (mut replay, mut matches, mut voided) = (audit.begin_stage(kind, head)?, Vec::new(), Vec::new());
    let mut role_draws = Vec::new();
    while let Some(page) = pages.message().await? {
        role_draws.extend(page.role_draws);
        matches.extend(page.matches);
        voided.extend(page.voided);
    }
    role_draws.iter().try_for_each(|draw| replay.take_role_draw(draw))?;
    let mut games = client
        .list_games(rpc::ListGamesRequest { league, stage, entrant: String::new() })
        .await?
        .into_inner();
    for one in &matches {
        for _ in 0..replay.take_match(one)? {
            let Some(game) = games.message().await? else { break };
            replay.take_game(&game)?;
        }
    }
    if let Some(surplus) = games.message().await? {
        replay.take_game(&surplus)?;
    }
    voided.iter().for_each(|one| replay.take_voided(one));
    audit.end_stage(replay, &board)
}

fn summary(reports: &[StageReport]) -> Grid {
    let mut grid = Grid::new([
        "stage",
        "matches",
        "games",
        "before_a_decision",
        "not_dealt_again",
        "set_aside",
        "forfeited",
        "voided",
    ]);
    for one in reports {
        let counts = [
            one.matches,
            one.games,
            one.matches_before_a_decision,
            one.matches_not_dealt_again,
            one.matches_set_aside,
            one.matches_forfeited,
            one.matches_voided,
        ];
        grid.push([one.stage.clone()].into_iter().chain(counts.map(|count| count.to_string())));
    }
    grid
}

fn print_uncounted(reports: &[StageReport]) -> anyhow::Result<()> {
    if reports.iter().all(|report| report.uncounted.is_empty()) {
        return Ok(say("\nEvery game that was dealt counts.")?);
    }
    let mut grid = Grid::new(["stage", "match", "games", "cause", "reason"]);
    for report in reports {
        for run in &report.uncounted {
            let (first, last) = (run.first_match, run.last_match);
            let matches = if first == last { first.to_string() } else { format!("{first}-{last}") };
            grid.push([
                report.stage.clone(),
                matches,
                run.games.to_string(),
                run.cause.to_string(),
                run.reason.clone(),
            ]);
        }
    }
    say("\nThese games were dealt, and do not count:")?;
    Ok(grid.print()?)
}

pub async fn main(
    client: &mut Client,
    name: &str,
    noted_hash: Option<&str>,
    format: Format,
) -> anyhow::Result<()> {
    let league = client.get_league(client::league_request(name)).await?.into_inner();
    let (mut audit, mut reports) = (LeagueAudit::new(&league, noted_hash)?, Vec::new());
    for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
        let kind = stage.kind.parse().map_err(anyhow::Error::msg)?;
        let report = verify_stage(client, &mut audit, name, kind).await;
        reports.push(report.map_err(|error| anyhow::anyhow!("the {kind} does not verify: {error:#}"))?);
    }
    if format != Format::Table {
        // The output is a list of stages, and what holds for the league holds for each.
        reports.iter_mut().for_each(|report| report.not_proved.extend_from_slice(&audit.not_proved));
        return summary(&reports).print_as(format, &reports);
    }
    summary(&reports).print()?;
    print_uncounted(&reports)?;
    say("\nWhat this could not prove:")?;
    audit.not_proved.iter().try_for_each(|limit| say(format_args!("- {limit}")))?;
    for report in &reports {
        report
            .not_proved
            .iter()
            .try_for_each(|limit| say(format_args!("- In the {}: {limit}", report.stage)))?;
    }
    Ok(say(format_args!(
        "\nThe league {name:?} verifies: its logs follow the deals and the rules, and give its standings."
    ))?)
}
