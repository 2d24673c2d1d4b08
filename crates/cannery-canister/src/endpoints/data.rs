//! Reads and writes that name their table, and transactions.

use cannery_engine::__private::{Budget, Call, Result};
use cannery_types::__private::wire::packed::{self, Reading};
use cannery_types::{AggregateFunction, Batch, DbmsError, Limit, Principal, Query, TransactionId};

use crate::message::{
    MAX_REPLY_BYTES, Message, QUERY, UPDATE, arguments, handle, left_to_the_query, reply_or_reject,
    serve, with_argument_bytes,
};
use crate::wire::{self, Transaction};

pub fn select() {
    serve(QUERY, &mut |message| {
        let (table, query, transaction): (String, Query, Transaction) = arguments()?;
        message.require_on(&table, cannery_types::TablePerms::READ)?;
        message
            .statement(transaction, false, |session| {
                session.select_described(&table, &query)
            })
            .map(|rows| wire::described(&rows))
    });
}

pub fn explain() {
    serve(QUERY, &mut |message| {
        message.require_any()?;
        let (table, query, functions, transaction): (
            String,
            Query,
            Vec<AggregateFunction>,
            Transaction,
        ) = arguments()?;
        wire::success(message.statement(transaction, false, |session| {
            session.explain(&table, &query, &functions)
        })?)
    });
}

pub fn batch() {
    run_batch(UPDATE, true);
}

pub fn batch_query() {
    run_batch(QUERY, false);
}

fn run_batch(budget: Budget, may_write: bool) {
    serve(budget, &mut |message| {
        message.require_any()?;
        let (batch, transaction, packed) = with_argument_bytes(|bytes| read_batch(message, bytes))?;
        if !may_write && !batch.is_read_only() {
            return Err(
                DbmsError::invalid("a query call cannot write; send this to `batch`").into(),
            );
        }
        if batch.idempotency_key.is_some() && !batch.is_read_only() {
            require_name(message, "idempotency key")?;
        }
        let (engine, call) = message.parts(transaction);
        let schema = engine.schema_for(&batch, call.schema, call.perms)?;
        let call = Call {
            schema: &schema,
            ..call
        };
        let reply = engine.statement(&call, !batch.is_read_only(), |session| {
            session.is_read_as_types = packed == Some(Reading::Typed);
            let outcomes = session.batch(&batch, call.caller)?;
            let reply = match packed {
                Some(_) => packed::write_outcomes(&outcomes, &batch.steps),
                None => wire::outcomes(&outcomes),
            };
            if !may_write {
                _ = left_to_the_query(outcomes);
            }
            sendable(reply)
        });
        if !may_write {
            _ = left_to_the_query(batch);
        }
        reply
    });
}

/// Also gives how a packed batch's outcomes will be read.
fn read_batch(
    message: &Message<'_>,
    bytes: &[u8],
) -> Result<(Batch, Transaction, Option<Reading>)> {
    if packed::is_request(bytes) {
        let (batch, transaction, reading) =
            wire::decode_packed(bytes, &message.compiled.batch_types)?;
        return Ok((batch, transaction, Some(reading)));
    }
    let (batch, transaction) = wire::decode(bytes)?;
    Ok((batch, transaction, None))
}

/// A write checks its reply before it commits, since an error must mean that nothing changed.
pub(super) fn sendable(reply: Vec<u8>) -> Result<Vec<u8>> {
    /// For what may be added to a reply as it is sent.
    const SPARE_BYTES: usize = 64;
    if reply.len() + SPARE_BYTES > MAX_REPLY_BYTES {
        let advice = "read it in pages, set a limit or select fewer columns";
        return Err(DbmsError::over_limit(Limit::ReplySize, advice).into());
    }
    Ok(reply)
}

/// Anyone can call as the anonymous principal, so what it owned would be everyone's to read, use or end.
fn require_name(message: &Message<'_>, what: &str) -> Result<()> {
    if message.caller == Principal::anonymous() {
        let reason = format!(
            "the anonymous principal can have no {what}; call with an identity of your own"
        );
        return Err(DbmsError::invalid(reason).into());
    }
    Ok(())
}

fn begin(message: &mut Message<'_>) -> Result<TransactionId> {
    message.require_any()?;
    require_name(message, "transaction")?;
    message.engine.begin(Some(message.caller.as_slice()))
}

/// Its reply is a bare number, so it rejects the call where `try_begin_transaction` gives an error.
pub fn begin_transaction() {
    reply_or_reject(handle(UPDATE, &mut |message| {
        begin(message).map(wire::bare_number)
    }));
}

pub fn try_begin_transaction() {
    serve(UPDATE, &mut |message| begin(message).map(wire::count));
}

pub fn commit() {
    serve(UPDATE, &mut |message| {
        let ((id,), (engine, call)) = (arguments()?, message.parts(None));
        engine.commit(id, &call).map(|()| wire::unit())
    });
}

pub fn rollback() {
    serve(UPDATE, &mut |message| {
        let ((id,), (engine, call)) = (arguments()?, message.parts(None));
        engine.rollback(id, &call).map(|()| wire::unit())
    });
}
