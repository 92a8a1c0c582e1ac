//! What a coordinator does unasked. Several may do it at once.

use std::time::Duration;

use store::{Failure, Match};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use super::faults::fail;
use crate::submissions::intake::ARRIVAL_TERM;
use crate::{Coordinator, Result};

const COLLECT_EVERY: Duration = Duration::from_secs(600);

impl Coordinator {
    /// Queues again the matches whose leases have run out.
    pub(crate) async fn reap(&self) -> Result<()> {
        let mut session = self.store.session().await?;
        let expired = session.db().expired().await?;
        for matches in expired.chunk_by(|a, b| a.league_id == b.league_id) {
            let mut locked = self.lock(&mut session, matches[0].league_id).await?;
            fail(&mut locked, &matches.iter().map(Match::lease).collect::<Vec<_>>(), Failure::Expired)
                .await?;
            let league = locked.league.name.clone();
            locked.note_queued_work();
            locked.settle_and_commit().await?;
            tracing::info!(
                league,
                count = matches.len(),
                "leases ran out, and their matches are queued again"
            );
            metrics::counter!("wolfleague_leases_expired_total").increment(matches.len() as u64);
        }
        Ok(())
    }

    /// Stops waiting for the uploads whose coordinator has gone.
    pub(crate) async fn reap_arrivals(&self) -> Result<()> {
        let arrivals = self.store.session().await?.db().expired_arrivals().await?;
        for (arrival, league) in arrivals {
            self.give_up_arrival(arrival, league).await?;
        }
        Ok(())
    }

    /// After an outage of ours, others get time to renew what they hold before any of it is taken.
    async fn reap_what_is_due(&self, reachable_for: Duration) -> Result<()> {
        self.ping().await?;
        if reachable_for >= self.options.lease / 2 {
            self.reap().await?;
        }
        if reachable_for >= ARRIVAL_TERM / 2 {
            self.reap_arrivals().await?;
        }
        Ok(())
    }

    /// Deletes the archives that nothing refers to, and returns how many there were.
    pub(crate) async fn collect_archives(&self) -> Result<u64> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let freed = db.collect_archives().await?;
        db.commit().await?;
        Ok(freed as u64)
    }

    pub(crate) async fn keep_collecting(&self) -> std::convert::Infallible {
        loop {
            if let Err(error) = self.collect_archives().await {
                tracing::warn!(%error, "cannot collect unused archives");
            }
            tokio::time::sleep(COLLECT_EVERY).await;
        }
    }

    /// Whether the database answers.
    pub async fn ping(&self) -> Result<()> {
        self.store.session().await?.db().has_archive("").await?;
        Ok(())
    }

    pub(crate) async fn keep_up(&self, health: HealthReporter) -> std::convert::Infallible {
        let mut reachable_since = tokio::time::Instant::now();
        loop {
            let outcome = self.reap_what_is_due(reachable_since.elapsed()).await;
            health
                .set_service_status(
                    "",
                    if outcome.is_ok() { ServingStatus::Serving } else { ServingStatus::NotServing },
                )
                .await;
            if let Err(error) = outcome {
                tracing::warn!(%error, "cannot reach the database");
                reachable_since = tokio::time::Instant::now();
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }
}
