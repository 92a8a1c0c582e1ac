//! Changes a league's deadlines, and the settings and platform of the stages that have not begun.

use std::collections::BTreeMap;
use std::fmt;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::calendar::{JUST_NOW, check_change};
use super::division::Division;
use super::event::{Ruling, not_now};
use super::{Contest, Effect, Step};
use crate::{Isolation, Phase, Settings, StageKind};

/// The tables of a league file that every stage has in common.
const SHARED_TABLES: [&str; 3] = ["game", "limits", "platform"];

/// All that an organizer can amend.
#[derive(Clone, Debug)]
pub struct Terms {
    pub settings: Settings,
    pub platform: BTreeMap<String, String>,
    pub seed_sha256: String,
}

#[derive(Clone, Debug)]
pub struct Amendment {
    pub terms: Terms,
    /// The organizer has seen its consequences, and means them.
    pub is_confirmed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Change {
    /// As in `limits.time_ms`.
    pub key: String,
    pub before: String,
    pub after: String,
}

/// What an amendment does beyond changing settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Consequence {
    EndsLeague,
    DropsFinals,
    EndsPractice,
    Starts(StageKind),
    ChecksAgain,
    ChangesSeedHash,
}

impl Consequence {
    /// Whether it cannot be taken back, or soon cannot.
    pub fn needs_confirmation(self) -> bool {
        !matches!(self, Self::ChecksAgain | Self::ChangesSeedHash)
    }
}

impl fmt::Display for Consequence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::EndsLeague => f.write_str("ends the league without its finals, and publishes its seed"),
            Self::DropsFinals => f.write_str("drops the finals, so that the league ends with this qualifier"),
            Self::EndsPractice => f.write_str("ends the practice round"),
            Self::Starts(stage) => {
                write!(f, "closes submissions and starts the {stage}, as its deadline has passed")
            }
            Self::ChecksAgain => f.write_str("has the bundles checked again"),
            Self::ChangesSeedHash => f.write_str("changes the published hash of the seed"),
        }
    }
}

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
fn values(contest: &Contest) -> BTreeMap<String, String> {
    let Settings { rules, limits, deadlines, qualifier, finals, practice, nlp } = &contest.settings;
    let tables = json!({
        "game": rules, "limits": limits, "deadlines": deadlines, "qualifier": qualifier, "finals": finals,
        "platform": contest.platform, "practice": practice,
    });
    let mut values = BTreeMap::new();
    for (table, value) in tables.as_object().into_iter().flatten() {
        flatten(table.clone(), value, &mut values);
    }
    if let Some(nlp) = nlp {
        let limits = json!({
            "abandoning_loses": nlp.abandoning_loses, "bench_after": nlp.bench_after, "bench_seconds": nlp.bench_seconds,
        });
        flatten("limits".to_owned(), &limits, &mut values);
        flatten("game".to_owned(), &json!(nlp.game), &mut values);
    }
    values
}

fn changes(before: &Contest, after: &Contest) -> Vec<Change> {
    let (old, new) = (values(before), values(after));
    let keys = old.keys().chain(new.keys().filter(|key| !old.contains_key(*key)));
    let change = |key: &String| Change {
        key: key.clone(),
        before: old.get(key).cloned().unwrap_or_default(),
        after: new.get(key).cloned().unwrap_or_default(),
    };
    let mut changes: Vec<_> = keys.map(change).filter(|change| change.before != change.after).collect();
    if before.seed_sha256 != after.seed_sha256 {
        changes.push(Change {
            key: "seed".to_owned(),
            before: "secret".to_owned(),
            after: "another".to_owned(),
        });
    }
    changes
}

impl Contest {
    /// Why the setting with this key cannot be changed now, if it cannot.
    fn obstacle(&self, key: &str) -> Option<&'static str> {
        let table = key.split('.').next().unwrap_or(key);
        match (table, self.phase) {
            ("deadlines" | "practice", _) => None,
            (_, Phase::Finished) => Some("the league has finished"),
            (_, Phase::Finals) => Some("the finals have begun"),
            ("seed", _) => self.stages.first().map(|_| "a stage has been dealt from it"),
            ("finals", _) => None,
            ("qualifier", Phase::Qualifier | Phase::Resubmission | Phase::Seeded) => {
                Some("the qualifier has begun")
            }
            (_, Phase::Qualifier) => {
                Some("the qualifier is being played with it; change it once that has ended")
            }
            _ if self.practice_in_play().is_some() && SHARED_TABLES.contains(&table) => {
                Some("a practice round is being played with it; wait for that, or cancel it")
            }
            _ => None,
        }
    }

    /// All that a check's verdict depends on.
    fn terms_of_checks(&self) -> impl PartialEq {
        let settings = &self.settings;
        let games_per_set = settings.games_per_set(self.phase.stage_in_view());
        (settings.rules, settings.limits, self.platform.clone(), settings.tables(), games_per_set)
    }

    fn check_can_become(&self, settings: &Settings) -> Ruling {
        if Division::of(&self.settings).takes_bundles() != Division::of(settings).takes_bundles() {
            return not_now("a league cannot change between bundles and remote agents; create another");
        }
        if self.settings.limits.isolation == Isolation::Process
            && settings.limits.isolation == Isolation::Table
        {
            return not_now(
                "limits.isolation cannot become \"table\", since this league has been open to entrants' \
                 submissions; create another league",
            );
        }
        Ok(())
    }
}

impl Step {
    fn foresee(&mut self, before: &Contest, now: DateTime<Utc>) {
        let drops_finals = before.settings.finals.is_some() && self.next.settings.finals.is_none();
        // Whoever moves a deadline to this very moment means what follows from that.
        let moments = |contest: &Contest| {
            (contest.settings.deadlines.submission, contest.settings.deadlines.resubmission)
        };
        let overdue_at = if moments(before) == moments(&self.next) { now } else { now - JUST_NOW };
        let is_overdue = |contest: &Contest| contest.deadline_due(overdue_at).is_some();
        if drops_finals && before.phase == Phase::Qualifier {
            self.consequences.push(Consequence::DropsFinals);
        } else if drops_finals && before.phase.has_ended_qualifier() {
            self.consequences.push(Consequence::EndsLeague);
        } else if is_overdue(&self.next) && !is_overdue(before) {
            self.consequences.push(Consequence::Starts(before.phase.stage_in_view()));
        }
        if !self.consequences.is_empty() && before.practice_in_play().is_some() {
            self.consequences.push(Consequence::EndsPractice);
        }
        let goes_on =
            before.phase.is_between_stages() && !self.consequences.contains(&Consequence::EndsLeague);
        if goes_on && before.terms_of_checks() != self.next.terms_of_checks() {
            self.consequences.push(Consequence::ChecksAgain);
        }
        if before.seed_sha256 != self.next.seed_sha256 {
            self.consequences.push(Consequence::ChangesSeedHash);
        }
    }

    pub(super) fn amend(&mut self, amendment: &Amendment, now: DateTime<Utc>) -> Ruling {
        let (before, Terms { settings, platform, seed_sha256 }) =
            (self.next.clone(), amendment.terms.clone());
        before.check_can_become(&settings)?;
        check_change(&before.settings.deadlines, &settings.deadlines, now)?;
        for stage in &mut self.next.stages {
            stage.settings.get_or_insert_with(|| before.settings.clone());
        }
        (self.next.settings, self.next.platform, self.next.seed_sha256) = (settings, platform, seed_sha256);
        self.changes = changes(&before, &self.next);
        let mut keys_by_obstacle = BTreeMap::<&str, Vec<&str>>::new();
        for Change { key, .. } in &self.changes {
            if let Some(obstacle) = before.obstacle(key) {
                keys_by_obstacle.entry(obstacle).or_default().push(key);
            }
        }
        let refusal = |(obstacle, keys): (&str, Vec<&str>)| {
            format!("{} cannot be changed: {obstacle}", keys.join(", "))
        };
        let refusals: Vec<String> = keys_by_obstacle.into_iter().map(refusal).collect();
        if !refusals.is_empty() {
            return not_now(format!("{}. Nothing was changed", refusals.join("; ")));
        }

        self.foresee(&before, now);
        if self.consequences.contains(&Consequence::EndsLeague) && before.is_dealing() {
            return not_now("the league cannot end while a stage is being dealt again; try again shortly");
        }
        let grave = self.consequences.iter().filter(|consequence| consequence.needs_confirmation());
        let grave: Vec<String> = grave.map(ToString::to_string).collect();
        if !grave.is_empty() && !amendment.is_confirmed {
            return not_now(format!(
                "this update {}. Nothing was changed; if you mean that, add --yes",
                grave.join(", and ")
            ));
        }
        self.effects.push(Effect::SaveTerms);
        if self.consequences.contains(&Consequence::EndsLeague) {
            self.end_practice();
            (self.next.phase, self.next.starting) = (Phase::Finished, false);
        }
        if self.consequences.contains(&Consequence::ChecksAgain) {
            self.effects.push(Effect::Recheck { field: before.field() });
        }
        Ok(())
    }
}
