//! Makes a stage's matches what its seed, its field and its forfeits call for, a page at a time.
//!
//! Each step is planned without the league's lock, and written in a short transaction under it. A result that
//! arrives in between changes no plan, unless it has a forfeit or sets a match aside, and that ends the dealer's
//! claim. Whoever claims the stage next starts from match 0, and finds nothing to do in the pages that are right.

use std::collections::{BTreeSet, HashMap};
use std::convert::Infallible;
use std::ops::Range;
use std::time::Duration;

use league::{Contender, Deal, EntrantId, Planner};
use store::{Claim, Db, League, NewMatch, Stage, Summary};

use crate::{Coordinator, Result};

/// A coordinator that takes no step for so long has gone, and another takes the stage up.
const CLAIM_TERM: Duration = Duration::from_secs(15);

/// How often a coordinator looks for dealing that another has left.
const POLL: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug)]
pub(crate) struct Pace {
    /// How many matches a step reads or writes, unless their sets are long.
    pub page: i32,
    /// How many steps may be taken within the request that has caused them.
    pub steps_at_once: u32,
}

impl Default for Pace {
    fn default() -> Self {
        Self { page: 2000, steps_at_once: 12 }
    }
}

/// What a dealer is at. It goes through these in order.
#[derive(Clone, Copy)]
enum Task {
    /// Pins and voids what has been played, from the end down to match 0.
    Sweep {
        below: i32,
    },
    /// Takes back the forfeits for slips that voided matches had.
    Review,
    Walk {
        next: i32,
    },
    /// Takes out what lies past the stage's end.
    Trim {
        next: i32,
    },
    /// Finds the slowest calls anew, where they were in voided matches.
    Peaks,
    Finish,
}

/// One transaction's work.
pub(crate) enum Step {
    Sweep(Range<i32>),
    Review,
    Replace { numbers: Vec<i32>, fresh: Vec<NewMatch> },
    Trim(Range<i32>),
    Peaks,
    Finish(Summary),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Progress {
    Unfinished,
    Done,
}

impl Progress {
    pub fn is_done(self) -> bool {
        self == Self::Done
    }
}

pub(crate) struct Dealer {
    /// With the stage's own settings.
    league: League,
    stage: Stage,
    claim: Claim,
    planner: Planner,
    runtimes: HashMap<EntrantId, String>,
    page: i32,
    /// The end of the schedule as it was found.
    old_end: i32,
    task: Task,
}

impl Dealer {
    /// Needs the league's lock. `None` if the stage needs no dealing, or another is at it.
    pub async fn claim(db: &Db<'_>, league: &League, stage: Stage, pace: Pace) -> Result<Option<Self>> {
        let Some(claim) = db.claim_dealing(&stage, CLAIM_TERM).await? else { return Ok(None) };
        let (league, participants) = (league.as_of(&stage).into_owned(), db.participants(stage.id).await?);
        let contender =
            |one: &store::Participant| Contender { id: one.id, role: one.requested_role, out: one.excluded };
        let contenders: Vec<Contender> = participants.iter().map(contender).collect();
        let seed = league.keys().of_stage(stage.key()).0;
        let mut dealer = Self {
            planner: Planner::with_method(
                stage.method,
                &league.settings,
                stage.kind,
                stage.min_games,
                seed,
                &contenders,
            )
            .leaving_roles_open(stage.draws_roles),
            runtimes: participants.into_iter().filter_map(|one| Some((one.id, one.runtime?))).collect(),
            // Long sets make long rows.
            page: (pace.page * 10 / league.settings.games_per_set(stage.kind) as i32).clamp(1, pace.page),
            old_end: db.end_of_schedule(&stage).await?,
            task: Task::Review,
            claim,
            league,
            stage,
        };
        dealer.sweep_below(dealer.claim.sweep.below);
        Ok(Some(dealer))
    }

    fn sweep_below(&mut self, below: i32) {
        self.task = match below {
            0 if self.claim.sweep.workers.is_empty() => Task::Walk { next: 0 },
            0 => Task::Review,
            _ => Task::Sweep { below },
        };
    }

    fn trim_from(&mut self, next: i32) {
        self.task = if next < self.old_end { Task::Trim { next } } else { Task::Peaks };
    }

    /// At least so many will follow the next one.
    pub fn steps_to_come(&self) -> u32 {
        let matches = match self.task {
            Task::Sweep { below } => below.saturating_add(self.old_end),
            Task::Review => self.old_end,
            Task::Walk { next } | Task::Trim { next } => self.old_end - next,
            Task::Peaks | Task::Finish => 0,
        };
        (matches.max(0) / self.page) as u32
    }

    fn new_match(&self, number: i32, deal: Deal) -> NewMatch {
        let runtimes: BTreeSet<&String> =
            deal.table.iter().flatten().filter_map(|id| self.runtimes.get(id)).collect();
        let runtimes = runtimes.into_iter().cloned().collect();
        NewMatch { number, roles: league::encode_roles(&deal.roles), seats: deal.table, runtimes }
    }

    async fn walk(&mut self, db: &Db<'_>, numbers: Range<i32>) -> Result<Step> {
        let existing: HashMap<_, _> = db.dealt(&self.stage, numbers.clone()).await?.into_iter().collect();
        let mut fresh = Vec::new();
        self.task = Task::Walk { next: numbers.end };
        for number in numbers {
            match self.planner.step(existing.get(&number)) {
                league::Step::Keep => {}
                league::Step::Deal(deal) => fresh.push(self.new_match(number, deal)),
                league::Step::End => {
                    self.trim_from(number);
                    break;
                }
            }
        }
        let numbers =
            fresh.iter().map(|fresh| fresh.number).filter(|number| existing.contains_key(number)).collect();
        Ok(Step::Replace { numbers, fresh })
    }

    /// Only reads.
    pub async fn plan(&mut self, db: &Db<'_>) -> Result<Step> {
        match self.task {
            Task::Sweep { below } => {
                let first = (below - self.page).max(0);
                self.sweep_below(first);
                Ok(Step::Sweep(first..below))
            }
            Task::Review => Ok(Step::Review),
            Task::Walk { next } => self.walk(db, next..next + self.page).await,
            Task::Trim { next } => {
                self.trim_from(next + self.page);
                Ok(Step::Trim(next..next + self.page))
            }
            Task::Peaks => Ok(Step::Peaks),
            Task::Finish => Ok(Step::Finish(db.summary_of(&self.stage).await?)),
        }
    }

    /// Returns whether there were any left to refresh. An entrant's cost about as much as its matches.
    async fn refresh_peaks(&self, db: &Db<'_>) -> Result<bool> {
        let entrants = 20 * self.page as u32 / self.stage.min_games.max(1);
        Ok(db.refresh_peaks(&self.stage, entrants.max(1)).await?)
    }

    /// Needs the league's lock, and a claim that still stands.
    pub async fn write(&mut self, db: &Db<'_>, step: Step) -> Result<Progress> {
        let (stage, sweep) = (&self.stage, &self.claim.sweep);
        match step {
            Step::Sweep(numbers) => {
                db.void_matches_of(stage, &sweep.workers, numbers.clone()).await?;
                if sweep.pins {
                    db.pin(stage, numbers.clone(), stage.kind.replays_for_absentees()).await?;
                }
                db.note_swept(stage, numbers.start).await?;
            }
            Step::Review if self.refresh_peaks(db).await? => {}
            Step::Review => {
                db.review_tolerance(stage, |slips| self.league.settings.limits.past_tolerance(slips)).await?;
                self.task = Task::Walk { next: 0 };
            }
            Step::Replace { numbers, fresh } => {
                db.take_out(stage, &numbers).await?;
                db.add_matches(&self.league, stage, &fresh).await?;
            }
            Step::Trim(numbers) => db.take_out_unpinned(stage, numbers).await?,
            Step::Peaks if self.refresh_peaks(db).await? => {}
            Step::Peaks => self.task = Task::Finish,
            Step::Finish(summary) => {
                db.finish_dealing(stage, summary).await?;
                return Ok(Progress::Done);
            }
        }
        Ok(Progress::Unfinished)
    }

    /// Leaves the rest to whoever claims the stage next.
    pub async fn give_up(self, db: &Db<'_>) -> Result<()> {
        db.renew_claim(&self.stage, &self.claim, Duration::ZERO).await?;
        Ok(())
    }
}

impl Coordinator {
    async fn claim_dealing(&self, league: i32, stage: i32) -> Result<Option<Dealer>> {
        let mut session = self.store.session().await?;
        let locked = self.lock(&mut session, league).await?;
        let dealer =
            Dealer::claim(&locked.db, &locked.league, locked.db.stage(stage).await?, self.pace).await?;
        locked.commit().await?;
        Ok(dealer)
    }

    /// Returns the dealer if it has more to do.
    pub(crate) async fn deal_one_step(&self, mut dealer: Dealer) -> Result<Option<Dealer>> {
        let mut session = self.store.session().await?;
        let step = dealer.plan(&session.db()).await?;
        let mut locked = self.lock(&mut session, dealer.league.id).await?;
        if !locked.db.renew_claim(&dealer.stage, &dealer.claim, CLAIM_TERM).await? {
            return Ok(None);
        }
        if !dealer.write(&locked.db, step).await?.is_done() {
            return locked.commit().await.map(|()| Some(dealer));
        }
        locked.note_queued_work();
        locked.settle_and_commit().await.map(|()| None)
    }

    pub(crate) async fn claim_all(&self, dealers: &mut Vec<Dealer>) -> Result<()> {
        let stages = self.store.session().await?.db().stages_to_deal().await?;
        for (league, stage) in stages {
            dealers.extend(self.claim_dealing(league, stage).await?);
        }
        Ok(())
    }

    /// Stages take turns, so that a short one does not wait for a long one.
    pub(crate) async fn keep_dealing(&self) -> Infallible {
        let mut dealers = Vec::new();
        loop {
            if let Err(error) = self.claim_all(&mut dealers).await {
                tracing::debug!(%error, "cannot look for stages to deal");
            }
            if dealers.is_empty() {
                // Either way it is time to look again.
                let _ = tokio::time::timeout(POLL, self.to_deal.notified()).await;
            }
            for dealer in std::mem::take(&mut dealers) {
                match self.deal_one_step(dealer).await {
                    Ok(dealer) => dealers.extend(dealer),
                    Err(error) => tracing::warn!(%error, "cannot deal a stage, and will try again"),
                }
            }
        }
    }
}
