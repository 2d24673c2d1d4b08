//! Operators and functions of numbers.

use cannery_types::__private::{Function, Number};
use rust_decimal::{Decimal, RoundingStrategy};

use super::exact::{add_exactly, multiply_exactly, overflow_in, to_float};
use crate::bind::Call;
use crate::error::{Error, Result, invalid};
use crate::format::Cell;
use crate::rows::Work;

const DECIMAL_COST: usize = 1000;
const DIVISION_COST: usize = 3000;
const ROUNDING_COST: usize = 10_000;
/// A float this large has no fraction.
const LEAST_WHOLE_FLOAT: f64 = (1_u64 << 52) as f64;

#[cold]
pub(super) fn division_by_zero() -> Error {
    invalid(format_args!(
        "division by zero; to get NULL instead, divide by nullif(divisor, 0)"
    ))
}

/// Out of range, it is `None`.
fn integer(result: i128) -> Option<Cell<'static>> {
    i64::try_from(result).ok().map(|_| Cell::Int(result))
}

/// `+`, `-`, `*`, `/` or `%` of two numbers of one class.
#[inline(never)]
pub(super) fn combine(
    work: &mut Work<'_>,
    call: &Call<'_>,
    left: Cell<'_>,
    right: Cell<'_>,
) -> Result<Cell<'static>> {
    let result = match (left, right) {
        (Cell::Int(left), Cell::Int(right)) => integer(of_integers(call.function, left, right)?),
        (Cell::Float(left), Cell::Float(right)) => {
            of_floats(call.function, left, right)?.map(Cell::Float)
        }
        (Cell::Decimal(left), Cell::Decimal(right)) => {
            of_decimals(work, call, left, right)?.map(Cell::Decimal)
        }
        _ => Some(Cell::Null),
    };
    result.ok_or_else(|| overflow_in(&call.definition.name))
}

/// Both fit an `i64`, unless it divides them.
fn of_integers(function: Function, left: i128, right: i128) -> Result<i128> {
    match function {
        Function::Add => Ok(left + right),
        Function::Subtract => Ok(left - right),
        Function::Multiply => Ok(left * right),
        _ if right == 0 => Err(division_by_zero()),
        Function::Divide => Ok(left / right),
        _ => Ok(left % right),
    }
}

/// As in SQLite, `%` drops its operands' fractions first.
fn of_floats(function: Function, left: f64, right: f64) -> Result<Option<f64>> {
    let result = match function {
        Function::Add => left + right,
        Function::Subtract => left - right,
        Function::Multiply => left * right,
        Function::Power => left.powf(right),
        Function::Divide if right != 0.0 => left / right,
        Function::Remainder if right.trunc() != 0.0 => left.trunc() % right.trunc(),
        _ => return Err(division_by_zero()),
    };
    // An infinity may go in, but none may come of finite numbers.
    let has_overflowed = result.is_infinite() && left.is_finite() && right.is_finite();
    Ok((!has_overflowed).then_some(result))
}

fn of_decimals(
    work: &mut Work<'_>,
    call: &Call<'_>,
    left: Decimal,
    right: Decimal,
) -> Result<Option<Decimal>> {
    let may_round = call.class == Some(Number::Quotient);
    let divides = matches!(call.function, Function::Divide | Function::Remainder);
    work.spend(if divides { DIVISION_COST } else { DECIMAL_COST })?;
    Ok(match call.function {
        Function::Add if may_round => left.checked_add(right),
        Function::Add => sum_of(left, right),
        Function::Subtract if may_round => left.checked_sub(right),
        Function::Subtract => sum_of(left, -right),
        Function::Multiply if may_round => left.checked_mul(right),
        Function::Multiply => multiply_exactly(left, right),
        Function::Divide if may_round && right.is_zero() => return Err(division_by_zero()),
        Function::Divide if may_round => {
            left.checked_div(right).map(|quotient| quotient.normalize())
        }
        function => {
            let result = of_integers(function, left.trunc().mantissa(), right.trunc().mantissa())?;
            Decimal::try_from_i128_with_scale(result, 0).ok()
        }
    })
}

/// It has the longer fraction of the two even if one is zero, and no sign if it is zero itself.
fn sum_of(left: Decimal, right: Decimal) -> Option<Decimal> {
    let mut sum = add_exactly(left, right)?;
    if left.is_zero() || right.is_zero() {
        sum.rescale(left.scale().max(right.scale()));
        sum.set_sign_negative(sum.mantissa() < 0);
    }
    Some(sum)
}

/// None of the arguments is NULL.
pub(super) fn apply(
    work: &mut Work<'_>,
    call: &Call<'_>,
    arguments: &[Cell<'_>],
) -> Result<Cell<'static>> {
    let digits = match arguments {
        [_, Cell::Int(digits)] => (*digits).clamp(0, Decimal::MAX_SCALE.into()) as u32,
        _ => 0,
    };
    let is_dear = matches!(call.function, Function::Round | Function::Power);
    work.spend(if is_dear { ROUNDING_COST } else { DECIMAL_COST })?;
    let result = match (call.function, arguments) {
        (Function::Negate, [Cell::Int(number)]) => integer(-number),
        (Function::Abs, [Cell::Int(number)]) => integer(number.abs()),
        (_, [Cell::Int(number)]) => integer(*number),
        (Function::Power, [Cell::Float(base), Cell::Float(exponent)]) => {
            of_floats(Function::Power, *base, *exponent)?.map(unless_undefined)
        }
        (Function::Sqrt, [Cell::Float(number)]) => Some(unless_undefined(number.sqrt())),
        (function, [Cell::Float(number), ..]) => {
            Some(Cell::Float(of_float(function, *number, digits)))
        }
        (function, [Cell::Decimal(number), ..]) => {
            Some(Cell::Decimal(of_decimal(function, *number, digits)))
        }
        _ => Some(Cell::Null),
    };
    result.ok_or_else(|| overflow_in(&call.definition.name))
}

fn unless_undefined(float: f64) -> Cell<'static> {
    if float.is_nan() {
        Cell::Null
    } else {
        Cell::Float(float)
    }
}

fn of_float(function: Function, number: f64, digits: u32) -> f64 {
    match function {
        Function::Negate => -number,
        Function::Abs => number.abs(),
        Function::Ceil => number.ceil(),
        Function::Floor => number.floor(),
        _ if digits == 0 || number.abs() >= LEAST_WHOLE_FLOAT => number.round(),
        // Multiplying by a power of ten would round twice.
        _ => Decimal::from_f64_retain(number).map_or(number, |exact| {
            to_float(of_decimal(function, exact, digits))
        }),
    }
}

fn of_decimal(function: Function, number: Decimal, digits: u32) -> Decimal {
    let mut result = match function {
        Function::Negate => -number,
        Function::Abs => number.abs(),
        Function::Ceil => number.ceil(),
        Function::Floor => number.floor(),
        _ => number.round_dp_with_strategy(digits, RoundingStrategy::MidpointAwayFromZero),
    };
    // To SQLite a rounded number is no integer, and its text shows that.
    if function == Function::Round && result.scale() == 0 {
        result.rescale(1);
    }
    if result.is_zero() {
        result.set_sign_positive(true);
    }
    result
}
