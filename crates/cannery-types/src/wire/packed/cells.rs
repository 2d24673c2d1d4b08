//! The values in a packed reply. Each takes at least one byte, so a short reply cannot stand for a large answer.

use crate::codec::as_text;
use crate::value::scalar::*;
use crate::value::{CustomValue, Value};

/// A column of this kind has a kind before each value. Only such a column can hold NULL.
const MIXED: u8 = 0;
const NULL: u8 = 1;
const CUSTOM: u8 = 2;
const UINT32: u8 = 6;
const UINT64: u8 = 7;
const TEXT: u8 = 15;

/// Implements the three things that differ by kind, for the kinds whose values stand alone.
macro_rules! kinds {
    ($($number:tt $variant:ident),*) => {
        #[inline]
        fn kind_of(value: &Value) -> u8 {
            match value {
                Value::Null => NULL,
                Value::Custom(_) => CUSTOM,
                $(Value::$variant(_) => $number,)*
            }
        }

        /// Leaves out a custom value's type tag.
        fn write_bare(out: &mut Vec<u8>, value: &Value) {
            match value {
                Value::Null => {}
                Value::Custom(custom) => {
                    write_bytes(out, &custom.encoded);
                    write_bytes(out, custom.display.as_bytes());
                }
                $(Value::$variant(value) => value.write(out),)*
            }
        }

        #[inline]
        fn read_plain(from: &mut &[u8], kind: u8) -> Option<Value> {
            match kind {
                $($number => Cell::read(from).map(Value::$variant),)*
                _ => None,
            }
        }
    };
}

kinds!(
    3 Boolean, 4 Uint8, 5 Uint16, UINT32 Uint32, UINT64 Uint64, 8 Int8, 9 Int16, 10 Int32, 11 Int64, 12 Float32,
    13 Float64, 14 Decimal, TEXT Text, 16 Json, 17 Blob, 18 Uuid, 19 Date, 20 DateTime
);

/// What a column's values have in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Kind<'a> {
    number: u8,
    /// Of a custom type.
    tag: &'a str,
}

impl<'a> Kind<'a> {
    const MIXED: Self = Self::plain(MIXED);

    const fn plain(number: u8) -> Self {
        Self { number, tag: "" }
    }

    #[inline]
    fn of(value: &'a Value) -> Self {
        match value {
            Value::Custom(custom) => Self {
                number: CUSTOM,
                tag: &custom.type_tag,
            },
            other => Self::plain(kind_of(other)),
        }
    }

    pub(super) fn of_column(rows: &'a [Vec<Value>], column: usize) -> Self {
        let mut values = rows.iter().map(|row| cell(row, column));
        let first = values.next().map_or(Self::MIXED, Self::of);
        let is_shared = first.number != NULL
            && first.can_be_shared()
            && values.all(|value| Self::of(value) == first);
        if is_shared { first } else { Self::MIXED }
    }

    /// Each of a column's values gets a copy of its tag.
    pub(super) fn can_be_shared(&self) -> bool {
        self.tag.len() <= usize::from(u8::MAX)
    }

    pub(super) fn write(self, out: &mut Vec<u8>) {
        out.push(self.number);
        if self.number == CUSTOM {
            write_bytes(out, self.tag.as_bytes());
        }
    }

    pub(super) fn read(from: &mut &'a [u8]) -> Option<Self> {
        match *from.split_off_first()? {
            CUSTOM => Some(Self {
                number: CUSTOM,
                tag: read_text(from)?,
            }),
            number => Some(Self::plain(number)),
        }
    }

    /// Writes nothing, and gives false, if the value is of another kind.
    #[inline]
    pub(super) fn write_value(&self, out: &mut Vec<u8>, value: &Value) -> bool {
        // The commonest take a short way.
        match (self.number, value) {
            (UINT32, Value::Uint32(number)) => write_number(out, number.0.into()),
            (UINT64, Value::Uint64(number)) => write_number(out, number.0),
            (TEXT, Value::Text(text)) => write_bytes(out, text.0.as_bytes()),
            _ => return self.write_any(out, value),
        }
        true
    }

    #[inline(never)]
    fn write_any(&self, out: &mut Vec<u8>, value: &Value) -> bool {
        let own = Kind::of(value);
        match self.number {
            MIXED => own.write(out),
            CUSTOM if own != *self => return false,
            number if number != own.number => return false,
            _ => {}
        }
        write_bare(out, value);
        true
    }

    #[inline]
    pub(super) fn read_value(self, from: &mut &'a [u8]) -> Option<Value> {
        let kind = match self.number {
            MIXED => Self::read(from)?,
            _ => self,
        };
        match kind.number {
            NULL => (self.number == MIXED).then_some(Value::Null),
            CUSTOM => Some(Value::Custom(CustomValue {
                type_tag: kind.tag.into(),
                encoded: read_bytes(from)?.into(),
                display: read_text(from)?.into(),
            })),
            number => read_plain(from, number),
        }
    }
}

/// The engine's rows all have a value for each column.
#[inline]
pub(super) fn cell(row: &[Value], column: usize) -> &Value {
    row.get(column).unwrap_or(&Value::Null)
}

/// LEB128.
#[inline]
pub(super) fn write_number(out: &mut Vec<u8>, number: u64) {
    match number {
        ..0x80 => out.push(number as u8),
        0x80..0x4000 => out.extend([number as u8 | 0x80, (number >> 7) as u8]),
        _ => write_long_number(out, number),
    }
}

#[inline(never)]
fn write_long_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(super) fn read_number(from: &mut &[u8]) -> Option<u64> {
    if let [small @ ..0x80, rest @ ..] = *from {
        *from = rest;
        return Some((*small).into());
    }
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *from.split_off_first()?;
        let bits = u64::from(byte & 0x7f);
        number |= bits << shift;
        if byte < 0x80 {
            return (number >> shift == bits).then_some(number);
        }
    }
    None
}

/// How many things follow, each of at least one byte.
pub(super) fn read_length(from: &mut &[u8]) -> Option<usize> {
    let length = read_number(from)?;
    (length <= from.len() as u64).then_some(length as usize)
}

#[inline]
pub(super) fn write_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    write_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

pub(super) fn read_bytes<'a>(from: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = read_length(from)?;
    from.split_off(..length)
}

pub(super) fn read_text<'a>(from: &mut &'a [u8]) -> Option<&'a str> {
    as_text(read_bytes(from)?)
}

fn read_array<const N: usize>(from: &mut &[u8]) -> Option<[u8; N]> {
    from.split_off(..N)?.try_into().ok()
}

trait Cell: Sized {
    fn write(&self, out: &mut Vec<u8>);
    fn read(from: &mut &[u8]) -> Option<Self>;
}

macro_rules! cells {
    ($($($name:ty),*: |$this:ident, $out:ident| $write:expr, |$from:ident| $read:expr;)*) => {$($(
        impl Cell for $name {
            fn write(&self, $out: &mut Vec<u8>) {
                let $this = self;
                $write
            }

            fn read($from: &mut &[u8]) -> Option<Self> {
                $read
            }
        }
    )*)*};
}

cells! {
    u8, u16, u32, u64: |number, out| write_unsigned(out, *number),
        |from| Self::try_from(u128::from(read_number(from)?)).ok();
    i8, i16, i32, i64: |number, out| write_number(out, fold_sign(*number)),
        |from| Self::try_from(i128::from(unfold_sign(read_number(from)?))).ok();
    f32, f64: |number, out| out.extend_from_slice(&number.to_le_bytes()),
        |from| read_array(from).map(Self::from_le_bytes);
    Uint8, Uint16, Uint32, Uint64, Int8, Int16, Int32, Int64, Float32, Float64: |number, out| number.0.write(out),
        |from| Cell::read(from).map(Self);
    bool: |flag, out| out.push((*flag).into()),
        |from| read_array(from).filter(|[flag]| *flag <= 1).map(|[flag]| flag == 1);
    Decimal: |decimal, out| write_bytes(out, decimal.to_string().as_bytes()),
        |from| read_text(from)?.parse().ok();
    Text: |text, out| write_bytes(out, text.0.as_bytes()),
        |from| read_text(from).map(Self::from);
    Json: |json, out| write_bytes(out, json.as_str().as_bytes()),
        |from| read_text(from).map(|text| Self::from_stored(text.into()));
    Blob: |blob, out| write_bytes(out, &blob.0),
        |from| read_bytes(from).map(Self::from);
    Uuid: |id, out| out.extend_from_slice(id.as_bytes()),
        |from| read_array(from).map(Self::from_bytes);
}

fn write_unsigned(out: &mut Vec<u8>, number: impl Into<u64>) {
    write_number(out, number.into());
}

/// Puts the sign in the lowest bit, so that a number near zero is short.
fn fold_sign(number: impl Into<i64>) -> u64 {
    let number = number.into();
    (number << 1 ^ number >> 63) as u64
}

fn unfold_sign(folded: u64) -> i64 {
    (folded >> 1) as i64 ^ -((folded & 1) as i64)
}

/// A record is its fields, in this order.
macro_rules! records {
    ($($name:ident { $($field:ident),* })*) => {$(
        impl Cell for $name {
            fn write(&self, out: &mut Vec<u8>) {
                $(self.$field.write(out);)*
            }

            fn read(from: &mut &[u8]) -> Option<Self> {
                Some(Self { $($field: Cell::read(from)?),* })
            }
        }
    )*};
}

records! {
    Date { year, month, day }
    DateTime { year, month, day, hour, minute, second, microsecond, timezone_offset_minutes }
}
