//! The scripts that make and replace a deployment's secrets, and the version that its files name.

use crate::cluster::logged_address;
use crate::support::{Bench, Ran, Running, finish};

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../deploy");

fn script(bench: &Bench, name: &str, line: &str) -> Ran {
    finish(&mut bench.tool(format!("{DEPLOY}/{name}"), line))
}

fn openssl(bench: &Bench, line: &str) -> Ran {
    finish(&mut bench.tool("openssl", line))
}

#[test]
fn make_secrets_adds_names_and_renews_a_certificate_and_leaves_the_rest() {
    let bench = Bench::new();
    let make = |hosts: &str| script(&bench, "make-secrets", &format!("s {hosts}"));
    let verify =
        |flags: &str| openssl(&bench, &format!("verify -CAfile s/ca_cert {flags} s/coordinator_cert"));
    let lasting = || ["ca_cert", "worker_token", "database_url"].map(|file| bench.read(&format!("s/{file}")));
    make("First.example.org").ok();
    let before = lasting();
    assert_eq!(make("first.example.org").ok(), "");
    make("https://second.example.org:7600").fails_with("neither a host name nor an IP address");
    assert!(make("second.example.org 192.0.2.7 2001:db8::7").ok().contains("Made coordinator_cert"));
    assert_eq!(make("2001:db8::7").ok(), "");

    let with_names = "x509 -copy_extensions copy";
    openssl(
        &bench,
        &format!("{with_names} -x509toreq -in s/coordinator_cert -key s/coordinator_key -out request"),
    )
    .ok();
    let briefly = "-CA s/ca_cert -CAkey s/ca_key -set_serial 1 -days 30";
    openssl(&bench, &format!("{with_names} -req -in request {briefly} -out s/coordinator_cert")).ok();
    assert!(make("").ok().contains("Made coordinator_cert"));
    openssl(&bench, "x509 -in s/coordinator_cert -checkend 60000000").ok();
    for name in
        ["hostname first.example.org", "hostname second.example.org", "ip 192.0.2.7", "ip 2001:db8::7"]
    {
        verify(&format!("-verify_{name}")).ok();
    }
    assert_eq!(lasting(), before);

    openssl(&bench, "req -x509 -key s/coordinator_key -subj /CN=public -days 5 -out s/coordinator_cert").ok();
    let public = bench.read("s/coordinator_cert");
    assert!(make("third.example.org").ok().contains("another authority issued it"));
    assert_eq!(bench.read("s/coordinator_cert"), public);

    std::fs::remove_file(bench.path("s/ca_cert")).unwrap();
    make("").fails_with("has no ca_cert. Restore it");
    bench.write("s/coordinator_cert", "");
    make("").fails_with("coordinator_cert is not a certificate");
}

#[test]
fn a_rotation_goes_no_further_than_a_step_that_broke_off() {
    let bench = Bench::new();
    let rotate = |step: &str| script(&bench, "rotate-secrets", &format!("s authority {step}"));
    script(&bench, "make-secrets", "s").ok();
    rotate("add").ok();
    assert!(rotate("add").ok().contains("goes on with an earlier rotation"));
    bench.write("s/postgres_cert", "damaged");
    rotate("switch").fails_with("postgres_cert is not a certificate");
    rotate("retire").fails_with("the step switch was interrupted");
    std::fs::remove_file(bench.path("s/postgres_cert")).unwrap();
    rotate("switch").ok();
    rotate("retire").ok();
    openssl(&bench, "verify -CAfile s/ca_cert s/coordinator_cert s/postgres_cert").ok();
}

#[test]
fn a_token_file_is_rotated_however_an_editor_has_saved_it() {
    let token = "0123456789abcdef".repeat(3);
    let marked = format!("\u{feff}{token}\r\n");
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [token.clone().into_bytes(), marked.into_bytes(), utf16] {
        let bench = Bench::new();
        script(&bench, "make-secrets", "s").ok();
        bench.write("s/worker_token", saved);
        script(&bench, "rotate-secrets", "s tokens add").ok();
        script(&bench, "rotate-secrets", "s tokens switch").ok();
        assert_eq!(bench.read("s/worker_token").split_once('\n').unwrap().1, format!("{token}\n"));
    }
}

/// Starts a coordinator with the secrets in `folder`, and gives its address.
fn coordinator_with(bench: &Bench, folder: &str) -> (Running, String) {
    let flags = format!(
        "--data data --listen 127.0.0.1:0 --http 127.0.0.1:0 --log-format json --tls-cert {folder}/coordinator_cert \
         --tls-key {folder}/coordinator_key --organizer-token-file {folder}/organizer_token"
    );
    let log = format!("{folder}.log");
    (bench.start(&log, &format!("coordinator {flags}")), logged_address(bench, &log, "serving gRPC"))
}

#[test]
fn each_step_of_a_rotation_works_with_the_one_before_it() {
    let bench = Bench::new();
    let _postgres = store::PrivatePostgres::start(&bench.path("data")).unwrap();
    let rotate = |kind: &str, step: &str| script(&bench, "rotate-secrets", &format!("s {kind} {step}"));
    let keep_as = |folder: &str| finish(&mut bench.tool("cp", &format!("-r s {folder}"))).ok();
    let call = |address: &str, authority: &str, token: &str| {
        let secrets = format!("--ca {authority}/ca_cert --token-file {token}/organizer_token");
        bench.run(&format!("league workers --coordinator https://{address} {secrets}"))
    };
    script(&bench, "make-secrets", "s").ok();
    keep_as("first");
    let (mut earlier_step, mut earlier) = ("first", coordinator_with(&bench, "first"));
    for (step, out_of_order) in [("add", "switch"), ("switch", "retire"), ("retire", "add")] {
        for kind in ["tokens", "authority"] {
            rotate(kind, out_of_order).fails_with("the step");
            rotate(kind, step).ok();
            assert_eq!(rotate(kind, step).code == Some(0), step != "retire");
        }
        keep_as(step);
        call(&earlier.1, step, step).ok();
        let later = coordinator_with(&bench, step);
        call(&later.1, earlier_step, earlier_step).ok();
        (earlier_step, earlier) = (step, later);
    }
    call(&earlier.1, "first", "retire").fails_with("certificate");
    call(&earlier.1, "retire", "first").fails_with("token");
}

#[test]
fn the_deployments_files_name_this_version() {
    for (file, before, times) in [
        ("compose.yaml", "${TAG:-", 4),
        ("tests/standby.yaml", "${TAG:-", 1),
        ("kubernetes/kustomization.yaml", "newTag: ", 2),
    ] {
        let text = std::fs::read_to_string(format!("{DEPLOY}/{file}")).unwrap();
        assert_eq!(text.matches(&format!("{before}{}", env!("CARGO_PKG_VERSION"))).count(), times, "{file}");
    }
}
