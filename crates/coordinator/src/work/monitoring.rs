//! A coordinator's metrics.

use crate::{Coordinator, Result};

/// Prometheus finds no increase in a counter that first appears at 1, so each is there from the start.
const COUNTERS: [(&str, &str); 7] = [
    ("wolfleague_games_total", "Games counted"),
    ("wolfleague_games_abandoned_total", "Games that a remote team broke off"),
    ("wolfleague_leases_total", "Leases given"),
    ("wolfleague_leases_expired_total", "Leases that ran out"),
    ("wolfleague_faults_total", "Matches that ended in a fault"),
    ("wolfleague_reports_refused_total", "Reports that failed verification"),
    ("wolfleague_reports_stale_total", "Reports that came after their lease had ended"),
];

impl Coordinator {
    /// Brings the metrics up to date. It fails if the database is out of reach.
    pub async fn measure(&self) -> Result<()> {
        for (name, meaning) in COUNTERS {
            metrics::describe_counter!(name, meaning);
            metrics::counter!(name).increment(0);
        }
        let session = self.store.session().await?;
        let (queued, leased) = session.db().queue_depth().await?;
        let gauges = session.db().gauges(self.options.lease).await?;
        for (name, meaning, value) in [
            ("wolfleague_matches_queued", "Matches that wait for a worker", queued),
            ("wolfleague_matches_leased", "Matches that workers hold", leased),
            (
                "wolfleague_matches_playable",
                "Queued and leased matches that a worker for bundles can play",
                gauges.playable,
            ),
            (
                "wolfleague_matches_set_aside",
                "Matches of unfinished leagues that were given up",
                gauges.set_aside,
            ),
            ("wolfleague_leagues_paused", "Leagues that are paused", gauges.paused_leagues),
            ("wolfleague_workers_online", "Workers for bundles that are online", gauges.workers),
        ] {
            metrics::describe_gauge!(name, meaning);
            metrics::gauge!(name).set(value as f64);
        }
        Ok(())
    }
}
