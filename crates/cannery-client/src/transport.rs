//! What carries a call, and how a call can fail on the way.

use candid::CandidType;
use candid::utils::ArgumentEncoder;
use serde::de::DeserializeOwned;

/// The outer result of a call. The inner one, where there is one, is the database's answer.
pub type CallResult<T> = Result<T, CallError>;

/// A call that brought no answer from the database. No client ever sends a call again by itself.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CallKind {
    /// Answered by one node.
    Query,
    /// Goes through consensus.
    Update,
}

/// Carries Candid to one canister and back. Whatever implements it is a [`Client`](crate::Client).
pub trait Transport {
    fn call(
        &self,
        kind: CallKind,
        method: &str,
        arguments: Vec<u8>,
    ) -> impl Future<Output = CallResult<Vec<u8>>>;
}

/// A client whose reads go through consensus; see [`Client::replicated`](crate::Client::replicated).
#[derive(Debug)]
pub struct Replicated<'c, T: ?Sized>(pub(crate) &'c T);

impl<T: Transport + ?Sized> Transport for Replicated<'_, T> {
    async fn call(&self, _: CallKind, method: &str, arguments: Vec<u8>) -> CallResult<Vec<u8>> {
        self.0.call(CallKind::Update, method, arguments).await
    }
}

/// Encodes before the future is made, so that the future holds bytes and not the arguments.
pub(crate) fn call<T: Transport + ?Sized, A: ArgumentEncoder, R: CandidType + DeserializeOwned>(
    transport: &T,
    kind: CallKind,
    method: String,
    arguments: A,
) -> impl Future<Output = CallResult<R>> + use<'_, T, A, R> {
    let arguments =
        candid::encode_args(arguments).map_err(|error| CallError::NotRun(error.to_string()));
    async move {
        let reply = transport.call(kind, &method, arguments?).await?;
        let mut config = candid::DecoderConfig::new();
        config
            .set_skipping_quota(10_000 + 10 * reply.len())
            .set_full_error_message(false);
        candid::utils::decode_one_with_config(&reply, &config)
            .map_err(|error| CallError::BadReply(error.to_string()))
    }
}
