//! Which remote teams are connected, and whom the league is waiting for.

use maud::{Markup, html};

use crate::layout::table;
use crate::visit::Visit;

fn state(visit: &Visit, team: &rpc::RemoteTeam) -> Markup {
    html! {
        @if let Some(notice) = &team.benched {
            span.badge.bad { (visit.say("Benched", "出場停止中")) } " " span.small { (notice) }
        } @else if team.waiting + team.playing > 0 {
            span.badge.accent { (visit.say("Connected", "接続中")) }
            @if team.workers > 1 { " " span.small { (visit.say("to several workers", "（複数のワーカー）")) } }
        } @else {
            span.badge.bad[team.awaited].plain[!team.awaited] { (visit.say("Not connected", "未接続")) }
        }
    }
}

pub(super) fn all(visit: &Visit, league: &rpc::League) -> Markup {
    let headings = visit.say(
        ["Team", "#Waiting", "#Playing", "#Broken off", "State"],
        ["チーム", "#待機中", "#対戦中", "#中断した試合", "状態"],
    );
    let rows = html! { @for team in &league.remote_teams {
        tr {
            th.name scope="row" { a href=(visit.links.entrant(&league.name, "", &team.name)) { (team.name) } }
            td.number { (team.waiting) }
            td.number { (team.playing) }
            td.number { (team.abandoned) }
            td { (state(visit, team)) }
        }
    } };
    html! { @if !league.remote_teams.is_empty() && !league.is_finished() {
        h2 #connections { (visit.say("Connections", "接続状況")) }
        (table(&headings, rows))
    } }
}

/// For a team's own page.
pub(super) fn one(visit: &Visit, league: &rpc::League, name: &str) -> Markup {
    html! { @if let Some(team) = league.remote_teams.iter().find(|team| team.name == name) {
        h2 { (visit.say("Connections", "接続状況")) }
        p { (state(visit, team)) }
        p.muted { (visit.say(
            "Connect your agents to the address that the organizer has given you, with your token as the client's token.",
            "運営から案内されたアドレスに、チームのトークンをクライアントの token に設定して接続してください。",
        )) }
    } }
}
