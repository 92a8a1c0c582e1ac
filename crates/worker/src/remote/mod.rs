//! Hosts games for agents that their teams run, and that connect by WebSocket.
//!
//! Imports point one way: `service` → `lobby` → `door` → `peer`, and `service` → `table` → `peer`.

mod door;
mod lobby;
mod peer;
mod service;
mod table;

pub use door::{Door, Knock};
pub use peer::Peer;
pub use service::{Options, serve, serve_watched};
pub use table::{Occupant, OnLoss, Outcome, Table};
