//! The room that a league's bundles may take.
//!
//! Half of it is set aside for the entrants in equal shares, so that none can keep another from submitting. An
//! entrant has its share even if the quota has been used up before it joined, or by the organizer's own uploads.

use super::event::refuse;
use super::{Refusal, RefusalKind};

pub const DEFAULT_BYTES: u64 = 50 << 30;

/// In hundredths of a megabyte, which `round` rounds.
fn megabytes(bytes: u64, round: fn(f64) -> f64) -> String {
    format!("{} MB", round(100.0 * bytes as f64 / f64::from(1 << 20)) / 100.0)
}

/// Whether an entrant that has stored `own` bytes may store `more`. `others` has the bytes of every other
/// entrant that can submit.
pub fn check(quota: u64, own: u64, others: &[u64], more: u64) -> Result<(), Refusal> {
    let share = quota / 2 / (others.len() as u64 + 1);
    let left = quota.saturating_sub(own + others.iter().sum::<u64>());
    let set_aside: u64 = others.iter().map(|&bytes| share.saturating_sub(bytes)).sum();
    let room = left.saturating_sub(set_aside).max(share.saturating_sub(own));
    if more <= room {
        return Ok(());
    }
    let reason = format!(
        "the bundle has {}, but the league's storage quota of {} leaves this entrant {}, beside the {} of its \
         earlier versions; the organizer can raise the coordinator's --quota-mb, or accept it with --late",
        megabytes(more, f64::ceil),
        megabytes(quota, f64::round),
        megabytes(room, f64::floor),
        megabytes(own, f64::round),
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
    fn an_entrant_has_its_share_whatever_the_others_have_stored() {
        assert!(check(1000, 0, &[1500, 0, 0, 0], 100).is_ok());
        assert!(check(1000, 0, &[1500, 0, 0, 0], 101).is_err());
        assert!(check(10, 500, &[950], 1).is_err());
        assert!(check(10, 500, &[950], 0).is_ok());
    }

    #[test]
    fn a_refusal_never_shows_as_much_room_as_the_bundle_needs() {
        let reason = check(1 << 20, 0, &[], (1 << 20) + 1).unwrap_err().to_string();
        assert!(reason.contains("has 1.01 MB") && reason.contains("this entrant 1 MB"), "{reason}");
    }
}
