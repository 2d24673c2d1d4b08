//! Reads and writes that name their table, and transactions.

use cannery_engine::__private::{Budget, Res};
use cannery_types::{AggregateFunction, Batch, DbmsError, Query, TransactionId};

use crate::message::{Message, QUERY, UPDATE, arguments, handle, reply_or_reject, serve};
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
        let ((batch, transaction), caller): ((Batch, Transaction), _) =
            (arguments()?, message.caller);
        if !may_write && !batch.is_read_only() {
            return Err(
                DbmsError::invalid("a query call cannot write; send this to `batch`").into(),
            );
        }
        message
            .statement(transaction, !batch.is_read_only(), |session| {
                session.batch(&batch, caller.as_slice())
            })
            .map(|outcomes| wire::outcomes(&outcomes))
    });
}

fn begin(message: &mut Message<'_>) -> Res<TransactionId> {
    message.require_any()?;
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
