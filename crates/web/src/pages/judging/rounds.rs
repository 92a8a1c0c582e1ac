//! The organizer's part: opening rounds, giving out links, and seeing who has finished.

use axum::extract::Path;
use axum::response::Response;
use coordinator::Result;
use league::contest::judging::{Action, State};
use maud::{Markup, html};

use super::round_title;
use crate::form::{Fields, Form};
use crate::layout::{Page, figures, table};
use crate::links::{league_path, round_path};
use crate::pages::confirm::{ASK_FIRST, ask_first};
use crate::visit::Visit;

fn judging_path(league: &str) -> String {
    league_path(league) + "/judging"
}

fn state(visit: &Visit, round: &rpc::Round) -> Markup {
    let word = match round.state.parse() {
        Ok(State::Open) => visit.say("Open", "審査中"),
        Ok(State::Published) => visit.say("Published", "公開済み"),
        _ => visit.say("Closed, not published", "締切済み・未公開"),
    };
    html! { span.badge.accent { (word) } }
}

fn stage_name(visit: &Visit, stage: &rpc::Stage) -> String {
    let round = if stage.is_practice() { format!(" {}", stage.round) } else { String::new() };
    format!("{}{round}", visit.word(&stage.kind))
}

fn opening_form(visit: &Visit, league: &rpc::League) -> Markup {
    let fields = html! {
        div.row {
            label { (visit.say("Stage", "ステージ")) select name="stage" {
                @for stage in league.stages.iter().rev() { option value=(stage.address()) { (stage_name(visit, stage)) } }
            } }
            label { (visit.say("Games, or 0 for all", "試合数（0ですべて）")) input type="number" name="games" value="10" min="0" required; }
            label { (visit.say("Table size, or 0 for the commonest", "村の人数（0で最も多いもの）")) input type="number" name="seats" value="0" min="0" required; }
        }
        label {
            (visit.say("Your own criteria, one a line. Leave it empty for the division's", "独自の評価基準（1行に1つ。空欄なら部門の標準基準）"))
            textarea name="criteria" rows="3" placeholder="humour | Is it funny? | 面白いですか。" {}
        }
        button #open-round { (visit.say("Pick the games and open a round", "試合を選んで審査を始める")) }
    };
    html! { div.card.padded { (visit.form(&judging_path(&league.name), fields)) } }
}

fn holding_form(visit: &Visit, league: &str, stage: &rpc::Stage) -> Markup {
    let fields = html! {
        input type="hidden" name="stage" value=(stage.address());
        div.actions {
            span { (stage_name(visit, stage)) }
            @if stage.replays_held {
                button.quiet { (visit.say("Show its replays again", "リプレイを公開する")) }
            } @else {
                button.quiet name="held" value="yes" { (visit.say("Keep its replays back", "リプレイを非公開にする")) }
            }
        }
    };
    html! { li { (visit.form(&(judging_path(league) + "/hold"), fields)) } }
}

async fn list(visit: &Visit, name: &str) -> Result<Page> {
    let (rounds, league) =
        (visit.coordinator.rounds(&visit.caller, name).await?, visit.coordinator.league(name).await?);
    let title = visit.say("Judging", "審査");
    let body = html! {
        (visit.crumb(name, ""))
        h1 { (title) }
        @if !rounds.is_empty() { ul.card.list { @for round in &rounds {
            li { a href=(visit.links.round(name, round.round)) { (round_title(visit, round.round)) } " " (state(visit, round)) }
        } } }
        h2 { (visit.say("A new round", "新しい審査")) }
        @if league.stages.is_empty() { p.muted { (visit.say("No games have been played yet.", "試合はまだ行われていません。")) } } @else {
            (opening_form(visit, &league))
            h2 { (visit.say("Replays", "リプレイ")) }
            p.muted { (visit.say(
                "A judge who finds a game's public replay sees its teams. Replays that are kept back come out when the stage's last round closes.",
                "公開リプレイからは、審査中の試合のチームが分かります。非公開にしたリプレイは、そのステージの審査がすべて締め切られると公開されます。",
            )) }
            ul.card.list { @for stage in league.stages.iter().filter(|stage| !stage.is_practice()) { (holding_form(visit, name, stage)) } }
        }
    };
    Ok(Page::new(title, body))
}

pub async fn show(visit: Visit, Path(league): Path<String>) -> Response {
    visit.respond(list(&visit, &league).await)
}

fn label(visit: &Visit, action: Action) -> &'static str {
    match action {
        Action::Close => visit.say("Close the round", "審査を締め切る"),
        Action::Reopen => visit.say("Open it again", "審査を再開する"),
        Action::Publish => visit.say("Publish the result", "結果を公開する"),
        Action::Unpublish => visit.say("Take the result back", "結果を非公開に戻す"),
        Action::Delete => visit.say("Delete the round", "この審査を削除する"),
    }
}

fn judges(visit: &Visit, path: &str, round: &rpc::Round) -> Markup {
    let remove = |judge: &rpc::Judge| {
        html! {
            (ask_first()) input type="hidden" name="name" value=(judge.name);
            button.quiet.small { (visit.say("Remove", "削除")) }
        }
    };
    let rows = html! { @for judge in &round.judges { tr {
        th scope="row" { (judge.name) }
        td { @if judge.model.is_some() { (visit.say("A language model", "言語モデル")) } @else { (judge.team()) } }
        td.number { (judge.games_done) "/" (judge.games) }
        td {
            @if judge.games_done == judge.games { span.badge.good { (visit.say("Finished", "完了")) } }
        }
        td { @if round.state == State::Open.word() { (visit.form(&format!("{path}/remove"), remove(judge))) } }
    } } };
    let headings = visit.say(
        ["Judge", "Belongs to", "#Games", "State", "Action"],
        ["審査員", "所属", "#試合数", "状態", "操作"],
    );
    html! { @if !round.judges.is_empty() { (table(&headings, rows)) } }
}

/// The top of a round's page, for the organizer.
pub(super) async fn controls(visit: &Visit, league: &str, number: u32) -> Result<Markup> {
    let (round, offered) = visit.coordinator.round(&visit.caller, league, number).await?;
    let (entrants, path) = (visit.coordinator.league(league).await?.entrants, round_path(league, number));
    let actions = html! { (ask_first()) div.actions {
        (state(visit, &round))
        @for action in offered { button.quiet[action != Action::Publish] name="action" value=(action) { (label(visit, action)) } }
    } };
    let new_judge = html! {
        div.row {
            label { (visit.say("A judge's name. One who is there already gets a new link", "審査員の名前（登録済みならリンクを再発行します）")) input name="name" maxlength="64" required; }
            label { (visit.say("Their team, whose games they do not get", "所属チーム（その試合は担当しません）")) select name="team" {
                option value="" { (visit.say("None", "なし")) } @for name in &entrants { option value=(name) { (name) } }
            } }
        }
        button #add-judge { (visit.say("Make a link", "リンクを発行")) }
    };
    let flagged = html! { @for talk in &round.flagged { tr { td.number { (talk.game) } td { (talk.team) } td { (talk.text) } } } };
    Ok(html! {
        (visit.form(&path, actions))
        (figures(&[
            (visit.say("Games", "試合数"), round.games.to_string()),
            (visit.say("Seats", "人数"), round.seats.to_string()),
            (visit.say("Imbalance", "偏り"), round.imbalance.to_string()),
        ]))
        h2 #judges { (visit.say("Judges", "審査員")) }
        (judges(visit, &path, &round))
        @if round.state == State::Open.word() { div.card.padded { (visit.form(&format!("{path}/judges"), new_judge)) } }
        @if !round.flagged.is_empty() {
            h2 #flagged { (visit.say("Talk that seems to address the judge", "審査員に向けたと思われる発言")) }
            (table(&visit.say(["#Game", "Team", "Utterance"], ["#試合", "チーム", "発言"]), flagged))
        }
    })
}

pub async fn open(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let opened = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let request = rpc::OpenRoundRequest {
            league: league.clone(),
            stage: fields.line("stage"),
            games: fields.number("games")?,
            seats: fields.number("seats")?,
            criteria: fields.get("criteria"),
        };
        Ok(round_path(&league, visit.coordinator.open_round(&visit.caller, &request).await?.round))
    };
    visit.go_to(opened.await)
}

pub async fn hold(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let held = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let request =
            rpc::HoldReplaysRequest { league, stage: fields.line("stage"), held: fields.is_ticked("held") };
        Ok(judging_path(&visit.coordinator.hold_replays(&visit.caller, &request).await?.name))
    };
    visit.go_to(held.await)
}

pub async fn steer(visit: Visit, Path((league, round)): Path<(String, u32)>, form: Form) -> Response {
    let steered = async {
        let (fields, path) = (Fields::read_organizers(&visit, form).await?, round_path(&league, round));
        let consequence = match Action::from_word(&fields.line("action")) {
            Some(Action::Delete) => Some(visit.say(
                "The round is deleted, with every judge's rankings.",
                "この審査と、すべての審査員の評価が削除されます。",
            )),
            Some(Action::Publish) => Some(visit.say(
                "Everyone can then see the result. Judges' names and single rankings stay private.",
                "結果が誰でも見られるようになります。審査員の名前と個々の評価は公開されません。",
            )),
            _ => None,
        };
        if let Some(consequence) = consequence.filter(|_| fields.is_ticked(ASK_FIRST)) {
            return visit.ask(&path, &fields, html! { p.notice { (consequence) } });
        }
        let request = rpc::SteerRoundRequest { league: league.clone(), round, action: fields.line("action") };
        let remains =
            visit.coordinator.steer_round(&visit.caller, &request).await?.state.parse::<State>().is_ok();
        Ok(visit.redirect(&if remains { path } else { judging_path(&league) }))
    };
    visit.finish(steered.await)
}

pub async fn add_judge(visit: Visit, Path((league, round)): Path<(String, u32)>, form: Form) -> Response {
    let added = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        let request = rpc::JudgeRequest {
            league: league.clone(),
            round,
            name: fields.line("name"),
            team: fields.line("team"),
        };
        let link = visit.coordinator.add_judge(&visit.caller, &request).await?;
        let (title, address) = (visit.say("A judge's link", "審査員用リンク"), visit.links.to(&link.path));
        let body = html! {
            h1 { (title) }
            p.notice { (visit.say("Send it to this judge alone. It cannot be shown again.", "この審査員だけに送ってください。再表示はできません。")) }
            p { (link.name) ": " a.token #link data-whole-address href=(address) { (address) } }
            p { a.button #continue href=(visit.links.round(&league, round)) { (visit.say("Continue", "続ける")) } }
        };
        Ok(Page::new(title, body))
    };
    visit.respond(added.await)
}

pub async fn remove_judge(visit: Visit, Path((league, round)): Path<(String, u32)>, form: Form) -> Response {
    let removed = async {
        let (fields, path) = (Fields::read_organizers(&visit, form).await?, round_path(&league, round));
        let name = fields.line("name");
        if fields.is_ticked(ASK_FIRST) {
            let text = visit.say(
                "This judge's link and rankings are deleted.",
                "この審査員のリンクと評価が削除されます。",
            );
            return visit.ask(
                &format!("{path}/remove"),
                &fields,
                html! { p.notice.bad { strong { (name) } ": " (text) } },
            );
        }
        let request = rpc::JudgeRequest { league, round, name, team: String::new() };
        visit.coordinator.remove_judge(&visit.caller, &request).await?;
        Ok(visit.redirect(&path))
    };
    visit.finish(removed.await)
}
