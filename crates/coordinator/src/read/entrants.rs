//! What only an entrant and the organizer may see of it.

use store::roster::TeamSummary;

use crate::{Caller, Coordinator, Result, find_league};

/// `None` if there is nothing to replay.
fn replay_flags(settings: &league::Settings, name: &str, entry: &str, log: &str) -> Option<String> {
    let (rules, limits) = (settings.rule_set_name(), settings.limits);
    let players = wire::Transcript::parse_stored(rules, log).ok().filter(|_| settings.nlp.is_none())?.players;
    // The log has the name that it had then.
    let seat = players
        .iter()
        .find(|player| player.team == name)
        .map_or("N".to_owned(), |player| player.seat.to_string());
    let mut flags = format!(
        "--rules {rules} --seat {seat} --time-ms {} --warm-up-ms {}",
        limits.time_ms, limits.warm_up_ms
    );
    if limits.tolerance == 0.0 {
        flags += " --no-tolerance";
    }
    if !entry.is_empty() {
        flags += &format!(" --entry='{}'", entry.replace('\'', r"'\''"));
    }
    Some(flags)
}

impl Coordinator {
    pub async fn team_summaries(&self, caller: &Caller, league: &str) -> Result<Vec<TeamSummary>> {
        caller.require_organizer()?;
        let session = self.store.session().await?;
        Ok(session.db().team_summaries(&find_league(&session.db(), league).await?).await?)
    }

    pub async fn dossier(&self, caller: &Caller, league: &str, entrant: &str) -> Result<rpc::Dossier> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, entrant) = caller.act_for(&db, league, entrant).await?;
        let is_finalist = self.finalists(&db, &league).await?.contains(&entrant.id);
        let (bundles, mut incidents) = (db.bundles(entrant.id).await?, db.incidents(entrant.id).await?);
        let entry = bundles.iter().find(|bundle| bundle.current).map_or("", |bundle| &bundle.entry);
        for incident in incidents.iter_mut().filter(|incident| !incident.spoiled_log.is_empty()) {
            incident.replay_flags =
                replay_flags(&league.settings, &entrant.name, entry, &incident.spoiled_log)
                    .unwrap_or_default();
        }
        Ok(rpc::Dossier {
            materials: if is_finalist { db.materials(&[entrant.id]).await?.pop() } else { None },
            bundles,
            conduct: db.conduct_by_stage(entrant.id).await?,
            incidents,
            replaced: db.replaced(entrant.id).await?,
            lost_connections: db.lost_connections(entrant.id).await?,
            self_play: db.self_play_games(entrant.id).await?,
            name: entrant.name,
            house: entrant.house,
            disqualified: entrant.disqualified,
            withdrawn: entrant.withdrawn,
            unranked: entrant.unranked,
        })
    }
}
