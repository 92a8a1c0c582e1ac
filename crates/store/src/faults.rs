//! Which entrants the failed matches have seated.

use serde::Deserialize;

use crate::{Db, League, Result};

/// An entrant's part in the failures of its league's latest stage.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct FaultTally {
    pub league: String,
    pub entrant: String,
    pub failed_matches: u64,
    pub failed_attempts: u64,
    /// Attempts that failed while its own agent was being started or called.
    pub seat_faults: u64,
    pub last_fault: String,
    /// Its counted matches, by its games.
    pub played_matches: u64,
    /// The stage's failed matches, the share of them that seat an average entrant, and its entrants.
    pub stage_failures: u64,
    pub usual_share: f64,
    pub entrants: u64,
}

impl Db<'_> {
    /// Notes that a lease is about to fail at this seat, counted from 0.
    pub async fn note_seat_fault(&self, lease: rpc::LeaseId, position: u32) -> Result<()> {
        let sql = "UPDATE stage_entrants se SET seat_faults = seat_faults + 1
            FROM matches m
            WHERE m.id = $1 AND m.attempt = $2 AND m.state = 'leased'
                AND se.stage_id = m.stage_id AND se.entrant_id = m.seats[$3]";
        let place = i32::try_from(position).unwrap_or(-1).saturating_add(1);
        self.execute(sql, &[&lease.match_id, &lease.attempt, &place]).await.map(drop)
    }

    /// The entrants that have sat in a failed match, in one league or in all.
    pub async fn fault_tallies(&self, league: Option<&League>) -> Result<Vec<FaultTally>> {
        let sql = "SELECT * FROM (
                SELECT l.name AS league, e.name AS entrant,
                    se.failed_matches, se.failed_attempts, se.seat_faults, se.last_fault,
                    (SELECT coalesce(sum(games), 0)::bigint FROM role_totals t
                        WHERE t.stage_id = s.id AND t.entrant_id = e.id
                    ) / coalesce((l.settings -> s.kind ->> 'games_per_set')::bigint, 1) AS played_matches,
                    s.failed_matches AS stage_failures,
                    avg(se.failed_matches) OVER stage / s.failed_matches AS usual_share,
                    count(*) OVER stage AS entrants
                FROM stages s
                JOIN leagues l ON l.id = s.league_id
                JOIN stage_entrants se ON se.stage_id = s.id AND se.status = 'active'
                JOIN entrants e ON e.id = se.entrant_id
                WHERE s.failed_matches > 0 AND l.id = coalesce($1, l.id)
                    AND s.id = (SELECT max(id) FROM stages WHERE league_id = l.id)
                WINDOW stage AS (PARTITION BY s.id)
            ) tally
            WHERE last_fault IS NOT NULL
            ORDER BY failed_attempts DESC, league, entrant";
        self.all(sql, &[&league.map(|league| league.id)]).await
    }
}
