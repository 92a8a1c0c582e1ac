//! Takes in the results of the official judge tool, as a model's rankings.

use std::collections::HashMap;

use league::EntrantId;
use store::judging::JudgedGame;
use wire::nlp::official_json::{JudgeResult, RankedPlayer};

use super::lock_round;
use super::rankings::{by_seat, find_or_add_model};
use crate::{Caller, Coordinator, Result, invalid};

/// A game that was played here is known by its id. An imported one is known by which team played which character.
fn is_of(
    result: &JudgeResult,
    players: &[RankedPlayer],
    game: &JudgedGame,
    names: &HashMap<EntrantId, String>,
) -> bool {
    if !game.game_id.is_empty() {
        return game.game_id == result.game_id;
    }
    let is_ranked = |(character, team): (&String, &Option<EntrantId>)| {
        let team = team.and_then(|team| names.get(&team)).map(String::as_str);
        players
            .iter()
            .any(|player| player.player_name == *character && Some(wire::nlp::team_of(&player.team)) == team)
    };
    game.characters.iter().zip(&game.seats).all(is_ranked)
}

impl Coordinator {
    pub async fn import_rankings(
        &self,
        caller: &Caller,
        request: &rpc::ImportRankingsRequest,
    ) -> Result<rpc::ImportRankingsResponse> {
        caller.require_organizer()?;
        let result = JudgeResult::parse(&request.result_json).map_err(invalid)?;
        let players =
            &result.evaluations.values().next().ok_or_else(|| invalid("it has no evaluations"))?.rankings;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let (_, round) = lock_round(&db, &request.league, request.round).await?;
        let model = rpc::ModelJudge {
            name: request.model.clone(),
            model: request.model.clone(),
            ..Default::default()
        };
        let judge = find_or_add_model(&db, &round, &model).await?;
        let names =
            db.participants(round.stage_id).await?.into_iter().map(|one| (one.id, one.seat.name)).collect();
        let mut games = db.judged_games(&round).await?;
        games.retain(|game| is_of(&result, players, game, &names));
        let game = match &games[..] {
            [] => return Ok(rpc::ImportRankingsResponse::default()),
            [game] => game,
            _ => return Err(invalid("several of the round's games have these teams as these characters")),
        };
        if !round.criteria.iter().any(|known| result.evaluations.contains_key(&known.key)) {
            return Err(invalid("it has none of the round's criteria"));
        }
        let mut response = rpc::ImportRankingsResponse { game: game.number, ..Default::default() };
        for (criterion, evaluation) in result.evaluations {
            if !round.criteria.iter().any(|known| known.key == criterion) {
                response.criteria_left_out.push(rpc::printable_line(&criterion, 100));
                continue;
            }
            let player = |one: RankedPlayer| rpc::RankedPlayer {
                name: one.player_name,
                rank: one.ranking,
                reason: one.reasoning,
                ..Default::default()
            };
            let players = evaluation.rankings.into_iter().map(player).collect();
            let ranking = rpc::Ranking { criterion, players, ..Default::default() };
            db.save_ranking(&by_seat(&round, game, judge, &ranking, false)?).await?;
        }
        db.commit().await?;
        Ok(response)
    }
}
