//! Moves a league from stage to stage. Everything here runs under the league's lock.

use std::collections::{BTreeSet, HashMap};

use league::{Contender, Deal, EntrantId, Phase, Planner, Ranked, Ranking, Seed, StageKind, Step};
use store::{Db, League, NewMatch, Participant, Stage};

use crate::Result;
use crate::views::present_name;

/// Matches are read and written this many at a time, so that memory does not grow with the stage.
const PAGE: i32 = 2000;

/// `settle_cut` adds a tenth of the minimum at a time, and looks again.
const SETTLE_STEPS: u32 = 10;

pub(crate) fn stage_seed(league: &League, stage: &Stage) -> Seed {
    league.seed().derive(stage.kind.word(), stage.round.into())
}

/// With `seats`, only the games at that table size count.
pub(crate) async fn rank(
    db: &Db<'_>,
    league: &League,
    stage: &Stage,
    seats: Option<u32>,
) -> Result<Vec<Ranked>> {
    let mut records = db.records_by_size(stage).await?;
    for record in &mut records {
        record.sizes.retain(|&size, _| seats.is_none_or(|seats| seats == size));
    }
    let ranking = Ranking {
        method: stage.method,
        games_per_set: league.as_of(stage).settings.games_per_set(stage.kind),
        advance: places(league, stage),
        lots: league.seed().derive("lots", 0),
    };
    let mut table = tokio::task::spawn_blocking(move || ranking.rank(&records)).await?;
    let renamed = db.renamed_in(stage.id).await?;
    for Ranked { standing, .. } in &mut table {
        standing.record.name = present_name(&renamed, &standing.record.name).to_owned();
    }
    Ok(table)
}

/// How many ranks are above the cut. In the finals it is the winner's.
pub(crate) fn places(league: &League, stage: &Stage) -> u32 {
    if stage.kind == StageKind::Finals { 1 } else { league.as_of(stage).settings.qualifier.advance }
}

pub(crate) async fn finalists(db: &Db<'_>, league: &League) -> Result<Vec<EntrantId>> {
    let Some(qualifier) = db.latest_stage(league, Some(StageKind::Qualifier)).await? else {
        return Ok(Vec::new());
    };
    let mut table: Vec<_> =
        rank(db, league, &qualifier, None).await?.into_iter().map(|one| one.standing).collect();
    table.retain(|standing| standing.rank.is_some_and(|rank| rank <= league.settings.qualifier.advance));
    let entrants = db.entrants(league).await?.into_iter();
    Ok(entrants
        .filter(|entrant| table.iter().any(|standing| standing.record.name == entrant.name))
        .map(|entrant| entrant.id)
        .collect())
}

fn new_match(number: i32, deal: Deal, field: &HashMap<EntrantId, &Participant>) -> NewMatch {
    let runtimes: BTreeSet<_> =
        deal.table.iter().flatten().filter_map(|id| field.get(id)?.runtime.as_ref()).collect();
    NewMatch {
        number,
        roles: league::encode_roles(&deal.roles),
        seats: deal.table,
        runtimes: runtimes.into_iter().cloned().collect(),
    }
}

/// Makes the stage's matches what its seed, its field and its forfeits call for.
pub(crate) async fn replan(db: &Db<'_>, league: &League, stage: &Stage) -> Result<()> {
    let league = &*league.as_of(stage);
    let participants = db.participants(stage.id).await?;
    let field = participants.iter().map(|participant| (participant.id, participant)).collect();
    let contenders: Vec<_> = participants
        .iter()
        .map(|one| Contender { id: one.id, role: one.requested_role, out: one.excluded })
        .collect();
    let mut planner = Planner::with_method(
        stage.method,
        &league.settings,
        stage.kind,
        stage.min_games,
        stage_seed(league, stage),
        &contenders,
    );
    // Long sets make long rows.
    let page = (PAGE * 10 / league.settings.games_per_set(stage.kind) as i32).clamp(1, PAGE);
    let (mut first, mut end, mut recount) = (0, None, false);
    while end.is_none() {
        let existing: HashMap<_, _> = db.dealt(stage, first..first + page).await?.into_iter().collect();
        let mut fresh = Vec::new();
        for number in first..first + page {
            match planner.step(existing.get(&number)) {
                Step::Keep => {}
                Step::Deal(deal) => fresh.push(new_match(number, deal, &field)),
                Step::End => {
                    end = Some(number);
                    break;
                }
            }
        }
        let replaced: Vec<i32> =
            fresh.iter().map(|fresh| fresh.number).filter(|number| existing.contains_key(number)).collect();
        recount |= db.withdraw(stage, &replaced, end).await?;
        db.add_matches(league, stage, &fresh).await?;
        first += page;
    }
    if recount {
        db.rebuild_totals(stage).await?;
    }
    Ok(db.summarize_schedule(stage).await?)
}

/// Replans a stage after a match is set aside or tried again. A balanced deal depends on all before it,
/// so without pins every later match would be voided.
pub(crate) async fn replan_around_set_aside(db: &Db<'_>, league: &League, stage: &Stage) -> Result<()> {
    if stage.kind != StageKind::Finals
        && league.as_of(stage).settings.qualifier.schedule == league::Schedule::Balanced
    {
        db.pin_played(stage).await?;
    }
    replan(db, league, stage).await
}

/// Replans a stage after the organizer has changed its field or its results. What has been played
/// stands, and a stage that had ended goes on if it now lacks games.
pub(crate) async fn replan_after_decision(db: &Db<'_>, league: &mut League, stage: &mut Stage) -> Result<()> {
    db.pin_played(stage).await?;
    if stage.kind == StageKind::Finals {
        // The finals have a fixed length, so a finalist that is back can only catch up by replays.
        db.unpin_where_a_finalist_is_missing(stage).await?;
    }
    replan(db, league, stage).await?;
    if stage.finished && db.has_open_matches(league, stage).await? {
        reopen(db, league, stage).await?;
    }
    Ok(())
}

/// Ends the practice round without the matches that have yet to be played. Returns whether there was one.
pub(crate) async fn end_practice(db: &Db<'_>, league: &League) -> Result<bool> {
    let practice = db.latest_stage(league, Some(StageKind::Practice)).await?;
    let Some(mut practice) = practice.filter(|stage| !stage.finished) else { return Ok(false) };
    db.pin_played(&practice).await?;
    db.withdraw(&practice, &[], Some(0)).await?;
    db.summarize_schedule(&practice).await?;
    close(db, league, &mut practice).await?;
    Ok(true)
}

async fn close(db: &Db<'_>, league: &League, stage: &mut Stage) -> Result<()> {
    stage.finished = true;
    db.save_stage(stage).await?;
    Ok(db.audit(league, "coordinator", "close", stage.kind.word()).await?)
}

pub(crate) async fn reopen(db: &Db<'_>, league: &mut League, stage: &mut Stage) -> Result<()> {
    if stage.kind != StageKind::Practice {
        end_practice(db, league).await?;
    }
    stage.finished = false;
    league.phase = phase_of(stage.kind).unwrap_or(league.phase);
    db.save_stage(stage).await?;
    Ok(db.save_league(league).await?)
}

fn phase_of(stage: StageKind) -> Option<Phase> {
    match stage {
        StageKind::Practice => None,
        StageKind::Qualifier => Some(Phase::Qualifier),
        StageKind::Finals => Some(Phase::Finals),
    }
}

pub(crate) async fn open_stage(
    db: &Db<'_>,
    league: &mut League,
    kind: StageKind,
    min_games: u32,
) -> Result<()> {
    let field = match league.phase {
        Phase::Open | Phase::Frozen => db.entrants(league).await?.iter().map(|entrant| entrant.id).collect(),
        _ => finalists(db, league).await?,
    };
    let stage = db.create_stage(league, kind, min_games, &field).await?;
    if kind == StageKind::Practice && league.settings.practice.is_some() {
        db.bench_failed_bundles(league, &stage).await?;
    }
    league.phase = phase_of(kind).unwrap_or(league.phase);
    db.save_league(league).await?;
    db.audit(league, "coordinator", "open", kind.word()).await?;
    replan(db, league, &stage).await
}

/// The stage's `min_games` after one more step, if its result is unclear and its settings allow one.
async fn longer(db: &Db<'_>, league: &League, stage: &Stage) -> Result<Option<u32>> {
    let settings = &league.as_of(stage).settings;
    let qualifier = &settings.qualifier;
    let next = match (stage.kind, settings.finals) {
        (StageKind::Qualifier, _) => {
            let step = qualifier.min_games.div_ceil(SETTLE_STEPS);
            (stage.min_games + step).min(qualifier.min_games + qualifier.settle_cut)
        }
        (StageKind::Finals, Some(finals)) if finals.settle_top > 0 => {
            finals.length_after(stage.min_games, qualifier.advance)
        }
        _ => return Ok(None),
    };
    if next <= stage.min_games {
        return Ok(None);
    }
    let table = rank(db, league, stage, None).await?;
    let is_clear = match settings.finals.filter(|_| stage.kind == StageKind::Finals) {
        Some(finals) => league::top_is_clear(&table, finals.places),
        None => league::cut_is_clear(
            &table.into_iter().map(|one| one.standing).collect::<Vec<_>>(),
            qualifier.advance,
        ),
    };
    Ok(if is_clear { None } else { Some(next) })
}

/// Whether `settle_cut` or `settle_top` has dealt more matches.
async fn extend(db: &Db<'_>, league: &League, stage: &mut Stage) -> Result<bool> {
    while let Some(min_games) = longer(db, league, stage).await? {
        stage.min_games = min_games;
        db.save_stage(stage).await?;
        replan(db, league, stage).await?;
        if db.has_open_matches(league, stage).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Whether every timely upload is stored, and every check is done. One that fails everywhere is our
/// fault, not a verdict, so the league waits for the organizer.
async fn checks_are_done(db: &Db<'_>, league: &mut League) -> Result<bool> {
    let (pending, stuck) = db.pending_checks(league).await?;
    if let (Some(stuck), None) = (stuck, &league.paused) {
        pause(db, league, format!("no worker could check the bundle of {stuck}")).await?;
    }
    Ok(pending == 0 && !db.has_arrivals(league).await?)
}

pub(crate) async fn pause(db: &Db<'_>, league: &mut League, reason: String) -> Result<()> {
    db.audit(league, "coordinator", "pause", &reason).await?;
    league.paused = Some(reason);
    Ok(db.save_league(league).await?)
}

/// Closes a stage that has nothing left to play, and opens the next if it is due. Returns whether
/// it queued matches.
pub(crate) async fn advance(db: &Db<'_>, league: &mut League) -> Result<bool> {
    let mut queued = false;
    loop {
        if let Some(mut stage) = db.latest_stage(league, None).await?.filter(|stage| !stage.finished) {
            let qualifier = stage.kind == StageKind::Qualifier;
            if db.has_open_matches(league, &stage).await?
                || (qualifier && !checks_are_done(db, league).await?)
            {
                return Ok(queued);
            }
            if extend(db, league, &mut stage).await? {
                return Ok(true);
            }
            close(db, league, &mut stage).await?;
            (league.phase, league.starting) = match stage.kind {
                StageKind::Practice => (league.phase, league.starting),
                StageKind::Qualifier if league.settings.finals.is_some() && league.unattended => {
                    (Phase::Seeded, true)
                }
                StageKind::Qualifier if league.settings.finals.is_some() => (Phase::Resubmission, false),
                StageKind::Qualifier | StageKind::Finals => (Phase::Finished, false),
            };
            db.save_league(league).await?;
        }
        if !league.starting || !checks_are_done(db, league).await? {
            return Ok(queued);
        }
        league.starting = false;
        let (kind, games) = match league.settings.finals {
            Some(finals) if league.phase != Phase::Frozen => (StageKind::Finals, finals.games),
            _ => (StageKind::Qualifier, league.settings.qualifier.min_games),
        };
        open_stage(db, league, kind, games).await?;
        queued = true;
    }
}
