//! What the organizer tells a league's visitors, and the forms that say it.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{Announcement, FrontPage, FrontPageEdit};
use maud::{Markup, html};

use super::confirm::{ASK_FIRST, ask_first};
use crate::form::{Fields, Form, invalid};
use crate::layout::Page;
use crate::links::league_path;
use crate::markdown;
use crate::visit::Visit;
use crate::words::time;

/// Earlier ones are folded away.
const ANNOUNCEMENTS_SHOWN: usize = 3;

pub(super) fn editor_path(league: &str) -> String {
    league_path(league) + "/front-page"
}

fn announcement(one: &Announcement) -> Markup {
    html! { span.muted.small { (time(&one.at)) } div.prose translate="no" { (markdown::render(&one.text)) } }
}

pub(super) fn announcements(visit: &Visit, front: &FrontPage) -> Markup {
    let (latest, earlier) = front.announcements.split_at(front.announcements.len().min(ANNOUNCEMENTS_SHOWN));
    let list =
        |some: &[Announcement]| html! { ul.card.list { @for one in some { li { (announcement(one)) } } } };
    html! {
        @if !latest.is_empty() { h2 #announcements { (visit.say("Announcements", "お知らせ")) } (list(latest)) }
        @if !earlier.is_empty() { details { summary { (visit.say("Earlier announcements", "以前のお知らせ")) } (list(earlier)) } }
    }
}

pub(super) fn description(front: &FrontPage) -> Markup {
    html! { @if !front.description.is_empty() { div.card.padded.prose #description translate="no" { (markdown::render(&front.description)) } } }
}

fn size(bytes: u64) -> String {
    if bytes < 1_000_000 {
        format!("{} kB", bytes.div_ceil(1000))
    } else {
        format!("{:.1} MB", bytes as f64 / 1e6)
    }
}

pub(super) fn downloads(visit: &Visit, league: &str, front: &FrontPage) -> Markup {
    html! { @if !front.downloads.is_empty() {
        h2 #downloads { (visit.say("Downloads", "ダウンロード")) }
        ul.chips { @for file in &front.downloads {
            li { a href=(visit.links.download(league, &file.file_name)) download[!visit.is_served()] translate="no" { (file.file_name) " " span.muted.small { (size(file.bytes)) } } }
        } }
    } }
}

fn editor(visit: &Visit, league: &rpc::League, front: &FrontPage) -> Page {
    let (title, path) = (visit.say("The front page", "トップページの編集"), editor_path(&league.name));
    let remove = |name: &str, id: i64| {
        visit.form(&path, html! { (ask_first()) button.quiet.small name=(name) value=(id) { (visit.say("Remove", "削除")) } })
    };
    let describe = html! {
        label { (visit.say("Description, in Markdown", "大会の説明（Markdown）")) textarea.code name="description" rows="10" { (front.description) } }
        @if league.is_remote() { label.tick {
            input type="checkbox" name="live" checked[front.shows_live_games];
            (visit.say("Spectators may follow games while they are played", "進行中の試合の観戦を許可する"))
        } }
        button #describe { (visit.say("Save", "保存")) }
    };
    let announce = html! {
        label { (visit.say("A new announcement, in Markdown", "新しいお知らせ（Markdown）")) textarea.code name="announcement" rows="3" required {} }
        button #announce { (visit.say("Announce", "掲載する")) }
    };
    let upload = html! {
        label { (visit.say("A file for everyone, such as the rules or the platform", "公開するファイル（ルールやプラットフォームなど）")) input type="file" name="archive" required; }
        button #add-download { (visit.say("Add", "追加")) }
    };
    let body = html! {
        (visit.crumb(&league.name, ""))
        h1 { (title) }
        div.card.padded { (visit.form(&path, describe)) }
        h2 { (visit.say("Announcements", "お知らせ")) }
        div.card.padded { (visit.form(&path, announce)) }
        @if !front.announcements.is_empty() { ul.card.list { @for one in &front.announcements { li { (announcement(one)) (remove("remove_announcement", one.id)) } } } }
        h2 { (visit.say("Downloads", "ダウンロード")) }
        div.card.padded { (visit.form(&(league_path(&league.name) + "/downloads"), upload)) }
        @if !front.downloads.is_empty() { ul.card.list { @for file in &front.downloads { li.actions { span translate="no" { (file.file_name) } (remove("remove_download", file.id)) } } } }
    };
    Page::new(title, body)
}

pub async fn show_editor(visit: Visit, Path(league): Path<String>) -> Response {
    let page = async {
        visit.caller.require_organizer()?;
        Ok(editor(
            &visit,
            &visit.coordinator.league(&league).await?,
            &visit.coordinator.front_page(&league).await?,
        ))
    };
    visit.respond(page.await)
}

pub async fn edit(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let edited = async {
        let fields = Fields::read_organizers(&visit, form).await?;
        if fields.is_ticked(ASK_FIRST) {
            let text = visit.say(
                "It is taken off the league's page, and deleted.",
                "リーグのページから取り下げ、削除します。",
            );
            return visit.ask(&editor_path(&league), &fields, html! { p.notice { (text) } });
        }
        let edit = if fields.is_ticked("description") {
            FrontPageEdit::Describe {
                description: fields.get("description"),
                shows_live_games: fields.is_ticked("live"),
            }
        } else if fields.is_ticked("announcement") {
            FrontPageEdit::Announce(fields.get("announcement"))
        } else if fields.is_ticked("remove_download") {
            FrontPageEdit::RemoveDownload(fields.number("remove_download")?)
        } else {
            FrontPageEdit::RemoveAnnouncement(fields.number("remove_announcement")?)
        };
        visit.coordinator.edit_front_page(&visit.caller, &league, edit).await?;
        Ok(visit.redirect(&editor_path(&league)))
    };
    visit.finish(edited.await)
}

pub async fn add_download(visit: Visit, Path(league): Path<String>, mut form: Form) -> Response {
    let added = async {
        visit.caller.require_organizer()?;
        let mut fields = Fields::default();
        while let Some(part) = form.next_part().await? {
            let Some(file) = fields.take(&visit, part).await? else { continue };
            let (name, mut spool) =
                (file.file_name().to_owned(), visit.coordinator.begin_platform(&visit.caller).await?);
            file.copy_to(&mut spool).await?;
            visit.coordinator.add_download(&visit.caller, &league, &name, spool).await?;
            return Ok(editor_path(&league));
        }
        Err(invalid("choose a file that is not empty"))
    };
    visit.go_to(added.await)
}

/// The browser takes the file's name from the address.
pub async fn download(visit: Visit, Path((league, file_name)): Path<(String, String)>) -> Response {
    visit.stream("attachment", visit.coordinator.download(&visit.caller, &league, &file_name).await)
}
