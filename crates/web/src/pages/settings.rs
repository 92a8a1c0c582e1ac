//! A league's settings: read back, previewed and changed.

use axum::extract::Path;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use coordinator::{Error, Result};
use league::LeagueFile;
use maud::{Markup, html};

use super::confirm::{self, ASK_FIRST, ask_first};
use super::home::platform_fields;
use crate::actions::manage_path;
use crate::form::{Fields, Form, invalid};
use crate::layout::{Page, table};
use crate::links::league_path;
use crate::visit::Visit;

/// A confirmation has this field: the platform that the preview was of, whose archives have been stored.
const PLATFORM: &str = "platform";
const CONFIRMED: &str = "confirmed";

/// Reads a form with a league file, and stores the platforms that are attached to it in `platform`.
pub async fn read_league(
    visit: &Visit,
    mut form: Form,
    platform: &mut rpc::Platform,
) -> Result<(Fields, LeagueFile)> {
    visit.caller.require_organizer()?;
    let mut fields = Fields::default();
    while let Some(part) = form.next_part().await? {
        let Some(archive) = fields.take(visit, part).await? else { continue };
        let place = match archive.name.as_str() {
            "archive_java" => &mut platform.java,
            "archive_python" => &mut platform.python,
            _ => &mut platform.dotnet,
        };
        let mut spool = visit.coordinator.begin_platform(&visit.caller).await?;
        archive.copy_to(&mut spool).await?;
        *place = visit.coordinator.finish_platform(spool).await?;
    }
    let fields = fields.finish()?;
    let file = LeagueFile::parse(&fields.get("settings")).map_err(invalid)?;
    if fields.is_ticked(PLATFORM) {
        *platform = serde_json::from_str(&fields.get(PLATFORM)).map_err(invalid)?;
    }
    for (named, uploaded) in [
        (&file.platform.java, &platform.java),
        (&file.platform.python, &platform.python),
        (&file.platform.dotnet, &platform.dotnet),
    ] {
        if let Some(named) = named.as_ref().filter(|_| uploaded.is_empty()) {
            return Err(invalid(named.error("a browser cannot send this folder; attach it as a zip")));
        }
    }
    if !platform.dotnet.is_empty() && !fields.line("starter").is_empty() {
        platform.dotnet_starter = fields.line("starter");
    }
    Ok((fields, file))
}

pub(super) fn forms(visit: &Visit, league: &str, league_file: &str) -> Markup {
    let update = html! {
        (ask_first())
        p { a #league-file href=(visit.links.to(&(league_path(league) + "/league.toml"))) { (visit.say("Download the present league file", "現在のリーグファイルをダウンロード")) } }
        label { (visit.say("The whole league file, as it should be now", "変更後のリーグファイル全体")) textarea.code name="settings" rows="14" spellcheck="false" required { (league_file) } }
        (platform_fields(visit))
        button.quiet #update { (visit.say("Preview the change", "変更を確認")) }
    };
    let delete =
        html! { (ask_first()) button.quiet #delete { (visit.say("Delete the league", "リーグを削除")) } };
    html! {
        h2 { (visit.say("Settings", "設定")) }
        div.card.padded { (visit.form(&(league_path(league) + "/update"), update)) }
        (visit.form(&(league_path(league) + "/delete"), delete))
    }
}

fn changes(visit: &Visit, updated: &rpc::UpdateLeagueResponse) -> Markup {
    let rows = html! { @for change in &updated.changes { tr { th scope="row" { code { (change.key) } } td { (change.before) } td { (change.after) } } } };
    html! {
        @for consequence in &updated.consequences { p.notice.bad[updated.needs_confirmation] { (visit.consequence(consequence)) } }
        @if !updated.changes.is_empty() { (table(&visit.say(["Setting", "Before", "After"], ["設定", "変更前", "変更後"]), rows)) }
    }
}

fn outcome(visit: &Visit, updated: &rpc::UpdateLeagueResponse, league: &str) -> Page {
    let title = if updated.changes.is_empty() {
        visit.say("Nothing has changed", "変更はありません")
    } else {
        visit.say("What has changed", "変更内容")
    };
    let body = html! {
        h1 { (title) }
        (changes(visit, updated))
        @if updated.rechecks > 0 { p.notice { (visit.say("Bundles that are being checked again: ", "再チェック中の提出物：")) (updated.rechecks) } }
        p { a.button #continue href=(visit.links.to(&manage_path(league))) { (visit.say("Continue", "続ける")) } }
    };
    Page::new(title, body)
}

/// A platform for which nothing is attached stays as it is.
pub async fn update(visit: Visit, Path(league): Path<String>, form: Form) -> Response {
    let (coordinator, caller) = (&visit.coordinator, &visit.caller);
    let updated = async {
        let mut platform = coordinator.platform(caller, &league).await?;
        let (fields, file) = read_league(&visit, form, &mut platform).await?;
        if file.name != league {
            return Err(invalid(format!("this file is of the league {:?}, not {league:?}", file.name)));
        }
        let stored_platform =
            serde_json::to_string(&platform).map_err(|error| Error::Fault(error.to_string()))?;
        let update =
            Some(rpc::UpdateLeagueRequest { league_file: fields.get("settings"), platform: Some(platform) });
        let request =
            rpc::AmendLeagueRequest { update, dry_run: false, confirmed: fields.is_ticked(CONFIRMED) };
        let preview = coordinator
            .amend_league(caller, rpc::AmendLeagueRequest { dry_run: true, ..request.clone() })
            .await?;
        let is_previewed = fields.is_ticked(ASK_FIRST) && !preview.changes.is_empty();
        if (preview.needs_confirmation || is_previewed) && !request.confirmed {
            let mut again = vec![("settings", fields.get("settings")), (PLATFORM, stored_platform)];
            // What looked harmless is asked about again if it has become final since.
            again.extend(preview.needs_confirmation.then(|| (CONFIRMED, "yes".to_owned())));
            let again = again.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
            return Ok(confirm::page(
                &visit,
                &(league_path(&league) + "/update"),
                &again,
                changes(&visit, &preview),
                preview.needs_confirmation,
            ));
        }
        Ok(outcome(&visit, &coordinator.amend_league(caller, request).await?, &league))
    };
    visit.respond(updated.await)
}

pub async fn download(visit: Visit, Path(league): Path<String>) -> Response {
    let headers = [(CONTENT_TYPE, "application/toml; charset=utf-8"), (CONTENT_DISPOSITION, "attachment")];
    match visit.coordinator.league_file(&visit.caller, &league).await {
        Ok(text) => (headers, text).into_response(),
        Err(error) => visit.failure(error),
    }
}
