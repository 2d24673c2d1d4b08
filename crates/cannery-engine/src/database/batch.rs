//! Several operations as one statement.

use cannery_types::{
    Batch, DbmsError, Include, Operation, Outcome, PageAt, Query, QueryError, Step, Value,
};

use super::session::Session;
use crate::bind::OnConflict;
use crate::error::{Result, refuse};
use crate::format::digest;
use crate::{execute, retry};

const MAX_STEPS: usize = 10_000;
const MAX_KEY_BYTES: usize = 256;
const STEP_COST: usize = 10_000;

impl Session<'_> {
    /// `caller` keeps one caller's idempotency keys from another's.
    pub fn batch(&mut self, batch: &Batch, caller: &[u8]) -> Result<Vec<Outcome>> {
        if batch.steps.len() > MAX_STEPS {
            refuse!("a batch may have at most {MAX_STEPS} steps");
        }
        self.binder().check_structures(batch)?;
        match &batch.idempotency_key {
            // Reads can be repeated as they are.
            Some(key) if !batch.is_read_only() => self.steps_once(
                &batch.steps,
                retry::Key {
                    caller,
                    key: &key.0,
                },
            ),
            _ => self.steps(&batch.steps),
        }
    }

    fn steps_once(&mut self, steps: &[Step], key: retry::Key<'_>) -> Result<Vec<Outcome>> {
        if key.key.len() > MAX_KEY_BYTES {
            refuse!("an idempotency key may have at most {MAX_KEY_BYTES} bytes");
        }
        if self.is_in_transaction {
            refuse!("a batch inside a transaction cannot have an idempotency key");
        }
        let request = digest(&steps);
        if let Some(outcomes) = retry::recall(self.store.pager, key, request)? {
            for step in steps {
                self.binder().authorize_replay(&step.operation)?;
            }
            return Ok(outcomes);
        }
        // Whoever sends it again may read it in another way.
        self.is_read_as_types = false;
        let outcomes = self.steps(steps)?;
        let has_quota = self.gate.permissions.0.is_some();
        retry::remember(self.store.pager, key, request, &outcomes, has_quota)?;
        self.has_remembered = true;
        Ok(outcomes)
    }

    fn steps(&mut self, steps: &[Step]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(steps.len());
        for (index, step) in (0..).zip(steps) {
            match self.step(step) {
                Ok(outcome) => outcomes.push(outcome),
                Err(error) => {
                    return Err(DbmsError::Step {
                        index,
                        cause: error.0,
                    }
                    .into());
                }
            }
        }
        Ok(outcomes)
    }

    fn step(&mut self, step: &Step) -> Result<Outcome> {
        self.store.spend(STEP_COST)?;
        let outcome = self.operation(&step.operation)?;
        if let Some(expected) = step.expect_rows
            && expected != outcome.count
        {
            let actual = outcome.count;
            return Err(QueryError::UnexpectedRowCount { expected, actual }.into());
        }
        Ok(outcome)
    }

    fn operation(&mut self, operation: &Operation) -> Result<Outcome> {
        match operation {
            Operation::Select {
                table,
                query,
                include,
            } => self.select_step(table, query, None, include),
            Operation::Page {
                table,
                query,
                include,
                at,
            } => self.select_step(table, query, Some(at), include),
            Operation::Aggregate {
                table,
                query,
                aggregates,
            } => {
                let mut aggregate = self.binder().aggregate(table, query, aggregates)?;
                execute::aggregate_outcome(&mut self.store, &mut aggregate)
            }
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
            } => {
                let mut update =
                    self.binder()
                        .update(table, Vec::new(), changes, Some(filter), returning)?;
                let (count, rows) = self.writer().update(&mut update)?;
                self.writer()
                    .outcome(update.table, &update.returning.columns, rows, count)
            }
            Operation::Delete {
                table,
                filter,
                behavior,
            } => {
                let mut delete = self.binder().delete(table, *behavior, Some(filter))?;
                let count = self.writer().delete(&mut delete)?;
                self.writer().outcome(delete.table, &[], Vec::new(), count)
            }
            Operation::ResetCounters { table } => self.reset_step(table),
            _ => refuse!("this engine does not know that operation"),
        }
    }

    fn select_step(
        &mut self,
        table: &str,
        query: &Query,
        at: Option<&PageAt>,
        includes: &[Include],
    ) -> Result<Outcome> {
        let mut select = self
            .binder()
            .select_with_includes(table, query, at, includes, 0)?;
        execute::select_outcome(&mut self.store, &mut select)
    }

    fn insert_step(
        &mut self,
        table: &str,
        columns: &[String],
        rows: &[Vec<Value>],
        on_conflict: OnConflict,
        returning: &[String],
    ) -> Result<Outcome> {
        let (insert, positions) =
            self.binder()
                .insert_columns(table, columns, on_conflict, returning)?;
        let returned = self.writer().insert_values(&insert, &positions, rows)?;
        self.writer().outcome(
            insert.table,
            &insert.returning.columns,
            returned,
            rows.len() as u64,
        )
    }

    fn reset_step(&mut self, table: &str) -> Result<Outcome> {
        let is_in_transaction = self.is_in_transaction;
        let table = self.binder().reset_counters(table, is_in_transaction)?;
        self.writer().reset_counters(table)?;
        self.writer().outcome(table, &[], Vec::new(), 0)
    }
}
