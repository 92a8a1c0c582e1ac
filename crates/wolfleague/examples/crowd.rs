//! Many simulated workers for a benchmark of the coordinator: `crowd ADDRESS TOKEN WORKERS`.
//!
//! Each has a connection of its own, sends heartbeats, and plays its matches of house agents for
//! real, since the coordinator replays every log. It ends when there is no more work.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use rpc::match_report::Outcome;
use worker::{Arena, Cache, Court, Machine, Pulse};

const MATCHES_PER_LEASE: u32 = 16;

async fn work(connection: rpc::Connection, arena: Arc<Arena>) -> anyhow::Result<()> {
    let runtimes = house::NAMES.iter().map(|name| format!("house:{name}")).collect();
    let join = rpc::JoinRequest {
        name: "simulated".to_owned(),
        version: "0".to_owned(),
        runtimes,
        slots: 1,
        memory_mb: 0,
    };
    let mut client = connection.work();
    let rpc::JoinResponse { key, heartbeat_ms } = client.join(join).await?.into_inner();
    let (mut heart, request) =
        (client.clone(), rpc::HeartbeatRequest { key: key.clone(), leases: Vec::new() });
    tokio::spawn(async move {
        while heart.heartbeat(request.clone()).await.is_ok() {
            tokio::time::sleep(Duration::from_millis(heartbeat_ms.into())).await;
        }
    });
    loop {
        let request =
            rpc::LeaseRequest { key: key.clone(), matches: MATCHES_PER_LEASE, ..Default::default() };
        let rpc::LeaseResponse { terms: Some(terms), assignments } =
            client.lease(request).await?.into_inner()
        else {
            return Ok(());
        };
        let report = |assignment: &rpc::Assignment| {
            let played =
                worker::play(&Court::new(&arena, &HashMap::new(), &terms)?, assignment, &Pulse::default())?;
            Ok::<_, worker::Error>(rpc::MatchReport {
                lease: assignment.lease,
                outcome: Some(Outcome::Played(played)),
            })
        };
        let reports = assignments.iter().map(report).collect::<Result<_, _>>()?;
        client.report(rpc::ReportRequest { key: key.clone(), reports }).await?;
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> anyhow::Result<()> {
    let [_, address, token, workers] = &std::env::args().collect::<Vec<_>>()[..] else {
        anyhow::bail!("usage: crowd ADDRESS TOKEN WORKERS")
    };
    let cache = tempfile::tempdir()?;
    let arena = Arc::new(Arena::new(Machine::new(Default::default()), Cache::new(cache.path())?, 0)?);
    let mut crowd = tokio::task::JoinSet::new();
    for _ in 0..workers.parse()? {
        crowd.spawn(work(
            rpc::Connection::new(address, Some(token), None).map_err(anyhow::Error::msg)?,
            arena.clone(),
        ));
    }
    crowd.join_all().await.into_iter().collect()
}
