//! Calls that are made again while a coordinator is being replaced, or has lost its database.

use std::error::Error;
use std::time::Duration;

use tokio::time::Instant;
use tonic::{Code, Status};

/// For a coordinator that has answered before, and for one that may be no more than a wrong address.
pub const PATIENCE: Duration = Duration::from_secs(120);
pub const FIRST_CALL_PATIENCE: Duration = Duration::from_secs(15);

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

/// Whether the same call may work a moment later. A wrong certificate or protocol stays wrong.
fn may_pass(error: &anyhow::Error) -> bool {
    let Some(status) = error.downcast_ref::<Status>() else { return false };
    if status.source().is_none() {
        return status.code() == Code::Unavailable;
    }
    let problem = rpc::describe(status);
    !["certificate", "does not speak", "corrupt message"].iter().any(|lasting| problem.contains(lasting))
}

/// Calls again until `patience` has passed since the first failure.
pub async fn persist<T>(
    patience: Duration,
    mut call: impl AsyncFnMut() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let (mut first_failure, mut pause) = (None, FIRST_PAUSE);
    loop {
        let error = match call().await {
            Err(error) if may_pass(&error) => error,
            outcome => return outcome,
        };
        if let (None, Some(status)) = (first_failure, error.downcast_ref()) {
            eprintln!("Trying again for up to {} s: {}", patience.as_secs(), rpc::describe(status));
        }
        if first_failure.get_or_insert_with(Instant::now).elapsed() >= patience {
            return Err(error);
        }
        tokio::time::sleep(pause).await;
        pause = LONGEST_PAUSE.min(2 * pause);
    }
}
