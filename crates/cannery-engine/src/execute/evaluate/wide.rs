//! Arithmetic on integers of over 64 bits. It is exact, up to the limit of an `Int`.

use cannery_types::__private::num_bigint::{BigInt, Sign};
use cannery_types::__private::{Function, Wide, linked};
use cannery_types::{DataTypeSnapshot, Value};
use rust_decimal::Decimal;

use super::Datum;
use super::arithmetic::division_by_zero;
use super::exact::overflow_in;
use crate::bind::Call;
use crate::error::Result;
use crate::format::{Cell, Kind};
use crate::rows::Work;

pub(in crate::execute) const WIDE_COST: usize = 5000;

/// `None` unless it is a whole number.
#[inline(always)]
pub(in crate::execute) fn as_big(cell: Cell<'_>) -> Option<BigInt> {
    if !linked::wide_integers::is_linked() {
        return None;
    }
    match cell.as_kind(Kind::Wide) {
        (Cell::Int(integer), true) => Some(integer.into()),
        (Cell::Wide(encoded), _) => Wide::as_big(encoded),
        _ => None,
    }
}

/// `None` if the type does not hold it.
pub(in crate::execute) fn value_of_big(
    integer: &BigInt,
    data_type: &DataTypeSnapshot,
) -> Option<Value> {
    Wide::of_type(data_type)?.value(Wide::of_big(integer))
}

/// `None` if it has more digits before its point than a decimal does.
pub(in crate::execute) fn mean(sum: &BigInt, count: u64) -> Option<Decimal> {
    let as_decimal =
        |integer: BigInt| Decimal::try_from_i128_with_scale(integer.try_into().ok()?, 0).ok();
    let fraction = as_decimal(sum % count)?.checked_div(count.into())?;
    Some(as_decimal(sum / count)?.checked_add(fraction)?.normalize())
}

/// For an operator, or a function of one number.
#[inline(never)]
pub(super) fn apply(
    work: &mut Work<'_>,
    call: &Call<'_>,
    arguments: &[Cell<'_>],
) -> Result<Datum<'static>> {
    if arguments.iter().any(Cell::is_null) {
        return Ok(Datum::NULL);
    }
    work.spend(WIDE_COST)?;
    let overflow = || overflow_in(&call.definition.name);
    let first = as_big(arguments[0]).ok_or_else(overflow)?;
    let result = match (
        call.function,
        arguments.get(1).and_then(|second| as_big(*second)),
    ) {
        (Function::Add, Some(second)) => first + second,
        (Function::Subtract, Some(second)) => first - second,
        (Function::Multiply, Some(second)) => first * second,
        (_, Some(second)) if second.sign() == Sign::NoSign => return Err(division_by_zero()),
        (Function::Divide, Some(second)) => first / second,
        (_, Some(second)) => first % second,
        (Function::Negate, None) => -first,
        (Function::Abs, None) if first.sign() == Sign::Minus => -first,
        (_, None) => first,
    };
    let value = value_of_big(&result, &call.definition.data_type);
    value.map(Datum::Owned).ok_or_else(overflow)
}
