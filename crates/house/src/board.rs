//! What everyone at the table has seen and heard in one game. It holds no judgement.

use game::{Seat, Seats};
use talk::{Role, Species};

use crate::news::{News, Statement};

/// Whom one seat has called human and whom a werewolf. A liar may have a seat in both.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reports {
    pub humans: Seats,
    pub werewolves: Seats,
}

impl Reports {
    pub fn add(&mut self, game::Judgement { target, species }: game::Judgement) {
        match species {
            Species::Human => self.humans.insert(target),
            Species::Werewolf => self.werewolves.insert(target),
        }
    }

    pub fn named(self) -> Seats {
        self.humans | self.werewolves
    }

    pub fn contradict(self, other: Self) -> bool {
        !((self.humans & other.werewolves) | (self.werewolves & other.humans)).is_empty()
    }

    /// 1 for a werewolf, -1 for a human, and 0 for a seat that is not named.
    pub fn verdict(self, seat: Seat) -> f32 {
        f32::from(i8::from(self.werewolves.contains(seat)) - i8::from(self.humans.contains(seat)))
    }
}

#[derive(Default)]
pub(crate) struct Board {
    pub day: u32,
    claims: [Seats; Role::COUNT],
    /// The day of each seat's latest change of claim.
    pub claimed_on: [u32; Seat::LIMIT],
    pub divined: [Reports; Seat::LIMIT],
    pub identified: [Reports; Seat::LIMIT],
    /// Whom each seat has last said today that it will vote for.
    pub declared: [Option<Seat>; Seat::LIMIT],
    pub executed: Seats,
    pub found_dead: Seats,
}

impl Board {
    /// Who claims this role now, living or dead.
    pub fn claiming(&self, role: Role) -> Seats {
        self.claims[role as usize]
    }

    /// The claimed seers and mediums.
    pub fn informants(&self) -> Seats {
        self.claiming(Role::Seer) | self.claiming(Role::Medium)
    }

    /// How many of `voters` have said that they will vote for each seat.
    pub fn declared_votes(&self, voters: Seats) -> [u8; Seat::LIMIT] {
        let mut tally = [0; Seat::LIMIT];
        voters
            .iter()
            .filter_map(|voter| self.declared[voter.index()])
            .for_each(|named| tally[named.index()] += 1);
        tally
    }

    fn claim(&mut self, seat: Seat, role: Role) {
        if !self.claiming(role).contains(seat) {
            self.claims = self.claims.map(|claimants| claimants.without(seat));
            self.claims[role as usize].insert(seat);
            self.claimed_on[seat.index()] = self.day;
        }
    }

    pub fn note(&mut self, news: News<'_>) {
        match news {
            News::Executed(seat) => self.executed.insert(seat),
            News::FoundDead(seats) => self.found_dead = self.found_dead | seats,
            News::Morning(day) => (self.day, self.declared) = (day, Default::default()),
            News::Stated(seat, Statement::Claim(role)) => self.claim(seat, role),
            News::Stated(seat, Statement::Divined(judgement)) => {
                self.claim(seat, Role::Seer);
                self.divined[seat.index()].add(judgement);
            }
            News::Stated(seat, Statement::Identified(judgement)) => {
                self.claim(seat, Role::Medium);
                self.identified[seat.index()].add(judgement);
            }
            News::Stated(seat, Statement::WillVote(target)) => self.declared[seat.index()] = Some(target),
            News::Votes(_) | News::Said(..) | News::Stated(_, Statement::Estimate(_)) => {}
        }
    }
}
