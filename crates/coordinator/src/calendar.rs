//! Starts practice rounds at their interval, and stages at their deadline. Every coordinator looks, and the
//! league's lock lets only the first act.

use league::{Phase, StageKind};
use store::{Db, League};

use crate::stages::{advance, open_stage};
use crate::{Coordinator, Error, Result, control};

enum Due {
    /// The deadline, in RFC 3339.
    Start(String),
    /// The games for each entrant.
    Practice(u32),
}

impl Coordinator {
    /// The same coordinator for leagues that are played at once, which nothing may start by the clock.
    pub fn without_calendar(self) -> Self {
        Self { keeps_calendar: false, ..self }
    }

    async fn due(&self, db: &Db<'_>, league: &League) -> Result<Option<Due>> {
        let deadlines = league.settings.deadlines;
        let deadline = match league.phase {
            _ if league.starting || league.paused.is_some() => return Ok(None),
            Phase::Open | Phase::Frozen => deadlines.submission,
            Phase::Resubmission | Phase::Seeded => deadlines.resubmission,
            Phase::Qualifier | Phase::Finals | Phase::Finished => return Ok(None),
        };
        // An upload whose last byte was just in time needs a moment to be put on record.
        let grace = self.options.lease.as_secs_f64();
        if let Some(deadline) = deadline.filter(|_| deadlines.auto_start).map(|at| at.to_rfc3339())
            && db.is_deadline_due(league, &deadline, grace).await?
        {
            return Ok(Some(Due::Start(deadline)));
        }
        if let Some(practice) = league.settings.practice
            && matches!(league.phase, Phase::Open | Phase::Resubmission)
            && db.is_practice_due(league, practice.every_seconds).await?
        {
            return Ok(Some(Due::Practice(practice.games)));
        }
        Ok(None)
    }

    async fn act_on_calendar(&self, league: i32) -> Result<()> {
        let mut session = self.store.session().await?;
        if self.due(&session.db(), &session.db().league(league).await?).await?.is_none() {
            return Ok(());
        }
        let db = session.begin().await?;
        let mut league = db.lock_league(league).await?;
        match self.due(&db, &league).await? {
            None => return Ok(()),
            Some(Due::Practice(games)) => open_stage(&db, &mut league, StageKind::Practice, games).await?,
            Some(Due::Start(deadline)) => {
                db.take_deadline(&league, &deadline).await?;
                let detail = match control::start(&db, &mut league).await {
                    Ok(()) => format!("the deadline {deadline} has passed"),
                    Err(Error::Refused(_, why)) => format!("the deadline {deadline} has passed, but {why}"),
                    Err(fault) => return Err(fault),
                };
                db.audit(&league, "coordinator", "start", &detail).await?;
                db.save_league(&league).await?;
            }
        }
        advance(&db, &mut league).await?;
        db.commit().await?;
        self.queued.notify_waiters();
        Ok(())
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
