//! The flags that say where remote agents connect.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{bail, ensure};
use worker::remote::Door;

use crate::settings::read_pem;

#[derive(Clone, clap::Args)]
pub struct DoorArgs {
    /// Where remote agents connect, under rule set nlp
    #[arg(long, default_value = "127.0.0.1:8080", value_name = "IP:PORT")]
    pub agents_listen: SocketAddr,
    /// The certificate chain for remote agents' connections, in PEM
    #[arg(long, value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,
    /// Its key, in PEM
    #[arg(long, value_name = "FILE")]
    pub tls_key: Option<PathBuf>,
    /// Take remote agents without TLS on an address that is not loopback, as behind a proxy that has TLS
    #[arg(long)]
    pub allow_plaintext: bool,
}

impl DoorArgs {
    pub async fn open(&self) -> anyhow::Result<Door> {
        let (certificate, key) = (read_pem(self.tls_cert.as_deref())?, read_pem(self.tls_key.as_deref())?);
        let tls = match (&certificate, &key) {
            (Some(certificate), Some(key)) => Some((&certificate[..], &key[..])),
            (None, None) => None,
            _ => bail!("TLS needs both --tls-cert and --tls-key"),
        };
        ensure!(
            self.agents_listen.ip().is_loopback() || tls.is_some() || self.allow_plaintext,
            "teams' tokens would cross the network in the clear; give --tls-cert and --tls-key, or --allow-plaintext"
        );
        Door::open(self.agents_listen, tls).await.map_err(anyhow::Error::msg)
    }
}
