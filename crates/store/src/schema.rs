//! Creates and migrates our tables.

use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use crate::{Error, Result};

refinery::embed_migrations!("../../migrations");

/// Coordinators that start together take turns to migrate, under this advisory lock.
const MIGRATION_LOCK: i64 = 0x776f_6c66;

/// The latest migration that has been applied. `None` if the database has no tables of ours.
pub(crate) async fn version(client: &Client) -> Result<Option<i32>> {
    let sql = "SELECT to_regclass('refinery_schema_history') IS NOT NULL AND to_regclass('archive_chunks') IS NOT NULL";
    if !client.query_one(sql, &[]).await?.try_get::<_, bool>(0)? {
        return Ok(None);
    }
    Ok(client.query_one("SELECT max(version) FROM refinery_schema_history", &[]).await?.try_get(0)?)
}

fn explain(error: refinery::Error) -> Error {
    let refinery::error::Kind::Connection(_, cause) = error.kind() else { return Error::Migration(error) };
    let code = cause.downcast_ref::<tokio_postgres::Error>().and_then(tokio_postgres::Error::code);
    let advice = match code {
        Some(&SqlState::INSUFFICIENT_PRIVILEGE | &SqlState::INVALID_SCHEMA_NAME) => {
            "; the user must be able to create tables there, as after `GRANT CREATE ON SCHEMA public TO the_user`"
        }
        Some(&SqlState::DUPLICATE_TABLE) => "; give wolfleague a database or a schema of its own",
        _ => "",
    };
    Error::Setup(format!("cannot create or migrate the tables: {}{advice}", rpc::causes(cause.as_ref())))
}

/// The client must not be used afterwards: closing it frees the lock whatever happens.
pub(crate) async fn migrate(client: &mut Client) -> Result<()> {
    let runner = migrations::runner().set_grouped(true);
    let latest = runner.get_migrations().iter().map(|migration| i64::from(migration.version())).max();
    // With nothing to do, no right to create anything is needed.
    if version(client).await?.map(i64::from) == latest {
        return Ok(());
    }
    client.execute("SELECT pg_advisory_lock($1)", &[&MIGRATION_LOCK]).await?;
    runner.run_async(client).await.map(drop).map_err(explain)
}
