//! What can be read about a league. Nothing here writes.

mod deals;
mod entrants;
pub(crate) mod games;
pub(crate) mod leagues;
mod measures;
pub(crate) mod ranking;
pub(crate) mod remote;
pub(crate) mod standings;
