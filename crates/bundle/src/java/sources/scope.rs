//! Works out which class a name in a source file means, by the file's package and imports.

use std::collections::{BTreeMap, BTreeSet};

use crate::java::class::Class;
use crate::java::official;
use crate::java::outline::{Outline, Type};

/// The packages that have a class of the bundle's, by that class's simple name.
pub(super) type Index = BTreeMap<String, BTreeSet<String>>;

pub(super) fn index(classes: impl Iterator<Item = String>) -> Index {
    let mut index = Index::new();
    for class in classes {
        let (package, name) = class.rsplit_once('/').unwrap_or(("", &class));
        index.entry(name.to_owned()).or_default().insert(package.to_owned());
    }
    index
}

pub(super) struct Scope<'a> {
    outline: &'a Outline,
    known: &'a Index,
    /// By the last part of each.
    imports: BTreeMap<&'a str, &'a str>,
}

impl<'a> Scope<'a> {
    pub fn new(outline: &'a Outline, known: &'a Index) -> Self {
        let by_last_part = |import: &'a String| (official::simple_name(import), import.as_str());
        Self { outline, known, imports: outline.imports.iter().map(by_last_part).collect() }
    }

    /// The packages in which a simple name is looked for, in order.
    fn packages(&self) -> impl Iterator<Item = &'a str> {
        [&self.outline.package].into_iter().chain(&self.outline.wildcards).map(String::as_str)
    }

    /// The class of the bundle that a full name starts with, as `a/B` for `a/B/field`.
    fn class_at_start(&self, name: &str) -> Option<String> {
        let mut ends = name.match_indices('/').map(|(at, _)| at).chain([name.len()]);
        let is_known = |start: &&str| {
            let Some((package, class)) = start.rsplit_once('/') else { return false };
            self.known.get(class).is_some_and(|packages| packages.contains(package))
        };
        ends.find_map(|end| Some(&name[..end]).filter(is_known)).map(str::to_owned)
    }

    /// The class of the bundle that a name means, or that it is a member of.
    fn resolve(&self, name: &str) -> Option<String> {
        let first = name.split('/').next().unwrap_or(name);
        if let Some(import) = self.imports.get(first) {
            return self.class_at_start(import);
        }
        let homes = self.known.get(first);
        match homes.and_then(|homes| self.packages().find(|package| homes.contains(*package))) {
            Some(package) => Some(official::full_name(package, first)),
            None => self.class_at_start(name),
        }
    }

    /// A parent may also be the platform's, which is known only by the names of its players.
    fn resolve_parent(&self, name: &str) -> String {
        if name.contains('/') {
            return name.to_owned();
        }
        let imported = self.imports.get(name).map(|&import| import.to_owned());
        let of_platform = || {
            self.packages()
                .map(|package| official::full_name(package, name))
                .find(|class| official::is_platform_player(class))
        };
        imported.or_else(|| self.resolve(name)).or_else(of_platform).unwrap_or_else(|| name.to_owned())
    }

    /// The compiler needs these even where the file makes no use of them.
    pub fn imported_classes(&self) -> impl Iterator<Item = String> {
        self.outline
            .imports
            .iter()
            .chain(&self.outline.wildcards)
            .filter_map(|name| self.class_at_start(name))
    }

    /// What the type's class file would say.
    pub fn class(&self, found: &Type) -> Class {
        let resolve_all = |names: &BTreeSet<String>| -> Vec<String> {
            names.iter().filter_map(|name| self.resolve(name)).collect::<BTreeSet<_>>().into_iter().collect()
        };
        Class {
            name: self.outline.qualify(&found.name),
            parents: found.parents.iter().map(|parent| self.resolve_parent(parent)).collect(),
            mentions: resolve_all(&found.names),
            constructs: resolve_all(&found.constructs),
            concrete: found.is_public && found.is_constructible,
        }
    }
}
