//! Remote teams show that their agents work by filling a table with their own connections.

use game::Mix;

use super::Step;
use super::division::Division;
use super::event::{Ruling, invalid};
use crate::{Phase, Settings};

pub const MAX_GAMES: u32 = 10;

/// A team gets no game for so long after one that has failed, since its agents may cost money.
pub const PAUSE: std::time::Duration = std::time::Duration::from_secs(10);

/// The phases in which it is hosted.
pub const PHASES: &[Phase] = &[Phase::Open, Phase::Frozen];

/// What the organizer asks of each team. Its methods take `passed`, the table size of each game that a team has passed.
#[derive(Clone, Copy, Debug)]
pub struct Requirement<'a> {
    /// At each of the tables.
    games: u32,
    tables: &'a [Mix],
}

impl<'a> Requirement<'a> {
    pub fn new(settings: &'a Settings, games: u32) -> Self {
        Self { games, tables: &settings.qualifier.tables }
    }

    /// At all tables together.
    pub fn games(self) -> u32 {
        self.games * self.tables.len() as u32
    }

    fn lacking_at(self, table: Mix, passed: &[u32]) -> u32 {
        self.games
            .saturating_sub(passed.iter().filter(|&&seats| seats as usize == table.seats()).count() as u32)
    }

    /// How many of [`games`](Self::games) a team has.
    pub fn progress(self, passed: &[u32]) -> u32 {
        self.games() - self.tables.iter().map(|&table| self.lacking_at(table, passed)).sum::<u32>()
    }

    /// The largest table that a team still lacks a game at, and can fill.
    pub fn next_table(self, passed: &[u32], connections: u32) -> Option<Mix> {
        let is_next =
            |table: &Mix| table.seats() <= connections as usize && self.lacking_at(*table, passed) > 0;
        self.tables.iter().copied().filter(is_next).max_by_key(Mix::seats)
    }
}

/// Why a game does not pass, if it does not. `broken_off` is the cause of an end before its time, and each of `slips`
/// is a request that got no answer, or one that names no player.
pub fn flaw(broken_off: Option<&str>, slips: &[String]) -> Option<String> {
    match (broken_off, slips) {
        (Some(cause), _) => Some(format!("an agent broke the game off: {cause}")),
        (None, []) => None,
        (None, [slip]) => Some(slip.clone()),
        (None, [first, others @ ..]) => {
            Some(format!("{first}, and there are {} more such slips", others.len()))
        }
    }
}

impl Step {
    pub(super) fn host_self_play(&mut self, games: u32) -> Ruling {
        if Division::of(&self.next.settings).takes_bundles() {
            return invalid("self-play is for remote teams; a bundle has its check instead");
        }
        if games > MAX_GAMES {
            return invalid(format!("self-play asks for at most {MAX_GAMES} games at each table"));
        }
        self.next.self_play_games = games;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LeagueFile;

    #[test]
    fn a_team_needs_its_games_at_each_table_and_plays_the_largest_that_it_can_fill() {
        let file = LeagueFile::parse("name = 'x'\nrules = 'nlp'\nqualifier.seats = [5, 9]").unwrap();
        let two_each = Requirement::new(&file.settings, 2);
        let next =
            |passed: &[u32], connections| two_each.next_table(passed, connections).map(|table| table.seats());
        assert_eq!([next(&[], 4), next(&[], 8), next(&[], 9)], [None, Some(5), Some(9)]);
        assert_eq!([next(&[9, 9], 20), next(&[5, 5], 8), next(&[5, 9, 5, 9], 20)], [Some(5), None, None]);
        assert_eq!((two_each.progress(&[5, 5, 5, 13, 9]), two_each.games()), (3, 4));
    }
}
