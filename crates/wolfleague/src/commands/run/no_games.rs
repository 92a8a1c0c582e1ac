//! Says why a league has ended without a game.

use league::{OnViolation, Settings};

const NAMED: usize = 3;

/// `None` if a game was played.
pub fn reason(league: &rpc::League, qualifier: &rpc::Leaderboard, settings: &Settings) -> Option<String> {
    if league.stages.iter().any(|stage| !stage.is_practice() && stage.games > 0) {
        return None;
    }
    let out: Vec<_> =
        qualifier.standings.iter().filter_map(|row| Some((row, row.reason.as_ref()?))).collect();
    if out.is_empty() {
        return Some("every match was set aside after failing again and again".to_owned());
    }
    let mut text = match qualifier.standings.len() - out.len() {
        0 => "no entrant is left".to_owned(),
        _ => format!("{} of the {} entrants dropped out", out.len(), qualifier.standings.len()),
    };
    for (row, reason) in out.iter().take(NAMED) {
        text += &format!("\n  {} is {}: {reason}", row.name, row.state_or_status());
    }
    if out.len() > NAMED {
        text += &format!("\n  and {} more", out.len() - NAMED);
    }
    let has_written = out.iter().any(|(_, reason)| reason.starts_with("write: "));
    if has_written && settings.limits.on_violation == OnViolation::Forfeit {
        text += "\nTo let agents play on after a refused write, add --on-violation flag --fresh.";
    }
    Some(text)
}
