//! From a key back to a value.

use cannery_types::{DataTypeSnapshot, Date, DateTime, Json, Value};

use super::*;
use crate::error::corrupt;
use crate::format::{Cell, Kind};

/// Splits the key of one column of this kind off the front of `keys`.
pub(crate) fn split<'a>(kind: Kind, keys: &mut &'a [u8]) -> Result<&'a [u8]> {
    let end_of_integer = |start: usize| Some(start + 1 + integer_length(*keys.get(start)?));
    let length = match kind {
        _ if keys.first() == Some(&NULL) => Some(1),
        Kind::Float32 | Kind::Float64 => Some(FLOAT_KEY_BYTES),
        Kind::Decimal => end_of_integer(0).and_then(end_of_integer),
        Kind::Text | Kind::Folded | Kind::Blob | Kind::Uuid | Kind::Json | Kind::Custom => {
            keys.iter().position(|byte| *byte == END).map(|end| end + 1)
        }
        _ => end_of_integer(0),
    };
    let key = length.and_then(|length| keys.split_off(..length));
    key.ok_or_else(|| corrupt("a key is cut short"))
}

/// Takes one column's key off the front of `keys`, and gives a value equal to the one that it was made from.
pub(crate) fn read(data_type: &DataTypeSnapshot, keys: &mut &[u8]) -> Result<Value> {
    let kind = Kind::of(data_type);
    let mut key = split(kind, keys)?;
    let bytes;
    let cell = match kind {
        _ if key == [NULL] => Some(Cell::Null),
        Kind::Float32 | Kind::Float64 => read_float(key).map(Cell::Float),
        Kind::Decimal => read_decimal(&mut key).map(Cell::Decimal),
        Kind::Wide => Some(Cell::Wide(key)),
        Kind::Date => read_date(&mut key).map(Cell::Date),
        Kind::Datetime => read_time(&mut key).map(Cell::Time),
        Kind::Json => {
            let json = Json::from_order_key(&read_bytes(key));
            let json = json.ok_or_else(|| corrupt("a key is no document"))?;
            return Ok(Value::Json(json));
        }
        Kind::Text | Kind::Blob | Kind::Uuid | Kind::Custom => {
            bytes = read_bytes(key);
            Some(Cell::Bytes(&bytes))
        }
        _ => read_integer(&mut key).map(Cell::Int),
    };
    let cell = cell.ok_or_else(|| corrupt("a key does not fit its column"))?;
    cell.to_value(data_type)
}

/// How many bytes follow an integer's first.
#[inline(always)]
fn integer_length(tag: u8) -> usize {
    let length = if tag >= ZERO {
        tag - ZERO
    } else {
        MINUS_ONE - tag
    };
    length.into()
}

pub(crate) fn read_integer(key: &mut &[u8]) -> Option<i128> {
    let tag = *key.split_off_first()?;
    let mut integer = if tag >= ZERO { 0 } else { -1 };
    for byte in key.split_off(..integer_length(tag))? {
        integer = integer << 8 | i128::from(*byte);
    }
    Some(integer)
}

fn read_float(key: &[u8]) -> Option<f64> {
    const SIGN: u64 = 1 << 63;
    let ordered = u64::from_be_bytes(*key.last_chunk()?);
    let is_positive = ordered & SIGN != 0;
    let bits = if is_positive {
        ordered ^ SIGN
    } else {
        !ordered
    };
    Some(f64::from_bits(bits))
}

fn read_decimal(key: &mut &[u8]) -> Option<rust_decimal::Decimal> {
    let whole = read_integer(key)?;
    let mut fraction = read_integer(key)?;
    let mut scale = FRACTION_DIGITS;
    while scale > 0 && fraction % 10 == 0 {
        fraction /= 10;
        scale -= 1;
    }
    let unit = 10_i128.pow(scale);
    let mantissa = whole.checked_mul(unit)?.checked_add(fraction)?;
    rust_decimal::Decimal::try_from_i128_with_scale(mantissa, scale).ok()
}

fn read_date(key: &mut &[u8]) -> Option<Date> {
    let packed = read_integer(key)?;
    let year = (packed >> YEAR_SHIFT) as u16;
    let month = (packed >> MONTH_SHIFT) as u8;
    Some(Date::new(year, month, packed as u8))
}

/// In UTC, unless that is just outside the calendar.
fn read_time(key: &mut &[u8]) -> Option<DateTime> {
    const MAX_OFFSET_MINUTES: i16 = 24 * 60 - 1;
    let micros = read_integer(key)? as i64;
    [0, MAX_OFFSET_MINUTES, -MAX_OFFSET_MINUTES]
        .into_iter()
        .find_map(|offset| DateTime::from_timestamp_micros(micros, offset))
}

pub(crate) fn read_bytes(key: &[u8]) -> Vec<u8> {
    let mut bytes = key.iter().copied().skip(1).take_while(|byte| *byte != END);
    std::iter::from_fn(|| match bytes.next()? {
        ESCAPE => bytes.next().map(|escaped| escaped - 1),
        byte => Some(byte),
    })
    .collect()
}
