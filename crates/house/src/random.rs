use game::{Reply, Request, View};
use rand::seq::IteratorRandom;
use rand_chacha::ChaCha8Rng;

use crate::Agent;

/// Says Over, and picks each target evenly among the other living seats.
pub(crate) struct Random(pub ChaCha8Rng);

impl Agent for Random {
    fn respond(&mut self, request: Request, view: &View<'_>) -> Reply {
        let spared = match request {
            Request::Attack => view.fellows(),
            _ if request.wants_target() => view.seat().into(),
            _ => return Reply::Say(talk::OVER.into()),
        };
        (view.alive() - spared).iter().choose(&mut self.0).map_or(Reply::Nothing, Reply::Target)
    }
}
