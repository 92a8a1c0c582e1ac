//! Turns a stream of random bits into choices.
//!
//! Stored leagues must come out the same from their seeds for ever, and a library may change how it draws.
//! So the methods are fixed here: they are those that rand 0.9 has, with which the first leagues were dealt.

use rand::RngCore;

/// A number from 0 to `bound - 1`, by Canon's method: the first digit of a 64-bit fraction in base `bound`.
pub fn below(bound: u32, rng: &mut impl RngCore) -> u32 {
    let product = u64::from(rng.next_u32()) * u64::from(bound);
    let (whole, fraction) = ((product >> 32) as u32, product as u32);
    // The second half of the fraction is drawn only where it could carry into the result.
    if fraction <= bound.wrapping_neg() {
        return whole;
    }
    let rest = ((u64::from(rng.next_u32()) * u64::from(bound)) >> 32) as u32;
    whole + u32::from(fraction.checked_add(rest).is_none())
}

/// Swaps each item in turn with one of those up to it. One draw serves as many items as fit in 32 bits.
pub fn shuffle<T>(items: &mut [T], rng: &mut impl RngCore) {
    let (mut digits, mut digits_left) = (0, 0);
    for last in 1..items.len() {
        let choices = last as u32 + 1;
        if digits_left == 0 {
            let mut bound = 1_u32;
            while let Some(product) = bound.checked_mul(choices + digits_left) {
                bound = product;
                digits_left += 1;
            }
            digits = below(bound, rng);
        }
        items.swap(last, (digits % choices) as usize);
        digits /= choices;
        digits_left -= 1;
    }
}
