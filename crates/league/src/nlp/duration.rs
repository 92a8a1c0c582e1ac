//! Lengths of time, as the official server's settings write them.

use serde_json::Value;

use super::setup::text;

const HOUR_MS: f64 = 3_600_000.0;
const NANOSECOND_MS: f64 = 1e-6;

/// A longer time counts as this one, so that the sum of two times fits in 32 bits.
const LONGEST_MS: f64 = 24.0 * 24.0 * HOUR_MS;

fn unit_in_milliseconds(unit: &str) -> Option<f64> {
    match unit {
        "ns" => Some(NANOSECOND_MS),
        // The micro sign and the Greek letter look the same.
        "us" | "\u{b5}s" | "\u{3bc}s" => Some(1e-3),
        "" | "ms" => Some(1.0),
        "s" | "sec" => Some(1000.0),
        "m" | "min" => Some(60_000.0),
        "h" => Some(HOUR_MS),
        _ => None,
    }
}

fn sum_of_parts(mut text: &str) -> Option<f64> {
    let mut total = None;
    while !text.is_empty() {
        let (count, after) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (unit, after) = after.split_at(after.find(|c: char| !c.is_alphabetic()).unwrap_or(after.len()));
        *total.get_or_insert(0.0) += unit_in_milliseconds(unit)? * count.parse::<f64>().ok()?;
        text = after;
    }
    total
}

/// Reads "60s", "500ms" or "1m30s".
///
/// A bare number is in milliseconds, as packets have it, and must be at least `least_bare`, since a smaller
/// one was probably meant as seconds. Past an hour it is in nanoseconds, as the official server reads it.
pub(super) fn milliseconds(value: &Value, least_bare: u32) -> Result<u32, String> {
    let text = text(value).to_lowercase().replace([' ', '_'], "");
    let total = match text.parse::<f64>() {
        Ok(bare) if bare > HOUR_MS => Some(bare * NANOSECOND_MS),
        Ok(bare) if bare < f64::from(least_bare) => None,
        _ => sum_of_parts(&text),
    };
    match total {
        Some(total) if total.is_finite() && total >= 0.0 => Ok(total.min(LONGEST_MS).round() as u32),
        _ => Err(format!("{value} is not a time of zero or more with its unit, as in \"60s\" or \"10m\"")),
    }
}
