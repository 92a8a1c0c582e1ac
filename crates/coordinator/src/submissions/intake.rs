//! Takes in bundles and platforms. Archives are unpacked and read here, but never run.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::time::Duration;

use bundle::{Contents, Program};
use league::contest::{Event, RefusalKind, permits, quota};
use rpc::Verdict;
use store::{Db, Entrant, League, NewBundle, TokenRole};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::contest::locked::LockedLeague;
use crate::{Caller, Coordinator, Error, Result, Spool, check_line, invalid, not_found};

/// A stage waits for an upload for so long after the last sign that it is still being unpacked.
pub(crate) const ARRIVAL_TERM: Duration = Duration::from_secs(10);

/// An upload whose last byte came in time.
pub(crate) struct Arrival {
    id: i64,
    league: League,
    entrant: Entrant,
}

/// The inner error is the archive's own defect.
pub(super) type Judged<T> = Result<std::result::Result<T, String>>;

impl Coordinator {
    /// Unpacks an upload, and returns its hash with what `read` finds in it.
    pub(super) async fn inspect<T: Send + 'static>(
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

    /// Whether the rules would take a bundle for this entrant from the caller now, if need be as a late one.
    pub async fn takes_bundle(&self, caller: &Caller, league: &str, entrant: &str) -> Result<bool> {
        let session = self.store.session().await?;
        let (league, entrant) = caller.act_for(&session.db(), league, entrant).await?;
        let entrant = self.facts_of(&session.db(), &league, entrant.id).await?;
        let (contest, now) = session.db().contest(&league).await?;
        let event = Event::Submit { entrant, is_late: caller.is_organizer() };
        // The form stays while earlier versions wait for their check, since a page does not bring it back.
        Ok(contest
            .apply(caller.actor(), &event, now)
            .err()
            .is_none_or(|refusal| refusal.kind == RefusalKind::TooMany))
    }

    /// Checks the right to submit before any data is taken. `request.data` is not read.
    pub async fn begin_submission(&self, caller: &Caller, request: &rpc::SubmitRequest) -> Result<Spool> {
        let session = self.store.session().await?;
        let (league, entrant) = caller.act_for(&session.db(), &request.league, &request.entrant).await?;
        let entrant = self.facts_of(&session.db(), &league, entrant.id).await?;
        let (contest, now) = session.db().contest(&league).await?;
        contest.apply(caller.actor(), &Event::Submit { entrant, is_late: request.late }, now)?;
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
            let arrival = coordinator.note_arrival(&caller, &request, &spool).await?;
            let stored = tokio::select! {
                stored = coordinator.store_submission(&caller, &request, &arrival, spool) => stored,
                never = coordinator.keep_awaiting(arrival.id) => match never {},
            };
            if stored.is_err() {
                coordinator.give_up_arrival(arrival.id, arrival.league.id).await?;
            }
            stored
        });
        finishing.await?
    }

    /// Fails unless the league takes a submission that was complete when this spool was.
    async fn check_is_in_time(
        &self,
        locked: &LockedLeague<'_>,
        caller: &Caller,
        (entrant, is_late): (&Entrant, bool),
        spool: &Spool,
    ) -> Result<()> {
        let entrant = self.facts_of(&locked.db, &locked.league, entrant.id).await?;
        locked
            .consider_at(caller.actor(), &Event::Submit { entrant, is_late }, |now| spool.last_byte_by(now))
            .await?;
        Ok(())
    }

    pub(crate) async fn note_arrival(
        &self,
        caller: &Caller,
        request: &rpc::SubmitRequest,
        spool: &Spool,
    ) -> Result<Arrival> {
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let (league, entrant) = caller.act_for(&locked.db, &request.league, &request.entrant).await?;
        self.check_is_in_time(&locked, caller, (&entrant, request.late), spool).await?;
        let id = locked.db.await_arrival(&league, ARRIVAL_TERM).await?;
        locked.commit().await?;
        Ok(Arrival { id, league, entrant })
    }

    /// Keeps an arrival from running out. It does not wait for the entrant's share, which the upload may hold.
    async fn keep_awaiting(&self, arrival: i64) -> Infallible {
        let store = self.store.limited_by(Vec::new());
        loop {
            tokio::time::sleep(ARRIVAL_TERM / 5).await;
            let renewed = async { store.session().await?.db().renew_arrival(arrival, ARRIVAL_TERM).await };
            if let Err(error) = renewed.await {
                tracing::warn!(%error, "cannot note that an upload is still being unpacked");
            }
        }
    }

    /// Lets a stage that waits for this upload begin without it.
    pub(crate) async fn give_up_arrival(&self, id: i64, league: i32) -> Result<()> {
        let mut session = self.store.session().await?;
        let locked = self.lock(&mut session, league).await?;
        locked.db.remove_arrival(id).await?;
        locked.settle_and_commit().await
    }

    /// An archive that the entrant has submitted before takes no more room.
    async fn check_quota(&self, db: &Db<'_>, arrival: &Arrival, sha256: &str, bytes: u64) -> Result<()> {
        let Arrival { league, entrant, .. } = arrival;
        if db.bundles(entrant.id).await?.iter().any(|bundle| bundle.sha256 == sha256) {
            return Ok(());
        }
        let (mut own, mut others) = (0, Vec::new());
        for (id, stored) in db.stored_bytes(league).await? {
            if id == entrant.id {
                own = stored;
            } else {
                others.push(stored);
            }
        }
        Ok(quota::check(self.quota_bytes, own, &others, bytes)?)
    }

    async fn store_submission(
        &self,
        caller: &Caller,
        request: &rpc::SubmitRequest,
        arrival: &Arrival,
        mut spool: Spool,
    ) -> Result<rpc::Bundle> {
        let Arrival { id, league, entrant } = arrival;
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
                if !request.late {
                    self.check_quota(&self.store.session().await?.db(), arrival, sha256, spool.bytes).await?;
                }
                self.keep(&spool, sha256).await?;
                NewBundle { sha256, entry: &request.entry, runtime, report: None }
            }
            Err(reason) => {
                let reason = rpc::printable_line(reason, audit::report::MAX_REASON_CHARS);
                let report =
                    rpc::CheckReport { verdict: Verdict::Refused.to_string(), reason, ..Default::default() };
                NewBundle { sha256: "", entry: &request.entry, runtime: "", report: Some(report) }
            }
        };
        let mut session = self.store.session().await?;
        let mut locked = self.lock(&mut session, league.id).await?;
        if locked.db.names_of(&[entrant.id]).await?.is_empty() {
            return Err(not_found("the entrant has been deleted"));
        }
        if !locked.db.remove_arrival(*id).await? {
            self.check_is_in_time(&locked, caller, (entrant, request.late), &spool).await?;
        }
        permits::check_room(&locked.db.entrant_facts(entrant.id).await?)?;
        // Other uploads may have taken the room meanwhile.
        if accepted.is_ok() && !request.late {
            self.check_quota(&locked.db, arrival, bundle.sha256, spool.bytes).await?;
        }
        locked.db.release_archive(bundle.sha256).await?;
        locked.db.add_bundle(league, entrant.id, bundle).await?;
        let stored = locked.db.bundles(entrant.id).await?.swap_remove(0);
        locked
            .audit(&caller.label(), "submit", &format!("{}, version {}", entrant.name, stored.version))
            .await?;
        locked.note_queued_work();
        locked.settle_and_commit().await?;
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
