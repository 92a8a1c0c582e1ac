//! Finals at a table that seats only some of the finalists.
//!
//! The finalists stand on a circle. A *pattern* is a choice of places on it, with a role for each place in
//! each game of a set, and it is played once in every rotation. So each finalist stands in each of its places
//! once, and gets the same games and roles as any other. Two finalists meet as often as the patterns have
//! places at their distance, so each new pattern takes the distances that have come up least.

use game::draws::shuffle;
use game::{Mix, Role};
use rand::Rng;

use crate::finals::Set;

/// How many random choices are compared for a pattern's places, and for a game's roles.
const PLACE_TRIALS: usize = 40;
const ROLE_TRIALS: usize = 12;

/// Each ordered pair of the seats, with the distance between their places on a circle of `count`.
fn pairs(places: &[usize], count: usize) -> impl Iterator<Item = (usize, usize, usize)> {
    let seats = (0..places.len()).flat_map(move |a| (0..places.len()).map(move |b| (a, b)));
    seats.filter(|(a, b)| a != b).map(move |(a, b)| (a, b, (places[b] + count - places[a]) % count))
}

/// The cheapest of several shuffles.
fn best_shuffle<T: Clone>(
    items: &mut [T],
    trials: usize,
    rng: &mut impl Rng,
    cost: impl Fn(&[T]) -> u64,
) -> Vec<T> {
    let (mut best, mut least) = (Vec::new(), u64::MAX);
    for _ in 0..trials {
        shuffle(items, rng);
        let this = cost(items);
        if this < least {
            (best, least) = (items.to_vec(), this);
        }
    }
    best
}

/// Sets that give each of the finalists `games_each` games, which is a multiple of the table's size.
pub(crate) fn sets(
    table: Mix,
    finalists: usize,
    games_each: usize,
    per_set: usize,
    rng: &mut impl Rng,
) -> Vec<Set> {
    let (seats, mut sets) = (table.seats(), Vec::new());
    let (mut circle, mut roles): (Vec<usize>, _) = ((0..finalists).collect(), table.roles());
    // By distance: the games that two finalists have shared, and those in each pair of roles.
    let mut shared = vec![0_u64; finalists];
    let mut met = vec![[[0_u64; Role::COUNT]; Role::COUNT]; finalists];
    let mut left = games_each / seats;
    while left > 0 {
        let length = left.min(per_set);
        left -= length;
        let unevenness = |circle: &[usize]| {
            let mut after = shared.clone();
            for (.., distance) in pairs(&circle[..seats], finalists) {
                after[distance] += length as u64;
            }
            after.iter().map(|games| games * games).sum()
        };
        let mut places = best_shuffle(&mut circle, PLACE_TRIALS, rng, unevenness);
        places.truncate(seats);
        let mut games = Vec::new();
        for _ in 0..length {
            let repeats = |roles: &[Role]| {
                let cells = pairs(&places, finalists);
                cells.map(|(a, b, distance)| met[distance][roles[a] as usize][roles[b] as usize]).sum()
            };
            let deal = best_shuffle(&mut roles, ROLE_TRIALS, rng, repeats);
            for (a, b, distance) in pairs(&places, finalists) {
                met[distance][deal[a] as usize][deal[b] as usize] += 1;
                shared[distance] += 1;
            }
            games.push(deal);
        }
        shuffle(&mut circle, rng);
        for &turn in &circle {
            // Evened-out roles would otherwise follow an order that agents could read.
            shuffle(&mut games, rng);
            let finalists = places.iter().map(|place| (place + turn) % finalists).collect();
            sets.push(Set { finalists, games: games.clone() });
        }
    }
    sets
}
