//! Loads what a contest's rules need to know, and stores what they have decided.

use chrono::{DateTime, Utc};
use league::EntrantId;
use league::contest::violation::History;
use league::contest::{self, Contest};
use serde::Deserialize;

use crate::calendar::RECENT_ROUNDS;
use crate::entrants::MAY_PLAY;
use crate::{Db, League, Result, Stage};

/// The stages of league `$1` that the rules need. One that has ended has open matches only if it lacks games,
/// which spares a search through another stage's queue. `+ 0` keeps Postgres on the small indexes of the two states.
const STAGES: &str = "SELECT kind, round, min_games, finished_at IS NOT NULL AS finished, dealing, games,
        started_at, settings,
        CASE WHEN dealing OR finished_at IS NOT NULL AND planned_games <= games THEN false ELSE
            EXISTS (SELECT FROM matches WHERE league_id = $1 AND state = 'leased' AND stage_id + 0 = s.id)
            OR EXISTS (SELECT FROM matches WHERE league_id = $1 AND state = 'queued' AND stage_id + 0 = s.id)
        END AS has_open_matches,
        (SELECT count(*) FROM matches WHERE league_id = $1 AND state = 'set_aside' AND stage_id + 0 = s.id) AS set_aside
    FROM stages s
    WHERE league_id = $1 AND (
        kind <> 'practice' OR finished_at IS NULL OR dealing
        OR round = (SELECT max(round) FROM stages WHERE league_id = $1 AND kind = 'practice')
    )
    ORDER BY id";

/// Whether a round that recurs in league `$1` would have anybody to play.
const CAN_PRACTISE: &str = "SELECT coalesce(
        bool_or(l.settings ? 'nlp' OR EXISTS (SELECT FROM current_bundles WHERE entrant_id = e.id))
            OR bool_and(e.house IS NOT NULL),
        false
    )
    FROM entrants e
    WHERE e.league_id = $1 AND e.disqualified IS NULL";

/// What a league's own row does not tell.
#[derive(Deserialize)]
struct Facts {
    now: DateTime<Utc>,
    deadline_taken: DateTime<Utc>,
    stages: Vec<contest::Stage>,
    entrants: usize,
    checks: u32,
    stuck_check: Option<String>,
    uploads: u32,
    set_aside: u32,
    recent_rounds: u32,
    can_practise: bool,
}

impl Db<'_> {
    /// The league's state, and the time by the database's clock.
    pub async fn contest(&self, league: &League) -> Result<(Contest, DateTime<Utc>)> {
        let sql = format!(
            "SELECT clock_timestamp() AS now, coalesce(deadline_taken, created_at) AS deadline_taken,
                ARRAY(SELECT to_json(stage) FROM ({STAGES}) stage) AS stages,
                (SELECT count(*) FROM entrants WHERE league_id = $1 AND NOT deleted) AS entrants,
                unchecked.*,
                (SELECT count(*) FROM arrivals WHERE league_id = $1) AS uploads,
                (SELECT count(*) FROM matches WHERE league_id = $1 AND state = 'set_aside') AS set_aside,
                (SELECT count(*) FROM ({RECENT_ROUNDS}) round) AS recent_rounds,
                CASE WHEN EXISTS (SELECT FROM stages WHERE league_id = $1 AND finished_at IS NULL) THEN false
                    ELSE ({CAN_PRACTISE})
                END AS can_practise
            FROM leagues l, (
                SELECT count(*) AS checks, min(b.name || ': ' || m.fault) AS stuck_check
                FROM ({MAY_PLAY}) b
                LEFT JOIN matches m ON m.league_id = $1 AND m.state = 'set_aside' AND m.bundle_id = b.id
                WHERE b.report IS NULL AND EXISTS (SELECT FROM bundles WHERE report IS NULL)
            ) unchecked
            WHERE l.id = $1"
        );
        let facts: Facts = self.one(&sql, &[&league.id]).await?;
        let mut contest = Contest::new(league.settings.clone(), league.keys().sha256(), facts.deadline_taken);
        contest.phase = league.phase;
        contest.paused.clone_from(&league.paused);
        contest.starting = league.starting;
        contest.unattended = league.unattended;
        contest.self_play_games = league.self_play_games;
        contest.platform = league.platform.by_key();
        contest.stages = facts.stages;
        contest.entrants = facts.entrants;
        contest.checks = facts.checks;
        contest.stuck_check = facts.stuck_check;
        contest.uploads = facts.uploads;
        contest.set_aside = facts.set_aside;
        contest.recent_rounds = facts.recent_rounds;
        contest.can_practise = facts.can_practise;
        Ok((contest, facts.now))
    }

    /// Stores how `next` differs from `before` in the league's row and in the stages that exist.
    pub async fn save_contest(&self, league: &mut League, before: &Contest, next: &Contest) -> Result<()> {
        let switches =
            |contest: &Contest| (contest.phase, contest.paused.clone(), contest.starting, contest.unattended);
        if switches(next) != switches(before) {
            (league.phase, league.paused, league.starting, league.unattended) = switches(next);
            self.save_league(league).await?;
        }
        if next.self_play_games != before.self_play_games {
            league.self_play_games = next.self_play_games;
            let sql = "UPDATE leagues SET self_play_games = $2 WHERE id = $1";
            self.execute(sql, &[&league.id, &(next.self_play_games as i32)]).await?;
        }
        if next.deadline_taken != before.deadline_taken {
            self.take_deadline(league, &next.deadline_taken.to_rfc3339()).await?;
        }
        for (old, new) in before.stages.iter().zip(&next.stages) {
            if (old.min_games, old.finished) != (new.min_games, new.finished) {
                let stage = self.stage_at(league, new.key).await?;
                self.save_stage(&Stage { min_games: new.min_games, finished: new.finished, ..stage }).await?;
            }
        }
        Ok(())
    }

    /// `is_finalist` tells only whether it is in the finals. Before they are dealt, that takes the standings.
    pub async fn entrant_facts(&self, entrant: EntrantId) -> Result<contest::Entrant> {
        let sql = "WITH part AS (
                SELECT s.id, s.kind, se.status
                FROM stage_entrants se
                JOIN stages s ON s.id = se.stage_id
                WHERE se.entrant_id = $1
            ), current AS (
                SELECT s.id, s.finished_at IS NULL AS is_in_play,
                    row_number() OVER (ORDER BY s.kind = 'practice', s.id DESC) = 1 AS is_decisive
                FROM stages s
                WHERE league_id = (SELECT league_id FROM entrants WHERE id = $1)
            )
            SELECT e.id, e.name, e.house IS NOT NULL AS is_house, e.disqualified IS NOT NULL AS is_out,
                e.unranked AS is_unranked,
                EXISTS (SELECT FROM part) AS is_in_a_stage,
                EXISTS (SELECT FROM role_totals WHERE stage_id IN (SELECT id FROM part) AND entrant_id = $1)
                    OR EXISTS (SELECT FROM violations WHERE entrant_id = $1) AS has_played,
                EXISTS (SELECT FROM part WHERE kind = 'finals') AS is_finalist,
                EXISTS (SELECT FROM part WHERE kind = 'qualifier' AND status <> 'active') AS is_kept_out,
                EXISTS (
                    SELECT FROM violations
                    WHERE stage_id = (SELECT id FROM current WHERE is_decisive) AND entrant_id = $1
                        AND (forfeits OR flagged) AND NOT lifted
                ) AS has_violations,
                coalesce(e.benched_until > now(), false) OR EXISTS (
                    SELECT FROM abandonments
                    WHERE entrant_id = $1 AND is_loss AND stage_id = (
                        SELECT id FROM current WHERE is_in_play OR is_decisive ORDER BY is_in_play DESC LIMIT 1
                    )
                ) AS has_losses,
                b.*
            FROM entrants e, (
                SELECT count(*) AS versions,
                    count(*) FILTER (WHERE report ->> 'verdict' = 'passed') > 0 AS has_passed,
                    count(*) FILTER (WHERE report IS NULL) AS unchecked,
                    count(*) FILTER (WHERE report IS NULL AND NOT rechecked) AS new_unchecked
                FROM bundles
                WHERE entrant_id = $1
            ) b
            WHERE e.id = $1";
        self.one(sql, &[&entrant]).await
    }

    /// What has happened to each entrant of a stage, with its present name.
    pub async fn histories(&self, stage: &Stage) -> Result<Vec<(String, History)>> {
        #[derive(Deserialize)]
        struct Row {
            name: String,
            #[serde(flatten)]
            history: History,
        }
        // An entrant that sits out a round for an earlier forfeit still has the bundle that it forfeited with.
        let sql = "SELECT e.name, st.status, st.reason,
                se.status = 'active' AS was_admitted, se.disqualified IS NOT NULL AS is_out,
                coalesce(se.withdrawn, e.withdrawn) AS is_withdrawn, e.unranked AS is_unranked,
                NOT EXISTS (
                    SELECT FROM stages
                    WHERE league_id = s.league_id AND id > s.id AND (kind <> 'practice' OR s.kind = 'practice')
                ) AS is_latest_stage,
                coalesce(b.latest_passed > coalesce(se.bundle_id, 0), false) AS has_passed_since,
                b.has_unchecked
            FROM stage_statuses st
            JOIN stage_entrants se USING (stage_id, entrant_id)
            JOIN stages s ON s.id = st.stage_id
            JOIN entrants e ON e.id = st.entrant_id
            CROSS JOIN LATERAL (
                SELECT max(id) FILTER (WHERE report ->> 'verdict' = 'passed') AS latest_passed,
                    count(*) FILTER (WHERE report IS NULL) > 0 AS has_unchecked
                FROM bundles
                WHERE entrant_id = e.id
            ) b
            WHERE st.stage_id = $1";
        let rows: Vec<Row> = self.all(sql, &[&stage.id]).await?;
        Ok(rows.into_iter().map(|row| (row.name, row.history)).collect())
    }
}
