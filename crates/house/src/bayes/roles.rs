//! Which tactics each role uses at each size of table. In each list the first that applies decides.

use talk::Role;

use super::priors::Size;
use super::tactics::*;

#[derive(Clone, Copy)]
pub(super) struct Plan {
    /// The role that it claims in the first turn of day 1.
    pub claim: Option<Role>,
    /// Whom a claimed seer calls a werewolf when it has found none.
    pub accuse: &'static [Tactic],
    /// Whom it says that it will vote for.
    pub declare: &'static [Tactic],
    pub vote: &'static [Tactic],
    /// Whom it divines, guards or attacks.
    pub night: &'static [Tactic],
}

const DIVINE: &[Tactic] = &[best_player_on_night_zero, undivined_suspect];

const LARGE: Plan = Plan {
    claim: None,
    accuse: &[],
    declare: &[read_the_room],
    vote: &[escape, as_declared, read_the_room],
    night: &[],
};

const SMALL: Plan = Plan {
    declare: &[best_player_at_the_start, top_suspect_but_the_possessed],
    vote: &[top_suspect_but_the_possessed],
    ..LARGE
};

pub(super) fn plan(role: Role, size: Size) -> Plan {
    let village = if size == Size::Large { LARGE } else { SMALL };
    match (role, size) {
        (Role::Seer, Size::Large) => Plan { claim: Some(role), accuse: &[scapegoat], night: DIVINE, ..LARGE },
        (Role::Seer, Size::Small) => Plan {
            claim: Some(role),
            accuse: &[scapegoat],
            declare: &[found_werewolf, top_suspect],
            vote: &[found_werewolf, top_suspect],
            night: DIVINE,
        },
        (Role::Medium, _) => Plan { claim: Some(role), ..village },
        (Role::Bodyguard, _) => Plan { night: &[trusted_seer, least_suspect], ..village },
        (Role::Werewolf, Size::Large) => {
            Plan { vote: &[escape, follow_any_crowd, as_declared], night: &[keenest_hunter], ..LARGE }
        }
        (Role::Werewolf, Size::Small) => Plan {
            declare: &[last_human_but_the_ally, follow_the_crowd, best_player],
            vote: &[last_human_but_the_ally, follow_the_crowd, as_declared],
            night: &[lone_true_seer, plain_villager],
            ..SMALL
        },
        (Role::Possessed, _) => {
            let vote: &[Tactic] = &[last_villager, own_accused, least_suspect];
            Plan { claim: Some(Role::Seer), accuse: &[lone_rival, innocent], declare: vote, vote, night: &[] }
        }
        _ => village,
    }
}
