//! The worker's life: join, lease, play, report, and drain when asked.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use prost::Message;
use tokio::sync::mpsc;
use tonic::Status;

use crate::court::Arena;
use crate::error::Error;
use crate::machine::Machine;
use crate::memory::Container;
use crate::monitoring::Joined;
use crate::slots::Slots;
use crate::uplink::{LAST_WORDS, Stop, Uplink, persist, work_as};

/// While more matches wait, results are gathered this long into one report.
const GATHER: Duration = Duration::from_millis(100);

/// Each of a coordinator's database connections keeps a buffer as large as the largest report.
const REPORT_BYTES: usize = 512 << 10;

/// A warm host that no match has needed for this long is stopped.
const WARM_FOR: Duration = Duration::from_secs(600);

/// How many matches of other leagues may play for each slot, while that slot's match is dozing.
const SPARE_PER_SLOT: usize = 3;
const WATCH_SLEEP_EVERY: Duration = Duration::from_millis(100);

/// A request that leaves leagues out is answered at once, so the worker pauses before it asks again.
const ASK_AGAIN: Duration = Duration::from_millis(500);

/// An agent takes about 10 MB between two looks at the container's memory. Past the first share of its limit,
/// warm hosts and then matches make way, one at a time. Past the second they do so without waiting.
const WATCH_MEMORY_EVERY: Duration = Duration::from_millis(5);
const SHORT_OF_MEMORY: f64 = 0.8;
const NEARLY_OUT_OF_MEMORY: f64 = 0.92;

pub struct Options {
    pub name: String,
    pub slots: usize,
    /// Whether it takes matches with bundles. Without a sandbox it cannot.
    pub sandboxed: bool,
    /// The only league that it plays, if this is not empty.
    pub league: String,
}

/// Works until it is stopped, or refused for good.
pub async fn serve(
    connection: &rpc::Connection,
    arena: Arc<Arena>,
    options: Options,
    stop: Stop,
) -> Result<(), Error> {
    serve_watched(connection, arena, options, stop, &Joined::default()).await
}

/// As [`serve`], and keeps `joined` up to date.
pub async fn serve_watched(
    connection: &rpc::Connection,
    arena: Arc<Arena>,
    options: Options,
    stop: Stop,
    joined: &Joined,
) -> Result<(), Error> {
    let runtimes =
        Machine::RUNTIMES.iter().filter(|name| options.sandboxed && arena.machine.runtime(name).is_ok());
    let join = rpc::JoinRequest {
        name: options.name.clone(),
        version: rpc::version().to_owned(),
        runtimes: runtimes
            .map(|&name| name.to_owned())
            .chain(house::NAMES.iter().map(|name| format!("house:{name}")))
            .collect(),
        slots: options.slots as u32,
        memory_mb: (arena.pool.budget >> 20) as u32,
    };
    let software = if options.sandboxed { arena.machine.software() } else { Vec::new() };
    let (join, software, arena, options, stop) = (&join, &software, &arena, &options, &stop);
    work_as(connection, join.clone(), stop, joined, |uplink, heartbeat| async move {
        let runtimes = join.runtimes.join(" ");
        tracing::info!(name = join.name, slots = join.slots, runtimes, "joined the coordinator");
        describe(&uplink, software).await;
        session(&uplink, arena, options, heartbeat, stop).await
    })
    .await
}

/// Tells the coordinator what agents can use here. It is only shown, so the worker plays on without.
async fn describe(uplink: &Uplink, software: &[rpc::Software]) {
    let software = software.iter().take(rpc::MAX_SOFTWARE).cloned().collect();
    let request = rpc::DescribeRequest { key: uplink.key.clone(), software };
    if let Ok(Err(status)) =
        tokio::time::timeout(LAST_WORDS, uplink.connection.work().describe(request)).await
    {
        tracing::warn!(error = rpc::describe(&status), "cannot list this worker's software");
    }
}

async fn session(
    uplink: &Uplink,
    arena: &Arc<Arena>,
    options: &Options,
    heartbeat: Duration,
    stop: &Stop,
) -> Result<(), Status> {
    let (sender, reports) = mpsc::unbounded_channel();
    let slots = Arc::new(Slots::new(options.slots, sender));
    let spawn = |index| {
        let (slots, arena, uplink) = (slots.clone(), arena.clone(), uplink.clone());
        std::thread::spawn(move || slots.run(index, &arena, &uplink))
    };
    // A worker for one league has nobody to lend a core to.
    let spare = if options.league.is_empty() { SPARE_PER_SLOT * options.slots } else { 0 };
    let mut threads: Vec<_> = (0..options.slots + spare).map(spawn).collect();
    if let Some(container) = Container::find().filter(|_| options.sandboxed) {
        let (slots, arena) = (slots.clone(), arena.clone());
        threads.push(std::thread::spawn(move || watch_memory(&container, &slots, &arena)));
    }
    let aborted = async {
        stop.abort.cancelled().await;
        stop.drain.cancel();
        slots.call_off(None);
        tokio::time::sleep(LAST_WORDS).await;
    };
    let ended = tokio::select! {
        ended = lease_until_drained(uplink, &slots, arena, &options.league, stop) => ended,
        Err(status) = report(uplink, &slots, reports) => Err(status),
        Err(status) = send_heartbeats(uplink, &slots, arena, heartbeat) => Err(status),
        never = watch_sleep(&slots, arena, spare) => match never {},
        () = aborted => Ok(()),
    };
    slots.close();
    // Slots catch their own panics, so joining cannot fail.
    let _ = tokio::task::spawn_blocking(|| threads.into_iter().for_each(|thread| _ = thread.join())).await;
    ended
}

fn watch_memory(container: &Container, slots: &Slots, arena: &Arena) {
    while !slots.is_closed() {
        let share = container.share_held();
        if share > SHORT_OF_MEMORY && arena.pool.stop_longest_idle() {
            continue;
        }
        if share > SHORT_OF_MEMORY {
            slots.relieve_memory(share > NEARLY_OUT_OF_MEMORY);
        }
        std::thread::sleep(WATCH_MEMORY_EVERY);
    }
}

async fn watch_sleep(slots: &Slots, arena: &Arena, spare: usize) -> Infallible {
    if spare == 0 {
        return std::future::pending().await;
    }
    loop {
        tokio::time::sleep(WATCH_SLEEP_EVERY).await;
        slots.lend_idle_cores(if arena.pool.has_room() { spare } else { 0 });
    }
}

async fn wait_for(slots: &Slots, condition: impl Fn(&Slots) -> bool) {
    loop {
        let changed = slots.changed.notified();
        if condition(slots) {
            return;
        }
        changed.await;
    }
}

async fn lease_until_drained(
    uplink: &Uplink,
    slots: &Slots,
    arena: &Arena,
    league: &str,
    stop: &Stop,
) -> Result<(), Status> {
    let lease = async {
        loop {
            wait_for(slots, |slots| slots.wanted() > 0).await;
            let sleepy = slots.sleepy_leagues();
            let request = || rpc::LeaseRequest {
                key: uplink.key.clone(),
                matches: slots.wanted() as u32,
                league: league.to_owned(),
                warm: arena.pool.favourites(),
                except_leagues: sleepy.clone(),
            };
            let response =
                persist("lease", || async { uplink.connection.work().lease(request()).await }).await?;
            let is_empty = response.assignments.is_empty();
            slots.accept(response);
            if is_empty && !sleepy.is_empty() {
                let woken = wait_for(slots, |slots| slots.sleepy_leagues() != sleepy);
                // Either way it is time to ask again.
                let _ = tokio::time::timeout(ASK_AGAIN, woken).await;
            }
        }
    };
    if let Some(Err::<Infallible, Status>(status)) = stop.drain.run_until_cancelled(lease).await {
        return Err(status);
    }
    tracing::info!("draining");
    slots.give_back(true);
    wait_for(slots, Slots::holds_nothing).await;
    Ok(())
}

/// Holds each result until a coordinator has acknowledged it.
async fn report(
    uplink: &Uplink,
    slots: &Slots,
    mut reports: mpsc::UnboundedReceiver<rpc::MatchReport>,
) -> Result<(), Status> {
    while let Some(first) = reports.recv().await {
        if slots.has_waiting() {
            tokio::time::sleep(GATHER).await;
        }
        let mut bytes = first.encoded_len();
        let mut request = rpc::ReportRequest { key: uplink.key.clone(), reports: vec![first] };
        while let Some(next) = (bytes < REPORT_BYTES).then(|| reports.try_recv().ok()).flatten() {
            bytes += next.encoded_len();
            request.reports.push(next);
        }
        let response =
            persist("report", || async { uplink.connection.work().report(request.clone()).await }).await?;
        if !response.stale.is_empty() {
            tracing::debug!(count = response.stale.len(), "reports came after their leases had ended");
        }
        slots.let_go(request.reports.iter().filter_map(|report| report.lease));
    }
    Ok(())
}

async fn send_heartbeats(
    uplink: &Uplink,
    slots: &Slots,
    arena: &Arena,
    interval: Duration,
) -> Result<(), Status> {
    loop {
        tokio::time::sleep(interval).await;
        slots.give_back(false);
        arena.pool.expire(WARM_FOR);
        metrics::gauge!("wolfleague_worker_agent_memory_bytes").set(arena.pool.used_bytes() as f64);
        let request = || rpc::HeartbeatRequest { key: uplink.key.clone(), leases: slots.progress() };
        let response =
            persist("send a heartbeat", || async { uplink.connection.work().heartbeat(request()).await })
                .await?;
        slots.call_off(Some(&response.lost));
    }
}
