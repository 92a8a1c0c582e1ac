//! Moves a league from phase to phase, and from stage to stage.

use chrono::{DateTime, Utc};

use super::division::Division;
use super::event::{Ruling, invalid, not_now};
use super::{Actor, Contest, Effect, Event, Field, Refusal, Stage, StageKey, Step, permits};
use crate::{EntrantId, MAX_GAMES, Phase, Schedule, StageKind};

const DEFAULT_PRACTICE_GAMES: u32 = 100;

/// `settle_cut` adds a tenth of the minimum at a time, and looks again.
const SETTLE_STEPS: u32 = 10;

/// So many matches set aside, if they are also a tenth of those played, show that something is broken.
const SET_ASIDE_ALARM: u32 = 10;

impl Contest {
    /// What `event` does at the moment `now`, or why it cannot happen.
    pub fn apply(&self, actor: Actor, event: &Event, now: DateTime<Utc>) -> Result<Step, Refusal> {
        if let Event::Submit { entrant, .. } = event {
            self.check_takes_bundle(actor, entrant)?;
        }
        permits::check(actor, event, self.phase)?;
        let mut step =
            Step { next: self.clone(), effects: Vec::new(), changes: Vec::new(), consequences: Vec::new() };
        match event {
            Event::Practise { games } => step.practise(*games, now)?,
            Event::CancelPractice if self.practice_in_play().is_none() => {
                not_now("no practice round is being played")?
            }
            Event::CancelPractice => step.end_practice(),
            Event::HostSelfPlay { games } => step.host_self_play(*games)?,
            Event::Freeze => step.freeze(),
            Event::Unfreeze => step.unfreeze(),
            Event::Start => step.start()?,
            Event::RunToEnd => step.run_to_end()?,
            Event::Pause { .. } if self.phase == Phase::Finished => {}
            Event::Pause { reason } if reason.is_empty() => {
                _ = step.next.paused.get_or_insert("by the organizer".to_owned())
            }
            Event::Pause { reason } => step.next.paused = Some(reason.clone()),
            Event::Resume => step.resume(),
            Event::Amend(amendment) => step.amend(amendment, now)?,
            Event::VoidWorker { worker, is_named } => step.void_worker(*worker, *is_named)?,
            Event::CheckAgain { entrants } => step.check_again(entrants)?,

            Event::Invite => self.check_is_open_to_teams()?,
            Event::Register { count, is_late } => self.check_registration(*count, *is_late, now)?,
            Event::Submit { entrant, is_late } => self.check_submission(entrant, *is_late, now)?,
            Event::HandIn { entrant } => self.check_hand_in(actor, entrant, now)?,

            Event::Rename { entrant, name, look_alike } => {
                step.rename(entrant, name, look_alike.as_deref())?
            }
            Event::Withdraw { entrant, reason } => step.withdraw(entrant, reason)?,
            Event::Delete { entrant } => step.delete(entrant)?,
            Event::Disqualify { entrant, reason } => step.disqualify(entrant, reason)?,
            Event::Reinstate { entrant, reason } => step.reinstate(entrant, reason)?,
            Event::RefuseChecks { entrant, reason } => step.refuse_checks(entrant, reason)?,
            Event::SetRanked { entrant, is_ranked } => step.set_ranked(entrant, *is_ranked),

            Event::Forfeited { stage } => step.deal(*stage, false),
            Event::Checked { entrant } => step.admit(entrant),
            Event::SetAside { last_fault, suspects } => step.make_up_for_set_aside(last_fault, suspects),
            Event::Ranked { is_clear } => step.extend_or_close(*is_clear),
            Event::Tick { grace } => step.follow_calendar(*grace, now),
            Event::Advance => step.advance(now),
        }
        Ok(step)
    }

    /// Whether the event is allowed, and would do anything. A page offers exactly these.
    pub fn offers(&self, actor: Actor, event: &Event, now: DateTime<Utc>) -> bool {
        self.apply(actor, event, now).is_ok_and(|step| step.changes_anything(self))
    }

    /// Who plays in a stage that opens now.
    pub(super) fn field(&self) -> Field {
        if self.phase <= Phase::Frozen { Field::Everyone } else { Field::Finalists }
    }

    /// The stage's `min_games` after one more step of `settle_cut` or `settle_top`, if its settings allow one.
    fn longer(&self, stage: &Stage) -> Option<u32> {
        let settings = self.settings_of(stage);
        let qualifier = &settings.qualifier;
        let longer = match (stage.key.kind, settings.finals) {
            (StageKind::Qualifier, _) => {
                let step = qualifier.min_games.div_ceil(SETTLE_STEPS);
                (stage.min_games + step).min(qualifier.min_games + qualifier.settle_cut)
            }
            (StageKind::Finals, Some(finals)) if finals.settle_top > 0 => {
                finals.length_after(stage.min_games, qualifier.advance)
            }
            _ => return None,
        };
        (longer > stage.min_games).then_some(longer)
    }
}

fn phase_of(stage: StageKind) -> Option<Phase> {
    match stage {
        StageKind::Practice => None,
        StageKind::Qualifier => Some(Phase::Qualifier),
        StageKind::Finals => Some(Phase::Finals),
    }
}

impl Step {
    pub fn changes_anything(&self, before: &Contest) -> bool {
        self.next != *before || !self.effects.is_empty()
    }

    pub(super) fn note(&mut self, action: &'static str, detail: impl ToString) {
        self.effects.push(Effect::Note { action, detail: detail.to_string() });
    }

    fn change_stage(&mut self, key: StageKey, change: impl FnOnce(&mut Stage)) {
        if let Some(stage) = self.next.stages.iter_mut().find(|stage| stage.key == key) {
            change(stage);
        }
    }

    pub(super) fn deal(&mut self, stage: StageKey, keeps_played: bool) {
        self.change_stage(stage, |stage| stage.dealing = true);
        self.effects.push(Effect::Deal { stage, keeps_played });
    }

    pub(super) fn open(&mut self, kind: StageKind, min_games: u32, now: DateTime<Utc>) {
        let earlier = self.next.stages.iter().rfind(|stage| stage.key.kind == kind);
        let key = StageKey { kind, round: earlier.map_or(1, |stage| stage.key.round + 1) };
        let benches = kind == StageKind::Practice && self.next.settings.practice.is_some();
        self.effects.push(Effect::OpenStage { stage: key, min_games, field: self.next.field(), benches });
        self.next.stages.push(Stage {
            key,
            min_games,
            finished: false,
            dealing: false,
            has_open_matches: false,
            games: 0,
            set_aside: 0,
            started_at: now,
            settings: None,
        });
        self.next.phase = phase_of(kind).unwrap_or(self.next.phase);
        self.note("open", kind);
        self.deal(key, false);
    }

    fn close(&mut self, key: StageKey) {
        self.change_stage(key, |stage| stage.finished = true);
        self.note("close", key.kind);
        let has_finals = self.next.settings.finals.is_some();
        (self.next.phase, self.next.starting) = match key.kind {
            StageKind::Practice => return,
            StageKind::Qualifier if has_finals && self.next.unattended => (Phase::Seeded, true),
            StageKind::Qualifier if has_finals => (Phase::Resubmission, false),
            StageKind::Qualifier | StageKind::Finals => (Phase::Finished, false),
        };
    }

    /// Makes the qualifier or the finals go on. What was to follow them has to be started anew.
    fn reopen(&mut self, key: StageKey) {
        let Some(phase) = phase_of(key.kind) else { return };
        self.end_practice();
        self.change_stage(key, |stage| stage.finished = false);
        (self.next.phase, self.next.starting) = (phase, false);
    }

    fn practise(&mut self, games: u32, now: DateTime<Utc>) -> Ruling {
        if games > MAX_GAMES {
            return invalid(format!("a round has at most {MAX_GAMES} games for each entrant"));
        }
        if self.next.starting {
            return not_now("practice is only before the qualifier, and between it and the finals");
        }
        if self.next.in_play().is_some() {
            return not_now("the previous practice round is still being played");
        }
        self.open(StageKind::Practice, if games == 0 { DEFAULT_PRACTICE_GAMES } else { games }, now);
        Ok(())
    }

    /// Ends the practice round, if one is being played. A round of no games is dealt only what it has played.
    pub(super) fn end_practice(&mut self) {
        let Some(key) = self.next.practice_in_play().map(|stage| stage.key) else { return };
        self.change_stage(key, |stage| stage.min_games = 0);
        self.deal(key, true);
        self.close(key);
    }

    fn freeze(&mut self) {
        self.next.phase = if self.next.phase <= Phase::Frozen { Phase::Frozen } else { Phase::Seeded };
    }

    fn unfreeze(&mut self) {
        self.next.phase = if self.next.phase == Phase::Frozen { Phase::Open } else { Phase::Resubmission };
        (self.next.starting, self.next.unattended) = (false, false);
    }

    pub(super) fn start(&mut self) -> Ruling {
        self.freeze();
        // Nobody can register after the qualifier, so finals without anybody are the way to the end.
        if self.next.entrants == 0 && self.next.phase == Phase::Frozen {
            return not_now("the league has no entrants");
        }
        self.end_practice();
        self.next.starting = true;
        Ok(())
    }

    fn run_to_end(&mut self) -> Ruling {
        self.next.unattended = true;
        if self.next.phase.is_between_stages() { self.start() } else { Ok(()) }
    }

    fn pause(&mut self, reason: String) {
        if self.next.paused.is_none() {
            self.note("pause", &reason);
            self.next.paused = Some(reason);
        }
    }

    /// A balanced deal depends on all before it, so a change to one match would void every later one.
    fn deal_around_set_aside(&mut self) {
        let Some(stage) = self.next.in_play() else { return };
        let is_balanced = self.next.settings_of(stage).qualifier.schedule == Schedule::Balanced;
        self.deal(stage.key, is_balanced && stage.key.kind != StageKind::Finals);
    }

    fn resume(&mut self) {
        self.next.paused = None;
        let stage = self.next.in_play().filter(|stage| stage.set_aside > 0).map(|stage| stage.key);
        if stage.is_some() || self.next.stuck_check.is_some() {
            self.effects.push(Effect::RetrySetAside { stage });
        }
        if stage.is_some() {
            self.deal_around_set_aside();
        }
    }

    fn make_up_for_set_aside(&mut self, last_fault: &str, suspects: &[String]) {
        self.deal_around_set_aside();
        let Some(stage) = self.next.in_play() else { return };
        let played = stage.games / u64::from(self.next.settings_of(stage).games_per_set(stage.key.kind));
        let count = self.next.set_aside;
        if count >= SET_ASIDE_ALARM && 10 * u64::from(count) >= played.min(10_000) {
            let mut reason =
                format!("{count} matches have failed on every worker, the last with: {last_fault}");
            for suspect in suspects.iter().take(3) {
                reason += &format!("; the matches of {suspect:?} keep faulting");
            }
            self.pause(reason);
        }
    }

    fn void_worker(&mut self, worker: i64, is_named: bool) -> Ruling {
        if self.next.phase == Phase::Finished && !is_named {
            return not_now("the league has finished, and is spared unless it is named");
        }
        let stage = self.next.changeable().map(|stage| stage.key);
        let rechecks = stage.is_none_or(|stage| stage.kind != StageKind::Finals);
        self.effects.push(Effect::VoidWork { worker, stage, rechecks });
        if let Some(stage) = stage {
            // A remote team's games are dear, and a balanced table depends on all before it.
            let is_remote = !Division::of(&self.next.settings).takes_bundles();
            self.deal(stage, is_remote && stage.kind != StageKind::Finals);
            self.reopen(stage);
        }
        Ok(())
    }

    fn check_again(&mut self, entrants: &[EntrantId]) -> Ruling {
        match self.next.decisive().map(|stage| stage.key) {
            Some(stage) if stage.kind == StageKind::Finals => return not_now("the finals have been dealt"),
            Some(stage) => self.reopen(stage),
            None => {}
        }
        self.effects.push(Effect::RecheckEntrants { entrants: entrants.to_vec() });
        Ok(())
    }

    /// Whether every timely upload is stored, and every check is done. One that fails everywhere is our
    /// fault, not a verdict, so the league waits for the organizer.
    fn checks_are_done(&mut self) -> bool {
        if let Some(stuck) = &self.next.stuck_check {
            self.pause(format!("no worker could check the bundle of {stuck}"));
        }
        self.next.checks == 0 && self.next.uploads == 0
    }

    fn extend_or_close(&mut self, is_clear: bool) {
        let Some(stage) = self.next.in_play() else { return };
        let key = stage.key;
        match self.next.longer(stage).filter(|_| !is_clear) {
            Some(longer) => {
                self.change_stage(key, |stage| stage.min_games = longer);
                self.deal(key, false);
            }
            None => self.close(key),
        }
    }

    fn advance(&mut self, now: DateTime<Utc>) {
        if self.next.is_dealing() {
            return;
        }
        // A decision has left a stage that had ended short of games.
        if let Some(stage) = self.next.changeable().filter(|stage| stage.finished && stage.has_open_matches) {
            return self.reopen(stage.key);
        }
        if let Some(stage) = self.next.in_play().cloned() {
            if stage.has_open_matches || (stage.key.kind == StageKind::Qualifier && !self.checks_are_done()) {
                return;
            }
            return match self.next.longer(&stage) {
                Some(_) => self.effects.push(Effect::Rank { stage: stage.key }),
                None => self.close(stage.key),
            };
        }
        if self.next.starting && self.checks_are_done() {
            self.next.starting = false;
            match self.next.settings.finals.filter(|_| self.next.phase == Phase::Seeded) {
                Some(finals) => self.open(StageKind::Finals, finals.games, now),
                None => self.open(StageKind::Qualifier, self.next.settings.qualifier.min_games, now),
            }
        }
    }
}
