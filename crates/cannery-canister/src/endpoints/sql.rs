//! SQL text as ordinary operations. A call's statements run in order, all or nothing.

use cannery_engine::__private::{Budget, Result, Session};
use cannery_sql::{Action, Statement};
use cannery_types::{Batch, DbmsError, Outcome, Value};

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
        let is_write = statements.iter().any(writes);
        if is_write && !may_write {
            return refuse("a query call cannot write; send this to `sql`".into());
        }
        let caller = message.caller;
        message.statement(transaction, is_write, |session| {
            let mut outcomes = Vec::new();
            for (index, statement) in (0..).zip(statements) {
                match perform(session, statement, caller.as_slice()) {
                    Ok(outcome) => outcomes.push(outcome),
                    Err(error) => return Err(in_step(index, error.into()).into()),
                }
            }
            sendable(wire::outcomes(&outcomes))
        })
    });
}

fn writes(statement: &Statement) -> bool {
    matches!(&statement.action, Action::Run(operation, _) if !operation.is_read())
}

fn refuse<T>(reason: String) -> Result<T> {
    Err(DbmsError::invalid(reason).into())
}

fn perform(session: &mut Session<'_>, statement: Statement, caller: &[u8]) -> Result<Outcome> {
    match statement.action {
        Action::Run(operation, shape) => {
            let outcome = session.batch(&Batch::new([operation]), caller)?.pop();
            Ok(shape.apply(outcome.unwrap_or_default()))
        }
        Action::Explain(table, query, aggregates) => {
            let plan = session.explain(&table, &query, &aggregates)?;
            let rows = plan.lines().map(|line| vec![line.into()]).collect();
            Ok(Outcome::new(vec!["plan".into()], rows))
        }
        _ => refuse(format!(
            "line {}: BEGIN, COMMIT and ROLLBACK are not supported here; call begin_transaction, commit or rollback",
            statement.line
        )),
    }
}

/// Each statement is a batch of its own, in which it is step 0.
fn in_step(index: u64, error: DbmsError) -> DbmsError {
    let cause = match error {
        DbmsError::Step { cause, .. } => cause,
        other => Box::new(other),
    };
    DbmsError::Step { index, cause }
}
