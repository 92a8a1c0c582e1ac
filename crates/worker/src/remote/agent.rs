//! Who plays a seat, and how long a remote seat waits for its team to come back.

use std::task::{Context, Poll};
use std::time::Duration;

use house::Talker;
use tokio::sync::mpsc;
use tokio::time::Instant;

use super::peer::{Peer, ROLL_CALL_PATIENCE};

/// Each absence costs at least this, so an agent that fails whenever it is seated runs out of time.
const SHORTEST_ABSENCE: Duration = Duration::from_secs(1);

pub(super) enum Agent {
    House(Box<Talker>),
    /// `patience` is how long its seat may still be empty in this game, in all.
    Connected {
        peer: Peer,
        patience: Duration,
    },
    Away(Absence),
    /// Nobody can take the seat any more, for this reason.
    Gone(String),
}

pub(super) struct Absence {
    pub cause: String,
    pub since: Instant,
    pub patience: Duration,
    pub next_connection: mpsc::Receiver<Peer>,
}

impl Absence {
    pub fn ends_at(&self) -> Instant {
        self.since + self.patience
    }
}

pub(super) enum Event {
    Message(String),
    Dropped,
    /// It is connected again, and has been sent nothing yet.
    Returned,
}

impl Agent {
    pub fn peer(&mut self) -> Option<&mut Peer> {
        match self {
            Self::Connected { peer, .. } => Some(peer),
            _ => None,
        }
    }

    pub fn poll(&mut self, context: &mut Context<'_>) -> Poll<Event> {
        match self {
            Self::Connected { peer, .. } => {
                peer.poll_message(context).map(|message| message.map_or(Event::Dropped, Event::Message))
            }
            Self::Away(absence) => {
                let Poll::Ready(Some(peer)) = absence.next_connection.poll_recv(context) else {
                    return Poll::Pending;
                };
                let patience = absence.patience.saturating_sub(absence.since.elapsed().max(SHORTEST_ABSENCE));
                *self = Self::Connected { peer, patience };
                Poll::Ready(Event::Returned)
            }
            _ => Poll::Pending,
        }
    }

    /// Whether it is remote, and has no connection or has been quiet for `silence` and does not answer now.
    pub async fn is_cut_off(&self, silence: Duration) -> bool {
        match self {
            Self::House(_) => false,
            Self::Connected { peer, .. } => {
                let is_quiet = peer.lifeline().heard_at().elapsed() > silence;
                peer.why_lost().is_some() || is_quiet && !peer.answers_within(ROLL_CALL_PATIENCE).await
            }
            Self::Away(_) | Self::Gone(_) => true,
        }
    }
}
