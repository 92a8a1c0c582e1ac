//! How a stage was dealt, for anyone who wants to deal it again from the seed.

use league::StageKind;
use store::Stage;

use super::leagues::find_stage;
use crate::{Coordinator, Error, Result, invalid, not_now};

/// One message has the matches of about this many games.
const GAMES_PER_PAGE: u32 = 5000;

/// One message has this many draws of roles, each of which may have half a megabyte.
const DRAWS_PER_PAGE: u32 = 4;

/// A place in a stage's schedule.
pub(crate) struct DealCursor {
    stage: Stage,
    /// Those that have yet to be sent.
    role_draws: std::ops::Range<u32>,
    next: i32,
    page: i32,
    end: i32,
}

impl Coordinator {
    /// The first message of a stage's deals, and the start of its matches.
    pub(crate) async fn begin_deals(&self, request: &rpc::StageRequest) -> Result<(rpc::Deals, DealCursor)> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, &request.league, &request.stage).await?;
        if !league.phase.publishes_seed() {
            return Err(not_now("the deals are secret until the league has finished"));
        }
        if stage.replays_held {
            return Err(not_now("the organizer keeps this stage's games back until they have been judged"));
        }
        if stage.dealing {
            return Err(not_now("the stage is being dealt again; try again shortly"));
        }
        if stage.kind == StageKind::Practice {
            return Err(invalid("a practice round's deals are not published"));
        }
        let settings = &league.as_of(&stage).settings;
        let contender = |one: store::Participant| rpc::Contender {
            id: one.id,
            name: one.present_name,
            dealt_as: one.seat.name,
            role: one.requested_role.map(|role| role.to_string()),
            excluded: one.excluded,
            unranked: one.unranked,
            withdrawn: one.withdrawn,
        };
        let head = rpc::Deals {
            settings: serde_json::to_string(settings).map_err(|error| Error::Fault(error.to_string()))?,
            round: stage.round,
            min_games: stage.min_games,
            contenders: db.participants(stage.id).await?.into_iter().map(contender).collect(),
            method: stage.method.to_string(),
            draws_roles: stage.draws_roles,
            losses: db.losses(&stage).await?,
            ..Default::default()
        };
        let page = GAMES_PER_PAGE.div_ceil(settings.games_per_set(stage.kind)) as i32;
        let end = db.end_of_history(&stage).await?;
        let role_draws = 0..db.count_role_draws(&stage).await?;
        Ok((head, DealCursor { stage, role_draws, next: 0, page, end }))
    }

    /// `None` past the last match.
    pub(crate) async fn next_deals(&self, cursor: &mut DealCursor) -> Result<Option<rpc::Deals>> {
        if !cursor.role_draws.is_empty() {
            let serials = cursor.role_draws.start..cursor.role_draws.start + DRAWS_PER_PAGE;
            cursor.role_draws.start = serials.end;
            let role_draws = self.store.session().await?.db().role_draws(&cursor.stage, serials).await?;
            return Ok(Some(rpc::Deals { role_draws, ..Default::default() }));
        }
        if cursor.next >= cursor.end {
            return Ok(None);
        }
        let numbers = cursor.next..cursor.next + cursor.page;
        cursor.next = numbers.end;
        let session = self.store.session().await?;
        let matches = session.db().published(&cursor.stage, numbers.clone()).await?;
        let voided = session.db().voided(&cursor.stage, numbers).await?;
        Ok(Some(rpc::Deals { matches, voided, ..Default::default() }))
    }
}
