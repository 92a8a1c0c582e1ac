//! Creates leagues and registers their entrants.

use league::contest::seeds::Origin;
use league::contest::{Actor, Event};
use league::{LeagueFile, Seed};
use store::{Db, TokenRole};

use super::locked::LockedLeague;
use crate::access::auth::{hash, issue, new_secret};
use crate::read::leagues::describe;
use crate::{Caller, Code, Coordinator, Error, Result, find_league, invalid, taken};

/// In hexadecimal. It is short enough to type, and far too long to guess.
const CODE_DIGITS: usize = 20;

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

/// Returns a token for each entrant that is not a house agent. `label` is the actor's in the audit trail.
async fn enrol(
    locked: &LockedLeague<'_>,
    (actor, label): (Actor, &str),
    entrants: &[rpc::NewEntrant],
    is_late: bool,
) -> Result<Vec<rpc::NewToken>> {
    locked.consider(actor, &Event::Register { count: entrants.len(), is_late }).await?;
    let (db, league) = (&locked.db, &locked.league);
    let registered = db.entrants(league).await?;
    let mut names: league::DistinctNames = registered.iter().map(|entrant| entrant.name.as_str()).collect();
    let mut tokens = Vec::new();
    for new in entrants {
        check_entrant(new).map_err(invalid)?;
        if let Some(earlier) = names.add(&new.name) {
            return Err(taken("an entrant", earlier));
        }
        let entrant = db.add_entrant(league, new).await?.ok_or_else(|| taken("an entrant", &new.name))?;
        locked.audit(label, "register", &new.name).await?;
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
        league::contest::permits::check_new_league(&file)?;
        let platform = request.platform.unwrap_or_default();
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        claim_platform(&db, &platform).await?;
        let seed = file.seed.map_or_else(Seed::random, Seed::from_number);
        let mut league = db
            .create_league(&file.name, &file.settings, &platform, seed)
            .await?
            .ok_or_else(|| taken("a league", &file.name))?;
        league.seed_origin = if file.seed.is_some() { Origin::Organizer } else { Origin::Random };
        db.save_seed_origin(&league).await?;
        db.audit(&league, &caller.label(), "create", "").await?;
        let view = describe(&db, league).await?;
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
        let locked = self.lock_named(&mut session, &request.league).await?;
        let tokens =
            enrol(&locked, (caller.actor(), &caller.label()), &request.entrants, request.late).await?;
        locked.commit().await?;
        Ok(tokens)
    }

    /// Returns the code with which teams can now register themselves, unless the request only closes that.
    pub async fn invite(&self, caller: &Caller, request: rpc::InviteRequest) -> Result<rpc::InviteResponse> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, &request.league).await?;
        let mut code = String::new();
        if request.close {
            locked.db.set_invitation(&locked.league, None).await?;
            locked.audit(&caller.label(), "close invitation", "").await?;
        } else {
            locked.consider(caller.actor(), &Event::Invite).await?;
            code = new_secret()[..CODE_DIGITS].to_owned();
            locked.db.set_invitation(&locked.league, Some(&hash(&code))).await?;
            locked.audit(&caller.label(), "invite", "").await?;
        }
        locked.commit().await?;
        Ok(rpc::InviteResponse { code })
    }

    pub async fn sign_up(&self, request: rpc::SignUpRequest) -> Result<rpc::NewToken> {
        let mut session = self.store.session().await?;
        let league = find_league(&session.db(), &request.league).await?;
        // A stranger's guess does not wait for the league's lock.
        if !session.db().is_invited(&league, &hash(&request.code.to_ascii_lowercase())).await? {
            let problem = "the invitation code is wrong, or no longer good; ask the organizer";
            return Err(Error::Refused(Code::PermissionDenied, problem.to_owned()));
        }
        let (locked, name) = (self.lock(&mut session, league.id).await?, request.name.trim().to_owned());
        league::check_name(&name).map_err(invalid)?;
        // A team must not pass for another, or for an agent that fills a seat.
        let (lower, others) = (name.to_lowercase(), locked.db.entrants(&league).await?);
        if lower.starts_with("house:") || others.iter().any(|other| other.name.to_lowercase() == lower) {
            return Err(taken("an entrant", &name));
        }
        let team = rpc::NewEntrant { name, ..Default::default() };
        let token =
            enrol(&locked, (Actor::Entrant, "invited team"), &[team], false).await?.pop().unwrap_or_default();
        locked.commit().await?;
        Ok(token)
    }
}
