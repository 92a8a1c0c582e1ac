//! Between messages and the types of `game` and `league`.

use std::collections::BTreeMap;

use game::{Mix, Role, Rules, spelled};
use league::contest::StageKey;
use league::{Settings, Slips};

use crate::{CheckReport, Conduct, Limits, NewEntrant, Platform, RoleTally, Standing, Terms};

spelled! {
    /// The outcome of a check.
    Verdict { Passed = "passed", Refused = "refused", Forfeited = "forfeited" }
}

/// The kinds of violation that get the rules' default action and are counted, and the harmless lock.
pub const KINDS_OF_SLIP: &[&str] = league::contest::violation::KINDS_OF_SLIP;

/// The detail of a violation of the kind `tolerance`.
pub fn past_tolerance(limits: &league::Limits, slips: Slips, example: &str) -> String {
    let (percent, Slips { calls, late, errors, .. }) = (100.0 * limits.tolerance, slips);
    format!(
        "{late} late answers and {errors} exceptions or invalid utterances in {calls} calls pass {percent}%; for one, {example}"
    )
}

impl crate::League {
    /// `None` for a phase that only a later version knows.
    pub fn read_phase(&self) -> Option<league::Phase> {
        self.phase.parse().ok()
    }

    /// Whether its teams run their own agents.
    pub fn is_remote(&self) -> bool {
        self.rules == game::nlp::RULE_SET
    }

    /// The teams that matches are waiting for.
    pub fn awaited_teams(&self) -> Vec<&str> {
        self.remote_teams.iter().filter(|team| team.awaited).map(|team| team.name.as_str()).collect()
    }

    /// The games of self-play at each table, and the sizes of those, as in `5, 9`.
    pub fn self_play_at_each_table(&self) -> (u32, String) {
        let sizes: Vec<String> = self.seats.iter().map(u32::to_string).collect();
        (self.self_play_games / sizes.len().max(1) as u32, sizes.join(", "))
    }

    /// The teams at each worker, as in `[a, b] [c]`, if that holds up a match.
    pub fn describe_teams_apart(&self) -> Option<String> {
        let groups = self.teams_apart.iter().map(|group| format!("[{}]", group.teams.join(", ")));
        Some(groups.collect::<Vec<_>>().join(" ")).filter(|groups| !groups.is_empty())
    }

    pub fn is_finished(&self) -> bool {
        self.read_phase() == Some(league::Phase::Finished)
    }
}

impl crate::Stage {
    pub fn is_practice(&self) -> bool {
        self.kind.parse() == Ok(league::StageKind::Practice)
    }

    /// `None` for a kind that only a later version knows.
    pub fn key(&self) -> Option<StageKey> {
        Some(StageKey { kind: self.kind.parse().ok()?, round: self.round })
    }

    /// As in `qualifier` or `practice-2`.
    pub fn address(&self) -> String {
        address(&self.kind, self.round)
    }
}

/// A coordinator of an earlier release names no round.
fn address(kind: &str, round: u32) -> String {
    match kind.parse() {
        Ok(kind) if round > 0 => StageKey { kind, round }.to_string(),
        _ => kind.to_owned(),
    }
}

impl crate::Game {
    /// The address of its stage.
    pub fn address(&self) -> String {
        address(&self.stage, self.round)
    }
}

impl Platform {
    /// Each hash by its key, as the contest's rules compare them.
    pub fn by_key(&self) -> BTreeMap<String, String> {
        let Self { java, python, dotnet, dotnet_starter } = self;
        let parts =
            [("java", java), ("python", python), ("dotnet", dotnet), ("dotnet_starter", dotnet_starter)];
        parts.into_iter().map(|(key, hash)| (key.to_owned(), hash.clone())).collect()
    }
}

impl CheckReport {
    pub fn has_passed(&self) -> bool {
        self.verdict.parse() == Ok(Verdict::Passed)
    }

    /// Its slips beside the tolerance. `None` if no calls were counted.
    pub fn describe_slips(&self) -> Option<String> {
        let Self { calls, late, errors, .. } = *self;
        let slips = u64::from(late) + u64::from(errors);
        let (rate, tolerance) = (100.0 * slips as f64 / f64::from(calls), 100.0 * self.tolerance);
        (calls > 0).then(|| {
            format!(
                "{slips} in {calls} calls ({rate:.2}%; the league tolerates {tolerance:.2}%): \
                 {late} late, {errors} exceptions or invalid utterances"
            )
        })
    }
}

impl Terms {
    pub fn new(settings: &Settings, platform: Platform, stage: league::StageKind) -> Self {
        let league::Limits {
            time_ms,
            start_up_ms,
            warm_up_ms,
            hang_ms,
            memory_mb,
            tolerance,
            on_violation,
            count_sleep,
            isolation,
        } = settings.limits;
        let on_violation = on_violation.to_string();
        Self {
            rule_set: settings.rules.rule_set.to_string(),
            settings: settings
                .rules
                .settings_to_send()
                .into_iter()
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            limits: Some(Limits {
                time_ms,
                start_up_ms,
                warm_up_ms,
                hang_ms,
                memory_mb,
                tolerance,
                on_violation,
                count_sleep,
                shared_jvm: isolation == league::Isolation::Table,
            }),
            platform: Some(platform),
            games_per_set: settings.games_per_set(stage),
            min_games: settings.games_each(stage),
            league: String::new(),
            tables: settings.tables().iter().map(|table| league::encode_roles(&table.roles())).collect(),
        }
    }

    /// Fails on a setting that this version does not know, rather than play by other rules.
    pub fn read_rules(&self) -> Result<Rules, String> {
        let mut rules = Rules::shipped(self.rule_set.parse()?);
        self.settings
            .iter()
            .try_for_each(|(name, value)| rules.set(name, value))
            .map_err(|error| error.to_string())?;
        Ok(rules)
    }

    pub fn read_limits(&self) -> Result<league::Limits, String> {
        let Limits {
            time_ms,
            start_up_ms,
            warm_up_ms,
            hang_ms,
            memory_mb,
            tolerance,
            on_violation,
            count_sleep,
            shared_jvm,
        } = self.limits.clone().ok_or("the terms have no limits")?;
        Ok(league::Limits {
            time_ms,
            start_up_ms,
            warm_up_ms,
            hang_ms,
            memory_mb,
            tolerance,
            on_violation: on_violation.parse()?,
            count_sleep,
            isolation: if shared_jvm { league::Isolation::Table } else { league::Isolation::Process },
        })
    }

    pub fn read_tables(&self) -> Result<Vec<Mix>, String> {
        let table = |letters: &String| {
            league::decode_roles(letters).map(Mix::of).ok_or_else(|| format!("unknown roles {letters:?}"))
        };
        self.tables.iter().map(table).collect()
    }
}

impl From<&Conduct> for Slips {
    fn from(&Conduct { calls, late, errors, burst, .. }: &Conduct) -> Self {
        Self { calls: calls.into(), late: late.into(), errors: errors.into(), burst: burst.into() }
    }
}

impl From<&league::EntrantSpec> for NewEntrant {
    fn from(spec: &league::EntrantSpec) -> Self {
        Self {
            name: spec.name.value.clone(),
            house: spec.house.as_ref().map(|house| house.value.clone()).unwrap_or_default(),
            role: spec.role.map(|role| role.to_string()).unwrap_or_default(),
        }
    }
}

impl From<&league::RosterRow> for NewEntrant {
    fn from(row: &league::RosterRow) -> Self {
        Self { name: row.name.clone(), house: row.house.clone(), role: String::new() }
    }
}

fn role_tallies(by_role: [league::Tally; Role::COUNT]) -> Vec<RoleTally> {
    let played = Role::ALL.iter().zip(by_role).filter(|(_, tally)| tally.games > 0);
    played
        .map(|(role, tally)| RoleTally { role: role.to_string(), games: tally.games, points: tally.points })
        .collect()
}

impl From<league::Standing> for Standing {
    fn from(standing: league::Standing) -> Self {
        let league::Standing { record, total, interval: (low, high), .. } = standing;
        Self {
            rank: standing.rank,
            name: record.name,
            games: total.games,
            points: total.points,
            average: total.average(),
            low,
            high,
            status: record.status.to_string(),
            reason: record.reason,
            role_adjusted: standing.role_adjusted,
            best_rank: standing.rank_range.map(|range| range.0),
            worst_rank: standing.rank_range.map(|range| range.1),
            advance_chance: standing.advance_chance,
            roles: role_tallies(record.by_role),
            ..Default::default()
        }
    }
}

impl From<league::Ranked> for Standing {
    fn from(ranked: league::Ranked) -> Self {
        let size = |size: league::SizeStanding| crate::SizeTally {
            seats: size.seats,
            games: size.total.games,
            points: size.total.points,
            average: size.total.average(),
            low: size.interval.0,
            high: size.interval.1,
            roles: role_tallies(size.by_role),
        };
        Self {
            average: ranked.average,
            sizes: ranked.sizes.into_iter().map(size).collect(),
            ..ranked.standing.into()
        }
    }
}

impl Standing {
    /// What has become of it. A coordinator of an earlier release tells only its status.
    pub fn state_or_status(&self) -> &str {
        if self.state.is_empty() { &self.status } else { &self.state }
    }

    /// Why it is not playing, to follow its [state](Self::state_or_status). `reason` may repeat that word.
    pub fn explanation(&self) -> Option<&str> {
        let reason = self.reason.as_deref()?;
        Some(reason.strip_prefix(&format!("{}: ", self.state)).unwrap_or(reason))
    }

    pub fn is_unranked(&self) -> bool {
        self.state.parse() == Ok(league::contest::violation::State::Unranked)
    }

    /// Its share of games won in this role, if it has had it.
    pub fn average_as(&self, role: Role) -> Option<f64> {
        let tally = self.roles.iter().find(|tally| tally.role.parse() == Ok(role))?;
        Some(tally.points as f64 / tally.games.max(1) as f64)
    }

    pub fn at_size(&self, seats: u32) -> Option<&crate::SizeTally> {
        self.sizes.iter().find(|size| size.seats == seats)
    }
}

impl crate::WinRates {
    /// Macro, micro and weighted micro.
    pub fn all(&self) -> [f64; 3] {
        [self.macro_rate, self.micro_rate, self.weighted_micro_rate]
    }
}

impl crate::Leaderboard {
    /// The address of its stage.
    pub fn address(&self) -> String {
        address(&self.stage, self.round)
    }

    /// The roles that anyone has had, in the order of the contest's published table.
    pub fn roles(&self) -> Vec<Role> {
        use Role::*;
        let was_dealt = |&role: &Role| self.standings.iter().any(|row| row.average_as(role).is_some());
        [Villager, Seer, Medium, Bodyguard, Freemason, Werewolf, Possessed, Fox]
            .into_iter()
            .filter(was_dealt)
            .collect()
    }

    pub fn has_win_rates(&self) -> bool {
        self.standings.iter().any(|row| row.win_rates.is_some())
    }

    /// The sizes whose averages make up the one that is shown, if it is of several.
    pub fn averaged_sizes(&self) -> &[u32] {
        if self.seats.is_none() && self.sizes.len() > 1 { &self.sizes } else { &[] }
    }
}

impl crate::Materials {
    /// What the finalist has yet to hand in.
    pub fn missing(&self) -> Vec<&'static str> {
        let parts = [
            ("source", self.source.is_some()),
            ("paper", self.paper.is_some()),
            ("licence", self.licence.is_some()),
        ];
        parts.into_iter().filter(|(_, is_there)| !is_there).map(|(part, _)| part).collect()
    }
}

/// The start of a stranger's text, with nothing in it that a terminal or Postgres would act on.
pub fn printable_text(text: &str, most_chars: usize) -> String {
    let tame = |c: char| if c.is_control() && c != '\n' && c != '\t' { '\u{fffd}' } else { c };
    text.chars().filter(|&c| c != '\r').take(most_chars).map(tame).collect()
}

/// As [`printable_text`], on one line.
pub fn printable_line(text: &str, most_chars: usize) -> String {
    printable_text(text, most_chars).replace(['\n', '\t'], " ")
}
