//! One call of an endpoint: its encoding, and whether one node's answer will do.

use candid::CandidType;
use candid::utils::ArgumentEncoder;
use cannery_types::__private::wire::{self, Read, stamp};
use cannery_types::{DbmsError, DbmsResult, TransactionId};
use serde::de::DeserializeOwned;

use crate::watermark::version_of;
use crate::{CallError, CallKind, CallResult, Transport, Watermark, reply};

/// Another node may answer the second time.
const QUERY_ATTEMPTS: usize = 2;

/// What an endpoint does.
#[derive(Clone, Copy)]
pub enum Access {
    Read,
    ReadIn(Option<TransactionId>),
    Write,
}

impl Access {
    fn is_read_in_transaction(self) -> bool {
        matches!(self, Self::ReadIn(Some(_)))
    }
}

/// An endpoint's arguments, as a tuple.
pub(crate) trait Arguments: ArgumentEncoder + CandidType + 'static {}

impl<A: ArgumentEncoder + CandidType + 'static> Arguments for A {}

/// Encodes before the future is made, so that the future holds bytes and not the arguments.
pub(crate) fn call<T: Transport + ?Sized, A: Arguments, R: Read>(
    transport: &T,
    access: Access,
    method: String,
    arguments: A,
) -> impl Future<Output = CallResult<R>> + use<'_, T, A, R> {
    let arguments = wire::encode(arguments).map_err(not_encoded);
    async move {
        reply::read(
            &transport
                .call_for_access(access, &method, arguments?)
                .await?,
        )
    }
}

/// [`call`], for an answer that holds the user's own types.
pub(crate) async fn call_for_records<R: CandidType + DeserializeOwned + 'static>(
    transport: &(impl Transport + ?Sized),
    access: Access,
    method: String,
    arguments: impl Arguments,
) -> CallResult<DbmsResult<R>> {
    let arguments = wire::encode(arguments).map_err(not_encoded)?;
    reply::read_records(
        &transport
            .call_for_access(access, &method, arguments)
            .await?,
    )
}

pub(crate) fn not_encoded(error: candid::Error) -> CallError {
    CallError::NotRun(error.to_string())
}

pub(crate) async fn exchange<T: Transport + ?Sized>(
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

fn is_denial(reply: &[u8]) -> bool {
    matches!(reply::error_in(reply), Some(DbmsError::AccessDenied { .. }))
}
