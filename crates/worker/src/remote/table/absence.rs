//! What a table does about a seat that has lost its connection.

use std::time::Duration;

use futures_util::future::join_all;
use game::{Seat, Seats};
use tokio::sync::mpsc;
use tokio::time::Instant;
use wire::nlp::record::Move;

use super::{OnLoss, Table, position};
use crate::remote::agent::{Absence, Agent};
use crate::remote::peer::{PING_EVERY, Peer};

/// After one connection is lost, this long shows whether the others go with it.
const AFTERSHOCK: Duration = Duration::from_secs(3);

/// The teams behind a table's seats, each by its place at the table.
pub(in crate::remote) trait Teams: Send + Sync {
    /// For a seat that has lost the connection of this name: where its team's next one will come from.
    fn open_vacancy(&self, place: usize, name: &str) -> mpsc::Receiver<Peer>;

    fn note_lost(&self, place: usize, cause: &str);
}

impl Table {
    /// Lets teams take up their seats again.
    pub(in crate::remote) fn connect_to(&mut self, teams: impl Teams + 'static) {
        self.teams = Some(Box::new(teams));
    }

    /// Closes a seat's connection, which is lost. The seat then waits, if it can be taken up again.
    pub(super) fn vacate(&mut self, seat: Seat) {
        let place = position(seat);
        let Agent::Connected { peer, patience } = &self.agents[place] else { return };
        let cause = format!("{} on day {}", peer.why_lost().unwrap_or("it was lost"), self.game.day());
        if let Some(teams) = &self.teams {
            teams.note_lost(place, &format!("{cause} of game {}", self.record.game_id));
        }
        let can_wait = self.game.alive().contains(seat) && !patience.is_zero();
        self.agents[place] = match &self.teams {
            Some(teams) if can_wait => Agent::Away(Absence {
                cause,
                since: Instant::now(),
                patience: *patience,
                next_connection: teams.open_vacancy(place, &peer.name),
            }),
            _ => Agent::Gone(cause),
        };
    }

    /// Sends a seat's new connection what the earlier ones were told. The packets are made again from the record,
    /// so that none has to be kept.
    pub(super) fn catch_up(&mut self, seat: Seat) {
        let Some(peer) = self.agents[position(seat)].peer() else { return };
        for (request, packet) in self.record.notices_so_far(self.settings.clone(), seat) {
            peer.tell(request, packet);
        }
        let (team, game) = (&self.record.seats[position(seat)].team, &self.record.game_id);
        tracing::info!(team, game, "a team has taken up its seat again");
    }

    /// Gives up the empty seats whose time has run out or whose players have died. Returns when the next one's will.
    pub(super) fn end_absences(&mut self) -> Option<Instant> {
        let mut next_ends = Vec::new();
        for (seat, agent) in self.game.seats().iter().zip(&mut self.agents) {
            let Agent::Away(absence) = agent else { continue };
            if self.game.alive().contains(seat) && Instant::now() < absence.ends_at() {
                next_ends.push(absence.ends_at());
            } else {
                *agent = Agent::Gone(format!("{}, and did not come back in time", absence.cause));
            }
        }
        next_ends.into_iter().min()
    }

    pub(super) fn gone(&self) -> Seats {
        self.game.seats().filter(|seat| matches!(self.agents[position(seat)], Agent::Gone(_)))
    }

    fn note_loss(&mut self, seat: Seat) {
        if let Agent::Gone(fault) = &self.agents[position(seat)] {
            self.lost.push(rpc::SeatFault { position: position(seat) as u32, fault: fault.clone() });
        }
    }

    /// The move that follows from the loss of a living player's agent.
    pub(super) async fn lose(&mut self, seat: Seat) -> Move {
        if self.on_loss == OnLoss::PlayOn {
            self.note_loss(seat);
            return Move::Break { seat: seat.number() };
        }
        // A team that still has time to come back is not blamed.
        (self.gone() & self.game.alive()).iter().for_each(|gone| self.note_loss(gone));
        tokio::time::sleep(AFTERSHOCK).await;
        // An agent answers no ping while it thinks.
        let timeouts = self.settings.timeouts;
        let silence =
            PING_EVERY + Duration::from_millis(u64::from(timeouts.action_ms) + u64::from(timeouts.grace_ms));
        let living = self.game.alive().iter().map(|seat| self.agents[position(seat)].is_cut_off(silence));
        self.dropped = join_all(living).await.into_iter().filter(|&is_cut_off| is_cut_off).count();
        Move::Abandon
    }
}
