//! Computes an expression's value for one row.

use cannery_types::{DataTypeSnapshot, QueryError, Value};
use rust_decimal::Decimal;

use crate::bind::{ColumnRef, Expr};
use crate::error::{Error, Result};
use crate::format::{Cell, Kind};

/// `read` gives the row's columns.
pub(super) fn compute<'r>(
    value: &'r Expr,
    read: &dyn Fn(ColumnRef) -> Result<Cell<'r>>,
) -> Result<Cell<'r>> {
    match value {
        Expr::Column(column) => read(*column),
        Expr::Constant(constant) => Ok(Cell::of(constant)),
        Expr::Sum(sum) => {
            let left = compute(&sum.left, read)?;
            let right = compute(&sum.right, read)?;
            add(&sum.data_type, left, right, sum.is_difference)
                .ok_or_else(|| overflow_in(&sum.column))
        }
    }
}

#[cold]
pub(super) fn overflow_in(column: &str) -> Error {
    QueryError::NumericOverflow(column.into()).into()
}

/// `None` where `Decimal` would overflow, or round to make room.
pub(super) fn add_exactly(a: Decimal, b: Decimal) -> Option<Decimal> {
    let sum = a.checked_add(b)?;
    let keeps_scale = sum.scale() >= a.scale().max(b.scale());
    let is_exact = keeps_scale || sum.checked_sub(a) == Some(b) && sum.checked_sub(b) == Some(a);
    is_exact.then_some(sum)
}

/// `None` if the result is not a value of the type. NULL stays NULL.
pub(super) fn add(
    data_type: &DataTypeSnapshot,
    left: Cell<'_>,
    right: Cell<'_>,
    is_difference: bool,
) -> Option<Cell<'static>> {
    let kind = Kind::of(data_type);
    let sum = match (left, right) {
        (Cell::Null, _) => Cell::Null,
        (Cell::Int(left), Cell::Int(right)) if is_difference => Cell::Int(left - right),
        (Cell::Int(left), Cell::Int(right)) => Cell::Int(left + right),
        (Cell::Float(left), Cell::Float(right)) if is_difference => {
            in_range(kind, left - right, [left, right])?
        }
        (Cell::Float(left), Cell::Float(right)) => in_range(kind, left + right, [left, right])?,
        _ if is_difference => Cell::Decimal(add_exactly(as_decimal(left)?, -as_decimal(right)?)?),
        _ => Cell::Decimal(add_exactly(as_decimal(left)?, as_decimal(right)?)?),
    };
    match sum.as_kind(kind) {
        (Cell::Int(integer), true) if Value::from_integer(integer, data_type).is_none() => None,
        (sum, is_exact) => is_exact.then_some(sum),
    }
}

/// An infinity may go in, but none may come of finite numbers.
fn in_range(kind: Kind, sum: f64, [left, right]: [f64; 2]) -> Option<Cell<'static>> {
    let is_finite = match kind {
        Kind::Float32 => (sum as f32).is_finite(),
        _ => sum.is_finite(),
    };
    if !is_finite && left.is_finite() && right.is_finite() {
        return None;
    }
    Some(Cell::Float(sum))
}

fn as_decimal(cell: Cell<'_>) -> Option<Decimal> {
    match cell.as_kind(Kind::Decimal) {
        (Cell::Decimal(decimal), true) => Some(decimal),
        _ => None,
    }
}
