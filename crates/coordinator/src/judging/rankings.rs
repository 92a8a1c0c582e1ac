//! What judges read and give: people through their links, and models through the organizer's token.

use league::contest::judging::{check_ranks, may_judge};
use store::Db;
use store::judging::{Judge, JudgedGame, Ranking, Round};

use super::blind::{blind_game, order_for};
use super::rounds::progress_of;
use super::{find_round, lock_round};
use crate::access::auth::hash;
use crate::{Caller, Coordinator, Result, check_line, invalid, not_found, not_now};

const MAX_REASON_CHARS: usize = 2000;

/// All that a person's page shows.
pub struct JudgesPage {
    pub criteria: Vec<rpc::Criterion>,
    /// For each of the person's games, whether it has been ranked on every criterion.
    pub done: Vec<bool>,
    /// The one that was asked for.
    pub game: Option<rpc::BlindGame>,
}

fn no_such_link() -> crate::Error {
    not_found("this judge's link is wrong, or has been replaced; ask the organizer for a new one")
}

/// A person's games count from 1 among their own, so that no gap shows where their team has played.
async fn game_of(db: &Db<'_>, round: &Round, judge: &Judge, place: usize) -> Result<JudgedGame> {
    let mut own =
        db.judged_games(round).await?.into_iter().filter(|game| may_judge(judge.entrant_id, &game.seats));
    place
        .checked_sub(1)
        .and_then(|position| own.nth(position))
        .ok_or_else(|| not_found("there is no such game to judge"))
}

pub(super) async fn numbered_game(db: &Db<'_>, round: &Round, number: u32) -> Result<JudgedGame> {
    let game = db.judged_games(round).await?.into_iter().find(|game| game.number == number);
    game.ok_or_else(|| not_found(format!("the round has no game {number}, or that has been voided")))
}

/// Checks a ranking, and puts it in the order of the seats.
pub(super) fn by_seat(
    round: &Round,
    game: &JudgedGame,
    judge_id: i32,
    given: &rpc::Ranking,
    may_be_partial: bool,
) -> Result<Ranking> {
    if !round.criteria.iter().any(|criterion| criterion.key == given.criterion) {
        return Err(invalid(format!("the round has no criterion {}", wire::text::excerpt(&given.criterion))));
    }
    let of_seat = |name: &String| given.players.iter().find(|player| player.name == *name);
    let players: Option<Vec<_>> = game.characters.iter().map(of_seat).collect();
    let players = players.filter(|players| players.len() == given.players.len());
    let players =
        players.ok_or_else(|| invalid(format!("rank each of {} once", game.characters.join(", "))))?;
    let ranks: Vec<u32> = players.iter().map(|player| player.rank).collect();
    check_ranks(&ranks, players.len(), may_be_partial)?;
    let reasons =
        players.iter().map(|player| rpc::printable_text(&player.reason, MAX_REASON_CHARS)).collect();
    Ok(Ranking { judge_id, game: game.number, criterion: given.criterion.clone(), ranks, reasons })
}

/// The model of this name, if the round has one. It must be the same model with the same prompt.
async fn find_model(db: &Db<'_>, round: &Round, wanted: &rpc::ModelJudge) -> Result<Option<i32>> {
    check_line("a judge's name", &wanted.name)?;
    check_line("a model's name", &wanted.model)?;
    if !wanted.prompt_sha256.is_empty() && !rpc::is_sha256(&wanted.prompt_sha256) {
        return Err(invalid("the hash of a prompt has 64 hexadecimal digits"));
    }
    let Some(judge) = db.judges(round).await?.into_iter().find(|judge| judge.name == wanted.name) else {
        return Ok(None);
    };
    if judge.model.as_ref() != Some(&wanted.model)
        || judge.prompt_sha256.unwrap_or_default() != wanted.prompt_sha256
    {
        return Err(not_now(format!(
            "the round has a judge {:?} already, who is a person, or has another model or prompt; give this one another name",
            judge.name
        )));
    }
    Ok(Some(judge.id))
}

/// Needs the round's lock. Returns the model's id.
pub(super) async fn find_or_add_model(db: &Db<'_>, round: &Round, wanted: &rpc::ModelJudge) -> Result<i32> {
    round.rules().check_is_open()?;
    if let Some(id) = find_model(db, round, wanted).await? {
        return Ok(id);
    }
    round.rules().check_takes_judge(db.judges(round).await?.len())?;
    Ok(db.add_model(round, wanted).await?)
}

impl Coordinator {
    /// `link` is the secret of a person's link. `place` is that of one of their games, from 1.
    pub async fn judges_page(&self, link: &str, place: Option<usize>) -> Result<JudgesPage> {
        let session = self.store.session().await?;
        let db = session.db();
        let judge = db.judge_with_link(&hash(link)).await?.ok_or_else(no_such_link)?;
        let round = db.round(judge.round_id).await?.ok_or_else(no_such_link)?;
        round.rules().check_is_open()?;
        let mut rankings = db.rankings(&round, Some(judge.id), None).await?;
        let progress = progress_of(&judge, &round, &db.judged_games(&round).await?, &rankings);
        let mut page = JudgesPage {
            criteria: round.criteria.iter().cloned().map(Into::into).collect(),
            done: progress.into_iter().map(|(_, is_done)| is_done).collect(),
            game: None,
        };
        if let Some(place) = place {
            let (game, league) =
                (game_of(&db, &round, &judge, place).await?, db.league(round.league_id).await?);
            rankings.retain(|ranking| ranking.game == game.number);
            page.game = Some(
                blind_game(&db, &league, &game, &order_for(&round, &judge.name, &game), rankings).await?,
            );
        }
        Ok(page)
    }

    /// A person's ranking may be partial, and replaces their earlier one.
    pub async fn rank_as_person(&self, link: &str, place: usize, ranking: &rpc::Ranking) -> Result<()> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let judge = db.judge_with_link(&hash(link)).await?.ok_or_else(no_such_link)?;
        let round = db.lock_round(judge.round_id).await?.ok_or_else(no_such_link)?;
        round.rules().check_is_open()?;
        let game = game_of(&db, &round, &judge, place).await?;
        db.save_ranking(&by_seat(&round, &game, judge.id, ranking, true)?).await?;
        Ok(db.commit().await?)
    }

    pub async fn blind_game(
        &self,
        caller: &Caller,
        request: rpc::BlindGameRequest,
    ) -> Result<rpc::BlindGame> {
        caller.require_organizer()?;
        let (session, model) = (self.store.session().await?, request.judge.unwrap_or_default());
        let db = session.db();
        let (league, round) = find_round(&db, &request.league, request.round).await?;
        round.rules().check_is_open()?;
        let game = numbered_game(&db, &round, request.game).await?;
        let rankings = match find_model(&db, &round, &model).await? {
            Some(judge) => db.rankings(&round, Some(judge), Some(game.number)).await?,
            None => Vec::new(),
        };
        blind_game(&db, &league, &game, &order_for(&round, &model.name, &game), rankings).await
    }

    pub async fn rank_as_model(&self, caller: &Caller, request: rpc::RankAsModelRequest) -> Result<()> {
        caller.require_organizer()?;
        let (place, ranking) = (request.game.unwrap_or_default(), request.ranking.unwrap_or_default());
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let (_, round) = lock_round(&db, &place.league, place.round).await?;
        let judge = find_or_add_model(&db, &round, &place.judge.unwrap_or_default()).await?;
        let game = numbered_game(&db, &round, place.game).await?;
        db.save_ranking(&by_seat(&round, &game, judge, &ranking, false)?).await?;
        Ok(db.commit().await?)
    }
}
