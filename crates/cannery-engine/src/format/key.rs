//! Keys: bytes that compare as their values do. Trees, sorts, groups, joins, ranges and cursors all use them.
//!
//! No key is the start of another, so keys can be put end to end. None starts with [`AFTER`], so a key followed by
//! that byte is past everything that starts with the key. A key does not depend on its column's width or on whether
//! the column is nullable, so changing either leaves the indexes as they are.

use cannery_types::__private::float_order_bits;
use cannery_types::{DataTypeSnapshot, Date, DateTime, DbmsError, Json, Limit, Value};

use super::{Cell, Kind};
use crate::error::{Error, Result, corrupt};

pub(crate) const NULL: u8 = 0;
/// Starts floats and bytes, and is not above the start of any value.
pub(crate) const PRESENT: u8 = 1;
pub(crate) const AFTER: u8 = 0xff;

/// An integer starts with this plus its length, or, if negative, one less than this less its length.
const ZERO: u8 = 0x80;
const END: u8 = 0;
const ESCAPE: u8 = 1;
const FRACTION_DIGITS: u32 = 28;
const MAX_WORKING_BYTES: usize = 16 << 20;

#[inline]
pub(crate) fn write(cell: Cell<'_>, out: &mut Vec<u8>) {
    match cell {
        Cell::Int(integer) => write_integer(integer, out),
        other => write_other(&other, out),
    }
}

/// Bounds a key for sorting or grouping, which may name a long column many times over. Any one row's fits.
#[inline(always)]
pub(crate) fn check_working_size(key: &[u8]) -> Result<()> {
    #[cold]
    fn too_long() -> Error {
        DbmsError::over_limit(Limit::Memory, "sort or group by fewer or shorter columns").into()
    }
    if key.len() > MAX_WORKING_BYTES {
        Err(too_long())
    } else {
        Ok(())
    }
}

pub(crate) fn of(value: &Value) -> Vec<u8> {
    let mut key = Vec::with_capacity(32);
    write(Cell::of(value), &mut key);
    key
}

fn write_other(cell: &Cell<'_>, out: &mut Vec<u8>) {
    match *cell {
        Cell::Null => out.push(NULL),
        Cell::Int(integer) => write_integer(integer, out),
        Cell::Date(date) => write_integer(
            i128::from(date.year) << 16 | i128::from(date.month) << 8 | i128::from(date.day),
            out,
        ),
        Cell::Time(time) => write_integer(time.timestamp_micros().into(), out),
        Cell::Float(float) => {
            out.push(PRESENT);
            out.extend(float_order_bits(float).to_be_bytes());
        }
        Cell::Decimal(decimal) => {
            let unit = 10_i128.pow(decimal.scale());
            write_integer(decimal.mantissa().div_euclid(unit), out);
            write_integer(
                decimal.mantissa().rem_euclid(unit)
                    * 10_i128.pow(FRACTION_DIGITS - decimal.scale()),
                out,
            );
        }
        Cell::Bytes(bytes) => write_bytes(bytes, out),
        Cell::Json(text) => write_bytes(
            &Json::from_stored(String::from_utf8_lossy(text).into_owned()).order_key(),
            out,
        ),
    }
}

fn write_integer(integer: i128, out: &mut Vec<u8>) {
    if let Ok(small) = u32::try_from(integer) {
        // The common case, with no loop: write the longest form, then cut it.
        let length = (39 - small.leading_zeros()) / 8;
        let [a, b, c, d] = small.wrapping_shl(32 - 8 * length).to_be_bytes();
        out.extend_from_slice(&[ZERO + length as u8, a, b, c, d]);
        out.truncate(out.len() - 4 + length as usize);
        return;
    }
    let magnitude = if integer < 0 { !integer } else { integer };
    let length = (135 - magnitude.leading_zeros()) as u8 / 8;
    out.push(if integer < 0 {
        ZERO - 1 - length
    } else {
        ZERO + length
    });
    out.extend_from_slice(&integer.to_be_bytes()[16 - usize::from(length)..]);
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    out.reserve(bytes.len() + 2);
    out.push(PRESENT);
    if needs_escapes(bytes) {
        for byte in bytes {
            match *byte {
                END | ESCAPE => out.extend([ESCAPE, byte + 1]),
                _ => out.push(*byte),
            }
        }
    } else {
        out.extend_from_slice(bytes);
    }
    out.push(END);
}

/// Whether any byte is 0 or 1, eight at a time.
fn needs_escapes(bytes: &[u8]) -> bool {
    const ONES: u64 = u64::MAX / 255;
    let (words, rest) = bytes.as_chunks::<8>();
    let has_low_byte = |word: u64| word.wrapping_sub(2 * ONES) & !word & (0x80 * ONES) != 0;
    words
        .iter()
        .any(|word| has_low_byte(u64::from_le_bytes(*word)))
        || rest.iter().any(|byte| *byte <= ESCAPE)
}

/// Splits the key of one column of this kind off the front of `keys`.
pub(crate) fn split<'a>(kind: Kind, keys: &mut &'a [u8]) -> Result<&'a [u8]> {
    let integer = |at: usize| {
        keys.get(at).map(|tag| {
            at + 1
                + usize::from(if *tag >= ZERO {
                    tag - ZERO
                } else {
                    ZERO - 1 - tag
                })
        })
    };
    let length = match kind {
        _ if keys.first() == Some(&NULL) => Some(1),
        Kind::Float32 | Kind::Float64 => Some(9),
        Kind::Decimal => integer(0).and_then(integer),
        Kind::Text | Kind::Blob | Kind::Uuid | Kind::Json | Kind::Custom => {
            keys.iter().position(|byte| *byte == END).map(|end| end + 1)
        }
        _ => integer(0),
    };
    length
        .and_then(|length| keys.split_off(..length))
        .ok_or_else(|| corrupt("a key is cut short"))
}

/// Takes one column's key off the front of `keys`, and gives a value equal to the one that it was made from.
pub(crate) fn read(data_type: &DataTypeSnapshot, keys: &mut &[u8]) -> Result<Value> {
    let kind = Kind::of(data_type);
    let mut key = split(kind, keys)?;
    let bytes;
    let cell = match kind {
        _ if key == [NULL] => Some(Cell::Null),
        Kind::Float32 | Kind::Float64 => key
            .last_chunk()
            .map(|bits| Cell::Float(read_float(u64::from_be_bytes(*bits)))),
        Kind::Decimal => read_decimal(&mut key).map(Cell::Decimal),
        Kind::Date => read_integer(&mut key).map(|packed| {
            Cell::Date(Date::new(
                (packed >> 16) as u16,
                (packed >> 8) as u8,
                packed as u8,
            ))
        }),
        Kind::Datetime => read_integer(&mut key)
            .and_then(|micros| read_time(micros as i64))
            .map(Cell::Time),
        Kind::Json => {
            return Json::from_order_key(&read_bytes(key))
                .map(Value::Json)
                .ok_or_else(|| corrupt("a key is no document"));
        }
        Kind::Text | Kind::Blob | Kind::Uuid | Kind::Custom => {
            bytes = read_bytes(key);
            Some(Cell::Bytes(&bytes))
        }
        _ => read_integer(&mut key).map(Cell::Int),
    };
    cell.ok_or_else(|| corrupt("a key does not fit its column"))?
        .to_value(data_type)
}

pub(crate) fn read_integer(key: &mut &[u8]) -> Option<i128> {
    let tag = *key.split_off_first()?;
    let (length, sign) = if tag >= ZERO {
        (tag - ZERO, 0)
    } else {
        (ZERO - 1 - tag, -1)
    };
    Some(
        key.split_off(..usize::from(length))?
            .iter()
            .fold(sign, |integer, byte| integer << 8 | i128::from(*byte)),
    )
}

fn read_float(bits: u64) -> f64 {
    f64::from_bits(if bits >> 63 == 1 {
        bits ^ 1 << 63
    } else {
        !bits
    })
}

fn read_decimal(key: &mut &[u8]) -> Option<rust_decimal::Decimal> {
    let (whole, mut fraction, mut scale) =
        (read_integer(key)?, read_integer(key)?, FRACTION_DIGITS);
    while scale > 0 && fraction % 10 == 0 {
        (fraction, scale) = (fraction / 10, scale - 1);
    }
    rust_decimal::Decimal::try_from_i128_with_scale(
        whole
            .checked_mul(10_i128.pow(scale))?
            .checked_add(fraction)?,
        scale,
    )
    .ok()
}

/// In UTC, unless that is just outside the calendar.
fn read_time(micros: i64) -> Option<DateTime> {
    [0, 1439, -1439]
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

/// The least byte string above all that start with `prefix`.
pub(crate) fn after(prefix: &[u8]) -> Vec<u8> {
    join(prefix, &[AFTER])
}

pub(crate) fn join(first: &[u8], second: &[u8]) -> Vec<u8> {
    let mut key = Vec::with_capacity(first.len() + second.len());
    key.extend_from_slice(first);
    key.extend_from_slice(second);
    key
}

#[cfg(test)]
mod tests {
    use cannery_types::{CustomDataTypeSnapshot, CustomValue, Decimal, Uuid, WireSize};
    use rand::prelude::*;

    use super::*;

    fn bytes(rng: &mut StdRng) -> Vec<u8> {
        (0..rng.random_range(0..12))
            .map(|_| *[0, 1, 2, 0x80, 0xfe, 0xff].choose(rng).unwrap())
            .collect()
    }

    fn document(rng: &mut StdRng, depth: u32) -> String {
        let scalars = [
            "null",
            "true",
            "false",
            "0",
            "-0.0",
            "1",
            "1.0",
            "9",
            "10",
            "-2.5",
            "1e300",
            r#""""#,
            r#""a\u0000""#,
            r#""é""#,
        ];
        let large = [
            "9007199254740992",
            "9007199254740993",
            "18446744073709551615",
            "-9223372036854775807",
        ];
        match rng.random_range(0..if depth < 2 { 6 } else { 4 }) {
            0 => large.choose(rng).unwrap().to_string(),
            4 => format!(
                "[{}]",
                (0..rng.random_range(0..3))
                    .map(|_| document(rng, depth + 1))
                    .collect::<Vec<_>>()
                    .join(",")
            ),
            5 => format!(
                r#"{{"b": {}, "a": {}}}"#,
                document(rng, depth + 1),
                document(rng, depth + 1)
            ),
            _ => scalars.choose(rng).unwrap().to_string(),
        }
    }

    fn value(rng: &mut StdRng, data_type: &DataTypeSnapshot) -> Value {
        let wide = rng.random::<i128>() >> rng.random_range(0..128);
        let float = *[
            0.0,
            -0.0,
            f64::NAN,
            f64::INFINITY,
            f64::NEG_INFINITY,
            wide as f64 / 7.0,
            f64::from_bits(rng.random()),
        ]
        .choose(rng)
        .unwrap();
        let date = Date::new(
            rng.random::<u16>() >> rng.random_range(0..16),
            rng.random_range(1..=12),
            rng.random_range(1..=28),
        );
        match data_type {
            _ if rng.random_ratio(1, 20) => Value::Null,
            DataTypeSnapshot::Float32 => (float as f32).into(),
            DataTypeSnapshot::Float64 => float.into(),
            DataTypeSnapshot::Decimal => Decimal(rust_decimal::Decimal::from_i128_with_scale(
                wide >> 32,
                rng.random_range(0..=28),
            ))
            .into(),
            DataTypeSnapshot::Boolean => rng.random::<bool>().into(),
            DataTypeSnapshot::Date => date.into(),
            DataTypeSnapshot::Datetime => {
                let (hour, microsecond) = (rng.random_range(0..24), rng.random_range(0..1_000_000));
                DateTime {
                    hour,
                    microsecond,
                    timezone_offset_minutes: rng.random_range(-1439..=1439),
                    ..date.into()
                }
                .into()
            }
            DataTypeSnapshot::Uuid => Uuid::from_bytes(wide.to_be_bytes()).into(),
            DataTypeSnapshot::Text => bytes(rng)
                .into_iter()
                .map(char::from)
                .collect::<String>()
                .into(),
            DataTypeSnapshot::Blob => bytes(rng).into(),
            DataTypeSnapshot::Json => document(rng, 0).parse::<Json>().unwrap().into(),
            DataTypeSnapshot::Custom(_) => Value::Custom(CustomValue {
                type_tag: "t".into(),
                encoded: bytes(rng),
                display: String::new(),
            }),
            integer => {
                let (min, max) = integer.integer_range().unwrap();
                Value::from_integer(wide.clamp(min, max), integer).unwrap()
            }
        }
    }

    #[test]
    fn keys_round_trip_and_keep_order_for_every_type() {
        let custom = DataTypeSnapshot::Custom(CustomDataTypeSnapshot {
            tag: "t".into(),
            wire_size: WireSize::LengthPrefixed,
        });
        let types: Vec<_> = (1..=18)
            .map(|tag| Kind::built_in(tag).unwrap())
            .chain([custom])
            .collect();
        let mut rng = StdRng::seed_from_u64(1);
        for first in &types {
            for _ in 0..2000 {
                let second = types.choose(&mut rng).unwrap();
                let mut pair = || (value(&mut rng, first), value(&mut rng, second));
                let (a, b) = (pair(), pair());
                let (a_key, b_key) = (join(&of(&a.0), &of(&a.1)), join(&of(&b.0), &of(&b.1)));
                assert_eq!(a_key.cmp(&b_key), a.cmp(&b), "{a:?} {b:?}");
                assert!(a_key < after(&of(&a.0)) && (a.0 >= b.0 || after(&of(&a.0)) < b_key));

                let mut rest = &a_key[..];
                assert_eq!(
                    (
                        read(first, &mut rest).unwrap(),
                        read(second, &mut rest).unwrap()
                    ),
                    a
                );
                assert!(rest.is_empty());
            }
        }
    }

    #[test]
    fn a_key_does_not_depend_on_width() {
        assert_eq!(of(&200_u8.into()), of(&200_i64.into()));
        assert_eq!(of(&(-3_i8).into()), of(&(-3_i64).into()));
        assert_eq!(of(&1.5_f32.into()), of(&1.5_f64.into()));
    }
}
