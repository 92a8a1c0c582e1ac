//! What only an entrant and the organizer may see of it.

use crate::{Caller, Coordinator, Result};

impl Coordinator {
    pub async fn dossier(&self, caller: &Caller, league: &str, entrant: &str) -> Result<rpc::Dossier> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, entrant) = caller.act_for(&db, league, entrant).await?;
        let is_finalist = self.finalists(&db, &league).await?.contains(&entrant.id);
        Ok(rpc::Dossier {
            materials: if is_finalist { db.materials(&[entrant.id]).await?.pop() } else { None },
            bundles: db.bundles(entrant.id).await?,
            conduct: db.conduct_by_stage(entrant.id).await?,
            incidents: db.incidents(entrant.id).await?,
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
