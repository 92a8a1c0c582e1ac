//! The room that a league's bundles may take.
//!
//! Half of it is set aside for the entrants in equal shares, so that none can keep another from submitting.

use super::event::refuse;
use super::{Refusal, RefusalKind};

pub const DEFAULT_BYTES: u64 = 50 << 30;

fn megabytes(bytes: u64) -> String {
    format!("{:.1} MB", bytes as f64 / f64::from(1 << 20))
}

/// Whether an entrant that has stored `own` bytes may store `more`. `others` has the bytes of every other
/// entrant that can submit.
pub fn check(quota: u64, own: u64, others: &[u64], more: u64) -> Result<(), Refusal> {
    let share = quota / 2 / (others.len() as u64 + 1);
    let left = quota.saturating_sub(own + others.iter().sum::<u64>());
    let set_aside: u64 = others.iter().map(|&bytes| share.saturating_sub(bytes)).sum();
    let room = left.saturating_sub(set_aside).max(share.saturating_sub(own).min(left));
    if more <= room {
        return Ok(());
    }
    let reason = format!(
        "the bundle has {}, but the league's storage quota of {} leaves this entrant {}, beside the {} of its \
         earlier versions; the organizer can raise the coordinator's --quota-mb, or accept it with --late",
        megabytes(more),
        megabytes(quota),
        megabytes(room),
        megabytes(own),
    );
    refuse(RefusalKind::TooMany, reason)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_entrant_may_take_all_but_the_shares_of_the_others() {
        assert!(check(1000, 0, &[0; 4], 600).is_ok());
        assert!(check(1000, 0, &[0; 4], 601).is_err());
        assert!(check(1000, 0, &[600, 0, 0, 0], 100).is_ok());
        assert!(check(1000, 0, &[600, 0, 0, 0], 101).is_err());
        assert!(check(1000, 0, &[], 1000).is_ok());
    }

    #[test]
    fn the_quota_holds_when_entrants_join_late_or_it_is_lowered() {
        assert!(check(1000, 0, &[950, 0, 0, 0], 50).is_ok());
        assert!(check(1000, 0, &[950, 0, 0, 0], 51).is_err());
        assert!(check(10, 500, &[950], 1).is_err());
        assert!(check(10, 500, &[950], 0).is_ok());
    }
}
