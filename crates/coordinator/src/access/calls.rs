//! Caps the gRPC calls that one token has in progress, over all its connections.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::{Caller, Code, Error, Result, TokenRole};

/// All visitors without a token count as one, and a fleet of workers often shares a token.
fn most_calls(role: Option<TokenRole>) -> usize {
    match role {
        Some(TokenRole::Entrant) => 64,
        Some(TokenRole::Organizer) => 256,
        None => 1024,
        Some(TokenRole::Worker) => 16_384,
    }
}

/// The number of calls by the id of their token.
#[derive(Clone, Default)]
pub(crate) struct Calls(Arc<Mutex<HashMap<Option<i64>, usize>>>);

/// A call is in progress until this is dropped.
pub(crate) struct Call {
    calls: Calls,
    token: Option<i64>,
}

impl Calls {
    pub fn begin(&self, caller: &Caller) -> Result<Call> {
        let holder = caller.holder().ok();
        let (token, most) = (holder.map(|holder| holder.id), most_calls(holder.map(|holder| holder.role)));
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let count = counts.entry(token).or_default();
        if *count >= most {
            let whose = if token.is_some() { "with this token" } else { "without a token" };
            let message =
                format!("{most} calls {whose} are in progress, which is the limit; try again shortly");
            return Err(Error::Refused(Code::ResourceExhausted, message));
        }
        *count += 1;
        Ok(Call { calls: self.clone(), token })
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        let mut counts = self.calls.0.lock().unwrap_or_else(PoisonError::into_inner);
        counts.entry(self.token).and_modify(|count| *count -= 1);
    }
}
