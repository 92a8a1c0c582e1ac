//! Prints what a coordinator answers.

use std::time::Duration;

use indicatif::HumanDuration;
use league::contest::seeds::Origin;

use crate::output::{self, Format, Grid, or_blank, say};

pub fn tokens(tokens: &[rpc::NewToken], format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["name", "token"]);
    tokens.iter().for_each(|token| grid.push([token.label.clone(), token.secret.clone()]));
    if tokens.is_empty() && format == Format::Table { Ok(()) } else { grid.print_as(format, &tokens) }
}

pub fn leagues(leagues: &[rpc::League], format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["name", "phase", "rules", "entrants", "games", "paused"]);
    for league in leagues.iter().cloned() {
        let games: u64 = league.stages.iter().map(|stage| stage.games).sum();
        grid.push([
            league.name,
            league.phase,
            league.rules,
            league.entrants.len().to_string(),
            games.to_string(),
            or_blank(league.paused),
        ]);
    }
    grid.print_as(format, &leagues)
}

pub fn status(league: &rpc::League, format: Format) -> anyhow::Result<()> {
    if format == Format::Table {
        say(format_args!(
            "{}: {}, with {} entrants under rule set {}",
            league.name,
            league.phase,
            league.entrants.len(),
            league.rules
        ))?;
        let waiting = (league.checks_pending > 0).then(|| league.checks_pending.to_string());
        let connected = league.remote_teams.iter().filter(|team| team.waiting + team.playing > 0);
        let connected: Vec<_> =
            connected.map(|team| format!("{} ({})", team.name, team.waiting + team.playing)).collect();
        let (games_each, sizes) = league.self_play_at_each_table();
        let self_play = |has_passed: bool| {
            let teams = league.remote_teams.iter().filter(|team| team.passed_self_play == has_passed);
            let names: Vec<&str> = teams.map(|team| team.name.as_str()).collect();
            (league.self_play_games > 0 && !names.is_empty()).then(|| names.join(", "))
        };
        let facts = [
            ("Paused", league.paused.clone()),
            ("Bundles waiting for their check", waiting),
            ("The next stage starts", league.starting.then(|| "when the checks are done".to_owned())),
            ("Registration closes", league.registration_deadline.clone()),
            ("Submission closes", league.submission_deadline.clone()),
            ("Resubmission closes", league.resubmission_deadline.clone()),
            (
                "Practice rounds recur every",
                league
                    .practice_every_seconds
                    .map(|seconds| HumanDuration(Duration::from_secs(seconds.into())).to_string()),
            ),
            ("Stages start", league.auto_start.then(|| "by themselves at their deadlines".to_owned())),
            (
                "Teams register",
                league.takes_sign_ups.then(|| "themselves, with the invitation code".to_owned()),
            ),
            ("Connected", Some(connected.join(", ")).filter(|names| !names.is_empty())),
            ("Waiting for", Some(league.awaited_teams().join(", ")).filter(|names| !names.is_empty())),
            ("Matches cannot start, as their teams are on different workers", league.describe_teams_apart()),
            (
                "Self-play asks for",
                (games_each > 0).then(|| format!("{games_each} games at each of {sizes} seats")),
            ),
            ("Passed self-play", self_play(true)),
            ("Yet to pass self-play", self_play(false)),
            ("Being dealt", league.stages.iter().find(|stage| stage.dealing).map(rpc::Stage::address)),
            ("Seed", league.seed.clone()),
            ("SHA-256 of the seed", Some(league.seed_sha256.clone()).filter(|hash| !hash.is_empty())),
            (
                "The seed was chosen",
                (league.seed_origin.parse() == Ok(Origin::Organizer))
                    .then(|| "by the organizer, who can know every deal".to_owned()),
            ),
        ];
        facts.into_iter().filter_map(|(name, fact)| Some(format!("{name}: {}", fact?))).try_for_each(say)?;
        for team in &league.remote_teams {
            team.benched.iter().try_for_each(|notice| say(format_args!("{} is {notice}", team.name)))?;
        }
        output::missing_runtimes(league).try_for_each(say)?;
        if league.stages.is_empty() {
            return Ok(());
        }
    }
    let mut grid = Grid::new(["stage", "round", "games", "planned", "set_aside", "time_left"]);
    for stage in &league.stages {
        let left = stage
            .seconds_left
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
            .map(HumanDuration);
        let counts = [stage.round.into(), stage.games, stage.planned_games, stage.matches_set_aside.into()]
            .map(|count: u64| count.to_string());
        grid.push([stage.kind.clone()].into_iter().chain(counts).chain([if stage.finished {
            "ended".to_owned()
        } else {
            or_blank(left)
        }]));
    }
    grid.print_as(format, league)
}

pub fn audit(entries: &[rpc::AuditEntry], format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["at", "actor", "action", "detail"]);
    entries.iter().cloned().for_each(|entry| grid.push([entry.at, entry.actor, entry.action, entry.detail]));
    grid.print_as(format, &entries)
}

pub fn operations(operations: &rpc::Operations, format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new([
        "id", "name", "state", "version", "slots", "leases", "matches", "faults", "late", "runtimes", "note",
    ]);
    for worker in operations.workers.iter().cloned() {
        let state = if worker.voided.is_some() {
            "voided"
        } else if worker.online {
            "online"
        } else {
            "gone"
        };
        let counts = [worker.slots.into(), worker.leases.into(), worker.matches, worker.faults, worker.late]
            .map(|count: u64| count.to_string());
        let runtimes: Vec<_> =
            worker.runtimes.into_iter().filter(|runtime| !runtime.starts_with("house:")).collect();
        let about = [worker.id.to_string(), worker.name, state.to_owned(), worker.version];
        grid.push(
            about
                .into_iter()
                .chain(counts)
                .chain([runtimes.join(" "), or_blank(worker.voided.or(worker.flag))]),
        );
    }
    grid.print_as(format, operations)?;
    if format == Format::Table {
        say(format_args!("\n{} matches are queued, and {} leased.", operations.queued, operations.leased))?;
        operations.set_aside.iter().try_for_each(|one| {
            say(format_args!("Set aside in {}: match {}: {}", one.league, one.match_id, one.fault))
        })?;
        for rpc::FaultProne { league, entrant, faults, fault } in &operations.fault_prone {
            say(format_args!(
                "The matches of {entrant:?} in {league} keep faulting, {faults} times so far; the last with: {fault}"
            ))?;
        }
    }
    Ok(())
}

pub fn software(listed: &rpc::ListSoftwareResponse, format: Format) -> anyhow::Result<()> {
    if listed.workers == 0 && format == Format::Table {
        return Ok(say("No worker is online.")?);
    }
    let mut grid = Grid::new(["runtime", "name", "version", "workers"]);
    for one in listed.software.iter().cloned() {
        grid.push([one.runtime, one.name, one.version, one.workers.to_string()]);
    }
    grid.print_as(format, listed)
}

pub fn voided(response: &rpc::VoidWorkerResponse, dry_run: bool, format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["matches_voided", "matches_kept"]);
    grid.push([response.matches, response.matches_kept].map(|count| count.to_string()));
    grid.print_as(format, response)?;
    if format != Format::Table {
        return Ok(());
    }
    for rpc::VoidedInLeague { league, matches, matches_kept, spared } in &response.leagues {
        if *spared {
            say(format_args!(
                "{league} has finished, so its {matches_kept} matches stand; --league {league:?} reopens it."
            ))?;
        } else {
            say(format_args!("{league}: {matches} matches to play again, and {matches_kept} that stand."))?;
        }
    }
    if dry_run {
        say("This was a dry run, and nothing has changed.")?;
    }
    Ok(())
}

pub fn deleted(response: &rpc::DeleteLeagueResponse, format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["archives_freed"]);
    grid.push([response.archives_freed.to_string()]);
    grid.print_as(format, response)
}

pub fn dossier(dossier: &rpc::Dossier, format: Format) -> anyhow::Result<()> {
    let mut bundles = Grid::new(["version", "submitted_at", "plays", "verdict", "reason"]);
    for bundle in dossier.bundles.iter().cloned() {
        let (verdict, reason) = bundle
            .report
            .map_or(("waiting".to_owned(), String::new()), |report| (report.verdict, report.reason));
        bundles.push([
            bundle.version.to_string(),
            bundle.submitted_at,
            or_blank(bundle.current.then_some("yes")),
            verdict,
            reason,
        ]);
    }
    if format != Format::Table {
        return bundles.print_as(format, dossier);
    }
    let state = match &dossier.disqualified {
        Some(reason) if dossier.withdrawn => format!(", withdrawn: {reason}"),
        Some(reason) => format!(", disqualified: {reason}"),
        None => or_blank(dossier.unranked.then_some(", unranked")),
    };
    say(format_args!("{}{state}\n", dossier.name))?;
    if !dossier.bundles.is_empty() {
        bundles.print()?;
    }
    for stage in &dossier.conduct {
        let rpc::StageConduct {
            stage,
            round,
            calls,
            late,
            errors,
            mean_ms,
            worst_ms,
            mean_asleep_ms,
            output,
        } = stage;
        say(format_args!(
            "\n{stage} {round}: {calls} calls, mean {mean_ms:.2} ms, worst {worst_ms:.0} ms; {late} late, {errors} errors; \
             asleep for {mean_asleep_ms:.2} ms a call"
        ))?;
        if !output.is_empty() {
            say(output::quoted_output(output))?;
        }
    }
    for (incident, violation) in
        dossier.incidents.iter().filter_map(|incident| Some((incident, incident.violation.as_ref()?)))
    {
        let weight = if incident.lifted {
            " (lifted)"
        } else if violation.forfeits {
            " (forfeit)"
        } else {
            ""
        };
        say(format_args!(
            "{} match {}{weight}: {}: {}",
            incident.stage, incident.match_id, violation.kind, violation.detail
        ))?;
        if !violation.output.is_empty() {
            say(output::quoted_output(&violation.output))?;
        }
    }
    for (version, result) in
        dossier.bundles.iter().flat_map(|bundle| bundle.results.iter().map(|result| (bundle.version, result)))
    {
        say(format_args!(
            "Version {version} won {} of {} games in the {}.",
            result.points, result.games, result.stage
        ))?;
    }
    dossier.replaced.iter().try_for_each(|replaced| say(format_args!("It had {replaced}")))?;
    for rpc::SelfPlayGame { at, seats, flaw, .. } in &dossier.self_play {
        say(format_args!("{at}: self-play at {seats} seats: {}", flaw.as_deref().unwrap_or("passed")))?;
    }
    for rpc::LostConnection { at, cause } in &dossier.lost_connections {
        say(format_args!("{at}: lost a connection: {cause}"))?;
    }
    Ok(())
}
