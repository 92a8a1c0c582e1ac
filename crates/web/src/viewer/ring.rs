//! The seats in a ring. The script draws the arrows between them.

use std::f64::consts::TAU;

use game::Role;
use maud::{Markup, html};
use wire::transcript::Player;

use super::story::Story;

/// In the units of the picture, whose middle is at 0.
const RING_RADIUS: f64 = 158.0;

/// So many columns of text fit under a seat, at a table of up to nine and at a larger one.
const LABEL_WIDTHS: [usize; 2] = [18, 11];

fn shortened(name: &str, most: usize) -> String {
    let mut width = 0;
    let fits = |letter: &char| {
        width += if letter.is_ascii() { 1 } else { 2 };
        width <= most
    };
    let start: String = name.chars().take_while(fits).collect();
    if start == name { start } else { start + "…" }
}

/// The seats that are told this player's role.
fn known_to(story: &Story<'_>, player: &Player) -> String {
    let is_told = |other: &&Player| {
        other.seat == player.seat
            || other.role == player.role && matches!(player.role, Role::Werewolf | Role::Freemason)
    };
    story.log.players.iter().filter(is_told).map(|other| other.seat.to_string()).collect::<Vec<_>>().join(" ")
}

pub(super) fn draw(story: &Story<'_>) -> Markup {
    let (players, is_crowded) = (&story.log.players, story.log.players.len() > 9);
    let radius = if players.len() > 18 {
        10
    } else if is_crowded {
        15
    } else {
        24
    };
    html! {
        svg.seats.crowded[is_crowded] viewBox="-205 -190 410 405" role="img" data-radius=(radius) aria-label=(story.say("The table", "座席")) {
            circle.table r=(RING_RADIUS) {}
            text.today {}
            g.arrows {}
            @for (position, player) in players.iter().enumerate() {
                @let angle = TAU * position as f64 / players.len() as f64;
                @let (x, y) = ((RING_RADIUS * angle.sin()).round(), (-RING_RADIUS * angle.cos()).round());
                @let label = shortened(story.label(player), LABEL_WIDTHS[usize::from(is_crowded)]);
                g.(story.tint(player.seat)) data-seat=(player.seat) data-role=(player.role) data-known-to=(known_to(story, player)) data-x=(x) data-y=(y) transform={ "translate(" (x) " " (y) ")" } {
                    title { (story.full_name(player)) }
                    circle r=(radius) {}
                    text.seat dy=".35em" { (player.seat) }
                    text.who y=(radius + 13) { (label) }
                    text.role.capital y=(radius + 25) { (player.role.name(story.language)) }
                }
            }
        }
    }
}
