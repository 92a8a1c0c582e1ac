//! Creates leagues and registers their entrants.

use chrono::{DateTime, FixedOffset, Utc};
use league::{LeagueFile, MAX_ENTRANTS, Phase, Seed};
use store::{Db, TokenRole};

use crate::auth::issue;
use crate::{Caller, Code, Coordinator, Error, Result, invalid, lock_league, not_now, views};

pub(crate) fn check_deadline(
    what: &str,
    deadline: Option<DateTime<FixedOffset>>,
    at: DateTime<Utc>,
) -> Result<()> {
    match deadline.filter(|&deadline| at > deadline) {
        Some(deadline) => Err(not_now(format!(
            "{what} closed at {}; only the organizer can accept it late",
            deadline.to_rfc3339()
        ))),
        None => Ok(()),
    }
}

pub(crate) fn taken(what: &str, name: &str) -> Error {
    Error::Refused(Code::AlreadyExists, format!("there is {what} named {name:?} already"))
}

/// Checks a platform that this transaction is about to refer to.
pub(crate) async fn claim_platform(db: &Db<'_>, platform: &rpc::Platform) -> Result<()> {
    db.protect_archives().await?;
    for sha256 in [&platform.java, &platform.python, &platform.dotnet] {
        if sha256.is_empty() {
            continue;
        }
        if !rpc::is_sha256(sha256) || !db.has_archive(sha256).await? {
            return Err(invalid("the platform has not been uploaded"));
        }
        db.release_archive(sha256).await?;
    }
    if !platform.dotnet.is_empty() || !platform.dotnet_starter.is_empty() {
        crate::check_line("the starter program", &platform.dotnet_starter)?;
    }
    Ok(())
}

fn check_entrant(entrant: &rpc::NewEntrant) -> std::result::Result<(), String> {
    league::check_name(&entrant.name)?;
    if !entrant.house.is_empty() {
        house::check_name(&entrant.house)?;
    }
    if !entrant.role.is_empty() {
        entrant.role.parse::<game::Role>()?;
    }
    Ok(())
}

impl Coordinator {
    pub async fn create_league(
        &self,
        caller: &Caller,
        request: rpc::CreateLeagueRequest,
    ) -> Result<rpc::League> {
        caller.require(TokenRole::Organizer)?;
        let file = LeagueFile::parse(&request.league_file).map_err(|error| invalid(error.to_string()))?;
        let platform = request.platform.unwrap_or_default();
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        claim_platform(&db, &platform).await?;
        let seed = file.seed.map_or_else(Seed::random, Seed::from_number);
        let league = db
            .create_league(&file.name, &file.settings, &platform, seed)
            .await?
            .ok_or_else(|| taken("a league", &file.name))?;
        db.audit(&league, &caller.label(), "create", "").await?;
        let view = views::describe(&db, league).await?;
        db.commit().await?;
        Ok(view)
    }

    /// Returns a token for each entrant that is not a house agent.
    pub async fn register(
        &self,
        caller: &Caller,
        request: rpc::RegisterRequest,
    ) -> Result<Vec<rpc::NewToken>> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league = lock_league(&db, &request.league).await?;
        if league.phase != Phase::Open {
            return Err(not_now("registration is closed: the league has been frozen"));
        }
        check_deadline(
            "registration",
            league.settings.deadlines.registration.filter(|_| !request.late),
            Utc::now(),
        )?;
        if db.entrants(&league).await?.len() + request.entrants.len() > MAX_ENTRANTS {
            return Err(invalid(format!("a league has at most {MAX_ENTRANTS} entrants")));
        }
        let mut tokens = Vec::new();
        for new in &request.entrants {
            check_entrant(new).map_err(invalid)?;
            let entrant =
                db.add_entrant(&league, new).await?.ok_or_else(|| taken("an entrant", &new.name))?;
            db.audit(&league, &caller.label(), "register", &new.name).await?;
            if entrant.house.is_none() {
                tokens.push(issue(&db, TokenRole::Entrant, &entrant.name, Some(entrant.id)).await?);
            }
        }
        db.commit().await?;
        Ok(tokens)
    }
}
