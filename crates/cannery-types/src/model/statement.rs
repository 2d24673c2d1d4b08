//! How typed statements become one batch, and its outcomes their results.

use std::mem::take;

use super::Model;
use super::earlier::EarlierRow;
use super::outcome::{Structures, expected};
use crate::error::{DbmsError, DbmsResult, QueryError};
use crate::request::{Batch, Operation, Outcome, Step};
use crate::value::Blob;

/// Takes a statement's outcomes from the front, and gives its result.
pub type Reader<T> = Box<dyn FnOnce(&mut std::vec::IntoIter<Outcome>) -> DbmsResult<T> + Send>;

/// Something that a database or a client can run. A tuple or a `Vec` of statements is one atomic statement.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// let (eve, users) = db.run((
///     User::create().id(4).name("Eve").age(20),
///     User::all().count(),
/// ))?;
/// assert_eq!((eve.id, users), (4, 4));
/// # Ok::<(), DbmsError>(())
/// ```
#[diagnostic::on_unimplemented(message = "`{Self}` is not a statement that can be run")]
pub trait Statement: Sized {
    /// What running it gives.
    type Output: 'static;

    /// Makes it safe to send again after an unknown outcome; see [`Batch::idempotency_key`].
    ///
    /// The key stands for all that is run together, so a second one among them is refused.
    fn idempotency_key(self, key: impl AsRef<[u8]>) -> Typed<Self::Output> {
        let mut plan = Plan::default();
        let reader = self.plan(&mut plan);
        plan.keys.push(key.as_ref().into());
        Typed { plan, reader }
    }

    /// Goes on, in the same batch, with statements that use the row which this one writes, such as its generated key.
    ///
    /// ```
    /// use cannery::prelude::*;
    ///
    /// # #[derive(Table, Clone, Debug)] #[table = "orders"]
    /// # struct Order { #[primary_key] #[autoincrement] id: u32, customer: String }
    /// # #[derive(Table, Clone, Debug)] #[table = "lines"]
    /// # struct Line { #[primary_key] #[foreign_key(entity = "Order", column = "id")] order: u32, #[primary_key] item: String }
    /// # #[derive(DatabaseSchema)] #[tables(Order = "orders", Line = "lines")] struct App;
    /// # let context = DbmsContext::new(HeapMemoryProvider::default());
    /// # App::register_tables(&context)?;
    /// # let db = WasmDbmsDatabase::oneshot(&context, App);
    /// let (order, lines) = db.run(Order::create().customer("Ada").then(|order| {
    ///     Vec::from(["ink", "paper"].map(|item| Line::create().order(order.key()).item(item)))
    /// }))?;
    /// assert_eq!(lines[1].order, order.id);
    /// # Ok::<(), DbmsError>(())
    /// ```
    fn then<Next: Statement>(
        self,
        next: impl FnOnce(EarlierRow<Self::Output>) -> Next,
    ) -> Typed<(Self::Output, Next::Output)>
    where
        Self::Output: Model,
    {
        let mut plan = Plan::default();
        let read_row = self.plan(&mut plan);
        let first_later = plan.steps.len();
        let row = EarlierRow::new();
        let read_later = next(row).plan(&mut plan);
        for (steps_back, step) in (1..).zip(&mut plan.steps[first_later..]) {
            row.put_into(&mut step.operation, steps_back);
        }
        let reader: Reader<_> =
            Box::new(|outcomes| Ok((read_row(outcomes)?, read_later(outcomes)?)));
        Typed { plan, reader }
    }

    /// Has the constraints wait for the end of all that is run with it; see [`Operation::DeferConstraints`].
    fn defer_constraints(self) -> Typed<Self::Output> {
        let mut plan = Plan::default();
        let reader = self.plan(&mut plan);
        plan.is_deferred = true;
        Typed { plan, reader }
    }

    #[doc(hidden)]
    fn plan(self, plan: &mut Plan) -> Reader<Self::Output>;
}

/// The steps of the statements that run together, and what goes with them.
#[derive(Default)]
pub struct Plan {
    steps: Vec<Step>,
    keys: Vec<Blob>,
    is_deferred: bool,
    structures: Structures,
    /// What it means when a step's row count is not the expected one, by step.
    miscounts: Vec<(usize, QueryError)>,
}

/// None of these drops a plan, so a frontend's module has that long code only once, in its own crate.
impl Plan {
    #[inline(never)]
    fn of_step(step: Step, structures: Structures) -> Self {
        Self {
            steps: vec![step],
            structures,
            ..Self::default()
        }
    }

    #[inline(never)]
    fn take_batch(&mut self) -> DbmsResult<(Batch, Meanings)> {
        self.keys.dedup();
        if self.keys.len() > 1 {
            return Err(DbmsError::invalid(
                "statements that run together share one idempotency key; give it to the whole, or run them apart",
            ));
        }
        let meanings = Meanings {
            steps: self.steps.len(),
            miscounts: take(&mut self.miscounts),
        };
        if self.is_deferred {
            // It goes last, so that the others keep their numbers.
            self.steps.push(Operation::DeferConstraints.into());
        }
        let batch = Batch {
            steps: take(&mut self.steps),
            idempotency_key: self.keys.pop(),
            stored_schema: None,
            structures: Some(take(&mut self.structures))
                .filter(|structures| !structures.is_empty()),
        };
        Ok((batch, meanings))
    }

    #[inline(never)]
    fn append(&mut self, other: &mut Self) {
        other.is_deferred |= self.is_deferred;
        self.is_deferred = other.is_deferred;
        if self.steps.is_empty() && self.keys.is_empty() {
            std::mem::swap(self, other);
            return;
        }
        for (step, error) in other.miscounts.drain(..) {
            self.miscounts.push((self.steps.len() + step, error));
        }
        self.steps.append(&mut other.steps);
        self.keys.append(&mut other.keys);
        for structure in other.structures.drain(..) {
            if !self.structures.contains(&structure) {
                self.structures.push(structure);
            }
        }
    }
}

/// A finished statement that gives a `T`.
///
/// ```
/// use cannery::model::Typed;
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// let nobody = User::filter(User::FIELDS.name().eq("Nobody"));
/// let delete: Typed<u64> = nobody.delete(DeleteBehavior::Restrict);
/// let miscount = QueryError::UnexpectedRowCount { expected: 1, actual: 0 };
/// assert_eq!(db.run(delete.expect_rows(1)), Err(miscount.into()));
/// # Ok::<(), DbmsError>(())
/// ```
#[must_use = "a statement does nothing until it is run"]
pub struct Typed<T> {
    plan: Plan,
    reader: Reader<T>,
}

impl<T> Typed<T> {
    pub(super) fn new(
        step: impl Into<Step>,
        structures: Structures,
        read: impl FnOnce(Outcome) -> DbmsResult<T> + Send + 'static,
    ) -> Self {
        Self {
            plan: Plan::of_step(step.into(), structures),
            reader: Box::new(|outcomes| read(expected(outcomes.next())?)),
        }
    }

    /// It has no step.
    pub(super) fn ready(result: T) -> Self
    where
        T: Send + 'static,
    {
        Self {
            plan: Plan::default(),
            reader: Box::new(|_| Ok(result)),
        }
    }

    pub(super) fn one_row_or(mut self, error: QueryError) -> Self {
        self.plan.miscounts.push((0, error));
        self.expect_rows(1)
    }

    /// Fails, and undoes all that is run with it, unless exactly this many rows are read or written.
    pub fn expect_rows(mut self, rows: u64) -> Self {
        for step in &mut self.plan.steps {
            step.expect_rows = Some(rows);
        }
        self
    }
}

impl<T: 'static> Statement for Typed<T> {
    type Output = T;

    fn plan(mut self, plan: &mut Plan) -> Reader<T> {
        plan.append(&mut self.plan);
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
                Box::new(|outcomes| Ok(($((readers.$index)(outcomes)?,)*)))
            }
        }
    };
}
for_each_tuple!(statement_tuple);

/// Turns a batch's outcomes into its statement's result.
pub struct Answer<T> {
    meanings: Meanings,
    reader: Reader<T>,
}

/// What a batch's errors mean for its statement.
struct Meanings {
    steps: usize,
    miscounts: Vec<(usize, QueryError)>,
}

/// The batch to send for a statement, and what reads its outcomes.
pub fn prepare<S: Statement>(statement: S) -> DbmsResult<(Batch, Answer<S::Output>)> {
    let mut plan = Plan::default();
    let reader = statement.plan(&mut plan);
    let (batch, meanings) = plan.take_batch()?;
    Ok((batch, Answer { meanings, reader }))
}

impl<T> Answer<T> {
    /// The result, or the error as the statement means it.
    pub fn read(self, outcomes: DbmsResult<Vec<Outcome>>) -> DbmsResult<T> {
        match outcomes {
            Ok(outcomes) => (self.reader)(&mut outcomes.into_iter()),
            Err(error) => Err(self.meanings.of(error)),
        }
    }
}

impl Meanings {
    #[inline(never)]
    fn of(self, error: DbmsError) -> DbmsError {
        let DbmsError::Step { index, mut cause } = error else {
            return error;
        };
        if let DbmsError::Query(QueryError::UnexpectedRowCount { .. }) = *cause
            && let Some((_, meaning)) = self
                .miscounts
                .into_iter()
                .find(|(step, _)| *step as u64 == index)
        {
            *cause = meaning.into();
        }
        if self.steps == 1 {
            return *cause;
        }
        DbmsError::Step { index, cause }
    }
}
