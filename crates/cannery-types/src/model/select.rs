//! Typed reads, and the writes that start from a set of rows.

use std::marker::PhantomData;
use std::sync::Arc;

use super::Model;
use super::column::{Assignment, Columns, Condition, Summaries, count};
use super::groups::Groups;
use super::order::Order;
use super::outcome::{ReadRows, Structures, each_row, expected};
use super::outline::Outline;
use super::relation::{Cardinality, Relation};
use super::statement::{Plan, Reader, Statement, Typed};
use super::sweep::Sweep;
use crate::request::{
    AggregateFunction, Change, DeleteBehavior, Filter, Include, Operation, Outcome, Page, PageAt,
    Query, QueryBuilder, Select,
};

/// Marks [`Rows`] that have only been filtered, and so can still be counted, grouped or swept.
pub struct Unshaped;
/// Marks [`Rows`] that have an order, a limit, chosen columns or relations.
pub struct Shaped;

/// Rows of table `M`, each read as an `R`. Run as it is, it gives a `Vec<R>`.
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
/// // Ada is 36, Alan 41 and Tim 12.
/// let user = User::FIELDS;
/// let adults = User::filter(user.age().ge(18));
/// let names = adults.clone().order_by(user.age().desc()).select(user.name());
/// assert_eq!(db.run(names)?, ["Alan", "Ada"]);
/// assert_eq!(db.run(adults.update([user.age().increase(1)]))?, 2);
/// # Ok::<(), DbmsError>(())
/// ```
#[must_use = "a statement does nothing until it is run"]
pub struct Rows<M, R = M, Shape = Unshaped> {
    pub(super) query: QueryBuilder,
    pub(super) include: Vec<Include>,
    pub(super) read: ReadRows<R>,
    pub(super) structures: Structures,
    types: PhantomData<fn() -> (M, Shape)>,
}

impl<M, R, Shape> Clone for Rows<M, R, Shape> {
    fn clone(&self) -> Self {
        Self {
            query: self.query.clone(),
            include: self.include.clone(),
            read: self.read.clone(),
            structures: self.structures.clone(),
            types: PhantomData,
        }
    }
}

impl<M: Model, R: 'static, Shape> Rows<M, R, Shape> {
    pub(super) fn reshape<To, ToShape>(self, read: ReadRows<To>) -> Rows<M, To, ToShape> {
        Rows {
            query: self.query,
            include: self.include,
            read,
            structures: self.structures,
            types: PhantomData,
        }
    }

    fn shaped(mut self, change: impl FnOnce(QueryBuilder) -> QueryBuilder) -> Rows<M, R, Shaped> {
        self.query = change(self.query);
        let read = self.read.clone();
        self.reshape(read)
    }

    /// Keeps the rows that also meet this condition.
    pub fn filter(mut self, condition: Condition<M>) -> Self {
        self.query = self.query.and_where(condition.0);
        self
    }

    /// Adds a sort key after the earlier ones.
    pub fn order_by(mut self, order: Order<M>) -> Rows<M, R, Shaped> {
        order.add_to(&mut self.query.0);
        self.shaped(|query| query)
    }

    /// At most this many rows. For a page it is the size.
    pub fn limit(self, rows: u64) -> Rows<M, R, Shaped> {
        self.shaped(|query| query.limit(rows))
    }

    /// Skips this many rows first. A page takes no offset.
    pub fn offset(self, rows: u64) -> Rows<M, R, Shaped> {
        self.shaped(|query| query.offset(rows))
    }

    /// Pairs each row with its related rows, all read in the same call.
    pub fn with<To: Model, Related: Clone + 'static, Count: Cardinality>(
        mut self,
        relation: Relation<M, To, Related, Count>,
    ) -> Rows<M, (R, Count::Of<Related>), Shaped> {
        self.structures.extend_from_slice(relation.structures());
        let (include, read_related) = relation.into_include();
        self.include.push(include);
        let read_own = self.read.clone();
        self.reshape(Arc::new(move |mut outcome: Outcome| {
            // Earlier relations take theirs from the end in turn.
            let related = expected(outcome.related.pop())?;
            let related = read_related(&outcome, related)?;
            Ok(read_own(outcome)?.into_iter().zip(related).collect())
        }))
    }

    /// Fails, and undoes all that is run with it, unless there are exactly this many rows.
    pub fn expect_rows(self, rows: u64) -> Typed<Vec<R>> {
        self.into_select(|rows| rows).expect_rows(rows)
    }

    /// The first row, if there is one.
    pub fn first(mut self) -> Typed<Option<R>> {
        let limit = self.query.0.limit.unwrap_or(1).min(1);
        self.query = self.query.limit(limit);
        self.into_select(|mut rows| rows.pop())
    }

    /// One page, as long as the limit. Ask for `PageAt::First`, then for each page's `next`.
    pub fn page(self, at: PageAt) -> Typed<Page<R>> {
        let operation = Operation::Page {
            table: M::NAME.into(),
            query: by_name(self.query, M::outline()),
            include: self.include,
            at,
        };
        page_of(operation, self.structures, self.read)
    }

    /// The untyped query, for `explain`.
    pub fn to_query(&self) -> Query {
        self.query.clone().build()
    }

    fn into_select<T: 'static>(self, finish: fn(Vec<R>) -> T) -> Typed<T> {
        let operation = Operation::Select {
            table: M::NAME.into(),
            query: by_name(self.query, M::outline()),
            include: self.include,
        };
        Typed::new(operation, self.structures, move |outcome| {
            (self.read)(outcome).map(finish)
        })
    }
}

impl<M: Model, Shape> Rows<M, M, Shape> {
    /// Reads only this field or computed value, or this tuple of them.
    pub fn select<C: Columns<M>>(mut self, columns: C) -> Rows<M, C::Output, Shaped> {
        self.query.0.columns = Select::Columns(names_of(&columns, &mut self.query.0));
        self.reshape(each_row::<M, _>(C::read))
    }

    /// Changes the rows, and gives their number. An order and a limit choose which.
    pub fn update(self, assignments: impl IntoIterator<Item = Assignment<M>>) -> Typed<u64> {
        let operation = update_of(M::NAME, self.query.0, changes_of(assignments));
        Typed::new(operation, self.structures, |outcome| Ok(outcome.count))
    }

    /// Deletes the rows, and gives their number. An order and a limit choose which.
    pub fn delete(self, behavior: DeleteBehavior) -> Typed<u64> {
        let operation = delete_of(M::NAME, self.query.0, behavior);
        Typed::new(operation, self.structures, |outcome| Ok(outcome.count))
    }
}

impl<M: Model> Rows<M> {
    pub(super) fn all() -> Self {
        Self {
            query: Query::builder(),
            include: Vec::new(),
            read: each_row::<M, M>(M::read_row),
            structures: M::outline().structures.clone(),
            types: PhantomData,
        }
    }

    /// How many rows there are.
    pub fn count(self) -> Typed<u64> {
        self.aggregate(count())
    }

    /// Whether there is a row. It stops at the first.
    pub fn exists(self) -> Typed<bool> {
        let query = self.query.columns([""; 0]).limit(1).build();
        let operation = Operation::Select {
            table: M::NAME.into(),
            query,
            include: Vec::new(),
        };
        Typed::new(operation, self.structures, |outcome| Ok(outcome.count > 0))
    }

    /// One aggregate, or a tuple of them, over all the rows.
    pub fn aggregate<S: Summaries<M>>(self, summaries: S) -> Typed<S::Output> {
        let read = each_row::<M, _>(S::read);
        let operation = Operation::Aggregate {
            table: M::NAME.into(),
            query: self.query.0,
            aggregates: functions_of(summaries),
        };
        Typed::new(operation, self.structures, move |outcome| {
            expected(read(outcome)?.pop())
        })
    }

    /// The aggregates of each group, in the order of the groups' keys.
    pub fn group_by<C: Columns<M>, S: Summaries<M>>(
        self,
        keys: C,
        summaries: S,
    ) -> Typed<Vec<(C::Output, S::Output)>> {
        self.groups(keys, summaries).into_typed()
    }

    /// [`group_by`](Self::group_by), for groups that are to be filtered, ordered, limited or paged.
    pub fn groups<C: Columns<M>, S: Summaries<M>>(
        self,
        keys: C,
        summaries: S,
    ) -> Groups<M, (C::Output, S::Output)> {
        let mut query = self.query.0;
        query.group_by = names_of(&keys, &mut query);
        let read = each_row::<M, _>(|values| Some((C::read(values)?, S::read(values)?)));
        Groups::new(query, functions_of(summaries), read, self.structures)
    }

    /// [`update`](Self::update), for more rows than one message can change. It cannot change a primary key.
    pub fn update_in_steps(self, assignments: impl IntoIterator<Item = Assignment<M>>) -> Sweep {
        let operation = update_of(M::NAME, self.query.0, changes_of(assignments));
        Sweep::new(operation.at(PageAt::First), self.structures)
    }

    /// [`delete`](Self::delete), for more rows than one message can delete, or a larger cascade.
    ///
    /// A cascade takes children before their parent. The filter cannot ask about the tables that the cascade reaches.
    pub fn delete_in_steps(self, behavior: DeleteBehavior) -> Sweep {
        let operation = delete_of(M::NAME, self.query.0, behavior);
        Sweep::new(operation.at(PageAt::First), self.structures)
    }
}

fn functions_of<M>(summaries: impl Summaries<M>) -> Vec<AggregateFunction> {
    let mut functions = Vec::new();
    summaries.functions(&mut functions);
    functions
}

pub(super) fn changes_of<M>(
    assignments: impl IntoIterator<Item = Assignment<M>>,
) -> Vec<(String, Change)> {
    let mut changes = Vec::new();
    for mut assignment in assignments {
        changes.append(&mut assignment.0);
    }
    changes
}

/// With neither, an order changes nothing, and the write is one that every release knows.
fn has_window(query: &Query) -> bool {
    query.limit.is_some() || query.offset.is_some()
}

#[inline]
fn update_of(table: &str, query: Query, changes: Vec<(String, Change)>) -> Operation {
    let table = table.into();
    let returning = Vec::new();
    if has_window(&query) {
        return Operation::UpdateSome {
            table,
            changes,
            query,
            returning,
            at: None,
        };
    }
    let filter = query.filter.unwrap_or(Filter::All);
    Operation::Update {
        table,
        changes,
        filter,
        returning,
    }
}

#[inline]
fn delete_of(table: &str, query: Query, behavior: DeleteBehavior) -> Operation {
    let table = table.into();
    if has_window(&query) {
        return Operation::DeleteSome {
            table,
            query,
            behavior,
            at: None,
        };
    }
    let filter = query.filter.unwrap_or(Filter::All);
    Operation::Delete {
        table,
        filter,
        behavior,
    }
}

pub(super) fn page_of<R: 'static>(
    operation: Operation,
    structures: Structures,
    read: ReadRows<R>,
) -> Typed<Page<R>> {
    Typed::new(operation, structures, move |mut outcome| {
        let next = outcome.next.take();
        let previous = outcome.previous.take();
        Ok(Page {
            items: read(outcome)?,
            next,
            previous,
        })
    })
}

/// A query as it is sent. It names its columns, since the database's may be others, or in another order.
#[inline(never)]
pub(super) fn by_name(query: QueryBuilder, table: &Outline) -> Query {
    let mut query = query.build();
    if matches!(query.columns, Select::All) {
        query.columns = Select::Columns(table.columns.clone());
    }
    query
}

pub(super) fn names_of<M>(columns: &impl Columns<M>, query: &mut Query) -> Vec<String> {
    let mut names = Vec::new();
    columns.names(query, &mut names);
    names
}

impl<M: Model, R: 'static, Shape> Statement for Rows<M, R, Shape> {
    type Output = Vec<R>;

    fn plan(self, plan: &mut Plan) -> Reader<Vec<R>> {
        self.into_select(|rows| rows).plan(plan)
    }
}
