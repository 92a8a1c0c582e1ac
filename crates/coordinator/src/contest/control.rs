//! What the organizer does to a league.

use league::DistinctNames;
use league::contest::{Actor, Entrant, Event};
use rpc::control_request::Action;
use store::TokenRole;

use super::locked::LockedLeague;
use crate::read::leagues::describe;
use crate::{Caller, Coordinator, Result, check_line, find_entrant, find_league, invalid};

pub(crate) fn concerns_an_entrant(action: Action) -> bool {
    use Action::*;
    matches!(action, Rename | Disqualify | Reinstate | Refuse | Withdraw | DeleteEntrant | Unrank | Rank)
}

/// `entrant` is the one that the request names, and `look_alike` the name of another that its new one is like.
pub(crate) fn event_of(
    request: &rpc::ControlRequest,
    entrant: Entrant,
    look_alike: Option<String>,
) -> Result<Event> {
    let reason = request.reason.clone();
    Ok(match request.action() {
        Action::Unspecified => return Err(invalid("name an action")),
        Action::Practice => Event::Practise { games: request.games },
        Action::CancelPractice => Event::CancelPractice,
        Action::SelfPlay => Event::HostSelfPlay { games: request.games.max(1) },
        Action::EndSelfPlay => Event::HostSelfPlay { games: 0 },
        Action::Freeze => Event::Freeze,
        Action::Unfreeze => Event::Unfreeze,
        Action::Start => Event::Start,
        Action::RunToEnd => Event::RunToEnd,
        Action::Pause => Event::Pause { reason },
        Action::Resume => Event::Resume,
        Action::Rename => Event::Rename { entrant, name: request.new_name.clone(), look_alike },
        Action::Withdraw => Event::Withdraw { entrant, reason },
        Action::DeleteEntrant => Event::Delete { entrant },
        Action::Disqualify => Event::Disqualify { entrant, reason },
        Action::Reinstate => Event::Reinstate { entrant, reason },
        Action::Refuse => Event::RefuseChecks { entrant, reason },
        Action::Unrank => Event::SetRanked { entrant, is_ranked: false },
        Action::Rank => Event::SetRanked { entrant, is_ranked: true },
    })
}

async fn look_alike(locked: &LockedLeague<'_>, entrant: &Entrant, new_name: &str) -> Result<Option<String>> {
    let entrants = locked.db.entrants(&locked.league).await?;
    // An entrant may take another spelling of its own name.
    let others = entrants.iter().filter(|other| other.id != entrant.id || other.name == new_name);
    let mut names: DistinctNames = others.map(|other| other.name.as_str()).collect();
    Ok(names.add(new_name).map(str::to_owned))
}

/// The action and its detail, for the audit trail.
fn trail_of(request: &rpc::ControlRequest) -> (String, String) {
    let (action, entrant) = (request.action(), rpc::printable_line(&request.entrant, 100));
    let detail = match action {
        Action::Rename => format!("{entrant}: {}", rpc::printable_line(&request.new_name, 100)),
        Action::SelfPlay => format!("{} games at each table", request.games.max(1)),
        _ if !concerns_an_entrant(action) => request.reason.clone(),
        _ if request.reason.is_empty() => entrant,
        _ => format!("{entrant}: {}", request.reason),
    };
    (action.as_str_name().trim_start_matches("ACTION_").to_lowercase().replace('_', " "), detail)
}

impl Coordinator {
    pub async fn control(&self, caller: &Caller, request: rpc::ControlRequest) -> Result<rpc::League> {
        caller.require(TokenRole::Organizer)?;
        if !request.reason.is_empty() {
            check_line("a reason", &request.reason)?;
        }
        let mut session = self.store.session().await?;
        let mut locked = self.lock_named(&mut session, &request.league).await?;
        let (mut entrant, mut similar_name) = (Entrant::default(), None);
        if concerns_an_entrant(request.action()) {
            entrant = locked.facts_of(&request.entrant).await?;
        }
        if request.action() == Action::Rename {
            similar_name = look_alike(&locked, &entrant, &request.new_name).await?;
        }
        let (action, detail) = trail_of(&request);
        locked.audit(&caller.label(), &action, &detail).await?;
        locked.apply(caller.actor(), &event_of(&request, entrant, similar_name)?).await?;
        locked.note_queued_work();
        locked.settle().await?;
        let view = describe(&locked.db, locked.league.clone()).await?;
        locked.commit().await?;
        Ok(view)
    }

    /// The actions that the rules allow now, and that would do anything. Without an `entrant`, one that concerns
    /// an entrant is among them if it is for any.
    pub async fn offered(&self, caller: &Caller, league: &str, entrant: Option<&str>) -> Result<Vec<Action>> {
        caller.require(TokenRole::Organizer)?;
        let session = self.store.session().await?;
        let db = session.db();
        let league = find_league(&db, league).await?;
        let (contest, now) = db.contest(&league).await?;
        let facts = match entrant {
            Some(name) => self.facts_of(&db, &league, find_entrant(&db, &league, name).await?.id).await?,
            None => contest.any_entrant(),
        };
        let mut offered = Vec::new();
        for action in (1..).map_while(|number| Action::try_from(number).ok()) {
            let reason = if concerns_an_entrant(action) { "a reason".to_owned() } else { String::new() };
            let new_name = "a name".to_owned();
            let request =
                rpc::ControlRequest { action: action.into(), reason, new_name, ..Default::default() };
            if contest.offers(Actor::Organizer, &event_of(&request, facts.clone(), None)?, now) {
                offered.push(action);
            }
        }
        Ok(offered)
    }
}
