//! What carries a call, and how a call can fail on the way.

use std::sync::atomic::Ordering;

use crate::Watermark;
use crate::exchange::{Access, exchange};

/// The outer result of a call. The inner one, where there is one, is the database's answer.
pub type CallResult<T> = Result<T, CallError>;

/// A call that brought no answer from the database. No client sends a write again that may have been applied.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CallError {
    /// It was refused, never arrived or was undone, so it changed nothing and can be sent again.
    #[error("the call did not run: {0}")]
    NotRun(String),
    /// It may have been applied. Send it again only if it has an idempotency key.
    #[error("the call's outcome is unknown: {0}")]
    OutcomeUnknown(String),
    /// It ran, but what came back is not what this client expects. Whether it applied is unknown.
    #[error("the reply cannot be read: {0}")]
    BadReply(String),
    /// Reading or writing a backup's file failed.
    #[error("{0}")]
    Io(String),
}

impl CallError {
    /// Whether the call surely changed nothing.
    pub fn did_not_run(&self) -> bool {
        matches!(self, Self::NotRun(_))
    }

    /// By the Internet Computer's reject code.
    pub(crate) fn rejected(code: u32, message: String) -> Self {
        // Transient, invalid destination, rejected by the canister, and trapped.
        if (2..=5).contains(&code) {
            Self::NotRun(message)
        } else {
            Self::OutcomeUnknown(message)
        }
    }
}

/// How a call travels.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallKind {
    /// Answered by one node.
    Query,
    /// Goes through consensus.
    Update,
}

/// Carries a call's bytes to one canister and back. Whatever implements it is a [`Client`](crate::Client).
///
/// One that logs another's calls:
///
/// ```
/// use cannery::prelude::*;
///
/// struct Logged<T>(T);
///
/// impl<T: Transport> Transport for Logged<T> {
///     async fn call(&self, kind: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
///         println!("{kind:?} {method}, {} bytes", arguments.len());
///         self.0.call(kind, method, arguments).await
///     }
///
///     fn watermark(&self) -> Option<&Watermark> {
///         self.0.watermark()
///     }
/// }
///
/// async fn is_admin(transport: impl Transport) -> CallResult<bool> {
///     Ok(Logged(transport).my_perms().await?.admin)
/// }
/// ```
pub trait Transport {
    /// Sends Candid `arguments` to `method`, and gives the reply's bytes. Give [`CallError::NotRun`] only if the call
    /// surely changed nothing.
    fn call(
        &self,
        kind: CallKind,
        method: &str,
        arguments: Vec<u8>,
    ) -> impl Future<Output = CallResult<Vec<u8>>>;

    /// Where to remember the newest state that this transport has written or read.
    ///
    /// A query is answered by one node, which may lag. With a watermark, an older answer is never shown: the read is
    /// sent again, in the end through consensus. Without one, reads in a transaction always go through consensus, and
    /// other reads may miss the latest writes.
    fn watermark(&self) -> Option<&Watermark> {
        None
    }

    /// Makes a call of the kind that its access needs, as often as the watermark asks.
    #[doc(hidden)]
    fn call_for_access(
        &self,
        access: Access,
        method: &str,
        arguments: Vec<u8>,
    ) -> impl Future<Output = CallResult<Vec<u8>>> {
        exchange(self, access, method, arguments)
    }

    /// How many more batches go as plain Candid, because the database could not unpack one. This sets it to what
    /// `change` gives, and returns what it was.
    #[doc(hidden)]
    fn change_unpacked_batches(&self, change: fn(u32) -> u32) -> u32 {
        let Some(watermark) = self.watermark() else {
            return 0;
        };
        let count = watermark.unpacked_batches.load(Ordering::Relaxed);
        watermark
            .unpacked_batches
            .store(change(count), Ordering::Relaxed);
        count
    }
}

/// A client whose reads go through consensus; see [`Client::replicated`](crate::Client::replicated).
#[derive(Debug)]
pub struct Replicated<'c, T: ?Sized>(pub(crate) &'c T);

impl<T: Transport + ?Sized> Transport for Replicated<'_, T> {
    async fn call(&self, _: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        self.0.call(CallKind::Update, method, arguments).await
    }

    fn watermark(&self) -> Option<&Watermark> {
        self.0.watermark()
    }

    fn change_unpacked_batches(&self, change: fn(u32) -> u32) -> u32 {
        self.0.change_unpacked_batches(change)
    }
}
