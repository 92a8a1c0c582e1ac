//! The round robin of roles that finalists play.

use std::collections::BTreeSet;

use game::draws::{below, shuffle};
use game::{Mix, Role};
use rand::Rng;

use crate::{Finals, small_tables};

pub(crate) const SEATS: usize = 15;
/// The order of the group A7.
pub(crate) const CYCLE: usize = 2520;

/// Two linear maps on the 15 non-zero vectors of GF(2)^4. They generate A7, which acts 2-transitively.
const GENERATORS: [[usize; SEATS]; 2] =
    [[3, 11, 7, 12, 8, 0, 4, 6, 2, 10, 14, 9, 13, 5, 1], [6, 10, 11, 2, 3, 7, 14, 5, 0, 12, 9, 4, 1, 13, 8]];

fn alternating_group() -> BTreeSet<[usize; SEATS]> {
    let (mut group, mut pending) = (BTreeSet::new(), vec![std::array::from_fn(|point| point)]);
    while let Some(element) = pending.pop() {
        if group.insert(element) {
            pending.extend(GENERATORS.map(|generator| element.map(|point: usize| generator[point])));
        }
    }
    group
}

/// How often each pair of roles sits each distance apart, over some arrangements on a circle.
/// Playing every rotation of them, that is how often two finalists so far apart meet in those roles.
struct Meetings(Vec<[[i64; Role::COUNT]; Role::COUNT]>);

impl Meetings {
    /// Adds or removes the pairs that one place is in, and returns the change in the sum of squares.
    fn count(
        &mut self,
        circle: &[Role],
        place: usize,
        others: impl Iterator<Item = usize>,
        sign: i64,
    ) -> i64 {
        let mut change = 0;
        for other in others {
            for (from, to) in [(place, other), (other, place)] {
                let cell = &mut self.0[(to + circle.len() - from) % circle.len()][circle[from] as usize]
                    [circle[to] as usize];
                change += 2 * *cell * sign + 1;
                *cell += sign;
            }
        }
        change
    }

    fn swap(&mut self, circle: &mut [Role], a: usize, b: usize) -> i64 {
        let seats = circle.len();
        let mut recount = |circle: &[Role], sign| {
            self.count(circle, a, (0..seats).filter(|&other| other != a), sign)
                + self.count(circle, b, (0..seats).filter(|&other| other != a && other != b), sign)
        };
        let removed = recount(circle, -1);
        circle.swap(a, b);
        removed + recount(circle, 1)
    }
}

/// Arrangements whose rotations have pairs meet as evenly as a search by swaps can make them.
fn even_circles(roles: &[Role], count: usize, rng: &mut impl Rng) -> Vec<Vec<Role>> {
    const SWAPS: usize = 200_000;
    let seats = roles.len();
    let mut meetings = Meetings(vec![Default::default(); seats]);
    let mut circles = vec![roles.to_vec(); count];
    for circle in &mut circles {
        shuffle(circle, rng);
        (0..seats).for_each(|place| _ = meetings.count(circle, place, 0..place, 1));
    }
    for left in (0..SWAPS.min(count * SWAPS / 10)).rev() {
        let circle = &mut circles[below(count as u32, rng) as usize];
        let (a, b) = (below(seats as u32, rng) as usize, below(seats as u32, rng) as usize);
        // Early on, slightly worse swaps are taken too, to get out of shallow dips.
        let slack = (16 * left / SWAPS) as i64;
        if circle[a] != circle[b] && meetings.swap(circle, a, b) > slack {
            meetings.swap(circle, a, b);
        }
    }
    circles
}

/// Each game's role for each finalist, in secret order. `games` is a multiple of the table's size.
pub(crate) fn round_robin(table: Mix, games: usize, rng: &mut impl Rng) -> Vec<Vec<Role>> {
    let mut roles = table.roles();
    let seats = roles.len();
    let mut deals = Vec::with_capacity(games);
    while seats == SEATS && games - deals.len() >= CYCLE {
        shuffle(&mut roles, rng);
        deals.extend(alternating_group().iter().map(|element| element.map(|point| roles[point]).to_vec()));
    }
    for mut circle in even_circles(&roles, (games - deals.len()) / seats, rng) {
        for _ in 0..seats {
            circle.rotate_left(1);
            deals.push(circle.clone());
        }
    }
    shuffle(&mut deals, rng);
    deals
}

/// A match of the finals, before its seats are drawn.
#[derive(Clone, Debug)]
pub(crate) struct Set {
    /// Who plays, by their number among the finalists. A house agent stands in for one that does not exist.
    pub finalists: Vec<usize>,
    /// Each game's role for each of those.
    pub games: Vec<Vec<Role>>,
}

/// Sets that give each finalist `games_each` games at each table. The tables take turns in proportion.
pub(crate) fn sets(finals: &Finals, finalists: usize, games_each: usize, rng: &mut impl Rng) -> Vec<Set> {
    let (per_set, mut timed) = (finals.games_per_set as usize, Vec::new());
    for table in finals.tables() {
        let sets: Vec<Set> = if table.seats() < finalists {
            small_tables::sets(table, finalists, games_each, per_set, rng)
        } else {
            let set =
                |games: &[Vec<Role>]| Set { finalists: (0..table.seats()).collect(), games: games.to_vec() };
            round_robin(table, games_each, rng).chunks(per_set).map(set).collect()
        };
        let count = sets.len() as u64;
        timed.extend((0_u64..).zip(sets).map(|(number, set)| ((number << 32) / count, set)));
    }
    timed.sort_by_key(|&(time, _)| time);
    timed.into_iter().map(|(_, set)| set).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::Seed;

    /// The widest gap between two ordered pairs of finalists in how often they meet in a pair of roles.
    fn widest_gap(seats: usize, games: usize, seed: i64) -> usize {
        let table = Mix::standard(seats).unwrap();
        let deals = round_robin(table, games, &mut Seed::from_number(seed).rng());
        assert_eq!(deals.len(), games);
        let mut counts = BTreeMap::<_, Vec<usize>>::new();
        for (a, b) in (0..seats).flat_map(|a| (0..seats).map(move |b| (a, b))) {
            for (x, y) in table.kinds().flat_map(|x| table.kinds().map(move |y| (x, y))) {
                let count = deals.iter().filter(|deal| (deal[a], deal[b]) == (x, y)).count();
                if a != b {
                    counts.entry((x, y)).or_default().push(count);
                } else if x == y {
                    assert_eq!(count, games / seats * table.count(x));
                }
            }
        }
        counts
            .values()
            .map(|counts| counts.iter().max().unwrap() - counts.iter().min().unwrap())
            .max()
            .unwrap()
    }

    #[test]
    fn a_full_cycle_has_every_pair_meet_equally_often() {
        assert_eq!(alternating_group().len(), CYCLE);
        assert_eq!(widest_gap(15, CYCLE, 1), 0);
    }

    #[test]
    fn a_shorter_final_has_equal_roles_and_nearly_equal_pairs() {
        for (seats, games) in
            [(15, 15), (15, 30), (15, 105), (15, 300), (15, 1005), (15, 2505), (15, 2535), (5, 100)]
        {
            for seed in 0..3 {
                let gap = widest_gap(seats, games, seed);
                assert!(gap <= 3, "{games} games at {seats} seats: {gap}");
            }
        }
    }
}
