//! Takes in bundles and platforms. Archives are unpacked and read here, but never run.

use std::path::{Path, PathBuf};

use bundle::{Contents, Program};
use chrono::{DateTime, Utc};
use league::{Phase, StageKind};
use rpc::Verdict;
use store::{Db, Entrant, League, NewBundle, TokenRole};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::OwnedSemaphorePermit;

use crate::registry::check_deadline;
use crate::{Caller, Code, Coordinator, Error, Result, check_line, invalid, not_found, not_now, stages};

const MAX_VERSIONS: i64 = 200;
const MAX_PENDING_CHECKS: i64 = 3;

/// A file keeps a buffer as large as its largest write.
const WRITE_BYTES: usize = 64 << 10;

/// An upload on its way to disk.
pub struct Spool {
    folder: TempDir,
    file: tokio::fs::File,
    pub(crate) bytes: u64,
    pub(crate) last_byte_at: DateTime<Utc>,
    _place: Option<OwnedSemaphorePermit>,
}

impl Spool {
    pub(crate) async fn new(place: Option<OwnedSemaphorePermit>) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let file = tokio::fs::File::create(folder.path().join("archive")).await?;
        Ok(Self { folder, file, bytes: 0, last_byte_at: Utc::now(), _place: place })
    }

    pub async fn write(&mut self, data: &[u8]) -> Result<()> {
        self.last_byte_at = Utc::now();
        self.bytes += data.len() as u64;
        if self.bytes > bundle::MAX_ARCHIVE_BYTES {
            return Err(invalid(format!(
                "an upload may have at most {} MB",
                bundle::MAX_ARCHIVE_BYTES >> 20
            )));
        }
        for piece in data.chunks(WRITE_BYTES) {
            self.file.write_all(piece).await?;
        }
        Ok(())
    }

    pub(crate) async fn sha256(&mut self) -> Result<String> {
        self.file.flush().await?;
        let archive = self.archive();
        tokio::task::spawn_blocking(move || bundle::sha256(&archive))
            .await?
            .map_err(|error| Error::Fault(error.to_string()))
    }

    fn archive(&self) -> PathBuf {
        self.folder.path().join("archive")
    }
}

/// An upload whose last byte came in time.
struct Arrival {
    id: i64,
    league: League,
    entrant: Entrant,
}

/// The inner error is the archive's own defect.
type Judged<T> = Result<std::result::Result<T, String>>;

/// Fails if the league's agents have to be trusted, so that only its organizer may bring them.
pub(crate) fn check_takes_submissions(league: &League) -> Result<()> {
    match league.settings.limits.isolation {
        league::Isolation::Process => Ok(()),
        league::Isolation::Table => Err(not_now(
            "with limits.isolation = \"table\" agents can read and change each other, so this league takes \
             bundles from its organizer only; set it to \"process\" to take entrants' submissions",
        )),
    }
}

/// Fails unless the league takes a submission from this entrant that is complete at the moment `at`.
async fn check_open(
    db: &Db<'_>,
    caller: &Caller,
    league: &League,
    entrant: &Entrant,
    late: bool,
    at: DateTime<Utc>,
) -> Result<()> {
    if late {
        caller.require(TokenRole::Organizer)?;
    }
    if !caller.is_organizer() {
        check_takes_submissions(league)?;
    }
    let deadlines = league.settings.deadlines;
    let bundles = db.bundles(entrant.id).await?;
    match league.phase {
        _ if league.settings.nlp.is_some() => {
            return Err(invalid("this league takes no bundles: its teams connect their own agents"));
        }
        _ if entrant.house.is_some() => return Err(invalid("a house agent takes no bundle")),
        _ if entrant.disqualified.is_some() => return Err(not_now("the entrant is disqualified")),
        Phase::Open => check_deadline("submission", deadlines.submission.filter(|_| !late), at)?,
        // The remedy for an entrant that was wrongly kept out. It is dealt in once the bundle passes.
        Phase::Qualifier | Phase::Resubmission if late && bundles.iter().all(|bundle| !bundle.current) => {}
        Phase::Resubmission if stages::finalists(db, league).await?.contains(&entrant.id) => {
            check_deadline("resubmission", deadlines.resubmission.filter(|_| !late), at)?;
        }
        Phase::Resubmission => {
            return Err(not_now(format!(
                "only those who advance from the {} may submit now",
                StageKind::Qualifier
            )));
        }
        phase => return Err(not_now(format!("submissions are closed: the league's phase is {phase}"))),
    }
    check_room(db, entrant).await
}

async fn check_room(db: &Db<'_>, entrant: &Entrant) -> Result<()> {
    let (versions, pending) = db.count_bundles(entrant.id).await?;
    if versions >= MAX_VERSIONS || pending >= MAX_PENDING_CHECKS {
        let limits = format!(
            "an entrant may submit {MAX_VERSIONS} versions, and have {MAX_PENDING_CHECKS} waiting for their check"
        );
        return Err(Error::Refused(Code::ResourceExhausted, limits));
    }
    Ok(())
}

impl Coordinator {
    /// Unpacks an upload, and returns its hash with what `read` finds in it.
    async fn inspect<T: Send + 'static>(
        &self,
        spool: &mut Spool,
        read: impl FnOnce(&Path) -> std::result::Result<T, bundle::Error> + Send + 'static,
    ) -> Judged<(String, T)> {
        spool.file.flush().await?;
        let _turn = self.unpacking.acquire().await;
        let (archive, root) = (spool.archive(), tempfile::tempdir_in(spool.folder.path())?);
        let inspect = move || {
            bundle::unpack(&archive, root.path())
                .and_then(|()| Ok((bundle::sha256(&archive)?, read(root.path())?)))
        };
        match tokio::task::spawn_blocking(inspect).await? {
            Ok(found) => Ok(Ok(found)),
            Err(bundle::Error::Refused(reason)) => Ok(Err(reason)),
            Err(error) => Err(Error::Fault(error.to_string())),
        }
    }

    pub(crate) async fn keep(&self, spool: &Spool, sha256: &str) -> Result<()> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        db.protect_archives().await?;
        db.hold_archive(sha256).await?;
        if !db.has_archive(sha256).await? {
            let mut file = tokio::fs::File::open(spool.archive()).await?;
            for position in 0..spool.bytes.div_ceil(rpc::CHUNK_BYTES as u64) {
                let mut chunk = Vec::with_capacity(rpc::CHUNK_BYTES);
                (&mut file).take(rpc::CHUNK_BYTES as u64).read_to_end(&mut chunk).await?;
                db.put_chunk(sha256, position as i32, &chunk).await?;
            }
        }
        Ok(db.commit().await?)
    }

    /// One piece of an archive; `None` past its end. The caller has checked the right to it.
    pub(crate) async fn chunk(&self, sha256: &str, position: i32) -> Result<Option<Vec<u8>>> {
        Ok(self.store.session().await?.db().chunk(sha256, position).await?)
    }

    pub async fn begin_platform(&self, caller: &Caller) -> Result<Spool> {
        caller.require(TokenRole::Organizer)?;
        Spool::new(Some(self.begin_transfer(caller)?)).await
    }

    /// Returns the hash by which a league can name it.
    pub async fn finish_platform(&self, mut spool: Spool) -> Result<String> {
        let (sha256, ()) = self.inspect(&mut spool, |_| Ok(())).await?.map_err(invalid)?;
        self.keep(&spool, &sha256).await?;
        Ok(sha256)
    }

    /// Checks the right to submit before any data is taken. `request.data` is not read.
    pub async fn begin_submission(&self, caller: &Caller, request: &rpc::SubmitRequest) -> Result<Spool> {
        let session = self.store.session().await?;
        let (league, entrant) = caller.act_for(&session.db(), &request.league, &request.entrant).await?;
        check_open(&session.db(), caller, &league, &entrant, request.late, Utc::now()).await?;
        if !request.entry.is_empty() {
            check_line("the entry", &request.entry)?;
        }
        Spool::new(Some(self.begin_transfer(caller)?)).await
    }

    /// What a worker needs to run the league's starter program.
    async fn starter_runtime(&self, platform: &rpc::Platform) -> Judged<&'static str> {
        if platform.dotnet.is_empty() {
            return Ok(Err(
                "a dll needs a starter program, and this league has none (platform.dotnet)".to_owned()
            ));
        }
        let mut spool = Spool::new(None).await?;
        while let Some(chunk) =
            self.chunk(&platform.dotnet, spool.bytes.div_ceil(rpc::CHUNK_BYTES as u64) as i32).await?
        {
            spool.write(&chunk).await?;
        }
        let starter = PathBuf::from(&platform.dotnet_starter);
        let found = self
            .inspect(&mut spool, move |root| Ok(Program::identify(root, &starter)))
            .await?
            .ok()
            .and_then(|(_, program)| program);
        Ok(found
            .map(|program| program.kind.runtime())
            .ok_or_else(|| "the league's starter (platform.dotnet) is no program".to_owned()))
    }

    /// Stores a new version and queues its check. One that is refused is on record with its reason, and like
    /// one that fails its check, it leaves the last good one in place.
    ///
    /// It is judged by the moment of its last byte, and the next stage waits while it is unpacked.
    pub async fn finish_submission(
        &self,
        caller: &Caller,
        request: &rpc::SubmitRequest,
        spool: Spool,
    ) -> Result<rpc::Bundle> {
        let (coordinator, caller, request) = (self.clone(), caller.clone(), request.clone());
        // On a task of its own it goes on if the client hangs up.
        let finishing = tokio::spawn(async move {
            let arrival = coordinator.note_arrival(&caller, &request, spool.last_byte_at).await?;
            let stored = coordinator.store_submission(&caller, &request, &arrival, spool).await;
            if stored.is_err() {
                coordinator.give_up_arrival(arrival.id, arrival.league.id).await?;
            }
            stored
        });
        finishing.await?
    }

    async fn note_arrival(
        &self,
        caller: &Caller,
        request: &rpc::SubmitRequest,
        at: DateTime<Utc>,
    ) -> Result<Arrival> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let (league, entrant) = caller.act_for(&db, &request.league, &request.entrant).await?;
        let league = db.lock_league(league.id).await?;
        check_open(&db, caller, &league, &entrant, request.late, at).await?;
        let id = db.add_arrival(&league).await?;
        db.commit().await?;
        Ok(Arrival { id, league, entrant })
    }

    /// Lets a stage that waits for this upload begin without it.
    pub(crate) async fn give_up_arrival(&self, id: i64, league: i32) -> Result<()> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let mut league = db.lock_league(league).await?;
        db.remove_arrival(id).await?;
        stages::advance(&db, &mut league).await?;
        Ok(db.commit().await?)
    }

    async fn store_submission(
        &self,
        caller: &Caller,
        request: &rpc::SubmitRequest,
        Arrival { id, league, entrant }: &Arrival,
        mut spool: Spool,
    ) -> Result<rpc::Bundle> {
        let entry = Some(request.entry.clone()).filter(|entry| !entry.is_empty());
        let found = match request.refusal.as_str() {
            "" => self.inspect(&mut spool, move |root| Contents::find(root, entry.as_deref())).await?,
            refusal => Err(refusal.to_owned()),
        };
        let accepted = match found {
            Ok((sha256, contents)) => match contents.runtime() {
                Some(runtime) => Ok((sha256, runtime)),
                None => self.starter_runtime(&league.platform).await?.map(|runtime| (sha256, runtime)),
            },
            Err(reason) => Err(reason),
        };
        let bundle = match &accepted {
            Ok((sha256, runtime)) => {
                self.keep(&spool, sha256).await?;
                NewBundle { sha256, entry: &request.entry, runtime, report: None }
            }
            Err(reason) => {
                let reason = rpc::printable_line(reason, crate::verify::MAX_REASON_CHARS);
                let report =
                    rpc::CheckReport { verdict: Verdict::Refused.to_string(), reason, ..Default::default() };
                NewBundle { sha256: "", entry: &request.entry, runtime: "", report: Some(report) }
            }
        };
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let mut league = db.lock_league(league.id).await?;
        if !db.remove_arrival(*id).await? {
            check_open(&db, caller, &league, entrant, request.late, spool.last_byte_at).await?;
        }
        check_room(&db, entrant).await?;
        db.release_archive(bundle.sha256).await?;
        db.add_bundle(&league, entrant.id, bundle).await?;
        let stored = db.bundles(entrant.id).await?.swap_remove(0);
        db.audit(
            &league,
            &caller.label(),
            "submit",
            &format!("{}, version {}", entrant.name, stored.version),
        )
        .await?;
        stages::advance(&db, &mut league).await?;
        db.commit().await?;
        self.queued.notify_waiters();
        Ok(stored)
    }

    /// The hash of one of an entrant's own bundles.
    pub(crate) async fn bundle_hash(
        &self,
        caller: &Caller,
        request: &rpc::DownloadBundleRequest,
    ) -> Result<String> {
        let session = self.store.session().await?;
        let (_, entrant) = caller.act_for(&session.db(), &request.league, &request.entrant).await?;
        let stored =
            session.db().bundles(entrant.id).await?.into_iter().filter(|bundle| !bundle.sha256.is_empty());
        let mut wanted = stored
            .filter(|bundle| bundle.version == request.version || (request.version == 0 && bundle.current));
        wanted.next().map(|bundle| bundle.sha256).ok_or_else(|| not_found("no such version is stored"))
    }
}
