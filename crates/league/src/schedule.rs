//! Deals a stage's matches from its seed.
//!
//! The [`Planner`] walks the matches in order, as if one worker played them one by one: an entrant
//! is out from the match after its forfeit. Walking again after a forfeit keeps every match that
//! comes out the same, so the result does not depend on how many workers ran ahead.

use std::collections::VecDeque;

use game::draws::shuffle;
use game::{Mix, Role};
use rand::Rng;

use crate::{EntrantId, Qualifier, Schedule, Seed, Settings, StageKind, finals};

/// The letter of each role in [`Role::ALL`]. Stored matches and games depend on it.
const LETTERS: &[u8; Role::COUNT] = b"BXFMPSVW";

/// One letter a seat.
pub fn encode_roles(roles: &[Role]) -> String {
    roles.iter().map(|&role| char::from(LETTERS[role as usize])).collect()
}

pub fn decode_roles(letters: &str) -> Option<Vec<Role>> {
    letters
        .bytes()
        .map(|letter| LETTERS.iter().position(|&known| known == letter).map(|index| Role::ALL[index]))
        .collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Contender {
    pub id: EntrantId,
    /// The role that it asked for.
    pub role: Option<Role>,
    /// It is not dealt in: rejected, disqualified, or forfeited in an earlier match.
    pub out: bool,
}

/// One match.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Deal {
    /// Who sits at each seat. `None` is a house agent that fills a short table.
    pub table: Vec<Option<EntrantId>>,
    /// The role of each seat, game after game.
    pub roles: Vec<Role>,
}

impl Deal {
    pub fn games(&self) -> u32 {
        (self.roles.len() / self.table.len()) as u32
    }
}

/// A match that has been dealt before.
#[derive(Clone, Debug)]
pub struct Dealt {
    pub deal: Deal,
    /// How many of its games count. `None` until it has been played or set aside.
    pub counted: Option<u32>,
    pub forfeits: Vec<EntrantId>,
    /// Played before the organizer changed the field, and kept whatever would be dealt now.
    pub pinned: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Keep,
    /// This match takes the number, in place of any that had it.
    Deal(Deal),
    /// The stage ends before this number.
    End,
}

#[derive(Clone)]
struct Player {
    contender: Contender,
    games: u32,
    /// For each role, how many more times it would have had it by now under perfect evenness.
    owed: [f64; Role::COUNT],
}

enum Format {
    Draw(Qualifier),
    /// The games that have not been dealt, as each finalist's role.
    RoundRobin {
        games: VecDeque<Vec<Role>>,
        per_set: usize,
    },
}

pub struct Planner {
    seed: Seed,
    format: Format,
    players: Vec<Player>,
    number: u64,
    games: u32,
}

impl Planner {
    /// `seed` is the stage's. `min_games` takes the place of the qualifier's, since practice rounds
    /// and `settle_cut` have their own. `contenders` are in an order that does not change.
    pub fn new(
        settings: &Settings,
        stage: StageKind,
        min_games: u32,
        seed: Seed,
        contenders: &[Contender],
    ) -> Self {
        let format = match settings.finals.filter(|_| stage == StageKind::Finals) {
            Some(finals) => Format::RoundRobin {
                games: finals::round_robin(
                    finals.table,
                    finals.games as usize,
                    &mut seed.derive("round robin", 0).rng(),
                )
                .into(),
                per_set: finals.games_per_set as usize,
            },
            None if stage == StageKind::Practice => Format::Draw(Qualifier {
                min_games,
                games_per_set: settings.qualifier.games_per_set.min(min_games),
                ..settings.qualifier.clone()
            }),
            None => Format::Draw(Qualifier { min_games, ..settings.qualifier.clone() }),
        };
        let players = contenders
            .iter()
            .map(|&contender| Player { contender, games: 0, owed: Default::default() })
            .collect();
        Self { seed, format, players, number: 0, games: 0 }
    }

    /// Decides the next match, counting from 0. `existing` is the one that has its number now.
    pub fn step(&mut self, existing: Option<&Dealt>) -> Step {
        let mut rng = self.seed.derive("deal", self.number).rng();
        let mut finals_games = Vec::new();
        let wanted = match &mut self.format {
            _ if self.players.iter().all(|player| player.contender.out) => None,
            Format::Draw(qualifier) => draw(qualifier, &self.players, self.number, self.games, &mut rng),
            Format::RoundRobin { games, per_set } => {
                finals_games.extend(games.drain(..games.len().min(*per_set)));
                seat_finalists(&finals_games, &self.players, &mut rng)
            }
        };
        let Some(wanted) = wanted else { return Step::End };
        let kept = existing.filter(|dealt| dealt.pinned || dealt.deal == wanted);
        let deal = kept.map_or(&wanted, |dealt| &dealt.deal);
        let counted = kept.and_then(|dealt| dealt.counted).unwrap_or(deal.games());
        self.count(deal, counted, kept.map_or(&[], |dealt| &dealt.forfeits));
        if let Format::RoundRobin { games, .. } = &mut self.format {
            games.extend(finals_games.into_iter().skip(counted as usize));
        }
        if kept.is_some() { Step::Keep } else { Step::Deal(wanted) }
    }

    /// Whether match `number` is what the seed deals when those at its table are the whole field. That is all
    /// that can be said of a pinned match, since the field of its day is not on record. Call it before the
    /// [`step`](Self::step) for that number.
    pub fn follows_from_its_table(&self, number: u64, deal: &Deal) -> bool {
        let mut rng = self.seed.derive("deal", number).rng();
        let mut players = self.players.clone();
        for player in &mut players {
            player.contender.out = !deal.table.contains(&Some(player.contender.id));
        }
        let wanted = match &self.format {
            Format::Draw(qualifier) => {
                let endless = Qualifier {
                    min_games: u32::MAX,
                    max_games: None,
                    games_per_set: deal.games(),
                    ..qualifier.clone()
                };
                draw(&endless, &players, number, 0, &mut rng)
            }
            Format::RoundRobin { games, per_set } => {
                let next: Vec<_> = games.iter().take(*per_set).cloned().collect();
                seat_finalists(&next, &players, &mut rng)
            }
        };
        wanted.as_ref() == Some(deal)
    }

    fn count(&mut self, deal: &Deal, games: u32, forfeits: &[EntrantId]) {
        self.number += 1;
        self.games += games;
        let seats = deal.table.len();
        let mix = Mix::of(deal.roles[..seats].iter().copied());
        for player in &mut self.players {
            let Some(seat) = deal.table.iter().position(|&id| id == Some(player.contender.id)) else {
                continue;
            };
            player.games += games;
            player.contender.out |= forfeits.contains(&player.contender.id);
            for roles in deal.roles.chunks(seats).take(games as usize) {
                settle(&mut player.owed, mix, roles[seat]);
            }
        }
    }
}

fn settle(owed: &mut [f64; Role::COUNT], mix: Mix, dealt: Role) {
    mix.kinds().for_each(|role| owed[role as usize] += mix.count(role) as f64 / mix.seats() as f64);
    owed[dealt as usize] -= 1.0;
}

fn seat_finalists(games: &[Vec<Role>], finalists: &[Player], rng: &mut impl Rng) -> Option<Deal> {
    let mut order: Vec<usize> = (0..games.first()?.len()).collect();
    shuffle(&mut order, rng);
    let seated = |&finalist: &usize| {
        finalists.get(finalist).filter(|player| !player.contender.out).map(|player| player.contender.id)
    };
    let roles = games.iter().flat_map(|roles| order.iter().map(|&finalist| roles[finalist])).collect();
    Some(Deal { table: order.iter().map(seated).collect(), roles })
}

fn draw(
    qualifier: &Qualifier,
    players: &[Player],
    number: u64,
    played: u32,
    rng: &mut impl Rng,
) -> Option<Deal> {
    let turn = number as usize % qualifier.tables.len();
    let games =
        qualifier.games_per_set.min(qualifier.max_games.map_or(u32::MAX, |most| most.saturating_sub(played)));
    let enough = players.iter().all(|player| player.contender.out || player.games >= qualifier.min_games);
    if games == 0 || (enough && turn == 0) {
        return None;
    }
    let (mix, balanced) = (qualifier.tables[turn], qualifier.schedule == Schedule::Balanced);
    // Those who are out are shuffled too, so that a table without them stays as it was.
    let mut drawn: Vec<&Player> = players.iter().collect();
    shuffle(&mut drawn, rng);
    drawn.retain(|player| !player.contender.out);
    if balanced {
        drawn.sort_by_key(|player| player.games);
    }
    let mut table: Vec<Option<&Player>> = (0..mix.seats()).map(|seat| drawn.get(seat).copied()).collect();
    shuffle(&mut table, rng);
    let requests: Vec<_> =
        table.iter().map(|player| player.and_then(|player| player.contender.role)).collect();
    let mut owed: Vec<_> =
        table.iter().map(|player| player.map(|player| player.owed).unwrap_or_default()).collect();
    let mut deals: Vec<_> =
        (0..games).map(|_| deal_roles(mix, &requests, balanced.then_some(&mut owed), rng)).collect();
    // Evened-out roles would otherwise follow a pattern that agents could read.
    shuffle(&mut deals, rng);
    Some(Deal {
        table: table.iter().map(|player| player.map(|player| player.contender.id)).collect(),
        roles: deals.concat(),
    })
}

/// Deals one game at random. A seat gets the role that it requests, while the table has one left.
pub fn deal_game(mix: Mix, requests: &[Option<Role>], rng: &mut impl Rng) -> Vec<Role> {
    deal_roles(mix, requests, None, rng)
}

/// Deals at random, or with `owed`, so that seats get the roles that they are most owed.
fn deal_roles(
    mix: Mix,
    requests: &[Option<Role>],
    owed: Option<&mut Vec<[f64; Role::COUNT]>>,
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
