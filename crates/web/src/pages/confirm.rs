//! Asks before a step that cannot be undone.

use maud::{Markup, html};
use rpc::control_request::Action;

use crate::form::Fields;
use crate::layout::{Page, table};
use crate::visit::Visit;
use crate::words::count;

/// A form of ours has this field until it has been confirmed. Scripts that leave it out are not asked.
pub const ASK_FIRST: &str = "ask_first";

pub fn ask_first() -> Markup {
    html! { input type="hidden" name=(ASK_FIRST) value="yes"; }
}

/// A page that sends the same fields to `path` again, once the visitor agrees.
pub fn page(visit: &Visit, path: &str, fields: &Fields, consequence: Markup, is_final: bool) -> Page {
    let title = visit.say("Are you sure?", "よろしいですか？");
    let again = html! {
        @for (name, value) in fields.all().filter(|(name, _)| ![ASK_FIRST, "csrf"].contains(name)) {
            input type="hidden" name=(name) value=(value);
        }
        button #confirm { (visit.say("Yes, do it", "実行する")) }
    };
    let body = html! {
        h1 { (title) }
        (consequence)
        p {
            @if is_final { (visit.say("This cannot be undone. ", "この操作は取り消せません。")) }
            (visit.say("To leave things as they are, go back.", "やめる場合は前のページに戻ってください。"))
        }
        (visit.form(path, again))
    };
    Page::new(title, body)
}

/// `None` for an action that can be undone.
pub fn consequence_of(visit: &Visit, league: &rpc::League, action: Action, entrant: &str) -> Option<Markup> {
    let text = match action {
        Action::Start | Action::RunToEnd => visit.say(
            "The stage is dealt as soon as every check is done. Its field and its settings are then fixed.",
            "すべてのチェックが終わり次第、ステージが始まります。以後、出場チームと設定は変更できません。",
        ),
        Action::CancelPractice => {
            visit.say("The round's remaining games will not be played.", "残りの練習試合は行われません。")
        }
        Action::Withdraw => visit.say(
            "If it has part in no stage, it is deleted with its bundles and tokens. Otherwise it stops playing, and can be reinstated.",
            "どのステージにも出場していない場合、提出物とトークンごと削除されます。出場済みの場合は棄権となり、後で復帰させることができます。",
        ),
        Action::Disqualify | Action::Reinstate if league.is_finished() => visit.say(
            "The league has finished. This changes its published result, and games may be played again although its seed is public.",
            "リーグは終了しています。公開済みの結果が変わり、シードの公開後に再試合が行われることがあります。",
        ),
        Action::DeleteEntrant => {
            visit.say("It is deleted with its bundles and tokens.", "提出物とトークンごと削除されます。")
        }
        Action::Refuse => {
            visit.say("Its unchecked bundles are refused.", "未チェックの提出物は却下されます。")
        }
        _ => return None,
    };
    Some(html! { p.notice { @if !entrant.is_empty() { strong { (entrant) } ": " } (text) } })
}

pub fn consequence_of_voiding(visit: &Visit, preview: &rpc::VoidWorkerResponse) -> Markup {
    let rows = html! { @for one in &preview.leagues {
        tr {
            th scope="row" { (one.league) @if one.spared { " " (visit.badge("finished")) } }
            td.number { (count(one.matches)) }
            td.number { (count(one.matches_kept)) }
        }
    } };
    html! {
        p.notice { (visit.say("The worker is barred, and these matches are played again.", "このワーカーを停止し、以下のマッチを再試合します。")) }
        (table(&visit.say(["League", "#Voided", "#Kept"], ["リーグ", "#無効", "#維持"]), rows))
    }
}
