//! How each entrant of a stage is seated. Every lease and every report needs it.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use audit::report::Assigned;
use league::EntrantId;
use league::contest::division::Division;
use store::{Db, League, Match, Stage};
use tokio::sync::Mutex;

use crate::Result;

/// A seat that has been dealt never changes. But a restored database may use a stage's id again.
const KEPT_FOR: Duration = Duration::from_secs(1);

pub(crate) struct Lineup {
    /// Only its id, kind and round are sure to be current. Its terms do not change while it is played.
    pub stage: Stage,
    seats: HashMap<EntrantId, rpc::Seat>,
    filler: rpc::Seat,
    is_remote: bool,
    read_at: Instant,
}

/// By stage.
pub(crate) type Lineups = HashMap<i32, Arc<Lineup>>;

impl Lineup {
    async fn read(db: &Db<'_>, stage: i32) -> Result<Self> {
        let participants = db.participants(stage).await?;
        let is_remote = participants.iter().any(|one| one.runtime.as_deref() == Some(rpc::REMOTE_RUNTIME));
        let seats = participants.into_iter().map(|one| (one.id, one.seat)).collect();
        let filler = rpc::Seat {
            name: format!("house:{}", house::FILLER),
            house: house::FILLER.to_owned(),
            ..Default::default()
        };
        Ok(Self { stage: db.stage(stage).await?, seats, filler, is_remote, read_at: Instant::now() })
    }

    pub fn seat(&self, entrant: Option<EntrantId>) -> &rpc::Seat {
        entrant.and_then(|id| self.seats.get(&id)).unwrap_or(&self.filler)
    }

    /// The match's present attempt. `league` is [as of](League::as_of) the stage.
    pub fn assigned<'a>(&'a self, league: &'a League, dealt: &Match) -> Result<Assigned<'a>> {
        let (settings, stage) = (&league.settings, league.keys().of_stage(self.stage.key()));
        let stored = dealt.decode_roles()?;
        let (seed, roles) =
            Division::of(settings).deal(stage, dealt.number as u64, dealt.attempt as u32, &stored);
        Ok(Assigned {
            settings,
            seed,
            roles: if self.stage.draws_roles { stored } else { roles },
            seats: dealt.seats.iter().map(|&entrant| self.seat(entrant)).collect(),
        })
    }

    /// Not so if one of the match's entrants has been admitted since this was read.
    fn seats_all_of(&self, dealt: &Match) -> bool {
        let can_play = |seat: &rpc::Seat| self.is_remote || !seat.house.is_empty() || !seat.sha256.is_empty();
        dealt.seats.iter().flatten().all(|id| self.seats.get(id).is_some_and(can_play))
    }
}

/// The lineups that were read a moment ago.
#[derive(Clone, Default)]
pub(crate) struct RecentLineups(Arc<Mutex<Lineups>>);

impl RecentLineups {
    /// Has at least those of the stages that these matches belong to.
    pub async fn of(&self, db: &Db<'_>, matches: &[Match]) -> Result<Lineups> {
        let mut lineups = self.0.lock().await.clone();
        lineups.retain(|_, lineup| lineup.read_at.elapsed() < KEPT_FOR);
        for dealt in matches {
            if let Some(stage) = dealt.stage_id
                && !lineups.get(&stage).is_some_and(|lineup| lineup.seats_all_of(dealt))
            {
                lineups.insert(stage, Arc::new(Lineup::read(db, stage).await?));
                self.0.lock().await.clone_from(&lineups);
            }
        }
        Ok(lineups)
    }
}
