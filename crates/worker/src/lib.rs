//! Plays matches: runs agents in the sandbox, referees them, and leases work from a coordinator.
//!
//! Imports point one way: `service` → `slots` → `check` → `referee` → `seat` → `court` → `runtime`.

mod alone;
mod cache;
mod check;
mod court;
mod error;
mod link;
mod machine;
mod memory;
mod monitoring;
mod pool;
mod pulse;
mod referee;
pub mod remote;
mod runtime;
mod seat;
mod service;
mod sharing;
mod slots;
mod uplink;

pub use alone::{Alone, Reaction};
pub use cache::{Archives, Cache};
pub use check::{check, check_at_length};
pub use court::{Arena, Court};
pub use error::Error;
pub use machine::Machine;
pub use monitoring::{Joined, start_metrics};
pub use pulse::Pulse;
pub use referee::play;
pub use runtime::Tools;
pub use service::{Options, serve, serve_watched};
pub use uplink::Stop;
