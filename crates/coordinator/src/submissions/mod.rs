//! What entrants hand in: bundles, and a finalist's source and paper.

mod copies;
pub(crate) mod intake;
mod materials;
mod rejections;
pub(crate) mod spool;
