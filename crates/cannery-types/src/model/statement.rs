//! How typed statements become one batch, and its outcomes their results.

use crate::{Batch, DbmsError, DbmsResult, Outcome, QueryError, Step, TableError};

pub type Reader<T> = Box<dyn FnOnce(&mut std::vec::IntoIter<Outcome>) -> Option<T> + Send>;

/// Something that a database or a client can run. A tuple or a `Vec` of statements is one atomic statement.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a statement that can be run")]
pub trait Statement: Sized {
    type Output: 'static;

    /// Makes it safe to send again after an unknown outcome; see [`Batch::idempotency_key`].
    fn idempotency_key(self, key: impl AsRef<[u8]>) -> Typed<Self::Output> {
        let mut plan = Plan::default();
        let reader = self.plan(&mut plan);
        plan.batch = plan.batch.idempotency_key(key);
        Typed { plan, reader }
    }

    #[doc(hidden)]
    fn plan(self, plan: &mut Plan) -> Reader<Self::Output>;
}

#[derive(Default)]
pub struct Plan {
    batch: Batch,
    /// What it means when a step's row count is not the expected one, by step.
    miscounts: Vec<(usize, QueryError)>,
}

/// A finished statement that gives a `T`.
#[must_use = "a statement does nothing until it is run"]
pub struct Typed<T> {
    plan: Plan,
    reader: Reader<T>,
}

impl<T> Typed<T> {
    pub(super) fn new(
        step: impl Into<Step>,
        read: impl FnOnce(Outcome) -> Option<T> + Send + 'static,
    ) -> Self {
        let plan = Plan {
            batch: Batch::new([step]),
            miscounts: Vec::new(),
        };
        Self {
            plan,
            reader: Box::new(|outcomes| read(outcomes.next()?)),
        }
    }

    pub(super) fn one_row_or(mut self, error: QueryError) -> Self {
        self.plan.miscounts.push((0, error));
        self.expect_rows(1)
    }

    /// Fails, and undoes all that is run with it, unless exactly this many rows are read or written.
    pub fn expect_rows(mut self, rows: u64) -> Self {
        self.plan
            .batch
            .steps
            .iter_mut()
            .for_each(|step| step.expect_rows = Some(rows));
        self
    }
}

impl<T: 'static> Statement for Typed<T> {
    type Output = T;

    fn plan(self, plan: &mut Plan) -> Reader<T> {
        let first = plan.batch.steps.len();
        plan.miscounts.extend(
            self.plan
                .miscounts
                .into_iter()
                .map(|(step, error)| (first + step, error)),
        );
        plan.batch.steps.extend(self.plan.batch.steps);
        plan.batch.idempotency_key = plan
            .batch
            .idempotency_key
            .take()
            .or(self.plan.batch.idempotency_key);
        self.reader
    }
}

impl<S: Statement> Statement for Vec<S> {
    type Output = Vec<S::Output>;

    fn plan(self, plan: &mut Plan) -> Reader<Self::Output> {
        let readers: Vec<_> = self
            .into_iter()
            .map(|statement| statement.plan(plan))
            .collect();
        Box::new(|outcomes| readers.into_iter().map(|read| read(outcomes)).collect())
    }
}

macro_rules! for_each_tuple {
    ($apply:ident) => {
        $apply!(A A2 0, B B2 1);
        $apply!(A A2 0, B B2 1, C C2 2);
        $apply!(A A2 0, B B2 1, C C2 2, D D2 3);
        $apply!(A A2 0, B B2 1, C C2 2, D D2 3, E E2 4);
        $apply!(A A2 0, B B2 1, C C2 2, D D2 3, E E2 4, F F2 5);
        $apply!(A A2 0, B B2 1, C C2 2, D D2 3, E E2 4, F F2 5, G G2 6);
        $apply!(A A2 0, B B2 1, C C2 2, D D2 3, E E2 4, F F2 5, G G2 6, H H2 7);
    };
}
pub(super) use for_each_tuple;

macro_rules! statement_tuple {
    ($($name:ident $_other:ident $index:tt),*) => {
        impl<$($name: Statement),*> Statement for ($($name,)*) {
            type Output = ($($name::Output,)*);

            fn plan(self, plan: &mut Plan) -> Reader<Self::Output> {
                let readers = ($(self.$index.plan(plan),)*);
                Box::new(|outcomes| Some(($((readers.$index)(outcomes)?,)*)))
            }
        }
    };
}
for_each_tuple!(statement_tuple);

/// Turns a batch's outcomes into its statement's result.
pub struct Answer<T> {
    steps: usize,
    miscounts: Vec<(usize, QueryError)>,
    reader: Reader<T>,
}

pub fn prepare<S: Statement>(statement: S) -> (Batch, Answer<S::Output>) {
    let mut plan = Plan::default();
    let reader = statement.plan(&mut plan);
    let answer = Answer {
        steps: plan.batch.steps.len(),
        miscounts: plan.miscounts,
        reader,
    };
    (plan.batch, answer)
}

impl<T> Answer<T> {
    pub fn read(self, outcomes: DbmsResult<Vec<Outcome>>) -> DbmsResult<T> {
        match outcomes {
            Ok(outcomes) => {
                (self.reader)(&mut outcomes.into_iter()).ok_or(TableError::SchemaMismatch.into())
            }
            Err(DbmsError::Step { index, mut cause }) => {
                let miscounted = matches!(
                    *cause,
                    DbmsError::Query(QueryError::UnexpectedRowCount { .. })
                );
                if let Some((_, meaning)) = self
                    .miscounts
                    .into_iter()
                    .find(|(step, _)| miscounted && *step as u64 == index)
                {
                    *cause = meaning.into();
                }
                Err(if self.steps == 1 {
                    *cause
                } else {
                    DbmsError::Step { index, cause }
                })
            }
            Err(error) => Err(error),
        }
    }
}
