//! Tells the platform's classes from an entrant's. Bundles often embed the platform, and some entrants write
//! in its packages.

use std::path::Path;

pub(super) const PLAYER: &str = "org/aiwolf/common/data/Player";

/// No entrant's agent is in these. `kajiClient` is an agent that the client jars of 0.2 and 0.3 carry.
const CLOSED_PACKAGES: &[&str] = &[
    "org/aiwolf/client/ui/",
    "org/aiwolf/common/",
    "org/aiwolf/kajiClient/",
    "org/aiwolf/server/",
    "org/aiwolf/ui/",
];

/// The samples and the base classes, beside which entrants put classes of their own.
const OPEN_PACKAGES: &[&str] = &["org/aiwolf/client/", "org/aiwolf/sample/"];

/// The sample agent, from 0.4 on and before.
const SAMPLES: &[&str] = &[
    "org/aiwolf/sample/player/SampleRoleAssignPlayer",
    "org/aiwolf/client/base/smpl/SampleRoleAssignPlayer",
];

const JAR_NAMES: &[&str] =
    &["aiwolf-client", "aiwolf-common", "aiwolf-gui", "aiwolf-server", "aiwolf-viewer"];

pub(super) fn package_of(name: &str) -> &str {
    name.rsplit_once('/').map_or("", |(package, _)| package)
}

pub(super) fn simple_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

pub(super) fn full_name(package: &str, name: &str) -> String {
    if package.is_empty() { name.to_owned() } else { format!("{package}/{name}") }
}

fn is_in(packages: &[&str], name: &str) -> bool {
    packages.iter().any(|package| name.starts_with(package))
}

pub(super) fn in_platform_package(name: &str) -> bool {
    is_in(CLOSED_PACKAGES, name) || is_in(OPEN_PACKAGES, name)
}

pub(super) fn is_of_viewer(name: &str) -> bool {
    name.starts_with("org/aiwolf/ui/")
}

/// Whether the platform's own copy of this class is the one that runs, whatever the bundle has.
pub(super) fn cannot_be_edited(name: &str) -> bool {
    is_in(CLOSED_PACKAGES, name) && !name.starts_with("org/aiwolf/kajiClient/")
}

/// Whether this is `Player`, or one of the platform's classes that play.
pub(super) fn is_platform_player(name: &str) -> bool {
    let is_named_so = ["Abstract", "Kaji", "Sample"].iter().any(|start| simple_name(name).starts_with(start));
    name == PLAYER || (in_platform_package(name) && is_named_so)
}

/// Whether a player of this name could be the platform's.
pub(super) fn has_official_name(name: &str) -> bool {
    is_in(CLOSED_PACKAGES, name) || is_platform_player(name)
}

/// Whether this class of the platform hands each game to a class for its role.
pub(super) fn deals_roles(name: &str) -> bool {
    simple_name(name) == "AbstractRoleAssignPlayer"
        || (is_platform_player(name) && name.ends_with("RoleAssignPlayer"))
}

/// Whether this is one of the platform's classes for a single role.
pub(super) fn is_for_one_role(name: &str) -> bool {
    let roles = ["Bodyguard", "Medium", "Possessed", "Seer", "Villager", "Werewolf"];
    is_platform_player(name) && roles.iter().any(|role| name.ends_with(role))
}

/// Whether a jar or a folder with this class has a part of the platform, and not merely a copied sample.
pub(super) fn marks_platform(name: &str) -> bool {
    cannot_be_edited(name) || (in_platform_package(name) && simple_name(name) == "AbstractRoleAssignPlayer")
}

/// The sample agent that this class belongs to, if it is one of a sample's.
pub(super) fn sample_beside(name: &str) -> Option<&'static str> {
    SAMPLES.iter().copied().find(|sample| package_of(sample) == package_of(name) && has_official_name(name))
}

/// Whether a jar has one of the names that the platform's jars are published under, with any version.
pub fn is_named_like_a_platform_jar(jar: &Path) -> bool {
    let stem = jar.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let is_version = |rest: &str| rest.replace("ver", "").chars().all(|c| c == 'x' || !c.is_alphabetic());
    JAR_NAMES.iter().any(|name| stem.strip_prefix(name).is_some_and(is_version))
}
