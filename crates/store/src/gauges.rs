//! The figures that an autoscaler and alerts go by.

use std::time::Duration;

use serde::Deserialize;

use crate::{Db, Result};

#[derive(Debug, Default, Deserialize)]
#[non_exhaustive]
pub struct Gauges {
    /// The queued and leased matches that a worker for bundles can play.
    pub playable: u64,
    pub set_aside: u64,
    pub paused_leagues: u64,
    /// Those that play bundles.
    pub workers: u64,
}

impl Db<'_> {
    /// A match that needs a runtime which today's workers lack is not playable, since more of the same workers
    /// would not help. With no worker at all, any that is not for remote agents may be.
    pub async fn gauges(&self, online: Duration) -> Result<Gauges> {
        let sql = "WITH online AS (
                SELECT runtimes FROM workers
                WHERE voided IS NULL AND seen_at > now() - make_interval(secs => $1) AND $2 <> ALL (runtimes)
            ), unfinished AS (
                SELECT id, paused FROM leagues WHERE phase <> 'finished'
            ), work AS (
                SELECT runtimes, count(*) FROM matches
                WHERE state = 'queued' AND league_id IN (SELECT id FROM unfinished WHERE paused IS NULL)
                GROUP BY 1
                UNION ALL
                SELECT runtimes, count(*) FROM matches WHERE state = 'leased' GROUP BY 1
            )
            SELECT
                (
                    SELECT coalesce(sum(count), 0)::bigint FROM work
                    WHERE $2 <> ALL (runtimes)
                        AND coalesce((SELECT bool_or(online.runtimes @> work.runtimes) FROM online), true)
                ) AS playable,
                (
                    SELECT count(*) FROM matches
                    WHERE state = 'set_aside' AND league_id IN (SELECT id FROM unfinished)
                ) AS set_aside,
                (SELECT count(paused) FROM unfinished) AS paused_leagues,
                (SELECT count(*) FROM online) AS workers";
        Ok(self.first(sql, &[&online.as_secs_f64(), &rpc::REMOTE_RUNTIME]).await?.unwrap_or_default())
    }
}
