use std::error::Error;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Status};

use crate::MAX_WORK_MESSAGE;
use crate::contest_client::ContestClient;
use crate::work_client::WorkClient;

/// A channel that sends a token with every call.
pub type Authorized = InterceptedService<Channel, Bearer>;

#[derive(Clone)]
pub struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

/// The way to a coordinator. It connects when first used, and again after a failure.
#[derive(Clone)]
pub struct Connection {
    endpoint: Endpoint,
    bearer: Bearer,
    /// The channel that new clients get, and since when.
    current: Arc<Mutex<(Channel, Instant)>>,
}

/// After this long, new clients get a new channel. So workers spread over all coordinators after a rollout.
const DIAL_AGAIN: Duration = Duration::from_secs(120);

impl Connection {
    /// `authority` is a PEM certificate to trust for `https`, in place of the system's.
    pub fn new(address: &str, token: Option<&str>, authority: Option<&[u8]>) -> Result<Self, String> {
        let url = if address.contains("://") { address.to_owned() } else { format!("http://{address}") };
        let unusable = |error: tonic::transport::Error| {
            format!("cannot use the coordinator address {address:?}: {}", causes(&error))
        };
        // Pings find a cut network, which would otherwise leave calls waiting for ever.
        let mut endpoint = Endpoint::from_shared(url.clone())
            .map_err(unusable)?
            .connect_timeout(Duration::from_secs(5))
            .http2_keep_alive_interval(Duration::from_secs(5))
            .keep_alive_timeout(Duration::from_secs(10));
        if url.starts_with("https://") {
            let tls = match authority {
                Some(pem) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem)),
                None => ClientTlsConfig::new().with_native_roots(),
            };
            endpoint = endpoint.tls_config(tls).map_err(unusable)?;
        }
        let header =
            token.map(|token| MetadataValue::try_from(format!("Bearer {}", token.trim()))).transpose();
        let mut header = header.map_err(|_| "the token has characters that no token has".to_owned())?;
        header.iter_mut().for_each(|header| header.set_sensitive(true));
        let current = Arc::new(Mutex::new((endpoint.connect_lazy(), Instant::now())));
        Ok(Self { endpoint, bearer: Bearer(header), current })
    }

    /// A channel closes once the last client that has it is dropped.
    fn channel(&self) -> Authorized {
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        // Only a runtime can dial.
        if current.1.elapsed() > DIAL_AGAIN && tokio::runtime::Handle::try_current().is_ok() {
            *current = (self.endpoint.connect_lazy(), Instant::now());
        }
        InterceptedService::new(current.0.clone(), self.bearer.clone())
    }

    pub fn work(&self) -> WorkClient<Authorized> {
        WorkClient::new(self.channel()).max_decoding_message_size(MAX_WORK_MESSAGE)
    }

    pub fn contest(&self) -> ContestClient<Authorized> {
        ContestClient::new(self.channel()).max_decoding_message_size(MAX_WORK_MESSAGE)
    }
}

/// An error with all that led to it.
pub fn causes(error: &(dyn Error + 'static)) -> String {
    let causes = std::iter::successors(error.source(), |&error| error.source()).map(ToString::to_string);
    // Many errors quote their source themselves.
    causes.fold(
        error.to_string(),
        |told, cause| if told.contains(&cause) { told } else { format!("{told}: {cause}") },
    )
}

/// A failed call in words for a person.
pub fn describe(status: &Status) -> String {
    match status.source() {
        Some(source) if causes(source).contains("frame with invalid size") => {
            "that address does not speak plain gRPC; check the port, and start it with https:// if it has TLS"
                .to_owned()
        }
        Some(source) => format!("cannot reach the coordinator: {}", causes(source)),
        None => status.message().to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn an_old_connection_is_dialled_again_although_it_is_still_open() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let connection = Connection::new(&listener.local_addr().unwrap().to_string(), None, None).unwrap();
        let mut open = Vec::new();
        for _ in 0..2 {
            let mut client = connection.work();
            tokio::spawn(async move { client.leave(crate::LeaveRequest::default()).await });
            open.push(listener.accept().await.unwrap());
            connection.current.lock().unwrap().1 -= 2 * DIAL_AGAIN;
        }
        assert_ne!(open[0].1, open[1].1);
        let renewed_at = || {
            connection.work();
            connection.current.lock().unwrap().1
        };
        assert_eq!(renewed_at(), renewed_at());
    }
}
