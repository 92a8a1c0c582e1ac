//! Gives a bundle that was rejected a new check, once the runtimes that it was tried on have changed.

use league::StageKind;
use store::TokenRole;

use crate::stages::reopen;
use crate::{Caller, Coordinator, Result, find_entrant, lock_league};

impl Coordinator {
    /// The entrants that have no bundle to play, and whose last was checked by a worker with other
    /// `software` for its runtime. A league that does not exist has none.
    pub async fn stale_rejections(
        &self,
        league: &str,
        software: impl FnOnce() -> Vec<rpc::Software>,
    ) -> Result<Vec<String>> {
        let session = self.store.session().await?;
        let Some(league) = session.db().league_named(league).await? else { return Ok(Vec::new()) };
        let mut rejections = session.db().rejections(&league).await?;
        if !rejections.is_empty() {
            let present = software();
            rejections.retain(|rejection| {
                let is_used = |one: &&rpc::Software| one.runtime == rejection.runtime;
                !rejection.software.iter().filter(is_used).eq(present.iter().filter(is_used))
            });
        }
        Ok(rejections.into_iter().map(|rejection| rejection.entrant).collect())
    }

    /// Queues a check for each of these entrants, and has the qualifier wait for it. One that passes is dealt
    /// in. Returns false, and changes nothing, once the finals have been dealt.
    pub async fn check_again(&self, caller: &Caller, league: &str, entrants: &[String]) -> Result<bool> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let mut league = lock_league(&db, league).await?;
        match db.decisive_stage(&league).await? {
            Some(stage) if stage.kind == StageKind::Finals => return Ok(false),
            Some(mut stage) if stage.kind == StageKind::Qualifier => {
                league.starting = false;
                reopen(&db, &mut league, &mut stage).await?;
            }
            _ => {}
        }
        let mut ids = Vec::new();
        for name in entrants {
            ids.push(find_entrant(&db, &league, name).await?.id);
            db.audit(&league, &caller.label(), "check again", name).await?;
        }
        db.recheck(&league, &ids, &crate::update::outdated()).await?;
        db.commit().await?;
        Ok(true)
    }
}
