//! Dealing a stage is recorded in its row, and then done in steps. Every step that writes needs the league's lock.

use std::ops::Range;
use std::time::Duration;

use serde::Deserialize;

use crate::{Db, Params, Result, Stage};

/// About how many blocks a stage's totals are kept in: enough to resample, few enough to read fast.
const BLOCKS: i64 = 128;

/// The right to deal a stage. It ends when the dealing has to start over, or another coordinator takes it up.
#[derive(Clone, Debug, Deserialize)]
pub struct Claim {
    edition: i64,
    #[serde(flatten)]
    pub sweep: Sweep,
}

/// What has to be done to the matches that have been played, before the stage is dealt again.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Sweep {
    /// Matches from this number on are done with.
    pub below: i32,
    /// They stand, whatever the new field would deal.
    pub pins: bool,
    /// Those of these workers are voided.
    pub workers: Vec<i64>,
}

/// A schedule's figures.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Summary {
    matches: i64,
    games: i64,
    filled: bool,
}

impl Db<'_> {
    /// Has the dealing start over. With `pins` what has been played stands, but for the matches of `worker`.
    pub async fn request_dealing(&self, stage: &Stage, pins: bool, worker: Option<i64>) -> Result<()> {
        let below = if pins || worker.is_some() { self.end_of_schedule(stage).await? } else { 0 };
        let sql = "UPDATE stages
            SET dealing = true, deal_edition = deal_edition + 1, dealer_until = '-infinity',
                sweep_below = greatest(sweep_below, $2), sweep_pins = sweep_pins OR $3,
                sweep_workers = sweep_workers || $4
            WHERE id = $1";
        self.execute(sql, &[&stage.id, &below, &pins, &Vec::from_iter(worker)]).await.map(drop)
    }

    /// The league and the id of each stage that is to be dealt, and that nobody is dealing.
    pub async fn stages_to_deal(&self) -> Result<Vec<(i32, i32)>> {
        let sql = "SELECT league_id, id FROM stages WHERE dealing AND dealer_until < now() ORDER BY id";
        self.query(sql, &[]).await?.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// `None` if the stage needs no dealing, or another has claimed it.
    pub async fn claim_dealing(&self, stage: &Stage, term: Duration) -> Result<Option<Claim>> {
        let sql = "UPDATE stages
            SET deal_edition = deal_edition + 1, dealer_until = clock_timestamp() + make_interval(secs => $2)
            WHERE id = $1 AND dealing AND dealer_until < clock_timestamp()
            RETURNING deal_edition AS edition, sweep_below AS below, sweep_pins AS pins, sweep_workers AS workers";
        self.first(sql, &[&stage.id, &term.as_secs_f64()]).await
    }

    /// Returns false if the claim has ended. A `term` of zero leaves the dealing to whoever comes next.
    pub async fn renew_claim(&self, stage: &Stage, claim: &Claim, term: Duration) -> Result<bool> {
        let sql = "UPDATE stages SET dealer_until = clock_timestamp() + make_interval(secs => $3)
            WHERE id = $1 AND deal_edition = $2";
        Ok(self.execute(sql, &[&stage.id, &claim.edition, &term.as_secs_f64()]).await? > 0)
    }

    /// Notes that the matches from this number on have been swept.
    pub async fn note_swept(&self, stage: &Stage, below: i32) -> Result<()> {
        let sql = "UPDATE stages SET sweep_below = $2, sweep_pins = sweep_pins AND $2 > 0 WHERE id = $1";
        self.execute(sql, &[&stage.id, &below]).await.map(drop)
    }

    /// Keeps the played matches with these numbers, whatever would be dealt. With `only_with_everyone`, one that
    /// lacks an entrant that is active now is freed instead.
    pub async fn pin(&self, stage: &Stage, numbers: Range<i32>, only_with_everyone: bool) -> Result<()> {
        let sql = "UPDATE matches SET pinned = NOT pinned
            WHERE stage_id = $1 AND state <> 'void' AND number >= $2 AND number < $3 AND state = 'done'
                AND pinned <> (NOT $4 OR seats @> ARRAY(
                    SELECT entrant_id FROM stage_statuses WHERE stage_id = $1 AND status = 'active'
                ))";
        self.execute(sql, &[&stage.id, &numbers.start, &numbers.end, &only_with_everyone]).await.map(drop)
    }

    /// Takes the stage's matches that meet the `condition` out of its schedule and its totals. One that was never
    /// tried is deleted, and any other voided.
    async fn take_out_where(&self, stage: &Stage, condition: &str, params: Params<'_>) -> Result<()> {
        let sql = format!(
            "WITH doomed AS (
                SELECT id, state, attempt FROM matches WHERE stage_id = $1 AND state <> 'void' AND {condition} FOR UPDATE
            ), deleted AS (
                DELETE FROM matches WHERE id = ANY (ARRAY(SELECT id FROM doomed WHERE attempt = 0))
            ), voided AS (
                UPDATE matches SET state = 'void' WHERE id = ANY (ARRAY(SELECT id FROM doomed WHERE attempt > 0))
            )
            SELECT ARRAY(SELECT id FROM doomed WHERE state = 'done')"
        );
        self.subtract_from_totals(stage, &self.value::<Vec<i64>>(&sql, params).await?).await
    }

    pub async fn take_out(&self, stage: &Stage, numbers: &[i32]) -> Result<()> {
        self.take_out_where(stage, "number = ANY ($2)", &[&stage.id, &numbers]).await
    }

    pub async fn take_out_unpinned(&self, stage: &Stage, numbers: Range<i32>) -> Result<()> {
        let condition = "number >= $2 AND number < $3 AND NOT pinned";
        self.take_out_where(stage, condition, &[&stage.id, &numbers.start, &numbers.end]).await
    }

    /// Voids the matches with these numbers that the workers have played or hold.
    pub async fn void_matches_of(&self, stage: &Stage, workers: &[i64], numbers: Range<i32>) -> Result<()> {
        let condition =
            "number >= $2 AND number < $3 AND worker_id = ANY ($4) AND state IN ('leased', 'done')";
        self.take_out_where(stage, condition, &[&stage.id, &numbers.start, &numbers.end, &workers]).await
    }

    /// It reads the whole schedule, and needs no lock.
    pub async fn summary_of(&self, stage: &Stage) -> Result<Summary> {
        let sql = "SELECT count(*) AS matches,
                coalesce(sum(
                    CASE state WHEN 'done' THEN games WHEN 'set_aside' THEN 0 ELSE length(roles) / cardinality(seats) END
                ), 0) AS games,
                coalesce(bool_or(array_position(seats, NULL) IS NOT NULL), false) AS filled
            FROM matches
            WHERE stage_id = $1 AND state <> 'void'";
        self.one(sql, &[&stage.id]).await
    }

    /// Stores the schedule's figures, and lets its matches be leased. Blocks are sized before any game counts.
    pub async fn finish_dealing(&self, stage: &Stage, summary: Summary) -> Result<()> {
        let sql = "UPDATE stages
            SET planned_games = $2, filled = $3, block_size = CASE WHEN games = 0 THEN $4 ELSE block_size END,
                dealing = false, sweep_pins = false, sweep_workers = '{}'
            WHERE id = $1";
        if stage.draws_roles {
            self.forget_unseen_roles(stage).await?;
        }
        let block_size = (summary.matches / BLOCKS + 1) as i32;
        self.execute(sql, &[&stage.id, &summary.games, &summary.filled, &block_size]).await.map(drop)
    }

    /// Brings the stage's figures up to date with a schedule that has been written in one go.
    pub async fn summarize_schedule(&self, stage: &Stage) -> Result<()> {
        self.finish_dealing(stage, self.summary_of(stage).await?).await
    }
}
