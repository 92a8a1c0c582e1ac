//! Takes nobody's word for a game. It replays a log, a worker's report or a whole league through the engine, for
//! the coordinator and the command line alike. There is no I/O here.

mod findings;
mod league;
mod log;
pub mod report;
pub mod roles;
mod stage;

pub use findings::{Cause, StageReport, Uncounted};
pub use league::LeagueAudit;
pub use log::{Replayed, Rulebook};
pub use stage::StageAudit;
