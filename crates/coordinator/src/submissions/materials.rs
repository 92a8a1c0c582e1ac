//! The source, paper and licence that finalists hand in. The files are kept as they come, and never opened.

use chrono::{DateTime, Utc};
use league::contest::Event;
use store::{Entrant, League, MaterialKind, TokenRole};

use crate::sending::{Outlet, Pieces, path_part};
use crate::{Caller, Coordinator, Result, Spool, check_line, find_league, invalid};

impl Coordinator {
    /// `moment` makes the time of the hand-in of the database's.
    async fn check_hand_in(
        &self,
        caller: &Caller,
        request: &rpc::HandInRequest,
        moment: impl FnOnce(DateTime<Utc>) -> DateTime<Utc>,
    ) -> Result<(League, Entrant)> {
        let session = self.store.session().await?;
        let (league, entrant) = caller.act_for(&session.db(), &request.league, &request.entrant).await?;
        let event = Event::HandIn { entrant: self.facts_of(&session.db(), &league, entrant.id).await? };
        let (contest, now) = session.db().contest(&league).await?;
        contest.apply(caller.actor(), &event, moment(now))?;
        if !request.kind.is_empty() {
            request.kind.parse::<MaterialKind>().map_err(invalid)?;
            check_line("the file's name", &request.file_name)?;
        }
        if request.kind.is_empty() || !request.licence.is_empty() {
            check_line("the licence", &request.licence)?;
        }
        Ok((league, entrant))
    }

    /// Checks the right to hand it in before any data is taken. `request.data` is not read.
    pub async fn begin_hand_in(&self, caller: &Caller, request: &rpc::HandInRequest) -> Result<Spool> {
        self.check_hand_in(caller, request, |now| now).await?;
        Spool::new(Some(self.begin_transfer(caller)?)).await
    }

    pub async fn finish_hand_in(
        &self,
        caller: &Caller,
        request: &rpc::HandInRequest,
        mut spool: Spool,
    ) -> Result<rpc::Materials> {
        let (league, entrant) = self.check_hand_in(caller, request, |now| spool.last_byte_by(now)).await?;
        let mut file = None;
        if let Ok(kind) = request.kind.parse::<MaterialKind>() {
            if spool.bytes == 0 {
                return Err(invalid(format!("the {kind} is an empty file")));
            }
            let sha256 = spool.sha256().await?;
            self.keep(&spool, &sha256).await?;
            let file_name = path_part(request.file_name.rsplit(['/', '\\']).next().unwrap_or_default());
            file =
                Some((kind, rpc::Material { file_name, sha256, bytes: spool.bytes, ..Default::default() }));
        }
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league = db.lock_league(league.id).await?;
        if let Some((kind, file)) = file {
            db.release_archive(&file.sha256).await?;
            db.put_material(entrant.id, kind, &file).await?;
            db.audit(&league, &caller.label(), "hand in", &format!("{}: {kind}", entrant.name)).await?;
        }
        if !request.licence.is_empty() {
            db.set_licence(entrant.id, request.licence.trim()).await?;
            let detail = format!("{}: licence {}", entrant.name, request.licence);
            db.audit(&league, &caller.label(), "hand in", &detail).await?;
        }
        let materials = db.materials(&[entrant.id]).await?.pop().unwrap_or_default();
        db.commit().await?;
        Ok(materials)
    }

    pub async fn materials(&self, caller: &Caller, league: &str) -> Result<Vec<rpc::Materials>> {
        caller.require(TokenRole::Organizer)?;
        let session = self.store.session().await?;
        let finalists = self.finalists(&session.db(), &find_league(&session.db(), league).await?).await?;
        Ok(session.db().materials(&finalists).await?)
    }

    /// The pieces of a tar with a folder for each finalist.
    pub async fn export_materials(&self, caller: &Caller, league: &str) -> Result<Pieces> {
        let finalists = self.materials(caller, league).await?;
        self.send_out(caller, |coordinator, out| async move { coordinator.write_tar(&finalists, &out).await })
    }

    async fn write_tar(&self, finalists: &[rpc::Materials], out: &Outlet) -> Result<()> {
        for (number, finalist) in (1..).zip(finalists) {
            // The number keeps two names apart that differ only in what a path cannot hold.
            let folder = format!("{number:02}-{}", path_part(&finalist.entrant));
            let note = format!(
                "Team: {}\nLicence: {}\nMissing: {}\n",
                finalist.entrant,
                finalist.licence.as_deref().unwrap_or_default(),
                finalist.missing().join(", ")
            );
            out.add_text_to_tar(&format!("{folder}/team.txt"), note).await?;
            for (kind, file) in
                [(MaterialKind::Source, &finalist.source), (MaterialKind::Paper, &finalist.paper)]
            {
                let Some(file) = file else { continue };
                out.add_stored_to_tar(self, &format!("{folder}/{kind}-{}", file.file_name), file).await?;
            }
        }
        out.end_tar().await
    }
}
