//! Named scenarios. The coordinator's simulator tries the orders that nobody thought of.

use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};

use super::seeds::LeagueSeed;
use super::violation::{History, State, Submissions};
use super::*;
use crate::{LeagueFile, Phase, Seed, Settings, StageKind};

const FINALS: &str = "qualifier = { min_games = 10, seats = 5, advance = 5 }\nfinals.games = 5";
const NO_FINALS: &str = "qualifier = { min_games = 10, seats = 5, advance = 5 }";

fn settings(text: &str) -> Settings {
    LeagueFile::parse(&format!("name = 'cup'\n{text}")).unwrap().settings
}

struct Scene {
    contest: Contest,
    now: DateTime<Utc>,
}

impl Scene {
    fn new(text: &str) -> Self {
        let now = "2030-01-01T00:00:00Z".parse().unwrap();
        Self { contest: Contest { entrants: 8, ..Contest::new(settings(text), "hash".to_owned(), now) }, now }
    }

    fn by(&mut self, actor: Actor, event: Event) -> Result<Vec<Effect>, String> {
        let step = self.contest.apply(actor, &event, self.now).map_err(|refusal| refusal.reason)?;
        self.contest = step.next;
        Ok(step.effects)
    }

    fn organizer(&mut self, event: Event) -> Result<Vec<Effect>, String> {
        self.by(Actor::Organizer, event)
    }

    /// Deals what is being dealt, and advances once.
    fn settle(&mut self, has_open_matches: bool) -> Vec<Effect> {
        for stage in self.contest.stages.iter_mut().filter(|stage| stage.dealing || !stage.finished) {
            (stage.dealing, stage.has_open_matches) = (false, has_open_matches && stage.min_games > 0);
        }
        self.by(Actor::Coordinator, Event::Advance).unwrap()
    }

    fn after_qualifier() -> Self {
        let mut scene = Self::new(FINALS);
        scene.organizer(Event::Start).unwrap();
        scene.settle(false);
        scene.settle(false);
        assert_eq!(scene.contest.phase, Phase::Resubmission);
        scene
    }

    fn amend(&mut self, text: &str, is_confirmed: bool) -> Result<Vec<Effect>, String> {
        let terms =
            Terms { settings: settings(text), platform: Default::default(), seed_sha256: "hash".to_owned() };
        self.organizer(Event::Amend(Box::new(Amendment { terms, is_confirmed })))
    }

    fn tick(&mut self) -> Vec<Effect> {
        self.by(Actor::Coordinator, Event::Tick { grace: Duration::from_secs(30) }).unwrap()
    }
}

fn team() -> Entrant {
    Entrant { id: 1, name: "team".to_owned(), is_in_a_stage: true, ..Default::default() }
}

#[test]
fn a_file_without_finals_ends_the_league_only_once_that_is_confirmed() {
    let mut scene = Scene::after_qualifier();
    scene.organizer(Event::Practise { games: 5 }).unwrap();
    assert!(scene.amend(NO_FINALS, true).unwrap_err().contains("being dealt"));
    scene.settle(true);
    let refusal = scene.amend(NO_FINALS, false).unwrap_err();
    assert!(
        refusal.contains("publishes its seed, and ends the practice round") && refusal.ends_with("add --yes")
    );
    assert_eq!(scene.contest.phase, Phase::Resubmission);
    scene.amend(NO_FINALS, true).unwrap();
    assert!(scene.contest.phase.publishes_seed() && scene.contest.in_play().is_none());
}

#[test]
fn finals_are_dropped_freely_before_the_qualifier_and_on_confirmation_during_it() {
    let mut scene = Scene::new(FINALS);
    scene.amend(NO_FINALS, false).unwrap();
    scene.amend(FINALS, false).unwrap();
    scene.organizer(Event::Start).unwrap();
    scene.settle(true);
    assert!(scene.amend(NO_FINALS, false).unwrap_err().contains("drops the finals"));
}

#[test]
fn new_deadlines_are_in_order_and_not_in_the_past_but_old_ones_may_stay() {
    let passed = "deadlines.registration = 2029-06-01T00:00:00Z";
    let mut scene = Scene::new(passed);
    let disorder =
        "deadlines.submission = 2030-03-01T09:00:00+09:00\ndeadlines.resubmission = 2030-02-28T23:59:59Z";
    assert!(
        scene
            .amend(disorder, true)
            .unwrap_err()
            .contains("resubmission (2030-02-28T23:59:59+00:00) comes before")
    );
    let past = scene.amend(&format!("{passed}\ndeadlines.submission = 2029-12-31T23:00:00Z"), true);
    assert!(past.unwrap_err().contains("which has passed: it is 2030-01-01T00:00:00+00:00 now"));
    scene.amend(&format!("{passed}\ndeadlines.submission = 2029-12-31T23:59:59Z"), false).unwrap();
}

#[test]
fn switching_on_auto_start_after_the_deadline_needs_confirmation_and_a_deadline_starts_one_stage() {
    let deadline = "deadlines.submission = 2030-01-02T00:00:00Z";
    let mut scene = Scene::new(deadline);
    scene.now += TimeDelta::days(1) + TimeDelta::seconds(40);
    let automatic = format!("{deadline}\ndeadlines.auto_start = true");
    assert!(scene.amend(&automatic, false).unwrap_err().contains("starts the qualifier"));
    scene.amend(&automatic, true).unwrap();
    scene.tick();
    assert!(scene.contest.starting);
    scene.organizer(Event::Unfreeze).unwrap();
    assert_eq!(scene.tick(), []);
}

#[test]
fn an_upload_is_judged_by_the_moment_that_it_is_given_and_only_the_organizer_is_late() {
    let mut scene = Scene::new("deadlines.submission = 2030-01-01T00:00:00Z");
    let submit = |is_late| Event::Submit { entrant: team(), is_late };
    scene.by(Actor::Entrant, submit(false)).unwrap();
    scene.now += TimeDelta::milliseconds(1);
    assert!(scene.by(Actor::Entrant, submit(false)).unwrap_err().starts_with("submission closed at"));
    assert!(scene.by(Actor::Entrant, submit(true)).unwrap_err().contains("organizer"));
    scene.organizer(submit(true)).unwrap();
    assert!(scene.by(Actor::Public, submit(false)).is_err());
}

#[test]
fn a_start_waits_for_uploads_checks_and_dealing() {
    let mut scene = Scene::new(FINALS);
    scene.organizer(Event::Practise { games: 5 }).unwrap();
    scene.contest.uploads = 1;
    scene.organizer(Event::Start).unwrap();
    assert_eq!(scene.by(Actor::Coordinator, Event::Advance).unwrap(), []);
    assert_eq!(scene.settle(false), []);
    (scene.contest.uploads, scene.contest.checks) = (0, 1);
    assert_eq!(scene.settle(false), []);
    scene.contest.checks = 0;
    scene.settle(false);
    assert_eq!(scene.contest.phase, Phase::Qualifier);
    // It has no open match yet, and must not be taken for played.
    assert_eq!(scene.by(Actor::Coordinator, Event::Advance).unwrap(), []);
}

#[test]
fn a_forfeit_only_records_that_the_stage_is_to_be_dealt_again() {
    let mut scene = Scene::new(FINALS);
    scene.organizer(Event::Start).unwrap();
    scene.settle(true);
    let stage = scene.contest.stages[0].key;
    let effects = scene.by(Actor::Coordinator, Event::Forfeited { stage }).unwrap();
    assert_eq!(effects, [Effect::Deal { stage, keeps_played: false }]);
}

#[test]
fn a_reinstatement_that_leaves_the_qualifier_short_reopens_it_and_ends_the_practice_round() {
    let mut scene = Scene::after_qualifier();
    scene.organizer(Event::Practise { games: 5 }).unwrap();
    let entrant = Entrant { is_out: true, ..team() };
    scene.organizer(Event::Reinstate { entrant, reason: "appeal".to_owned() }).unwrap();
    scene.settle(true);
    assert_eq!(scene.contest.phase, Phase::Qualifier);
    assert_eq!(scene.contest.in_play().unwrap().key.kind, StageKind::Qualifier);
}

#[test]
fn only_an_entrant_that_never_played_is_deleted() {
    let mut scene = Scene::after_qualifier();
    let played = Entrant { has_played: true, ..team() };
    assert!(scene.organizer(Event::Delete { entrant: played }).unwrap_err().contains("withdraw it instead"));
    let effects = scene.organizer(Event::Delete { entrant: team() }).unwrap();
    assert_eq!(effects.last(), Some(&Effect::Delete { entrant: 1, leaves_place: true }));
}

#[test]
fn a_league_that_has_lost_all_its_entrants_after_the_qualifier_can_still_end() {
    let mut scene = Scene::after_qualifier();
    scene.contest.entrants = 0;
    scene.organizer(Event::Start).unwrap();
    scene.settle(false);
    scene.settle(false);
    assert_eq!(scene.contest.phase, Phase::Finished);
}

#[test]
fn an_action_is_offered_when_it_is_allowed_and_does_something() {
    let offered = |scene: &Scene| {
        let events = [Event::Freeze, Event::Unfreeze, Event::Start, Event::Resume, Event::CancelPractice];
        events.map(|event| scene.contest.offers(Actor::Organizer, &event, scene.now))
    };
    let mut scene = Scene::new(FINALS);
    assert_eq!(offered(&scene), [true, false, true, false, false]);
    scene.organizer(Event::Start).unwrap();
    assert_eq!(offered(&scene), [false, true, false, false, false]);
    scene.contest.stuck_check = Some("team: no Java".to_owned());
    assert!(offered(&scene)[3]);
}

#[test]
fn a_practice_round_never_hides_the_qualifier_and_each_keeps_its_address() {
    let key = |kind, round| StageKey { kind, round };
    let stages = [key(StageKind::Practice, 1), key(StageKind::Qualifier, 1), key(StageKind::Practice, 2)];
    assert_eq!(StageKey::decisive(&stages[..1]), Some(stages[0]));
    assert_eq!(StageKey::decisive(&stages), Some(stages[1]));
    let find = |address: &str| address.parse::<StageAddress>().ok()?.find(&stages);
    assert!(stages.iter().all(|stage| find(&stage.to_string()) == Some(*stage)));
    assert_eq!([find("practice"), find("practice-3"), find("practice-0")], [Some(stages[2]), None, None]);
}

#[test]
fn an_entrants_state_says_what_happened_to_it() {
    let unsubmitted = History::new(Submissions { needs_bundle: true, ..Default::default() }.admission());
    let playing = History::new(Submissions::default().admission());
    assert_eq!(unsubmitted.state(), State::NoBundle);
    assert_eq!(History { has_unchecked: true, ..unsubmitted.clone() }.state(), State::Checking);
    let passed = History { has_passed_since: true, ..unsubmitted };
    assert_eq!(passed.state(), State::Waiting);
    assert_eq!(History { is_latest_stage: false, ..passed }.state(), State::NoBundle);
    assert_eq!(History { is_unranked: true, ..playing.clone() }.state(), State::Unranked);
    let out = History { is_out: true, status: crate::Status::Forfeited, ..playing };
    assert_eq!(out.state(), State::Disqualified);
    let withdrawn = History { is_withdrawn: true, ..out };
    assert!(withdrawn.state() == State::Withdrawn && withdrawn.is_listed(1) && !withdrawn.is_listed(0));
}

#[test]
fn the_seeds_hash_is_that_of_its_published_text() {
    // printf %s 0000…0000 | sha256sum
    let hash = "60e05bd1b195af2f94112fa7197a5c88289058840ce7c6df9693756bc6250f55";
    assert_eq!(LeagueSeed(Seed([0; 32])).sha256(), hash);
}
