//! One connection from the pool. It goes back there only if it is fit for the next caller.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use deadpool_postgres::Object;
use tokio::sync::OwnedSemaphorePermit;
use tokio_postgres::NoTls;
use tokio_postgres::error::SqlState;
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Db, Link, Result};

/// What has happened to a connection.
#[derive(Default)]
pub(crate) struct Fitness {
    /// A statement whose caller has gone stays counted. The server may wait in it for a lock, for any time.
    unanswered: AtomicU32,
    /// Its server is a standby, or has become one.
    is_read_only: AtomicBool,
}

impl Fitness {
    pub async fn watch<T>(
        &self,
        statement: impl Future<Output = std::result::Result<T, tokio_postgres::Error>>,
    ) -> Result<T> {
        self.unanswered.fetch_add(1, Ordering::Relaxed);
        let answer = statement.await;
        self.unanswered.fetch_sub(1, Ordering::Relaxed);
        if answer.as_ref().is_err_and(|error| error.code() == Some(&SqlState::READ_ONLY_SQL_TRANSACTION)) {
            self.is_read_only.store(true, Ordering::Relaxed);
        }
        Ok(answer?)
    }
}

pub struct Session {
    /// It is there until this is dropped.
    client: Option<Object>,
    fitness: Fitness,
    tls: Option<MakeRustlsConnect>,
    _turns: Vec<OwnedSemaphorePermit>,
}

const UNTIL_DROPPED: &str = "a session has its connection until it is dropped";

impl Session {
    pub(crate) fn new(
        client: Object,
        tls: Option<MakeRustlsConnect>,
        turns: Vec<OwnedSemaphorePermit>,
    ) -> Self {
        Self { client: Some(client), fitness: Fitness::default(), tls, _turns: turns }
    }

    /// Each statement commits by itself.
    pub fn db(&self) -> Db<'_> {
        Db { link: Link::Direct(self.client.as_ref().expect(UNTIL_DROPPED)), fitness: &self.fitness }
    }

    pub async fn begin(&mut self) -> Result<Db<'_>> {
        let transaction =
            self.fitness.watch(self.client.as_mut().expect(UNTIL_DROPPED).transaction()).await?;
        Ok(Db { link: Link::Transaction(transaction), fitness: &self.fitness })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let is_blocked = *self.fitness.unanswered.get_mut() > 0;
        let Some(client) = self.client.take_if(|_| is_blocked || *self.fitness.is_read_only.get_mut()) else {
            return;
        };
        // Out of the pool, the connection closes. A server that waits for a lock would not notice, so it is told.
        let (cancel, tls) = (Object::take(client).cancel_token(), self.tls.take());
        if let Some(runtime) = tokio::runtime::Handle::try_current().ok().filter(|_| is_blocked) {
            runtime.spawn(async move {
                let cancelled = match tls {
                    Some(tls) => cancel.cancel_query(tls).await,
                    None => cancel.cancel_query(NoTls).await,
                };
                if let Err(error) = cancelled {
                    tracing::debug!(%error, "cannot cancel a statement whose caller has gone");
                }
            });
        }
    }
}
