//! What spectators see of a game while it is played. Teams can watch too, so it is only what every player knows.

use game::nlp::Game;
use game::{Action, Channel, Event, Seat};
use talk::{OVER, SKIP};

pub(super) fn public_events(game: &Game) -> Vec<rpc::BlindEvent> {
    let name = |seat: Option<Seat>| seat.map(|seat| game.name(seat).to_owned()).unwrap_or_default();
    let public = |Event { day, action }: &Event| {
        let (kind, text) = match action {
            Action::Say { channel: Channel::Talk, text, .. } if ![OVER, SKIP].contains(&text.as_ref()) => {
                ("talk", text.as_ref())
            }
            // Players learn the ballots only the next morning, after the night's choices.
            Action::Vote { .. } if game.settings().vote_visibility && *day < game.day() => ("vote", ""),
            Action::Execute { .. } => ("execute", ""),
            Action::Attack { target: Some(_), killed: true } => ("attack", ""),
            _ => return None,
        };
        let (actor, target) = (name(action.actor()), name(action.target()));
        Some(rpc::BlindEvent { day: *day, kind: kind.to_owned(), actor, target, text: text.to_owned() })
    };
    game.events().iter().filter_map(public).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use game::Role;
    use game::nlp::{Character, Player, Reply, Request, Settings, Step};
    use league::Seed;

    use super::*;

    /// Speaking orders that do not depend on how many draws the werewolves' whispers have taken.
    struct InSeatOrder;

    impl game::Chance for InSeatOrder {
        fn pick(&mut self, _: game::Draw, among: game::Seats, _: usize) -> Seat {
            among.iter().next().unwrap()
        }
    }

    /// Each state that the feed goes through, and the events, up to the second vote. In public every deal plays alike:
    /// seat 1 is executed and seat 2 is attacked. In secret each does what its role allows.
    fn play(deal: i64, vote_visibility: bool) -> (Vec<Vec<rpc::BlindEvent>>, Vec<Event>) {
        let mut roles = game::nlp::table(13).unwrap().roles();
        let mut rng = Seed::from_number(deal).rng();
        loop {
            game::draws::shuffle(&mut roles, &mut rng);
            if roles[1] != Role::Werewolf {
                break;
            }
        }
        let player = |(role, letter): (Role, char)| Player {
            role,
            character: Character { name: format!("P{letter}"), profile: None },
        };
        let settings = Settings { vote_visibility, ..Settings::shipped(talk::Language::English) };
        let mut game =
            Game::new(Arc::new(settings), roles.into_iter().zip('a'..).map(player).collect()).unwrap();
        let mut feeds = Vec::new();
        while let Some(Step::Call(call)) = game.next(&mut InSeatOrder) {
            feeds.push(public_events(&game));
            let answer = match call.request {
                Request::Vote if game.day() == 2 => break,
                request if request.is_notice() => continue,
                Request::Talk => format!("Hello from {}.", game.name(call.seat)),
                Request::Whisper => format!("We are deal {deal}."),
                Request::Vote => "Pa".to_owned(),
                Request::Attack => "Pb".to_owned(),
                _ => "Pc".to_owned(),
            };
            game.answer(Reply::Text(&answer));
        }
        feeds.dedup();
        (feeds, game.events().to_vec())
    }

    #[test]
    fn the_feed_does_not_depend_on_hidden_roles() {
        let (feeds, events) = play(0, true);
        for kind in ["talk", "vote", "execute", "attack"] {
            assert!(feeds.last().unwrap().iter().any(|event| event.kind == kind), "{kind}");
        }
        for deal in 1..30 {
            let (other_feeds, other_events) = play(deal, true);
            assert!(other_feeds == feeds && other_events != events, "{deal}");
        }
    }

    #[test]
    fn ballots_are_shown_no_sooner_than_players_learn_them() {
        let has_votes = |feed: &&Vec<rpc::BlindEvent>| feed.iter().any(|event| event.kind == "vote");
        assert_eq!(play(0, false).0.iter().find(has_votes), None);
        assert!(play(0, true).0.iter().find(has_votes).unwrap().iter().any(|event| event.kind == "attack"));
    }
}
