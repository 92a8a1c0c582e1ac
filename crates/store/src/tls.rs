//! Decides whether to trust the certificate that Postgres shows.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::{Error, Result};

#[derive(Debug)]
pub(crate) struct Verifier {
    /// `None` accepts any certificate, as `sslmode=prefer` does.
    authorities: Option<Arc<WebPkiServerVerifier>>,
    /// The certificates that the operator has named. The server may show one of them as its own.
    named: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
    has_seen_one: AtomicBool,
}

fn unusable(error: impl ToString) -> Error {
    Error::Setup(format!("cannot set up TLS to Postgres: {}", error.to_string()))
}

/// A certificate that Postgres's manual makes has its name in the subject only, which nothing checks any more.
fn check_name_if_any(
    certificate: &CertificateDer<'_>,
    name: &ServerName<'_>,
) -> std::result::Result<(), rustls::Error> {
    match rustls::client::verify_server_name(&ParsedCertificate::try_from(certificate)?, name) {
        Err(rustls::Error::InvalidCertificate(CertificateError::NotValidForNameContext {
            presented,
            ..
        })) if presented.is_empty() => Ok(()),
        checked => checked,
    }
}

impl Verifier {
    pub fn accepting_any() -> Self {
        let algorithms = rpc::crypto_provider().signature_verification_algorithms;
        Self { authorities: None, named: Vec::new(), algorithms, has_seen_one: false.into() }
    }

    /// Trusts the certificates in `authority`, or else the system's.
    pub fn trusting(authority: Option<&[u8]>) -> Result<Self> {
        let named: Vec<_> =
            authority.into_iter().flat_map(CertificateDer::pem_slice_iter).flatten().collect();
        let certificates =
            if authority.is_some() { named.clone() } else { rustls_native_certs::load_native_certs().certs };
        let mut roots = rustls::RootCertStore::empty();
        if roots.add_parsable_certificates(certificates).0 == 0 {
            return Err(unusable(
                "found no certificate to check the server's against; name one with --database-ca or sslrootcert",
            ));
        }
        let authorities = WebPkiServerVerifier::builder_with_provider(roots.into(), rpc::crypto_provider());
        Ok(Self { authorities: Some(authorities.build().map_err(unusable)?), named, ..Self::accepting_any() })
    }

    /// Whether any connection has been encrypted.
    pub fn has_seen_a_certificate(&self) -> bool {
        self.has_seen_one.load(Ordering::Relaxed)
    }

    pub fn connector(self: &Arc<Self>) -> Result<MakeRustlsConnect> {
        let builder = rustls::ClientConfig::builder_with_provider(rpc::crypto_provider());
        let builder = builder.with_safe_default_protocol_versions().map_err(unusable)?;
        let config = builder.dangerous().with_custom_certificate_verifier(self.clone()).with_no_client_auth();
        Ok(MakeRustlsConnect::new(config))
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> std::result::Result<ServerCertVerified, rustls::Error> {
        self.has_seen_one.store(true, Ordering::Relaxed);
        let Some(authorities) = &self.authorities else { return Ok(ServerCertVerified::assertion()) };
        match authorities.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // A self-signed certificate is usually marked as an authority's, which no server may show. Its
            // dates have been checked before that.
            Err(rustls::Error::InvalidCertificate(
                CertificateError::Other(_) | CertificateError::NotValidForNameContext { .. },
            )) if self.named.contains(certificate) => {
                check_name_if_any(certificate, name).map(|()| ServerCertVerified::assertion())
            }
            verified => verified,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        match self.authorities {
            Some(_) => verify_tls12_signature(message, certificate, signature, &self.algorithms),
            None => Ok(HandshakeSignatureValid::assertion()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> std::result::Result<HandshakeSignatureValid, rustls::Error> {
        match self.authorities {
            Some(_) => verify_tls13_signature(message, certificate, signature, &self.algorithms),
            None => Ok(HandshakeSignatureValid::assertion()),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
