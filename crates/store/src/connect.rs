//! The pool of connections to Postgres.

use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool, Runtime};
use tokio_postgres::config::SslMode;
use tokio_postgres::{NoTls, SimpleQueryMessage};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::address::{Address, Encryption};
use crate::tls::Verifier;
use crate::{Error, Limiter, Result, Session, schema};

const CONNECTIONS: usize = 12;

/// A coordinator that is cut off in a transaction must not hold a league's lock for long. The queue's size
/// swings too fast for the planner's statistics, and its indexes are always right. These are set after
/// connecting, since PgBouncer refuses them as `options`. What the URL's own `options` set is left alone.
const SET_UP_SESSION: &str = "SELECT set_config(name, wanted, false)
    FROM (VALUES
        ('idle_in_transaction_session_timeout', '20s'),
        ('jit', 'off'),
        ('enable_seqscan', 'off'),
        ('enable_bitmapscan', 'off'),
        ('TimeZone', 'UTC'),
        ('client_min_messages', 'warning')
    ) AS ours (name, wanted)
    JOIN pg_settings USING (name)
    WHERE source <> 'client'";

#[derive(Clone)]
pub struct Store {
    pool: Pool,
    /// Each session waits for a turn at all of these, in order.
    limiters: Vec<Limiter>,
    description: Arc<str>,
    /// A request to cancel a statement takes a connection of its own.
    tls: Option<MakeRustlsConnect>,
}

async fn server_process(client: &tokio_postgres::Client) -> Result<Option<String>> {
    let messages = client.simple_query("SELECT pg_backend_pid()").await?;
    Ok(messages.iter().find_map(|message| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
        _ => None,
    }))
}

/// A pooler that lends a server's connection for one transaction at a time would lose our prepared
/// statements, settings and locks. It shows by giving two clients the same one, or one client another.
async fn refuse_transaction_pooling(manager: &Manager) -> Result<()> {
    use deadpool::managed::Manager as _;
    let connect = async || manager.create().await.map_err(|error| Error::Pool(error.into()));
    let (first, second) = (connect().await?, connect().await?);
    let before = server_process(&first).await?;
    if server_process(&second).await? == before || server_process(&first).await? != before {
        return Err(Error::Setup(
            "the database is behind a pooler in transaction mode; use `pool_mode = session`, or the port of \
             Postgres itself"
                .to_owned(),
        ));
    }
    Ok(())
}

impl Store {
    /// Connects, and creates or changes nothing. With `sslmode=require`, `sslrootcert` or an `authority` (a
    /// PEM certificate), it uses TLS and checks the server's certificate and name.
    pub async fn connect(url: &str, authority: Option<&[u8]>) -> Result<Self> {
        let mut address = Address::parse(url)?;
        let encryption = if authority.is_some() { Encryption::Verified } else { address.encryption };
        let verifier = match (encryption, authority, &address.authority) {
            (Encryption::Off, ..) => None,
            (Encryption::IfOffered, ..) => Some(Arc::new(Verifier::accepting_any())),
            (Encryption::Verified, None, Some(file)) => {
                let unreadable =
                    |error| Error::Setup(format!("cannot read sslrootcert {}: {error}", file.display()));
                Some(Arc::new(Verifier::trusting(Some(&std::fs::read(file).map_err(unreadable)?))?))
            }
            (Encryption::Verified, ..) => Some(Arc::new(Verifier::trusting(authority)?)),
        };
        address.config.ssl_mode(match encryption {
            Encryption::Off => SslMode::Disable,
            Encryption::IfOffered => SslMode::Prefer,
            Encryption::Verified => SslMode::Require,
        });
        let tls = verifier.as_ref().map(|verifier| verifier.connector()).transpose()?;
        let manager = match &tls {
            Some(tls) => Manager::new(address.config.clone(), tls.clone()),
            None => Manager::new(address.config.clone(), NoTls),
        };
        let patience = Duration::from_secs(15);
        let tried = tokio::time::timeout(patience, refuse_transaction_pooling(&manager)).await;
        tried
            .map_err(|_| deadpool_postgres::PoolError::Timeout(deadpool_postgres::TimeoutType::Create))??;
        let set_up = Hook::async_fn(|client: &mut deadpool_postgres::ClientWrapper, _| {
            Box::pin(async { client.batch_execute(SET_UP_SESSION).await.map_err(HookError::Backend) })
        });
        let pool = Pool::builder(manager)
            .max_size(CONNECTIONS)
            .runtime(Runtime::Tokio1)
            .create_timeout(Some(patience))
            .post_create(set_up)
            .build()
            .map_err(|error| Error::Setup(error.to_string()))?;
        let protection = match encryption {
            Encryption::Verified => "over verified TLS",
            _ if verifier.is_some_and(|verifier| verifier.has_seen_a_certificate()) => "over unverified TLS",
            _ => "without TLS",
        };
        Ok(Self {
            pool,
            tls,
            limiters: Vec::new(),
            description: format!("{}, {protection}", address.describe()).into(),
        })
    }

    /// As [`connect`](Self::connect), and creates or migrates the tables.
    pub async fn open(url: &str, authority: Option<&[u8]>) -> Result<Self> {
        let store = Self::connect(url, authority).await?;
        store.migrate().await?;
        Ok(store)
    }

    /// Whether wolfleague has ever made its tables here.
    pub async fn has_tables(&self) -> Result<bool> {
        Ok(schema::version(&*self.pool.get().await?).await?.is_some())
    }

    /// Creates the tables, or brings those of an earlier release up to date.
    pub async fn migrate(&self) -> Result<()> {
        schema::migrate(&mut Object::take(self.pool.get().await?)).await
    }

    /// Which database it is and how it is reached, without the password.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// The same pool, where each session first waits for a turn at each of `limiters`.
    pub fn limited_by(&self, limiters: Vec<Limiter>) -> Self {
        Self { limiters, ..self.clone() }
    }

    /// Ends every idle connection, for every clone, and opens no more.
    pub fn close(&self) {
        self.pool.close();
    }

    /// A task that holds a session must not ask for another, or it may wait for itself.
    pub async fn session(&self) -> Result<Session> {
        let mut turns = Vec::new();
        for limiter in &self.limiters {
            turns.push(limiter.wait_for_turn().await?);
        }
        Ok(Session::new(Box::pin(self.pool.get()).await?, self.tls.clone(), turns))
    }
}
