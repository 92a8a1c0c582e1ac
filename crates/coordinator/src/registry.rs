//! Creates leagues and registers their entrants.

use chrono::{DateTime, FixedOffset, Utc};
use league::{LeagueFile, MAX_ENTRANTS, Phase, Seed};
use store::{Db, League, TokenRole};

use crate::auth::{hash, issue, new_secret};
use crate::{Caller, Code, Coordinator, Error, Result, find_league, invalid, lock_league, not_now, views};

/// In hexadecimal. It is short enough to type, and far too long to guess.
const CODE_DIGITS: usize = 20;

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

/// Agents may share a JVM only if the league file itself brings them all.
fn check_isolation(file: &LeagueFile) -> Result<()> {
    let has_agent = |entrant: &league::EntrantSpec| entrant.bundle.is_some() || entrant.house.is_some();
    let takes_submissions = file.entrants.is_empty() || !file.entrants.iter().all(has_agent);
    if takes_submissions && file.settings.limits.isolation == league::Isolation::Table {
        return Err(invalid(
            "limits.isolation = \"table\" lets agents read and change each other, so a league that takes \
             entrants' submissions cannot have it; remove it, or give every entrant its `bundle`",
        ));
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

/// Needs the league's lock. Returns a token for each entrant that is not a house agent.
async fn enrol(
    db: &Db<'_>,
    league: &League,
    actor: &str,
    entrants: &[rpc::NewEntrant],
    late: bool,
) -> Result<Vec<rpc::NewToken>> {
    if league.phase != Phase::Open {
        return Err(not_now("registration is closed: the league has been frozen"));
    }
    check_deadline("registration", league.settings.deadlines.registration.filter(|_| !late), Utc::now())?;
    let registered = db.entrants(league).await?;
    if registered.len() + entrants.len() > MAX_ENTRANTS {
        return Err(invalid(format!("a league has at most {MAX_ENTRANTS} entrants")));
    }
    let mut names: league::DistinctNames = registered.iter().map(|entrant| entrant.name.as_str()).collect();
    let mut tokens = Vec::new();
    for new in entrants {
        check_entrant(new).map_err(invalid)?;
        if let Some(earlier) = names.add(&new.name) {
            return Err(taken("an entrant", earlier));
        }
        let entrant = db.add_entrant(league, new).await?.ok_or_else(|| taken("an entrant", &new.name))?;
        db.audit(league, actor, "register", &new.name).await?;
        if entrant.house.is_none() {
            tokens.push(issue(db, TokenRole::Entrant, &entrant.name, Some(entrant.id)).await?);
        }
    }
    Ok(tokens)
}

impl Coordinator {
    pub async fn create_league(
        &self,
        caller: &Caller,
        request: rpc::CreateLeagueRequest,
    ) -> Result<rpc::League> {
        caller.require(TokenRole::Organizer)?;
        let file = LeagueFile::parse(&request.league_file).map_err(|error| invalid(error.to_string()))?;
        check_isolation(&file)?;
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
        let tokens = enrol(&db, &league, &caller.label(), &request.entrants, request.late).await?;
        db.commit().await?;
        Ok(tokens)
    }

    /// Returns the code with which teams can now register themselves, unless the request only closes that.
    pub async fn invite(&self, caller: &Caller, request: rpc::InviteRequest) -> Result<rpc::InviteResponse> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league = lock_league(&db, &request.league).await?;
        if request.close {
            db.set_invitation(&league, None).await?;
            db.audit(&league, &caller.label(), "close invitation", "").await?;
            db.commit().await?;
            return Ok(rpc::InviteResponse::default());
        }
        crate::intake::check_takes_submissions(&league)?;
        let code = new_secret()[..CODE_DIGITS].to_owned();
        db.set_invitation(&league, Some(&hash(&code))).await?;
        db.audit(&league, &caller.label(), "invite", "").await?;
        db.commit().await?;
        Ok(rpc::InviteResponse { code })
    }

    pub async fn sign_up(&self, request: rpc::SignUpRequest) -> Result<rpc::NewToken> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league = find_league(&db, &request.league).await?;
        // A stranger's guess does not wait for the league's lock.
        if !db.is_invited(&league, &hash(&request.code.to_ascii_lowercase())).await? {
            let problem = "the invitation code is wrong, or no longer good; ask the organizer";
            return Err(Error::Refused(Code::PermissionDenied, problem.to_owned()));
        }
        let (league, name) = (db.lock_league(league.id).await?, request.name.trim().to_owned());
        league::check_name(&name).map_err(invalid)?;
        // A team must not pass for another, or for an agent that fills a seat.
        let lower = name.to_lowercase();
        if lower.starts_with("house:")
            || db.entrants(&league).await?.iter().any(|other| other.name.to_lowercase() == lower)
        {
            return Err(taken("an entrant", &name));
        }
        let team = rpc::NewEntrant { name, ..Default::default() };
        let token = enrol(&db, &league, "invited team", &[team], false).await?.pop().unwrap_or_default();
        db.commit().await?;
        Ok(token)
    }
}
