//! Draws the roles of many games at once, so that each team's come out even.
//!
//! Remote teams remember, and each FINISH shows the roles. If those were even after every few games, counting would
//! tell who is due to be the werewolf. So all games are dealt at random, and then evened out by random swaps. No game
//! has a place of its own in that, so the games that are left are as good as shuffled.

use std::collections::BTreeMap;

use game::draws::{below, shuffle};
use game::{Mix, Role};
use rand::Rng;

use crate::{Deal, EntrantId};

/// A stage is evened out in spans of this many matches, which bounds the work of one draw.
pub const SPAN: u32 = 20_000;

/// A game that is to be played again is drawn anew together with this many that have not been played.
pub const COMPANIONS: u32 = 255;

/// Among so few games, a deal that has been seen would be easy to find again in another.
const FEW_GAMES: usize = 8;

/// The search ends after this many rounds that have brought it no further.
const PATIENCE: u32 = 1000;
const SWAPS_PER_ROUND: u32 = 16;
const MAX_SHUFFLES: u32 = 100;

/// A game whose roles are to be drawn.
#[derive(Clone, Debug)]
pub struct OpenGame {
    pub table: Vec<Option<EntrantId>>,
    pub mix: Mix,
    /// The roles by seat that its teams have been shown in earlier attempts, game after game.
    pub seen: Vec<Role>,
}

/// How far a team's count of a role may be from its share.
#[derive(Clone, Copy)]
enum Leeway {
    LessThanOne,
    One,
}

/// One team's games at one table size.
#[derive(Clone, Default)]
struct Account {
    seats: i64,
    /// For each role, its games less its share, times `seats`.
    surplus: [i64; Role::COUNT],
    /// The open games that it sits in, each with its seat.
    places: Vec<(usize, usize)>,
}

impl Account {
    fn add_game(&mut self, mix: Mix) {
        self.seats = mix.seats() as i64;
        mix.kinds().for_each(|role| self.surplus[role as usize] -= mix.count(role) as i64);
    }

    fn count(&mut self, role: Role, games: i64) {
        self.surplus[role as usize] += games * self.seats;
    }

    fn unevenness(&self, leeway: Leeway) -> i64 {
        let allowed = match leeway {
            Leeway::LessThanOne => self.seats - 1,
            Leeway::One => self.seats,
        };
        self.surplus.iter().map(|surplus| (surplus.abs() - allowed).max(0).pow(2)).sum()
    }
}

struct Search<'a> {
    open: &'a [OpenGame],
    leeway: Leeway,
    accounts: Vec<Account>,
    /// These two are by open game and seat. A house agent that fills a seat has no account.
    holders: Vec<Vec<Option<usize>>>,
    roles: Vec<Vec<Role>>,
}

/// Whether each seat's team sat in the other game too, and has been `seen` there in the same role.
fn is_same_deal(game: &OpenGame, roles: &[Role], other: &OpenGame, seen: &[Role]) -> bool {
    let is_as_seen = |(seat, team): (usize, &Option<EntrantId>)| match team {
        Some(_) => other.table.iter().zip(seen).any(|(id, &role)| id == team && role == roles[seat]),
        None => other.table[seat].is_none() && seen[seat] == roles[seat],
    };
    game.table.iter().enumerate().all(is_as_seen)
}

impl<'a> Search<'a> {
    fn new(kept: &[&Deal], open: &'a [OpenGame], leeway: Leeway) -> Self {
        let (mut accounts, mut positions) = (Vec::<Account>::new(), BTreeMap::new());
        let mut enter = |accounts: &mut Vec<Account>, team: EntrantId, mix: Mix| {
            let position = *positions.entry((team, mix.seats())).or_insert(accounts.len());
            accounts.resize_with(accounts.len().max(position + 1), Account::default);
            accounts[position].add_game(mix);
            position
        };
        let mut holders = Vec::new();
        for game in open {
            holders
                .push(game.table.iter().map(|&team| Some(enter(&mut accounts, team?, game.mix))).collect());
        }
        for deal in kept {
            let mix = Mix::of(deal.roles.iter().copied());
            for (team, &role) in deal.table.iter().zip(&deal.roles) {
                let Some(team) = *team else { continue };
                let position = enter(&mut accounts, team, mix);
                accounts[position].count(role, 1);
            }
        }
        Self { open, leeway, accounts, holders, roles: Vec::new() }
    }

    fn has_been_seen(&self, game: usize, roles: &[Role]) -> bool {
        let rivals = if self.open.len() <= FEW_GAMES { self.open } else { &self.open[game..=game] };
        let mut of_its_size = rivals.iter().filter(|other| other.table.len() == roles.len());
        of_its_size.any(|other| {
            other.seen.chunks(roles.len()).any(|seen| is_same_deal(&self.open[game], roles, other, seen))
        })
    }

    fn deal_at_random(&mut self, rng: &mut impl Rng) {
        for game in 0..self.open.len() {
            let mut roles = self.open[game].mix.roles();
            // A table whose seats all have one role has no other deal.
            for _ in 0..MAX_SHUFFLES {
                shuffle(&mut roles, rng);
                if !self.has_been_seen(game, &roles) {
                    break;
                }
            }
            for (seat, holder) in self.holders[game].iter().enumerate() {
                let Some(holder) = *holder else { continue };
                self.accounts[holder].count(roles[seat], 1);
                self.accounts[holder].places.push((game, seat));
            }
            self.roles.push(roles);
        }
    }

    /// Returns by how much that makes the roles less even.
    fn swap(&mut self, game: usize, first: usize, second: usize) -> i64 {
        let mut change = 0;
        for (seat, other) in [(first, second), (second, first)] {
            let Some(holder) = self.holders[game][seat] else { continue };
            let account = &mut self.accounts[holder];
            change -= account.unevenness(self.leeway);
            account.count(self.roles[game][seat], -1);
            account.count(self.roles[game][other], 1);
            change += account.unevenness(self.leeway);
        }
        self.roles[game].swap(first, second);
        change
    }

    /// A swap that gains nothing is kept too. It hands a surplus on, until that reaches a team that lacks the role.
    fn try_a_swap(&mut self, holder: usize, rng: &mut impl Rng) -> i64 {
        let places = &self.accounts[holder].places;
        let (game, seat) = places[below(places.len() as u32, rng) as usize];
        let other = below(self.roles[game].len() as u32, rng) as usize;
        let change = self.swap(game, seat, other);
        if change <= 0 && !self.has_been_seen(game, &self.roles[game]) {
            return change;
        }
        self.swap(game, seat, other);
        0
    }

    /// The accounts that are not even, and can still change.
    fn uneven(&self) -> Vec<usize> {
        let is_uneven = |account: &Account| !account.places.is_empty() && account.unevenness(self.leeway) > 0;
        (0..self.accounts.len()).filter(|&holder| is_uneven(&self.accounts[holder])).collect()
    }

    /// Returns whether it has succeeded.
    fn even_out(&mut self, rng: &mut impl Rng) -> bool {
        let mut rounds_in_vain = 0;
        while rounds_in_vain < PATIENCE {
            let uneven = self.uneven();
            if uneven.is_empty() {
                return true;
            }
            rounds_in_vain += 1;
            for holder in uneven {
                for _ in 0..SWAPS_PER_ROUND {
                    if self.accounts[holder].unevenness(self.leeway) > 0 && self.try_a_swap(holder, rng) < 0 {
                        rounds_in_vain = 0;
                    }
                }
            }
        }
        false
    }
}

/// The roles by seat of each open game. With the `kept` games, each team then has each role as often as its share
/// says, rounded up or down. Where only a deal that has been seen would give that, it may be off by one.
pub fn draw(kept: &[&Deal], open: &[OpenGame], rng: &mut impl Rng) -> Vec<Vec<Role>> {
    let mut roles = Vec::new();
    for leeway in [Leeway::LessThanOne, Leeway::One] {
        let mut search = Search::new(kept, open, leeway);
        search.deal_at_random(rng);
        let is_even = search.even_out(rng);
        roles = search.roles;
        if is_even {
            break;
        }
    }
    roles
}
