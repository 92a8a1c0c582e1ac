//! Takes workers' reports. One transaction closes the leases, stores the games and moves the totals.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use league::{OnViolation, StageKind};
use rpc::match_report::Outcome;
use store::{Db, Failure, FinishedMatch, League, Match, NewViolation, Stage, Worker};

use crate::faults::fault_prone;
use crate::group_commit::GroupCommit;
use crate::leases::MAX_LEASES_PER_CALL;
use crate::lineup::Lineups;
use crate::stages::{advance, pause, replan, replan_after_decision, replan_around_set_aside};
use crate::verify::{self, MAX_REASON_CHARS};
use crate::{Caller, Coordinator, Result, invalid, remote};

/// So many matches set aside, if they are also a tenth of those played, show that something is broken.
const SET_ASIDE_ALARM: usize = 10;

/// The leases that a transaction has dealt with.
type Taken = Arc<HashSet<rpc::LeaseId>>;

/// By league.
pub(crate) type GroupCommits = Arc<tokio::sync::Mutex<HashMap<i32, Arc<GroupCommit<Batch, Taken>>>>>;

/// One league's reports, verified.
#[derive(Default)]
pub(crate) struct Batch {
    /// By stage.
    played: BTreeMap<i32, Vec<FinishedMatch>>,
    checked: Vec<(Match, rpc::CheckReport)>,
    faults: Vec<(rpc::LeaseId, String)>,
    /// The seats at which some of those faults came about.
    faulted_seats: Vec<(rpc::LeaseId, u32)>,
    returned: Vec<rpc::LeaseId>,
    remote: remote::Findings,
    /// Who has reported each played match.
    players: HashMap<rpc::LeaseId, Arc<Worker>>,
}

impl Batch {
    fn verify(league: &League, lineups: &Lineups, reports: Vec<(Match, Option<Outcome>)>) -> Self {
        let mut batch = Self::default();
        for (dealt, outcome) in reports {
            let lease = dealt.lease();
            let accepted = match (outcome, dealt.stage_id.and_then(|id| lineups.get(&id))) {
                (Some(Outcome::Remote(played)), Some(lineup)) => batch
                    .remote
                    .played(league, lineup, &dealt, played)
                    .map(|finished| batch.played.entry(lineup.stage.id).or_default().push(finished)),
                (Some(Outcome::Abandoned(abandoned)), Some(lineup)) => batch
                    .remote
                    .abandoned(league, lineup, &dealt, abandoned)
                    .map(|()| batch.returned.push(lease)),
                (Some(Outcome::Played(played)), Some(lineup)) if league.settings.nlp.is_none() => {
                    verify::played(&league.as_of(&lineup.stage).settings, lineup, &dealt, played)
                        .map(|finished| batch.played.entry(lineup.stage.id).or_default().push(finished))
                }
                (Some(Outcome::Checked(report)), None) => {
                    verify::check_report(report).map(|report| batch.checked.push((dealt, report)))
                }
                (Some(Outcome::Returned(_)), _) => {
                    batch.returned.push(lease);
                    continue;
                }
                (Some(Outcome::Fault(fault)), _) => {
                    batch.faults.push((lease, fault));
                    continue;
                }
                (Some(Outcome::SeatFault(rpc::SeatFault { position, fault })), _) => {
                    batch.faults.push((lease, fault));
                    batch.faulted_seats.push((lease, position));
                    continue;
                }
                _ => Err("it does not fit its lease".to_owned()),
            };
            if let Err(problem) = accepted {
                metrics::counter!("wolfleague_reports_refused_total").increment(1);
                batch.faults.push((lease, format!("the report was refused: {problem}")));
            }
        }
        batch.faults.iter_mut().for_each(|(_, fault)| *fault = rpc::printable_line(fault, MAX_REASON_CHARS));
        batch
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

    fn matches(&self) -> impl Iterator<Item = &FinishedMatch> {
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
    fn add(&mut self, one: &FinishedMatch) {
        self.matches += 1;
        for (_, conduct) in &one.conduct {
            self.calls += i64::from(conduct.calls);
            self.late += i64::from(conduct.late);
        }
    }
}

/// Records violations, and judges slips over the whole stage. Returns whether anyone has forfeited.
async fn judge(db: &Db<'_>, league: &League, stage: &Stage, matches: &[FinishedMatch]) -> Result<bool> {
    let limits = &league.as_of(stage).settings.limits;
    let flags = limits.on_violation == OnViolation::Flag;
    let seats = || {
        matches
            .iter()
            .flat_map(|one| one.conduct.iter().map(move |(entrant, conduct)| (one, *entrant, conduct)))
    };
    let mut found = Vec::new();
    for (one, entrant_id, conduct) in seats() {
        found.extend(conduct.violations.iter().map(|violation| NewViolation {
            match_id: one.lease.match_id,
            entrant_id,
            violation,
            flagged: flags && !rpc::KINDS_OF_SLIP.contains(&violation.kind.as_str()),
            spoiled_log: if violation.forfeits { &one.spoiled_log } else { "" },
        }));
    }
    db.add_violations(stage, &found).await?;
    let mut forfeited = found.iter().any(|found| found.violation.forfeits);
    let slipped: Vec<_> = seats().filter(|(.., conduct)| conduct.late > 0 || conduct.errors > 0).collect();
    for (_, entrant_id, conduct) in slipped {
        let Some(slips) = db.unjudged_slips(stage, entrant_id).await? else { continue };
        if limits.past_tolerance(slips) {
            let example = conduct
                .violations
                .last()
                .map(|slip| format!("{}: {}", slip.kind, slip.detail))
                .unwrap_or_default();
            let detail = rpc::past_tolerance(limits, slips, &example);
            let violation = &rpc::Violation {
                kind: "tolerance".to_owned(),
                detail,
                forfeits: !flags,
                output: String::new(),
            };
            let verdict = NewViolation {
                // At any earlier match it would void games that it rests on.
                match_id: db.last_counted_match(stage, entrant_id).await?,
                entrant_id,
                violation,
                flagged: flags,
                spoiled_log: "",
            };
            db.add_violations(stage, &[verdict]).await?;
            forfeited |= !flags;
        }
    }
    Ok(forfeited)
}

/// Ends leases without a result. The others make up for a match that is set aside.
pub(crate) async fn fail(
    db: &Db<'_>,
    league: &mut League,
    leases: &[rpc::LeaseId],
    failure: Failure<'_>,
) -> Result<()> {
    if leases.is_empty() || db.fail(leases, failure).await? == 0 {
        return Ok(());
    }
    let Some(stage) = db.latest_stage(league, None).await?.filter(|stage| !stage.finished) else {
        return Ok(());
    };
    replan_around_set_aside(db, league, &stage).await?;
    let set_aside = db.set_aside(Some(league)).await?;
    let played = stage.games / u64::from(league.settings.games_per_set(stage.kind));
    if set_aside.len() >= SET_ASIDE_ALARM
        && 10 * set_aside.len() as u64 >= played.min(10_000)
        && league.paused.is_none()
    {
        let (count, last) = (set_aside.len(), &set_aside[0].fault);
        let mut reason = format!("{count} matches have failed on every worker, the last with: {last}");
        for prone in fault_prone(db, Some(league)).await?.iter().take(3) {
            reason += &format!("; the matches of {:?} keep faulting", prone.entrant);
        }
        pause(db, league, reason).await?;
    }
    Ok(())
}

async fn record_check(
    db: &Db<'_>,
    league: &mut League,
    check: &Match,
    report: &rpc::CheckReport,
) -> Result<()> {
    db.set_report(check.bundle_id.unwrap_or_default(), report).await?;
    // A check ends during the qualifier only when a verdict is tried again, or a bundle has come late.
    if let Some(mut stage) =
        db.decisive_stage(league).await?.filter(|stage| stage.kind == StageKind::Qualifier)
        && let [Some(entrant)] = check.seats[..]
        && db.admit(&stage, entrant).await?
    {
        replan_after_decision(db, league, &mut stage).await?;
    }
    Ok(())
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
                tokio::task::spawn_blocking(move || Batch::verify(&league, &lineups, reports)).await?;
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
        let db = session.begin().await?;
        let mut league = db.lock_league(league).await?;
        let (mut taken, mut games) = (HashSet::new(), 0);
        let mut requeued = !batch.returned.is_empty() || !batch.checked.is_empty();
        let mut credits = BTreeMap::new();
        for (stage, mut matches) in batch.played {
            // A worker that had no answer in time may have sent a report twice.
            let mut seen = HashSet::new();
            matches.retain(|one| seen.insert(one.lease));
            let lengths: Vec<_> = matches.iter().map(|one| (one.lease, one.games.len())).collect();
            taken.extend(db.close_leases(&lengths).await?);
            matches.retain(|one| taken.contains(&one.lease));
            for one in &matches {
                let worker = batch.players[&one.lease].clone();
                credits.entry(worker.id).or_insert(Credit { worker, matches: 0, calls: 0, late: 0 }).add(one);
            }
            let stage = db.stage(stage).await?;
            db.store_results(&stage, &matches).await?;
            if judge(&db, &league, &stage, &matches).await? {
                replan(&db, &league, &stage).await?;
                requeued = true;
            }
            games += matches.iter().map(|one| one.games.len() as u64).sum::<u64>();
        }
        remote::record(&db, &league, &batch.remote, &taken).await?;
        for (check, report) in &batch.checked {
            if !db.close_leases(&[(check.lease(), 0)]).await?.is_empty() {
                // A failure may be bad luck, so only a pass is shared.
                let twins = if report.has_passed() { db.close_twin_checks(check).await? } else { Vec::new() };
                for check in twins.iter().chain([check]) {
                    record_check(&db, &mut league, check, report).await?;
                }
                taken.insert(check.lease());
            }
        }
        for &(lease, position) in &batch.faulted_seats {
            db.note_seat_fault(lease, position).await?;
        }
        for (lease, fault) in &batch.faults {
            metrics::counter!("wolfleague_faults_total").increment(1);
            fail(&db, &mut league, &[*lease], Failure::Fault(fault)).await?;
        }
        fail(&db, &mut league, &batch.returned, Failure::Returned).await?;
        requeued |= advance(&db, &mut league).await?;
        // Other leagues' transactions need these rows too, so they are taken last, and in order.
        for credit in credits.values() {
            db.credit_worker(&credit.worker, credit.matches, credit.calls, credit.late).await?;
        }
        db.commit().await?;
        metrics::counter!("wolfleague_games_total").increment(games);
        if requeued {
            self.queued.notify_waiters();
        }
        taken.extend(batch.returned.into_iter().chain(batch.faults.iter().map(|&(lease, _)| lease)));
        Ok(Arc::new(taken))
    }
}
