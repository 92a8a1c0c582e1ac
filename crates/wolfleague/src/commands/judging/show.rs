//! Prints rounds of judging and their results.

use serde_json::json;

use crate::output::{self, Format, Grid, or_blank, say};

fn judges(rounds: &[rpc::Round]) -> Grid {
    let mut grid = Grid::new(["round", "judge", "team", "model", "games_done", "games"]);
    for (round, judge) in rounds.iter().flat_map(|round| round.judges.iter().map(move |judge| (round, judge)))
    {
        let names = [&judge.name, judge.team(), judge.model()].map(str::to_owned);
        grid.push(
            [round.round.to_string()]
                .into_iter()
                .chain(names)
                .chain([judge.games_done, judge.games].map(|games| games.to_string())),
        );
    }
    grid
}

pub fn flagged(round: &rpc::Round) -> std::io::Result<()> {
    round.flagged.iter().try_for_each(|rpc::FlaggedTalk { game, team, text }| {
        say(format_args!("In game {game}, {team} seems to address the judge: {text}"))
    })
}

fn describe(round: &rpc::Round) -> anyhow::Result<()> {
    let rpc::Round { round: number, stage, state, seats, games, imbalance, .. } = round;
    if round.replays_held && state != "open" {
        output::warn(
            "the stage's replays are still held; `judging hold-replays --release` makes them public",
        );
    } else if !round.replays_held && state == "open" {
        output::warn(
            "the stage's replays are public, and name the teams; `judging hold-replays` keeps them back",
        );
    }
    if state == "deleted" {
        return Ok(say(format_args!("Round {number} is deleted."))?);
    }
    let games = output::counted(*games as usize, "game");
    say(format_args!(
        "Round {number} is {state}. It has {games} of the {stage} at {seats} seats, with an imbalance of {imbalance}."
    ))?;
    if !round.teams_left_out.is_empty() {
        output::warn(format_args!(
            "these teams are in none of its games: {}",
            round.teams_left_out.join(", ")
        ));
    }
    let keys: Vec<&str> = round.criteria.iter().map(|criterion| criterion.key.as_str()).collect();
    say(format_args!("Criteria: {}", keys.join(", ")))?;
    if !round.judges.is_empty() {
        judges(std::slice::from_ref(round)).print()?;
    }
    Ok(flagged(round)?)
}

pub fn round(round: &rpc::Round, format: Format) -> anyhow::Result<()> {
    if format == Format::Table {
        describe(round)
    } else {
        judges(std::slice::from_ref(round)).print_as(format, round)
    }
}

pub fn rounds(listed: &rpc::ListRoundsResponse, format: Format) -> anyhow::Result<()> {
    if format != Format::Table {
        return judges(&listed.rounds).print_as(format, listed);
    }
    if listed.rounds.is_empty() {
        say("The league has no round of judging. `wolfleague judging open` starts one.")?;
    }
    listed.rounds.iter().try_for_each(|round| describe(round).and_then(|()| Ok(say("")?)))
}

pub fn link(link: &rpc::JudgeLink, site: &str, format: Format) -> anyhow::Result<()> {
    let address = format!("{}{}", site.trim_end_matches('/'), link.path);
    if site.is_empty() {
        eprintln!("Put the web site's address in front of the link, or give it with --site.");
    }
    let mut grid = Grid::new(["name", "link"]);
    grid.push([link.name.clone(), address.clone()]);
    grid.print_as(format, &json!({ "name": link.name, "link": address }))
}

fn panel(result: &rpc::RoundResult, panel: &rpc::Panel) -> anyhow::Result<()> {
    let label = if panel.model_labelled { " (model-labelled)" } else { "" };
    let agreement =
        or_blank(panel.agreement.get(rpc::OVERALL).map(|value| format!(", with an agreement of {value:.2}")));
    say(format_args!(
        "By {}{label}: {} judges on {} games{agreement}",
        panel.name, panel.judges, panel.games
    ))?;
    let keys = || result.criteria.iter().map(|criterion| criterion.key.as_str());
    let mut grid = Grid::new(["rank", "team", "games", "overall", "95% interval"].into_iter().chain(keys()));
    for team in &panel.teams {
        let rpc::MeanRank { mean, low, high } = team.overall.unwrap_or_default();
        let first = [
            or_blank(team.rank),
            team.name.clone(),
            team.games.to_string(),
            format!("{mean:.2}"),
            format!("{low:.2}-{high:.2}"),
        ];
        grid.push(
            first.into_iter().chain(
                keys().map(|key| or_blank(team.criteria.get(key).map(|one| format!("{:.2}", one.mean)))),
            ),
        );
    }
    grid.print()?;
    if let Some((first, second)) = panel.unclear_pair() {
        say(format_args!(
            "These games cannot tell {first} from {second}: their difference is within chance."
        ))?;
    }
    Ok(say("")?)
}

pub fn result(result: &rpc::RoundResult, format: Format) -> anyhow::Result<()> {
    if format != Format::Table {
        return Grid::of_rows(result.rows()).print_as(format, result);
    }
    result.panels.iter().try_for_each(|one| panel(result, one))?;
    let summary = if result.panels.is_empty() {
        "Nothing has been ranked yet."
    } else {
        "These are mean ranks, so lower is better."
    };
    Ok(say(format_args!("{summary}{}", if result.published { "" } else { " The round is not published." }))?)
}

/// `games` has each game's number with its rankings.
pub fn rankings(games: &[(u32, rpc::ListRankingsResponse)], format: Format) -> anyhow::Result<()> {
    if format == Format::Json {
        let game = |(number, game): &(u32, rpc::ListRankingsResponse)| json!({ "game": number, "match_id": game.match_id, "rankings": game.rankings });
        return output::json(&json!({ "games": games.iter().map(game).collect::<Vec<_>>() }));
    }
    let mut grid = Grid::new([
        "game",
        "match",
        "judge",
        "model_labelled",
        "criterion",
        "player",
        "team",
        "rank",
        "reason",
    ]);
    for (number, game) in games {
        for ranking in &game.rankings {
            for player in &ranking.players {
                let reason = if format == Format::Csv {
                    player.reason.clone()
                } else {
                    rpc::printable_line(&player.reason, 80)
                };
                grid.push([
                    number.to_string(),
                    game.match_id.to_string(),
                    ranking.judge.clone(),
                    ranking.model_labelled.to_string(),
                    ranking.criterion.clone(),
                    rpc::printable_line(&player.name, 100),
                    player.team.clone(),
                    player.rank.to_string(),
                    reason,
                ]);
            }
        }
    }
    grid.print_as(format, &())
}
