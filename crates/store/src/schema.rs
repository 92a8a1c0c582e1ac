//! Creates and migrates our tables.

use tokio_postgres::Client;
use tokio_postgres::error::SqlState;

use crate::{Error, Result};

refinery::embed_migrations!("../../migrations");

/// Coordinators that start together take turns to migrate, under this advisory lock.
const MIGRATION_LOCK: i64 = 0x776f_6c66;

/// A coordinator of an earlier release may be at work. A migration that has to wait for it gives way and tries
/// again, sooner than Postgres looks for a deadlock (after a second), so that no request is the one to fail.
const GIVE_WAY: &str = "SET lock_timeout = '500ms'";

/// The latest migration that has been applied. `None` if the database has no tables of ours.
pub(crate) async fn version(client: &Client) -> Result<Option<i32>> {
    let sql = "SELECT to_regclass('refinery_schema_history') IS NOT NULL AND to_regclass('archive_chunks') IS NOT NULL";
    if !client.query_one(sql, &[]).await?.try_get::<_, bool>(0)? {
        return Ok(None);
    }
    Ok(client.query_one("SELECT max(version) FROM refinery_schema_history", &[]).await?.try_get(0)?)
}

fn code_of(error: &refinery::Error) -> Option<&SqlState> {
    let refinery::error::Kind::Connection(_, cause) = error.kind() else { return None };
    cause.downcast_ref::<tokio_postgres::Error>()?.code()
}

fn explain(error: refinery::Error) -> Error {
    let refinery::error::Kind::Connection(_, cause) = error.kind() else { return Error::Migration(error) };
    let advice = match code_of(&error) {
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
    client.batch_execute(GIVE_WAY).await?;
    for attempt in 1_u32.. {
        match runner.run_async(client).await {
            Err(error)
                if matches!(
                    code_of(&error),
                    Some(&SqlState::LOCK_NOT_AVAILABLE | &SqlState::T_R_DEADLOCK_DETECTED)
                ) =>
            {
                if attempt.is_power_of_two() {
                    tracing::info!(
                        attempt,
                        "the migration waits for other transactions on the database to end"
                    );
                }
                tokio::time::sleep(std::time::Duration::from_millis(200)).await;
            }
            outcome => return outcome.map(drop).map_err(explain),
        }
    }
    Ok(())
}
