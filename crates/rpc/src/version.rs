//! The version that workers report and the site shows.

use std::sync::OnceLock;

static VERSION: OnceLock<&str> = OnceLock::new();

/// A program calls this as it starts, since only its own build knows the commit.
pub fn set_version(with_commit: &'static str) {
    VERSION.get_or_init(|| with_commit);
}

/// As in `0.2.0 (1a2b3c4)`.
pub fn version() -> &'static str {
    VERSION.get().unwrap_or(&env!("CARGO_PKG_VERSION"))
}
