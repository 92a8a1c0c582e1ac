//! A league's progress and leaderboard.

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::Result;
use league::{Phase, StageKind};
use maud::{Markup, html};

use super::charts::Scale;
use super::{Selection, shown_stage};
use crate::layout::{Page, figures};
use crate::visit::Visit;
use crate::words::{count, moment, percent};

/// The league's name and phase, and what holds it up.
pub(super) fn heading(visit: &Visit, league: &rpc::League) -> Markup {
    let deadlines = [
        (Phase::Open, visit.say("Registration closes", "登録締切"), &league.registration_deadline),
        (Phase::Open, visit.say("Submission closes", "提出締切"), &league.submission_deadline),
        (Phase::Resubmission, visit.say("Resubmission closes", "再提出締切"), &league.resubmission_deadline),
    ];
    let pending = league.checks_pending;
    html! {
        div.heading { h1 { (league.name) } (visit.badge(&league.phase)) }
        @if let Some(reason) = &league.paused { p.notice.bad { strong { (visit.say("Paused: ", "一時停止中：")) } (reason) } }
        @if pending > 0 { p.notice { (visit.say(format!("Bundles waiting for their check: {pending}"), format!("チェック待ちの提出物：{pending}件"))) } }
        @for rpc::MissingRuntime { runtime, entrant } in &league.missing_runtimes {
            p.notice { (visit.say(format!("No worker that is online has the runtime {runtime}, which {entrant} needs."), format!("{entrant} に必要な実行環境 {runtime} を持つワーカーが稼働していません。"))) }
        }
        @for (phase, name, deadline) in deadlines {
            @if let Some(deadline) = deadline.as_ref().filter(|_| league.phase == phase.word()) {
                p.muted { (name) ": " time datetime=(deadline) { (moment(deadline)) } }
            }
        }
    }
}

pub(super) fn progress(visit: &Visit, league: &rpc::League, stage: &rpc::Stage, entrants: usize) -> Markup {
    let done = stage.games + stage.games_in_play;
    let games = if stage.finished {
        count(done)
    } else {
        format!("{} / {}", count(done), count(stage.planned_games))
    };
    let mut items = vec![
        (visit.say("Games", "試合数"), games),
        (visit.say("Entrants", "参加チーム"), entrants.to_string()),
        (visit.say("Rule set", "ルール"), league.rules.clone()),
    ];
    items.extend(
        stage
            .seconds_left
            .filter(|_| league.paused.is_none())
            .map(|seconds| (visit.say("Time left", "残り時間"), visit.duration(seconds))),
    );
    html! {
        (figures(&items))
        @if !stage.finished { progress value=(done) max=(stage.planned_games.max(1)) aria-label=(visit.say("Progress", "進行状況")) {} }
    }
}

fn row(
    visit: &Visit,
    league: &str,
    board: &rpc::Leaderboard,
    standing: &rpc::Standing,
    scale: &Scale,
) -> Markup {
    let out =
        standing.rank.is_none_or(|rank| rank > board.advance && board.stage.parse() != Ok(StageKind::Finals));
    let interval = format!("{} – {}", percent(standing.low), percent(standing.high));
    html! {
        tr.out[out].first[standing.rank == Some(1) && board.finished] {
            td.number.rank { @if let Some(rank) = standing.rank { (rank) } @else { "–" } }
            th.name scope="row" {
                a href=(visit.links.entrant(league, &board.stage, &standing.name)) { (standing.name) }
                @if !standing.flags.is_empty() { " " span.badge.bad { (visit.say("Flagged: ", "要確認：")) (standing.flags.join(", ")) } }
            }
            @if let Some(reason) = &standing.reason {
                td.reason colspan="6" { (visit.badge(&standing.status)) " " (reason) }
            } @else {
                td.number.strong { @if standing.games > 0 { (percent(standing.average)) } }
                td.plot { @if standing.games > 0 { (scale.interval(standing, &interval)) } }
                td.number.wide { (count(standing.games)) }
                td.number.wide { @if standing.games > 0 { (percent(standing.role_adjusted)) } }
                td.number.wide { @if let (Some(best), Some(worst)) = (standing.best_rank, standing.worst_rank) { (best) @if worst > best { "–" (worst) } } }
                td.number.wide { @if let Some(chance) = standing.advance_chance { (format!("{:.0}%", 100.0 * chance)) } }
            }
        }
    }
}

pub(super) fn chance_label(visit: &Visit, board: &rpc::Leaderboard) -> String {
    match board.advance {
        1 => visit.say("Chance of 1st", "優勝確率").to_owned(),
        places => visit.say(format!("Top {places}"), format!("上位{places}入り")),
    }
}

fn leaderboard(visit: &Visit, league: &str, board: &rpc::Leaderboard) -> Markup {
    let ranked = || board.standings.iter().filter(|standing| standing.rank.is_some() && standing.games > 0);
    let scale = Scale::around(ranked().flat_map(|standing| [standing.low, standing.high]));
    let places = board.advance;
    html! {
        div.card.scroll {
            table.board {
                thead { tr {
                    th.number scope="col" { "#" }
                    th scope="col" { (visit.say("Entrant", "チーム")) }
                    th.number scope="col" { (visit.say("Average", "勝率")) }
                    th.plot scope="col" { (visit.say("95% interval", "95%信頼区間")) (scale.axis()) }
                    th.number.wide scope="col" { (visit.say("Games", "試合数")) }
                    th.number.wide scope="col" { (visit.say("Role-adjusted", "役職補正")) }
                    th.number.wide scope="col" { (visit.say("Likely ranks", "順位の幅")) }
                    th.number.wide scope="col" { (chance_label(visit, board)) }
                } }
                tbody { @for standing in &board.standings {
                    @if standing.rank == Some(places + 1) && board.stage.parse() == Ok(StageKind::Qualifier) {
                        tr.cut { td colspan="8" { span { (visit.say(format!("The top {places} advance"), format!("上位{places}チームが予選通過"))) } } }
                    }
                    (row(visit, league, board, standing, &scale))
                } }
            }
        }
        p.muted.small {
            (visit.say(
                "Rank is by average points; a tie goes to more games, then by lot. Where two bars overlap, their order may be luck. ",
                "順位は平均ポイント順です（同率は試合数、次に抽選）。区間が重なるチームの順序は偶然かもしれません。",
            ))
            @if board.filled { (visit.say("House agents filled the empty seats.", "空席にはハウスエージェントが入りました。")) }
        }
    }
}

pub async fn page(visit: &Visit, league: &rpc::League, stage: &str) -> Result<Page> {
    let stage = shown_stage(league, stage);
    let board =
        if stage.is_empty() { None } else { Some(visit.coordinator.leaderboard(&league.name, stage).await?) };
    let body = html! {
        div data-live {
            (heading(visit, league))
            (visit.stage_tabs(league, stage, |kind| visit.links.league(&league.name, kind)))
            @if let (Some(board), Some(stage)) = (&board, league.stages.iter().rfind(|one| one.kind == stage)) {
                (progress(visit, league, stage, board.standings.len()))
                (leaderboard(visit, &league.name, board))
            }
            @if board.is_none() || league.read_phase() == Some(Phase::Open) {
                h2 { (visit.say("Entrants", "参加チーム")) }
                @if league.entrants.is_empty() { p.muted { (visit.say("Nobody has registered yet.", "まだ登録がありません。")) } }
                ul.chips { @for name in &league.entrants { li { a href=(visit.links.entrant(&league.name, "", name)) { (name) } } } }
            }
            @if let Some(seed) = &league.seed { p.muted.small { (visit.say("The league's seed: ", "リーグのシード：")) code { (seed) } br;
                (visit.say("To deal the league again and recount it, run ", "配役と集計を検証するコマンド：")) code { "wolfleague league verify " (league.name) } } }
        }
        @if visit.caller.is_organizer() { p { a.button href={ (visit.links.league(&league.name, "")) "/manage" } { (visit.say("Manage this league", "このリーグを管理")) } } }
    };
    Ok(Page { live: !league.is_finished(), ..Page::new(&league.name, body) })
}

pub async fn show(visit: Visit, Path(name): Path<String>, Query(selection): Query<Selection>) -> Response {
    visit.respond(
        async { page(&visit, &visit.coordinator.league(&name).await?, &selection.stage).await }.await,
    )
}
