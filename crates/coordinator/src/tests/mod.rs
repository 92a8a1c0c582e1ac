//! A coordinator in the test's own process, on a real Postgres, with workers that the test plays.

mod rig;
mod scenarios;
mod simulator;
