//! Checks and stores what a worker reports of a game of remote agents.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use game::Team;
use store::{Abandonment, Db, FinishedGame, FinishedMatch, League, Match, NewViolation};
use wire::nlp::record::Record;

use crate::Result;
use crate::lineup::Lineup;
use crate::verify::{self, MAX_LOG_CHARS, MAX_REASON_CHARS};

struct Blame {
    stage: i32,
    abandonment: Abandonment,
    reason: String,
    log: String,
}

struct StoredRecord {
    lease: rpc::LeaseId,
    packed: Vec<u8>,
    has_winner: bool,
}

/// What verified reports add to those of other rule sets.
#[derive(Default)]
pub(crate) struct Findings {
    records: Vec<StoredRecord>,
    blames: Vec<Blame>,
}

/// The team at a place of the table, unless a house agent sits there.
fn team_at(lineup: &Lineup, dealt: &Match, position: u32) -> std::result::Result<i32, String> {
    let entrant = dealt.seats.get(position as usize).copied().flatten();
    let team = entrant.filter(|&id| lineup.seat(Some(id)).house.is_empty());
    team.ok_or_else(|| "it reports on a seat that has no remote team".to_owned())
}

impl Findings {
    pub fn extend(&mut self, other: Self) {
        self.records.extend(other.records);
        self.blames.extend(other.blames);
    }

    /// Plays the record through the engine. The error says what is wrong with the report.
    pub fn played(
        &mut self,
        league: &League,
        lineup: &Lineup,
        dealt: &Match,
        played: rpc::RemotePlayed,
    ) -> std::result::Result<FinishedMatch, String> {
        let terms =
            league.as_of(&lineup.stage).settings.nlp.clone().ok_or("its league has no remote teams")?;
        let record =
            Record::parse(&wire::log::decompress(&played.record).map_err(|error| error.to_string())?)?;
        let (seed, roles) = super::deal(league, lineup, dealt);
        let characters = terms.game.draw_characters(roles.len(), &mut seed.derive("characters", 0).rng());
        let names = dealt.seats.iter().map(|&entrant| &lineup.seat(entrant).name);
        let is_as_dealt = record.seats.iter().map(|one| one.role).eq(roles.iter().copied())
            && record.seats.iter().map(|one| &one.character).eq(&characters)
            && record.seats.iter().map(|one| &one.team).eq(names)
            && record.seats.iter().all(|one| one.name == one.team);
        if !is_as_dealt || record.is_cut_short() {
            return Err("its record is not of the whole game that was dealt".to_owned());
        }
        let game = record.replay(Arc::new(terms.game), |_, _, _| {})?;
        let mut conduct = Vec::new();
        for seat in played.conduct {
            let entrant = team_at(lineup, dealt, seat.position)?;
            if conduct.iter().any(|(known, _)| *known == entrant)
                || seat.violations.iter().any(|one| one.forfeits)
            {
                return Err("it reports on a seat twice, or reports a forfeit".to_owned());
            }
            conduct.push((entrant, verify::tidy_conduct(seat)));
        }
        let finished = FinishedGame {
            roles: league::encode_roles(&roles),
            // No seat is on the fox's side, so a game without a winner gives no points.
            winner: game.winner().unwrap_or(Team::Fox),
            days: game.day(),
            log: wire::log::compress(&record.log(&game)).map_err(|error| error.to_string())?,
        };
        let (lease, has_winner) = (dealt.lease(), game.winner().is_some());
        self.records.push(StoredRecord { lease, packed: played.record, has_winner });
        Ok(FinishedMatch { lease, games: vec![finished], conduct, spoiled_log: String::new() })
    }

    pub fn abandoned(
        &mut self,
        league: &League,
        lineup: &Lineup,
        dealt: &Match,
        abandoned: rpc::Abandoned,
    ) -> std::result::Result<(), String> {
        let terms =
            league.as_of(&lineup.stage).settings.nlp.clone().ok_or("its league has no remote teams")?;
        let ((_, roles), mut blames) = (super::deal(league, lineup, dealt), Vec::new());
        for rpc::SeatFault { position, fault } in abandoned.lost.into_iter().take(roles.len()) {
            let entrant = team_at(lineup, dealt, position)?;
            let (role, is_loss) = (roles[position as usize], terms.abandoning_loses);
            blames.push(Blame {
                stage: lineup.stage.id,
                abandonment: Abandonment { lease: dealt.lease(), entrant, role, is_loss },
                reason: rpc::printable_line(&fault, MAX_REASON_CHARS),
                log: rpc::printable_text(&abandoned.log, MAX_LOG_CHARS),
            });
        }
        self.blames.extend(blames);
        Ok(())
    }
}

async fn blame(db: &Db<'_>, league: &League, blame: &Blame) -> Result<()> {
    let (stage, Abandonment { lease, entrant, is_loss, .. }) =
        (db.stage(blame.stage).await?, &blame.abandonment);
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
    let Some(terms) = league.settings.nlp.as_ref().filter(|terms| terms.bench_after > 0) else {
        return Ok(());
    };
    let why = format!("it has broken off {} games, the last because {}", terms.bench_after, blame.reason);
    if db
        .bench_if_failing(
            entrant_id,
            terms.bench_after,
            Duration::from_secs(terms.bench_seconds.into()),
            &why,
        )
        .await?
    {
        let team = db.entrants(league).await?.into_iter().find(|team| team.id == entrant_id);
        db.audit(
            league,
            "coordinator",
            "bench",
            &format!("{}: {why}", team.map(|team| team.name).unwrap_or_default()),
        )
        .await?;
    }
    Ok(())
}

/// Runs under the league's lock: after the games of `closed` are stored, and before abandoned leases end.
pub(crate) async fn record(
    db: &Db<'_>,
    league: &League,
    findings: &Findings,
    closed: &HashSet<rpc::LeaseId>,
) -> Result<()> {
    let mut seen = HashSet::new();
    for one in &findings.records {
        if closed.contains(&one.lease) && seen.insert(one.lease) {
            db.store_record(one.lease.match_id, &one.packed, one.has_winner).await?;
        }
    }
    for one in &findings.blames {
        blame(db, league, one).await?;
    }
    Ok(())
}
