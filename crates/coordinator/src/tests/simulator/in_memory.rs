//! Plays a sequence against the core alone. Counters stand in for the queue and the stored games.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use league::contest::{
    Actor, Amendment, Consequence, Contest, Effect, Entrant, Event, Field, Stage, StageKey, Terms,
};
use league::{Deadlines, LeagueFile, Phase, Settings, StageKind};
use rpc::control_request::Action;

use super::invariants;
use super::moves::{Edit, Move, Report, Scenario};
use crate::contest::control::event_of;

const HASH: &str = "the hash of the seed";

struct Model<'a> {
    scenario: &'a Scenario,
    contest: Contest,
    now: DateTime<Utc>,
    entrants: Vec<Entrant>,
    /// How many games each stage needs beyond its minimum, for entrants that have come in late.
    extra_games: BTreeMap<StageKey, u64>,
    /// The stages that had nobody to play when they were last dealt.
    deserted: BTreeSet<StageKey>,
}

fn settings_of(file: &str) -> Settings {
    LeagueFile::parse(&format!("name = 'cup'\n{file}")).unwrap().settings
}

impl Model<'_> {
    fn stage(&mut self, key: StageKey) -> &mut Stage {
        self.contest
            .stages
            .iter_mut()
            .find(|stage| stage.key == key)
            .expect("an effect names a stage that there is not")
    }

    fn entrant(&mut self, id: i32) -> &mut Entrant {
        self.entrants
            .iter_mut()
            .find(|entrant| entrant.id == id)
            .expect("an effect names an entrant that there is not")
    }

    fn pick(&self, team: usize) -> Option<Entrant> {
        self.entrants.get(team % self.entrants.len().max(1)).cloned()
    }

    fn add_entrant(&mut self, is_house: bool) {
        let mut entrant = Entrant::default();
        entrant.id = self.entrants.last().map_or(1, |last| last.id + 1);
        entrant.is_house = is_house;
        self.entrants.push(entrant);
    }

    /// Brings up to date what the state sums up, as loading it does.
    fn sum_up(&mut self) {
        let mut places = if self.contest.phase.has_ended_qualifier() { 5 } else { 0 };
        let has_finals = self.contest.stages.iter().any(|stage| stage.key.kind == StageKind::Finals);
        for entrant in self.entrants.iter_mut().filter(|_| !has_finals) {
            entrant.is_finalist =
                places > 0 && !entrant.is_out && !entrant.is_unranked && !entrant.is_kept_out;
            places -= u32::from(entrant.is_finalist);
        }
        let playing = || self.entrants.iter().filter(|entrant| !entrant.is_out);
        self.contest.entrants = self.entrants.len();
        self.contest.checks = playing().map(|entrant| entrant.unchecked).sum();
        self.contest.stuck_check.take_if(|_| self.contest.checks == 0);
        self.contest.can_practise = playing().any(|entrant| entrant.has_passed);
        for stage in &mut self.contest.stages {
            let wanted = u64::from(stage.min_games) + self.extra_games.get(&stage.key).unwrap_or(&0);
            stage.has_open_matches = !stage.dealing
                && stage.min_games > 0
                && stage.games < wanted
                && !self.deserted.contains(&stage.key);
        }
    }

    fn write(&mut self, effect: Effect) {
        match effect {
            Effect::OpenStage { stage, field, .. } => {
                for entrant in
                    self.entrants.iter_mut().filter(|one| field == Field::Everyone || one.is_finalist)
                {
                    entrant.is_in_a_stage = true;
                    entrant.is_kept_out |=
                        stage.kind == StageKind::Qualifier && !entrant.is_house && !entrant.has_passed;
                }
            }
            Effect::Deal { stage, .. } => {
                assert!(self.stage(stage).dealing, "a stage is to be dealt, and not marked so")
            }
            Effect::Rank { stage } => {
                let is_clear = self.stage(stage).games.is_multiple_of(3);
                assert!(self.apply(Actor::Coordinator, &Event::Ranked { is_clear }));
            }
            Effect::RetrySetAside { stage } => {
                self.contest.stuck_check = None;
                if let Some(stage) = stage {
                    self.contest.set_aside -= std::mem::take(&mut self.stage(stage).set_aside);
                }
            }
            Effect::VoidWork { stage: Some(stage), .. } => self.stage(stage).games /= 2,
            Effect::Recheck { .. } => {
                self.entrants.iter_mut().for_each(|entrant| entrant.unchecked = entrant.versions.min(1))
            }
            Effect::Delete { entrant, .. } => self.entrants.retain(|other| other.id != entrant),
            Effect::SetOut { entrant, stage, reason, .. } => {
                self.entrant(entrant).is_out = reason.is_some();
                let stage = stage.filter(|&stage| self.stage(stage).dealing && reason.is_none());
                stage.into_iter().for_each(|stage| *self.extra_games.entry(stage).or_default() += 1);
            }
            Effect::LiftViolations { entrant, .. } => self.entrant(entrant).has_violations = false,
            Effect::Admit { entrant, stage } if self.entrant(entrant).has_passed => {
                self.entrant(entrant).is_kept_out = false;
                *self.extra_games.entry(stage).or_default() += 1;
            }
            Effect::RefuseChecks { entrant, .. } => self.entrant(entrant).unchecked = 0,
            Effect::SetRanked { entrant, is_ranked } => self.entrant(entrant).is_unranked = !is_ranked,
            _ => {}
        }
    }

    /// Returns whether the rules have allowed it.
    fn apply(&mut self, actor: Actor, event: &Event) -> bool {
        self.sum_up();
        assert!(
            self.contest.apply(Actor::Public, event, self.now).is_err(),
            "the public can cause {event:?}"
        );
        let Ok(step) = self.contest.apply(actor, event, self.now) else { return false };
        self.contest = step.next;
        step.effects.into_iter().for_each(|effect| self.write(effect));
        true
    }

    fn deal(&mut self) {
        for stage in self.contest.stages.iter_mut().filter(|stage| stage.dealing) {
            stage.dealing = false;
            if self.entrants.iter().all(|entrant| entrant.is_out) {
                self.deserted.insert(stage.key);
            } else {
                self.deserted.remove(&stage.key);
            }
        }
    }

    fn settle(&mut self) {
        for _ in 0..100 {
            if !self.scenario.deals_in_steps {
                self.deal();
            }
            self.sum_up();
            if !self.contest.offers(Actor::Coordinator, &Event::Advance, self.now) {
                return;
            }
            self.apply(Actor::Coordinator, &Event::Advance);
        }
        panic!("the league never comes to rest");
    }

    /// Ends a check if one is waiting, and otherwise a match.
    fn report(&mut self, report: Report) {
        let is_success = matches!(report, Report::Success | Report::Twice);
        let waiting = self.entrants.iter_mut().find(|entrant| entrant.unchecked > 0);
        if let Some(entrant) = waiting.filter(|_| self.contest.stuck_check.is_none()) {
            (entrant.unchecked, entrant.has_passed) =
                (entrant.unchecked - 1, entrant.has_passed || is_success);
            let entrant = entrant.clone();
            assert!(self.apply(Actor::Coordinator, &Event::Checked { entrant }));
        } else if let Some(stage) =
            self.contest.in_play().filter(|stage| stage.has_open_matches).map(|stage| stage.key)
        {
            self.stage(stage).games += u64::from(is_success);
            self.entrants
                .iter_mut()
                .for_each(|entrant| entrant.has_played |= entrant.has_passed && entrant.is_in_a_stage);
            if let Report::Forfeit(team) | Report::Slips(team) = report {
                let id = self.pick(team).map(|entrant| entrant.id);
                id.into_iter().for_each(|id| self.entrant(id).has_violations = true);
                assert!(self.apply(Actor::Coordinator, &Event::Forfeited { stage }));
            }
        }
    }

    fn update(&mut self, edit: &Edit, is_confirmed: bool) {
        let settings = settings_of(&edit.file(self.scenario, &self.contest.settings.deadlines, self.now));
        let terms = Terms { settings, platform: BTreeMap::new(), seed_sha256: HASH.to_owned() };
        let event = |is_confirmed| Event::Amend(Box::new(Amendment { terms: terms.clone(), is_confirmed }));
        let (before, preview) =
            (self.contest.clone(), self.contest.apply(Actor::Organizer, &event(true), self.now));
        let foreseen = preview.as_ref().map(|step| step.consequences.clone()).unwrap_or_default();
        let goes_through =
            preview.is_ok() && (is_confirmed || !foreseen.iter().any(|one| one.needs_confirmation()));
        assert_eq!(self.apply(Actor::Organizer, &event(is_confirmed)), goes_through, "the preview was wrong");
        let has_ended = before.phase != Phase::Finished && self.contest.phase == Phase::Finished;
        assert_eq!(
            has_ended,
            goes_through && foreseen.contains(&Consequence::EndsLeague),
            "the preview was wrong"
        );
    }

    fn make(&mut self, next: &Move) {
        match *next {
            Move::Control { action, team } => {
                let (reason, new_name) = ("for a reason".to_owned(), "another".to_owned());
                let request = rpc::ControlRequest {
                    action: action.into(),
                    reason,
                    new_name,
                    games: 2,
                    ..Default::default()
                };
                if self.entrants.is_empty() && crate::contest::control::concerns_an_entrant(action) {
                    return;
                }
                let event = event_of(&request, self.pick(team).unwrap_or_default(), None).unwrap();
                assert!(
                    self.contest.apply(Actor::Entrant, &event, self.now).is_err(),
                    "a team can cause {event:?}"
                );
                self.apply(Actor::Organizer, &event);
            }
            Move::Register { is_house, is_late } => {
                if self.apply(Actor::Organizer, &Event::Register { count: 1, is_late }) {
                    self.add_entrant(is_house);
                }
            }
            Move::Submit { team, by_organizer, is_late } => {
                let Some(entrant) = self.pick(team) else { return };
                let (id, actor) = (entrant.id, if by_organizer { Actor::Organizer } else { Actor::Entrant });
                if self.apply(actor, &Event::Submit { entrant, is_late }) {
                    self.entrant(id).versions += 1;
                    self.entrant(id).unchecked += 1;
                }
            }
            Move::StrandUpload { .. } => self.contest.uploads += u32::from(self.contest.phase == Phase::Open),
            Move::Update { ref edit, is_confirmed } => self.update(edit, is_confirmed),
            Move::Report { report, .. } => self.report(report),
            Move::Work { rounds, .. } => {
                for _ in 0..rounds.min(if self.contest.paused.is_some() { 0 } else { 12 }) {
                    self.report(Report::Success);
                    self.deal();
                    self.settle();
                }
            }
            Move::FailEverywhere => {
                match self.contest.in_play().filter(|stage| stage.has_open_matches).map(|stage| stage.key) {
                    _ if self.contest.checks > 0 => {
                        self.contest.stuck_check = Some("a team: a fault".to_owned())
                    }
                    Some(stage) => {
                        self.stage(stage).set_aside += 5;
                        self.contest.set_aside += 5;
                    }
                    None => return,
                }
                assert!(self.apply(
                    Actor::Coordinator,
                    &Event::SetAside { last_fault: "a fault".to_owned(), suspects: Vec::new() }
                ));
            }
            Move::VoidWorker { is_named, .. } => {
                _ = self.apply(Actor::Organizer, &Event::VoidWorker { worker: 1, is_named })
            }
            Move::Deal { .. } => self.deal(),
            Move::Wait { seconds } => {
                (self.now, self.contest.uploads) = (self.now + TimeDelta::seconds(seconds.into()), 0);
                assert!(self.apply(Actor::Coordinator, &Event::Tick { grace: Duration::from_secs(30) }));
            }
            Move::Lease { .. } | Move::Restart => {}
        }
    }

    fn make_and_check(&mut self, next: &Move) {
        let before = self.contest.clone();
        self.make(next);
        self.settle();
        invariants::check(&before, &self.contest, next, self.now);
    }
}

pub fn play(scenario: &Scenario, moves: &[Move]) {
    let now = "2030-01-01T00:00:00Z".parse().unwrap();
    let contest = Contest::new(
        settings_of(&Edit::FIRST.file(scenario, &Deadlines::default(), now)),
        HASH.to_owned(),
        now,
    );
    let mut model = Model {
        scenario,
        contest,
        now,
        entrants: Vec::new(),
        extra_games: BTreeMap::new(),
        deserted: BTreeSet::new(),
    };
    (0..7).for_each(|team| model.add_entrant(team >= 4));
    for team in 0..3 {
        model.make_and_check(&Move::Submit { team, by_organizer: false, is_late: false });
    }
    moves.iter().for_each(|next| model.make_and_check(next));

    let control = |action| Move::Control { action, team: 0 };
    for _ in 0..20 {
        if model.entrants.is_empty() {
            model.make_and_check(&control(Action::Unfreeze));
            model.make_and_check(&Move::Register { is_house: true, is_late: true });
        }
        for next in [
            Move::Wait { seconds: 60 },
            control(Action::Resume),
            control(Action::RunToEnd),
            Move::Work { worker: 0, rounds: 12 },
        ] {
            model.make_and_check(&next);
        }
        if model.contest.phase == Phase::Finished && !model.contest.is_dealing() {
            return;
        }
    }
    panic!("the league cannot be brought to its end, and its phase is {}", model.contest.phase);
}
