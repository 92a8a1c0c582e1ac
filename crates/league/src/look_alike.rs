//! Names that a reader cannot tell apart.

use unicode_normalization::UnicodeNormalization;

/// What a name looks like.
#[derive(Clone, Debug)]
struct Appearance {
    /// With full-width letters, half-width kana, accents and spaces each in one form.
    normalized: String,
    /// Also without invisible characters, and with one character for all that Unicode lists as confusable.
    skeleton: String,
}

fn with_single_spaces(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

impl Appearance {
    fn of(name: &str) -> Self {
        let normalized = with_single_spaces(&name.nfkc().collect::<String>());
        let skeleton = with_single_spaces(&unicode_security::skeleton(&normalized).collect::<String>());
        Self { normalized, skeleton }
    }

    fn is_like(&self, other: &Self) -> bool {
        // Unicode also lists `1` with `l` and `rn` with `m`, but names that differ so are meant to.
        if self.normalized.is_ascii() && other.normalized.is_ascii() {
            self.normalized == other.normalized
        } else {
            self.skeleton == other.skeleton
        }
    }
}

/// The names of a league's entrants, to which none may be added that looks like one of them.
#[derive(Clone, Debug, Default)]
pub struct DistinctNames(Vec<(String, Appearance)>);

impl DistinctNames {
    /// Adds the name, or else returns the earlier one that it looks like.
    pub fn add(&mut self, name: &str) -> Option<&str> {
        let appearance = Appearance::of(name);
        if let Some(at) = self.0.iter().position(|(_, earlier)| earlier.is_like(&appearance)) {
            return Some(&self.0[at].0);
        }
        self.0.push((name.to_owned(), appearance));
        None
    }
}

/// Takes the names as they are, since a stored league may have some that look alike.
impl<'a> FromIterator<&'a str> for DistinctNames {
    fn from_iter<I: IntoIterator<Item = &'a str>>(names: I) -> Self {
        Self(names.into_iter().map(|name| (name.to_owned(), Appearance::of(name))).collect())
    }
}
