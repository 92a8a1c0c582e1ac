//! Decides which match may start. A match whose agents sleep leaves its core idle, so it lends its slot
//! to another league. Its own league gets no more than the worker's slots, asleep or not.

use std::time::Duration;

/// A match that has slept this long, and for half of its time, is dozing.
const DOZE: Duration = Duration::from_millis(200);

pub(super) fn is_dozing(asleep: Duration, elapsed: Duration) -> bool {
    asleep >= DOZE && asleep >= elapsed / 2
}

/// Which match makes way when memory is short. `going_on` has, for each match from the oldest, whether it
/// has yet to be called off. The newest goes, since it has the least to lose. Unless it is `urgent`, none
/// goes while another is on its way out, and the last one stays.
pub(super) fn match_to_give_back(going_on: &[bool], urgent: bool) -> Option<usize> {
    if !urgent && (going_on.len() == 1 || going_on.contains(&false)) {
        return None;
    }
    going_on.iter().rposition(|&goes_on| goes_on)
}

/// A match in play, as far as it matters here.
pub(super) struct Turn<'a> {
    pub league: &'a str,
    pub dozing: bool,
}

pub(super) struct Turns<'a> {
    pub slots: usize,
    /// How many matches may be in play, dozing ones included.
    pub most: usize,
    pub playing: Vec<Turn<'a>>,
}

impl Turns<'_> {
    /// How many more matches could start now.
    pub fn free(&self) -> usize {
        let awake = self.playing.iter().filter(|turn| !turn.dozing).count();
        self.slots.saturating_sub(awake).min(self.most.saturating_sub(self.playing.len()))
    }

    fn of<'s>(&'s self, league: &'s str) -> impl Iterator<Item = &'s Turn<'s>> {
        self.playing.iter().filter(move |turn| turn.league == league)
    }

    pub fn may_start(&self, league: &str) -> bool {
        self.free() > 0 && self.of(league).count() < self.slots
    }

    /// The leagues that leave cores idle, but may start no more matches.
    pub fn sleepy_leagues(&self) -> Vec<String> {
        let mut leagues: Vec<String> = Vec::new();
        for turn in self.playing.iter().filter(|turn| turn.dozing) {
            if self.of(turn.league).count() >= self.slots && !leagues.iter().any(|known| known == turn.league)
            {
                leagues.push(turn.league.to_owned());
            }
        }
        leagues
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn turns(spare: usize, playing: &[(&'static str, bool)]) -> Turns<'static> {
        Turns {
            slots: 2,
            most: 2 + spare,
            playing: playing.iter().map(|&(league, dozing)| Turn { league, dozing }).collect(),
        }
    }

    #[test]
    fn dozing_matches_lend_their_slots_to_other_leagues_only() {
        let dozing = turns(6, &[("slow", true), ("slow", true)]);
        assert!(dozing.may_start("quick") && !dozing.may_start("slow"));
        assert_eq!((dozing.free(), dozing.sleepy_leagues()), (2, vec!["slow".to_owned()]));
        let shared = turns(6, &[("slow", true), ("quick", false)]);
        assert!(shared.may_start("slow") && shared.sleepy_leagues().is_empty());
    }

    #[test]
    fn the_newest_match_makes_way_and_only_urgency_takes_a_second_or_the_last() {
        assert_eq!(match_to_give_back(&[true, true, true], false), Some(2));
        for going_on in [&[true, true, false][..], &[true]] {
            assert_eq!(match_to_give_back(going_on, false), None);
        }
        assert_eq!(match_to_give_back(&[true, true, false], true), Some(1));
        assert_eq!(match_to_give_back(&[true], true), Some(0));
        assert_eq!(match_to_give_back(&[], true), None);
    }

    #[test]
    fn no_more_matches_are_awake_than_there_are_slots_nor_in_play_than_there_is_room_for() {
        assert_eq!(turns(6, &[("slow", true), ("quick", false), ("quick", false)]).free(), 0);
        assert_eq!(turns(0, &[("slow", true), ("slow", true)]).free(), 0);
    }
}
