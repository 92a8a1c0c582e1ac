//! The gRPC API, generated from `proto/`. Its messages also serve as the JSON that commands and
//! pages print, and as the rows that the store reads, so each is defined once.

mod client;
mod convert;

pub use client::{Authorized, Connection, causes, describe};
pub use convert::{KINDS_OF_SLIP, Verdict, past_tolerance, printable_line, printable_text};

tonic::include_proto!("wolfleague.v1");

/// For gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// The size of the pieces that archives are sent and stored in.
pub const CHUNK_BYTES: usize = 1 << 20;

/// The largest message of the Work service: a report on the longest set.
pub const MAX_WORK_MESSAGE: usize = 128 << 20;

/// The cryptography of every TLS connection.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but the alternative takes minutes to build"
)]
pub fn crypto_provider() -> std::sync::Arc<rustls::crypto::CryptoProvider> {
    rustls::crypto::ring::default_provider().into()
}
