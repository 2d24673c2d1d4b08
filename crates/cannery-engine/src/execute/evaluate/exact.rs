//! Arithmetic that fails where it would have to round.

use cannery_types::__private::Wide;
use cannery_types::{DataTypeSnapshot, QueryError, Value};
use rust_decimal::Decimal;

use super::wide::{as_big, value_of_big};
use crate::error::Error;
use crate::format::{Cell, Kind};

/// The integers below this, and the powers of ten up to that, are floats exactly.
const EXACT_FLOATS: u128 = 1 << 53;
const EXACT_POWERS: u32 = 22;

#[cold]
pub(in crate::execute) fn overflow_in(column: &str) -> Error {
    QueryError::NumericOverflow(column.into()).into()
}

/// `None` where `Decimal` would overflow, or round to make room.
pub(in crate::execute) fn add_exactly(a: Decimal, b: Decimal) -> Option<Decimal> {
    let sum = a.checked_add(b)?;
    let keeps_scale = sum.scale() >= a.scale().max(b.scale());
    let is_exact = keeps_scale || sum.checked_sub(a) == Some(b) && sum.checked_sub(b) == Some(a);
    is_exact.then_some(sum)
}

/// Likewise. It drops zeros at the end only to make room.
pub(super) fn multiply_exactly(a: Decimal, b: Decimal) -> Option<Decimal> {
    let product = |a: Decimal, b: Decimal| {
        Some((
            a.mantissa().checked_mul(b.mantissa())?,
            a.scale() + b.scale(),
        ))
    };
    let (mut mantissa, mut scale) =
        product(a, b).or_else(|| product(a.normalize(), b.normalize()))?;
    loop {
        if let Ok(product) = Decimal::try_from_i128_with_scale(mantissa, scale) {
            return Some(product);
        }
        if mantissa % 10 != 0 {
            return None;
        }
        mantissa /= 10;
        scale = scale.checked_sub(1)?;
    }
}

/// The nearest one.
pub(super) fn to_float(decimal: Decimal) -> f64 {
    if decimal.mantissa().unsigned_abs() < EXACT_FLOATS && decimal.scale() <= EXACT_POWERS {
        return decimal.mantissa() as f64 / 10_i128.pow(decimal.scale()) as f64;
    }
    decimal.to_string().parse().unwrap_or_default()
}

/// For an update that increases or decreases a column. `None` if the result is not a value of its type.
pub(in crate::execute) fn add(
    data_type: &DataTypeSnapshot,
    left: Cell<'_>,
    right: Cell<'_>,
    is_difference: bool,
) -> Option<Value> {
    let kind = Kind::of(data_type);
    let right = match right {
        Cell::Wide(encoded) if kind != Kind::Wide => Cell::Int(Wide::as_i128(encoded)?),
        other => other,
    };
    let sum = match (left, right) {
        (Cell::Null, _) => Cell::Null,
        _ if kind == Kind::Wide => {
            let (left, right) = (as_big(left)?, as_big(right)?);
            return value_of_big(
                &if is_difference {
                    left - right
                } else {
                    left + right
                },
                data_type,
            );
        }
        (Cell::Int(left), Cell::Int(right)) if is_difference => Cell::Int(left.checked_sub(right)?),
        (Cell::Int(left), Cell::Int(right)) => Cell::Int(left.checked_add(right)?),
        (Cell::Float(left), Cell::Float(right)) if is_difference => {
            in_range(kind, left - right, [left, right])?
        }
        (Cell::Float(left), Cell::Float(right)) => in_range(kind, left + right, [left, right])?,
        _ if is_difference => Cell::Decimal(add_exactly(as_decimal(left)?, -as_decimal(right)?)?),
        _ => Cell::Decimal(add_exactly(as_decimal(left)?, as_decimal(right)?)?),
    };
    match sum.as_kind(kind) {
        (Cell::Int(integer), true) => Value::from_integer(integer, data_type),
        (sum, true) => sum.to_value(data_type).ok(),
        _ => None,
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

pub(super) fn as_decimal(cell: Cell<'_>) -> Option<Decimal> {
    match cell.as_kind(Kind::Decimal) {
        (Cell::Decimal(decimal), true) => Some(decimal),
        _ => None,
    }
}
