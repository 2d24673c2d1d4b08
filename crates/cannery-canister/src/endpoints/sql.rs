//! SQL text as ordinary operations. A call's statements are the steps of one batch.

use cannery_engine::__private::{Budget, Result};
use cannery_sql::{Action, Shape, Statement};
use cannery_types::{AggregateFunction, Batch, DbmsError, Operation, Query, Value};

use crate::message::{QUERY, UPDATE, arguments, sendable, serve};
use crate::wire::{self, Transaction};

/// Parsing is not metered, so its input is kept well within a query's instructions.
const MAX_TEXT_BYTES: usize = 64 << 10;

pub fn sql() {
    run(UPDATE, true);
}

pub fn sql_query() {
    run(QUERY, false);
}

fn run(budget: Budget, may_write: bool) {
    serve(budget, &mut |message| {
        message.permissions().require_any()?;
        let (text, parameters, transaction): (String, Vec<Value>, Transaction) = arguments()?;
        if text.len() > MAX_TEXT_BYTES {
            let advice = "pass long values as parameters, and many rows to `batch`";
            let reason = format!("SQL text may have at most {MAX_TEXT_BYTES} bytes; {advice}");
            return refuse(reason);
        }
        // Only the caller's own tables, so that no error tells of another.
        let tables = message.engine.schema(Some(&message.perms))?;
        let statements =
            cannery_sql::translate(&text, &tables, &parameters).map_err(DbmsError::from)?;
        let (batch, shapes) = as_batch(statements)?;
        let is_write = !batch.is_read_only();
        if is_write && !may_write {
            return refuse("a query call cannot write; send this to `sql`".into());
        }
        let caller = message.caller;
        message.statement(transaction, is_write, |session| {
            let outcomes = session.batch(&batch, caller.as_slice())?;
            let shaped = outcomes
                .into_iter()
                .zip(&shapes)
                .map(|(outcome, shape)| match shape {
                    Some(shape) => shape.apply(outcome),
                    None => outcome,
                });
            sendable(wire::outcomes(&Vec::from_iter(shaped)))
        })
    });
}

fn refuse<T>(reason: String) -> Result<T> {
    Err(DbmsError::invalid(reason).into())
}

/// A step for each statement, and the shape of its outcome, which a plan does not need.
fn as_batch(statements: Vec<Statement>) -> Result<(Batch, Vec<Option<Shape>>)> {
    let mut operations = Vec::new();
    let mut shapes = Vec::new();
    for (index, statement) in (0..).zip(statements) {
        let (operation, shape) = match statement.action {
            Action::Run(operation, shape) => (operation, Some(shape)),
            Action::Explain(table, query, aggregates) => {
                (explanation(table, query, aggregates), None)
            }
            _ => {
                let cause = Box::new(DbmsError::invalid(format!(
                    "line {}: BEGIN, COMMIT and ROLLBACK are not supported here; call begin_transaction, commit or rollback",
                    statement.line
                )));
                return Err(DbmsError::Step { index, cause }.into());
            }
        };
        operations.push(operation);
        shapes.push(shape);
    }
    Ok((Batch::new(operations), shapes))
}

fn explanation(table: String, query: Query, aggregates: Vec<AggregateFunction>) -> Operation {
    let read = if aggregates.is_empty() && query.group_by.is_empty() {
        Operation::Select {
            table,
            query,
            include: Vec::new(),
        }
    } else {
        Operation::Aggregate {
            table,
            query,
            aggregates,
        }
    };
    Operation::Explain(Box::new(read))
}
