//! Several operations as one statement.

use cannery_types::{
    Batch, DbmsError, Include, Operation, Outcome, Query, QueryError, Step, TablePerms,
};

use crate::codec::digest;
use crate::exec::{Grouping, Reading};
use crate::fault::{Res, refuse};
use crate::replies;
use crate::session::Session;

const MAX_STEPS: usize = 10_000;
const MAX_KEY_BYTES: usize = 256;

impl Session<'_, '_> {
    /// `caller` keeps one caller's idempotency keys from another's.
    pub fn batch(&mut self, batch: &Batch, caller: &[u8]) -> Res<Vec<Outcome>> {
        if batch.steps.len() > MAX_STEPS {
            refuse!("a batch may have at most {MAX_STEPS} steps");
        }
        // Reads can be repeated as they are.
        let Some(key) = batch
            .idempotency_key
            .as_ref()
            .filter(|_| !batch.is_read_only())
        else {
            return self.steps(&batch.steps);
        };
        if key.0.len() > MAX_KEY_BYTES {
            refuse!("an idempotency key may have at most {MAX_KEY_BYTES} bytes");
        }
        if self.writes.permissions.is_some() {
            refuse!("a batch inside a transaction cannot have an idempotency key");
        }
        let request = digest(&batch.steps);
        if let Some(outcomes) = replies::recall(self.pager, caller, &key.0, request)? {
            self.authorize_replay(&batch.steps)?;
            return Ok(outcomes);
        }
        let outcomes = self.steps(&batch.steps)?;
        replies::remember(self.pager, caller, &key.0, request, &outcomes).map(|()| outcomes)
    }

    /// A remembered answer goes only to a caller who could still read the tables that its rows are from.
    fn authorize_replay(&mut self, steps: &[Step]) -> Res<()> {
        steps.iter().try_for_each(|step| match &step.operation {
            Operation::Select {
                table,
                query,
                include,
            }
            | Operation::Page {
                table,
                query,
                include,
                ..
            } => self.authorize_read(table, query, include),
            Operation::Aggregate { table, query, .. } => self.authorize_read(table, query, &[]),
            Operation::Update {
                table, returning, ..
            } if !returning.is_empty() => self.table(table, TablePerms::READ).map(drop),
            Operation::Upsert {
                table, returning, ..
            } => {
                let table = self.table(table, TablePerms::UPDATE)?;
                let key = table.def.names(table.key_columns());
                match returning.iter().all(|column| key.contains(column)) {
                    true => Ok(()),
                    false => self.authorize(table, TablePerms::READ),
                }
            }
            _ => Ok(()),
        })
    }

    fn authorize_read(&mut self, table: &str, query: &Query, includes: &[Include]) -> Res<()> {
        for table in query
            .joins
            .iter()
            .map(|join| &join.table[..])
            .chain([table])
        {
            self.table(table, TablePerms::READ)?;
        }
        includes.iter().try_for_each(|include| {
            self.authorize_read(&include.table, &include.query, &include.include)
        })
    }

    fn steps(&mut self, steps: &[Step]) -> Res<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(steps.len());
        for (index, step) in (0..).zip(steps) {
            outcomes.push(self.step(step).map_err(|fault| DbmsError::Step {
                index,
                cause: fault.0,
            })?);
        }
        Ok(outcomes)
    }

    fn step(&mut self, step: &Step) -> Res<Outcome> {
        self.spend(10_000)?;
        let outcome = match &step.operation {
            Operation::Select {
                table,
                query,
                include,
            } => Reading::bind_step(self, table, query, None, include, 0)?.into_outcome(self),
            Operation::Page {
                table,
                query,
                include,
                at,
            } => Reading::bind_step(self, table, query, Some(at), include, 0)?.into_outcome(self),
            Operation::Aggregate {
                table,
                query,
                aggregates,
            } => Grouping::bind(self, table, query, aggregates)?.into_outcome(self),
            Operation::Insert {
                table,
                columns,
                rows,
                returning,
            } => self.insert_step(table, columns, rows, false, returning),
            Operation::Upsert {
                table,
                columns,
                rows,
                returning,
            } => self.insert_step(table, columns, rows, true, returning),
            Operation::Update {
                table,
                changes,
                filter,
                returning,
            } => self.update_step(table, changes, filter, returning),
            Operation::Delete {
                table,
                filter,
                behavior,
            } => {
                let mut outcome = self.outcome(Vec::new(), Vec::new())?;
                outcome.count = self.delete(table, *behavior, Some(filter))?;
                Ok(outcome)
            }
            _ => refuse!("this engine does not know that operation"),
        }?;
        match step.expect_rows {
            Some(expected) if expected != outcome.count => Err(QueryError::UnexpectedRowCount {
                expected,
                actual: outcome.count,
            }
            .into()),
            _ => Ok(outcome),
        }
    }
}
