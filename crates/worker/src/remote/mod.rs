//! Hosts games for agents that their teams run, and that connect by WebSocket.
//!
//! Imports point one way: `service` → `notes` → `lobby` → `door`, `team` and `table` → `agent` → `peer`.

mod agent;
mod door;
mod feed;
mod lobby;
mod notes;
mod peer;
mod service;
mod table;
mod team;

pub use door::{Door, Knock};
pub use peer::{Peer, ROLL_CALL_PATIENCE};
pub use service::{Options, serve, serve_watched};
pub use table::{Occupant, OnLoss, Outcome, Table};
