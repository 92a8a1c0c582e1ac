//! A league's phase, progress and audit trail.

use league::Phase;
use league::contest::self_play::Requirement;
use league::contest::{StageAddress, StageKey};
use store::{Db, League, Stage, TokenRole};

use crate::{Caller, Coordinator, Result, find_league, invalid, not_found};

pub(crate) async fn describe(db: &Db<'_>, league: League) -> Result<rpc::League> {
    let deadlines = league.settings.deadlines;
    let [registration_deadline, submission_deadline, resubmission_deadline] =
        [deadlines.registration, deadlines.submission, deadlines.resubmission]
            .map(|deadline| deadline.map(|at| at.to_rfc3339()));
    let (checks_pending, stages) = (db.pending_checks(&league).await?.0 as u32, db.progress(&league).await?);
    let has_work = checks_pending > 0 || stages.iter().any(|stage| !stage.finished);
    Ok(rpc::League {
        phase: league.phase.to_string(),
        starting: league.starting,
        rules: league.settings.rule_set_name().to_owned(),
        remote_teams: super::remote::teams(db, &league).await?,
        teams_apart: super::remote::teams_apart(db, &league).await?,
        seats: league.settings.qualifier.tables.iter().map(|table| table.seats() as u32).collect(),
        published_rounds: db.published_rounds(&league).await?,
        self_play_games: Requirement::new(&league.settings, league.self_play_games).games(),
        advance: league.settings.qualifier.advance,
        has_finals: league.settings.finals.is_some(),
        entrants: db.entrants(&league).await?.into_iter().map(|entrant| entrant.name).collect(),
        checks_pending,
        stages,
        missing_runtimes: if has_work { db.missing_runtimes(&league).await? } else { Vec::new() },
        registration_deadline,
        submission_deadline,
        resubmission_deadline,
        seed: league.phase.publishes_seed().then(|| league.keys().hexadecimal()),
        seed_sha256: league.keys().sha256(),
        seed_origin: league.seed_origin.to_string(),
        takes_sign_ups: league.has_invitation && league.phase == Phase::Open,
        practice_every_seconds: league.settings.practice.map(|practice| practice.every_seconds),
        auto_start: deadlines.auto_start,
        paused: league.paused,
        name: league.name,
    })
}

/// An empty `address` is the [decisive](StageKey::decisive) stage.
pub(crate) async fn find_stage(db: &Db<'_>, league: &str, address: &str) -> Result<(League, Stage)> {
    let league = find_league(db, league).await?;
    let stages = db.stage_keys(&league).await?;
    let (found, name) = match address {
        "" => (StageKey::decisive(&stages), "first stage"),
        _ => (address.parse::<StageAddress>().map_err(invalid)?.find(&stages), address),
    };
    let key =
        found.ok_or_else(|| not_found(format!("the league {:?} has not started its {name}", league.name)))?;
    let stage = db.stage_at(&league, key).await?;
    Ok((league, stage))
}

impl Coordinator {
    /// Newest first.
    pub async fn leagues(&self) -> Result<Vec<rpc::League>> {
        let (session, mut views) = (self.store.session().await?, Vec::new());
        for league in session.db().leagues().await? {
            views.push(describe(&session.db(), league).await?);
        }
        Ok(views)
    }

    pub async fn league(&self, name: &str) -> Result<rpc::League> {
        let session = self.store.session().await?;
        describe(&session.db(), find_league(&session.db(), name).await?).await
    }

    pub async fn audit(&self, caller: &Caller, league: &str) -> Result<Vec<rpc::AuditEntry>> {
        caller.require(TokenRole::Organizer)?;
        let session = self.store.session().await?;
        let db = session.db();
        match find_league(&db, league).await {
            Ok(league) => Ok(db.audit_trail(&league).await?),
            Err(missing) => {
                let trail = db.audit_trail_of_deleted(league).await?;
                if trail.is_empty() { Err(missing) } else { Ok(trail) }
            }
        }
    }
}
