//! A Postgres that blocks, dies, fails over, is migrated under load, or has been upgraded.

use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};
use store::{PrivatePostgres, Store};
use tokio_postgres::{Client, NoTls};

use crate::cluster::logged_address;
use crate::postgres::{as_owner, free_port};
use crate::support::{Bench, Running, eventually, finish};

pub async fn client_of(url: &str) -> Client {
    let (client, connection) = tokio_postgres::connect(url, NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

pub async fn await_waiting_for_locks(client: &Client, count: i64) {
    let waiting = "SELECT count(DISTINCT pid) FROM pg_locks WHERE NOT granted";
    while client.query_one(waiting, &[]).await.unwrap().get::<_, i64>(0) != count {
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Long enough for any machine, so that a test that would hang fails instead.
async fn in_time<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(300), future).await.unwrap()
}

#[tokio::test]
async fn a_call_that_is_abandoned_while_it_waits_for_a_lock_leaves_no_connection_blocked() {
    let bench = Bench::new();
    let postgres = PrivatePostgres::start(&bench.path("data")).unwrap();
    let (store, other) =
        (Store::open(&postgres.url(), None).await.unwrap(), client_of(&postgres.url()).await);
    other.batch_execute("BEGIN; LOCK TABLE leagues").await.unwrap();
    // More often than the pool has connections.
    for _ in 0..15 {
        let store = store.clone();
        let call = tokio::spawn(async move { store.session().await?.begin().await?.lock_league(1).await });
        in_time(await_waiting_for_locks(&other, 1)).await;
        call.abort();
        in_time(await_waiting_for_locks(&other, 0)).await;
    }
    assert!(!in_time(async { store.session().await?.db().has_archive("").await }).await.unwrap());
}

#[tokio::test]
async fn a_migration_gives_way_to_a_transaction_that_takes_its_tables_in_another_order() {
    let bench = Bench::new();
    let postgres = PrivatePostgres::start(&bench.path("data")).unwrap();
    let (store, mut earlier) =
        (Store::connect(&postgres.url(), None).await.unwrap(), client_of(&postgres.url()).await);
    let mut released =
        refinery::load_sql_migrations(concat!(env!("CARGO_MANIFEST_DIR"), "/../../migrations")).unwrap();
    released.retain(|migration| migration.version() <= 5);
    refinery::Runner::new(&released).run_async(&mut earlier).await.unwrap();

    earlier.batch_execute("BEGIN; UPDATE matches SET steps = 0").await.unwrap();
    let migration = tokio::spawn(async move { store.migrate().await });
    in_time(await_waiting_for_locks(&earlier, 1)).await;
    earlier.batch_execute("SELECT FROM leagues FOR NO KEY UPDATE; COMMIT").await.unwrap();
    in_time(migration).await.unwrap().unwrap();
    earlier.batch_execute("SELECT dealing FROM stages").await.unwrap();
}

fn start_coordinator(bench: &Bench, flags: &str) -> (Running, String) {
    let line = format!(
        "coordinator --data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json --lease-seconds 4 {flags}"
    );
    let coordinator = bench.start("coordinator.log", &line);
    (coordinator, format!("--coordinator {}", logged_address(bench, "coordinator.log", "serving gRPC")))
}

fn postmaster(bench: &Bench) -> Pid {
    Pid::from_raw(bench.read("data/postgres/data/postmaster.pid").lines().next().unwrap().parse().unwrap())
        .unwrap()
}

#[test]
fn a_private_postgres_that_dies_is_started_again_and_one_that_cannot_be_ends_the_coordinator() {
    let bench = Bench::new();
    let (mut coordinator, address) = start_coordinator(&bench, "");
    let organizer =
        |line: &str| bench.run(&format!("league {line} {address} --token-file data/organizer.token"));
    bench.league("", &[], 5);
    organizer("create league.toml").ok();
    kill_process(postmaster(&bench), Signal::KILL).unwrap();
    eventually(|| bench.read("coordinator.log").contains("is started again").then_some(()));
    eventually(|| organizer("status cup").out.contains("5 entrants").then_some(()));

    std::fs::write(bench.path("data/postgres/data/postgresql.conf"), "not a setting").unwrap();
    kill_process(postmaster(&bench), Signal::QUIT).unwrap();
    assert_eq!(coordinator.exit_code(), Some(1));
    assert!(bench.read("coordinator.log").contains("cannot start the private Postgres again"));
}

#[test]
fn data_of_another_major_version_names_the_package_that_opens_it() {
    let bench = Bench::new();
    bench.league("qualifier = { min_games = 1, seats = 5 }", &[], 5);
    drop(PrivatePostgres::start(&bench.path("data")).unwrap());
    let version = bench.read("data/postgres/data/PG_VERSION");
    bench.write("data/postgres/data/PG_VERSION", "11\n");
    bench.run("run league.toml --data data").fails_with("sudo apt-get install postgresql-11");
    bench.write("data/postgres/data/PG_VERSION", version);
    bench.run("run league.toml --data data").ok();
}

#[test]
fn after_a_failover_a_coordinator_finds_the_primary_and_loses_no_game() {
    let (bench, binaries) = (Bench::new(), store::find_binaries(None).unwrap());
    let [standby_port, primary_port] = [free_port(), free_port()];
    let serve = |folder: &str, port: u16| {
        let flags = format!("-D data/postgres/{folder} -p {port} -h 127.0.0.1 -c unix_socket_directories=");
        let server = as_owner(&bench, binaries.join("postgres"), &flags);
        eventually(|| {
            finish(&mut bench.tool(binaries.join("pg_isready"), &format!("-h 127.0.0.1 -p {port}")))
                .code
                .filter(|&code| code == 0)
        });
        server
    };
    let sql = |port: u16, query: &str| {
        finish(
            bench.tool("psql", &format!("postgres://wolfleague@127.0.0.1:{port}/postgres -Atc")).arg(query),
        )
        .ok()
    };
    drop(PrivatePostgres::start(&bench.path("data")).unwrap());
    let mut primary = serve("data", primary_port);
    let copy = format!("-h 127.0.0.1 -p {primary_port} -U wolfleague -D data/postgres/standby -R -c fast -N");
    assert_eq!(as_owner(&bench, binaries.join("pg_basebackup"), &copy).exit_code(), Some(0));
    let mut standby = serve("standby", standby_port);

    // The standby comes first in the URL, and answers from the start.
    let url = format!("postgres://wolfleague@127.0.0.1:{standby_port},127.0.0.1:{primary_port}/postgres");
    let (coordinator, address) = start_coordinator(&bench, &format!("--database-url {url}"));
    let organizer =
        |line: &str| bench.run(&format!("league {line} {address} --token-file data/organizer.token"));
    bench.league("qualifier = { min_games = 3000, seats = 5 }", &[], 5);
    organizer("create league.toml --start").ok();
    let _worker =
        bench.start("worker.log", &format!("worker {address} --token-file data/worker.token --slots 1"));
    let counted =
        "SELECT string_agg(id || '/' || attempt, ' ' ORDER BY id) FROM matches WHERE state = 'done'";
    eventually(|| (sql(standby_port, counted).len() > 1).then_some(()));
    primary.signal(Signal::QUIT);
    primary.exit_code();
    let received = sql(standby_port, counted);
    assert_eq!(sql(standby_port, "SELECT pg_promote(wait_seconds => 300)"), "t\n");

    eventually(|| organizer("status cup").out.contains("finished").then_some(()));
    let at_the_end = sql(standby_port, counted);
    let at_the_end: std::collections::HashSet<&str> = at_the_end.split_whitespace().collect();
    assert!(
        at_the_end.len() == 3000 && received.split_whitespace().all(|attempt| at_the_end.contains(attempt))
    );
    organizer("verify cup").ok();
    drop(coordinator);
    standby.signal(Signal::INT);
    standby.exit_code();
}
