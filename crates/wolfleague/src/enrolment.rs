//! Gets a league's file, platform and bundles onto a coordinator.

use rpc::control_request::Action;
use source::{Packed, PackedPlatform};

use crate::client::{self, Client};

pub async fn upload(client: &mut Client, platform: &PackedPlatform) -> anyhow::Result<()> {
    for archive in platform.archives.values() {
        client::upload_platform(client, archive).await?;
    }
    Ok(())
}

pub async fn create(client: &mut Client, packed: &Packed<'_>) -> anyhow::Result<rpc::League> {
    upload(client, &packed.platform).await?;
    let request = rpc::CreateLeagueRequest {
        league_file: packed.source.text.clone(),
        platform: Some(packed.platform.hashes.clone()),
    };
    Ok(client.create_league(request).await?.into_inner())
}

/// Creates the league and enrols its entrants, as far as that has not been done.
pub async fn set_up(client: &mut Client, packed: &Packed<'_>) -> anyhow::Result<rpc::League> {
    let league = match client.get_league(client::league_request(&packed.source.file.name)).await {
        Err(status) if status.code() == tonic::Code::NotFound => create(client, packed).await?,
        league => league?.into_inner(),
    };
    if league.read_phase() == Some(league::Phase::Open) {
        enrol(client, packed, &league).await?;
    }
    Ok(league)
}

pub async fn unrank(client: &mut Client, league: &str, entrants: Vec<String>) -> anyhow::Result<()> {
    for entrant in entrants {
        let action = Action::Unrank.into();
        client
            .control(rpc::ControlRequest { league: league.to_owned(), action, entrant, ..Default::default() })
            .await?;
    }
    Ok(())
}

/// Registers the entrants and submits their bundles, or those that an interrupted attempt did not.
pub async fn enrol(
    client: &mut Client,
    packed: &Packed<'_>,
    league: &rpc::League,
) -> anyhow::Result<Vec<rpc::NewToken>> {
    let entrants = &packed.source.file.entrants;
    let new =
        entrants.iter().filter(|entrant| !league.entrants.contains(&entrant.name.value)).map(Into::into);
    let request = rpc::RegisterRequest { league: league.name.clone(), entrants: new.collect(), late: true };
    let tokens = client.register(request).await?.into_inner().tokens;
    unrank(client, &league.name, packed.source.unranked()?).await?;
    for (entrant, bundle) in entrants.iter().filter_map(|entrant| Some((entrant, packed.bundle(entrant)?))) {
        let (league, name) = (league.name.clone(), entrant.name.value.clone());
        let dossier =
            client.get_dossier(rpc::EntrantRequest { league: league.clone(), entrant: name.clone() }).await?;
        if dossier.into_inner().bundles.is_empty() {
            let entry = entrant.entry.clone().unwrap_or_default();
            let header =
                rpc::SubmitRequest { league, entrant: name, entry, late: true, ..Default::default() };
            client::submit(client, header, bundle.archive()).await?;
        }
    }
    Ok(tokens)
}
