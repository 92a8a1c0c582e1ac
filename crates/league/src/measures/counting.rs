//! Counts each measure in one game.

use game::{Action, Channel, Event, Role, Seat, Seats, Team};
use talk::{OVER, SKIP};

use super::{Measure, Observed};
use crate::words::has_word;

/// Who is who on one day.
#[derive(Clone, Copy)]
struct Day {
    number: u32,
    living: Seats,
    /// The living, less the day's executed player.
    at_night: Seats,
    werewolves: Seats,
}

struct Counter<'a> {
    cast: &'a [(Seat, &'a str)],
    /// These two are by [`Seat::index`].
    roles: [Option<Role>; Seat::LIMIT],
    observed: Vec<Observed>,
}

fn is_pass(text: &str) -> bool {
    [OVER, SKIP].iter().any(|pass| text.trim().eq_ignore_ascii_case(pass))
}

impl Counter<'_> {
    fn holders(&self, among: Seats, role: Role) -> Seats {
        among.filter(|seat| self.roles[seat.index()] == Some(role))
    }

    fn note(&mut self, seat: Seat, measure: Measure, has_happened: bool, expected: f64) {
        self.observed[seat.index()].add(measure, has_happened.into(), expected);
    }

    /// An event that has hit `target`, and could as well have hit any of the `candidates`.
    fn spread(&mut self, measure: Measure, target: Seat, candidates: Seats) {
        if candidates.contains(target) {
            let share = 1.0 / candidates.len() as f64;
            candidates.iter().for_each(|seat| self.note(seat, measure, seat == target, share));
        }
    }

    /// A choice among `candidates` that is meant to find a werewolf.
    fn aim(&mut self, measure: Measure, actor: Seat, target: Seat, candidates: Seats, day: Day) {
        if !candidates.is_empty() {
            let share = (candidates & day.werewolves).len() as f64 / candidates.len() as f64;
            self.note(actor, measure, day.werewolves.contains(target), share);
        }
    }

    fn count_vote(&mut self, voter: Seat, target: Seat, day: Day) {
        let (others, hits_a_werewolf) = (day.living.without(voter), day.werewolves.contains(target));
        self.spread(Measure::Voted, target, others);
        self.note(voter, Measure::SelfVote, voter == target, 1.0);
        match self.roles[voter.index()] {
            Some(Role::Possessed) => {
                self.note(voter, Measure::PossessedAvoidsWerewolves, !hits_a_werewolf, 1.0)
            }
            Some(Role::Werewolf) if !(others & day.werewolves).is_empty() => {
                self.note(voter, Measure::WerewolfVotesForPartner, hits_a_werewolf && voter != target, 1.0)
            }
            Some(role) if role.team() == Team::Village => {
                self.aim(Measure::VoteAccuracy, voter, target, others, day)
            }
            _ => {}
        }
    }

    fn count_event(&mut self, action: &Action, day: Day) {
        let prey = day.at_night - day.werewolves;
        match *action {
            Action::Execute { target, .. } => self.spread(Measure::Executed, target, day.living),
            Action::Vote { seat, target } => self.count_vote(seat, target, day),
            Action::Divine { seat, target, .. } if day.at_night.without(seat).contains(target) => {
                self.spread(Measure::Divined, target, day.at_night.without(seat));
                self.aim(Measure::DivinationAccuracy, seat, target, day.at_night.without(seat), day);
            }
            Action::Guard { seat, target, .. } => {
                self.spread(Measure::Guarded, target, day.at_night.without(seat))
            }
            Action::Attack { target: Some(target), .. } => self.spread(Measure::Attacked, target, prey),
            Action::AttackVote { seat, target } => {
                self.spread(Measure::AttackVoted, target, prey);
                self.note(seat, Measure::AttackVoteForWerewolf, day.werewolves.contains(target), 1.0);
            }
            _ => {}
        }
    }

    fn count_talk(&mut self, events: &[Event], day: Day) {
        let (mut latest, mut has_talk) = ([None::<&str>; Seat::LIMIT], false);
        for event in events {
            let Action::Say { channel: Channel::Talk, seat, ref text, .. } = event.action else { continue };
            has_talk = true;
            if is_pass(text) {
                continue;
            }
            let earlier = latest[seat.index()].replace(text.trim());
            self.note(seat, Measure::RepeatedUtterance, earlier == Some(text.trim()), 1.0);
            for &(named, _) in self.cast.iter().filter(|(_, name)| has_word(text, name)) {
                self.spread(Measure::Mentioned, named, day.living.without(seat));
            }
        }
        for seat in day.living.iter().filter(|_| has_talk) {
            self.note(seat, Measure::SilentDay, latest[seat.index()].is_none(), 1.0);
        }
    }

    /// A log has no line for an action that was left out, so the chances follow from the order of play.
    fn count_omissions(&mut self, events: &[Event], day: Day) {
        let actors = |is_it: fn(&Action) -> bool| -> Seats {
            events
                .iter()
                .filter(|event| is_it(&event.action))
                .filter_map(|event| event.action.actor())
                .collect()
        };
        let werewolves = (day.at_night & day.werewolves).len();
        let has_night = werewolves > 0 && 2 * werewolves < day.at_night.len();
        let awake = |role| if has_night { self.holders(day.at_night, role) } else { Seats::NONE };
        let from_day_1 = |seats| if day.number > 0 { seats } else { Seats::NONE };
        let duties = [
            (Measure::NoVote, from_day_1(day.living), actors(|one| matches!(one, Action::Vote { .. }))),
            (Measure::NoDivination, awake(Role::Seer), actors(|one| matches!(one, Action::Divine { .. }))),
            (
                Measure::NoGuard,
                from_day_1(awake(Role::Bodyguard)),
                actors(|one| matches!(one, Action::Guard { .. })),
            ),
            (
                Measure::NoAttackVote,
                from_day_1(awake(Role::Werewolf)),
                actors(|one| matches!(one, Action::AttackVote { .. })),
            ),
        ];
        for (measure, due, done) in duties {
            due.iter().for_each(|seat| self.note(seat, measure, !done.contains(seat), 1.0));
        }
    }

    fn read_day(&mut self, events: &[Event]) -> Day {
        let (mut living, mut executed) = (Seats::NONE, Seats::NONE);
        for event in events {
            match event.action {
                Action::Status { seat, role, alive } => {
                    self.roles[seat.index()] = Some(role);
                    living = living | if alive { seat.into() } else { Seats::NONE };
                }
                Action::Execute { target, .. } => executed.insert(target),
                _ => {}
            }
        }
        let werewolves = self.holders(living, Role::Werewolf);
        Day { number: events[0].day, living, at_night: living - executed, werewolves }
    }
}

/// What each of the `cast` has done and met with. It has each seat with the name that the others call it. A game
/// without a winner does not count.
pub fn count(events: &[Event], cast: &[(Seat, &str)]) -> Option<Vec<Observed>> {
    events.iter().rfind(|event| matches!(event.action, Action::Result { .. }))?;
    let mut counter =
        Counter { cast, roles: [None; Seat::LIMIT], observed: vec![Observed::default(); Seat::LIMIT] };
    let mut days = events.chunk_by(|one, next| one.day == next.day).peekable();
    while let Some(events) = days.next() {
        let day = counter.read_day(events);
        events.iter().for_each(|event| counter.count_event(&event.action, day));
        counter.count_talk(events, day);
        // The last morning only shows the result.
        if days.peek().is_some() {
            counter.count_omissions(events, day);
        }
    }
    Some(cast.iter().map(|(seat, _)| counter.observed[seat.index()].clone()).collect())
}
