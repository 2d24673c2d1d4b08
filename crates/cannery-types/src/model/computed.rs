//! Values that the database works out from a row: arithmetic on columns, and some functions of them.

use std::marker::PhantomData;
use std::ops::{Add, Div, Mul, Neg, Rem, Sub};

use super::argument::Arg;
use super::column::{Aggregate, Column, Columns, Condition, cell_of};
use super::field::{Field, Numeric, Required, Scalar, Textual, Values};
use super::foreign_key::ForeignKey;
use super::operand::{Operand, Temporal, compare};
use super::optional::{InNullable, InOption};
use super::order::Order;
use super::order::as_unsigned;
use crate::request::{AggregateFunction, Expr, Filter, OrderDirection, Query};
use crate::value::{DataTypeSnapshot, Date, Decimal, Value};

/// A value of type `T` that the database works out for each row of table `M`.
///
/// `+`, `-`, `*`, `/` and `%` make one from number columns. Integers give an `i64`, or the type of a wider column, and
/// divide as Rust's do; with a decimal they give a decimal, and with a float an `f64`. The result is an `Option` if
/// either is. Overflow and division by zero fail the statement.
///
/// ```
/// use cannery::prelude::*;
///
/// # #[derive(Table, Clone, Debug)] #[table = "lines"]
/// # struct Line { #[primary_key] id: u32, price: Decimal, quantity: u8, shipped: u8 }
/// # #[derive(DatabaseSchema)] #[tables(Line = "lines")] struct App;
/// # let context = DbmsContext::new(HeapMemoryProvider::default());
/// # App::register_tables(&context)?;
/// # let db = WasmDbmsDatabase::oneshot(&context, App);
/// db.run(Line::create().id(1).price(2.5).quantity(6).shipped(2))?;
///
/// let line = Line::FIELDS;
/// let open = Line::filter(line.shipped().lt(line.quantity()));
/// let owed = (line.quantity() - line.shipped()) * line.price();
/// assert_eq!(db.run(open.select(owed))?, [Decimal::from(10.0)]);
/// # Ok::<(), DbmsError>(())
/// ```
#[must_use]
pub struct Computed<M, T>(pub(super) Expr, PhantomData<fn() -> (M, T)>);

impl<M, T> Clone for Computed<M, T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

fn call<M, T>(name: &str, arguments: impl Into<Vec<Expr>>) -> Computed<M, T> {
    Computed(Expr::call(name, arguments), PhantomData)
}

/// A column or a computed value, as a part of an expression on table `M`.
pub trait Term<M> {
    #[doc(hidden)]
    fn to_expr(&self) -> Expr;
}

impl<M, T: Field> Term<M> for Column<M, T> {
    fn to_expr(&self) -> Expr {
        Expr::Column(self.name.clone())
    }
}

impl<M, Parent, T: Field> Term<M> for ForeignKey<M, Parent, T> {
    fn to_expr(&self) -> Expr {
        Column::to_expr(self)
    }
}

impl<M, T: Field> Term<M> for Computed<M, T> {
    fn to_expr(&self) -> Expr {
        self.0.clone()
    }
}

/// An integer of any type counts as an `i64`, so the type of `column * 2` is known without that of the 2.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a number, or a column of the same table")]
pub trait Integer: Copy + TryInto<i64> + Into<Value> {}

macro_rules! integers {
    ($($integer:ty),*) => {$(impl Integer for $integer {})*};
}

integers!(u8, u16, u32, u64, u128, i8, i16, i32, i64, i128);

fn whole(integer: impl Integer) -> Expr {
    if let Ok(fitting) = TryInto::<i64>::try_into(integer) {
        return Expr::Value(fitting.into());
    }
    match integer.into() {
        wide @ Value::Custom(_) => Expr::Value(wide),
        // The database then says that it is out of range.
        other => Expr::call("cast integer", [Expr::Value(other)]),
    }
}

/// The results that `%` can have. The database would drop the fractions of any other.
#[diagnostic::on_unimplemented(message = "`%` takes integers, not `{Self}`")]
pub trait Whole {}
impl Whole for i64 {}
impl Whole for u64 {}
impl Whole for u128 {}
impl Whole for i128 {}
#[cfg(feature = "candid")]
impl Whole for candid::Nat {}
#[cfg(feature = "candid")]
impl Whole for candid::Int {}

/// The classes of number that can be below zero.
#[diagnostic::on_unimplemented(message = "a `{Self}` cannot be negated")]
pub trait Signed {}
impl Signed for i64 {}
impl Signed for i128 {}
#[cfg(feature = "candid")]
impl Signed for candid::Int {}
impl Signed for Decimal {}
impl Signed for f64 {}

/// The type of arithmetic between two classes of number.
pub trait Wider<Other> {
    /// The wider of the two.
    type Result: Scalar;
}

macro_rules! wider {
    ($($wide:ty: $($narrow:ty),*;)*) => {$(
        impl Wider<$wide> for $wide { type Result = $wide; }
        $(
            impl Wider<$narrow> for $wide { type Result = $wide; }
            impl Wider<$wide> for $narrow { type Result = $wide; }
        )*
    )*};
}

wider! {
    i64:; u64: i64; u128: i64, u64; i128: i64, u64, u128;
    Decimal: i64, u64, u128, i128; f64: i64, u64, u128, i128, Decimal;
}

#[cfg(feature = "candid")]
mod big {
    use candid::{Int, Nat};

    use super::{Decimal, Wider};

    wider! { Nat: i64, u64, u128; Int: i64, u64, u128, i128, Nat; }

    macro_rules! meet_in {
        ($($result:ty: $a:ty, $b:ty;)*) => {$(
            impl Wider<$a> for $b { type Result = $result; }
            impl Wider<$b> for $a { type Result = $result; }
        )*};
    }

    meet_in! { Int: Nat, i128; Decimal: Nat, Decimal; Decimal: Int, Decimal; f64: Nat, f64; f64: Int, f64; }
}

/// Whether what comes of two values may be NULL.
pub trait Both<Other> {
    /// `R`, or an `Option` of it.
    type Of<R: Scalar>: Field<Bare = R>;
}

impl Both<Required> for Required {
    type Of<R: Scalar> = R;
}

macro_rules! optional {
    ($($presence:ty),*) => {$(
        impl Both<$presence> for Required { type Of<R: Scalar> = Option<R>; }
        impl<Other> Both<Other> for $presence { type Of<R: Scalar> = Option<R>; }
    )*};
}

optional!(InOption, InNullable);

/// The type of arithmetic between two fields.
#[diagnostic::on_unimplemented(message = "there is no arithmetic between `{Self}` and `{Other}`")]
pub trait Arithmetic<Other> {
    /// An `i64`, a `u64`, a decimal or an `f64`, or an `Option` of one.
    type Result: Field;
}

type Class<T> = <<T as Field>::Bare as Numeric>::Class;

impl<A, B> Arithmetic<B> for A
where
    A: Field<Bare: Numeric, Presence: Both<B::Presence>>,
    B: Field<Bare: Numeric>,
    Class<A>: Wider<Class<B>>,
{
    type Result = <A::Presence as Both<B::Presence>>::Of<<Class<A> as Wider<Class<B>>>::Result>;
}

/// An `R`, which is optional if field type `T` is.
type Like<T, R> = <<T as Field>::Presence as Both<Required>>::Of<R>;

/// `left` and `right` are the types of the operands, each with the field type that it counts as and how it is sent.
macro_rules! operators {
    ([$($generics:tt)*] $left:ty as $a:ty, $from_left:expr; $right:ty as $b:ty, $from_right:expr) => {
        operators!(@ Add add "+" [] [$($generics)*] $left, $a, $from_left, $right, $b, $from_right);
        operators!(@ Sub sub "-" [] [$($generics)*] $left, $a, $from_left, $right, $b, $from_right);
        operators!(@ Mul mul "*" [] [$($generics)*] $left, $a, $from_left, $right, $b, $from_right);
        operators!(@ Div div "/" [] [$($generics)*] $left, $a, $from_left, $right, $b, $from_right);
        operators!(@ Rem rem "%" [Whole] [$($generics)*] $left, $a, $from_left, $right, $b, $from_right);
    };
    (@ $operator:ident $method:ident $sign:literal [$($bound:ident)?] [$($generics:tt)*]
        $left:ty, $a:ty, $from_left:expr, $right:ty, $b:ty, $from_right:expr) => {
        impl<M, $($generics)*> $operator<$right> for $left
        where
            $a: Arithmetic<$b>,
            $(<<$a as Arithmetic<$b>>::Result as Field>::Bare: $bound,)?
        {
            type Output = Computed<M, <$a as Arithmetic<$b>>::Result>;

            fn $method(self, other: $right) -> Self::Output {
                call($sign, [$from_left(self), $from_right(other)])
            }
        }
    };
}

fn term<M>(term: impl Term<M>) -> Expr {
    term.to_expr()
}

fn fraction(number: impl Into<Value>) -> Expr {
    Expr::Value(number.into())
}

/// Between a term and any other, or a plain number on either side.
macro_rules! arithmetic {
    ($([$($generics:tt)*] $name:ty;)*) => {$(
        operators!([$($generics)*, U: Field] $name as T, term; Column<M, U> as U, term);
        operators!([$($generics)*, U: Field] $name as T, term; Computed<M, U> as U, term);
        operators!([$($generics)*, Q, U: Field] $name as T, term; ForeignKey<M, Q, U> as U, term);
        operators!([$($generics)*, N: Integer] $name as T, term; N as i64, whole);
        operators!([$($generics)*] $name as T, term; f64 as f64, fraction);
        operators!([$($generics)*] $name as T, term; Decimal as Decimal, fraction);
        operators!([$($generics)*] i64 as i64, whole; $name as T, term);
        operators!([$($generics)*] f64 as f64, fraction; $name as T, term);
        operators!([$($generics)*] Decimal as Decimal, fraction; $name as T, term);
    )*};
}

arithmetic! {
    [T: Field] Column<M, T>;
    [T: Field] Computed<M, T>;
    [P, T: Field] ForeignKey<M, P, T>;
}

/// What a column and a computed value have alike.
macro_rules! functions {
    ($($name:ident),*) => {$(
        impl<M, T: Field<Bare: Numeric<Class: Signed>> + Arithmetic<i64>> Neg for $name<M, T> {
            type Output = Computed<M, T::Result>;

            fn neg(self) -> Self::Output {
                call("unary -", [self.to_expr()])
            }
        }

        impl<M, T: Field<Bare: Scalar, Presence: Both<Required>>> $name<M, T> {
            /// The value, or `other` where it is NULL.
            pub fn or_else(&self, other: impl Arg<T::Bare>) -> Computed<M, T::Bare> {
                call("coalesce", [self.to_expr(), Expr::Value(cell_of(other))])
            }

            /// The number without its sign.
            pub fn abs(&self) -> Computed<M, T::Result> where T: Arithmetic<i64> {
                call("abs", [self.to_expr()])
            }

            /// The number with this many digits after the point, and a half rounded away from zero.
            pub fn round(&self, digits: u8) -> Computed<M, T::Result> where T: Arithmetic<Decimal> {
                call("round", [self.to_expr(), Expr::Value(digits.into())])
            }

            /// The number of characters.
            pub fn length(&self) -> Computed<M, Like<T, i64>> where T::Bare: Textual {
                call("length", [self.to_expr()])
            }

            /// The day, in UTC.
            pub fn date(&self) -> Computed<M, Like<T, Date>> where T::Bare: Temporal {
                call("cast date", [self.to_expr()])
            }

            /// The time in UTC, as SQLite's `strftime` writes it: `"%Y-%m"` gives its month. A format that is not
            /// known gives `None`.
            pub fn strftime(&self, format: &str) -> Computed<M, Option<String>> where T::Bare: Temporal {
                call("strftime", [Expr::Value(format.into()), self.to_expr()])
            }
        }
    )*};
}

functions!(Column, Computed);

macro_rules! comparisons {
    ($($method:ident $sign:literal),*) => {$(
        #[doc = concat!("It ", $sign, " `value`, which may be a column. As in SQL, NULL passes no comparison.")]
        pub fn $method<Via>(&self, value: impl Operand<M, T::Bare, Via>) -> Condition<M> {
            Condition::new(compare($sign, self.to_expr(), value.given().into_expr()))
        }
    )*};
}

impl<M, T: Field<Bare: Scalar>> Computed<M, T> {
    comparisons!(eq "=", ne "<>", gt ">", ge ">=", lt "<", le "<=");

    /// At least `low`, and at most `high`.
    pub fn between<Low, High>(
        &self,
        low: impl Operand<M, T::Bare, Low>,
        high: impl Operand<M, T::Bare, High>,
    ) -> Condition<M> {
        self.ge(low).and(self.le(high))
    }

    /// It is NULL.
    pub fn is_null(&self) -> Condition<M> {
        Condition::new(Filter::Holds(Expr::call("is null", [self.to_expr()])))
    }

    /// It is not NULL.
    pub fn not_null(&self) -> Condition<M> {
        self.is_null().not()
    }

    /// From least to greatest, with NULL first.
    pub fn asc(&self) -> Order<M> {
        Order::new(self.to_expr(), OrderDirection::Ascending)
    }

    /// From greatest to least, with NULL last.
    pub fn desc(&self) -> Order<M> {
        Order::new(self.to_expr(), OrderDirection::Descending)
    }

    /// See [`Column::sum`].
    pub fn sum(&self) -> Aggregate<M, Option<<T::Bare as Numeric>::Total>>
    where
        T::Bare: Numeric,
    {
        summary("sum", self.to_expr())
    }

    /// See [`Column::avg`].
    pub fn avg(&self) -> Aggregate<M, Option<<T::Bare as Numeric>::Mean>>
    where
        T::Bare: Numeric,
    {
        summary("avg", self.to_expr())
    }

    /// The least value that is not NULL, if there is one.
    pub fn min(&self) -> Aggregate<M, Option<T::Bare>> {
        summary("min", self.as_read())
    }

    /// The greatest value that is not NULL, if there is one.
    pub fn max(&self) -> Aggregate<M, Option<T::Bare>> {
        summary("max", self.as_read())
    }

    /// The database does arithmetic on a `u64` in decimals, so that it can pass below zero on the way.
    fn as_read(&self) -> Expr {
        match T::Bare::column("").data_type {
            DataTypeSnapshot::Uint64 => as_unsigned(self.to_expr()),
            _ => self.to_expr(),
        }
    }
}

pub(super) fn summary<M, T>(name: &str, argument: Expr) -> Aggregate<M, T> {
    Aggregate::new(AggregateFunction::Of(Expr::call(name, [argument])))
}

impl<M, T: Field<Bare: Scalar> + 'static> Columns<M> for Computed<M, T> {
    type Output = T;

    fn names(&self, query: &mut Query, names: &mut Vec<String>) {
        names.push(query.name_for(self.as_read()));
    }

    fn read(values: &mut Values) -> Option<T> {
        T::read(values)
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Self {
        Self::Value(value)
    }
}
