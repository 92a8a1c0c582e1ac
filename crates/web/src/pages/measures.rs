//! How entrants behave, for a league and on each entrant's page.

use axum::extract::{Path, Query};
use axum::response::Response;
use coordinator::Result;
use league::measures::{Kind, Measure};
use maud::{Markup, html};

use super::{Selection, charts, shown_stage};
use crate::layout::{Page, table};
use crate::visit::Visit;
use crate::words::{count, percent};

/// Its name, and a sentence on what it is.
#[rustfmt::skip]
fn wording(visit: &Visit, measure: Measure) -> (&'static str, &'static str) {
    use Measure::*;
    let (english, japanese) = match measure {
        Executed => (("Executed", "How often it is executed."), ("追放されやすさ", "追放された回数です。")),
        Voted => (("Voted for", "How many votes it gets from others."), ("投票されやすさ", "他のプレイヤーから受けた票の数です。")),
        Divined => (("Divined", "How often a seer looks at it."), ("占われやすさ", "占いの対象になった回数です。")),
        Guarded => (("Guarded", "How often a bodyguard protects it."), ("護衛されやすさ", "護衛の対象になった回数です。")),
        Attacked => (("Attacked", "How often the werewolves attack it."), ("襲撃されやすさ", "襲撃の対象になった回数です。")),
        AttackVoted => (("Named for attack", "How often a werewolf votes to attack it."), ("襲撃投票されやすさ", "襲撃投票で選ばれた回数です。")),
        Mentioned => (("Mentioned", "How often others say its name."), ("言及されやすさ", "他のプレイヤーの発言に名前が出た回数です。")),
        DivinationAccuracy => (("Divination accuracy", "How often it finds a werewolf as the seer."), ("占いの精度", "占い師として人狼を占った回数です。")),
        VoteAccuracy => (("Vote accuracy", "How often it votes for a werewolf when it is on the village's side."), ("投票の精度", "村人陣営として人狼に投票した回数です。")),
        PossessedAvoidsWerewolves => (("Spares werewolves", "The share of its votes as the possessed that miss the werewolves."), ("人狼への投票の回避", "狂人としての投票のうち、人狼以外に入れた割合です。")),
        WerewolfVotesForPartner => (("Votes for a partner", "The share of its votes as a werewolf that go to a living partner."), ("身内への投票", "人狼としての投票のうち、生きている仲間に入れた割合です。")),
        NoVote => (("No vote", "Days on which it cast no vote."), ("投票なし", "投票しなかった日の数です。")),
        SelfVote => (("Vote for itself", "Votes that it cast for itself."), ("自分への投票", "自分に投票した回数です。")),
        NoAttackVote => (("No attack vote", "Nights on which it named no victim as a werewolf."), ("襲撃投票なし", "人狼として襲撃先を選ばなかった夜の数です。")),
        AttackVoteForWerewolf => (("Attack on a werewolf", "Attack votes that it cast for a werewolf."), ("人狼への襲撃投票", "襲撃先に人狼を選んだ回数です。")),
        NoDivination => (("No divination", "Nights on which it divined nobody as the seer."), ("占いなし", "占い師として誰も占わなかった夜の数です。")),
        NoGuard => (("No guard", "Nights on which it guarded nobody as the bodyguard."), ("護衛なし", "誰も護衛しなかった夜の数です。")),
        SilentDay => (("Silent day", "Days on which it said nothing but Skip and Over."), ("無言の日", "Skip と Over しか発言しなかった日の数です。")),
        RepeatedUtterance => (("Repeats itself", "Utterances that are the same as its last of that day."), ("同じ発言の繰り返し", "その日の直前の発言と同じ内容の発言の数です。")),
    };
    visit.say(english, japanese)
}

fn of_kind(is_ratio: bool) -> impl Iterator<Item = Measure> {
    Measure::ALL.iter().copied().filter(move |measure| (measure.kind() == Kind::Ratio) == is_ratio)
}

/// The cells that follow a row's name. It is empty without data.
fn row(name: Markup, measure: Measure, measured: rpc::Measured) -> Markup {
    let (Some(value), Some(low), Some(high)) = (measured.value, measured.low, measured.high) else {
        return html! {};
    };
    html! { tr {
        th scope="row" { (name) }
        @if measure.kind() == Kind::Ratio {
            @let interval = format!("{low:.2}–{high:.2}");
            td.number.strong { (format!("{value:.2}")) }
            td.plot { (charts::around_one(value, low, high, &interval)) }
            td.number.muted.wide { (interval) }
        } @else {
            td.number.strong { (percent(value)) }
            td.number { (count(measured.count)) "/" (count(measured.expected as u64)) }
            td.number.muted.wide { (format!("{:.1}–{}", 100.0 * low, percent(high))) }
        }
    } }
}

fn rows_of_kind(visit: &Visit, first_heading: &str, is_ratio: bool, rows: Markup) -> Markup {
    let [value, chart, interval] = if is_ratio {
        visit.say(["#Value", "Against chance", "#~95% interval"], ["#値", "偶然との比較", "#~95%信頼区間"])
    } else {
        visit.say(["#Share", "#Count", "#~95% interval"], ["#割合", "#回数", "#~95%信頼区間"])
    };
    html! { @if !rows.0.is_empty() { div.measures { (table(&[first_heading, value, chart, interval], rows)) } } }
}

fn explanation(visit: &Visit, measures: &rpc::Measures) -> Markup {
    html! {
        p.muted { (visit.say(
            "In the charts, the line at 1 is what chance would give, and 2 is twice as often. A bar is the 95% interval: if it crosses the line, the games do not show a difference.",
            "グラフの 1 の線は偶然の場合の値で、2 はその2倍です。帯は95%信頼区間で、線をまたぐ場合は差があるとは言えません。",
        )) }
        @if measures.games_pending > 0 { p.notice { (visit.say("Some games are still being counted.", "集計中の試合があります。")) } }
    }
}

/// For an entrant's own page.
pub(super) fn of_entrant(visit: &Visit, measures: &rpc::Measures) -> Markup {
    let Some(team) = measures.teams.first().filter(|team| team.measures.values().any(|one| one.games > 0))
    else {
        return html! {};
    };
    let rows = |is_ratio| {
        html! { @for measure in of_kind(is_ratio) {
            @let (name, sentence) = wording(visit, measure);
            (row(html! { (name) br; span.muted.small.plain-weight { (sentence) } }, measure, team.get(measure)))
        } }
    };
    let heading = visit.say("Measure", "指標");
    html! {
        h2 #measures { (visit.say("Behaviour", "行動の指標")) }
        (explanation(visit, measures))
        (rows_of_kind(visit, heading, true, rows(true)))
        (rows_of_kind(visit, heading, false, rows(false)))
    }
}

pub async fn page(visit: &Visit, league: &rpc::League, selection: &Selection) -> Result<Page> {
    let shown = shown_stage(league, &selection.stage)?;
    let stage = shown.map(rpc::Stage::address).unwrap_or_default();
    let measures = visit.coordinator.measures(&league.name, &stage, None).await?;
    let title = visit.say("Behaviour", "行動の指標");
    let section = |measure: Measure| {
        let mut teams: Vec<_> =
            measures.teams.iter().filter(|team| team.get(measure).value.is_some()).collect();
        teams.sort_by(|one, other| other.get(measure).value().total_cmp(&one.get(measure).value()));
        let link = |team: &str| html! { a href=(visit.links.entrant(&league.name, &stage, team)) { (team) } };
        let rows = html! { @for team in &teams { (row(link(&team.name), measure, team.get(measure))) } };
        let (name, sentence) = wording(visit, measure);
        let never = measure.kind() == Kind::Error && teams.iter().all(|team| team.get(measure).count == 0);
        html! { @if !teams.is_empty() { section id=(measure) {
            h2 { (name) }
            p.muted.small { (sentence) }
            @if never { p { (visit.say("No team has done this.", "該当するチームはありません。")) } } @else {
                (rows_of_kind(visit, visit.say("Team", "チーム"), measure.kind() == Kind::Ratio, rows))
            }
        } } }
    };
    let body = html! {
        (visit.crumb(&league.name, &stage))
        h1 { (title) }
        (visit.stage_tabs(league, shown, |stage| visit.links.measures(&league.name, stage)))
        div data-live { (explanation(visit, &measures)) div.columns { @for &measure in Measure::ALL { (section(measure)) } } }
    };
    Ok(Page { live: measures.games_pending > 0, ..Page::new(title, body) })
}

pub async fn show(visit: Visit, Path(league): Path<String>, Query(selection): Query<Selection>) -> Response {
    visit.respond(async { page(&visit, &visit.coordinator.league(&league).await?, &selection).await }.await)
}
