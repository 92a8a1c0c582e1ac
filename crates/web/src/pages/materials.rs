//! The source, paper and licence of finalists: their own form, and the organizer's list.

use axum::extract::Path;
use axum::response::Response;
use maud::{Markup, html};

use crate::form::{Fields, Form, invalid};
use crate::layout::table;
use crate::links::{entrant_path, league_path};
use crate::visit::Visit;

fn list(visit: &Visit, finalists: &[rpc::Materials]) -> Markup {
    let cell = |text: Option<&String>| {
        html! { td { @if let Some(text) = text { (text) } @else { span.badge.bad { (visit.say("Missing", "未提出")) } } } }
    };
    let rows = html! { @for one in finalists {
        tr {
            th scope="row" { (one.entrant) }
            (cell(one.source.as_ref().map(|file| &file.file_name)))
            (cell(one.paper.as_ref().map(|file| &file.file_name)))
            (cell(one.licence.as_ref()))
        }
    } };
    html! {
        h2 #materials { (visit.say("Source, paper and licence", "ソース・解説文書・ライセンス")) }
        div.materials { (table(&visit.say(["Team", "Source", "Paper", "Licence"], ["チーム", "ソース", "解説文書", "ライセンス"]), rows)) }
    }
}

pub(super) fn for_organizer(visit: &Visit, league: &str, finalists: &[rpc::Materials]) -> Markup {
    html! { @if !finalists.is_empty() {
        (list(visit, finalists))
        p { a.button #export href=(visit.links.to(&(league_path(league) + "/materials.tar"))) { (visit.say("Download them all", "すべてダウンロード")) } }
    } }
}

pub(super) fn for_finalist(visit: &Visit, league: &str, own: &rpc::Materials) -> Markup {
    // The files come last in the form, so that the rest is known before they are taken.
    let fields = html! {
        label { (visit.say("The licence of your source", "ソースのライセンス")) input name="licence" maxlength="500" placeholder="MIT" value=[&own.licence]; }
        div.row {
            label { (visit.say("Source code, as one archive", "ソースコード（アーカイブ1つ）")) input type="file" name="archive_source"; }
            label { (visit.say("A paper on your algorithm", "アルゴリズムの解説文書")) input type="file" name="archive_paper"; }
        }
        button #hand-in { (visit.say("Hand in", "提出")) }
    };
    html! {
        (list(visit, std::slice::from_ref(own)))
        div.card.padded { (visit.form(&(entrant_path(league, &own.entrant) + "/materials"), fields)) }
    }
}

pub async fn hand_in(
    visit: Visit,
    Path((league, entrant)): Path<(String, String)>,
    mut form: Form,
) -> Response {
    let (coordinator, caller) = (&visit.coordinator, &visit.caller);
    let handed_in = async {
        caller.require_token()?;
        let _place = coordinator.begin_transfer(caller)?;
        let (mut fields, mut has_file) = (Fields::default(), false);
        let whose =
            rpc::HandInRequest { league: league.clone(), entrant: entrant.clone(), ..Default::default() };
        while let Some(part) = form.next_part().await? {
            let Some(file) = fields.take(&visit, part).await? else { continue };
            let request = rpc::HandInRequest {
                kind: file.name.trim_start_matches("archive_").to_owned(),
                file_name: file.file_name().to_owned(),
                licence: if has_file { String::new() } else { fields.line("licence") },
                ..whose.clone()
            };
            let mut spool = coordinator.begin_hand_in(caller, &request).await?;
            file.copy_to(&mut spool).await?;
            coordinator.finish_hand_in(caller, &request, spool).await?;
            has_file = true;
        }
        let request = rpc::HandInRequest { licence: fields.finish()?.line("licence"), ..whose };
        if !has_file && request.licence.is_empty() {
            return Err(invalid("choose a file that is not empty, or name the licence"));
        } else if !has_file {
            coordinator
                .finish_hand_in(caller, &request, coordinator.begin_hand_in(caller, &request).await?)
                .await?;
        }
        Ok(visit.redirect(&(entrant_path(&league, &entrant) + "#materials")))
    };
    handed_in.await.unwrap_or_else(|error| visit.failure(error))
}

pub async fn export(visit: Visit, Path(league): Path<String>) -> Response {
    visit.stream(
        "attachment; filename=materials.tar",
        visit.coordinator.export_materials(&visit.caller, &league).await,
    )
}
