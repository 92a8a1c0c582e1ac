//! Draws the tables and roles of a qualifier or a practice round.

use game::draws::shuffle;
use game::{Mix, Role};
use rand::Rng;

use crate::{Contender, Deal, Method, Qualifier, Schedule};

/// For each role, how many more times an entrant would have had it by now under perfect evenness.
type Owed = [f64; Role::COUNT];

/// What an entrant has been dealt.
#[derive(Clone, Default)]
struct Account {
    games: u32,
    owed: Owed,
}

pub(crate) struct Draw {
    method: Method,
    /// Its `min_games` is for each book.
    qualifier: Qualifier,
    /// A book has an account for each contender. Each table size has its own, unless all sizes count as one.
    books: Vec<Vec<Account>>,
    /// For each table, how many seats its turns have offered.
    offered: Vec<usize>,
    games: u32,
}

impl Draw {
    pub fn new(method: Method, mut qualifier: Qualifier, is_practice: bool, contenders: usize) -> Self {
        let books = if method == Method::Original { 1 } else { qualifier.tables.len() };
        qualifier.min_games = qualifier.min_games.div_ceil(books as u32);
        if is_practice {
            qualifier.games_per_set = qualifier.games_per_set.min(qualifier.min_games);
        }
        let (books, offered) =
            (vec![vec![Account::default(); contenders]; books], vec![0; qualifier.tables.len()]);
        Self { method, qualifier, books, offered, games: 0 }
    }

    fn book_of(&self, table: usize) -> usize {
        if self.method == Method::Original { 0 } else { table }
    }

    fn lacks_games(&self, table: usize, contenders: &[Contender]) -> bool {
        let mut accounts = self.books[self.book_of(table)].iter().zip(contenders);
        accounts.any(|(account, contender)| !contender.out && account.games < self.qualifier.min_games)
    }

    /// The table whose turns have offered the fewest seats. With 5 and 15 the small one has three turns in
    /// four. Turns do not depend on the field, so a forfeit leaves other tables as they were.
    fn turn(&self) -> usize {
        (0..self.offered.len()).min_by_key(|&table| self.offered[table]).unwrap_or(0)
    }

    fn table_to_deal(&self, contenders: &[Contender], number: u64) -> Option<usize> {
        let count = self.qualifier.tables.len();
        if self.method == Method::Original {
            let turn = number as usize % count;
            return Some(turn).filter(|&turn| turn != 0 || self.lacks_games(0, contenders));
        }
        [self.turn()].into_iter().chain(0..count).find(|&table| self.lacks_games(table, contenders))
    }

    fn table_of(&self, deal: &Deal) -> Option<usize> {
        self.qualifier.tables.iter().position(|table| table.seats() == deal.table.len())
    }

    /// `None` once the stage has its games.
    pub fn next(&self, contenders: &[Contender], number: u64, rng: &mut impl Rng) -> Option<Deal> {
        let left = self.qualifier.max_games.map_or(u32::MAX, |most| most.saturating_sub(self.games));
        let games = Some(self.qualifier.games_per_set.min(left)).filter(|&games| games > 0)?;
        Some(self.deal(self.table_to_deal(contenders, number)?, games, contenders, rng))
    }

    /// A match of the same size and length as `deal`, whether or not the stage needs one.
    pub fn again(&self, contenders: &[Contender], deal: &Deal, rng: &mut impl Rng) -> Option<Deal> {
        Some(self.deal(self.table_of(deal)?, deal.games(), contenders, rng))
    }

    fn deal(&self, table: usize, games: u32, contenders: &[Contender], rng: &mut impl Rng) -> Deal {
        let (mix, balanced) = (self.qualifier.tables[table], self.qualifier.schedule == Schedule::Balanced);
        let book = &self.books[self.book_of(table)];
        // Those who are out are shuffled too, so that a table without them stays as it was.
        let mut drawn: Vec<usize> = (0..contenders.len()).collect();
        shuffle(&mut drawn, rng);
        drawn.retain(|&at| !contenders[at].out);
        if balanced {
            drawn.sort_by_key(|&at| book[at].games);
        }
        let mut seats: Vec<Option<usize>> = (0..mix.seats()).map(|seat| drawn.get(seat).copied()).collect();
        shuffle(&mut seats, rng);
        let requests: Vec<_> = seats.iter().map(|seat| seat.and_then(|at| contenders[at].role)).collect();
        let mut owed: Vec<Owed> =
            seats.iter().map(|seat| seat.map(|at| book[at].owed).unwrap_or_default()).collect();
        let mut deals: Vec<_> =
            (0..games).map(|_| deal_roles(mix, &requests, balanced.then_some(&mut owed), rng)).collect();
        // Evened-out roles would otherwise follow a pattern that agents could read.
        shuffle(&mut deals, rng);
        Deal {
            table: seats.iter().map(|seat| seat.map(|at| contenders[at].id)).collect(),
            roles: deals.concat(),
        }
    }

    /// Enters the first `games` games of a match in the books.
    pub fn count(&mut self, contenders: &[Contender], deal: &Deal, games: u32) {
        let (turn, book) = (self.turn(), self.book_of(self.table_of(deal).unwrap_or(0)));
        self.offered[turn] += self.qualifier.tables[turn].seats();
        self.games += games;
        let seats = deal.table.len();
        let mix = Mix::of(deal.roles[..seats].iter().copied());
        for (account, contender) in self.books[book].iter_mut().zip(contenders) {
            let Some(seat) = deal.table.iter().position(|&id| id == Some(contender.id)) else { continue };
            account.games += games;
            if self.qualifier.schedule == Schedule::Balanced {
                for roles in deal.roles.chunks(seats).take(games as usize) {
                    settle(&mut account.owed, mix, roles[seat]);
                }
            }
        }
    }
}

fn settle(owed: &mut Owed, mix: Mix, dealt: Role) {
    mix.kinds().for_each(|role| owed[role as usize] += mix.count(role) as f64 / mix.seats() as f64);
    owed[dealt as usize] -= 1.0;
}

/// Deals at random, or with `owed`, so that seats get the roles that they are most owed.
pub(crate) fn deal_roles(
    mix: Mix,
    requests: &[Option<Role>],
    owed: Option<&mut Vec<Owed>>,
    rng: &mut impl Rng,
) -> Vec<Role> {
    let mut roles = mix.roles();
    shuffle(&mut roles, rng);
    let mut free: Vec<usize> = (0..roles.len()).collect();
    shuffle(&mut free, rng);
    for seat in free.clone() {
        if let Some(&holder) = free.iter().find(|&&holder| Some(roles[holder]) == requests[seat]) {
            roles.swap(seat, holder);
            free.retain(|&other| other != seat);
        }
    }
    if let Some(owed) = owed {
        let gain = |roles: &[Role], a: usize, b: usize| {
            let (of_a, of_b) = (roles[a] as usize, roles[b] as usize);
            owed[a][of_b] + owed[b][of_a] - owed[a][of_a] - owed[b][of_b]
        };
        let pairs = || free.iter().flat_map(|&a| free.iter().map(move |&b| (a, b)));
        while let Some((a, b)) = pairs().find(|&(a, b)| gain(&roles, a, b) > 1e-6) {
            roles.swap(a, b);
        }
        owed.iter_mut().zip(&roles).for_each(|(owed, &role)| settle(owed, mix, role));
    }
    roles
}
