//! A round's result. People and models are tallied apart.

use std::collections::{BTreeSet, HashMap};

use league::EntrantId;
use league::contest::judging::{State, may_judge};
use league::judging::{self, Mean, TeamScore};
use store::judging::{Judge, JudgedGame, Ranking, Round};

use super::rankings::numbered_game;
use super::{find_round, no_such_round};
use crate::{Caller, Coordinator, Result};

struct Counting {
    round: Round,
    games: Vec<JudgedGame>,
    rankings: Vec<Ranking>,
    /// Each entrant's name, and whether it takes a rank.
    teams: HashMap<EntrantId, (String, bool)>,
}

/// A person may have been given a team only after judging one of its games.
fn counts(ranking: &Ranking, judge: &Judge, game: &JudgedGame) -> bool {
    ranking.is_complete() && may_judge(judge.entrant_id, &game.seats)
}

fn mean_rank(Mean { mean, low, high }: Mean) -> rpc::MeanRank {
    rpc::MeanRank { mean, low, high }
}

impl Counting {
    fn takes_a_rank(&self, score: &TeamScore) -> bool {
        self.teams.get(&score.team).is_some_and(|&(_, is_ranked)| is_ranked)
    }

    fn team(&self, score: &TeamScore, ranked: &[&TeamScore]) -> rpc::JudgedTeam {
        let ahead = ranked.iter().filter(|other| other.overall.mean < score.overall.mean - 1e-9).count();
        let criteria = self.round.criteria.iter().zip(&score.by_criterion);
        rpc::JudgedTeam {
            rank: self.takes_a_rank(score).then_some(1 + ahead as u32),
            name: self.teams.get(&score.team).map(|(name, _)| name.clone()).unwrap_or_default(),
            games: score.games as u32,
            overall: Some(mean_rank(score.overall)),
            criteria: criteria
                .filter_map(|(criterion, mean)| Some((criterion.key.clone(), mean_rank((*mean)?))))
                .collect(),
        }
    }

    /// `None` if these judges have ranked nothing.
    fn panel(&self, name: String, judges: &[&Judge]) -> Option<rpc::Panel> {
        let (mut rankings, mut active) = (Vec::new(), BTreeSet::new());
        for one in &self.rankings {
            let judge = judges.iter().find(|judge| judge.id == one.judge_id);
            let game = self.games.binary_search_by_key(&one.game, |game| game.number).ok();
            let criterion = self.round.criteria.iter().position(|criterion| criterion.key == one.criterion);
            if let (Some(judge), Some(game), Some(criterion)) = (judge, game, criterion)
                && counts(one, judge, &self.games[game])
            {
                active.insert(judge.id);
                rankings.push(judging::Ranking { game, criterion, ranks: judging::with_ties(&one.ranks) });
            }
        }
        let seats: Vec<_> = self.games.iter().map(|game| game.seats.clone()).collect();
        let tally = judging::tally(&seats, self.round.criteria.len(), &rankings);
        let ranked: Vec<&TeamScore> = tally.teams.iter().filter(|score| self.takes_a_rank(score)).collect();
        let keys = self.round.criteria.iter().map(|criterion| criterion.key.as_str()).chain([rpc::OVERALL]);
        (!rankings.is_empty()).then(|| rpc::Panel {
            name,
            model_labelled: judges.iter().any(|judge| judge.model.is_some()),
            judges: active.len() as u32,
            games: rankings.iter().map(|one| one.game).collect::<BTreeSet<_>>().len() as u32,
            teams: tally.teams.iter().map(|score| self.team(score, &ranked)).collect(),
            agreement: keys
                .zip(&tally.agreement)
                .filter_map(|(key, value)| Some((key.to_owned(), (*value)?)))
                .collect(),
            top_is_unclear: matches!(ranked[..], [first, second, ..] if !first.is_clearly_above(second)),
        })
    }

    fn panels(&self, judges: &[Judge]) -> Vec<rpc::Panel> {
        let (models, people): (Vec<&Judge>, Vec<&Judge>) =
            judges.iter().partition(|judge| judge.model.is_some());
        let mut panels =
            vec![self.panel("people".to_owned(), &people), self.panel("models".to_owned(), &models)];
        if models.len() > 1 {
            panels.extend(models.iter().map(|&model| self.panel(format!("model:{}", model.name), &[model])));
        }
        panels.into_iter().flatten().collect()
    }
}

impl Coordinator {
    /// To others than the organizer, a round that is not published does not exist.
    pub async fn round_result(&self, caller: &Caller, league: &str, number: u32) -> Result<rpc::RoundResult> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, round) = find_round(&db, league, number).await?;
        if !round.rules().shows_result_to(caller.actor()) {
            return Err(no_such_round(&league, number));
        }
        let team = |one: store::Entrant| (one.id, (one.name, !one.unranked && one.disqualified.is_none()));
        let (judges, stage) = (db.judges(&round).await?, db.stage(round.stage_id).await?);
        let result = rpc::RoundResult {
            round: number,
            stage: stage.key().to_string(),
            published: round.state == State::Published,
            seats: round.seats,
            criteria: round.criteria.iter().cloned().map(Into::into).collect(),
            panels: Vec::new(),
        };
        let (games, rankings) = (db.judged_games(&round).await?, db.rankings(&round, None, None).await?);
        let teams = db.entrants(&league).await?.into_iter().map(team).collect();
        let counting = Counting { games, rankings, teams, round };
        let panels = tokio::task::spawn_blocking(move || counting.panels(&judges)).await?;
        Ok(rpc::RoundResult { panels, ..result })
    }

    /// The rankings of one game that count, with their reasons.
    pub async fn rankings(
        &self,
        caller: &Caller,
        request: &rpc::ListRankingsRequest,
    ) -> Result<rpc::ListRankingsResponse> {
        caller.require_organizer()?;
        let session = self.store.session().await?;
        let db = session.db();
        let (_, round) = find_round(&db, &request.league, request.round).await?;
        let (game, judges) = (numbered_game(&db, &round, request.game).await?, db.judges(&round).await?);
        let names = db.names_of(&game.seats.iter().flatten().copied().collect::<Vec<_>>()).await?;
        let listed = |one: Ranking| {
            let judge = judges.iter().find(|judge| judge.id == one.judge_id && counts(&one, judge, &game))?;
            let player = |(seat, rank): (usize, u32)| rpc::RankedPlayer {
                name: game.characters[seat].clone(),
                rank,
                reason: one.reasons.get(seat).cloned().unwrap_or_default(),
                team: game.seats[seat].and_then(|team| names.get(&team)).cloned().unwrap_or_default(),
            };
            Some(rpc::Ranking {
                players: judging::with_ties(&one.ranks).into_iter().enumerate().map(player).collect(),
                criterion: one.criterion.clone(),
                judge: judge.name.clone(),
                model_labelled: judge.model.is_some(),
            })
        };
        let rankings =
            db.rankings(&round, None, Some(game.number)).await?.into_iter().filter_map(listed).collect();
        Ok(rpc::ListRankingsResponse { match_id: game.match_id, rankings })
    }
}
