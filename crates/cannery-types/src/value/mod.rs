//! Values: the built-in and custom column types, and [`Value`], which holds any of them.

#[cfg(feature = "candid")]
mod account;
pub(crate) mod custom;
mod data_type;
pub(crate) mod encode;
mod error;
pub(crate) mod float_order;
pub(crate) mod folding;
#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod json;
pub(crate) mod platform;
pub(crate) mod scalar;
#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod structure;
#[allow(missing_docs, reason = "only `__private` exports it")]
pub(crate) mod wide;

use std::fmt;

#[cfg(feature = "candid")]
use cannery_macros::{OwnCandidType, TrimmedCandid};
use serde::{Deserialize, Serialize};

#[cfg(feature = "candid")]
pub use account::Account;
use custom::decode_custom;
pub use custom::{CustomDataType, CustomValue, DataType};
pub use data_type::*;
pub use encode::{DEFAULT_ALIGNMENT, DataSize, Encode, MSize, PageOffset};
pub use error::*;
pub use platform::set_clock;
pub use scalar::*;

/// One cell of a row.
///
/// Its own `==` and `<` tell the variants apart, while a [`Filter`](crate::Filter) compares integers of any width by
/// value.
///
/// ```
/// use cannery::prelude::*;
///
/// let age = Value::from(36_u8);
/// assert_eq!(age, Value::Uint8(Uint8(36)));
/// assert_eq!(age.as_integer(), Some(36));
/// assert_eq!(Value::parse("36", &DataTypeSnapshot::Uint8), Ok(age));
/// assert!(Value::from(None::<String>).is_null());
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(feature = "candid", derive(OwnCandidType, TrimmedCandid))]
#[non_exhaustive]
pub enum Value {
    /// No value. It sorts first.
    #[default]
    Null,
    /// Bytes.
    Blob(Blob),
    /// True or false.
    Boolean(Boolean),
    /// A principal, an account, an integer of over 64 bits, or a value of a [`CustomDataType`].
    Custom(CustomValue),
    /// A day.
    Date(Date),
    /// An instant, with its offset from UTC.
    DateTime(DateTime),
    /// An exact number of up to 28 digits.
    Decimal(Decimal),
    /// An `f32`.
    Float32(Float32),
    /// An `f64`.
    Float64(Float64),
    /// An `i8`.
    Int8(Int8),
    /// An `i16`.
    Int16(Int16),
    /// An `i32`.
    Int32(Int32),
    /// An `i64`.
    Int64(Int64),
    /// A JSON document. Lists and [`AsJson`](crate::AsJson) fields are stored as one.
    Json(Json),
    /// UTF-8 text.
    Text(Text),
    /// A `u8`.
    Uint8(Uint8),
    /// A `u16`.
    Uint16(Uint16),
    /// A `u32`.
    Uint32(Uint32),
    /// A `u64`.
    Uint64(Uint64),
    /// A 128-bit id.
    Uuid(Uuid),
}

macro_rules! variants {
    ($($variant:ident $accessor:ident $(from $plain:ty)?),*) => {
        impl Value {
            $(
                #[doc = concat!("The value, if it is a [`", stringify!($variant), "`].")]
                pub fn $accessor(&self) -> Option<&$variant> {
                    if let Self::$variant(value) = self { Some(value) } else { None }
                }
            )*

            /// The name of the value's type.
            pub fn type_name(&self) -> &str {
                match self {
                    Self::Null => "Null",
                    Self::Custom(custom) => custom::name_in(&custom.type_tag),
                    $(Self::$variant(_) => stringify!($variant),)*
                }
            }
        }

        impl fmt::Display for Value {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    Self::Null => f.write_str("NULL"),
                    Self::Custom(custom) => f.write_str(custom.digits().as_ref().unwrap_or(&custom.display)),
                    $(Self::$variant(value) => value.fmt(f),)*
                }
            }
        }

        $(
            impl From<$variant> for Value {
                fn from(value: $variant) -> Self {
                    Self::$variant(value)
                }
            }

            $(impl From<$plain> for Value {
                fn from(value: $plain) -> Self {
                    Self::$variant(value.into())
                }
            })?
        )*
    };
}

variants! {
    Blob as_blob from Vec<u8>, Boolean as_boolean, Date as_date, DateTime as_datetime,
    Decimal as_decimal from rust_decimal::Decimal, Float32 as_float32 from f32, Float64 as_float64 from f64,
    Int8 as_int8 from i8, Int16 as_int16 from i16, Int32 as_int32 from i32, Int64 as_int64 from i64,
    Json as_json from serde_json::Value, Text as_text from String,
    Uint8 as_uint8 from u8, Uint16 as_uint16 from u16, Uint32 as_uint32 from u32, Uint64 as_uint64 from u64,
    Uuid as_uuid from uuid::Uuid
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl<const N: usize> From<[u8; N]> for Value {
    fn from(bytes: [u8; N]) -> Self {
        Self::Blob(bytes[..].into())
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

impl<T: Into<Value>> From<Nullable<T>> for Value {
    fn from(value: Nullable<T>) -> Self {
        value.into_option().into()
    }
}

impl Value {
    /// Whether it is NULL. A JSON `null` is not.
    pub fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    /// The value, if it is a principal or of a custom type.
    pub fn as_custom(&self) -> Option<&CustomValue> {
        if let Self::Custom(custom) = self {
            Some(custom)
        } else {
            None
        }
    }

    /// The value, if it is a `T`.
    pub fn as_custom_type<T: CustomDataType>(&self) -> Option<T> {
        let custom = self.as_custom()?;
        if custom.type_tag != T::TYPE_TAG {
            return None;
        }
        decode_custom(&custom.encoded)
    }

    /// The value, if it is an integer of any type that an `i128` holds.
    #[inline]
    pub fn as_integer(&self) -> Option<i128> {
        Some(match self {
            Self::Int8(n) => n.0.into(),
            Self::Int16(n) => n.0.into(),
            Self::Int32(n) => n.0.into(),
            Self::Int64(n) => n.0.into(),
            Self::Uint8(n) => n.0.into(),
            Self::Uint16(n) => n.0.into(),
            Self::Uint32(n) => n.0.into(),
            Self::Uint64(n) => n.0.into(),
            Self::Custom(custom) => custom.as_integer()?,
            _ => return None,
        })
    }

    /// An integer as a value of `data_type`, if that is an integer type that holds it.
    #[inline]
    pub fn from_integer(integer: i128, data_type: &DataTypeSnapshot) -> Option<Self> {
        match data_type {
            DataTypeSnapshot::Custom(custom) => CustomValue::of_integer(integer, &custom.tag),
            narrow => Self::from_narrow_integer(integer, narrow),
        }
    }

    #[inline]
    pub(crate) fn from_narrow_integer(integer: i128, data_type: &DataTypeSnapshot) -> Option<Self> {
        Some(match data_type {
            DataTypeSnapshot::Int8 => i8::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Int16 => i16::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Int32 => i32::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Int64 => i64::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Uint8 => u8::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Uint16 => u16::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Uint32 => u32::try_from(integer).ok()?.into(),
            DataTypeSnapshot::Uint64 => u64::try_from(integer).ok()?.into(),
            _ => return None,
        })
    }

    /// Reads a value of `data_type` from the text that [`to_text`](Self::to_text) gives.
    pub fn parse(text: &str, data_type: &DataTypeSnapshot) -> Result<Self, DecodeError> {
        let unreadable =
            || DecodeError::TryFromSliceError(format!("not a value of type {data_type}"));
        // A finite number that is too large would otherwise be read as infinity.
        let in_range = |infinite: bool| !infinite || !text.contains(|c: char| c.is_ascii_digit());
        let value = match data_type {
            DataTypeSnapshot::Text => Some(text.into()),
            DataTypeSnapshot::Blob => hex::decode(text).ok().map(Self::from),
            DataTypeSnapshot::Boolean => text.parse::<bool>().ok().map(Self::from),
            DataTypeSnapshot::Float32 => text
                .parse::<f32>()
                .ok()
                .filter(|f| in_range(f.is_infinite()))
                .map(Self::from),
            DataTypeSnapshot::Float64 => text
                .parse::<f64>()
                .ok()
                .filter(|f| in_range(f.is_infinite()))
                .map(Self::from),
            DataTypeSnapshot::Date => Some(Self::Date(text.parse()?)),
            DataTypeSnapshot::Datetime => Some(Self::DateTime(text.parse()?)),
            DataTypeSnapshot::Decimal => Some(Self::Decimal(text.parse()?)),
            DataTypeSnapshot::Json => Some(Self::Json(text.parse()?)),
            DataTypeSnapshot::Uuid => Some(Self::Uuid(text.parse()?)),
            DataTypeSnapshot::Custom(custom) => {
                CustomValue::parse(text, &custom.tag).map(Self::Custom)
            }
            _ => text
                .parse()
                .ok()
                .and_then(|integer| Self::from_integer(integer, data_type)),
        };
        value.ok_or_else(unreadable)
    }

    /// Text that [`parse`](Self::parse) reads back, or `None` for NULL. It is what the value prints as, except that a
    /// value of a type of your own gives its bytes in hexadecimal.
    pub fn to_text(&self) -> Option<String> {
        match self {
            Self::Null => None,
            Self::Custom(custom) => Some(custom.to_text()),
            other => Some(other.to_string()),
        }
    }
}
