//! All SQL, and the private Postgres of `wolfleague run`.
//!
//! Take a [`Session`] from the [`Store`] and call methods on its [`Db`]. A change to a league's
//! entrants, stages or results belongs in a transaction that starts with [`Db::lock_league`].

mod address;
mod amendments;
mod archives;
mod arrivals;
mod calendar;
mod connect;
mod contest;
mod dealing;
mod entrants;
mod faults;
pub mod front_page;
mod games;
mod gauges;
pub mod judging;
mod leagues;
mod limiter;
mod materials;
mod measures;
mod private;
mod queue;
mod remote;
mod results;
mod role_draws;
pub mod roster;
mod schedule;
mod schema;
mod self_play;
mod session;
mod stages;
mod superseded;
mod tls;
mod tokens;
mod totals;
mod workers;

use deadpool_postgres::GenericClient;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio_postgres::Row;
use tokio_postgres::types::{Json, ToSql};

pub use connect::Store;
pub use dealing::{Claim, Summary, Sweep};
pub use entrants::{Entrant, NewBundle, Rejection};
pub use faults::FaultTally;
pub use games::{GameFilter, StoredGame};
pub use gauges::Gauges;
pub use leagues::League;
pub use limiter::Limiter;
pub use materials::MaterialKind;
pub use measures::UnmeasuredGame;
pub use private::{PrivatePostgres, find_binaries};
pub use queue::{Failure, Favour, Match};
pub use remote::Abandonment;
pub use results::{NewViolation, PlayedMatch};
pub use role_draws::DrawInputs;
pub use schedule::NewMatch;
pub use self_play::{SelfPlayed, SelfPlayer};
use session::Fitness;
pub use session::Session;
pub use stages::{Participant, Stage};
pub use superseded::{FinishedGame, FinishedMatch};
pub use tokens::{Adopted, Holder, TokenRole};
pub use workers::{Voided, Worker};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("Postgres: {}", rpc::causes(.0))]
    Postgres(#[from] tokio_postgres::Error),
    #[error("cannot connect to Postgres: {}", rpc::causes(.0))]
    Pool(#[from] deadpool_postgres::PoolError),
    #[error("cannot migrate the database, which a later version or another program has written: {0}")]
    Migration(#[from] refinery::Error),
    #[error("{0}")]
    Setup(String),
    /// A [`Limiter`] has too many waiting.
    #[error("too many requests are waiting; try again shortly")]
    Busy,
}

impl Error {
    /// Whether the server is out of reach or starting, as opposed to refusing us.
    pub fn may_pass(&self) -> bool {
        match self {
            Self::Pool(deadpool_postgres::PoolError::Backend(error)) => match error.code() {
                Some(code) => *code == tokio_postgres::error::SqlState::CANNOT_CONNECT_NOW,
                None => error.is_closed() || is_network_failure(error),
            },
            Self::Pool(_) => true,
            _ => false,
        }
    }
}

/// TLS failures come as I/O errors too, with their own cause inside.
fn is_network_failure(error: &tokio_postgres::Error) -> bool {
    let cause = std::error::Error::source(error).and_then(|cause| cause.downcast_ref::<std::io::Error>());
    cause.is_some_and(|cause| !cause.get_ref().is_some_and(|inner| inner.is::<rustls::Error>()))
}

pub type Result<T> = std::result::Result<T, Error>;

type Params<'a> = &'a [&'a (dyn ToSql + Sync)];

/// A row that cannot be decoded is an error, never a default.
fn unreadable(row: impl std::fmt::Display, problem: impl std::fmt::Display) -> Error {
    Error::Setup(format!("the stored row {row} cannot be read, and may be of a later version: {problem}"))
}

fn decode<T: DeserializeOwned>(row: &Row) -> Result<T> {
    row.try_get::<_, Json<T>>(0).map(|Json(decoded)| decoded).or_else(|error| {
        let Json(fields): Json<Value> = row.try_get(0)?;
        let key = |column: &str| Some(format!("{column} = {}", fields.get(column)?));
        let keys: Vec<String> =
            ["id", "name", "entrant_id", "kind", "number"].into_iter().filter_map(key).collect();
        Err(unreadable(format_args!("({})", keys.join(", ")), rpc::causes(&error)))
    })
}

/// The roles of a stored match or game.
fn decode_roles(row: impl std::fmt::Display, letters: &str) -> Result<Vec<game::Role>> {
    league::decode_roles(letters).ok_or_else(|| unreadable(row, format_args!("unknown roles {letters:?}")))
}

/// A connection, or a transaction on one. A transaction that is dropped is rolled back.
pub struct Db<'a> {
    link: Link<'a>,
    fitness: &'a Fitness,
}

enum Link<'a> {
    Direct(&'a deadpool_postgres::Client),
    Transaction(deadpool_postgres::Transaction<'a>),
}

/// Runs the same statement on either kind of link. The driver's future is large, and is boxed so that those of
/// all callers are small.
macro_rules! on_link {
    ($db:expr, $method:ident, $sql:expr, $params:expr) => {
        $db.fitness.watch(Box::pin(async {
            match &$db.link {
                Link::Direct(client) => client.$method(&client.prepare_cached($sql).await?, $params).await,
                Link::Transaction(client) => {
                    client.$method(&client.prepare_cached($sql).await?, $params).await
                }
            }
        }))
    };
}

impl Db<'_> {
    pub async fn commit(self) -> Result<()> {
        match self.link {
            Link::Transaction(transaction) => self.fitness.watch(Box::pin(transaction.commit())).await,
            Link::Direct(_) => Ok(()),
        }
    }

    async fn execute(&self, sql: &str, params: Params<'_>) -> Result<u64> {
        on_link!(self, execute, sql, params).await
    }

    async fn query(&self, sql: &str, params: Params<'_>) -> Result<Vec<Row>> {
        on_link!(self, query, sql, params).await
    }

    /// The only column of a query that gives exactly one row.
    async fn value<T: for<'r> tokio_postgres::types::FromSql<'r>>(
        &self,
        sql: &str,
        params: Params<'_>,
    ) -> Result<T> {
        Ok(on_link!(self, query_one, sql, params).await?.try_get(0)?)
    }

    /// The only row of a query, as a struct whose fields are named like the columns.
    async fn one<T: DeserializeOwned>(&self, sql: &str, params: Params<'_>) -> Result<T> {
        let sql = format!("WITH found AS ({sql}) SELECT to_json(found) FROM found");
        decode(&on_link!(self, query_one, &sql, params).await?)
    }

    async fn pairs(&self, sql: &str, params: Params<'_>) -> Result<Vec<(String, String)>> {
        self.query(sql, params).await?.iter().map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).collect()
    }

    /// Each row as a struct whose fields are named like the columns.
    async fn all<T: DeserializeOwned>(&self, sql: &str, params: Params<'_>) -> Result<Vec<T>> {
        let rows =
            self.query(&format!("WITH found AS ({sql}) SELECT to_json(found) FROM found"), params).await?;
        rows.iter().map(decode).collect()
    }

    async fn first<T: DeserializeOwned>(&self, sql: &str, params: Params<'_>) -> Result<Option<T>> {
        Ok(self.all(sql, params).await?.into_iter().next())
    }
}
