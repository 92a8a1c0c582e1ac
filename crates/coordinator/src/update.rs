//! Changes a league's deadlines, and the settings and platform of the stages that have not begun.

use std::collections::BTreeMap;

use league::{Isolation, LeagueFile, Phase, Seed, Settings, StageKind};
use serde_json::Value;
use store::{Db, League, TokenRole};

use crate::registry::claim_platform;
use crate::stages::{advance, end_practice, finalists};
use crate::{Caller, Coordinator, Result, invalid, lock_league, not_now};

/// The tables of a league file that every stage has in common.
const SHARED_TABLES: [&str; 3] = ["game", "limits", "platform"];

fn flatten(key: String, value: &Value, into: &mut BTreeMap<String, String>) {
    match value {
        Value::Null => {}
        Value::String(text) if text.is_empty() => {}
        Value::String(text) => _ = into.insert(key, text.clone()),
        Value::Object(fields) if !key.ends_with("table") => {
            for (name, field) in fields {
                flatten(format!("{key}.{name}"), field, into);
            }
        }
        other => _ = into.insert(key, other.to_string()),
    }
}

/// Each setting's value, by its key in a league file as far as it has one.
fn values(league: &League) -> BTreeMap<String, String> {
    let (Settings { rules, limits, deadlines, qualifier, finals, practice, nlp }, mut values) =
        (&league.settings, BTreeMap::new());
    let tables = serde_json::json!({
        "game": rules, "limits": limits, "deadlines": deadlines, "qualifier": qualifier, "finals": finals,
        "platform": league.platform, "practice": practice,
    });
    for (table, value) in tables.as_object().into_iter().flatten() {
        flatten(table.clone(), value, &mut values);
    }
    if let Some(nlp) = nlp {
        let limits = serde_json::json!({
            "abandoning_loses": nlp.abandoning_loses, "bench_after": nlp.bench_after, "bench_seconds": nlp.bench_seconds,
        });
        flatten("limits".to_owned(), &limits, &mut values);
        flatten("game".to_owned(), &serde_json::json!(nlp.game), &mut values);
    }
    values
}

fn changes(before: &League, after: &League) -> Vec<rpc::Change> {
    let (old, new) = (values(before), values(after));
    let keys = old.keys().chain(new.keys().filter(|key| !old.contains_key(*key)));
    let change = |key: &String| rpc::Change {
        key: key.clone(),
        before: old.get(key).cloned().unwrap_or_default(),
        after: new.get(key).cloned().unwrap_or_default(),
    };
    let mut changes: Vec<_> = keys.map(change).filter(|change| change.before != change.after).collect();
    if before.seed() != after.seed() {
        changes.push(rpc::Change {
            key: "seed".to_owned(),
            before: "secret".to_owned(),
            after: "another".to_owned(),
        });
    }
    changes
}

fn table_of(change: &rpc::Change) -> &str {
    change.key.split('.').next().unwrap_or_default()
}

/// Why a setting of this table cannot be changed now, if it cannot.
fn obstacle(table: &str, phase: Phase, latest: Option<&store::Stage>) -> Option<&'static str> {
    let is_practising = latest.is_some_and(|stage| stage.kind == StageKind::Practice && !stage.finished);
    match (table, phase) {
        ("deadlines" | "practice", _) => None,
        (_, Phase::Finished) => Some("the league has finished"),
        (_, Phase::Finals) => Some("the finals have begun"),
        ("seed", _) => latest.map(|_| "a stage has been dealt from it"),
        ("finals", _) => None,
        ("qualifier", Phase::Qualifier | Phase::Resubmission | Phase::Seeded) => {
            Some("the qualifier has begun")
        }
        (_, Phase::Qualifier) => Some("the qualifier is being played with it; change it once that has ended"),
        _ if is_practising && SHARED_TABLES.contains(&table) => {
            Some("a practice round is being played with it; wait for that, or cancel it")
        }
        _ => None,
    }
}

/// Whether a check could come out otherwise than it has.
fn affects_checks(before: &League, after: &League) -> bool {
    let stage = if before.phase < Phase::Qualifier { StageKind::Qualifier } else { StageKind::Finals };
    let terms = |league: &League| rpc::Terms {
        min_games: 0,
        ..rpc::Terms::new(&league.settings, league.platform.clone(), stage)
    };
    matches!(after.phase, Phase::Open | Phase::Frozen | Phase::Resubmission | Phase::Seeded)
        && terms(before) != terms(after)
}

async fn recheck(db: &Db<'_>, league: &League) -> Result<u64> {
    let entrants = match league.phase {
        Phase::Open | Phase::Frozen => db.entrants(league).await?.iter().map(|entrant| entrant.id).collect(),
        _ => finalists(db, league).await?,
    };
    Ok(db.recheck(league, &entrants, &outdated()).await?)
}

/// The report of a version that is not checked again with the newer ones.
pub(crate) fn outdated() -> rpc::CheckReport {
    rpc::CheckReport {
        verdict: rpc::Verdict::Refused.to_string(),
        reason: "this version is too old to be checked again under the league's new settings".to_owned(),
        ..Default::default()
    }
}

impl Coordinator {
    pub async fn platform(&self, caller: &Caller, league: &str) -> Result<rpc::Platform> {
        caller.require(TokenRole::Organizer)?;
        Ok(crate::find_league(&self.store.session().await?.db(), league).await?.platform)
    }

    pub async fn update_league(
        &self,
        caller: &Caller,
        request: rpc::UpdateLeagueRequest,
    ) -> Result<rpc::UpdateLeagueResponse> {
        caller.require(TokenRole::Organizer)?;
        let file = LeagueFile::parse(&request.league_file).map_err(|error| invalid(error.to_string()))?;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let before = lock_league(&db, &file.name).await?;
        if before.settings.nlp.is_some() != file.settings.nlp.is_some() {
            return Err(not_now("a league cannot change between bundles and remote agents; create another"));
        }
        if before.settings.limits.isolation == Isolation::Process
            && file.settings.limits.isolation == Isolation::Table
        {
            return Err(not_now(
                "limits.isolation cannot become \"table\", since this league has been open to entrants' \
                 submissions; create another league",
            ));
        }
        let mut league = before.clone();
        league.settings = file.settings;
        if let Some(platform) = request.platform {
            claim_platform(&db, &platform).await?;
            league.platform = platform;
        }
        if let Some(seed) = file.seed {
            league.set_seed(Seed::from_number(seed));
        }
        let (changes, latest) = (changes(&before, &league), db.latest_stage(&before, None).await?);
        let refusal = |change: &rpc::Change| {
            let why = obstacle(table_of(change), before.phase, latest.as_ref())?;
            Some(format!("{} cannot be changed: {why}", change.key))
        };
        let refusals: Vec<String> = changes.iter().filter_map(refusal).collect();
        if !refusals.is_empty() {
            return Err(not_now(format!("{}. Nothing was changed", refusals.join("; "))));
        }
        if league.settings.finals.is_none() && matches!(league.phase, Phase::Resubmission | Phase::Seeded) {
            end_practice(&db, &league).await?;
            (league.phase, league.starting) = (Phase::Finished, false);
            db.save_league(&league).await?;
        }
        db.save_terms(&league).await?;
        for rpc::Change { key, before, after } in &changes {
            db.audit(&league, &caller.label(), "update", &format!("{key}: {before:?} to {after:?}")).await?;
        }
        let rechecks = if affects_checks(&before, &league) { recheck(&db, &league).await? } else { 0 };
        advance(&db, &mut league).await?;
        db.commit().await?;
        self.queued.notify_waiters();
        Ok(rpc::UpdateLeagueResponse { changes, rechecks: rechecks as u32 })
    }

    pub async fn delete_league(&self, caller: &Caller, name: &str) -> Result<rpc::DeleteLeagueResponse> {
        caller.require(TokenRole::Organizer)?;
        let mut session = self.store.session().await?;
        let db = session.begin().await?;
        let league = lock_league(&db, name).await?;
        db.audit(&league, &caller.label(), "delete", "").await?;
        db.delete_league(&league).await?;
        db.commit().await?;
        drop(session);
        self.group_commits.lock().await.remove(&league.id);
        Ok(rpc::DeleteLeagueResponse { archives_freed: self.collect_archives().await? })
    }
}
