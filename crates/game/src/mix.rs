use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use talk::{Role, Team};

use crate::{MAX_SEATS, Parity, Rules};

/// How many seats have each role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<Role, u8>", into = "BTreeMap<Role, u8>")]
pub struct Mix([u8; Role::COUNT]);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum MixError {
    #[error("the standard tables have 3 to 18 seats, not {0}")]
    NoStandard(usize),
    #[error("a table has at most {MAX_SEATS} seats, not {0}")]
    TooLarge(usize),
    #[error("a table needs a werewolf")]
    NoWerewolf,
    #[error("the werewolves would have won before the game starts")]
    Decided,
    #[error("the fox exists from rule set 0.4 on")]
    NoFoxYet,
}

impl Mix {
    /// The official table of this size.
    pub fn standard(seats: usize) -> Result<Self, MixError> {
        let size = u8::try_from(seats)
            .ok()
            .filter(|size| (3..=18).contains(size))
            .ok_or(MixError::NoStandard(seats))?;
        let mut mix = Self::from(BTreeMap::from([
            (Role::Seer, 1),
            (Role::Werewolf, 1 + u8::from(size >= 7) + u8::from(size >= 12)),
            (Role::Possessed, u8::from(matches!(size, 5 | 6 | 10..))),
            (Role::Medium, u8::from(size >= 8)),
            (Role::Bodyguard, u8::from(size >= 10)),
        ]));
        mix.0[Role::Villager as usize] = size - mix.0.iter().sum::<u8>();
        Ok(mix)
    }

    pub fn of(roles: impl IntoIterator<Item = Role>) -> Self {
        let mut mix = Self::default();
        roles.into_iter().for_each(|role| mix.0[role as usize] = mix.0[role as usize].saturating_add(1));
        mix
    }

    pub fn count(&self, role: Role) -> usize {
        self.0[role as usize].into()
    }

    pub fn seats(&self) -> usize {
        self.0.iter().copied().map(usize::from).sum()
    }

    /// One role for each seat, in no useful order.
    pub fn roles(&self) -> Vec<Role> {
        self.kinds().flat_map(|role| std::iter::repeat_n(role, self.count(role))).collect()
    }

    /// The roles that at least one seat has.
    pub fn kinds(&self) -> impl Iterator<Item = Role> + use<> {
        let mix = *self;
        Role::ALL.iter().copied().filter(move |&role| mix.count(role) > 0)
    }

    pub fn check(&self, rules: &Rules) -> Result<(), MixError> {
        match self.winner(rules.parity) {
            _ if self.seats() > MAX_SEATS => Err(MixError::TooLarge(self.seats())),
            _ if self.count(Role::Werewolf) == 0 => Err(MixError::NoWerewolf),
            _ if self.count(Role::Fox) > 0 && rules.rule_set.is_classic() => Err(MixError::NoFoxYet),
            Some(_) => Err(MixError::Decided),
            None => Ok(()),
        }
    }

    /// Who has won, if these are the living.
    pub(crate) fn winner(&self, parity: Parity) -> Option<Team> {
        let werewolves = self.count(Role::Werewolf);
        let side = werewolves + if parity == Parity::Team { self.count(Role::Possessed) } else { 0 };
        let winner = match werewolves {
            0 => Team::Village,
            _ if self.seats() - side <= side => Team::Werewolves,
            _ => return None,
        };
        Some(if self.count(Role::Fox) > 0 { Team::Fox } else { winner })
    }
}

impl From<BTreeMap<Role, u8>> for Mix {
    fn from(counts: BTreeMap<Role, u8>) -> Self {
        Self(std::array::from_fn(|index| counts.get(&Role::ALL[index]).copied().unwrap_or(0)))
    }
}

impl From<Mix> for BTreeMap<Role, u8> {
    fn from(mix: Mix) -> Self {
        mix.kinds().map(|role| (role, mix.0[role as usize])).collect()
    }
}
