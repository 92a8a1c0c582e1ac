//! What workers lease and report, and what becomes of work that fails.

mod faults;
mod group_commit;
mod leases;
pub(crate) mod lineup;
mod monitoring;
mod operations;
mod remote;
pub(crate) mod reports;
mod results;
mod software;
mod upkeep;
