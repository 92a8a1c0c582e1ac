//! A stage's measures. Logs are read once, and only when somebody asks, so that play is not slowed.

use std::collections::BTreeMap;

use league::EntrantId;
use league::measures::{self, Sums};
use store::{Stage, UnmeasuredGame};
use wire::Transcript;

use super::leagues::find_stage;
use crate::{Coordinator, Error, Result, find_entrant};

/// A request reads about this many logs itself, and leaves any more to the background.
const GAMES_PER_STEP: i64 = 500;

fn add_games(totals: &mut BTreeMap<EntrantId, Sums>, rules: &str, games: Vec<UnmeasuredGame>) -> Result<()> {
    for UnmeasuredGame { seats, log, times } in games {
        let transcript =
            Transcript::parse_stored(rules, &wire::log::decompress(&log)?).map_err(Error::Fault)?;
        let observed = measures::count(&transcript.events, &transcript.cast()).unwrap_or_default();
        let of_entrants =
            seats.into_iter().zip(observed).filter_map(|(entrant, seat)| Some((entrant?, seat)));
        Sums::add_seats(totals, of_entrants, times);
    }
    Ok(())
}

impl Coordinator {
    /// Returns whether it found anything to do.
    async fn measure_some(&self, stage: &Stage, rules: &'static str) -> Result<bool> {
        let mut session = self.store.session().await?;
        if !session.db().has_unmeasured(stage).await? {
            return Ok(false);
        }
        let db = session.begin().await?;
        let games = db.take_unmeasured(stage, GAMES_PER_STEP).await?;
        let mut totals = db.measure_totals(stage, None).await?;
        let adding = move || add_games(&mut totals, rules, games).map(|()| totals);
        db.save_measure_totals(stage, &tokio::task::spawn_blocking(adding).await??).await?;
        db.commit().await?;
        Ok(true)
    }

    /// One stage at a time. Another is taken up when it is asked for again.
    fn measure_in_the_background(&self, stage: Stage, rules: &'static str) {
        let Ok(turn) = self.measuring.clone().try_acquire_owned() else { return };
        let coordinator = self.clone();
        tokio::spawn(async move {
            let _turn = turn;
            loop {
                match coordinator.measure_some(&stage, rules).await {
                    Ok(true) => {}
                    Ok(false) => return,
                    Err(error) => return tracing::warn!(%error, "cannot measure a stage's games"),
                }
            }
        });
    }

    /// Reads every log that waits, for a caller that has the time.
    pub async fn measure_all(&self, league: &str, stage: &str) -> Result<()> {
        let (league, stage) = find_stage(&self.store.session().await?.db(), league, stage).await?;
        while self.measure_some(&stage, league.as_of(&stage).settings.rule_set_name()).await? {}
        Ok(())
    }

    /// Of every entrant of the stage, by name, or of one.
    pub async fn measures(&self, league: &str, stage: &str, only: Option<&str>) -> Result<rpc::Measures> {
        let (league, stage) = find_stage(&self.store.session().await?.db(), league, stage).await?;
        let rules = league.as_of(&stage).settings.rule_set_name();
        self.measure_some(&stage, rules).await?;
        let session = self.store.session().await?;
        let db = session.db();
        let entrants = match only {
            Some(name) => vec![find_entrant(&db, &league, name).await?],
            None => db.entrants(&league).await?,
        };
        // Counted first, so that totals which are said to be whole are.
        let games_pending = db.count_unmeasured(&stage).await?;
        let totals = db.measure_totals(&stage, only.and(entrants.first()).map(|entrant| entrant.id)).await?;
        let in_stage: Vec<EntrantId> = db.participants(stage.id).await?.iter().map(|one| one.id).collect();
        let measured = |entrant: store::Entrant| {
            rpc::TeamMeasures::new(entrant.name, totals.get(&entrant.id).unwrap_or(&Sums::default()))
        };
        let mut teams: Vec<_> =
            entrants.into_iter().filter(|one| in_stage.contains(&one.id)).map(measured).collect();
        teams.sort_by(|one, other| one.name.cmp(&other.name));
        if games_pending > 0 {
            self.measure_in_the_background(stage, rules);
        }
        Ok(rpc::Measures { teams, games_pending })
    }
}
