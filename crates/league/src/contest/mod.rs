//! A contest's rules. There is no SQL, no clock and no async here.
//!
//! A transaction loads the [`Contest`], gives [`Contest::apply`] an [`Event`] and the database's time, and writes
//! the next state and its [`Effect`]s. A preview is the same call with nothing written. Effects change what the
//! state sums up, such as whether matches are open, so the transaction then loads it again and applies
//! [`Event::Advance`] until that changes nothing.

mod address;
mod amendment;
mod calendar;
mod decisions;
pub mod division;
mod event;
pub mod judging;
mod lifecycle;
pub mod permits;
pub mod quota;
pub mod seeds;
pub mod self_play;
mod state;
#[cfg(test)]
mod tests;
pub mod violation;

pub use address::{StageAddress, StageKey};
pub use amendment::{Amendment, Change, Consequence, Terms};
pub use event::{Actor, Effect, Event, Field, Refusal, RefusalKind, Step};
pub use state::{Contest, Entrant, Stage};
