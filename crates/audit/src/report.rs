//! Checks what a worker reports. An error says what is wrong with the report, which is then a fault of its worker.

use std::sync::Arc;

use game::Role;
use league::contest::violation::Penalty;
use league::{PlayedGame, Seed, Settings};
use rpc::{Verdict, printable_line, printable_text};
use wire::nlp::record::Record;

use crate::{Replayed, Rulebook};

pub const MAX_REASON_CHARS: usize = 2000;
pub const MAX_LOG_CHARS: usize = 256 << 10;
const MAX_OUTPUT_CHARS: usize = 16 << 10;
const MAX_VIOLATIONS: usize = 64;

/// A match as its worker was given it.
pub struct Assigned<'a> {
    pub settings: &'a Settings,
    pub seed: Seed,
    pub seats: Vec<&'a rpc::Seat>,
    /// The role of each seat, game after game.
    pub roles: Vec<Role>,
}

/// A report that follows the deal and the rules.
pub struct Accepted {
    pub games: Vec<PlayedGame>,
    /// At most one for each seat, and only for an entrant's own agent.
    pub conduct: Vec<rpc::Conduct>,
    pub spoiled_log: String,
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

fn tidy_conduct(mut seat: rpc::Conduct) -> rpc::Conduct {
    tidy(&mut seat.violations);
    seat.output = printable_text(&seat.output, MAX_OUTPUT_CHARS);
    for micros in [&mut seat.cpu_us, &mut seat.worst_us, &mut seat.asleep_us] {
        *micros = (*micros).min(1 << 40);
    }
    seat
}

pub fn checked(mut report: rpc::CheckReport) -> Result<rpc::CheckReport, String> {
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
    report.replaced = report.replaced.into_iter().take(MAX_VIOLATIONS).map(rpc::Replaced::tidied).collect();
    let methods = report.timings.iter_mut().map(|timing| &mut timing.method);
    for line in
        methods.chain(&mut report.notes).chain([&mut report.reason, &mut report.runtime, &mut report.entry])
    {
        *line = printable_line(line, MAX_REASON_CHARS);
    }
    Ok(report)
}

fn has_forfeit(conduct: &[rpc::Conduct]) -> bool {
    conduct.iter().flat_map(|seat| &seat.violations).any(|violation| violation.forfeits)
}

impl Assigned<'_> {
    /// Fails unless a team's own agent sits there.
    pub fn check_is_a_teams(&self, position: u32) -> Result<(), String> {
        match self.seats.get(position as usize) {
            Some(seat) if seat.house.is_empty() => Ok(()),
            _ => Err("it reports on a seat that has no bundle and no remote team".to_owned()),
        }
    }

    fn conduct(&self, reported: Vec<rpc::Conduct>) -> Result<Vec<rpc::Conduct>, String> {
        let mut conduct: Vec<rpc::Conduct> = Vec::new();
        for seat in reported {
            self.check_is_a_teams(seat.position)?;
            if conduct.iter().any(|earlier| earlier.position == seat.position) {
                return Err("it reports on a seat twice".to_owned());
            }
            conduct.push(tidy_conduct(seat));
        }
        Ok(conduct)
    }

    fn replay(&self, deal: &[Role], packed: Vec<u8>) -> Result<PlayedGame, String> {
        let text =
            wire::log::decompress(&packed).map_err(|error| format!("a log cannot be unpacked: {error}"))?;
        let game = Rulebook::Classic(self.settings.rules).replay(&text);
        let game = game.map_err(|error| format!("a log breaks the rules at {error}"))?;
        if game.roles != deal || !self.seats.iter().map(|seat| &seat.name).eq(&game.names) {
            return Err("a log is not of the game that was dealt".to_owned());
        }
        Ok(game.with_log(packed))
    }

    /// A match of bundles. It ends early only with a forfeit.
    pub fn played(&self, played: rpc::Played) -> Result<Accepted, String> {
        if self.settings.nlp.is_some() {
            return Err("its league has no bundles".to_owned());
        }
        let conduct = self.conduct(played.conduct)?;
        let (deals, forfeited) = (self.roles.chunks(self.seats.len()), has_forfeit(&conduct));
        if forfeited && self.settings.limits.penalty() == Penalty::Flag {
            return Err("it reports a forfeit in a league that only flags".to_owned());
        }
        if played.logs.len() > deals.len() || (played.logs.len() < deals.len()) != forfeited {
            return Err(format!("it has {} of {} games", played.logs.len(), deals.len()));
        }
        let games =
            deals.zip(played.logs).map(|(deal, log)| self.replay(deal, log)).collect::<Result<_, _>>()?;
        Ok(Accepted { games, conduct, spoiled_log: printable_text(&played.spoiled_log, MAX_LOG_CHARS) })
    }

    /// A game of remote teams. Its log is made here, from the compressed `record` of their answers.
    pub fn played_remotely(&self, record: &[u8], conduct: Vec<rpc::Conduct>) -> Result<Accepted, String> {
        let settings = &self.settings.nlp.as_ref().ok_or("its league has no remote teams")?.game;
        let record = Record::parse(&wire::log::decompress(record).map_err(|error| error.to_string())?)?;
        let characters =
            settings.draw_characters(self.roles.len(), &mut league::contest::seeds::characters(self.seed));
        let is_as_dealt = record.seats.iter().map(|one| &one.role).eq(&self.roles)
            && record.seats.iter().map(|one| &one.character).eq(&characters)
            && record.seats.iter().map(|one| &one.team).eq(self.seats.iter().map(|seat| &seat.name))
            && record.seats.iter().all(|one| one.name == one.team);
        if !is_as_dealt || record.is_cut_short() {
            return Err("its record is not of the whole game that was dealt".to_owned());
        }
        let game = record.replay(Arc::new(settings.clone()), |_, _, _| {})?;
        let conduct = self.conduct(conduct)?;
        if has_forfeit(&conduct) {
            return Err("it reports a forfeit of a remote team".to_owned());
        }
        let log = wire::log::compress(&record.log(&game)).map_err(|error| error.to_string())?;
        let games = vec![Replayed::of_nlp(&game, Vec::new()).with_log(log)];
        Ok(Accepted { games, conduct, spoiled_log: String::new() })
    }
}
