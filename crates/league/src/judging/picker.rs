//! Picks games for judging, so that teams and roles are even.

use std::collections::{BTreeMap, BTreeSet};

use game::draws::{below, shuffle};
use game::{Mix, Role};
use rand::Rng;

use crate::EntrantId;

/// The search starts afresh so often, and tries so many exchanges each time.
const RESTARTS: u32 = 40;
const EXCHANGES: u32 = 50_000;

/// How much more uneven an exchange may make the choice at first. It falls to nothing.
const FIRST_SLACK: u32 = 12;

/// A game's teams, each with its role.
pub type Lineup = Vec<(EntrantId, Role)>;

/// How often each team has played in the chosen games, and in each role.
struct Counts {
    table: Mix,
    /// By team: one for each role, and then its games.
    counts: Vec<[i64; Role::COUNT + 1]>,
    /// Each team's number, with a role that it has had in any game at all.
    possible: BTreeSet<(usize, Role)>,
    /// Each game's lineup, with the teams' numbers.
    games: Vec<Vec<(usize, Role)>>,
}

const GAMES: usize = Role::COUNT;

impl Counts {
    fn new(games: &[Lineup], table: Mix) -> Self {
        let mut numbers = BTreeMap::new();
        let mut numbered = |&(team, role): &(EntrantId, Role)| {
            let next = numbers.len();
            (*numbers.entry(team).or_insert(next), role)
        };
        let games: Vec<Vec<_>> = games.iter().map(|game| game.iter().map(&mut numbered).collect()).collect();
        let possible = games.iter().flatten().copied().collect();
        Self { table, counts: vec![Default::default(); numbers.len()], possible, games }
    }

    /// Adds a game, or with -1 takes it out. Returns the change in the sum of squares, which is least when all is even.
    fn add(&mut self, game: usize, times: i64) -> i64 {
        let mut change = 0;
        for &(team, role) in &self.games[game] {
            for column in [role as usize, GAMES] {
                change += 2 * self.counts[team][column] * times + 1;
                self.counts[team][column] += times;
            }
        }
        change
    }

    /// Each column with its weight.
    fn columns(&self) -> impl Iterator<Item = (usize, i64)> {
        self.table.kinds().map(|role| (role as usize, self.table.count(role) as i64)).chain([(GAMES, 1)])
    }

    fn imbalance(&self) -> i64 {
        let range = |column: usize| {
            let counts = self.counts.iter().map(|counts| counts[column]);
            counts.clone().max().unwrap_or(0) - counts.min().unwrap_or(0)
        };
        self.columns().map(|(column, weight)| weight * range(column)).sum()
    }

    /// Whether no count differs from another of its kind by more than one, which nothing can better.
    fn is_perfect(&self) -> bool {
        let total = |column: usize| self.counts.iter().map(|counts| counts[column]).sum::<i64>();
        let uneven =
            self.columns().filter(|&(column, _)| total(column) % self.counts.len().max(1) as i64 != 0);
        self.imbalance() == uneven.map(|(_, weight)| weight).sum::<i64>()
    }

    /// The roles that teams lack although they have had them, and then the imbalance.
    fn score(&self) -> (usize, i64) {
        let lacking = self.possible.iter().filter(|&&(team, role)| self.counts[team][role as usize] == 0);
        (lacking.count(), self.imbalance())
    }
}

/// The range of the teams' numbers of games, plus for each role the range of their counts times the role's seats.
pub fn imbalance(games: &[Lineup], chosen: &[usize], table: Mix) -> u32 {
    let mut counts = Counts::new(games, table);
    chosen.iter().for_each(|&game| _ = counts.add(game, 1));
    counts.imbalance() as u32
}

/// The positions of `count` of the games, in random order. As many teams as can have each role once, and then the
/// [`imbalance`] is as small as a search by exchanges can make it.
pub fn pick(games: &[Lineup], count: usize, table: Mix, rng: &mut impl Rng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..games.len()).collect();
    let (mut best, mut best_score) = (order.clone(), (usize::MAX, 0));
    'search: for _ in 0..if (1..games.len()).contains(&count) { RESTARTS } else { 0 } {
        let mut counts = Counts::new(games, table);
        shuffle(&mut order, rng);
        let mut squares: i64 = order[..count].iter().map(|&game| counts.add(game, 1)).sum();
        let mut least_squares = i64::MAX;
        for left in (0..EXCHANGES).rev() {
            let leaving = below(count as u32, rng) as usize;
            let coming = count + below((games.len() - count) as u32, rng) as usize;
            let change = counts.add(order[leaving], -1) + counts.add(order[coming], 1);
            if change <= i64::from(below(1 + FIRST_SLACK * left / EXCHANGES, rng)) {
                order.swap(leaving, coming);
                squares += change;
            } else {
                counts.add(order[coming], -1);
                counts.add(order[leaving], 1);
                if least_squares < i64::MAX {
                    continue;
                }
            }
            // The score is dear, and is good only where the squares are.
            least_squares = least_squares.min(squares);
            if squares == least_squares && counts.score() < best_score {
                (best, best_score) = (order[..count].to_vec(), counts.score());
                if counts.is_perfect() {
                    break 'search;
                }
            }
        }
    }
    shuffle(&mut best, rng);
    best
}
