//! Rounds of judging, with their games, judges and rankings. A change to a round needs [its lock](Db::lock_round).

use league::EntrantId;
use league::contest::judging::{Round as Rules, State};
use league::judging::Criterion;
use serde::{Deserialize, Serialize};
use tokio_postgres::types::Json;

use crate::{Db, League, Result, Stage};

#[derive(Clone, Debug, Deserialize)]
pub struct Round {
    pub id: i32,
    pub league_id: i32,
    pub number: u32,
    pub stage_id: i32,
    pub state: State,
    pub seats: u32,
    pub imbalance: u32,
    pub criteria: Vec<Criterion>,
    pub secret: String,
    has_rankings: bool,
}

impl Round {
    pub fn rules(&self) -> Rules {
        Rules { state: self.state, has_rankings: self.has_rankings }
    }
}

pub struct NewRound {
    pub seats: usize,
    pub imbalance: u32,
    pub criteria: Vec<Criterion>,
    pub secret: String,
    pub games: Vec<JudgedGame>,
}

#[derive(Clone, Debug, Deserialize, Serialize)]
pub struct JudgedGame {
    /// In its round, from 1.
    pub number: u32,
    pub match_id: i64,
    /// As the official files have it. Empty for an imported game.
    pub game_id: String,
    /// These two are by seat.
    pub seats: Vec<Option<EntrantId>>,
    pub characters: Vec<String>,
    /// Utterances that seem to address the judge, each with the position of its speaker's seat.
    pub flagged: Vec<(usize, String)>,
}

/// A counted game that has a winner.
#[derive(Debug, Deserialize)]
pub struct Candidate {
    pub match_id: i64,
    pub seats: Vec<Option<EntrantId>>,
    pub roles: String,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Judge {
    pub id: i32,
    pub round_id: i32,
    pub name: String,
    pub entrant_id: Option<EntrantId>,
    pub model: Option<String>,
    pub prompt_sha256: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Ranking {
    pub judge_id: i32,
    pub game: u32,
    pub criterion: String,
    /// These two are by seat. A rank of 0 has yet to be given.
    pub ranks: Vec<u32>,
    pub reasons: Vec<String>,
}

impl Ranking {
    pub fn is_complete(&self) -> bool {
        !self.ranks.contains(&0)
    }
}

const ROUNDS: &str = "SELECT r.*, EXISTS (
        SELECT FROM judges j JOIN rankings ON judge_id = j.id WHERE j.round_id = r.id AND 0 <> ALL (ranks)
    ) AS has_rankings
    FROM judging_rounds r";

const JUDGES: &str = "SELECT id, round_id, name, entrant_id, model, prompt_sha256 FROM judges";

impl Db<'_> {
    /// In the order of the schedule, and at most so many.
    pub async fn candidates_for_judging(&self, stage: &Stage, most: i64) -> Result<Vec<Candidate>> {
        let sql = "SELECT g.match_id, m.seats, g.roles
            FROM matches m
            JOIN games g ON g.match_id = m.id AND g.position = 0 AND g.winner <> 'NONE'
            WHERE m.stage_id = $1 AND m.state <> 'void' AND m.state = 'done'
            ORDER BY m.number
            LIMIT $2";
        self.all(sql, &[&stage.id, &most]).await
    }

    /// It needs the league's lock. Returns the round's number.
    pub async fn add_round(&self, league: &League, stage: &Stage, round: &NewRound) -> Result<u32> {
        let sql = "WITH round AS (
                INSERT INTO judging_rounds (league_id, number, stage_id, seats, imbalance, criteria, secret)
                SELECT $1, coalesce(max(number), 0) + 1, $2, $3, $4, $5, $6 FROM judging_rounds WHERE league_id = $1
                RETURNING id, number
            ), games AS (
                INSERT INTO judged_games
                SELECT round.id, game.number, match_id, game_id, characters, flagged
                FROM round, json_populate_recordset(NULL::judged_games, $7) game
            )
            SELECT number FROM round";
        let (seats, imbalance) = (round.seats as i32, round.imbalance as i32);
        let (criteria, games) = (Json(&round.criteria), Json(&round.games));
        let number: i32 = self
            .value(sql, &[&league.id, &stage.id, &seats, &imbalance, &criteria, &round.secret, &games])
            .await?;
        Ok(number as u32)
    }

    pub async fn rounds(&self, league: &League) -> Result<Vec<Round>> {
        self.all(&format!("{ROUNDS} WHERE league_id = $1 ORDER BY number"), &[&league.id]).await
    }

    pub async fn published_rounds(&self, league: &League) -> Result<Vec<u32>> {
        let sql = "SELECT ARRAY(SELECT number FROM judging_rounds WHERE league_id = $1 AND state = 'published' ORDER BY 1)";
        Ok(self
            .value::<Vec<i32>>(sql, &[&league.id])
            .await?
            .into_iter()
            .map(|number| number as u32)
            .collect())
    }

    pub async fn round(&self, id: i32) -> Result<Option<Round>> {
        self.first(&format!("{ROUNDS} WHERE id = $1"), &[&id]).await
    }

    /// Reads it once it is locked, until the transaction ends.
    pub async fn lock_round(&self, id: i32) -> Result<Option<Round>> {
        self.execute("SELECT FROM judging_rounds WHERE id = $1 FOR NO KEY UPDATE", &[&id]).await?;
        self.round(id).await
    }

    /// Without a state it is deleted, with all its rankings.
    pub async fn set_round_state(&self, round: &Round, state: Option<State>) -> Result<()> {
        match state {
            Some(state) => {
                self.execute(
                    "UPDATE judging_rounds SET state = $2 WHERE id = $1",
                    &[&round.id, &state.word()],
                )
                .await?
            }
            None => self.execute("DELETE FROM judging_rounds WHERE id = $1", &[&round.id]).await?,
        };
        Ok(())
    }

    pub async fn hold_replays(&self, stage: i32, are_held: bool) -> Result<()> {
        self.execute("UPDATE stages SET replays_held = $2 WHERE id = $1", &[&stage, &are_held])
            .await
            .map(drop)
    }

    pub async fn are_replays_held(&self, match_id: i64) -> Result<bool> {
        let sql = "SELECT EXISTS (SELECT FROM matches m JOIN stages s ON s.id = stage_id WHERE m.id = $1 AND replays_held)";
        self.value(sql, &[&match_id]).await
    }

    /// A game that has been voided is left out.
    pub async fn judged_games(&self, round: &Round) -> Result<Vec<JudgedGame>> {
        let sql = "SELECT g.number, match_id, game_id, m.seats, characters, flagged
            FROM judged_games g
            JOIN matches m ON m.id = match_id AND m.state = 'done'
            WHERE round_id = $1
            ORDER BY g.number";
        self.all(sql, &[&round.id]).await
    }

    pub async fn add_imported_profiles(&self, match_id: i64, profiles: &[String]) -> Result<()> {
        self.execute("INSERT INTO imported_profiles VALUES ($1, $2)", &[&match_id, &profiles]).await.map(drop)
    }

    pub async fn imported_profiles(&self, match_id: i64) -> Result<Vec<String>> {
        let sql = "SELECT coalesce((SELECT profiles FROM imported_profiles WHERE match_id = $1), '{}')";
        self.value(sql, &[&match_id]).await
    }

    pub async fn judges(&self, round: &Round) -> Result<Vec<Judge>> {
        self.all(&format!("{JUDGES} WHERE round_id = $1 ORDER BY id"), &[&round.id]).await
    }

    pub async fn judge_with_link(&self, link_sha256: &[u8]) -> Result<Option<Judge>> {
        self.first(&format!("{JUDGES} WHERE link_sha256 = $1"), &[&link_sha256]).await
    }

    /// One who is there already gets this link and this team.
    pub async fn save_person(
        &self,
        round: &Round,
        name: &str,
        team: Option<EntrantId>,
        link_sha256: &[u8],
    ) -> Result<()> {
        let sql = "INSERT INTO judges (round_id, name, entrant_id, link_sha256) VALUES ($1, $2, $3, $4)
            ON CONFLICT (round_id, name) DO UPDATE SET entrant_id = $3, link_sha256 = $4";
        self.execute(sql, &[&round.id, &name, &team, &link_sha256]).await.map(drop)
    }

    /// Returns its id.
    pub async fn add_model(&self, round: &Round, judge: &rpc::ModelJudge) -> Result<i32> {
        let sql = "INSERT INTO judges (round_id, name, model, prompt_sha256) VALUES ($1, $2, $3, nullif($4, '')) RETURNING id";
        self.value(sql, &[&round.id, &judge.name, &judge.model, &judge.prompt_sha256]).await
    }

    pub async fn delete_judge(&self, judge: &Judge) -> Result<()> {
        self.execute("DELETE FROM judges WHERE id = $1", &[&judge.id]).await.map(drop)
    }

    pub async fn save_ranking(&self, ranking: &Ranking) -> Result<()> {
        let sql = "INSERT INTO rankings VALUES ($1, $2, $3, $4, $5)
            ON CONFLICT (judge_id, game, criterion) DO UPDATE SET ranks = $4, reasons = $5, at = now()";
        let ranks: Vec<i32> = ranking.ranks.iter().map(|&rank| rank as i32).collect();
        let Ranking { judge_id, game, criterion, reasons, .. } = ranking;
        self.execute(sql, &[judge_id, &(*game as i32), criterion, &ranks, reasons]).await.map(drop)
    }

    /// Those of every judge or of one, and of every game or of one. Only one game's come with their reasons.
    pub async fn rankings(
        &self,
        round: &Round,
        judge: Option<i32>,
        game: Option<u32>,
    ) -> Result<Vec<Ranking>> {
        let sql = "SELECT judge_id, game, criterion, ranks, CASE WHEN $3::bigint IS NULL THEN '{}' ELSE reasons END AS reasons
            FROM judges j
            JOIN rankings ON judge_id = j.id
            WHERE j.round_id = $1 AND j.id = coalesce($2, j.id) AND game = coalesce($3, game)
            ORDER BY judge_id, game, criterion";
        self.all(sql, &[&round.id, &judge, &game.map(i64::from)]).await
    }
}
