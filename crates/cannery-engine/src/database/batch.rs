//! Several operations as one statement.

use cannery_types::{Batch, DbmsError, Operation, Outcome, QueryError, Step};

use super::operation::views_of;
use super::session::Session;
use crate::error::{Result, refuse};
use crate::format::digest;
use crate::retry;
use crate::rows::Timing;

const MAX_STEPS: usize = 10_000;
const MAX_KEY_BYTES: usize = 256;
const STEP_COST: usize = 10_000;

fn changes_rows(step: &Step) -> bool {
    !step.operation.is_read() && !matches!(step.operation, Operation::DeferConstraints)
}

impl Session<'_> {
    /// `caller` keeps one caller's idempotency keys from another's.
    pub fn batch(&mut self, batch: &Batch, caller: &[u8]) -> Result<Vec<Outcome>> {
        if batch.steps.len() > MAX_STEPS {
            refuse!("a batch may have at most {MAX_STEPS} steps");
        }
        self.binder().check_structures(batch)?;
        match &batch.idempotency_key {
            // Reads can be repeated as they are.
            Some(key) if batch.steps.iter().any(changes_rows) => self.steps_once(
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
                let operation = &step.operation;
                self.binder_with(views_of(operation))
                    .authorize_replay(operation.without_views())?;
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
        let is_deferred = steps
            .iter()
            .any(|step| matches!(step.operation, Operation::DeferConstraints));
        if is_deferred && self.is_in_transaction {
            self.store.timing = Timing::Commit;
        }
        let waits_for_end = is_deferred && !self.is_in_transaction;
        self.outcomes = Vec::with_capacity(steps.len());
        for (index, step) in (0..).zip(steps) {
            if waits_for_end {
                self.store.timing = Timing::EndOfBatch(index);
            }
            match self.step(step) {
                Ok(outcome) => self.outcomes.push(outcome),
                Err(error) => {
                    return Err(DbmsError::Step {
                        index,
                        cause: error.0,
                    }
                    .into());
                }
            }
        }
        if waits_for_end {
            self.writer().check_deferred()?;
        }
        Ok(std::mem::take(&mut self.outcomes))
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
}
