//! What the organizer does to a league.

use league::{MAX_GAMES, Phase, StageKind};
use rpc::control_request::Action;
use store::{Db, League, TokenRole};

use crate::registry::taken;
use crate::stages::{advance, end_practice, open_stage, replan_after_decision, replan_around_set_aside};
use crate::{Caller, Coordinator, Result, check_line, find_entrant, invalid, lock_league, not_now, views};

const DEFAULT_PRACTICE_GAMES: u32 = 100;

async fn practise(db: &Db<'_>, league: &mut League, games: u32) -> Result<()> {
    if games > MAX_GAMES {
        return Err(invalid(format!("a round has at most {MAX_GAMES} games for each entrant")));
    }
    if matches!(league.phase, Phase::Qualifier | Phase::Finals | Phase::Finished) || league.starting {
        return Err(not_now("practice is only before the qualifier, and between it and the finals"));
    }
    if db.latest_stage(league, None).await?.is_some_and(|stage| !stage.finished) {
        return Err(not_now("the previous practice round is still being played"));
    }
    open_stage(db, league, StageKind::Practice, if games == 0 { DEFAULT_PRACTICE_GAMES } else { games }).await
}

fn freeze(league: &mut League) -> Result<()> {
    league.phase = match league.phase {
        Phase::Open | Phase::Frozen => Phase::Frozen,
        Phase::Resubmission | Phase::Seeded => Phase::Seeded,
        phase => {
            return Err(not_now(format!("there is no stage to come next: the league's phase is {phase}")));
        }
    };
    Ok(())
}

fn unfreeze(league: &mut League) -> Result<()> {
    league.phase = match league.phase {
        Phase::Frozen => Phase::Open,
        Phase::Seeded => Phase::Resubmission,
        phase => return Err(not_now(format!("the league is not frozen: its phase is {phase}"))),
    };
    (league.starting, league.unattended) = (false, false);
    Ok(())
}

async fn rename(db: &Db<'_>, league: &League, request: &rpc::ControlRequest) -> Result<()> {
    let entrant = find_entrant(db, league, &request.entrant).await?;
    league::check_name(&request.new_name).map_err(invalid)?;
    let entrants = db.entrants(league).await?;
    // An entrant may take another spelling of its own name.
    let others = entrants.iter().filter(|other| other.id != entrant.id || other.name == request.new_name);
    let mut names: league::DistinctNames = others.map(|other| other.name.as_str()).collect();
    if let Some(earlier) = names.add(&request.new_name) {
        return Err(taken("an entrant", earlier));
    }
    Ok(db.rename_entrant(&entrant, &request.new_name).await?)
}

async fn withdraw(db: &Db<'_>, league: &mut League, request: &rpc::ControlRequest) -> Result<()> {
    let entrant = find_entrant(db, league, &request.entrant).await?;
    if league.phase == Phase::Finished {
        return Err(not_now("the league has finished, so nobody can withdraw from it"));
    }
    if !db.has_part_in_a_stage(entrant.id).await? {
        return Ok(db.delete_entrants(&[entrant.id]).await?);
    }
    let reason = if request.reason.is_empty() { "at its own wish" } else { &request.reason };
    change_status(db, league, &rpc::ControlRequest { reason: reason.to_owned(), ..request.clone() }).await
}

pub(crate) async fn start(db: &Db<'_>, league: &mut League) -> Result<()> {
    freeze(league)?;
    if db.entrants(league).await?.is_empty() {
        return Err(not_now("the league has no entrants"));
    }
    end_practice(db, league).await?;
    league.starting = true;
    Ok(())
}

async fn resume(db: &Db<'_>, league: &mut League) -> Result<()> {
    league.paused = None;
    let stage = db.latest_stage(league, None).await?.filter(|stage| !stage.finished);
    if let (1.., Some(stage)) =
        (db.retry_set_aside(league, stage.as_ref().map(|stage| stage.id)).await?, stage)
    {
        replan_around_set_aside(db, league, &stage).await?;
    }
    Ok(())
}

async fn change_status(db: &Db<'_>, league: &mut League, request: &rpc::ControlRequest) -> Result<()> {
    check_line("a reason", &request.reason)?;
    let entrant = find_entrant(db, league, &request.entrant).await?;
    let stage = db.decisive_stage(league).await?;
    if let Some(finals) = stage.as_ref().filter(|stage| stage.kind == StageKind::Finals)
        && db.participants(finals.id).await?.iter().all(|finalist| finalist.id != entrant.id)
    {
        return Err(not_now(format!(
            "{:?} is not in the finals, and the qualifier can no longer change",
            entrant.name
        )));
    }
    db.set_withdrawn(entrant.id, request.action() == Action::Withdraw).await?;
    if request.action() != Action::Reinstate {
        db.set_disqualified(entrant.id, stage.as_ref(), Some(&request.reason)).await?;
    } else {
        let mut restored = entrant.disqualified.is_some();
        if let Some(stage) = &stage {
            restored |= db.lift_violations(stage.id, entrant.id).await? > 0;
            // A team that comes back from a disqualification keeps the losses that it had.
            let in_play = db.latest_stage(league, None).await?.filter(|stage| !stage.finished);
            restored |= entrant.disqualified.is_none()
                && db.forgive(in_play.as_ref().unwrap_or(stage), entrant.id).await?;
        }
        if !restored {
            return Err(not_now(format!(
                "{:?} has no disqualification, forfeit or flag in the current stage; if it has no bundle that passed, submit one for it with --late",
                entrant.name
            )));
        }
        db.set_disqualified(entrant.id, stage.as_ref(), None).await?;
    }
    match stage.filter(|stage| stage.kind != StageKind::Practice || !stage.finished) {
        Some(mut stage) => replan_after_decision(db, league, &mut stage).await,
        None => Ok(()),
    }
}

async fn refuse(db: &Db<'_>, league: &League, request: &rpc::ControlRequest) -> Result<()> {
    check_line("a reason", &request.reason)?;
    let entrant = find_entrant(db, league, &request.entrant).await?;
    let (verdict, reason) =
        (rpc::Verdict::Refused.to_string(), format!("by the organizer: {}", request.reason));
    match db
        .cancel_checks(league, entrant.id, &rpc::CheckReport { verdict, reason, ..Default::default() })
        .await?
    {
        0 => Err(not_now(format!("no bundle of {:?} awaits its check", entrant.name))),
        _ => Ok(()),
    }
}

impl Coordinator {
    pub async fn control(&self, caller: &Caller, request: rpc::ControlRequest) -> Result<rpc::League> {
        caller.require(TokenRole::Organizer)?;
        if !request.reason.is_empty() {
            check_line("a reason", &request.reason)?;
        }
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let mut league = lock_league(&db, &request.league).await?;
        let action = request.action();
        let entrant = rpc::printable_line(&request.entrant, 100);
        let detail = match action {
            Action::Rename => format!("{entrant}: {}", rpc::printable_line(&request.new_name, 100)),
            Action::Disqualify | Action::Reinstate | Action::Refuse | Action::Withdraw => {
                format!("{entrant}: {}", request.reason)
            }
            _ => request.reason.clone(),
        };
        let name = action.as_str_name().trim_start_matches("ACTION_").to_lowercase().replace('_', " ");
        db.audit(&league, &caller.label(), &name, &detail).await?;
        match action {
            Action::Unspecified => return Err(invalid("name an action")),
            Action::Practice => practise(&db, &mut league, request.games).await?,
            Action::Freeze => freeze(&mut league)?,
            Action::Unfreeze => unfreeze(&mut league)?,
            Action::CancelPractice => {
                if !end_practice(&db, &league).await? {
                    return Err(not_now("no practice round is being played"));
                }
            }
            Action::Rename => rename(&db, &league, &request).await?,
            Action::Withdraw => withdraw(&db, &mut league, &request).await?,
            Action::Start => start(&db, &mut league).await?,
            Action::RunToEnd => {
                league.unattended = true;
                if !matches!(league.phase, Phase::Qualifier | Phase::Finals | Phase::Finished) {
                    start(&db, &mut league).await?;
                }
            }
            Action::Pause => {
                league.paused = Some(if detail.is_empty() { "by the organizer".to_owned() } else { detail })
            }
            Action::Refuse => refuse(&db, &league, &request).await?,
            Action::Resume => resume(&db, &mut league).await?,
            Action::Disqualify | Action::Reinstate => change_status(&db, &mut league, &request).await?,
        }
        db.save_league(&league).await?;
        advance(&db, &mut league).await?;
        let view = views::describe(&db, league).await?;
        db.commit().await?;
        self.queued.notify_waiters();
        Ok(view)
    }
}
