//! What earlier releases have made public, and the product no longer calls. Programs that were written against
//! those releases still can.

use std::time::Duration;

use game::Team;
use league::{EntrantId, PlayedGame};

use crate::calendar::RECENT_ROUNDS;
use crate::stages::COLUMNS;
use crate::{Db, League, PlayedMatch, Result, Stage, Voided, Worker};

/// Rounds stop recurring at this many.
const MAX_ROUNDS: i64 = 1000;

/// Whether the deadline `$2` passed `$3` seconds ago, and is later than the league and any that it has acted on.
const IS_DUE: &str = "$2::text::timestamptz + make_interval(secs => $3) <= now()
    AND $2::text::timestamptz > coalesce(deadline_taken, created_at)";

pub struct FinishedGame {
    pub roles: String,
    pub winner: Team,
    pub days: u32,
    /// Compressed with zstd.
    pub log: Vec<u8>,
}

pub struct FinishedMatch {
    pub lease: rpc::LeaseId,
    pub games: Vec<FinishedGame>,
    pub conduct: Vec<(EntrantId, rpc::Conduct)>,
    pub spoiled_log: String,
}

impl Db<'_> {
    pub async fn has_part_in_a_stage(&self, entrant: EntrantId) -> Result<bool> {
        self.value("SELECT EXISTS (SELECT FROM stage_entrants WHERE entrant_id = $1)", &[&entrant]).await
    }

    /// How many versions it has submitted, and how many of them wait for their first check.
    pub async fn count_bundles(&self, entrant: EntrantId) -> Result<(i64, i64)> {
        let sql = "SELECT ARRAY[count(*), count(*) FILTER (WHERE report IS NULL AND NOT rechecked)]
            FROM bundles
            WHERE entrant_id = $1";
        let counts: Vec<i64> = self.value(sql, &[&entrant]).await?;
        Ok((counts[0], counts[1]))
    }

    /// Returns its id. It runs out after half an hour.
    pub async fn add_arrival(&self, league: &League) -> Result<i64> {
        self.await_arrival(league, Duration::from_secs(30 * 60)).await
    }

    pub async fn has_arrivals(&self, league: &League) -> Result<bool> {
        self.value("SELECT EXISTS (SELECT FROM arrivals WHERE league_id = $1)", &[&league.id]).await
    }

    /// `deadline` is in RFC 3339.
    pub async fn is_deadline_due(&self, league: &League, deadline: &str, grace_seconds: f64) -> Result<bool> {
        let sql = format!("SELECT {IS_DUE} FROM leagues WHERE id = $1");
        self.value(&sql, &[&league.id, &deadline, &grace_seconds]).await
    }

    /// Whether the last round has ended and began so long ago, and somebody has an agent to play the next.
    pub async fn is_practice_due(&self, league: &League, every_seconds: u32) -> Result<bool> {
        let sql = format!(
            "SELECT count(*) < $3
                AND coalesce(bool_and(finished_at IS NOT NULL AND started_at + make_interval(secs => $2) <= now()), true)
                AND (
                    SELECT coalesce(
                        bool_or(c.bundle_id IS NOT NULL OR l.settings ? 'nlp') OR bool_and(e.house IS NOT NULL), false
                    )
                    FROM entrants e
                    JOIN leagues l ON l.id = e.league_id
                    LEFT JOIN current_bundles c ON c.entrant_id = e.id
                    WHERE e.league_id = $1 AND e.disqualified IS NULL
                )
            FROM ({RECENT_ROUNDS}) round"
        );
        self.value(&sql, &[&league.id, &f64::from(every_seconds), &MAX_ROUNDS]).await
    }

    /// Takes out the matches with these numbers, and from `end` on those that are not pinned.
    /// Returns whether any had counted. One that was never tried is deleted, and any other voided.
    pub async fn withdraw(&self, stage: &Stage, numbers: &[i32], end: Option<i32>) -> Result<bool> {
        let sql = "WITH doomed AS (
                SELECT id, state, attempt
                FROM matches
                WHERE id IN (
                    SELECT id FROM matches
                    WHERE stage_id = $1 AND state <> 'void' AND number = ANY ($2)
                    UNION ALL
                    SELECT id FROM matches
                    WHERE stage_id = $1 AND state <> 'void' AND number >= $3 AND NOT pinned
                )
                FOR UPDATE
            ), deleted AS (
                DELETE FROM matches WHERE id IN (SELECT id FROM doomed WHERE attempt = 0)
            ), voided AS (
                UPDATE matches SET state = 'void' WHERE id IN (SELECT id FROM doomed WHERE attempt > 0)
            )
            SELECT coalesce(bool_or(state = 'done'), false) FROM doomed";
        self.value(sql, &[&stage.id, &numbers, &end]).await
    }

    /// Keeps what has been played, whatever change of the field follows.
    pub async fn pin_played(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE matches SET pinned = true
            WHERE stage_id = $1 AND state <> 'void' AND state = 'done' AND NOT pinned";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Frees each match that was played without an entrant that is active now.
    pub async fn unpin_where_a_finalist_is_missing(&self, stage: &Stage) -> Result<()> {
        let sql = "UPDATE matches SET pinned = false
            WHERE stage_id = $1 AND state <> 'void' AND pinned AND NOT seats @> ARRAY(
                SELECT entrant_id FROM stage_statuses WHERE stage_id = $1 AND status = 'active'
            )";
        self.execute(sql, &[&stage.id]).await.map(drop)
    }

    /// Whether any match of the stage is queued or leased. `+ 0` keeps Postgres on the small indexes
    /// of those states, and off the one of the whole schedule.
    pub async fn has_open_matches(&self, league: &League, stage: &Stage) -> Result<bool> {
        let sql = "SELECT EXISTS (
                SELECT FROM matches WHERE league_id = $1 AND state = 'leased' AND stage_id + 0 = $2
            ) OR EXISTS (
                SELECT FROM matches WHERE league_id = $1 AND state = 'queued' AND stage_id + 0 = $2
            )";
        self.value(sql, &[&league.id, &stage.id]).await
    }

    /// The stage that the organizer's decisions bear on: the latest that is no practice round, if there is one.
    pub async fn decisive_stage(&self, league: &League) -> Result<Option<Stage>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM stages WHERE league_id = $1 ORDER BY kind = 'practice', id DESC LIMIT 1"
        );
        self.first(&sql, &[&league.id]).await
    }

    /// The name that each renamed entrant was dealt under, and its present one.
    pub async fn renamed_in(&self, stage: i32) -> Result<Vec<(String, String)>> {
        let sql = "SELECT se.dealt_as, e.name
            FROM stage_entrants se
            JOIN entrants e ON e.id = se.entrant_id
            WHERE se.stage_id = $1 AND se.dealt_as <> e.name";
        self.pairs(sql, &[&stage]).await
    }

    /// The latest attempt at each of the matches with these numbers, in their order.
    pub async fn attempts(&self, stage: &Stage, numbers: std::ops::Range<i32>) -> Result<Vec<i32>> {
        let sql = "SELECT ARRAY(
                SELECT attempt FROM matches
                WHERE stage_id = $1 AND state <> 'void' AND number >= $2 AND number < $3
                ORDER BY number
            )";
        self.value(sql, &[&stage.id, &numbers.start, &numbers.end]).await
    }

    /// Stores the record of a game that has just been stored. `has_winner` is false if it ran out of days.
    pub async fn store_record(&self, match_id: i64, record: &[u8], has_winner: bool) -> Result<()> {
        self.add_record(match_id, record).await?;
        if !has_winner {
            self.execute("UPDATE games SET winner = 'NONE' WHERE match_id = $1", &[&match_id]).await?;
        }
        Ok(())
    }

    /// Voids what it played or holds in `stage`. Until the finals, it also queues again each check
    /// that the worker holds or failed.
    pub async fn void_work(&self, league: &League, stage: Option<&Stage>, worker: &Worker) -> Result<Voided> {
        let rechecks = stage.is_none_or(|stage| stage.kind != league::StageKind::Finals);
        let voided = self.work_of(league, stage, worker.id, rechecks).await?;
        if rechecks {
            self.doubt_checks_of(league, worker.id).await?;
        }
        if let Some(stage) = stage {
            self.void_matches_of(stage, &[worker.id], 0..i32::MAX).await?;
            self.forgive_losses_on(stage, worker.id).await?;
        }
        Ok(voided)
    }

    /// As [`store_played`](Self::store_played), for games that all have a winner.
    pub async fn store_results(&self, stage: &Stage, matches: &[FinishedMatch]) -> Result<()> {
        let mut played = Vec::new();
        for FinishedMatch { lease, games, conduct, spoiled_log } in matches {
            let game = |game: &FinishedGame| {
                let roles = crate::decode_roles(format_args!("of match {}", lease.match_id), &game.roles)?;
                Ok(PlayedGame { roles, winner: Some(game.winner), days: game.days, log: game.log.clone() })
            };
            let games = games.iter().map(game).collect::<Result<_>>()?;
            played.push(PlayedMatch {
                lease: *lease,
                games,
                conduct: conduct.clone(),
                spoiled_log: spoiled_log.clone(),
            });
        }
        self.store_played(stage, &played).await
    }
}
