//! Finds the commit that is being built. Only this crate is built again after each commit.

use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn commit_of_checkout() -> Option<String> {
    // A source archive may have been unpacked inside some other repository.
    git(&["ls-files", "--error-unmatch", "build.rs"])?;
    // The log of HEAD grows with every commit and checkout.
    for file in ["HEAD", "logs/HEAD"] {
        let path = git(&["rev-parse", "--git-path", file])?;
        if std::path::Path::new(&path).exists() {
            println!("cargo::rerun-if-changed={path}");
        }
    }
    git(&["rev-parse", "--short=7", "HEAD"])
}

fn main() {
    println!("cargo::rerun-if-env-changed=WOLFLEAGUE_COMMIT");
    let commit = std::env::var("WOLFLEAGUE_COMMIT").ok().or_else(commit_of_checkout);
    let commit = commit.as_deref().unwrap_or("unknown");
    println!("cargo::rustc-env=WOLFLEAGUE_VERSION={} ({commit})", env!("CARGO_PKG_VERSION"));
}
