//! What a client has seen of a database, so that it never shows an older state.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cannery_types::__private::wire::stamp;
use cannery_types::TransactionId;

use crate::{CallError, CallResult};

/// The newest state of one database that a client has written or read. Clones share it.
///
/// See [`Transport::watermark`](crate::Transport::watermark).
#[derive(Debug, Clone, Default)]
pub struct Watermark {
    seen: Arc<Mutex<Seen>>,
    /// The latest transactions that this client began.
    begun: Arc<Mutex<VecDeque<TransactionId>>>,
    pub(crate) unpacked_batches: Arc<AtomicU32>,
}

const MAX_BEGUN: usize = 256;

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Seen {
    /// The oldest canister version that may answer.
    pub(crate) version: u64,
    /// How many updates have ended without telling their version.
    unstamped: u64,
    /// How many of those are older than `version`, as a later call through consensus showed.
    covered: u64,
}

impl Seen {
    /// Whether an answer from `version` or later has all of this client's writes.
    pub(crate) fn is_complete(&self) -> bool {
        self.covered == self.unstamped
    }
}

impl Watermark {
    fn lock(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn seen(&self) -> Seen {
        *self.lock()
    }

    pub(crate) fn note_begun(&self, transaction: TransactionId) {
        let mut begun = self.begun.lock().unwrap_or_else(PoisonError::into_inner);
        begun.push_front(transaction);
        begun.truncate(MAX_BEGUN);
    }

    pub(crate) fn has_begun(&self, transaction: TransactionId) -> bool {
        let begun = self.begun.lock().unwrap_or_else(PoisonError::into_inner);
        begun.contains(&transaction)
    }

    pub(crate) fn raise(&self, version: u64) {
        let mut seen = self.lock();
        seen.version = seen.version.max(version);
    }

    /// Takes the version from a call through consensus, which was sent when things stood as in `before`.
    pub(crate) fn settle(&self, before: Seen, version: u64) {
        let mut seen = self.lock();
        seen.covered = seen.covered.max(before.unstamped);
        // Consensus is never behind, so then the count began again, as when a local network restarts.
        let has_restarted = version < before.version && seen.version == before.version;
        if has_restarted || version > seen.version {
            seen.version = version;
        }
    }

    pub(crate) fn begin_update(&self) -> PendingUpdate<'_> {
        PendingUpdate {
            watermark: self,
            before: self.seen(),
            is_accounted_for: false,
        }
    }

    /// Watches an update that was made through `Transport::call` itself, such as one of the canister's own methods.
    #[cfg(any(feature = "ic-agent", feature = "pocket-ic"))]
    pub(crate) async fn watch<F: Future<Output = CallResult<Vec<u8>>>>(
        &self,
        arguments: Vec<u8>,
        send: impl FnOnce(Vec<u8>) -> F,
    ) -> CallResult<Vec<u8>> {
        if stamp::is_marked(&arguments) {
            return send(arguments).await;
        }
        let update = self.begin_update();
        let answer = send(arguments).await;
        // It asked for no stamp, so bytes that look like one are something else.
        if answer.is_err() {
            update.finish(&answer);
        }
        answer
    }
}

/// An update on its way. If it is dropped, as when its future is, it may still be applied.
pub(crate) struct PendingUpdate<'w> {
    watermark: &'w Watermark,
    before: Seen,
    is_accounted_for: bool,
}

impl PendingUpdate<'_> {
    pub(crate) fn finish(mut self, answer: &CallResult<Vec<u8>>) {
        if matches!(answer, Err(CallError::NotRun(_))) {
            self.is_accounted_for = true;
        } else if let Some(found) = version_of(answer) {
            // An update leaves the version higher than it found it.
            self.watermark.settle(self.before, found.saturating_add(1));
            self.is_accounted_for = true;
        }
    }
}

impl Drop for PendingUpdate<'_> {
    fn drop(&mut self) {
        if !self.is_accounted_for {
            self.watermark.lock().unstamped += 1;
        }
    }
}

pub(crate) fn version_of(answer: &CallResult<Vec<u8>>) -> Option<u64> {
    stamp::version_of(answer.as_ref().ok()?)
}
