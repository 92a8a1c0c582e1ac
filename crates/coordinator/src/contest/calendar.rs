//! Starts practice rounds at their interval, and stages at their deadline. Every coordinator looks, and the
//! league's lock lets only the first act.

use league::contest::{Actor, Event};

use crate::{Coordinator, Result};

impl Coordinator {
    /// The same coordinator for leagues that are played at once, which nothing may start by the clock.
    pub fn without_calendar(self) -> Self {
        Self { keeps_calendar: false, ..self }
    }

    pub(crate) async fn act_on_calendar(&self, league: i32) -> Result<()> {
        // An upload whose last byte was just in time needs a moment to be put on record.
        let tick = Event::Tick { grace: self.options.lease };
        let mut session = self.store.session().await?;
        let (contest, now) = session.db().contest(&session.db().league(league).await?).await?;
        if !contest.offers(Actor::Coordinator, &tick, now) {
            return Ok(());
        }
        let mut locked = self.lock(&mut session, league).await?;
        locked.apply(Actor::Coordinator, &tick).await?;
        locked.settle_and_commit().await
    }

    pub(crate) async fn keep_calendar(&self) -> std::convert::Infallible {
        if !self.keeps_calendar {
            return std::future::pending().await;
        }
        loop {
            tokio::time::sleep(std::time::Duration::from_secs(1)).await;
            // The upkeep says so when the database is out of reach.
            let leagues = async { self.store.session().await?.db().leagues_with_a_calendar().await };
            for league in leagues.await.unwrap_or_default() {
                if let Err(error) = self.act_on_calendar(league).await {
                    tracing::warn!(%error, league, "cannot start what is due");
                }
            }
        }
    }
}
