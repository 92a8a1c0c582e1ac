//! Takes workers' reports. One transaction closes the leases, stores the games and moves the totals.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use audit::report::{Accepted, MAX_REASON_CHARS};
use rpc::match_report::Outcome;
use store::{Failure, League, Match, PlayedMatch, Worker};

use super::faults::fail;
use super::group_commit::GroupCommit;
use super::leases::MAX_LEASES_PER_CALL;
use super::lineup::{Lineup, Lineups};
use super::{remote, results};
use crate::{Caller, Coordinator, Result, invalid};

const MISFIT: &str = "it does not fit its lease";

/// The leases that a transaction has dealt with.
type Taken = Arc<HashSet<rpc::LeaseId>>;

/// By league.
pub(crate) type GroupCommits = Arc<tokio::sync::Mutex<HashMap<i32, Arc<GroupCommit<Batch, Taken>>>>>;

/// One league's reports, verified.
#[derive(Default)]
pub(crate) struct Batch {
    /// By stage.
    played: BTreeMap<i32, Vec<PlayedMatch>>,
    checked: Vec<(Match, rpc::CheckReport)>,
    faults: Vec<(rpc::LeaseId, String)>,
    /// The seats at which some of those faults came about.
    faulted_seats: Vec<(rpc::LeaseId, u32)>,
    returned: Vec<rpc::LeaseId>,
    remote: remote::Findings,
    /// Who has reported each played match.
    players: HashMap<rpc::LeaseId, Arc<Worker>>,
}

/// Why a report was refused, if it was.
type Verdict = std::result::Result<(), String>;

impl Batch {
    fn add_played(
        &mut self,
        lineup: &Lineup,
        dealt: &Match,
        Accepted { games, conduct, spoiled_log }: Accepted,
    ) {
        let of_entrant = |seat: rpc::Conduct| Some((dealt.seats[seat.position as usize]?, seat));
        let conduct = conduct.into_iter().filter_map(of_entrant).collect();
        self.played.entry(lineup.stage.id).or_default().push(PlayedMatch {
            lease: dealt.lease(),
            games,
            conduct,
            spoiled_log,
        });
    }

    /// Takes what a worker says has come of a stage's match.
    fn verify_match(
        &mut self,
        league: &League,
        lineup: &Lineup,
        dealt: &Match,
        outcome: Outcome,
    ) -> Result<Verdict> {
        let league = league.as_of(&lineup.stage);
        let assigned = lineup.assigned(&league, dealt)?;
        Ok(match outcome {
            Outcome::Played(played) => {
                assigned.played(played).map(|accepted| self.add_played(lineup, dealt, accepted))
            }
            Outcome::Remote(played) => {
                assigned.played_remotely(&played.record, played.conduct).map(|accepted| {
                    self.remote.add_record(dealt.lease(), played.record);
                    self.add_played(lineup, dealt, accepted);
                })
            }
            Outcome::Abandoned(abandoned) => self
                .remote
                .add_abandonment(lineup, &assigned, dealt, abandoned)
                .map(|()| self.returned.push(dealt.lease())),
            _ => Err(MISFIT.to_owned()),
        })
    }

    fn verify(league: &League, lineups: &Lineups, reports: Vec<(Match, Option<Outcome>)>) -> Result<Self> {
        let mut batch = Self::default();
        for (dealt, outcome) in reports {
            let (lease, mut verdict) = (dealt.lease(), Ok(()));
            match (outcome, dealt.stage_id.and_then(|id| lineups.get(&id))) {
                (Some(Outcome::Returned(_)), _) => batch.returned.push(lease),
                (Some(Outcome::Fault(fault)), _) => batch.faults.push((lease, fault)),
                (Some(Outcome::SeatFault(rpc::SeatFault { position, fault })), _) => {
                    batch.faults.push((lease, fault));
                    batch.faulted_seats.push((lease, position));
                }
                (Some(Outcome::Checked(report)), None) => {
                    verdict =
                        audit::report::checked(report).map(|report| batch.checked.push((dealt, report)));
                }
                (Some(outcome), Some(lineup)) => {
                    verdict = batch.verify_match(league, lineup, &dealt, outcome)?
                }
                _ => verdict = Err(MISFIT.to_owned()),
            }
            if let Err(problem) = verdict {
                metrics::counter!("wolfleague_reports_refused_total").increment(1);
                batch.faults.push((lease, format!("the report was refused: {problem}")));
            }
        }
        batch.faults.iter_mut().for_each(|(_, fault)| *fault = rpc::printable_line(fault, MAX_REASON_CHARS));
        Ok(batch)
    }

    fn merge(batches: Vec<Self>) -> Self {
        let mut all = Self::default();
        for Self { played, checked, faults, faulted_seats, returned, remote, players } in batches {
            played
                .into_iter()
                .for_each(|(stage, matches)| all.played.entry(stage).or_default().extend(matches));
            all.checked.extend(checked);
            all.faults.extend(faults);
            all.faulted_seats.extend(faulted_seats);
            all.returned.extend(returned);
            all.remote.extend(remote);
            all.players.extend(players);
        }
        all
    }

    fn matches(&self) -> impl Iterator<Item = &PlayedMatch> {
        self.played.values().flatten()
    }
}

/// What the matches of one transaction add to a worker's counters.
struct Credit {
    worker: Arc<Worker>,
    matches: i64,
    calls: i64,
    late: i64,
}

impl Credit {
    fn add(&mut self, one: &PlayedMatch) {
        self.matches += 1;
        for (_, conduct) in &one.conduct {
            self.calls += i64::from(conduct.calls);
            self.late += i64::from(conduct.late);
        }
    }
}

impl Coordinator {
    pub(crate) async fn report(
        &self,
        caller: &Caller,
        request: rpc::ReportRequest,
    ) -> Result<rpc::ReportResponse> {
        let worker = Arc::new(self.worker(caller, &request.key).await?);
        if request.reports.len() > MAX_LEASES_PER_CALL {
            return Err(invalid(format!("a call names at most {MAX_LEASES_PER_CALL} leases")));
        }
        let mut outcomes: HashMap<_, _> = request
            .reports
            .into_iter()
            .map(|report| (report.lease.unwrap_or_default(), report.outcome))
            .collect();
        let mut stale: HashSet<rpc::LeaseId> = outcomes.keys().copied().collect();
        let session = self.store.session().await?;
        let held = session.db().held(&worker, &stale.iter().copied().collect::<Vec<_>>()).await?;
        let lineups = self.lineups.of(&session.db(), &held).await?;
        drop(session);
        let mut by_league = BTreeMap::<i32, Vec<_>>::new();
        for dealt in held {
            let outcome = outcomes.remove(&dealt.lease()).flatten();
            by_league.entry(dealt.league_id).or_default().push((dealt, outcome));
        }
        for (league, reports) in by_league {
            let (league, lineups) = (self.store.session().await?.db().league(league).await?, lineups.clone());
            let group = self.group_commits.lock().await.entry(league.id).or_default().clone();
            let id = league.id;
            let core = self.verifying.acquire().await;
            let mut batch =
                tokio::task::spawn_blocking(move || Batch::verify(&league, &lineups, reports)).await??;
            drop(core);
            for (lease, fault) in &batch.faults {
                tracing::warn!(worker = worker.name, match_id = lease.match_id, fault, "a match failed");
            }
            batch.players = batch.matches().map(|one| (one.lease, worker.clone())).collect();
            let weight = batch.matches().map(|one| one.games.len()).sum();
            let taken = group.commit(batch, weight, |batches| self.record(id, Batch::merge(batches))).await?;
            stale.retain(|lease| !taken.contains(lease));
        }
        metrics::counter!("wolfleague_reports_stale_total").increment(stale.len() as u64);
        Ok(rpc::ReportResponse { stale: stale.into_iter().collect() })
    }

    async fn record(&self, league: i32, batch: Batch) -> Result<Taken> {
        let mut session = self.store.session().await?;
        let mut locked = self.lock(&mut session, league).await?;
        let (mut taken, mut games, mut credits) = (HashSet::new(), 0, BTreeMap::new());
        for (stage, matches) in batch.played {
            for one in results::record_matches(&mut locked, stage, matches).await? {
                let worker = batch.players[&one.lease].clone();
                credits
                    .entry(worker.id)
                    .or_insert(Credit { worker, matches: 0, calls: 0, late: 0 })
                    .add(&one);
                games += one.games.len() as u64;
                taken.insert(one.lease);
            }
        }
        remote::record(&locked, &batch.remote, &taken).await?;
        for (check, report) in &batch.checked {
            if results::record_check(&mut locked, check, report).await? {
                taken.insert(check.lease());
            }
        }
        for &(lease, position) in &batch.faulted_seats {
            locked.db.note_seat_fault(lease, position).await?;
        }
        for (lease, fault) in &batch.faults {
            metrics::counter!("wolfleague_faults_total").increment(1);
            fail(&mut locked, &[*lease], Failure::Fault(fault)).await?;
        }
        fail(&mut locked, &batch.returned, Failure::Returned).await?;
        if !batch.returned.is_empty() {
            locked.note_queued_work();
        }
        locked.settle().await?;
        // Other leagues' transactions need these rows too, so they are taken last, and in order.
        for credit in credits.values() {
            locked.db.credit_worker(&credit.worker, credit.matches, credit.calls, credit.late).await?;
        }
        locked.commit().await?;
        metrics::counter!("wolfleague_games_total").increment(games);
        taken.extend(batch.returned.into_iter().chain(batch.faults.iter().map(|&(lease, _)| lease)));
        Ok(Arc::new(taken))
    }
}
