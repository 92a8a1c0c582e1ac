//! Reads a league's file back, amends the league by it, or deletes the league.

use std::collections::BTreeMap;

use league::contest::seeds::Origin;
use league::contest::{Amendment, Change, Event, Terms};
use league::{LeagueFile, STORED_PLATFORM, Seed};
use store::{League, TokenRole};

use super::registry::claim_platform;
use crate::{Caller, Coordinator, Error, Result, find_league, invalid};

/// The league as the file would have it.
fn amended(league: &League, file: LeagueFile, update: rpc::UpdateLeagueRequest) -> League {
    let mut league = league.clone();
    league.settings = file.settings_in_place_of(&league.settings, &update.league_file);
    league.platform = update.platform.unwrap_or(league.platform);
    if let Some(seed) = file.seed {
        league.set_seed(Seed::from_number(seed));
        league.seed_origin = Origin::Organizer;
    }
    league
}

impl Coordinator {
    pub async fn platform(&self, caller: &Caller, league: &str) -> Result<rpc::Platform> {
        caller.require(TokenRole::Organizer)?;
        Ok(find_league(&self.store.session().await?.db(), league).await?.platform)
    }

    /// The league's present settings, as a file that changes nothing if it is sent back.
    pub async fn league_file(&self, caller: &Caller, league: &str) -> Result<String> {
        caller.require(TokenRole::Organizer)?;
        let league = find_league(&self.store.session().await?.db(), league).await?;
        let rpc::Platform { java, python, dotnet, dotnet_starter } = &league.platform;
        let mut platform = BTreeMap::new();
        for (key, hash, within) in
            [("java", java, ""), ("python", python, ""), ("dotnet", dotnet, dotnet_starter.as_str())]
        {
            if !hash.is_empty() {
                platform.insert(
                    key,
                    format!("{STORED_PLATFORM}{hash}/{within}").trim_end_matches('/').to_owned(),
                );
            }
        }
        league::write_file(&league.name, &league.settings, &platform).map_err(Error::Fault)
    }

    /// As [`amend_league`](Self::amend_league), without a preview or a confirmation.
    pub async fn update_league(
        &self,
        caller: &Caller,
        request: rpc::UpdateLeagueRequest,
    ) -> Result<rpc::UpdateLeagueResponse> {
        self.amend_league(
            caller,
            rpc::AmendLeagueRequest { update: Some(request), dry_run: false, confirmed: false },
        )
        .await
    }

    pub async fn amend_league(
        &self,
        caller: &Caller,
        request: rpc::AmendLeagueRequest,
    ) -> Result<rpc::UpdateLeagueResponse> {
        caller.require(TokenRole::Organizer)?;
        let update = request.update.unwrap_or_default();
        let file = LeagueFile::parse(&update.league_file).map_err(|error| invalid(error.to_string()))?;
        let mut session = self.store.session().await?;
        let mut locked = self.lock_named(&mut session, &file.name).await?;
        if let Some(platform) = &update.platform {
            claim_platform(&locked.db, platform).await?;
        }
        let league = amended(&locked.league, file, update);
        let terms = Terms {
            settings: league.settings.clone(),
            platform: league.platform.by_key(),
            seed_sha256: league.keys().sha256(),
        };
        let amendment = Amendment { terms, is_confirmed: request.confirmed || request.dry_run };
        let ruling = locked.consider(caller.actor(), &Event::Amend(Box::new(amendment))).await?;
        let mut response = rpc::UpdateLeagueResponse {
            consequences: ruling.step.consequences.iter().map(ToString::to_string).collect(),
            needs_confirmation: ruling.step.consequences.iter().any(|one| one.needs_confirmation()),
            ..Default::default()
        };
        for Change { key, before, after } in ruling.step.changes.clone() {
            locked.audit(&caller.label(), "update", &format!("{key}: {before:?} to {after:?}")).await?;
            response.changes.push(rpc::Change { key, before, after });
        }
        locked.league = league;
        locked.carry_out(ruling).await?;
        response.rechecks = locked.rechecks as u32;
        if !request.dry_run {
            locked.settle_and_commit().await?;
        }
        Ok(response)
    }

    pub async fn delete_league(&self, caller: &Caller, name: &str) -> Result<rpc::DeleteLeagueResponse> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let locked = self.lock_named(&mut session, name).await?;
        let id = locked.league.id;
        locked.audit(&caller.label(), "delete", "").await?;
        locked.db.delete_league(&locked.league).await?;
        locked.commit().await?;
        drop(session);
        self.group_commits.lock().await.remove(&id);
        Ok(rpc::DeleteLeagueResponse { archives_freed: self.collect_archives().await? })
    }
}
