//! What a league does by the clock. It is the database's clock, so that all coordinators agree.

use crate::{Db, League, Result, Stage};

/// The stages of league `$1` since its qualifier, or all of them before it.
pub(crate) const RECENT_ROUNDS: &str = "SELECT *
    FROM stages
    WHERE league_id = $1 AND id > (
        SELECT coalesce(max(id), 0) FROM stages WHERE league_id = $1 AND kind <> 'practice'
    )";

impl Db<'_> {
    /// The leagues that wait for a stage, and have practice rounds that recur or deadlines that start one.
    pub async fn leagues_with_a_calendar(&self) -> Result<Vec<i32>> {
        let sql = "SELECT ARRAY(
                SELECT id
                FROM leagues
                WHERE phase IN ('open', 'frozen', 'resubmission', 'seeded') AND paused IS NULL AND NOT starting
                    AND (settings ->> 'practice' IS NOT NULL OR settings -> 'deadlines' ->> 'auto_start' = 'true')
            )";
        self.value(sql, &[]).await
    }

    /// `deadline` is in RFC 3339.
    pub async fn take_deadline(&self, league: &League, deadline: &str) -> Result<()> {
        let sql = "UPDATE leagues SET deadline_taken = $2::text::timestamptz WHERE id = $1";
        self.execute(sql, &[&league.id, &deadline]).await.map(drop)
    }

    /// Keeps out of a new practice round whoever has forfeited in a recent one with the bundle that it still has.
    pub async fn bench_failed_bundles(&self, league: &League, round: &Stage) -> Result<()> {
        let sql = format!(
            "UPDATE stage_entrants se
            SET status = 'forfeited',
                reason = 'it sits out until it submits again, after round ' || s.round || ': ' || v.kind || ': ' || v.detail
            FROM ({RECENT_ROUNDS}) s
            JOIN standing_violations v ON v.stage_id = s.id AND v.forfeits
            JOIN stage_entrants earlier ON (earlier.stage_id, earlier.entrant_id) = (s.id, v.entrant_id)
            WHERE se.stage_id = $2 AND (se.entrant_id, se.bundle_id) = (earlier.entrant_id, earlier.bundle_id)"
        );
        self.execute(&sql, &[&league.id, &round.id]).await.map(drop)
    }
}
