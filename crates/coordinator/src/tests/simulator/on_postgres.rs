//! Plays a sequence against a coordinator on a real Postgres, and keeps its own notes of what has happened.

use chrono::{DateTime, Utc};
use league::Deadlines;
use league::contest::Contest;
use league::contest::violation::State;
use rpc::control_request::Action;
use rpc::match_report::Outcome;

use super::invariants;
use super::moves::{Edit, Move, Report, Scenario};
use crate::contest::dealer::Pace;
use crate::tests::rig::{Database, Held, LEAGUE, Rig};
use crate::{Caller, Error, Result};

/// All of the league but its audit trail.
const SNAPSHOT: &str = "SELECT md5(concat(
    ARRAY(SELECT l FROM leagues l), ARRAY(SELECT e FROM entrants e ORDER BY id), ARRAY(SELECT b FROM bundles b ORDER BY id),
    ARRAY(SELECT s FROM stages s ORDER BY id), ARRAY(SELECT se FROM stage_entrants se ORDER BY stage_id, entrant_id),
    ARRAY(SELECT m FROM matches m ORDER BY id), ARRAY(SELECT v FROM violations v ORDER BY id), ARRAY(SELECT a FROM arrivals a)
))";

/// Names the totals that differ from a recount of the stored games.
const MISCOUNTED: &str = "WITH seat AS (
        SELECT m.stage_id, seat.entrant_id, r.name AS role, m.number / s.block_size AS block, r.team = g.winner AS has_won
        FROM matches m
        JOIN stages s ON s.id = m.stage_id
        JOIN games g ON g.match_id = m.id
        CROSS JOIN unnest(m.seats, string_to_array(g.roles, NULL)) seat (entrant_id, letter)
        JOIN roles r USING (letter)
        WHERE m.state = 'done' AND seat.entrant_id IS NOT NULL
    )
    SELECT concat_ws(', ',
        (SELECT 'by role' WHERE ARRAY(SELECT (stage_id, entrant_id, role, games, points)::text FROM role_totals ORDER BY 1)
            <> ARRAY(SELECT (stage_id, entrant_id, role, count(*), sum(has_won::integer))::text FROM seat GROUP BY stage_id, entrant_id, role ORDER BY 1)),
        (SELECT 'by block' WHERE ARRAY(SELECT (stage_id, entrant_id, block, games, points)::text FROM block_totals ORDER BY 1)
            <> ARRAY(SELECT (stage_id, entrant_id, block, count(*), sum(has_won::integer))::text FROM seat GROUP BY stage_id, entrant_id, block ORDER BY 1)),
        (SELECT min('of games') FROM stages s WHERE games <> (
            SELECT count(*) FROM matches m JOIN games g ON g.match_id = m.id WHERE stage_id = s.id AND state = 'done')),
        (SELECT min('of a match') FROM matches m WHERE state = 'done' AND games <> (SELECT count(*) FROM games WHERE match_id = m.id)),
        (SELECT min('of conduct') FROM stage_entrants se JOIN stages s ON s.id = stage_id WHERE NOT dealing AND (calls, late, worst_us) <> (
            SELECT coalesce(sum(calls), 0), coalesce(sum(late), 0), coalesce(max(worst_us), 0)
            FROM conduct JOIN matches m ON m.id = match_id
            WHERE m.stage_id = s.id AND state = 'done' AND entrant_id = se.entrant_id))
    )";

/// What has happened to an entrant, as far as the simulator has caused it.
#[derive(Default)]
struct Team {
    name: String,
    /// A house agent has none.
    token: Option<Caller>,
    put_out: Option<State>,
    is_unranked: bool,
    has_broken_a_rule: bool,
}

struct World<'a> {
    scenario: &'a Scenario,
    rig: Rig<'a>,
    teams: Vec<Team>,
    registered: usize,
    workers: [String; 2],
    held: Vec<Held>,
}

/// A refusal is an outcome like any other, and a fault is a failure.
fn accepted<T>(result: Result<T>) -> Option<T> {
    match result {
        Ok(answer) => Some(answer),
        Err(Error::Refused(..)) => None,
        Err(fault) => panic!("a fault: {fault}"),
    }
}

impl World<'_> {
    async fn contest(&self) -> (Contest, DateTime<Utc>) {
        let session = self.rig.database.store.session().await.unwrap();
        session.db().contest(&session.db().league_named(LEAGUE).await.unwrap().unwrap()).await.unwrap()
    }

    async fn snapshot(&self) -> String {
        self.rig.database.text(SNAPSHOT).await
    }

    fn pick(&self, team: usize) -> Option<usize> {
        team.checked_rem(self.teams.len())
    }

    async fn control(&mut self, action: Action, team: usize) -> bool {
        let team = self.pick(team);
        let name = team.map(|team| self.teams[team].name.clone());
        let offered =
            self.rig.coordinator.offered(&self.rig.organizer, LEAGUE, name.as_deref()).await.unwrap();
        let before = self.snapshot().await;
        let Some(league) = accepted(self.rig.control(action, name.as_deref().unwrap_or("nobody")).await)
        else {
            let is_for_nobody = team.is_none() && crate::contest::control::concerns_an_entrant(action);
            assert!(!offered.contains(&action) || is_for_nobody, "{action:?} is offered, and refused");
            return false;
        };
        assert!(
            offered.contains(&action) || self.snapshot().await == before,
            "{action:?} is not offered, and does something"
        );
        if let Some(team) = team.map(|team| &mut self.teams[team]) {
            match action {
                Action::Rename => team.name += "+",
                Action::Withdraw => team.put_out = Some(State::Withdrawn),
                Action::Disqualify => team.put_out = Some(State::Disqualified),
                Action::Reinstate => team.put_out = None,
                Action::Unrank | Action::Rank => team.is_unranked = action == Action::Unrank,
                Action::DeleteEntrant => assert!(!league.entrants.contains(&team.name)),
                _ => {}
            }
        }
        self.teams.retain(|team| league.entrants.contains(&team.name));
        true
    }

    async fn register(&mut self, is_house: bool, is_late: bool) -> bool {
        self.registered += 1;
        let name = format!("team {}", self.registered);
        let Some(token) = accepted(self.rig.register(&name, is_house, is_late).await) else { return false };
        self.teams.push(Team { name, token, ..Team::default() });
        true
    }

    async fn update(&self, edit: &Edit, is_confirmed: bool) -> bool {
        let ((contest, now), before) = (self.contest().await, self.snapshot().await);
        let file = edit.file(self.scenario, &contest.settings.deadlines, now);
        let preview = accepted(self.rig.amend(&file, true, false).await);
        assert_eq!(self.snapshot().await, before, "a dry run has changed something");
        let done = accepted(self.rig.amend(&file, false, is_confirmed).await);
        assert_eq!(
            done,
            preview.filter(|preview| is_confirmed || !preview.needs_confirmation),
            "the preview was wrong"
        );
        let file = self.rig.coordinator.league_file(&self.rig.organizer, LEAGUE).await.unwrap();
        let read_back = self.rig.amend(&file.replacen("name = \"cup\"\n", "", 1), true, false).await.unwrap();
        assert_eq!(read_back.changes, [], "the league's own file would change it");
        done.is_some()
    }

    async fn report(&mut self, lease: usize, report: Report) {
        if self.held.is_empty() {
            self.held = self.rig.lease(&self.workers[0], 1).await;
        }
        let Some(at) = lease.checked_rem(self.held.len()) else { return };
        let held = self.held.remove(at);
        let offender = match report {
            Report::Forfeit(position) | Report::Slips(position) => held.team_from(position),
            _ => None,
        };
        let outcome = match (report, offender) {
            (Report::Fault, _) => Outcome::Fault("the disk is full".to_owned()),
            (Report::Returned, _) => Outcome::Returned(Default::default()),
            (Report::Tampered, _) => Outcome::Played(rpc::Played::default()),
            (Report::Forfeit(_), _) if held.assignment.check => held.verdict(rpc::Verdict::Forfeited),
            (Report::Slips(_), _) if held.assignment.check => held.verdict(rpc::Verdict::Refused),
            (Report::Forfeit(_), Some(position)) => Outcome::Played(held.forfeit(position)),
            (Report::Slips(_), Some(position)) => {
                let mut played = held.play();
                played
                    .conduct
                    .iter_mut()
                    .filter(|seat| seat.position as usize == position)
                    .for_each(|seat| seat.late = 40);
                Outcome::Played(played)
            }
            _ => held.succeed(),
        };
        // A match seats an entrant under the name that it had when the stage was dealt.
        let offender = offender.map(|position| held.assignment.seats[position].name.trim_end_matches('+'));
        for team in &mut self.teams {
            team.has_broken_a_rule |= Some(team.name.trim_end_matches('+')) == offender;
        }
        let is_taken = accepted(self.rig.report(vec![(&held, outcome.clone())]).await).is_some();
        if let (Report::Twice, true) = (report, is_taken) {
            let before = self.snapshot().await;
            assert_eq!(
                self.rig.report(vec![(&held, outcome)]).await.unwrap(),
                1,
                "a report has been taken twice"
            );
            assert_eq!(self.snapshot().await, before, "a stale report has changed something");
        }
    }

    async fn void_worker(&mut self, worker: usize, is_named: bool) {
        let leagues = Vec::from_iter(is_named.then(|| LEAGUE.to_owned()));
        let worker_id = self.rig.worker_id(&self.workers[worker]).await;
        let void = async |dry_run| {
            let request = rpc::VoidWorkerRequest {
                worker_id,
                reason: "it is broken".to_owned(),
                leagues: leagues.clone(),
                dry_run,
            };
            self.rig.coordinator.void_worker(&self.rig.organizer, request).await.unwrap()
        };
        let (before, preview) = (self.snapshot().await, void(true).await);
        assert_eq!(self.snapshot().await, before, "a dry run has changed something");
        assert_eq!(void(false).await, preview, "the preview was wrong");
        self.workers[worker] = self.rig.join().await;
    }

    /// Returns false if it was refused.
    async fn make(&mut self, next: &Move) -> bool {
        match *next {
            Move::Control { action, team } => return self.control(action, team).await,
            Move::Register { is_house, is_late } => return self.register(is_house, is_late).await,
            Move::Update { ref edit, is_confirmed } => return self.update(edit, is_confirmed).await,
            Move::Submit { team, by_organizer, is_late } => {
                let Some(team) = self.pick(team).map(|team| &self.teams[team]) else { return false };
                let (caller, name) = match team.token.as_ref().filter(|_| !by_organizer) {
                    Some(token) => (token, ""),
                    None => (&self.rig.organizer, team.name.as_str()),
                };
                return accepted(self.rig.submit(caller, name, is_late).await).is_some();
            }
            Move::StrandUpload { team } => {
                let Some(team) = self.pick(team).map(|team| &self.teams[team]) else { return false };
                let Some((request, spool)) =
                    accepted(self.rig.upload(&self.rig.organizer, &team.name, false).await)
                else {
                    return false;
                };
                self.rig.coordinator.note_arrival(&self.rig.organizer, &request, &spool).await.unwrap();
            }
            Move::Lease { worker, matches } => {
                self.held.extend(self.rig.lease(&self.workers[worker], matches).await)
            }
            Move::Report { lease, report } => self.report(lease, report).await,
            Move::Work { worker, rounds } => {
                let phase = self.rig.league().await.phase;
                for _ in 0..rounds {
                    self.rig.deal(100).await;
                    if !self.rig.work(&self.workers[worker], 3).await
                        || self.rig.league().await.phase != phase
                    {
                        break;
                    }
                }
            }
            Move::FailEverywhere => self.rig.fail_everywhere(&self.workers[1]).await,
            Move::VoidWorker { worker, is_named } => self.void_worker(worker, is_named).await,
            Move::Deal { steps } => _ = self.rig.deal(steps).await,
            Move::Wait { seconds } => self.rig.wait(seconds).await,
            Move::Restart => self.rig.restart(),
        }
        true
    }

    /// The site, JSON and the command line all show the `state` that is checked here.
    async fn check_states(&self, contest: &Contest) {
        let Some(shown) = accepted(self.rig.coordinator.leaderboard(LEAGUE, "").await) else { return };
        assert_eq!(Some(shown.address()), contest.decisive().map(|stage| stage.key.to_string()));
        let with_a_pass = self
            .rig
            .database
            .text("SELECT string_agg(name, ',') FROM entrants JOIN current_bundles ON entrant_id = id")
            .await;
        for row in &shown.standings {
            let team = self
                .teams
                .iter()
                .find(|team| team.name == row.name)
                .expect("the table has an entrant that is gone");
            let state: State = row.state.parse().unwrap();
            let is_right = match state {
                _ if team.put_out.is_some() => {
                    team.put_out == Some(state) && (state != State::Withdrawn || row.games > 0)
                }
                State::Withdrawn | State::Disqualified => false,
                State::Active => !team.is_unranked,
                State::Unranked => team.is_unranked,
                State::Forfeited => team.has_broken_a_rule,
                State::Waiting => with_a_pass.split(',').any(|name| name == row.name),
                State::Checking | State::NoBundle | State::Rejected => {
                    !with_a_pass.split(',').any(|name| name == row.name)
                }
            };
            assert!(is_right, "{} is shown as {state} in the {}", row.name, shown.address());
            assert_eq!(
                row.rank.is_some(),
                state == State::Active,
                "{} is {state}, with the rank {:?}",
                row.name,
                row.rank
            );
        }
    }

    async fn make_and_check(&mut self, next: &Move) {
        let ((before, _), snapshot) = (self.contest().await, self.snapshot().await);
        if !self.make(next).await {
            assert_eq!(self.snapshot().await, snapshot, "a refusal has changed something");
            return;
        }
        let ((after, now), league) = (self.contest().await, self.rig.league().await);
        invariants::check(&before, &after, next, now);
        assert_eq!(self.rig.database.text(MISCOUNTED).await, "", "these totals differ from a recount");
        assert_eq!(
            league.seed.is_some(),
            league.is_finished(),
            "the seed is public exactly when the league has finished"
        );
        self.check_states(&after).await;
    }
}

pub async fn play(database: &Database, scenario: &Scenario, moves: &[Move]) {
    let pace = if scenario.deals_in_steps { Pace { page: 3, steps_at_once: 0 } } else { Pace::default() };
    let rig = Rig::new(database, &Edit::FIRST.file(scenario, &Deadlines::default(), Utc::now()), pace).await;
    let workers = [rig.join().await, rig.join().await];
    let mut world = World { scenario, rig, teams: Vec::new(), registered: 0, workers, held: Vec::new() };
    for team in 0..7 {
        assert!(world.register(team >= 4, false).await);
    }
    for team in 0..3 {
        assert!(world.make(&Move::Submit { team, by_organizer: false, is_late: false }).await);
    }
    for next in moves {
        world.make_and_check(next).await;
    }

    let control = |action| Move::Control { action, team: 0 };
    if world.teams.is_empty() {
        world.make_and_check(&control(Action::Unfreeze)).await;
        world.make_and_check(&Move::Register { is_house: true, is_late: true }).await;
    }
    // A check that was set aside before pauses the league once more, when a stage comes to wait for it.
    for _ in 0..2 {
        for next in [
            Move::Wait { seconds: 60 },
            Move::Deal { steps: 1000 },
            control(Action::Resume),
            control(Action::RunToEnd),
        ] {
            world.make_and_check(&next).await;
        }
        world.rig.work_off(&world.workers[0]).await;
    }
    let league = world.rig.league().await;
    assert!(
        league.is_finished(),
        "the league cannot be brought to its end, and its phase is {}",
        league.phase
    );
    for stage in &league.stages {
        let board = world.rig.coordinator.leaderboard(LEAGUE, &stage.address()).await.unwrap();
        assert_eq!(
            (board.round, board.games),
            (stage.round, stage.games),
            "{} is not at its address",
            stage.address()
        );
    }
    world.rig.verify().await.unwrap();
}
