//! A value read in place, and its bytes in a row.

use cannery_types::__private::{Wide, linked};
use cannery_types::{
    ColumnDef, CustomValue, DataTypeSnapshot, Date, DateTime, Decimal, Json, Uuid, Value,
};

use super::kind::{DATETIME_BYTES, Kind};
use crate::error::{Result, corrupt};

/// A decimal is one integer, with its scale in the lowest byte and its mantissa above.
const MANTISSA_SHIFT: u32 = 8;

/// About the instructions of parsing a JSON document of this many bytes, at worst.
pub(crate) fn parsing_cost(bytes: usize) -> usize {
    const PER_DOCUMENT: usize = 2000;
    const PER_BYTE: usize = 400;
    PER_DOCUMENT + PER_BYTE * bytes
}

/// About the instructions of folding a text's case.
pub(crate) fn folding_cost(text: &[u8]) -> usize {
    const PER_TEXT: usize = 300;
    const PER_ASCII_BYTE: usize = 10;
    const PER_OTHER_BYTE: usize = 300;
    PER_TEXT
        + text.len()
            * if text.is_ascii() {
                PER_ASCII_BYTE
            } else {
                PER_OTHER_BYTE
            }
}

/// A value that borrows its bytes. Widths are gone, so a widened column's old rows read like its new ones.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Cell<'a> {
    Null,
    /// Integers and booleans.
    Int(i128),
    Float(f64),
    Decimal(rust_decimal::Decimal),
    Date(Date),
    Time(DateTime),
    /// Text, blobs, UUIDs and custom types.
    Bytes(&'a [u8]),
    Json(&'a [u8]),
    /// The key of an integer of any size.
    Wide(&'a [u8]),
    /// Text as it is written, which compares without its case.
    Folded(&'a [u8]),
}

impl<'a> Cell<'a> {
    pub(crate) fn of(value: &'a Value) -> Self {
        match value {
            Value::Boolean(flag) => Self::Int((*flag).into()),
            Value::Float32(float) => Self::Float(float.0.into()),
            Value::Float64(float) => Self::Float(float.0),
            Value::Decimal(decimal) => Self::Decimal(decimal.0),
            Value::Date(date) => Self::Date(*date),
            Value::DateTime(time) => Self::Time(*time),
            Value::Uuid(id) => Self::Bytes(id.as_bytes()),
            Value::Text(text) => Self::Bytes(text.0.as_bytes()),
            Value::Blob(blob) => Self::Bytes(&blob.0),
            Value::Custom(custom) if Wide::of_value(custom).is_some() => {
                Self::Wide(&custom.encoded)
            }
            Value::Custom(custom) => Self::Bytes(&custom.encoded),
            Value::Json(json) => Self::Json(json.as_str().as_bytes()),
            other => other.as_integer().map_or(Self::Null, Self::Int),
        }
    }

    /// Reads from the start of `bytes`, or all of them for a kind with no fixed width.
    #[inline(always)]
    pub(crate) fn read(kind: Kind, bytes: &'a [u8]) -> Option<Self> {
        macro_rules! number {
            ($type:ty) => {
                <$type>::from_le_bytes(*bytes.first_chunk()?).into()
            };
        }
        Some(match kind {
            Kind::Int8 => Self::Int(number!(i8)),
            Kind::Int16 => Self::Int(number!(i16)),
            Kind::Int32 => Self::Int(number!(i32)),
            Kind::Int64 => Self::Int(number!(i64)),
            Kind::Uint8 | Kind::Boolean => Self::Int(number!(u8)),
            Kind::Uint16 => Self::Int(number!(u16)),
            Kind::Uint32 => Self::Int(number!(u32)),
            Kind::Uint64 => Self::Int(number!(u64)),
            Kind::Float32 => Self::Float(number!(f32)),
            Kind::Float64 => Self::Float(number!(f64)),
            Kind::Decimal => Self::Decimal(read_decimal(*bytes.first_chunk()?)?),
            Kind::Date => Self::Date(read_date(*bytes.first_chunk()?)),
            Kind::Datetime => Self::Time(read_time(bytes.first_chunk()?)),
            Kind::Uuid => Self::Bytes(bytes.get(..size_of::<u128>())?),
            Kind::Text | Kind::Blob | Kind::Custom => Self::Bytes(bytes),
            Kind::Json => Self::Json(bytes),
            Kind::Wide => Self::Wide(bytes),
            Kind::Folded => Self::Folded(bytes),
        })
    }

    /// Appends the bytes that [`read`](Self::read) takes. NULL gives zeros, or nothing if the kind has no fixed width.
    pub(crate) fn write(self, kind: Kind, out: &mut Vec<u8>) {
        let width = kind.width().unwrap_or(0);
        match self {
            Self::Null => out.resize(out.len() + width, 0),
            Self::Int(integer) => out.extend_from_slice(&integer.to_le_bytes()[..width]),
            Self::Float(float) if kind == Kind::Float32 => out.extend((float as f32).to_le_bytes()),
            Self::Float(float) => out.extend(float.to_le_bytes()),
            Self::Decimal(decimal) => {
                let packed = decimal.mantissa() << MANTISSA_SHIFT | i128::from(decimal.scale());
                out.extend(packed.to_le_bytes());
            }
            Self::Date(date) => {
                let [low, high] = date.year.to_le_bytes();
                out.extend([low, high, date.month, date.day]);
            }
            Self::Time(time) => {
                Self::Date(time.date()).write(Kind::Date, out);
                out.extend([time.hour, time.minute, time.second]);
                out.extend(time.microsecond.to_le_bytes());
                out.extend(time.timezone_offset_minutes.to_le_bytes());
            }
            Self::Bytes(bytes) | Self::Json(bytes) | Self::Wide(bytes) | Self::Folded(bytes) => {
                out.extend_from_slice(bytes)
            }
        }
    }

    /// Those of a value that has no fixed width, or of a UUID.
    #[inline(always)]
    pub(crate) fn bytes(self) -> Option<&'a [u8]> {
        match self {
            Self::Bytes(bytes) | Self::Json(bytes) | Self::Wide(bytes) | Self::Folded(bytes) => {
                Some(bytes)
            }
            _ => None,
        }
    }

    /// Text as a column of `kind` compares it.
    #[inline(always)]
    pub(crate) fn collated(self, kind: Kind) -> Self {
        match self {
            _ if !linked::folding::is_linked() => self,
            Self::Bytes(text) if kind == Kind::Folded => Self::Folded(text),
            Self::Folded(text) if kind != Kind::Folded => Self::Bytes(text),
            _ => self,
        }
    }

    /// An integer as a decimal, a date as a time, or the reverse, to compare with a column of `kind`. The flag is false
    /// if that dropped a fraction, and the value is then the one below.
    #[inline(always)]
    pub(crate) fn as_kind(self, kind: Kind) -> (Self, bool) {
        match self {
            Self::Int(_) if kind != Kind::Decimal => (self, true),
            _ => self.converted(kind),
        }
    }

    #[inline(never)]
    fn converted(self, kind: Kind) -> (Self, bool) {
        match self {
            Self::Int(integer) if kind == Kind::Decimal => {
                match rust_decimal::Decimal::try_from_i128_with_scale(integer, 0) {
                    Ok(decimal) => (Self::Decimal(decimal), true),
                    Err(_) => (self, false),
                }
            }
            Self::Decimal(decimal) if kind.is_integer() || kind == Kind::Wide => {
                let unit = 10_i128.pow(decimal.scale());
                let floor = decimal.mantissa().div_euclid(unit);
                let is_exact = decimal.mantissa() % unit == 0;
                (Self::Int(floor), is_exact)
            }
            Self::Date(date) if kind == Kind::Datetime => (Self::Time(date.into()), true),
            Self::Time(time) if kind == Kind::Date => day_of(time),
            Self::Wide(encoded) if kind == Kind::Decimal => wide_as_decimal(encoded),
            _ => (self.collated(kind), true),
        }
    }

    /// About the instructions that making its key takes beyond the key's own length.
    #[inline(always)]
    pub(crate) fn key_cost(&self) -> usize {
        match self {
            Self::Json(text) => parsing_cost(text.len()),
            Self::Folded(text) if linked::folding::is_linked() => folding_cost(text),
            _ => 0,
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// A custom value's display text is left empty; see [`describe`](Self::describe).
    pub(crate) fn to_value(self, data_type: &DataTypeSnapshot) -> Result<Value> {
        let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).ok();
        let value = match (self, data_type) {
            (Self::Null, _) => Some(Value::Null),
            (Self::Int(flag), DataTypeSnapshot::Boolean) => Some(Value::Boolean(flag != 0)),
            (Self::Int(integer), _) => Value::from_integer(integer, data_type),
            (Self::Float(float), DataTypeSnapshot::Float32) => Some((float as f32).into()),
            (Self::Float(float), DataTypeSnapshot::Float64) => Some(float.into()),
            (Self::Decimal(decimal), DataTypeSnapshot::Decimal) => Some(Decimal(decimal).into()),
            (Self::Date(date), DataTypeSnapshot::Date) => Some(date.into()),
            (Self::Time(time), DataTypeSnapshot::Datetime) => Some(time.into()),
            (Self::Bytes(bytes) | Self::Folded(bytes), DataTypeSnapshot::Text) => {
                text(bytes).map(Value::from)
            }
            (Self::Bytes(bytes), DataTypeSnapshot::Blob) => Some(bytes.to_vec().into()),
            (Self::Bytes(bytes), DataTypeSnapshot::Uuid) => {
                let bytes = bytes.try_into().ok();
                bytes.map(|bytes| Uuid::from_bytes(bytes).into())
            }
            (Self::Bytes(bytes), DataTypeSnapshot::Custom(custom)) => {
                Some(Value::Custom(CustomValue {
                    type_tag: custom.tag.clone(),
                    encoded: bytes.to_vec(),
                    display: String::new(),
                }))
            }
            (Self::Wide(encoded), _) => wide_as_value(encoded, data_type),
            (Self::Json(bytes), DataTypeSnapshot::Json) => {
                text(bytes).map(|text| Json::from_stored(text).into())
            }
            _ => None,
        };
        value.ok_or_else(|| corrupt("a value does not fit its column"))
    }

    /// Fills in a custom value's display text, for results that are not read as the type itself.
    pub(crate) fn describe(value: &mut Value, column: &ColumnDef) {
        let Value::Custom(custom) = value else {
            return;
        };
        let describe = column.custom.and_then(|ops| ops.describe);
        custom.display = match describe.and_then(|describe| describe(&custom.encoded)) {
            Some(text) => text,
            None => Value::Custom(custom.clone()).to_text().unwrap_or_default(),
        };
    }
}

#[inline(never)]
fn wide_as_decimal(encoded: &[u8]) -> (Cell<'_>, bool) {
    let decimal = Wide::as_i128(encoded)
        .and_then(|integer| rust_decimal::Decimal::try_from_i128_with_scale(integer, 0).ok());
    decimal.map_or((Cell::Wide(encoded), false), |decimal| {
        (Cell::Decimal(decimal), true)
    })
}

#[inline(never)]
fn wide_as_value(encoded: &[u8], data_type: &DataTypeSnapshot) -> Option<Value> {
    match Wide::of_type(data_type) {
        Some(wide) => wide.value(encoded.to_vec()),
        None => Value::from_integer(Wide::as_i128(encoded)?, data_type),
    }
}

/// In UTC. A time outside the calendar there lies just after the day before its first, or after its last.
#[inline(never)]
fn day_of(time: DateTime) -> (Cell<'static>, bool) {
    match DateTime::from_timestamp_micros(time.timestamp_micros(), 0) {
        Some(utc) => (Cell::Date(utc.date()), utc == utc.date().into()),
        None if time.year == 0 => (Cell::Date(Date::new(0, 0, 0)), false),
        None => (Cell::Date(time.date()), false),
    }
}

#[inline(never)]
fn read_decimal(bytes: [u8; 16]) -> Option<rust_decimal::Decimal> {
    let mantissa = i128::from_le_bytes(bytes) >> MANTISSA_SHIFT;
    let scale = bytes[0].into();
    rust_decimal::Decimal::try_from_i128_with_scale(mantissa, scale).ok()
}

fn read_date([low, high, month, day]: [u8; 4]) -> Date {
    Date::new(u16::from_le_bytes([low, high]), month, day)
}

#[inline(never)]
fn read_time(bytes: &[u8; DATETIME_BYTES]) -> DateTime {
    let [y0, y1, month, day, time @ ..] = *bytes;
    let [hour, minute, second, m0, m1, m2, m3, o0, o1] = time;
    DateTime {
        hour,
        minute,
        second,
        microsecond: u32::from_le_bytes([m0, m1, m2, m3]),
        timezone_offset_minutes: i16::from_le_bytes([o0, o1]),
        ..read_date([y0, y1, month, day]).into()
    }
}
