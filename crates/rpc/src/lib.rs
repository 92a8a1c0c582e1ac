//! The gRPC API, generated from `proto/`. Its messages also serve as the JSON that commands and
//! pages print, and as the rows that the store reads, so each is defined once.

mod client;
mod convert;
mod judging;
mod replaced;
mod standings;
mod version;

pub use client::{Authorized, Connection, causes, describe};
pub use convert::{KINDS_OF_SLIP, Verdict, past_tolerance, printable_line, printable_text};
pub use judging::OVERALL;
pub use standings::standings_rows;
pub use version::{set_version, version};

tonic::include_proto!("wolfleague.v1");

/// For gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Every answer of the web site has this header, for a client that has come to the wrong port.
pub const GRPC_PORT_HEADER: &str = "wolfleague-grpc-port";

/// The size of the pieces that archives are sent and stored in.
pub const CHUNK_BYTES: usize = 1 << 20;

/// The largest message of the Work service: a report on the longest set.
pub const MAX_WORK_MESSAGE: usize = 128 << 20;

/// The most bundles that a request for work may name as warm.
pub const MAX_WARM: usize = 1000;

/// The most leagues that a request for work may leave out.
pub const MAX_EXCEPTED_LEAGUES: usize = 100;

/// The most runtimes and libraries that a worker may list.
pub const MAX_SOFTWARE: usize = 2000;

/// The cryptography of every TLS connection.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the alternative takes minutes to build"
)]
pub fn crypto_provider() -> std::sync::Arc<rustls::crypto::CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}

/// The settings of a TLS server, from its certificate chain and its key in PEM.
pub fn tls_server_config(
    certificate: &[u8],
    key: &[u8],
) -> Result<std::sync::Arc<rustls::ServerConfig>, Box<dyn std::error::Error + Send + Sync>> {
    use rustls::pki_types::pem::PemObject;
    use rustls::pki_types::{CertificateDer, PrivateKeyDer};

    let chain = CertificateDer::pem_slice_iter(certificate).collect::<Result<_, _>>()?;
    let config = rustls::ServerConfig::builder_with_provider(crypto_provider())
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_single_cert(chain, PrivateKeyDer::from_pem_slice(key)?)?;
    Ok(config.into())
}

/// Whether this is a SHA-256 in hexadecimal, as archives are named.
pub fn is_sha256(text: &str) -> bool {
    text.len() == 64 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// What a worker must have to play a match under rule set `nlp`.
pub const REMOTE_RUNTIME: &str = "remote";

/// The one refusal of a remote team's token that also ends the connections that it has.
pub const TOKEN_IS_NOT_VALID: &str = "the token is wrong, or has been revoked";
