//! Lets the reports that wait for a league's lock share one transaction. They wait here, too, instead of
//! each holding a database connection that heartbeats need.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};

use tokio::sync::oneshot;

use crate::{Error, Result};

/// One turn takes further items while it weighs less than this.
const FULL: usize = 2000;

struct Waiting<T, R> {
    item: T,
    weight: usize,
    reply: oneshot::Sender<R>,
}

pub(crate) struct GroupCommit<T, R> {
    waiting: Mutex<VecDeque<Waiting<T, R>>>,
    turn: tokio::sync::Mutex<()>,
}

impl<T, R> Default for GroupCommit<T, R> {
    fn default() -> Self {
        Self { waiting: Mutex::default(), turn: tokio::sync::Mutex::default() }
    }
}

impl<T, R: Clone> GroupCommit<T, R> {
    fn queue(&self) -> MutexGuard<'_, VecDeque<Waiting<T, R>>> {
        self.waiting.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self) -> (Vec<T>, Vec<oneshot::Sender<R>>) {
        let (mut queue, mut weight) = (self.queue(), 0);
        let next = || {
            let next = (weight < FULL).then(|| queue.pop_front())??;
            weight += next.weight;
            Some((next.item, next.reply))
        };
        std::iter::from_fn(next).unzip()
    }

    /// Returns the outcome of the turn that dealt with `item`, whichever caller's `work` that was. If
    /// that turn fails or is dropped, all its callers fail.
    pub async fn commit<F>(&self, item: T, weight: usize, work: impl Fn(Vec<T>) -> F) -> Result<R>
    where
        F: Future<Output = Result<R>>,
    {
        let (reply, mut outcome) = oneshot::channel();
        self.queue().push_back(Waiting { item, weight, reply });
        loop {
            let _turn = tokio::select! {
                biased;
                outcome = &mut outcome => return outcome.map_err(|_| Error::Fault("a shared transaction failed".to_owned())),
                turn = self.turn.lock() => turn,
            };
            let (items, replies) = self.take();
            if !items.is_empty() {
                let done = work(items).await?;
                // A caller that has gone asks again.
                replies.into_iter().for_each(|reply| _ = reply.send(done.clone()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn echo(items: Vec<u8>) -> Result<Vec<u8>> {
        tokio::task::yield_now().await;
        if items.contains(&0) { Err(Error::Fault("zero".to_owned())) } else { Ok(items) }
    }

    async fn three(items: [u8; 3], weight: usize) -> [Option<Vec<u8>>; 3] {
        let group = GroupCommit::default();
        let [a, b, c] = items.map(|item| group.commit(item, weight, echo));
        let (a, b, c) = tokio::join!(biased; a, b, c);
        [a, b, c].map(Result::ok)
    }

    #[tokio::test]
    async fn those_that_wait_share_a_turn_unless_it_is_full() {
        assert_eq!(three([1, 2, 3], 1).await, [vec![1], vec![2, 3], vec![2, 3]].map(Some));
        assert_eq!(three([1, 2, 3], FULL).await, [vec![1], vec![2], vec![3]].map(Some));
    }

    #[tokio::test]
    async fn a_turn_that_fails_fails_its_own_callers_only() {
        assert_eq!(three([1, 0, 3], 1).await, [Some(vec![1]), None, None]);
        assert_eq!(three([0, 2, 3], 1).await, [None, Some(vec![2, 3]), Some(vec![2, 3])]);
    }
}
