//! Reads and writes that name their table, and transactions.

use cannery_engine::__private::{Budget, Call, Result};
use cannery_types::__private::wire::packed::{self, Reading};
use cannery_types::{
    AggregateFunction, Batch, DbmsError, Principal, Query, TablePerms, TransactionId,
};

use crate::message::{
    Message, QUERY, UPDATE, arguments, handle, left_to_the_query, reply_or_reject, sendable, serve,
    with_argument_bytes,
};
use crate::wire::{self, Transaction};

pub fn select() {
    serve(QUERY, &mut |message| {
        let (table, query, transaction): (String, Query, Transaction) = arguments()?;
        message.require_on(&table, TablePerms::READ)?;
        let rows = message.statement(transaction, false, |session| {
            session.select_described(&table, &query)
        })?;
        Ok(wire::described(&rows))
    });
}

pub fn explain() {
    type Arguments = (String, Query, Vec<AggregateFunction>, Transaction);
    serve(QUERY, &mut |message| {
        message.permissions().require_any()?;
        let (table, query, functions, transaction): Arguments = arguments()?;
        let plan = message.statement(transaction, false, |session| {
            session.explain(&table, &query, &functions)
        })?;
        wire::success(plan)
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
        message.permissions().require_any()?;
        let (batch, transaction, packed) = with_argument_bytes(|bytes| read_batch(message, bytes))?;
        let is_write = !batch.is_read_only();
        if is_write && !may_write {
            let reason = "a query call cannot write; send this to `batch`";
            return Err(DbmsError::invalid(reason).into());
        }
        if is_write && batch.idempotency_key.is_some() {
            require_name(message, "idempotency key")?;
        }
        let (engine, call) = message.parts(transaction);
        let schema = engine.schema_for(&batch, call.schema, call.perms)?;
        let call = Call {
            schema: &schema,
            ..call
        };
        let reply = engine.statement(&call, is_write, |session| {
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
    message.permissions().require_any()?;
    require_name(message, "transaction")?;
    message.engine.begin(Some(message.caller.as_slice()))
}

/// Its reply is a bare number, so it rejects the call where `try_begin_transaction` gives an error.
pub fn begin_transaction() {
    let reply = handle(UPDATE, &mut |message| begin(message).map(wire::bare_number));
    reply_or_reject(reply);
}

pub fn try_begin_transaction() {
    serve(UPDATE, &mut |message| begin(message).map(wire::count));
}

pub fn commit() {
    serve(UPDATE, &mut |message| {
        let (id,) = arguments()?;
        let (engine, call) = message.parts(None);
        engine.commit(id, &call)?;
        Ok(wire::unit())
    });
}

pub fn rollback() {
    serve(UPDATE, &mut |message| {
        let (id,) = arguments()?;
        let (engine, call) = message.parts(None);
        engine.rollback(id, &call)?;
        Ok(wire::unit())
    });
}
