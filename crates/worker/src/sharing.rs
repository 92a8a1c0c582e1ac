//! One process for a table's agents, in a league that trusts them (`limits.isolation = "table"`).
//!
//! A process can read only the bundles that it was started for. So when a table brings new ones, it is
//! replaced by one that has those too, and soon one process serves every table of the league.

use crate::court::{Court, Entry};
use crate::error::Error;
use crate::pool::{Held, Key};
use crate::pulse::Pulse;
use crate::runtime::Trouble;

/// Past this many bundles, a new process starts with only those of its table.
const MOST_MEMBERS: usize = 128;

pub(crate) struct SharedHost {
    held: Held,
}

fn place_among(members: &[rpc::Seat], seat: &rpc::Seat) -> Option<usize> {
    members.iter().position(|member| member.sha256 == seat.sha256 && member.entry == seat.entry)
}

/// An entry for each different bundle that may be seated in a shared process.
fn sharers<'a>(court: &Court<'a>, seats: &'a [rpc::Seat], pulse: &Pulse) -> Result<Vec<Entry<'a>>, Error> {
    let mut entries = Vec::new();
    for (at, seat) in seats.iter().enumerate() {
        let is_repeat = place_among(&seats[..at], seat).is_some();
        if is_repeat || !seat.house.is_empty() || court.arena.habits(seat).plays_alone {
            continue;
        }
        if let Ok(entry) = court.entry(seat, pulse)?
            && entry.runtime.can_share()
        {
            entries.push(entry);
        }
    }
    Ok(entries)
}

fn start(court: &Court<'_>, key: Key, members: &[rpc::Seat], pulse: &Pulse) -> Result<Held, Trouble> {
    let entries = sharers(court, members, pulse)?;
    let Some(first) = entries.first() else { return Err(Trouble::Unfit("no bundle may share".to_owned())) };
    let mut orders = Vec::new();
    for entry in &entries {
        let mut order = court.order(entry, court.arena.habits(entry.seat).way.unwrap_or(0), pulse);
        order.memory_mb = key.memory_mb;
        orders.push(order);
    }
    let mut held = court.launch(key, orders, |orders| first.runtime.start_shared(orders))?;
    held.members = entries.iter().map(|entry| entry.seat.clone()).collect();
    Ok(held)
}

impl SharedHost {
    /// `None` if every agent at the table needs a process of its own.
    pub fn for_table<'a>(
        court: &Court<'a>,
        seats: &'a [rpc::Seat],
        pulse: &Pulse,
    ) -> Result<Option<Self>, Error> {
        let entries = sharers(court, seats, pulse)?;
        let Some(first) = entries.first() else { return Ok(None) };
        // The table has the memory of all its seats, as far as the worker has that much.
        let (each_mb, budget_mb) = (court.limits.memory_mb, (court.arena.pool.budget >> 20) as u32);
        let memory_mb = (each_mb * seats.len() as u32).min(budget_mb.max(each_mb));
        let key =
            Key { sha256: String::new(), entry: court.league.clone(), memory_mb, ..court.key(first, 0) };

        let has_table =
            |held: &Held| entries.iter().all(|entry| place_among(&held.members, entry.seat).is_some());
        let held = match court.arena.pool.take(&key) {
            Some(warm) if has_table(&warm) => Ok(warm),
            too_small => {
                let mut members: Vec<rpc::Seat> = entries.iter().map(|entry| entry.seat.clone()).collect();
                let earlier = too_small.map(|held| held.members).unwrap_or_default();
                if earlier.len() < MOST_MEMBERS {
                    members.extend(earlier);
                }
                start(court, key, &members, pulse)
            }
        };
        let begun = held.and_then(|mut held| {
            held.host.process().wake();
            held.host.begin(court.core.as_ref(), pulse).map(|()| held)
        });
        match begun {
            Ok(held) => Ok(Some(Self { held })),
            Err(Trouble::Ours(error)) => Err(error),
            // In processes of their own, the bundle that is to blame is named.
            Err(_) => Ok(None),
        }
    }

    /// The host for a seat, unless its bundle needs a process of its own.
    pub fn guest(&self, court: &Court<'_>, seat: &rpc::Seat, position: usize) -> Result<Option<Held>, Error> {
        let place = place_among(&self.held.members, seat).filter(|_| !court.arena.habits(seat).plays_alone);
        let Some(place) = place else { return Ok(None) };
        Ok(self.held.host.guest(place, position)?.map(|host| Held {
            key: self.held.key.clone(),
            host,
            share: court.arena.pool.empty_share(),
            is_warm: self.held.is_warm,
            members: Vec::new(),
            _pins: Vec::new(),
        }))
    }

    /// Keeps it warm, once its guests have all left cleanly.
    pub fn retire(self, court: &Court<'_>, pulse: &Pulse) {
        court.arena.pool.retire(self.held, pulse);
    }
}
