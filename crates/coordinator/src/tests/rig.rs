//! One league on a coordinator, with what an organizer, a team and a worker would do to it.

use audit::{LeagueAudit, StageReport};
use game::{Game, Seeded};
use rpc::control_request::Action;
use rpc::match_report::Outcome;
use store::{PrivatePostgres, Store};
use tempfile::TempDir;

use crate::contest::dealer::{Dealer, Pace};
use crate::{Caller, Coordinator, GamePage, Options, Result, Spool, TokenRole};

pub const LEAGUE: &str = "cup";

pub struct Database {
    pub store: Store,
    sql: tokio_postgres::Client,
    /// A bundle that is taken for a Python agent. No test runs it.
    archive: Vec<u8>,
    _server: PrivatePostgres,
    _folder: TempDir,
}

impl Database {
    pub async fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let server = PrivatePostgres::start(folder.path()).unwrap();
        let (sql, connection) = tokio_postgres::connect(&server.url(), tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        sql.batch_execute(
            "ALTER ROLE CURRENT_USER SET synchronous_commit = off; SET synchronous_commit = off",
        )
        .await
        .unwrap();
        let (agent, zip) = (folder.path().join("agent"), folder.path().join("agent.zip"));
        std::fs::create_dir(&agent).unwrap();
        std::fs::write(agent.join("start.py"), "import socket\n").unwrap();
        let archive = std::fs::read(bundle::pack(&agent, &zip, &[]).unwrap()).unwrap();
        Self {
            store: Store::open(&server.url(), None).await.unwrap(),
            sql,
            archive,
            _server: server,
            _folder: folder,
        }
    }

    pub async fn execute(&self, sql: &str) {
        self.sql.batch_execute(sql).await.unwrap();
    }

    pub async fn text(&self, sql: &str) -> String {
        self.sql.query_one(sql, &[]).await.unwrap().get::<_, Option<String>>(0).unwrap_or_default()
    }
}

/// A lease that a worker holds, or thinks that it does.
#[derive(Clone)]
pub struct Held {
    pub key: String,
    pub terms: rpc::Terms,
    pub assignment: rpc::Assignment,
}

impl Held {
    /// The first seat from `position` on that has a team's own agent.
    pub fn team_from(&self, position: usize) -> Option<usize> {
        let seats = &self.assignment.seats;
        (0..seats.len()).map(|step| (position + step) % seats.len()).find(|&at| seats[at].house.is_empty())
    }

    pub fn verdict(&self, verdict: rpc::Verdict) -> Outcome {
        let reason = if verdict == rpc::Verdict::Passed { "" } else { "it did something wrong" }.to_owned();
        Outcome::Checked(rpc::CheckReport { verdict: verdict.to_string(), reason, ..Default::default() })
    }

    /// House agents play every seat.
    pub fn play(&self) -> rpc::Played {
        let rpc::Assignment { seats, roles, seed, .. } = &self.assignment;
        let (rules, names) = (
            self.terms.read_rules().unwrap(),
            seats.iter().map(|seat| seat.name.clone()).collect::<Vec<_>>(),
        );
        let mut played = rpc::Played::default();
        for (number, deal) in (0..).zip(league::decode_roles(roles).unwrap().chunks(seats.len())) {
            let mut game = Game::new(rules, deal).unwrap();
            let mut agents: Vec<_> = (0..seats.len())
                .map(|seat| house::create("random", seat as u64 + u64::from(seed[0])).unwrap())
                .collect();
            house::play(&mut game, &mut agents, &mut Seeded::new(seed[..].try_into().unwrap(), number));
            played
                .logs
                .push(wire::log::compress(&wire::log::write(rules.rule_set, game.events(), &names)).unwrap());
        }
        for (position, _) in (0..).zip(seats).filter(|(_, seat)| seat.house.is_empty()) {
            let worst_us = u64::from(seed[position as usize]);
            played.conduct.push(rpc::Conduct {
                position,
                calls: 50,
                cpu_us: 900,
                worst_us,
                ..Default::default()
            });
        }
        played
    }

    /// The match ends in its last game, by the agent at this seat.
    pub fn forfeit(&self, position: usize) -> rpc::Played {
        let mut played = self.play();
        played.logs.pop();
        let violation = rpc::Violation {
            kind: "write".to_owned(),
            detail: "it wrote a log".to_owned(),
            forfeits: true,
            ..Default::default()
        };
        played
            .conduct
            .iter_mut()
            .find(|seat| seat.position as usize == position)
            .unwrap()
            .violations
            .push(violation);
        played
    }

    pub fn succeed(&self) -> Outcome {
        if self.assignment.check { self.verdict(rpc::Verdict::Passed) } else { Outcome::Played(self.play()) }
    }
}

pub struct Rig<'a> {
    pub database: &'a Database,
    pub coordinator: Coordinator,
    pub organizer: Caller,
    workers: Caller,
    /// The stages that the coordinator is dealing in steps.
    dealers: Vec<Dealer>,
}

impl<'a> Rig<'a> {
    /// It empties the database first. `settings` is a league file without its name.
    pub async fn new(database: &'a Database, settings: &str, pace: Pace) -> Self {
        let coordinator =
            Coordinator { pace, ..Coordinator::new(database.store.clone(), Options::default()) };
        let organizer = Caller::local();
        if coordinator.league(LEAGUE).await.is_ok() {
            coordinator.delete_league(&organizer, LEAGUE).await.unwrap();
        }
        database.execute("DELETE FROM workers; DELETE FROM audit").await;
        let request = rpc::CreateTokenRequest { role: TokenRole::Worker.to_string(), ..Default::default() };
        let token = coordinator.create_token(&organizer, request).await.unwrap();
        let workers = coordinator.authenticate(Some(&token.secret)).await.unwrap();
        let request = rpc::CreateLeagueRequest {
            league_file: format!("name = '{LEAGUE}'\n{settings}"),
            platform: None,
        };
        coordinator.create_league(&organizer, request).await.unwrap();
        Self { database, coordinator, organizer, workers, dealers: Vec::new() }
    }

    /// Another process takes the coordinator's place, and knows only what is in the database.
    pub fn restart(&mut self) {
        self.coordinator = Coordinator {
            pace: self.coordinator.pace,
            ..Coordinator::new(self.database.store.clone(), Options::default())
        };
        self.dealers.clear();
    }

    pub async fn league(&self) -> rpc::League {
        self.coordinator.league(LEAGUE).await.unwrap()
    }

    pub async fn control(&self, action: Action, entrant: &str) -> Result<rpc::League> {
        let request = rpc::ControlRequest {
            league: LEAGUE.to_owned(),
            action: action.into(),
            entrant: entrant.to_owned(),
            reason: if action == Action::Pause { "" } else { "for a reason" }.to_owned(),
            games: 2,
            new_name: format!("{entrant}+"),
        };
        self.coordinator.control(&self.organizer, request).await
    }

    /// Returns the team's own rights, unless it is a house agent.
    pub async fn register(&self, name: &str, is_house: bool, late: bool) -> Result<Option<Caller>> {
        let entrant = rpc::NewEntrant {
            name: name.to_owned(),
            house: if is_house { "random" } else { "" }.to_owned(),
            ..Default::default()
        };
        let request = rpc::RegisterRequest { league: LEAGUE.to_owned(), entrants: vec![entrant], late };
        match self.coordinator.register(&self.organizer, request).await?.pop() {
            Some(token) => self.coordinator.authenticate(Some(&token.secret)).await.map(Some),
            None => Ok(None),
        }
    }

    pub async fn upload(
        &self,
        caller: &Caller,
        entrant: &str,
        late: bool,
    ) -> Result<(rpc::SubmitRequest, Spool)> {
        let request = rpc::SubmitRequest {
            league: LEAGUE.to_owned(),
            entrant: entrant.to_owned(),
            late,
            ..Default::default()
        };
        let mut spool = self.coordinator.begin_submission(caller, &request).await?;
        spool.write(&self.database.archive).await?;
        Ok((request, spool))
    }

    pub async fn submit(&self, caller: &Caller, entrant: &str, late: bool) -> Result<rpc::Bundle> {
        let (request, spool) = self.upload(caller, entrant, late).await?;
        self.coordinator.finish_submission(caller, &request, spool).await
    }

    pub async fn amend(
        &self,
        settings: &str,
        dry_run: bool,
        confirmed: bool,
    ) -> Result<rpc::UpdateLeagueResponse> {
        let update = Some(rpc::UpdateLeagueRequest {
            league_file: format!("name = '{LEAGUE}'\n{settings}"),
            platform: None,
        });
        self.coordinator
            .amend_league(&self.organizer, rpc::AmendLeagueRequest { update, dry_run, confirmed })
            .await
    }

    /// Returns a new worker's key.
    pub async fn join(&self) -> String {
        let runtimes = vec!["python".to_owned(), "house:random".to_owned()];
        let request = rpc::JoinRequest {
            name: "worker".to_owned(),
            version: "test".to_owned(),
            runtimes,
            ..Default::default()
        };
        self.coordinator.join(&self.workers, request).await.unwrap().key
    }

    pub async fn worker_id(&self, key: &str) -> i64 {
        self.coordinator.worker(&self.workers, key).await.unwrap().id
    }

    /// A match that has failed is offered again at once, and to the same worker.
    pub async fn lease(&self, key: &str, matches: u32) -> Vec<Held> {
        self.database
            .execute("UPDATE matches SET due_at = '-infinity' WHERE state = 'queued' AND strikes > 0")
            .await;
        let worker = self.coordinator.worker(&self.workers, key).await.unwrap();
        let leased =
            self.coordinator.try_lease(&worker, &rpc::LeaseRequest { matches, ..Default::default() }).await;
        let rpc::LeaseResponse { terms, assignments } = leased.unwrap().unwrap_or_default();
        let hold = |assignment| Held { key: key.to_owned(), terms: terms.clone().unwrap(), assignment };
        assignments.into_iter().map(hold).collect()
    }

    /// Returns how many of the reports were stale. They are all of one worker.
    pub async fn report(&self, reports: Vec<(&Held, Outcome)>) -> Result<usize> {
        let key = reports[0].0.key.clone();
        let report = |(held, outcome): (&Held, Outcome)| rpc::MatchReport {
            lease: held.assignment.lease,
            outcome: Some(outcome),
        };
        let request = rpc::ReportRequest { key, reports: reports.into_iter().map(report).collect() };
        Ok(self.coordinator.report(&self.workers, request).await?.stale.len())
    }

    /// Leases and plays up to so many matches. Returns whether there were any.
    pub async fn work(&self, key: &str, matches: u32) -> bool {
        let held = self.lease(key, matches).await;
        if !held.is_empty() {
            assert_eq!(self.report(held.iter().map(|one| (one, one.succeed())).collect()).await.unwrap(), 0);
        }
        !held.is_empty()
    }

    /// Has the next match or check fail until it is set aside.
    pub async fn fail_everywhere(&self, key: &str) {
        for _ in 0..league::contest::violation::MIN_ATTEMPTS_TO_SET_ASIDE {
            if let Some(held) = self.lease(key, 1).await.pop() {
                self.report(vec![(&held, Outcome::Fault("the disk is full".to_owned()))]).await.unwrap();
            }
        }
    }

    /// Takes up to so many steps of what the coordinator does in the background. Returns whether there were any.
    pub async fn deal(&mut self, steps: u32) -> bool {
        for step in 0..steps {
            self.coordinator.claim_all(&mut self.dealers).await.unwrap();
            let Some(dealer) = self.dealers.pop() else { return step > 0 };
            self.dealers.extend(self.coordinator.deal_one_step(dealer).await.unwrap());
        }
        true
    }

    /// The database's clock cannot be set, so everything that it is compared with is moved back.
    pub async fn wait(&self, seconds: u32) {
        let ago = format!("interval '{seconds} s'");
        let deadline =
            |key: &str| format!("'{key}', (settings -> 'deadlines' ->> '{key}')::timestamptz - {ago}");
        let deadlines = ["registration", "submission", "resubmission"].map(deadline).join(", ");
        self.database
            .execute(&format!(
                "UPDATE leagues SET created_at = created_at - {ago}, deadline_taken = deadline_taken - {ago},
                    settings = jsonb_set(settings, '{{deadlines}}', settings -> 'deadlines' || jsonb_build_object({deadlines}));
                UPDATE stages SET started_at = started_at - {ago}, dealer_until = dealer_until - {ago};
                UPDATE matches SET due_at = due_at - {ago} WHERE state = 'leased';
                UPDATE arrivals SET expires_at = expires_at - {ago}"
            ))
            .await;
        self.coordinator.reap().await.unwrap();
        self.coordinator.reap_arrivals().await.unwrap();
        for league in
            self.database.store.session().await.unwrap().db().leagues_with_a_calendar().await.unwrap()
        {
            self.coordinator.act_on_calendar(league).await.unwrap();
        }
    }

    /// Deals and plays until there is nothing left to do.
    pub async fn work_off(&mut self, key: &str) {
        for _ in 0..1000 {
            if !self.deal(1000).await && !self.work(key, 100).await {
                return;
            }
        }
        panic!("the work has no end");
    }

    /// What `league verify` is sent of a stage: its deals, its games and its standings.
    pub async fn published(&self, stage: &str) -> (Vec<rpc::Deals>, Vec<rpc::Game>, rpc::Leaderboard) {
        let (league, coordinator) = (LEAGUE.to_owned(), &self.coordinator);
        let request = rpc::StageRequest { league: league.clone(), stage: stage.to_owned(), seats: 0 };
        let (head, mut cursor) = coordinator.begin_deals(&request).await.unwrap();
        let mut deals = vec![head];
        while let Some(page) = coordinator.next_deals(&mut cursor).await.unwrap() {
            deals.push(page);
        }
        let request = rpc::ListGamesRequest { league, stage: stage.to_owned(), entrant: String::new() };
        let page = GamePage { limit: 500, with_logs: true, ..Default::default() };
        let (games, _) = coordinator.games(&Caller::default(), &request, &page).await.unwrap();
        (deals, games, coordinator.leaderboard(LEAGUE, stage).await.unwrap())
    }

    /// As `league verify`.
    pub async fn verify(&self) -> std::result::Result<Vec<StageReport>, String> {
        let league = self.league().await;
        let mut audit = LeagueAudit::new(&league, None).map_err(|error| format!("{error:#}"))?;
        let mut reports = Vec::new();
        for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
            let (mut deals, games, board) = self.published(&stage.kind).await;
            let mut games = games.iter();
            let mut verify_stage = || {
                let mut replay = audit.begin_stage(stage.kind.parse().unwrap(), deals.remove(0))?;
                for one in deals.iter().flat_map(|page| &page.matches) {
                    let count = replay.take_match(one)? as usize;
                    games.by_ref().take(count).try_for_each(|game| replay.take_game(game))?;
                }
                games.try_for_each(|surplus| replay.take_game(surplus))?;
                deals.iter().flat_map(|page| &page.voided).for_each(|one| replay.take_voided(one));
                audit.end_stage(replay, &board)
            };
            reports.push(verify_stage().map_err(|error| format!("{error:#}"))?);
        }
        Ok(reports)
    }
}
