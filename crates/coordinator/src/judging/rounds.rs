//! What the organizer does to rounds and their judges.

use std::collections::{BTreeMap, HashMap};

use game::{Action as GameAction, Mix};
use league::Seed;
use league::contest::judging::{self as rules, Action, State};
use league::judging::{self, Lineup};
use store::judging::{Candidate, Judge, JudgedGame, NewRound, Ranking, Round};
use store::{Db, League};

use super::blind::StoredTalk;
use super::{find_round, lock_round};
use crate::access::auth::{hash, new_secret};
use crate::read::leagues::{describe, find_stage};
use crate::{Caller, Coordinator, Result, find_entrant, find_league, invalid, not_found, taken};

/// Games are picked from the stage's first so many.
const MAX_CANDIDATES: i64 = 100_000;
const MAX_FLAGGED_PER_GAME: usize = 10;
const MAX_FLAGGED_SHOWN: usize = 100;
const MAX_FLAGGED_CHARS: usize = 300;

/// Mean ranks at tables of different sizes cannot be compared, so a round has one. 0 is the commonest.
fn at_one_size(mut candidates: Vec<Candidate>, seats: usize) -> Vec<Candidate> {
    let mut games_by_size = BTreeMap::<usize, usize>::new();
    candidates.iter().for_each(|game| *games_by_size.entry(game.seats.len()).or_default() += 1);
    let commonest = games_by_size.into_iter().max_by_key(|&(_, games)| games).map_or(0, |(size, _)| size);
    candidates.retain(|game| game.seats.len() == if seats == 0 { commonest } else { seats });
    candidates
}

fn lineup(game: &Candidate) -> Lineup {
    let roles = league::decode_roles(&game.roles).unwrap_or_default();
    game.seats.iter().zip(roles).filter_map(|(team, role)| Some(((*team)?, role))).collect()
}

async fn judged_game(db: &Db<'_>, league: &League, number: u32, game: &Candidate) -> Result<JudgedGame> {
    let StoredTalk { transcript, game_id, .. } = StoredTalk::read(db, league, game.match_id).await?;
    let flagged = transcript.events.iter().filter_map(|event| match &event.action {
        GameAction::Say { seat, text, .. } if judging::addresses_the_judge(text) => {
            Some((transcript.position(*seat)?, rpc::printable_line(text, MAX_FLAGGED_CHARS)))
        }
        _ => None,
    });
    Ok(JudgedGame {
        number,
        match_id: game.match_id,
        game_id,
        seats: game.seats.clone(),
        characters: transcript.players.iter().map(|player| player.name.clone()).collect(),
        flagged: flagged.take(MAX_FLAGGED_PER_GAME).collect(),
    })
}

/// The numbers of the games that a judge may see, each with whether it has been ranked on every criterion.
pub(super) fn progress_of(
    judge: &Judge,
    round: &Round,
    games: &[JudgedGame],
    rankings: &[Ranking],
) -> Vec<(u32, bool)> {
    let mut criteria_done = HashMap::<u32, usize>::new();
    for ranking in rankings.iter().filter(|ranking| ranking.judge_id == judge.id && ranking.is_complete()) {
        *criteria_done.entry(ranking.game).or_default() += 1;
    }
    let own = games.iter().filter(|game| rules::may_judge(judge.entrant_id, &game.seats));
    own.map(|game| (game.number, criteria_done.get(&game.number) == Some(&round.criteria.len()))).collect()
}

async fn describe_round(db: &Db<'_>, league: &League, round: &Round) -> Result<rpc::Round> {
    let (games, rankings) = (db.judged_games(round).await?, db.rankings(round, None, None).await?);
    let names: HashMap<_, _> = db.entrants(league).await?.into_iter().map(|one| (one.id, one.name)).collect();
    let name_of = |team: Option<i32>| names.get(&team?).cloned();
    let judge = |judge: Judge| {
        let progress = progress_of(&judge, round, &games, &rankings);
        rpc::Judge {
            games: progress.len() as u32,
            games_done: progress.iter().filter(|(_, is_done)| *is_done).count() as u32,
            team: name_of(judge.entrant_id),
            name: judge.name,
            model: judge.model,
            prompt_sha256: judge.prompt_sha256,
        }
    };
    let mut flagged = Vec::new();
    for game in &games {
        for (position, text) in &game.flagged {
            let team = name_of(game.seats[*position]).unwrap_or_default();
            flagged.push(rpc::FlaggedTalk { game: game.number, team, text: text.clone() });
        }
    }
    flagged.truncate(MAX_FLAGGED_SHOWN);
    let (stage, judges) = (db.stage(round.stage_id).await?, db.judges(round).await?);
    let is_left_out = |team: &i32| !games.iter().any(|game| game.seats.contains(&Some(*team)));
    let in_stage = db.participants(stage.id).await?.into_iter().map(|one| one.id);
    let teams_left_out = in_stage.filter(is_left_out).filter_map(|team| name_of(Some(team))).collect();
    Ok(rpc::Round {
        round: round.number,
        stage: stage.key().to_string(),
        state: round.state.to_string(),
        seats: round.seats,
        games: games.len() as u32,
        imbalance: round.imbalance,
        criteria: round.criteria.iter().cloned().map(Into::into).collect(),
        judges: judges.into_iter().map(judge).collect(),
        flagged,
        replays_held: stage.replays_held,
        teams_left_out,
        game_numbers: games.iter().map(|game| game.number).collect(),
    })
}

impl Coordinator {
    pub async fn open_round(&self, caller: &Caller, request: &rpc::OpenRoundRequest) -> Result<rpc::Round> {
        caller.require_organizer()?;
        let own_criteria = judging::parse_criteria(&request.criteria).map_err(invalid)?;
        let mut session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, &request.league, &request.stage).await?;
        let candidates =
            at_one_size(db.candidates_for_judging(&stage, MAX_CANDIDATES).await?, request.seats as usize);
        let rounds = db.rounds(&league).await?.len() as u32;
        let count = rules::check_opening(&league.settings, rounds, request.games as usize, candidates.len())?;
        let table = Mix::of(league::decode_roles(&candidates[0].roles).unwrap_or_default());
        let lineups: Vec<Lineup> = candidates.iter().map(lineup).collect();
        let picking = move || {
            let picked = judging::pick(&lineups, count, table, &mut Seed::random().rng());
            (judging::imbalance(&lineups, &picked, table), picked)
        };
        let (imbalance, picked) = tokio::task::spawn_blocking(picking).await?;
        let mut games = Vec::new();
        for (number, position) in (1..).zip(picked) {
            games.push(judged_game(&db, &league, number, &candidates[position]).await?);
        }
        let criteria = if own_criteria.is_empty() { judging::standard_criteria(table) } else { own_criteria };
        let round = NewRound { seats: table.seats(), imbalance, criteria, secret: new_secret(), games };
        drop(db);
        let locked = self.lock(&mut session, league.id).await?;
        let number = locked.db.add_round(&league, &stage, &round).await?;
        let detail = format!("round {number}: {count} games of the {}", stage.key());
        locked.audit(&caller.label(), "open judging", &detail).await?;
        let (_, round) = find_round(&locked.db, &league.name, number).await?;
        let described = describe_round(&locked.db, &league, &round).await?;
        locked.commit().await.map(|()| described)
    }

    pub async fn rounds(&self, caller: &Caller, league: &str) -> Result<Vec<rpc::Round>> {
        caller.require_organizer()?;
        let session = self.store.session().await?;
        let (league, mut described) = (find_league(&session.db(), league).await?, Vec::new());
        for round in session.db().rounds(&league).await? {
            described.push(describe_round(&session.db(), &league, &round).await?);
        }
        Ok(described)
    }

    /// A round, with the actions that the rules allow on it now.
    pub async fn round(
        &self,
        caller: &Caller,
        league: &str,
        number: u32,
    ) -> Result<(rpc::Round, Vec<Action>)> {
        caller.require_organizer()?;
        let session = self.store.session().await?;
        let (league, round) = find_round(&session.db(), league, number).await?;
        let offered =
            Action::ALL.iter().copied().filter(|&action| round.rules().apply(caller.actor(), action).is_ok());
        let offered = offered.collect();
        Ok((describe_round(&session.db(), &league, &round).await?, offered))
    }

    pub async fn steer_round(&self, caller: &Caller, request: &rpc::SteerRoundRequest) -> Result<rpc::Round> {
        caller.require_organizer()?;
        let action: Action = request.action.parse().map_err(invalid)?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let (league, round) = lock_round(&locked.db, &request.league, request.round).await?;
        let next = round.rules().apply(caller.actor(), action)?;
        let described = describe_round(&locked.db, &league, &round).await?;
        locked.db.set_round_state(&round, next).await?;
        let is_open_here = |other: &Round| other.stage_id == round.stage_id && other.state == State::Open;
        if rules::releases_replays(
            round.state,
            next,
            locked.db.rounds(&league).await?.iter().any(is_open_here),
        ) {
            locked.db.hold_replays(round.stage_id, false).await?;
        }
        locked
            .audit(&caller.label(), &format!("{action} judging"), &format!("round {}", round.number))
            .await?;
        let replays_held = locked.db.stage(round.stage_id).await?.replays_held;
        locked.commit().await?;
        Ok(rpc::Round { state: next.map_or("deleted", State::word).to_owned(), replays_held, ..described })
    }

    pub async fn hold_replays(
        &self,
        caller: &Caller,
        request: &rpc::HoldReplaysRequest,
    ) -> Result<rpc::League> {
        caller.require_organizer()?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let (league, stage) = find_stage(&locked.db, &request.league, &request.stage).await?;
        locked.db.hold_replays(stage.id, request.held).await?;
        let action = if request.held { "hold replays" } else { "release replays" };
        locked.audit(&caller.label(), action, &stage.key().to_string()).await?;
        let described = describe(&locked.db, league).await?;
        locked.commit().await.map(|()| described)
    }

    pub async fn add_judge(&self, caller: &Caller, request: &rpc::JudgeRequest) -> Result<rpc::JudgeLink> {
        caller.require_organizer()?;
        league::check_name(&request.name).map_err(invalid)?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let (league, round) = lock_round(&locked.db, &request.league, request.round).await?;
        let (earlier, others): (Vec<_>, Vec<_>) =
            locked.db.judges(&round).await?.into_iter().partition(|judge| judge.name == request.name);
        round.rules().check_takes_judge(others.len())?;
        if earlier.iter().any(|judge| judge.model.is_some()) {
            return Err(taken("a model", &request.name));
        }
        let team = match request.team.as_str() {
            "" => earlier.first().and_then(|judge| judge.entrant_id),
            team => Some(find_entrant(&locked.db, &league, team).await?.id),
        };
        let secret = new_secret();
        locked.db.save_person(&round, &request.name, team, &hash(&secret)).await?;
        locked
            .audit(&caller.label(), "add judge", &format!("round {}: {}", round.number, request.name))
            .await?;
        locked.commit().await?;
        Ok(rpc::JudgeLink { name: request.name.clone(), path: format!("/judge/{secret}") })
    }

    pub async fn remove_judge(&self, caller: &Caller, request: &rpc::JudgeRequest) -> Result<rpc::Round> {
        caller.require_organizer()?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let (league, round) = lock_round(&locked.db, &request.league, request.round).await?;
        round.rules().check_may_lose_judge()?;
        let judge = locked.db.judges(&round).await?.into_iter().find(|judge| judge.name == request.name);
        let missing = || not_found(format!("the round has no judge {}", wire::text::excerpt(&request.name)));
        locked.db.delete_judge(&judge.ok_or_else(missing)?).await?;
        locked
            .audit(&caller.label(), "remove judge", &format!("round {}: {}", round.number, request.name))
            .await?;
        let described = describe_round(&locked.db, &league, &round).await?;
        locked.commit().await.map(|()| described)
    }
}
