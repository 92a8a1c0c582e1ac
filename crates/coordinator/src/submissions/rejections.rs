//! Gives a bundle that was rejected a new check, once the runtimes that it was tried on have changed.

use league::contest::Event;
use store::TokenRole;

use crate::{Caller, Code, Coordinator, Error, Result, find_entrant};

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
        let mut locked = self.lock_named(&mut session, league).await?;
        let mut ids = Vec::new();
        for name in entrants {
            ids.push(find_entrant(&locked.db, &locked.league, name).await?.id);
            locked.audit(&caller.label(), "check again", name).await?;
        }
        match locked.apply(caller.actor(), &Event::CheckAgain { entrants: ids }).await {
            Err(Error::Refused(Code::FailedPrecondition, _)) => Ok(false),
            Err(error) => Err(error),
            Ok(_) => locked.settle_and_commit().await.map(|()| true),
        }
    }
}
