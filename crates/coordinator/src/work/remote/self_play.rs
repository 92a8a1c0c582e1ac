//! Hands out the games of teams against themselves, and stores how they went.
//!
//! Such a game has no lease. If it is lost with its worker, the team's connections simply get another.

use std::sync::Arc;

use audit::report::{MAX_LOG_CHARS, MAX_REASON_CHARS};
use game::nlp::{Call, Game, Request, Step};
use league::Seed;
use league::contest::self_play::{self, Requirement};
use store::{Db, League, SelfPlayed, Worker};
use wire::nlp::record::{Move, Record};

use super::{Waiting, game_settings};
use crate::Result;

/// A game for each team that lacks one, and whose waiting connections fill a table.
pub(super) async fn assign(db: &Db<'_>, only: &str, waiting: &Waiting) -> Result<Vec<rpc::RemoteAssignment>> {
    let mut assignments = Vec::new();
    if waiting.values().all(|&connections| connections < 2) {
        return Ok(assignments);
    }
    for id in db.leagues_with_self_play(only).await? {
        let league = db.league(id).await?;
        if !self_play::PHASES.contains(&league.phase) {
            continue;
        }
        let requirement = Requirement::new(&league.settings, league.self_play_games);
        for team in db.self_players(&league).await?.into_iter().filter(|team| !team.is_out && !team.is_paused)
        {
            let connections = waiting.get(&team.id).copied().unwrap_or(0);
            let Some(table) = requirement.next_table(&team.passed, connections) else { continue };
            let (seed, seats) = (Seed::random(), table.seats());
            let roles = league::deal_game(table, &vec![None; seats], &mut seed.derive("deal", 0).rng());
            assignments.push(rpc::RemoteAssignment {
                is_shown_live: false,
                lease: None,
                seed: seed.0.into(),
                settings: game_settings(&league)?,
                seats: vec![rpc::RemoteSeat { name: team.name, entrant_id: Some(team.id) }; seats],
                roles: league::encode_roles(&roles),
            });
        }
    }
    Ok(assignments)
}

fn slip(game: &Game, step: Step, made: Option<&Move>) -> Option<String> {
    let (Step::Call(Call { seat, request }), Some(Move::Answer { text, .. })) = (step, made) else {
        return None;
    };
    let (name, day) = (game.name(seat), game.day());
    let Some(text) = text else {
        return Some(format!(
            "{name} gave no answer to {request} on day {day}, being late or losing its connection"
        ));
    };
    let is_valid = matches!(request, Request::Talk | Request::Whisper)
        || game.players().iter().any(|player| player.character.name == text.replace('\n', ""));
    // The official client ends every answer with a line feed.
    let answer = rpc::printable_line(text.trim_end_matches('\n'), 60);
    (!is_valid)
        .then(|| format!("{name} answered {request} on day {day} with {answer:?}, which is no player's name"))
}

/// The error says what is wrong with the report.
fn replay(league: &League, played: &rpc::PlayedAgainstItself) -> std::result::Result<SelfPlayed, String> {
    let settings = league.settings.nlp.as_ref().ok_or("its league has no remote teams")?.game.clone();
    let record = Record::parse(&wire::log::decompress(&played.record).map_err(|error| error.to_string())?)?;
    let mut slips = Vec::new();
    let game = record.replay(Arc::new(settings), |game, step, made| slips.extend(slip(game, step, made)))?;
    let fault = rpc::printable_line(&played.fault, MAX_REASON_CHARS);
    Ok(SelfPlayed {
        game_id: rpc::printable_line(&record.game_id, 100),
        seats: record.seats.len(),
        flaw: self_play::flaw(record.is_cut_short().then_some(&fault), &slips),
        log: rpc::printable_text(&record.log(&game), MAX_LOG_CHARS),
    })
}

pub(super) async fn record(db: &Db<'_>, worker: &Worker, played: &rpc::PlayedAgainstItself) -> Result<()> {
    let Some(league) = db.league_of(played.entrant_id).await? else { return Ok(()) };
    match replay(&league, played) {
        Ok(game) => db.add_self_play(played.entrant_id, &game).await?,
        // The league's settings may have changed while it was played.
        Err(problem) => tracing::warn!(worker = worker.name, problem, "a game of self-play was refused"),
    }
    Ok(())
}
