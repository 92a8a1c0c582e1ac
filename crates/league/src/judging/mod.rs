//! Ranking the quality of talk: the criteria, the choice of games, and the tally. A round's rules are in
//! [`contest::judging`](crate::contest::judging).

mod blinding;
mod criteria;
mod picker;
mod tally;

pub use blinding::{Mask, addresses_the_judge};
pub use criteria::{Criterion, parse_criteria, standard_criteria};
pub use picker::{Lineup, imbalance, pick};
pub use tally::{Mean, Ranking, Tally, TeamScore, tally, with_ties};
