//! Which remote teams are connected and have passed self-play, and whom the league is waiting for.

use axum::extract::Path;
use axum::response::Response;
use maud::{Markup, html};

use crate::layout::table;
use crate::links::entrant_path;
use crate::visit::Visit;
use crate::words::time;

pub(super) fn state_in_words(visit: &Visit, team: &rpc::RemoteTeam) -> &'static str {
    if team.benched.is_some() {
        visit.say("Benched", "出場停止中")
    } else if team.waiting + team.playing > 0 {
        visit.say("Connected", "接続中")
    } else {
        visit.say("Not connected", "未接続")
    }
}

pub(super) fn state(visit: &Visit, team: &rpc::RemoteTeam) -> Markup {
    let words = state_in_words(visit, team);
    html! {
        @if let Some(notice) = &team.benched {
            span.badge.bad { (words) } " " span.small { (visit.phrase(notice)) }
        } @else if team.waiting + team.playing > 0 {
            span.badge.accent { (words) }
            @if team.workers > 1 { " " span.small { (visit.say("to several workers", "（複数のワーカー）")) } }
        } @else {
            span.badge.bad[team.awaited].plain[!team.awaited] { (words) }
        }
    }
}

fn self_play_state(visit: &Visit, league: &rpc::League, team: &rpc::RemoteTeam) -> Markup {
    html! {
        @if team.passed_self_play { (visit.badge("passed")) } @else { span.badge.plain { (visit.say("Not yet", "未達成")) } }
        " " span.small { (team.self_play_games) "/" (league.self_play_games) }
    }
}

/// What holds up the league's matches.
pub(super) fn notices(visit: &Visit, league: &rpc::League) -> Markup {
    let awaited = league.awaited_teams();
    html! {
        @if !awaited.is_empty() { p.notice #awaited { (visit.say("The league is waiting for: ", "接続を待っているチーム：")) (awaited.join(", ")) } }
        @if let Some(groups) = league.describe_teams_apart() { p.notice.bad #apart { (visit.say(
            "Matches cannot start, because their teams are connected to different workers. Every team needs the address of the same one: ",
            "チームが別々のワーカーに接続しているため、試合を開始できません。全チームが同じワーカーに接続してください：",
        )) (groups) } }
    }
}

pub(super) fn all(visit: &Visit, league: &rpc::League) -> Markup {
    let mut headings = visit
        .say(
            ["Team", "#Waiting", "#Playing", "#Broken off", "State"],
            ["チーム", "#待機中", "#対戦中", "#中断した試合", "状態"],
        )
        .to_vec();
    headings.extend((league.self_play_games > 0).then(|| visit.say("Self-play", "自己対戦")));
    let rows = html! { @for team in &league.remote_teams {
        tr {
            th.name scope="row" { a href=(visit.links.entrant(&league.name, "", &team.name)) { (team.name) } }
            td.number { (team.waiting) }
            td.number { (team.playing) }
            td.number { (team.abandoned) }
            td { (state(visit, team)) }
            @if league.self_play_games > 0 { td { (self_play_state(visit, league, team)) } }
        }
    } };
    html! { @if !league.remote_teams.is_empty() && !league.is_finished() {
        h2 #connections { (visit.say("Connections", "接続状況")) }
        (table(&headings, rows))
    } }
}

fn self_play(
    visit: &Visit,
    league: &rpc::League,
    team: &rpc::RemoteTeam,
    games: &[rpc::SelfPlayGame],
) -> Markup {
    let rows = html! { @for game in games { tr {
        td.whole { (time(&game.at)) }
        td.number { (game.seats) }
        td { @if let Some(flaw) = &game.flaw { span.badge.bad { (visit.say("Failed", "不合格")) } " " (visit.phrase(flaw)) } @else { (visit.badge("passed")) } }
        td { a href=(visit.links.to(&format!("{}/self-play/{}", entrant_path(&league.name, &team.name), game.id))) { (visit.say("Download", "ダウンロード")) } }
    } } };
    html! {
        @if league.self_play_games > 0 || !games.is_empty() { h2 #self-play { (visit.say("Self-play", "自己対戦")) } }
        @if league.self_play_games > 0 {
            @let (games, sizes) = league.self_play_at_each_table();
            p { (self_play_state(visit, league, team)) }
            p { (visit.say(format!("Games to pass at each table: {games}. Seats at the tables: {sizes}."), format!("各人数で必要な合格試合数：{games}。村の人数：{sizes}。"))) }
            p.muted { (visit.say(
                "Connect as many agents as a table has seats, and they play each other. A game passes if it is played to its end, with every request answered in time and every target a player's name.",
                "村の人数と同じ数のエージェントを接続すると、自己対戦が始まります。すべてのリクエストに時間内に応答し、対象を正しいプレイヤー名で答え、最後まで進んだ試合が合格になります。",
            )) }
        }
        @if !games.is_empty() { (table(&visit.say(["When", "#Seats", "Result", "Log"], ["日時", "#人数", "結果", "ログ"]), rows)) }
    }
}

/// For a team's own page.
pub(super) fn one(visit: &Visit, league: &rpc::League, dossier: &rpc::Dossier) -> Markup {
    let lost = html! { @for lost in &dossier.lost_connections { tr { td.whole { (time(&lost.at)) } td { (visit.phrase(&lost.cause)) } } } };
    html! { @if let Some(team) = league.remote_teams.iter().find(|team| team.name == dossier.name) {
        h2 { (visit.say("Connections", "接続状況")) }
        p { (state(visit, team)) }
        p.muted { (visit.say(
            "Connect your agents to the address that the organizer has given you, with your token as the client's token.",
            "運営から案内されたアドレスに、チームのトークンをクライアントの token に設定して接続してください。",
        )) }
        (self_play(visit, league, team, &dossier.self_play))
        @if !dossier.lost_connections.is_empty() {
            h2 #lost { (visit.say("Lost connections", "切断の記録")) }
            (table(&visit.say(["When", "Cause"], ["日時", "原因"]), lost))
        }
    } }
}

pub async fn self_play_log(
    visit: Visit,
    Path((league, entrant, id)): Path<(String, String, i64)>,
) -> Response {
    let log = visit.coordinator.self_play_log(&visit.caller, &league, &entrant, id).await;
    visit.download(&format!("self-play-{id}.log"), log)
}
