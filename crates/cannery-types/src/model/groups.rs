//! Typed groups, which can be filtered, ordered and paged as rows can.

use std::marker::PhantomData;

use super::Model;
use super::argument::Arg;
use super::column::{Aggregate, cell_of};
use super::field::{Field, Scalar};
use super::order::Order;
use super::outcome::{ReadRows, Structures};
use super::select::page_of;
use super::statement::{Plan, Reader, Statement, Typed};
use crate::request::{AggregateFunction, Filter, Operation, OrderDirection, Page, PageAt, Query};

/// Groups of the rows of table `M`, each read as an `R`: its keys and its aggregates. Run as it is, it gives a `Vec<R>`.
///
/// ```
/// use cannery::model::count;
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "users"]
/// # struct User { #[primary_key] id: u32, name: String, age: u8 }
/// # #[derive(DatabaseSchema)] #[tables(User = "users")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// # for (id, name, age) in [(1, "Ada", 36), (2, "Alan", 41), (3, "Tim", 12), (4, "Eve", 38)] {
/// #     db.insert::<User>(UserInsertRequest { id, name: name.into(), age })?;
/// # }
/// // They are 36, 41, 12 and 38.
/// let age = User::FIELDS.age();
/// let decades = User::all().groups(User::FIELDS.age() / 10 * 10, count());
/// let commonest = decades.having(age.min().ge(18)).order_by(count().desc()).limit(1);
/// assert_eq!(db.run(commonest)?, [(30, 2)]);
/// # Ok::<(), DbmsError>(())
/// ```
#[must_use = "a statement does nothing until it is run"]
pub struct Groups<M, R> {
    query: Query,
    /// Those that are read, and then those that only filter or order.
    aggregates: Vec<AggregateFunction>,
    read: ReadRows<R>,
    structures: Structures,
    table: PhantomData<fn() -> M>,
}

/// A condition on the aggregates of groups of table `M`.
#[must_use]
pub struct GroupCondition<M>(Test, PhantomData<fn() -> M>);

#[derive(Clone)]
enum Test {
    /// Holds the comparison that is made of the aggregate's name and the value.
    Compare(
        AggregateFunction,
        fn(String, crate::value::Value) -> Filter,
        crate::value::Value,
    ),
    Both(Box<[Test; 2]>, fn(Filter, Filter) -> Filter),
    Not(Box<Test>),
}

/// An aggregate or a key of groups of table `M`, and a direction.
#[must_use]
pub struct GroupOrder<M>(Ordered<M>);

enum Ordered<M> {
    ByKey(Order<M>),
    ByAggregate(AggregateFunction, OrderDirection),
}

impl<M> From<Order<M>> for GroupOrder<M> {
    fn from(order: Order<M>) -> Self {
        Self(Ordered::ByKey(order))
    }
}

macro_rules! comparisons {
    ($($method:ident $variant:ident $sign:literal),*) => {$(
        #[doc = concat!("For [`Groups::having`]: the aggregate ", $sign, " `value`.")]
        pub fn $method(&self, value: impl Arg<T::Bare>) -> GroupCondition<M> {
            GroupCondition(Test::Compare(self.0.clone(), Filter::$variant, cell_of(value)), PhantomData)
        }
    )*};
}

impl<M, T: Field<Bare: Scalar>> Aggregate<M, T> {
    comparisons!(eq Eq "=", ne Ne "<>", gt Gt ">", ge Ge ">=", lt Lt "<", le Le "<=");

    /// For [`Groups::order_by`]: from least to greatest.
    pub fn asc(&self) -> GroupOrder<M> {
        GroupOrder(Ordered::ByAggregate(
            self.0.clone(),
            OrderDirection::Ascending,
        ))
    }

    /// For [`Groups::order_by`]: from greatest to least.
    pub fn desc(&self) -> GroupOrder<M> {
        GroupOrder(Ordered::ByAggregate(
            self.0.clone(),
            OrderDirection::Descending,
        ))
    }
}

impl<M> GroupCondition<M> {
    /// Both hold.
    pub fn and(self, other: Self) -> Self {
        Self(
            Test::Both(Box::new([self.0, other.0]), Filter::and),
            PhantomData,
        )
    }

    /// At least one holds.
    pub fn or(self, other: Self) -> Self {
        Self(
            Test::Both(Box::new([self.0, other.0]), Filter::or),
            PhantomData,
        )
    }

    /// This one is false.
    #[allow(
        clippy::should_implement_trait,
        reason = "callers need no import of `Not`"
    )]
    pub fn not(self) -> Self {
        Self(Test::Not(Box::new(self.0)), PhantomData)
    }
}

impl<M> Clone for GroupCondition<M> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

/// The query's name for an aggregate, which is added if it is not there.
fn name_in(aggregates: &mut Vec<AggregateFunction>, aggregate: AggregateFunction) -> String {
    let known = aggregates.iter().position(|own| *own == aggregate);
    let number = known.unwrap_or(aggregates.len());
    if known.is_none() {
        aggregates.push(aggregate);
    }
    format!("agg{number}")
}

impl Test {
    fn into_filter(self, aggregates: &mut Vec<AggregateFunction>) -> Filter {
        match self {
            Self::Compare(aggregate, compare, value) => {
                compare(name_in(aggregates, aggregate), value)
            }
            Self::Both(sides, join) => {
                let [first, second] = *sides;
                join(
                    first.into_filter(aggregates),
                    second.into_filter(aggregates),
                )
            }
            Self::Not(inner) => inner.into_filter(aggregates).not(),
        }
    }
}

impl<M, R> Clone for Groups<M, R> {
    fn clone(&self) -> Self {
        Self {
            query: self.query.clone(),
            aggregates: self.aggregates.clone(),
            read: self.read.clone(),
            structures: self.structures.clone(),
            table: PhantomData,
        }
    }
}

impl<M: Model, R: 'static> Groups<M, R> {
    pub(super) fn new(
        query: Query,
        aggregates: Vec<AggregateFunction>,
        read: ReadRows<R>,
        structures: Structures,
    ) -> Self {
        Self {
            query,
            aggregates,
            read,
            structures,
            table: PhantomData,
        }
    }

    /// Keeps the groups that also meet this condition. Its aggregates need not be among those read.
    pub fn having(mut self, condition: GroupCondition<M>) -> Self {
        let filter = condition.0.into_filter(&mut self.aggregates);
        self.query.having = Some(match self.query.having.take() {
            Some(earlier) => earlier.and(filter),
            None => filter,
        });
        self
    }

    /// Adds a sort key after the earlier ones: an aggregate, or one of the keys. Groups that tie come by their keys.
    pub fn order_by(mut self, order: impl Into<GroupOrder<M>>) -> Self {
        match order.into().0 {
            Ordered::ByKey(order) => order.add_to(&mut self.query),
            Ordered::ByAggregate(aggregate, direction) => {
                let name = name_in(&mut self.aggregates, aggregate);
                self.query.order_by.push((name, direction));
            }
        }
        self
    }

    /// At most this many groups. For a page it is the size.
    pub fn limit(mut self, groups: u64) -> Self {
        self.query.limit = Some(groups.try_into().unwrap_or(usize::MAX));
        self
    }

    /// Skips this many groups first. A page takes no offset.
    pub fn offset(mut self, groups: u64) -> Self {
        self.query.offset = Some(groups.try_into().unwrap_or(usize::MAX));
        self
    }

    /// One page, as long as the limit. If the groups come by keys that start an index, it reads from its first group's first key on.
    pub fn page(self, at: PageAt) -> Typed<Page<R>> {
        let operation = Operation::Groups {
            table: M::NAME.into(),
            query: self.query,
            aggregates: self.aggregates,
            at: Some(at),
        };
        page_of(operation, self.structures, self.read)
    }

    pub(super) fn into_typed(self) -> Typed<Vec<R>> {
        let operation = Operation::Aggregate {
            table: M::NAME.into(),
            query: self.query,
            aggregates: self.aggregates,
        };
        Typed::new(operation, self.structures, move |outcome| {
            (self.read)(outcome)
        })
    }
}

impl<M: Model, R: 'static> Statement for Groups<M, R> {
    type Output = Vec<R>;

    fn plan(self, plan: &mut Plan) -> Reader<Vec<R>> {
        self.into_typed().plan(plan)
    }
}
