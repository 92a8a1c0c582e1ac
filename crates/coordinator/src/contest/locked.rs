//! A transaction that holds a league's lock. Every change to a league goes through one.

use chrono::{DateTime, Utc};
use league::EntrantId;
use league::contest::{self, Actor, Contest, Effect, Event, Field, StageKey, Step};
use store::{Db, League, Session, Stage};

use super::dealer::Dealer;
use crate::read::ranking::{finalists_among, rank};
use crate::{Coordinator, Result, find_entrant, find_league};

/// Dropping it rolls everything back.
pub(crate) struct LockedLeague<'a> {
    pub db: Db<'a>,
    pub league: League,
    /// How many checks its effects have queued.
    pub rechecks: u64,
    coordinator: &'a Coordinator,
    to_deal: Vec<StageKey>,
    /// How many more steps of dealing this transaction may take.
    steps_left: u32,
    has_queued_work: bool,
    has_left_dealing: bool,
}

/// What the rules have made of an event. Nothing of it has been written.
pub(crate) struct Ruling {
    before: Contest,
    pub step: Step,
}

fn refusal(reason: &str) -> rpc::CheckReport {
    rpc::CheckReport {
        verdict: rpc::Verdict::Refused.to_string(),
        reason: reason.to_owned(),
        ..Default::default()
    }
}

impl Coordinator {
    pub(crate) async fn lock<'a>(
        &'a self,
        session: &'a mut Session,
        league: i32,
    ) -> Result<LockedLeague<'a>> {
        let db = session.begin().await?;
        Ok(LockedLeague {
            league: db.lock_league(league).await?,
            db,
            rechecks: 0,
            coordinator: self,
            to_deal: Vec::new(),
            steps_left: self.pace.steps_at_once,
            has_queued_work: false,
            has_left_dealing: false,
        })
    }

    pub(crate) async fn lock_named<'a>(
        &'a self,
        session: &'a mut Session,
        name: &str,
    ) -> Result<LockedLeague<'a>> {
        let league = find_league(&session.db(), name).await?;
        self.lock(session, league.id).await
    }

    /// What the rules need to know about an entrant. Ask before the transaction has written any result.
    pub(crate) async fn facts_of(
        &self,
        db: &Db<'_>,
        league: &League,
        entrant: EntrantId,
    ) -> Result<contest::Entrant> {
        let mut facts = db.entrant_facts(entrant).await?;
        facts.is_finalist |= self.finalists(db, league).await?.contains(&entrant);
        Ok(facts)
    }
}

impl LockedLeague<'_> {
    pub async fn facts_of(&self, name: &str) -> Result<contest::Entrant> {
        let entrant = find_entrant(&self.db, &self.league, name).await?;
        self.coordinator.facts_of(&self.db, &self.league, entrant.id).await
    }

    pub async fn audit(&self, actor: &str, action: &str, detail: &str) -> Result<()> {
        Ok(self.db.audit(&self.league, actor, action, detail).await?)
    }

    /// Has waiting workers look for work once this is committed.
    pub fn note_queued_work(&mut self) {
        self.has_queued_work = true;
    }

    /// Asks the rules. `moment` makes the event's time of the database's.
    pub async fn consider_at(
        &self,
        actor: Actor,
        event: &Event,
        moment: impl FnOnce(DateTime<Utc>) -> DateTime<Utc>,
    ) -> Result<Ruling> {
        let (before, now) = self.db.contest(&self.league).await?;
        Ok(Ruling { step: before.apply(actor, event, moment(now))?, before })
    }

    pub async fn consider(&self, actor: Actor, event: &Event) -> Result<Ruling> {
        self.consider_at(actor, event, |now| now).await
    }

    /// Asks the rules, and writes what they say. Returns whether that is anything.
    pub async fn apply(&mut self, actor: Actor, event: &Event) -> Result<bool> {
        let ruling = self.consider(actor, event).await?;
        let changes_anything = ruling.step.changes_anything(&ruling.before);
        self.carry_out(ruling).await?;
        Ok(changes_anything)
    }

    pub async fn carry_out(&mut self, ruling: Ruling) -> Result<()> {
        let mut next = Some(ruling);
        while let Some(Ruling { before, step }) = next.take() {
            self.db.save_contest(&mut self.league, &before, &step.next).await?;
            for effect in step.effects {
                if let Some(answer) = self.write(effect, &step.next).await? {
                    next = Some(self.consider(Actor::Coordinator, &answer).await?);
                }
            }
        }
        Ok(())
    }

    async fn stage(&self, key: StageKey) -> Result<Stage> {
        Ok(self.db.stage_at(&self.league, key).await?)
    }

    async fn stage_if_any(&self, key: Option<StageKey>) -> Result<Option<Stage>> {
        match key {
            Some(key) => Ok(Some(self.stage(key).await?)),
            None => Ok(None),
        }
    }

    async fn entrants_of(&self, field: Field) -> Result<Vec<EntrantId>> {
        match field {
            Field::Everyone => {
                Ok(self.db.entrants(&self.league).await?.iter().map(|entrant| entrant.id).collect())
            }
            Field::Finalists => {
                let qualifier = self.stage(StageKey::QUALIFIER).await?;
                Ok(finalists_among(&self.league, &rank(&self.db, &self.league, &qualifier, None).await?))
            }
        }
    }

    async fn recheck(&mut self, entrants: &[EntrantId]) -> Result<()> {
        let outdated = refusal("this version is too old to be checked again under the league's new settings");
        self.rechecks += self.db.recheck(&self.league, entrants, &outdated).await?;
        self.note_queued_work();
        Ok(())
    }

    /// Returns the event that answers the effect, if it asks for one.
    async fn write(&mut self, effect: Effect, contest: &Contest) -> Result<Option<Event>> {
        let (db, league) = (&self.db, &self.league);
        match effect {
            Effect::Note { action, detail } => self.audit("coordinator", action, &detail).await?,
            Effect::OpenStage { stage, min_games, field, benches } => {
                let stage =
                    db.create_stage(league, stage.kind, min_games, &self.entrants_of(field).await?).await?;
                if benches {
                    db.bench_failed_bundles(league, &stage).await?;
                }
            }
            Effect::Deal { stage, keeps_played } => {
                db.request_dealing(&self.stage(stage).await?, keeps_played, None).await?;
                self.to_deal.retain(|&other| other != stage);
                self.to_deal.push(stage);
            }
            Effect::Rank { stage } => {
                let table = rank(db, league, &self.stage(stage).await?, None).await?;
                let table = table.into_iter().map(|(_, ranked)| ranked).collect();
                return Ok(Some(Event::Ranked { is_clear: contest.is_clear(stage, table) }));
            }
            Effect::RetrySetAside { stage } => {
                let stage = self.stage_if_any(stage).await?;
                db.retry_set_aside(league, stage.map(|stage| stage.id)).await?;
            }
            Effect::VoidWork { worker, stage, rechecks } => {
                if rechecks {
                    db.doubt_checks_of(league, worker).await?;
                }
                if let Some(stage) = self.stage_if_any(stage).await? {
                    db.forgive_losses_on(&stage, worker).await?;
                    db.request_dealing(&stage, false, Some(worker)).await?;
                }
            }
            Effect::SaveTerms => {
                db.save_terms(league).await?;
                db.save_seed_origin(league).await?;
            }
            Effect::Recheck { field } => self.recheck(&self.entrants_of(field).await?).await?,
            Effect::RecheckEntrants { entrants } => self.recheck(&entrants).await?,

            Effect::Rename { entrant, name } => db.rename_entrant(&db.entrant(entrant).await?, &name).await?,
            Effect::Delete { entrant, leaves_place: true } => {
                db.delete_but_place(league, &db.entrant(entrant).await?).await?
            }
            Effect::Delete { entrant, leaves_place: false } => db.delete_entrants(&[entrant]).await?,
            Effect::SetOut { entrant, stage, reason, is_withdrawn } => {
                let stage = self.stage_if_any(stage).await?;
                db.set_withdrawn(entrant, is_withdrawn).await?;
                db.set_disqualified(entrant, stage.as_ref(), reason.as_deref()).await?;
            }
            Effect::LiftViolations { entrant, stage } => {
                _ = db.lift_violations(self.stage(stage).await?.id, entrant).await?
            }
            Effect::Forgive { entrant, stage } => _ = db.forgive(&self.stage(stage).await?, entrant).await?,
            Effect::Admit { entrant, stage } => _ = db.admit(&self.stage(stage).await?, entrant).await?,
            Effect::RefuseChecks { entrant, reason } => {
                _ = db.cancel_checks(league, entrant, &refusal(&reason)).await?
            }
            Effect::SetRanked { entrant, is_ranked } => db.set_unranked(entrant, !is_ranked).await?,
        }
        Ok(None)
    }

    /// Deals a stage here and now if that is quick, so that a small league never shows a stage half dealt.
    async fn deal_if_short(&mut self, key: StageKey) -> Result<()> {
        let (stage, pace) = (self.stage(key).await?, self.coordinator.pace);
        self.note_queued_work();
        if let Some(mut dealer) = Dealer::claim(&self.db, &self.league, stage, pace).await? {
            while dealer.steps_to_come() < self.steps_left {
                self.steps_left -= 1;
                let step = dealer.plan(&self.db).await?;
                if dealer.write(&self.db, step).await?.is_done() {
                    return Ok(());
                }
            }
            dealer.give_up(&self.db).await?;
        }
        self.has_left_dealing = true;
        Ok(())
    }

    /// Lets the league move on as far as it can.
    pub async fn settle(&mut self) -> Result<()> {
        loop {
            for stage in std::mem::take(&mut self.to_deal) {
                self.deal_if_short(stage).await?;
            }
            if !self.apply(Actor::Coordinator, &Event::Advance).await? {
                return Ok(());
            }
        }
    }

    /// Call [`settle`](Self::settle) first, unless nothing has changed that the rules look at.
    pub async fn commit(self) -> Result<()> {
        self.db.commit().await?;
        if self.has_queued_work {
            self.coordinator.queued.notify_waiters();
        }
        if self.has_left_dealing {
            self.coordinator.to_deal.notify_one();
        }
        Ok(())
    }

    pub async fn settle_and_commit(mut self) -> Result<()> {
        self.settle().await?;
        self.commit().await
    }
}
