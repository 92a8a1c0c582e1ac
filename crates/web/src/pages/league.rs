//! A league's progress and leaderboard.

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::Result;
use league::Phase;
use league::contest::seeds::Origin;
use maud::{Markup, html};

use super::{Selection, front_page, judging, live, shown_stage, standings, teams};
use crate::layout::{Page, figures};
use crate::visit::Visit;
use crate::words::{count, time};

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
        @if let Some(reason) = &league.paused { p.notice.bad { strong { (visit.say("Paused: ", "一時停止中：")) } (visit.phrase(reason)) } }
        @if league.stages.iter().any(|stage| stage.dealing) { p.notice { (visit.say("Matches are being dealt. Play goes on when that is done.", "組み合わせを作成中です。終わり次第、試合を再開します。")) } }
        @if pending > 0 { p.notice { (visit.say(format!("Bundles waiting for their check: {pending}"), format!("チェック待ちの提出物：{pending}件"))) } }
        @for rpc::MissingRuntime { runtime, entrant } in &league.missing_runtimes {
            p.notice { (visit.say(format!("No worker that is online has the runtime {runtime}, which {entrant} needs."), format!("{entrant} に必要な実行環境 {runtime} を持つワーカーが稼働していません。"))) }
        }
        (teams::notices(visit, league))
        @for (phase, name, deadline) in deadlines {
            @if let Some(deadline) = deadline.as_ref().filter(|_| league.phase == phase.word()) {
                p.muted { (name) ": " (time(deadline)) }
            }
        }
        @if matches!(league.read_phase(), Some(Phase::Open | Phase::Resubmission)) {
            @if let Some(every) = league.practice_every_seconds.map(|seconds| visit.duration(seconds.into())) {
                p.muted { (visit.say(format!("A practice round is played every {every}."), format!("{every}ごとに練習ラウンドを行います。"))) }
            }
            @if league.auto_start { p.muted { (visit.say("The next stage starts by itself when submissions close.", "提出締切の後、次のステージが自動で始まります。")) } }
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
    if stage.is_practice() {
        items.push((visit.say("Round", "ラウンド"), stage.round.to_string()));
    }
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

/// What an entrant should do now.
fn next_step(visit: &Visit, league: &rpc::League) -> Markup {
    let own =
        visit.caller.entrant().filter(|(its_league, _)| *its_league == league.name).map(|(_, name)| name);
    let (english, japanese) = match (league.read_phase(), own) {
        _ if !visit.is_served() || league.is_finished() => return html! {},
        (Some(Phase::Open), None) if league.takes_sign_ups => (
            "To take part, register your team with the organizer's invitation code. If you have a token, sign in.",
            "参加するには、主催者の招待コードでチームを登録してください。トークンをお持ちの場合はログインしてください。",
        ),
        (Some(Phase::Open), None) => (
            "To take part, ask the organizer for a token, and sign in with it.",
            "参加するには、主催者からトークンを受け取ってログインしてください。",
        ),
        (Some(Phase::Resubmission), _) if !league.is_remote() => (
            "Finalists may now submit a new version, and hand in their source, paper and licence.",
            "決勝進出チームは、新しいバージョンと、ソース・解説文書・ライセンスを提出できます。",
        ),
        _ if league.is_remote() => {
            ("Teams: keep your agents connected.", "参加チームは、エージェントを接続したままにしてください。")
        }
        (Some(Phase::Open), Some(_)) => (
            "Upload your agent, and see that it passes its check.",
            "エージェントを提出し、チェックに合格したことを確かめてください。",
        ),
        _ => (
            "Submissions are closed. Entrants have nothing to do for now.",
            "提出は締め切られました。参加チームが今すべきことはありません。",
        ),
    };
    html! { p.notice #next-step {
        (visit.say(english, japanese))
        @if let Some(name) = own { " " a href=(visit.links.entrant(&league.name, "", name)) { (visit.say("Your team's page", "チームのページへ")) } }
    } }
}

/// What lets an outsider check that the deals were fixed before anyone played.
fn seed(visit: &Visit, league: &rpc::League) -> Markup {
    let origin = match league.seed_origin.parse() {
        Ok(Origin::Random) => visit.say("The seed was drawn at random.", "シードは無作為に選ばれました。"),
        Ok(Origin::Organizer) => visit.say(
            "The organizer chose the seed, and so can know every deal.",
            "シードは主催者が選びました。主催者はすべての配役を事前に知ることができます。",
        ),
        Ok(Origin::Unknown) | Err(_) => {
            visit.say("Who chose the seed is not on record.", "シードの選び方は記録されていません。")
        }
    };
    html! { p.muted.small #seed {
        (origin) br;
        (visit.say("SHA-256 of the seed: ", "シードのSHA-256：")) code { (league.seed_sha256) }
        @if let Some(seed) = &league.seed {
            br; (visit.say("The league's seed: ", "リーグのシード：")) code { (seed) }
            br; (visit.say("To deal the league again and recount it, run ", "配役と集計を検証するコマンド：")) code { "wolfleague league verify " (league.name) }
        }
    } }
}

pub async fn page(visit: &Visit, league: &rpc::League, selection: &Selection) -> Result<Page> {
    let stage = shown_stage(league, &selection.stage)?;
    let board = match stage {
        Some(stage) => {
            Some(visit.coordinator.leaderboard_at(&league.name, &stage.address(), selection.seats).await?)
        }
        None => None,
    };
    let front = visit.coordinator.front_page(&league.name).await?;
    let body = html! {
        div data-live {
            (heading(visit, league))
            (next_step(visit, league))
            @if league.takes_sign_ups && visit.is_served() && visit.caller.is_public() {
                p { a.button #sign-up href={ (visit.links.league(&league.name, "")) "/sign-up" } { (visit.say("Register your team", "チームを登録")) } }
            }
            (front_page::announcements(visit, &front))
            @if board.is_none() { (front_page::description(&front)) }
            (live::links(visit, &league.name, &front))
            (visit.stage_tabs(league, stage, |kind| visit.links.league(&league.name, kind)))
            @if let (Some(board), Some(stage)) = (&board, stage) {
                (progress(visit, league, stage, board.standings.len()))
                (standings::render(visit, &league.name, board, selection.by_role))
                ul.chips {
                    li { a href=(visit.links.measures(&league.name, &stage.address())) { (visit.say("Behaviour", "行動の指標")) } }
                    (judging::result::links(visit, league))
                }
                @if stage.replays_held { p.muted { (visit.say("Replays are kept back until the games have been judged.", "リプレイは審査が終わるまで非公開です。")) } }
            }
            @if board.is_some() { (front_page::description(&front)) }
            (front_page::downloads(visit, &league.name, &front))
            (teams::all(visit, league))
            @if board.is_none() || league.read_phase() == Some(Phase::Open) {
                h2 { (visit.say("Entrants", "参加チーム")) }
                @if league.entrants.is_empty() { p.muted { (visit.say("Nobody has registered yet.", "まだ登録がありません。")) } }
                ul.chips { @for name in &league.entrants { li { a href=(visit.links.entrant(&league.name, "", name)) { (name) } } } }
            }
            (seed(visit, league))
        }
        @if visit.caller.is_organizer() { p { a.button href={ (visit.links.league(&league.name, "")) "/manage" } { (visit.say("Manage this league", "このリーグを管理")) } } }
    };
    Ok(Page { live: !league.is_finished(), ..Page::new(&league.name, body) })
}

pub async fn show(visit: Visit, Path(name): Path<String>, Query(selection): Query<Selection>) -> Response {
    visit.respond(async { page(&visit, &visit.coordinator.league(&name).await?, &selection).await }.await)
}

/// Of every stage but practice.
pub async fn standings_csv(visit: Visit, Path(name): Path<String>) -> Response {
    let text = async {
        let mut boards = Vec::new();
        for stage in visit.coordinator.league(&name).await?.stages.iter().filter(|stage| !stage.is_practice())
        {
            boards.push(visit.coordinator.leaderboard(&name, &stage.address()).await?);
        }
        Ok(wire::spreadsheet::to_text(&rpc::standings_rows(&Vec::from_iter(&boards)))?)
    };
    visit.download("standings.csv", text.await)
}
