//! Computes an expression's value for one row. The binder has checked and converted every argument.

mod arithmetic;
mod cast;
mod exact;
mod modifier;
mod moment;
mod text;
mod time;
mod truth;
pub(super) mod wide;

use cannery_types::__private::{Function, Number, linked};
use cannery_types::{DataTypeSnapshot, Value};

pub(super) use self::exact::{add, add_exactly, overflow_in};
pub(super) use self::text::{as_str, check_length};
pub(super) use self::truth::{is_in, truth_of};
use super::subquery;
use super::tuple::Tuple;
use crate::bind::{Call, Expr, Typed};
use crate::error::Result;
use crate::format::{Cell, Kind};
use crate::rows::{RowStore, reply_size};

const CALL_COST: usize = 300;
const ARGUMENT_COST: usize = 150;
const COPIED_BYTE_COST: usize = 2;

/// A value that is read in place, or has been built.
pub(super) enum Datum<'a> {
    Cell(Cell<'a>),
    Owned(Value),
    /// Text that compares without its case.
    Folded(String),
}

impl Datum<'_> {
    const NULL: Self = Self::Cell(Cell::Null);

    fn text(text: String) -> Self {
        Self::Owned(text.into())
    }

    #[inline]
    pub(super) fn cell(&self) -> Cell<'_> {
        match self {
            Self::Cell(cell) => *cell,
            Self::Owned(value) => Cell::of(value),
            Self::Folded(text) => Cell::Folded(text.as_bytes()),
        }
    }

    pub(super) fn into_value(self, data_type: &DataTypeSnapshot) -> Result<Value> {
        match self {
            Self::Owned(text @ Value::Text(_)) => Ok(text),
            other => other.cell().to_value(data_type),
        }
    }
}

#[inline(never)]
pub(super) fn evaluate<'a>(
    store: &mut RowStore<'_>,
    value: &'a Expr<'_>,
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    match value {
        Expr::Column(column) => tuple.cell(*column).map(Datum::Cell),
        Expr::RowKey => Ok(Datum::Cell(Cell::Bytes(tuple.key))),
        Expr::Constant(constant) => Ok(Datum::Cell(Cell::of(constant))),
        Expr::Argument(slot) => copy_of(store, &slot.borrow()).map(Datum::Owned),
        Expr::Call(call) => evaluate_call(store, call, tuple),
        Expr::Truth(condition) => {
            let truth = truth_of(store, condition, tuple)?;
            Ok(Datum::Cell(
                truth.map_or(Cell::Null, |truth| Cell::Int(truth.into())),
            ))
        }
        Expr::Subquery(subquery) => subquery::value_of(store, subquery, tuple).map(Datum::Owned),
    }
}

pub(super) fn value_of(
    store: &mut RowStore<'_>,
    typed: &Typed<'_>,
    tuple: &Tuple<'_>,
) -> Result<Value> {
    let value = evaluate(store, &typed.value, tuple)?.into_value(&typed.definition.data_type)?;
    store.spend(COPIED_BYTE_COST * reply_size(&value))?;
    Ok(value)
}

pub(super) fn copy_of(store: &mut RowStore<'_>, value: &Value) -> Result<Value> {
    store.spend(COPIED_BYTE_COST * reply_size(value))?;
    Ok(value.clone())
}

/// Evaluates a value that is kept while others are evaluated. The caller releases it.
fn evaluate_and_hold<'a>(
    store: &mut RowStore<'_>,
    value: &'a Expr<'_>,
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    let datum = evaluate(store, value, tuple)?;
    match &datum {
        Datum::Owned(owned) => store.meter.hold(reply_size(owned))?,
        Datum::Folded(text) => store.meter.hold(text.len())?,
        Datum::Cell(_) => {}
    }
    Ok(datum)
}

fn evaluate_call<'a>(
    store: &mut RowStore<'_>,
    call: &'a Call<'_>,
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    store.spend(CALL_COST + ARGUMENT_COST * call.arguments.len())?;
    match (call.function, &call.arguments[..]) {
        (Function::Case, arguments) => case(store, arguments, tuple),
        (Function::Coalesce, arguments) => coalesce(store, arguments, tuple),
        (function, [left, right]) if function.is_arithmetic() => {
            let left = evaluate(store, &left.value, tuple)?;
            let right = evaluate(store, &right.value, tuple)?;
            if is_wide(call) {
                return wide::apply(&mut store.work(), call, &[left.cell(), right.cell()]);
            }
            arithmetic::combine(&mut store.work(), call, left.cell(), right.cell()).map(Datum::Cell)
        }
        _ => call_with_all(store, call, tuple),
    }
}

#[inline(always)]
fn is_wide(call: &Call<'_>) -> bool {
    linked::wide_integers::is_linked() && call.class == Some(Number::Wide)
}

/// Only what is chosen is evaluated, so a condition can guard a division.
fn case<'a>(
    store: &mut RowStore<'_>,
    mut arguments: &'a [Typed<'_>],
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    while let [condition, value, rest @ ..] = arguments {
        if truth::of_number(evaluate(store, &condition.value, tuple)?.cell()) == Some(true) {
            return evaluate(store, &value.value, tuple);
        }
        arguments = rest;
    }
    coalesce(store, arguments, tuple)
}

fn coalesce<'a>(
    store: &mut RowStore<'_>,
    arguments: &'a [Typed<'_>],
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    for argument in arguments {
        let datum = evaluate(store, &argument.value, tuple)?;
        if !datum.cell().is_null() {
            return Ok(datum);
        }
    }
    Ok(Datum::NULL)
}

/// For a function that gives NULL if any argument is.
fn call_with_all<'a>(
    store: &mut RowStore<'_>,
    call: &'a Call<'_>,
    tuple: &Tuple<'a>,
) -> Result<Datum<'a>> {
    let held = store.meter.held();
    let mut arguments = Vec::with_capacity(call.arguments.len());
    for argument in &call.arguments {
        arguments.push(evaluate_and_hold(store, &argument.value, tuple)?);
    }
    let result = apply(store, call, arguments);
    store.meter.release_to(held);
    result
}

/// Apart from the rest, so that the frames that nest stay small.
#[inline(never)]
fn apply<'a>(
    store: &mut RowStore<'_>,
    call: &Call<'_>,
    mut arguments: Vec<Datum<'a>>,
) -> Result<Datum<'a>> {
    use Function::*;
    let kind = Kind::of_column(call.definition);
    let cells: Vec<Cell<'_>> = arguments
        .iter()
        .map(|argument| argument.cell().collated(kind))
        .collect();
    // As in SQLite, the replacement is not looked at if there is nothing to replace.
    if let (Replace, [_, Cell::Bytes([]), _]) = (call.function, &cells[..]) {
        return Ok(arguments.swap_remove(0));
    }
    if cells.iter().any(Cell::is_null) {
        return Ok(Datum::NULL);
    }
    match call.function {
        Least | Greatest => {
            let place = place_of_extreme(store, call, &cells)?;
            Ok(arguments.swap_remove(place))
        }
        Negate | Abs | Ceil | Floor if is_wide(call) => {
            wide::apply(&mut store.work(), call, &cells)
        }
        Negate | Abs | Round | Ceil | Floor | Sqrt | Power => {
            arithmetic::apply(&mut store.work(), call, &cells).map(Datum::Cell)
        }
        function if function.is_cast() => cast::apply(store, call, cells[0]),
        function if function.place_of_time().is_some() => time::apply(store, function, &cells),
        _ => text::apply(store, call, &cells),
    }
}

fn place_of_extreme(
    store: &mut RowStore<'_>,
    call: &Call<'_>,
    cells: &[Cell<'_>],
) -> Result<usize> {
    let kind = Kind::of_column(call.definition);
    let mut best = 0;
    for place in 1..cells.len() {
        let ordering = truth::compare(store, cells[place], kind, cells[best])?;
        if ordering.is_ne() && ordering.is_gt() == (call.function == Function::Greatest) {
            best = place;
        }
    }
    Ok(best)
}
