//! Decides whether a stored league is resumed, refused or put aside.

use anyhow::bail;
use league::{Phase, Seed};
use source::Packed;

use crate::backend::Backend;

/// How the stored league differs from the one that is described now, if it does.
async fn difference(
    db: &store::Db<'_>,
    stored: &store::League,
    packed: &Packed<'_>,
) -> anyhow::Result<Option<String>> {
    let file = &packed.source.file;
    if stored.settings != file.settings_in_place_of(&stored.settings, &packed.source.text)
        || file.seed.is_some_and(|seed| Seed::from_number(seed) != stored.seed())
    {
        return Ok(Some("its settings have changed".to_owned()));
    }
    if stored.platform != packed.platform.hashes {
        return Ok(Some("its platform has changed".to_owned()));
    }
    let (entrants, unranked) = (db.entrants(stored).await?, packed.source.unranked()?);
    for entrant in &entrants {
        let Some(now) = file.entrants.iter().find(|now| now.name.value == entrant.name) else {
            return Ok(Some(format!("{:?} is no longer in it", entrant.name)));
        };
        let same_kind = entrant.house.as_ref() == now.house.as_ref().map(|house| &house.value)
            && entrant.requested_role == now.role;
        // A bundle that was refused is not stored, so only a change of verdict can show.
        let same_bundle =
            db.bundles(entrant.id).await?.first().zip(packed.bundle(now)).is_none_or(|(then, bundle)| {
                let same_content = then.sha256 == bundle.sha256
                    || (then.sha256.is_empty() && !bundle.can_be_run(now.entry.as_deref()));
                same_content && then.entry == now.entry.clone().unwrap_or_default()
            });
        // An attempt that was interrupted may have left an entrant registered, and not yet unranked.
        if entrant.unranked != unranked.contains(&entrant.name)
            && (entrant.unranked || stored.phase != Phase::Open)
        {
            return Ok(Some(format!("whether {:?} is ranked has changed", entrant.name)));
        }
        if !same_kind || !same_bundle {
            return Ok(Some(format!("the agent of {:?} has changed", entrant.name)));
        }
    }
    Ok((stored.phase != Phase::Open && entrants.len() != file.entrants.len())
        .then(|| "it has new entrants".to_owned()))
}

/// Makes sure that a stored league of this name is the one to go on with.
pub async fn reconcile(backend: &Backend, packed: &Packed<'_>, fresh: bool) -> anyhow::Result<()> {
    let (session, name) = (backend.store.session().await?, &packed.source.file.name);
    let db = session.db();
    let Some(mut stored) = db.league_named(name).await? else { return Ok(()) };
    match difference(&db, &stored, packed).await? {
        None if !fresh => return Ok(()),
        // People edit an AutoStarter.ini and its agents between runs, and expect new games.
        Some(change) if !fresh && packed.source.log_folder.is_none() => {
            bail!(
                "the league {name:?} was started earlier, and {change}; undo that to resume, or add --fresh to start again"
            )
        }
        _ => {}
    }
    let earlier = format!("{}-{}", name.chars().take(50).collect::<String>(), stored.id);
    stored.paused =
        (stored.phase != Phase::Finished).then(|| "it was started again under its name".to_owned());
    db.save_league(&stored).await?;
    db.rename_league(&stored, &earlier).await?;
    eprintln!("Starting again. The earlier league is kept as {earlier:?}.");
    Ok(())
}
