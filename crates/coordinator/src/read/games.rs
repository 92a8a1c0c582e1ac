//! Counted games, for those who may see them.

use std::collections::HashMap;

use league::{EntrantId, StageKind};
use store::{Db, GameFilter, League, StoredGame, TokenRole};

use super::leagues::find_stage;
use crate::sending::{Outlet, Pieces};
use crate::{Caller, Code, Coordinator, Error, Result, find_entrant, find_league, not_found};

const MAX_PAGE: u32 = 500;

/// Which of a stage's games to read.
#[derive(Clone, Debug, Default)]
pub struct GamePage {
    /// What the previous page returned as its end.
    pub past: Option<(i32, i32)>,
    pub newest_first: bool,
    pub limit: u32,
    pub with_logs: bool,
}

/// The entrant that must have played in a game of this stage for the caller to see it, if any must.
fn must_have_played(caller: &Caller, league: &League, stage: &str) -> Result<Option<EntrantId>> {
    if stage.parse() != Ok(StageKind::Practice) {
        return Ok(None);
    }
    match caller.entrant() {
        Some((its_league, _)) if its_league == league.name => Ok(caller.entrant_id()),
        _ => caller.require(TokenRole::Organizer).map(|_| None),
    }
}

fn check_is_not_held(caller: &Caller, is_held: bool) -> Result<()> {
    if is_held && !caller.is_organizer() {
        let why = "the organizer keeps this stage's games back until they have been judged";
        return Err(Error::Refused(Code::PermissionDenied, why.to_owned()));
    }
    Ok(())
}

/// The present names of those who sat in these games.
async fn names(db: &Db<'_>, games: &[StoredGame]) -> Result<HashMap<EntrantId, String>> {
    let seated: Vec<EntrantId> = games.iter().flat_map(|game| &game.seats).flatten().copied().collect();
    Ok(db.names_of(&seated).await?)
}

/// A stored log has the names that were dealt. If any of them has changed, it is shown with the present ones.
fn with_present_names(log: String, seats: &[String]) -> String {
    fn split_status(line: &str) -> Option<(&str, &str)> {
        let name = line.splitn(6, ',').nth(5).filter(|_| line.split(',').nth(1) == Some("status"))?;
        Some(line.split_at(line.len() - name.len()))
    }
    let logged = log.lines().filter_map(split_status).map(|(_, name)| name);
    if logged.zip(seats).all(|(logged, present)| present.is_empty() || logged == present) {
        return log;
    }
    let (mut shown, mut seats) = (String::new(), seats.iter().cycle());
    for line in log.lines() {
        match split_status(line).and_then(|(start, _)| Some((start, seats.next()?))) {
            Some((start, present)) if !present.is_empty() => shown += &format!("{start}{present}\n"),
            _ => shown += &format!("{line}\n"),
        }
    }
    shown
}

fn show(game: StoredGame, names: &HashMap<EntrantId, String>, with_log: bool) -> Result<rpc::Game> {
    let name = |id: &Option<EntrantId>| id.and_then(|id| names.get(&id)).cloned().unwrap_or_default();
    let seats: Vec<String> = game.seats.iter().map(name).collect();
    Ok(rpc::Game {
        match_id: game.match_id,
        position: game.place.1 as u32,
        roles: game.decode_roles()?.iter().map(|role| role.to_string()).collect(),
        stage: game.stage,
        round: game.round as u32,
        winner: game.winner,
        days: game.days as u32,
        log: if !with_log {
            String::new()
        } else if game.rules == game::nlp::RULE_SET {
            wire::nlp::log::rename(&wire::log::decompress(&game.log)?, &seats)
        } else {
            with_present_names(wire::log::decompress(&game.log)?, &seats)
        },
        seats,
        rules: game.rules,
    })
}

impl Coordinator {
    /// Returns a page of games, and its end if more may follow.
    pub async fn games(
        &self,
        caller: &Caller,
        request: &rpc::ListGamesRequest,
        page: &GamePage,
    ) -> Result<(Vec<rpc::Game>, Option<(i32, i32)>)> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, &request.league, &request.stage).await?;
        check_is_not_held(caller, stage.replays_held)?;
        let mut entrants = Vec::from_iter(must_have_played(caller, &league, stage.kind.word())?);
        if !request.entrant.is_empty() {
            entrants.push(find_entrant(&db, &league, &request.entrant).await?.id);
        }
        let filter = GameFilter {
            entrants,
            past: page.past,
            newest_first: page.newest_first,
            limit: page.limit.clamp(1, MAX_PAGE),
        };
        let games = db.games(&stage, &filter).await?;
        let names = names(&db, &games).await?;
        let end = games.last().filter(|_| games.len() == filter.limit as usize).map(|game| game.place);
        Ok((games.into_iter().map(|game| show(game, &names, page.with_logs)).collect::<Result<_>>()?, end))
    }

    /// The pieces of a tar with a folder of official logs for each stage but practice.
    pub async fn export_logs(&self, caller: &Caller, league: &str) -> Result<Pieces> {
        caller.require_organizer()?;
        let (league, organizer) = (self.league(league).await?, caller.clone());
        self.send_out(caller, |coordinator, out| async move {
            for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
                coordinator.add_logs_to_tar(&organizer, &league, stage, &out).await?;
            }
            out.end_tar().await
        })
    }

    async fn add_logs_to_tar(
        &self,
        caller: &Caller,
        league: &rpc::League,
        stage: &rpc::Stage,
        out: &Outlet,
    ) -> Result<()> {
        let request = rpc::ListGamesRequest {
            league: league.name.clone(),
            stage: stage.address(),
            ..Default::default()
        };
        let (mut page, mut number) = (GamePage { limit: 100, with_logs: true, ..Default::default() }, 0);
        loop {
            let games;
            (games, page.past) = self.games(caller, &request, &page).await?;
            for game in games {
                let stem = format!("{}/{number:06}", request.stage);
                if league.is_remote()
                    && let Some(files) = self.official_files(caller, &league.name, game.match_id).await?
                {
                    out.add_text_to_tar(&format!("{stem}.json"), files.json).await?;
                }
                out.add_text_to_tar(&format!("{stem}.log"), game.log).await?;
                number += 1;
            }
            if page.past.is_none() {
                return Ok(());
            }
        }
    }

    pub(crate) async fn outcomes(
        &self,
        caller: &Caller,
        request: &rpc::ListOutcomesRequest,
    ) -> Result<rpc::ListOutcomesResponse> {
        const GAMES_PER_ANSWER: u32 = 5000;
        caller.require_organizer()?;
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, &request.league, &request.stage).await?;
        let entrant = find_entrant(&db, &league, &request.entrant).await?;
        // While it is being dealt, what has been played may yet be voided.
        let matches = if stage.dealing {
            0
        } else {
            GAMES_PER_ANSWER.div_ceil(league.as_of(&stage).settings.games_per_set(stage.kind))
        };
        Ok(db.outcomes(&stage, entrant.id, request.from_match.min(1 << 30) as i32, matches as i32).await?)
    }

    pub async fn game(
        &self,
        caller: &Caller,
        league: &str,
        match_id: i64,
        position: u32,
    ) -> Result<rpc::Game> {
        let session = self.store.session().await?;
        let db = session.db();
        let league = find_league(&db, league).await?;
        let game = db
            .game(&league, match_id, position as i32)
            .await?
            .ok_or_else(|| not_found("there is no such counted game"))?;
        check_is_not_held(caller, db.are_replays_held(match_id).await?)?;
        if must_have_played(caller, &league, &game.stage)?
            .is_some_and(|entrant| !game.seats.contains(&Some(entrant)))
        {
            return Err(Error::Refused(
                Code::PermissionDenied,
                "a practice game is only for those who played in it".to_owned(),
            ));
        }
        let names = names(&db, std::slice::from_ref(&game)).await?;
        show(game, &names, true)
    }
}
