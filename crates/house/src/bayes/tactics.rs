//! Small tactics. Each names the seats that it likes best, or none where it does not apply.

use game::{Seat, Seats, View};
use talk::Role;

use super::Notes;
use super::opponents::Opponents;
use super::scores::Scores;
use crate::highest;

/// How much EvilScore it is worth that all the other seats will vote for someone.
const PULL_OF_THE_ROOM: f32 = 1.5;
/// The day from which the bodyguard doubts its seer, and the possessed drops its story.
const LATE_DAY: u32 = 4;

/// What tactics read.
pub(super) struct Situation<'a> {
    pub view: &'a View<'a>,
    pub notes: &'a Notes,
    pub opponents: &'a Opponents,
    pub scores: &'a Scores,
    threats: [u8; Seat::LIMIT],
}

pub(super) type Tactic = fn(&Situation<'_>) -> Seats;

impl<'a> Situation<'a> {
    pub fn new(view: &'a View<'a>, notes: &'a Notes, opponents: &'a Opponents, scores: &'a Scores) -> Self {
        let threats = notes.board.declared_votes(view.alive().without(view.seat()));
        Self { view, notes, opponents, scores, threats }
    }

    /// The living, less this seat and its fellows.
    pub fn others(&self) -> Seats {
        self.view.alive() - self.view.fellows()
    }

    pub fn is_last_day(&self) -> bool {
        self.view.alive().len() <= 3
    }

    fn most_evil(&self, among: Seats) -> Seats {
        highest(among, |seat| self.scores.evil(seat))
    }

    fn least_evil(&self, among: Seats) -> Seats {
        highest(among, |seat| -self.scores.evil(seat))
    }

    /// The votes that the other living seats have declared against this one.
    fn threat(&self, seat: Seat) -> f32 {
        self.threats[seat.index()].into()
    }

    fn most_threatened(&self, among: Seats) -> Seats {
        highest(among, |seat| self.threat(seat)).filter(|seat| self.threat(seat) > 0.0)
    }

    pub fn claiming(&self, role: Role) -> Seats {
        self.notes.board.claiming(role) & self.others()
    }

    /// The other claimed seers, living or dead.
    fn rivals(&self) -> Seats {
        self.notes.board.claiming(Role::Seer).without(self.view.seat())
    }

    /// The living others that it has not reported on.
    fn unreported(&self) -> Seats {
        self.others() - self.notes.told.named()
    }
}

pub(super) fn top_suspect(it: &Situation<'_>) -> Seats {
    it.most_evil(it.others())
}

pub(super) fn least_suspect(it: &Situation<'_>) -> Seats {
    it.least_evil(it.others())
}

pub(super) fn best_player(it: &Situation<'_>) -> Seats {
    highest(it.others(), |seat| it.opponents.wins(seat))
}

pub(super) fn best_player_on_night_zero(it: &Situation<'_>) -> Seats {
    if it.view.day() == 0 { best_player(it) } else { Seats::NONE }
}

pub(super) fn best_player_at_the_start(it: &Situation<'_>) -> Seats {
    if it.view.day() <= 1 && it.notes.turns == 0 { best_player(it) } else { Seats::NONE }
}

/// From the second turn on, a suspect that is gathering votes.
pub(super) fn read_the_room(it: &Situation<'_>) -> Seats {
    let pull = if it.notes.turns == 0 { 0.0 } else { PULL_OF_THE_ROOM / it.others().len() as f32 };
    highest(it.others(), |seat| it.scores.evil(seat) + pull * it.threat(seat))
}

pub(super) fn follow_the_crowd(it: &Situation<'_>) -> Seats {
    it.most_threatened(it.others())
}

/// Even against a fellow, so as not to stand out.
pub(super) fn follow_any_crowd(it: &Situation<'_>) -> Seats {
    it.most_threatened(it.view.alive().without(it.view.seat()))
}

/// When this seat or a fellow leads the declared votes, and its own vote can change that.
pub(super) fn escape(it: &Situation<'_>) -> Seats {
    let lead = |group: Seats| group.iter().map(|seat| it.threat(seat)).fold(0.0, f32::max);
    let (ours, theirs) = (lead(it.view.fellows() & it.view.alive()), lead(it.others()));
    let helps = ours >= theirs && (theirs + 1.0 >= ours || it.threat(it.view.seat()) == ours);
    if helps { it.most_evil(follow_the_crowd(it)) } else { Seats::NONE }
}

pub(super) fn as_declared(it: &Situation<'_>) -> Seats {
    it.notes.declared.into_iter().collect::<Seats>() & it.others()
}

/// A claimed possessed only wants to draw votes away from the werewolf.
pub(super) fn top_suspect_but_the_possessed(it: &Situation<'_>) -> Seats {
    it.most_evil(it.others() - it.claiming(Role::Possessed))
}

pub(super) fn found_werewolf(it: &Situation<'_>) -> Seats {
    it.notes.learned.werewolves & it.others()
}

pub(super) fn undivined_suspect(it: &Situation<'_>) -> Seats {
    let fresh = it.others() - it.notes.learned.named();
    let plain = fresh - it.notes.board.informants();
    it.most_evil(if plain.is_empty() { fresh } else { plain })
}

/// Whom the seer calls a werewolf when it has found none.
pub(super) fn scapegoat(it: &Situation<'_>) -> Seats {
    let possible = it.others() - it.notes.learned.humans;
    it.most_evil(if possible.len() == 1 { possible } else { possible & it.unreported() })
}

/// The likeliest seer, unless late in the game it is more suspect than most.
pub(super) fn trusted_seer(it: &Situation<'_>) -> Seats {
    let evil = |seat| it.scores.evil(seat).max(0.0);
    let mean = it.others().iter().map(evil).sum::<f32>() / it.others().len() as f32;
    let trusted = it.others().filter(|seat| it.view.day() < LATE_DAY || evil(seat) < mean);
    highest(trusted, |seat| it.scores.seer(seat))
}

fn likeliest(it: &Situation<'_>, role: Role, among: Seats) -> Seats {
    highest(among, |seat| it.scores.role(seat, role))
}

fn likely_possessed(it: &Situation<'_>) -> Seats {
    let score = |seat| it.scores.role(seat, Role::Possessed) - it.scores.seer(seat);
    highest(it.view.seats() - it.view.fellows(), score)
        .sole()
        .filter(|&seat| score(seat) > 0.0)
        .into_iter()
        .collect()
}

/// Who has voted most often against the werewolves' side, sparing the likely possessed.
pub(super) fn keenest_hunter(it: &Situation<'_>) -> Seats {
    let ours = it.view.fellows() | likely_possessed(it);
    let hits =
        |seat| it.notes.votes.iter().filter(|vote| vote.seat == seat && ours.contains(vote.target)).count();
    likeliest(it, Role::Seer, highest(it.others() - ours, |seat| hits(seat) as f32))
}

/// The one claimed seer that is left, unless it is the likely possessed.
pub(super) fn lone_true_seer(it: &Situation<'_>) -> Seats {
    it.claiming(Role::Seer).sole().into_iter().collect::<Seats>() - likely_possessed(it)
}

pub(super) fn plain_villager(it: &Situation<'_>) -> Seats {
    likeliest(it, Role::Villager, it.others() - it.claiming(Role::Seer))
}

/// Once the possessed has come out on the last day, the two outvote the third.
pub(super) fn last_human_but_the_ally(it: &Situation<'_>) -> Seats {
    let allies = it.claiming(Role::Possessed) | it.claiming(Role::Werewolf);
    if it.is_last_day() && !allies.is_empty() { it.others() - allies } else { Seats::NONE }
}

/// A lone rival is almost surely the true seer.
pub(super) fn lone_rival(it: &Situation<'_>) -> Seats {
    it.rivals().sole().filter(|_| it.view.day() == 1).into_iter().collect::<Seats>() & it.unreported()
}

pub(super) fn innocent(it: &Situation<'_>) -> Seats {
    if it.view.day() < LATE_DAY { it.least_evil(it.unreported()) } else { Seats::NONE }
}

/// Whom it has called a werewolf, while it keeps to its story.
pub(super) fn own_accused(it: &Situation<'_>) -> Seats {
    if it.view.day() < LATE_DAY { it.least_evil(it.notes.told.werewolves & it.others()) } else { Seats::NONE }
}

/// On the last day, anyone but the werewolf, going by the true seer's word and by claims.
pub(super) fn last_villager(it: &Situation<'_>) -> Seats {
    if !it.is_last_day() {
        return Seats::NONE;
    }
    let reports = it.rivals().sole().map(|rival| it.notes.board.divined[rival.index()]).unwrap_or_default();
    let unclaimed = it.others() - it.claiming(Role::Werewolf);
    it.least_evil(highest(unclaimed, |seat| -reports.verdict(seat)))
}
