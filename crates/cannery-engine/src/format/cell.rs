//! A value read in place, and its bytes in a row.

use cannery_types::{
    ColumnDef, CustomValue, DataTypeSnapshot, Date, DateTime, Decimal, Json, Uuid, Value,
};

use crate::error::{Result, corrupt};

macro_rules! kinds {
    ($($name:ident = $tag:literal),*) => {
        /// A column's type as stored. The numbers never change.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Kind {
            $($name = $tag,)*
            Custom = 19,
        }

        impl Kind {
            pub(crate) fn of(data_type: &DataTypeSnapshot) -> Self {
                match data_type {
                    $(DataTypeSnapshot::$name => Self::$name,)*
                    _ => Self::Custom,
                }
            }

            /// `None` for a custom type, which has more to it than its tag.
            pub(crate) fn built_in(tag: u8) -> Option<DataTypeSnapshot> {
                match tag {
                    $($tag => Some(DataTypeSnapshot::$name),)*
                    _ => None,
                }
            }
        }
    };
}

kinds!(
    Int8 = 1,
    Int16 = 2,
    Int32 = 3,
    Int64 = 4,
    Uint8 = 5,
    Uint16 = 6,
    Uint32 = 7,
    Uint64 = 8,
    Float32 = 9,
    Float64 = 10,
    Decimal = 11,
    Boolean = 12,
    Date = 13,
    Datetime = 14,
    Uuid = 15,
    Text = 16,
    Blob = 17,
    Json = 18
);

impl Kind {
    pub(crate) fn of_value(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Int8(_) => Self::Int8,
            Value::Int16(_) => Self::Int16,
            Value::Int32(_) => Self::Int32,
            Value::Int64(_) => Self::Int64,
            Value::Uint8(_) => Self::Uint8,
            Value::Uint16(_) => Self::Uint16,
            Value::Uint32(_) => Self::Uint32,
            Value::Uint64(_) => Self::Uint64,
            Value::Float32(_) => Self::Float32,
            Value::Float64(_) => Self::Float64,
            Value::Decimal(_) => Self::Decimal,
            Value::Boolean(_) => Self::Boolean,
            Value::Date(_) => Self::Date,
            Value::DateTime(_) => Self::Datetime,
            Value::Uuid(_) => Self::Uuid,
            Value::Text(_) => Self::Text,
            Value::Blob(_) => Self::Blob,
            Value::Json(_) => Self::Json,
            Value::Custom(_) => Self::Custom,
            _ => return None,
        })
    }

    /// The bytes that a value takes in a row, or `None` if that varies.
    pub(crate) fn width(self) -> Option<usize> {
        Some(match self {
            Self::Int8 | Self::Uint8 | Self::Boolean => 1,
            Self::Int16 | Self::Uint16 => 2,
            Self::Int32 | Self::Uint32 | Self::Float32 | Self::Date => 4,
            Self::Int64 | Self::Uint64 | Self::Float64 => 8,
            Self::Datetime => 13,
            Self::Decimal | Self::Uuid => 16,
            Self::Text | Self::Blob | Self::Json | Self::Custom => return None,
        })
    }

    pub(crate) fn is_integer(self) -> bool {
        self as u8 <= Self::Uint64 as u8
    }

    pub(crate) fn is_signed(self) -> bool {
        self as u8 <= Self::Int64 as u8
    }

    /// Integers and decimals, which all compare with each other.
    pub(crate) fn is_exact_number(self) -> bool {
        self.is_integer() || self == Self::Decimal
    }

    pub(crate) fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// Whether both are numbers that compare with each other.
    pub(crate) fn is_number_like(self, other: Self) -> bool {
        self.is_exact_number() && other.is_exact_number() || self.is_float() && other.is_float()
    }

    /// Whether a key gives back the very value. A decimal's scale, a time's offset, a zero's sign and a document's
    /// spelling are no part of their keys.
    pub(crate) fn has_exact_key(self) -> bool {
        !(self.is_float() || matches!(self, Self::Decimal | Self::Datetime | Self::Json))
    }
}

/// About the instructions of parsing a JSON document of this many bytes, at worst.
pub(crate) fn parsing_cost(bytes: usize) -> usize {
    const PER_DOCUMENT: usize = 2000;
    const PER_BYTE: usize = 400;
    PER_DOCUMENT + PER_BYTE * bytes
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
            Kind::Uuid => Self::Bytes(bytes.get(..16)?),
            Kind::Text | Kind::Blob | Kind::Custom => Self::Bytes(bytes),
            Kind::Json => Self::Json(bytes),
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
                out.extend((decimal.mantissa() << 8 | i128::from(decimal.scale())).to_le_bytes())
            }
            Self::Date(date) => out.extend([
                date.year as u8,
                (date.year >> 8) as u8,
                date.month,
                date.day,
            ]),
            Self::Time(time) => {
                Self::Date(time.date()).write(Kind::Date, out);
                out.extend([time.hour, time.minute, time.second]);
                out.extend(time.microsecond.to_le_bytes());
                out.extend(time.timezone_offset_minutes.to_le_bytes());
            }
            Self::Bytes(bytes) | Self::Json(bytes) => out.extend_from_slice(bytes),
        }
    }

    /// An integer as a decimal or the reverse, to compare with a column of `kind`. The flag is false if that dropped a
    /// fraction, and the integer is then the one below.
    #[inline]
    pub(crate) fn as_kind(self, kind: Kind) -> (Self, bool) {
        match self {
            Self::Int(integer) if kind == Kind::Decimal => {
                rust_decimal::Decimal::try_from_i128_with_scale(integer, 0)
                    .map_or((self, false), |decimal| (Self::Decimal(decimal), true))
            }
            Self::Decimal(decimal) if kind.is_integer() => {
                let unit = 10_i128.pow(decimal.scale());
                (
                    Self::Int(decimal.mantissa().div_euclid(unit)),
                    decimal.mantissa() % unit == 0,
                )
            }
            _ => (self, true),
        }
    }

    /// About the instructions that making its key takes beyond the key's own length.
    #[inline(always)]
    pub(crate) fn key_cost(&self) -> usize {
        match self {
            Self::Json(text) => parsing_cost(text.len()),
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
            (Self::Bytes(bytes), DataTypeSnapshot::Text) => text(bytes).map(Value::from),
            (Self::Bytes(bytes), DataTypeSnapshot::Blob) => Some(bytes.to_vec().into()),
            (Self::Bytes(bytes), DataTypeSnapshot::Uuid) => bytes
                .try_into()
                .ok()
                .map(|bytes| Uuid::from_bytes(bytes).into()),
            (Self::Bytes(bytes), DataTypeSnapshot::Custom(custom)) => {
                Some(Value::Custom(CustomValue {
                    type_tag: custom.tag.clone(),
                    encoded: bytes.to_vec(),
                    display: String::new(),
                }))
            }
            (Self::Json(bytes), DataTypeSnapshot::Json) => {
                text(bytes).map(|text| Json::from_stored(text).into())
            }
            _ => None,
        };
        value.ok_or_else(|| corrupt("a value does not fit its column"))
    }

    /// Fills in a custom value's display text, for results that are not read as the type itself.
    pub(crate) fn describe(value: &mut Value, column: &ColumnDef) {
        if let Value::Custom(custom) = value {
            let text = column
                .custom
                .and_then(|ops| (ops.describe?)(&custom.encoded));
            custom.display = text
                .or_else(|| Value::Custom(custom.clone()).to_text())
                .unwrap_or_default();
        }
    }
}

#[inline(never)]
fn read_decimal(bytes: [u8; 16]) -> Option<rust_decimal::Decimal> {
    rust_decimal::Decimal::try_from_i128_with_scale(
        i128::from_le_bytes(bytes) >> 8,
        bytes[0].into(),
    )
    .ok()
}

fn read_date([low, high, month, day]: [u8; 4]) -> Date {
    Date::new(u16::from_le_bytes([low, high]), month, day)
}

#[inline(never)]
fn read_time(bytes: &[u8; 13]) -> DateTime {
    let [
        y0,
        y1,
        month,
        day,
        hour,
        minute,
        second,
        m0,
        m1,
        m2,
        m3,
        o0,
        o1,
    ] = *bytes;
    let (microsecond, timezone_offset_minutes) = (
        u32::from_le_bytes([m0, m1, m2, m3]),
        i16::from_le_bytes([o0, o1]),
    );
    DateTime {
        hour,
        minute,
        second,
        microsecond,
        timezone_offset_minutes,
        ..read_date([y0, y1, month, day]).into()
    }
}
