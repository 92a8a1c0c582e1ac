//! What agents can use on the workers, so that entrants can build against the same versions.

use crate::{Caller, Coordinator, Result, invalid};

const MAX_NAME_CHARS: usize = 100;

impl Coordinator {
    pub(crate) async fn describe_worker(
        &self,
        caller: &Caller,
        mut request: rpc::DescribeRequest,
    ) -> Result<()> {
        let worker = self.worker(caller, &request.key).await?;
        if request.software.len() > rpc::MAX_SOFTWARE {
            return Err(invalid(format!(
                "a worker lists at most {} runtimes and libraries",
                rpc::MAX_SOFTWARE
            )));
        }
        for rpc::Software { runtime, name, version } in &mut request.software {
            for text in [runtime, name, version] {
                *text = rpc::printable_line(text, MAX_NAME_CHARS);
            }
        }
        Ok(self.store.session().await?.db().set_software(&worker, &request.software).await?)
    }

    pub async fn software(&self) -> Result<rpc::ListSoftwareResponse> {
        Ok(self.store.session().await?.db().software(self.options.lease).await?)
    }
}
