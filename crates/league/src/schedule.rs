//! Deals a stage's matches from its seed.
//!
//! The [`Planner`] walks the matches in order, as if one worker played them one by one: an entrant
//! is out from the match after its forfeit. Walking again after a forfeit keeps every match that
//! comes out the same, so the result does not depend on how many workers ran ahead.

use game::{Mix, Role, Team};
use rand::Rng;

use crate::contest::seeds::StageSeed;
use crate::draw::Draw;
use crate::finals_queue::FinalsQueue;
use crate::{EntrantId, Method, Qualifier, Seed, Settings, StageKind};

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

/// A game whose log has been replayed, as it is stored.
#[derive(Clone, Debug)]
pub struct PlayedGame {
    /// By seat.
    pub roles: Vec<Role>,
    /// `None` if it ran out of days.
    pub winner: Option<Team>,
    pub days: u32,
    /// Compressed with zstd.
    pub log: Vec<u8>,
}

/// How a game's winner is stored and published.
pub fn winner_word(winner: Option<Team>) -> &'static str {
    winner.map_or("NONE", Team::word)
}

#[derive(Debug, PartialEq, Eq)]
pub enum Step {
    Keep,
    /// This match takes the number, in place of any that had it.
    Deal(Deal),
    /// The stage ends before this number.
    End,
}

enum Format {
    Draw(Draw),
    Finals(FinalsQueue),
}

pub struct Planner {
    seed: Seed,
    format: Format,
    contenders: Vec<Contender>,
    number: u64,
    decides_roles: bool,
}

impl Planner {
    /// A planner for the [original](Method::Original) method.
    pub fn new(
        settings: &Settings,
        stage: StageKind,
        min_games: u32,
        seed: Seed,
        contenders: &[Contender],
    ) -> Self {
        Self::with_method(Method::Original, settings, stage, min_games, seed, contenders)
    }

    /// `seed` is the stage's. `min_games` takes the place of the qualifier's, since practice rounds and
    /// `settle_cut` have their own. In the finals it is their length, if `settle_top` has added to that.
    /// `contenders` are in an order that does not change.
    pub fn with_method(
        method: Method,
        settings: &Settings,
        stage: StageKind,
        min_games: u32,
        seed: Seed,
        contenders: &[Contender],
    ) -> Self {
        let format = match settings.finals.filter(|_| stage == StageKind::Finals) {
            Some(finals) => {
                let length = if method == Method::Original { finals.games } else { min_games };
                Format::Finals(FinalsQueue::new(
                    method,
                    finals,
                    settings.qualifier.advance,
                    length,
                    seed,
                    contenders.len(),
                ))
            }
            None => {
                let qualifier = Qualifier { min_games, ..settings.qualifier.clone() };
                Format::Draw(Draw::new(method, qualifier, stage == StageKind::Practice, contenders.len()))
            }
        };
        Self { seed, format, contenders: contenders.to_vec(), number: 0, decides_roles: true }
    }

    /// With `true`, the stage's roles are [drawn as a whole](crate::nlp::even_roles). Those that are dealt here then
    /// only hold their place, and a match is kept if its table comes out the same.
    pub fn leaving_roles_open(self, are_open: bool) -> Self {
        Self { decides_roles: !are_open, ..self }
    }

    fn are_alike(&self, one: &Deal, other: &Deal) -> bool {
        one.table == other.table && (!self.decides_roles || one.roles == other.roles)
    }

    fn wanted(&self) -> Option<Deal> {
        let mut rng = StageSeed(self.seed).dealing(self.number);
        match &self.format {
            _ if self.contenders.iter().all(|contender| contender.out) => None,
            Format::Draw(draw) => draw.next(&self.contenders, self.number, &mut rng),
            Format::Finals(queue) => queue.next(&self.contenders, &mut rng),
        }
    }

    /// Whether the next [`step`](Self::step) would keep this match even if it were not pinned.
    pub fn would_deal(&self, deal: &Deal) -> bool {
        self.wanted().is_some_and(|wanted| self.are_alike(&wanted, deal))
    }

    /// Decides the next match, counting from 0. `existing` is the one that has its number now.
    pub fn step(&mut self, existing: Option<&Dealt>) -> Step {
        let Some(wanted) = self.wanted() else { return Step::End };
        let kept = existing.filter(|dealt| dealt.pinned || self.are_alike(&dealt.deal, &wanted));
        let deal = kept.map_or(&wanted, |dealt| &dealt.deal);
        let counted = kept.and_then(|dealt| dealt.counted).unwrap_or(deal.games());
        match &mut self.format {
            Format::Draw(draw) => draw.count(&self.contenders, deal, counted),
            Format::Finals(queue) => queue.count(counted),
        }
        self.number += 1;
        for contender in &mut self.contenders {
            let has_forfeited = kept.is_some_and(|dealt| dealt.forfeits.contains(&contender.id));
            contender.out |= has_forfeited && deal.table.contains(&Some(contender.id));
        }
        if kept.is_some() { Step::Keep } else { Step::Deal(wanted) }
    }

    /// Whether match `number` is what the seed deals when those at its table are the whole field. That is all
    /// that can be said of a pinned match, since the field of its day is not on record. Call it before the
    /// [`step`](Self::step) for that number.
    pub fn follows_from_its_table(&self, number: u64, deal: &Deal) -> bool {
        let mut rng = StageSeed(self.seed).dealing(number);
        let mut contenders = self.contenders.clone();
        for contender in &mut contenders {
            contender.out = !deal.table.contains(&Some(contender.id));
        }
        let wanted = match &self.format {
            Format::Draw(draw) => draw.again(&contenders, deal, &mut rng),
            Format::Finals(queue) => queue.next(&contenders, &mut rng),
        };
        wanted.is_some_and(|wanted| self.are_alike(&wanted, deal))
    }
}

/// Deals one game at random. A seat gets the role that it requests, while the table has one left.
pub fn deal_game(mix: Mix, requests: &[Option<Role>], rng: &mut impl Rng) -> Vec<Role> {
    crate::draw::deal_roles(mix, requests, None, rng)
}
