//! Takes workers' reports. One transaction closes the leases, stores the games and moves the totals.

use std::collections::{BTreeMap, HashMap, HashSet};

use league::{OnViolation, StageKind};
use rpc::match_report::Outcome;
use store::{Db, Failure, FinishedMatch, League, Match, NewViolation, Stage, Worker};

use crate::leases::{Lineup, MAX_LEASES_PER_CALL};
use crate::stages::{advance, make_up, pause, replan, revise};
use crate::verify::{self, MAX_REASON_CHARS};
use crate::{Caller, Coordinator, Result, invalid};

/// So many matches set aside, if they are also a tenth of those played, show that something is broken.
const SET_ASIDE_ALARM: usize = 10;

/// One league's reports, verified.
#[derive(Default)]
struct Batch {
    /// By stage.
    played: BTreeMap<i32, Vec<FinishedMatch>>,
    checked: Vec<(Match, rpc::CheckReport)>,
    faults: Vec<(rpc::LeaseId, String)>,
    returned: Vec<rpc::LeaseId>,
}

impl Batch {
    fn verify(
        league: &League,
        lineups: &HashMap<i32, Lineup>,
        reports: Vec<(Match, Option<Outcome>)>,
    ) -> Self {
        let mut batch = Self::default();
        for (dealt, outcome) in reports {
            let lease = dealt.lease();
            let accepted = match (outcome, dealt.stage_id.and_then(|id| lineups.get(&id))) {
                (Some(Outcome::Played(played)), Some(lineup)) => {
                    verify::played(&league.settings, lineup, &dealt, played)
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
                _ => Err("it does not fit its lease".to_owned()),
            };
            if let Err(problem) = accepted {
                metrics::counter!("wolfleague_reports_refused_total").increment(1);
                batch.faults.push((lease, format!("the report was refused: {problem}")));
            }
        }
        batch
    }
}

/// Records violations, and judges slips over the whole stage. Returns whether anyone has forfeited.
async fn judge(db: &Db<'_>, league: &League, stage: &Stage, matches: &[FinishedMatch]) -> Result<bool> {
    let limits = &league.settings.limits;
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
    let mut slipped: Vec<_> =
        seats().filter(|(.., conduct)| conduct.late > 0 || conduct.errors > 0).collect();
    // A verdict goes to the latest match, or it would void the games that it rests on.
    slipped.sort_by_key(|(one, ..)| std::cmp::Reverse(one.lease.match_id));
    for (one, entrant_id, conduct) in slipped {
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
                match_id: one.lease.match_id,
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
    make_up(db, league, &stage).await?;
    let set_aside = db.set_aside(Some(league)).await?;
    let played = stage.games / u64::from(league.settings.games_per_set(stage.kind));
    if set_aside.len() >= SET_ASIDE_ALARM
        && 10 * set_aside.len() as u64 >= played.min(10_000)
        && league.paused.is_none()
    {
        pause(
            db,
            league,
            format!(
                "{} matches have failed on every worker, the last with: {}",
                set_aside.len(),
                set_aside[0].fault
            ),
        )
        .await?;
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
    // A check ends during the qualifier only when a voided worker's verdict is tried again.
    if let Some(mut stage) =
        db.latest_stage(league, None).await?.filter(|stage| stage.kind == StageKind::Qualifier)
        && let [Some(entrant)] = check.seats[..]
        && db.admit(&stage, entrant).await?
    {
        revise(db, league, &mut stage).await?;
    }
    Ok(())
}

impl Coordinator {
    pub(crate) async fn report(
        &self,
        caller: &Caller,
        request: rpc::ReportRequest,
    ) -> Result<rpc::ReportResponse> {
        let worker = self.worker(caller, &request.key).await?;
        if request.reports.len() > MAX_LEASES_PER_CALL {
            return Err(invalid(format!("a call names at most {MAX_LEASES_PER_CALL} leases")));
        }
        let mut outcomes: HashMap<_, _> = request
            .reports
            .into_iter()
            .map(|report| (report.lease.unwrap_or_default(), report.outcome))
            .collect();
        let mut stale: HashSet<rpc::LeaseId> = outcomes.keys().copied().collect();
        let held = self
            .store
            .session()
            .await?
            .db()
            .held(&worker, &stale.iter().copied().collect::<Vec<_>>())
            .await?;
        let mut by_league = BTreeMap::<i32, Vec<_>>::new();
        for dealt in held {
            let outcome = outcomes.remove(&dealt.lease()).flatten();
            by_league.entry(dealt.league_id).or_default().push((dealt, outcome));
        }
        for (league, reports) in by_league {
            let session = self.store.session().await?;
            let (league, lineups) = (
                session.db().league(league).await?,
                Lineup::of(&session.db(), reports.iter().map(|(dealt, _)| dealt)).await?,
            );
            drop(session);
            let id = league.id;
            let batch =
                tokio::task::spawn_blocking(move || Batch::verify(&league, &lineups, reports)).await?;
            self.record(id, &worker, batch).await?.iter().for_each(|lease| _ = stale.remove(lease));
        }
        metrics::counter!("wolfleague_reports_stale_total").increment(stale.len() as u64);
        Ok(rpc::ReportResponse { stale: stale.into_iter().collect() })
    }

    /// Returns the leases that it has dealt with.
    async fn record(&self, league: i32, worker: &Worker, batch: Batch) -> Result<Vec<rpc::LeaseId>> {
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let mut league = db.lock_league(league).await?;
        let (mut taken, mut counts, mut games) = (Vec::new(), [0; 3], 0);
        let mut requeued = !batch.returned.is_empty() || !batch.checked.is_empty();
        for (stage, mut matches) in batch.played {
            let (leases, lengths): (Vec<_>, Vec<_>) =
                matches.iter().map(|one| (one.lease, one.games.len() as i32)).unzip();
            let closed: HashSet<i64> = db.close_leases(&leases, &lengths).await?.into_iter().collect();
            matches.retain(|one| closed.contains(&one.lease.match_id));
            let stage = db.stage(stage).await?;
            db.store_results(&stage, &matches).await?;
            if judge(&db, &league, &stage, &matches).await? {
                replan(&db, &league, &stage).await?;
                requeued = true;
            }
            for one in &matches {
                taken.push(one.lease);
                games += one.games.len() as u64;
                counts[0] += 1;
                counts[1] += one.conduct.iter().map(|(_, conduct)| i64::from(conduct.calls)).sum::<i64>();
                counts[2] += one.conduct.iter().map(|(_, conduct)| i64::from(conduct.late)).sum::<i64>();
            }
        }
        for (check, report) in &batch.checked {
            if !db.close_leases(&[check.lease()], &[0]).await?.is_empty() {
                record_check(&db, &mut league, check, report).await?;
                taken.push(check.lease());
            }
        }
        for (lease, fault) in &batch.faults {
            let fault = rpc::printable_line(fault, MAX_REASON_CHARS);
            tracing::warn!(worker = worker.name, match_id = lease.match_id, fault, "a match failed");
            metrics::counter!("wolfleague_faults_total").increment(1);
            fail(&db, &mut league, &[*lease], Failure::Fault(&fault)).await?;
        }
        fail(&db, &mut league, &batch.returned, Failure::Returned).await?;
        requeued |= advance(&db, &mut league).await?;
        db.credit_worker(worker, counts[0], counts[1], counts[2]).await?;
        db.commit().await?;
        metrics::counter!("wolfleague_games_total").increment(games);
        if requeued {
            self.queued.notify_waiters();
        }
        Ok(taken
            .into_iter()
            .chain(batch.returned)
            .chain(batch.faults.iter().map(|&(lease, _)| lease))
            .collect())
    }
}
