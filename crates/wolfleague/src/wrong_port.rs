//! Finds out whether a call has failed because `--coordinator` names the web site.

use std::sync::OnceLock;
use std::time::Duration;

use tonic::{Code, Status};
use ureq::http::Uri;
use ureq::tls::{Certificate, RootCerts, TlsConfig};

const PATIENCE: Duration = Duration::from_secs(3);

/// The address that this command has connected to, and the certificate that it is checked against.
static CONNECTED_TO: OnceLock<(String, Option<Vec<u8>>)> = OnceLock::new();

pub fn note_address(address: &str, authority: Option<&[u8]>) {
    let url = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
    CONNECTED_TO.get_or_init(|| (url, authority.map(Vec::from)));
}

/// Asks the address for a page, with no token.
fn grpc_port_behind(url: &str, authority: Option<&[u8]>) -> Option<u16> {
    let roots: Vec<Certificate<'static>> = match authority {
        Some(pem) => vec![Certificate::from_pem(pem).ok()?],
        None => rustls_native_certs::load_native_certs()
            .certs
            .iter()
            .map(|der| Certificate::from_der(der).to_owned())
            .collect(),
    };
    // It fails only if a provider has been installed already.
    let _ = rpc::crypto_provider().as_ref().clone().install_default();
    let config = ureq::Agent::config_builder()
        .proxy(None)
        .http_status_as_error(false)
        .max_redirects(0)
        .timeout_global(Some(PATIENCE))
        .tls_config(TlsConfig::builder().root_certs(RootCerts::from(roots)).build());
    let response = ureq::Agent::from(config.build()).head(url).call().ok()?;
    response.headers().get(rpc::GRPC_PORT_HEADER)?.to_str().ok()?.parse().ok()
}

pub fn explain(status: &Status) -> Option<String> {
    let is_no_answer_of_ours = std::error::Error::source(status).is_some()
        || [Code::Unimplemented, Code::Internal, Code::Unknown].contains(&status.code());
    let (url, authority) = CONNECTED_TO.get().filter(|_| is_no_answer_of_ours)?;
    let (port, uri) = (grpc_port_behind(url, authority.as_deref())?, url.parse::<Uri>().ok()?);
    let scheme = if uri.scheme_str() == Some("https") { "https://" } else { "" };
    Some(format!(
        "{url} is the web site. Its coordinator takes commands on port {port}, so try --coordinator {scheme}{}:{port}",
        uri.host()?
    ))
}
