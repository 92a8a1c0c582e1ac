//! One team's connections to this worker, and which of them goes where.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::Instant;

use super::peer::{Lifeline, PING_EVERY, PONG_PATIENCE, Peer};

/// An agent that waits for a game has nothing to think about, so it answers a ping or NAME at once.
const NAME_PATIENCE: Duration = Duration::from_secs(18);

const MAX_UNTOLD_LOSSES: usize = 100;

struct Waiting {
    peer: Peer,
    since: Instant,
    /// When it was last asked for its name.
    asked: Instant,
    /// The connections of the same name that were in a game when it came.
    namesakes: Vec<Lifeline>,
}

impl Waiting {
    fn new(peer: Peer, since: Instant, namesakes: Vec<Lifeline>) -> Self {
        Self { asked: peer.lifeline().heard_at(), peer, since, namesakes }
    }

    /// It may be a namesake that has come back, whose old connection is dead without looking so. Then its seat
    /// will need it, so it gets no new game until each namesake has been heard from.
    fn is_free(&self) -> bool {
        self.namesakes.iter().all(|namesake| !namesake.is_held() || namesake.heard_at() >= self.since)
    }
}

#[derive(Default)]
pub(super) struct Team {
    pub name: String,
    /// Let in, but yet to give their names.
    pub arriving: u32,
    /// Its seats in games, with or without a connection.
    pub playing: u32,
    /// The cause of each lost connection that the coordinator has yet to be told of.
    pub lost: Vec<String>,
    waiting: VecDeque<Waiting>,
    seated: Vec<(String, Lifeline)>,
    /// The seats that wait for a connection, oldest first, each with the name of the one that it has lost.
    vacancies: Vec<(String, mpsc::Sender<Peer>)>,
}

impl Team {
    pub fn note_lost(&mut self, cause: String) {
        tracing::warn!(team = self.name, cause, "lost a connection");
        if self.lost.len() < MAX_UNTOLD_LOSSES {
            self.lost.push(cause);
        }
    }

    fn forget_the_lost(&mut self) {
        let mut causes = Vec::new();
        self.waiting.retain_mut(|Waiting { peer, asked, .. }| {
            let heard = peer.lifeline().heard_at();
            if *asked > heard && asked.elapsed() > NAME_PATIENCE {
                peer.give_up("it answered neither a ping nor NAME".to_owned());
            } else if *asked <= heard && heard.elapsed() > PING_EVERY + PONG_PATIENCE {
                *asked = Instant::now();
                peer.draw_line();
            }
            let Some(cause) = peer.why_lost() else { return true };
            causes.push(format!("{cause} while it was waiting for a game"));
            false
        });
        causes.into_iter().for_each(|cause| self.note_lost(cause));
        self.seated.retain(|(_, lifeline)| lifeline.is_held());
        self.vacancies.retain(|(_, seat)| !seat.is_closed());
    }

    pub fn has_a_vacancy(&self) -> bool {
        self.vacancies.iter().any(|(_, seat)| !seat.is_closed())
    }

    pub fn connections(&self) -> u32 {
        (self.waiting.len() as u32 + self.arriving + self.playing).saturating_sub(self.vacancies.len() as u32)
    }

    pub fn is_absent(&self) -> bool {
        self.waiting.is_empty() && self.lost.is_empty() && self.arriving + self.playing == 0
    }

    /// How many new games it could start.
    pub fn free(&self) -> u32 {
        self.waiting.iter().filter(|waiting| waiting.is_free()).count() as u32
    }

    /// A seat that waits comes before any new game.
    pub fn add(&mut self, peer: Peer) {
        let since = Instant::now();
        let of_this_name = self.seated.iter().filter(|(name, _)| *name == peer.name);
        let namesakes: Vec<Lifeline> = of_this_name.map(|(_, lifeline)| lifeline.clone()).collect();
        namesakes.iter().for_each(Lifeline::ping);
        self.waiting.push_back(Waiting::new(peer, since, namesakes));
        self.tidy();
    }

    /// Takes back a connection whose game did not start.
    pub fn put_back(&mut self, peer: Peer) {
        self.seated.retain(|(_, lifeline)| !lifeline.is_of(&peer));
        self.waiting.push_front(Waiting::new(peer, Instant::now(), Vec::new()));
        self.tidy();
    }

    /// The next connection will come out of the receiver, unless that has been dropped.
    pub fn open_vacancy(&mut self, name: &str) -> mpsc::Receiver<Peer> {
        let (seat, next_connection) = mpsc::channel(1);
        self.vacancies.push((name.to_owned(), seat));
        self.tidy();
        next_connection
    }

    /// Forgets the connections that are lost, and fills the seats that wait. A seat takes the connection of its own
    /// name if there is one, and never one that another seat may need.
    pub fn tidy(&mut self) {
        self.forget_the_lost();
        self.fill_vacancies(|name, waiting| waiting.peer.name == name);
        self.fill_vacancies(|_, waiting| waiting.is_free());
    }

    fn fill_vacancies(&mut self, suits: fn(&str, &Waiting) -> bool) {
        for (name, seat) in std::mem::take(&mut self.vacancies) {
            // The newest connection is the likeliest to be alive.
            let Some(position) = self.waiting.iter().rposition(|waiting| suits(&name, waiting)) else {
                self.vacancies.push((name, seat));
                continue;
            };
            if let Ok(place) = seat.try_reserve()
                && let Some(peer) = self.seat(position)
            {
                place.send(peer);
            }
        }
    }

    fn seat(&mut self, position: usize) -> Option<Peer> {
        let peer = self.waiting.remove(position)?.peer;
        self.seated.push((peer.name.clone(), peer.lifeline()));
        Some(peer)
    }

    /// The connection that has waited longest for a new game.
    pub fn take_free(&mut self) -> Option<Peer> {
        let peer = self.seat(self.waiting.iter().position(Waiting::is_free)?)?;
        self.playing += 1;
        Some(peer)
    }

    /// Closes the connections that no seat may need.
    pub fn turn_away(&mut self) {
        self.waiting.retain(|waiting| !waiting.is_free());
    }
}
