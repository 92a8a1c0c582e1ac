use std::time::Duration;

use deadpool_postgres::{Manager, Pool, Runtime};
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use tokio_postgres::config::SslMode;
use tokio_postgres::{Config, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Db, Error, Link, Result};

refinery::embed_migrations!("../../migrations");

const CONNECTIONS: usize = 12;

/// Coordinators that start together take turns to migrate, under this advisory lock.
const MIGRATION_LOCK: i64 = 0x776f_6c66;

/// A coordinator that is cut off in a transaction must not hold a league's lock for long. The
/// queue's size swings too fast for the planner's statistics, and its indexes are always right.
const SESSION_OPTIONS: &str = "-c idle_in_transaction_session_timeout=20s -c jit=off -c enable_seqscan=off \
    -c enable_bitmapscan=off -c timezone=UTC -c client_min_messages=warning";

#[derive(Clone)]
pub struct Store(Pool);

/// One connection from the pool.
pub struct Session(deadpool_postgres::Client);

fn tls(authority: Option<&[u8]>) -> Result<MakeRustlsConnect> {
    let mut roots = rustls::RootCertStore::empty();
    let (trusted, _) = match authority {
        Some(pem) => roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem).flatten()),
        None => roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs),
    };
    if trusted == 0 {
        return Err(Error::Setup(
            "found no certificate to check Postgres's against; name one with --database-ca".to_owned(),
        ));
    }
    let builder = rustls::ClientConfig::builder_with_provider(rpc::crypto_provider());
    let builder =
        builder.with_safe_default_protocol_versions().map_err(|error| Error::Setup(error.to_string()))?;
    Ok(MakeRustlsConnect::new(builder.with_root_certificates(roots).with_no_client_auth()))
}

impl Store {
    /// Connects and applies the migrations. With `sslmode=require` or an `authority` (a PEM
    /// certificate), it uses TLS and checks the server's certificate and name.
    pub async fn open(url: &str, authority: Option<&[u8]>) -> Result<Self> {
        // The URL may hold a password, so it stays out of the message.
        let url = url
            .replace("sslmode=verify-full", "sslmode=require")
            .replace("sslmode=verify-ca", "sslmode=require");
        let mut config: Config = url
            .parse()
            .map_err(|error| Error::Setup(format!("the database URL: {}", rpc::causes(&error))))?;
        let options = format!("{SESSION_OPTIONS} {}", config.get_options().unwrap_or_default());
        config
            .options(options)
            .application_name("wolfleague")
            .connect_timeout(Duration::from_secs(5))
            .tcp_user_timeout(Duration::from_secs(15))
            .keepalives_idle(Duration::from_secs(5))
            .keepalives_interval(Duration::from_secs(2));
        let manager = if authority.is_some() || config.get_ssl_mode() == SslMode::Require {
            config.ssl_mode(SslMode::Require);
            Manager::new(config, tls(authority)?)
        } else {
            Manager::new(config, NoTls)
        };
        let pool = Pool::builder(manager)
            .max_size(CONNECTIONS)
            .runtime(Runtime::Tokio1)
            .create_timeout(Some(Duration::from_secs(15)));
        let store = Self(pool.build().map_err(|error| Error::Setup(error.to_string()))?);
        // Taken out of the pool, so that closing it frees the lock whatever happens.
        let mut client = deadpool_postgres::Object::take(store.0.get().await?);
        client.execute("SELECT pg_advisory_lock($1)", &[&MIGRATION_LOCK]).await?;
        migrations::runner().set_grouped(true).run_async(&mut *client).await?;
        Ok(store)
    }

    /// Ends every idle connection, for every clone, and opens no more.
    pub fn close(&self) {
        self.0.close();
    }

    pub async fn session(&self) -> Result<Session> {
        Ok(Session(self.0.get().await?))
    }
}

impl Session {
    /// Each statement commits by itself.
    pub fn db(&self) -> Db<'_> {
        Db(Link::Direct(&self.0))
    }

    pub async fn begin(&mut self) -> Result<Db<'_>> {
        Ok(Db(Link::Transaction(self.0.transaction().await?)))
    }
}
