//! Several operations as one statement.

use cannery_types::{
    AggregateFunction, AggregatedValue, Batch, DbmsError, Include, Operation, Outcome, Query,
    QueryError, RequiredPerm, Step, TablePerms,
};

use crate::error::{Result, refuse};
use crate::exec::{Grouping, Reading};
use crate::format::digest;
use crate::session::Session;
use crate::write::OnConflict;
use crate::{retry, structures};

const MAX_STEPS: usize = 10_000;
const MAX_KEY_BYTES: usize = 256;

impl Session<'_, '_> {
    /// `caller` keeps one caller's idempotency keys from another's.
    pub fn batch(&mut self, batch: &Batch, caller: &[u8]) -> Result<Vec<Outcome>> {
        if batch.steps.len() > MAX_STEPS {
            refuse!("a batch may have at most {MAX_STEPS} steps");
        }
        structures::check(self, batch)?;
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
        if self.writes.is_in_transaction() {
            refuse!("a batch inside a transaction cannot have an idempotency key");
        }
        let request = digest(&batch.steps);
        let key = retry::Key {
            caller,
            key: &key.0,
        };
        if let Some(outcomes) = retry::recall(self.pager, key, request)? {
            self.authorize_replay(&batch.steps)?;
            return Ok(outcomes);
        }
        // Whoever sends it again may read it in another way.
        self.is_read_as_types = false;
        let outcomes = self.steps(&batch.steps)?;
        retry::remember(self.pager, key, request, &outcomes, self.perms.is_some())?;
        self.writes.has_remembered = true;
        Ok(outcomes)
    }

    /// A remembered answer goes only to a caller who could still read the tables that its rows are from.
    fn authorize_replay(&mut self, steps: &[Step]) -> Result<()> {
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

    fn authorize_read(&mut self, table: &str, query: &Query, includes: &[Include]) -> Result<()> {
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

    fn reset_counters(&mut self, table: &str) -> Result<Outcome> {
        if self.perms.is_some_and(|perms| !perms.admin) {
            let required = RequiredPerm::Admin;
            return Err(DbmsError::AccessDenied {
                table: None,
                required,
            }
            .into());
        }
        if self.writes.is_in_transaction() {
            refuse!("counters are shared, so they cannot be reset inside a transaction");
        }
        let table = self.table(table, TablePerms::READ)?;
        if table.counters.is_empty() {
            refuse!("'{}' has no autoincrement column", table.name());
        }
        for (counter, (column, _)) in table.counters.iter().enumerate() {
            let greatest = [AggregateFunction::Max(
                table.columns()[*column].name.clone(),
            )];
            let groups = self.aggregate(table.name(), &Query::default(), &greatest)?;
            let last = match groups.first().and_then(|group| group.values.first()) {
                Some(AggregatedValue::Max(value)) => value.as_integer().unwrap_or(0),
                _ => 0,
            };
            self.writes.counters.set_shared(table, counter, last.max(0));
        }
        self.outcome(Vec::new(), Vec::new())
    }

    fn steps(&mut self, steps: &[Step]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(steps.len());
        for (index, step) in (0..).zip(steps) {
            outcomes.push(self.step(step).map_err(|error| DbmsError::Step {
                index,
                cause: error.0,
            })?);
        }
        Ok(outcomes)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.spend(10_000)?;
        let outcome = match &step.operation {
            Operation::Select {
                table,
                query,
                include,
            } => Reading::bind_step(self, table, query, None, include, 0)?.outcome(self),
            Operation::Page {
                table,
                query,
                include,
                at,
            } => Reading::bind_step(self, table, query, Some(at), include, 0)?.outcome(self),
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
            } => self.insert_step(table, columns, rows, OnConflict::Fail, returning),
            Operation::Upsert {
                table,
                columns,
                rows,
                returning,
            } => self.insert_step(table, columns, rows, OnConflict::Update, returning),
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
            Operation::ResetCounters { table } => self.reset_counters(table),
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
