//! Conversions, both those that a statement asks for and those that the binder adds. Numbers and times have the text
//! that SQLite gives them.
//!
//! No error here quotes a value, since the caller may not be allowed to read it.

use cannery_types::__private::{Function, Number, Wide};
use cannery_types::{ColumnDef, DataTypeSnapshot, DateTime, Value};
use rust_decimal::Decimal;
use rust_decimal::prelude::FromPrimitive;

use super::exact::{as_decimal, overflow_in, to_float};
use super::moment::Moment;
use super::text::as_str;
use super::{Datum, truth};
use crate::bind::{Call, type_of};
use crate::error::{Result, refuse};
use crate::execute::output::add_display_text;
use crate::format::{Cell, Kind};
use crate::rows::RowStore;

const SIMPLE_CAST_COST: usize = 300;
const TEXT_CAST_COST: usize = 5000;
const TEXT_BYTE_COST: usize = 30;
const SIGNIFICANT_DIGITS: u32 = 15;
/// A float outside these powers of ten is written with its exponent.
const PLAIN_EXPONENTS: std::ops::Range<i32> = -4..SIGNIFICANT_DIGITS as i32;

pub(super) fn apply(
    store: &mut RowStore<'_>,
    call: &Call<'_>,
    given: Cell<'_>,
) -> Result<Datum<'static>> {
    store.spend(match given {
        Cell::Bytes(bytes) | Cell::Json(bytes) | Cell::Folded(bytes) | Cell::Wide(bytes) => {
            TEXT_CAST_COST + TEXT_BYTE_COST * bytes.len()
        }
        Cell::Int(_) if call.function != Function::ToText => SIMPLE_CAST_COST,
        _ => TEXT_CAST_COST,
    })?;
    let result = match call.function {
        Function::ToText => {
            return to_text(store, given, call.arguments[0].definition).map(Datum::text);
        }
        Function::ToFolded => {
            return to_text(store, given, call.arguments[0].definition).map(Datum::Folded);
        }
        Function::ToWide => {
            let wide = to_wide(given, &call.definition.data_type)?;
            return wide
                .map(Datum::Owned)
                .ok_or_else(|| overflow_in(&call.definition.name));
        }
        Function::ToDate => Some(Cell::Time(to_time(given)?).as_kind(Kind::Date).0),
        Function::ToTime => Some(Cell::Time(to_time(given)?)),
        Function::ToInteger => to_integer(given)?
            .filter(|whole| i64::try_from(*whole).is_ok())
            .map(Cell::Int),
        Function::ToUnsigned => to_integer(given)?
            .filter(|whole| u64::try_from(*whole).is_ok())
            .map(Cell::Int),
        Function::ToFloat => Some(Cell::Float(to_real(given)?)),
        Function::ToBoolean => {
            truth::of_number(Cell::Float(to_real(given)?)).map(|truth| Cell::Int(truth.into()))
        }
        _ => to_decimal(given)?.map(Cell::Decimal),
    };
    result
        .map(Datum::Cell)
        .ok_or_else(|| overflow_in(&call.definition.name))
}

/// The longest start of a text that is a number, without the spaces before it.
pub(super) fn leading_number(text: &str, is_whole: bool) -> &str {
    let text = text.trim_ascii_start();
    let past = |from: usize, signs: &[char]| from + usize::from(text[from..].starts_with(signs));
    let past_digits =
        |from: usize| from + text[from..].bytes().take_while(u8::is_ascii_digit).count();
    let mut end = past_digits(past(0, &['+', '-']));
    if !is_whole && text[end..].starts_with('.') {
        end = past_digits(end + 1);
    }
    if !text[..end].contains(|letter: char| letter.is_ascii_digit()) {
        return "";
    }
    if !is_whole && text[end..].starts_with(['e', 'E']) {
        let exponent = past(end + 1, &['+', '-']);
        if past_digits(exponent) > exponent {
            end = past_digits(exponent);
        }
    }
    &text[..end]
}

/// It drops the fraction. `None` is out of range.
fn to_integer(given: Cell<'_>) -> Result<Option<i128>> {
    Ok(match given {
        Cell::Int(integer) => Some(integer),
        Cell::Decimal(decimal) => Some(decimal.trunc().mantissa()),
        Cell::Float(float) => float.is_finite().then_some(float as i128),
        Cell::Bytes(text) => match leading_number(as_str(text)?, true) {
            "" => Some(0),
            digits => digits.parse().ok(),
        },
        Cell::Wide(encoded) => Wide::as_i128(encoded),
        _ => None,
    })
}

/// Likewise.
fn to_wide(given: Cell<'_>, data_type: &DataTypeSnapshot) -> Result<Option<Value>> {
    let digits = match given {
        Cell::Float(float) => &format!("{:.0}", float.trunc()),
        Cell::Bytes(text) => leading_number(as_str(text)?, true),
        _ => "",
    };
    if digits.is_empty() {
        return Ok(to_integer(given)?.and_then(|integer| Value::from_integer(integer, data_type)));
    }
    Ok(Value::parse(digits, data_type).ok())
}

pub(super) fn to_real(given: Cell<'_>) -> Result<f64> {
    Ok(match given {
        Cell::Int(integer) => integer as f64,
        Cell::Decimal(decimal) => to_float(decimal),
        Cell::Float(float) => float,
        Cell::Bytes(text) => leading_number(as_str(text)?, false)
            .parse()
            .unwrap_or_default(),
        Cell::Wide(_) => given
            .to_value(&Wide::Int.data_type())?
            .to_string()
            .parse()
            .unwrap_or_default(),
        _ => 0.0,
    })
}

fn to_decimal(given: Cell<'_>) -> Result<Option<Decimal>> {
    if let Cell::Bytes(text) = given
        && let Ok(exact) = Decimal::from_str_exact(leading_number(as_str(text)?, false))
    {
        return Ok(Some(exact));
    }
    match given {
        Cell::Float(_) | Cell::Bytes(_) => Ok(Decimal::from_f64(to_real(given)?)),
        _ => Ok(as_decimal(given)),
    }
}

fn to_time(given: Cell<'_>) -> Result<DateTime> {
    let time = match given {
        Cell::Date(date) => Some(date.into()),
        Cell::Time(time) => Some(time),
        Cell::Bytes(text) => {
            let text = as_str(text)?;
            text.parse()
                .ok()
                .or_else(|| Moment::of_text(text)?.to_time())
        }
        _ => None,
    };
    let Some(time) = time else {
        refuse!("a text that has to be a time is not written as one, such as 2024-06-15 10:30:00");
    };
    Ok(time)
}

fn to_text(store: &mut RowStore<'_>, given: Cell<'_>, column: &ColumnDef) -> Result<String> {
    Ok(match given {
        Cell::Int(integer) => integer.to_string(),
        Cell::Float(float) if column.data_type == DataTypeSnapshot::Float32 => {
            text_of_float((float as f32).to_string().parse().unwrap_or(float))
        }
        Cell::Float(float) => text_of_float(float),
        Cell::Decimal(decimal) if type_of(column).number() == Some(Number::Quotient) => {
            text_of_float(to_float(decimal))
        }
        Cell::Decimal(decimal) => text_of_decimal(decimal),
        Cell::Time(time) => text_of_time(time),
        _ => {
            let mut value = given.to_value(&column.data_type)?;
            add_display_text(store, &mut value, column)?;
            value.to_string()
        }
    })
}

fn text_of_decimal(decimal: Decimal) -> String {
    let shortest = decimal.normalize();
    if shortest.scale() == 0 && decimal.scale() > 0 {
        return format!("{shortest}.0");
    }
    shortest.to_string()
}

fn text_of_time(time: DateTime) -> String {
    let utc = DateTime::from_timestamp_micros(time.timestamp_micros(), 0).unwrap_or(time);
    utc.to_string()
        .replace('T', " ")
        .trim_end_matches('Z')
        .into()
}

/// It always has a digit after its point.
fn without_last_zeros(number: &str) -> String {
    let trimmed = number.trim_end_matches('0');
    if trimmed.ends_with('.') {
        format!("{trimmed}0")
    } else {
        trimmed.into()
    }
}

pub(super) fn text_of_float(float: f64) -> String {
    if float == 0.0 {
        return "0.0".into();
    }
    let decimals = SIGNIFICANT_DIGITS as usize - 1;
    let scientific = format!("{float:.decimals$e}");
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.replace("inf", "Inf");
    };
    let exponent: i32 = exponent.parse().unwrap_or_default();
    if !PLAIN_EXPONENTS.contains(&exponent) {
        return format!("{}e{exponent:+03}", without_last_zeros(mantissa));
    }
    match (decimals as i32 - exponent) as usize {
        0 => format!("{float:.0}.0"),
        decimals => without_last_zeros(&format!("{float:.decimals$}")),
    }
}
