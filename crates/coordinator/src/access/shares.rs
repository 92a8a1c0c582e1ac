//! Divides the database's connections among those who call, so that leases and reports keep moving whatever
//! the public and the entrants do. Workers and organizers may use them all, and have five to themselves.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use league::EntrantId;
use store::{Limiter, Store};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::{Caller, Code, Coordinator, Error, Result};

/// How many uploads and downloads may be in progress: of one entrant, of the organizers, and of the public.
const ENTRANT_TRANSFERS: usize = 4;
const ORGANIZER_TRANSFERS: usize = 32;
const PUBLIC_TRANSFERS: usize = 16;

/// Past this many secrets, those that have been seen are forgotten, and are soon learned again.
const MAX_KNOWN_SECRETS: usize = 100_000;

#[derive(Clone)]
struct EntrantShare {
    sessions: Limiter,
    transfers: Arc<Semaphore>,
}

pub(crate) struct Shares {
    public: Limiter,
    /// For looking up secrets that have never been valid here.
    strangers: Limiter,
    entrants: Limiter,
    by_entrant: Mutex<HashMap<EntrantId, EntrantShare>>,
    organizer_transfers: Arc<Semaphore>,
    public_transfers: Arc<Semaphore>,
    /// The hashes of tokens and cookies that were valid when last shown.
    known_secrets: Mutex<HashSet<[u8; 32]>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shares {
    pub fn new() -> Self {
        Self {
            public: Limiter::new(2, 256),
            strangers: Limiter::new(1, 4096),
            entrants: Limiter::new(4, 4096),
            by_entrant: Mutex::default(),
            organizer_transfers: Arc::new(Semaphore::new(ORGANIZER_TRANSFERS)),
            public_transfers: Arc::new(Semaphore::new(PUBLIC_TRANSFERS)),
            known_secrets: Mutex::default(),
        }
    }

    fn of_entrant(&self, entrant: EntrantId) -> EntrantShare {
        let new = || EntrantShare {
            sessions: Limiter::new(1, 64),
            transfers: Arc::new(Semaphore::new(ENTRANT_TRANSFERS)),
        };
        lock(&self.by_entrant).entry(entrant).or_insert_with(new).clone()
    }

    /// The store in which to look this secret up. A flood of guesses delays only other first visits.
    pub fn store_for_secret(&self, store: &Store, hash: &[u8; 32]) -> Store {
        let is_known = lock(&self.known_secrets).contains(hash);
        store.limited_by(if is_known { Vec::new() } else { vec![self.strangers.clone()] })
    }

    pub fn note_secret(&self, hash: [u8; 32], is_valid: bool) {
        let mut known = lock(&self.known_secrets);
        if known.len() >= MAX_KNOWN_SECRETS {
            known.clear();
        }
        if is_valid {
            known.insert(hash);
        } else {
            known.remove(&hash);
        }
    }
}

impl Coordinator {
    /// One of the caller's places for uploads and downloads, which lasts until it is dropped.
    pub fn begin_transfer(&self, caller: &Caller) -> Result<OwnedSemaphorePermit> {
        let (places, whose) = match caller.entrant_id() {
            Some(entrant) => (self.shares.of_entrant(entrant).transfers, "this entrant"),
            None if caller.is_public() => (self.shares.public_transfers.clone(), "the public"),
            None => (self.shares.organizer_transfers.clone(), "the organizers"),
        };
        places.try_acquire_owned().map_err(|_| {
            let message =
                format!("too many uploads or downloads of {whose} are in progress; try again shortly");
            Error::Refused(Code::ResourceExhausted, message)
        })
    }

    /// The same coordinator, kept to this caller's share of the database. A server uses it for each request.
    pub fn on_behalf_of(&self, caller: &Caller) -> Self {
        let limiters = match caller.entrant_id() {
            Some(entrant) => vec![self.shares.of_entrant(entrant).sessions, self.shares.entrants.clone()],
            None if caller.is_public() => vec![self.shares.public.clone()],
            None => Vec::new(),
        };
        Self { store: self.store.limited_by(limiters), ..self.clone() }
    }
}
