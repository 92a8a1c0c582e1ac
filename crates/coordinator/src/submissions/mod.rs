//! What entrants hand in: bundles, and a finalist's source and paper.

pub(crate) mod intake;
mod materials;
mod rejections;
pub(crate) mod spool;
