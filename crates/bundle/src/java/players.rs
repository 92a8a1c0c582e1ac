//! Picks the whole agents out of a set of classes, most of whose players play only one role.

use std::collections::{BTreeMap, BTreeSet};

use super::class::Class;
use super::official;

/// The classes that implement `Player`, through any number of others.
pub(super) fn players<'a>(classes: impl Iterator<Item = &'a Class>) -> BTreeMap<&'a str, &'a Class> {
    let mut children = BTreeMap::<&str, Vec<&Class>>::new();
    for class in classes {
        for parent in &class.parents {
            children.entry(parent).or_default().push(class);
        }
    }
    let mut pending: Vec<&str> =
        children.keys().copied().filter(|name| official::is_platform_player(name)).collect();
    let mut players = BTreeMap::new();
    while let Some(parent) = pending.pop() {
        for &child in children.get(parent).into_iter().flatten() {
            if players.insert(child.name.as_str(), child).is_none() {
                pending.push(&child.name);
            }
        }
    }
    players
}

fn deals_roles(class: &Class) -> bool {
    class.parents.iter().any(|parent| official::deals_roles(parent))
}

/// Whether `class`, which mentions `other`, builds on it as an agent does on its classes for each role.
fn builds_on(class: &Class, other: &Class) -> bool {
    if class.parents.contains(&other.name) {
        true
    } else if deals_roles(class) != deals_roles(other) {
        deals_roles(class) || class.constructs.contains(&other.name)
    } else {
        class.constructs.contains(&other.name) || !other.mentions.contains(&class.name)
    }
}

/// The players that can be constructed, and that no other player both mentions and `uses`.
fn unused<'a>(players: &BTreeMap<&str, &'a Class>, uses: impl Fn(&Class, &Class) -> bool) -> Vec<&'a Class> {
    let mut used = BTreeSet::new();
    for class in players.values() {
        let others = class.mentions.iter().filter_map(|name| players.get(name.as_str()));
        used.extend(
            others.filter(|other| other.name != class.name && uses(class, other)).map(|other| &other.name),
        );
    }
    players.values().copied().filter(|class| class.concrete && !used.contains(&class.name)).collect()
}

/// The names of the players that no other player uses, which leaves out the one class for each role.
pub(super) fn whole_agents<'a>(players: &BTreeMap<&str, &'a Class>) -> Vec<&'a str> {
    let is_own = |class: &&Class| !official::has_official_name(&class.name);
    let mut found = unused(players, |_, _| true);
    // The classes for its roles may mention the agent in turn, as for a static field.
    if !found.iter().any(is_own) {
        found = unused(players, builds_on);
    }
    if found.iter().any(is_own) {
        found.retain(is_own);
    }
    // A sample's class for one role, edited or not, is never a whole agent.
    found.retain(|class| is_own(class) || deals_roles(class));
    // A class that deals out roles is a whole agent; a spare class for one role is not.
    let dealers = found.iter().filter(|class| deals_roles(class));
    let homes: BTreeSet<&str> = dealers.map(|class| official::package_of(&class.name)).collect();
    let is_spare = |class: &Class| {
        let is_for_one_role = class.parents.iter().any(|parent| official::is_for_one_role(parent));
        homes.contains(official::package_of(&class.name)) || (is_for_one_role && !homes.is_empty())
    };
    found.retain(|class| deals_roles(class) || !is_spare(class));
    let mut names: BTreeSet<&str> = found.into_iter().map(|class| class.name.as_str()).collect();
    // Where the owner has to choose, a whole agent that another extends is among the choices.
    if names.len() > 1 {
        let dealers = players.values().filter(|class| class.concrete && is_own(class) && deals_roles(class));
        names.extend(dealers.map(|class| class.name.as_str()));
    }
    names.into_iter().collect()
}
