//! The rules of a round of judging.

use game::spelled;

use super::division::Division;
use super::event::{Ruling, invalid, not_now, refuse};
use super::{Actor, Refusal, RefusalKind};
use crate::{EntrantId, Settings};

pub const MAX_ROUNDS: u32 = 100;
pub const MAX_GAMES: usize = 1000;
pub const MAX_JUDGES: usize = 200;

spelled! {
    State { Open = "open", Closed = "closed", Published = "published" }
}

spelled! {
    /// What an organizer does to a round.
    Action { Close = "close", Reopen = "reopen", Publish = "publish", Unpublish = "unpublish", Delete = "delete" }
}

/// What the rules need to know about a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Round {
    pub state: State,
    /// Whether any judge has ranked a whole game on any criterion.
    pub has_rankings: bool,
}

fn require_organizer(actor: Actor) -> Ruling {
    if actor != Actor::Organizer {
        return refuse(RefusalKind::Forbidden, "this needs a token of the role organizer");
    }
    Ok(())
}

/// Whether a league with so many `rounds` may have another, on `wanted` of the games that are `available`. Returns how
/// many that is, since 0 asks for all.
pub fn check_opening(
    settings: &Settings,
    rounds: u32,
    wanted: usize,
    available: usize,
) -> Result<usize, Refusal> {
    let games = if wanted == 0 { available } else { wanted };
    if Division::of(settings).takes_bundles() {
        invalid("judging is for leagues under rule set nlp, whose talk is free text")?;
    } else if rounds >= MAX_ROUNDS {
        refuse(RefusalKind::TooMany, format!("a league has at most {MAX_ROUNDS} rounds of judging"))?;
    } else if available == 0 {
        not_now("the stage has no game with a winner at that table size")?;
    } else if games > available {
        invalid(format!("the stage has only {available} games with a winner at that table size"))?;
    } else if games > MAX_GAMES {
        invalid(format!("a round has at most {MAX_GAMES} games, and this would have {games}"))?;
    }
    Ok(games)
}

/// A judge who belongs to a team gets none of that team's games.
pub fn may_judge(team: Option<EntrantId>, seats: &[Option<EntrantId>]) -> bool {
    team.is_none() || !seats.contains(&team)
}

/// A stage's replays are let out by the end of the last of its rounds that is open.
pub fn releases_replays(before: State, after: Option<State>, has_another_open_round: bool) -> bool {
    before == State::Open && after.is_some_and(|after| after != State::Open) && !has_another_open_round
}

/// Ranks by player, where 0 is one that a person has yet to give.
pub fn check_ranks(ranks: &[u32], players: usize, may_be_partial: bool) -> Result<(), Refusal> {
    let allowed = u32::from(!may_be_partial)..=players as u32;
    if ranks.len() != players || !ranks.iter().all(|rank| allowed.contains(rank)) {
        return invalid(format!("give each of the {players} players a rank from 1 to {players}"));
    }
    Ok(())
}

impl Round {
    /// The state that follows, or `None` if the round is deleted.
    pub fn apply(self, actor: Actor, action: Action) -> Result<Option<State>, Refusal> {
        require_organizer(actor)?;
        let (next, refusal) = match (action, self.state) {
            (Action::Close, State::Open) | (Action::Unpublish, State::Published) => {
                (Some(State::Closed), None)
            }
            (Action::Reopen, State::Closed) => (Some(State::Open), None),
            (Action::Publish, State::Closed) if self.has_rankings => (Some(State::Published), None),
            (Action::Publish, State::Closed) => (None, Some("nothing has been ranked in it")),
            (Action::Publish, State::Open) => (None, Some("it is still open; close it first")),
            (Action::Delete, State::Open | State::Closed) => (None, None),
            (Action::Reopen | Action::Delete, State::Published) => {
                (None, Some("it is published; unpublish it first"))
            }
            (Action::Close, _) => (None, Some("it is closed already")),
            (Action::Reopen, _) => (None, Some("it is open")),
            (Action::Publish, _) => (None, Some("it is published already")),
            (Action::Unpublish, _) => (None, Some("it is not published")),
        };
        refusal.map_or(Ok(()), |why| not_now(format!("cannot {action} the round: {why}"))).map(|()| next)
    }

    /// Whether judges may read its games, and rank them.
    pub fn check_is_open(self) -> Result<(), Refusal> {
        if self.state == State::Open { Ok(()) } else { not_now("this round of judging has closed") }
    }

    /// A judge can be taken out after the round has closed too, since reopening it would let the others rank again.
    pub fn check_may_lose_judge(self) -> Result<(), Refusal> {
        if self.state == State::Published {
            not_now("the round is published; unpublish it first")
        } else {
            Ok(())
        }
    }

    /// Whether one more may join so many `judges`.
    pub fn check_takes_judge(self, judges: usize) -> Result<(), Refusal> {
        self.check_is_open()?;
        if judges >= MAX_JUDGES {
            return refuse(RefusalKind::TooMany, format!("a round has at most {MAX_JUDGES} judges"));
        }
        Ok(())
    }

    pub fn shows_result_to(self, actor: Actor) -> bool {
        self.state == State::Published || actor == Actor::Organizer
    }
}
