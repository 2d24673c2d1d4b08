//! Sends a batch packed, or as plain Candid to a database that cannot unpack it.

use cannery_types::__private::wire::packed::{self, Reading};
use cannery_types::{Batch, DbmsError, DbmsResult, Outcome, QueryError, TransactionId};

use crate::exchange::{Access, not_encoded};
use crate::{CallError, CallResult, Transport, reply};

/// After this many, a packed one is tried again, since the database may have been upgraded.
const UNPACKED_BATCHES_IN_A_ROW: u32 = 100;

type Answer = CallResult<DbmsResult<Vec<Outcome>>>;

pub(crate) async fn send<T: Transport + ?Sized>(
    transport: &T,
    mut batch: Batch,
    transaction: Option<TransactionId>,
    reading: Reading,
) -> Answer {
    let (access, method) = match batch.is_read_only() {
        true => (Access::ReadIn(transaction), "batch_query"),
        false => (Access::Write, "batch"),
    };
    let tries_packed = transport.change_unpacked_batches(|count| count.saturating_sub(1)) == 0;
    if tries_packed {
        let request = packed::pack(&mut batch, transaction, reading).map_err(not_encoded)?;
        let reply = transport.call_for_access(access, method, request).await?;
        if packed::is_packed(&reply) {
            return packed::read_outcomes(&reply, &batch.steps)
                .map(Ok)
                .ok_or_else(cut_short);
        }
        let answer = reply::read(&reply);
        if !is_not_understood(&answer) {
            return answer;
        }
    }
    let request = packed::as_candid(&batch, transaction).map_err(not_encoded)?;
    let answer = reply::read(&transport.call_for_access(access, method, request).await?);
    // If this is unreadable too, the fault was in the batch.
    if tries_packed && !is_unreadable(&answer) {
        transport.change_unpacked_batches(|_| UNPACKED_BATCHES_IN_A_ROW);
    }
    answer
}

fn cut_short() -> CallError {
    CallError::BadReply("its packed outcomes are cut short or damaged".into())
}

/// Whether the database has not looked at the packed batch or could not read it, and so has changed nothing.
fn is_not_understood(answer: &Answer) -> bool {
    matches!(answer, Ok(Ok(outcomes)) if outcomes.is_empty()) || is_unreadable(answer)
}

fn is_unreadable(answer: &Answer) -> bool {
    matches!(
        answer,
        Ok(Err(DbmsError::Query(QueryError::SerializationError(_))))
    )
}
