//! An entrant's results, and for its owner and the organizer, its dossier.

use std::collections::HashMap;

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::{Code, Error, GamePage, History, Result};
use game::Role;
use league::Tally;
use maud::{Markup, html};

use super::standings::chance_label;
use super::{Selection, charts, cursor, dossier, manage, measures, shown_stage};
use crate::layout::{Page, figures, table};
use crate::visit::Visit;
use crate::words::{count, percent};

const GAMES_PER_PAGE: u32 = 10;

/// What the visitor may not see is left out of the page.
fn if_allowed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Refused(Code::Unauthenticated | Code::PermissionDenied, _)) => Ok(None),
        result => result.map(Some),
    }
}

fn summary(visit: &Visit, board: &rpc::Leaderboard, standing: &rpc::Standing) -> Markup {
    let chance = chance_label(visit, board);
    let mut items = Vec::from_iter(standing.rank.map(|rank| (visit.say("Rank", "順位"), rank.to_string())));
    if standing.games > 0 {
        items.push((visit.say("Average", "勝率"), percent(standing.average)));
        items.push((
            visit.say("95% interval", "95%信頼区間"),
            format!("{:.1}–{}", 100.0 * standing.low, percent(standing.high)),
        ));
        items.push((visit.say("Games", "試合数"), count(standing.games)));
    }
    items.extend(standing.advance_chance.map(|share| (chance.as_str(), format!("{:.0}%", 100.0 * share))));
    html! {
        @if let Some(reason) = visit.explanation(standing) { p.notice { (visit.badge(standing.state_or_status())) " " (reason) } }
        @if standing.is_unranked() { p { (visit.badge(&standing.state)) } }
        (figures(&items))
    }
}

/// What the pages of all entrants of a stage have in common.
pub struct Field {
    board: rpc::Leaderboard,
    /// Everybody's games, by role.
    by_role: HashMap<String, Tally>,
}

impl Field {
    pub async fn read(visit: &Visit, league: &rpc::League, stage: Option<&rpc::Stage>) -> Result<Self> {
        let board = match stage {
            Some(stage) => visit.coordinator.leaderboard(&league.name, &stage.address()).await?,
            None => rpc::Leaderboard::default(),
        };
        let mut by_role = HashMap::<String, Tally>::new();
        for tally in board.standings.iter().flat_map(|standing| &standing.roles) {
            let sum = by_role.entry(tally.role.clone()).or_default();
            sum.games += tally.games;
            sum.points += tally.points;
        }
        Ok(Self { board, by_role })
    }
}

fn roles(visit: &Visit, field: &Field, standing: &rpc::Standing) -> Markup {
    let rows = html! { @for tally in &standing.roles {
        @let share = tally.points as f64 / tally.games as f64;
        tr {
            th.capital scope="row" { (visit.role(&tally.role)) }
            td.number { (count(tally.points)) "/" (count(tally.games)) }
            td.number.strong { (percent(share)) (charts::bar(share)) }
            td.number.muted { (percent(field.by_role[&tally.role].average())) }
        }
    } };
    table(&visit.say(["Role", "#Won", "#Rate", "#Field"], ["役職", "#勝利", "#勝率", "#全体"]), rows)
}

fn game_rows(visit: &Visit, league: &str, name: &str, games: &[rpc::Game]) -> Markup {
    let rows = html! { @for game in games {
        @let role = game.seats.iter().zip(&game.roles).find(|(seated, _)| *seated == name).map_or("", |(_, role)| role);
        @let won = Role::from_word(role).is_some_and(|role| role.team().word() == game.winner);
        tr {
            th scope="row" { a.replay-link href=(visit.links.game(league, game)) { (game.match_id) "·" (game.position + 1) } }
            td.capital { (visit.role(role)) }
            td { span.badge.good[won].plain[!won] { (if won { visit.say("Won", "勝ち") } else { visit.say("Lost", "負け") }) } }
            td.number { (game.seats.len()) }
            td.number { (game.days) }
        }
    } };
    table(
        &visit.say(
            ["Replay", "Role", "Result", "#Seats", "#Days"],
            ["リプレイ", "役職", "結果", "#人数", "#日数"],
        ),
        rows,
    )
}

/// What an entrant has played in the stage that is shown.
#[derive(Default)]
pub struct Results {
    history: History,
    measures: rpc::Measures,
    /// Those that its page links to, and where they end if there may be more.
    pub games: Vec<rpc::Game>,
    end: Option<(i32, i32)>,
}

impl Results {
    pub async fn read(
        visit: &Visit,
        league: &rpc::League,
        name: &str,
        selection: &Selection,
    ) -> Result<Self> {
        let Some(stage) = shown_stage(league, &selection.stage)?.map(rpc::Stage::address) else {
            return Ok(Self::default());
        };
        let history = visit.coordinator.history(&league.name, &stage, name).await?;
        let measures = visit.coordinator.measures(&league.name, &stage, Some(name)).await?;
        let request = rpc::ListGamesRequest { league: league.name.clone(), stage, entrant: name.to_owned() };
        let page =
            GamePage { past: selection.past()?, newest_first: true, limit: GAMES_PER_PAGE, with_logs: false };
        let (games, end) =
            if_allowed(visit.coordinator.games(&visit.caller, &request, &page).await)?.unwrap_or_default();
        Ok(Self { history, measures, games, end })
    }
}

pub async fn page(
    visit: &Visit,
    league: &rpc::League,
    field: &Field,
    name: &str,
    Results { history, measures, games, end }: &Results,
    selection: &Selection,
) -> Result<Page> {
    let (coordinator, board, shown) =
        (&visit.coordinator, &field.board, shown_stage(league, &selection.stage)?);
    let stage = &shown.map(rpc::Stage::address).unwrap_or_default();
    let dossier = if_allowed(coordinator.dossier(&visit.caller, &league.name, name).await)?;
    let takes_bundle =
        dossier.is_some() && coordinator.takes_bundle(&visit.caller, &league.name, name).await?;
    let standing = board.standings.iter().find(|standing| standing.name == name);
    let over_time = visit.say("Average over time", "勝率の推移");
    let body = html! {
        (visit.crumb(&league.name, stage))
        h1 { (name) }
        div data-live {
            (visit.stage_tabs(league, shown, |kind| visit.links.entrant(&league.name, kind, name)))
            @if let Some(standing) = standing {
                (summary(visit, board, standing))
                div.columns {
                    @if standing.games > 0 { section { h2 { (visit.say("Wins by role", "役職別の成績")) } (roles(visit, field, standing)) } }
                    @if history.len() > 1 { section { h2 { (over_time) } div.card.chart { (charts::history(history, over_time)) } } }
                }
                (measures::of_entrant(visit, measures))
            } @else if !stage.is_empty() {
                p.muted { (visit.say("It has no part in this stage.", "このステージには出場していません。")) }
            } @else if dossier.is_none() {
                p.muted { (visit.say("No games have been played yet.", "試合はまだ行われていません。")) }
            }
        }
        @if let Some(dossier) = &dossier { (dossier::render(visit, league, dossier, takes_bundle)) }
        @if visit.caller.is_organizer() { (manage::decisions_about(visit, &league.name, name).await?) }
        div data-live { @if !games.is_empty() {
            h2 { (visit.say("Latest games", "最近の試合")) }
            (game_rows(visit, &league.name, name, games))
            @if let Some(end) = end.filter(|_| visit.is_served()) {
                p { a href={ (visit.links.entrant(&league.name, stage, name)) "&after=" (cursor(end)) } { (visit.say("Earlier games →", "以前の試合 →")) } }
            }
        } }
    };
    Ok(Page { live: !league.is_finished(), ..Page::new(name, body) })
}

pub async fn show(
    visit: Visit,
    Path((league, name)): Path<(String, String)>,
    Query(selection): Query<Selection>,
) -> Response {
    let shown = async {
        let league = visit.coordinator.league(&league).await?;
        if !league.entrants.contains(&name) {
            let problem = visit.say("there is no such entrant", "そのチームはありません");
            return Err(Error::Refused(Code::NotFound, problem.to_owned()));
        }
        let field = Field::read(&visit, &league, shown_stage(&league, &selection.stage)?).await?;
        let results = Results::read(&visit, &league, &name, &selection).await?;
        page(&visit, &league, &field, &name, &results, &selection).await
    };
    visit.respond(shown.await)
}
