//! What an organizer tells visitors: a description, announcements, downloads, and games while they are played.

use store::front_page::{Download, FrontPage};

use crate::sending::{Pieces, tamed};
use crate::{Caller, Coordinator, Result, Spool, find_league, invalid, not_found};

const MAX_DESCRIPTION_CHARS: usize = 20_000;
const MAX_ANNOUNCEMENT_CHARS: usize = 2000;
const MAX_ANNOUNCEMENTS: usize = 100;
const MAX_DOWNLOADS: usize = 20;
const MAX_FILE_NAME_BYTES: usize = 255;

pub enum FrontPageEdit {
    Describe { description: String, shows_live_games: bool },
    Announce(String),
    RemoveAnnouncement(i64),
    RemoveDownload(i64),
}

fn markdown(what: &str, text: &str, most_chars: usize) -> Result<String> {
    let text = rpc::printable_text(text.trim(), most_chars + 1);
    if text.chars().count() > most_chars {
        return Err(invalid(format!("{what} may have at most {most_chars} characters")));
    }
    Ok(text)
}

impl Coordinator {
    pub async fn front_page(&self, league: &str) -> Result<FrontPage> {
        let session = self.store.session().await?;
        Ok(session.db().front_page(&find_league(&session.db(), league).await?).await?)
    }

    pub async fn edit_front_page(&self, caller: &Caller, league: &str, edit: FrontPageEdit) -> Result<()> {
        caller.require_organizer()?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, league).await?;
        let (db, league) = (&locked.db, &locked.league);
        let action = match edit {
            FrontPageEdit::Describe { description, shows_live_games } => {
                let description = markdown("a description", &description, MAX_DESCRIPTION_CHARS)?;
                db.describe_league(league, &description, shows_live_games).await?;
                "describe"
            }
            FrontPageEdit::Announce(text) => {
                let text = markdown("an announcement", &text, MAX_ANNOUNCEMENT_CHARS)?;
                let earlier = db.front_page(league).await?.announcements;
                if text.is_empty() {
                    return Err(invalid("the announcement is empty"));
                } else if earlier.first().is_some_and(|latest| latest.text == text) {
                    // The form was sent twice.
                    return Ok(());
                } else if earlier.len() >= MAX_ANNOUNCEMENTS {
                    return Err(invalid(format!(
                        "a league has at most {MAX_ANNOUNCEMENTS} announcements; remove one first"
                    )));
                }
                db.add_announcement(league, &text).await?;
                "announce"
            }
            FrontPageEdit::RemoveAnnouncement(id) => {
                db.remove_announcement(league, id).await?;
                "remove announcement"
            }
            FrontPageEdit::RemoveDownload(id) => {
                db.remove_download(league, id).await?;
                "remove download"
            }
        };
        locked.audit(&caller.label(), action, "").await?;
        locked.commit().await
    }

    /// Takes the spool from [`begin_platform`](Self::begin_platform). The file is kept as it is, and never opened.
    pub async fn add_download(
        &self,
        caller: &Caller,
        league: &str,
        file_name: &str,
        mut spool: Spool,
    ) -> Result<()> {
        caller.require_organizer()?;
        let file_name = tamed(file_name.rsplit(['/', '\\']).next().unwrap_or_default());
        if file_name.trim_matches('.').is_empty() || file_name.len() > MAX_FILE_NAME_BYTES {
            return Err(invalid(format!("give the file a name of 1 to {MAX_FILE_NAME_BYTES} bytes")));
        }
        let sha256 = spool.sha256().await?;
        self.keep(&spool, &sha256).await?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, league).await?;
        let (db, league) = (&locked.db, &locked.league);
        if db.front_page(league).await?.downloads.iter().filter(|other| other.file_name != file_name).count()
            >= MAX_DOWNLOADS
        {
            return Err(invalid(format!("a league has at most {MAX_DOWNLOADS} downloads; remove one first")));
        }
        db.release_archive(&sha256).await?;
        db.put_download(league, &file_name, &sha256, spool.bytes).await?;
        locked.audit(&caller.label(), "add download", &file_name).await?;
        locked.commit().await
    }

    pub async fn download(&self, caller: &Caller, league: &str, file_name: &str) -> Result<Pieces> {
        let found =
            self.front_page(league).await?.downloads.into_iter().find(|one| one.file_name == file_name);
        let Download { sha256, bytes, .. } = found.ok_or_else(|| not_found("there is no such download"))?;
        self.send_out(caller, |coordinator, out| async move {
            out.send_stored(&coordinator, &sha256, bytes).await
        })
    }

    /// `None` unless that match is being played, and the league shows it.
    pub async fn live_game(&self, league: &str, match_id: i64) -> Result<Option<rpc::LiveGame>> {
        let session = self.store.session().await?;
        Ok(session.db().live_game(&find_league(&session.db(), league).await?, match_id).await?)
    }
}
