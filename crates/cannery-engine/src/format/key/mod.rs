//! Keys: bytes that compare as their values do. Trees, sorts, groups, joins, ranges and cursors all use them.
//!
//! No key is the start of another, so keys can be put end to end. None starts with [`AFTER`], so a key followed by
//! that byte is past everything that starts with the key. A key does not depend on its column's width or on whether
//! the column is nullable, so changing either leaves the indexes as they are.

mod read;
mod write;

use cannery_types::{DbmsError, Limit};

pub(crate) use self::read::{read, read_bytes, read_integer, split};
pub(crate) use self::write::{of, of_columns, write};
use crate::error::{Error, Result};

pub(crate) const NULL: u8 = 0;
/// Starts floats and bytes, and is not above the start of any value.
pub(crate) const PRESENT: u8 = 1;
pub(crate) const AFTER: u8 = 0xff;

/// An integer starts with this plus its length.
const ZERO: u8 = 0x80;
/// A negative one starts with this less its length.
const MINUS_ONE: u8 = ZERO - 1;
const END: u8 = 0;
const ESCAPE: u8 = 1;
const FLOAT_KEY_BYTES: usize = 1 + size_of::<f64>();
/// A decimal is two integers: its whole part, and its fraction to this many digits.
const FRACTION_DIGITS: u32 = 28;
// A date is one integer, with the day in its lowest byte.
const MONTH_SHIFT: u32 = 8;
const YEAR_SHIFT: u32 = 16;

const MAX_WORKING_BYTES: usize = 16 << 20;

/// Bounds a key for sorting or grouping, which may name a long column many times over. Any one row's fits.
#[inline(always)]
pub(crate) fn check_working_size(key: &[u8]) -> Result<()> {
    #[cold]
    fn too_long() -> Error {
        DbmsError::over_limit(Limit::Memory, "sort or group by fewer or shorter columns").into()
    }
    if key.len() > MAX_WORKING_BYTES {
        return Err(too_long());
    }
    Ok(())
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
    use cannery_types::*;
    use rand::prelude::*;

    use super::*;
    use crate::format::Kind;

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
