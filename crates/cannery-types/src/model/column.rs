//! Typed columns, and the conditions, assignments and aggregates made from them.

use std::marker::PhantomData;

use super::argument::{Arg, cells_of};
use super::computed::{Term, summary};
use super::field::{Field, Numeric, Scalar, Values};
use super::json_field::AsJson;
use super::operand::{Given, Operand, Stored, compare};
use super::order::Order;
use super::statement::for_each_tuple;
use crate::request::{AggregateFunction, Change, Filter, JsonFilter, OrderDirection, Query};
use crate::schema::ColumnDef;
use crate::value::{Json, Nullable, Value};

/// A field of type `T` in table `M`.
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
/// let chosen = user.name().starts_with("T").or(user.age().gt(40));
/// let ages = User::filter(chosen).aggregate((user.age().min(), user.age().max()));
/// assert_eq!(db.run(ages)?, (Some(12), Some(41)));
/// # Ok::<(), DbmsError>(())
/// ```
pub struct Column<M, T> {
    pub(super) name: String,
    types: PhantomData<fn() -> (M, T)>,
}

/// A condition on the rows of table `M`.
#[must_use]
pub struct Condition<M>(pub(super) Filter, PhantomData<fn() -> M>);

/// A change to one field of table `M`.
#[must_use]
pub struct Assignment<M>(pub(super) Vec<(String, Change)>, PhantomData<fn() -> M>);

/// A summary of rows of table `M`, of type `T`.
#[must_use]
pub struct Aggregate<M, T>(pub(super) AggregateFunction, PhantomData<fn() -> (M, T)>);

impl<M, T> Aggregate<M, T> {
    pub(super) fn new(function: AggregateFunction) -> Self {
        Self(function, PhantomData)
    }
}

pub(super) fn cell_of<T: Scalar>(given: impl Arg<T>) -> Value {
    given.into_field().map_or_else(|unfit| unfit, T::into_value)
}

#[inline(never)]
fn names_of_columns(field: &str, describe: fn(&str, &mut Vec<ColumnDef>)) -> Vec<String> {
    let mut columns = Vec::new();
    describe(field, &mut columns);
    columns.into_iter().map(|column| column.name).collect()
}

/// Each column has the value in its place.
#[inline(never)]
pub(super) fn all_equal(names: Vec<String>, values: Vec<Value>) -> Filter {
    let mut equalities = names
        .into_iter()
        .zip(values)
        .map(|(name, value)| Filter::Eq(name, value));
    match equalities.next() {
        Some(first) => equalities.fold(first, Filter::and),
        None => Filter::All,
    }
}

/// The columns have the values of one of the rows.
#[inline(never)]
fn any_equal(names: Vec<String>, mut rows: Vec<Vec<Value>>) -> Filter {
    if let [only] = &names[..] {
        return Filter::in_list(only, rows.into_iter().flatten().collect());
    }
    if rows.len() > 1 {
        // In halves, so that a long list stays within the limit on depth.
        let later = rows.split_off(rows.len() / 2);
        return any_equal(names.clone(), rows).or(any_equal(names, later));
    }
    rows.pop()
        .map_or(Filter::All.not(), |row| all_equal(names, row))
}

/// Counts rows.
pub fn count<M>() -> Aggregate<M, u64> {
    Aggregate(AggregateFunction::Count(None), PhantomData)
}

impl<M> Condition<M> {
    pub(super) fn new(filter: Filter) -> Self {
        Self(filter, PhantomData)
    }

    /// Both hold.
    pub fn and(self, other: Self) -> Self {
        Self::new(self.0.and(other.0))
    }

    /// At least one holds.
    pub fn or(self, other: Self) -> Self {
        Self::new(self.0.or(other.0))
    }

    /// This one is false. As in SQL, a comparison with a NULL cell passes neither.
    #[allow(
        clippy::should_implement_trait,
        reason = "callers need no import of `Not`"
    )]
    pub fn not(self) -> Self {
        Self::new(self.0.not())
    }
}

impl<M> Clone for Condition<M> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

impl<M> From<Condition<M>> for Filter {
    fn from(condition: Condition<M>) -> Self {
        condition.0
    }
}

impl<M, T> Column<M, T> {
    #[doc(hidden)]
    pub fn named(name: String) -> Self {
        Self {
            name,
            types: PhantomData,
        }
    }

    /// The name of a column inside an embedded field.
    #[doc(hidden)]
    pub fn inner_name(&self, inner: &str) -> String {
        format!("{}_{inner}", self.name)
    }

    #[doc(hidden)]
    pub fn is_variant(&self, variant: &str) -> Condition<M> {
        Condition::new(Filter::eq(&self.name, variant.into()))
    }
}

impl<M, T: Field> Column<M, T> {
    pub(super) fn names(&self) -> Vec<String> {
        if const { T::PLAIN } {
            return vec![self.name.clone()];
        }
        names_of_columns(&self.name, T::describe)
    }

    /// Equal to `value`, which may be another column. `None` finds NULL, but two columns that are NULL are not equal.
    pub fn eq<Via>(&self, value: impl Operand<M, T, Via>) -> Condition<M> {
        Condition::new(match value.given() {
            Given::Values(values) => all_equal(self.names(), values),
            Given::Expr(other) => compare("=", self.to_expr(), other),
        })
    }

    /// Not equal to `value`. As in SQL, NULL is neither equal nor unequal to a value.
    pub fn ne<Via>(&self, value: impl Operand<M, T, Via>) -> Condition<M> {
        self.eq(value).not()
    }

    /// Equal to one of `values`, of which there may be 10,000.
    pub fn in_list(&self, values: impl IntoIterator<Item = impl Arg<T::Bare>>) -> Condition<M> {
        let mut names = self.names();
        // Past the column that says whether an optional struct is there.
        names.drain(..T::WIDTH - <T::Bare as Field>::WIDTH);
        Condition::new(any_equal(names, values.into_iter().map(cells_of).collect()))
    }

    /// The field is NULL, or for an embedded type absent.
    pub fn is_null(&self) -> Condition<M>
    where
        T: MayBeNull,
    {
        Condition::new(Filter::is_null(&self.name))
    }

    /// The field is not NULL.
    pub fn not_null(&self) -> Condition<M>
    where
        T: MayBeNull,
    {
        Condition::new(Filter::not_null(&self.name))
    }

    /// Gives the field this value, or one that is computed from the row as it was. `None` makes it NULL.
    pub fn set<Via>(&self, value: impl Operand<M, T, Via, Stored>) -> Assignment<M> {
        let changes = match value.given() {
            Given::Values(values) => self
                .names()
                .into_iter()
                .zip(values.into_iter().map(Change::Set))
                .collect(),
            Given::Expr(expr) => vec![(self.name.clone(), Change::Compute(expr))],
        };
        Assignment(changes, PhantomData)
    }
}

macro_rules! comparisons {
    ($($method:ident $sign:literal),*) => {$(
        #[doc = concat!("The column ", $sign, " `value`, which may be another column.")]
        pub fn $method<Via>(&self, value: impl Operand<M, T::Bare, Via>) -> Condition<M> {
            Condition::new(match value.given() {
                Given::Values(mut values) => Filter::$method(&self.name, values.pop().unwrap_or_default()),
                Given::Expr(other) => compare($sign, self.to_expr(), other),
            })
        }
    )*};
}

impl<M, T: Field<Bare: Scalar>> Column<M, T> {
    comparisons!(gt ">", ge ">=", lt "<", le "<=");

    /// At least `low`, and at most `high`.
    pub fn between<Low, High>(
        &self,
        low: impl Operand<M, T::Bare, Low>,
        high: impl Operand<M, T::Bare, High>,
    ) -> Condition<M> {
        self.ge(low).and(self.le(high))
    }

    /// Looks inside a JSON column.
    pub fn json(&self, filter: JsonFilter) -> Condition<M>
    where
        T::Bare: Document,
    {
        Condition::new(Filter::json(&self.name, filter))
    }

    /// From least to greatest, with NULL first.
    pub fn asc(&self) -> Order<M> {
        Order::new(self.to_expr(), OrderDirection::Ascending)
    }

    /// From greatest to least, with NULL last.
    pub fn desc(&self) -> Order<M> {
        Order::new(self.to_expr(), OrderDirection::Descending)
    }

    /// Adds to the stored number, whatever it is by then.
    pub fn increase(&self, amount: impl Arg<T::Bare>) -> Assignment<M>
    where
        T::Bare: Numeric,
    {
        let change = Change::Increase(cell_of(amount));
        Assignment(vec![(self.name.clone(), change)], PhantomData)
    }

    /// Subtracts from the stored number, whatever it is by then.
    pub fn decrease(&self, amount: impl Arg<T::Bare>) -> Assignment<M>
    where
        T::Bare: Numeric,
    {
        let change = Change::Decrease(cell_of(amount));
        Assignment(vec![(self.name.clone(), change)], PhantomData)
    }

    /// Counts the values that are not NULL.
    pub fn count(&self) -> Aggregate<M, u64> {
        let function = AggregateFunction::Count(Some(self.name.clone()));
        Aggregate(function, PhantomData)
    }

    /// Counts the different values that are not NULL.
    pub fn count_distinct(&self) -> Aggregate<M, u64> {
        summary("count distinct", self.to_expr())
    }

    /// The sum: a decimal, an `f64` for floats, or for an integer of over 64 bits its own type. It is `None` over no values, and overflow is an error.
    pub fn sum(&self) -> Aggregate<M, Option<<T::Bare as Numeric>::Total>>
    where
        T::Bare: Numeric,
    {
        Aggregate(AggregateFunction::Sum(self.name.clone()), PhantomData)
    }

    /// The mean, as a decimal or for floats an `f64`. It is `None` over no values.
    pub fn avg(&self) -> Aggregate<M, Option<<T::Bare as Numeric>::Mean>>
    where
        T::Bare: Numeric,
    {
        Aggregate(AggregateFunction::Avg(self.name.clone()), PhantomData)
    }

    /// The least value that is not NULL, if there is one.
    pub fn min(&self) -> Aggregate<M, Option<T::Bare>> {
        Aggregate(AggregateFunction::Min(self.name.clone()), PhantomData)
    }

    /// The greatest value that is not NULL, if there is one.
    pub fn max(&self) -> Aggregate<M, Option<T::Bare>> {
        Aggregate(AggregateFunction::Max(self.name.clone()), PhantomData)
    }
}

/// A field that has a column of its own name, which is NULL where the field is absent.
#[diagnostic::on_unimplemented(message = "a field of type `{Self}` is always there")]
pub trait MayBeNull {}

impl<T: Scalar> MayBeNull for T {}
impl<T> MayBeNull for Option<T> {}
impl<T> MayBeNull for Nullable<T> {}

#[diagnostic::on_unimplemented(message = "`{Self}` is not a JSON column")]
pub trait Document {}
impl Document for Json {}
impl<T> Document for AsJson<T> {}

/// Anything that `FIELDS` gives: a column, a foreign key or an embedded field.
pub trait Path {
    /// The table that it is in.
    type Table;
    /// The field's type.
    type Value: Field;

    /// The field as a whole.
    fn column(&self) -> &Column<Self::Table, Self::Value>;
}

impl<M, T: Field> Path for Column<M, T> {
    type Table = M;
    type Value = T;

    fn column(&self) -> &Self {
        self
    }
}

/// A field of table `M` or something computed, or a tuple of them.
#[diagnostic::on_unimplemented(message = "these are not columns of `{M}`")]
pub trait Columns<M> {
    /// The field's type, or a tuple of the fields' types.
    type Output: 'static;

    #[doc(hidden)]
    fn names(&self, query: &mut Query, names: &mut Vec<String>);
    #[doc(hidden)]
    fn read(values: &mut Values) -> Option<Self::Output>;
}

impl<P: Path<Value: 'static>> Columns<P::Table> for P {
    type Output = P::Value;

    fn names(&self, _: &mut Query, names: &mut Vec<String>) {
        names.extend(self.column().names());
    }

    fn read(values: &mut Values) -> Option<P::Value> {
        P::Value::read(values)
    }
}

/// An [`Aggregate`] of table `M`, or a tuple of them.
#[diagnostic::on_unimplemented(message = "these are not aggregates of `{M}`")]
pub trait Summaries<M> {
    /// The aggregate's result, or a tuple of the results.
    type Output: 'static;

    #[doc(hidden)]
    fn functions(self, functions: &mut Vec<AggregateFunction>);
    #[doc(hidden)]
    fn read(values: &mut Values) -> Option<Self::Output>;
}

impl<M, T: Field + 'static> Summaries<M> for Aggregate<M, T> {
    type Output = T;

    fn functions(self, functions: &mut Vec<AggregateFunction>) {
        functions.push(self.0);
    }

    fn read(values: &mut Values) -> Option<T> {
        T::read(values)
    }
}

/// A value that can be given for a primary key of type `K`.
#[diagnostic::on_unimplemented(message = "this table's key is `{K}`, not `{Self}`")]
pub trait KeyArg<K> {
    /// A value for each column of the key.
    fn into_values(self) -> Vec<Value>;
}

impl<K: Field, A: Arg<K>> KeyArg<K> for A {
    fn into_values(self) -> Vec<Value> {
        cells_of(self)
    }
}

macro_rules! tuples {
    ($($name:ident $other:ident $index:tt),*) => {
        impl<M, $($name: Columns<M>),*> Columns<M> for ($($name,)*) {
            type Output = ($($name::Output,)*);

            fn names(&self, query: &mut Query, names: &mut Vec<String>) {
                $(self.$index.names(query, names);)*
            }

            fn read(values: &mut Values) -> Option<Self::Output> {
                Some(($($name::read(values)?,)*))
            }
        }

        impl<M, $($name: Summaries<M>),*> Summaries<M> for ($($name,)*) {
            type Output = ($($name::Output,)*);

            fn functions(self, functions: &mut Vec<AggregateFunction>) {
                $(self.$index.functions(functions);)*
            }

            fn read(values: &mut Values) -> Option<Self::Output> {
                Some(($($name::read(values)?,)*))
            }
        }

        impl<$($name: Field, $other: Arg<$name>),*> KeyArg<($($name,)*)> for ($($other,)*) {
            fn into_values(self) -> Vec<Value> {
                [$(cells_of::<$name>(self.$index)),*].concat()
            }
        }
    };
}
for_each_tuple!(tuples);
