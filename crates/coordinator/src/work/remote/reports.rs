//! Stores what a worker reports of a game of remote agents, beyond what every game has.

use std::collections::HashSet;

use audit::report::{Assigned, MAX_LOG_CHARS, MAX_REASON_CHARS};
use league::contest::division::Division;
use store::{Abandonment, Match, NewViolation};

use crate::Result;
use crate::contest::locked::LockedLeague;
use crate::work::lineup::Lineup;

struct Blame {
    stage: i32,
    abandonment: Abandonment,
    reason: String,
    log: String,
}

/// What verified reports add to those of other rule sets.
#[derive(Default)]
pub(crate) struct Findings {
    /// Each game's record, compressed.
    records: Vec<(rpc::LeaseId, Vec<u8>)>,
    blames: Vec<Blame>,
}

impl Findings {
    pub fn extend(&mut self, other: Self) {
        self.records.extend(other.records);
        self.blames.extend(other.blames);
    }

    pub fn add_record(&mut self, lease: rpc::LeaseId, record: Vec<u8>) {
        self.records.push((lease, record));
    }

    /// The error says what is wrong with the report.
    pub fn add_abandonment(
        &mut self,
        lineup: &Lineup,
        assigned: &Assigned<'_>,
        dealt: &Match,
        abandoned: rpc::Abandoned,
    ) -> std::result::Result<(), String> {
        let terms = assigned.settings.nlp.as_ref().ok_or("its league has no remote teams")?;
        let mut blames = Vec::new();
        for rpc::SeatFault { position, fault } in abandoned.lost.into_iter().take(dealt.seats.len()) {
            assigned.check_is_a_teams(position)?;
            let (entrant, role) = (dealt.seats[position as usize], assigned.roles[position as usize]);
            blames.extend(entrant.map(|entrant| Blame {
                stage: lineup.stage.id,
                abandonment: Abandonment {
                    lease: dealt.lease(),
                    entrant,
                    role,
                    is_loss: terms.abandoning_loses,
                },
                reason: rpc::printable_line(&fault, MAX_REASON_CHARS),
                log: rpc::printable_text(&abandoned.log, MAX_LOG_CHARS),
            }));
        }
        self.blames.extend(blames);
        Ok(())
    }
}

async fn blame(locked: &LockedLeague<'_>, blame: &Blame) -> Result<()> {
    let (db, Abandonment { lease, entrant, is_loss, .. }) = (&locked.db, &blame.abandonment);
    let stage = db.stage(blame.stage).await?;
    if !db.add_abandonment(&stage, &blame.abandonment).await? {
        return Ok(());
    }
    metrics::counter!("wolfleague_games_abandoned_total").increment(1);
    let outcome = if *is_loss { "counts as its loss, and is dealt anew" } else { "is dealt anew" };
    let detail = format!("{}; the game {outcome}", blame.reason);
    let violation = &rpc::Violation { kind: "abandoned".to_owned(), detail, ..Default::default() };
    let (match_id, entrant_id) = (lease.match_id, *entrant);
    let found = NewViolation { match_id, entrant_id, violation, flagged: false, spoiled_log: &blame.log };
    db.add_violations(&stage, &[found]).await?;
    let Some((games, time)) = Division::of(&locked.league.settings).bench_rule() else { return Ok(()) };
    let why = format!("it has broken off {games} games, the last because {}", blame.reason);
    if db.bench_if_failing(entrant_id, games, time, &why).await? {
        locked
            .audit("coordinator", "bench", &format!("{}: {why}", db.entrant(entrant_id).await?.name))
            .await?;
    }
    Ok(())
}

/// Runs after the games of `closed` are stored, and before abandoned leases end.
pub(crate) async fn record(
    locked: &LockedLeague<'_>,
    findings: &Findings,
    closed: &HashSet<rpc::LeaseId>,
) -> Result<()> {
    let mut seen = HashSet::new();
    for (lease, record) in &findings.records {
        if closed.contains(lease) && seen.insert(lease) {
            locked.db.add_record(lease.match_id, record).await?;
        }
    }
    for one in &findings.blames {
        blame(locked, one).await?;
    }
    Ok(())
}
