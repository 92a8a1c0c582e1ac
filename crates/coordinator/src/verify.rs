//! A worker's word is not taken: each log is replayed through the engine before it counts.

use game::{Game, Role};
use league::{OnViolation, Settings};
use rpc::{Verdict, printable_line, printable_text};
use store::{FinishedGame, FinishedMatch, Match};
use wire::log::Log;

use crate::lineup::Lineup;

pub(crate) const MAX_REASON_CHARS: usize = 2000;
const MAX_OUTPUT_CHARS: usize = 16 << 10;
pub(crate) const MAX_LOG_CHARS: usize = 256 << 10;
const MAX_VIOLATIONS: usize = 64;

pub(crate) fn deal_of(game: &Game) -> Vec<Role> {
    game.seats().iter().map(|seat| game.role(seat)).collect()
}

/// `game` has ended.
pub(crate) fn finished(game: &Game, log: Vec<u8>) -> FinishedGame {
    FinishedGame {
        roles: league::encode_roles(&deal_of(game)),
        winner: game.winner().unwrap_or(game::Team::Village),
        days: game.day(),
        log,
    }
}

fn tidy(violations: &mut Vec<rpc::Violation>) {
    // A forfeit comes last, and must be kept.
    violations.drain(..violations.len().saturating_sub(MAX_VIOLATIONS));
    for violation in violations {
        violation.kind = printable_line(&violation.kind, 20);
        violation.detail = printable_line(&violation.detail, MAX_REASON_CHARS);
        violation.output = printable_text(&violation.output, MAX_OUTPUT_CHARS);
    }
}

pub(crate) fn tidy_conduct(mut seat: rpc::Conduct) -> rpc::Conduct {
    tidy(&mut seat.violations);
    seat.output = printable_text(&seat.output, MAX_OUTPUT_CHARS);
    for micros in [&mut seat.cpu_us, &mut seat.worst_us, &mut seat.asleep_us] {
        *micros = (*micros).min(1 << 40);
    }
    seat
}

pub(crate) fn check_report(mut report: rpc::CheckReport) -> Result<rpc::CheckReport, String> {
    report.verdict.parse::<Verdict>()?;
    tidy(&mut report.violations);
    report.output = printable_text(&report.output, MAX_OUTPUT_CHARS);
    report.timings.truncate(MAX_VIOLATIONS);
    report.timings.retain(|timing| {
        let times = [timing.median_ms, timing.worst_ms, timing.median_asleep_ms, timing.worst_asleep_ms];
        times.iter().all(|time| time.is_finite())
    });
    if !report.tolerance.is_finite() {
        return Err("its tolerance is not a number".to_owned());
    }
    report.notes.truncate(MAX_VIOLATIONS);
    let methods = report.timings.iter_mut().map(|timing| &mut timing.method);
    for line in
        methods.chain(&mut report.notes).chain([&mut report.reason, &mut report.runtime, &mut report.entry])
    {
        *line = printable_line(line, MAX_REASON_CHARS);
    }
    Ok(report)
}

/// The error says what is wrong with the report, which is then a fault of its worker.
pub(crate) fn played(
    settings: &Settings,
    lineup: &Lineup,
    dealt: &Match,
    played: rpc::Played,
) -> Result<FinishedMatch, String> {
    let mut conduct = Vec::new();
    for seat in played.conduct {
        let entrant = dealt.seats.get(seat.position as usize).copied().flatten();
        let entrant = entrant.filter(|&id| {
            !lineup.seat(Some(id)).sha256.is_empty() && conduct.iter().all(|(known, _)| *known != id)
        });
        conduct
            .push((entrant.ok_or("it reports conduct for a seat that has no bundle")?, tidy_conduct(seat)));
    }
    let forfeited =
        conduct.iter().any(|(_, seat)| seat.violations.iter().any(|violation| violation.forfeits));
    let deals = dealt.roles.as_bytes().chunks(dealt.seats.len());
    if forfeited && settings.limits.on_violation == OnViolation::Flag {
        return Err("it reports a forfeit in a league that only flags".to_owned());
    }
    if played.logs.len() > deals.len() || (played.logs.len() < deals.len()) != forfeited {
        return Err(format!("it has {} of {} games", played.logs.len(), deals.len()));
    }
    let verify = |(deal, packed): (&[u8], Vec<u8>)| {
        let text =
            wire::log::decompress(&packed).map_err(|error| format!("a log cannot be unpacked: {error}"))?;
        let broken = |error| format!("a log breaks the rules at {error}");
        let log = Log::parse(settings.rules.rule_set, &text).map_err(broken)?;
        let game = finished(&log.verify(settings.rules).map_err(broken)?.game, packed);
        let names = dealt.seats.iter().map(|&entrant| &lineup.seat(entrant).name);
        if game.roles.as_bytes() == deal && names.eq(&log.names) {
            Ok(game)
        } else {
            Err("a log is not of the game that was dealt".to_owned())
        }
    };
    let games = deals.zip(played.logs).map(verify).collect::<Result<_, _>>()?;
    Ok(FinishedMatch {
        lease: dealt.lease(),
        games,
        conduct,
        spoiled_log: printable_text(&played.spoiled_log, MAX_LOG_CHARS),
    })
}
