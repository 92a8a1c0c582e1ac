//! What an organizer sees of all teams at once.

use league::EntrantId;
use serde::{Deserialize, Serialize};
use tokio_postgres::types::Json;

use crate::{Db, League, Result};

#[derive(Debug, Deserialize)]
pub struct TeamSummary {
    pub id: EntrantId,
    pub name: String,
    pub house: Option<String>,
    /// disqualified, withdrawn or unranked, if the organizer has decided so.
    pub decision: Option<String>,
    /// Its latest, and the verdict on that once it has been checked.
    pub version: Option<u32>,
    pub verdict: Option<String>,
    /// In all stages.
    pub calls: u64,
    pub slips: u64,
}

/// One of two bundles that are alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AlikeBundle {
    pub entrant: EntrantId,
    pub version: u32,
    pub sha256: String,
    /// How much of its code is in the other.
    pub share: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct AlikeFiles {
    pub names: [String; 2],
    /// How much of the first is in the second.
    pub share: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct CopyPair {
    pub bundles: [AlikeBundle; 2],
    pub files: Vec<AlikeFiles>,
}

#[derive(Debug, Deserialize)]
pub struct CopyReport {
    pub at: String,
    /// The most alike first.
    pub pairs: Vec<CopyPair>,
    /// Each entrant whose bundle could not be compared, with the reason.
    pub left_out: Vec<(EntrantId, String)>,
}

impl Db<'_> {
    /// By name.
    pub async fn team_summaries(&self, league: &League) -> Result<Vec<TeamSummary>> {
        let sql = r#"SELECT e.id, e.name, e.house, b.version, b.report ->> 'verdict' AS verdict,
                coalesce(calls, 0) AS calls, coalesce(slips, 0) AS slips,
                CASE
                    WHEN e.disqualified IS NOT NULL AND withdrawn THEN 'withdrawn'
                    WHEN e.disqualified IS NOT NULL THEN 'disqualified'
                    WHEN unranked THEN 'unranked'
                END AS decision
            FROM entrants e
            LEFT JOIN LATERAL (SELECT version, report FROM bundles WHERE entrant_id = e.id ORDER BY version DESC LIMIT 1) b ON true
            LEFT JOIN (
                SELECT entrant_id, sum(calls) AS calls, sum(late + errors) AS slips
                FROM stage_entrants JOIN stages s ON s.id = stage_id
                WHERE s.league_id = $1
                GROUP BY 1
            ) conduct ON entrant_id = e.id
            WHERE e.league_id = $1 AND NOT deleted
            ORDER BY e.name COLLATE "C""#;
        self.all(sql, &[&league.id]).await
    }

    pub async fn put_copy_report(
        &self,
        league: &League,
        pairs: &[CopyPair],
        left_out: &[(EntrantId, String)],
    ) -> Result<()> {
        let sql = "INSERT INTO copy_reports (league_id, pairs, left_out) VALUES ($1, $2, $3)
            ON CONFLICT (league_id) DO UPDATE SET at = now(), pairs = $2, left_out = $3";
        self.execute(sql, &[&league.id, &Json(pairs), &Json(left_out)]).await.map(drop)
    }

    pub async fn copy_report(&self, league: &League) -> Result<Option<CopyReport>> {
        let sql =
            "SELECT date_trunc('second', at) AS at, pairs, left_out FROM copy_reports WHERE league_id = $1";
        Ok(self.all(sql, &[&league.id]).await?.pop())
    }
}
