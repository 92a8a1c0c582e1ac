//! The life of a league. The rules are in [`league::contest`]: code here loads their state, asks them, and writes
//! what they have decided.

mod calendar;
pub(crate) mod control;
pub(crate) mod dealer;
pub(crate) mod import;
pub(crate) mod locked;
mod registry;
mod update;
