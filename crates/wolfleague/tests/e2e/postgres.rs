//! Other people's Postgres: behind TLS or PgBouncer, with few rights, or not meant for us at all.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use crate::support::{Bench, Running, eventually, finish};

pub fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Writes `cert.pem` and `key.pem`, marked as an authority's, as `openssl req -x509` does by default.
fn self_signed(bench: &Bench) {
    let request =
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem";
    finish(
        &mut bench.tool("openssl", &format!("{request} -subj /CN=test -addext subjectAltName=IP:127.0.0.1")),
    )
    .ok();
}

/// A server on loopback that takes TLS.
struct Server {
    process: Running,
    port: u16,
    bench: Bench,
}

impl Server {
    fn start() -> Self {
        let (bench, port) = (Bench::new(), free_port());
        self_signed(&bench);
        drop(store::PrivatePostgres::start(&bench.path("data")).unwrap());
        finish(&mut bench.tool("cp", "cert.pem key.pem data/postgres/data/")).ok();
        finish(&mut bench.tool("chown", "-R --reference=data/postgres data/postgres")).ok();
        let tls = "-c ssl=on -c ssl_cert_file=cert.pem -c ssl_key_file=key.pem";
        let flags = format!("-D data/postgres/data -p {port} -h 127.0.0.1 -c unix_socket_directories= {tls}");
        let process = as_owner(&bench, store::find_binaries(None).unwrap().join("postgres"), &flags);
        let server = Self { process, port, bench };
        eventually(|| (server.doctor("").code == Some(0)).then_some(()));
        server
    }

    fn url(&self, user: &str) -> String {
        format!("postgres://{user}@127.0.0.1:{}/postgres", self.port)
    }

    fn doctor(&self, rest: &str) -> crate::support::Ran {
        self.bench.run(&format!("doctor --database-url {}{rest}", self.url("wolfleague")))
    }

    fn sql(&self, query: &str) -> String {
        finish(self.bench.tool("psql", &format!("{} -Atc", self.url("wolfleague"))).arg(query)).ok()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.signal(rustix::process::Signal::INT);
        self.process.exit_code();
    }
}

/// Neither Postgres nor PgBouncer runs as root.
pub fn as_owner(bench: &Bench, program: impl AsRef<std::path::Path>, flags: &str) -> Running {
    let owner = std::fs::metadata(bench.path("data/postgres")).unwrap().uid();
    Running(bench.tool(program, flags).uid(owner).stderr(Stdio::null()).spawn().unwrap())
}

#[test]
fn postgres_is_reached_over_tls_that_is_checked_as_far_as_the_url_asks() {
    let (server, stranger) = (Server::start(), Bench::new());
    self_signed(&stranger);
    for (rest, protection) in [
        ("?sslmode=disable", "without TLS"),
        ("?sslmode=prefer", "over unverified TLS"),
        ("?sslmode=verify-full&sslrootcert=cert.pem", "over verified TLS"),
        (" --database-ca cert.pem", "over verified TLS"),
    ] {
        assert!(server.doctor(rest).ok().contains(protection), "{rest}");
    }
    server.doctor("?sslmode=require").fails_with("certificate");
    server
        .doctor(&format!(" --database-ca {}", stranger.path("cert.pem").display()))
        .fails_with("certificate");
    let other_name = server.url("wolfleague").replace("127.0.0.1", "localhost");
    server
        .bench
        .run(&format!("doctor --database-url {other_name}?sslrootcert=cert.pem"))
        .fails_with("certificate");
}

#[test]
fn reading_commands_create_nothing_and_the_others_name_their_database_or_the_missing_right() {
    let server = Server::start();
    let with_url = |line: &str, user: &str| {
        finish(server.bench.tool(crate::support::BINARY, line).env("DATABASE_URL", server.url(user)))
    };
    with_url("export cup --logs out", "wolfleague").fails_with("holds no leagues");
    assert_eq!(server.sql("SELECT count(*) FROM pg_tables WHERE schemaname = 'public'"), "0\n");
    server.bench.league("qualifier = { min_games = 2, seats = 5 }", &[], 5);
    server.sql("CREATE USER guest");
    with_url("run league.toml --data other", "guest")
        .fails_with("permission denied for schema public; the user must be able");
    let ran = with_url("run league.toml --data other", "wolfleague");
    assert!(ran.err.contains(&format!("Using the database \"postgres\" on 127.0.0.1:{}", server.port)));
    ran.ok();
    let unindexed = "SELECT conname FROM pg_constraint c WHERE contype = 'f'
        AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = c.conrelid AND indkey[0] = c.conkey[1] AND indpred IS NULL)";
    assert_eq!(server.sql(unindexed), "");
}

#[test]
fn a_league_plays_through_pgbouncer_in_session_mode_and_is_told_to_use_that() {
    let server = Server::start();
    let bench = &server.bench;
    bench.league("qualifier = { min_games = 20, seats = 5 }", &[], 5);
    bench.write("users.txt", "\"wolfleague\" \"\"\n");
    for mode in ["transaction", "session"] {
        let port = free_port();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = trust\nauth_file = users.txt\npool_mode = {mode}\n",
            server.port
        );
        bench.write("pgbouncer.ini", settings);
        let _pooler = as_owner(bench, "/usr/sbin/pgbouncer", "pgbouncer.ini");
        eventually(|| std::net::TcpStream::connect(("127.0.0.1", port)).ok());
        let ran = bench.run(&format!(
            "run league.toml --data other --database-url postgres://wolfleague@127.0.0.1:{port}/postgres"
        ));
        if mode == "session" {
            assert!(ran.ok().contains("20 games"))
        } else {
            ran.fails_with("pool_mode = session")
        }
    }
}
