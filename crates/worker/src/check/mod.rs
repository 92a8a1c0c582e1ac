//! Plays a bundle against house agents as its league would, until it can tell what would become of it.

mod findings;
mod lateness;

use std::time::Duration;

use game::{Mix, Role};
use league::{OnViolation, Seed, Slips};
use rand::seq::SliceRandom;
use rpc::Verdict;

use self::findings::Findings;
use crate::court::Court;
use crate::error::Error;
use crate::pulse::Pulse;
use crate::referee::{Ending, Table};

/// Where the bundle sits. It is no first seat, which some agents take for granted.
const POSITION: usize = 2;

/// An agent that never slips is believed after this many games, and none plays more than the most.
const CLEAN_GAMES: u32 = 30;
const MOST_GAMES: u32 = 1000;

/// A second instance has a warm runtime and may behave otherwise. It plays this much of its set at least.
const SECOND_SET_GAMES: u32 = 10;

/// Once an agent has slept this long without a slip, only the games that are a must are still played.
const SLEEP_PATIENCE: Duration = Duration::from_secs(10);

/// The roles that the bundle has yet to play at one of the league's tables.
struct Dealer {
    mix: Mix,
    untried: Vec<Role>,
}

impl Dealer {
    fn new(mix: Mix) -> Self {
        Self { mix, untried: mix.kinds().collect() }
    }

    /// After a game in each role, the bundle gets its roles by chance as in the league.
    fn deal(&mut self, rng: &mut impl rand::Rng) -> Vec<Role> {
        let mut deal = self.mix.roles();
        deal.shuffle(rng);
        if !self.untried.is_empty() {
            let role = self.untried.remove(0);
            let holder = deal.iter().position(|&dealt| dealt == role).unwrap_or(POSITION);
            deal.swap(POSITION, holder);
        }
        deal
    }
}

struct Trial<'a> {
    court: &'a Court<'a>,
    pulse: &'a Pulse,
    dealers: Vec<Dealer>,
    least_games: u32,
    /// As many as the league would play, so more could tell nothing about it.
    most_games: u32,
    findings: Findings,
}

fn sparring_table(seat: &rpc::Seat, seats: usize) -> Vec<rpc::Seat> {
    let house = |position: usize| rpc::Seat {
        house: house::NAMES[position % house::NAMES.len()].to_owned(),
        ..Default::default()
    };
    (0..seats).map(|position| if position == POSITION { seat.clone() } else { house(position) }).collect()
}

impl Trial<'_> {
    fn is_only_sleepy(&self, slips: Slips) -> bool {
        slips.count() == 0 && self.pulse.asleep() > SLEEP_PATIENCE
    }

    fn has_tried_every_role(&self) -> bool {
        self.dealers.iter().all(|dealer| dealer.untried.is_empty())
    }

    /// Whether more games could not change the verdict.
    fn can_tell(&self, slips: Slips) -> bool {
        let (games, limits) = (self.findings.games, &self.court.limits);
        if games < self.least_games || !self.has_tried_every_role() {
            false
        } else if games >= self.most_games || self.is_only_sleepy(slips) {
            true
        } else {
            games >= CLEAN_GAMES && (slips.count() == 0 || limits.clearly_within_tolerance(slips))
        }
    }

    /// Whether set number `set` may end early, after `played` games.
    fn may_end_set(&self, set: usize, played: u32, slips: Slips) -> bool {
        let has_tried_table = self.dealers[set % self.dealers.len()].untried.is_empty();
        let is_enough = self.findings.games >= self.least_games && has_tried_table;
        match set {
            _ if is_enough && self.is_only_sleepy(slips) => true,
            // What grows from game to game shows only in a whole set.
            0 => is_enough && played >= self.most_games,
            1 => played >= SECOND_SET_GAMES.min(self.most_games) && self.can_tell(slips),
            _ => self.can_tell(slips),
        }
    }

    /// Plays one instance. Returns false if the check is over because of what it did.
    fn play_set(&mut self, seat: &rpc::Seat, set: usize, seed: Seed) -> Result<bool, Error> {
        let (turn, mut rng) = (set % self.dealers.len(), seed.rng());
        let seats = sparring_table(seat, self.dealers[turn].mix.seats());
        let mut table = Table::new(self.court, &seats, seed, None, true, self.pulse)?;
        let mut goes_on = true;
        for number in 0..self.court.games_per_set {
            let finished =
                table.play(number as usize, &self.dealers[turn].deal(&mut rng))?.1 == Ending::Finished;
            self.findings.games += u32::from(finished);
            let slips = table.records().fold(self.findings.slips, |sum, one| sum + (&one.conduct).into());
            goes_on = finished
                && table.records().all(|record| record.unfit.is_none())
                && !self.court.limits.past_tolerance(slips);
            if !goes_on || self.may_end_set(set, number + 1, slips) {
                break;
            }
        }
        for record in table.leave(goes_on) {
            self.findings.add(record);
        }
        Ok(goes_on)
    }

    fn judge_slips(&mut self) {
        let limits = &self.court.limits;
        // Where none is tolerated, the seat has dealt with each slip.
        if limits.tolerance > 0.0 && limits.likely_past_tolerance(self.findings.slips) {
            self.findings.note_past_tolerance(limits, limits.on_violation == OnViolation::Forfeit);
        }
    }
}

const SEATS_FROM_ONE: &str = "It passes if seats are numbered from 1, as platform 0.2 does for agents in its own \
    JVM. This league numbers them from 0, as it does for agents that connect. The organizer can change that with \
    `seats_from_one = true` in the league file's [game].";

/// Some agents of 2015 were written for one of that year's two numberings.
fn passes_with_seats_from_one(
    court: &Court<'_>,
    seat: &rpc::Seat,
    seed: Seed,
    pulse: &Pulse,
) -> Result<bool, Error> {
    if court.rules.first_seat() == 1 {
        return Ok(false);
    }
    let rules = game::Rules { seats_from_one: true, ..court.rules };
    Ok(check(&Court { rules, ..court.clone() }, seat, seed, pulse)?.has_passed())
}

/// Plays sets of the league's length at its tables: at least two, with a game in each role, and as many as
/// it takes to tell whether the bundle's slips are within the tolerance.
pub fn check(
    court: &Court<'_>,
    seat: &rpc::Seat,
    seed: Seed,
    pulse: &Pulse,
) -> Result<rpc::CheckReport, Error> {
    check_at_length(court, seat, seed, 0, pulse)
}

/// As [`check`], but a bundle that keeps the rules plays at least `least_games`.
pub fn check_at_length(
    court: &Court<'_>,
    seat: &rpc::Seat,
    seed: Seed,
    least_games: u32,
    pulse: &Pulse,
) -> Result<rpc::CheckReport, Error> {
    let entry = match court.entry(seat, pulse)? {
        Ok(entry) => entry,
        Err(reason) => {
            let (verdict, entry) = (Verdict::Refused.to_string(), seat.entry.clone());
            return Ok(rpc::CheckReport { verdict, reason, entry, ..Default::default() });
        }
    };
    if court.tables.is_empty() {
        return Err(Error::Fault("the league's terms have no tables".to_owned()));
    }
    let mut trial = Trial {
        court,
        pulse,
        dealers: court.tables.iter().copied().map(Dealer::new).collect(),
        least_games,
        most_games: court.min_games.map_or(MOST_GAMES, |games| games.min(MOST_GAMES)),
        findings: Findings::default(),
    };
    for set in 0.. {
        let goes_on = trial.play_set(seat, set, seed.derive("set", set as u64))?;
        if !goes_on || (set > 0 && trial.can_tell(trial.findings.slips)) {
            break;
        }
    }
    trial.judge_slips();
    let mut report = rpc::CheckReport {
        runtime: entry.plan.runtime().unwrap_or("dll").to_owned(),
        entry: entry.plan.entry(),
        tolerance: court.limits.tolerance,
        notes: entry.notes,
        ..trial.findings.into_report()
    };
    if report.late > 0 && !report.has_passed() {
        report.notes.extend(lateness::advice(court, seat, seed.derive("lateness", 0), pulse)?);
    }
    if report.errors > 0 && !report.has_passed() && passes_with_seats_from_one(court, seat, seed, pulse)? {
        report.notes.push(SEATS_FROM_ONE.to_owned());
    }
    Ok(report)
}
