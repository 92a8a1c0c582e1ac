//! The source, paper and licence that finalists hand in. The files are kept as they come, and never opened.

use chrono::{DateTime, Utc};
use league::contest::Event;
use store::{Entrant, League, MaterialKind, TokenRole};
use tokio::sync::mpsc;

use crate::{Caller, Coordinator, Error, Result, Spool, check_line, find_league, invalid, not_now};

const TAR_BLOCK: usize = 512;

/// A download that does not move for this long is dropped.
const STALL_PATIENCE: std::time::Duration = std::time::Duration::from_secs(60);

/// A stranger's text as one harmless part of a path, short enough for a tar's header.
fn path_part(text: &str) -> String {
    const MAX_BYTES: usize = 80;
    let tame = |c: char| if c.is_control() || "/\\:*?\"<>|".contains(c) { '_' } else { c };
    let tamed: String = text.trim().chars().map(tame).collect();
    // The end of a file's name says what it is.
    let start = (tamed.len().saturating_sub(MAX_BYTES)..).find(|&at| tamed.is_char_boundary(at)).unwrap_or(0);
    tamed[start..].to_owned()
}

fn tar_header(path: &str, bytes: u64) -> Result<Vec<u8>> {
    let mut header = tar::Header::new_ustar();
    header.set_path(path)?;
    header.set_size(bytes);
    header.set_mode(0o644);
    header.set_mtime(Utc::now().timestamp() as u64);
    header.set_cksum();
    Ok(header.as_bytes().to_vec())
}

fn tar_padding(bytes: u64) -> Vec<u8> {
    vec![0; (bytes.next_multiple_of(TAR_BLOCK as u64) - bytes) as usize]
}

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
    pub async fn export_materials(
        &self,
        caller: &Caller,
        league: &str,
    ) -> Result<mpsc::Receiver<Result<Vec<u8>>>> {
        let (finalists, place) = (self.materials(caller, league).await?, self.begin_transfer(caller)?);
        let (coordinator, (sender, receiver)) = (self.clone(), mpsc::channel(2));
        tokio::spawn(async move {
            let written = coordinator.write_tar(&finalists, &sender).await;
            drop(place);
            if let Err(error) = written {
                // This fails only if the client has gone.
                let _ = sender.send(Err(error)).await;
            }
        });
        Ok(receiver)
    }

    async fn write_tar(
        &self,
        finalists: &[rpc::Materials],
        out: &mpsc::Sender<Result<Vec<u8>>>,
    ) -> Result<()> {
        let send = async |piece: Vec<u8>| {
            let sent = out.send_timeout(Ok(piece), STALL_PATIENCE).await;
            sent.map_err(|_| Error::Refused(crate::Code::DeadlineExceeded, "the download stalled".to_owned()))
        };
        for (number, finalist) in (1..).zip(finalists) {
            // The number keeps two names apart that differ only in what a path cannot hold.
            let folder = format!("{number:02}-{}", path_part(&finalist.entrant));
            let note = format!(
                "Team: {}\nLicence: {}\nMissing: {}\n",
                finalist.entrant,
                finalist.licence.as_deref().unwrap_or_default(),
                finalist.missing().join(", ")
            );
            let bytes = note.len() as u64;
            send(
                [tar_header(&format!("{folder}/team.txt"), bytes)?, note.into_bytes(), tar_padding(bytes)]
                    .concat(),
            )
            .await?;
            for (kind, file) in
                [(MaterialKind::Source, &finalist.source), (MaterialKind::Paper, &finalist.paper)]
            {
                let Some(file) = file else { continue };
                send(tar_header(&format!("{folder}/{kind}-{}", file.file_name), file.bytes)?).await?;
                for position in 0..file.bytes.div_ceil(rpc::CHUNK_BYTES as u64) {
                    let chunk = self.chunk(&file.sha256, position as i32).await?;
                    send(chunk.ok_or_else(|| not_now("a file has just been replaced; export again"))?)
                        .await?;
                }
                send(tar_padding(file.bytes)).await?;
            }
        }
        send(vec![0; 2 * TAR_BLOCK]).await
    }
}
