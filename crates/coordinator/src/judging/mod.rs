//! Rounds in which people and language models rank the quality of talk.

mod blind;
mod import;
mod rankings;
mod result;
mod rounds;

pub use rankings::JudgesPage;
use store::judging::Round;
use store::{Db, League};

use crate::{Result, find_league, not_found};

fn no_such_round(league: &League, number: u32) -> crate::Error {
    not_found(format!("the league {:?} has no round of judging with the number {number}", league.name))
}

async fn find_round(db: &Db<'_>, league: &str, number: u32) -> Result<(League, Round)> {
    let league = find_league(db, league).await?;
    let round = db.rounds(&league).await?.into_iter().find(|round| round.number == number);
    let round = round.ok_or_else(|| no_such_round(&league, number))?;
    Ok((league, round))
}

/// As [`find_round`], in a transaction that is to change the round.
async fn lock_round(db: &Db<'_>, league: &str, number: u32) -> Result<(League, Round)> {
    let (league, round) = find_round(db, league, number).await?;
    let round = db.lock_round(round.id).await?.ok_or_else(|| no_such_round(&league, number))?;
    Ok((league, round))
}
