//! A stage's standings: with intervals and chances, or with a column for each role as the contest publishes them.

use league::StageKind;
use maud::{Markup, html};

use super::charts::Scale;
use crate::layout::table;
use crate::visit::Visit;
use crate::words::{count, percent};

fn row(
    visit: &Visit,
    league: &str,
    board: &rpc::Leaderboard,
    standing: &rpc::Standing,
    scale: &Scale,
) -> Markup {
    let out = standing.rank.is_none_or(|rank| {
        rank > board.advance && board.stage.parse() != Ok(StageKind::Finals) && board.seats.is_none()
    });
    let interval = format!("{} – {}", percent(standing.low), percent(standing.high));
    html! {
        tr.out[out].first[standing.rank == Some(1) && board.finished] {
            td.number.rank { @if let Some(rank) = standing.rank { (rank) } @else { "–" } }
            th.name scope="row" {
                a href=(visit.links.entrant(league, &board.address(), &standing.name)) { (standing.name) }
                @if standing.is_unranked() { " " (visit.badge(&standing.state)) }
                @if !standing.flags.is_empty() { " " span.badge.bad { (visit.say("Flagged: ", "要確認：")) (standing.flags.join(", ")) } }
            }
            @if let Some(reason) = visit.explanation(standing) {
                td.reason colspan=(6 + board.averaged_sizes().len()) { (visit.badge(standing.state_or_status())) " " (reason) }
            } @else {
                td.number.strong { @if standing.games > 0 { (percent(standing.average)) } }
                td.plot { @if standing.games > 0 { (scale.interval(standing, &interval)) } }
                @for &seats in board.averaged_sizes() { td.number.wide { @if let Some(size) = standing.at_size(seats) { (percent(size.average)) } } }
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
                    @for seats in board.averaged_sizes() { th.number.wide scope="col" { (seats) (visit.say(" seats", "人村")) } }
                    th.number.wide scope="col" { (visit.say("Games", "試合数")) }
                    th.number.wide scope="col" { (visit.say("Role-adjusted", "役職補正")) }
                    th.number.wide scope="col" { (visit.say("Likely ranks", "順位の幅")) }
                    th.number.wide scope="col" { (chance_label(visit, board)) }
                } }
                tbody { @for standing in &board.standings {
                    @if standing.rank == Some(places + 1) && board.stage.parse() == Ok(StageKind::Qualifier) && board.seats.is_none() {
                        tr.cut { td colspan=(8 + board.averaged_sizes().len()) { span { (visit.say(format!("The top {places} advance"), format!("上位{places}チームが予選通過"))) } } }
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
        @if board.shared_jvm {
            p.muted.small {
                (visit.say(
                    "Java agents shared a JVM at each table, and were trusted not to cheat.",
                    "Javaエージェントは卓ごとに1つのJVMを共有しており、不正をしないことを前提としています。",
                ))
            }
        }
    }
}

fn published(visit: &Visit, league: &str, board: &rpc::Leaderboard) -> Markup {
    let roles = board.roles();
    let mut headings = visit
        .say(["#Rank", "Team", "Kind", "#Overall"], ["#順位", "チーム", "種別", "#総合"])
        .map(str::to_owned)
        .to_vec();
    headings.extend(roles.iter().map(|role| format!("#{}", role.name(visit.language))));
    let rows = html! { @for standing in &board.standings {
        tr {
            td.number { @if let Some(rank) = standing.rank { (rank) } @else { "–" } }
            th.name scope="row" {
                a href=(visit.links.entrant(league, &board.address(), &standing.name)) { (standing.name) }
                @if standing.rank.is_none() { " " (visit.badge(standing.state_or_status())) }
            }
            td.muted { (standing.kind) }
            td.number.strong { @if standing.games > 0 { (percent(standing.average)) } }
            @for &role in &roles { td.number { @if let Some(share) = standing.average_as(role) { (percent(share)) } } }
        }
    } };
    html! { div.published { (table(&headings.iter().map(String::as_str).collect::<Vec<_>>(), rows)) } }
}

fn win_rates(visit: &Visit, board: &rpc::Leaderboard) -> Markup {
    let headings = visit.say(
        ["Team", "#Macro", "#Micro", "#Weighted micro"],
        ["チーム", "#Macro", "#Micro", "#Weighted Micro"],
    );
    let rows = html! { @for standing in &board.standings { @if let Some(rates) = &standing.win_rates {
        tr { th.name scope="row" { (standing.name) } @for rate in rates.all() { td.number { (percent(rate)) } } }
    } } };
    html! {
        h2 #win-rates { (visit.say("Win rates", "勝率の指標")) }
        (table(&headings, rows))
        p.muted.small { (visit.say(
            "Macro is wins over games. Micro is the mean of the rates in each role, and weighted micro weighs each role by its seats.",
            "Macro は全試合の勝率、Micro は役職別勝率の平均、Weighted Micro は役職の人数で重み付けした平均です。",
        )) }
    }
}

/// The sizes that a stage's standings can be shown for, where 0 is all of them.
pub fn choices_of_size(board: &rpc::Leaderboard) -> Vec<u32> {
    [0].into_iter().chain(board.sizes.iter().copied().filter(|_| board.sizes.len() > 1)).collect()
}

pub(super) fn render(visit: &Visit, league: &str, board: &rpc::Leaderboard, by_role: bool) -> Markup {
    let (shown, sizes) = (board.seats.unwrap_or(0), choices_of_size(board));
    let link = |seats: u32, roles: bool, text: String| {
        let current = (seats == shown && roles == by_role).then_some("page");
        html! { a href=(visit.links.standings(league, &board.address(), seats, roles)) aria-current=[current] { (text) } }
    };
    let name_of = |seats: u32| match seats {
        0 => visit.say("All tables", "全体").to_owned(),
        seats => visit.say(format!("{seats} seats"), format!("{seats}人村")),
    };
    html! {
        div.views {
            nav aria-label=(visit.say("Columns", "表示する列")) {
                (link(shown, false, visit.say("Intervals", "信頼区間").to_owned()))
                (link(shown, true, visit.say("By role", "役職別").to_owned()))
            }
            @if sizes.len() > 1 {
                nav aria-label=(visit.say("Table size", "人数")) { @for &seats in &sizes { (link(seats, by_role, name_of(seats))) } }
            }
        }
        @if by_role { (published(visit, league, board)) } @else { (leaderboard(visit, league, board)) }
        @if board.has_win_rates() { (win_rates(visit, board)) }
    }
}
