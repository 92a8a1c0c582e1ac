//! The database of a command that needs one: the one in `DATABASE_URL`, or a private one.

use std::convert::Infallible;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use anyhow::ensure;
use store::{PrivatePostgres, Store};

use crate::settings::{read_pem, secret};

pub const DEFAULT_DATA: &str = "wolfleague-data";

#[derive(Clone, clap::Args)]
pub struct DataArgs {
    /// The folder of the private Postgres and the caches
    #[arg(long, default_value = DEFAULT_DATA, env = "WOLFLEAGUE_DATA", value_name = "DIR")]
    pub data: PathBuf,
    /// Use this Postgres instead of a private one; DATABASE_URL is read too
    #[arg(long, env = "WOLFLEAGUE_DATABASE_URL", hide_env_values = true, value_name = "URL")]
    database_url: Option<String>,
    /// A file that holds the URL
    #[arg(long, env = "WOLFLEAGUE_DATABASE_URL_FILE", value_name = "FILE", value_parser = read_url)]
    database_url_file: Option<String>,
    /// The certificate that Postgres's is checked against; it turns TLS on
    #[arg(long, env = "WOLFLEAGUE_DATABASE_CA", value_name = "FILE")]
    database_ca: Option<PathBuf>,
}

fn read_url(file: &str) -> Result<String, String> {
    secret(None, Some(Path::new(file))).map(Option::unwrap_or_default).map_err(|error| format!("{error:#}"))
}

/// The URL that was given, or else the one in `DATABASE_URL`.
pub fn database_url(given: Option<String>) -> Option<String> {
    given.or_else(|| std::env::var("DATABASE_URL").ok()).filter(|url| !url.is_empty())
}

impl DataArgs {
    pub fn url(&self) -> Option<String> {
        database_url(self.database_url_file.clone().or(self.database_url.clone()))
    }

    /// Connects to the database that is named, or starts the private one. It creates no tables.
    pub async fn connect(&self) -> anyhow::Result<Backend> {
        Backend::connect(self.url().as_deref(), self.database_ca.as_deref(), &self.data).await
    }

    /// For a command that writes. A stray `DATABASE_URL` should not go unnoticed.
    pub async fn open(&self) -> anyhow::Result<Backend> {
        let backend = self.connect().await?;
        if !backend.is_private() {
            eprintln!("Using the database {}.", backend.store.description());
        }
        backend.store.migrate().await?;
        Ok(backend)
    }

    /// Whether a database is named, or the data folder has one.
    pub fn exists(&self) -> bool {
        self.url().is_some() || self.data.join("postgres").exists()
    }

    /// For a command that only reads. A mistyped folder or someone else's database gets no tables.
    pub async fn open_existing(&self) -> anyhow::Result<Backend> {
        ensure!(
            self.exists(),
            "{} holds no leagues; give --data the folder that `run` was given",
            self.data.display()
        );
        let backend = self.connect().await?;
        ensure!(
            backend.store.has_tables().await?,
            "the database {} holds no leagues; check DATABASE_URL and --database-url, or unset them to read --data",
            backend.store.description()
        );
        backend.store.migrate().await?;
        Ok(backend)
    }
}

pub struct Backend {
    pub store: Store,
    /// Stops when this is dropped.
    private: Option<Arc<Mutex<PrivatePostgres>>>,
    is_borrowed: bool,
}

impl Drop for Backend {
    /// Connections that outlive a private Postgres would each log an error.
    fn drop(&mut self) {
        self.store.close();
    }
}

impl Backend {
    pub async fn connect(url: Option<&str>, authority: Option<&Path>, data: &Path) -> anyhow::Result<Self> {
        if let Some(url) = url {
            return Ok(Self {
                store: Store::connect(url, read_pem(authority)?.as_deref()).await?,
                private: None,
                is_borrowed: false,
            });
        }
        let data = data.to_owned();
        let private = tokio::task::spawn_blocking(move || PrivatePostgres::start(&data)).await??;
        let (store, is_borrowed) = (Store::connect(&private.url(), None).await?, private.is_shared());
        Ok(Self { store, private: Some(Arc::new(Mutex::new(private))), is_borrowed })
    }

    /// Starts the private Postgres again whenever it has died. It ends only if that fails.
    pub fn keep_alive(&self) -> impl Future<Output = anyhow::Result<Infallible>> + use<> {
        let private = self.private.clone();
        async move {
            let Some(private) = private else { return std::future::pending().await };
            loop {
                tokio::time::sleep(Duration::from_secs(1)).await;
                let private = private.clone();
                tokio::task::spawn_blocking(move || {
                    private.lock().unwrap_or_else(PoisonError::into_inner).revive()
                })
                .await??;
            }
        }
    }

    pub fn is_private(&self) -> bool {
        self.private.is_some()
    }

    /// Whether the private Postgres is another process's, and will stop when that one does.
    pub fn is_borrowed(&self) -> bool {
        self.is_borrowed
    }
}
