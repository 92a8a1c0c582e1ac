//! Draws a stage's roles when a match is handed out that has none for its attempt.
//!
//! That is so for the first match of a stage, for one that is played again, and after any change to the schedule.

use audit::roles::DrawnRoles;
use store::{DrawInputs, Match, Session, Stage};

use crate::contest::locked::LockedLeague;
use crate::{Coordinator, Error, Result};

async fn draw(locked: &LockedLeague<'_>, stage: &Stage, leased: &Match) -> Result<()> {
    let DrawInputs { serial, open, kept } = locked.db.draw_inputs(stage, leased).await?;
    let mut draw = rpc::RoleDraw { open, kept: kept.keys().copied().collect() };
    draw.kept.sort_unstable();
    let mut drawn = DrawnRoles {
        seed: locked.league.keys().of_stage(stage.key()),
        tables: locked.league.as_of(stage).settings.tables(),
        draws: serial,
        deals: kept,
    };
    let drawing = move || {
        drawn.draw(&draw).map_err(|error| Error::Fault(format!("cannot draw roles: {error}")))?;
        let roles = draw.open.iter().map(|one| league::encode_roles(&drawn.deals[&one.number].roles));
        Ok::<_, Error>((roles.collect::<Vec<_>>(), draw))
    };
    let (roles, draw) = tokio::task::spawn_blocking(drawing).await??;
    Ok(locked.db.add_role_draw(stage, serial, &draw, &roles).await?)
}

impl Coordinator {
    /// `None` if its lease has ended meanwhile.
    pub(super) async fn with_its_roles(
        &self,
        session: &mut Session,
        stage: &Stage,
        leased: Match,
    ) -> Result<Option<Match>> {
        if !stage.draws_roles {
            return Ok(Some(leased));
        }
        if session.db().drawn_roles(&leased).await?.is_none() {
            let locked = self.lock(session, leased.league_id).await?;
            draw(&locked, stage, &leased).await?;
            locked.commit().await?;
        }
        Ok(session.db().drawn_roles(&leased).await?.map(|roles| Match { roles, ..leased }))
    }
}
