//! The signs that roles are estimated from: which topic a seat spoke on, and how it acted.

use game::{Seat, Seats, Vote};
use talk::{Act, Body, Role, Species, Team};

use crate::board::Board;
use crate::highest;
use crate::news::{News, Statement};

/// Later days count as the last of these, and later turns not at all: they are nearly all Over.
const DAYS: usize = 5;
const TURNS: usize = 6;

const TOPICS: &[&str] = &[
    "over",
    "skip",
    "estimate",
    "comingout",
    "divination",
    "divined",
    "identified",
    "guard",
    "guarded",
    "vote",
    "agree",
    "disagree",
    "operator",
    "other",
];

pub(super) const MAX_OUTCOMES: usize = TOPICS.len();

fn topic(body: &Body) -> u8 {
    match body {
        Body::Over => 0,
        Body::Skip => 1,
        Body::Estimate(..) => 2,
        Body::Comingout(..) => 3,
        Body::Act(Act::Divination, _) => 4,
        Body::Divined(..) => 5,
        Body::Identified(..) => 6,
        Body::Act(Act::Guard, _) => 7,
        Body::Act(Act::Guarded, _) => 8,
        Body::Act(Act::Vote, _) => 9,
        Body::Opinion { agrees: true, .. } => 10,
        Body::Opinion { agrees: false, .. } => 11,
        Body::Request(..) | Body::Inquire(..) | Body::Day(..) | Body::Connect(..) => 12,
        Body::Act(..) => 13,
    }
}

/// The occasions on which a seat acts, in the order of [`DEEDS`].
#[derive(Clone, Copy)]
enum Deed {
    FirstDayClaim,
    Divined,
    Identified,
    Estimate,
    Declaration,
    VoteTarget,
    VoteAndWord,
    VoteAndCrowd,
}

/// Each occasion with the actions that are open on it: 23 in all.
const DEEDS: &[(&str, &[&str])] = &[
    ("first-day-claim", &["none", "seer", "medium", "villager", "evil"]),
    ("divined", &["human", "werewolf"]),
    ("identified", &["human", "werewolf"]),
    ("estimate", &["good", "evil"]),
    ("declaration", &["other", "leader"]),
    ("vote-target", &["seer", "medium", "accused", "cleared", "other"]),
    ("vote-and-word", &["undeclared", "kept", "broken"]),
    ("vote-and-crowd", &["minority", "majority"]),
];

/// A turn of a day, or a kind of deed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Occasion(u8);

impl Occasion {
    pub const COUNT: usize = DAYS * TURNS + DEEDS.len();

    pub fn new(index: usize) -> Self {
        Self(index as u8)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    fn deed(self) -> Option<(&'static str, &'static [&'static str])> {
        self.index().checked_sub(DAYS * TURNS).map(|index| DEEDS[index])
    }

    pub fn is_talk(self) -> bool {
        self.deed().is_none()
    }

    pub fn name(self) -> String {
        let turn = || format!("day-{}-turn-{}", self.index() / TURNS + 1, self.index() % TURNS);
        self.deed().map_or_else(turn, |(name, _)| name.to_owned())
    }

    pub fn outcomes(self) -> &'static [&'static str] {
        self.deed().map_or(TOPICS, |(_, outcomes)| outcomes)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sign {
    pub seat: Seat,
    pub occasion: Occasion,
    outcome: u8,
}

impl Sign {
    pub fn outcome(self) -> usize {
        self.outcome.into()
    }
}

fn deed(seat: Seat, deed: Deed, outcome: impl Into<u8>) -> Sign {
    Sign { seat, occasion: Occasion::new(DAYS * TURNS + deed as usize), outcome: outcome.into() }
}

/// Picks the signs out of one game's news.
#[derive(Default)]
pub(super) struct Spotter {
    /// How often each seat has spoken today. Rule sets 0.2 and 0.3 do not number turns.
    turns: [usize; Seat::LIMIT],
}

impl Spotter {
    /// `board` has not yet noted this news.
    pub fn spot(&mut self, news: News<'_>, board: &Board, table: Seats, mut found: impl FnMut(Sign)) {
        match news {
            News::Morning(_) => self.turns = Default::default(),
            News::Said(seat, body) if board.day > 0 && self.turns[seat.index()] < TURNS => {
                let day = (board.day as usize).min(DAYS) - 1;
                let occasion = Occasion::new(day * TURNS + self.turns[seat.index()]);
                self.turns[seat.index()] += 1;
                found(Sign { seat, occasion, outcome: topic(body) });
            }
            News::Stated(seat, statement) => {
                stated(seat, statement, board, table).into_iter().for_each(found)
            }
            News::Votes(votes) => {
                if board.day == 1 {
                    let silent = table
                        .filter(|seat| Role::ALL.iter().all(|&role| !board.claiming(role).contains(seat)));
                    silent.iter().for_each(|seat| found(deed(seat, Deed::FirstDayClaim, false)));
                }
                voted(votes, board, table).for_each(found);
            }
            _ => {}
        }
    }
}

fn stated(seat: Seat, statement: Statement, board: &Board, table: Seats) -> Option<Sign> {
    Some(match statement {
        Statement::Claim(role) if board.day > 1 || board.claiming(role).contains(seat) => return None,
        Statement::Claim(Role::Seer) => deed(seat, Deed::FirstDayClaim, 1_u8),
        Statement::Claim(Role::Medium) => deed(seat, Deed::FirstDayClaim, 2_u8),
        Statement::Claim(role) => deed(seat, Deed::FirstDayClaim, 3 + u8::from(role.team() != Team::Village)),
        Statement::Divined(said) => deed(seat, Deed::Divined, said.species == Species::Werewolf),
        Statement::Identified(said) => deed(seat, Deed::Identified, said.species == Species::Werewolf),
        Statement::Estimate(role) => deed(seat, Deed::Estimate, role.team() != Team::Village),
        // Saying it again tells nothing new.
        Statement::WillVote(target) if board.declared[seat.index()] == Some(target) => return None,
        Statement::WillVote(target) => {
            let tally = board.declared_votes(table.without(seat));
            let most = tally.into_iter().max().filter(|&most| most > 0)?;
            deed(seat, Deed::Declaration, tally[target.index()] == most)
        }
    })
}

fn voted<'a>(votes: &'a [Vote], board: &'a Board, table: Seats) -> impl Iterator<Item = Sign> + 'a {
    let leaders = highest(table, |seat| votes.iter().filter(|vote| vote.target == seat).count() as f32);
    let seers = board.claiming(Role::Seer);
    let reports = || seers.iter().map(|seer| board.divined[seer.index()]);
    let accused = reports().fold(Seats::NONE, |all, reports| all | reports.werewolves);
    let cleared = reports().fold(Seats::NONE, |all, reports| all | reports.humans);
    let groups = [seers, board.claiming(Role::Medium), accused, cleared];
    votes.iter().flat_map(move |&Vote { seat, target }| {
        let group = groups.iter().position(|group| group.contains(target)).unwrap_or(groups.len());
        let word = board.declared[seat.index()].map_or(0, |declared| 1 + u8::from(declared != target));
        [
            deed(seat, Deed::VoteTarget, group as u8),
            deed(seat, Deed::VoteAndWord, word),
            deed(seat, Deed::VoteAndCrowd, leaders.contains(target)),
        ]
    })
}
