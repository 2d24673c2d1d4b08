//! One call of an endpoint: its encoding, and whether one node's answer will do.

use candid::utils::ArgumentEncoder;
use candid::{CandidType, Reserved};
use cannery_types::__private::stamp;
use cannery_types::{DbmsError, DbmsResult, TransactionId};
use serde::de::DeserializeOwned;

use crate::watermark::version_of;
use crate::{CallError, CallKind, CallResult, Transport, Watermark};

/// Another node may answer the second time.
const QUERY_ATTEMPTS: usize = 2;

/// What an endpoint does.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Read,
    ReadIn(Option<TransactionId>),
    Write,
}

impl Access {
    fn is_read_in_transaction(self) -> bool {
        matches!(self, Self::ReadIn(Some(_)))
    }
}

/// Encodes before the future is made, so that the future holds bytes and not the arguments.
pub(crate) fn call<T: Transport + ?Sized, A: ArgumentEncoder, R: CandidType + DeserializeOwned>(
    transport: &T,
    access: Access,
    method: String,
    arguments: A,
) -> impl Future<Output = CallResult<R>> + use<'_, T, A, R> {
    let arguments =
        candid::encode_args(arguments).map_err(|error| CallError::NotRun(error.to_string()));
    async move { decode(&exchange(transport, access, &method, arguments?).await?) }
}

fn decode<R: CandidType + DeserializeOwned>(reply: &[u8]) -> CallResult<R> {
    let mut config = candid::DecoderConfig::new();
    config
        .set_skipping_quota(10_000 + 10 * reply.len())
        .set_full_error_message(false);
    candid::utils::decode_one_with_config(reply, &config)
        .map_err(|error| CallError::BadReply(error.to_string()))
}

async fn exchange<T: Transport + ?Sized>(
    transport: &T,
    access: Access,
    method: &str,
    mut arguments: Vec<u8>,
) -> CallResult<Vec<u8>> {
    let is_write = matches!(access, Access::Write);
    let Some(watermark) = transport.watermark() else {
        // A node that lags would not know the transaction, or its latest writes.
        let kind = if is_write || access.is_read_in_transaction() {
            CallKind::Update
        } else {
            CallKind::Query
        };
        return transport.call(kind, method, arguments).await;
    };
    stamp::mark(&mut arguments);
    if !is_write {
        return read(transport, watermark, access, method, arguments).await;
    }
    let update = watermark.begin_update();
    let answer = transport.call(CallKind::Update, method, arguments).await;
    update.finish(&answer);
    answer
}

/// Takes one node's answer if it is known to be new enough, and otherwise asks through consensus.
async fn read<T: Transport + ?Sized>(
    transport: &T,
    watermark: &Watermark,
    access: Access,
    method: &str,
    arguments: Vec<u8>,
) -> CallResult<Vec<u8>> {
    let before = watermark.seen();
    // Only the client that began a transaction knows how new an answer in it must be.
    let is_borrowed = matches!(access, Access::ReadIn(Some(id)) if !watermark.has_begun(id));
    if before.is_complete() && !is_borrowed {
        for _ in 0..QUERY_ATTEMPTS {
            let answer = transport.call(CallKind::Query, method, arguments.clone());
            let answer = answer.await;
            // A reject has no stamp, and nor has the reply of a database that gives none.
            let version = version_of(&answer);
            if version.unwrap_or(0) >= before.version {
                watermark.raise(version.unwrap_or(0));
                return answer;
            }
            if version.is_none() {
                break;
            }
        }
    }

    let answer = transport.call(CallKind::Update, method, arguments.clone());
    let answer = answer.await;
    if let Some(version) = version_of(&answer) {
        watermark.settle(before, version);
    }
    let is_refused = matches!(answer, Err(CallError::NotRun(_)));
    let reason = match answer {
        Err(CallError::NotRun(reason) | CallError::OutcomeUnknown(reason)) => reason,
        other => return other,
    };
    // Consensus turns away a caller who has no permission, and only a query says why. A canister's `inspect` hook may
    // turn away every read, and then an answer that is as new as any seen is the best there is.
    let is_recent = |reply: &[u8]| stamp::version_of(reply) >= Some(before.version);
    match transport.call(CallKind::Query, method, arguments).await {
        Ok(reply) if is_denial(&reply) || is_refused && is_recent(&reply) => Ok(reply),
        // A read changes nothing, whatever became of it.
        _ => Err(CallError::NotRun(reason)),
    }
}

/// Inlined, so that it shares the calling crate's decoder for `DbmsError`. A second one adds 300 KB to a canister.
#[inline]
fn is_denial(reply: &[u8]) -> bool {
    let answer = decode::<DbmsResult<Reserved>>(reply);
    matches!(answer, Ok(Err(DbmsError::AccessDenied { .. })))
}
