//! What an organizer's second thoughts change. Everything here needs the league's lock.

use league::EntrantId;
use tokio_postgres::types::Json;

use crate::{Db, Entrant, League, Result};

/// How many of an entrant's versions are checked again after a change of settings.
const VERSIONS_TO_RECHECK: i64 = 4;

impl Db<'_> {
    /// Stores the league's settings, platform and seed. Its stages keep those that they were begun with.
    pub async fn save_terms(&self, league: &League) -> Result<()> {
        let sql = "WITH kept AS (
                UPDATE stages s SET settings = l.settings, platform = l.platform
                FROM leagues l
                WHERE l.id = $1 AND s.league_id = $1 AND s.settings IS NULL
            )
            UPDATE leagues SET settings = $2, platform = $3, seed = $4 WHERE id = $1";
        let seed = league.seed().0;
        self.execute(sql, &[&league.id, &Json(&league.settings), &Json(&league.platform), &&seed[..]])
            .await
            .map(drop)
    }

    /// Queues new checks for these entrants' latest version, and the latest that have passed. Older passes
    /// get the `outdated` report. Returns how many checks that is.
    pub async fn recheck(
        &self,
        league: &League,
        entrants: &[EntrantId],
        outdated: &rpc::CheckReport,
    ) -> Result<u64> {
        let sql = "WITH stored AS (
                SELECT id, entrant_id, version, runtime,
                    rechecked OR report IS NULL OR report ->> 'verdict' = 'passed'
                        OR version = max(version) OVER (PARTITION BY entrant_id) AS may_play
                FROM bundles
                WHERE entrant_id = ANY ($2) AND sha256 <> ''
                    AND coalesce(report ->> 'reason', '') NOT LIKE 'by the organizer: %'
            ), ranked AS (
                SELECT *, row_number() OVER (PARTITION BY entrant_id ORDER BY version DESC) <= $3 AS is_recent
                FROM stored
                WHERE may_play
            ), cancelled AS (
                UPDATE matches SET state = 'void' WHERE bundle_id IN (SELECT id FROM ranked)
            ), reset AS (
                UPDATE bundles b SET rechecked = r.is_recent, report = CASE WHEN NOT r.is_recent THEN $4::jsonb END
                FROM ranked r
                WHERE b.id = r.id
            )
            INSERT INTO matches (league_id, bundle_id, number, seats, roles, runtimes)
            SELECT $1, id, -1, ARRAY[entrant_id], '', ARRAY[runtime]
            FROM ranked
            WHERE is_recent
            ORDER BY version DESC, entrant_id";
        self.execute(sql, &[&league.id, &entrants, &VERSIONS_TO_RECHECK, &Json(outdated)]).await
    }

    /// The stages that it has part in go on dealing and logging it under its old name.
    pub async fn rename_entrant(&self, entrant: &Entrant, name: &str) -> Result<()> {
        let sql = "WITH dealt AS (
                UPDATE stage_entrants SET dealt_as = coalesce(dealt_as, $2) WHERE entrant_id = $1 RETURNING stage_id
            ), new_edition AS (
                UPDATE stages SET games = games WHERE id IN (SELECT stage_id FROM dealt)
            ), labelled AS (
                UPDATE tokens SET label = $3 WHERE entrant_id = $1 AND label = $2
            )
            UPDATE entrants SET name = $3 WHERE id = $1";
        self.execute(sql, &[&entrant.id, &entrant.name, &name]).await.map(drop)
    }

    /// The stages that it is out of go on saying why.
    pub async fn set_withdrawn(&self, entrant: EntrantId, withdrawn: bool) -> Result<()> {
        let sql = "WITH kept AS (
                UPDATE stage_entrants se SET withdrawn = e.withdrawn
                FROM entrants e
                WHERE e.id = $1 AND se.entrant_id = $1 AND se.disqualified IS NOT NULL AND se.withdrawn IS NULL
            )
            UPDATE entrants SET withdrawn = $2 WHERE id = $1";
        self.execute(sql, &[&entrant, &withdrawn]).await.map(drop)
    }

    pub async fn set_unranked(&self, entrant: EntrantId, unranked: bool) -> Result<()> {
        let sql = "WITH new_editions AS (
                UPDATE stages SET games = games WHERE id IN (SELECT stage_id FROM stage_entrants WHERE entrant_id = $1)
            )
            UPDATE entrants SET unranked = $2 WHERE id = $1";
        self.execute(sql, &[&entrant, &unranked]).await.map(drop)
    }

    /// Deletes all of an entrant that has never played but its place in the stages that were dealt with it,
    /// on which their schedules depend. Its name is free again: no real one starts with a space.
    pub async fn delete_but_place(&self, league: &League, entrant: &Entrant) -> Result<()> {
        self.rename_entrant(entrant, &format!(" (deleted {})", entrant.id)).await?;
        let sql = "UPDATE matches SET state = 'void' WHERE league_id = $1 AND state = 'leased' AND $2 = ANY (seats)";
        self.execute(sql, &[&league.id, &entrant.id]).await?;
        for sql in [
            "UPDATE stage_entrants SET bundle_id = NULL, withdrawn = NULL WHERE entrant_id = $1",
            "DELETE FROM matches WHERE bundle_id IN (SELECT id FROM bundles WHERE entrant_id = $1)",
            "DELETE FROM bundles WHERE entrant_id = $1",
            "DELETE FROM tokens WHERE entrant_id = $1",
            "DELETE FROM materials WHERE entrant_id = $1",
            "UPDATE entrants SET deleted = true, withdrawn = true, disqualified = 'deleted' WHERE id = $1",
        ] {
            self.execute(sql, &[&entrant.id]).await?;
        }
        Ok(())
    }

    /// Deletes entrants that have part in no stage, with their bundles, checks and tokens.
    pub async fn delete_entrants(&self, entrants: &[EntrantId]) -> Result<()> {
        for sql in [
            "DELETE FROM matches WHERE bundle_id IN (SELECT id FROM bundles WHERE entrant_id = ANY ($1))",
            "DELETE FROM bundles WHERE entrant_id = ANY ($1)",
            "DELETE FROM tokens WHERE entrant_id = ANY ($1)",
            "DELETE FROM entrants WHERE id = ANY ($1)",
        ] {
            self.execute(sql, &[&entrants]).await?;
        }
        Ok(())
    }

    /// Deletes all of a league but its audit trail and its archives.
    pub async fn delete_league(&self, league: &League) -> Result<()> {
        const STAGES: &str = "SELECT id FROM stages WHERE league_id = $1";
        const MATCHES: &str = "SELECT id FROM matches WHERE league_id = $1";
        for sql in [
            format!("DELETE FROM violations WHERE stage_id IN ({STAGES})"),
            format!("DELETE FROM conduct WHERE match_id IN ({MATCHES})"),
            format!("DELETE FROM games WHERE match_id IN ({MATCHES})"),
            "DELETE FROM matches WHERE league_id = $1".to_owned(),
            format!("DELETE FROM role_totals WHERE stage_id IN ({STAGES})"),
            format!("DELETE FROM block_totals WHERE stage_id IN ({STAGES})"),
            format!("DELETE FROM stage_entrants WHERE stage_id IN ({STAGES})"),
            "DELETE FROM stages WHERE league_id = $1".to_owned(),
        ] {
            self.execute(&sql, &[&league.id]).await?;
        }
        let sql = "SELECT ARRAY(SELECT id FROM entrants WHERE league_id = $1)";
        let entrants: Vec<EntrantId> = self.value(sql, &[&league.id]).await?;
        self.delete_entrants(&entrants).await?;
        let sql = "UPDATE audit SET league_id = NULL, deleted_league = $2 WHERE league_id = $1";
        self.execute(sql, &[&league.id, &league.name]).await?;
        self.execute("DELETE FROM leagues WHERE id = $1", &[&league.id]).await.map(drop)
    }

    /// The trails of the deleted leagues that had this name.
    pub async fn audit_trail_of_deleted(&self, name: &str) -> Result<Vec<rpc::AuditEntry>> {
        let sql = "SELECT date_trunc('second', at) AS at, actor, action, detail
            FROM audit
            WHERE league_id IS NULL AND deleted_league = $1
            ORDER BY id";
        self.all(sql, &[&rpc::printable_line(name, 100)]).await
    }
}
