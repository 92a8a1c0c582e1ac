//! What can be read about a league.

use std::collections::HashMap;

use league::{EntrantId, Phase, StageKind};
use store::{Db, GameFilter, League, Stage, StoredGame, TokenRole};

use crate::stages::places;
use crate::{Caller, Code, Coordinator, Error, Result, find_entrant, find_league, invalid, not_found};

const MAX_PAGE: u32 = 500;

/// Which of a stage's games to read.
#[derive(Clone, Debug, Default)]
pub struct GamePage {
    /// What the previous page returned as its end.
    pub past: Option<(i32, i32)>,
    pub newest_first: bool,
    pub limit: u32,
    pub with_logs: bool,
}

/// An entrant's games so far and its average at that point, in the order of the schedule.
pub type History = Vec<(u64, f64)>;

pub(crate) async fn describe(db: &Db<'_>, league: League) -> Result<rpc::League> {
    let deadlines = league.settings.deadlines;
    let [registration_deadline, submission_deadline, resubmission_deadline] =
        [deadlines.registration, deadlines.submission, deadlines.resubmission]
            .map(|deadline| deadline.map(|at| at.to_rfc3339()));
    let (checks_pending, stages) = (db.pending_checks(&league).await?.0 as u32, db.progress(&league).await?);
    let has_work = checks_pending > 0 || stages.iter().any(|stage| !stage.finished);
    Ok(rpc::League {
        phase: league.phase.to_string(),
        starting: league.starting,
        rules: league.settings.rule_set_name().to_owned(),
        remote_teams: if league.settings.nlp.is_some() {
            db.remote_teams(&league).await?
        } else {
            Vec::new()
        },
        advance: league.settings.qualifier.advance,
        has_finals: league.settings.finals.is_some(),
        entrants: db.entrants(&league).await?.into_iter().map(|entrant| entrant.name).collect(),
        checks_pending,
        stages,
        missing_runtimes: if has_work { db.missing_runtimes(&league).await? } else { Vec::new() },
        registration_deadline,
        submission_deadline,
        resubmission_deadline,
        seed: (league.phase == Phase::Finished).then(|| hex::encode(league.seed().0)),
        takes_sign_ups: league.has_invitation && league.phase == Phase::Open,
        practice_every_seconds: league.settings.practice.map(|practice| practice.every_seconds),
        auto_start: deadlines.auto_start,
        paused: league.paused,
        name: league.name,
    })
}

pub(crate) async fn find_stage(db: &Db<'_>, league: &str, stage: &str) -> Result<(League, Stage)> {
    let league = find_league(db, league).await?;
    let kind = Some(stage)
        .filter(|stage| !stage.is_empty())
        .map(str::parse::<StageKind>)
        .transpose()
        .map_err(invalid)?;
    let missing = || {
        not_found(format!(
            "the league {:?} has not started its {}",
            league.name,
            kind.map_or("first stage", StageKind::word)
        ))
    };
    let stage = match (kind, league.phase) {
        (None, Phase::Finished) => db.decisive_stage(&league).await?,
        _ => db.latest_stage(&league, kind).await?,
    };
    let stage = stage.ok_or_else(missing)?;
    Ok((league, stage))
}

fn sizes_of(league: &League, stage: &Stage) -> Vec<u32> {
    let settings = &league.as_of(stage).settings;
    let tables = match settings.finals {
        Some(finals) if stage.kind == StageKind::Finals => finals.tables(),
        _ => settings.qualifier.tables.clone(),
    };
    let sizes: std::collections::BTreeSet<u32> = tables.iter().map(|table| table.seats() as u32).collect();
    sizes.into_iter().collect()
}

/// The entrant that must have played in a game of this stage for the caller to see it, if any must.
fn must_have_played(caller: &Caller, league: &League, stage: &str) -> Result<Option<EntrantId>> {
    if stage.parse() != Ok(StageKind::Practice) {
        return Ok(None);
    }
    match caller.entrant() {
        Some((its_league, _)) if its_league == league.name => Ok(caller.entrant_id()),
        _ => caller.require(TokenRole::Organizer).map(|_| None),
    }
}

async fn names(db: &Db<'_>, league: &League) -> Result<HashMap<EntrantId, String>> {
    Ok(db.entrants(league).await?.into_iter().map(|entrant| (entrant.id, entrant.name)).collect())
}

/// `renamed` has the name that each renamed entrant was dealt under, and its present one.
pub(crate) fn present_name<'a>(renamed: &'a [(String, String)], dealt_as: &'a str) -> &'a str {
    renamed.iter().find(|(old, _)| old == dealt_as).map_or(dealt_as, |(_, new)| new)
}

/// A stored log has the names that were dealt. If any of them has changed, it is shown with the present ones.
fn with_present_names(log: String, seats: &[String]) -> String {
    fn split_status(line: &str) -> Option<(&str, &str)> {
        let name = line.splitn(6, ',').nth(5).filter(|_| line.split(',').nth(1) == Some("status"))?;
        Some(line.split_at(line.len() - name.len()))
    }
    let logged = log.lines().filter_map(split_status).map(|(_, name)| name);
    if logged.zip(seats).all(|(logged, present)| present.is_empty() || logged == present) {
        return log;
    }
    let (mut shown, mut seats) = (String::new(), seats.iter().cycle());
    for line in log.lines() {
        match split_status(line).and_then(|(start, _)| Some((start, seats.next()?))) {
            Some((start, present)) if !present.is_empty() => shown += &format!("{start}{present}\n"),
            _ => shown += &format!("{line}\n"),
        }
    }
    shown
}

fn show(game: StoredGame, names: &HashMap<EntrantId, String>, with_log: bool) -> Result<rpc::Game> {
    let name = |id: &Option<EntrantId>| id.and_then(|id| names.get(&id)).cloned().unwrap_or_default();
    let seats: Vec<String> = game.seats.iter().map(name).collect();
    Ok(rpc::Game {
        match_id: game.match_id,
        position: game.place.1 as u32,
        stage: game.stage,
        winner: game.winner,
        days: game.days as u32,
        roles: league::decode_roles(&game.roles).into_iter().flatten().map(|role| role.to_string()).collect(),
        log: if !with_log {
            String::new()
        } else if game.rules == game::nlp::RULE_SET {
            wire::nlp::log::rename(&wire::log::decompress(&game.log)?, &seats)
        } else {
            with_present_names(wire::log::decompress(&game.log)?, &seats)
        },
        seats,
        rules: game.rules,
    })
}

impl Coordinator {
    /// Newest first.
    pub async fn leagues(&self) -> Result<Vec<rpc::League>> {
        let (session, mut views) = (self.store.session().await?, Vec::new());
        for league in session.db().leagues().await? {
            views.push(describe(&session.db(), league).await?);
        }
        Ok(views)
    }

    pub async fn league(&self, name: &str) -> Result<rpc::League> {
        let session = self.store.session().await?;
        describe(&session.db(), find_league(&session.db(), name).await?).await
    }

    /// An empty `stage` is the latest.
    pub async fn leaderboard(&self, league: &str, stage: &str) -> Result<rpc::Leaderboard> {
        self.leaderboard_at(league, stage, 0).await
    }

    /// The standings by the games at one table size, or with 0 by all.
    pub async fn leaderboard_at(&self, league: &str, stage: &str, seats: u32) -> Result<rpc::Leaderboard> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, league, stage).await?;
        let sizes = sizes_of(&league, &stage);
        let seats = Some(seats).filter(|&seats| seats != 0);
        if let Some(seats) = seats.filter(|seats| !sizes.contains(seats)) {
            return Err(not_found(format!(
                "the {} has no table of {seats}; its sizes are {sizes:?}",
                stage.kind
            )));
        }
        let mut standings = self.standings.get(&db, &league, &stage, seats).await?;
        let games = match seats {
            Some(seats) => db.games_at_size(&stage, seats).await?,
            None => stage.games,
        };
        for (name, kind) in db.flags(&stage).await? {
            standings
                .iter_mut()
                .filter(|standing| standing.name == name)
                .for_each(|standing| standing.flags.push(kind.clone()));
        }
        let advance = places(&league, &stage);
        Ok(rpc::Leaderboard {
            stage: stage.kind.to_string(),
            finished: stage.finished,
            games,
            sizes,
            seats,
            advance,
            filled: stage.filled,
            shared_jvm: league.as_of(&stage).settings.limits.isolation == league::Isolation::Table,
            standings,
        })
    }

    pub async fn history(&self, league: &str, stage: &str, entrant: &str) -> Result<History> {
        let session = self.store.session().await?;
        let (_, stage) = find_stage(&session.db(), league, stage).await?;
        let renamed = session.db().renamed_in(stage.id).await?;
        let records = session.db().records_by_size(&stage).await?;
        let record = records.iter().find(|record| present_name(&renamed, &record.name) == entrant);
        Ok(record.map(|record| record.history(stage.method)).unwrap_or_default())
    }

    /// Returns a page of games, and its end if more may follow.
    pub async fn games(
        &self,
        caller: &Caller,
        request: &rpc::ListGamesRequest,
        page: &GamePage,
    ) -> Result<(Vec<rpc::Game>, Option<(i32, i32)>)> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, stage) = find_stage(&db, &request.league, &request.stage).await?;
        let mut entrants = Vec::from_iter(must_have_played(caller, &league, stage.kind.word())?);
        if !request.entrant.is_empty() {
            entrants.push(find_entrant(&db, &league, &request.entrant).await?.id);
        }
        let filter = GameFilter {
            entrants,
            past: page.past,
            newest_first: page.newest_first,
            limit: page.limit.clamp(1, MAX_PAGE),
        };
        let (games, names) = (db.games(&stage, &filter).await?, names(&db, &league).await?);
        let end = games.last().filter(|_| games.len() == filter.limit as usize).map(|game| game.place);
        Ok((games.into_iter().map(|game| show(game, &names, page.with_logs)).collect::<Result<_>>()?, end))
    }

    pub async fn game(
        &self,
        caller: &Caller,
        league: &str,
        match_id: i64,
        position: u32,
    ) -> Result<rpc::Game> {
        let session = self.store.session().await?;
        let db = session.db();
        let league = find_league(&db, league).await?;
        let game = db
            .game(&league, match_id, position as i32)
            .await?
            .ok_or_else(|| not_found("there is no such counted game"))?;
        if must_have_played(caller, &league, &game.stage)?
            .is_some_and(|entrant| !game.seats.contains(&Some(entrant)))
        {
            return Err(Error::Refused(
                Code::PermissionDenied,
                "a practice game is only for those who played in it".to_owned(),
            ));
        }
        show(game, &names(&db, &league).await?, true)
    }

    pub async fn dossier(&self, caller: &Caller, league: &str, entrant: &str) -> Result<rpc::Dossier> {
        let session = self.store.session().await?;
        let db = session.db();
        let (league, entrant) = caller.act_for(&db, league, entrant).await?;
        let is_finalist = self.named_finalists(&db, &league).await?.contains(&entrant.id);
        Ok(rpc::Dossier {
            materials: if is_finalist { db.materials(&[entrant.id]).await?.pop() } else { None },
            bundles: db.bundles(entrant.id).await?,
            conduct: db.conduct_by_stage(entrant.id).await?,
            incidents: db.incidents(entrant.id).await?,
            name: entrant.name,
            house: entrant.house,
            disqualified: entrant.disqualified,
        })
    }

    pub async fn audit(&self, caller: &Caller, league: &str) -> Result<Vec<rpc::AuditEntry>> {
        caller.require(TokenRole::Organizer)?;
        let session = self.store.session().await?;
        let db = session.db();
        match find_league(&db, league).await {
            Ok(league) => Ok(db.audit_trail(&league).await?),
            Err(missing) => {
                let trail = db.audit_trail_of_deleted(league).await?;
                if trail.is_empty() { Err(missing) } else { Ok(trail) }
            }
        }
    }
}
